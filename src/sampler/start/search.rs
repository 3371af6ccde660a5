//! Looks for modes by climbing from scattered points, and ranks them by mass.

use std::sync::Arc;

use rand::Rng as _;
use rand::seq::IndexedRandom;
use rand_distr::StandardNormal;
use rustc_hash::FxHashMap;

use super::anneal::anneal;
use super::climb::{Climber, Peak};
use super::numbers::Numbers;
use crate::expression::Builder;
use crate::graph::Model;
use crate::math::Rng;
use crate::sampler::joint::Joint;
use crate::sampler::unconstrained::Target;

pub struct Effort {
    starts: usize,
    /// No further start is made after this much work, in rough nanoseconds.
    work: f64,
    /// Also try the images of modes under changes of sign and of labels.
    mirrors: bool,
}

pub const ONE_START: Effort = Effort {
    starts: 1,
    work: 0.0,
    mirrors: false,
};
/// A mode that draws half of all climbs is missed once in some millions of runs.
pub const SHORT: Effort = Effort {
    starts: 24,
    work: 4e8,
    mirrors: false,
};
pub const LONG: Effort = Effort {
    starts: 90,
    work: 1.5e9,
    mirrors: true,
};

/// The distinct modes found, the heaviest first. Empty if no possible point was found.
pub fn search(
    model: &Model,
    joint: &Joint,
    target: &Arc<Target>,
    memory: &[f64],
    effort: &Effort,
    rng: &mut Rng,
) -> Vec<Peak> {
    let mut climber = Climber::new(model, joint, target, memory);
    let mut peaks = Vec::new();
    explore(model, joint, &mut climber, &mut peaks, effort, rng);
    peaks.sort_by(|a, b| b.ln_mass.total_cmp(&a.ln_mass));
    peaks
}

fn heaviest(peaks: &[Peak]) -> Option<&Peak> {
    peaks.iter().max_by(|a, b| a.ln_mass.total_cmp(&b.ln_mass))
}

/// Adds a peak unless it is known, and returns its place.
pub fn note(climber: &mut Climber, peaks: &mut Vec<Peak>, peak: Peak) -> usize {
    peaks
        .iter()
        .position(|known| climber.is_same(known, &peak) || climber.is_same(&peak, known))
        .unwrap_or_else(|| {
            peaks.push(peak);
            peaks.len() - 1
        })
}

/// Climbs from where the climber is, and then from points around there.
pub fn explore(
    model: &Model,
    joint: &Joint,
    climber: &mut Climber,
    peaks: &mut Vec<Peak>,
    effort: &Effort,
    rng: &mut Rng,
) {
    const MOST_FAILURES: usize = 200;
    const HEATS: [f64; 4] = [1e3, 1e2, 1e3, 10.0];
    let origin = climber.memory.clone();
    let (mut starts, mut failures) = (0, 0);
    while failures < MOST_FAILURES
        && (starts == 0 || starts < effort.starts && climber.density.work < effort.work)
    {
        let attempt = starts + failures;
        let best = heaviest(peaks);
        match (attempt % 3, best) {
            _ if attempt == 0 => {}
            (0, Some(_)) if effort.mirrors => mirror(model, climber, peaks, rng),
            (1, _) if attempt % 2 == 0 => draw_from_priors(model, joint, climber, &origin, rng),
            (2, Some(best)) => scatter(model, climber, &best.memory, rng),
            _ => scatter(model, climber, &origin, rng),
        }
        match climber.climb(rng) {
            Some(peak) => {
                note(climber, peaks, peak);
                starts += 1;
            }
            None => failures += 1,
        }
    }
    // Climbs stop at walls; and when most end in different places, the best of them means little.
    if effort.starts > 1
        && (climber.density.target.has_hard_limits || starts >= 4 && 2 * peaks.len() > starts)
    {
        for (round, heat) in HEATS.into_iter().enumerate() {
            let Some(best) = heaviest(peaks).cloned() else {
                break;
            };
            climber.move_to(&best.memory);
            anneal(climber, heat, rng);
            let Some(peak) = climber.climb(rng) else {
                continue;
            };
            let confirms = (peak.ln_mass - best.ln_mass).abs() < 5.0;
            note(climber, peaks, peak);
            if confirms && round > 0 {
                break;
            }
        }
    }
}

