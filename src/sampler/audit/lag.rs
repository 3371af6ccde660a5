//! Finds draws that were left behind by a cut: the stage after it had not settled to its new value.

use crate::math::Rng;
use crate::sampler::start::Launcher;
use crate::sampler::update::{Context, Phase};

const MOST_POSITIONS: usize = 4000;
const SWEEPS: u64 = 400;
/// The worst of thousands of settled draws lies less far below the mean log density than this, plus
/// so many of its standard deviations, even with a Cauchy's tails.
const LEAST_LAG: f64 = 20.0;
const DEVIATIONS: f64 = 8.0;

/// A stage whose least likely draw rises far more than chance allows when it is swept on.
pub fn lagging_stage(launcher: &Launcher, positions: &[&[f64]], rng: Rng) -> Option<usize> {
    let cuts = launcher.sweeps.cuts.as_ref()?;
    let (mut chain, mut scratch) = (launcher.chain(0, None, rng, 0).ok()?, cuts.scratch());
    (1..launcher.sweeps.stages.len()).find(|&stage| {
        let mut move_to = |position: &[f64]| {
            chain.memory[..position.len()].copy_from_slice(position);
            cuts.log_density(stage, &chain.memory, &mut scratch)
        };
        let some = positions
            .iter()
            .step_by(positions.len().div_ceil(MOST_POSITIONS));
        let densities = some.map(|&position| (position, move_to(position)));
        let possible = densities.filter(|(_, density)| density.is_finite());
        let Some((worst, lowest)) = possible.min_by(|a, b| a.1.total_cmp(&b.1)) else {
            return false;
        };
        move_to(worst);
        let sweep = |sweep: u64| {
            let mut context = Context {
                displaced: sweep == 0,
                ..Context::new(&mut chain.memory, &mut chain.rng, Phase::of(sweep, SWEEPS))
            };
            chain.workers[stage]
                .iter_mut()
                .for_each(|worker| worker.step(&mut context));
            cuts.log_density(stage, &chain.memory, &mut scratch) - lowest
        };
        let gains: Vec<f64> = (0..SWEEPS).map(sweep).collect();
        let settled = &gains[gains.len() / 2..];
        let mean = settled.iter().sum::<f64>() / settled.len() as f64;
        let squares: f64 = settled.iter().map(|gain| (gain - mean).powi(2)).sum();
        mean > LEAST_LAG + DEVIATIONS * (squares / settled.len() as f64).sqrt()
    })
}
