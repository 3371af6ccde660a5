//! The model at plain numbers, for finding and repairing initial values.

use crate::distribution::Support;
use crate::expression::{Builder, Copier, Value};
use crate::graph::Model;
use crate::math::Rng;
use crate::sampler::joint::{self, Joint, Role};

/// Evaluates the model at plain numbers, by folding constants. A NaN input is left unknown.
pub struct Numbers<'a, 'g> {
    pub model: &'a Model,
    pub joint: &'a Joint,
    pub position: Vec<f64>,
    copier: Copier<'a, 'g>,
}

impl<'a, 'g> Numbers<'a, 'g> {
    pub fn new(model: &'a Model, joint: &'a Joint, builder: &'g Builder, position: &[f64]) -> Self {
        let mut numbers = Self {
            model,
            joint,
            position: position.to_vec(),
            copier: Copier::new(&model.graph, builder),
        };
        position
            .iter()
            .enumerate()
            .for_each(|(input, &value)| numbers.set(input, value));
        numbers
    }

    /// What was computed from the old value stands until `refresh`.
    pub fn set(&mut self, input: usize, value: f64) {
        let builder = self.copier.builder();
        self.position[input] = value;
        self.copier.assume(
            input,
            if value.is_nan() {
                builder.input(input, self.joint.domains[input])
            } else {
                builder.constant(value)
            },
        );
    }

    pub fn refresh(&mut self) {
        self.copier.retract();
    }

    pub fn get(&mut self, value: Value) -> f64 {
        self.copier.copy(value).as_constant().unwrap_or(f64::NAN)
    }

    pub fn is_impossible(&mut self, node: usize) -> bool {
        self.joint
            .log_own_factor(self.model, node, &mut self.copier)
            .as_constant()
            .is_some_and(|factor| !factor.is_finite())
    }

    /// The sum of the factors that are known, with nothing summed out.
    pub fn log_density(&mut self) -> f64 {
        self.refresh();
        (self.joint.nodes())
            .filter_map(|node| {
                self.joint
                    .log_own_factor(self.model, node, &mut self.copier)
                    .as_constant()
            })
            .sum()
    }

    /// The least and greatest value that a scalar node's parents and limits allow.
    pub fn range(&mut self, node: usize) -> (f64, f64) {
        let [least, most] = self
            .joint
            .limits(self.model, node, 0)
            .map(|limit| self.get(limit));
        match joint::support(self.model, node, &mut self.copier) {
            Support::Integers { lower, upper } | Support::Interval { lower, upper } => (
                least.max(lower.domain().lower),
                most.min(upper.domain().upper),
            ),
            _ => (least, most),
        }
    }

    /// A central value of a node given its parents, or with `rng` a random one if it has any.
    pub fn propose(&mut self, node: usize, rng: Option<&mut Rng>) -> Vec<f64> {
        let (model, form) = (self.model, self.model.form(node));
        let arguments = model.arguments(node, |value| self.get(value));
        let limits: Vec<[f64; 2]> = (0..form.length)
            .map(|index| {
                self.joint
                    .limits(model, node, index)
                    .map(|limit| self.get(limit))
            })
            .collect();
        let known =
            |[lower, upper]: [f64; 2]| (lower.max(f64::NEG_INFINITY), upper.min(f64::INFINITY));
        let mut values = vec![f64::NAN; form.length];
        let whole = known(if form.length == 1 {
            limits[0]
        } else {
            [f64::NAN; 2]
        });
        if !rng.is_some_and(|rng| form.distribution.draw(rng, &arguments, whole, &mut values)) {
            form.distribution.typical(&arguments, whole, &mut values);
        }
        for ((value, &limits), &element) in values.iter_mut().zip(&limits).zip(model.elements(node))
        {
            let (lower, upper) = known(limits);
            let domain = model
                .graph
                .as_input(element)
                .map(|input| self.joint.domains[input]);
            if let Some(domain) = domain.filter(|_| !(*value >= lower && *value <= upper)) {
                *value = between(lower.max(domain.lower), upper.min(domain.upper));
                *value = if domain.discrete {
                    value.round()
                } else {
                    *value
                };
            }
        }
        values
    }

    pub fn assign(&mut self, node: usize, values: &[f64], given: &[bool]) {
        for (&element, &value) in self.model.elements(node).iter().zip(values) {
            if let Some(input) = self
                .model
                .graph
                .as_input(element)
                .filter(|&input| !given[input])
            {
                self.set(input, value);
            }
        }
    }

    /// Sets the cuts whose sources are known, and says whether any changed.
    pub fn copy_cuts(&mut self, cuts: &[(usize, Value)]) -> bool {
        let mut changed = false;
        for &(input, source) in cuts {
            self.refresh();
            let value = self.get(source);
            changed |= value.to_bits() != self.position[input].to_bits();
            self.set(input, value);
        }
        self.refresh();
        changed
    }

    /// The nodes in the density, or given a value, that are impossible.
    pub fn faults(&mut self, given: &[bool]) -> Vec<usize> {
        self.refresh();
        let (model, joint) = (self.model, self.joint);
        let counts = |&node: &usize| {
            joint.roles[node] != Role::Predicted
                || joint::unknowns(model, node).any(|input| given[input])
        };
        let mut faults: Vec<usize> = (0..model.nodes.len())
            .filter(counts)
            .filter(|&node| self.is_impossible(node))
            .collect();
        if !faults.is_empty() {
            // Step by step, ilogit(40) rounds to 1. Fused, as the samplers have it, its complement has a logarithm.
            let (formulas, folded) = (Builder::new(), Builder::new());
            let mut copier = Copier::new(&model.graph, &formulas);
            let factors: Vec<Value> = faults
                .iter()
                .map(|&node| joint.log_own_factor(model, node, &mut copier).value())
                .collect();
            let graph = formulas.graph();
            let mut copier = Copier::new(&graph, &folded);
            self.position
                .iter()
                .enumerate()
                .for_each(|(input, &value)| copier.replace(input, folded.constant(value)));
            let mut possible = factors.into_iter().map(|factor| {
                copier
                    .copy(factor)
                    .as_constant()
                    .is_some_and(f64::is_finite)
            });
            faults.retain(|_| possible.next() != Some(true));
        }
        faults
    }
}

/// The middle of two limits, even if they are the wrong way round.
pub fn between(lower: f64, upper: f64) -> f64 {
    match (lower.is_finite(), upper.is_finite()) {
        (true, true) => 0.5 * (lower + upper),
        (true, false) => lower + 1.0,
        (false, true) => upper - 1.0,
        (false, false) => 0.0,
    }
}
