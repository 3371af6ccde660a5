//! Levels for a program with long recurrences, which keep the work beside them in whole batches.
//!
//! Between a backward recurrence and a forward one, as in a filter, each item has its own earliest
//! and latest level, and either choice scatters its like over hundreds of small steps. Here an item
//! waits until it is needed, and then takes along every item of its shape that is ready. A
//! recurrence runs to its end before the work that reads it is needed.

use std::hash::BuildHasher;

use rustc_hash::{FxBuildHasher, FxHashMap};

use super::lower::{Items, Kind};

/// The commonest shapes are followed along paths. One that a path meets this often is on a recurrence.
const FOLLOWED_SHAPES: usize = 64;
const LEAST_ROUNDS: u8 = 8;

/// Two items have one shape if their operations agree, and those of their operands.
fn shapes(items: &Items) -> Vec<u64> {
    let operation = |item: u32| match items.items[item as usize].kind {
        Kind::Unary(operation) => 3 * operation as u64 + 1,
        Kind::Binary(operation) => 3 * operation as u64 + 2,
        kind => 3 * (FxBuildHasher.hash_one(std::mem::discriminant(&kind)) >> 2),
    };
    let shape = |item: u32| {
        // The operands count as a set, so that sums of different lengths are alike.
        let bits = (items.operands(item).iter()).map(|term| 1u64 << (operation(term.node) % 61));
        FxBuildHasher.hash_one((operation(item), bits.fold(0, |set, bit| set | bit)))
    };
    (0..items.items.len() as u32).map(shape).collect()
}

/// Whether each item may lie on a recurrence. One of a rare shape may, as at its ends.
fn recurrent<E: Iterator<Item = (usize, u32)>>(
    shapes: &[u64],
    members: &[u32],
    edges: impl Fn(u32) -> E,
) -> Vec<bool> {
    let mut counts = FxHashMap::<u64, usize>::default();
    members
        .iter()
        .for_each(|&item| *counts.entry(shapes[item as usize]).or_default() += 1);
    let mut commonest: Vec<(usize, u64)> = counts
        .into_iter()
        .map(|(shape, count)| (count, shape))
        .collect();
    commonest.sort_unstable_by(|a, b| b.cmp(a));
    let places: FxHashMap<u64, usize> = commonest
        .iter()
        .map(|entry| entry.1)
        .zip(0..FOLLOWED_SHAPES)
        .collect();
    // For each item and shape, the most items of that shape on a path to it.
    let (mut passed, mut longest) = (
        vec![[0u8; FOLLOWED_SHAPES]; shapes.len()],
        [0; FOLLOWED_SHAPES],
    );
    for &item in members {
        let mut own = [0u8; FOLLOWED_SHAPES];
        for (operand, _) in edges(item) {
            own = std::array::from_fn(|place| own[place].max(passed[operand][place]));
        }
        if let Some(&place) = places.get(&shapes[item as usize]) {
            own[place] = own[place].saturating_add(1);
            longest[place] = longest[place].max(own[place]);
        }
        passed[item as usize] = own;
    }
    let is_recurrent = |shape| {
        places
            .get(shape)
            .is_none_or(|&place| longest[place] >= LEAST_ROUNDS)
    };
    shapes.iter().map(is_recurrent).collect()
}

/// Gives `levels` to `members`, which ascend.
///
/// `edges` gives an item's operands among the members, each with the levels that must lie between the two.
pub fn level<E: Iterator<Item = (usize, u32)>>(
    items: &Items,
    members: &[u32],
    edges: impl Fn(u32) -> E,
    phase: impl Fn(usize) -> usize,
    levels: &mut [u32],
) {
    let shapes = shapes(items);
    let shape = |item: u32| (phase(item as usize), shapes[item as usize]);
    let (mut waiting, mut earliest) = (vec![0; levels.len()], vec![0; levels.len()]);
    let mut uses = Vec::new();
    for &user in members {
        for (operand, length) in edges(user) {
            uses.push((operand as u32, user, length));
            waiting[user as usize] += 1;
        }
    }
    uses.sort_unstable();
    // The way out of a recurrence counts as longer than any within one, so all of it is due before what follows.
    let (is_recurrent, mut heights) = (
        recurrent(&shapes, members, &edges),
        vec![0u64; levels.len()],
    );
    for &user in members.iter().rev() {
        for (operand, length) in edges(user) {
            let is_exit = is_recurrent[operand] && !is_recurrent[user as usize];
            let length = u64::from(length) + (u64::from(is_exit) << 32);
            heights[operand] = heights[operand].max(heights[user as usize] + length);
        }
    }
    let mut due: Vec<_> = (members.iter())
        .map(|&item| (std::cmp::Reverse(heights[item as usize]), item))
        .collect();
    due.sort_unstable();

    let mut ready = FxHashMap::<_, Vec<u32>>::default();
    let mut next: Vec<u32> = members
        .iter()
        .copied()
        .filter(|&item| waiting[item as usize] == 0)
        .collect();
    let mut is_placed = vec![false; levels.len()];
    for (level, turn) in (0..).zip(due.chunk_by(|a, b| a.0 == b.0)) {
        next.drain(..)
            .for_each(|item| ready.entry(shape(item)).or_default().push(item));
        for &(_, needed) in turn {
            if is_placed[needed as usize] {
                continue;
            }
            while let Some(item) = ready.get_mut(&shape(needed)).and_then(Vec::pop) {
                (levels[item as usize], is_placed[item as usize]) = (level, true);
                let own = uses[uses.partition_point(|entry| entry.0 < item)..].iter();
                for &(_, user, length) in own.take_while(|entry| entry.0 == item) {
                    let place = user as usize;
                    waiting[place] -= 1;
                    earliest[place] = earliest[place].max(level + length);
                    match (waiting[place], earliest[place] > level) {
                        (0, true) => next.push(user),
                        (0, false) => ready.entry(shape(user)).or_default().push(user),
                        _ => {}
                    }
                }
            }
            debug_assert!(is_placed[needed as usize]);
        }
    }
}
