//! Groups the items of one class into vector steps, gathering the operands that are scattered.

use std::hash::{Hash, Hasher};

use rustc_hash::{FxHashMap, FxHasher};

use super::{Class, Layout, UNPLACED};
use crate::expression::{Binary, Unary};
use crate::program::lower::Kind;
use crate::program::pack::numbers;
use crate::program::step::{self, Column, Scatter, Slot, Step, ZERO_SLOT};

/// Items that read the same batches get a batch of their own from this many. Where there are
/// several smaller groups, one gather costs less than a step for each, and for all that follows.
const OWN_BATCH: usize = 96;
const SMALL_BATCH: usize = 8;
/// Wider linear items are never taken by columns.
const MOST_COLUMNS: usize = 24;

/// A batch's items by lane. A lane is empty where skipping it would cost a gather.
type LaneNodes = Vec<Option<u32>>;

impl Layout<'_> {
    /// Batches the items of one class, and leaves in `rest` those too few to be worth it.
    pub(super) fn batch_class(&mut self, class: Class, members: Vec<u32>, rest: &mut Vec<u32>) {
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
    fn lanes(&self, group: &[u32]) -> LaneNodes {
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

    fn operands(&self, lanes: &LaneNodes, position: usize) -> LaneNodes {
        lanes
            .iter()
            .map(|lane| lane.map(|item| self.items.operands(item)[position].node))
            .collect()
    }

    /// The slot that all lanes read, if there is just one.
    fn broadcast(&mut self, operands: &LaneNodes) -> Option<Slot> {
        let first = operands[0]?;
        operands
            .iter()
            .flatten()
            .all(|&item| item == first)
            .then(|| self.slot(first))
    }

    /// The first of consecutive slots that hold the operands, gathering them if they are scattered.
    fn consecutive(&mut self, operands: &LaneNodes) -> Slot {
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

    fn column(&mut self, lanes: &LaneNodes, position: usize) -> Column {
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
}
