//! Groups the items of one class into vector steps, gathering the operands that are scattered.

use std::hash::{Hash, Hasher};

use rustc_hash::{FxHashMap, FxHashSet, FxHasher};

use super::lanes::{LaneNodes, Reads};
use super::{Class, Layout, UNPLACED};
use crate::expression::{Binary, Unary};
use crate::program::lower::Kind;
use crate::program::pack;
use crate::program::step::{self, Gather, Numbers, Operand, Slot, Step, ZERO_SLOT};

/// Items that read the same batches get a batch of their own from this many. Where there are
/// several smaller groups, one gather costs less than a step for each, and for all that follows.
pub(super) const OWN_BATCH: usize = 96;
pub(super) const SMALL_BATCH: usize = 8;
/// Cheap operations make a batch from this many.
pub(super) const LEAST_CHEAP: usize = 6;

/// The members in groups of one key, each in the members' order, and the groups by their first.
pub(super) fn grouped(members: &[u32], key: impl Fn(u32) -> u64) -> Vec<Vec<u32>> {
    let (mut groups, mut places) = (Vec::<Vec<u32>>::new(), FxHashMap::default());
    for &item in members {
        let place = *places.entry(key(item)).or_insert(groups.len());
        groups.resize(groups.len().max(place + 1), Vec::new());
        groups[place].push(item);
    }
    groups
}

