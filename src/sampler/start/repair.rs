//! A local search for values that the data allow: counts at least those seen, animals alive when
//! seen later, thresholds below the least observation.
//!
//! It takes an impossible node and changes one of the unknowns that it reads, choosing the change
//! that leaves the least weight of impossible nodes. A node gains weight each time it is taken,
//! so the search cannot cycle (the breakout method; Morris 1993). Where no one change helps, many
//! of its unknowns take a step together.

use std::collections::VecDeque;

use rand::Rng as _;
use rand::seq::SliceRandom;

use super::numbers::{Numbers, between};

use crate::math::Rng;
use crate::sampler::gibbs::meet_sums;
use crate::sampler::joint::{self, Role, Scopes};

/// How many of an impossible node's unknowns are tried at a time.
const MOST_TRIED: usize = 6;

/// An unknown with about this few readers belongs to one part of a model.
const LOCAL_READERS: usize = 30;

/// A node is taken this often before counts leap by orders of magnitude for it. Huge counts allow
/// any observation, and are far from the posterior.
const PATIENCE: usize = 4;

/// The search gives up after this many `checks` of a node.
pub fn repair(numbers: &mut Numbers, given: &[bool], mut checks: usize, rng: &mut Rng) {
    let (model, joint) = (numbers.model, numbers.joint);
    let mut position = numbers.position.clone();
    meet_sums(model, joint, &mut position, given, rng);
    position
        .into_iter()
        .enumerate()
        .for_each(|(input, value)| numbers.set(input, value));
    let faults = numbers.faults(given);
    let is_free = |input: usize| {
        !given[input]
            && joint::owner(model, input).is_some_and(|node| joint.roles[node] == Role::Sampled)
    };
    let mut finder = Scopes::new(&model.graph, is_free);
    let mut scopes: Vec<Vec<usize>> = (0..model.nodes.len())
        .map(|node| {
            finder.of(joint::reads(model, node).filter(|_| joint.roles[node] != Role::Predicted))
        })
        .collect();
    let mut readers = vec![Vec::new(); model.inputs.len()];
    scopes
        .iter()
        .enumerate()
        .for_each(|(node, scope)| scope.iter().for_each(|&input| readers[input].push(node)));
    let mut weights: Vec<f64> = (0..model.nodes.len())
        .map(|node| if model.is_observed(node) { 3.0 } else { 1.0 })
        .collect();
    let mut impossible = vec![false; model.nodes.len()];
    faults.iter().for_each(|&node| impossible[node] = true);
    let (mut queue, mut turns) = (VecDeque::from(faults), vec![0; model.nodes.len()]);

    while let Some(fault) = queue.pop_front().filter(|_| checks > 0) {
        if !impossible[fault] || scopes[fault].is_empty() {
            continue;
        }
        weights[fault] += 1.0;
        scopes[fault].shuffle(rng);
        // An unknown that many nodes read is dear to try, and ties together parts that could be mended
        // apart. It waits until the node has been taken often enough to pay for it.
        let fewest = scopes[fault]
            .iter()
            .map(|&input| readers[input].len())
            .min()
            .unwrap_or(0);
        turns[fault] += 1;
        let is_due = |&&input: &&usize| {
            readers[input].len() <= (fewest + LOCAL_READERS) << ((turns[fault] - 1) / 2).min(20)
        };
        let gain = |states: &[(usize, bool)]| -> f64 {
            let mended = |&(other, now): &(usize, bool)| {
                weights[other] * (f64::from(impossible[other]) - f64::from(now))
            };
            states.iter().map(mended).sum()
        };
        let mut best = (0.0, None);
        for &input in scopes[fault].iter().filter(is_due).take(MOST_TRIED) {
            let Some(node) = joint::owner(model, input) else {
                continue;
            };
            let present: Vec<f64> = model
                .elements(node)
                .iter()
                .map(|&element| numbers.get(element))
                .collect();
            let affected = affected_by(&readers, joint::unknowns(model, node));
            for values in candidates(numbers, node, &present, fault, turns[fault] > PATIENCE, rng) {
                numbers.assign(node, &values, given);
                numbers.refresh();
                checks = checks.saturating_sub(1);
                if numbers.is_impossible(fault) && affected.len() < 20 {
                    continue;
                }
                checks = checks.saturating_sub(affected.len());
                let states = states_of(numbers, &affected);
                let (gain, mends_all) = (gain(&states), states.iter().all(|state| !state.1));
                if gain > best.0 {
                    let changes =
                        joint::unknowns(model, node).map(|input| (input, numbers.position[input]));
                    best = (gain, Some((changes.collect(), states)));
                }
                if mends_all {
                    break;
                }
            }
            numbers.assign(node, &present, given);
            numbers.refresh();
        }
        if best.1.is_none() && turns[fault] > PATIENCE {
            let is_local = |&&input: &&usize| readers[input].len() <= fewest + LOCAL_READERS;
            let local: Vec<usize> = scopes[fault].iter().filter(is_local).copied().collect();
            let changes = shove(numbers, &local, rng);
            let present: Vec<_> = (changes
                .iter()
                .map(|&(input, _)| (input, numbers.position[input])))
            .collect();
            let affected = affected_by(&readers, changes.iter().map(|change| change.0));
            set_all(numbers, &changes);
            checks = checks.saturating_sub(affected.len() + 1);
            let states = states_of(numbers, &affected);
            set_all(numbers, &present);
            best.1 = (gain(&states) > 0.0).then_some((changes, states));
        }
        if let Some((changes, states)) = best.1 {
            set_all(numbers, &changes);
            for (other, now) in states {
                queue.extend((now && !impossible[other]).then_some(other));
                impossible[other] = now;
            }
        }
        queue.extend(impossible[fault].then_some(fault));
    }
}

