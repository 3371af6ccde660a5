//! Chooses the lane of each item of a batch, so that little must be gathered.

use super::{DEFERRED, Layout, UNPLACED};
use crate::expression::Term;
use crate::program::pack;
use crate::program::step::{Slot, ZERO_SLOT};

/// The fixed cost of a gather, in loads.
const GATHER_LOADS: usize = 12;
/// The operands whose order a batch may take.
const MOST_ORDERS: usize = 3;

/// A batch's items by lane. A lane is empty where skipping it would cost a gather.
pub(super) type LaneNodes = Vec<Option<u32>>;

/// The operands of an item that a batch reads lane by lane.
pub(super) type Reads<'a> = &'a dyn Fn(u32) -> &'a [Term];

impl Layout<'_> {
    /// Whether a batch of these cheap operations, with its gathers, takes fewer loads than the tape.
    pub(super) fn beats_tape(&self, group: &[u32], reads: Reads) -> bool {
        let loads = self.loads(&self.lanes(group, reads), reads);
        let operands = group.len() * reads(group[0]).len();
        loads == 0 || loads + GATHER_LOADS < operands
    }

    /// Whether a batch of these items would need a gather.
    pub(super) fn is_scattered(&self, group: &[u32], reads: Reads) -> bool {
        self.loads(&self.lanes(group, reads), reads) > 0
    }

    /// The loads of the gathers that a batch would need. Operands with no slot yet will lie as it likes.
    fn loads(&self, lanes: &LaneNodes, reads: Reads) -> usize {
        let width = self.program.instructions.width();
        let of = |position: usize| {
            let source = |(lane, item): (Slot, &Option<u32>)| match item
                .map(|item| self.slots[reads(item)[position].node as usize])
            {
                Some(UNPLACED) => DEFERRED + lane,
                slot => slot.unwrap_or(ZERO_SLOT),
            };
            pack::loads(&(0..).zip(lanes).map(source).collect::<Vec<Slot>>(), width)
        };
        (0..lanes[0].map_or(0, |item| reads(item).len()))
            .map(of)
            .sum()
    }

    /// The order that needs the least gathering: the items' own, or that of one of their operands.
    pub(super) fn lanes(&self, group: &[u32], reads: Reads) -> LaneNodes {
        let width = self.program.instructions.width();
        let slot = |item: u32, position: usize| self.slots[reads(item)[position].node as usize];
        let padded = |mut lanes: LaneNodes| {
            lanes.resize(lanes.len().next_multiple_of(width), None);
            lanes
        };
        // Where the operands are distinct and nearly consecutive, empty lanes fill their gaps.
        let follow = |position: usize| {
            let slots = || group.iter().map(|&item| slot(item, position) as usize);
            let (first, last) = (slots().min()?, slots().max()?);
            if last == UNPLACED as usize || last - first > group.len() + group.len() / 4 + 2 {
                return None;
            }
            let mut lanes = vec![None; last - first + 1];
            (group.iter().zip(slots()))
                .all(|(&item, slot)| lanes[slot - first].replace(item).is_none())
                .then_some(lanes)
        };
        let sorted = |position: usize| {
            let key = |(place, &item)| u64::from(slot(item, position)) << 32 | place;
            let mut keys: Vec<u64> = (0..).zip(group).map(key).collect();
            keys.sort_unstable();
            keys.iter()
                .map(|&key| Some(group[key as u32 as usize]))
                .collect()
        };
        let orders = (0..reads(group[0]).len()).rev().take(MOST_ORDERS);
        let orders = orders.map(|position| follow(position).unwrap_or_else(|| sorted(position)));
        let own = padded(group.iter().copied().map(Some).collect());
        let mut best = (self.loads(&own, reads), own);
        for lanes in orders.map(padded) {
            if best.0 == 0 {
                break;
            }
            let loads = self.loads(&lanes, reads);
            if loads < best.0 {
                best = (loads, lanes);
            }
        }
        best.1
    }
}
