//! The places from which the search for modes climbs.

use indexmap::IndexMap;
use rand::Rng as _;
use rand::seq::IndexedRandom;
use rand_distr::StandardNormal;
use rustc_hash::FxHashMap;

use super::climb::{Climber, Peak};
use super::numbers::Numbers;
use crate::expression::{Builder, Node};
use crate::graph::Model;
use crate::math::Rng;
use crate::sampler::joint::{self, Joint};

/// Each statement's nodes shift together, and each coordinate a little more.
pub fn scatter(model: &Model, climber: &mut Climber, around: &[f64], rng: &mut Rng) {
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

/// Moves each unknown whose prior is fixed, and has its centre far from the value nearest 0, to about
/// one unit from that value. A vague `dunif(0, 1000)` is centred on 500, where the density may be level
/// and no climb finds the way down. Returns whether there was any such unknown.
pub fn to_unit_scale(
    model: &Model,
    joint: &Joint,
    climber: &mut Climber,
    origin: &[f64],
    rng: &mut Rng,
) -> bool {
    const FAR: f64 = 10.0;
    let (mut memory, mut has_moved) = (origin.to_vec(), false);
    for (&node, &held) in climber.density.target.owners.iter().zip(&climber.held) {
        let is_fixed = !held
            && model.form(node).length == 1
            && (model.parents(node).iter()).all(|parent| parent.as_constant().is_some());
        for input in joint::unknowns(model, node).take(usize::from(is_fixed)) {
            let domain = joint.domains[input];
            let base = 0f64.max(domain.lower).min(domain.upper);
            let gap = origin[input] - base;
            if gap.abs() > FAR && (domain.lower.is_finite() || domain.upper.is_finite()) {
                let size = rng.sample::<f64, _>(StandardNormal).exp().min(FAR);
                (memory[input], has_moved) = (base + size.copysign(gap), true);
            }
        }
    }
    if has_moved {
        climber.move_to(&memory);
    }
    has_moved
}

/// Puts every rescaled effect at the centre of its prior, as complete pooling would. Effects can each
/// be caught in a mode of their own, and a random leap seldom frees them all at once.
pub fn pool(climber: &mut Climber, around: &[f64]) {
    let (target, mut memory) = (climber.density.target.clone(), around.to_vec());
    for rescaled in &target.rescaled {
        memory[rescaled.tuning..][..2].fill(0.0);
    }
    climber.move_to(&memory);
    for rescaled in &target.rescaled {
        climber.point[rescaled.coordinate] = 0.0;
    }
}

/// Draws the target's nodes and these discrete ones from their priors. Each coordinate then stays
/// within `reach` of the origin's, since vague priors give wild points.
pub fn draw_from_priors(
    model: &Model,
    joint: &Joint,
    climber: &mut Climber,
    origin: &[f64],
    discrete: &[usize],
    reach: f64,
    rng: &mut Rng,
) {
    /// A logarithm that is further out than this means nothing.
    const LOGARITHMIC_REACH: f64 = 30.0;
    let (builder, inputs, target) = (
        Builder::new(),
        model.inputs.len(),
        climber.density.target.clone(),
    );
    let mut numbers = Numbers::new(model, joint, &builder, &origin[..inputs]);
    let free = target
        .owners
        .iter()
        .zip(&climber.held)
        .filter(|(_, held)| !**held)
        .map(|(&node, _)| node);
    let mut nodes: Vec<usize> = free
        .chain(
            discrete
                .iter()
                .filter_map(|&input| joint::owner(model, input)),
        )
        .collect();
    nodes.sort_unstable();
    nodes.dedup();
    let none_given = vec![false; inputs];
    for node in nodes {
        let values = numbers.propose(node, Some(rng));
        numbers.assign(node, &values, &none_given);
    }
    climber.move_to(origin);
    let centre = climber.point.clone();
    climber.move_to(&[&numbers.position, &origin[inputs..]].concat());
    for ((point, centre), &node) in climber.point.iter_mut().zip(centre).zip(&target.owners) {
        let is_limited =
            joint::unknowns(model, node).any(|input| joint.domains[input].lower.is_finite());
        let reach = if is_limited {
            reach.min(LOGARITHMIC_REACH)
        } else {
            reach
        };
        *point = centre + reach * ((*point - centre) / reach).tanh();
    }
}

/// Samples of the numbers in the data, a list for each kind: every observed array, and the
/// covariates that unknowns are added to, taken from, or multiplied by.
pub fn landmarks(model: &Model) -> Vec<Vec<f64>> {
    const MOST_READ: usize = 2000;
    let mut observed = IndexMap::<u32, Vec<f64>>::new();
    for node in (0..model.nodes.len()).step_by(model.nodes.len().div_ceil(MOST_READ).max(1)) {
        let values = model
            .elements(node)
            .iter()
            .filter_map(|value| value.as_constant());
        observed
            .entry(model.form(node).statement)
            .or_default()
            .extend(values);
    }
    let (mut offsets, mut coefficients) = (Vec::new(), Vec::new());
    for id in (0..model.graph.len()).step_by(model.graph.len().div_ceil(MOST_READ)) {
        if let Node::Linear { offset, terms } = model.graph.node(id as u32) {
            let terms: Vec<_> = model.graph.terms(terms).take(4).collect();
            offsets.extend((offset != 0.0).then(|| -offset / terms[0].coefficient));
            coefficients.extend(
                terms
                    .iter()
                    .map(|term| term.coefficient)
                    .filter(|coefficient| coefficient.abs() != 1.0),
            );
        }
    }
    let kinds = observed.into_values().chain([offsets, coefficients]);
    kinds.filter(|values| !values.is_empty()).collect()
}

/// Moves the nodes of some short statements to numbers in the data, as a location would be.
pub fn leap_to_data(
    model: &Model,
    joint: &Joint,
    climber: &mut Climber,
    origin: &[f64],
    landmarks: &[Vec<f64>],
    rng: &mut Rng,
) {
    const LONGEST: usize = 20;
    let mut statements = IndexMap::<u32, Vec<usize>>::new();
    for (&node, &held) in climber.density.target.owners.iter().zip(&climber.held) {
        if !held && model.form(node).length == 1 {
            statements
                .entry(model.form(node).statement)
                .or_default()
                .extend(joint::unknowns(model, node));
        }
    }
    statements.retain(|_, inputs| inputs.len() <= LONGEST);
    let (mut memory, surely) = (
        origin.to_vec(),
        rng.random_range(0..statements.len().max(1)),
    );
    for (place, inputs) in statements.values().enumerate() {
        let Some(kind) = landmarks
            .choose(rng)
            .filter(|_| place == surely || rng.random_bool(0.3))
        else {
            continue;
        };
        for &input in inputs {
            let (value, domain) = (kind[rng.random_range(0..kind.len())], joint.domains[input]);
            if value > domain.lower && value < domain.upper {
                memory[input] = value;
            }
        }
    }
    climber.move_to(&memory);
}

/// A known mode with two labels swapped in every short array, or with some statements negated.
pub fn mirror(model: &Model, climber: &mut Climber, peaks: &[Peak], rng: &mut Rng) {
    let (Some(peak), target) = (peaks.choose(rng), climber.density.target.clone()) else {
        return;
    };
    let mut arrays = IndexMap::<&str, Vec<usize>>::new();
    for &node in &target.nodes {
        arrays
            .entry(model.array_name(node))
            .or_default()
            .extend(joint::unknowns(model, node));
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

/// A place that two peaks suggest: one with some coordinates of the other, as where parts of a model
/// each have their own modes; or a step beyond or between them, as where modes repeat.
pub fn recombine(
    climber: &mut Climber,
    [one, other]: [&Peak; 2],
    discrete: &[usize],
    rng: &mut Rng,
) {
    let target = climber.density.target.clone();
    let (mut memory, stride) = (
        one.memory.clone(),
        *[0.0, 0.0, 0.0, -1.0, 0.5].choose(rng).unwrap_or(&0.0),
    );
    let inputs: Vec<usize> = target.inputs().iter().chain(discrete).copied().collect();
    let only = inputs.choose(rng).copied().filter(|_| rng.random());
    for input in inputs {
        let is_taken = only.map_or_else(|| rng.random(), |only| only == input);
        let value = one.memory[input]
            + (other.memory[input] - one.memory[input])
                * if stride == 0.0 {
                    f64::from(is_taken)
                } else {
                    stride
                };
        memory[input] = if discrete.contains(&input) {
            value.round()
        } else {
            value
        };
    }
    climber.move_to(&memory);
}
