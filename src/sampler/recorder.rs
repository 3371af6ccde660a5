//! Computes the recorded quantities of a draw, first drawing the nodes that the chain left out.

use std::sync::Arc;

use super::Chain;
use super::joint::{self, Joint, Role, Scopes, total};
use super::sweep::Sweeps;
use super::unconstrained::NODES_PER_SHARD;
use crate::expression::{Builder, Copier, Expr, Value};
use crate::graph::{Limit, Model, Quantity};
use crate::program::{Program, Workspace};

/// The left-out nodes are functions of the chain's noise input, so what is recorded never changes
/// the chain, and two recorders agree about the same draw. Clones share their programs.
#[derive(Clone)]
pub struct Recorder {
    position: Vec<f64>,
    /// Draws the summed-out inputs, and then the censored and predicted ones.
    completions: Vec<Part>,
    /// Each adds to some of the quantities.
    parts: Vec<Part>,
    workspace: Workspace,
}

#[derive(Clone)]
struct Part {
    program: Arc<Program>,
    /// What its outputs are multiplied by.
    scale: f64,
    places: Vec<usize>,
    outputs: Vec<f64>,
}

impl Part {
    fn new(builder: &Builder, outputs: Vec<(usize, Expr)>) -> Self {
        let (places, values): (Vec<usize>, Vec<Value>) = outputs
            .into_iter()
            .map(|(place, output)| (place, output.value()))
            .unzip();
        let program = Program::compile(&builder.graph(), &values);
        Self::of_program(Arc::new(program), 1.0, places)
    }

    fn of_program(program: Arc<Program>, scale: f64, places: Vec<usize>) -> Self {
        Self {
            program,
            scale,
            outputs: vec![0.0; places.len()],
            places,
        }
    }

    fn evaluate(
        &mut self,
        workspace: &mut Workspace,
        position: &[f64],
    ) -> impl Iterator<Item = (usize, f64)> + use<'_> {
        self.program.adopt(workspace);
        self.program
            .evaluate(workspace, position, &mut self.outputs);
        self.places
            .iter()
            .copied()
            .zip(self.outputs.iter().map(|output| self.scale * output))
    }
}

impl Recorder {
    pub(super) fn new(model: &Model, sweeps: &Sweeps, quantities: &[Quantity]) -> Self {
        let (joint, builder) = (&sweeps.joint, Builder::new());
        let mut copier = joint.copier(model, &builder);
        let (mut parts, mut outputs) = (Vec::new(), Vec::new());
        for (place, &quantity) in quantities.iter().enumerate() {
            if quantity != Quantity::Deviance {
                outputs.push((place, model.express(quantity, &mut copier)));
                continue;
            }
            parts.extend(deviance(model, sweeps, place));
        }
        parts.push(Part::new(&builder, outputs));
        let mut needed = vec![false; model.inputs.len()];
        parts
            .iter()
            .flat_map(|part| part.program.varying_inputs())
            .for_each(|input| needed[input] = true);
        Self {
            position: vec![0.0; model.inputs.len()],
            completions: completions(model, joint, needed),
            workspace: Workspace::default(),
            parts,
        }
    }

    pub fn record(&mut self, chain: &Chain, out: &mut [f64]) {
        self.record_memory(&chain.walker.memory, out);
    }

    pub(super) fn record_memory(&mut self, memory: &[f64], out: &mut [f64]) {
        let inputs = self.position.len();
        self.position.copy_from_slice(&memory[..inputs]);
        for part in &mut self.completions {
            part.evaluate(&mut self.workspace, &self.position)
                .for_each(|(input, value)| self.position[input] = value);
        }
        out.fill(0.0);
        for part in &mut self.parts {
            part.evaluate(&mut self.workspace, &self.position)
                .for_each(|(place, value)| out[place] += value);
        }
    }
}

/// The parts of the deviance: the sampler's own programs for what is in shards, and new ones for the rest.
fn deviance(model: &Model, sweeps: &Sweeps, place: usize) -> Vec<Part> {
    let targets = sweeps
        .stages
        .iter()
        .filter_map(|sweep| sweep.target.as_ref());
    let shards = targets.map(|target| &target.shards);
    let is_compiled = |node: usize| shards.clone().any(|shards| shards.is_in_likelihoods(node));
    let rest: Vec<usize> = (0..model.nodes.len())
        .filter(|&node| !is_compiled(node) && model.is_in_deviance(node))
        .collect();
    let compile = |nodes: &[usize]| {
        let builder = Builder::new();
        let sum = model.deviance(nodes, &mut sweeps.joint.copier(model, &builder));
        Part::new(&builder, vec![(place, total::condense(sum))])
    };
    let share = |program| Part::of_program(Arc::clone(program), -2.0, vec![place]);
    let shared = shards
        .clone()
        .flat_map(|shards| shards.likelihoods())
        .map(share);
    shared
        .chain(rest.chunks(NODES_PER_SHARD).map(compile))
        .collect()
}

fn completions(model: &Model, joint: &Joint, mut needed: Vec<bool>) -> Vec<Part> {
    let has_role = |input: usize, roles: &[Role]| {
        joint::owner(model, input).is_some_and(|node| roles.contains(&joint.roles[node]))
    };
    let is_forward = |input: usize| has_role(input, &[Role::Predicted, Role::Integrated]);
    let mut parts = Vec::new();
    let wanted: Vec<usize> = (0..needed.len())
        .filter(|&input| needed[input] && is_forward(input))
        .collect();
    if !wanted.is_empty() {
        let mut scopes = Scopes::new(&model.graph, is_forward);
        let mut nodes = Vec::new();
        for node in (0..model.nodes.len()).rev() {
            if joint::unknowns(model, node).any(|input| needed[input] && is_forward(input)) {
                scopes
                    .of(model.parents(node).iter().copied())
                    .into_iter()
                    .for_each(|input| needed[input] = true);
                nodes.push(node);
            }
        }
        let builder = Builder::new();
        let mut copier = joint.copier(model, &builder);
        let draws = nodes
            .into_iter()
            .rev()
            .flat_map(|node| draw_forward(model, joint, node, &mut copier))
            .collect();
        parts.push(Part::new(&builder, draws));
        parts[0]
            .program
            .varying_inputs()
            .for_each(|input| needed[input] = true);
    }
    if (0..needed.len()).any(|input| needed[input] && has_role(input, &[Role::Summed])) {
        let builder = Builder::new();
        let mut draws = joint.draw_summed(model, &builder);
        draws.retain(|draw| needed[draw.0]);
        parts.insert(0, Part::new(&builder, draws));
    }
    parts
}

/// Draws a node given its parents, and has its children read that draw.
fn draw_forward<'g>(
    model: &Model,
    joint: &Joint,
    node: usize,
    copier: &mut Copier<'_, 'g>,
) -> Vec<(usize, Expr<'g>)> {
    debug_assert!(
        model.form(node).limit == Limit::None || model.form(node).length == 1,
        "a limited vector is sampled"
    );
    let limits = joint.limits(model, node, 0).map(|limit| copier.copy(limit));
    let arguments = model.arguments(node, |value| copier.copy(value));
    let draws = joint::draw_node(
        model,
        node,
        model.form(node).distribution,
        &arguments,
        limits,
    );
    joint::unknowns(model, node)
        .zip(draws)
        .inspect(|&(input, draw)| copier.replace(input, draw))
        .collect()
}
