//! Cholesky factors, inverses and products of square matrices, all from one block of multiply-adds.

use super::{Aligned, InstructionSet, Kernel, Lanes, WIDEST};

/// A block of results is this many rows by two registers: enough sums to hide their latency.
const ROWS: usize = 4;

/// A square matrix by rows. It is padded with the identity to whole blocks.
#[derive(Default)]
pub struct Square {
    cells: Aligned,
    size: usize,
    stride: usize,
}

impl Square {
    /// Makes it the identity of this size.
    pub fn reset(&mut self, size: usize) {
        self.resize(size);
        let (stride, rows) = (self.stride, self.rows());
        self.cells[..rows * stride].fill(0.0);
        (0..rows).for_each(|row| self.cells[row * stride + row] = 1.0);
    }

    /// Leaves anything in the cells.
    fn resize(&mut self, size: usize) {
        // A block may start at a row's last register, and so end in a spare one.
        (self.size, self.stride) = (size, size.next_multiple_of(WIDEST) + WIDEST);
        let (stride, rows) = (self.stride, self.rows());
        if self.cells.len() < rows * stride {
            self.cells = Aligned::zeros(rows * stride);
        }
    }

    fn rows(&self) -> usize {
        self.size.next_multiple_of(ROWS)
    }

    pub fn row(&self, row: usize) -> &[f64] {
        &self.cells[row * self.stride..][..self.size]
    }

    pub fn row_mut(&mut self, row: usize) -> &mut [f64] {
        &mut self.cells[row * self.stride..][..self.size]
    }

    /// Replaces the upper triangle of A by U, where A = U′U. False unless A is positive definite.
    pub fn factorise(&mut self) -> bool {
        let mut is_definite = true;
        InstructionSet::chosen().run(Factorise(self, &mut is_definite));
        is_definite
    }

    /// Writes the upper triangle of (U′U)⁻¹, from U in the upper triangle of `self`.
    pub fn invert(&self, work: &mut Self, inverse: &mut Self) {
        work.reset(self.size);
        inverse.resize(self.size);
        InstructionSet::chosen().run(Invert(self, work, inverse));
    }

    /// Writes `self′ · right`.
    pub fn transposed_times(&self, right: &Self, product: &mut Self) {
        assert_eq!(self.size, right.size);
        product.reset(self.size);
        InstructionSet::chosen().run(Multiply(self, right, product));
    }
}

type Block<V> = [[V; 2]; ROWS];

/// `Σₖ left[k, row + r] · right[k, column + c]` over these k.
#[inline(always)]
fn products<V: Lanes>(
    left: &Square,
    row: usize,
    right: &Square,
    column: usize,
    over: std::ops::Range<usize>,
) -> Block<V> {
    let stride = left.stride;
    assert!(stride == right.stride && row + ROWS <= stride && column + 2 * V::WIDTH <= stride);
    let (left, right) = (
        &left.cells[..over.end * stride],
        &right.cells[..over.end * stride],
    );
    let mut sums = [[V::splat(0.0); 2]; ROWS];
    for k in over {
        // SAFETY: both slices hold row k, and the assertion keeps these cells within it.
        unsafe {
            let from = right.as_ptr().add(k * stride + column);
            let pair = [V::load(from), V::load(from.add(V::WIDTH))];
            for (place, sums) in sums.iter_mut().enumerate() {
                let weight = V::splat(*left.get_unchecked(k * stride + row + place));
                *sums = [
                    weight.mul_add(pair[0], sums[0]),
                    weight.mul_add(pair[1], sums[1]),
                ];
            }
        }
    }
    sums
}

impl Square {
    #[inline(always)]
    fn get<V: Lanes>(&self, row: usize, column: usize) -> V {
        V::read(&self.cells[row * self.stride + column..])
    }

    #[inline(always)]
    fn set<V: Lanes>(&mut self, row: usize, column: usize, value: V) {
        value.write(&mut self.cells[row * self.stride + column..]);
    }

    #[inline(always)]
    fn set_block<V: Lanes>(&mut self, row: usize, column: usize, block: Block<V>) {
        for (place, [first, second]) in block.into_iter().enumerate() {
            self.set(row + place, column, first);
            self.set(row + place, column + V::WIDTH, second);
        }
    }

    /// The block at this place less `sums`.
    #[inline(always)]
    fn less<V: Lanes>(&self, row: usize, column: usize, mut sums: Block<V>) -> Block<V> {
        for (place, sums) in sums.iter_mut().enumerate() {
            sums[0] = self.get::<V>(row + place, column) - sums[0];
            sums[1] = self.get::<V>(row + place, column + V::WIDTH) - sums[1];
        }
        sums
    }

    /// The upper triangle of a block on the diagonal, with its diagonal as reciprocals.
    #[inline(always)]
    fn corner(&self, row: usize) -> Corner {
        let mut corner = [[0.0; ROWS]; ROWS];
        for (place, cells) in corner.iter_mut().enumerate() {
            cells.copy_from_slice(&self.cells[(row + place) * self.stride + row..][..ROWS]);
            cells[place] = 1.0 / cells[place];
        }
        corner
    }
}

type Corner = [[f64; ROWS]; ROWS];

/// Solves C′X = B by forward substitution.
#[inline(always)]
fn substitute<V: Lanes>(corner: &Corner, mut block: Block<V>) -> Block<V> {
    for row in 0..ROWS {
        let [mut first, mut second] = block[row];
        for (above, solved) in corner.iter().zip(&block).take(row) {
            let weight = V::splat(-above[row]);
            (first, second) = (
                weight.mul_add(solved[0], first),
                weight.mul_add(solved[1], second),
            );
        }
        let scale = V::splat(corner[row][row]);
        block[row] = [first * scale, second * scale];
    }
    block
}

