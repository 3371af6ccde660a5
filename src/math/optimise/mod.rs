//! Minimisation of smooth functions with exact gradients.

mod curvature;
mod lbfgs;
mod line_search;

pub use lbfgs::{Settings, minimise};

/// A function to minimise: fills the gradient at the given point and returns the value there.
/// A value or gradient that is NaN or infinite marks the point as impossible.
pub type Objective<'a> = dyn FnMut(&[f64], &mut [f64]) -> f64 + 'a;
