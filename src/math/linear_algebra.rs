//! Dense square matrices as row-major slices, in storage that the caller owns.

use std::cell::RefCell;

use nalgebra::{DMatrix, Schur};

use super::vector::{Square, dot};

/// From this side on, a matrix is worth copying into the padded form of the vector kernels.
const LEAST_BLOCKED: usize = 12;

thread_local!(pub(super) static SQUARES: RefCell<[Square; 3]> = RefCell::default());

/// Puts the transpose of a matrix's lower triangle into a square's upper one.
fn load_lower(matrix: &[f64], upper: &mut Square) {
    let n = side(matrix);
    upper.reset(n);
    for i in 0..n {
        let column = matrix[i * n + i..].iter().step_by(n);
        (upper.row_mut(i)[i..].iter_mut().zip(column)).for_each(|(to, from)| *to = *from);
    }
}

/// The side of a square matrix.
pub fn side<T>(matrix: &[T]) -> usize {
    matrix.len().isqrt()
}

/// `target += factor · source`.
#[inline]
pub fn add_scaled(target: &mut [f64], factor: f64, source: &[f64]) {
    target
        .iter_mut()
        .zip(source)
        .for_each(|(target, source)| *target += factor * source);
}

/// Whether a matrix equals its transpose, allowing for figures that were rounded when typed.
pub fn is_symmetric(matrix: &[f64]) -> bool {
    let n = side(matrix);
    let is_close = |i: usize, j: usize| {
        let gap = matrix[i * n + j] - matrix[j * n + i];
        gap == 0.0 || gap * gap <= 1e-6 * (matrix[i * n + i] * matrix[j * n + j]).abs()
    };
    (0..n).all(|i| (0..i).all(|j| is_close(i, j)))
}

/// Replaces the lower triangle of A by L, where A = LL′. False unless A is positive definite.
pub fn cholesky(matrix: &mut [f64]) -> bool {
    let n = side(matrix);
    if n < LEAST_BLOCKED {
        return factorise(matrix, None);
    }
    SQUARES.with_borrow_mut(|[upper, ..]| {
        load_lower(matrix, upper);
        let is_definite = upper.factorise();
        for i in 0..n {
            let column = matrix[i * n + i..].iter_mut().step_by(n);
            (column.zip(&upper.row(i)[i..])).for_each(|(to, from)| *to = *from);
        }
        is_definite
    })
}

/// As [`cholesky`], but a variance within `negligible` of 0 gives a column of zeros.
pub fn cholesky_semidefinite(matrix: &mut [f64], negligible: f64) -> bool {
    factorise(matrix, Some(negligible))
}

fn factorise(matrix: &mut [f64], negligible: Option<f64>) -> bool {
    let n = side(matrix);
    for j in 0..n {
        let (row, below) = matrix[j * n..].split_at_mut(n);
        let pivot = row[j] - dot(&row[..j], &row[..j]);
        let vanishes = negligible.is_some_and(|limit| pivot.abs() <= limit);
        if !(vanishes || pivot > 0.0 && pivot.is_finite()) {
            return false;
        }
        row[j] = if vanishes { 0.0 } else { pivot.sqrt() };
        let scale = if vanishes { 0.0 } else { 1.0 / row[j] };
        for other in below.chunks_exact_mut(n) {
            other[j] = (other[j] - dot(&other[..j], &row[..j])) * scale;
        }
    }
    true
}

/// Writes the Cholesky factor of a matrix into `factor`. False unless it is symmetric and positive definite.
pub fn cholesky_into(matrix: &[f64], factor: &mut [f64]) -> bool {
    let n = side(matrix);
    for i in 0..n {
        for j in 0..=i {
            factor[i * n + j] = 0.5 * (matrix[i * n + j] + matrix[j * n + i]);
        }
    }
    is_symmetric(matrix) && cholesky(factor)
}

/// The Cholesky factor of a symmetric positive definite matrix, with zeros above the diagonal.
pub fn cholesky_of(matrix: &[f64]) -> Option<Vec<f64>> {
    let mut factor = vec![0.0; matrix.len()];
    cholesky_into(matrix, &mut factor).then_some(factor)
}

/// ln det(LL′).
pub fn log_determinant(factor: &[f64]) -> f64 {
    2.0 * factor
        .iter()
        .step_by(side(factor) + 1)
        .map(|root| root.ln())
        .sum::<f64>()
}

/// Replaces b by L⁻¹b.
pub fn solve_lower(factor: &[f64], vector: &mut [f64]) {
    let n = vector.len();
    for (i, row) in factor.chunks_exact(n).enumerate() {
        vector[i] = (vector[i] - dot(&row[..i], &vector[..i])) * (1.0 / row[i]);
    }
}

/// Replaces b by L′⁻¹b.
pub fn solve_transposed(factor: &[f64], vector: &mut [f64]) {
    let n = vector.len();
    for (i, row) in factor.chunks_exact(n).enumerate().rev() {
        vector[i] /= row[i];
        let solved = vector[i];
        add_scaled(&mut vector[..i], -solved, row);
    }
}

