//! The dense matrix routines, each with its reverse derivative.

use crate::expression::Routine;
use crate::math::linear_algebra::{
    self as dense, add_scaled, cholesky_into, invert, multiply, side,
};
use crate::math::triangle;
use crate::math::vector::dot;

/// The nanoseconds of a factorisation of a matrix with this many elements.
fn factorisation_cost(elements: usize) -> f64 {
    40.0 + elements as f64 * (3.0 + 0.025 * (elements as f64).sqrt())
}

pub struct LogDeterminant;

impl Routine for LogDeterminant {
    fn name(&self) -> &str {
        "logdet"
    }

    fn evaluate(&self, matrix: &[f64], outputs: &mut [f64], factor: &mut Vec<f64>) {
        factor.resize(matrix.len(), 0.0);
        outputs[0] = if cholesky_into(matrix, factor) {
            dense::log_determinant(factor)
        } else {
            f64::NAN
        };
    }

    fn backward(
        &self,
        _: &mut [f64],
        _: &[bool],
        _: &[f64],
        weights: &[f64],
        gradient: &mut [f64],
        factor: &mut Vec<f64>,
    ) {
        invert(factor, gradient);
        gradient.iter_mut().for_each(|slope| *slope *= weights[0]);
    }

    fn cost(&self, arguments: usize) -> f64 {
        factorisation_cost(arguments)
    }
}

pub struct Inverse;

impl Routine for Inverse {
    fn name(&self) -> &str {
        "inverse"
    }

    fn evaluate(&self, matrix: &[f64], outputs: &mut [f64], factor: &mut Vec<f64>) {
        factor.resize(matrix.len(), 0.0);
        if cholesky_into(matrix, factor) {
            invert(factor, outputs)
        } else {
            outputs.fill(f64::NAN)
        }
    }

    /// −A⁻¹ W A⁻¹, with W made symmetric because the two triangles of A are averaged.
    fn backward(
        &self,
        _: &mut [f64],
        _: &[bool],
        inverse: &[f64],
        weights: &[f64],
        gradient: &mut [f64],
        work: &mut Vec<f64>,
    ) {
        let n = side(inverse);
        work.resize(2 * n * n, 0.0);
        for (index, slope) in gradient.iter_mut().enumerate() {
            *slope = -0.5 * (weights[index] + weights[index % n * n + index / n]);
        }
        multiply(inverse, gradient, &mut work[n * n..]);
        multiply(&work[n * n..], inverse, gradient);
    }

    fn cost(&self, arguments: usize) -> f64 {
        3.0 * factorisation_cost(arguments)
    }
}

pub struct Exponential;

impl Routine for Exponential {
    fn name(&self) -> &str {
        "mexp"
    }

    fn evaluate(&self, matrix: &[f64], outputs: &mut [f64], work: &mut Vec<f64>) {
        work.resize(2 * matrix.len(), 0.0);
        outputs.copy_from_slice(matrix);
        dense::exponentiate(outputs, work);
    }

    /// The upper right block of the exponential of [A′ W; 0 A′].
    fn backward(
        &self,
        matrix: &mut [f64],
        _: &[bool],
        _: &[f64],
        weights: &[f64],
        gradient: &mut [f64],
        work: &mut Vec<f64>,
    ) {
        let n = side(matrix);
        let scale = weights.iter().fold(f64::MIN_POSITIVE, |largest, weight| {
            weight.abs().max(largest)
        });
        work.clear();
        work.resize(12 * n * n, 0.0);
        let (block, work) = work.split_at_mut(4 * n * n);
        let place = |index: usize| index / n * 2 * n + index % n;
        for index in 0..n * n {
            let transposed = matrix[index % n * n + index / n];
            block[place(index)] = transposed;
            block[place(index) + 2 * n * n + n] = transposed;
            block[place(index) + n] = weights[index] / scale;
        }
        dense::exponentiate(block, work);
        gradient
            .iter_mut()
            .enumerate()
            .for_each(|(index, slope)| *slope = scale * block[place(index) + n]);
    }

    fn cost(&self, arguments: usize) -> f64 {
        10.0 * factorisation_cost(arguments)
    }
}

