//! The log density of some continuous nodes in unconstrained coordinates, given everything else.
//!
//! A chain's *memory* holds the model's inputs, followed by cells that updates reserve for
//! themselves. A target reserves its coordinates and the tuning of its rescaled nodes.

mod density;
mod effects;
mod grouped;
mod hierarchy;
mod jacobian;
mod order;
mod rescaling;
mod scale;
mod shapes;
mod shards;
mod skewed;
mod states;
mod support;
mod transforms;

use std::ops::Range;

pub use density::Density;
pub use grouped::{Effect, Grouped};
pub use hierarchy::spread_arguments;
pub use scale::StandIn;
pub use shards::{LEAST_SHARDED, NODES_PER_SHARD};

use super::joint::{self, Factor, Joint, Scopes};
use crate::expression::{Builder, Expr, Graph, Node, Unary, Value};
use crate::graph::Model;
use crate::program::Program;
use jacobian::Jacobian;
use rescaling::Rescaling;
use shards::Shards;
use states::States;
use transforms::Transforms;

pub struct Target {
    pub nodes: Vec<usize>,
    /// Where the coordinates are in memory.
    pub coordinates: Range<usize>,
    /// The node of each coordinate.
    pub owners: Vec<usize>,
    pub rescaled: Vec<Rescaled>,
    /// Those that are rescaled together.
    pub states: Vec<States>,
    /// The nodes that are rescaled, alone or together.
    pub rescaled_nodes: Vec<usize>,
    /// The cells of memory that tune all the rescaling.
    pub tuning: Range<usize>,
    /// The density can fall to zero inside the coordinates' range.
    pub has_hard_limits: bool,
    /// It has no hard limits, and is nowhere undefined.
    pub is_always_legal: bool,
    /// The input that each output of `constrain` is written to.
    elements: Vec<usize>,
    /// Outputs the log density; or with shards, the log Jacobian and then the elements.
    head: Program,
    pub shards: Shards,
    /// Outputs the elements, then the effect, mean and precision of each rescaled node.
    constrain: Program,
    unconstrain: Program,
    jacobian: Jacobian,
}

#[derive(Clone, Copy)]
pub struct Rescaled {
    pub coordinate: usize,
    pub statement: u32,
    /// Where the two numbers of its stand-in likelihood are in memory.
    pub tuning: usize,
    pub stand_in: StandIn,
}

/// Hands out cells of memory.
pub fn reserve(memory: &mut usize, cells: usize) -> Range<usize> {
    *memory += cells;
    *memory - cells..*memory
}

/// The inputs that are elements of some nodes, the factors that read them, and how the nodes are rescaled.
struct Extent<'a> {
    is_member: Vec<bool>,
    scopes: Scopes<'a>,
    factors: Vec<&'a Factor>,
    rescaling: Rescaling,
}

impl<'a> Extent<'a> {
    fn new(
        model: &'a Model,
        joint: &'a Joint,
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
        let mut factors: Vec<&Factor> =
            factors.iter().map(|&index| &joint.factors[index]).collect();
        factors.retain(|factor| scopes.touches(factor.reads(model)));
        let rescaling = Rescaling::new(
            model,
            joint,
            nodes,
            &factors,
            &is_member,
            &mut scopes,
            memory,
        );
        Self {
            is_member,
            scopes,
            factors,
            rescaling,
        }
    }
}

impl Target {
    /// One that can only be described: it has its nodes and their rescaling, no programs, and perhaps hard limits.
    pub fn outline(
        model: &Model,
        joint: &Joint,
        nodes: &[usize],
        factors: &[usize],
        memory: &mut usize,
    ) -> Self {
        let Extent {
            is_member,
            rescaling,
            ..
        } = Extent::new(model, joint, nodes, factors, memory);
        let elements: Vec<usize> = (0..is_member.len())
            .filter(|&input| is_member[input])
            .collect();
        let idle = || Program::compile(&Graph::default(), &[]);
        Self {
            nodes: nodes.to_vec(),
            coordinates: reserve(memory, elements.len()),
            owners: Vec::new(),
            rescaled: Vec::new(),
            rescaled_nodes: rescaling.nodes(model),
            states: rescaling.states,
            tuning: 0..0,
            has_hard_limits: true,
            is_always_legal: false,
            elements,
            head: idle(),
            shards: Shards::default(),
            constrain: idle(),
            unconstrain: idle(),
            jacobian: Jacobian::new(&Builder::new(), Vec::new()),
        }
    }

    /// `factors` may hold some that do not depend on `nodes`, which are in the model's order.
    pub fn new(
        model: &Model,
        joint: &Joint,
        nodes: &[usize],
        factors: &[usize],
        memory: &mut usize,
    ) -> Self {
        let (forward, backward, tuning) = (Builder::new(), Builder::new(), *memory);
        let Extent {
            is_member,
            mut scopes,
            factors,
            rescaling,
        } = Extent::new(model, joint, nodes, factors, memory);
        let mut transforms = Transforms::new(model, joint, &forward, &backward);
        let start = transforms.define_all(&rescaling, &mut scopes, memory);
        let rescaled_nodes = rescaling.nodes(model);
        drop((scopes, rescaling.turns, rescaling.hierarchies));
        let Transforms {
            mut constraining,
            unconstraining,
            owners,
            rescaled,
            elements,
            mut values,
            priors,
            coordinates_of,
            pieces,
            ..
        } = transforms;
        let coordinates = start..*memory;
        drop(unconstraining);
        let mut jacobians: Vec<Expr> = pieces
            .iter()
            .map(|piece| forward.expr(piece.claim))
            .collect();
        let varies = |input: usize| coordinates.contains(&input);
        let constrain = Program::compile(&forward.graph(), &[&values[..], &priors].concat());
        let jacobian = Jacobian::new(&forward, pieces);
        let is_sharded = Shards::are_needed(&factors);
        if !is_sharded {
            jacobians.extend(
                factors
                    .iter()
                    .map(|factor| joint.log_factor(model, factor, &mut constraining)),
            );
            values.clear();
        }
        drop(constraining);
        values.insert(0, joint.condense(forward.sum(jacobians)).value());
        let graph = forward.finish();
        let unconstrain = Program::compile(&backward.finish(), &coordinates_of);
        let has_hard_limits = has_hard_limits(&graph, values[0], varies);
        let may_be_undefined = graph.hazards(values[0]).nan;
        let head = Program::compile_varying(&graph, &values, &varies);
        // The shards come last, to take the memory that the graphs leave.
        drop(graph);
        let shards = match is_sharded {
            true => Shards::new(model, joint, factors, &is_member),
            false => Shards::default(),
        };
        let has_hard_limits = has_hard_limits || shards.has_hard_limits;
        Self {
            nodes: nodes.to_vec(),
            has_hard_limits,
            is_always_legal: !(has_hard_limits || shards.may_be_undefined || may_be_undefined),
            head,
            unconstrain,
            coordinates,
            owners,
            rescaled,
            states: rescaling.states,
            rescaled_nodes,
            tuning: tuning..start,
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
