//! Reviews draws on disk: a run, or CODA files from another program.

use std::path::Path;

use super::page::{Section, Table};
use super::review::{self, Review};
use super::subject::{Resume, Subject};
use crate::diagnostic::Result;
use crate::posterior::{Draws, Evidence, SamplerRecord, Summary};
use crate::run::{Named, Run, Selection, Stored, shell_word};

const MOST_MODEL_LINES: usize = 400;

/// Writes a run's `report.html` and `plots/`, and its `summary.json` with the report's findings.
pub fn write_run(run: &Run) -> Result<Summary> {
    Ok(review_run(run, &Selection::default(), run.folder())?.summary)
}

/// Reviews the chosen draws, and writes the report into `folder`.
pub fn write_stored(stored: &Stored, selection: &Selection, folder: &Path) -> Result<Review> {
    if let Some(run) = stored.run() {
        return review_run(run, selection, folder);
    }
    let mut origin = Section::new("Origin");
    let files = stored
        .coda_files()
        .iter()
        .map(|path| ("CODA file".to_owned(), path.display().to_string()));
    origin.facts(files.collect());
    let (name, draws) = (
        stored.path().display().to_string(),
        stored.draws(selection)?,
    );
    write_modelless(&name, &draws, stored.summarise(selection)?, origin, folder)
}

/// Reviews draws whose model is not at hand.
pub fn write_modelless(
    name: &str,
    draws: &dyn Draws,
    summary: Summary,
    origin: Section,
    folder: &Path,
) -> Result<Review> {
    let subject = Subject {
        title: format!("Convergence review of {name}"),
        draws,
        record: SamplerRecord::default(),
        evidence: None,
        resume: None,
        origin,
    };
    review::write(subject, summary, folder)
}

fn review_run(run: &Run, selection: &Selection, folder: &Path) -> Result<Review> {
    let (manifest, is_whole) = (run.manifest(), *selection == Selection::default());
    let (draws, positions) = (run.draws(selection)?, run.positions(selection)?);
    let summary = if is_whole {
        run.summary()?
    } else {
        run.summarise(selection)?
    };
    let sampler = run.sampler()?;
    let unfinished = if run.is_complete() {
        ""
    } else {
        " (unfinished)"
    };
    let file = Path::new(&manifest.model.name)
        .file_name()
        .unwrap_or_default()
        .to_string_lossy();
    let subject = Subject {
        title: format!("Convergence review of {file}{unfinished}"),
        draws: &draws,
        record: draws.sampler_record()?,
        evidence: Some(Evidence {
            model: run.model()?,
            sampler: &sampler,
            positions: &positions,
        }),
        resume: Some(Resume {
            folder: shell_word(run.folder()),
            stored: run.lengths().into_iter().min().unwrap_or(0) as usize,
            thin: selection.thin.unwrap_or(1) as usize,
        }),
        origin: origin(run)?,
    };
    let review = review::write(subject, summary, folder)?;
    if is_whole && folder == run.folder() {
        run.write_summary(&review.summary)?;
    }
    Ok(review)
}

fn origin(run: &Run) -> Result<Section> {
    let (manifest, settings) = (run.manifest(), &run.manifest().settings);
    let sampling = format!(
        "--chains {} --warmup {} --draws {} --thin {} --sampler {} --seed {}",
        settings.chains,
        settings.warmup,
        settings.draws,
        settings.thin,
        settings.method.name(),
        manifest.seed
    );
    let mut section = Section::new("Origin");
    section.facts(vec![
        ("Run".to_owned(), run.folder().display().to_string()),
        ("Settings".to_owned(), sampling),
        (
            "Sampled by".to_owned(),
            format!(
                "halibugs {} ({})",
                manifest.program_version, manifest.instruction_set
            ),
        ),
    ]);
    let mut files = Table::new(
        "The run's folder has a copy of each input.",
        &["Input", "File", "SHA-256"],
    );
    for (role, group) in [
        ("Model", std::slice::from_ref(&manifest.model)),
        ("Data", &manifest.data),
        ("Initial values", &manifest.inits),
    ] {
        for file in group {
            files.row(vec![
                role.to_owned(),
                file.name.clone(),
                file.sha256.clone(),
            ]);
        }
    }
    let mut samplers = Table::new("", &["Sampler", "Nodes", "Why"]);
    for used in &manifest.samplers {
        samplers.row(vec![
            used.sampler.clone(),
            used.nodes.clone(),
            used.reason.clone(),
        ]);
    }
    let inputs = run.inputs()?;
    let lines = inputs
        .model
        .text()
        .lines()
        .take(MOST_MODEL_LINES)
        .map(|line| line.chars().take(300).collect());
    let mut model = Section::new("The model");
    model.code(&lines.collect::<Vec<String>>().join("\n"));
    section.table(files).table(samplers).details(model);
    Ok(section)
}
