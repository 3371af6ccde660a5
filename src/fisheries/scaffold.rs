//! Starting points for a user: a `stock.toml` for their files, or a shipped example.

use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};

use include_dir::{Dir, DirEntry, include_dir};

use super::input::discover;
use super::input::files::SETTINGS_FILE;
use super::settings::suggest;
use crate::diagnostic::{Diagnostic, Result, cannot_write};

static MODELS: Dir = include_dir!("$CARGO_MANIFEST_DIR/models");

fn refuse_existing(path: &Path) -> Result<()> {
    match path.symlink_metadata() {
        Ok(_) => Err(Diagnostic::error(format!(
            "{} already exists, and is never overwritten",
            path.display()
        ))
        .into()),
        Err(_) => Ok(()),
    }
}

fn write_new(path: &Path, bytes: &[u8]) -> Result<()> {
    let created = path
        .parent()
        .map_or(Ok(()), fs::create_dir_all)
        .and_then(|()| File::create_new(path));
    let written = created.and_then(|mut file| {
        file.write_all(bytes)
            .inspect_err(|_| drop(fs::remove_file(path)))
    });
    written.map_err(|error| cannot_write(path, &error).into())
}

/// Writes a commented `stock.toml` for the folder's files, and says what was assumed.
pub fn init(folder: &Path) -> Result<(PathBuf, Vec<Diagnostic>)> {
    let path = folder.join(SETTINGS_FILE);
    refuse_existing(&path)?;
    let (text, notes) = discover::settings(folder, false)?;
    write_new(&path, text.as_bytes())?;
    Ok((path, notes))
}

/// Each folder and each BUGS file in `models/`, by name.
pub fn examples() -> impl Iterator<Item = (&'static str, &'static DirEntry<'static>)> {
    let is_example = |entry: &&DirEntry| {
        entry.as_dir().is_some()
            || entry
                .path()
                .extension()
                .is_some_and(|extension| extension == "bug")
    };
    MODELS
        .entries()
        .iter()
        .filter(is_example)
        .filter_map(|entry| Some((entry.path().file_stem()?.to_str()?, entry)))
}

/// Writes out an example, unless that would replace a file. Returns the files written.
pub fn example(name: &str, folder: &Path) -> Result<Vec<PathBuf>> {
    let Some((_, entry)) = examples().find(|example| example.0 == name) else {
        let names: Vec<&str> = examples().map(|example| example.0).collect();
        return Err(Diagnostic::error(format!("there is no example `{name}`"))
            .with_hint(suggest(name, &names))
            .into());
    };
    let mut files = Vec::new();
    let mut waiting = vec![entry];
    while let Some(next) = waiting.pop() {
        waiting.extend(next.children().iter().rev());
        if let Some(file) = next.as_file() {
            let path = folder.join(file.path().strip_prefix(name).unwrap_or(file.path()));
            refuse_existing(&path)?;
            files.push((path, file.contents()));
        }
    }
    files
        .into_iter()
        .map(|(path, bytes)| write_new(&path, bytes).map(|()| path))
        .collect()
}