struct Factorise<'a>(&'a mut Square, &'a mut bool);

impl Kernel for Factorise<'_> {
    #[inline(always)]
    fn run<V: Lanes>(self) {
        let Self(matrix, is_definite) = self;
        let (rows, stride) = (matrix.rows(), matrix.stride);
        for row in (0..rows).step_by(ROWS) {
            let columns = (row / V::WIDTH * V::WIDTH..rows).step_by(2 * V::WIDTH);
            for column in columns.clone() {
                let known = products::<V>(matrix, row, matrix, column, 0..row);
                matrix.set_block(row, column, matrix.less(row, column, known));
            }
            let (mut corner, mut pivots) = ([[0.0; ROWS]; ROWS], [0.0; ROWS]);
            for i in 0..ROWS {
                for j in i..ROWS {
                    let known: f64 = corner[..i].iter().map(|above| above[i] * above[j]).sum();
                    let rest = matrix.cells[(row + i) * stride + row + j] - known;
                    if i == j && !(rest > 0.0 && rest.is_finite()) {
                        *is_definite = false;
                        return;
                    }
                    if i == j {
                        pivots[i] = rest.sqrt();
                    }
                    corner[i][j] = if i == j { 1.0 } else { rest } / pivots[i];
                }
            }
            for column in columns {
                let block = matrix.less(row, column, [[V::splat(0.0); 2]; ROWS]);
                matrix.set_block(row, column, substitute(&corner, block));
            }
            // Substitution rounds otherwise, and could leave a pivot that was barely positive at 0.
            for (place, pivot) in (row..).zip(pivots) {
                matrix.cells[place * stride + place] = pivot;
            }
        }
    }
}

struct Invert<'a>(&'a Square, &'a mut Square, &'a mut Square);

impl Kernel for Invert<'_> {
    #[inline(always)]
    fn run<V: Lanes>(self) {
        let Self(factor, lower, inverse) = self;
        let rows = factor.rows();
        // W = U′⁻¹ is lower triangular, so a column's sums start at its diagonal.
        for row in (0..rows).step_by(ROWS) {
            let corner = factor.corner(row);
            for column in (0..row + ROWS).step_by(2 * V::WIDTH) {
                let known = products::<V>(factor, row, lower, column, column.min(row)..row);
                let block = lower.less(row, column, known);
                lower.set_block(row, column, substitute(&corner, block));
            }
        }
        for row in (0..rows).step_by(ROWS) {
            for column in (row / V::WIDTH * V::WIDTH..rows).step_by(2 * V::WIDTH) {
                let block = products::<V>(lower, row, lower, column, row.max(column)..rows);
                inverse.set_block(row, column, block);
            }
        }
    }
}

struct Multiply<'a>(&'a Square, &'a Square, &'a mut Square);

impl Kernel for Multiply<'_> {
    #[inline(always)]
    fn run<V: Lanes>(self) {
        let Self(left, right, product) = self;
        for row in (0..left.rows()).step_by(ROWS) {
            for column in (0..left.size).step_by(2 * V::WIDTH) {
                let block = products::<V>(left, row, right, column, 0..left.size);
                product.set_block(row, column, block);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::tests::{assert_close, cell};
    use super::*;

    fn square(size: usize, cell: impl Fn(usize, usize) -> f64) -> Square {
        let mut square = Square::default();
        square.reset(size);
        for (i, j) in places(size) {
            square.row_mut(i)[j] = cell(i, j);
        }
        square
    }

    fn places(size: usize) -> impl Iterator<Item = (usize, usize)> {
        (0..size * size).map(move |place| (place / size, place % size))
    }

    fn check(set: InstructionSet, size: usize) {
        let identity = |i: usize, j: usize| f64::from(i == j);
        let sum = |term: &dyn Fn(usize) -> f64| (0..size).map(term).sum::<f64>();
        let definite = |i, j| cell(i, j) + cell(j, i) + 2.0 * size as f64 * identity(i, j) + 1.0;
        let [mut product, mut work, mut inverse] = [(); 3].map(|()| square(size, identity));
        let (mut factor, mut is_definite) = (square(size, definite), true);
        set.run(Multiply(&square(size, cell), &factor, &mut product));
        set.run(Factorise(&mut factor, &mut is_definite));
        assert!(is_definite);
        set.run(Invert(&factor, &mut work, &mut inverse));

        let upper = |i: usize, j: usize| if j < i { 0.0 } else { factor.row(i)[j] };
        let inverse = |i: usize, j: usize| inverse.row(i.min(j))[i.max(j)];
        for (i, j) in places(size) {
            let wanted = sum(&|k| cell(k, i) * definite(k, j));
            assert_close(product.row(i)[j], wanted, set);
            assert_close(sum(&|k| upper(k, i) * upper(k, j)), definite(i, j), set);
            let undone = sum(&|k| inverse(i, k) * definite(k, j));
            assert_close(undone, identity(i, j), set);
        }

        let mut indefinite = square(size, definite);
        indefinite.row_mut(size - 1)[size - 1] = -1.0;
        set.run(Factorise(&mut indefinite, &mut is_definite));
        assert!(!is_definite);
    }

    #[test]
    fn factors_inverses_and_products_are_right_on_every_instruction_set() {
        for set in InstructionSet::available() {
            (1..=20).chain([33, 41]).for_each(|size| check(set, size));
        }
    }
}
