//! A short run that measures how well a strategy mixes for its work.

use super::audit::rounded_inputs;
use super::chain::stream;
use super::joint;
use super::start::Launcher;
use crate::math::vector::dot;

const WARMUP: u64 = 150;
const DRAWS: usize = 200;
/// A trial stops after this much work, in rough nanoseconds, once it has `LEAST_DRAWS`.
const MOST_WORK: f64 = 3e8;
const LEAST_DRAWS: usize = 40;
/// At most this many elements of each statement are watched.
const WATCHED: usize = 12;
/// Storing and summarising a draw takes about this long, so very cheap iterations gain little.
const WORK_PER_DRAW: f64 = 1000.0;

/// Effective draws of the worst watched input.
#[derive(Default)]
pub struct Score {
    pub per_iteration: f64,
    pub per_work: f64,
    pub has_long_trajectories: bool,
}

pub fn run(launcher: &Launcher, inits: Option<&[f64]>, seed: u64) -> Score {
    let Launcher { model, sweeps, .. } = *launcher;
    let Ok(mut chain) = launcher.chain(0, inits, stream(!seed, 0), WARMUP) else {
        return Score::default();
    };
    let nodes: Vec<usize> = sweeps
        .stages
        .iter()
        .flat_map(|sweep| sweep.nodes.iter().copied())
        .collect();
    let mut statements = indexmap::IndexMap::<u32, Vec<usize>>::new();
    for node in nodes
        .into_iter()
        .filter(|&node| !model.form(node).distribution.discrete)
    {
        statements
            .entry(model.form(node).statement)
            .or_default()
            .extend(joint::unknowns(model, node));
    }
    let watched: Vec<usize> = statements
        .values()
        .flat_map(|inputs| {
            inputs
                .iter()
                .copied()
                .step_by(inputs.len().div_ceil(WATCHED))
        })
        .collect();
    for _ in 0..WARMUP {
        chain.step(model, sweeps);
    }
    chain.work = 0.0;
    let mut steps = 0;
    let (mut traces, mut draws) = (vec![Vec::with_capacity(DRAWS); watched.len()], 0);
    while draws < DRAWS && (draws < LEAST_DRAWS || chain.work < MOST_WORK) {
        steps += chain.step(model, sweeps).steps as usize;
        traces
            .iter_mut()
            .zip(&watched)
            .for_each(|(trace, &input)| trace.push(chain.memory[input]));
        draws += 1;
        if draws % 8 == 0
            && rounded_inputs(model, sweeps, &chain.memory)
                .next()
                .is_some()
        {
            return Score::default();
        }
    }
    let per_iteration = traces
        .iter_mut()
        .map(|trace| efficiency(trace))
        .fold(1.0, f64::min);
    Score {
        per_iteration,
        has_long_trajectories: steps > 40 * draws,
        per_work: per_iteration / (chain.work / draws as f64 + WORK_PER_DRAW),
    }
}

/// `(1 − ρ)/(1 + ρ)` for the worst of a few lags' rate of decay ρ. On so short a trace that is
/// steadier than a sum of autocorrelations. Each draw counts by its side of the median, so tails do not.
fn efficiency(trace: &mut [f64]) -> f64 {
    let mut sorted = trace.to_vec();
    let median = *sorted
        .select_nth_unstable_by(trace.len() / 2, f64::total_cmp)
        .1;
    trace
        .iter_mut()
        .for_each(|draw| *draw = if *draw < median { -1.0 } else { 1.0 });
    let decay = |lag: usize| {
        let correlation = dot(&trace[lag..], trace) / (trace.len() - lag) as f64;
        if lag == 1 || correlation > 0.25 {
            correlation.clamp(0.0, 0.999).powf(1.0 / lag as f64)
        } else {
            0.0
        }
    };
    let worst = [1, 3, 9].into_iter().map(decay).fold(0.0, f64::max);
    (1.0 - worst) / (1.0 + worst)
}
