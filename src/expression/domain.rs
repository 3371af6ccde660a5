//! Interval arithmetic: what a value can be, so that needless checks fold away.

use super::{Binary, Unary};

/// Inclusive limits on a value wherever it is a number. A strictly positive value has a positive
/// `lower`, even if it may underflow.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Domain {
    pub lower: f64,
    pub upper: f64,
    /// It depends on no continuous input, so rounding must not be disturbed: it may be an index.
    pub discrete: bool,
}

const TINY: f64 = f64::MIN_POSITIVE;

impl Domain {
    pub const REAL: Self = Self::between(f64::NEG_INFINITY, f64::INFINITY);
    pub const POSITIVE: Self = Self::between(TINY, f64::INFINITY);
    pub const INTEGER: Self = Self {
        discrete: true,
        ..Self::REAL
    };
    const NON_NEGATIVE: Self = Self::between(0.0, f64::INFINITY);
    const OPEN_UNIT: Self = Self::between(TINY, 1.0f64.next_down());

    pub const fn between(lower: f64, upper: f64) -> Self {
        Self {
            lower: lower.max(f64::NEG_INFINITY),
            upper: upper.min(f64::INFINITY),
            discrete: false,
        }
    }

    pub fn point(number: f64) -> Self {
        Self {
            discrete: true,
            ..Self::between(number, number)
        }
    }

    pub(super) fn hull(self, other: Self) -> Self {
        Self {
            lower: self.lower.min(other.lower),
            upper: self.upper.max(other.upper),
            discrete: self.discrete && other.discrete,
        }
    }

    /// The domain of `self + coefficient · other`.
    pub(super) fn add_scaled(self, coefficient: f64, other: Self) -> Self {
        let (a, b) = (coefficient * other.lower, coefficient * other.upper);
        let sum = Self::between(self.lower + a.min(b), self.upper + a.max(b));
        Self {
            discrete: self.discrete && other.discrete,
            ..sum
        }
    }

    fn product(self, other: Self) -> Self {
        let times = |a: f64, b: f64| if a == 0.0 || b == 0.0 { 0.0 } else { a * b };
        let corners =
            [self.lower, self.upper].map(|a| [other.lower, other.upper].map(|b| times(a, b)));
        let corners = corners.as_flattened().iter().copied();
        let lower = corners.clone().fold(f64::INFINITY, f64::min);
        let positive = self.lower > 0.0 && other.lower > 0.0;
        Self::between(
            if positive { lower.max(TINY) } else { lower },
            corners.fold(f64::NEG_INFINITY, f64::max),
        )
    }

    fn magnitude(self) -> Self {
        Self::between(
            self.lower.max(-self.upper).max(0.0),
            self.upper.max(-self.lower),
        )
    }

    fn reciprocal(self) -> Self {
        match self.lower >= 0.0 {
            true => Self::between((1.0 / self.upper).max(TINY), 1.0 / self.lower.abs()),
            false => Self::REAL,
        }
    }

    pub(super) fn of_unary(self, operation: Unary) -> Self {
        let if_negative =
            |bound: f64, otherwise: f64| if self.upper <= 0.0 { bound } else { otherwise };
        let domain = match operation {
            Unary::Exp => Self::between(TINY, if_negative(1.0, f64::INFINITY)),
            Unary::ExpM1 => Self::between(-1.0, if_negative(0.0, f64::INFINITY)),
            Unary::Ln if self.upper <= 1.0 => Self::between(f64::NEG_INFINITY, 0.0),
            Unary::Ln | Unary::Ln1p | Unary::LnGamma | Unary::Defined => Self::REAL,
            Unary::Sqrt => Self::between(self.lower.max(0.0).sqrt(), self.upper.sqrt()),
            Unary::Square => self.magnitude().product(self.magnitude()),
            Unary::Reciprocal => self.reciprocal(),
            Unary::Softplus => Self::POSITIVE,
            Unary::Logistic | Unary::Phi => Self::OPEN_UNIT,
            Unary::LnPhi | Unary::Require | Unary::RequirePositive => {
                Self::between(f64::NEG_INFINITY, 0.0)
            }
            Unary::Abs => self.magnitude(),
            Unary::Step => Self::between(0.0, 1.0),
            Unary::Floor | Unary::Round => {
                Self::between(operation.apply(self.lower), operation.apply(self.upper))
            }
        };
        Self {
            discrete: self.discrete
                || matches!(operation, Unary::Step | Unary::Floor | Unary::Round),
            ..domain
        }
    }

    pub(super) fn of_binary(self, operation: Binary, other: Self) -> Self {
        let domain = match operation {
            Binary::Multiply | Binary::MulOrZero => self.product(other),
            Binary::Divide => self.product(other.reciprocal()),
            Binary::Power if self.lower >= 0.0 && self.upper <= 1.0 && other.lower >= 0.0 => {
                Self::between(0.0, 1.0)
            }
            Binary::Power if self.lower >= 0.0 => Self::NON_NEGATIVE,
            Binary::Power | Binary::LnAddExp => Self::REAL,
            Binary::Max => Self::between(self.lower.max(other.lower), self.upper.max(other.upper)),
            Binary::Min => Self::between(self.lower.min(other.lower), self.upper.min(other.upper)),
            Binary::Equals => Self::between(0.0, 1.0),
        };
        Self {
            discrete: self.discrete && other.discrete || operation == Binary::Equals,
            ..domain
        }
    }
}
