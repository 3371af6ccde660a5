//! `halibugs report`.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use super::options::SelectionOptions;
use super::{print, summary};
use crate::diagnostic::{Diagnostic, Result};
use crate::report;
use crate::run::{self, Selection, Stored};

#[derive(clap::Args)]
pub struct Arguments {
    /// A run's folder, a folder of CODA files, or a CODA index; several are compared
    #[arg(required = true, value_name = "RUN")]
    paths: Vec<PathBuf>,
    /// The folder for report.html [default: that of the draws; for a comparison, a new one under chains/]
    #[arg(long, value_name = "FOLDER")]
    out: Option<PathBuf>,
    #[command(flatten)]
    selection: SelectionOptions,
}

pub fn execute(arguments: Arguments) -> Result<ExitCode> {
    let selection = arguments.selection.selection();
    let all = Stored::open(&arguments.paths)?;
    for stored in &all {
        summary::choose(stored, &selection)?;
    }
    let own_folder = match &all[..] {
        [Stored::Run(run)] => Some(run.folder()),
        [coda] => coda.path().parent(),
        _ => None,
    };
    let folder = arguments
        .out
        .or(own_folder.map(Path::to_owned))
        .unwrap_or_else(|| run::new_folder("comparison"));
    let is_own =
        own_folder.is_some_and(|own| own.canonicalize().ok() == folder.canonicalize().ok());
    if !is_own && (run::exists(&folder) || folder.join("assessment.json").exists()) {
        let error = Diagnostic::error(format!(
            "{} holds other results, whose report this would replace",
            folder.display()
        ));
        return Err(error.with_hint("name another folder with --out").into());
    }
    report::check_replaceable(&folder)?;
    match &all[..] {
        [stored] => review(stored, &selection, &folder)?,
        _ => {
            let comparison = report::write_comparison(&all, &selection, &folder)?;
            print::out(&comparison.text)?;
            comparison
                .warnings
                .iter()
                .for_each(|warning| print::notice(&format_args!("warning: {warning}")));
        }
    }
    print::out(&format!(
        "Report: {}\n",
        folder.join("report.html").display()
    ))?;
    Ok(ExitCode::SUCCESS)
}

fn review(stored: &Stored, selection: &Selection, folder: &Path) -> Result<()> {
    let review = report::write_stored(stored, selection, folder)?;
    print::warnings(&review.summary);
    let commands: String = review
        .commands
        .iter()
        .map(|command| format!("    {command}\n"))
        .collect();
    print::out(&format!("{}\n{commands}", review.summary.verdict.message))
}
