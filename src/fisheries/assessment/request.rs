//! What an assessment was asked to do, as kept in its folder.

use std::fs;
use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::diagnostic::{Diagnostic, Error, Result, Severity};
use crate::fisheries::grid::Range;
use crate::fisheries::input::files::{Files, Input};
use crate::fisheries::plan::{AssessmentPlan, Choice};
use crate::run::{self, Extension, Lock};

const FILE: &str = "request.json";
const INPUTS: &str = "inputs";
const FORMAT: u32 = 1;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Request {
    format: u32,
    pub program_version: String,
    pub fits: Vec<String>,
    /// The number of retrospective peels.
    pub peels: usize,
    /// Whether each fit is repeated without each survey.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub leave_out: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub fbar: Option<Range>,
    pub sampling: run::Settings,
    pub inputs: Vec<Input>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    folder_notes: Vec<FolderNote>,
    pub finished: bool,
}

/// What was assumed about the stock's folder, or left unused in it.
#[derive(Debug, Clone, Serialize, Deserialize)]
struct FolderNote {
    kind: String,
    message: String,
    warning: bool,
}

impl FolderNote {
    fn new(note: &Diagnostic) -> Self {
        Self {
            kind: note.kind.into(),
            message: note.message.clone(),
            warning: note.severity == Severity::Warning,
        }
    }

    fn diagnostic(&self) -> Diagnostic {
        let kind = ["assumed", "unused"]
            .into_iter()
            .find(|kind| *kind == self.kind);
        let make = if self.warning {
            Diagnostic::warning
        } else {
            Diagnostic::note
        };
        make(kind.unwrap_or("data"), self.message.clone())
    }
}

/// The checks that need a fit to be repeated.
#[derive(Debug, Clone, Copy, Default)]
pub struct Refits {
    pub peels: usize,
    pub leave_out: bool,
}

pub fn is_assessment(folder: &Path) -> bool {
    folder.join(FILE).is_file()
}

fn cannot(what: &str, path: &Path, error: impl std::fmt::Display) -> Error {
    Diagnostic::error(format!("cannot {what} {}: {error}", path.display())).into()
}

/// Keeps other processes out of the folder.
pub fn lock(folder: &Path) -> Result<Lock> {
    Lock::exclusive(folder, ".lock", "assessment")
}

impl Request {
    pub fn new(
        plan: &AssessmentPlan,
        sampling: run::Settings,
        Refits { peels, leave_out }: Refits,
    ) -> Self {
        Self {
            format: FORMAT,
            program_version: env!("CARGO_PKG_VERSION").into(),
            fits: plan.fits.iter().map(|fit| fit.name.clone()).collect(),
            peels,
            leave_out,
            fbar: plan.fbar,
            sampling,
            inputs: plan
                .files
                .inputs()
                .into_iter()
                .map(|(input, _)| input)
                .collect(),
            folder_notes: plan.folder_notes.iter().map(FolderNote::new).collect(),
            finished: false,
        }
    }

    pub fn seed(&self) -> u64 {
        self.sampling.seed.unwrap_or_default()
    }

    /// Makes the folder, with a copy of every input.
    pub fn create(&self, plan: &AssessmentPlan, folder: &Path) -> Result<()> {
        let is_taken =
            || fs::read_dir(folder).map_or(folder.exists(), |mut entries| entries.next().is_some());
        if is_taken() {
            let hint = match is_assessment(folder) {
                true => "choose another --out, or go on with it by `halibugs resume`",
                false => "choose another --out",
            };
            return Err(Diagnostic::error(format!(
                "{} already exists, and is never overwritten",
                folder.display()
            ))
            .with_hint(hint)
            .into());
        }
        let inputs = folder.join(INPUTS);
        // Of two processes given one folder, only one can make `inputs`.
        fs::create_dir_all(folder)
            .and_then(|()| fs::create_dir(&inputs))
            .map_err(|error| cannot("create", folder, error))?;
        let copy = |(input, source): (Input, crate::Source)| {
            run::write_atomically(&inputs.join(input.copy), source.text().as_bytes())
        };
        let written = plan
            .files
            .inputs()
            .into_iter()
            .try_for_each(copy)
            .and_then(|()| self.write(folder));
        written.inspect_err(|_| {
            let _ = fs::remove_dir_all(&inputs).and_then(|()| fs::remove_dir(folder));
        })
    }

    pub fn write(&self, folder: &Path) -> Result<()> {
        let path = folder.join(FILE);
        let text =
            serde_json::to_string_pretty(self).map_err(|error| cannot("write", &path, error))?;
        run::write_atomically(&path, text.as_bytes())
    }

    pub fn read(folder: &Path) -> Result<Self> {
        if !is_assessment(folder) {
            return Err(Diagnostic::error(format!(
                "{} is not an assessment: it has no {FILE}",
                folder.display()
            ))
            .with_hint("give the folder that `halibugs assess` wrote")
            .into());
        }
        let path = folder.join(FILE);
        let source = crate::text::read(&path)?;
        let value: serde_json::Value =
            serde_json::from_str(source.text()).map_err(|error| cannot("read", &path, error))?;
        if value["format"]
            .as_u64()
            .is_some_and(|format| format > FORMAT.into())
        {
            return Err(cannot(
                "read",
                &path,
                "it was written by a newer version of this program",
            ));
        }
        serde_json::from_value(value).map_err(|error| cannot("read", &path, error))
    }

    /// The plan of these fits, from the assessment's own copy of the inputs.
    pub fn plan(&self, folder: &Path, fits: &[String]) -> Result<AssessmentPlan> {
        let files = Files::restore(&folder.join(INPUTS), &self.inputs)?;
        let notes = self.folder_notes.iter().map(FolderNote::diagnostic);
        Ok(
            AssessmentPlan::from_files(files, Choice::Named(fits), self.fbar)?
                .with_folder_notes(notes.collect()),
        )
    }

    pub fn extend(&mut self, extension: &Extension) -> Result<()> {
        let sampling = &mut self.sampling;
        if extension.draws.is_some_and(|draws| draws < sampling.draws) {
            let message = format!(
                "--draws is the new total for each chain, and cannot be below the {} asked for before",
                sampling.draws
            );
            return Err(Diagnostic::error(message).into());
        }
        sampling.draws = extension.draws.unwrap_or(sampling.draws);
        sampling.until_ess = extension
            .until_ess
            .or(sampling.until_ess.filter(|_| extension.draws.is_none()));
        Ok(())
    }
}
