//! A chain's state, its iterations, and its snapshots.

use rand::{Rng as _, SeedableRng};
use serde::{Deserialize, Serialize};

use super::Transition;
use super::sweep::Sweeps;
use super::update::{Context, Phase, Worker, decode, encode};
use crate::diagnostic::Diagnostic;
use crate::math::Rng;
use crate::program::Workspace;

/// A stage after a cut is swept this often, so that it settles to each new value of the cut.
const SWEEPS_AFTER_CUT: usize = 10;
/// The least tuning for a chain whose stored tuning cannot be used.
const RETUNING: u64 = 1000;

pub struct Chain {
    pub(super) memory: Vec<f64>,
    pub(super) rng: Rng,
    pub(super) iteration: u64,
    pub(super) warmup: u64,
    /// Counted work since the chain was made or restored, in rough nanoseconds.
    pub(super) work: f64,
    /// For each stage, its updates' workers.
    pub(super) workers: Vec<Vec<Box<dyn Worker>>>,
    pub(super) cut_scratch: (Workspace, Vec<f64>),
    /// About the initial values.
    pub warnings: Vec<Diagnostic>,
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

impl Chain {
    pub(super) fn new(sweeps: &Sweeps, rng: Rng, warmup: u64) -> Self {
        let workers = sweeps
            .stages
            .iter()
            .map(|sweep| {
                sweep
                    .updates
                    .iter()
                    .map(|update| update.clone().worker())
                    .collect()
            })
            .collect();
        Self {
            memory: vec![0.0; sweeps.memory],
            rng,
            iteration: 0,
            warmup,
            work: 0.0,
            workers,
            cut_scratch: sweeps.cut_scratch(),
            warnings: Vec::new(),
        }
    }

    pub(super) fn step(&mut self, sweeps: &Sweeps) -> Transition {
        let phase = Phase::of(self.iteration, self.warmup);
        let mut context = Context {
            memory: &mut self.memory,
            rng: &mut self.rng,
            phase,
            transition: Transition::default(),
            work: 0.0,
        };
        for (stage, workers) in self.workers.iter_mut().enumerate() {
            for left in (0..if stage == 0 { 1 } else { SWEEPS_AFTER_CUT }).rev() {
                context.phase = if left == 0 {
                    phase
                } else {
                    Phase {
                        window: 0,
                        closes_window: false,
                        ends_tuning: false,
                        ..phase
                    }
                };
                workers
                    .iter_mut()
                    .for_each(|worker| worker.step(&mut context));
            }
            sweeps.copy_cuts(context.memory, &mut self.cut_scratch);
        }
        let Context {
            transition, work, ..
        } = context;
        self.work += work;
        self.iteration += 1;
        self.memory[crate::graph::NOISE_INPUT] = (self.rng.random::<u64>() >> 11) as f64;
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

    /// The chain exactly as it was, if the snapshot's tuning fits these sweeps.
    pub(super) fn from_snapshot(sweeps: &Sweeps, snapshot: &Snapshot) -> Option<Self> {
        let mut chain = Self::new(sweeps, snapshot.rng.clone(), snapshot.warmup);
        let (reserved, saved): (Vec<f64>, Vec<Vec<u8>>) = decode(&snapshot.tuning)?;
        (chain.iteration, chain.memory) = (
            snapshot.iteration,
            [&snapshot.position[..], &reserved].concat(),
        );
        let fits = chain.memory.len() == sweeps.memory
            && saved.len() == chain.workers.iter().flatten().count();
        chain
            .workers
            .iter_mut()
            .flatten()
            .zip(&saved)
            .try_for_each(|(worker, saved)| worker.load(saved))?;
        fits.then_some(chain)
    }

    /// Tunes a new chain in iterations that are not counted, and puts it where a snapshot was.
    pub(super) fn retune(&mut self, sweeps: &Sweeps, snapshot: &Snapshot) {
        self.warmup = RETUNING;
        for _ in 0..RETUNING {
            self.step(sweeps);
        }
        (self.iteration, self.warmup) = (snapshot.iteration, snapshot.warmup);
    }
}
