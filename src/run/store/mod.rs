//! The files of a run folder: how draws, positions and checkpoints are written and read back.
//!
//! A chain's newest draws wait in memory, are appended to a journal at each checkpoint, and are
//! sealed into a Parquet part when there are enough of them or the chain stops. Every file can be
//! checked by itself, so draws are readable without a checkpoint, and while a run is going.

mod block;
mod checkpoint;
mod checksum;
mod damage;
pub mod disk;
mod folder;
mod lock;
mod log;
pub mod parquet;
pub mod positions;
mod reader;
#[cfg(test)]
mod tests;
mod writer;

pub use block::Block;
pub use checkpoint::Checkpoint;
pub use folder::{Folder, HALF_MERGED, check_unused, exists, new_folder, shell_word};
pub use lock::{FOLDER_TAKEN, Lock};
pub use reader::ChainDraws;
pub use writer::{ChainWriter, Recent};

/// The columns that follow the nodes' in stored draws. The first two are counts of transitions
/// since the draw before.
pub const STATISTICS: [&str; 4] = [".divergent", ".saturated", ".energy", ".steps"];

/// What the stored draws of all the chains of a run have in common.
#[derive(Debug, Clone)]
pub struct Layout {
    /// The nodes, and then `STATISTICS`.
    pub columns: Vec<String>,
    pub warmup: u64,
    pub thin: u64,
    /// The number of values in a position.
    pub width: usize,
    /// Every part has a checksum. In a run of format 1, only those added since may.
    pub has_checksums: bool,
}

impl Layout {
    /// The iteration at which a draw, counted from 0, is taken.
    pub fn iteration(&self, draw: u64) -> u64 {
        self.warmup + (draw + 1) * self.thin
    }

    /// The number of draws that have been taken after an iteration.
    pub fn draws_after(&self, iteration: u64) -> u64 {
        iteration.saturating_sub(self.warmup) / self.thin
    }
}
