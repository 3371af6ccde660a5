//! Finds the sums that unknowns must keep, and the directions in which they can still move.
//!
//! An observed `dsum`, a latent `dmulti` and a latent `dsample` are each a linear equation. Sums
//! that share a term, such as the margins of a table, are solved together.

use std::collections::BTreeMap;

use rand::Rng as _;
use rand::seq::SliceRandom;
use rustc_hash::FxHashMap;

use crate::diagnostic::{Diagnostic, Result};
use crate::distribution::Constraint;
use crate::distribution::Support;
use crate::expression::{Builder, Value};
use crate::graph::Model;
use crate::math::Rng;
use crate::sampler::joint::{self, Components, Factor, Joint, Role, total};

const MOST_PASSES: usize = 2000;

/// The coefficient of each input.
type Equation = BTreeMap<usize, f64>;

/// Inputs that are tied together by sums.
pub struct Group {
    pub inputs: Vec<usize>,
    /// A basis of the moves that keep every sum, as places in `inputs` and their slopes.
    pub directions: Vec<Vec<(usize, f64)>>,
    /// It is one sum without weights, so moves between two of its terms reach every state.
    pub is_plain: bool,
}

/// A node that fixes a sum: `offset + Σ coefficient · input = 0`.
struct Sum {
    node: usize,
    offset: f64,
    /// `None` if it is not linear in inputs that can move alone.
    equation: Option<Equation>,
}

fn find(model: &Model, joint: &Joint, factors: impl Iterator<Item = usize>) -> Vec<Sum> {
    let builder = Builder::new();
    let mut copier = joint.copier(model, &builder);
    let mut found = Vec::new();
    let nodes = factors
        .map(|factor| &joint.factors[factor])
        .flat_map(|factor| {
            factor
                .nodes()
                .iter()
                .map(move |&node| (node as usize, factor))
        });
    for (node, factor) in nodes {
        let distribution = model.form(node).distribution;
        let is_latent_vector =
            distribution.discrete && distribution.rank > 0 && joint.roles[node] == Role::Sampled;
        // Once a term is summed out, the others move freely.
        let binds =
            distribution.constraint == Some(Constraint::Sum) && matches!(factor, Factor::Node(_));
        if !binds && !is_latent_vector {
            continue;
        }
        let (Support::Determined(sum)
        | Support::Counts { total: sum }
        | Support::Subset { size: sum }) = joint::support(model, node, &mut copier)
        else {
            continue;
        };
        let gap = builder.sum(
            model
                .elements(node)
                .iter()
                .map(|&element| copier.copy(element)),
        ) - sum;
        let (offset, terms) = total::flatten(gap, usize::MAX).unwrap_or_default();
        let equation = terms.into_iter().map(|term| {
            let input = builder.graph().as_input(Value::node(term.node))?;
            let is_free = matches!(
                joint::support(model, joint::owner(model, input)?, &mut copier),
                Support::Interval { .. }
                    | Support::Integers { .. }
                    | Support::Reals
                    | Support::Counts { .. }
                    | Support::Subset { .. }
            );
            is_free.then_some((input, term.coefficient))
        });
        found.push(Sum {
            node,
            offset,
            equation: equation.collect(),
        });
    }
    found
}

/// Moves the values that were not given towards meeting every sum, by sharing out each one's gap in turn.
pub fn meet_sums(
    model: &Model,
    joint: &Joint,
    position: &mut [f64],
    given: &[bool],
    rng: &mut Rng,
) {
    let sums = find(model, joint, 0..joint.factors.len());
    for pass in 0..MOST_PASSES {
        let mut are_met = true;
        for (offset, equation) in sums
            .iter()
            .filter_map(|sum| Some((sum.offset, sum.equation.as_ref()?)))
        {
            let mut gap = offset
                + equation
                    .iter()
                    .map(|(&input, slope)| slope * position[input])
                    .sum::<f64>();
            if gap.is_nan() || gap.abs() <= 1e-11 * (1.0 + offset.abs()) {
                continue;
            }
            are_met = false;
            let mut terms: Vec<_> = equation.iter().filter(|term| !given[*term.0]).collect();
            terms.shuffle(rng);
            // Rounding can leave weighted counts a step short for ever, so now and then one is nudged.
            if let Some(&(&input, slope)) = terms.first().filter(|_| pass % 16 == 15) {
                let (domain, step) = (joint.domains[input], f64::from(rng.random_range(-6..=6)));
                if domain.discrete
                    && (domain.lower..=domain.upper).contains(&(position[input] + step))
                {
                    position[input] += step;
                    gap += slope * step;
                    terms.remove(0);
                }
            }
            for (left, (&input, slope)) in terms.into_iter().enumerate().rev() {
                let (value, domain) = (position[input], joint.domains[input]);
                let wanted = -gap / (slope * (left + 1) as f64);
                // A real stops short of its limits, where it may have no density.
                let (wanted, reach) = if domain.discrete {
                    (wanted.round(), 1.0)
                } else {
                    (wanted, 0.5)
                };
                let change = wanted
                    .max(reach * (domain.lower - value))
                    .min(reach * (domain.upper - value));
                position[input] += change;
                gap += slope * change;
            }
        }
        if are_met {
            break;
        }
    }
}

/// Refuses a sum that no move can keep, since its terms would stay where they started.
pub fn check_sums(model: &Model, joint: &Joint) -> Result<()> {
    let sums = find(model, joint, 0..joint.factors.len());
    let Some(&Sum { node, .. }) = sums.iter().find(|sum| sum.equation.is_none()) else {
        return Ok(());
    };
    let error = Diagnostic::error(format!("no sampler can keep the sum that `{}` fixes", model.node_name(node)))
        .with_note("the terms of an observed `dsum`, and the total of an unobserved `dmulti`, must be data, unknown nodes, or sums of fixed multiples of them")
        .with_hint("define one term as the total less the others, or write the counts as a chain of `dbin` nodes");
    Err(model.at_node(error, node).into())
}

