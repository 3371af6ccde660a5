//! Gives each item a slot, and packs each turn into vector batches and a scalar tape.

use std::hash::{Hash, Hasher};

use rustc_hash::{FxHashMap, FxHasher};

use super::lower::{Items, Kind};
use super::pack::{numbers, runs, scatter};
use super::schedule::schedule;
use super::step::{self, Column, Instruction, Scatter, Slot, Step, Tape, ZERO_SLOT};
use super::{Cost, Program};
use crate::expression::{Binary, Graph, Unary};
use crate::math::vector::{InstructionSet, WIDEST};

/// Items that read the same batches get a batch of their own from this many. Where there are
/// several smaller groups, one gather costs less than a step for each, and for all that follows.
const OWN_BATCH: usize = 96;
const SMALL_BATCH: usize = 8;
/// A linear item with this many terms looks for runs of consecutive slots.
const LONG_SUM: usize = 12;
/// Wider linear items are never taken by columns.
const MOST_COLUMNS: usize = 24;
/// How much dearer scalar work is than a lane, and the fixed nanoseconds of a step.
const SCALAR_FACTOR: f64 = 5.0;
const STEP_COST: f64 = 4.0;
const UNPLACED: Slot = Slot::MAX;

/// A batch's items by lane. A lane is empty where skipping it would cost a gather.
type Lanes = Vec<Option<u32>>;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Class {
    Unary(Unary),
    Binary(Binary),
    Linear { terms: usize },
    Other,
}

struct Layout<'a> {
    graph: &'a Graph,
    items: &'a Items,
    program: Program,
    slots: Vec<Slot>,
    /// The first slot of the batch that computed each item, or 0.
    batches: Vec<Slot>,
    gathers: FxHashMap<Vec<Slot>, Slot>,
    varies: bool,
}

pub fn lay_out(graph: &Graph, items: &Items, instructions: InstructionSet) -> Program {
    let program = Program {
        instructions,
        slots: 0,
        constants: Vec::new(),
        fixed_inputs: Vec::new(),
        varying_inputs: Vec::new(),
        outputs: Vec::new(),
        setup: Vec::new(),
        steps: Vec::new(),
        differentiable: Vec::new(),
        calls: 0,
        most_arguments: 0,
        cost: Cost::default(),
    };
    let count = items.items.len();
    let (slots, batches) = (vec![UNPLACED; count], vec![0; count]);
    let mut layout = Layout {
        graph,
        items,
        program,
        slots,
        batches,
        gathers: FxHashMap::default(),
        varies: false,
    };
    layout.allocate(1);
    layout.place_inputs();
    for turn in schedule(items).chunk_by(|a, b| a.0 == b.0) {
        layout.varies = turn[0].0.varies;
        let mut classes: Vec<_> = turn
            .iter()
            .map(|&(_, item)| (layout.class(item), item))
            .collect();
        classes.sort_unstable();
        let mut rest = Vec::new();
        for class in classes.chunk_by(|a, b| a.0 == b.0) {
            layout.batch_class(
                class[0].0,
                class.iter().map(|entry| entry.1).collect(),
                &mut rest,
            );
        }
        rest.into_iter().for_each(|item| layout.single(item));
    }
    layout.program.outputs = items
        .outputs
        .iter()
        .map(|&item| layout.slot(item))
        .collect();
    // A batch's spare lanes may read a register past the last slot.
    layout.program.slots = layout.program.slots.next_multiple_of(WIDEST) + WIDEST;
    for &index in &layout.program.differentiable {
        if let Step::Gather {
            out,
            sources,
            scatter: transposed,
        } = &mut layout.program.steps[index as usize]
        {
            *transposed = scatter(*out, sources, instructions.width());
        }
    }
    layout.program
}