/// Replaces b by Lb.
pub fn multiply_lower(factor: &[f64], vector: &mut [f64]) {
    let n = vector.len();
    for (i, row) in factor.chunks_exact(n).enumerate().rev() {
        vector[i] = dot(&row[..=i], vector);
    }
}

/// Writes (LL′)⁻¹.
pub fn invert(factor: &[f64], inverse: &mut [f64]) {
    let n = side(factor);
    if n >= LEAST_BLOCKED {
        return SQUARES.with_borrow_mut(|[upper, work, found]| {
            load_lower(factor, upper);
            upper.invert(work, found);
            for i in 0..n {
                for (j, &cell) in found.row(i).iter().enumerate().skip(i) {
                    (inverse[i * n + j], inverse[j * n + i]) = (cell, cell);
                }
            }
        });
    }
    // First L′⁻¹ in the upper triangle, a column at a time so that the sums are independent.
    for (i, row) in factor.chunks_exact(n).enumerate() {
        let scale = 1.0 / row[i];
        for (j, solved) in inverse.chunks_exact_mut(n).enumerate().take(i) {
            solved[i] = -dot(&row[j..i], &solved[j..i]) * scale;
        }
        inverse[i * n + i] = scale;
    }
    // Then its product with its transpose; row i reads no column before i, so it may overwrite those.
    for i in 0..n {
        for j in 0..=i {
            inverse[i * n + j] = dot(
                &inverse[i * n + i..(i + 1) * n],
                &inverse[j * n + i..(j + 1) * n],
            );
        }
    }
    for i in 0..n {
        for j in 0..i {
            inverse[j * n + i] = inverse[i * n + j];
        }
    }
}

/// Writes the product of two square matrices.
pub fn multiply(left: &[f64], right: &[f64], product: &mut [f64]) {
    let n = side(left);
    if n >= LEAST_BLOCKED {
        return SQUARES.with_borrow_mut(|[transposed, other, found]| {
            transposed.reset(n);
            other.reset(n);
            for i in 0..n {
                let column = left[i..].iter().step_by(n);
                (transposed.row_mut(i).iter_mut().zip(column)).for_each(|(to, from)| *to = *from);
                other.row_mut(i).copy_from_slice(&right[i * n..][..n]);
            }
            transposed.transposed_times(other, found);
            (0..n).for_each(|i| product[i * n..][..n].copy_from_slice(found.row(i)));
        });
    }
    product.fill(0.0);
    for (row, target) in left.chunks_exact(n).zip(product.chunks_exact_mut(n)) {
        for (&factor, source) in row
            .iter()
            .zip(right.chunks_exact(n))
            .filter(|pair| *pair.0 != 0.0)
        {
            add_scaled(target, factor, source);
        }
    }
}

/// Replaces a matrix by its exponential, by scaling and squaring. `work` is twice its size.
pub fn exponentiate(matrix: &mut [f64], work: &mut [f64]) {
    let n = side(matrix);
    let row_sums = matrix
        .chunks_exact(n)
        .map(|row| row.iter().map(|item| item.abs()).sum::<f64>());
    let norm = row_sums.fold(0.0, f64::max);
    if !matrix.iter().all(|item| item.abs() < 1e300) {
        return matrix.fill(f64::NAN);
    }
    // With the norm at most 1/4, twelve terms of the series leave an error below 10⁻¹⁷. The series
    // and the squarings work on e^A − I, which keeps the digits of slow rates beside fast ones.
    let squarings = (4.0 * norm).log2().ceil().max(0.0) as i32;
    let scale = 0.5f64.powi(squarings);
    let (excess, product) = work[..2 * matrix.len()].split_at_mut(matrix.len());
    excess.fill(0.0);
    for k in (1..=12).rev() {
        multiply(matrix, excess, product);
        for index in 0..matrix.len() {
            excess[index] = (matrix[index] + product[index]) * (scale / f64::from(k));
        }
    }
    for _ in 0..squarings {
        multiply(excess, excess, product);
        excess
            .iter_mut()
            .zip(&*product)
            .for_each(|(excess, square)| *excess = 2.0 * *excess + square);
    }
    matrix.copy_from_slice(excess);
    matrix
        .iter_mut()
        .step_by(n + 1)
        .for_each(|diagonal| *diagonal += 1.0);
}

/// The real parts of the eigenvalues, ascending; NaN if they cannot be found.
pub fn eigenvalues(matrix: &[f64]) -> Vec<f64> {
    let n = side(matrix);
    let dense = DMatrix::from_row_slice(n, n, matrix);
    let found: Option<Vec<f64>> = if !matrix.iter().all(|item| item.is_finite()) {
        None
    } else if (0..n).all(|i| (0..i).all(|j| matrix[i * n + j] == matrix[j * n + i])) {
        Some(dense.symmetric_eigenvalues().as_slice().to_vec())
    } else {
        // QR steps stall on cyclic matrices such as Leslie's; a reflection breaks the pattern.
        let normal = DMatrix::from_fn(n, 1, |i, _| (i as f64 + 2.0).sqrt()).normalize();
        let mirror = DMatrix::identity(n, n) - 2.0 * &normal * normal.transpose();
        let schur = Schur::try_new(&mirror * dense * &mirror, f64::EPSILON, 1000 * n);
        schur.map(|schur| {
            schur
                .complex_eigenvalues()
                .iter()
                .map(|value| value.re)
                .collect()
        })
    };
    let mut values = found.unwrap_or_else(|| vec![f64::NAN; n]);
    values.sort_by(f64::total_cmp);
    values
}

