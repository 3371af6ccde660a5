//! Where chains begin: at the user's values, or spread about the modes that a search finds.

mod anneal;
mod carry;
mod climb;
mod leaps;
mod numbers;
mod relaxed;
mod repair;
mod search;
mod stray;
mod surface;
mod values;

use std::sync::Arc;

use rand::Rng as _;
use rand_distr::StandardNormal;
use serde::{Deserialize, Serialize};

pub use carry::carry;
pub use climb::{Climber, Peak, has_valley};
#[cfg(test)]
pub use leaps::pool;
pub use numbers::Numbers;
pub use relaxed::relax_counts;
pub use search::{Effort, Pause, Search};
pub use surface::{Gauge, Surface};
pub use values::{complete, enter_stage, mend};

use super::sweep::{Strategy, Sweep, Sweeps};
use super::unconstrained::Density;
use super::update::{Context, Phase, Update};
use super::walker::Walker;
use crate::diagnostic::Result;
use crate::graph::Model;
use crate::math::Rng;

/// Chains start this many standard deviations out, so that R-hat keeps its meaning.
const SPREAD: f64 = 2.0;
/// The sweeps of a flattened density that spread out the nodes which have no coordinates.
const WANDERINGS: usize = 4;

/// A mode that chains start around.
#[derive(Clone, Serialize, Deserialize)]
pub struct Origin {
    /// A possible state.
    pub memory: Vec<f64>,
    /// For each stage, the peak of its target, if it has one.
    pub peaks: Vec<Option<Peak>>,
}

impl Origin {
    pub fn fits(&self, sweeps: &Sweeps) -> bool {
        let fits = |(peak, sweep): (&Option<Peak>, &Sweep)| {
            peak.as_ref().is_none_or(|peak| {
                sweep
                    .target
                    .as_ref()
                    .is_some_and(|target| target.dimension() == peak.metric.dimension())
            })
        };
        self.memory.len() == sweeps.memory
            && self.peaks.len() == sweeps.stages.len()
            && self.peaks.iter().zip(&sweeps.stages).all(fits)
    }
}

/// All that is needed to start a chain.
#[derive(Clone, Copy)]
pub struct Launcher<'a> {
    pub model: &'a Model,
    pub sweeps: &'a Sweeps,
    /// The best first. Chains take them in turn.
    pub origins: &'a [Origin],
    /// The update that stands in for the sweeps' own, where several modes are sampled.
    pub mixture: Option<&'a Arc<dyn Update>>,
}

impl Launcher<'_> {
    /// A chain that has no position yet.
    pub fn blank(&self, rng: Rng, warmup: u64) -> Walker {
        let workers = match self.mixture {
            Some(mixture) => vec![vec![Arc::clone(mixture).worker()]],
            None => self.sweeps.workers(),
        };
        Walker::new(self.sweeps, workers, rng, warmup)
    }

    pub fn chain(
        &self,
        number: usize,
        inits: Option<&[f64]>,
        rng: Rng,
        warmup: u64,
    ) -> Result<Walker> {
        let (model, sweeps, origin) = (
            self.model,
            self.sweeps,
            &self.origins[number % self.origins.len()],
        );
        let mut chain = self.blank(rng, warmup);
        self.spread_out(&mut chain, origin);
        let (dispersed, inputs) = (chain.memory.clone(), model.inputs.len());
        if inits.is_some_and(|inits| inits.iter().any(|value| !value.is_nan())) {
            let position = complete(
                model,
                &sweeps.joint,
                inits,
                Some(&dispersed),
                &mut chain.rng,
                &mut chain.warnings,
            )?;
            chain.memory[..inputs].copy_from_slice(&position);
            for target in sweeps
                .stages
                .iter()
                .filter_map(|sweep| sweep.target.as_ref())
            {
                let (mut density, mut point) =
                    (Density::new(target), vec![0.0; target.dimension()]);
                density.read_position(&chain.memory, &mut point);
                density.write_position(&mut chain.memory, &point);
            }
        }
        // The user's values may pass every check, yet lie on a limit or overflow once transformed.
        for fallback in [None, Some(&dispersed), Some(&origin.memory)] {
            fallback.inspect(|memory| chain.memory.clone_from(memory));
            if begin(&mut chain, origin) {
                return Ok(chain);
            }
        }
        Err(model.explain_impossible(&dispersed[..inputs]).into())
    }

    fn spread_out(&self, chain: &mut Walker, origin: &Origin) {
        let (model, sweeps) = (self.model, self.sweeps);
        chain.memory.clone_from(&origin.memory);
        for (stage, (sweep, peak)) in sweeps.stages.iter().zip(&origin.peaks).enumerate() {
            match (&sweep.target, peak) {
                (Some(_), Some(_)) if sweeps.strategy == Strategy::Embedded => {}
                (Some(target), Some(peak)) => disperse(
                    &mut Density::new(target),
                    peak,
                    &mut chain.memory,
                    &mut chain.rng,
                ),
                _ => values::scatter(
                    model,
                    &sweeps.joint,
                    &sweep.nodes,
                    &mut chain.memory,
                    &mut chain.rng,
                ),
            }
            chain.enter_stage(model, sweeps, stage);
            let mut context = Context::new(&mut chain.memory, &mut chain.rng, Phase::default());
            for _ in 0..WANDERINGS {
                chain.workers[stage]
                    .iter_mut()
                    .for_each(|worker| worker.wander(&mut context, SPREAD * SPREAD));
            }
            chain.enter_stage(model, sweeps, stage + 1);
        }
    }
}

/// Readies a chain's updates at its position, and says whether that is possible.
pub fn begin(chain: &mut Walker, origin: &Origin) -> bool {
    let mut context = Context::new(&mut chain.memory, &mut chain.rng, Phase::default());
    chain
        .workers
        .iter_mut()
        .zip(&origin.peaks)
        .all(|(workers, peak)| {
            workers
                .iter_mut()
                .all(|worker| worker.begin(&mut context, peak.as_ref().map(|peak| &peak.metric)))
        })
}

/// Moves to a random point around a mode, drawing in where the density falls much faster than a normal's.
fn disperse(density: &mut Density, peak: &Peak, memory: &mut [f64], rng: &mut Rng) {
    let target = density.target.clone();
    memory[target.tuning.clone()].copy_from_slice(&peak.memory[target.tuning.clone()]);
    let centre = &peak.memory[target.coordinates.clone()];
    let (mut noise, mut offset) = (peak.metric.vector(), peak.metric.vector());
    noise[..centre.len()].fill_with(|| SPREAD * rng.sample::<f64, _>(StandardNormal));
    peak.metric.apply(&noise, &mut offset);
    density.prepare(memory);
    let floor = density.value(memory, centre) - SPREAD * SPREAD * (centre.len() as f64 + 2.0);
    let mut points = (0..60).map(|tries| {
        centre
            .iter()
            .zip(&offset)
            .map(|(centre, offset)| centre + 0.7f64.powi(tries) * offset)
            .collect::<Vec<f64>>()
    });
    let point = points.find(|point| density.value(memory, point) > floor);
    density.write_position(memory, point.as_deref().unwrap_or(centre));
}
