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

/// How a distribution is made of normal effects, or resembles them on some scale.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum NormalEffects {
    /// The value is normal about the first argument, with the second as its precision or its `Dispersion`.
    Plain,
    /// Its logarithm is.
    Logarithmic,
    /// An intrinsic autoregression on a map, with a sum of zero. The last argument is the precision.
    Map,
    /// As `Plain`, with tails that fall as a power.
    HeavyTailed,
    /// As `Plain`, but the second argument is the reciprocal of a scale.
    Rate,
    /// Its logarithm is near normal. The arguments are a shape and a rate.
    Gamma,
    /// The logit of each share of what is left is near normal. The arguments are the shares' weights.
    Shares,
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
