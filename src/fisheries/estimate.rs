//! A point estimate or posterior median, with its uncertainty.

use serde::{Deserialize, Serialize};

use crate::posterior::quantiles;

/// The standard normal's 95th percentile.
pub const Z95: f64 = 1.644_853_626_951_472_2;

/// A posterior median or point estimate, with its 90% interval where the method has one.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Estimate {
    pub estimate: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub q05: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub q95: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cv: Option<f64>,
}

impl Estimate {
    pub fn point(estimate: f64) -> Self {
        Self {
            estimate,
            q05: None,
            q95: None,
            cv: None,
        }
    }

    /// An estimate whose logarithm has the standard error `cv`.
    pub fn with_cv(estimate: f64, cv: f64) -> Self {
        let factor = (Z95 * cv).exp();
        if !(estimate * factor).is_finite() {
            return Self::point(estimate);
        }
        Self {
            estimate,
            q05: Some(estimate / factor),
            q95: Some(estimate * factor),
            cv: Some(cv),
        }
    }

    pub fn with_interval(estimate: f64, q05: f64, q95: f64) -> Self {
        Self {
            estimate,
            q05: Some(q05),
            q95: Some(q95),
            cv: None,
        }
    }

    /// The median and 90% interval of posterior draws.
    pub fn from_draws(draws: impl IntoIterator<Item = f64>) -> Self {
        let [q05, median, q95] = quantiles(draws, [0.05, 0.5, 0.95]);
        Self::with_interval(median, q05, q95)
    }

    pub fn interval(&self) -> Option<(f64, f64)> {
        self.q05.zip(self.q95)
    }
}
