//! One chain's draws, wherever they are: in Parquet parts, in the journal or in memory.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::PathBuf;
use std::sync::{Arc, OnceLock};

use super::damage::{damage, is_damage};
use super::disk::failure;
use super::{Block, Checkpoint, Folder, Layout, log, parquet, positions};
use crate::diagnostic::{Error, Result};

#[derive(Debug)]
pub struct ChainDraws {
    /// Counted from 1.
    pub number: usize,
    /// In order, with no gaps.
    segments: Vec<Segment>,
    /// Says that draws after those were stored, and are gone.
    loss: Option<Error>,
    /// The draw up to which positions were stored.
    last_position: u64,
}

#[derive(Debug)]
struct Segment {
    draws: Range<u64>,
    place: Place,
}

#[derive(Debug)]
enum Place {
    Part {
        path: PathBuf,
        needs_checksum: bool,
        /// Found when the file is first needed, and checked.
        offsets: OnceLock<Result<Vec<u64>>>,
    },
    Memory(Arc<Block>),
}

impl ChainDraws {
    pub fn in_memory(number: usize, block: Block) -> Self {
        let segment = Segment {
            draws: 0..block.rows() as u64,
            place: Place::Memory(Arc::new(block)),
        };
        Self {
            number,
            segments: vec![segment],
            loss: None,
            last_position: 0,
        }
    }

    /// The draws stored so far. Another process may be adding to them.
    pub fn open(folder: &Folder, layout: &Layout, number: usize) -> Result<Self> {
        // A checkpoint is written after the draws that it counts, so it is read before them.
        let checkpoint = folder
            .checkpoints(number)
            .iter()
            .filter_map(|path| Checkpoint::read(path).ok()?)
            .find(|checkpoint| checkpoint.chain == number)
            .unwrap_or_default();
        // The journal is read next, because its draws may be moved into a part at any moment.
        let columns = layout.columns.len();
        let mut journal = Vec::new();
        log::read(&folder.journal(number), &mut |first, bytes| {
            journal.push((
                first,
                Block::from_columns(log::numbers(bytes).collect(), bytes.len() / (8 * columns)),
            ));
            true
        })?;
        let mut chain = Self {
            number,
            segments: Vec::new(),
            loss: None,
            last_position: 0,
        };
        let mut last_lost = layout.draws_after(checkpoint.iteration);
        for part in folder.parts(number)? {
            if part.draws.start > chain.length() {
                last_lost = part.draws.start;
                break;
            }
            if part.draws.start == chain.length() {
                let place = Place::Part {
                    path: part.path,
                    needs_checksum: layout.has_checksums,
                    offsets: OnceLock::new(),
                };
                chain.segments.push(Segment {
                    draws: part.draws,
                    place,
                });
            }
        }
        for (first, block) in journal {
            if first == chain.length() {
                let draws = first..first + block.rows() as u64;
                chain.segments.push(Segment {
                    draws,
                    place: Place::Memory(Arc::new(block)),
                });
            }
        }
        if last_lost > chain.length() {
            let message = format!(
                "draws {} to {last_lost} of chain {number} are missing from {}: a file there is gone or damaged",
                chain.length() + 1,
                folder.draws().display()
            );
            chain.loss = Some(damage(&folder.journal(number), message));
        }
        chain.last_position =
            positions::surely_kept(layout.width, chain.length()).max(checkpoint.last_position);
        Ok(chain)
    }

    /// Refuses a range of draws, which may pass the chain's end, of which any is damaged or lost.
    pub fn check(&self, columns: &[String], draws: &Range<u64>) -> Result<()> {
        self.segments
            .iter()
            .filter(|segment| segment.draws.start < draws.end && draws.start < segment.draws.end)
            .try_for_each(|segment| segment.offsets(columns).map(drop))?;
        match &self.loss {
            Some(loss) if draws.end > self.length() => Err(loss.clone()),
            _ => Ok(()),
        }
    }

