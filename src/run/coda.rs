//! CODA files from any program: which belong together, and their draws.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use indexmap::IndexMap;

use super::selection::{Column, Selected, Selection, Table};
use super::store::{Block, ChainDraws};

use crate::diagnostic::{Diagnostic, Result, suggest};
use crate::text::NodeName;
use crate::{data, text};

pub struct CodaFiles {
    /// The index, and then the chains.
    pub(super) paths: Vec<PathBuf>,
    table: Arc<Table>,
    notes: Vec<Diagnostic>,
}

impl CodaFiles {
    pub(super) fn read(index: &Path, chain_files: Vec<PathBuf>) -> Result<Self> {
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

    pub(super) fn draws(&self, selection: &Selection) -> Result<Selected> {
        let mut selected = Selected::new(&self.table, selection)?;
        selected.notes.extend(self.notes.iter().cloned());
        let names = &self.table.columns;
        let mut columns = IndexMap::new();
        for wanted in &selection.nodes {
            let mut found = (0..names.len())
                .filter(|&column| NodeName::parse(wanted).covers(NodeName::parse(&names[column])))
                .peekable();
            if found.peek().is_none() {
                let error = Diagnostic::error(format!(
                    "{} has no node `{wanted}`",
                    self.paths[0].display()
                ));
                return Err(
                    match suggest(
                        NodeName::parse(wanted).array,
                        names.iter().map(|name| NodeName::parse(name).array),
                    ) {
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

fn lowercase_name(path: &Path) -> String {
    path.file_name()
        .unwrap_or_default()
        .to_string_lossy()
        .to_lowercase()
}

/// What an index's name shares with its chains': `coda` for `CODAindex.txt` and `codaIndex.txt`.
pub(super) fn index_stem(path: &Path) -> Option<String> {
    let name = lowercase_name(path);
    name.strip_suffix("index.txt")
        .or_else(|| name.strip_suffix(".ind"))
        .map(String::from)
}

/// The number in `CODAchain2.txt` (OpenBUGS, JAGS), `coda2.txt` (WinBUGS) or `bugs2.out` (classic BUGS).
pub(super) fn chain_number(index: &Path, file: &Path) -> Option<usize> {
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

pub(super) fn files_in(folder: &Path, is_wanted: &dyn Fn(&Path) -> bool) -> Vec<PathBuf> {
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
    fn chain_files_are_matched_to_their_index() {
        let number = |index: &str, file: &str| chain_number(Path::new(index), Path::new(file));
        assert_eq!(number("a/CODAindex.txt", "a/CODAchain12.txt"), Some(12));
        assert_eq!(number("codaIndex.txt", "coda2.txt"), Some(2));
        assert_eq!(number("jags.ind", "jags.out"), Some(0));
        assert_eq!(number("CODAindex.txt", "oldCODAchain1.txt"), None);
        assert_eq!(number("CODAindex.txt", "CODAindex.txt"), None);
    }
}
