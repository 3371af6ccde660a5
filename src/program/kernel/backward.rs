//! The backward pass: adjoints from outputs to inputs.
//!
//! An adjoint of 0 passes on 0 even through an infinite derivative. Spare lanes, and branches
//! that were not taken, therefore do no harm.

use super::matrix::Product;
use super::{Constants, Memory, each, picked, plate};
use crate::expression::{Binary, Unary};
use crate::math::vector::{self, Kernel, Lanes, WIDEST};
use crate::program::step::{
    Column, Flow, Instruction, Numbers, Operand, Reverse, Scatter, Slot, Step, Tape, Way,
};
use crate::program::{Program, Workspace};

pub struct Backward<'a> {
    pub program: &'a Program,
    pub steps: &'a [Step],
    pub reverse: &'a Reverse,
    pub workspace: &'a mut Workspace,
}

/// A batch of adjoints that slopes flow into.
#[derive(Clone, Copy)]
struct Sink(Memory, Slot, Flow);

impl Sink {
    #[inline(always)]
    fn take<V: Lanes>(self, lane: usize, slope: V) {
        match self.2 {
            Flow::Skip => {}
            Flow::Store => self.0.set(self.1, lane, slope),
            Flow::Add => self.0.add(self.1, lane, slope),
        }
    }
}

#[derive(Clone, Copy)]
struct Pass {
    values: Memory,
    adjoints: Memory,
}

impl Pass {
    fn of(program: &Program, workspace: &mut Workspace) -> Self {
        Self {
            values: Memory::of(program, &mut workspace.values),
            adjoints: Memory::of(program, &mut workspace.adjoints),
        }
    }
}

impl Kernel for Backward<'_> {
    #[inline(always)]
    fn run<V: Lanes>(self) {
        let mut pass = Pass::of(self.program, self.workspace);
        for step in &self.reverse.steps {
            let Pass { values, adjoints } = pass;
            let flows = match step.way {
                Way::Flows(ref flows) => &flows[..],
                Way::Scatter(ref scatter) => {
                    transposed::<V>(adjoints, scatter);
                    continue;
                }
                Way::Tiles {
                    ref sources, stash, ..
                } => {
                    let weight = self.workspace.adjoints[self.steps[step.index].results().start];
                    plate::propagate(weight, sources, stash, self.workspace);
                    pass = Pass::of(self.program, self.workspace);
                    continue;
                }
            };
            match self.steps[step.index] {
                Step::Gather(_) | Step::Plate { .. } => {}
                Step::Unary {
                    operation,
                    out,
                    operand,
                    length,
                } => pass.unary::<V>(operation, out, Sink(adjoints, operand, flows[0]), length),
                Step::PooledSoftplus {
                    out,
                    operand,
                    length,
                    ..
                } => {
                    let (sink, weight) = (
                        Sink(adjoints, operand, flows[0]),
                        V::splat(adjoints.one(out)),
                    );
                    each!(lane in length => sink.take(lane, weight.mul_or_zero(values.get(out + length, lane))));
                }
                Step::Binary {
                    operation,
                    out,
                    left,
                    right,
                    length,
                } => {
                    let sinks = [
                        Sink(adjoints, left, flows[0]),
                        Sink(adjoints, right, flows[1]),
                    ];
                    pass.binary::<V>(operation, out, sinks, length)
                }
                Step::Scale {
                    out,
                    operand,
                    factor,
                    length,
                } => {
                    let (shared, mut sum) = (V::splat(values.one(factor)), V::splat(0.0));
                    let sink = Sink(adjoints, operand, flows[0]);
                    each!(lane in length => {
                        let weight: V = adjoints.get(out, lane);
                        sum = sum + weight.mul_or_zero(values.get(operand, lane));
                        sink.take(lane, weight.mul_or_zero(shared))
                    });
                    adjoints.add(factor, 0, sum.total());
                }
                Step::MulAdd {
                    out,
                    length,
                    ref scales,
                    operands,
                } => pass.mul_add::<V>(out, length, scales, operands, flows),
                Step::Columns {
                    out,
                    length,
                    ref columns,
                    ..
                } => linear::<V>(adjoints, out, length, columns, flows),
                Step::Matrix {
                    out,
                    length,
                    ref operands,
                    ref cells,
                    ..
                } => Product {
                    out,
                    length,
                    operands,
                }
                .backward::<V>(adjoints, cells, &mut self.workspace.sums),
                Step::Dot {
                    out,
                    ref runs,
                    ref stragglers,
                    ..
                } => {
                    let weight = adjoints.one(out);
                    for &(start, ref coefficients, length) in runs {
                        let weights = Constants(coefficients.as_ptr(), 1);
                        each!(lane in length => adjoints.add(start, lane, weights.get::<V>(lane) * V::splat(weight)));
                    }
                    spread(adjoints, weight, stragglers);
                }
                Step::Tape(ref tape) => pass.scalars(tape),
                ref call @ Step::Call { .. } => {
                    routine(call, self.workspace);
                    pass = Pass::of(self.program, self.workspace);
                }
            }
        }
    }
}

