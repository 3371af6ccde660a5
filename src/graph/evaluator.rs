//! Computing recorded quantities from a position.

use super::{Input, Limit, Model, Quantity};
use crate::distribution::Dispersion;
use crate::expression::{Builder, Copier, Expr, Graph, Tensor, Value};
use crate::program::{Program, Workspace};

/// The deviance of a larger model is compiled this many nodes at a time, to bound memory.
const NODES_PER_PART: usize = 16_000;

/// Computes a fixed list of quantities at any position.
pub struct Evaluator {
    program: Program,
    /// Parts of a large model's deviance, each with the place of the output that it adds to.
    parts: Vec<(usize, Program)>,
    workspace: Workspace,
}

impl Evaluator {
    pub fn new(model: &Model, quantities: &[Quantity]) -> Self {
        let builder = Builder::new();
        let mut copier = Copier::new(&model.graph, &builder);
        let (mut outputs, mut parts) = (Vec::new(), Vec::new());
        for (place, &quantity) in quantities.iter().enumerate() {
            if quantity == Quantity::Deviance && model.nodes.len() > NODES_PER_PART {
                parts.extend(model.deviance_parts().map(|part| (place, part)));
                outputs.push(Value::constant(0.0));
            } else {
                outputs.push(model.express(quantity, &mut copier).value());
            }
        }
        let program = Program::compile(&builder.finish(), &outputs);
        Self {
            workspace: program.workspace(),
            program,
            parts,
        }
    }

    /// For any values of a graph whose inputs are the model's.
    pub fn of_values(graph: &Graph, outputs: &[Value]) -> Self {
        let program = Program::compile(graph, outputs);
        Self {
            workspace: program.workspace(),
            program,
            parts: Vec::new(),
        }
    }

    pub fn evaluate(&mut self, position: &[f64], out: &mut [f64]) {
        if !self.parts.is_empty() {
            self.program.adopt(&mut self.workspace);
        }
        self.program.evaluate(&mut self.workspace, position, out);
        for (place, part) in &self.parts {
            let mut share = [0.0];
            part.adopt(&mut self.workspace);
            part.evaluate(&mut self.workspace, position, &mut share);
            out[*place] += share[0];
        }
    }
}

impl Model {
    /// Programs whose outputs add up to the deviance, each compiled as it is reached.
    fn deviance_parts(&self) -> impl Iterator<Item = Program> {
        let mut nodes = (0..self.nodes.len()).filter(|&node| self.is_in_deviance(node));
        std::iter::from_fn(move || {
            let (nodes, builder) = (
                Vec::from_iter(nodes.by_ref().take(NODES_PER_PART)),
                Builder::new(),
            );
            nodes.first()?;
            let deviance = self
                .deviance(&nodes, &mut Copier::new(&self.graph, &builder))
                .value();
            Some(Program::compile(&builder.finish(), &[deviance]))
        })
    }

    /// The deviance at each position. Only one part of it is held at a time.
    pub(crate) fn deviances(&self, positions: &[&[f64]]) -> Vec<f64> {
        let (mut totals, mut workspace) = (vec![0.0; positions.len()], Workspace::default());
        if totals.is_empty() {
            return totals;
        }
        for part in self.deviance_parts() {
            part.adopt(&mut workspace);
            for (total, position) in totals.iter_mut().zip(positions) {
                let mut share = [0.0];
                part.evaluate(&mut workspace, position, &mut share);
                *total += share[0];
            }
        }
        totals
    }

    /// The share of some nodes in the deviance.
    pub(crate) fn deviance<'g>(&self, nodes: &[usize], copier: &mut Copier<'_, 'g>) -> Expr<'g> {
        let builder = copier.builder();
        builder.linear(
            0.0,
            nodes
                .iter()
                .map(|&node| (-2.0, self.log_likelihood(node, copier))),
        )
    }

    /// Whether any element of a node has data.
    pub(crate) fn is_observed(&self, node: usize) -> bool {
        self.elements(node)
            .iter()
            .any(|value| value.as_constant().is_some())
    }

    /// Whether a node has a share in the deviance: it is observed, or censored.
    pub(crate) fn is_in_deviance(&self, node: usize) -> bool {
        self.is_observed(node) || self.form(node).limit == Limit::Censored
    }

    /// For each node, whether data bear on it: it has some, or a descendant has.
    pub(crate) fn informed_nodes(&self) -> Vec<bool> {
        let mut informed: Vec<bool> = (0..self.nodes.len())
            .map(|node| self.is_in_deviance(node))
            .collect();
        let mut nodes: Vec<usize> = (0..informed.len()).filter(|&node| informed[node]).collect();
        let (mut seen, mut ids) = (vec![false; self.graph.len()], Vec::new());
        while let Some(node) = nodes.pop() {
            ids.extend(
                self.parents(node)
                    .iter()
                    .filter_map(|value| value.as_node()),
            );
            while let Some(id) = ids.pop() {
                if std::mem::replace(&mut seen[id as usize], true) {
                    continue;
                }
                self.graph.for_each_operand(id, |operand| ids.push(operand));
                if let Some(Input::Element { node }) = self
                    .graph
                    .as_input(Value::node(id))
                    .map(|input| self.inputs[input])
                    && !std::mem::replace(&mut informed[node as usize], true)
                {
                    nodes.push(node as usize);
                }
            }
        }
        informed
    }