/// Each statement's nodes shift together, and each coordinate a little more.
fn scatter(model: &Model, climber: &mut Climber, around: &[f64], rng: &mut Rng) {
    climber.move_to(around);
    let (centre, target) = (climber.point.clone(), climber.density.target.clone());
    let (mut shifts, mut reach) = (FxHashMap::default(), rng.random_range(0.5..2.5));
    let mut offset = |node: usize| {
        let shift = *shifts
            .entry(model.form(node).statement)
            .or_insert_with(|| rng.sample::<f64, _>(StandardNormal));
        0.8 * shift + 0.6 * rng.sample::<f64, _>(StandardNormal)
    };
    let offsets: Vec<f64> = target
        .owners
        .iter()
        .zip(&climber.held)
        .map(|(&node, &held)| if held { 0.0 } else { offset(node) })
        .collect();
    for _ in 0..6 {
        (0..centre.len())
            .for_each(|index| climber.point[index] = centre[index] + reach * offsets[index]);
        if climber.height().is_finite() {
            break;
        }
        reach /= 2.0;
    }
}

/// Vague priors would give wild points, so each coordinate stays within reach of the origin's.
fn draw_from_priors(
    model: &Model,
    joint: &Joint,
    climber: &mut Climber,
    origin: &[f64],
    rng: &mut Rng,
) {
    let (builder, inputs, target) = (
        Builder::new(),
        model.inputs.len(),
        climber.density.target.clone(),
    );
    let mut numbers = Numbers::new(model, joint, &builder, &origin[..inputs]);
    let none_given = vec![false; inputs];
    for owners in target
        .owners
        .iter()
        .zip(&climber.held)
        .collect::<Vec<_>>()
        .chunk_by(|a, b| a.0 == b.0)
    {
        if let (&node, false) = owners[0] {
            let values = numbers.propose(node, Some(rng));
            numbers.assign(node, &values, &none_given);
        }
    }
    climber.move_to(origin);
    let centre = climber.point.clone();
    climber.move_to(&[&numbers.position, &origin[inputs..]].concat());
    let reach = *[3.0, 10.0, 100.0].choose(rng).unwrap_or(&3.0);
    climber
        .point
        .iter_mut()
        .zip(centre)
        .for_each(|(point, centre)| *point = centre + reach * ((*point - centre) / reach).tanh());
}

/// A known mode with two labels swapped in every short array, or with some statements negated.
fn mirror(model: &Model, climber: &mut Climber, peaks: &[Peak], rng: &mut Rng) {
    let (Some(peak), target) = (peaks.choose(rng), climber.density.target.clone()) else {
        return;
    };
    let mut arrays = indexmap::IndexMap::<&str, Vec<usize>>::new();
    for &node in &target.nodes {
        arrays
            .entry(model.array_name(node))
            .or_default()
            .extend(crate::sampler::joint::unknowns(model, node));
    }
    let mut memory = peak.memory.clone();
    let lengths: Vec<usize> = arrays
        .values()
        .map(Vec::len)
        .filter(|length| (2..=12).contains(length))
        .collect();
    if let Some(&length) = lengths.choose(rng).filter(|_| rng.random_bool(0.7)) {
        let first = rng.random_range(0..length);
        let second = (first + rng.random_range(1..length)) % length;
        arrays
            .values()
            .filter(|inputs| inputs.len() == length)
            .for_each(|inputs| memory.swap(inputs[first], inputs[second]));
    } else {
        arrays
            .values()
            .filter(|_| rng.random())
            .flatten()
            .for_each(|&input| memory[input] = -memory[input]);
    }
    climber.move_to(&memory);
}
