//! A chain's state at one iteration, stored twice over so that damage to one copy costs little.

use std::io;
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::{Folder, log};
use crate::diagnostic::Result;

/// The key of a checkpoint's record. That of format 1 lacks `last_position`.
const FORMAT: u64 = 2;

#[derive(Debug, Clone, PartialEq, Default, Serialize, Deserialize)]
pub struct Checkpoint {
    pub program_version: String,
    pub instruction_set: String,
    pub seed: u64,
    pub chain: usize,
    /// Iterations done, warm-up included.
    pub iteration: u64,
    /// Divergent transitions since the last draw.
    pub divergences: u64,
    /// Transitions since the last draw that stopped at the greatest tree depth.
    pub saturations: u64,
    /// The last draw whose position was stored, which comes before the other fields in the record.
    #[serde(skip)]
    pub last_position: u64,
    /// The sampler's snapshot, which follows the other fields in the record.
    #[serde(skip)]
    pub snapshot: Vec<u8>,
}

impl Checkpoint {
    /// Makes this the latest checkpoint, and the one that was the latest the previous.
    pub fn write(&self, folder: &Folder) -> Result<()> {
        let [latest, previous] = folder.checkpoints(self.chain);
        folder.disk.replace(&latest, Some(&previous), &mut |out| {
            let fields =
                postcard::to_stdvec(&(self.last_position, self)).map_err(io::Error::other)?;
            log::write(out, FORMAT, &[&fields, &self.snapshot])
        })
    }

    /// `None` if the file is missing or damaged.
    pub fn read(path: &Path) -> Result<Option<Self>> {
        let mut checkpoint = None;
        log::read(path, &mut |format, bytes| {
            checkpoint = Self::decode(format, bytes);
            false
        })?;
        Ok(checkpoint)
    }

    fn decode(format: u64, bytes: &[u8]) -> Option<Self> {
        let (last_position, bytes) = match format {
            1 => (0, bytes),
            FORMAT => postcard::take_from_bytes(bytes).ok()?,
            _ => return None,
        };
        let (fields, snapshot) = postcard::take_from_bytes::<Self>(bytes).ok()?;
        Some(Self {
            last_position,
            snapshot: snapshot.to_vec(),
            ..fields
        })
    }
}
