//! A matrix of numbers times a vector of slots, and its transpose times adjoints.

use super::{Constants, Memory};
use crate::math::vector::{Aligned, Lanes};
use crate::program::step::{Numbers, PANEL, Slot};

#[inline(always)]
pub fn times<V: Lanes>(
    values: Memory,
    out: Slot,
    length: u32,
    offsets: &Numbers,
    operands: &[Slot],
    cells: &Aligned,
) {
    let (offsets, cells) = (Constants::of(offsets), Constants(cells.as_ptr(), 1));
    // A cell of 0 stands for no term, so it must hide an operand that is not finite.
    let is_finite = operands.iter().all(|&slot| values.one(slot).is_finite());
    let mut cell = 0;
    for lane in (0..length as usize).step_by(PANEL * V::WIDTH) {
        let mut sums = [V::splat(0.0); PANEL];
        for (place, sum) in sums.iter_mut().enumerate() {
            *sum = offsets.get(lane + place * V::WIDTH);
        }
        macro_rules! accumulate {
            ($weight:ident, $operand:ident, $sum:ident => $result:expr) => {
                for &slot in operands {
                    let $operand = V::splat(values.one(slot));
                    for $sum in &mut sums {
                        let $weight: V = cells.get(cell);
                        *$sum = $result;
                        cell += V::WIDTH;
                    }
                }
            };
        }
        if is_finite {
            accumulate!(weight, operand, sum => weight.mul_add(operand, *sum));
        } else {
            accumulate!(weight, operand, sum => weight.mul_or_zero(operand) + *sum);
        }
        for (place, sum) in sums.into_iter().enumerate() {
            values.set(out, lane + place * V::WIDTH, sum);
        }
    }
}

#[inline(always)]
pub fn transposed_times<V: Lanes>(
    adjoints: Memory,
    out: Slot,
    length: u32,
    operands: &[Slot],
    matrix: &Aligned,
    sums: &mut Vec<f64>,
) {
    let (cells, mut cell) = (Constants(matrix.as_ptr(), 1), 0);
    sums.clear();
    sums.resize(operands.len() * V::WIDTH, 0.0);
    for lane in (0..length as usize).step_by(PANEL * V::WIDTH) {
        let mut weights = [V::splat(0.0); PANEL];
        for (place, weight) in weights.iter_mut().enumerate() {
            *weight = adjoints.get(out, lane + place * V::WIDTH);
        }
        for column in sums.chunks_exact_mut(V::WIDTH) {
            let mut sum = V::read(column);
            for weight in weights {
                sum = weight.mul_add(cells.get(cell), sum);
                cell += V::WIDTH;
            }
            sum.write(column);
        }
    }
    for (place, (&slot, column)) in operands.iter().zip(sums.chunks_exact(V::WIDTH)).enumerate() {
        let mut slope = V::read(column).total();
        // A cell of 0 must hide an adjoint that is not finite, too.
        if !slope.is_finite() {
            let panel = PANEL * V::WIDTH;
            slope = 0.0;
            for lane in 0..length as usize {
                let cell = matrix[(lane / panel * operands.len() + place) * panel + lane % panel];
                slope += cell.mul_or_zero(adjoints.get(out, lane));
            }
        }
        adjoints.add(slot, 0, slope);
    }
}
