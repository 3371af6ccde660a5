//! Sums over slices, with independent accumulators so that they vectorise.

use crate::math::vector::{InstructionSet, Kernel, Lanes};

const LANES: usize = 16;

/// Runs `work`, which must be `#[inline(always)]`, compiled for the widest instruction set at hand.
/// The order of the arithmetic is that of the source, so the result is the same on every machine.
#[inline(always)]
pub fn vectorised<T: Default>(work: impl FnOnce() -> T) -> T {
    struct Work<'a, F, T>(F, &'a mut T);
    impl<F: FnOnce() -> T, T> Kernel for Work<'_, F, T> {
        #[inline(always)]
        fn run<V: Lanes>(self) {
            *self.1 = self.0();
        }
    }
    let mut result = T::default();
    InstructionSet::chosen().run(Work(work, &mut result));
    result
}

/// Adds up `term` of each value.
#[inline(always)]
fn total(values: &[f64], term: impl Fn(f64) -> f64) -> f64 {
    let (chunks, rest) = values.as_chunks::<LANES>();
    let mut lanes = [0.0; LANES];
    for chunk in chunks {
        for lane in 0..LANES {
            lanes[lane] += term(chunk[lane]);
        }
    }
    lanes.iter().sum::<f64>() + rest.iter().map(|&value| term(value)).sum::<f64>()
}

pub fn mean(values: &[f64]) -> f64 {
    vectorised(
        #[inline(always)]
        || total(values, |value| value),
    ) / values.len() as f64
}

/// The sum of squared distances from `centre`.
pub fn squares_about(values: &[f64], centre: f64) -> f64 {
    vectorised(
        #[inline(always)]
        || total(values, |value| (value - centre) * (value - centre)),
    )
}

/// The sample variance, with divisor n − 1.
pub fn variance(values: &[f64]) -> f64 {
    squares_about(values, mean(values)) / (values.len() as f64 - 1.0)
}

/// The dot product of two slices of equal length.
pub fn dot(left: &[f64], right: &[f64]) -> f64 {
    vectorised(
        #[inline(always)]
        || products(left, right),
    )
}

#[inline(always)]
fn products(left: &[f64], right: &[f64]) -> f64 {
    let (left_chunks, left_rest) = left.as_chunks::<LANES>();
    let (right_chunks, right_rest) = right.as_chunks::<LANES>();
    let mut lanes = [0.0; LANES];
    for (left, right) in left_chunks.iter().zip(right_chunks) {
        for lane in 0..LANES {
            lanes[lane] += left[lane] * right[lane];
        }
    }
    lanes.iter().sum::<f64>()
        + left_rest
            .iter()
            .zip(right_rest)
            .map(|(a, b)| a * b)
            .sum::<f64>()
}

/// The least and greatest values, ignoring NaN.
pub fn extremes(values: &[f64]) -> (f64, f64) {
    let (chunks, rest) = values.as_chunks::<LANES>();
    let mut least = [f64::INFINITY; LANES];
    let mut greatest = [f64::NEG_INFINITY; LANES];
    for chunk in chunks {
        for lane in 0..LANES {
            let value = chunk[lane];
            least[lane] = if value < least[lane] {
                value
            } else {
                least[lane]
            };
            greatest[lane] = if value > greatest[lane] {
                value
            } else {
                greatest[lane]
            };
        }
    }
    (
        least
            .iter()
            .chain(rest)
            .fold(f64::INFINITY, |a, &b| a.min(b)),
        greatest
            .iter()
            .chain(rest)
            .fold(f64::NEG_INFINITY, |a, &b| a.max(b)),
    )
}

/// Subtracts its own mean from each run of `length` values, and puts those means in `means`.
pub fn centre_chains(series: &mut [f64], length: usize, means: &mut Vec<f64>) {
    means.clear();
    for chain in series.chunks_exact_mut(length) {
        let centre = mean(chain);
        chain.iter_mut().for_each(|value| *value -= centre);
        means.push(centre);
    }
}
