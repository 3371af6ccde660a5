//! Brings back a chain that its initial values have left where the posterior has no mass.

use super::{Start, chain};
use crate::graph::Model;
use crate::sampler::Chain;
use crate::sampler::sweep::Sweeps;
use crate::sampler::unconstrained::Density;

/// A mode lighter than the search's by a factor of e to this power adds nothing to any summary.
const NEGLIGIBLE: f64 = 15.0;

/// Call it once, part of the way through the warm-up. A chain on a plateau or in a trap far below
/// the search's mode starts again from around that mode.
pub fn rescue(model: &Model, sweeps: &Sweeps, start: &Start, stray: &mut Chain) {
    let ([sweep], [peaks]) = (&sweeps.stages[..], &start.peaks[..]) else {
        return;
    };
    let (Some(target), Some(peak)) = (&sweep.target, peaks.first()) else {
        return;
    };
    let mut density = Density::new(target);
    let mut height = |memory: &[f64]| {
        density.prepare(memory);
        let mut point = vec![0.0; target.dimension()];
        density.read_position(memory, &mut point);
        density.value(&mut memory.to_vec(), &point)
    };
    // A normal's log density lies d/2 below its peak, give or take √(d/2).
    let half = target.dimension() as f64 / 2.0;
    if height(&stray.memory) < height(&peak.memory) - half - 5.0 * half.sqrt() - NEGLIGIBLE
        && let Ok(fresh) = chain(
            model,
            sweeps,
            start,
            0,
            None,
            stray.rng.clone(),
            stray.warmup,
        )
    {
        *stray = Chain {
            iteration: stray.iteration,
            ..fresh
        };
    }
}
