//! Cuts the work under each long sum into tiles that fit the nearest cache.
//!
//! A tile holds some terms of the sum, and every item that nothing outside the tile reads.

use super::lower::{Items, Kind};
use crate::expression::Term;

/// The terms that a tile starts from, and the least that a sum must have to be cut up. Two to the power
/// of the first must be a finite number, for `Step::PooledSoftplus`.
const TILE_TERMS: usize = 256;
const LEAST_TERMS: usize = 4 * TILE_TERMS;

/// The owner of the items that are in no tile.
pub const MAIN: u32 = 0;
const UNREAD: u32 = u32::MAX;

pub struct Tiles {
    /// The tile of each item.
    pub owners: Vec<u32>,
    /// The items that were given a tile because only its sum reads them.
    pub is_root: Vec<bool>,
    /// For each tile, its sum and its terms of that.
    pub tiles: Vec<(u32, Vec<Term>)>,
}

/// Each sum that is cut becomes a plate. It keeps its other terms, and reads what its tiles read with coefficient 0.
pub fn cut(items: &mut Items) -> Tiles {
    let count = items.items.len();
    let is_long = |item: u32| {
        matches!(items.items[item as usize].kind, Kind::Linear { .. })
            && items.operands(item).len() >= LEAST_TERMS
    };
    let sums: Vec<u32> = (0..count as u32).filter(|&item| is_long(item)).collect();
    let (mut tiles, mut is_root) = (vec![(u32::MAX, Vec::new())], vec![false; count]);
    if sums.is_empty() {
        let owners = vec![MAIN; count];
        return Tiles {
            owners,
            is_root,
            tiles,
        };
    }
    let (mut owners, mut summed_by) = (vec![UNREAD; count], vec![None; count]);
    (items.outputs.iter()).for_each(|&item| owners[item as usize] = MAIN);
    for (place, &sum) in sums.iter().enumerate() {
        for term in items.operands(sum) {
            if summed_by[term.node as usize]
                .replace(place as u32)
                .is_some()
            {
                owners[term.node as usize] = MAIN;
            }
        }
    }
    // For each sum, the tile that is being filled and its room.
    let mut filling = vec![(MAIN, 0); sums.len()];
    for item in (0..count).rev() {
        let entry = &items.items[item];
        let stays =
            is_long(item as u32) || matches!(entry.kind, Kind::Constant(_) | Kind::Input(_));
        if let (UNREAD, Some(place), false) = (owners[item], summed_by[item], stays) {
            let (tile, room) = &mut filling[place as usize];
            if *room == 0 {
                (*tile, *room) = (tiles.len() as u32, TILE_TERMS);
                tiles.push((sums[place as usize], Vec::new()));
            }
            (owners[item], is_root[item], *room) = (*tile, true, *room - 1);
        }
        let belongs = |&(sum, _): &(u32, _)| {
            sum != u32::MAX
                && items.items[sum as usize].varies == entry.varies
                && summed_by[item].is_none_or(|place| sums[place as usize] == sum)
        };
        if stays || !tiles.get(owners[item] as usize).is_some_and(belongs) {
            owners[item] = MAIN;
        }
        for term in items.operands(item as u32) {
            let (owner, read) = (owners[item], &mut owners[term.node as usize]);
            if !is_long(item as u32) {
                *read = if *read == UNREAD || *read == owner {
                    owner
                } else {
                    MAIN
                };
            }
        }
    }
    free_lone_items(items, &mut owners);

    let mut sources = vec![Vec::new(); sums.len()];
    for item in (0..count).filter(|&item| owners[item] != MAIN) {
        let place = sums.partition_point(|&sum| sum < tiles[owners[item] as usize].0);
        let read = items.operands(item as u32).iter().map(|term| term.node);
        for node in read.filter(|&node| owners[node as usize] == MAIN) {
            // The marks have served, and now say which sum last listed each source.
            if summed_by[node as usize].replace(!(place as u32)) != Some(!(place as u32)) {
                sources[place].push(node);
            }
        }
    }
    for (sum, sources) in sums.into_iter().zip(sources) {
        let mut kept = Vec::new();
        for &term in items.operands(sum) {
            match owners[term.node as usize] {
                MAIN => kept.push(term),
                tile => tiles[tile as usize].1.push(term),
            }
        }
        if let (Kind::Linear { offset }, false) = (
            items.items[sum as usize].kind,
            kept.len() == items.operands(sum).len(),
        ) {
            kept.extend(sources.into_iter().map(|node| Term {
                node,
                coefficient: 0.0,
            }));
            items.replace(sum, Kind::Plate { offset }, &kept);
        }
    }
    Tiles {
        owners,
        is_root,
        tiles,
    }
}

/// An item that shares no work with its tile, such as an effect's prior, does better in a whole batch.
fn free_lone_items(items: &Items, owners: &mut [u32]) {
    let mut is_joined = vec![false; owners.len()];
    for item in (0..owners.len()).filter(|&item| owners[item] != MAIN) {
        for term in items.operands(item as u32) {
            if owners[term.node as usize] != MAIN {
                (is_joined[item], is_joined[term.node as usize]) = (true, true);
            }
        }
    }
    (owners.iter_mut().zip(is_joined))
        .filter(|pair| !pair.1)
        .for_each(|pair| *pair.0 = MAIN);
}
