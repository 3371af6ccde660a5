//! A position with the tuning of one set of sweeps: its iterations, and its snapshots.

use rand::SeedableRng;
use serde::{Deserialize, Serialize};

use super::Transition;
use super::cuts::{CutScratch, Cuts};
use super::redraw::refresh_noise;
use super::start::enter_stage;
use super::sweep::Sweeps;
use super::update::{Context, Phase, Worker, decode, encode};
use crate::diagnostic::Diagnostic;
use crate::graph::Model;
use crate::math::Rng;

/// What a sweep costs besides its updates, in rough nanoseconds.
const SWEEP_WORK: f64 = 100.0;

/// The state of one set of sweeps. A `Chain` has one or more.
pub struct Walker {
    pub(super) memory: Vec<f64>,
    pub(super) rng: Rng,
    pub(super) iteration: u64,
    pub(super) warmup: u64,
    /// Counted work since the chain was made or restored, in rough nanoseconds.
    pub(super) work: f64,
    /// For each stage, its updates' workers.
    pub(super) workers: Vec<Vec<Box<dyn Worker>>>,
    cut_scratch: Option<CutScratch>,
    /// Its memory has been changed since its last step.
    pub(super) displaced: bool,
    /// It is to stay in one mode.
    pub(super) is_pilot: bool,
    /// About where it started, or has been moved to.
    pub(super) warnings: Vec<Diagnostic>,
}

/// A chain as plain data. Checkpoints store it, so these fields never change.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Snapshot {
    pub(super) iteration: u64,
    pub(super) warmup: u64,
    pub(super) rng: Rng,
    /// The model's inputs, which mean the same under any sampler.
    pub(super) position: Vec<f64>,
    /// Identifies the updates that `tuning` belongs to.
    pub(super) layout: u32,
    pub(super) tuning: Vec<u8>,
}

/// Stream `number` of a seed. Streams start 2¹²⁸ draws apart.
pub fn stream(seed: u64, number: usize) -> Rng {
    let mut rng = Rng::seed_from_u64(seed);
    (0..number).for_each(|_| rng.jump());
    rng
}

impl Walker {
    pub(super) fn new(
        sweeps: &Sweeps,
        workers: Vec<Vec<Box<dyn Worker>>>,
        rng: Rng,
        warmup: u64,
    ) -> Self {
        Self {
            memory: vec![0.0; sweeps.memory],
            rng,
            iteration: 0,
            warmup,
            work: 0.0,
            workers,
            cut_scratch: sweeps.cuts.as_ref().map(Cuts::scratch),
            displaced: false,
            is_pilot: false,
            warnings: Vec::new(),
        }
    }

    pub(super) fn enter_stage(&mut self, model: &Model, sweeps: &Sweeps, stage: usize) {
        enter_stage(
            model,
            sweeps,
            stage,
            &mut self.memory,
            self.cut_scratch.as_mut(),
            &mut self.rng,
        );
    }

    pub(super) fn step(&mut self, model: &Model, sweeps: &Sweeps) -> Transition {
        let transition = self.sweep(model, sweeps, Phase::of(self.iteration, self.warmup));
        self.iteration += 1;
        transition
    }

    pub(super) fn sweep(&mut self, model: &Model, sweeps: &Sweeps, phase: Phase) -> Transition {
        let mut transition = Transition::default();
        let displaced = std::mem::take(&mut self.displaced);
        for stage in 0..self.workers.len() {
            let repeats = sweeps
                .cuts
                .as_ref()
                .map_or(1, |cuts| cuts.sweeps(stage, &self.memory));
            let mut tuned = sweeps
                .cuts
                .as_ref()
                .zip(self.cut_scratch.as_mut())
                .filter(|_| stage > 0 && phase.tuning && !phase.early);
            let mut halfway = 0.0;
            let mut context = Context {
                transition,
                displaced,
                is_pilot: self.is_pilot,
                ..Context::new(&mut self.memory, &mut self.rng, phase)
            };
            for left in (0..repeats).rev() {
                if let Some((cuts, scratch)) = tuned.as_mut().filter(|_| left + 1 == repeats / 2) {
                    halfway = cuts.log_density(stage, context.memory, scratch);
                }
                context.phase = if left == 0 {
                    phase
                } else {
                    phase.before_last()
                };
                self.workers[stage]
                    .iter_mut()
                    .for_each(|worker| worker.step(&mut context));
            }
            transition = context.transition;
            self.work += SWEEP_WORK + context.work;
            if let Some((cuts, scratch)) = tuned {
                let gain = cuts.log_density(stage, &self.memory, scratch) - halfway;
                if !cuts.tune(stage, &mut self.memory, gain) {
                    let message = format!(
                        "the nodes after a cut do not settle to its new values even in {repeats} sweeps, so their draws lag behind it"
                    );
                    self.warnings.push(Diagnostic::warning("cut", message).with_hint("write the later part in terms that move less with the cut, or try another --sampler"));
                }
            }
            self.enter_stage(model, sweeps, stage + 1);
        }
        refresh_noise(&mut self.memory, &mut self.rng);
        transition
    }

    pub(super) fn snapshot(&self, inputs: usize, layout: u32) -> Snapshot {
        let saved: Vec<Vec<u8>> = self
            .workers
            .iter()
            .flatten()
            .map(|worker| worker.save())
            .collect();
        let (position, reserved) = self.memory.split_at(inputs);
        Snapshot {
            iteration: self.iteration,
            warmup: self.warmup,
            rng: self.rng.clone(),
            position: position.to_vec(),
            layout,
            tuning: encode(&(reserved, saved)),
        }
    }

    /// Makes a new chain exactly as a snapshot was, if its tuning fits these workers.
    pub(super) fn restored(self, snapshot: &Snapshot) -> Option<Self> {
        let (length, mut chain) = (self.memory.len(), self);
        let (reserved, saved): (Vec<f64>, Vec<Vec<u8>>) = decode(&snapshot.tuning)?;
        (chain.iteration, chain.memory) = (
            snapshot.iteration,
            [&snapshot.position[..], &reserved].concat(),
        );
        let fits =
            chain.memory.len() == length && saved.len() == chain.workers.iter().flatten().count();
        chain
            .workers
            .iter_mut()
            .flatten()
            .zip(&saved)
            .try_for_each(|(worker, saved)| worker.load(saved))?;
        fits.then_some(chain)
    }
}
