//! The summary of one node whose draws fit in memory, equal to that of R's `posterior` package.

use serde::{Deserialize, Deserializer, Serialize};

use super::autocovariance::{Autocovariance, Ess, rhat};
use super::draws::Draws;
use super::order::{NormalScores, Order, quantile};
use super::sums::{extremes, mean, squares_about};
use crate::diagnostic::Result;

/// R-hat above this calls for a closer look.
pub const RHAT_LIMIT: f64 = 1.01;

/// Estimates and convergence figures for one node. An undefined figure is NaN, and `null` in JSON.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct NodeSummary {
    #[serde(deserialize_with = "nan_if_null")]
    pub mean: f64,
    #[serde(deserialize_with = "nan_if_null")]
    pub sd: f64,
    #[serde(deserialize_with = "nan_if_null")]
    pub q025: f64,
    #[serde(deserialize_with = "nan_if_null")]
    pub q50: f64,
    #[serde(deserialize_with = "nan_if_null")]
    pub q975: f64,
    /// The Monte Carlo standard error of the mean.
    #[serde(deserialize_with = "nan_if_null")]
    pub mcse_mean: f64,
    #[serde(deserialize_with = "nan_if_null")]
    pub ess_bulk: f64,
    #[serde(deserialize_with = "nan_if_null")]
    pub ess_tail: f64,
    /// Rank-normalised split R-hat: the greater of the bulk's and the folded draws'.
    #[serde(deserialize_with = "nan_if_null")]
    pub rhat: f64,
    #[serde(skip)]
    pub(crate) mixing: Mixing,
}

pub fn nan_if_null<'de, D: Deserializer<'de>>(input: D) -> Result<f64, D::Error> {
    Ok(Option::deserialize(input)?.unwrap_or(f64::NAN))
}

/// What tells a real fault from a figure that passed its limit by chance.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub(crate) struct Mixing {
    /// The lesser of the bulk and tail ESS, as they would be if the chains' means agreed.
    pub ess_within: f64,
    /// The scatter of the half-chains' means over what their autocorrelation explains; near 1 if they agree.
    pub scatter: f64,
    /// The share of that scatter which lies between the two halves of each chain, not between chains.
    pub drift: f64,
    pub not_finite: bool,
    /// The run is healthy, so any figure past its limit is so by chance.
    pub excused: bool,
}

impl NodeSummary {
    pub(crate) const UNDEFINED: Self = Self {
        mean: f64::NAN,
        sd: f64::NAN,
        q025: f64::NAN,
        q50: f64::NAN,
        q975: f64::NAN,
        mcse_mean: f64::NAN,
        ess_bulk: f64::NAN,
        ess_tail: f64::NAN,
        rhat: f64::NAN,
        mixing: Mixing {
            ess_within: f64::NAN,
            scatter: f64::NAN,
            drift: f64::NAN,
            not_finite: false,
            excused: false,
        },
    };

    pub(crate) const NOT_A_NUMBER: Self = Self {
        mixing: Mixing {
            not_finite: true,
            ..Self::UNDEFINED.mixing
        },
        ..Self::UNDEFINED
    };

    pub(crate) fn constant(value: f64) -> Self {
        Self {
            mean: value,
            sd: 0.0,
            q025: value,
            q50: value,
            q975: value,
            ..Self::UNDEFINED
        }
    }

    /// The lesser of the bulk and tail ESS that are defined.
    pub fn least_ess(&self) -> f64 {
        self.ess_bulk.min(self.ess_tail)
    }
}

/// The variance of `chains` chain means that gives `rhat`, over the variance that `ess` predicts.
pub fn scatter(rhat: f64, ess: f64, chains: usize, length: usize) -> f64 {
    let shrink = (length as f64 - 1.0) / length as f64;
    (rhat * rhat / shrink - 1.0) * ess / chains as f64
}

/// The share of the half-chain means' variance that lies within chains.
pub fn drift(means: &[f64]) -> f64 {
    let within: f64 = means
        .chunks_exact(2)
        .map(|pair| (pair[1] - pair[0]).powi(2) / 2.0)
        .sum();
    within / squares_about(means, mean(means))
}

/// Summarises one node after another without allocating.
pub struct Analyser {
    /// The length of a half-chain.
    half: usize,
    /// The half-chains end to end, then the middle draws of chains of odd length.
    values: Vec<f64>,
    scores: Vec<f64>,
    means: Vec<f64>,
    order: Order,
    folded: Order,
    normal_scores: NormalScores,
    autocovariance: Autocovariance,
}

