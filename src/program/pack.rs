//! Packs a step's constants and indices into the forms that its kernel reads.

use super::step::{Gather, Numbers, Scatter, Slot, ZERO_SLOT};
use crate::math::vector::{Aligned, WIDEST};

/// Sources with no more scattered copies than this are added to one copy at a time.
const MOST_SINGLE_LAYERS: usize = 4;

/// A number for each lane that holds an item.
pub fn numbers(lanes: &[Option<u32>], number: impl Fn(u32) -> f64) -> Numbers {
    let first = lanes[0].map_or(0.0, &number);
    let cells: Vec<f64> = lanes
        .iter()
        .map(|lane| lane.map_or(first, &number))
        .collect();
    Numbers::of(&cells)
}

impl Numbers {
    pub fn of(cells: &[f64]) -> Self {
        match cells.iter().all(|&cell| cell == cells[0]) {
            true => Self {
                cells: Aligned::copy_of(&[cells[0]; WIDEST]),
                stride: 0,
            },
            false => Self {
                cells: Aligned::copy_of(cells),
                stride: 1,
            },
        }
    }
}

/// The source of the first lane, if the sources step by `stride`. Empty lanes fit any step.
fn first_lane(sources: &[Slot], stride: Slot) -> Option<Slot> {
    let mut filled = (0..).zip(sources).filter(|pair| *pair.1 != ZERO_SLOT);
    let (place, source) = filled.next().unwrap_or((0, &ZERO_SLOT));
    let first = source.checked_sub(stride * place)?;
    (filled.all(|(lane, &source)| source == first + stride * lane)).then_some(first)
}

impl Gather {
    /// Takes on more sources, a whole number of registers. An empty lane may get anything.
    pub fn extend(&mut self, sources: &[Slot], width: usize) {
        for register in sources.chunks(width) {
            let lane = self.sources.len() as u32;
            if let Some(source) = first_lane(register, 0) {
                self.splats.push((self.out + lane, source));
            } else if let Some(source) = first_lane(register, 1) {
                self.moves.push((self.out + lane, source));
            } else {
                self.mixed.push(lane);
            }
            self.sources.extend_from_slice(register);
        }
    }
}

/// The loads that reading these sources as a batch adds: none if they are consecutive, and else those of a gather.
pub fn loads(sources: &[Slot], width: usize) -> usize {
    let is_plain = |slots: &[Slot]| {
        first_lane(slots, 0)
            .or_else(|| first_lane(slots, 1))
            .is_some()
    };
    let count = |register: &[Slot]| if is_plain(register) { 1 } else { width };
    if is_plain(sources) {
        0
    } else {
        sources.chunks(width).map(count).sum()
    }
}

/// The transpose of a gather, from its sources and their copies in order of the copies.
pub fn scatter(copies: &[(Slot, Slot)], width: usize) -> Scatter {
    let (mut scatter, mut scattered, mut rest) = (Scatter::default(), Vec::new(), copies);
    let mut moves = Vec::new();
    while let [(source, copy), ..] = *rest {
        let follows = |stride: Slot| {
            move |&(lane, &pair): &(Slot, &(Slot, Slot))| {
                pair == (source + stride * lane, copy + lane)
            }
        };
        let repeated = (0..).zip(rest).take_while(follows(0)).count();
        let taken = if repeated >= width.max(2) {
            scatter.repeats.push((source, copy, repeated as u32));
            repeated
        } else if (0..width as Slot).zip(rest).take_while(follows(1)).count() == width {
            moves.push((source, copy));
            width
        } else {
            scattered.push((source, copy));
            1
        };
        rest = &rest[taken..];
    }
    moves.sort_unstable();
    for copies in moves.chunk_by(|a, b| a.0 == b.0) {
        scatter.moves.push((copies[0].0, copies.len() as u32));
        scatter.copies.extend(copies.iter().map(|copy| copy.1));
    }
    scattered.sort_unstable();
    let (register, mut singles) = (|slot: Slot| slot - slot % width as Slot, Vec::new());
    for pairs in scattered.chunk_by(|a, b| register(a.0) == register(b.0)) {
        let layered = || {
            let sources = pairs.chunk_by(|a, b| a.0 == b.0);
            sources.flat_map(|repeats| repeats.iter().enumerate())
        };
        let layers = layered().map(|entry| entry.0 + 1).max().unwrap_or(0);
        if layers <= MOST_SINGLE_LAYERS {
            singles.extend(layered().map(|(layer, &pair)| (layer, pair)));
            continue;
        }
        let (first, start) = (register(pairs[0].0), scatter.readers.len());
        scatter.readers.resize(start + layers * width, ZERO_SLOT);
        for (layer, &(source, reader)) in layered() {
            scatter.readers[start + layer * width + (source - first) as usize] = reader;
        }
        scatter.registers.push((first, (layers * width) as u32));
    }
    // Layer by layer, so that additions to one slot are far apart.
    singles.sort_unstable();
    scatter.singles = singles.iter().map(|single| single.1).collect();
    scatter.readers.shrink_to_fit();
    scatter
}

/// Runs of slots with their coefficients, and the terms that belong to no run.
pub type Runs = (Vec<(Slot, Aligned, u32)>, Vec<(Slot, f64)>);

/// Splits terms, sorted by slot, into runs of whole registers with zeros in their small gaps, and the rest.
pub fn runs(terms: &[(Slot, f64)], width: usize) -> Runs {
    let (mut runs, mut stragglers) = (Vec::new(), Vec::new());
    for run in terms.chunk_by(|a, b| b.0 - a.0 <= 4) {
        if run.len() < 6 {
            stragglers.extend_from_slice(run);
            continue;
        }
        let start = run[0].0 - run[0].0 % width as Slot;
        let length = (run[run.len() - 1].0 - start + 1).next_multiple_of(width as Slot);
        let mut coefficients = Aligned::zeros(length as usize);
        run.iter()
            .for_each(|&(slot, coefficient)| coefficients[(slot - start) as usize] += coefficient);
        runs.push((start, coefficients, length));
    }
    (runs, stragglers)
}