fn affected_by(readers: &[Vec<usize>], inputs: impl Iterator<Item = usize>) -> Vec<usize> {
    let mut affected: Vec<usize> = inputs.flat_map(|input| &readers[input]).copied().collect();
    affected.sort_unstable();
    affected.dedup();
    affected
}

/// Whether each of these nodes is impossible.
fn states_of(numbers: &mut Numbers, nodes: &[usize]) -> Vec<(usize, bool)> {
    (nodes
        .iter()
        .map(|&node| (node, numbers.is_impossible(node))))
    .collect()
}

fn set_all(numbers: &mut Numbers, changes: &[(usize, f64)]) {
    (changes.iter()).for_each(|&(input, value)| numbers.set(input, value));
    numbers.refresh();
}

/// One step for a random share of these inputs, as when a total of flags must reach the number seen.
fn shove(numbers: &Numbers, inputs: &[usize], rng: &mut Rng) -> Vec<(usize, f64)> {
    let share = rng.random_range(0.0..1.2f64).min(1.0);
    let step = 10f64.powf(rng.random_range(-1.0..2.0)) * if rng.random() { 1.0 } else { -1.0 };
    let shoved = |&input: &usize| {
        let (value, domain) = (numbers.position[input], numbers.joint.domains[input]);
        let moved = value + if domain.discrete { step.signum() } else { step };
        let is_scalar = joint::owner(numbers.model, input)
            .is_some_and(|node| numbers.model.form(node).length == 1);
        (is_scalar && (domain.lower..=domain.upper).contains(&moved) && rng.random_bool(share))
            .then_some((input, moved))
    };
    inputs.iter().filter_map(shoved).collect()
}

/// New values for a node, the mildest first.
fn candidates(
    numbers: &mut Numbers,
    node: usize,
    present: &[f64],
    fault: usize,
    is_bold: bool,
    rng: &mut Rng,
) -> Vec<Vec<f64>> {
    let model = numbers.model;
    let mut found = vec![
        numbers.propose(node, None),
        numbers.propose(node, Some(rng)),
    ];
    let (&[value], Some(input)) = (present, joint::unknowns(model, node).next()) else {
        // Half of one element moved to another keeps any sum; unknown elements may also need to make one up.
        let (from, to) = (
            rng.random_range(0..present.len()),
            rng.random_range(0..present.len()),
        );
        let (mut moved, mut shifted) = (present.to_vec(), present.to_vec());
        let amount = if model.form(node).distribution.discrete {
            (present[from] / 2.0).ceil()
        } else {
            present[from] / 2.0
        };
        moved[from] -= amount;
        moved[to] += amount;
        shifted[to] += model
            .parents(node)
            .last()
            .map_or(0.0, |&total| numbers.get(total))
            - present.iter().sum::<f64>();
        found.extend([moved, shifted]);
        return found;
    };
    let domain = numbers.joint.domains[input];
    // The numbers in the impossible node often are the limit that must be passed.
    let marks: Vec<f64> = joint::reads(model, fault)
        .take(8)
        .map(|mark| numbers.get(mark))
        .collect();
    let mut values = vec![
        value + 1.0,
        value - 1.0,
        value + 2.0 * marks[0] - marks.iter().sum::<f64>(),
    ];
    for (index, &mark) in marks.iter().enumerate() {
        values.extend([
            mark + 1.0,
            mark,
            mark - 1.0,
            1.5 * mark,
            0.7 * mark,
            between(mark, marks[(index + 1) % marks.len()]),
        ]);
    }
    for _ in 0..if is_bold || !domain.discrete { 3 } else { 0 } {
        let factor = 10f64.powf(rng.random_range(0.0..1.0f64).powi(2) * 6.0);
        values.extend([
            value * factor,
            value / factor,
            value + factor,
            value - factor,
            -value,
        ]);
        values.extend(
            [domain.lower, domain.upper].map(|limit| limit + (value - limit) / (1.0 + factor)),
        );
    }
    let allowed = |value: &f64| {
        if domain.discrete {
            (domain.lower..=domain.upper).contains(value)
        } else {
            *value > domain.lower && *value < domain.upper
        }
    };
    let mut values: Vec<f64> = values
        .into_iter()
        .map(|value| {
            if domain.discrete {
                value.round()
            } else {
                value
            }
        })
        .filter(allowed)
        .collect();
    let mut seen = vec![value];
    values.retain(|value| {
        !seen.contains(value) && {
            seen.push(*value);
            true
        }
    });
    found.extend(values.into_iter().map(|value| vec![value]));
    found
}
