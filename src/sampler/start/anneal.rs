//! Simulated annealing, for surfaces so rugged that every climb ends on a different hillock.

use rand::Rng as _;
use rand_distr::{Exp1, StandardNormal};

use super::climb::Climber;
use crate::math::Rng;

/// In rough nanoseconds.
const WORK: f64 = 1e8;
const MOST_SWEEPS: f64 = 3000.0;
/// With fewer sweeps than this it would achieve nothing.
const LEAST_SWEEPS: f64 = 100.0;

/// Cools from `heat` to the posterior itself, moving one coordinate at a time by steps of every size.
pub fn anneal(climber: &mut Climber, heat: f64, rng: &mut Rng) {
    let Climber {
        density,
        memory,
        point,
        held,
        ..
    } = climber;
    let free: Vec<usize> = (0..point.len()).filter(|&index| !held[index]).collect();
    let sweeps = (WORK / (density.target.cost() * free.len() as f64)).min(MOST_SWEEPS);
    if sweeps < LEAST_SWEEPS {
        return;
    }
    let mut height = density.value(memory, point);
    for sweep in 0..sweeps as usize {
        let temperature = heat.powf(1.0 - sweep as f64 / sweeps);
        for &index in &free {
            let before = point[index];
            point[index] += before.abs().max(1.0)
                * 10f64.powf(rng.random_range(-3.0..0.3))
                * rng.sample::<f64, _>(StandardNormal);
            let proposed = density.value(memory, point);
            if proposed - height > -temperature * rng.sample::<f64, _>(Exp1) {
                height = proposed;
            } else {
                point[index] = before;
            }
        }
    }
}
