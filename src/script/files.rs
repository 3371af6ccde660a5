//! The files that a script reads and writes.

use std::fs::{self, File};
use std::io::{BufWriter, Read, Write};
use std::path::{Path, PathBuf};

use rayon::prelude::*;

use super::log::Log;
use super::monitors::Series;
use super::paths::Paths;
use crate::data::coda::{write_draws, write_index};
use crate::diagnostic::{Diagnostic, Result, Source, cannot_write};
use crate::text::{self, Part};

pub struct Files {
    paths: Paths,
    /// The script, models and data, which no output may replace.
    inputs: Vec<PathBuf>,
    /// Plots that were named here and not by the script.
    plots: Vec<PathBuf>,
}

impl Files {
    pub fn new(folder: &Path, script: &Source) -> Self {
        Self {
            paths: Paths::new(folder),
            inputs: fs::canonicalize(script.name()).into_iter().collect(),
            plots: Vec::new(),
        }
    }

    pub fn folder(&self) -> PathBuf {
        fs::canonicalize(self.paths.working.join("."))
            .unwrap_or_else(|_| self.paths.working.clone())
    }

    pub fn set_folder(&mut self, name: &str, log: &mut Log) -> Result<()> {
        let folder = announced(name, self.paths.folder(name), log);
        if !folder.join(".").is_dir() {
            return Err(Diagnostic::error(format!("there is no folder {name}")).into());
        }
        self.paths.working = folder;
        Ok(())
    }

    pub fn find(&mut self, name: &str, log: &mut Log) -> PathBuf {
        announced(name, self.paths.input(name), log)
    }

    pub fn read(&mut self, name: &str, part: Part, log: &mut Log) -> Result<Vec<Source>> {
        let path = self.find(name, log);
        // Saving the state over the initial values is how people carry on a run.
        if part != Part::Inits {
            let whole = path
                .to_str()
                .and_then(text::split_piece)
                .filter(|_| !path.exists());
            self.inputs.extend(fs::canonicalize(
                whole.map_or(&*path, |(file, _)| Path::new(file)),
            ));
        }
        text::read_part(&path, part)
    }

    /// Where an output goes, with its folder made.
    pub fn output(&self, name: &str) -> Result<PathBuf> {
        let path = self.paths.output(name);
        if fs::canonicalize(&path).is_ok_and(|path| self.inputs.contains(&path)) {
            let error = Diagnostic::error(format!(
                "{} is one of the script's inputs, so it was not overwritten",
                path.display()
            ));
            return Err(error.with_hint("give the output another name").into());
        }
        path.parent()
            .map(fs::create_dir_all)
            .transpose()
            .map_err(|error| cannot_write(&path, &error))?;
        Ok(path)
    }

    pub fn write(&self, name: &str, bytes: &[u8]) -> Result<()> {
        let path = self.output(name)?;
        Ok(fs::write(&path, bytes).map_err(|error| cannot_write(&path, &error))?)
    }

    /// Writes a plot under the script's name for it, as SVG, or else under a name made from its nodes.
    pub fn write_plot(
        &mut self,
        name: Option<&str>,
        kind: &str,
        nodes: &str,
        svg: &str,
    ) -> Result<PathBuf> {
        let words: Vec<&str> = nodes
            .split(|mark: char| !mark.is_ascii_alphanumeric())
            .filter(|word| !word.is_empty())
            .take(8)
            .collect();
        let stem = [&["halibugs", kind], &words[..]].concat().join("-");
        let name = match name {
            Some(name) => {
                let extension = name.rsplit_once('.').filter(|(_, extension)| {
                    ["odc", "svg", "txt"].contains(&&*extension.to_lowercase())
                });
                format!("{}.svg", extension.map_or(name, |(stem, _)| stem))
            }
            None => {
                self.plots.push(self.paths.output(&stem));
                match self
                    .plots
                    .iter()
                    .filter(|&plot| Some(plot) == self.plots.last())
                    .count()
                {
                    1 => format!("{stem}.svg"),
                    repeat => format!("{stem}.{repeat}.svg"),
                }
            }
        };
        self.write(&name, svg.as_bytes())?;
        self.output(&name)
    }

    /// Writes an index, and a file for each chain named by `stem` and the chain's number.
    ///
    /// R takes a changed first chain file to mean success, so every file is complete before any
    /// is moved into place, and that one goes last.
    pub fn write_coda(&self, index: &str, stem: &str, series: &[Series], thin: u64) -> Result<()> {
        let mut paths = (1..=series[0].chains.len())
            .map(|chain| self.output(&format!("{stem}{chain}.txt")))
            .collect::<Result<Vec<_>>>()?;
        paths.push(self.output(index)?);
        let drafts: Vec<PathBuf> = paths
            .iter()
            .map(|path| path.with_added_extension("partial"))
            .collect();
        let write = |(number, path): (usize, &PathBuf)| {
            let mut out = BufWriter::with_capacity(1 << 16, File::create(path)?);
            if number + 1 == drafts.len() {
                write_index(
                    &mut out,
                    series
                        .iter()
                        .map(|node| (node.name.as_str(), node.chains[0].len())),
                )
            } else {
                series.iter().try_for_each(|node| {
                    write_draws(&mut out, node.first, thin, &node.chains[number])
                })
            }?;
            out.flush()
        };
        let written = drafts.par_iter().enumerate().try_for_each(write);
        let moved = written.and_then(|()| {
            drafts
                .iter()
                .zip(&paths)
                .rev()
                .try_for_each(|(draft, path)| crate::run::rename(draft, path))
        });
        moved.map_err(|error| {
            drafts.iter().for_each(|draft| drop(fs::remove_file(draft)));
            cannot_write(&paths[0], &error).into()
        })
    }

    /// Renames the CODA files that an earlier run with more chains left, which readers would take for this run's.
    pub fn set_aside_chains(&self, stem: &str, chains: usize, log: &mut Log) -> Result<()> {
        let paths = (chains + 1..).map(|chain| self.paths.output(&format!("{stem}{chain}.txt")));
        for path in paths.take_while(|path| is_coda_chain(path)) {
            let old = path.with_added_extension("old");
            crate::run::rename(&path, &old).map_err(|error| cannot_write(&old, &error))?;
            let message = format!(
                "{} is from an earlier run with more chains, and is now {}",
                path.display(),
                old.display()
            );
            log.notice(&Diagnostic::note("coda", message));
        }
        Ok(())
    }
}

/// Whether a file starts with an iteration and a value.
fn is_coda_chain(path: &Path) -> bool {
    let mut start = String::new();
    let _ = File::open(path).and_then(|file| file.take(100).read_to_string(&mut start));
    let line = start.lines().next().unwrap_or_default();
    matches!(line.split_whitespace().collect::<Vec<_>>()[..], [iteration, _] if iteration.parse::<u64>().is_ok())
}

/// Tells the user when a path was found somewhere other than where the script says.
fn announced(name: &str, (path, is_guess): (PathBuf, bool), log: &mut Log) -> PathBuf {
    if is_guess {
        let shown = if path.as_os_str().is_empty() {
            Path::new(".")
        } else {
            &path
        };
        log.notice(&Diagnostic::note(
            "path",
            format!("{name} is taken to be {}", shown.display()),
        ));
    }
    path
}
