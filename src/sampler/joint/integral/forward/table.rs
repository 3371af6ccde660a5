//! A fixed function of one, two or three counts, tabulated as far as it is needed.

use std::sync::OnceLock;

use crate::expression::{Builder, Copier, Domain, Expr};
use crate::program::Program;

/// The sides of the tables. Beyond the last, reciprocals of factorials would come near to underflow.
const SIDES: [usize; 3] = [32, 64, 128];
pub const GREATEST_SIDE: usize = SIDES[2];

pub struct Table {
    axes: usize,
    program: Program,
    cells: [OnceLock<Vec<f64>>; 3],
}

impl Table {
    /// `formula` is the function's logarithm.
    pub fn new(formula: Expr, axes: &[Expr]) -> Self {
        let (graph, own) = (formula.builder().graph(), Builder::new());
        let mut copier = Copier::new(&graph, &own);
        axes.iter().enumerate().for_each(|(index, axis)| {
            copier.substitute(axis.value(), own.input(index, Domain::INTEGER))
        });
        let output = copier.copy(formula.value()).value();
        Self {
            axes: axes.len(),
            program: Program::compile(&own.graph(), &[output]),
            cells: Default::default(),
        }
    }

    /// The cells of a table of at least this side, the last axis changing fastest, and its side. With one axis they are logarithms.
    pub fn cells(&self, least_side: usize) -> (&[f64], usize) {
        let class = SIDES.partition_point(|&side| side < least_side);
        let side = SIDES[class];
        let tabulate = || {
            let mut workspace = self.program.workspace();
            let cell = |index: usize| {
                let (mut counts, mut found) = ([0.0; 3], [0.0]);
                (0..self.axes).for_each(|axis| {
                    counts[self.axes - 1 - axis] = (index / side.pow(axis as u32) % side) as f64
                });
                self.program.evaluate(&mut workspace, &counts, &mut found);
                let ln = if found[0].is_finite() {
                    found[0]
                } else {
                    f64::NEG_INFINITY
                };
                if self.axes == 1 { ln } else { ln.exp() }
            };
            (0..side.pow(self.axes as u32)).map(cell).collect()
        };
        (self.cells[class].get_or_init(tabulate), side)
    }
}
