//! Checks once, as a program is made, all that its kernels take on trust.

use super::Program;
use super::step::{Cells, Numbers, Operand, PANEL, Reverse, Scatter, Slot, Step, Tape, Way};
use crate::expression::{Binary, Unary};

/// Whether every access of every step lies within the program's memory and the step's own lists.
pub fn is_sound(program: &Program) -> bool {
    let mut steps = program.setup.iter().chain(&program.steps);
    steps.all(|step| Bounds::of(program).step(step))
}

/// The same for what a backward pass adds to the steps.
pub fn is_reverse_sound(program: &Program, reverse: &Reverse) -> bool {
    reverse.steps.iter().all(|step| match &step.way {
        Way::Flows(_) => true,
        Way::Scatter(scatter) => Bounds::of(program).scatter(scatter),
        Way::Tiles { tiles, .. } => tiles.iter().all(|tile| is_reverse_sound(program, tile)),
    })
}

struct Bounds {
    slots: usize,
    width: usize,
}

impl Bounds {
    fn of(program: &Program) -> Self {
        Self {
            slots: program.slots,
            width: program.instructions.width(),
        }
    }

    fn register(&self, start: Slot) -> bool {
        self.batch(start, self.width)
    }

    fn slot(&self, slot: Slot) -> bool {
        (slot as usize) < self.slots
    }

    fn batch(&self, start: Slot, length: usize) -> bool {
        length.is_multiple_of(self.width) && start as usize + length <= self.slots
    }

    fn numbers(&self, numbers: &Numbers, length: usize) -> bool {
        match numbers.stride {
            0 => numbers.cells.len() >= self.width,
            1 => numbers.cells.len() >= length,
            _ => false,
        }
    }

    fn operand(&self, operand: Operand, length: usize) -> bool {
        match operand.broadcast {
            true => self.slot(operand.slot),
            false => self.batch(operand.slot, length),
        }
    }

    fn lanes(&self, slots: &[Slot]) -> bool {
        slots.len().is_multiple_of(self.width) && slots.iter().all(|&slot| self.slot(slot))
    }

    fn step(&self, step: &Step) -> bool {
        match *step {
            Step::Gather(ref gather) => {
                self.batch(gather.out, gather.sources.len())
                    && self.lanes(&gather.sources)
                    && (gather.moves.iter())
                        .all(|&(to, from)| self.register(to) && self.register(from))
                    && (gather.splats.iter())
                        .all(|&(to, from)| self.register(to) && self.slot(from))
                    && (gather.mixed.iter())
                        .all(|&lane| lane as usize + self.width <= gather.sources.len())
            }
            Step::Matrix {
                out,
                length,
                ref offsets,
                ref operands,
                ref cells,
            } => {
                let length = length as usize;
                self.batch(out, length)
                    && length.is_multiple_of(PANEL * self.width)
                    && self.numbers(offsets, length)
                    && operands.iter().all(|&slot| self.slot(slot))
                    && match cells {
                        Cells::Plain(cells) => cells.len(),
                        Cells::Decimal(cells, _) => cells.len(),
                    } >= length * operands.len()
            }
            Step::Plate { out, ref tiles } => {
                self.slot(out)
                    && (tiles.iter().flat_map(|tile| &tile.steps)).all(|step| self.step(step))
            }
            Step::Unary {
                operation,
                out,
                operand,
                length,
            } => {
                let results = length as usize * (1 + usize::from(operation == Unary::Softplus));
                self.batch(out, results) && self.batch(operand, length as usize)
            }
            Step::PooledSoftplus {
                out,
                operand,
                length,
                ref filled,
            } => {
                let length = length as usize;
                self.batch(out, 2 * length)
                    && self.batch(operand, length)
                    && self.numbers(filled, length)
            }
            Step::Binary {
                operation,
                out,
                left,
                right,
                length,
            } => {
                let results = length as usize * (1 + usize::from(operation == Binary::LnAddExp));
                self.batch(out, results)
                    && self.batch(left, length as usize)
                    && self.batch(right, length as usize)
            }
            Step::Scale {
                out,
                operand,
                factor,
                length,
            } => {
                self.batch(out, length as usize)
                    && self.batch(operand, length as usize)
                    && self.slot(factor)
            }
            Step::MulAdd {
                out,
                length,
                ref scales,
                operands,
            } => {
                let length = length as usize;
                self.batch(out, length)
                    && self.numbers(scales, length)
                    && operands.iter().all(|&each| self.operand(each, length))
            }
            Step::Columns {
                out,
                length,
                ref offsets,
                ref columns,
            } => {
                let length = length as usize;
                self.batch(out, length)
                    && offsets.iter().all(|offsets| self.numbers(offsets, length))
                    && columns.iter().all(|column| {
                        self.numbers(&column.coefficients, length)
                            && self.operand(column.operand, length)
                    })
            }
            Step::Dot {
                out,
                ref runs,
                ref stragglers,
                ..
            } => {
                self.slot(out)
                    && stragglers.iter().all(|term| self.slot(term.0))
                    && runs.iter().all(|(start, coefficients, length)| {
                        self.batch(*start, *length as usize)
                            && coefficients.len() >= *length as usize
                    })
            }
            Step::Tape(ref tape) => self.tape(tape),
            // Its results are reached through checked slices.
            Step::Call { ref arguments, .. } => arguments.iter().all(|&slot| self.slot(slot)),
        }
    }

    fn tape(&self, tape: &Tape) -> bool {
        tape.instructions.iter().all(|instruction| {
            let (out, read) = tape.slots(instruction);
            read.chain([out]).all(|slot| self.slot(slot))
        })
    }

    fn scatter(&self, scatter: &Scatter) -> bool {
        let counts = || scatter.registers.iter().map(|entry| entry.1 as usize);
        let is_whole = |&(source, first, count): &(Slot, Slot, u32)| {
            self.slot(source)
                && count as usize >= self.width
                && first as usize + count as usize <= self.slots
        };
        scatter.moves.iter().all(|entry| self.register(entry.0))
            && scatter.copies.iter().all(|&start| self.register(start))
            && scatter.repeats.iter().all(is_whole)
            && scatter.registers.iter().all(|entry| self.register(entry.0))
            && self.lanes(&scatter.readers)
            && counts().all(|count| count.is_multiple_of(self.width))
            && counts().sum::<usize>() == scatter.readers.len()
            && (scatter.singles.iter()).all(|&(to, from)| self.slot(to) && self.slot(from))
    }
}
