//! Batched evaluation of an expression graph, and its reverse-mode gradient.
//!
//! `lower` keeps the nodes that the outputs need, `tiles` cuts up long sums, `schedule` orders the
//! nodes in levels, with the help of `recurrences`, and `layout` packs each level into vector batches
//! and a scalar tape. `reverse` plans the backward pass, `verify` checks both, and `kernel` runs them.

mod kernel;
mod layout;
mod lower;
mod pack;
mod recurrences;
mod reverse;
mod schedule;
mod step;
#[cfg(test)]
mod tests;
mod tiles;
mod verify;

use std::sync::OnceLock;

use crate::expression::{Graph, Value};
use crate::math::vector::{Aligned, InstructionSet};
use step::{Reverse, Step};

/// Immutable code, to be shared between threads.
pub struct Program {
    instructions: InstructionSet,
    slots: usize,
    constants: Vec<(u32, f64)>,
    /// Each input that is read, with its slot.
    fixed_inputs: Vec<(u32, u32)>,
    varying_inputs: Vec<(u32, u32)>,
    outputs: Vec<u32>,
    /// The steps that read no varying input.
    setup: Vec<Step>,
    steps: Vec<Step>,
    /// Planned when a gradient is first wanted.
    reverse: OnceLock<Reverse>,
    calls: usize,
    most_arguments: usize,
    cost: Cost,
}

/// Counted work, in rough nanoseconds. It does not depend on the machine.
#[derive(Debug, Clone, Copy, Default)]
pub struct Cost {
    pub setup: f64,
    pub varying: f64,
}

/// One thread's memory for one program at a time.
#[derive(Clone, Default)]
pub struct Workspace {
    values: Aligned,
    /// Laid out when a gradient is first wanted.
    adjoints: Aligned,
    arguments: Vec<f64>,
    argument_adjoints: Vec<f64>,
    scratch: Vec<Vec<f64>>,
    /// The slopes of plates, and whether they are those of the last evaluation.
    stash: Vec<f64>,
    has_stash: bool,
    /// Room for a register of sums for each column of a matrix.
    sums: Aligned,
}

impl Program {
    pub fn compile(graph: &Graph, outputs: &[Value]) -> Self {
        Self::compile_varying(graph, outputs, &|_| true)
    }

    /// Only the inputs that `varies` accepts get a gradient, or are read again by `reevaluate`.
    pub fn compile_varying(
        graph: &Graph,
        outputs: &[Value],
        varies: &dyn Fn(usize) -> bool,
    ) -> Self {
        layout::lay_out(
            graph,
            lower::lower(graph, outputs, varies),
            InstructionSet::chosen(),
        )
    }

    pub fn workspace(&self) -> Workspace {
        let mut workspace = Workspace::default();
        self.adopt(&mut workspace);
        workspace
    }

    /// Takes over another program's workspace. Programs that run in turn then share memory, and cache.
    pub fn adopt(&self, workspace: &mut Workspace) {
        if workspace.values.len() < self.slots {
            workspace.values = Aligned::zeros(self.slots);
        }
        let arguments = self.most_arguments.max(workspace.arguments.len());
        workspace.arguments.resize(arguments, 0.0);
        workspace.argument_adjoints.resize(arguments, 0.0);
        workspace.scratch.iter_mut().for_each(Vec::clear);
        workspace
            .scratch
            .resize(self.calls.max(workspace.scratch.len()), Vec::new());
        self.constants
            .iter()
            .for_each(|&(slot, number)| workspace.values[slot as usize] = number);
    }

    pub fn cost(&self) -> Cost {
        self.cost
    }

    pub fn evaluate(&self, workspace: &mut Workspace, inputs: &[f64], outputs: &mut [f64]) {
        self.prepare(workspace, inputs);
        self.reevaluate(workspace, inputs, outputs);
    }

    /// Computes what depends only on the inputs that do not vary.
    pub fn prepare(&self, workspace: &mut Workspace, inputs: &[f64]) {
        Self::read(&self.fixed_inputs, workspace, inputs);
        kernel::run_forward(self, &self.setup, None, workspace);
    }

    /// Evaluates after `prepare`, when only varying inputs have changed since.
    pub fn reevaluate(&self, workspace: &mut Workspace, inputs: &[f64], outputs: &mut [f64]) {
        self.run(None, workspace, inputs, outputs);
    }

    /// As `reevaluate`, and quicker where `backward` follows.
    pub fn reevaluate_for_gradient(
        &self,
        workspace: &mut Workspace,
        inputs: &[f64],
        outputs: &mut [f64],
    ) {
        self.run(Some(self.reverse_in(workspace)), workspace, inputs, outputs);
    }

    fn reverse(&self) -> &Reverse {
        self.reverse.get_or_init(|| reverse::plan(self))
    }

    /// The backward pass, with room made for it.
    fn reverse_in(&self, workspace: &mut Workspace) -> &Reverse {
        if workspace.adjoints.len() < self.slots {
            workspace.adjoints = Aligned::zeros(workspace.values.len());
        }
        self.reverse()
    }

    fn run(
        &self,
        reverse: Option<&Reverse>,
        workspace: &mut Workspace,
        inputs: &[f64],
        outputs: &mut [f64],
    ) {
        Self::read(&self.varying_inputs, workspace, inputs);
        kernel::run_forward(self, &self.steps, reverse, workspace);
        workspace.has_stash = reverse.is_some();
        for (output, &slot) in outputs.iter_mut().zip(&self.outputs) {
            *output = workspace.values[slot as usize];
        }
    }

    fn read(reads: &[(u32, u32)], workspace: &mut Workspace, inputs: &[f64]) {
        let values = &mut *workspace.values;
        for &(input, slot) in reads {
            values[slot as usize] = inputs[input as usize];
        }
    }

    /// Adds to `gradient` that of `Σ weights · outputs` at the last evaluation.
    pub fn backward(&self, workspace: &mut Workspace, weights: &[f64], gradient: &mut [f64]) {
        self.propagate(workspace, weights);
        for &(input, slot) in &self.varying_inputs {
            gradient[input as usize] += workspace.adjoints[slot as usize];
        }
    }

    /// As `backward`, but writes one slope for each of `varying_inputs`.
    pub fn backward_compact(&self, workspace: &mut Workspace, weights: &[f64], slopes: &mut [f64]) {
        self.propagate(workspace, weights);
        for (slope, &(_, slot)) in slopes.iter_mut().zip(&self.varying_inputs) {
            *slope = workspace.adjoints[slot as usize];
        }
    }

    /// The varying inputs that the program reads.
    pub fn varying_inputs(&self) -> impl ExactSizeIterator<Item = usize> + '_ {
        self.varying_inputs.iter().map(|read| read.0 as usize)
    }

    fn propagate(&self, workspace: &mut Workspace, weights: &[f64]) {
        let reverse = self.reverse_in(workspace);
        if reverse.stashed > 0 && !workspace.has_stash {
            kernel::run_forward(self, &self.steps, Some(reverse), workspace);
            workspace.has_stash = true;
        }
        let seeds = self.outputs.iter().copied().zip(weights.iter().copied());
        kernel::run_backward(self, &self.steps, reverse, seeds, workspace);
    }

    /// The first output, with its gradient written over `gradient`.
    #[cfg(test)]
    pub fn gradient(&self, workspace: &mut Workspace, inputs: &[f64], gradient: &mut [f64]) -> f64 {
        let mut value = [0.0];
        self.evaluate(workspace, inputs, &mut value);
        gradient.fill(0.0);
        self.backward(workspace, &[1.0], gradient);
        value[0]
    }
}
