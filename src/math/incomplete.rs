//! The incomplete gamma and beta functions, on the log scale and in both tails.

use super::special::{LN_ROOT_TWO_PI, ln_1m_exp, ln_beta, ln_gamma, ln_phi};

/// The logs of Pr(X ≤ x) and Pr(X > x).
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Tails {
    pub lower: f64,
    pub upper: f64,
}

impl Tails {
    pub const INVALID: Self = Self {
        lower: f64::NAN,
        upper: f64::NAN,
    };
    pub const BELOW_SUPPORT: Self = Self {
        lower: f64::NEG_INFINITY,
        upper: 0.0,
    };
    pub const ABOVE_SUPPORT: Self = Self {
        lower: 0.0,
        upper: f64::NEG_INFINITY,
    };

    /// Those of the value that has this probability below it.
    pub fn of(probability: f64) -> Self {
        Self {
            lower: probability.ln(),
            upper: (-probability).ln_1p(),
        }
    }

    pub fn from_lower(lower: f64) -> Self {
        let lower = if lower > 0.0 { 0.0 } else { lower };
        Self {
            lower,
            upper: ln_1m_exp(lower),
        }
    }

    pub fn from_upper(upper: f64) -> Self {
        Self::from_lower(upper).swapped()
    }

    pub fn swapped(self) -> Self {
        Self {
            lower: self.upper,
            upper: self.lower,
        }
    }
}

/// Series and fractions need about √shape terms; this allows shapes to about 10¹⁰.
const MOST_TERMS: usize = 1_000_000;

/// The tails of a gamma distribution with rate 1.
pub fn gamma_tails(shape: f64, x: f64) -> Tails {
    if x.is_nan() || !(shape > 0.0 && shape.is_finite()) {
        return Tails::INVALID;
    }
    if x <= 0.0 {
        return Tails::BELOW_SUPPORT;
    }
    if x == f64::INFINITY {
        return Tails::ABOVE_SUPPORT;
    }
    if shape > 1e9 && (x / shape - 1.0).abs() < 1e-3 {
        // Wilson and Hilferty's cube root, whose error falls as 1/shape.
        let cube_root = (((x - shape) / shape).ln_1p() / 3.0).exp_m1();
        let z = (cube_root + 1.0 / (9.0 * shape)) * 3.0 * shape.sqrt();
        return Tails {
            lower: ln_phi(z),
            upper: ln_phi(-z),
        };
    }
    let front = ln_gamma_kernel(shape, x);
    if x < shape + 1.0 {
        // Abramowitz and Stegun 6.5.29.
        let (mut term, mut sum) = (1.0, 1.0);
        for k in 1..MOST_TERMS {
            term *= x / (shape + k as f64);
            sum += term;
            if term < sum * 1e-17 {
                break;
            }
        }
        Tails::from_lower(front + (sum / shape).ln())
    } else {
        // Legendre's continued fraction.
        let start = x + 1.0 - shape;
        let fraction = continued_fraction(start, |k| (k * (shape - k), start + 2.0 * k));
        Tails::from_upper(front - fraction.ln())
    }
}

/// ln(xᵃ e⁻ˣ/Γ(a)), arranged so that large terms do not cancel.
fn ln_gamma_kernel(shape: f64, x: f64) -> f64 {
    let excess = (x - shape) / shape;
    if shape < 1e3 || excess.abs() > 0.5 {
        return shape * x.ln() - x - ln_gamma(shape);
    }
    let remainder = (1.0 - 1.0 / (30.0 * shape * shape)) / (12.0 * shape);
    shape * (excess.ln_1p() - excess) + 0.5 * shape.ln() - LN_ROOT_TWO_PI - remainder
}

/// The tails of a beta distribution at `x`. The caller gives `rest` = 1 − x, as it often knows it better.
pub fn beta_tails(a: f64, b: f64, x: f64, rest: f64) -> Tails {
    if x.is_nan() || rest.is_nan() || !(a > 0.0 && b > 0.0 && (a + b).is_finite()) {
        return Tails::INVALID;
    }
    if x <= 0.0 {
        Tails::BELOW_SUPPORT
    } else if rest <= 0.0 {
        Tails::ABOVE_SUPPORT
    } else if x * (b + 1.0) < rest * (a + 1.0) {
        Tails::from_lower(ln_beta_fraction(a, b, x, rest))
    } else {
        Tails::from_upper(ln_beta_fraction(b, a, rest, x))
    }
}

/// ln Iₓ(a, b) by Abramowitz and Stegun 26.5.8, which converges quickly below the mean.
fn ln_beta_fraction(a: f64, b: f64, x: f64, rest: f64) -> f64 {
    let fraction = continued_fraction(1.0, |k| {
        let m = (0.5 * k).floor();
        let top = if k == 2.0 * m {
            m * (b - m)
        } else {
            -(a + m) * (a + b + m)
        };
        (top * x / ((a + k - 1.0) * (a + k)), 1.0)
    });
    let (ln_x, ln_rest) = if x < 0.5 {
        (x.ln(), (-x).ln_1p())
    } else {
        ((-rest).ln_1p(), rest.ln())
    };
    a * ln_x + b * ln_rest - ln_beta(a, b) - (a * fraction).ln()
}

/// start + a₁/(b₁ + a₂/(b₂ + …)) by Lentz's method, where `term(k)` is (aₖ, bₖ).
fn continued_fraction(start: f64, term: impl Fn(f64) -> (f64, f64)) -> f64 {
    let off_zero = |value: f64| if value == 0.0 { 1e-300 } else { value };
    let (mut value, mut c, mut d) = (start, start, 0.0);
    let mut was_settled = false;
    for k in 1..MOST_TERMS {
        let (a, b) = term(k as f64);
        d = 1.0 / off_zero(b + a * d);
        c = off_zero(b + a / c);
        value *= c * d;
        let settled = (c * d - 1.0).abs() < 1e-15;
        if settled && was_settled {
            return value;
        }
        was_settled = settled;
    }
    f64::NAN
}

/// The tails of Student's t distribution.
pub fn student_tails(degrees: f64, t: f64) -> Tails {
    let ratio = t * t / degrees;
    let both = beta_tails(
        0.5 * degrees,
        0.5,
        1.0 / (1.0 + ratio),
        1.0 / (1.0 + 1.0 / ratio),
    );
    let far = Tails::from_lower(both.lower - std::f64::consts::LN_2);
    if t < 0.0 { far } else { far.swapped() }
}
