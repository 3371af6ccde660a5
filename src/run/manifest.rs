//! `run.json`, which says what a run is, and the copies of its inputs.

use std::fs;
use std::io;
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::settings::{Inputs, Settings};
use super::store::disk::failure;
use super::store::{Folder, HALF_MERGED, Layout, STATISTICS, exists};
use crate::diagnostic::{Diagnostic, Error, Result, Source};
use crate::graph::Model;
use crate::text::checksum;

/// The version of the run folder's format, which `docs/long-runs.md` describes.
pub(super) const FORMAT_VERSION: u64 = 2;
pub(super) const PROGRAM_VERSION: &str = env!("CARGO_PKG_VERSION");

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Manifest {
    pub format_version: u64,
    /// Of the program and machine that started the run.
    pub program_version: String,
    pub instruction_set: String,
    pub seed: u64,
    /// `draws` is the total that the chains are now heading for.
    pub settings: Settings,
    /// The numbers of the chains in this folder.
    pub chains: Vec<usize>,
    pub model: InputFile,
    pub data: Vec<InputFile>,
    pub inits: Vec<InputFile>,
    pub samplers: Vec<SamplerUse>,
    /// The number of values in a stored position.
    pub position_length: usize,
    /// The monitored nodes, in the order of their columns.
    pub nodes: Vec<String>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct InputFile {
    /// What the user called it.
    pub name: String,
    /// Its copy, within the run folder.
    pub file: String,
    /// Of the copy, which is in UTF-8 with LF line ends.
    pub sha256: String,
}

/// Which sampler updates some nodes, and why.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct SamplerUse {
    pub sampler: String,
    pub nodes: String,
    pub reason: String,
}

impl Manifest {
    pub(super) fn read(folder: &Folder) -> Result<Self> {
        if !exists(folder.root()) {
            return Err(not_a_run(folder.root()));
        }
        let path = folder.manifest();
        let bytes = fs::read(&path).map_err(|error| failure("read", &path, error))?;
        let damaged =
            |reason: &str| Diagnostic::error(format!("{} is damaged: {reason}", path.display()));
        let json: serde_json::Value =
            serde_json::from_slice(&bytes).map_err(|error| damaged(&error.to_string()))?;
        if let Some(version) = json["format_version"]
            .as_u64()
            .filter(|&version| version > FORMAT_VERSION)
        {
            let root = folder.root().display();
            return Err(Diagnostic::error(format!("the run in {root} has format version {version}, and this halibugs reads up to {FORMAT_VERSION}"))
                .with_hint("install a newer halibugs")
                .into());
        }
        let manifest: Self =
            serde_json::from_slice(&bytes).map_err(|error| damaged(&error.to_string()))?;
        let chains = &manifest.chains;
        let has_sound_chains = !chains.is_empty()
            && chains.is_sorted_by(|before, after| before < after)
            && chains
                .iter()
                .all(|chain| (1..=manifest.settings.chains).contains(chain));
        if manifest.settings.check().is_err() || !has_sound_chains {
            return Err(damaged("its settings are impossible").into());
        }
        if !manifest.inputs().all(InputFile::is_within_run) {
            return Err(damaged("it names an input outside the run's folder").into());
        }
        Ok(manifest)
    }

    pub(super) fn write(&self, folder: &Folder) -> Result<()> {
        write_json(folder, &folder.manifest(), self)
    }

    pub(super) fn layout(&self) -> Layout {
        Layout {
            columns: self
                .nodes
                .iter()
                .cloned()
                .chain(STATISTICS.map(String::from))
                .collect(),
            warmup: self.settings.warmup,
            thin: self.settings.thin,
            width: self.position_length,
            has_checksums: self.format_version >= 2,
        }
    }

    /// Refuses a model that this version of the program lays out differently from the run's.
    pub(super) fn check_positions(&self, model: &Model) -> Result<()> {
        if model.inputs.len() == self.position_length {
            return Ok(());
        }
        let version = &self.program_version;
        Err(Diagnostic::error(format!("the run's stored positions do not fit its model as halibugs {PROGRAM_VERSION} compiles it"))
            .with_hint(format!("its draws can still be exported; to go on with it, use halibugs {version}"))
            .into())
    }

    /// The model, the data and the initial values.
    pub fn inputs(&self) -> impl Iterator<Item = &InputFile> {
        [&self.model]
            .into_iter()
            .chain(&self.data)
            .chain(&self.inits)
    }

    pub(super) fn write_inputs(&self, folder: &Folder, inputs: &Inputs) -> Result<()> {
        let sources = [&inputs.model]
            .into_iter()
            .chain(&inputs.data)
            .chain(&inputs.inits);
        self.inputs().zip(sources).try_for_each(|(input, source)| {
            folder
                .disk
                .append(&folder.root().join(&input.file), &mut |out| {
                    out.write_all(source.text().as_bytes())
                })
        })
    }

    pub(super) fn read_inputs(&self, folder: &Folder) -> Result<Inputs> {
        let read_all = |files: &[InputFile]| {
            files
                .iter()
                .map(|file| file.read(folder))
                .collect::<Result<Vec<_>>>()
        };
        Ok(Inputs {
            model: self.model.read(folder)?,
            data: read_all(&self.data)?,
            inits: read_all(&self.inits)?,
        })
    }
}

impl InputFile {
    pub(super) fn new(source: &Source, stem: &str) -> Self {
        Self {
            name: source.name().to_owned(),
            file: format!("inputs/{stem}.txt"),
            sha256: checksum(source.text()),
        }
    }

    pub(super) fn numbered(sources: &[Source], stem: &str) -> Vec<Self> {
        sources
            .iter()
            .zip(1..)
            .map(|(source, number)| Self::new(source, &format!("{stem}-{number}")))
            .collect()
    }

    fn is_within_run(&self) -> bool {
        self.file
            .strip_prefix("inputs/")
            .is_some_and(|name| !name.contains(['/', '\\']))
    }

    fn read(&self, folder: &Folder) -> Result<Source> {
        let path = folder.root().join(&self.file);
        let mut text = fs::read_to_string(&path).map_err(|error| failure("read", &path, error))?;
        // Version control and file transfers may change line ends.
        if text.contains('\r') && checksum(&text) != self.sha256 {
            text = text.replace("\r\n", "\n");
        }
        if checksum(&text) != self.sha256 {
            return Err(Diagnostic::error(format!(
                "{} has changed since the run began",
                path.display()
            ))
            .with_hint("the draws belong to the original: put it back, or start a new run")
            .into());
        }
        Ok(Source::new(&self.name, &text))
    }
}

pub(super) fn write_json(folder: &Folder, path: &Path, value: &impl Serialize) -> Result<()> {
    folder.disk.replace(path, None, &mut |out| {
        let mut bytes = serde_json::to_vec_pretty(value).map_err(io::Error::other)?;
        bytes.push(b'\n');
        out.write_all(&bytes)
    })
}

pub(super) fn not_a_run(path: &Path) -> Error {
    let name = path.display();
    if !path.exists() {
        return Diagnostic::error(format!("cannot read {name}: there is no such run")).into();
    }
    let hint = if Folder::at(path).is_half_merged() {
        HALF_MERGED.to_owned()
    } else if path.join("runs").is_dir() {
        format!(
            "an assessment keeps a run for each Bayesian fit in {}",
            path.join("runs").display()
        )
    } else {
        "give the folder that `halibugs run` made".to_owned()
    };
    Diagnostic::error(format!("{name} is not a run: it has no run.json"))
        .with_hint(hint)
        .into()
}
