//! Takes one chain's draws and positions as they come, and moves them to disk.

use std::mem;
use std::path::PathBuf;
use std::sync::Arc;

use super::disk::{self, failure};
use super::parquet::{self, RowGroup};
use super::positions::{self, Pending};
use super::{Block, ChainDraws, Folder, Layout, log};
use crate::diagnostic::Result;

/// The values in a full part, which is also what a chain holds in memory: 16 MB.
const PART_VALUES: usize = 1 << 21;
/// Below this, a part of very many columns would be mostly Parquet's own records.
const LEAST_PART_ROWS: usize = 64;
const MOST_PART_ROWS: usize = 1 << 16;

pub struct ChainWriter<'a> {
    folder: &'a Folder,
    layout: &'a Layout,
    chain: usize,
    /// Draws in Parquet parts.
    sealed: u64,
    /// The draws after those.
    block: Block,
    /// The rows of `block` that are in the journal.
    journalled: usize,
    positions: Pending,
    /// The last draw whose position is in the file.
    last_position: u64,
    recent: Recent,
}

/// What a chain wrote last, which saves reading it back for the summary.
#[derive(Debug, Default)]
pub struct Recent {
    pub draws: Option<Arc<Block>>,
    pub positions: Pending,
}

impl<'a> ChainWriter<'a> {
    /// For a chain with nothing stored.
    pub fn new(folder: &'a Folder, layout: &'a Layout, chain: usize) -> Self {
        let (block, positions, recent) = Default::default();
        Self {
            folder,
            layout,
            chain,
            sealed: 0,
            block,
            journalled: 0,
            positions,
            last_position: 0,
            recent,
        }
    }

    /// For a chain that goes on from its first `draws` stored draws. The later ones, which it will
    /// make again, are dropped. A crash at any step leaves a state from which this can be repeated.
    pub fn reopen(
        folder: &'a Folder,
        layout: &'a Layout,
        stored: &ChainDraws,
        draws: u64,
    ) -> Result<Self> {
        let chain = stored.number;
        let mut writer = Self::new(folder, layout, chain);
        let mut surplus = Vec::new();
        for part in folder.parts(chain)? {
            if part.draws.start == writer.sealed && part.draws.end <= draws {
                writer.sealed = part.draws.end;
            } else {
                surplus.push(part.path);
            }
        }
        let rows = (draws - writer.sealed) as usize;
        if rows > 0 {
            let mut values = vec![0.0; rows * layout.columns.len()];
            for (column, out) in values.chunks_mut(rows).enumerate() {
                stored.read(&layout.columns, column, writer.sealed, 1, out)?;
            }
            writer.block = Block::from_columns(values, rows);
            writer.write_part()?;
        }
        surplus
            .iter()
            .rev()
            .try_for_each(|path| disk::remove(path))?;
        disk::remove(&folder.journal(chain))?;
        writer.last_position = positions::truncate(folder, chain, draws)?;
        Ok(writer)
    }

    /// Moves a chain's parts to where they are kept but not read, and returns that place, if it has any.
    pub fn set_aside(folder: &Folder, chain: usize) -> Result<Option<PathBuf>> {
        let (place, parts) = (folder.root().join("set-aside"), folder.parts(chain)?);
        for part in parts.iter().rev() {
            disk::make_folder(&place)?;
            let moved = disk::rename(
                &part.path,
                &place.join(part.path.file_name().unwrap_or_default()),
            );
            moved.map_err(|error| failure("move", &part.path, error))?;
        }
        Ok((!parts.is_empty()).then_some(place))
    }

    pub fn draws(&self) -> u64 {
        self.sealed + self.block.rows() as u64
    }

    pub fn last_position(&self) -> u64 {
        self.last_position
    }

    /// Adds a draw on the way to `target` of them, and gives room for its position if that is kept.
    pub fn push(&mut self, row: &[f64], target: u64) -> Option<&mut [f64]> {
        if self.block.rows() == 0 {
            self.recent = Recent::default();
            let most = (PART_VALUES / row.len()).clamp(LEAST_PART_ROWS, MOST_PART_ROWS);
            self.block =
                Block::with_capacity(row.len(), (target - self.sealed).min(most as u64) as usize);
        }
        self.block.push(row);
        self.positions.slot(self.layout.width, self.draws(), target)
    }

    /// Whether `flush` must be called before the next draw.
    pub fn is_full(&self) -> bool {
        self.block.rows() > 0 && (self.block.is_full() || self.positions.is_large())
    }

    /// Stores everything. The draws go into a Parquet part if it is full or `seal` is set.
    pub fn flush(&mut self, seal: bool) -> Result<()> {
        // Positions go first, so that a reader who finds a draw also finds its position.
        self.positions.append_to(self.folder, self.chain)?;
        self.last_position = *self.positions.draws.last().unwrap_or(&self.last_position);
        self.recent.positions = mem::take(&mut self.positions);
        let rows = self.block.rows();
        if rows > 0 && (seal || self.block.is_full()) {
            self.write_part()?;
            if mem::take(&mut self.journalled) > 0 {
                disk::remove(&self.folder.journal(self.chain))?;
            }
        } else if rows > self.journalled {
            let columns: Vec<&[u8]> = (0..self.layout.columns.len())
                .map(|column| bytemuck::cast_slice(&self.block.column(column)[self.journalled..]))
                .collect();
            let first = self.sealed + self.journalled as u64;
            self.folder
                .disk
                .append(&self.folder.journal(self.chain), &mut |out| {
                    log::write(out, first, &columns)
                })?;
            self.journalled = rows;
        }
        Ok(())
    }

    pub fn take_recent(&mut self) -> Recent {
        mem::take(&mut self.recent)
    }

    fn write_part(&mut self) -> Result<()> {
        let draws = self.sealed..self.draws();
        let groups = [RowGroup {
            chain: self.chain,
            first_iteration: self.layout.iteration(draws.start),
            step: self.layout.thin,
            rows: self.block.rows(),
            column: Box::new(|column| Ok(bytemuck::cast_slice(self.block.column(column)).to_vec())),
        }];
        let path = self.folder.part(self.chain, &draws);
        self.folder.disk.replace(&path, None, &mut |out| {
            parquet::write(out, &self.layout.columns, &groups)
        })?;
        drop(groups);
        self.sealed = draws.end;
        self.recent.draws = Some(Arc::new(mem::take(&mut self.block)));
        Ok(())
    }
}
