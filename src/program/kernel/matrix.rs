//! A matrix of numbers times a vector of slots, and its transpose times adjoints.

use super::{Constants, Memory};
use crate::math::vector::{Aligned, Lanes};
use crate::program::step::{Cells, Numbers, PANEL, Slot};

/// A cell as it is stored.
trait Cell: Copy + Into<f64> {
    fn register<V: Lanes>(cells: &[Self]) -> V;
}

impl Cell for f64 {
    #[inline(always)]
    fn register<V: Lanes>(cells: &[Self]) -> V {
        V::read(cells)
    }
}

impl Cell for i32 {
    #[inline(always)]
    fn register<V: Lanes>(cells: &[Self]) -> V {
        V::widen(cells)
    }
}

/// The slots of a product, and those of its vector.
#[derive(Clone, Copy)]
pub struct Product<'a> {
    pub out: Slot,
    pub length: u32,
    pub operands: &'a [Slot],
}

impl Product<'_> {
    #[inline(always)]
    pub fn forward<V: Lanes>(self, values: Memory, offsets: &Numbers, cells: &Cells) {
        match cells {
            Cells::Plain(cells) => self.times::<V, f64>(values, offsets, cells, 1.0),
            Cells::Decimal(cells, unit) => self.times::<V, i32>(values, offsets, cells, *unit),
        }
    }

    #[inline(always)]
    pub fn backward<V: Lanes>(self, adjoints: Memory, cells: &Cells, sums: &mut Aligned) {
        match cells {
            Cells::Plain(cells) => self.transposed::<V, f64>(adjoints, cells, 1.0, sums),
            Cells::Decimal(cells, unit) => self.transposed::<V, i32>(adjoints, cells, *unit, sums),
        }
    }

    /// Each panel's first lane and cells.
    #[inline(always)]
    fn panels<V: Lanes, C>(self, cells: &[C]) -> impl Iterator<Item = (usize, &[C])> {
        let lanes = (0..self.length as usize).step_by(PANEL * V::WIDTH);
        lanes.zip(cells.chunks_exact(PANEL * V::WIDTH * self.operands.len()))
    }

    #[inline(always)]
    fn times<V: Lanes, C: Cell>(self, values: Memory, offsets: &Numbers, cells: &[C], unit: f64) {
        let (offsets, operands) = (Constants::of(offsets), self.operands);
        // A cell of 0 stands for no term, so it must hide an operand that is not finite.
        let is_finite = operands.iter().all(|&slot| values.one(slot).is_finite());
        for (lane, panel) in self.panels::<V, C>(cells) {
            let mut sums = [V::splat(0.0); PANEL];
            macro_rules! accumulate {
                ($weight:ident, $operand:ident, $sum:ident => $result:expr) => {
                    for (&slot, column) in operands.iter().zip(panel.chunks_exact(PANEL * V::WIDTH))
                    {
                        let $operand = V::splat(values.one(slot));
                        for (place, $sum) in sums.iter_mut().enumerate() {
                            let $weight: V = C::register(&column[place * V::WIDTH..]);
                            *$sum = $result;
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
                let lane = lane + place * V::WIDTH;
                values.set(
                    self.out,
                    lane,
                    sum.mul_add(V::splat(unit), offsets.get(lane)),
                );
            }
        }
    }

    #[inline(always)]
    fn transposed<V: Lanes, C: Cell>(
        self,
        adjoints: Memory,
        cells: &[C],
        unit: f64,
        sums: &mut Aligned,
    ) {
        let Self {
            out,
            length,
            operands,
        } = self;
        if sums.len() < operands.len() * V::WIDTH {
            *sums = Aligned::zeros(operands.len() * V::WIDTH);
        }
        for (lane, panel) in self.panels::<V, C>(cells) {
            let mut weights = [V::splat(0.0); PANEL];
            for (place, weight) in weights.iter_mut().enumerate() {
                *weight = adjoints.get(out, lane + place * V::WIDTH);
            }
            let columns = panel.chunks_exact(PANEL * V::WIDTH);
            for (total, column) in sums.chunks_exact_mut(V::WIDTH).zip(columns) {
                let mut sum = if lane == 0 {
                    V::splat(0.0)
                } else {
                    V::read(total)
                };
                for (place, weight) in weights.into_iter().enumerate() {
                    sum = weight.mul_add(C::register(&column[place * V::WIDTH..]), sum);
                }
                sum.write(total);
            }
        }
        for (place, (&slot, column)) in operands.iter().zip(sums.chunks_exact(V::WIDTH)).enumerate()
        {
            let mut slope = V::read(column).total();
            // A cell of 0 must hide an adjoint that is not finite, too.
            if !slope.is_finite() {
                let panel = PANEL * V::WIDTH;
                slope = 0.0;
                for lane in 0..length as usize {
                    let cell: f64 = cells
                        [(lane / panel * operands.len() + place) * panel + lane % panel]
                        .into();
                    slope += cell.mul_or_zero(adjoints.get(out, lane));
                }
            }
            adjoints.add(slot, 0, unit * slope);
        }
    }
}
