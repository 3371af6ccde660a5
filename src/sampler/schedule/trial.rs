//! A short run of a strategy in reserve, from where a chain is.

use super::mixing::{Record, Watched};
use crate::graph::Model;
use crate::sampler::audit::rounded_inputs;
use crate::sampler::sweep::Sweeps;
use crate::sampler::update::Phase;
use crate::sampler::walker::Walker;

/// The sweeps from which the work of one is first judged.
const SOUNDINGS: u64 = 6;
const LEAST_WARMUP: u64 = 40;
const MOST_WARMUP: u64 = 1000;
const LEAST_ROWS: usize = 40;
const MOST_ROWS: usize = 200;

/// Tunes a walker with half of `budget`, and records it with the rest. `None` if that is too little
/// to tell anything, or if it rounds a node onto a limit.
pub fn run(
    model: &Model,
    sweeps: &Sweeps,
    walker: &mut Walker,
    watched: &[Watched],
    budget: f64,
) -> Option<Record> {
    (walker.work, walker.warmup) = (0.0, MOST_WARMUP);
    while walker.iteration < walker.warmup {
        walker.step(model, sweeps);
        let affordable = 0.5 * budget * walker.iteration as f64 / walker.work;
        if walker.iteration == SOUNDINGS {
            walker.warmup = (affordable as u64).clamp(LEAST_WARMUP, MOST_WARMUP);
        }
        (walker.work < budget
            && (walker.iteration != SOUNDINGS || affordable > LEAST_WARMUP as f64 / 3.0))
            .then_some(())?;
    }
    let (mut record, per_row) = (Record::default(), 0.5 * budget / MOST_ROWS as f64);
    let (began, each) = (
        walker.work,
        (per_row * walker.iteration as f64 / walker.work).clamp(1.0, super::MOST_SWEEPS) as usize,
    );
    while record.rows < MOST_ROWS && (record.rows < LEAST_ROWS || record.work < 0.5 * budget) {
        for _ in 0..each {
            record.divergences +=
                f64::from(walker.sweep(model, sweeps, Phase::default()).divergent);
        }
        record.push(super::row(watched, sweeps, &walker.memory));
        (record.work, record.sweeps) = (walker.work - began, record.sweeps + each as f64);
        (record.work < budget
            && rounded_inputs(model, sweeps, &walker.memory)
                .next()
                .is_none())
        .then_some(())?;
    }
    Some(record)
}
