//! Draws, and what is made of them, that need more digits than a number has.

use super::Finding;
use super::plain::Plain;
use crate::distribution::NormalEffects;
use crate::expression::{Builder, Copier, Domain};
use crate::graph::{Model, Monitor, Quantity};
use crate::program::Program;
use crate::sampler::describe;
use crate::sampler::joint::{self, Factor, Joint, Role};
use crate::sampler::sweep::Sweeps;
use crate::sampler::unconstrained::spread_arguments;

/// A fault in fewer of the positions than this moves no summary.
const TOLERATED_SHARE: f64 = 0.005;
const MOST_EXAMINED: usize = 200;
/// The terms of a gamma or beta density cancel, and at this shape leave an error of about 0.05.
const GREATEST_SHAPE: f64 = 1e13;
/// The shapes of this many nodes are looked at.
const MOST_SHAPED: usize = 50;
/// A logarithm changes by more than this, and a smooth function by far less, when a value leaves its limit.
const LEAST_CHANGE: f64 = 0.01;
/// A walk on the log scale stops at the least number without landing on it. A tail that reaches this goes on past that.
const NEAR_UNDERFLOW: f64 = 1e-290;

/// The sampled inputs that an update without coordinates has rounded onto an end of their range,
/// where an unknown shape reads the logarithm of their distance from it.
pub fn rounded_inputs<'a>(
    model: &'a Model,
    sweeps: &'a Sweeps,
    memory: &'a [f64],
) -> impl Iterator<Item = usize> + 'a {
    let count = if sweeps.strategy.uses_nuts() {
        0
    } else {
        model.inputs.len()
    };
    (0..count).filter(move |&input| {
        let (value, domain) = (memory[input], sweeps.joint.domains[input]);
        let is_tiny = domain.lower == f64::MIN_POSITIVE && value < NEAR_UNDERFLOW;
        if !is_tiny && off_limit(value, domain).is_none() {
            return false;
        }
        let shapes = usize::from(!is_tiny);
        joint::owner(model, input).is_some_and(|node| {
            let arguments = model.arguments(node, |value| value.as_node().is_some());
            sweeps.joint.roles[node] == Role::Sampled
                && arguments
                    .get(shapes)
                    .or(arguments.first())
                    .is_some_and(|shape| shape.items.contains(&true))
        })
    })
}

/// What `faults` finds in some of the positions, if it finds anything in more than a few.
fn common(
    positions: &[&[f64]],
    mut faults: impl FnMut(&[f64]) -> Vec<usize>,
) -> Option<Vec<usize>> {
    let some = positions
        .iter()
        .step_by(positions.len().div_ceil(MOST_EXAMINED).max(1));
    let found: Vec<Vec<usize>> = some.map(|position| faults(position)).collect();
    let faulty = found.iter().filter(|faults| !faults.is_empty()).count();
    (faulty as f64 > TOLERATED_SHARE * found.len() as f64).then(|| {
        let mut all = found.concat();
        all.sort_unstable();
        all.dedup();
        all
    })
}

/// Where rounding has changed the density that was sampled.
pub fn findings(
    model: &Model,
    sweeps: &Sweeps,
    plain: &mut Plain,
    positions: &[&[f64]],
) -> impl Iterator<Item = Finding> + use<> {
    let rounded = common(positions, |position| {
        rounded_inputs(model, sweeps, position).collect()
    });
    let shaped = |factor: &Factor| {
        let &Factor::Node(node) = factor else {
            return None;
        };
        let effects = model.form(node as usize).distribution.normal_effects;
        matches!(effects, Some(NormalEffects::Gamma | NormalEffects::Shares))
            .then(|| (node as usize, spread_arguments(model, node as usize)))
            .filter(|(_, shapes)| shapes.iter().any(|shape| shape.as_node().is_some()))
    };
    let shaped: Vec<_> = sweeps.joint.factors.iter().filter_map(shaped).collect();
    let swamped = common(positions, |position| {
        let mut nodes = Vec::new();
        if !shaped.is_empty() {
            plain.move_to(position, false);
            for (node, shapes) in shaped.iter().step_by(shaped.len().div_ceil(MOST_SHAPED)) {
                let is_huge = shapes
                    .iter()
                    .any(|&shape| plain.get(shape) > GREATEST_SHAPE);
                nodes.extend(is_huge.then_some(*node));
            }
        }
        nodes
    });
    let swamped = swamped.map(|nodes| Finding::Swamped(describe::name(model, nodes)));
    rounded.map(Finding::Rounded).into_iter().chain(swamped)
}

/// A value a little further from its limit, if it has been rounded onto 0 or 1.
fn off_limit(value: f64, domain: Domain) -> Option<f64> {
    match value {
        _ if domain.discrete => None,
        _ if domain.lower == f64::MIN_POSITIVE && value <= domain.lower => Some(4.0 * domain.lower),
        _ if domain.upper == 1.0 && value >= 1f64.next_down() => Some(1.0 - 2.0 * f64::EPSILON),
        _ => None,
    }
}

/// Those of the monitors that depend on how close to 0 or 1 a rounded draw was, as its logarithm does.
pub fn magnifiers(
    model: &Model,
    joint: &Joint,
    positions: &[&[f64]],
    monitors: impl FnOnce() -> Vec<Monitor>,
) -> Option<Vec<String>> {
    let moved = |position: &[f64]| -> Vec<(usize, f64)> {
        (0..position.len())
            .filter_map(|input| Some((input, off_limit(position[input], joint.domains[input])?)))
            .collect()
    };
    common(positions, |position| {
        moved(position).into_iter().map(|moved| moved.0).collect()
    })?;
    let (mut monitors, builder) = (monitors(), Builder::new());
    monitors.retain(|monitor| matches!(monitor.quantity, Quantity::Value(_)));
    let mut copier = Copier::new(&model.graph, &builder);
    let outputs: Vec<_> = monitors
        .iter()
        .map(|monitor| model.express(monitor.quantity, &mut copier).value())
        .collect();
    let program = Program::compile(&builder.graph(), &outputs);
    let mut workspace = program.workspace();
    let changed = common(positions, |position| {
        let mut other = position.to_vec();
        moved(position)
            .into_iter()
            .for_each(|(input, value)| other[input] = value);
        let [before, after] = [position, &other].map(|position| {
            let mut values = vec![0.0; outputs.len()];
            program.evaluate(&mut workspace, position, &mut values);
            values
        });
        (0..outputs.len())
            .filter(|&place| (after[place] - before[place]).abs() > LEAST_CHANGE)
            .collect()
    })?;
    Some(
        changed
            .into_iter()
            .map(|place| monitors[place].name.clone())
            .collect(),
    )
}
