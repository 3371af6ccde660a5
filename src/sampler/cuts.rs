//! Carries values across cuts, and tells when that has made a later stage impossible.

use super::joint::{Joint, Stage};
use crate::expression::{Builder, Value};
use crate::graph::Model;
use crate::program::{Program, Workspace};

pub struct Cuts {
    inputs: Vec<usize>,
    values: Program,
    /// The log density of each stage, which is left at 0 for the first.
    densities: Program,
    stages: usize,
}

pub struct CutScratch {
    values: (Workspace, Vec<f64>),
    densities: (Workspace, Vec<f64>),
}

impl Cuts {
    pub fn new(model: &Model, joint: &Joint, stages: &[Stage]) -> Option<Self> {
        let (inputs, sources) = Stage::cuts(model);
        inputs.first()?;
        let builder = Builder::new();
        let mut copier = joint.copier(model, &builder);
        let density = |stage: &Stage| {
            let factors = stage
                .factors
                .iter()
                .map(|&factor| joint.log_factor(model, &joint.factors[factor], &mut copier));
            joint.condense(builder.sum(factors)).value()
        };
        let densities: Vec<Value> = std::iter::once(Value::constant(0.0))
            .chain(stages.iter().skip(1).map(density))
            .collect();
        // A cut comes after those that it reads, so it can be given their new values.
        let mut copier = joint.copier(model, &builder);
        let value = |(&input, source): (&usize, Value)| {
            let value = copier.copy(source);
            copier.replace(input, value);
            value.value()
        };
        let values: Vec<Value> = inputs.iter().zip(sources).map(value).collect();
        let graph = builder.graph();
        Some(Self {
            values: Program::compile(&graph, &values),
            densities: Program::compile(&graph, &densities),
            stages: densities.len(),
            inputs,
        })
    }

    pub fn scratch(&self) -> CutScratch {
        CutScratch {
            values: (self.values.workspace(), vec![0.0; self.inputs.len()]),
            densities: (self.densities.workspace(), vec![0.0; self.stages]),
        }
    }

    /// Sets each cut to the present value of its source.
    pub fn copy(&self, memory: &mut [f64], scratch: &mut CutScratch) {
        let (workspace, values) = &mut scratch.values;
        self.values.evaluate(workspace, memory, values);
        self.inputs
            .iter()
            .zip(&*values)
            .for_each(|(&input, &value)| memory[input] = value);
    }

    pub fn allows(&self, stage: usize, memory: &[f64], scratch: &mut CutScratch) -> bool {
        let (workspace, densities) = &mut scratch.densities;
        self.densities.evaluate(workspace, memory, densities);
        densities[stage].is_finite()
    }
}
