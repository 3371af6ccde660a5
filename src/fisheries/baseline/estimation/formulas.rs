//! Expressions compiled for repeated evaluation, with their exact gradients.

use std::sync::Arc;

use crate::expression::{Builder, Expr, Value};
use crate::program::{Program, Workspace};

/// A clone shares the code and has its own memory, for another thread.
pub struct Formulas {
    program: Arc<Program>,
    workspace: Workspace,
    values: Vec<f64>,
    weights: Vec<f64>,
}

impl Formulas {
    pub fn compile(builder: &Builder, outputs: &[Expr]) -> Self {
        let outputs: Vec<Value> = outputs.iter().map(|output| output.value()).collect();
        Self::new(
            Arc::new(Program::compile(&builder.graph(), &outputs)),
            outputs.len(),
        )
    }

    fn new(program: Arc<Program>, outputs: usize) -> Self {
        Self {
            workspace: program.workspace(),
            program,
            values: vec![0.0; outputs],
            weights: vec![0.0; outputs],
        }
    }

    pub fn evaluate(&mut self, inputs: &[f64]) -> &[f64] {
        self.program
            .evaluate(&mut self.workspace, inputs, &mut self.values);
        &self.values
    }

    /// Writes one output's slope in each input, at the last evaluation.
    pub fn gradient(&mut self, output: usize, slopes: &mut [f64]) {
        slopes.fill(0.0);
        self.weights[output] = 1.0;
        self.program
            .backward(&mut self.workspace, &self.weights, slopes);
        self.weights[output] = 0.0;
    }
}

impl Clone for Formulas {
    fn clone(&self) -> Self {
        Self::new(self.program.clone(), self.values.len())
    }
}
