//! What every point fit shares: parameters, a bounded search, and uncertainty by the delta method.

mod covariance;
mod formulas;
mod problem;
mod regression;
mod results;
mod search;

pub use covariance::Covariance;
pub use formulas::Formulas;
pub use problem::{OnBound, Problem};
pub use regression::Regression;
pub use results::{Observation, Results};
pub use search::Bounds;

use crate::diagnostic::Result;
use crate::expression::Expr;
use crate::fisheries::settings::Settings;

/// The sum of at least one expression.
pub fn total<'g>(terms: impl IntoIterator<Item = Expr<'g>>) -> Expr<'g> {
    let terms: Vec<Expr> = terms.into_iter().collect();
    terms[0].builder().sum(terms)
}

/// The mean of at least one expression.
pub fn mean<'g>(terms: impl IntoIterator<Item = Expr<'g>>) -> Expr<'g> {
    let terms: Vec<Expr> = terms.into_iter().collect();
    let count = terms.len() as f64;
    total(terms) / count
}

/// Twice the negative log likelihood of normal residuals with these squares: `n ln σ² + Σ squares / σ²`,
/// with σ at its estimate or at `least_sd` if that is more.
pub fn normal_deviance<'g>(squares: Vec<Expr<'g>>, least_sd: f64) -> Expr<'g> {
    let (count, square) = (squares.len() as f64, mean(squares));
    let variance = square.max(least_sd.powi(2));
    count * (variance.ln() + square / variance)
}

/// Whether a setting is a number above zero. TOML also has `nan` and `inf`.
pub fn is_positive(value: f64) -> bool {
    value > 0.0 && value.is_finite()
}

/// Refuses the first of these keys that has a value, and not one above zero.
pub fn require_positive(settings: &Settings, values: &[(&str, Option<f64>)]) -> Result<()> {
    values.iter().try_for_each(|&(key, value)| {
        let message = format!("`{key}` must be above 0");
        settings.require(value.is_none_or(is_positive), key, message)
    })
}
