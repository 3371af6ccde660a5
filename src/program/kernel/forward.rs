//! The forward pass: values from inputs.

use super::matrix::Product;
use super::{Constants, Memory, each, picked, plate};
use crate::expression::{Binary, Unary};
use crate::math::vector::{self, Kernel, Lanes};
use crate::program::step::{
    Column, Gather, Instruction, Numbers, Operand, Reverse, Slot, Step, Tape,
};
use crate::program::{Program, Workspace};

pub struct Forward<'a> {
    pub program: &'a Program,
    pub steps: &'a [Step],
    pub reverse: Option<&'a Reverse>,
    pub workspace: &'a mut Workspace,
}

impl Kernel for Forward<'_> {
    #[inline(always)]
    fn run<V: Lanes>(self) {
        let mut values = Memory::of(self.program, &mut self.workspace.values);
        for (index, step) in self.steps.iter().enumerate() {
            match *step {
                Step::Gather(ref lists) => gather::<V>(values, lists),
                Step::PooledSoftplus {
                    out,
                    operand,
                    length,
                    ref filled,
                } => pooled_softplus::<V>(values, out, operand, length, filled),
                Step::Matrix {
                    out,
                    length,
                    ref offsets,
                    ref operands,
                    ref cells,
                } => Product {
                    out,
                    length,
                    operands,
                }
                .forward::<V>(values, offsets, cells),
                Step::Plate { out, ref tiles } => {
                    let way = self.reverse.and_then(|reverse| reverse.way_of(index));
                    let total = plate::evaluate(self.program, tiles, way, self.workspace);
                    values = Memory::of(self.program, &mut self.workspace.values);
                    values.set(out, 0, total);
                }
                Step::Unary {
                    operation,
                    out,
                    operand,
                    length,
                } => unary::<V>(values, operation, out, operand, length),
                Step::Binary {
                    operation,
                    out,
                    left,
                    right,
                    length,
                } => binary::<V>(values, operation, out, [left, right], length),
                Step::Scale {
                    out,
                    operand,
                    factor,
                    length,
                } => {
                    let factor = V::splat(values.one(factor));
                    each!(lane in length => values.set(out, lane, factor * values.get(operand, lane)));
                }
                Step::MulAdd {
                    out,
                    length,
                    ref scales,
                    operands: [left, right, addend],
                } => {
                    let scales = Constants::of(scales);
                    each!(lane in length => {
                        let product = values.operand::<V>(left, lane) * values.operand(right, lane);
                        values.set(out, lane, product.mul_add(scales.get(lane), values.operand(addend, lane)))
                    });
                }
                Step::Columns {
                    out,
                    length,
                    ref offsets,
                    ref columns,
                } => linear::<V>(values, out, length, offsets.as_ref(), columns),
                Step::Dot {
                    out,
                    offset,
                    ref runs,
                    ref stragglers,
                } => {
                    let (mut sum, mut other) = (V::splat(0.0), V::splat(0.0));
                    for &(start, ref coefficients, length) in runs {
                        let weights = Constants(coefficients.as_ptr(), 1);
                        // Two sums in turn hide the latency of addition.
                        each!(lane in length => {
                            (sum, other) = (other, sum + weights.get::<V>(lane).mul_or_zero(values.get(start, lane)))
                        });
                    }
                    values.set(
                        out,
                        0,
                        sum_terms(values, offset, stragglers) + (sum + other).total(),
                    );
                }
                Step::Tape(ref tape) => scalars(values, tape),
                Step::Call {
                    ref routine,
                    out,
                    outputs,
                    ref arguments,
                    scratch,
                    ..
                } => {
                    let workspace = &mut *self.workspace;
                    for (argument, &slot) in workspace.arguments.iter_mut().zip(arguments) {
                        *argument = values.one(slot);
                    }
                    let results = &mut workspace.values[out as usize..][..outputs as usize];
                    routine.evaluate(
                        &workspace.arguments[..arguments.len()],
                        results,
                        &mut workspace.scratch[scratch],
                    );
                    values = Memory::of(self.program, &mut workspace.values);
                }
            }
        }
    }
}

