//! WAIC and Pareto-smoothed leave-one-out cross-validation, equal to those of R's `loo` package.
//!
//! Vehtari, Gelman and Gabry (2017), "Practical Bayesian model evaluation using leave-one-out
//! cross-validation and WAIC".

use super::autocovariance::Autocovariance;
use super::sums::{dot, extremes, mean, variance};

/// Above this Pareto k, an observation's leave-one-out estimate is unreliable.
pub const PARETO_LIMIT: f64 = 0.7;
const LEAST_TAIL: usize = 5;

/// How well the model predicts one observation, on the log scale.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Pointwise {
    /// The log of the posterior mean density.
    pub fitted: f64,
    pub elpd_waic: f64,
    pub elpd_loo: f64,
    /// NaN if the density is constant, and infinite if there are too few draws to fit a tail.
    pub pareto_k: f64,
}

impl Pointwise {
    pub const UNDEFINED: Self = Self {
        fitted: f64::NAN,
        elpd_waic: f64::NAN,
        elpd_loo: f64::NAN,
        pareto_k: f64::NAN,
    };
}

/// A sum over observations, with the standard error that their spread implies.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Total {
    pub estimate: f64,
    pub standard_error: f64,
}

impl Total {
    pub fn of(terms: impl Iterator<Item = f64>) -> Self {
        let terms: Vec<f64> = terms.collect();
        Self {
            estimate: terms.iter().sum(),
            standard_error: (terms.len() as f64 * variance(&terms)).sqrt(),
        }
    }
}

/// Reusable buffers for one observation after another.
#[derive(Default)]
pub struct LeaveOneOut {
    /// The smoothed importance weights of the draws last given, which sum to one.
    pub weights: Vec<f64>,
    densities: Vec<f64>,
    order: Vec<u32>,
    autocovariance: Autocovariance,
}

impl LeaveOneOut {
    /// `log_densities` holds one observation's log density at each draw, chain after chain.
    pub fn pointwise(&mut self, log_densities: &[f64], chains: usize) -> Pointwise {
        let count = log_densities.len();
        let (least, greatest) = extremes(log_densities);
        self.weights.clear();
        if least == greatest {
            self.weights.resize(count, 1.0 / count as f64);
            return Pointwise {
                fitted: least,
                elpd_waic: least,
                elpd_loo: least,
                pareto_k: f64::NAN,
            };
        }
        self.densities.clear();
        self.densities
            .extend(log_densities.iter().map(|value| (value - greatest).exp()));
        let fitted = greatest + mean(&self.densities).ln();

        self.weights.extend_from_slice(&self.densities);
        let ess = self
            .autocovariance
            .ess(&mut self.weights, count / chains)
            .pooled;
        let efficiency = if ess.is_nan() {
            1.0
        } else {
            ess / count as f64
        };
        let tail = (0.2 * count as f64)
            .min(3.0 * (count as f64 / efficiency).sqrt())
            .ceil() as usize;

        self.weights.clear();
        self.weights
            .extend(log_densities.iter().map(|value| (least - value).exp()));
        let pareto_k = self.smooth_tail(tail);
        let total: f64 = self.weights.iter().sum();
        self.weights.iter_mut().for_each(|weight| *weight /= total);
        let elpd_loo = match dot(&self.weights, &self.densities) {
            density if density > 1e-280 => greatest + density.ln(),
            // The densities span more than a float can: unsmoothed, every term equals the least.
            _ => least + (count as f64 / total).ln(),
        };
        Pointwise {
            fitted,
            elpd_waic: fitted - variance(log_densities),
            elpd_loo,
            pareto_k,
        }
    }

    /// Replaces the largest weights by quantiles of a generalised Pareto fit, and returns its shape.
    fn smooth_tail(&mut self, length: usize) -> f64 {
        if length < LEAST_TAIL {
            return f64::INFINITY;
        }
        let Self { weights, order, .. } = self;
        order.clear();
        order.extend(0..weights.len() as u32);
        let by_weight = |a: &u32, b: &u32| weights[*a as usize].total_cmp(&weights[*b as usize]);
        let (_, &mut cutoff, tail) =
            order.select_nth_unstable_by(weights.len() - length - 1, by_weight);
        tail.sort_unstable_by(by_weight);
        let cutoff = weights[cutoff as usize];
        let excesses: Vec<f64> = tail
            .iter()
            .map(|&index| weights[index as usize] - cutoff)
            .collect();
        let (shape, scale) = fit_pareto(&excesses);
        if !(shape.is_finite() && scale > 0.0) {
            // A density that depends only on discrete nodes takes a few values, and has no tail to fit.
            let bounded = excesses[length - 2] == excesses[length - 1]
                && weights.iter().all(|w| w.is_finite());
            return if bounded { f64::NAN } else { f64::INFINITY };
        }
        for (rank, &index) in tail.iter().enumerate() {
            let probability = (rank as f64 + 0.5) / length as f64;
            weights[index as usize] =
                (cutoff + scale * (-shape * (-probability).ln_1p()).exp_m1() / shape).min(1.0);
        }
        shape
    }
}

/// The shape and scale for sorted excesses, by Zhang and Stephens (2009), with the shape shrunk
/// towards one half as if by ten more draws.
fn fit_pareto(excesses: &[f64]) -> (f64, f64) {
    let n = excesses.len() as f64;
    let points = 30 + n.sqrt() as usize;
    let (quartile, greatest) = (
        excesses[(n / 4.0 + 0.5) as usize - 1],
        excesses[excesses.len() - 1],
    );
    let shape_at = |theta: f64| {
        excesses
            .iter()
            .map(|excess| (-theta * excess).ln_1p())
            .sum::<f64>()
            / n
    };
    let profile = |point: usize| {
        let theta = 1.0 / greatest
            + (1.0 - (points as f64 / (point as f64 + 0.5)).sqrt()) / (3.0 * quartile);
        let shape = shape_at(theta);
        (theta, n * ((-theta / shape).ln() - shape - 1.0))
    };
    let grid: Vec<(f64, f64)> = (0..points).map(profile).collect();
    let peak = grid
        .iter()
        .map(|&(_, likelihood)| likelihood)
        .fold(f64::NEG_INFINITY, f64::max);
    let weighted = |term: fn(f64) -> f64| {
        grid.iter()
            .map(|&(theta, at)| term(theta) * (at - peak).exp())
            .sum::<f64>()
    };
    let theta = weighted(|theta| theta) / weighted(|_| 1.0);
    let shape = shape_at(theta);
    ((shape * n + 5.0) / (n + 10.0), -shape / theta)
}
