//! The log density of some continuous nodes in unconstrained coordinates, given everything else.
//!
//! A chain's *memory* holds the model's inputs, followed by cells that updates reserve for
//! themselves. A target reserves its coordinates and the tuning of its rescaled nodes.

mod density;
mod effects;
mod hierarchy;
mod jacobian;
mod shapes;
mod shards;
mod transform;

use std::ops::Range;

pub use density::Density;

use super::joint::{self, Factor, Joint, Rewrite, Scopes};
use crate::expression::{Builder, Copier, Domain, Expr, Graph, Node, Unary, Value};
use crate::graph::Model;
use crate::program::Program;
use jacobian::{Jacobian, Piece};
use shapes::Choice;
use shards::Shards;
use transform::Shape;

pub struct Target {
    pub nodes: Vec<usize>,
    /// Where the coordinates are in memory.
    pub coordinates: Range<usize>,
    /// The node of each coordinate.
    pub owners: Vec<usize>,
    pub rescaled: Vec<Rescaled>,
    /// The density can fall to zero inside the coordinates' range.
    pub has_hard_limits: bool,
    /// It has no hard limits, and is nowhere undefined.
    pub is_always_legal: bool,
    /// The input that each output of `constrain` is written to.
    elements: Vec<usize>,
    /// Outputs the log density; or with shards, the log Jacobian and then the elements.
    head: Program,
    shards: Shards,
    /// Outputs the elements, then the effect, mean and precision of each rescaled node.
    constrain: Program,
    unconstrain: Program,
    jacobian: Jacobian,
}

#[derive(Clone, Copy)]
pub struct Rescaled {
    pub coordinate: usize,
    pub statement: u32,
    /// Where its information is in memory. Its pull comes next.
    pub tuning: usize,
}

/// Hands out cells of memory.
pub fn reserve(memory: &mut usize, cells: usize) -> Range<usize> {
    *memory += cells;
    *memory - cells..*memory
}

