//! The linear map `A` under which a standard normal looks like the posterior.
//!
//! `A A'` is the inverse mass matrix for NUTS, and the proposal covariance for block Metropolis.

mod learning;
mod window;

use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

pub use window::Window;

use crate::math::linear_algebra::add_scaled;
use crate::math::vector::Rows;

#[derive(Clone, Serialize, Deserialize)]
#[serde(from = "Parts", into = "Parts")]
pub struct Metric {
    parts: Parts,
    /// The columns of the dense factor, or the directions.
    rows: Rows,
}

#[derive(Clone, Serialize, Deserialize)]
enum Parts {
    /// A lower triangular `A`, column by column.
    Dense { dimension: usize, factor: Vec<f64> },
    /// `A = diag(scales) (I + Σ (stretchₖ − 1) uₖ uₖ')` for orthonormal directions `uₖ`.
    LowRank {
        scales: Vec<f64>,
        directions: Vec<f64>,
        stretches: Vec<f64>,
    },
}

/// The most directions of a low-rank metric.
const MOST_DIRECTIONS: usize = 48;

impl From<Parts> for Metric {
    fn from(parts: Parts) -> Self {
        let (count, dimension, cells) = match &parts {
            Parts::Dense { dimension, factor } => (*dimension, *dimension, factor),
            Parts::LowRank {
                scales,
                directions,
                stretches,
            } => (stretches.len(), scales.len(), directions),
        };
        let rows = Rows::new(count, dimension, |row, column| {
            cells.get(row * dimension + column).copied().unwrap_or(0.0)
        });
        Self { parts, rows }
    }
}

impl From<Metric> for Parts {
    fn from(metric: Metric) -> Self {
        metric.parts
    }
}

impl Metric {
    pub fn diagonal(scales: Vec<f64>) -> Self {
        Parts::LowRank {
            scales,
            directions: Vec::new(),
            stretches: Vec::new(),
        }
        .into()
    }

    pub fn dense(factor: &DMatrix<f64>) -> Self {
        Parts::Dense {
            dimension: factor.nrows(),
            factor: factor.as_slice().to_vec(),
        }
        .into()
    }

    /// Whether a dense matrix is cheap beside a density that costs this much, or cheap anyway.
    pub fn affords_dense(dimension: usize, density_cost: f64) -> bool {
        let products = 0.1 * (dimension * dimension) as f64;
        dimension <= 80 || dimension <= 320 && products <= density_cost
    }

    pub fn dimension(&self) -> usize {
        match &self.parts {
            Parts::Dense { dimension, .. } => *dimension,
            Parts::LowRank { scales, .. } => scales.len(),
        }
    }

    /// Rough nanoseconds for one product.
    pub fn cost(&self) -> f64 {
        10.0 + match &self.parts {
            Parts::Dense { factor, .. } => 0.05 * factor.len() as f64,
            Parts::LowRank {
                scales, directions, ..
            } => 0.3 * scales.len() as f64 + 0.15 * directions.len() as f64,
        }
    }

    /// A vector of zeros, long enough for the products below.
    pub fn vector(&self) -> Vec<f64> {
        vec![0.0; Rows::padded(self.dimension())]
    }

    /// `out = A · vector`
    pub fn apply(&self, vector: &[f64], out: &mut [f64]) {
        match &self.parts {
            Parts::Dense { .. } => {
                out.fill(0.0);
                self.rows.add_combination(vector, out);
            }
            Parts::LowRank {
                scales, stretches, ..
            } => {
                out.copy_from_slice(vector);
                self.stretch(stretches, out);
                out.iter_mut()
                    .zip(scales)
                    .for_each(|(cell, scale)| *cell *= scale);
            }
        }
    }

    /// `out = A' · vector`
    pub fn apply_transposed(&self, vector: &[f64], out: &mut [f64]) {
        match &self.parts {
            Parts::Dense { .. } => self.rows.project(vector, out),
            Parts::LowRank {
                scales, stretches, ..
            } => {
                out.fill(0.0);
                out.iter_mut()
                    .zip(vector)
                    .zip(scales)
                    .for_each(|((cell, value), scale)| *cell = value * scale);
                self.stretch(stretches, out);
            }
        }
    }

    /// `out = A⁻¹ · vector`
    pub fn solve(&self, vector: &[f64], out: &mut [f64]) {
        out.copy_from_slice(vector);
        match &self.parts {
            Parts::Dense { dimension, factor } => {
                for (index, column) in factor.chunks_exact(*dimension).enumerate() {
                    out[index] /= column[index];
                    let solved = out[index];
                    add_scaled(
                        &mut out[index + 1..*dimension],
                        -solved,
                        &column[index + 1..],
                    );
                }
            }
            Parts::LowRank {
                scales, stretches, ..
            } => {
                out.iter_mut()
                    .zip(scales)
                    .for_each(|(cell, scale)| *cell /= scale);
                self.stretch(
                    &stretches
                        .iter()
                        .map(|stretch| stretch.recip())
                        .collect::<Vec<_>>(),
                    out,
                );
            }
        }
    }

    fn stretch(&self, stretches: &[f64], vector: &mut [f64]) {
        if !stretches.is_empty() {
            let mut weights = [0.0; MOST_DIRECTIONS];
            self.rows.project(vector, &mut weights);
            weights
                .iter_mut()
                .zip(stretches)
                .for_each(|(weight, stretch)| *weight *= stretch - 1.0);
            self.rows.add_combination(&weights, vector);
        }
    }

    /// Each coordinate's standard deviation; for a low-rank metric, before stretching.
    pub fn scales(&self) -> Vec<f64> {
        match &self.parts {
            Parts::Dense { .. } => self.factor().row_iter().map(|row| row.norm()).collect(),
            Parts::LowRank { scales, .. } => scales.clone(),
        }
    }

    /// ln det A
    pub fn ln_volume(&self) -> f64 {
        match &self.parts {
            Parts::Dense { dimension, factor } => factor
                .iter()
                .step_by(dimension + 1)
                .map(|cell| cell.ln())
                .sum(),
            Parts::LowRank {
                scales, stretches, ..
            } => scales.iter().chain(stretches).map(|scale| scale.ln()).sum(),
        }
    }

    /// `A` as a triangular matrix, leaving out any low-rank part.
    fn factor(&self) -> DMatrix<f64> {
        match &self.parts {
            Parts::Dense { dimension, factor } => {
                DMatrix::from_column_slice(*dimension, *dimension, factor)
            }
            Parts::LowRank { scales, .. } => DMatrix::from_diagonal(&scales.clone().into()),
        }
    }
}
