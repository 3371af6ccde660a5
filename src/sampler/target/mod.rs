//! The log density of some continuous nodes in unconstrained coordinates, given everything else.
//!
//! A chain's *memory* holds the model's inputs, followed by cells that updates reserve for
//! themselves. A target reserves its coordinates and the tuning of its rescaled nodes.

mod density;
mod shapes;
mod shards;
mod transform;

use std::ops::Range;

pub use density::Density;

use super::joint::{self, Factor, Joint, Scopes, total};
use crate::expression::{Builder, Domain, Expr, Graph, Node, Unary, Value};
use crate::graph::Model;
use crate::program::Program;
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
    pub has_walls: bool,
    /// The input that each output of `constrain` is written to.
    elements: Vec<usize>,
    /// Outputs the log density; or with shards, the log Jacobian and then the elements.
    head: Program,
    shards: Shards,
    /// Outputs the elements, then the effect, mean and precision of each rescaled node.
    constrain: Program,
    release: Program,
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
        let choices = shapes::choose(model, joint, nodes, &mut scopes);
        drop(scopes);

        let tuning = reserve(
            memory,
            2 * choices.iter().filter(|choice| choice.rescaled).count(),
        )
        .start;
        let (start, forward, backward) = (*memory, Builder::new(), Builder::new());
        let (mut constraining, mut releasing) = (
            joint.copier(model, &forward),
            joint.copier(model, &backward),
        );
        let (mut owners, mut rescaled, mut elements) = (Vec::new(), Vec::new(), Vec::new());
        let (mut values, mut priors, mut jacobians, mut released) =
            (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        for choice in &choices {
            let cell = tuning + 2 * rescaled.len();
            for (shape, inputs) in choice.shapes(model, joint, &mut constraining, || {
                tuning_inputs(&forward, cell)
            }) {
                let free: Vec<Expr> = reserve(memory, shape.dimension(inputs.len()))
                    .map(|cell| forward.input(cell, Domain::REAL))
                    .collect();
                let (constrained, jacobian) = shape.constrain(&forward, &free, inputs.len());
                if let Shape::Rescaled {
                    mean,
                    precision,
                    logarithmic,
                    ..
                } = shape
                {
                    rescaled.push(Rescaled {
                        coordinate: owners.len(),
                        statement: model.form(choice.node).statement,
                        tuning: cell,
                    });
                    priors.extend(
                        [
                            if logarithmic {
                                constrained[0].ln()
                            } else {
                                constrained[0]
                            },
                            mean,
                            precision,
                        ]
                        .map(Expr::value),
                    );
                }
                owners.resize(*memory - start, choice.node);
                inputs
                    .iter()
                    .zip(&constrained)
                    .for_each(|(&input, &value)| constraining.replace(input, value));
                values.extend(constrained.iter().map(|value| value.value()));
                elements.extend(inputs);
                jacobians.push(jacobian);
            }
            for (shape, inputs) in choice.shapes(model, joint, &mut releasing, || {
                tuning_inputs(&backward, cell)
            }) {
                let current: Vec<Expr> = inputs
                    .iter()
                    .map(|&input| backward.input(input, joint.domains[input]))
                    .collect();
                released.extend(
                    shape
                        .release(&backward, &current)
                        .into_iter()
                        .map(Expr::value),
                );
            }
        }
        let coordinates = start..*memory;
        let varies = |input: usize| coordinates.contains(&input);
        let constrain = Program::compile(&forward.graph(), &[&values[..], &priors].concat());
        let shards = Shards::new(model, joint, &factors, &is_member);
        if shards.is_empty() {
            jacobians.extend(
                factors
                    .iter()
                    .map(|factor| joint.log_factor(model, factor, &mut constraining)),
            );
            values.clear();
        }
        values.insert(0, total::condense(forward.sum(jacobians)).value());
        let graph = forward.graph();
        Self {
            nodes: nodes.to_vec(),
            has_walls: shards.has_walls || has_walls(&graph, values[0], varies),
            head: Program::compile_varying(&graph, &values, &varies),
            release: Program::compile(&backward.graph(), &released),
            coordinates: coordinates.clone(),
            owners,
            rescaled,
            elements,
            shards,
            constrain,
        }
    }

    pub fn dimension(&self) -> usize {
        self.coordinates.len()
    }

    /// The inputs that are its nodes' elements.
    pub fn inputs(&self) -> Vec<usize> {
        self.elements.clone()
    }

    /// Rough nanoseconds for the density alone. Its gradient costs about as much again.
    pub fn cost(&self) -> f64 {
        20.0 + self.head.cost().varying + self.shards.cost()
    }
}

fn tuning_inputs(builder: &Builder, cell: usize) -> [Expr<'_>; 2] {
    [
        builder.input(cell, Domain::between(0.0, f64::INFINITY)),
        builder.input(cell + 1, Domain::REAL),
    ]
}

fn has_walls(graph: &Graph, density: Value, varies: impl Fn(usize) -> bool) -> bool {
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