fn routine(call: &Step, workspace: &mut Workspace) {
    let Step::Call {
        routine,
        out,
        outputs,
        arguments: slots,
        wanted,
        scratch,
    } = call
    else {
        return;
    };
    let results = *out as usize..(out + outputs) as usize;
    let weights = &workspace.adjoints[results.clone()];
    if weights.iter().all(|&weight| weight == 0.0) {
        return;
    }
    let (arguments, gradient) = (
        &mut workspace.arguments[..slots.len()],
        &mut workspace.argument_adjoints[..slots.len()],
    );
    for (argument, &slot) in arguments.iter_mut().zip(slots) {
        *argument = workspace.values[slot as usize];
    }
    gradient.fill(0.0);
    routine.backward(
        arguments,
        wanted,
        &workspace.values[results],
        weights,
        gradient,
        &mut workspace.scratch[*scratch],
    );
    for (&slot, &slope) in slots.iter().zip(&*gradient) {
        workspace.adjoints[slot as usize] += slope;
    }
}

#[inline(always)]
fn transposed<V: Lanes>(adjoints: Memory, scatter: &Scatter) {
    let mut copies = scatter.copies.iter();
    for &(to, count) in &scatter.moves {
        let mut sum: V = adjoints.get(to, 0);
        for &from in copies.by_ref().take(count as usize) {
            sum = sum + adjoints.get(from, 0);
        }
        adjoints.set(to, 0, sum);
    }
    for &(to, first, count) in &scatter.repeats {
        // The last register overlaps the one before, so only its new lanes count.
        const PLACES: [f64; WIDEST] = [0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0];
        let last = count as usize - V::WIDTH;
        let seen = V::splat(PLACES[last.wrapping_neg() % V::WIDTH]);
        let mut sum = V::read(&PLACES).if_less(seen, V::splat(0.0), adjoints.get(first, last));
        each!(lane in last => sum = sum + adjoints.get(first, lane));
        adjoints.add(to, 0, sum.total());
    }
    for &(to, from) in &scatter.singles {
        adjoints.add(to, 0, adjoints.one(from));
    }
    let mut start = 0;
    for &(register, count) in &scatter.registers {
        let mut sum: V = adjoints.get(register, 0);
        each!(lane in count => sum = sum + adjoints.gather(&scatter.readers, start + lane));
        adjoints.set(register, 0, sum);
        start += count as usize;
    }
}

