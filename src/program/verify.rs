//! Checks once, as a program is made, all that its kernels take on trust.

use super::Program;
use super::step::{Instruction, Numbers, Slot, Step, Tape};
use crate::expression::{Binary, Unary};

/// Whether every access of every step lies within the program's memory and the step's own lists.
pub fn is_sound(program: &Program) -> bool {
    let bounds = Bounds {
        slots: program.slots,
        width: program.instructions.width(),
    };
    let mut steps = program.setup.iter().chain(&program.steps);
    steps.all(|step| bounds.step(step))
}

struct Bounds {
    slots: usize,
    width: usize,
}

impl Bounds {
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

    fn registers(&self, slots: &[Slot]) -> bool {
        slots.len().is_multiple_of(self.width) && slots.iter().all(|&slot| self.slot(slot))
    }

    fn step(&self, step: &Step) -> bool {
        match *step {
            Step::Gather {
                out,
                ref sources,
                ref scatter,
            } => {
                let counts = || scatter.registers.iter().map(|entry| entry.1 as usize);
                self.batch(out, sources.len())
                    && self.registers(sources)
                    && self.registers(&scatter.readers)
                    && counts().all(|count| count.is_multiple_of(self.width))
                    && counts().sum::<usize>() == scatter.readers.len()
                    && (scatter.registers.iter()).all(|entry| self.batch(entry.0, self.width))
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
            Step::Columns {
                out,
                length,
                ref offsets,
                ref columns,
            } => {
                let length = length as usize;
                self.batch(out, length)
                    && self.numbers(offsets, length)
                    && columns.iter().all(|column| {
                        self.numbers(&column.coefficients, length)
                            && match column.broadcast {
                                true => self.slot(column.operand),
                                false => self.batch(column.operand, length),
                            }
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
        let instruction = |instruction: &Instruction| match *instruction {
            Instruction::Unary { out, operand, .. } | Instruction::Affine { out, operand, .. } => {
                [out, operand, operand]
            }
            Instruction::Multiply { out, left, right }
            | Instruction::Binary {
                out, left, right, ..
            } => [out, left, right],
            Instruction::Linear { out, .. } => [out; 3],
            Instruction::Pick { out, index, .. } => [out, index, index],
        };
        let named = tape.instructions.iter().flat_map(instruction);
        named
            .chain(tape.terms.iter().map(|term| term.0))
            .all(|slot| self.slot(slot))
    }
}
