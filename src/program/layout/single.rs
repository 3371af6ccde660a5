//! Steps for the items that join no batch: calls, long sums, and the scalar tape.

use super::{DEFERRED, Layout};
use crate::expression::Binary;
use crate::program::lower::Kind;
use crate::program::pack::runs;
use crate::program::step::{self, Instruction, Slot, Step, Tape};

/// A linear item with this many terms looks for runs of consecutive slots.
const LONG_SUM: usize = 12;
/// How much dearer scalar work is than a lane.
const SCALAR_FACTOR: f64 = 5.0;

impl Layout<'_> {
    pub(super) fn single(&mut self, item: u32) {
        let kind = self.kind(item);
        let operands = self.items.operands(item);
        let is_scalar = match kind {
            Kind::Linear { .. } => operands.len() < LONG_SUM,
            Kind::Unary(_) | Kind::Binary(_) | Kind::MulAdd | Kind::Pick => true,
            _ => false,
        };
        if is_scalar && self.tile.is_none() {
            let terms = operands
                .iter()
                .map(|term| (DEFERRED + term.node, term.coefficient));
            return self.scalar(kind, DEFERRED + item, &terms.collect::<Vec<_>>());
        }
        let mut terms: Vec<(Slot, f64)> = operands
            .iter()
            .map(|term| (self.slot(term.node), term.coefficient))
            .collect();
        if let Kind::Plate { .. } = kind {
            terms.retain(|term| term.1 != 0.0);
            terms.push((self.plate(item), 1.0));
        }
        let out = match kind {
            Kind::Output(index) => terms[0].0 + index,
            Kind::Call { outputs, .. } => self.allocate(outputs as usize),
            _ => self.allocate(1),
        };
        self.slots[item as usize] = out;
        match kind {
            Kind::Constant(_) | Kind::Input(_) | Kind::Output(_) => {}
            Kind::Call { routine, outputs } => {
                let routine = self.graph.routine(routine).clone();
                let (scratch, cost) = (self.program.calls, routine.cost(terms.len()));
                let wanted = operands
                    .iter()
                    .map(|term| self.is_differentiable(term.node))
                    .collect();
                self.program.calls += 1;
                self.program.most_arguments = self.program.most_arguments.max(terms.len());
                let arguments = terms.iter().map(|term| term.0).collect();
                self.emit(
                    Step::Call {
                        routine,
                        out,
                        outputs,
                        arguments,
                        wanted,
                        scratch,
                    },
                    cost,
                );
            }
            Kind::Linear { offset } | Kind::Plate { offset } => self.sum(out, offset, terms),
            _ => self.scalar(kind, out, &terms),
        }
    }

    pub(super) fn sum(&mut self, out: Slot, offset: f64, mut terms: Vec<(Slot, f64)>) {
        if terms.len() < LONG_SUM {
            return self.scalar(Kind::Linear { offset }, out, &terms);
        }
        terms.sort_unstable_by_key(|term| term.0);
        let (runs, stragglers) = runs(&terms, self.program.instructions.width());
        let cost = 0.15 * terms.len() as f64 + 0.5 * stragglers.len() as f64;
        self.emit(
            Step::Dot {
                out,
                offset,
                runs,
                stragglers,
            },
            cost,
        );
    }

    fn scalar(&mut self, kind: Kind, out: Slot, terms: &[(Slot, f64)]) {
        if !matches!(self.steps().last(), Some(Step::Tape(_))) {
            self.emit(Step::Tape(Tape::default()), 0.0);
        }
        let Some(Step::Tape(tape)) = self.steps().last_mut() else {
            return;
        };
        let mut list = |terms: &[(Slot, f64)]| {
            tape.terms.extend_from_slice(terms);
            (
                (tape.terms.len() - terms.len()) as u32,
                tape.terms.len() as u32,
            )
        };
        let (instruction, cost) = match (kind, terms) {
            (Kind::Unary(operation), &[(operand, _)]) => (
                Instruction::Unary {
                    operation,
                    out,
                    operand,
                },
                step::unary_cost(operation),
            ),
            (Kind::Binary(Binary::Multiply), &[(left, _), (right, _)]) => {
                (Instruction::Multiply { out, left, right }, 0.2)
            }
            (Kind::Binary(operation), &[(left, _), (right, _)]) => (
                Instruction::Binary {
                    operation,
                    out,
                    left,
                    right,
                },
                step::binary_cost(operation),
            ),
            (Kind::MulAdd, &[(left, scale), (right, _), (addend, _)]) => (
                Instruction::MulAdd {
                    out,
                    left,
                    right,
                    addend,
                    scale,
                },
                0.3,
            ),
            (
                Kind::Linear { offset: 0.0 },
                &[(left, scale), (right, 1.0)] | &[(right, 1.0), (left, scale)],
            ) => (
                Instruction::Add {
                    out,
                    left,
                    right,
                    scale,
                },
                0.2,
            ),
            (Kind::Linear { offset }, &[(operand, scale)]) => (
                Instruction::Affine {
                    out,
                    operand,
                    scale,
                    offset,
                },
                0.2,
            ),
            (Kind::Linear { offset }, _) => {
                let (start, end) = list(terms);
                (
                    Instruction::Linear {
                        out,
                        start,
                        end,
                        offset,
                    },
                    0.2 + 0.1 * terms.len() as f64,
                )
            }
            _ => {
                let (start, end) = list(&terms[1..]);
                (
                    Instruction::Pick {
                        out,
                        index: terms[0].0,
                        start,
                        end,
                    },
                    0.4,
                )
            }
        };
        tape.instructions.push(instruction);
        self.count(SCALAR_FACTOR * cost);
    }
}
