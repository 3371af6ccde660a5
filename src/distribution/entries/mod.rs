//! The entries, grouped by kind. Each states only how it differs from one of the templates here.

mod autoregressive;
mod categorical;
mod counts;
mod multivariate;
mod observable;
mod positive;
mod real;
mod reliability;
mod spatial;

pub use spatial::spatial_prediction;

use super::{Centre, Density, Distribution, Sample, support};
use crate::expression::Expr;

pub(super) static GROUPS: [&[Distribution]; 9] = [
    real::ENTRIES,
    positive::ENTRIES,
    counts::ENTRIES,
    categorical::ENTRIES,
    multivariate::ENTRIES,
    reliability::ENTRIES,
    autoregressive::ENTRIES,
    spatial::ENTRIES,
    observable::ENTRIES,
];

/// A scalar on the whole line, drawn by inversion.
const REAL: Distribution = Distribution {
    name: "",
    aliases: &[],
    dialect: None,
    parameters: &[],
    rank: 0,
    discrete: false,
    proper: true,
    assumes_unit_sum: false,
    only_in: None,
    constraint: None,
    family: None,
    normal_effects: None,
    dispersion: None,
    flat: None,
    precision_at: None,
    trick_value: None,
    categorical: false,
    ignores_value: false,
    allows_fractions: false,
    boundable: false,
    support: support::real,
    density: Density::Scalar(|x, _| x.builder().constant(0.0)),
    guards_itself: false,
    condition: None,
    structure: None,
    cdf: None,
    quantile: None,
    sample: Sample::Inversion,
    centre: Centre::Median,
};

const POSITIVE: Distribution = Distribution {
    support: support::positive,
    ..REAL
};

const COUNT: Distribution = Distribution {
    discrete: true,
    support: support::counts,
    ..REAL
};

/// A vector without constraint, whose first argument is its centre.
const VECTOR: Distribution = Distribution {
    rank: 1,
    support: |_, _| support::Support::Reals,
    centre: Centre::Joint(|a, out| out.copy_from_slice(&a[0].items)),
    ..REAL
};

/// The guard of a power of x. Only data may be 0, where the density may be infinite and would trap a sampler.
fn off_zero(x: Expr<'_>) -> Expr<'_> {
    if x.as_constant().is_some() {
        x.require()
    } else {
        x.require_positive()
    }
}

/// `count` · ln `rate`, impossible for a negative rate even when the count is 0.
fn ln_power<'g>(rate: Expr<'g>, count: Expr<'g>) -> Expr<'g> {
    let term = count.mul_or_zero(rate.ln());
    if count.domain().lower > 0.0 {
        term
    } else {
        term + rate.require()
    }
}

/// ln x!.
fn ln_factorial(x: Expr<'_>) -> Expr<'_> {
    (x + 1.0).ln_gamma()
}

/// The log CDF of the standard logistic distribution.
fn ln_logistic(z: Expr<'_>) -> Expr<'_> {
    -(-z).softplus()
}

/// The log density of the standard logistic distribution.
fn logistic_density(z: Expr<'_>) -> Expr<'_> {
    z.builder().linear(0.0, [(1.0, z), (-2.0, z.softplus())])
}

/// The standard normal variable that has these tails.
fn normal_quantile(tails: crate::math::incomplete::Tails) -> f64 {
    use crate::math::special::probit_of_ln;
    if tails.lower < tails.upper {
        probit_of_ln(tails.lower)
    } else {
        -probit_of_ln(tails.upper)
    }
}

fn residuals<'g>(x: &[Expr<'g>], mean: &[Expr<'g>]) -> Vec<Expr<'g>> {
    x.iter().zip(mean).map(|(&x, &mean)| x - mean).collect()
}

/// The normal log density in `dimension` dimensions, from ln det T and the quadratic form.
fn gaussian<'g>(dimension: usize, ln_precision: Expr<'g>, quadratic: Expr<'g>) -> Expr<'g> {
    let constant = -(dimension as f64) * crate::math::special::LN_ROOT_TWO_PI;
    quadratic
        .builder()
        .linear(constant, [(0.5, ln_precision), (-0.5, quadratic)])
}
