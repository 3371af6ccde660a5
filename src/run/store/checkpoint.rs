//! A chain's state at one iteration, stored twice over so that damage to one copy costs little.

use std::io;
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::{Folder, log};
use crate::diagnostic::Result;

/// The key of a checkpoint's record.
const FORMAT: u64 = 1;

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
    /// The sampler's snapshot, which follows the other fields in the record.
    #[serde(skip)]
    pub snapshot: Vec<u8>,
}

impl Checkpoint {
    /// Makes this the latest checkpoint, and the one that was the latest the previous.
    pub fn write(&self, folder: &Folder) -> Result<()> {
        let [latest, previous] = folder.checkpoints(self.chain);
        folder.disk.replace(&latest, Some(&previous), &mut |out| {
            let fields = postcard::to_stdvec(self).map_err(io::Error::other)?;
            log::write(out, FORMAT, &[&fields, &self.snapshot])
        })
    }

    /// `None` if the file is missing or damaged.
    pub fn read(path: &Path) -> Result<Option<Self>> {
        Ok(log::read_one(path, FORMAT)?.and_then(|bytes| {
            let (fields, snapshot) = postcard::take_from_bytes::<Self>(&bytes).ok()?;
            Some(Self {
                snapshot: snapshot.to_vec(),
                ..fields
            })
        }))
    }
}
