//! Plans the backward pass of a program's steps: which of them it needs, and how each writes adjoints.
//!
//! The first write to a batch of adjoints stores them, so only the others are cleared beforehand.

use smallvec::SmallVec;

use super::pack::scatter;
use super::step::{Flow, Instruction, Operand, Reverse, ReverseStep, Slot, Span, Step, Tile, Way};
use super::{Program, verify};

/// Stretches of adjoints with less than this between them are handled as one.
const GAP: usize = 16;

pub fn plan(program: &Program) -> Reverse {
    let mut planner = Planner {
        width: program.instructions.width(),
        is_active: vec![false; program.slots],
        states: vec![State::Unwritten; program.slots],
        changed: Vec::new(),
        stashed: 0,
        is_in_tile: false,
    };
    (program.varying_inputs.iter()).for_each(|read| planner.is_active[read.1 as usize] = true);
    let inputs = program.varying_inputs.iter().map(|read| read.1);
    let mut steps = planner.activate_all(&program.steps);
    program.outputs.iter().for_each(|&slot| planner.add(slot));
    planner.route(&program.steps, &mut steps);
    inputs.for_each(|slot| planner.add(slot));
    let reverse = Reverse {
        steps,
        cleared: spans(&mut planner.take_states().0, GAP),
        stashed: planner.stashed,
    };
    assert!(
        verify::is_reverse_sound(program, &reverse),
        "a backward step reaches past its memory"
    );
    reverse
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    Unwritten,
    Stored,
    Cleared,
    /// It belongs to the steps around a tile, and gathers the slopes of all the tiles.
    Outside,
}

struct Planner {
    width: usize,
    /// Whether each slot's value has a slope in some input.
    is_active: Vec<bool>,
    states: Vec<State>,
    /// The slots whose state is not `Unwritten`.
    changed: Vec<Slot>,
    stashed: usize,
    is_in_tile: bool,
}

fn spans(slots: &mut [Slot], gap: usize) -> Vec<Span> {
    slots.sort_unstable();
    let span = |run: &[Slot]| run[0] as usize..run[run.len() - 1] as usize + 1;
    (slots.chunk_by(|a, b| (b - a) as usize <= gap))
        .map(span)
        .collect()
}

/// The batches that a step reads lane by lane, and the slots that it reads otherwise.
fn operands(step: &Step) -> (SmallVec<[Slot; 4]>, SmallVec<[Slot; 4]>) {
    let [mut batches, mut singles]: [SmallVec<[Slot; 4]>; 2] = Default::default();
    let mut sort = |operand: Operand| match operand.broadcast {
        true => singles.push(operand.slot),
        false => batches.push(operand.slot),
    };
    match *step {
        Step::Unary { operand, .. } | Step::PooledSoftplus { operand, .. } => batches.push(operand),
        Step::Binary { left, right, .. } => batches.extend([left, right]),
        Step::Scale {
            operand, factor, ..
        } => {
            batches.push(operand);
            singles.push(factor);
        }
        Step::MulAdd { operands, .. } => operands.into_iter().for_each(sort),
        Step::Columns { ref columns, .. } => columns.iter().for_each(|column| sort(column.operand)),
        Step::Matrix { ref operands, .. } => singles.extend_from_slice(operands),
        Step::Dot {
            ref runs,
            ref stragglers,
            ..
        } => {
            singles.extend(runs.iter().flat_map(|run| run.0..run.0 + run.2));
            singles.extend(stragglers.iter().map(|term| term.0));
        }
        Step::Call { ref arguments, .. } => singles.extend_from_slice(arguments),
        Step::Gather(_) | Step::Tape(_) | Step::Plate { .. } => {}
    }
    (batches, singles)
}

impl Planner {
    /// The slots to be cleared, and those outside a tile. Every state is forgotten.
    fn take_states(&mut self) -> (Vec<Slot>, Vec<Slot>) {
        let (mut found, mut outside) = (Vec::new(), Vec::new());
        for slot in self.changed.drain(..) {
            match std::mem::replace(&mut self.states[slot as usize], State::Unwritten) {
                State::Outside => outside.push(slot),
                State::Cleared => found.push(slot),
                _ => {}
            }
        }
        (found, outside)
    }

    /// The steps that a gradient passes through, the last first.
    fn activate_all(&mut self, steps: &[Step]) -> Vec<ReverseStep> {
        let mut needed: Vec<ReverseStep> = (steps.iter().enumerate())
            .filter_map(|(index, step)| self.activate(step).map(|way| ReverseStep { index, way }))
            .collect();
        needed.reverse();
        needed
    }

