//! The ratio of two modes' masses, by warped bridge sampling (Meng and Schilling 2002).
//!
//! Each mode's draws are mapped onto the other. Whatever the two have in common then cancels, and
//! the optimal bridge (Bennett 1976) needs only that the images overlap the draws somewhat.

use super::pilot::{Pilot, mean_with_error};
use super::regions::Regions;
use crate::math::Rng;
use crate::sampler::start::Gauge;

pub struct Ratio {
    /// ln of the other mode's mass over the first's.
    pub ln: f64,
    /// The standard error of `ln`, which is infinite if too few draws overlap to tell.
    pub error: f64,
    /// From 0 to 1: about how often a jump between them would be accepted if their masses were equal.
    pub overlap: f64,
}

/// `None` if the image of every draw is impossible.
pub fn ratio(
    gauge: &mut Gauge,
    regions: &Regions,
    pilots: &[Pilot],
    other: usize,
    rng: &mut Rng,
) -> Option<Ratio> {
    let mut gains = |from: usize, to: usize| -> Vec<f64> {
        let own = pilots[from]
            .halves()
            .1
            .iter()
            .filter(|point| regions.nearest(point) == from);
        let gain = |point: &Vec<f64>| {
            let (image, ln_jacobian) = regions.map(from, to, point, rng);
            let gain = gauge.height(&image) + ln_jacobian - gauge.height(point);
            if gain.is_finite() && regions.nearest(&image) == to {
                gain
            } else {
                f64::NEG_INFINITY
            }
        };
        own.map(gain).collect()
    };
    solve(&gains(0, other), &gains(other, 0))
}

/// From the log acceptance ratios of jumps out of the first mode, and back into it.
fn solve(out: &[f64], back: &[f64]) -> Option<Ratio> {
    let best = |gains: &[f64]| {
        Some(gains.iter().copied().fold(f64::NEG_INFINITY, f64::max))
            .filter(|best| best.is_finite())
    };
    let (highest, lowest) = (best(out)?, -best(back)?);
    let shares = |gains: &[f64], shift: f64| {
        mean_with_error(
            &gains
                .iter()
                .map(|gain| 1.0 / (1.0 + (shift - gain).exp()))
                .collect::<Vec<f64>>(),
        )
    };
    let (mut lower, mut upper) = (highest.min(lowest) - 30.0, highest.max(lowest) + 30.0);
    for _ in 0..50 {
        let middle = lower.midpoint(upper);
        match shares(out, middle).0 - shares(back, -middle).0 {
            0.0 => (lower, upper) = (middle, middle),
            excess if excess > 0.0 => lower = middle,
            _ => upper = middle,
        }
    }
    let [(one, one_error), (other, other_error)] = [shares(out, lower), shares(back, -lower)];
    let is_measured = one * out.len().min(back.len()) as f64 > 1.0;
    let error = if is_measured {
        (one_error / one).hypot(other_error / other)
    } else {
        f64::INFINITY
    };
    Some(Ratio {
        ln: lower,
        error,
        overlap: one + other,
    })
}