#[inline(always)]
fn linear<V: Lanes>(adjoints: Memory, out: Slot, length: u32, columns: &[Column], flows: &[Flow]) {
    let mut flows = flows.iter();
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
            let (mut sum, mut other) = (V::splat(0.0), V::splat(0.0));
            each!(lane in length => (sum, other) = (other, adjoints.get::<V>(out, lane).mul_add(coefficients.get(lane), sum)));
            adjoints.add(operand, 0, (sum + other).total());
        } else if let Some(&flow @ (Flow::Store | Flow::Add)) = flows.next() {
            let sink = Sink(adjoints, operand, flow);
            each!(lane in length => sink.take(lane, adjoints.get::<V>(out, lane) * coefficients.get(lane)));
        }
    }
}

#[inline(always)]
fn spread(adjoints: Memory, weight: f64, terms: &[(Slot, f64)]) {
    for &(slot, coefficient) in terms {
        adjoints.add(slot, 0, weight * coefficient);
    }
}

impl Pass {
    #[inline(always)]
    fn unary<V: Lanes>(self, operation: Unary, out: Slot, sink: Sink, length: u32) {
        let (Self { values, adjoints }, operand) = (self, sink.1);
        macro_rules! chain {
            ($name:ident = $slot:expr => $derivative:expr) => {
                each!(lane in length => {
                    let $name: V = values.get($slot, lane);
                    sink.take(lane, adjoints.get::<V>(out, lane).mul_or_zero($derivative))
                })
            };
        }
        let (zero, one) = (V::splat(0.0), V::splat(1.0));
        match operation {
            Unary::Exp => chain!(y = out => y),
            Unary::ExpM1 => chain!(y = out => y + one),
            Unary::Ln => chain!(x = operand => one / x),
            Unary::Ln1p => chain!(x = operand => one / (one + x)),
            Unary::Sqrt => chain!(y = out => V::splat(0.5) / y),
            Unary::Square => chain!(x = operand => x + x),
            Unary::Reciprocal => chain!(y = out => zero - y * y),
            Unary::Softplus => chain!(slope = out + length => slope),
            Unary::Logistic => chain!(y = out => y * (one - y)),
            Unary::LnGamma => chain!(x = operand => vector::digamma(x)),
            Unary::Phi => chain!(x = operand => vector::phi_slope(x)),
            Unary::LnPhi => chain!(x = operand => vector::ln_phi_slope(x)),
            Unary::Defined => {
                chain!(y = out => y.magnitude().if_less(V::splat(f64::INFINITY), one, zero))
            }
            Unary::Abs => chain!(x = operand => x.if_less(zero, zero - one, one)),
            _ => {}
        }
    }

    #[inline(always)]
    fn binary<V: Lanes>(self, operation: Binary, out: Slot, sinks: [Sink; 2], length: u32) {
        let (Self { values, adjoints }, left, right) = (self, sinks[0].1, sinks[1].1);
        macro_rules! chain {
            ($p:ident = $first:expr, $q:ident = $second:expr => $derivatives:expr) => {
                each!(lane in length => {
                    let ($p, $q, weight): (V, V, V) = (values.get($first, lane), values.get($second, lane), adjoints.get(out, lane));
                    let (by_left, by_right) = $derivatives;
                    sinks[0].take(lane, weight.mul_or_zero(by_left));
                    sinks[1].take(lane, weight.mul_or_zero(by_right))
                })
            };
        }
        let (zero, one) = (V::splat(0.0), V::splat(1.0));
        match operation {
            Binary::Multiply => chain!(a = left, b = right => (b, a)),
            Binary::MulOrZero => {
                chain!(a = left, b = right => (b.magnitude().if_less(V::splat(f64::INFINITY), b, zero), a))
            }
            Binary::Divide => chain!(y = out, b = right => (one / b, zero - y * (one / b))),
            // The side that was not taken gets 0, even of an infinite adjoint.
            Binary::Max | Binary::Min => each!(lane in length => {
                let (a, y, weight): (V, V, V) = (values.get(left, lane), values.get(out, lane), adjoints.get(out, lane));
                sinks[0].take(lane, a.if_equal(y, weight, zero));
                sinks[1].take(lane, a.if_equal(y, zero, weight))
            }),
            Binary::LnAddExp => chain!(share = out + length, _y = out => (share, one - share)),
            Binary::Power | Binary::Equals => {}
        }
    }