    fn activate(&mut self, step: &Step) -> Option<Way> {
        let (results, active) = (step.results(), &mut self.is_active);
        let (batches, singles) = operands(step);
        let is_flat = match *step {
            Step::Unary { operation, .. } => operation.is_flat(),
            Step::Binary { operation, .. } => operation.is_flat(),
            _ => false,
        };
        match step {
            Step::Tape(tape) => {
                let mut is_needed = false;
                for instruction in &tape.instructions {
                    let is_flat = match *instruction {
                        Instruction::Unary { operation, .. } => operation.is_flat(),
                        Instruction::Binary { operation, .. } => operation.is_flat(),
                        _ => false,
                    };
                    let (out, mut read) = tape.slots(instruction);
                    active[out as usize] = !is_flat && read.any(|slot| active[slot as usize]);
                    is_needed |= active[out as usize];
                }
                return is_needed.then(|| Way::Flows(SmallVec::new()));
            }
            Step::Plate { out, tiles } => return self.plate(*out, tiles),
            Step::Gather(gather) => {
                let is_active = |&(source, _): &(Slot, Slot)| active[source as usize];
                let copies = gather.sources.iter().copied().zip(gather.out..);
                let copies: Vec<(Slot, Slot)> = copies.filter(is_active).collect();
                copies
                    .iter()
                    .for_each(|copy| active[copy.1 as usize] = true);
                let scatter = || Way::Scatter(Box::new(scatter(&copies, self.width)));
                return (!copies.is_empty()).then(scatter);
            }
            _ => {}
        }
        let shares = singles.iter().any(|&slot| active[slot as usize]);
        let length = results.len();
        let is_read = |&start: &Slot| active[start as usize..][..length].contains(&true);
        let flows: SmallVec<[Flow; 4]> = (batches.iter())
            .map(|start| {
                if is_read(start) {
                    Flow::Add
                } else {
                    Flow::Skip
                }
            })
            .collect();
        if is_flat || !shares && !flows.contains(&Flow::Add) {
            return None;
        }
        for (lane, slot) in results.enumerate() {
            active[slot] |= shares || batches.iter().any(|&start| active[start as usize + lane]);
        }
        if let Step::PooledSoftplus { out, .. } = *step {
            active[out as usize] = true;
        }
        Some(Way::Flows(flows))
    }

    fn plate(&mut self, out: Slot, tiles: &[Tile]) -> Option<Way> {
        let (mut sources, mut reverses) = (Vec::new(), Vec::new());
        for tile in tiles {
            let mut steps = self.activate_all(&tile.steps);
            // Its slots serve the next tile too. What is still active after this lies outside it.
            for step in &tile.steps {
                self.is_active[step.results()].fill(false);
                if let Step::Tape(tape) = step {
                    let outs = tape.instructions.iter().map(|each| tape.slots(each).0);
                    outs.for_each(|slot| self.is_active[slot as usize] = false);
                }
            }
            self.is_in_tile = true;
            self.add(tile.sum);
            self.route(&tile.steps, &mut steps);
            self.is_in_tile = false;
            let (mut cleared, outside) = self.take_states();
            sources.extend(outside);
            reverses.push(Reverse {
                steps,
                // A gap could hold a source.
                cleared: spans(&mut cleared, 1),
                stashed: 0,
            });
        }
        let sources = spans(&mut sources, 1);
        let stash = self.stashed;
        self.stashed += sources.iter().map(|span| span.len()).sum::<usize>();
        self.is_active[out as usize] = !sources.is_empty();
        (!sources.is_empty()).then_some(Way::Tiles {
            tiles: reverses,
            sources,
            stash,
        })
    }

    /// Notes that an adjoint is read, or added to.
    fn add(&mut self, slot: Slot) {
        if self.states[slot as usize] == State::Unwritten {
            self.changed.push(slot);
            self.states[slot as usize] = match self.is_in_tile && self.is_active[slot as usize] {
                true => State::Outside,
                false => State::Cleared,
            };
        }
    }

    fn write(&mut self, start: Slot, length: usize) -> Flow {
        let batch = start as usize..start as usize + length;
        let is_first = self.states[batch.clone()]
            .iter()
            .all(|&state| state == State::Unwritten)
            && !(self.is_in_tile && self.is_active[batch.clone()].contains(&true));
        if !is_first {
            batch.for_each(|slot| self.add(slot as Slot));
            return Flow::Add;
        }
        self.changed.extend(start..batch.end as Slot);
        self.states[batch].fill(State::Stored);
        Flow::Store
    }

    /// Follows the pass in the order of its reads and writes.
    fn route(&mut self, steps: &[Step], needed: &mut [ReverseStep]) {
        for ReverseStep { index, way } in needed {
            let step = &steps[*index];
            match *step {
                Step::PooledSoftplus { out, .. } => self.add(out),
                _ => step.results().for_each(|slot| self.add(slot as Slot)),
            }
            let (batches, singles) = operands(step);
            // These come first, so that no store of the same step can undo them.
            singles.into_iter().for_each(|slot| self.add(slot));
            match way {
                Way::Flows(flows) => {
                    let length = step.results().len();
                    // Their operands are written register by register, so a store could undo an addition.
                    if matches!(step, Step::Binary { .. } | Step::MulAdd { .. }) {
                        for (place, &one) in batches.iter().enumerate() {
                            for &other in &batches[..place] {
                                if (one.abs_diff(other) as usize) < length {
                                    let both = one.min(other)..one.max(other) + length as Slot;
                                    both.for_each(|slot| self.add(slot));
                                }
                            }
                        }
                    }
                    for (flow, start) in flows.iter_mut().zip(batches) {
                        if *flow != Flow::Skip {
                            *flow = self.write(start, length);
                        }
                    }
                }
                Way::Scatter(scatter) => {
                    scatter.targets(self.width).for_each(|slot| self.add(slot))
                }
                Way::Tiles { sources, .. } => {
                    (sources.iter().cloned().flatten()).for_each(|slot| self.add(slot as Slot));
                }
            }
            if let Step::Tape(tape) = step {
                for instruction in &tape.instructions {
                    let (out, read) = tape.slots(instruction);
                    read.chain([out]).for_each(|slot| self.add(slot));
                }
            }
        }
    }
}
