//! The sampler's whole position at evenly spaced draws.
//!
//! Positions are kept at every `spacing`-th draw. The spacing is a power of two that never falls as
//! a run grows, so a run that is extended already has the positions that a longer one would have.

use std::fs::OpenOptions;
use std::ops::Range;
use std::path::Path;

use super::disk::failure;
use super::{Folder, log};
use crate::diagnostic::Result;

/// The values that a chain's positions may take up: 16 MB.
const BUDGET: usize = 1 << 21;

/// A finished chain has between half this many positions and this many.
fn most_kept(width: usize) -> u64 {
    (BUDGET / width.max(1)).clamp(16, 512) as u64
}

/// The spacing of the positions of a chain with this many draws.
pub fn spacing(width: usize, draws: u64) -> u64 {
    draws.div_ceil(most_kept(width)).next_power_of_two()
}

/// Positions that are not yet in the file.
#[derive(Debug, Default)]
pub struct Pending {
    /// Counted from 1.
    pub draws: Vec<u64>,
    pub values: Vec<f64>,
}

impl Pending {
    /// Room for the position at a draw (from 1), if one is kept there on the way to `target` draws.
    pub fn slot(&mut self, width: usize, draw: u64, target: u64) -> Option<&mut [f64]> {
        // A long run starts with a closer spacing than it ends with, to be of use while it goes.
        let horizon = target.min(draw.max(8 * most_kept(width)));
        let spacing = spacing(width, horizon);
        if draw & (spacing - 1) != 0 {
            return None;
        }
        if self.draws.is_empty() {
            self.values
                .reserve(width * ((horizon - draw) / spacing + 1) as usize);
        }
        self.draws.push(draw);
        let start = self.values.len();
        self.values.resize(start + width, 0.0);
        Some(&mut self.values[start..])
    }

    /// Whether these are all the positions of a chain with this many draws, and no others.
    pub fn is_whole(&self, width: usize, draws: u64) -> bool {
        let spacing = spacing(width, draws);
        self.draws
            .iter()
            .copied()
            .eq((1..=draws / spacing).map(|index| index * spacing))
    }

    pub fn is_large(&self) -> bool {
        self.values.len() > BUDGET
    }

    pub fn append_to(&self, folder: &Folder, chain: usize) -> Result<()> {
        let Some(width) = self.values.len().checked_div(self.draws.len()) else {
            return Ok(());
        };
        folder.disk.append(&folder.positions(chain), &mut |out| {
            self.draws
                .iter()
                .enumerate()
                .try_for_each(|(index, &draw)| {
                    log::write(
                        out,
                        draw,
                        &[bytemuck::cast_slice(&self.values[index * width..][..width])],
                    )
                })
        })
    }
}

/// The last of a chain's draws (from 1) that has a position, whatever total it was heading for.
pub(super) fn surely_kept(width: usize, draws: u64) -> u64 {
    draws - draws % spacing(width, draws.max(8 * most_kept(width)))
}

/// The last draw, up to `draws`, whose position is sound like all before it, and the bytes that they take up.
pub(super) fn last_sound(path: &Path, draws: u64) -> Result<(u64, u64)> {
    let mut last = 0;
    let length = log::read(path, &mut |draw, _| {
        if draw <= draws {
            last = draw;
        }
        draw <= draws
    })?;
    Ok((last, length))
}

/// Drops the positions after the first `draws` draws, and any torn record. Gives the last draw that has one.
pub(super) fn truncate(folder: &Folder, chain: usize, draws: u64) -> Result<u64> {
    let path = folder.positions(chain);
    let (last, length) = last_sound(&path, draws)?;
    if path.exists() {
        let file = OpenOptions::new().write(true).open(&path);
        file.and_then(|file| file.set_len(length))
            .map_err(|error| failure("write", &path, error))?;
    }
    Ok(last)
}

/// Positions read back, at the same draws of several chains.
#[derive(Debug)]
pub struct Spaced {
    /// The first one's draw, counted from 0.
    pub first: u64,
    pub spacing: u64,
    pub count: usize,
    /// For each chain, one position after another.
    pub chains: Vec<Vec<f64>>,
}

/// The positions within `draws`, at least `thin` draws apart, and as many as the budget allows.
pub fn read(
    folder: &Folder,
    chains: &[usize],
    width: usize,
    draws: Range<u64>,
    thin: u64,
) -> Result<Spaced> {
    let count_at = |spacing: u64| (draws.end / spacing - draws.start / spacing) as usize;
    let mut closest = spacing(width, draws.end - draws.start);
    'spacings: loop {
        let spacing = closest * thin.div_ceil(closest);
        let is_wanted =
            |draw: u64| draw.is_multiple_of(spacing) && draws.contains(&draw.wrapping_sub(1));
        let count = count_at(spacing);
        let mut values = Vec::new();
        for &chain in chains {
            let (mut kept, mut found) = (Vec::with_capacity(count * width), 0);
            log::read(&folder.positions(chain), &mut |draw, bytes| {
                if is_wanted(draw) && bytes.len() == 8 * width {
                    kept.extend(log::numbers(bytes));
                    found += 1;
                }
                draw < draws.end
            })?;
            if found != count && count > 0 {
                closest *= 2;
                continue 'spacings;
            }
            values.push(kept);
        }
        return Ok(Spaced {
            first: (draws.start / spacing + 1) * spacing - 1,
            spacing,
            count,
            chains: values,
        });
    }
}
