//! A normal approximation to each mode, which says where a point belongs and maps one mode onto another.
//!
//! Any such approximations give a valid sampler and consistent weights. Better ones give better overlap.

use rand::Rng as _;
use serde::{Deserialize, Serialize};

use crate::math::Rng;
use crate::math::special::ln_add_exp;
use crate::math::vector::dot;
use crate::sampler::metric::Metric;

#[derive(Clone, Serialize, Deserialize)]
pub struct Region {
    /// Along the continuous axes, and then the discrete ones.
    pub centre: Vec<f64>,
    pub metric: Metric,
    /// Along the discrete axes.
    pub spreads: Vec<f64>,
    pub ln_weight: f64,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Regions {
    /// The places in a point along which the modes differ, in ascending order. Maps leave the rest alone.
    pub axes: Vec<usize>,
    pub regions: Vec<Region>,
}

impl Region {
    fn ln_volume(&self) -> f64 {
        self.metric.ln_volume() + self.spreads.iter().map(|spread| spread.ln()).sum::<f64>()
    }

    /// The standard scores of some values along the axes.
    fn standardise(&self, values: impl Iterator<Item = f64>) -> (Vec<f64>, Vec<f64>) {
        let mut gaps = values
            .zip(&self.centre)
            .map(|(value, centre)| value - centre);
        let (mut continuous, mut scores) = (self.metric.vector(), self.metric.vector());
        continuous[..self.metric.dimension()].fill_with(|| gaps.next().unwrap_or(0.0));
        self.metric.solve(&continuous, &mut scores);
        (
            scores,
            gaps.zip(&self.spreads)
                .map(|(gap, spread)| gap / spread)
                .collect(),
        )
    }
}

impl Regions {
    /// The squared distance of a point from a region's centre, in standard deviations.
    pub fn distance(&self, region: usize, point: &[f64]) -> f64 {
        let (continuous, discrete) =
            self.regions[region].standardise(self.axes.iter().map(|&axis| point[axis]));
        dot(&continuous, &continuous) + dot(&discrete, &discrete)
    }

    /// The log probability that a point belongs to each region, taking them for t distributions.
    pub fn memberships(&self, point: &[f64]) -> Vec<f64> {
        let dimension = self.axes.len() as f64;
        let freedom = 30.0 + dimension;
        let score = |(index, region): (usize, &Region)| {
            let distance = self.distance(index, point).min(f64::MAX);
            region.ln_weight
                - region.ln_volume()
                - 0.5 * (freedom + dimension) * (distance / freedom).ln_1p()
        };
        let scores: Vec<f64> = self.regions.iter().enumerate().map(score).collect();
        let total = scores.iter().copied().fold(f64::NEG_INFINITY, ln_add_exp);
        scores.into_iter().map(|score| score - total).collect()
    }

    pub fn nearest(&self, point: &[f64]) -> usize {
        let memberships = self.memberships(point).into_iter().enumerate();
        memberships
            .max_by(|a, b| a.1.total_cmp(&b.1))
            .map_or(0, |best| best.0)
    }

    /// The point that lies in `to` as this one lies in `from`, and the log Jacobian of that map.
    /// A discrete value is first spread over its unit interval, and comes back as the middle of one.
    pub fn map(&self, from: usize, to: usize, point: &[f64], rng: &mut Rng) -> (Vec<f64>, f64) {
        let (from, to) = (&self.regions[from], &self.regions[to]);
        let continuous = from.metric.dimension();
        let spread_out = |(place, &axis): (usize, &usize)| {
            point[axis]
                + if place < continuous {
                    0.0
                } else {
                    rng.random::<f64>() - 0.5
                }
        };
        let (scores, discrete_scores) =
            from.standardise(self.axes.iter().enumerate().map(spread_out));
        let mut gaps = to.metric.vector();
        to.metric.apply(&scores, &mut gaps);
        gaps.truncate(continuous);
        gaps.extend(
            discrete_scores
                .iter()
                .zip(&to.spreads)
                .map(|(score, spread)| score * spread),
        );
        let mut image = point.to_vec();
        for (place, (&axis, gap)) in self.axes.iter().zip(gaps).enumerate() {
            let value = to.centre[place] + gap;
            image[axis] = if place < continuous {
                value
            } else {
                value.floor() + 0.5
            };
        }
        (image, to.ln_volume() - from.ln_volume())
    }

    pub fn only(&self, kept: &[usize]) -> Self {
        Self {
            axes: self.axes.clone(),
            regions: kept
                .iter()
                .map(|&index| self.regions[index].clone())
                .collect(),
        }
    }
}
