//! Integrates out a node that the others read only through `step(x − c)`, which is censoring by hand.
//!
//! The other factors are constant between thresholds, so the integral is a sum over those
//! intervals, each weighted by the node's distribution function.

use rustc_hash::FxHashSet;

use super::{Integrand, Parts, Solution};
use crate::expression::{Copier, Expr, Node, Unary, Value};
use crate::graph::Model;
use crate::sampler::joint::expansion::{Basis, Expander};
use crate::sampler::joint::summation::{impossible_if_undefined, log_sum_exp};
use crate::sampler::joint::total::condense;
use crate::sampler::joint::{Joint, noise, owner};

/// Each interval needs its own copy of the other factors.
const MOST_THRESHOLDS: usize = 4;

/// The inputs that are the argument of a step, or a term of it.
pub fn compared(model: &Model) -> FxHashSet<usize> {
    let (graph, mut inputs) = (&model.graph, FxHashSet::default());
    for id in 0..graph.len() as u32 {
        if let Node::Unary(Unary::Step, operand) = graph.node(id) {
            inputs.extend(graph.as_input(Value::node(operand)));
            graph.for_each_operand(operand, |term| {
                inputs.extend(graph.as_input(Value::node(term)))
            });
        }
    }
    inputs
}

pub fn is_candidate(model: &Model, joint: &Joint, node: usize) -> bool {
    let form = model.form(node);
    let distribution = form.distribution;
    !distribution.discrete
        && distribution.rank == 0
        && distribution.has_cdf()
        && !form.conditional
        && !joint.is_limited(model, node)
}

/// Where a step's argument is 0, and whether it rises with the unknown.
fn crossing<'g>(argument: Expr<'g>, unknown: Expr<'g>, input: usize) -> Option<(Expr<'g>, bool)> {
    let builder = argument.builder();
    let mut expander = Expander::new(builder, &[unknown], &[argument]);
    expander.keeps_constant = true;
    let found = expander.expand(argument)?.only(
        &[Basis::One, Basis::Value(input as u32)],
        builder.constant(0.0),
    )?;
    let slope = found[1].as_constant().filter(|slope| slope.is_normal())?;
    Some((condense(found[0] / -slope), slope > 0.0))
}

pub fn solve<'g>(
    model: &Model,
    joint: &Joint,
    input: usize,
    parts: Parts<'_, 'g>,
    copier: &mut Copier<'_, 'g>,
) -> Option<Solution<'g>> {
    let (builder, node) = (copier.builder(), owner(model, input)?);
    let others = parts.iter().filter(|part| part.0.nodes() != [node as u32]);
    (others.clone().count() + 1 == parts.len()).then_some(())?;
    let (rest, unknown) = (
        builder.sum(others.map(|part| part.1)),
        joint.input(builder, input),
    );
    let readers = builder.graph().between(&[unknown.value()], &[rest.value()]);
    let mut steps = Vec::new();
    for reader in readers.into_iter().map(|id| builder.expr(Value::node(id))) {
        if let Some(Node::Unary(Unary::Step, argument)) = reader.node() {
            steps.extend(
                crossing(builder.expr(Value::node(argument)), unknown, input)
                    .map(|crossing| (reader, crossing)),
            );
        }
    }
    let mut thresholds: Vec<Expr> = steps.iter().map(|step| step.1.0).collect();
    thresholds.sort_by(|a, b| a.domain().lower.total_cmp(&b.domain().lower));
    thresholds.dedup_by_key(|threshold| threshold.value());
    let is_ordered = thresholds.len() == 1
        || thresholds
            .iter()
            .all(|threshold| threshold.as_constant().is_some());
    (is_ordered && thresholds.len() <= MOST_THRESHOLDS).then_some(())?;

    let (distribution, arguments) = (
        model.form(node).distribution,
        model.arguments(node, |value| copier.copy(value)),
    );
    let interval = |passed: usize| {
        let is_passed = |threshold: Expr| {
            thresholds[..passed]
                .iter()
                .any(|other| other.value() == threshold.value())
        };
        let values: Vec<_> = steps
            .iter()
            .map(|&(step, (threshold, rises))| {
                (
                    step,
                    builder.constant(f64::from(is_passed(threshold) == rises)),
                )
            })
            .collect();
        let rest = Some(rest.with(&values)).filter(|rest| !rest.depends_on(unknown))?;
        let mass = distribution.log_probability(
            thresholds[..passed].last().copied(),
            thresholds.get(passed).copied(),
            &arguments,
        )?;
        Some(impossible_if_undefined(mass + rest))
    };
    let cells: Vec<Expr> = (0..=thresholds.len())
        .map(interval)
        .collect::<Option<_>>()?;
    let value = log_sum_exp(&cells);

    let (uniform, mut below) = (noise::uniform(builder, input), builder.constant(0.0));
    let passed = builder.sum(cells[..thresholds.len()].iter().map(|&cell| {
        below = below + (cell - value).exp();
        (uniform - below).step()
    }));
    let [least, most] = noise::no_limits(builder);
    let ends: Vec<Expr> = [least]
        .into_iter()
        .chain(thresholds.iter().copied())
        .chain([most])
        .collect();
    let limits = [1.0, 2.0].map(|place| builder.pick(passed + place, &ends));
    Some(Solution {
        integrand: Integrand::Threshold(thresholds.into_iter().map(Expr::value).collect()),
        value,
        draws: vec![(
            input,
            noise::draw_node(model, node, distribution, &arguments, limits)[0],
        )],
    })
}