impl Analyser {
    pub fn new(chains: usize, length: usize) -> Self {
        let half = length / 2;
        Self {
            half,
            values: vec![0.0; chains * length],
            scores: vec![0.0; 2 * chains * half],
            means: Vec::new(),
            order: Order::default(),
            folded: Order::default(),
            normal_scores: NormalScores::new(2 * chains * half),
            autocovariance: Autocovariance::default(),
        }
    }

    pub fn summarise(&mut self, draws: &dyn Draws, node: usize) -> Result<NodeSummary> {
        let (length, half) = (draws.length(), self.half);
        for chain in 0..draws.chains() {
            let start = 2 * half * chain;
            draws.read(node, chain, 0, &mut self.values[start..start + length])?;
            if length % 2 == 1 {
                self.values[start + half..start + length].rotate_left(1);
                self.means.resize(chain, 0.0);
                self.means.push(self.values[start + length - 1]);
            }
        }
        if length % 2 == 1 {
            self.values[self.scores.len()..].copy_from_slice(&self.means);
        }
        Ok(self.analyse())
    }

    fn analyse(&mut self) -> NodeSummary {
        let centre = mean(&self.values);
        if centre.is_nan() && self.values.iter().any(|value| value.is_nan()) {
            return NodeSummary::NOT_A_NUMBER;
        }
        let (least, greatest) = extremes(&self.values);
        if least == greatest {
            return NodeSummary::constant(least);
        }
        self.order.sort(&self.values, (least, greatest));
        let [q025, q05, q50, q95, q975] =
            [0.025, 0.05, 0.5, 0.95, 0.975].map(|p| quantile(&self.order.values, p));
        let sd = (squares_about(&self.values, centre) / (self.values.len() as f64 - 1.0)).sqrt();
        let mut summary = NodeSummary {
            mean: centre,
            sd,
            q025,
            q50,
            q975,
            ..NodeSummary::UNDEFINED
        };
        summary.mixing.not_finite = least.is_infinite() || greatest.is_infinite();
        let (half, count) = (self.half, self.scores.len());
        if half < 2 {
            return summary;
        }
        self.order.keep_first(count);

        self.normal_scores.assign(&self.order, &mut self.scores);
        let bulk = self.autocovariance.ess(&mut self.scores, half);
        let bulk_rhat = self.autocovariance.rhat(half);
        let bulk_drift = drift(self.autocovariance.means());
        let (folded_rhat, folded_scatter) = self.folded_rhat(q50);
        let tail = self.quantile_ess(q05).least(self.quantile_ess(q95));
        summary.mixing.drift = if folded_rhat > bulk_rhat {
            drift(&self.means)
        } else {
            bulk_drift
        };
        summary.mcse_mean = sd
            / self
                .autocovariance
                .ess(&mut self.values[..count], half)
                .pooled
                .sqrt();
        summary.ess_bulk = bulk.pooled;
        summary.ess_tail = tail.pooled;
        summary.rhat = bulk_rhat.max(folded_rhat);
        summary.mixing.ess_within = bulk.within.min(tail.within);
        summary.mixing.scatter =
            scatter(bulk_rhat, bulk.within, count / half, half).max(folded_scatter);
        summary
    }

    /// R-hat of the distances from the median, and its scatter if that R-hat is high.
    fn folded_rhat(&mut self, median: f64) -> (f64, f64) {
        self.folded.fold(&self.order, median);
        if !median.is_finite() || self.folded.values.first() == self.folded.values.last() {
            return (f64::NAN, f64::NAN);
        }
        self.normal_scores.assign(&self.folded, &mut self.scores);
        self.means.clear();
        let mut squares = 0.0;
        for chain in self.scores.chunks_exact(self.half) {
            let centre = mean(chain);
            squares += squares_about(chain, centre);
            self.means.push(centre);
        }
        let rhat = rhat(&self.means, squares / self.scores.len() as f64, self.half);
        if rhat <= RHAT_LIMIT {
            return (rhat, f64::NAN);
        }
        let ess = self.autocovariance.ess(&mut self.scores, self.half).within;
        (rhat, scatter(rhat, ess, self.means.len(), self.half))
    }

    /// The ESS of the indicator of draws at or below `limit`, which is also that of its complement.
    fn quantile_ess(&mut self, limit: f64) -> Ess {
        let (below, above) = self
            .order
            .indices
            .split_at(self.order.values.partition_point(|&value| value <= limit));
        let fewer = if below.len() < above.len() {
            below
        } else {
            above
        };
        self.autocovariance
            .indicator_ess(fewer, self.scores.len() / self.half, self.half)
    }
}