#[cfg(test)]
mod tests {
    use super::*;

    fn assert_close(found: &[f64], expected: &[f64]) {
        assert_eq!(found.len(), expected.len());
        assert!(
            found
                .iter()
                .zip(expected)
                .all(|(a, b)| (a - b).abs() < 1e-12),
            "{found:?} is not {expected:?}"
        );
    }

    #[test]
    fn the_inverse_and_the_solves_undo_the_matrix() {
        (1..=42).for_each(undoes_a_matrix_of_side);
    }

    fn undoes_a_matrix_of_side(n: usize) {
        let matrix: Vec<f64> = (0..n * n)
            .map(|k| 0.6f64.powi((k / n).abs_diff(k % n) as i32))
            .collect();
        let factor = cholesky_of(&matrix).unwrap();
        assert_close(
            &[log_determinant(&factor)],
            &[(n - 1) as f64 * 0.64f64.ln()],
        );
        let (mut inverse, mut product) = (vec![f64::NAN; n * n], vec![0.0; n * n]);
        invert(&factor, &mut inverse);
        multiply(&matrix, &inverse, &mut product);
        assert_close(
            &product,
            &(0..n * n)
                .map(|k| f64::from(k / n == k % n))
                .collect::<Vec<_>>(),
        );
        let mut column = matrix[..n].to_vec();
        solve_lower(&factor, &mut column);
        let mut restored = column.clone();
        multiply_lower(&factor, &mut restored);
        assert_close(&restored, &matrix[..n]);
        solve_transposed(&factor, &mut column);
        assert_close(&column, &product[..n]);
    }

    #[test]
    fn only_symmetric_positive_definite_matrices_have_a_factor() {
        for matrix in [
            [1.0, 2.0, 2.0, 1.0],
            [1.0, 0.5, 0.0, 1.0],
            [1.0, 1.0, 1.0, 1.0],
            [f64::NAN, 0.0, 0.0, 1.0],
        ] {
            assert!(cholesky_of(&matrix).is_none(), "{matrix:?}");
        }
        for (place, cell) in [(0, -1.0), (13, 0.0), (18, f64::NAN), (5, f64::INFINITY)] {
            let mut large: Vec<f64> = (0..19 * 19).map(|k| f64::from(k % 20 == 0)).collect();
            large[place * 20] = cell;
            assert!(!cholesky(&mut large), "{cell} at {place}");
        }
        assert!(cholesky_semidefinite(&mut [1.0, 1.0, 1.0, 1.0], 1e-9));
    }

    #[test]
    fn a_factor_that_is_accepted_has_a_positive_diagonal() {
        let singular: [[i8; 16]; 2] = [
            [
                14, -1, -17, -13, -1, 9, 1, -2, -17, 1, 22, 17, -13, -2, 17, 14,
            ],
            [14, 2, 2, 1, 2, 11, 8, 9, 2, 8, 8, 10, 1, 9, 10, 13],
        ];
        for block in singular {
            let mut matrix: Vec<f64> = (0..144).map(|k| f64::from(k % 13 == 0)).collect();
            (0..16).for_each(|k| matrix[k / 4 * 12 + k % 4] = f64::from(block[k]));
            assert!(!cholesky(&mut matrix) || log_determinant(&matrix).is_finite());
        }
    }

    #[test]
    fn the_exponential_matches_closed_forms() {
        let mut rotation = [0.0, 20.0, -20.0, 0.0];
        exponentiate(&mut rotation, &mut [0.0; 8]);
        assert_close(
            &rotation,
            &[20f64.cos(), 20f64.sin(), -20f64.sin(), 20f64.cos()],
        );
        let mut stiff = [-1e9, 0.0, 0.0, -1.0];
        exponentiate(&mut stiff, &mut [0.0; 8]);
        assert_close(&stiff, &[0.0, 0.0, 0.0, (-1f64).exp()]);
    }

    #[test]
    fn eigenvalues_ascend() {
        assert_close(&eigenvalues(&[2.0, 1.0, 1.0, 2.0]), &[1.0, 3.0]);
        assert_close(
            &eigenvalues(&[0.0, 0.0, 8.0, 1.0, 0.0, 0.0, 0.0, 1.0, 0.0]),
            &[-1.0, -1.0, 2.0],
        );
        assert_close(
            &eigenvalues(&[0.0, 0.0, 1.0, 1.0, 0.0, 0.0, 0.0, 1.0, 0.0]),
            &[-0.5, -0.5, 1.0],
        );
    }
}
