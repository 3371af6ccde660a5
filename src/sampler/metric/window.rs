//! The draws and gradients of one window of the warm-up.

use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

/// A longer window is thinned to this many numbers, within these limits on its draws.
const MOST_CELLS: usize = 1_000_000;
const LEAST_DRAWS: usize = 20;
const MOST_DRAWS: usize = 2000;
/// Longer draws are kept in half the room. A checkpoint copies them twice over, and their metric needs few digits.
const LONGEST_EXACT: usize = 10_000;

#[derive(Default, Serialize, Deserialize)]
pub struct Window {
    seen: u64,
    kept: usize,
    draws: Samples,
    gradients: Samples,
}

/// Vectors as they were given; or the first so, and how the others differ from it.
#[derive(Default, Serialize, Deserialize)]
struct Samples {
    exact: Vec<f64>,
    offsets: Vec<f32>,
}

impl Samples {
    fn push(&mut self, sample: &[f64]) {
        if sample.len() <= LONGEST_EXACT || self.exact.is_empty() {
            return self.exact.extend_from_slice(sample);
        }
        let offsets = (sample.iter().zip(&self.exact)).map(|(cell, first)| (cell - first) as f32);
        self.offsets.extend(offsets);
    }

    fn into_cells(self) -> Vec<f64> {
        let Self { mut exact, offsets } = self;
        let length = exact.len();
        exact.reserve_exact(offsets.len());
        for (place, offset) in offsets.into_iter().enumerate() {
            exact.push(exact[place % length] + f64::from(offset));
        }
        exact
    }
}

impl Window {
    /// Offers a draw of a window of this `length`. `gradient` may be empty.
    pub fn offer(&mut self, length: u64, draw: &[f64], gradient: &[f64]) {
        let room = (MOST_CELLS / draw.len().max(1)).clamp(LEAST_DRAWS, MOST_DRAWS);
        self.seen += 1;
        if self.seen.is_multiple_of(length.div_ceil(room as u64)) {
            self.kept += 1;
            self.draws.push(draw);
            self.gradients.push(gradient);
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
        let centred = |samples: Samples| {
            let cells = samples.into_cells();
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn long_draws_far_from_zero_keep_their_spread() {
        let (mut window, length) = (Window::default(), LONGEST_EXACT + 1);
        for turn in 0..16 {
            let draw: Vec<f64> = (0..length)
                .map(|place| 1e9 + (place * (turn % 2)) as f64 / 1024.0)
                .collect();
            window.offer(16, &draw, &[]);
        }
        let [draws, gradients] = window.take().unwrap();
        assert_eq!((draws.shape(), gradients.len()), ((length, 16), 0));
        assert_eq!(
            [draws[(8, 0)], draws[(8, 15)]],
            [-1.0 / 1024.0, 1.0 / 1024.0]
        );
    }
}
