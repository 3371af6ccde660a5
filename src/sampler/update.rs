//! What every kind of update has in common.

use std::sync::Arc;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::Transition;
use super::metric::Metric;
use crate::math::Rng;

/// A compiled move that leaves the posterior invariant. Chains share it.
pub trait Update: Send + Sync {
    fn worker(self: Arc<Self>) -> Box<dyn Worker>;
    /// The sampler's name, its nodes, and the reason for it.
    fn assignment(&self) -> (&'static str, Vec<usize>, &'static str);

    /// Rough nanoseconds of a Metropolis or slice step, where one may stand in for another; else 0.
    fn cost(&self) -> f64 {
        0.0
    }
}

/// One chain's tuning and scratch memory for an update.
pub trait Worker: Send {
    /// Prepares a new chain, and says whether its position is possible. `guess` is the metric
    /// that the search found for the sweep's main target.
    fn begin(&mut self, _context: &mut Context, _guess: Option<&Metric>) -> bool {
        true
    }

    fn step(&mut self, context: &mut Context);

    /// Steps as if the density were raised to the power 1 / `heat`. It is not a valid update, and only
    /// updates of one node at a time, or of the terms of a sum, do it.
    fn wander(&mut self, _context: &mut Context, _heat: f64) {}

    /// Moves to some nearby state, and says what the update takes the density to do on the way.
    fn probe(&mut self, _context: &mut Context) -> Option<Probe> {
        None
    }

    /// All that later steps depend on, beyond the memory and the generator.
    fn save(&self) -> Vec<u8> {
        Vec::new()
    }

    fn load(&mut self, _saved: &[u8]) -> Option<()> {
        Some(())
    }
}

/// A move from one state to that now in memory.
pub struct Probe {
    pub from: Vec<f64>,
    /// In the log density of the nodes' values.
    pub change: f64,
}

impl Probe {
    /// Standard deviations to move each of so many numbers, so that the density falls by some units.
    pub fn reach(dimension: usize) -> f64 {
        (3.0 / (dimension as f64).sqrt()).min(1.5)
    }
}

pub struct Context<'a> {
    pub memory: &'a mut [f64],
    pub rng: &'a mut Rng,
    pub phase: Phase,
    /// Something other than the updates may have changed the nodes' values.
    pub displaced: bool,
    /// The chain is a pilot, which must not leap out of its mode.
    pub is_pilot: bool,
    pub transition: Transition,
    /// Counted work, in rough nanoseconds.
    pub work: f64,
}

impl<'a> Context<'a> {
    pub fn new(memory: &'a mut [f64], rng: &'a mut Rng, phase: Phase) -> Self {
        Self {
            memory,
            rng,
            phase,
            displaced: false,
            is_pilot: false,
            transition: Transition::default(),
            work: 0.0,
        }
    }
}

/// Where an iteration lies in the warm-up.
///
/// Scales are learned in windows, each about twice as long as the last. The final tenth tunes
/// step sizes alone.
#[derive(Debug, Clone, Copy, Default)]
pub struct Phase {
    pub tuning: bool,
    /// The first tenth, when the chain may still be far away.
    pub early: bool,
    /// After the first quarter, when the scales should be about right.
    pub late: bool,
    /// The length of the window that this iteration belongs to, or 0.
    pub window: u64,
    pub closes_window: bool,
    pub ends_tuning: bool,
}

impl Phase {
    /// That of a sweep which others follow in the same iteration.
    pub fn before_last(self) -> Self {
        Self {
            window: 0,
            closes_window: false,
            ends_tuning: false,
            ..self
        }
    }

    pub fn of(iteration: u64, warmup: u64) -> Self {
        const LEAST_END: u64 = 35;
        let tuning = iteration < warmup;
        let mut phase = Self {
            tuning,
            early: iteration < warmup / 10,
            late: iteration >= warmup / 4,
            ends_tuning: iteration + 1 == warmup,
            ..Self::default()
        };
        let mut end = warmup - (warmup / 10).max(warmup.min(15));
        while iteration < end && end >= LEAST_END {
            let start = end * 2 / 5;
            if iteration >= start {
                (phase.window, phase.closes_window) = (end - start, iteration + 1 == end);
            }
            end = start;
        }
        phase
    }
}

pub fn encode(tuning: &impl Serialize) -> Vec<u8> {
    postcard::to_stdvec(tuning).expect("plain data always encodes")
}

pub fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Option<T> {
    postcard::from_bytes(bytes).ok()
}
