//! Finds where the posterior is cut off because some node's parameters become illegal.

use indexmap::IndexMap;
use rand::Rng as _;

use super::plain::Plain;
use crate::distribution::LEAST_LN_MASS;
use crate::expression::{Builder, Expr};
use crate::graph::{Limit, Model};
use crate::math::Rng;
use crate::program::Program;
use crate::sampler::joint::{self, Role};
use crate::sampler::sweep::Sweeps;

/// A probe moves by this share of the gap between two draws: a quarter of a standard deviation.
const REACH: f64 = 0.18;
/// This share of probes crosses a wall that cuts off 7% of a normal posterior.
const PRESSURE: f64 = 0.014;
const MOST_PROBES: usize = 600;
const LEAST_PROBES: usize = 150;
/// In rough nanoseconds.
const WORK: f64 = 2e6;
/// How many crossings are looked at in the model as written.
const MOST_EXAMINED: usize = 8;

/// The sum over nodes of terms that are finite just where their parameters are legal.
fn legality(model: &Model, sweeps: &Sweeps) -> Option<Program> {
    let (builder, joint) = (Builder::new(), &sweeps.joint);
    let mut copier = joint.copier(model, &builder);
    let mut terms: Vec<Expr> = Vec::new();
    for node in joint.nodes() {
        let arguments = model.arguments(node, |value| copier.copy(value));
        let parents = arguments.iter().flat_map(|argument| &argument.items);
        terms.extend(
            parents
                .filter(|parent| parent.hazards().nan)
                .map(|&parent| parent.equals(parent)),
        );
        terms.push(
            model
                .form(node)
                .distribution
                .parameter_guard(&builder, &arguments),
        );
        if model.form(node).limit == Limit::Truncated && model.is_observed(node) {
            terms.extend(
                model
                    .log_probability(node, &mut copier)
                    .map(|mass| (mass - LEAST_LN_MASS).require()),
            );
        }
    }
    let total = builder.sum(terms).value();
    total
        .as_node()
        .map(|_| Program::compile(&builder.graph(), &[total]))
}

/// A node at whose wall the draws crowd, and a state just past it.
pub fn find(
    model: &Model,
    sweeps: &Sweeps,
    plain: &mut Plain,
    positions: &[&[f64]],
    rng: &mut Rng,
) -> Option<(usize, Vec<f64>)> {
    let joint = &sweeps.joint;
    let is_always_legal = sweeps.stages.iter().all(|sweep| {
        sweep.is_conjugate
            || sweep.target.as_ref().is_some_and(|target| {
                target.is_always_legal && target.nodes.len() == sweep.nodes.len()
            })
    });
    let program = (!is_always_legal && positions.len() >= LEAST_PROBES)
        .then(|| legality(model, sweeps))??;
    let is_moved = |&input: &usize| {
        let is_free = |node: usize| {
            joint.roles[node] == Role::Sampled
                && (model.form(node).length == 1
                    || joint.domains[input].lower.is_infinite()
                        && model.form(node).distribution.rank == 1)
        };
        !joint.domains[input].discrete && joint::owner(model, input).is_some_and(is_free)
    };
    let moved: Vec<usize> = program.varying_inputs().filter(is_moved).collect();
    let probes = ((WORK / (20.0 + program.cost().varying + model.inputs.len() as f64)) as usize)
        .clamp(LEAST_PROBES, MOST_PROBES);
    let (mut workspace, mut out, mut crossings, mut examined) =
        (program.workspace(), [0.0], 0, Vec::new());
    for probe in 0..if moved.is_empty() { 0 } else { probes } {
        let mut state = positions[probe * positions.len() / probes].to_vec();
        let [one, other] = [(); 2].map(|()| positions[rng.random_range(0..positions.len())]);
        for &input in &moved {
            let (value, domain) = (
                state[input] + REACH * (one[input] - other[input]),
                joint.domains[input],
            );
            state[input] = if value > domain.lower && value < domain.upper {
                value
            } else {
                state[input]
            };
        }
        program.evaluate(&mut workspace, &state, &mut out);
        if !out[0].is_finite() {
            crossings += 1;
            examined.extend((examined.len() < MOST_EXAMINED).then_some(state));
        }
    }
    (crossings as f64 >= PRESSURE * probes as f64).then_some(())?;
    let (count, mut culprits) = (
        examined.len(),
        IndexMap::<u32, Vec<(usize, Vec<f64>)>>::new(),
    );
    for state in examined {
        plain.move_to(&state, false);
        let nodes = joint.nodes();
        let factors: Vec<(usize, Option<f64>)> = nodes
            .map(|node| (node, plain.legal_node(node, true)))
            .collect();
        // A state that is also outside some node's own range is past a limit that the user wrote.
        if factors
            .iter()
            .all(|factor| factor.1 != Some(f64::NEG_INFINITY))
            && let Some(&(node, _)) = factors.iter().find(|factor| factor.1.is_none())
        {
            culprits
                .entry(model.form(node).statement)
                .or_default()
                .push((node, state));
        }
    }
    let confirmed: usize = culprits.values().map(Vec::len).sum();
    let is_pressed = (crossings * confirmed) as f64 >= PRESSURE * (probes * count) as f64;
    culprits
        .into_values()
        .max_by_key(Vec::len)
        .filter(|_| is_pressed)?
        .pop()
}