/// r′Tr, from r followed by T.
pub struct QuadraticForm;

impl Routine for QuadraticForm {
    fn name(&self) -> &str {
        "quadratic form"
    }

    fn evaluate(&self, arguments: &[f64], outputs: &mut [f64], _: &mut Vec<f64>) {
        let (r, matrix) = arguments.split_at(side(arguments));
        outputs[0] = matrix
            .chunks_exact(r.len())
            .zip(r)
            .map(|(row, item)| item * dot(row, r))
            .sum();
    }

    fn backward(
        &self,
        arguments: &mut [f64],
        _: &[bool],
        _: &[f64],
        weights: &[f64],
        gradient: &mut [f64],
        _: &mut Vec<f64>,
    ) {
        let n = side(arguments);
        let ((r, matrix), (by_r, by_matrix)) = (arguments.split_at(n), gradient.split_at_mut(n));
        for (i, (row, by_row)) in matrix
            .chunks_exact(n)
            .zip(by_matrix.chunks_exact_mut(n))
            .enumerate()
        {
            by_r[i] += weights[0] * dot(row, r);
            add_scaled(by_r, weights[0] * r[i], row);
            add_scaled(by_row, weights[0] * r[i], r);
        }
    }

    fn cost(&self, arguments: usize) -> f64 {
        30.0 + 1.5 * arguments as f64
    }
}

/// ln det Σ and r′Σ⁻¹r, from r followed by the upper triangle of Σ.
pub struct CovarianceForm;

impl CovarianceForm {
    /// The n for which there are n + n(n + 1)/2 arguments.
    fn dimension(arguments: usize) -> usize {
        ((9 + 8 * arguments).isqrt() - 3) / 2
    }
}

impl Routine for CovarianceForm {
    fn name(&self) -> &str {
        "covariance form"
    }

    /// The scratch holds U′⁻¹r, the factor U, the triangle that U came from, and ln det Σ. A move of r
    /// alone, as in an update of the mean, reuses the factor.
    fn evaluate(&self, arguments: &[f64], outputs: &mut [f64], scratch: &mut Vec<f64>) {
        let n = Self::dimension(arguments.len());
        let (r, matrix) = arguments.split_at(n);
        scratch.resize(n + 2 * matrix.len() + 1, f64::NAN);
        let (solved, rest) = scratch.split_at_mut(n);
        let (factor, rest) = rest.split_at_mut(matrix.len());
        let (seen, determinant) = rest.split_at_mut(matrix.len());
        if seen != matrix {
            seen.copy_from_slice(matrix);
            determinant[0] = triangle::factorise(matrix, n, factor);
        }
        solved.copy_from_slice(r);
        triangle::solve_transposed(factor, solved);
        outputs[0] = determinant[0];
        outputs[1] = if determinant[0].is_nan() {
            f64::NAN
        } else {
            dot(solved, solved)
        };
    }

    fn backward(
        &self,
        arguments: &mut [f64],
        wanted: &[bool],
        _: &[f64],
        weights: &[f64],
        gradient: &mut [f64],
        scratch: &mut Vec<f64>,
    ) {
        let n = Self::dimension(arguments.len());
        let (solved, factor) = scratch.split_at(n);
        let (by_r, by_matrix) = gradient.split_at_mut(n);
        by_r.copy_from_slice(solved);
        triangle::solve(factor, by_r);
        if wanted[n..].contains(&true) {
            // The slope in Σ is w₀ Σ⁻¹ − w₁ Σ⁻¹r r′Σ⁻¹, and an element off the diagonal counts twice.
            triangle::invert(factor, n, |row, cells, inverse| {
                let (slopes, scales) = (
                    &mut by_matrix[cells],
                    [2.0 * weights[0], -2.0 * weights[1] * by_r[row]],
                );
                for ((slope, cell), other) in slopes.iter_mut().zip(inverse).zip(&by_r[row..]) {
                    *slope = scales[0] * cell + scales[1] * other;
                }
                slopes[0] *= 0.5;
            });
        }
        by_r.iter_mut().for_each(|slope| *slope *= 2.0 * weights[1]);
    }

    fn cost(&self, arguments: usize) -> f64 {
        factorisation_cost(2 * arguments)
    }
}
