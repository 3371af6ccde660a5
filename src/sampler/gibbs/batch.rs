//! Evaluates the full conditionals of a class all at once, each on the scale on which it moves.

use std::sync::Arc;

use rand::Rng as _;

use crate::expression::Domain;
use crate::math::Rng;
use crate::program::{Program, Workspace};
use crate::sampler::update::Context;

/// Inputs that share no factor. The program gives each one's log conditional density.
pub struct Class {
    pub inputs: Vec<usize>,
    pub domains: Vec<Domain>,
    pub program: Program,
}

pub struct Batch {
    pub class: Arc<Class>,
    workspace: Workspace,
    /// Where each lane is to be evaluated: a logarithm if it is positive, any number in
    /// `[n, n + 1)` if it is the whole number n, and otherwise its value.
    pub points: Vec<f64>,
    /// The log density of each point, with its Jacobian.
    pub densities: Vec<f64>,
    /// Each lane's present value.
    pub values: Vec<f64>,
    /// The log densities are divided by this.
    pub heat: f64,
}

pub fn is_logarithmic(domain: Domain) -> bool {
    !domain.discrete && domain.lower > 0.0 && domain.upper == f64::INFINITY
}

pub fn value_at(domain: Domain, point: f64) -> Option<f64> {
    let value = match domain.discrete {
        true => point.floor(),
        false if is_logarithmic(domain) => point.exp(),
        false => point,
    };
    (value.is_finite() && value >= domain.lower && value <= domain.upper).then_some(value)
}

/// A value after a step on the scale on which it moves, and the log of the ratio of their Jacobians.
pub fn stepped(domain: Domain, value: f64, step: f64) -> Option<(f64, f64)> {
    let (point, ln_jacobian) = match is_logarithmic(domain) {
        true => (value.ln() + step, step),
        false => (value + step, 0.0),
    };
    Some((value_at(domain, point)?, ln_jacobian))
}

/// Any other value of a label, or now and then the same: a flag that was always offered its other
/// value could flip in step with the sweeps.
pub fn other_label(Domain { lower, upper, .. }: Domain, value: f64, rng: &mut Rng) -> f64 {
    const RESTING: f64 = 0.1;
    let step = (rng.random::<f64>() * (upper - lower)).floor() + 1.0;
    let step = step * f64::from(!rng.random_bool(RESTING));
    lower + (value - lower + step) % (upper - lower + 1.0)
}

impl Batch {
    pub fn new(class: Arc<Class>) -> Self {
        let zeros = || vec![0.0; class.inputs.len()];
        Self {
            workspace: class.program.workspace(),
            points: zeros(),
            densities: zeros(),
            values: zeros(),
            heat: 1.0,
            class,
        }
    }

    /// Sets the points to the present values, and takes in what they are conditional on.
    pub fn open(&mut self, context: &mut Context) {
        let class = &*self.class;
        class.program.prepare(&mut self.workspace, context.memory);
        context.work += class.program.cost().setup;
        for (lane, &input) in class.inputs.iter().enumerate() {
            let value = context.memory[input];
            (self.values[lane], self.points[lane]) = (
                value,
                if is_logarithmic(class.domains[lane]) {
                    value.ln()
                } else {
                    value
                },
            );
        }
    }

    pub fn evaluate(&mut self, context: &mut Context) {
        let class = &*self.class;
        for ((&input, &domain), &point) in class.inputs.iter().zip(&class.domains).zip(&self.points)
        {
            context.memory[input] = value_at(domain, point).unwrap_or(f64::NAN);
        }
        class
            .program
            .reevaluate(&mut self.workspace, context.memory, &mut self.densities);
        let coolness = self.heat.recip();
        for (lane, density) in self.densities.iter_mut().enumerate() {
            let jacobian = if is_logarithmic(class.domains[lane]) {
                self.points[lane]
            } else {
                0.0
            };
            let possible = density.is_finite() && !context.memory[class.inputs[lane]].is_nan();
            *density = if possible {
                (*density + jacobian) * coolness
            } else {
                f64::NEG_INFINITY
            };
        }
        context.work += 20.0 + class.program.cost().varying + 12.0 * class.inputs.len() as f64;
    }

    /// The log density of a lane's value, as last evaluated.
    pub fn density_of_value(&self, lane: usize) -> f64 {
        self.densities[lane]
            - if is_logarithmic(self.class.domains[lane]) {
                self.points[lane]
            } else {
                0.0
            }
    }

    /// Moves a lane to the point at which it was last evaluated.
    pub fn accept(&mut self, lane: usize, memory: &[f64]) {
        self.values[lane] = memory[self.class.inputs[lane]];
    }

    pub fn close(&self, memory: &mut [f64]) {
        self.class
            .inputs
            .iter()
            .zip(&self.values)
            .for_each(|(&input, &value)| memory[input] = value);
    }
}
