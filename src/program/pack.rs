//! Packs a step's constants and indices into the forms that its kernel reads.

use super::step::{Numbers, Scatter, Slot, ZERO_SLOT};
use crate::math::vector::{Aligned, WIDEST};

/// A number for each lane that holds an item.
pub fn numbers(lanes: &[Option<u32>], number: impl Fn(u32) -> f64) -> Numbers {
    let first = lanes[0].map_or(0.0, &number);
    let cells: Vec<f64> = lanes
        .iter()
        .map(|lane| lane.map_or(first, &number))
        .collect();
    match cells.iter().all(|&cell| cell == first) {
        true => Numbers {
            cells: Aligned::copy_of(&[first; WIDEST]),
            stride: 0,
        },
        false => Numbers {
            cells: Aligned::copy_of(&cells),
            stride: 1,
        },
    }
}

/// The transpose of a gather into the slots from `out`.
pub fn scatter(out: Slot, sources: &[Slot], width: usize) -> Scatter {
    let mut pairs: Vec<(Slot, Slot)> = sources
        .iter()
        .copied()
        .zip(out..)
        .filter(|pair| pair.0 != ZERO_SLOT)
        .collect();
    pairs.sort_unstable();
    let (mut scatter, register) = (Scatter::default(), |slot: Slot| slot - slot % width as Slot);
    for pairs in pairs.chunk_by(|a, b| register(a.0) == register(b.0)) {
        let (first, start) = (register(pairs[0].0), scatter.readers.len());
        for repeats in pairs.chunk_by(|a, b| a.0 == b.0) {
            scatter.readers.resize(
                scatter.readers.len().max(start + repeats.len() * width),
                ZERO_SLOT,
            );
            for (layer, &(source, reader)) in repeats.iter().enumerate() {
                scatter.readers[start + layer * width + (source - first) as usize] = reader;
            }
        }
        scatter
            .registers
            .push((first, (scatter.readers.len() - start) as u32));
    }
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
