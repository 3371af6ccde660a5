//! What the compiler and the samplers may know of a distribution, beyond its formulas.

/// A statement that is written as a distribution, but states a function of its arguments.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Constraint {
    /// Which interval the first argument lies in.
    Interval,
    Rounding,
    Sum,
}

/// The family in which a prior stays when its children are conjugate.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Family {
    Normal,
    Gamma,
    Beta,
    Dirichlet,
    Wishart,
}

impl Family {
    pub fn distribution(self) -> &'static str {
        match self {
            Self::Normal => "dnorm",
            Self::Gamma => "dgamma",
            Self::Beta => "dbeta",
            Self::Dirichlet => "ddirich",
            Self::Wishart => "dwish",
        }
    }
}

/// How a distribution is made of normal effects, whose precision is its last argument.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum NormalEffects {
    /// The value is normal about the first argument.
    Plain,
    /// Its logarithm is.
    Logarithmic,
    /// An intrinsic autoregression on a map, with a sum of zero.
    Map,
}

/// The second argument of a vector whose margins are of its own distribution.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Dispersion {
    Precision,
    Covariance,
}

/// Where a density is constant.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Flat {
    BetweenArguments,
    Everywhere,
}
