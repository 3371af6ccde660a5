//! Consecutive draws in memory, held by column as Parquet and the summaries want them.

#[derive(Debug, Default)]
pub struct Block {
    values: Vec<f64>,
    stride: usize,
    capacity: usize,
    rows: usize,
}

impl Block {
    pub fn with_capacity(columns: usize, capacity: usize) -> Self {
        // An odd number of cache lines between columns spreads a row over all the cache's sets.
        let stride = (capacity.div_ceil(8) | 1) * 8;
        Self {
            values: vec![0.0; columns * stride],
            stride,
            capacity,
            rows: 0,
        }
    }

    /// A full block, whose columns lie one after another in `values`.
    pub fn from_columns(values: Vec<f64>, rows: usize) -> Self {
        Self {
            values,
            stride: rows,
            capacity: rows,
            rows,
        }
    }

    pub fn rows(&self) -> usize {
        self.rows
    }

    pub fn is_full(&self) -> bool {
        self.rows == self.capacity
    }

    pub fn push(&mut self, row: &[f64]) {
        assert!(!self.is_full());
        for (cell, &value) in self.values[self.rows..]
            .iter_mut()
            .step_by(self.stride)
            .zip(row)
        {
            *cell = value;
        }
        self.rows += 1;
    }

    pub fn column(&self, column: usize) -> &[f64] {
        &self.values[column * self.stride..][..self.rows]
    }
}
