//! Numbers that start on a cache line, so that no register straddles two.

use std::ops::{Deref, DerefMut};

use super::WIDEST;

#[derive(Debug, Clone, Copy)]
#[repr(C, align(64))]
struct Line([f64; WIDEST]);

/// Its length is rounded up to whole lines with zeros.
#[derive(Debug, Clone, Default)]
pub struct Aligned(Vec<Line>);

impl Aligned {
    pub fn zeros(length: usize) -> Self {
        Self(vec![Line([0.0; WIDEST]); length.div_ceil(WIDEST)])
    }

    pub fn copy_of(numbers: &[f64]) -> Self {
        let mut aligned = Self::zeros(numbers.len());
        aligned[..numbers.len()].copy_from_slice(numbers);
        aligned
    }
}

impl Deref for Aligned {
    type Target = [f64];

    #[inline(always)]
    fn deref(&self) -> &[f64] {
        // SAFETY: a line is exactly `WIDEST` numbers, with no padding.
        unsafe { std::slice::from_raw_parts(self.0.as_ptr().cast(), self.0.len() * WIDEST) }
    }
}

impl DerefMut for Aligned {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [f64] {
        // SAFETY: as in `deref`.
        unsafe { std::slice::from_raw_parts_mut(self.0.as_mut_ptr().cast(), self.0.len() * WIDEST) }
    }
}
