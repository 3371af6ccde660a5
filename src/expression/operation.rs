//! The primitive operations, with their values and derivatives on single numbers.

use crate::math::special;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Unary {
    Exp,
    ExpM1,
    Ln,
    Ln1p,
    Sqrt,
    Square,
    Reciprocal,
    /// ln(1 + eˣ)
    Softplus,
    /// 1 / (1 + e⁻ˣ)
    Logistic,
    /// ln Γ(x), taken as infinite for x ≤ 0, so that a negative count has no mass.
    LnGamma,
    Phi,
    LnPhi,
    Abs,
    /// 1 if x ≥ 0, else 0.
    Step,
    Floor,
    /// To the nearest whole number, a half going up. It stands for its operand, as a population's size
    /// does for its expectation, so its slope is taken to be 1. That only guides climbs and trajectories.
    Round,
    /// 0 if x ≥ 0, else −∞.
    Require,
    /// 0 if x > 0, else −∞.
    RequirePositive,
    /// x, but −∞ for NaN.
    Defined,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Binary {
    Multiply,
    Divide,
    /// The product, but 0 whenever the left side is 0, as in 0 · ln 0.
    MulOrZero,
    Power,
    Max,
    Min,
    /// ln(eᵃ + eᵇ)
    LnAddExp,
    Equals,
}

fn logistic(x: f64) -> f64 {
    1.0 / (1.0 + (-x).exp())
}

/// A tail with too few digits left is 0, as in the vector kernels.
fn unless_subnormal(x: f64) -> f64 {
    if x.is_subnormal() { 0.0 } else { x }
}

impl Unary {
    #[inline(always)]
    pub fn apply(self, x: f64) -> f64 {
        let require = |holds: bool| if holds { 0.0 } else { f64::NEG_INFINITY };
        match self {
            Self::Exp => x.exp(),
            Self::ExpM1 => x.exp_m1(),
            Self::Ln => x.ln(),
            Self::Ln1p => x.ln_1p(),
            Self::Sqrt => x.sqrt(),
            Self::Square => x * x,
            Self::Reciprocal => 1.0 / x,
            Self::Softplus => x.max(0.0) + (-x.abs()).exp().ln_1p(),
            Self::Logistic => logistic(x),
            Self::LnGamma if x <= 0.0 => f64::INFINITY,
            Self::LnGamma => special::ln_gamma(x),
            Self::Phi => unless_subnormal(special::phi(x)),
            Self::LnPhi => unless_subnormal(special::ln_phi(x)),
            Self::Abs => x.abs(),
            Self::Step if x.is_nan() => x,
            Self::Step => f64::from(x >= 0.0),
            Self::Floor => x.floor(),
            Self::Round => (x + 0.5).floor(),
            Self::Require => require(x >= 0.0),
            Self::RequirePositive => require(x > 0.0),
            Self::Defined => x.max(f64::NEG_INFINITY),
        }
    }

    /// The derivative at `x`, where the value is `y`.
    #[inline(always)]
    pub fn derivative(self, x: f64, y: f64) -> f64 {
        const LN_ROOT_TAU: f64 = 0.918_938_533_204_672_8;
        match self {
            Self::Exp => y,
            Self::ExpM1 => y + 1.0,
            Self::Ln => 1.0 / x,
            Self::Ln1p => 1.0 / (1.0 + x),
            Self::Sqrt => 0.5 / y,
            Self::Square => 2.0 * x,
            Self::Reciprocal => -y * y,
            Self::Softplus => logistic(x),
            Self::Logistic => y * (1.0 - y),
            Self::LnGamma => special::digamma(x),
            Self::Phi => (-0.5 * x * x - LN_ROOT_TAU).exp(),
            Self::LnPhi => special::ln_phi_slope(x),
            Self::Abs => x.signum(),
            Self::Defined => f64::from(y.is_finite()),
            Self::Round => 1.0,
            Self::Step | Self::Floor | Self::Require | Self::RequirePositive => 0.0,
        }
    }

    /// Whether the derivative is 0 wherever it exists.
    pub fn is_flat(self) -> bool {
        matches!(
            self,
            Self::Step | Self::Floor | Self::Require | Self::RequirePositive
        )
    }
}

impl Binary {
    #[inline(always)]
    pub fn apply(self, a: f64, b: f64) -> f64 {
        match self {
            Self::Multiply => a * b,
            Self::Divide => a / b,
            Self::MulOrZero if a == 0.0 => 0.0,
            Self::MulOrZero => a * b,
            Self::Power => a.powf(b),
            Self::Max | Self::Min | Self::LnAddExp | Self::Equals if a.is_nan() || b.is_nan() => {
                f64::NAN
            }
            Self::Max => a.max(b),
            Self::Min => a.min(b),
            Self::LnAddExp if a == b => a + std::f64::consts::LN_2,
            Self::LnAddExp => a.max(b) + (-(a - b).abs()).exp().ln_1p(),
            Self::Equals => f64::from(a == b),
        }
    }

    /// The two partial derivatives, where the value is `y`.
    #[inline(always)]
    pub fn derivatives(self, a: f64, b: f64, y: f64) -> (f64, f64) {
        let shares = |left: f64| (left, 1.0 - left);
        match self {
            Self::Multiply => (b, a),
            Self::MulOrZero => (if b.is_finite() { b } else { 0.0 }, a),
            Self::Divide => (1.0 / b, -y / b),
            Self::Power => (b * a.powf(b - 1.0), if a > 0.0 { y * a.ln() } else { 0.0 }),
            Self::Max | Self::Min => shares(f64::from(y == a)),
            Self::LnAddExp => shares(if a == b { 0.5 } else { logistic(a - b) }),
            Self::Equals => (0.0, 0.0),
        }
    }

    /// Whether both derivatives are 0 wherever they exist.
    pub fn is_flat(self) -> bool {
        self == Self::Equals
    }
}
