//! A fixed function of one, two or three counts, tabulated as far as it is needed.

use std::sync::OnceLock;

use crate::expression::{Builder, Copier, Domain, Expr};
use crate::program::{Program, Workspace};

/// The sides of the tables. Beyond the last, reciprocals of factorials would come near to underflow.
const SIDES: [usize; 3] = [32, 64, 128];
pub const GREATEST_SIDE: usize = SIDES[2];

/// A function may dip this far below its concave hull, in logarithms, and hide no mass behind the dip.
const DEEPEST_VALLEY: f64 = 10.0;
/// Valleys are sought along lines that are this far apart.
const LINE_SPACING: usize = 18;

pub struct Table {
    axes: usize,
    program: Program,
    cells: [OnceLock<Cells>; 3],
}

pub struct Cells {
    /// The last axis changes fastest. With one axis they are logarithms.
    pub values: Vec<f64>,
    pub side: usize,
    pub greatest: f64,
}

/// How far the values fall below their concave hull, between the first and the last that are finite.
fn valley(values: &[f64]) -> f64 {
    let chord = |from: usize, to: usize, at: usize| {
        values[from] + (values[to] - values[from]) * (at - from) as f64 / (to - from) as f64
    };
    let mut hull = Vec::new();
    for next in (0..values.len()).filter(|&next| values[next].is_finite()) {
        while matches!(hull[..], [.., from, at] if values[at] < chord(from, next, at)) {
            hull.pop();
        }
        hull.push(next);
    }
    hull.windows(2)
        .flat_map(|ends| (ends[0]..ends[1]).map(|at| chord(ends[0], ends[1], at) - values[at]))
        .fold(0.0, f64::max)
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

    fn ln_at(&self, workspace: &mut Workspace, counts: &[f64; 3]) -> f64 {
        let mut found = [0.0];
        self.program.evaluate(workspace, counts, &mut found);
        if found[0].is_finite() {
            found[0]
        } else {
            f64::NEG_INFINITY
        }
    }

    /// The counts at a place in a table of this side.
    fn counts(&self, index: usize, side: usize) -> [f64; 3] {
        let mut counts = [0.0; 3];
        (0..self.axes).for_each(|axis| {
            counts[self.axes - 1 - axis] = (index / side.pow(axis as u32) % side) as f64
        });
        counts
    }

    /// Those of a table of at least this side.
    pub fn cells(&self, least_side: usize) -> &Cells {
        let class = SIDES.partition_point(|&side| side < least_side);
        let side = SIDES[class];
        self.cells[class].get_or_init(|| {
            let mut workspace = self.program.workspace();
            let cell = |index: usize| {
                let ln = self.ln_at(&mut workspace, &self.counts(index, side));
                if self.axes == 1 { ln } else { ln.exp() }
            };
            let values: Vec<f64> = (0..side.pow(self.axes as u32)).map(cell).collect();
            Cells {
                greatest: values.iter().copied().fold(1.0, f64::max),
                values,
                side,
            }
        })
    }

    /// Whether it is near enough log-concave in each count. If not, a ceiling could settle in a
    /// valley, with a second peak beyond it.
    pub fn has_one_peak(&self) -> bool {
        let (mut workspace, lines) = (
            self.program.workspace(),
            GREATEST_SIDE.div_ceil(LINE_SPACING),
        );
        (0..lines.pow(self.axes as u32)).all(|index| {
            let first = self
                .counts(index, lines)
                .map(|line| line * LINE_SPACING as f64);
            (0..self.axes)
                .filter(|&axis| first[axis] == 0.0)
                .all(|axis| {
                    let along = |count: usize| {
                        let mut counts = first;
                        counts[axis] = count as f64;
                        self.ln_at(&mut workspace, &counts)
                    };
                    valley(&Vec::from_iter((0..GREATEST_SIDE).map(along))) < DEEPEST_VALLEY
                })
        })
    }
}
