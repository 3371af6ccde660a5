//! Computing recorded quantities from a position.

use super::{Limit, Model, Quantity};
use crate::expression::{Builder, Copier, Expr, Value};
use crate::program::{Program, Workspace};

/// Computes a fixed list of quantities at any position.
pub struct Evaluator {
    program: Program,
    workspace: Workspace,
}

impl Evaluator {
    pub fn new(model: &Model, quantities: &[Quantity]) -> Self {
        let builder = Builder::new();
        let mut copier = Copier::new(&model.graph, &builder);
        let outputs: Vec<Value> = quantities
            .iter()
            .map(|&quantity| model.express(quantity, &mut copier).value())
            .collect();
        let program = Program::compile(&builder.finish(), &outputs);
        Self {
            workspace: program.workspace(),
            program,
        }
    }

    pub fn evaluate(&mut self, position: &[f64], out: &mut [f64]) {
        self.program.evaluate(&mut self.workspace, position, out);
    }
}

impl Model {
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
                let terms: Vec<(f64, Expr)> = nodes
                    .map(|node| (-2.0, self.log_likelihood(node, copier)))
                    .collect();
                copier.builder().linear(0.0, terms)
            }
            Quantity::LogDensity(node) => self.log_likelihood(node as usize, copier),
            Quantity::Replicate(node, element) => {
                self.replicate(node as usize, copier)[element as usize]
            }
        }
    }

    fn log_likelihood<'g>(&self, node: usize, copier: &mut Copier<'_, 'g>) -> Expr<'g> {
        if self.is_observed(node) {
            return self.log_factor(node, copier);
        }
        let mass = self
            .is_in_deviance(node)
            .then(|| self.log_probability(node, copier))
            .flatten();
        mass.unwrap_or(copier.builder().constant(0.0))
    }

    fn replicate<'g>(&self, node: usize, copier: &mut Copier<'_, 'g>) -> Vec<Expr<'g>> {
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
