//! Whether a value can be NaN or infinite at finite inputs, other than by overflow or underflow.

use super::{Binary, Domain, Unary};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Default)]
pub struct Hazards {
    pub nan: bool,
    pub minus_infinity: bool,
    pub plus_infinity: bool,
}

fn holds_zero(domain: Domain) -> bool {
    domain.lower <= 0.0 && domain.upper >= 0.0
}

impl Hazards {
    pub(super) const ALL: Self = Self::new(true, true, true);

    const fn new(nan: bool, minus_infinity: bool, plus_infinity: bool) -> Self {
        Self {
            nan,
            minus_infinity,
            plus_infinity,
        }
    }

    pub(super) fn of_number(number: f64) -> Self {
        Self::new(
            number.is_nan(),
            number == f64::NEG_INFINITY,
            number == f64::INFINITY,
        )
    }

    pub fn any(self) -> bool {
        self.nan || self.infinite()
    }

    fn infinite(self) -> bool {
        self.minus_infinity || self.plus_infinity
    }

    pub(super) fn or(self, other: Self) -> Self {
        Self::new(
            self.nan || other.nan,
            self.minus_infinity || other.minus_infinity,
            self.plus_infinity || other.plus_infinity,
        )
    }

    /// Less the infinities that the value's domain rules out.
    pub(super) fn within(self, domain: Domain) -> Self {
        Self::new(
            self.nan,
            self.minus_infinity && domain.lower == f64::NEG_INFINITY,
            self.plus_infinity && domain.upper == f64::INFINITY,
        )
    }

    /// Those of `self + coefficient · other`.
    pub(super) fn add_scaled(self, coefficient: f64, other: Self) -> Self {
        let other = match coefficient {
            _ if coefficient.is_infinite() => Self::ALL,
            ..0.0 => Self::new(other.nan, other.plus_infinity, other.minus_infinity),
            _ => other,
        };
        let clash = self.plus_infinity && other.minus_infinity
            || self.minus_infinity && other.plus_infinity;
        self.or(other).or(Self::new(clash, false, false))
    }

    /// `x` is the operand's domain.
    pub(super) fn of_unary(self, operation: Unary, x: Domain) -> Self {
        let Self {
            nan,
            minus_infinity,
            plus_infinity,
        } = self;
        match operation {
            Unary::Exp | Unary::ExpM1 | Unary::Softplus => Self::new(nan, false, plus_infinity),
            Unary::Ln => Self::new(nan || x.lower < 0.0, x.lower <= 0.0, plus_infinity),
            Unary::Ln1p => Self::new(nan || x.lower < -1.0, x.lower <= -1.0, plus_infinity),
            Unary::Sqrt => Self::new(nan || x.lower < 0.0, false, plus_infinity),
            Unary::Square | Unary::Abs => Self::new(nan, false, self.infinite()),
            Unary::Reciprocal => Self::new(nan, holds_zero(x), holds_zero(x)),
            Unary::Logistic | Unary::Phi | Unary::Step => Self::new(nan, false, false),
            Unary::LnGamma => {
                Self::new(nan || plus_infinity, false, plus_infinity || x.lower <= 0.0)
            }
            Unary::LnPhi => Self::new(nan, minus_infinity, false),
            Unary::Floor | Unary::Round => self,
            Unary::Require | Unary::RequirePositive => Self::new(false, true, false),
            Unary::Defined => Self::new(false, nan || minus_infinity, plus_infinity),
        }
    }

    /// `a` and `b` are the operands' domains.
    pub(super) fn of_binary(self, operation: Binary, other: Self, a: Domain, b: Domain) -> Self {
        let either = self.or(other);
        let (nan, infinite) = match operation {
            Binary::Multiply => (
                self.infinite() && holds_zero(b) || other.infinite() && holds_zero(a),
                either.infinite(),
            ),
            Binary::MulOrZero => (self.infinite() && holds_zero(b), either.infinite()),
            Binary::Divide => (
                holds_zero(a) && holds_zero(b) || self.infinite() && other.infinite(),
                self.infinite() || holds_zero(b),
            ),
            Binary::Power => {
                let is_whole = b.lower == b.upper && b.lower.fract() == 0.0;
                (
                    a.lower < 0.0 && !is_whole,
                    either.infinite() || holds_zero(a) && b.lower < 0.0,
                )
            }
            Binary::Max | Binary::Min | Binary::LnAddExp => return either,
            Binary::Equals => (false, false),
        };
        Self::new(either.nan || nan, infinite, infinite)
    }
}