/// The inputs of each group of sums among these factors.
pub fn tied_by_sums(model: &Model, joint: &Joint, factors: &[usize]) -> Vec<Vec<usize>> {
    groups(model, joint, factors)
        .into_iter()
        .map(|group| group.inputs)
        .collect()
}

pub fn groups(model: &Model, joint: &Joint, factors: &[usize]) -> Vec<Group> {
    let equations: Vec<Equation> = find(model, joint, factors.iter().copied())
        .into_iter()
        .filter_map(|sum| sum.equation.filter(|equation| !equation.is_empty()))
        .collect();
    if equations.is_empty() {
        return Vec::new();
    }
    let scopes: Vec<Vec<usize>> = equations
        .iter()
        .map(|equation| equation.keys().copied().collect())
        .collect();
    let mut components = Components::new(model.inputs.len(), &scopes);
    let mut systems = BTreeMap::<usize, Vec<Equation>>::new();
    for (equation, scope) in equations.into_iter().zip(&scopes) {
        systems
            .entry(components.of(scope[0]))
            .or_default()
            .push(equation);
    }
    systems
        .into_values()
        .map(|system| solve(joint, system))
        .collect()
}

/// Gauss–Jordan elimination. Each input that is not a pivot gives one direction.
fn solve(joint: &Joint, mut system: Vec<Equation>) -> Group {
    let mut uses = BTreeMap::<usize, usize>::new();
    system
        .iter()
        .flat_map(Equation::keys)
        .for_each(|&input| *uses.entry(input).or_default() += 1);
    let mut pivots = FxHashMap::default();
    for row in 0..system.len() {
        // A continuous pivot can absorb any move, a unit one keeps counts whole, and a rare one keeps moves short.
        let rank = |&(input, slope): &(&usize, &f64)| {
            (
                joint.domains[*input].discrete,
                slope.abs() != 1.0,
                uses[input],
            )
        };
        let Some((&pivot, &scale)) = system[row].iter().min_by_key(rank) else {
            continue;
        };
        let unit: Equation = std::mem::take(&mut system[row])
            .into_iter()
            .map(|(input, slope)| (input, slope / scale))
            .collect();
        for other in &mut system {
            if let Some(&multiple) = other.get(&pivot) {
                unit.iter().for_each(|(&input, slope)| {
                    *other.entry(input).or_default() -= multiple * slope
                });
                other.retain(|_, slope| slope.abs() > 1e-12);
            }
        }
        system[row] = unit;
        pivots.insert(row, pivot);
    }
    let inputs: Vec<usize> = uses.into_keys().collect();
    let place = |input: usize| inputs.partition_point(|&other| other < input);
    let mut directions: Vec<Vec<(usize, f64)>> =
        (0..inputs.len()).map(|place| vec![(place, 1.0)]).collect();
    for (row, equation) in system.iter().enumerate() {
        for (&input, &slope) in equation {
            directions[place(input)].push((place(pivots[&row]), -slope));
        }
    }
    pivots
        .values()
        .for_each(|&pivot| directions[place(pivot)].clear());
    directions.retain(|direction| !direction.is_empty());
    for place in (0..inputs.len()).filter(|&place| joint.domains[inputs[place]].discrete) {
        keep_whole(&mut directions, place);
    }
    // With a pivot's sign alike in all of them, it cancels from the difference of two.
    for direction in &mut directions {
        if direction.get(1).is_some_and(|pivot| pivot.1 > 0.0) {
            direction.iter_mut().for_each(|step| step.1 = -step.1);
        }
    }
    let is_plain = inputs.len() == directions.len() + 1
        && directions.iter().flatten().all(|step| step.1.abs() == 1.0);
    Group {
        inputs,
        directions,
        is_plain,
    }
}

/// Replaces the directions by a basis of those whole combinations of them that move one count by a
/// whole number. With `dsum(4 * a, 5 * b)`, b + 1 and a − 1.25 become b + 4 and a − 5.
///
/// This is Euclid's algorithm on the count's slopes and the number 1.
fn keep_whole(directions: &mut Vec<Vec<(usize, f64)>>, place: usize) {
    const ROUNDING: f64 = 1e-7;
    let slope = |direction: &[(usize, f64)]| {
        direction
            .iter()
            .find(|step| step.0 == place)
            .map_or(0.0, |step| step.1)
    };
    let excess = |direction: &[(usize, f64)]| slope(direction) - slope(direction).round();
    let mut spare = (1.0, BTreeMap::new());
    for direction in directions
        .iter_mut()
        .filter(|direction| excess(direction) != 0.0)
    {
        let mut own = (
            excess(direction),
            direction.iter().copied().collect::<BTreeMap<_, _>>(),
        );
        while own.0.abs() > ROUNDING {
            let times = (spare.0 / own.0).round();
            spare.0 -= times * own.0;
            own.1
                .iter()
                .for_each(|(&place, slope)| *spare.1.entry(place).or_insert(0.0) -= times * slope);
            std::mem::swap(&mut spare, &mut own);
        }
        own.1
            .entry(place)
            .and_modify(|slope| *slope = slope.round());
        *direction = own.1.into_iter().filter(|step| step.1 != 0.0).collect();
    }
    directions.retain(|direction| !direction.is_empty());
}
