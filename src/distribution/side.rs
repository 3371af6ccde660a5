//! The two tails of a distribution.

use crate::math::incomplete::Tails;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Side {
    /// Pr(X ≤ x).
    Lower,
    /// Pr(X > x).
    Upper,
}

impl Side {
    pub fn other(self) -> Self {
        if self == Self::Lower {
            Self::Upper
        } else {
            Self::Lower
        }
    }

    pub fn of(self, tails: Tails) -> f64 {
        if self == Self::Lower {
            tails.lower
        } else {
            tails.upper
        }
    }
}
