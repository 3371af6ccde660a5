//! The log Jacobian of a target's transform by itself, for the check of rewrites.

use std::ops::Range;

use nalgebra::DMatrix;
use rustc_hash::FxHashSet;

use crate::expression::{Builder, Value};
use crate::program::Program;

/// How many coordinates in all have their share of the Jacobian measured.
const MOST_MEASURED: usize = 32;

/// Coordinates that are transformed together, given those before them.
pub struct Piece {
    pub statement: u32,
    pub coordinates: Range<usize>,
    pub inputs: Vec<usize>,
    /// Its log Jacobian, as its transform gives it.
    pub claim: Value,
}

pub struct Jacobian {
    /// Gives each measured piece's claim, and then the sum of all claims.
    program: Program,
    /// The first of each statement, as far as they are few and small.
    measured: Vec<Piece>,
}

impl Jacobian {
    pub fn new(builder: &Builder, mut pieces: Vec<Piece>) -> Self {
        let total = builder
            .sum(pieces.iter().map(|piece| builder.expr(piece.claim)))
            .value();
        let (mut statements, mut room) = (FxHashSet::default(), MOST_MEASURED);
        pieces.retain(|piece| {
            let fits =
                (1..=room).contains(&piece.coordinates.len()) && statements.insert(piece.statement);
            room -= if fits { piece.coordinates.len() } else { 0 };
            fits
        });
        pieces.shrink_to_fit();
        let outputs: Vec<Value> = pieces
            .iter()
            .map(|piece| piece.claim)
            .chain([total])
            .collect();
        Self {
            program: Program::compile(&builder.graph(), &outputs),
            measured: pieces,
        }
    }

    /// The sum of the claims at the coordinates in `memory`, and for each measured piece its claim
    /// less the truth, where differences of `constrain` give that. It is so up to a constant.
    pub fn at(
        &self,
        memory: &[f64],
        point: &[f64],
        mut constrain: impl FnMut(&[f64], &[usize]) -> Vec<f64>,
    ) -> (f64, Vec<f64>) {
        let mut claims = vec![0.0; self.measured.len() + 1];
        self.program
            .evaluate(&mut self.program.workspace(), memory, &mut claims);
        let mut ln_volume = |piece: &Piece, step: f64| {
            let mut slopes = DMatrix::zeros(piece.inputs.len(), piece.coordinates.len());
            for (column, coordinate) in piece.coordinates.clone().enumerate() {
                let [above, below] = [step, -step].map(|step| {
                    let mut moved = point.to_vec();
                    moved[coordinate] += step;
                    constrain(&moved, &piece.inputs)
                });
                (0..above.len())
                    .for_each(|row| slopes[(row, column)] = (above[row] - below[row]) / step);
            }
            slopes
                .qr()
                .r()
                .diagonal()
                .iter()
                .map(|cell: &f64| cell.abs().ln())
                .sum::<f64>()
        };
        let error = |(piece, claim): (&Piece, &f64)| {
            let [fine, coarse] = [1e-4, 7e-4].map(|step| ln_volume(piece, step));
            if (fine - coarse).abs() < 2e-5 {
                claim - fine
            } else {
                f64::NAN
            }
        };
        (
            claims[self.measured.len()],
            self.measured.iter().zip(&claims).map(error).collect(),
        )
    }
}
