//! The draws and gradients of one window of the warm-up.

use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

/// A longer window is thinned to this many numbers, within these limits on its draws.
const MOST_CELLS: usize = 1_000_000;
const LEAST_DRAWS: usize = 20;
const MOST_DRAWS: usize = 2000;

#[derive(Default, Serialize, Deserialize)]
pub struct Window {
    seen: u64,
    kept: usize,
    draws: Vec<f64>,
    gradients: Vec<f64>,
}

impl Window {
    /// Offers a draw of a window of this `length`. `gradient` may be empty.
    pub fn offer(&mut self, length: u64, draw: &[f64], gradient: &[f64]) {
        let room = (MOST_CELLS / draw.len().max(1)).clamp(LEAST_DRAWS, MOST_DRAWS);
        self.seen += 1;
        if self.seen.is_multiple_of(length.div_ceil(room as u64)) {
            self.kept += 1;
            self.draws.extend_from_slice(draw);
            self.gradients.extend_from_slice(gradient);
        }
    }

    /// The draws and the gradients, a column each, less their means and over the root of their number.
    pub(super) fn take(&mut self) -> Option<[DMatrix<f64>; 2]> {
        let Self {
            kept,
            draws,
            gradients,
            ..
        } = std::mem::take(self);
        let centred = |cells: Vec<f64>| {
            let mut matrix = DMatrix::from_vec(cells.len() / kept, kept, cells);
            let mean = matrix.column_mean();
            matrix
                .column_iter_mut()
                .for_each(|mut column| column -= &mean);
            matrix / (kept as f64).sqrt()
        };
        (kept >= 10).then(|| [draws, gradients].map(centred))
    }
}