#[inline(always)]
fn gather<V: Lanes>(values: Memory, lists: &Gather) {
    for &(to, from) in &lists.moves {
        values.set(to, 0, values.get::<V>(from, 0));
    }
    for &(to, from) in &lists.splats {
        values.set(to, 0, V::splat(values.one(from)));
    }
    let (out, sources) = (lists.out, &lists.sources[..]);
    for &lane in &lists.mixed {
        values.set(
            out,
            lane as usize,
            values.gather::<V>(sources, lane as usize),
        );
    }
}

/// Σ ln(1 + eˣ) is Σ max(x, 0) + ln Π (1 + e^−|x|), so the lanes share one logarithm.
#[inline(always)]
fn pooled_softplus<V: Lanes>(
    values: Memory,
    out: Slot,
    operand: Slot,
    length: u32,
    filled: &Numbers,
) {
    let (zero, one, filled) = (V::splat(0.0), V::splat(1.0), Constants::of(filled));
    // The product less 1, which keeps its digits when every factor is near 1.
    let (mut excess, mut positive) = (zero, zero);
    each!(lane in length => {
        // An empty lane counts as −∞, whose softplus and slope are 0.
        let x = filled.get::<V>(lane).if_equal(zero, V::splat(f64::NEG_INFINITY), values.get(operand, lane));
        let small = vector::decay(x);
        positive = positive + x.if_less(zero, zero, x);
        values.set(out + length, lane, x.if_less(zero, small, one) / (one + small));
        excess = excess.mul_add(one + small, small)
    });
    values.set(out, 0, (positive + vector::ln_1p(excess)).total());
}

#[inline(always)]
fn unary<V: Lanes>(values: Memory, operation: Unary, out: Slot, operand: Slot, length: u32) {
    macro_rules! map {
        ($x:ident => $result:expr) => {
            each!(lane in length => {
                let $x: V = values.get(operand, lane);
                values.set(out, lane, $result)
            })
        };
    }
    let (zero, one, never) = (V::splat(0.0), V::splat(1.0), V::splat(f64::NEG_INFINITY));
    match operation {
        Unary::Exp => map!(x => vector::exp(x)),
        Unary::ExpM1 => map!(x => vector::exp_m1(x)),
        Unary::Ln => map!(x => vector::ln(x)),
        Unary::Ln1p => map!(x => vector::ln_1p(x)),
        Unary::Logistic => map!(x => one / (one + vector::exp(zero - x))),
        Unary::LnGamma => map!(x => vector::ln_gamma(x)),
        Unary::Softplus => each!(lane in length => {
            let (softplus, slope) = vector::softplus_and_logistic::<V>(values.get(operand, lane));
            values.set(out, lane, softplus);
            values.set(out + length, lane, slope)
        }),
        Unary::Sqrt => map!(x => x.sqrt()),
        Unary::Square => map!(x => x * x),
        Unary::Reciprocal => map!(x => one / x),
        Unary::Abs => map!(x => x.magnitude()),
        Unary::Step => map!(x => x.if_less(zero, zero, x.if_equal(x, one, x))),
        Unary::Require => map!(x => x.if_less(zero, never, x.if_equal(x, zero, never))),
        Unary::RequirePositive => map!(x => zero.if_less(x, zero, never)),
        Unary::Defined => map!(x => x.if_equal(x, x, never)),
        Unary::Phi => map!(x => vector::phi(x)),
        Unary::LnPhi => map!(x => vector::ln_phi(x)),
        Unary::Floor | Unary::Round => {
            unreachable!("{operation:?} runs on the tape")
        }
    }
}

#[inline(always)]
fn binary<V: Lanes>(
    values: Memory,
    operation: Binary,
    out: Slot,
    [left, right]: [Slot; 2],
    length: u32,
) {
    macro_rules! map {
        ($a:ident, $b:ident, $lane:ident => $result:expr) => {
            each!($lane in length => {
                let ($a, $b): (V, V) = (values.get(left, $lane), values.get(right, $lane));
                values.set(out, $lane, $result)
            })
        };
    }
    let (zero, one) = (V::splat(0.0), V::splat(1.0));
    match operation {
        Binary::Multiply => map!(a, b, lane => a * b),
        Binary::Divide => map!(a, b, lane => a / b),
        Binary::MulOrZero => map!(a, b, lane => a.mul_or_zero(b)),
        Binary::Max => map!(a, b, lane => a.if_less(b, b, b.if_equal(b, a, b))),
        Binary::Min => map!(a, b, lane => b.if_less(a, b, b.if_equal(b, a, b))),
        Binary::Equals => {
            map!(a, b, lane => a.if_equal(b, one, a.if_equal(a, b.if_equal(b, zero, b), a)))
        }
        Binary::LnAddExp => map!(a, b, lane => {
            let (excess, share) = vector::softplus_and_logistic(a.if_equal(b, zero, zero - (a - b).magnitude()));
            values.set(out + length, lane, a.if_less(b, share, one - share));
            a.if_less(b, b, a) + excess
        }),
        Binary::Power => unreachable!("powers run on the tape"),
    }
}

