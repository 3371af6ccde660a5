//! Orders items so that those of one operation can run together.

use super::lower::{Items, Kind};
use super::recurrences;
use super::tiles::Tiles;

/// Items with the same turn do not read each other, and turns run in order.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Turn {
    pub tile: u32,
    pub varies: bool,
    level: u32,
    /// A linear item may read others of its level, so that a linear recurrence does not spread
    /// what follows it over many levels. This orders them.
    within: u32,
}

/// The items that compute something, sorted by turn.
///
/// An item nearer the inputs runs as early as it can, and one nearer the outputs as late as it
/// can. Work before a recurrence and work after it then both stay in whole batches.
pub fn schedule(items: &Items, tiles: &Tiles) -> Vec<(Turn, u32)> {
    let count = items.items.len();
    let item = |index: u32| &items.items[index as usize];
    let is_linear = |index: u32| matches!(item(index).kind, Kind::Linear { .. });
    let computes = |index: u32| !matches!(item(index).kind, Kind::Constant(_) | Kind::Input(_));
    let phase =
        |index: usize| 2 * tiles.owners[index] as usize + usize::from(items.items[index].varies);
    let edges = |user: u32| {
        let same_phase = move |&operand: &u32| {
            computes(operand) && phase(operand as usize) == phase(user as usize)
        };
        let length = move |operand: u32| {
            (
                operand as usize,
                u32::from(!(is_linear(user) && is_linear(operand))),
            )
        };
        items
            .operands(user)
            .iter()
            .map(|term| term.node)
            .filter(same_phase)
            .map(length)
    };

    let (mut depths, mut heights) = (vec![0; count], vec![0; count]);
    let mut deepest = vec![0; 2 * tiles.tiles.len()];
    for user in 0..count as u32 {
        let depth = edges(user)
            .map(|(operand, length)| depths[operand] + length)
            .max()
            .unwrap_or(0);
        depths[user as usize] = depth;
        let deepest = &mut deepest[phase(user as usize)];
        *deepest = depth.max(*deepest);
    }
    for user in (0..count).rev() {
        for (operand, length) in edges(user as u32) {
            heights[operand] = heights[operand].max(heights[user] + length);
        }
    }
    let is_deep = |index: usize| deepest[phase(index)] > DEEP;
    let is_late = |index: usize| heights[index] < depths[index] && depths[index] > SHALLOW;
    let mut levels: Vec<u32> = (0..count)
        .map(|index| match is_late(index) {
            true => deepest[phase(index)] - heights[index],
            false => depths[index],
        })
        .collect();
    let deep: Vec<u32> = (0..count as u32)
        .filter(|&index| computes(index) && is_deep(index as usize))
        .collect();
    if !deep.is_empty() {
        recurrences::level(items, &deep, edges, phase, &mut levels);
    }
    let level = |index: usize| levels[index];

    let (mut within, mut is_read) = (vec![0; count], vec![false; count]);
    for user in 0..count {
        for (operand, _) in edges(user as u32).filter(|&(operand, _)| level(operand) == level(user))
        {
            within[user] = within[user].max(within[operand] + 1);
            is_read[operand] = true;
        }
    }
    let turn = |index: usize| Turn {
        tile: tiles.owners[index],
        varies: items.items[index].varies,
        level: level(index),
        within: if is_read[index] {
            within[index]
        } else {
            u32::MAX
        },
    };
    let mut order: Vec<_> = (0..count as u32)
        .filter(|&index| computes(index))
        .map(|index| (turn(index as usize), index))
        .collect();
    order.sort_unstable();
    order
}

/// Items no deeper than this always run early: delaying them would only part them from their like.
const SHALLOW: u32 = 2;
/// More levels than this mean a long recurrence, whose items are placed by `recurrences`.
const DEEP: u32 = 48;
