//! One chain's draws, wherever they are: in Parquet parts, in the journal or in memory.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::PathBuf;
use std::sync::{Arc, OnceLock};

use super::disk::failure;
use super::{Block, Folder, log, parquet};
use crate::diagnostic::{Diagnostic, Result};

#[derive(Debug)]
pub struct ChainDraws {
    /// Counted from 1.
    pub number: usize,
    /// In order, with no gaps.
    segments: Vec<Segment>,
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
        }
    }

    /// The draws stored so far. Another process may be adding to them.
    pub fn open(folder: &Folder, number: usize, columns: usize) -> Result<Self> {
        // The journal is read first, because its draws may be moved into a part at any moment.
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
        };
        for part in folder.parts(number)? {
            if part.draws.start > chain.length() {
                let (first, last) = (chain.length() + 1, part.draws.start);
                let place = folder.draws();
                return Err(Diagnostic::error(format!(
                    "draws {first} to {last} of chain {number} are missing from {}",
                    place.display()
                ))
                .with_hint("a file has been moved or deleted: put it back")
                .into());
            }
            if part.draws.start == chain.length() {
                let place = Place::Part {
                    path: part.path,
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
        Ok(chain)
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
    fn read(&self, columns: &[String], column: usize, start: u64, out: &mut [f64]) -> Result<()> {
        let row = start - self.draws.start;
        match &self.place {
            Place::Memory(block) => {
                out.copy_from_slice(&block.column(column)[row as usize..][..out.len()]);
                Ok(())
            }
            Place::Part { path, offsets } => {
                let rows = self.draws.end - self.draws.start;
                let offsets = offsets.get_or_init(|| parquet::column_offsets(path, columns, rows));
                let offset = offsets.as_ref().map_err(Clone::clone)?[column] + 8 * row;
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
