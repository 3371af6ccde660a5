//! What a distribution asks of each of its arguments.

use std::fmt;

use crate::expression::Expr;

#[derive(Debug, Clone, Copy)]
pub struct Parameter {
    pub name: &'static str,
    /// 0 for a scalar, 1 for a vector and 2 for a square matrix.
    pub rank: usize,
    pub(super) range: Range,
    pub(super) extent: Extent,
    /// It must be known when the model is compiled.
    pub(super) is_fixed: bool,
}

/// How long a vector or matrix is.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Extent {
    /// As long as the others of its kind, and as a multivariate value.
    Matched,
    Free,
    /// It stands for any number of arguments, of any shape.
    Repeated,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Range {
    /// Infinities too.
    Any,
    Real,
    Positive,
    NonNegative,
    Probability,
    PositiveDefinite,
}

impl Range {
    pub const fn scalar(self, name: &'static str) -> Parameter {
        Parameter {
            name,
            rank: 0,
            range: self,
            extent: Extent::Free,
            is_fixed: false,
        }
    }

    pub const fn vector(self, name: &'static str) -> Parameter {
        Parameter {
            rank: 1,
            extent: Extent::Matched,
            ..self.scalar(name)
        }
    }

    pub const fn matrix(self, name: &'static str) -> Parameter {
        Parameter {
            rank: 2,
            ..self.vector(name)
        }
    }

    /// Whether one element is legal.
    pub fn allows(self, x: f64) -> bool {
        match self {
            Self::Any => !x.is_nan(),
            Self::Real | Self::PositiveDefinite => x.is_finite(),
            Self::Positive => x > 0.0 && x.is_finite(),
            Self::NonNegative => x >= 0.0 && x.is_finite(),
            Self::Probability => (0.0..=1.0).contains(&x),
        }
    }

    /// 0 where one element is legal, and −∞ elsewhere.
    pub fn guard(self, x: Expr<'_>) -> Expr<'_> {
        match self {
            Self::Any | Self::Real | Self::PositiveDefinite => x.builder().constant(0.0),
            Self::Positive => x.require_positive(),
            Self::NonNegative => x.require(),
            Self::Probability => x.require() + (1.0 - x).require(),
        }
    }

    /// Completes "must be …" for an element that [`Range::allows`] refused.
    pub fn demand(self, x: f64) -> &'static str {
        match self {
            Self::Probability => "between 0 and 1",
            Self::Positive if x <= 0.0 => "positive",
            Self::NonNegative if x < 0.0 => "0 or more",
            _ => "a finite number",
        }
    }
}

impl Parameter {
    pub(super) const fn fixed(self) -> Self {
        Self {
            is_fixed: true,
            ..self
        }
    }

    pub(super) const fn free(self) -> Self {
        Self {
            extent: Extent::Free,
            ..self
        }
    }

    pub(super) const fn repeated(self) -> Self {
        Self {
            extent: Extent::Repeated,
            ..self
        }
    }
}

impl fmt::Display for Parameter {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let suffix = if self.extent == Extent::Repeated {
            ", ..."
        } else {
            ["", "[]", "[,]"][self.rank]
        };
        write!(out, "{}{suffix}", self.name)
    }
}
