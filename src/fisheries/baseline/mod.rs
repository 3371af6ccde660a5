//! The point-estimate methods beside which a Bayesian assessment is set.
//!
//! Each method writes its equations on expressions and leaves gradients, the search and the
//! uncertainty to `estimation`.

pub(super) mod estimation;
pub(super) mod figure;
mod length;
mod population;
pub(super) mod production;
mod scaa;
mod separable;
mod spa;
#[cfg(test)]
mod testing;

use super::method::Prepare;

/// Each method under the name that `stock.toml` gives it.
pub const METHODS: &[(&str, Prepare)] = &[
    ("ml", separable::prepare),
    ("spa", spa::prepare),
    ("scaa", scaa::prepare),
    ("production-equilibrium", production::prepare_equilibrium),
    ("production-regression", production::prepare_regression),
    ("production-annual", production::prepare_annual),
    ("production-continuous", production::prepare_continuous),
    ("growth", length::prepare_growth),
    ("elefan", length::prepare_elefan),
    ("catch-curve", length::prepare_catch_curve),
];
