//! The longer search, for modes that the chains may have missed.

use super::climb::{Climber, Peak};
use super::search;
use crate::graph::Model;
use crate::math::Rng;
use crate::sampler::chain::{Chain, stream};
use crate::sampler::sweep::{Strategy, Sweeps};
use crate::sampler::update::{Context, Phase};

/// How many of the given positions are climbed from, to see which modes the chains were in.
const MOST_FOLLOWED: usize = 24;
/// A model with more nodes than this is not searched.
const MOST_NODES: usize = 200_000;

/// A mode with this share of the mass is tested for whether it can hold a chain.
const LEAST_TESTED_SHARE: f64 = 0.02;

#[derive(Debug, Clone)]
pub struct Mode {
    /// The continuous nodes are at the mode. Other inputs are as in the first position given.
    pub position: Vec<f64>,
    /// Of the mass of all the modes found, by Laplace's approximation.
    pub share: f64,
    pub visited: bool,
}

/// The modes of the posterior, the heaviest first, given some positions from every chain.
///
/// Empty where modes cannot be weighed: with cuts, or with nodes that are neither continuous
/// nor summed out.
pub fn find_modes(model: &Model, seed: u64, positions: &[Vec<f64>]) -> Vec<Mode> {
    let sweeps = (model.nodes.len() <= MOST_NODES)
        .then(|| Sweeps::new(model, Strategy::NutsThroughJumps))
        .flatten();
    let (Some(sweeps), Some(first)) = (sweeps, positions.first()) else {
        return Vec::new();
    };
    let [sweep] = &sweeps.stages[..] else {
        return Vec::new();
    };
    let Some(target) = sweep.target.as_ref().filter(|_| sweep.updates.len() == 1) else {
        return Vec::new();
    };
    let memory = |position: &[f64]| {
        position
            .iter()
            .copied()
            .chain(std::iter::repeat(0.0))
            .take(sweeps.memory)
            .collect::<Vec<f64>>()
    };
    let (mut rng, mut climber) = (
        stream(seed, 0),
        Climber::new(model, &sweeps.joint, target, &memory(first)),
    );
    let mut peaks = Vec::new();
    let followed = (MOST_FOLLOWED as f64).min(4.0 + 1e6 / target.cost()) as usize;
    for position in positions
        .iter()
        .step_by(positions.len().div_ceil(followed))
        .chain(positions.last())
    {
        // Funnel scales are held at one set of values, so that every climb is on the same surface.
        climber.move_to(&memory(first));
        let held = climber.point.clone();
        climber.move_to(&memory(position));
        (0..held.len())
            .filter(|&index| climber.held[index])
            .for_each(|index| climber.point[index] = held[index]);
        if let Some(peak) = climber.climb(&mut rng) {
            search::note(&mut climber, &mut peaks, peak);
        }
    }
    let visited = peaks.len();
    climber.density.work = 0.0;
    climber.move_to(&memory(first));
    search::explore(
        model,
        &sweeps.joint,
        &mut climber,
        &mut peaks,
        &search::LONG,
        &mut rng,
    );
    // All in the coordinates of one rescaling.
    let mut locate = |position: &[f64]| {
        climber.move_to(&memory(&position[..first.len()]));
        climber.point.clone()
    };
    let draws: Vec<Vec<f64>> = positions.iter().map(|position| locate(position)).collect();
    let most = peaks
        .iter()
        .map(|peak| peak.ln_mass)
        .fold(f64::NEG_INFINITY, f64::max);
    let total: f64 = peaks.iter().map(|peak| (peak.ln_mass - most).exp()).sum();
    let mut is_reached = |(index, peak): (usize, &Peak)| {
        let matters = (peak.ln_mass - most).exp() / total >= LEAST_TESTED_SHARE;
        index < visited
            || is_among(&locate(&peak.memory), &draws)
            || matters
                && is_among(
                    &settle_from(&sweeps, peak, rng.clone(), &mut locate),
                    &draws,
                )
    };
    let reached: Vec<bool> = peaks.iter().enumerate().map(&mut is_reached).collect();
    let mode = |(index, peak): (usize, &Peak)| Mode {
        position: peak.memory[..first.len()].to_vec(),
        share: (peak.ln_mass - most).exp() / total,
        visited: reached[index],
    };
    let mut modes: Vec<Mode> = peaks
        .iter()
        .enumerate()
        .map(mode)
        .filter(|_| visited > 0)
        .collect();
    modes.sort_by(|a, b| b.share.total_cmp(&a.share));
    modes
}

/// Where a short chain from a peak ends up, on average. A peak that it drains away from is part of
/// the mode that it drains into.
fn settle_from(
    sweeps: &Sweeps,
    peak: &Peak,
    rng: Rng,
    locate: &mut impl FnMut(&[f64]) -> Vec<f64>,
) -> Vec<f64> {
    const WARMUP: u64 = 120;
    const DRAWS: u64 = 40;
    let mut chain = Chain::new(sweeps, rng, WARMUP);
    chain.memory.clone_from(&peak.memory);
    let mut context = Context {
        memory: &mut chain.memory,
        rng: &mut chain.rng,
        phase: Phase::default(),
        transition: Default::default(),
        work: 0.0,
    };
    for worker in chain.workers.iter_mut().flatten() {
        worker.begin(&mut context, Some(&peak.metric));
    }
    let mut mean = vec![0.0; peak.metric.dimension()];
    for iteration in 0..WARMUP + DRAWS {
        chain.step(sweeps);
        if iteration >= WARMUP {
            mean.iter_mut()
                .zip(locate(&chain.memory))
                .for_each(|(sum, coordinate)| *sum += coordinate / DRAWS as f64);
        }
    }
    mean
}

/// Whether some draws go as far as a point, along the line to it from their mean. Chains pass
/// freely over small bumps of the density, so a bump among the draws is not a missed mode.
fn is_among(point: &[f64], draws: &[Vec<f64>]) -> bool {
    let count = draws.len() as f64;
    let mut progress = vec![0.0; draws.len()];
    let mut distance = 0.0;
    for (index, &coordinate) in point.iter().enumerate() {
        let mean = draws.iter().map(|draw| draw[index]).sum::<f64>() / count;
        let variance = draws
            .iter()
            .map(|draw| (draw[index] - mean).powi(2))
            .sum::<f64>()
            / count;
        let weight = (coordinate - mean) / variance;
        distance += weight * (coordinate - mean);
        progress
            .iter_mut()
            .zip(draws)
            .for_each(|(sum, draw)| *sum += weight * (draw[index] - mean));
    }
    progress
        .iter()
        .filter(|&&progress| progress >= 0.9 * distance)
        .count()
        >= 2
}

#[cfg(test)]
mod tests {
    use super::is_among;

    #[test]
    fn a_point_is_among_draws_only_if_they_reach_it() {
        let draws: Vec<Vec<f64>> = (0..100)
            .map(|step| vec![f64::from(step), f64::from(step % 7)])
            .collect();
        assert!(is_among(&[90.0, 3.0], &draws));
        assert!(!is_among(&[130.0, 3.0], &draws));
        assert!(!is_among(&[50.0, 12.0], &draws));
    }
}
