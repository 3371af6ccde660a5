//! The files that an assessment has read, and the copy of them that it keeps.

use std::path::{Path, PathBuf};

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::diagnostic::{Diagnostic, Result, Source};
use crate::text;

pub const SETTINGS_FILE: &str = "stock.toml";

/// Reads each file once, by the name that `stock.toml` gives it.
pub struct Files {
    folder: PathBuf,
    read: IndexMap<String, Source>,
    /// The names asked for since the last call of [`Files::take_recent`].
    recent: Vec<String>,
}

/// One input of an assessment.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Input {
    pub file: String,
    /// The name of its copy in the assessment's `inputs` folder.
    pub copy: String,
    pub sha256: String,
}

/// The SHA-256 of the text as UTF-8 with LF line ends, so that saving on Windows changes nothing.
pub fn checksum(source: &Source) -> String {
    Sha256::digest(source.text())
        .iter()
        .map(|byte| format!("{byte:02x}"))
        .collect()
}

impl Files {
    pub fn new(folder: &Path) -> Self {
        Self {
            folder: folder.into(),
            read: IndexMap::new(),
            recent: Vec::new(),
        }
    }

    /// The copies that an earlier assessment made in `folder`.
    pub fn restore(folder: &Path, inputs: &[Input]) -> Result<Self> {
        let mut files = Self::new(folder);
        for input in inputs {
            let source = text::read(&folder.join(&input.copy))?;
            if checksum(&source) != input.sha256 {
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

    pub fn read(&mut self, name: &str) -> Result<Source> {
        if !self.read.contains_key(name) {
            let source = text::read(&self.folder.join(name))?;
            self.insert(name, source);
        }
        self.recent.push(name.into());
        Ok(self.read[name].clone())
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
            let mut copy = Path::new(file)
                .file_name()
                .unwrap_or_default()
                .to_string_lossy()
                .into_owned();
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
                    sha256: checksum(source),
                },
                source.clone(),
            ));
        }
        inputs
    }
}
