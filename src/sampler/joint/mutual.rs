//! The joint density of nodes that are written as each other's full conditionals.
//!
//! By Brook's lemma, for any reference point r,
//! `ln p(x) − ln p(r) = Σ ln p(xᵢ | x₁..xᵢ₋₁, rᵢ₊₁..) − ln p(rᵢ | x₁..xᵢ₋₁, rᵢ₊₁..)`.
//! That holds only if the conditionals are those of some joint density, so it is checked. Where it
//! fails, the nodes are drawn from their conditionals in turn, as BUGS does.

use super::{Factor, Joint, Scopes, total, unknowns};
use crate::expression::{Builder, Copier, Expr, Graph, Value};
use crate::graph::{Limit, Model};

/// The work grows with the square of the number of nodes.
const MOST_NODES: usize = 500;

pub struct Mutual {
    pub nodes: Vec<u32>,
    graph: Graph,
    density: Value,
}

/// Replaces the conditional factors by their joint density, if they have one.
pub fn join(model: &Model, joint: &mut Joint) -> Option<()> {
    let nodes: Vec<usize> = (0..model.nodes.len())
        .filter(|&node| model.form(node).conditional)
        .collect();
    let is_plain = |&node: &usize| {
        model.form(node).length == 1
            && model.form(node).limit == Limit::None
            && !model.form(node).distribution.discrete
    };
    if !(1..=MOST_NODES).contains(&nodes.len()) || !nodes.iter().all(is_plain) {
        return None;
    }
    let inputs: Vec<usize> = nodes
        .iter()
        .map(|&node| unknowns(model, node).next())
        .collect::<Option<_>>()?;
    // With another unknown parent, the normalising constant would matter.
    let parents = Scopes::new(&model.graph, |_| true)
        .of(nodes.iter().flat_map(|&node| model.parents(node)).copied());
    parents
        .iter()
        .all(|parent| inputs.contains(parent))
        .then_some(())?;

    let point =
        |input: usize, share: f64| match (joint.domains[input].lower, joint.domains[input].upper) {
            (lower, upper) if lower.is_finite() => lower + share * (upper - lower).min(2.0),
            (_, upper) if upper.is_finite() => upper - 2.0 * share,
            _ => 2.0 * share - 1.0,
        };
    let reference: Vec<f64> = inputs.iter().map(|&input| point(input, 0.5)).collect();
    let builder = Builder::new();
    let mut copier = joint.copier(model, &builder);
    inputs
        .iter()
        .zip(&reference)
        .for_each(|(&input, &value)| copier.assume(input, builder.constant(value)));
    let mut terms = Vec::new();
    for (&node, &input) in nodes.iter().zip(&inputs) {
        terms.push((-1.0, model.log_factor(node, &mut copier)));
        copier.retract();
        copier.assume(input, builder.input(input, joint.domains[input]));
        terms.push((1.0, model.log_factor(node, &mut copier)));
    }
    let density = total::condense(builder.linear(0.0, terms)).value();
    let mutual = Mutual {
        nodes: nodes.iter().map(|&node| node as u32).collect(),
        graph: builder.finish(),
        density,
    };

    // Multiples of the golden ratio give a point with no pattern.
    let mut values: Vec<f64> = inputs
        .iter()
        .enumerate()
        .map(|(index, &input)| point(input, 0.1 + 0.8 * (0.618_034 * (index + 1) as f64).fract()))
        .collect();
    let gap = |values: &[f64], node: usize| {
        let builder = Builder::new();
        let mut copier = Copier::new(&model.graph, &builder);
        inputs
            .iter()
            .zip(values)
            .for_each(|(&input, &value)| copier.replace(input, builder.constant(value)));
        (mutual.log_density(model, &mut copier) - model.log_factor(node, &mut copier)).as_constant()
    };
    for (index, &node) in nodes.iter().enumerate() {
        let before = gap(&values, node)?;
        values[index] = 0.3 * values[index] + 0.7 * point(inputs[index], 0.95);
        ((gap(&values, node)? - before).abs() <= 1e-9 * (1.0 + before.abs())).then_some(())?;
    }
    joint
        .factors
        .retain(|factor| !model.form(factor.nodes()[0] as usize).conditional);
    joint.factors.push(Factor::Mutual(mutual.into()));
    joint.joins_conditionals = true;
    Some(())
}

impl Mutual {
    pub fn log_density<'g>(&self, model: &Model, copier: &mut Copier<'_, 'g>) -> Expr<'g> {
        let mut own = Copier::new(&self.graph, copier.builder());
        for &node in &self.nodes {
            let element = copier.copy(model.elements(node as usize)[0]);
            unknowns(model, node as usize).for_each(|input| own.replace(input, element));
        }
        own.copy(self.density)
    }
}
