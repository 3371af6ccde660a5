//! How far apart two positions put each observation's distribution: the basis of JAGS's pD and popt.
//!
//! Plummer (2008), "Penalized loss functions for Bayesian model comparison".

use crate::expression::{Builder, Copier, Domain, Expr};
use crate::graph::{Evaluator, Limit, Model, Quantity};

/// Estimates the Kullback–Leibler divergence of each observation's distribution, without bias, as
/// `ln p(y′ | θ₁) − ln p(y′ | θ₂)` for one replicate `y′` drawn given `θ₁`.
pub struct Divergences {
    evaluator: Evaluator,
    pair: Vec<f64>,
}

impl Divergences {
    pub fn new(model: &Model, observations: &[usize]) -> Self {
        let (builder, inputs) = (Builder::new(), model.inputs.len());
        let mut first = Copier::new(&model.graph, &builder);
        let mut second = Copier::new(&model.graph, &builder);
        for (input, quantity) in model.position_quantities().into_iter().enumerate() {
            let domain = match quantity {
                Quantity::Value(value) if value.as_node().is_some() => model.graph.domain(value),
                _ => Domain::REAL,
            };
            second.replace(input, builder.input(inputs + input, domain));
        }
        let divergence = |&node: &usize| {
            // An indicator of censoring is certain at one position and may be impossible at another.
            if model.form(node).distribution.constraint.is_some() {
                return builder.constant(0.0).value();
            }
            let replicate = model.replicate(node, &mut first);
            (log_density(model, node, &replicate, &mut first)
                - log_density(model, node, &replicate, &mut second))
            .value()
        };
        let outputs: Vec<_> = observations.iter().map(divergence).collect();
        Self {
            evaluator: Evaluator::of_values(&builder.graph(), &outputs),
            pair: Vec::new(),
        }
    }

    pub fn evaluate(&mut self, first: &[f64], second: &[f64], out: &mut [f64]) {
        self.pair.clear();
        self.pair.extend(first.iter().chain(second));
        self.evaluator.evaluate(&self.pair, out);
    }
}

fn log_density<'g>(
    model: &Model,
    node: usize,
    at: &[Expr<'g>],
    copier: &mut Copier<'_, 'g>,
) -> Expr<'g> {
    let form = model.form(node);
    let arguments = model.arguments(node, |value| copier.copy(value));
    let density = form.distribution.log_density(at, &arguments);
    let mass = (form.limit == Limit::Truncated).then(|| model.log_probability(node, copier));
    mass.flatten().map_or(density, |mass| density - mass)
}
