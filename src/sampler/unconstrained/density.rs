//! One chain's means of evaluating a target.

use std::sync::Arc;

use rand::Rng as _;
use rand_distr::StandardNormal;

use super::Target;
use super::shards::Share;
use crate::expression::with_spending;
use crate::program::Workspace;
use crate::sampler::metric::Metric;
use crate::sampler::update::{Context, Probe};

pub struct Density {
    pub target: Arc<Target>,
    /// Counted work so far, in rough nanoseconds.
    pub work: f64,
    cost: f64,
    head: Workspace,
    constrain: Workspace,
    unconstrain: Workspace,
    shares: Vec<Share>,
    outputs: Vec<f64>,
    /// A gradient in every cell of memory up to the last coordinate.
    slopes: Vec<f64>,
}

impl Density {
    pub fn new(target: &Arc<Target>) -> Self {
        Self {
            target: Arc::clone(target),
            work: 0.0,
            cost: target.cost(),
            head: target.head.workspace(),
            constrain: target.constrain.workspace(),
            unconstrain: target.unconstrain.workspace(),
            shares: target.shards.shares(),
            outputs: vec![0.0; 1 + target.elements.len() + 3 * target.rescaled.len()],
            slopes: vec![0.0; target.coordinates.end],
        }
    }

    /// Takes in what the density is conditional on. Call it whenever that may have changed.
    pub fn prepare(&mut self, memory: &[f64]) {
        self.work += self.target.head.cost().setup;
        self.target.head.prepare(&mut self.head, memory);
    }

    /// The log density at `point`, −∞ if it is impossible. Memory is left in between: call `write_position`.
    pub fn value(&mut self, memory: &mut [f64], point: &[f64]) -> f64 {
        self.evaluate(memory, point, false)
    }

    /// As `value`, writing the gradient too.
    pub fn gradient(&mut self, memory: &mut [f64], point: &[f64], gradient: &mut [f64]) -> f64 {
        let value = self.evaluate(memory, point, true);
        let target = &*self.target;
        self.outputs[0] = 1.0;
        if !target.shards.is_empty() {
            for (weight, &input) in self.outputs[1..].iter_mut().zip(&target.elements) {
                *weight = std::mem::take(&mut self.slopes[input]);
            }
        }
        let slopes = target.coordinates.clone();
        self.slopes[slopes.clone()].fill(0.0);
        target
            .head
            .backward(&mut self.head, &self.outputs, &mut self.slopes);
        gradient[..slopes.len()].copy_from_slice(&self.slopes[slopes]);
        self.work += self.cost;
        value
    }

    fn evaluate(&mut self, memory: &mut [f64], point: &[f64], with_gradient: bool) -> f64 {
        let target = &*self.target;
        memory[target.coordinates.clone()].copy_from_slice(&point[..target.dimension()]);
        self.work += with_spending(|| {
            let (workspace, outputs) = (&mut self.head, &mut self.outputs);
            match with_gradient {
                true => target
                    .head
                    .reevaluate_for_gradient(workspace, memory, outputs),
                false => target.head.reevaluate(workspace, memory, outputs),
            }
        })
        .1;
        let mut value = self.outputs[0];
        if !target.shards.is_empty() {
            target
                .elements
                .iter()
                .zip(&self.outputs[1..])
                .for_each(|(&input, &element)| memory[input] = element);
            value += target.shards.evaluate(
                memory,
                &mut self.shares,
                with_gradient.then_some(&mut self.slopes),
            );
        }
        self.work += self.cost;
        if value.is_finite() {
            value
        } else {
            f64::NEG_INFINITY
        }
    }

    /// Moves the nodes to `point`.
    pub fn write_position(&mut self, memory: &mut [f64], point: &[f64]) {
        let target = &*self.target;
        memory[target.coordinates.clone()].copy_from_slice(&point[..target.dimension()]);
        target
            .constrain
            .evaluate(&mut self.constrain, memory, &mut self.outputs);
        target
            .elements
            .iter()
            .zip(&self.outputs)
            .for_each(|(&input, &element)| memory[input] = element);
    }

    /// A random move on the scale of `metric`. One that it takes for impossible is preferred, since no
    /// draw could show that to be wrong.
    pub fn probe(&mut self, context: &mut Context, metric: &Metric) -> Option<Probe> {
        const TRIES: usize = 6;
        let (memory, dimension) = (&mut *context.memory, self.target.dimension());
        let (mut origin, mut noise, mut point) =
            (metric.vector(), metric.vector(), metric.vector());
        self.read_position(memory, &mut origin[..dimension]);
        self.prepare(memory);
        let before = Some(self.value(memory, &origin)).filter(|value| value.is_finite())?;
        let mut after = before;
        for _ in 0..if context.rng.random() { TRIES } else { 1 } {
            noise[..dimension].fill_with(|| {
                Probe::reach(dimension) * context.rng.sample::<f64, _>(StandardNormal)
            });
            metric.apply(&noise, &mut point);
            point
                .iter_mut()
                .zip(&origin)
                .for_each(|(point, origin)| *point += origin);
            after = self.value(memory, &point);
            if !after.is_finite() {
                break;
            }
        }
        let (claimed_before, errors_before) = self.ln_jacobian(memory, &origin);
        let from = memory.to_vec();
        let (claimed_after, errors_after) = self.ln_jacobian(memory, &point);
        let errors = errors_after
            .iter()
            .zip(errors_before)
            .map(|(after, before)| after - before);
        let stretch =
            claimed_after - claimed_before - errors.filter(|error| error.is_finite()).sum::<f64>();
        context.work += std::mem::take(&mut self.work);
        stretch.is_finite().then_some(Probe {
            from,
            change: after - before - stretch,
        })
    }

    /// Leaves the nodes at `point`.
    fn ln_jacobian(&mut self, memory: &mut [f64], point: &[f64]) -> (f64, Vec<f64>) {
        self.write_position(memory, point);
        let (target, mut scratch) = (Arc::clone(&self.target), memory.to_vec());
        target.jacobian.at(memory, point, |point, inputs| {
            self.write_position(&mut scratch, point);
            inputs.iter().map(|&input| scratch[input]).collect()
        })
    }

    /// After `write_position`: the effect, mean and precision of each rescaled node.
    pub fn priors(&self) -> &[[f64; 3]] {
        self.outputs[self.target.elements.len()..].as_chunks().0
    }

    /// Writes the coordinates of the nodes' present values. Where a value is on a limit, or has
    /// been rounded onto one, the coordinate in memory is kept.
    pub fn read_position(&mut self, memory: &[f64], point: &mut [f64]) {
        let target = &*self.target;
        target
            .unconstrain
            .evaluate(&mut self.unconstrain, memory, point);
        for (coordinate, &last) in point.iter_mut().zip(&memory[target.coordinates.clone()]) {
            *coordinate = if coordinate.is_finite() {
                *coordinate
            } else {
                last
            };
        }
    }
}
