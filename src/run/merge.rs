//! Joins runs that hold different chains of one whole run.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

use super::manifest::{InputFile, Manifest};
use super::settings::Named;
use super::store::Folder;
use super::store::disk::failure;
use super::stored::Run;
use crate::diagnostic::{Diagnostic, Result};

/// Copies the chains of `sources` into a new run, which can be resumed like any other.
/// If this was interrupted, it starts over, or gives the run that lacks only its summary or report.
pub fn merge(sources: &[PathBuf], root: &Path, report: bool) -> Result<Run> {
    let runs = sources
        .iter()
        .map(|source| Run::open(source))
        .collect::<Result<Vec<_>>>()?;
    let first = runs
        .first()
        .ok_or_else(|| Diagnostic::error("there are no runs to merge"))?;
    let mut chains: Vec<(usize, &Run)> = Vec::new();
    for run in &runs {
        check_same(first, run)?;
        for &chain in &run.manifest().chains {
            if let Some((_, other)) = chains.iter().find(|(number, _)| *number == chain) {
                let (one, other) = (other.folder().display(), run.folder().display());
                return Err(Diagnostic::error(format!(
                    "{one} and {other} both hold chain {chain}"
                ))
                .with_hint(
                    "a repeated chain would be counted twice: make each with its own --only-chain",
                )
                .into());
            }
            chains.push((chain, run));
        }
    }
    chains.sort_by_key(|&(chain, _)| chain);
    let _locks = sources
        .iter()
        .map(|source| Folder::at(source).lock_for_copying())
        .collect::<Result<Vec<_>>>()?;

    let mut manifest = first.manifest().clone();
    manifest.chains = chains.iter().map(|&(chain, _)| chain).collect();
    (manifest.settings.only_chain, manifest.settings.report) = (None, report);
    manifest.format_version = runs
        .iter()
        .map(|run| run.manifest().format_version)
        .fold(manifest.format_version, u64::min);
    let merged = Folder::at(root);
    if let Ok(run) = Run::open(root)
        && *run.manifest() == manifest
        && chains
            .iter()
            .all(|&(chain, source)| length(&run, chain) == length(source, chain))
        && (run.stored_summary().is_none() || report && !run.has_report())
    {
        let _lock = merged.lock()?;
        run.check()?;
        return Ok(run);
    }
    if !merged.is_half_merged() {
        merged.check_unused()?;
    }
    runs.iter().try_for_each(Run::check)?;
    let inputs = first.inputs()?;
    let _lock = merged.create_merged(&mut || {
        manifest.write_inputs(&merged, &inputs)?;
        copy(&Folder::at(first.folder()).plan(), &merged.plan(), &merged)?;
        for &(chain, run) in &chains {
            copy_chain(&Folder::at(run.folder()), &merged, chain)?;
        }
        manifest.write(&merged)
    })?;
    Run::open(root)
}

fn length(run: &Run, chain: usize) -> Option<u64> {
    let place = run.manifest().chains.binary_search(&chain).ok()?;
    Some(run.lengths()[place])
}

fn check_same(one: &Run, other: &Run) -> Result<()> {
    let mut pairs = identity(one.manifest())
        .into_iter()
        .zip(identity(other.manifest()));
    let Some(((what, ours), (_, theirs))) = pairs.find(|(ours, theirs)| ours != theirs) else {
        return Ok(());
    };
    let (one, other) = (one.folder().display(), other.folder().display());
    let values = if ours.len().max(theirs.len()) < 30 {
        format!(" ({ours} and {theirs})")
    } else {
        String::new()
    };
    Err(Diagnostic::error(format!(
        "cannot merge {one} and {other}: they differ in {what}{values}"
    ))
    .with_hint(
        "make each part with the same command and --seed, changing only --only-chain and --out",
    )
    .into())
}

/// Everything that decides the draws of a run's chains.
fn identity(manifest: &Manifest) -> [(&'static str, String); 11] {
    let checksums = |files: &[InputFile]| {
        files
            .iter()
            .map(|file| file.sha256.as_str())
            .collect::<String>()
    };
    let settings = &manifest.settings;
    [
        ("their model", manifest.model.sha256.clone()),
        ("their data", checksums(&manifest.data)),
        ("their initial values", checksums(&manifest.inits)),
        ("their monitored nodes", manifest.nodes.join(" ")),
        ("--seed", manifest.seed.to_string()),
        ("--chains", settings.chains.to_string()),
        ("--warmup", settings.warmup.to_string()),
        ("--draws", settings.draws.to_string()),
        ("--thin", settings.thin.to_string()),
        ("--sampler", settings.method.name().to_owned()),
        ("--dialect", settings.dialect.name().to_owned()),
    ]
}

fn copy_chain(from: &Folder, to: &Folder, chain: usize) -> Result<()> {
    let files = |folder: &Folder| {
        [folder.journal(chain), folder.positions(chain)]
            .into_iter()
            .chain(folder.checkpoints(chain))
    };
    files(from)
        .zip(files(to))
        .try_for_each(|(source, target)| copy(&source, &target, to))?;
    from.parts(chain)?
        .iter()
        .try_for_each(|part| copy(&part.path, &to.part(chain, &part.draws), to))
}

/// Copies a file, if it is there.
fn copy(source: &Path, target: &Path, to: &Folder) -> Result<()> {
    match File::open(source) {
        Ok(mut file) => to
            .disk
            .append(target, &mut |out| io::copy(&mut file, out).map(drop)),
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
        Err(error) => Err(failure("read", source, error)),
    }
}