impl Layout<'_> {
    /// Batches the items of one class, and leaves in `rest` those too few to be worth it.
    pub(super) fn batch_class(&mut self, class: Class, members: Vec<u32>, rest: &mut Vec<u32>) {
        let least = match class {
            Class::Unary(operation) if step::unary_cost(operation) >= 1.0 => 3,
            Class::PooledSoftplus => 3,
            Class::Binary(Binary::LnAddExp) => 2,
            Class::Unary(_) | Class::Binary(_) | Class::MulAdd => LEAST_CHEAP,
            Class::Linear => return self.batch_sums(members, rest),
            Class::Other => usize::MAX,
        };
        let items = self.items;
        let reads = |item: u32| items.operands(item);
        for group in self.batches_of(members, least, &reads, rest) {
            self.batch(class, &self.lanes(&group, &reads));
        }
    }

    /// The operands that at least one in `rarest` of these items read.
    pub(super) fn shared_operands(&self, members: &[u32], rarest: usize) -> FxHashSet<u32> {
        // A sample is enough. An odd stride keeps out of step with most loops.
        let sample = members.iter().step_by(members.len().div_ceil(256) | 1);
        let least = (2 * SMALL_BATCH)
            .min(sample.len())
            .max(sample.len() / rarest);
        let mut readers = FxHashMap::<u32, usize>::default();
        for term in sample.flat_map(|&item| self.items.operands(item)) {
            *readers.entry(term.node).or_default() += 1;
        }
        readers.retain(|_, count| *count >= least);
        readers.into_keys().collect()
    }

    /// Parts the members, which read equally many operands, by the batches that those are in.
    pub(super) fn batches_of(
        &self,
        members: Vec<u32>,
        least: usize,
        reads: Reads,
        rest: &mut Vec<u32>,
    ) -> Vec<Vec<u32>> {
        if members.len() < least {
            rest.extend(members);
            return Vec::new();
        }
        let shared = self.shared_operands(&members, 10);
        let mut groups = grouped(&members, |item| {
            let mut hasher = FxHasher::default();
            for term in reads(item) {
                let shared = shared.contains(&term.node).then_some(term.node);
                (shared, self.batches[term.node as usize]).hash(&mut hasher);
            }
            hasher.finish()
        });
        let is_small = |group: &&Vec<u32>| (SMALL_BATCH..OWN_BATCH).contains(&group.len());
        let (few, mut odd) = (groups.iter().filter(is_small).count() <= 2, Vec::new());
        groups.retain(|group| {
            let stands = group.len() >= OWN_BATCH
                || few && group.len() >= least.max(SMALL_BATCH) && !self.is_scattered(group, reads);
            odd.extend(group.iter().filter(|_| !stands));
            stands
        });
        odd.sort_unstable();
        let is_worth = odd.len() >= least && (least < LEAST_CHEAP || self.beats_tape(&odd, reads));
        match is_worth {
            true => groups.push(odd),
            false => rest.extend(odd),
        }
        groups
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

    pub(super) fn operand(&mut self, operands: &LaneNodes) -> Operand {
        let shared = self.broadcast(operands);
        Operand {
            slot: shared.unwrap_or_else(|| self.consecutive(operands)),
            broadcast: shared.is_some(),
        }
    }

    /// The first of consecutive slots that hold the operands, gathering them if they are scattered.
    fn consecutive(&mut self, operands: &LaneNodes) -> Slot {
        let constant = |lane: &Option<u32>| match lane.map(|item| self.kind(item)) {
            Some(Kind::Constant(number)) => Some(number),
            None => Some(1.0),
            _ => None,
        };
        if let Some(numbers) = operands.iter().map(constant).collect::<Option<Vec<f64>>>() {
            let start = self.reserve_batch(numbers.len());
            self.program.constants.extend((start..).zip(numbers));
            return start;
        }
        self.place_together(operands);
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
        // What does not vary is gathered once, with the setup.
        let is_fixed = |&item: &u32| !self.items.items[item as usize].varies;
        let varies = self.varies;
        self.varies &= self.tile.is_some() || !operands.iter().flatten().all(is_fixed);
        let out = self.gather(sources);
        self.varies = varies;
        out
    }

    /// Gives these operands their slots in this order, if none has one yet.
    fn place_together(&mut self, operands: &LaneNodes) {
        let filled = || {
            (0..)
                .zip(operands)
                .filter_map(|(lane, item)| Some((lane, (*item)?)))
        };
        if filled().all(|(_, item)| self.slots[item as usize] == UNPLACED) {
            let start = self.reserve_batch(operands.len());
            for (lane, item) in filled() {
                if self.slots[item as usize] == UNPLACED {
                    self.settle(item, start + lane);
                }
            }
        }
    }

    fn gather(&mut self, sources: Vec<Slot>) -> Slot {
        let (out, width) = (
            self.allocate_batch(sources.len()),
            self.program.instructions.width(),
        );
        if !matches!(self.steps().last(), Some(last @ Step::Gather(_)) if last.results().end == out as usize)
        {
            self.emit(
                Step::Gather(Gather {
                    out,
                    ..Gather::default()
                }),
                0.0,
            );
        }
        if let Some(Step::Gather(gather)) = self.steps().last_mut() {
            gather.extend(&sources, width);
        }
        let jumps = sources
            .windows(2)
            .filter(|pair| pair[1].wrapping_sub(pair[0]) > 1)
            .count();
        self.count(0.15 * sources.len() as f64 + 0.3 * jumps as f64);
        self.gathers.insert(sources, out);
        out
    }

    fn batch(&mut self, class: Class, lanes: &LaneNodes) {
        let (size, length) = (lanes.len(), lanes.len() as u32);
        let (step, cost) = match class {
            Class::Unary(operation) => {
                let operand = self.consecutive(&self.operands(lanes, 0));
                let out =
                    self.allocate_batch(size * (1 + usize::from(operation == Unary::Softplus)));
                (
                    Step::Unary {
                        operation,
                        out,
                        operand,
                        length,
                    },
                    step::unary_cost(operation),
                )
            }
            Class::PooledSoftplus => {
                let operand = self.consecutive(&self.operands(lanes, 0));
                let filled: Vec<f64> = lanes.iter().map(|lane| f64::from(lane.is_some())).collect();
                let (out, filled) = (self.allocate_batch(2 * size), Numbers::of(&filled));
                (
                    Step::PooledSoftplus {
                        out,
                        operand,
                        length,
                        filled,
                    },
                    1.3,
                )
            }
            Class::Binary(operation) => {
                let sides = [0, 1].map(|position| self.operands(lanes, position));
                let shared = |side: usize| Some((self.broadcast(&sides[side])?, &sides[1 - side]));
                let step = if let Some((factor, other)) = (0..2)
                    .filter(|_| operation == Binary::Multiply)
                    .find_map(shared)
                {
                    let (operand, out) = (self.consecutive(other), self.allocate_batch(size));
                    Step::Scale {
                        out,
                        operand,
                        factor,
                        length,
                    }
                } else {
                    let [left, right] = sides.map(|side| self.consecutive(&side));
                    let out = self
                        .allocate_batch(size * (1 + usize::from(operation == Binary::LnAddExp)));
                    Step::Binary {
                        operation,
                        out,
                        left,
                        right,
                        length,
                    }
                };
                (step, step::binary_cost(operation))
            }
            Class::MulAdd => {
                let operands =
                    [0, 1, 2].map(|position| self.operand(&self.operands(lanes, position)));
                let scales = pack::numbers(lanes, |item| self.items.operands(item)[0].coefficient);
                let out = self.allocate_batch(size);
                (
                    Step::MulAdd {
                        out,
                        length,
                        scales,
                        operands,
                    },
                    0.3,
                )
            }
            Class::Linear | Class::Other => {
                unreachable!("sums are batched apart, and the rest not at all")
            }
        };
        self.assign(lanes, step.results().start as Slot);
        self.emit(step, cost * size as f64);
    }

    pub(super) fn assign(&mut self, lanes: &LaneNodes, out: Slot) {
        for (lane, slot) in lanes.iter().zip(out..) {
            if let Some(item) = *lane {
                (self.slots[item as usize], self.batches[item as usize]) = (slot, out);
            }
        }
    }
}
