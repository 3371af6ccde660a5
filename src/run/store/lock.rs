//! Keeps two processes from writing to one folder.

use std::fs::{File, OpenOptions, TryLockError};
use std::path::Path;

use super::disk::failure;
use crate::diagnostic::{Diagnostic, Result};

/// The kind of an error that says that another run has the folder.
pub const FOLDER_TAKEN: &str = "folder-taken";

/// The sole right to write to a folder. The system takes it back when the process ends.
#[derive(Debug)]
pub struct Lock {
    _file: File,
}

pub fn taken(message: String) -> Diagnostic {
    Diagnostic {
        kind: FOLDER_TAKEN,
        ..Diagnostic::error(message)
    }
}

impl Lock {
    /// Locks the file `name` in `folder`, which holds a `what`, such as a run.
    pub fn exclusive(folder: &Path, name: &str, what: &str) -> Result<Self> {
        let file = OpenOptions::new()
            .create(true)
            .truncate(false)
            .write(true)
            .open(folder.join(name));
        let file = file.map_err(|error| failure("write to", folder, error))?;
        Self::held(file.try_lock(), file, folder, what)
    }

    /// Keeps writers out. `None` if the folder has no lock file.
    pub fn shared(folder: &Path, name: &str, what: &str) -> Result<Option<Self>> {
        File::open(folder.join(name))
            .ok()
            .map(|file| Self::held(file.try_lock_shared(), file, folder, what))
            .transpose()
    }

    fn held(
        attempt: Result<(), TryLockError>,
        file: File,
        folder: &Path,
        what: &str,
    ) -> Result<Self> {
        match attempt {
            Err(TryLockError::WouldBlock) => {
                let message = format!(
                    "another process is writing to the {what} in {}",
                    folder.display()
                );
                let hint = "wait for it or stop it; `summary`, `report` and `export` can read a run meanwhile";
                Err(taken(message).with_hint(hint).into())
            }
            // Some cluster file systems have no locks, and runs must still be possible there.
            Ok(()) | Err(TryLockError::Error(_)) => Ok(Self { _file: file }),
        }
    }
}
