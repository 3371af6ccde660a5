//! The files that an assessment has read, and the copy of them that it keeps.

use std::path::{Path, PathBuf};

use indexmap::{IndexMap, IndexSet};
use serde::{Deserialize, Serialize};

use super::csv::Unread;
use crate::diagnostic::{Diagnostic, Result, Source};
use crate::fisheries::settings::BACKSLASH_HINT;
use crate::text;

pub const SETTINGS_FILE: &str = "stock.toml";

/// Reads each file once, by the name that `stock.toml` gives it.
pub struct Files {
    folder: PathBuf,
    read: IndexMap<String, Source>,
    /// The names asked for since the last call of [`Files::take_recent`].
    recent: Vec<String>,
    /// Each key of `stock.toml` that was read, and the file or part of one that it took.
    pub roles: IndexSet<(String, String)>,
    /// The columns and fleets of each table that no key has taken.
    unread: IndexMap<String, Vec<Unread>>,
    /// What the readers left out or doubted, once each.
    pub notes: Vec<Diagnostic>,
}

/// One input of an assessment.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Input {
    pub file: String,
    /// The name of its copy in the assessment's `inputs` folder.
    pub copy: String,
    /// Of the text as UTF-8 with LF line ends, so that saving on Windows changes nothing.
    pub sha256: String,
}

impl Files {
    pub fn new(folder: &Path) -> Self {
        Self {
            folder: folder.into(),
            read: IndexMap::new(),
            recent: Vec::new(),
            roles: IndexSet::new(),
            unread: IndexMap::new(),
            notes: Vec::new(),
        }
    }

    /// The copies that an earlier assessment made in `folder`.
    pub fn restore(folder: &Path, inputs: &[Input]) -> Result<Self> {
        let mut files = Self::new(folder);
        for input in inputs {
            let source = text::read(&folder.join(&input.copy))?;
            if text::checksum(source.text()) != input.sha256 {
                return Err(Diagnostic::error(format!(
                    "{} has changed since the assessment was made",
                    source.name()
                ))
                .with_hint("edit the stock's own files, and assess it again")
                .into());
            }
            files.insert(&input.file, source);
        }
        Ok(files)
    }

    pub fn insert(&mut self, name: &str, source: Source) {
        self.read.insert(name.into(), source);
    }

    pub fn folder(&self) -> &Path {
        &self.folder
    }

    /// A name from Windows may have backslashes between its folders.
    pub fn path(&self, name: &str) -> PathBuf {
        let literal = self.folder.join(name);
        if literal.exists() {
            literal
        } else {
            self.folder.join(name.replace('\\', "/"))
        }
    }

    /// Where each file was read from, with its sheet if it is a workbook.
    pub fn paths(&self) -> impl Iterator<Item = String> {
        self.read.values().map(|source| source.name().to_owned())
    }

    pub fn read(&mut self, name: &str) -> Result<Source> {
        if !self.read.contains_key(name) {
            if name.contains(char::is_control) {
                let error = Diagnostic::error(format!(
                    "cannot read {}: a backslash has changed the letter after it",
                    name.escape_debug()
                ));
                return Err(error.with_hint(BACKSLASH_HINT).into());
            }
            let source = text::read_table(&self.path(name))?;
            self.insert(name, source);
        }
        self.recent.push(name.into());
        Ok(self.read[name].clone())
    }

    pub fn note(&mut self, notes: impl IntoIterator<Item = Diagnostic>) {
        for note in notes {
            if !self.notes.contains(&note) {
                self.notes.push(note);
            }
        }
    }

    /// Records what one key did not take of a table.
    pub fn leave_unread(&mut self, name: &str, parts: Vec<Unread>) {
        self.unread
            .entry(name.into())
            .and_modify(|unread| unread.retain(|part| parts.contains(part)))
            .or_insert(parts);
    }

    pub fn unread_parts(&self) -> impl Iterator<Item = (&String, &Vec<Unread>)> {
        self.unread.iter()
    }

    /// The files asked for since the last call.
    pub fn take_recent(&mut self) -> Vec<Source> {
        self.recent
            .drain(..)
            .map(|name| self.read[&name].clone())
            .collect()
    }

    /// Every file read, each with a name for its copy that no other has.
    pub fn inputs(&self) -> Vec<(Input, Source)> {
        let mut inputs: Vec<(Input, Source)> = Vec::new();
        for (file, source) in &self.read {
            let mut copy = file.rsplit(['/', '\\']).next().unwrap_or(file).to_owned();
            if text::split_sheet(source.name()).is_some() {
                // The copy of a sheet is text, and Windows allows less in a file's name than in a sheet's.
                copy = copy.replace(['<', '>', '"', '|'], "_") + ".tsv";
            }
            while inputs
                .iter()
                .any(|(input, _)| input.copy.eq_ignore_ascii_case(&copy))
            {
                copy.insert(0, '_');
            }
            inputs.push((
                Input {
                    file: file.clone(),
                    copy,
                    sha256: text::checksum(source.text()),
                },
                source.clone(),
            ));
        }
        inputs
    }
}
