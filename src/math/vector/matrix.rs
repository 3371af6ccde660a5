//! Products of a matrix and a vector, for metrics and proposals.

use super::{Aligned, InstructionSet, Kernel, Lanes, WIDEST};

/// Rows are taken this many at a time, so that each load of the vector serves several.
const BLOCK: usize = 4;

/// A matrix stored by rows, padded with zeros to whole registers and blocks.
#[derive(Debug, Clone, Default)]
pub struct Rows {
    cells: Aligned,
    rows: usize,
    stride: usize,
    /// Row `k` is zero before column `k`.
    triangular: bool,
}

impl Rows {
    pub fn new(rows: usize, columns: usize, cell: impl Fn(usize, usize) -> f64) -> Self {
        let stride = Self::padded(columns);
        let mut cells = Aligned::zeros(rows.next_multiple_of(BLOCK) * stride);
        let mut triangular = true;
        for row in 0..rows {
            for column in 0..columns {
                cells[row * stride + column] = cell(row, column);
                triangular &= column >= row || cells[row * stride + column] == 0.0;
            }
        }
        Self {
            cells,
            rows: rows.next_multiple_of(BLOCK),
            stride,
            triangular,
        }
    }

    /// The length that the vectors of a product must have, their spare cells being finite.
    pub fn padded(length: usize) -> usize {
        length.next_multiple_of(WIDEST)
    }

    /// `out += Σ weights[k] · row k`
    pub fn add_combination(&self, weights: &[f64], out: &mut [f64]) {
        InstructionSet::chosen().run(Combine(
            self,
            &weights[..self.rows],
            &mut out[..self.stride],
        ));
    }

    /// `out[k] = row k · vector`
    pub fn project(&self, vector: &[f64], out: &mut [f64]) {
        InstructionSet::chosen().run(Project(self, &vector[..self.stride], &mut out[..self.rows]));
    }

    #[inline(always)]
    fn first_column<V: Lanes>(&self, row: usize) -> usize {
        if self.triangular {
            row / V::WIDTH * V::WIDTH
        } else {
            0
        }
    }
}

struct Combine<'a>(&'a Rows, &'a [f64], &'a mut [f64]);

impl Kernel for Combine<'_> {
    #[inline(always)]
    fn run<V: Lanes>(self) {
        let Self(matrix, weights, out) = self;
        for (block, &weights) in weights.as_chunks::<BLOCK>().0.iter().enumerate() {
            let cells = matrix.cells[block * BLOCK * matrix.stride..].as_ptr();
            let mut column = matrix.first_column::<V>(block * BLOCK);
            while column < matrix.stride {
                // SAFETY: `out` and each row of the block hold `stride` cells, a whole number of registers.
                unsafe {
                    let mut sum = V::load(out.as_ptr().add(column));
                    for (row, &weight) in weights.iter().enumerate() {
                        sum = V::load(cells.add(row * matrix.stride + column))
                            .mul_add(V::splat(weight), sum);
                    }
                    sum.store(out.as_mut_ptr().add(column));
                }
                column += V::WIDTH;
            }
        }
    }
}

struct Project<'a>(&'a Rows, &'a [f64], &'a mut [f64]);

impl Kernel for Project<'_> {
    #[inline(always)]
    fn run<V: Lanes>(self) {
        let Self(matrix, vector, out) = self;
        for (block, out) in out.chunks_exact_mut(BLOCK).enumerate() {
            let cells = matrix.cells[block * BLOCK * matrix.stride..].as_ptr();
            let mut sums = [V::splat(0.0); BLOCK];
            let mut column = matrix.first_column::<V>(block * BLOCK);
            while column < matrix.stride {
                for (row, sum) in sums.iter_mut().enumerate() {
                    // SAFETY: `vector` and each row of the block hold `stride` cells, a whole number of registers.
                    *sum = unsafe {
                        V::load(cells.add(row * matrix.stride + column))
                            .mul_add(V::load(vector.as_ptr().add(column)), *sum)
                    };
                }
                column += V::WIDTH;
            }
            for (out, sum) in out.iter_mut().zip(sums) {
                *out = sum.total();
            }
        }
    }
}

/// A dot product with several running sums, which the compiler can keep in registers.
#[inline]
pub fn dot(left: &[f64], right: &[f64]) -> f64 {
    let ((left, left_rest), (right, right_rest)) =
        (left.as_chunks::<8>(), right[..left.len()].as_chunks::<8>());
    let mut sums = [0.0; 8];
    for (a, b) in left.iter().zip(right) {
        for lane in 0..8 {
            sums[lane] += a[lane] * b[lane];
        }
    }
    let rest: f64 = left_rest.iter().zip(right_rest).map(|(a, b)| a * b).sum();
    ((sums[0] + sums[4]) + (sums[2] + sums[6])) + ((sums[1] + sums[5]) + (sums[3] + sums[7])) + rest
}

#[cfg(test)]
mod tests {
    use super::super::tests::{assert_close, cell};
    use super::*;

    fn check(set: InstructionSet, rows: usize, columns: usize, cell: impl Fn(usize, usize) -> f64) {
        let matrix = Rows::new(rows, columns, &cell);
        let vector: Vec<f64> = (0..64).map(|place| 1.0 - place as f64 / 23.0).collect();
        let (mut projected, mut combined) = (vec![f64::NAN; matrix.rows], vec![1.0; matrix.stride]);
        set.run(Project(&matrix, &vector[..matrix.stride], &mut projected));
        set.run(Combine(&matrix, &vector[..matrix.rows], &mut combined));
        for (row, &found) in projected[..rows].iter().enumerate() {
            let terms = (0..columns).map(|column| cell(row, column) * vector[column]);
            assert_close(found, terms.sum(), set);
        }
        for (column, &found) in combined[..columns].iter().enumerate() {
            let terms = (0..rows).map(|row| cell(row, column) * vector[row]);
            assert_close(found, 1.0 + terms.sum::<f64>(), set);
        }
    }

    #[test]
    fn products_match_plain_sums_on_every_instruction_set() {
        for set in InstructionSet::available() {
            for rows in 1..=21 {
                for columns in [1, 5, rows, 8, 19, 33] {
                    check(set, rows, columns, cell);
                    check(set, rows, columns, |i, j| cell(i, j) * f64::from(j >= i));
                }
            }
        }
    }
}