    /// One quantity for each input, which together record a position.
    pub(crate) fn position_quantities(&self) -> Vec<Quantity> {
        let mut quantities = vec![Quantity::Value(Value::constant(0.0)); self.inputs.len()];
        for value in (0..self.graph.len() as u32).map(Value::node) {
            if let Some(input) = self.graph.as_input(value) {
                quantities[input] = Quantity::Value(value);
            }
        }
        quantities
    }

    /// A quantity as an expression of the copier's graph.
    pub(crate) fn express<'g>(&self, quantity: Quantity, copier: &mut Copier<'_, 'g>) -> Expr<'g> {
        match quantity {
            Quantity::Value(value) => copier.copy(value),
            Quantity::Deviance => {
                let nodes = (0..self.nodes.len()).filter(|&node| self.is_in_deviance(node));
                self.deviance(&nodes.collect::<Vec<_>>(), copier)
            }
            Quantity::LogDensity(node) => self.log_likelihood(node as usize, copier),
            Quantity::LogInterval(node) => self
                .log_interval(node as usize, copier)
                .unwrap_or(copier.builder().constant(f64::NAN)),
            Quantity::Replicate(node, element) => {
                self.replicate(node as usize, copier)[element as usize]
            }
        }
    }

    fn log_likelihood<'g>(&self, node: usize, copier: &mut Copier<'_, 'g>) -> Expr<'g> {
        if self.is_observed(node) {
            return self
                .log_marginal(node, copier)
                .unwrap_or_else(|| self.log_factor(node, copier));
        }
        let mass = self
            .is_in_deviance(node)
            .then(|| self.log_probability(node, copier))
            .flatten();
        mass.unwrap_or(copier.builder().constant(0.0))
    }

    /// The log density of the observed elements alone, for a normal or t vector with gaps.
    fn log_marginal<'g>(&self, node: usize, copier: &mut Copier<'_, 'g>) -> Option<Expr<'g>> {
        let (form, elements) = (self.form(node), self.elements(node));
        let is_precision = form.distribution.dispersion? == Dispersion::Precision;
        let size = elements.len();
        let (seen, missing): (Vec<usize>, Vec<usize>) =
            (0..size).partition(|&at| elements[at].as_constant().is_some());
        if missing.is_empty() || form.limit != Limit::None {
            return None;
        }
        let mut arguments = self.arguments(node, |value| copier.copy(value));
        let mut matrix = arguments[1].items.to_vec();
        // The marginal precision is the Schur complement, found by eliminating each gap in turn.
        for (done, &gap) in missing.iter().enumerate().filter(|_| is_precision) {
            let rest: Vec<usize> = seen.iter().chain(&missing[done + 1..]).copied().collect();
            for (first, &row) in rest.iter().enumerate() {
                let ratio = matrix[row * size + gap] / matrix[gap * size + gap];
                for &column in &rest[first..] {
                    matrix[row * size + column] =
                        matrix[row * size + column] - ratio * matrix[gap * size + column];
                    matrix[column * size + row] = matrix[row * size + column];
                }
            }
        }
        let cells = seen
            .iter()
            .flat_map(|row| seen.iter().map(move |column| row * size + column));
        arguments[1] = Tensor::new(&[seen.len(); 2], cells.map(|cell| matrix[cell]));
        arguments[0] = Tensor::vector(seen.iter().map(|&at| arguments[0].items[at]));
        let observed: Vec<Expr> = seen.iter().map(|&at| copier.copy(elements[at])).collect();
        Some(form.distribution.log_density(&observed, &arguments))
    }

    pub(crate) fn replicate<'g>(&self, node: usize, copier: &mut Copier<'_, 'g>) -> Vec<Expr<'g>> {
        // Apart from the salts of the model's own replicates, which count up from 1.
        const SALT: u64 = 1 << 62;
        let (builder, form) = (copier.builder(), self.form(node));
        let limits = match self.limits(node) {
            (&[lower], &[upper]) if form.limit != Limit::Censored => {
                (copier.copy(lower), copier.copy(upper))
            }
            _ => (
                builder.constant(f64::NEG_INFINITY),
                builder.constant(f64::INFINITY),
            ),
        };
        let noise = copier.copy(super::NOISE);
        form.distribution.draw_expr(
            noise,
            SALT + node as u64,
            &self.arguments(node, |value| copier.copy(value)),
            limits,
            form.length,
        )
    }
}
