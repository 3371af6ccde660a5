//! The sets in which values lie.

use super::Arguments;
use crate::expression::{Builder, Expr, Operand};

/// Limits are inclusive, and may be the constants ±∞.
#[derive(Debug, Clone)]
pub enum Support<'g> {
    Interval {
        lower: Expr<'g>,
        upper: Expr<'g>,
    },
    Integers {
        lower: Expr<'g>,
        upper: Expr<'g>,
    },
    /// Vectors without constraint.
    Reals,
    /// Positive elements that sum to 1, but for those held at zero.
    Simplex {
        zero: Vec<bool>,
    },
    PositiveDefinite,
    /// Each row sums to 0. `zero` marks the areas (columns) held at zero.
    SumToZero {
        rows: usize,
        zero: Vec<bool>,
    },
    /// Whole numbers with this sum.
    Counts {
        total: Expr<'g>,
    },
    /// Zeros and ones with this sum.
    Subset {
        size: Expr<'g>,
    },
    /// The single value that the arguments give.
    Determined(Expr<'g>),
}

impl<'g> Support<'g> {
    /// The least and greatest value of a scalar.
    pub(super) fn ends(&self) -> Option<(Expr<'g>, Expr<'g>)> {
        match *self {
            Self::Interval { lower, upper } | Self::Integers { lower, upper } => {
                Some((lower, upper))
            }
            Self::Determined(value) => Some((value, value)),
            _ => None,
        }
    }

    /// 0 where a scalar lies between the ends, and −∞ elsewhere.
    pub(super) fn guard(&self, x: Expr<'g>) -> Expr<'g> {
        match self.ends() {
            Some((lower, upper)) => (x - lower).require() + (upper - x).require(),
            None => x.builder().constant(0.0),
        }
    }
}

pub(super) fn interval<'g>(
    builder: &'g Builder,
    lower: impl Operand<'g>,
    upper: impl Operand<'g>,
) -> Support<'g> {
    Support::Interval {
        lower: lower.lift(builder),
        upper: upper.lift(builder),
    }
}

pub(super) fn integers<'g>(
    builder: &'g Builder,
    lower: impl Operand<'g>,
    upper: impl Operand<'g>,
) -> Support<'g> {
    Support::Integers {
        lower: lower.lift(builder),
        upper: upper.lift(builder),
    }
}

pub(super) fn real<'g>(builder: &'g Builder, _: Arguments<'_, 'g>) -> Support<'g> {
    interval(builder, f64::NEG_INFINITY, f64::INFINITY)
}

pub(super) fn positive<'g>(builder: &'g Builder, _: Arguments<'_, 'g>) -> Support<'g> {
    interval(builder, 0.0, f64::INFINITY)
}

pub(super) fn counts<'g>(builder: &'g Builder, _: Arguments<'_, 'g>) -> Support<'g> {
    integers(builder, 0.0, f64::INFINITY)
}
