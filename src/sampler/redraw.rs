//! Hands a state from one set of sweeps to another that sums out less.

use rand::Rng as _;

use super::joint::Joint;
use crate::expression::{Builder, with_spending};
use crate::graph::{Model, NOISE_INPUT};
use crate::math::Rng;
use crate::program::{Program, Workspace};

/// Exact draws of the inputs that one joint sums out and another does not.
pub struct Redraw {
    inputs: Vec<usize>,
    program: Program,
}

pub fn refresh_noise(memory: &mut [f64], rng: &mut Rng) {
    memory[NOISE_INPUT] = (rng.random::<u64>() >> 11) as f64;
}

impl Redraw {
    pub fn new(model: &Model, from: &Joint, to: &Joint) -> Self {
        let builder = Builder::new();
        let is_needed = from
            .summed
            .iter()
            .zip(&to.summed)
            .any(|(&from, &to)| from && !to);
        let draws = if is_needed {
            from.draw_summed(model, &builder)
        } else {
            Vec::new()
        };
        let (inputs, values): (Vec<_>, Vec<_>) = draws
            .into_iter()
            .filter(|draw| !to.summed[draw.0])
            .map(|(input, draw)| (input, draw.value()))
            .unzip();
        Self {
            inputs,
            program: Program::compile(&builder.graph(), &values),
        }
    }

    /// Returns the work that it took. Where the sum cannot be computed, the sweeps that need it
    /// cannot have moved, and the old values stand.
    pub fn apply(&self, workspace: &mut Workspace, memory: &mut [f64], rng: &mut Rng) -> f64 {
        let mut spent = 0.0;
        if !self.inputs.is_empty() {
            let mut draws = vec![0.0; self.inputs.len()];
            refresh_noise(memory, rng);
            self.program.adopt(workspace);
            spent = with_spending(|| self.program.evaluate(workspace, memory, &mut draws)).1;
            let is_drawn = !draws.iter().any(|draw| draw.is_nan());
            self.inputs
                .iter()
                .zip(draws)
                .filter(|_| is_drawn)
                .for_each(|(&input, draw)| memory[input] = draw);
        }
        refresh_noise(memory, rng);
        self.program.cost().varying + spent
    }
}