impl Target {
    /// `factors` may hold some that do not depend on `nodes`, which are in the model's order.
    pub fn new(
        model: &Model,
        joint: &Joint,
        nodes: &[usize],
        factors: &[usize],
        memory: &mut usize,
    ) -> Self {
        let mut is_member = vec![false; model.inputs.len()];
        nodes
            .iter()
            .flat_map(|&node| joint::unknowns(model, node))
            .for_each(|input| is_member[input] = true);
        let mut scopes = Scopes::new(&model.graph, |input| is_member[input]);
        let factors: Vec<&Factor> = factors
            .iter()
            .map(|&index| &joint.factors[index])
            .filter(|factor| scopes.touches(factor.reads(model)))
            .collect();
        let mut hierarchies = hierarchy::find(model, joint, nodes, &mut scopes);
        hierarchies.retain(|_| joint.rewrites.allows(Rewrite::Rescaling));
        let mut is_rescaled = vec![false; model.inputs.len()];
        hierarchies
            .iter()
            .flat_map(|hierarchy| &hierarchy.inputs)
            .for_each(|&input| is_rescaled[input] = true);
        let tuning = reserve(
            memory,
            2 * hierarchies
                .iter()
                .map(|hierarchy| hierarchy.dimension())
                .sum::<usize>(),
        )
        .start;

        let (start, forward, backward) = (*memory, Builder::new(), Builder::new());
        let (mut constraining, mut unconstraining) = (
            joint.copier(model, &forward),
            joint.copier(model, &backward),
        );
        let (mut owners, mut rescaled, mut elements) = (Vec::new(), Vec::new(), Vec::new());
        let (mut values, mut priors, mut jacobians, mut coordinates_of) =
            (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        let mut free = |count: usize| {
            reserve(memory, count)
                .map(|cell| forward.input(cell, Domain::REAL))
                .collect::<Vec<Expr>>()
        };
        let current = |inputs: &[usize]| {
            inputs
                .iter()
                .map(|&input| backward.input(input, joint.domains[input]))
                .collect::<Vec<Expr>>()
        };
        let (mut hierarchies, mut pieces) = (hierarchies.iter().peekable(), Vec::new());
        for &node in nodes {
            let mut define = |copier: &mut Copier, inputs: &[usize], constrained: &[Expr]| {
                for (&input, value) in inputs.iter().zip(constrained) {
                    copier.replace(input, copier.builder().expr(value.value()));
                    elements.push(input);
                    values.push(value.value());
                }
            };
            let left: Vec<usize> = joint::unknowns(model, node)
                .filter(|&input| !is_rescaled[input])
                .collect();
            if left.len() < joint::unknowns(model, node).count() {
                // What a rescaled map leaves out is its islands.
                define(
                    &mut constraining,
                    &left,
                    &Shape::Zero.constrain(&forward, &[], left.len()).0,
                );
            } else {
                let choice = Choice::new(model, node, &mut scopes);
                for (shape, inputs) in choice.shapes(model, joint, &mut constraining) {
                    let free = free(shape.dimension(inputs.len()));
                    let (constrained, jacobian) = shape.constrain(&forward, &free, inputs.len());
                    #[cfg(test)]
                    let jacobian = jacobian * super::tests::Fault::Jacobian.factor();
                    define(&mut constraining, &inputs, &constrained);
                    pieces.push(Piece {
                        statement: model.form(node).statement,
                        coordinates: owners.len()..owners.len() + free.len(),
                        inputs,
                        claim: jacobian.value(),
                    });
                    owners.extend(free.iter().map(|_| node));
                    jacobians.push(jacobian);
                }
                for (shape, inputs) in choice.shapes(model, joint, &mut unconstraining) {
                    coordinates_of.extend(
                        shape
                            .unconstrain(&backward, &current(&inputs))
                            .into_iter()
                            .map(Expr::value),
                    );
                }
            }
            while let Some(hierarchy) = hierarchies.next_if(|hierarchy| hierarchy.turn == node) {
                let cell = tuning + 2 * rescaled.len();
                let effects = hierarchy.effects(model, joint, &mut constraining, cell);
                let (constrained, jacobian, parts) =
                    effects.constrain(&forward, &free(hierarchy.dimension()));
                define(&mut constraining, &hierarchy.inputs, &constrained);
                jacobians.push(jacobian);
                let statement = model.form(hierarchy.nodes[0]).statement;
                pieces.push(Piece {
                    statement,
                    coordinates: owners.len()..owners.len() + parts.len(),
                    inputs: hierarchy.inputs.clone(),
                    claim: jacobian.value(),
                });
                for (index, part) in parts.into_iter().enumerate() {
                    rescaled.push(Rescaled {
                        coordinate: owners.len(),
                        statement,
                        tuning: cell + 2 * index,
                    });
                    owners.push(hierarchy.nodes[index % hierarchy.nodes.len()]);
                    priors.extend(part.map(Expr::value));
                }
                let effects = hierarchy.effects(model, joint, &mut unconstraining, cell);
                coordinates_of.extend(
                    effects
                        .unconstrain(&backward, &current(&hierarchy.inputs))
                        .into_iter()
                        .map(Expr::value),
                );
            }
        }
        drop(scopes);
        let coordinates = start..*memory;
        let varies = |input: usize| coordinates.contains(&input);
        let constrain = Program::compile(&forward.graph(), &[&values[..], &priors].concat());
        let jacobian = Jacobian::new(&forward, pieces);
        let shards = Shards::new(model, joint, &factors, &is_member);
        if shards.is_empty() {
            jacobians.extend(
                factors
                    .iter()
                    .map(|factor| joint.log_factor(model, factor, &mut constraining)),
            );
            values.clear();
        }
        values.insert(0, joint.condense(forward.sum(jacobians)).value());
        let graph = forward.graph();
        let has_hard_limits = shards.has_hard_limits || has_hard_limits(&graph, values[0], varies);
        Self {
            nodes: nodes.to_vec(),
            has_hard_limits,
            is_always_legal: !(has_hard_limits
                || shards.may_be_undefined
                || graph.hazards(values[0]).nan),
            head: Program::compile_varying(&graph, &values, &varies),
            unconstrain: Program::compile(&backward.graph(), &coordinates_of),
            coordinates: coordinates.clone(),
            owners,
            rescaled,
            elements,
            shards,
            constrain,
            jacobian,
        }
    }

    pub fn dimension(&self) -> usize {
        self.coordinates.len()
    }

    /// The inputs that are its nodes' elements.
    pub fn inputs(&self) -> &[usize] {
        &self.elements
    }

    #[cfg(test)]
    pub fn is_sharded(&self) -> bool {
        !self.shards.is_empty()
    }

    /// Rough nanoseconds for the density alone. Its gradient costs about as much again.
    pub fn cost(&self) -> f64 {
        20.0 + self.head.cost().varying + self.shards.cost()
    }
}

fn has_hard_limits(graph: &Graph, density: Value, varies: impl Fn(usize) -> bool) -> bool {
    let (needed, depends) = (graph.needed_by([density]), graph.depends_on(varies));
    (0..graph.len()).any(|id| {
        needed[id]
            && depends[id]
            && matches!(
                graph.node(id as u32),
                Node::Unary(Unary::Require | Unary::RequirePositive, _)
            )
    })
}
