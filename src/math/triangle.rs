//! A symmetric matrix, or its Cholesky factor U, as the upper triangle packed row by row.
//!
//! That is the order of the vector kernels, so a large matrix goes to and from them in whole rows.

use std::ops::Range;

use super::linear_algebra::{SQUARES, add_scaled};
use super::vector::{Square, dot};

/// Each row's number and cells, the first of which is on the diagonal.
fn rows(size: usize) -> impl DoubleEndedIterator<Item = (usize, Range<usize>)> {
    (0..size).map(move |row| {
        let start = row * (2 * size + 1 - row) / 2;
        (row, start..start + size - row)
    })
}

fn load(triangle: &[f64], size: usize, square: &mut Square) {
    square.reset(size);
    rows(size)
        .for_each(|(row, cells)| square.row_mut(row)[row..].copy_from_slice(&triangle[cells]));
}

/// Writes U, where A = U′U, and gives ln det A. That is NaN unless A is positive definite.
pub fn factorise(matrix: &[f64], size: usize, factor: &mut [f64]) -> f64 {
    SQUARES.with_borrow_mut(|[square, ..]| {
        load(matrix, size, square);
        if !square.factorise() {
            return f64::NAN;
        }
        rows(size).for_each(|(row, cells)| factor[cells].copy_from_slice(&square.row(row)[row..]));
        rows(size)
            .map(|(_, cells)| 2.0 * factor[cells.start].ln())
            .sum()
    })
}

/// Replaces b by U′⁻¹b.
pub fn solve_transposed(factor: &[f64], vector: &mut [f64]) {
    for (row, cells) in rows(vector.len()) {
        vector[row] /= factor[cells.start];
        let solved = vector[row];
        add_scaled(&mut vector[row + 1..], -solved, &factor[cells][1..]);
    }
}

/// Replaces b by U⁻¹b.
pub fn solve(factor: &[f64], vector: &mut [f64]) {
    for (row, cells) in rows(vector.len()).rev() {
        let cells = &factor[cells];
        vector[row] = (vector[row] - dot(&cells[1..], &vector[row + 1..])) / cells[0];
    }
}

/// Visits each row of the upper triangle of (U′U)⁻¹, with its number and place.
pub fn invert(factor: &[f64], size: usize, mut visit: impl FnMut(usize, Range<usize>, &[f64])) {
    SQUARES.with_borrow_mut(|[square, work, inverse]| {
        load(factor, size, square);
        square.invert(work, inverse);
        rows(size).for_each(|(row, cells)| visit(row, cells, &inverse.row(row)[row..]));
    });
}
