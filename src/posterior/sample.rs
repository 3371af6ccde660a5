//! Bounded samples of nodes' draws, for plots and checks that need them in memory.

use super::draws::{Draws, for_each_block};
use super::sums::{centre_chains, dot};
use crate::diagnostic::Result;

/// Takes every so many draws, so that a node has at most about a given number in all.
#[derive(Debug, Clone, Copy)]
pub struct Thinning {
    pub stride: usize,
}

impl Thinning {
    pub fn to(most: usize, draws: &dyn Draws) -> Self {
        Self {
            stride: draws
                .length()
                .div_ceil((most / draws.chains().max(1)).max(100))
                .max(1),
        }
    }

    /// Appends the draws to keep from a block whose first draw has index `start`.
    pub fn take(self, start: usize, block: &[f64], kept: &mut Vec<f64>) {
        kept.extend(
            block
                .iter()
                .skip(start.next_multiple_of(self.stride) - start)
                .step_by(self.stride),
        );
    }

    /// One node's kept draws, by chain.
    pub fn read(self, draws: &dyn Draws, node: usize) -> Result<Vec<Vec<f64>>> {
        let read_chain = |chain| {
            let mut kept = Vec::new();
            for_each_block(
                draws,
                node,
                chain,
                0..draws.length(),
                &mut |start, block| {
                    self.take(start, block, &mut kept);
                },
            )?;
            Ok(kept)
        };
        (0..draws.chains()).map(read_chain).collect()
    }
}

/// The correlation matrix of columns of equal length, row by row; NaN for a constant column.
pub fn correlations(columns: &[Vec<f64>]) -> Vec<f64> {
    let standardise = |column: &Vec<f64>| {
        let constant = column.iter().all(|&value| value == column[0]);
        let mut scaled = column.clone();
        centre_chains(&mut scaled, column.len().max(1), &mut Vec::new());
        let norm = if constant {
            f64::NAN
        } else {
            dot(&scaled, &scaled).sqrt()
        };
        scaled.iter_mut().for_each(|value| *value /= norm);
        scaled
    };
    let scaled: Vec<Vec<f64>> = columns.iter().map(standardise).collect();
    scaled
        .iter()
        .flat_map(|row| {
            scaled
                .iter()
                .map(|column| dot(row, column).clamp(-1.0, 1.0))
        })
        .collect()
}