impl Layout<'_> {
    fn kind(&self, item: u32) -> Kind {
        self.items.items[item as usize].kind
    }

    fn is_differentiable(&self, item: u32) -> bool {
        self.items.items[item as usize].differentiable
    }

    fn class(&self, item: u32) -> Class {
        match self.kind(item) {
            Kind::Unary(operation) if step::unary_is_batched(operation) => Class::Unary(operation),
            Kind::Binary(operation) if operation != Binary::Power => Class::Binary(operation),
            Kind::Linear { .. } => Class::Linear {
                terms: self.items.operands(item).len(),
            },
            _ => Class::Other,
        }
    }

    fn allocate(&mut self, length: usize) -> Slot {
        let start = self.program.slots;
        self.program.slots += length;
        Slot::try_from(start + length).expect("the node limit keeps slots within 32 bits")
            - length as Slot
    }

    /// Slots that start on a register's boundary.
    fn allocate_batch(&mut self, length: usize) -> Slot {
        let used = self.program.slots;
        self.allocate(used.next_multiple_of(self.program.instructions.width()) - used);
        self.allocate(length)
    }

    /// A constant gets its slot when it is first read alone.
    fn slot(&mut self, item: u32) -> Slot {
        if let (UNPLACED, Kind::Constant(number)) = (self.slots[item as usize], self.kind(item)) {
            self.slots[item as usize] = self.allocate(1);
            self.program
                .constants
                .push((self.slots[item as usize], number));
        }
        self.slots[item as usize]
    }

    fn place_inputs(&mut self) {
        let input = |(item, entry): (usize, &super::lower::Item)| match entry.kind {
            Kind::Input(index) => Some((entry.varies, index, item)),
            _ => None,
        };
        let mut inputs: Vec<_> = self
            .items
            .items
            .iter()
            .enumerate()
            .filter_map(input)
            .collect();
        inputs.sort_unstable();
        for (varies, index, item) in inputs {
            self.slots[item] = self.allocate(1);
            self.varies = varies;
            self.count(0.4);
            let reads = if varies {
                &mut self.program.varying_inputs
            } else {
                &mut self.program.fixed_inputs
            };
            reads.push((index, self.slots[item]));
        }
    }

    fn count(&mut self, cost: f64) {
        *if self.varies {
            &mut self.program.cost.varying
        } else {
            &mut self.program.cost.setup
        } += cost;
    }

    fn steps(&mut self) -> &mut Vec<Step> {
        if self.varies {
            &mut self.program.steps
        } else {
            &mut self.program.setup
        }
    }

    fn emit(&mut self, step: Step, differentiable: bool, cost: f64) {
        self.steps().push(step);
        self.count(STEP_COST + cost);
        self.mark_last_step(differentiable);
    }

    fn mark_last_step(&mut self, differentiable: bool) {
        let last = (self.program.steps.len() as u32).wrapping_sub(1);
        if differentiable && self.program.differentiable.last() != Some(&last) {
            self.program.differentiable.push(last);
        }
    }

    /// Batches the items of one class, and leaves in `rest` those too few to be worth it.
    fn batch_class(&mut self, class: Class, members: Vec<u32>, rest: &mut Vec<u32>) {
        let least = match class {
            Class::Unary(operation) if step::unary_cost(operation) >= 1.0 => 3,
            Class::Binary(Binary::LnAddExp) => 2,
            Class::Unary(_) | Class::Binary(_) => 6,
            Class::Linear {
                terms: terms @ 1..=MOST_COLUMNS,
            } => (terms / 2).max(6),
            _ => usize::MAX,
        };
        if members.len() < least {
            return rest.extend(members);
        }
        let mut readers = FxHashMap::<u32, usize>::default();
        // A sample is enough to tell which operands most members share.
        let sample: Vec<u32> = members
            .iter()
            .copied()
            .step_by(members.len().div_ceil(256))
            .collect();
        for term in sample.iter().flat_map(|&item| self.items.operands(item)) {
            *readers.entry(term.node).or_default() += 1;
        }
        readers.retain(|_, count| {
            *count >= (2 * SMALL_BATCH).min(sample.len()).max(sample.len() / 10)
        });
        let signature = |item: u32| {
            let mut hasher = FxHasher::default();
            for term in self.items.operands(item) {
                let shared = readers.contains_key(&term.node).then_some(term.node);
                (shared, self.batches[term.node as usize]).hash(&mut hasher);
            }
            hasher.finish()
        };
        let mut keyed: Vec<_> = members
            .into_iter()
            .map(|item| (signature(item), item))
            .collect();
        keyed.sort_unstable();
        let mut groups: Vec<Vec<u32>> = keyed
            .chunk_by(|a, b| a.0 == b.0)
            .map(|group| group.iter().map(|entry| entry.1).collect())
            .collect();
        groups.sort_unstable_by_key(|group| group[0]);
        let few = groups
            .iter()
            .filter(|group| (SMALL_BATCH..OWN_BATCH).contains(&group.len()))
            .count()
            <= 2;
        let mut odd = Vec::new();
        for group in groups {
            let small_but_cheap =
                few && group.len() >= least.max(SMALL_BATCH) && self.gathers_for(&group) == 0;
            if group.len() >= OWN_BATCH || small_but_cheap {
                self.batch(class, &group)
            } else {
                odd.extend(group)
            }
        }
        odd.sort_unstable();
        if odd.len() >= least {
            self.batch(class, &odd)
        } else {
            rest.extend(odd)
        }
    }

    /// How many operands of a batch of these items would be scattered.
    fn gathers_for(&self, group: &[u32]) -> usize {
        let lanes = self.lanes(group);
        let is_scattered = |&position: &usize| {
            let slots = || {
                (0i64..).zip(&lanes).filter_map(|(lane, item)| {
                    Some((
                        lane,
                        i64::from(
                            self.slots[self.items.operands((*item)?)[position].node as usize],
                        ),
                    ))
                })
            };
            let first = slots().next().map_or(0, |(_, slot)| slot);
            !(slots().all(|(_, slot)| slot == first)
                || slots().all(|(lane, slot)| slot == first + lane))
        };
        (0..self.items.operands(group[0]).len())
            .filter(is_scattered)
            .count()
    }

    /// Follows the order of an operand whose slots are distinct and nearly consecutive, if any is.
    fn lanes(&self, group: &[u32]) -> Lanes {
        let width = self.program.instructions.width();
        let follow = |position: usize| {
            let slot =
                |item: u32| self.slots[self.items.operands(item)[position].node as usize] as usize;
            let (first, last) = (
                group.iter().map(|&item| slot(item)).min()?,
                group.iter().map(|&item| slot(item)).max()?,
            );
            if last == UNPLACED as usize || last - first > group.len() + group.len() / 4 + 2 {
                return None;
            }
            let mut lanes = vec![None; (last - first + 1).next_multiple_of(width)];
            group
                .iter()
                .all(|&item| lanes[slot(item) - first].replace(item).is_none())
                .then_some(lanes)
        };
        (0..self.items.operands(group[0]).len())
            .rev()
            .find_map(follow)
            .unwrap_or_else(|| {
                (0..group.len().next_multiple_of(width))
                    .map(|lane| group.get(lane).copied())
                    .collect()
            })
    }

    fn operands(&self, lanes: &Lanes, position: usize) -> Lanes {
        lanes
            .iter()
            .map(|lane| lane.map(|item| self.items.operands(item)[position].node))
            .collect()
    }

    /// The slot that all lanes read, if there is just one.
    fn broadcast(&mut self, operands: &Lanes) -> Option<Slot> {
        let first = operands[0]?;
        operands
            .iter()
            .flatten()
            .all(|&item| item == first)
            .then(|| self.slot(first))
    }

    /// The first of consecutive slots that hold the operands, gathering them if they are scattered.
    fn consecutive(&mut self, operands: &Lanes) -> Slot {
        let constant = |lane: &Option<u32>| match lane.map(|item| self.kind(item)) {
            Some(Kind::Constant(number)) => Some(number),
            None => Some(1.0),
            _ => None,
        };
        if let Some(numbers) = operands.iter().map(constant).collect::<Option<Vec<f64>>>() {
            let start = self.allocate_batch(numbers.len());
            self.program.constants.extend((start..).zip(numbers));
            return start;
        }
        let sources: Vec<Slot> = operands
            .iter()
            .map(|lane| lane.map_or(ZERO_SLOT, |item| self.slot(item)))
            .collect();
        if operands
            .iter()
            .zip(&sources)
            .zip(sources[0]..)
            .all(|((lane, &slot), wanted)| lane.is_none() || slot == wanted)
        {
            return sources[0];
        }
        if let Some(&out) = self.gathers.get(&sources) {
            return out;
        }
        let out = self.allocate_batch(sources.len());
        let differentiable = operands
            .iter()
            .flatten()
            .any(|&item| self.is_differentiable(item));
        self.count(0.45 * sources.len() as f64);
        match self.steps().last_mut() {
            Some(Step::Gather {
                out: start,
                sources: earlier,
                ..
            }) if *start + earlier.len() as Slot == out => earlier.extend(&sources),
            _ => self.emit(
                Step::Gather {
                    out,
                    sources: sources.clone(),
                    scatter: Scatter::default(),
                },
                false,
                0.0,
            ),
        }
        self.mark_last_step(differentiable);
        self.gathers.insert(sources, out);
        out
    }

    fn batch(&mut self, class: Class, group: &[u32]) {
        let lanes = self.lanes(group);
        let (size, length) = (lanes.len(), lanes.len() as u32);
        let (step, out, cost) = match class {
            Class::Unary(operation) => {
                let operand = self.consecutive(&self.operands(&lanes, 0));
                let out = self.allocate_batch(if operation == Unary::Softplus {
                    2 * size
                } else {
                    size
                });
                (
                    Step::Unary {
                        operation,
                        out,
                        operand,
                        length,
                    },
                    out,
                    step::unary_cost(operation),
                )
            }
            Class::Binary(operation) => {
                let sides = [0, 1].map(|position| self.operands(&lanes, position));
                let shared = |side: usize| Some((self.broadcast(&sides[side])?, &sides[1 - side]));
                if let Some((factor, other)) = (0..2)
                    .filter(|_| operation == Binary::Multiply)
                    .find_map(shared)
                {
                    let (operand, out) = (self.consecutive(other), self.allocate_batch(size));
                    (
                        Step::Scale {
                            out,
                            operand,
                            factor,
                            length,
                        },
                        out,
                        step::binary_cost(operation),
                    )
                } else {
                    let [left, right] = sides.map(|side| self.consecutive(&side));
                    let out = self.allocate_batch(if operation == Binary::LnAddExp {
                        2 * size
                    } else {
                        size
                    });
                    (
                        Step::Binary {
                            operation,
                            out,
                            left,
                            right,
                            length,
                        },
                        out,
                        step::binary_cost(operation),
                    )
                }
            }
            Class::Linear { terms } => {
                let columns = (0..terms)
                    .map(|position| self.column(&lanes, position))
                    .collect();
                let offsets = numbers(&lanes, |item| {
                    if let Kind::Linear { offset } = self.kind(item) {
                        offset
                    } else {
                        0.0
                    }
                });
                let out = self.allocate_batch(size);
                (
                    Step::Columns {
                        out,
                        length,
                        offsets,
                        columns,
                    },
                    out,
                    0.2 * terms as f64,
                )
            }
            Class::Other => return group.iter().for_each(|&item| self.single(item)),
        };
        for (item, slot) in lanes
            .iter()
            .zip(out..)
            .filter_map(|(lane, slot)| Some(((*lane)? as usize, slot)))
        {
            (self.slots[item], self.batches[item]) = (slot, out);
        }
        self.emit(
            step,
            group.iter().any(|&item| self.is_differentiable(item)),
            cost * size as f64,
        );
    }

    fn column(&mut self, lanes: &Lanes, position: usize) -> Column {
        let operands = self.operands(lanes, position);
        let shared = self.broadcast(&operands);
        Column {
            coefficients: numbers(lanes, |item| {
                self.items.operands(item)[position].coefficient
            }),
            operand: shared.unwrap_or_else(|| self.consecutive(&operands)),
            broadcast: shared.is_some(),
        }
    }

    fn single(&mut self, item: u32) {
        let (kind, differentiable) = (self.kind(item), self.is_differentiable(item));
        let operands = self.items.operands(item);
        let mut terms: Vec<(Slot, f64)> = operands
            .iter()
            .map(|term| (self.slot(term.node), term.coefficient))
            .collect();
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
                    differentiable,
                    cost,
                );
            }
            Kind::Linear { offset } if terms.len() >= LONG_SUM => {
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
                    differentiable,
                    cost,
                );
            }
            _ => self.scalar(kind, out, &terms, differentiable),
        }
    }

    fn scalar(&mut self, kind: Kind, out: Slot, terms: &[(Slot, f64)], differentiable: bool) {
        if !matches!(self.steps().last(), Some(Step::Tape(_))) {
            self.emit(Step::Tape(Tape::default()), false, 0.0);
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
        self.mark_last_step(differentiable);
    }
}
