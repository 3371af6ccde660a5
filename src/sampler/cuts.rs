//! Carries values across cuts, and tells when that has made a later stage impossible.

use super::joint::{self, Joint, Stage};
use super::unconstrained::reserve;
use crate::expression::{Builder, Value};
use crate::graph::Model;
use crate::program::{Program, Workspace};

/// A stage after a cut is swept at least this often, so that it settles to each new value of the cut.
const LEAST_SWEEPS: usize = 10;
const MOST_DOUBLINGS: f64 = 6.0;
/// The warm-up judges the number of sweeps after each stretch of this many iterations.
const STRETCH: f64 = 25.0;
/// A mean gain in the log density over the later half of the sweeps that shows a stage to be unsettled.
const LEAST_GAIN: f64 = 0.15;
/// A settled stage loses as readily as it gains, so one gain this far beyond three times the greatest loss shows it too.
const RARE_GAIN: f64 = 8.0;
/// A stage's cells: how often its sweeps have doubled, and the count, sum, sum of squares, least and greatest of recent gains.
const CELLS: usize = 6;

pub struct Cuts {
    inputs: Vec<usize>,
    values: Program,
    /// The log density of each stage, which is left at 0 for the first.
    densities: Program,
    stages: usize,
    /// Where a chain's memory has the stages' cells.
    cells: usize,
}

pub struct CutScratch {
    values: (Workspace, Vec<f64>),
    densities: (Workspace, Vec<f64>),
}

impl Cuts {
    pub fn new(model: &Model, joint: &Joint, stages: &[Stage], memory: &mut usize) -> Option<Self> {
        let (inputs, sources): (Vec<usize>, Vec<Value>) = joint::cuts(model).unzip();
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
            cells: reserve(memory, CELLS * densities.len()).start,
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

    pub fn log_density(&self, stage: usize, memory: &[f64], scratch: &mut CutScratch) -> f64 {
        let (workspace, densities) = &mut scratch.densities;
        self.densities.evaluate(workspace, memory, densities);
        densities[stage]
    }

    pub fn allows(&self, stage: usize, memory: &[f64], scratch: &mut CutScratch) -> bool {
        self.log_density(stage, memory, scratch).is_finite()
    }

    pub fn sweeps(&self, stage: usize, memory: &[f64]) -> usize {
        if stage == 0 {
            1
        } else {
            LEAST_SWEEPS << memory[self.cells + CELLS * stage].min(MOST_DOUBLINGS) as u32
        }
    }

    /// Takes in what the later half of a stage's sweeps gained, and doubles their number if the gains
    /// are more than chance. Returns false the first time that they are, and the number can grow no more.
    pub fn tune(&self, stage: usize, memory: &mut [f64], gain: f64) -> bool {
        let Some(cells) = memory[self.cells + CELLS * stage..]
            .first_chunk_mut::<CELLS>()
            .filter(|_| gain.is_finite())
        else {
            return true;
        };
        let [doublings, count, sum, squares, least, most] = cells;
        (*least, *most) = (least.min(gain), most.max(gain));
        // A few large gains must not pass for noise.
        let gain = gain.clamp(-4.0, 4.0);
        (*count, *sum, *squares) = (*count + 1.0, *sum + gain, *squares + gain * gain);
        let is_rising =
            *sum > LEAST_GAIN * *count && *sum > 3.0 * (*squares - *sum * *sum / *count).sqrt();
        let is_unsettled = *count >= STRETCH && (is_rising || *most > RARE_GAIN - 3.0 * *least);
        let is_at_limit = *doublings == MOST_DOUBLINGS;
        if is_unsettled || *count >= 8.0 * STRETCH {
            *doublings += f64::from(is_unsettled);
            cells[1..].fill(0.0);
        }
        !(is_unsettled && is_at_limit)
    }
}
