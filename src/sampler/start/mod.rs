//! Where chains begin: at the user's values, or spread about the modes that a short search finds.

mod anneal;
mod climb;
mod modes;
mod numbers;
mod repair;
mod search;
mod stray;
mod values;

use rand::Rng as _;
use rand_distr::StandardNormal;
use serde::{Deserialize, Serialize};

pub use modes::{Mode, find_modes};
pub use stray::rescue;

use super::chain::Chain;
use super::joint;
use super::sweep::{Sweep, Sweeps};
use super::unconstrained::Density;
use super::update::{Context, Phase};
use crate::diagnostic::Result;
use crate::graph::Model;
use crate::math::Rng;
use climb::Peak;

/// A mode gets chains if it has at least this share of the best one's mass.
const COMPARABLE: f64 = 0.2;
/// Chains start this many standard deviations out, so that R-hat keeps its meaning.
const SPREAD: f64 = 2.0;

#[derive(Clone, Serialize, Deserialize)]
pub struct Start {
    /// A possible state.
    memory: Vec<f64>,
    /// For each stage, the modes that get chains, the best first.
    peaks: Vec<Vec<Peak>>,
}

impl Start {
    pub fn fits(&self, sweeps: &Sweeps) -> bool {
        let fits = |(peaks, sweep): (&Vec<Peak>, &Sweep)| {
            peaks.iter().all(|peak| {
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

fn is_given(model: &Model, inits: Option<&[f64]>, node: usize) -> bool {
    inits.is_some_and(|inits| joint::unknowns(model, node).any(|input| !inits[input].is_nan()))
}

pub fn find(model: &Model, sweeps: &Sweeps, inits: Option<&[f64]>, rng: &mut Rng) -> Result<Start> {
    super::gibbs::check_sums(model, &sweeps.joint)?;
    let mut memory = values::complete(model, &sweeps.joint, inits, None, rng, &mut Vec::new())?;
    memory.resize(sweeps.memory, 0.0);
    let mut peaks = Vec::new();
    for sweep in &sweeps.stages {
        let mut found = Vec::new();
        if let Some(target) = &sweep.target {
            // Initial values say which mode the user means.
            let effort = if target
                .nodes
                .iter()
                .any(|&node| is_given(model, inits, node))
            {
                search::ONE_START
            } else {
                search::SHORT
            };
            found = search::search(model, &sweeps.joint, target, &memory, &effort, rng);
            let best = found
                .first()
                .ok_or_else(|| model.explain_impossible(&memory[..model.inputs.len()]))?;
            memory.clone_from(&best.memory);
            let least = best.ln_mass + COMPARABLE.ln();
            found.truncate(1.max(found.iter().filter(|peak| peak.ln_mass >= least).count()));
        }
        peaks.push(found);
        sweeps.copy_cuts(&mut memory, &mut sweeps.cut_scratch());
    }
    Ok(Start { memory, peaks })
}

pub fn chain(
    model: &Model,
    sweeps: &Sweeps,
    start: &Start,
    number: usize,
    inits: Option<&[f64]>,
    rng: Rng,
    warmup: u64,
) -> Result<Chain> {
    let mut chain = Chain::new(sweeps, rng, warmup);
    let Chain {
        memory,
        rng,
        workers,
        warnings,
        ..
    } = &mut chain;
    let inputs = model.inputs.len();
    let peaks: Vec<Option<&Peak>> = start
        .peaks
        .iter()
        .map(|peaks| peaks.get(number % peaks.len().max(1)))
        .collect();
    memory.clone_from(&start.memory);
    for (sweep, peak) in sweeps.stages.iter().zip(&peaks) {
        match (&sweep.target, peak) {
            (Some(target), Some(peak)) => disperse(&mut Density::new(target), peak, memory, rng),
            _ => values::scatter(model, &sweeps.joint, &sweep.nodes, memory, rng),
        }
    }
    sweeps.copy_cuts(memory, &mut sweeps.cut_scratch());
    let dispersed = memory.clone();
    if inits.is_some_and(|inits| inits.iter().any(|value| !value.is_nan())) {
        let position =
            values::complete(model, &sweeps.joint, inits, Some(&dispersed), rng, warnings)?;
        memory[..inputs].copy_from_slice(&position);
        for target in sweeps
            .stages
            .iter()
            .filter_map(|sweep| sweep.target.as_ref())
        {
            let (mut density, mut point) = (Density::new(target), vec![0.0; target.dimension()]);
            density.read_position(memory, &mut point);
            density.write_position(memory, &point);
        }
    }
    for _ in 0..2 {
        let mut context = Context {
            memory,
            rng,
            phase: Phase::default(),
            transition: Default::default(),
            work: 0.0,
        };
        let mut stages = workers.iter_mut().zip(&peaks);
        if stages.all(|(workers, peak)| {
            workers
                .iter_mut()
                .all(|worker| worker.begin(&mut context, peak.map(|peak| &peak.metric)))
        }) {
            return Ok(chain);
        }
        // The user's values passed every check, yet lie on a limit or overflow once transformed.
        memory.clone_from(&dispersed);
    }
    Err(model.explain_impossible(&dispersed[..inputs]).into())
}

/// Moves to a random point around a mode, drawing in where the density falls much faster than a normal's.
fn disperse(density: &mut Density, peak: &Peak, memory: &mut [f64], rng: &mut Rng) {
    let target = density.target.clone();
    for rescaled in &target.rescaled {
        memory[rescaled.tuning..][..2].copy_from_slice(&peak.memory[rescaled.tuning..][..2]);
    }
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