#[inline(always)]
fn linear<V: Lanes>(
    values: Memory,
    out: Slot,
    length: u32,
    offsets: Option<&Numbers>,
    columns: &[Column],
) {
    let so_far = Constants(values.0.wrapping_add(out as usize), 1);
    let (mut sums, mut columns) = (offsets.map_or(so_far, Constants::of), columns);
    // Two columns a pass, where they are alike, halve the loads and stores of the sums.
    while let [first, second, rest @ ..] = columns
        && first.operand.broadcast == second.operand.broadcast
    {
        let ([a, b], [x, y]) = (
            [
                Constants::of(&first.coefficients),
                Constants::of(&second.coefficients),
            ],
            [first.operand.slot, second.operand.slot],
        );
        if first.operand.broadcast {
            let [x, y] = [V::splat(values.one(x)), V::splat(values.one(y))];
            each!(lane in length => values.set(out, lane, y.mul_add(b.get(lane), x.mul_add(a.get(lane), sums.get(lane)))));
        } else {
            each!(lane in length => {
                let partial = values.get::<V>(x, lane).mul_add(a.get(lane), sums.get(lane));
                values.set(out, lane, values.get::<V>(y, lane).mul_add(b.get(lane), partial))
            });
        }
        (sums, columns) = (so_far, rest);
    }
    for &Column {
        ref coefficients,
        operand: Operand {
            slot: operand,
            broadcast,
        },
    } in columns
    {
        let coefficients = Constants::of(coefficients);
        if broadcast {
            let shared = V::splat(values.one(operand));
            each!(lane in length => values.set(out, lane, shared.mul_add(coefficients.get(lane), sums.get(lane))));
        } else {
            each!(lane in length => {
                values.set(out, lane, values.get::<V>(operand, lane).mul_add(coefficients.get(lane), sums.get(lane)))
            });
        }
        sums = so_far;
    }
}

#[inline(always)]
fn sum_terms(values: Memory, offset: f64, terms: &[(Slot, f64)]) -> f64 {
    terms.iter().fold(offset, |sum, &(slot, coefficient)| {
        sum + coefficient * values.one(slot)
    })
}

#[inline(always)]
fn scalars(values: Memory, tape: &Tape) {
    for &instruction in &tape.instructions {
        let (out, result) = match instruction {
            Instruction::Unary {
                operation,
                out,
                operand,
            } => (out, operation.apply(values.one(operand))),
            Instruction::Multiply { out, left, right } => {
                (out, values.one(left) * values.one(right))
            }
            Instruction::Binary {
                operation,
                out,
                left,
                right,
            } => (out, operation.apply(values.one(left), values.one(right))),
            Instruction::Add {
                out,
                left,
                right,
                scale,
            } => (out, scale * values.one(left) + values.one(right)),
            Instruction::MulAdd {
                out,
                left,
                right,
                addend,
                scale,
            } => (
                out,
                scale * (values.one(left) * values.one(right)) + values.one(addend),
            ),
            Instruction::Affine {
                out,
                operand,
                scale,
                offset,
            } => (out, scale * values.one(operand) + offset),
            Instruction::Linear {
                out,
                start,
                end,
                offset,
            } => (
                out,
                sum_terms(values, offset, &tape.terms[start as usize..end as usize]),
            ),
            Instruction::Pick {
                out,
                index,
                start,
                end,
            } => {
                let slot = picked(values.one(index), &tape.terms[start as usize..end as usize]);
                (out, slot.map_or(f64::NAN, |slot| values.one(slot)))
            }
        };
        values.set(out, 0, result);
    }
}
