//! Finds the draws that paths on a command line stand for: runs, or CODA files from any program.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use indexmap::IndexMap;

use super::manifest::not_a_run;
use super::selection::{Column, Selected, Selection, Table};
use super::store::{Block, ChainDraws, exists};
use super::stored::Run;
use crate::diagnostic::{Diagnostic, Result, list, suggest};
use crate::posterior::{self, SamplerRecord, Summary};
use crate::{data, text};

/// Draws on disk.
pub enum Stored {
    Run(Box<Run>),
    Coda(CodaFiles),
}

pub struct CodaFiles {
    /// The index, and then the chains.
    paths: Vec<PathBuf>,
    table: Arc<Table>,
    notes: Vec<Diagnostic>,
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
                posterior::summarise(&coda.draws(selection)?, &SamplerRecord::default())
            }
        }
    }
}

impl CodaFiles {
    fn read(index: &Path, chain_files: Vec<PathBuf>) -> Result<Self> {
        let sources = chain_files
            .iter()
            .map(|path| text::read(path))
            .collect::<Result<Vec<_>>>()?;
        let coda = data::coda::read(&text::read(index)?, &sources)?;
        drop(sources);
        let chain = |chain: usize| {
            let values: Vec<f64> = coda
                .values
                .iter()
                .flat_map(|node| &node[chain])
                .copied()
                .collect();
            let rows = values.len() / coda.names.len().max(1);
            ChainDraws::in_memory(chain + 1, Block::from_columns(values, rows))
        };
        let chains = (0..chain_files.len()).map(chain).collect();
        let (first_iteration, step) = coda.iterations;
        let table = Arc::new(Table {
            nodes: coda.names.len(),
            columns: coda.names,
            chains,
            first_iteration,
            step,
        });
        Ok(Self {
            paths: [vec![index.to_owned()], chain_files].concat(),
            table,
            notes: coda.notes,
        })
    }

    fn draws(&self, selection: &Selection) -> Result<Selected> {
        let mut selected = Selected::new(&self.table, selection)?;
        selected.notes.extend(self.notes.iter().cloned());
        let names = &self.table.columns;
        let mut columns = IndexMap::new();
        for wanted in &selection.nodes {
            let mut found = (0..names.len())
                .filter(|&column| is_named(&names[column], wanted))
                .peekable();
            if found.peek().is_none() {
                let error = Diagnostic::error(format!(
                    "{} has no node `{wanted}`",
                    self.paths[0].display()
                ));
                return Err(
                    match suggest(split(wanted).0, names.iter().map(|name| split(name).0)) {
                        Some(near) => error.with_hint(format!("did you mean `{near}`?")).into(),
                        None => error.into(),
                    },
                );
            }
            columns.extend(found.map(|column| (names[column].clone(), Column::Stored(column))));
        }
        if !columns.is_empty() {
            selected.set_nodes(columns);
        }
        Ok(selected)
    }
}

/// A variable's name, and what is between its brackets.
fn split(name: &str) -> (&str, Option<&str>) {
    match name
        .trim_end()
        .strip_suffix(']')
        .and_then(|name| name.split_once('['))
    {
        Some((variable, indices)) => (variable.trim(), Some(indices)),
        None => (name.trim(), None),
    }
}

/// Whether an element, such as `b[2,1]`, is among those of `b`, `b[,1]` or `b[1:3,1]`.
fn is_named(element: &str, wanted: &str) -> bool {
    let is_within = |(index, range): (&str, &str)| {
        let (low, high) = range.split_once(':').unwrap_or((range, range));
        let [low, index, high] = [low, index, high].map(|number| number.trim().parse::<i64>().ok());
        range.trim().is_empty() || (low.is_some() && low <= index && index <= high)
    };
    match (split(element), split(wanted)) {
        _ if element == wanted => true,
        ((variable, _), (name, _)) if variable != name => false,
        (_, (_, None)) => true,
        ((_, Some(indices)), (_, Some(ranges))) => {
            indices.split(',').count() == ranges.split(',').count()
                && indices.split(',').zip(ranges.split(',')).all(is_within)
        }
        _ => false,
    }
}

fn lowercase_name(path: &Path) -> String {
    path.file_name()
        .unwrap_or_default()
        .to_string_lossy()
        .to_lowercase()
}

/// What an index's name shares with its chains': `coda` for `CODAindex.txt` and `codaIndex.txt`.
fn index_stem(path: &Path) -> Option<String> {
    let name = lowercase_name(path);
    name.strip_suffix("index.txt")
        .or_else(|| name.strip_suffix(".ind"))
        .map(String::from)
}

/// The number in `CODAchain2.txt` (OpenBUGS, JAGS), `coda2.txt` (WinBUGS) or `bugs2.out` (classic BUGS).
fn chain_number(index: &Path, file: &Path) -> Option<usize> {
    let name = lowercase_name(file);
    let rest = name.strip_prefix(&index_stem(index)?)?;
    let ending = if lowercase_name(index).ends_with(".ind") {
        ".out"
    } else {
        ".txt"
    };
    if rest == ".out" && ending == ".out" {
        return Some(0);
    }
    rest.strip_prefix("chain")
        .unwrap_or(rest)
        .strip_suffix(ending)?
        .parse()
        .ok()
}

fn files_in(folder: &Path, is_wanted: &dyn Fn(&Path) -> bool) -> Vec<PathBuf> {
    let entries = fs::read_dir(Path::new(".").join(folder))
        .into_iter()
        .flatten()
        .flatten();
    let mut files: Vec<PathBuf> = entries
        .map(|entry| folder.join(entry.file_name()))
        .filter(|file| is_wanted(file))
        .collect();
    files.sort();
    files
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn elements_are_chosen_by_name_and_range() {
        for wanted in ["b", "b[2,1]", "b[ 2, 1 ]", "b[,1]", "b[1:3,]"] {
            assert!(is_named("b[2,1]", wanted), "{wanted}");
        }
        for wanted in ["bb", "b[2]", "b[3:4,1]", "b[,2]", "b[x,1]", "b[1:,1]"] {
            assert!(!is_named("b[2,1]", wanted), "{wanted}");
        }
    }

    #[test]
    fn chain_files_are_matched_to_their_index() {
        let number = |index: &str, file: &str| chain_number(Path::new(index), Path::new(file));
        assert_eq!(number("a/CODAindex.txt", "a/CODAchain12.txt"), Some(12));
        assert_eq!(number("codaIndex.txt", "coda2.txt"), Some(2));
        assert_eq!(number("jags.ind", "jags.out"), Some(0));
        assert_eq!(number("CODAindex.txt", "oldCODAchain1.txt"), None);
        assert_eq!(number("CODAindex.txt", "CODAindex.txt"), None);
    }
}