    pub fn check_positions(&self, folder: &Folder) -> Result<()> {
        self.damaged_positions(folder)?
            .map_or(Ok(()), |(_, error)| Err(error))
    }

    /// The number of draws that come before any damage to them or their positions, and that damage.
    pub fn sound_length(
        &self,
        folder: &Folder,
        columns: &[String],
    ) -> Result<(u64, Option<Error>)> {
        let mut sound = (self.length(), self.loss.clone());
        for segment in &self.segments {
            match segment.offsets(columns) {
                Err(error) if is_damage(&error) => {
                    sound = (segment.draws.start, Some(error));
                    break;
                }
                checked => checked?,
            };
        }
        Ok(match self.damaged_positions(folder)? {
            Some((last, error)) if last < sound.0 => (last, Some(error)),
            _ => sound,
        })
    }

    /// The last draw with a sound position, if later ones should have them.
    fn damaged_positions(&self, folder: &Folder) -> Result<Option<(u64, Error)>> {
        let path = folder.positions(self.number);
        let (last, _) = positions::last_sound(&path, self.last_position)?;
        let message = || match path.exists() {
            true => format!("{} is damaged after draw {last}", path.display()),
            false => format!("{} is missing", path.display()),
        };
        Ok((last < self.last_position).then(|| (last, damage(&path, message()))))
    }

    /// Reads the last part from `block`, which it has just been written from.
    pub fn hold(&mut self, block: Arc<Block>) {
        if let Some(last) = self.segments.last_mut()
            && last.draws.end - last.draws.start == block.rows() as u64
        {
            last.place = Place::Memory(block);
        }
    }

    pub fn length(&self) -> u64 {
        self.segments.last().map_or(0, |last| last.draws.end)
    }

    /// Fills `out` with one of the `columns` at draws `start`, `start + step`, ...
    pub fn read(
        &self,
        columns: &[String],
        column: usize,
        mut start: u64,
        step: u64,
        mut out: &mut [f64],
    ) -> Result<()> {
        let mut span = Vec::new();
        while !out.is_empty() {
            let segment = &self.segments[self
                .segments
                .partition_point(|segment| segment.draws.end <= start)];
            let count = out
                .len()
                .min((segment.draws.end - start).div_ceil(step) as usize);
            let (filled, rest) = out.split_at_mut(count);
            if step == 1 || count == 1 {
                segment.read(columns, column, start, filled)?;
            } else {
                span.resize((count - 1) * step as usize + 1, 0.0);
                segment.read(columns, column, start, &mut span)?;
                for (cell, &value) in filled.iter_mut().zip(span.iter().step_by(step as usize)) {
                    *cell = value;
                }
            }
            start = start.saturating_add(step.saturating_mul(count as u64));
            out = rest;
        }
        Ok(())
    }
}

impl Segment {
    /// Where each column starts in a part that is sound. Draws in memory have no offsets.
    fn offsets(&self, columns: &[String]) -> Result<&[u64]> {
        let Place::Part {
            path,
            needs_checksum,
            offsets,
        } = &self.place
        else {
            return Ok(&[]);
        };
        let rows = self.draws.end - self.draws.start;
        offsets
            .get_or_init(|| parquet::column_offsets(path, columns, rows, *needs_checksum))
            .as_deref()
            .map_err(Clone::clone)
    }

    fn read(&self, columns: &[String], column: usize, start: u64, out: &mut [f64]) -> Result<()> {
        let row = start - self.draws.start;
        match &self.place {
            Place::Memory(block) => {
                out.copy_from_slice(&block.column(column)[row as usize..][..out.len()]);
                Ok(())
            }
            Place::Part { path, .. } => {
                let offset = self.offsets(columns)?[column] + 8 * row;
                // A long run has more parts than a process may keep open.
                let read = File::open(path).and_then(|mut file| {
                    file.seek(SeekFrom::Start(offset))?;
                    file.read_exact(bytemuck::cast_slice_mut(out))
                });
                read.map_err(|error| failure("read", path, error))
            }
        }
    }
}
