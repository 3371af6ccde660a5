//! The draws that paths on a command line stand for: runs, or CODA files from any program.

use std::path::{Path, PathBuf};

use super::coda::{CodaFiles, chain_number, files_in, index_stem};
use super::manifest::not_a_run;
use super::selection::{Selected, Selection};
use super::store::exists;
use super::stored::Run;
use crate::diagnostic::{Diagnostic, Result, list};
use crate::posterior::{self, SamplerRecord, Summary};

/// Draws on disk.
pub enum Stored {
    Run(Box<Run>),
    Coda(CodaFiles),
}

impl Stored {
    /// Each path is a run, a folder with one set of CODA files, or a CODA index.
    /// Chain files may be named beside a single index; otherwise they are found by their names.
    pub fn open(paths: &[PathBuf]) -> Result<Vec<Self>> {
        let is_loose = |path: &&PathBuf| {
            path.is_file() && index_stem(path).is_none() && !path.ends_with("run.json")
        };
        let (mut chains, mut main): (Vec<&PathBuf>, Vec<&PathBuf>) =
            paths.iter().partition(is_loose);
        if main.is_empty() && chains.len() > 1 {
            main.push(chains.remove(0));
        }
        match (main.as_slice(), chains.as_slice()) {
            (_, []) => main.into_iter().map(|path| Self::open_one(path)).collect(),
            ([index], _) if index.is_file() => {
                let mut chains: Vec<PathBuf> = chains.into_iter().cloned().collect();
                // A shell lists chain 10 before chain 2.
                if chains.iter().all(|chain| chain_number(index, chain).is_some()) {
                    chains.sort_by_key(|chain| chain_number(index, chain));
                }
                Ok(vec![Self::Coda(CodaFiles::read(index, chains)?)])
            }
            (_, [file, ..]) => Err(Diagnostic::error(format!("{} is neither a run nor a CODA index", file.display()))
                .with_hint("give a run's folder, or an index such as CODAindex.txt followed by its chain files")
                .into()),
        }
    }

    fn open_one(path: &Path) -> Result<Self> {
        let folder = if path.ends_with("run.json") {
            path.parent().unwrap_or(path)
        } else {
            path
        };
        if exists(folder) {
            return Ok(Self::Run(Box::new(Run::open(folder)?)));
        }
        let indices = if path.is_file() {
            vec![path.to_owned()]
        } else {
            files_in(path, &|file| index_stem(file).is_some())
        };
        let index = match indices.as_slice() {
            [] => return Err(not_a_run(path)),
            [index] => index,
            _ => {
                let names: Vec<String> = indices
                    .iter()
                    .map(|index| index.display().to_string())
                    .collect();
                let error = Diagnostic::error(format!(
                    "{} holds several sets of CODA files",
                    path.display()
                ));
                return Err(error
                    .with_hint(format!("name one of their indices: {}", list(&names)))
                    .into());
            }
        };
        let mut chains = files_in(index.parent().unwrap_or(path), &|file| {
            chain_number(index, file).is_some()
        });
        chains.sort_by_key(|chain| chain_number(index, chain));
        Ok(Self::Coda(CodaFiles::read(index, chains)?))
    }

    /// The run's folder, or the CODA index.
    pub fn path(&self) -> &Path {
        match self {
            Self::Run(run) => run.folder(),
            Self::Coda(coda) => &coda.paths[0],
        }
    }

    pub fn run(&self) -> Option<&Run> {
        match self {
            Self::Run(run) => Some(run),
            Self::Coda(_) => None,
        }
    }

    /// The CODA files that were read, if any.
    pub fn coda_files(&self) -> &[PathBuf] {
        match self {
            Self::Run(_) => &[],
            Self::Coda(coda) => &coda.paths,
        }
    }

    pub fn draws(&self, selection: &Selection) -> Result<Selected> {
        match self {
            Self::Run(run) => run.draws(selection),
            Self::Coda(coda) => coda.draws(selection),
        }
    }

    pub fn summarise(&self, selection: &Selection) -> Result<Summary> {
        match self {
            Self::Run(run) => run.summarise(selection),
            Self::Coda(coda) => {
                posterior::review(&coda.draws(selection)?, &SamplerRecord::default(), None)
            }
        }
    }
}