    #[inline(always)]
    fn mul_add<V: Lanes>(
        self,
        out: Slot,
        length: u32,
        scales: &Numbers,
        operands: [Operand; 3],
        flows: &[Flow],
    ) {
        let (Self { values, adjoints }, mut flows) = (self, flows.iter().copied());
        let (scales, [left, right, _]) = (Constants::of(scales), operands);
        let sinks = operands.map(|operand| {
            let flow = (!operand.broadcast).then(|| flows.next()).flatten();
            Sink(adjoints, operand.slot, flow.unwrap_or(Flow::Skip))
        });
        // For the operands that all lanes share.
        let mut sums = [V::splat(0.0); 3];
        each!(lane in length => {
            let weight: V = adjoints.get(out, lane);
            let scaled = weight * scales.get(lane);
            let slopes = [scaled.mul_or_zero(values.operand(right, lane)), scaled.mul_or_zero(values.operand(left, lane)), weight];
            for side in 0..3 {
                sinks[side].take(lane, slopes[side]);
                sums[side] = sums[side] + slopes[side];
            }
        });
        for side in 0..3 {
            if operands[side].broadcast {
                adjoints.add(operands[side].slot, 0, sums[side].total());
            }
        }
    }

    #[inline(always)]
    fn scalars(self, tape: &Tape) {
        let Self { values, adjoints } = self;
        for &instruction in tape.instructions.iter().rev() {
            match instruction {
                Instruction::Unary {
                    operation,
                    out,
                    operand,
                } if adjoints.one(out) != 0.0 && !operation.is_flat() => {
                    adjoints.add(
                        operand,
                        0,
                        adjoints.one(out)
                            * operation.derivative(values.one(operand), values.one(out)),
                    );
                }
                Instruction::Multiply { out, left, right } if adjoints.one(out) != 0.0 => {
                    spread(
                        adjoints,
                        adjoints.one(out),
                        &[(left, values.one(right)), (right, values.one(left))],
                    );
                }
                Instruction::Binary {
                    operation,
                    out,
                    left,
                    right,
                } if adjoints.one(out) != 0.0 => {
                    let (by_left, by_right) =
                        operation.derivatives(values.one(left), values.one(right), values.one(out));
                    for (slot, slope) in [(left, by_left), (right, by_right)] {
                        adjoints.add(slot, 0, slope.mul_or_zero(adjoints.one(out)));
                    }
                }
                Instruction::Add {
                    out,
                    left,
                    right,
                    scale,
                } => spread(adjoints, adjoints.one(out), &[(left, scale), (right, 1.0)]),
                Instruction::MulAdd {
                    out,
                    left,
                    right,
                    addend,
                    scale,
                } if adjoints.one(out) != 0.0 => {
                    let (by_left, by_right) = (scale * values.one(right), scale * values.one(left));
                    spread(
                        adjoints,
                        adjoints.one(out),
                        &[(left, by_left), (right, by_right), (addend, 1.0)],
                    );
                }
                Instruction::Affine {
                    out,
                    operand,
                    scale,
                    ..
                } => adjoints.add(operand, 0, scale * adjoints.one(out)),
                Instruction::Linear {
                    out, start, end, ..
                } => spread(
                    adjoints,
                    adjoints.one(out),
                    &tape.terms[start as usize..end as usize],
                ),
                Instruction::Pick {
                    out,
                    index,
                    start,
                    end,
                } => {
                    if let Some(slot) =
                        picked(values.one(index), &tape.terms[start as usize..end as usize])
                    {
                        adjoints.add(slot, 0, adjoints.one(out));
                    }
                }
                _ => {}
            }
        }
    }
}
