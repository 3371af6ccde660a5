//! Writes that survive a crash, and messages for those that fail.

use std::fs::{self, File, OpenOptions};
use std::io::{self, BufWriter, ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard};
use std::thread;
use std::time::Duration;

use crate::diagnostic::{Diagnostic, Error, Result};
use crate::run::threads::locked;

/// The ending of a file that is still being written.
pub const PARTIAL: &str = ".partial";

/// Writes a file's contents. It passes on an error of ours as `io::Error::other`.
pub type Fill<'a> = &'a mut dyn FnMut(&mut dyn Write) -> io::Result<()>;

/// The message for a failure to `action` (read, write, ...) a file.
pub fn failure(action: &str, path: &Path, error: io::Error) -> Error {
    let error = match error.downcast::<Error>() {
        Ok(ours) => return ours,
        Err(error) => error,
    };
    let diagnostic = Diagnostic::error(format!("cannot {action} {}: {error}", path.display()));
    match error.kind() {
        ErrorKind::StorageFull | ErrorKind::QuotaExceeded | ErrorKind::FileTooLarge => {
            diagnostic.with_hint("the disk is full or a quota is used up: free some space")
        }
        ErrorKind::PermissionDenied | ErrorKind::ReadOnlyFilesystem if action != "read" => {
            diagnostic.with_hint("the folder is read-only: change its permissions, or use another")
        }
        _ => diagnostic,
    }
    .into()
}

/// Replaces a file, so that a reader or a crash finds either the old contents or the new.
pub fn write_atomically(path: &Path, bytes: &[u8]) -> Result<()> {
    Disk::default().replace(path, None, &mut |out| out.write_all(bytes))
}

/// Removes a file, if it is there.
pub fn remove(path: &Path) -> Result<()> {
    match patiently(|| fs::remove_file(path)) {
        Err(error) if error.kind() != ErrorKind::NotFound => Err(failure("remove", path, error)),
        _ => Ok(()),
    }
}

/// Moves a file, replacing any that is at `to`.
pub fn rename(from: &Path, to: &Path) -> io::Result<()> {
    patiently(|| fs::rename(from, to))
}

/// Windows may refuse to change a file while a reader, a virus scanner or a backup has it open.
/// So such a refusal is tried again, for about five seconds.
fn patiently(change: impl Fn() -> io::Result<()>) -> io::Result<()> {
    const ACCESS_DENIED: i32 = 5;
    const SHARING_VIOLATION: i32 = 32;
    let is_in_use = |error: &io::Error| {
        cfg!(windows)
            && matches!(
                error.raw_os_error(),
                Some(ACCESS_DENIED | SHARING_VIOLATION)
            )
    };
    for pause in 1..=100 {
        match change() {
            Err(error) if is_in_use(&error) => thread::sleep(Duration::from_millis(pause)),
            outcome => return outcome,
        }
    }
    change()
}

pub fn make_folder(path: &Path) -> Result<()> {
    fs::create_dir_all(path).map_err(|error| failure("make the folder", path, error))
}

/// Makes writes durable: at once, or after `defer` when `settle` is next called.
#[derive(Debug, Default)]
pub struct Disk {
    deferred: Mutex<Option<Vec<PathBuf>>>,
}

impl Disk {
    /// Puts off syncing, which can cost more than a very short run does.
    pub fn defer(&self) {
        *self.deferred() = Some(Vec::new());
    }

    /// Syncs all that was put off. Later writes are synced as they are made.
    pub fn settle(&self) -> Result<()> {
        let mut deferred = self.deferred();
        for path in deferred.take().unwrap_or_default() {
            match OpenOptions::new().write(true).open(&path) {
                Err(error) if error.kind() == ErrorKind::NotFound => {}
                opened => opened
                    .and_then(|file| file.sync_data())
                    .map_err(|error| failure("write", &path, error))?,
            }
            path.ancestors().take(3).for_each(sync_entry);
        }
        Ok(())
    }

    /// Writes a new file beside `path` and renames it, first moving the old one to `previous`.
    pub fn replace(&self, path: &Path, previous: Option<&Path>, fill: Fill) -> Result<()> {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        let partial = path.with_file_name(format!(".{name}{PARTIAL}"));
        let mut write = || {
            let synced = self.fill(File::create(&partial)?, path, fill)?;
            match previous.map(|previous| rename(path, previous)) {
                Some(Err(error)) if error.kind() != ErrorKind::NotFound => return Err(error),
                _ => rename(&partial, path)?,
            }
            if synced {
                sync_entry(path);
            }
            Ok(())
        };
        write().map_err(|error| {
            let _ = fs::remove_file(&partial);
            failure("write", path, error)
        })
    }

    /// Adds to a file, which is made if need be. A crash can leave a part of the addition.
    pub fn append(&self, path: &Path, fill: Fill) -> Result<()> {
        let synced = OpenOptions::new()
            .create(true)
            .append(true)
            .open(path)
            .and_then(|file| self.fill(file, path, fill))
            .map_err(|error| failure("write", path, error))?;
        if synced {
            sync_entry(path);
        }
        Ok(())
    }

    /// Returns whether the file was synced.
    fn fill(&self, file: File, path: &Path, fill: Fill) -> io::Result<bool> {
        let mut out = BufWriter::with_capacity(1 << 16, &file);
        fill(&mut out)?;
        out.flush()?;
        if let Some(deferred) = self.deferred().as_mut() {
            deferred.push(path.to_owned());
            return Ok(false);
        }
        file.sync_data()?;
        Ok(true)
    }

    fn deferred(&self) -> MutexGuard<'_, Option<Vec<PathBuf>>> {
        locked(&self.deferred)
    }
}

/// Syncs the folder that names `path`. Windows and some network file systems cannot, and need not.
fn sync_entry(path: &Path) {
    if cfg!(unix)
        && let Some(folder) = path.parent()
    {
        let _ = File::open(Path::new(".").join(folder)).and_then(|folder| folder.sync_all());
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_that_is_being_read_is_replaced() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("run.json");
        fs::write(&path, "old").unwrap();
        let reader = File::open(&path).unwrap();
        thread::scope(|scope| {
            scope.spawn(|| {
                thread::sleep(Duration::from_millis(100));
                assert_eq!(io::read_to_string(reader).unwrap(), "old");
            });
            write_atomically(&path, b"new").unwrap();
        });
        assert_eq!(fs::read_to_string(&path).unwrap(), "new");
    }
}
