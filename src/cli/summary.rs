//! `halibugs summary`.

use std::path::PathBuf;
use std::process::ExitCode;

use super::options::SelectionOptions;
use super::print;
use crate::diagnostic::{Diagnostic, Result};
use crate::run::{Run, Selected, Selection, Stored};

#[derive(clap::Args)]
pub struct Arguments {
    /// A run's folder, a folder of CODA files, or a CODA index and its chain files
    #[arg(required = true, value_name = "RUN")]
    paths: Vec<PathBuf>,
    /// Print JSON, in the form of summary.json
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    selection: SelectionOptions,
}

pub fn execute(arguments: Arguments) -> Result<ExitCode> {
    let selection = arguments.selection.selection();
    let (stored, _) = open(&arguments.paths, &selection)?;
    let whole_run = stored.run().filter(|_| selection == Selection::default());
    let summary = match whole_run.and_then(|run| run.stored_summary()) {
        Some(summary) => summary,
        None => stored.summarise(&selection)?,
    };
    if arguments.json {
        let json = serde_json::to_string_pretty(&summary)
            .map_err(|error| Diagnostic::error(error.to_string()))?;
        print::out(&(json + "\n"))?;
    } else {
        print::out(&format!(
            "{}\n{}\n",
            summary.table(),
            summary.verdict.message
        ))?;
    }
    print::warnings(&summary);
    Ok(ExitCode::SUCCESS)
}

/// Opens one run or set of CODA files, and says what the user should know about the chosen draws.
pub fn open(paths: &[PathBuf], selection: &Selection) -> Result<(Stored, Selected)> {
    let Ok([stored]) = <[Stored; 1]>::try_from(Stored::open(paths)?) else {
        return Err(Diagnostic::error("this command takes one run, or one set of CODA files")
            .with_hint("`halibugs merge` joins the chains of one run, and `halibugs report` compares runs")
            .into());
    };
    let draws = choose(&stored, selection)?;
    Ok((stored, draws))
}

/// Chooses draws, and says what the user should know about them.
pub fn choose(stored: &Stored, selection: &Selection) -> Result<Selected> {
    let draws = stored.draws(selection)?;
    if let Some(run) = stored.run().filter(|run| !run.is_complete()) {
        let (least, asked) = (
            run.lengths().into_iter().min().unwrap_or(0),
            run.manifest().settings.draws,
        );
        print::notice(&Diagnostic::note(
            "unfinished",
            format!("the run is unfinished, with {least} of {asked} draws in its shortest chain"),
        ));
    }
    let warnings = stored.run().map(Run::warnings).unwrap_or_default();
    warnings.iter().chain(&draws.notes).for_each(print::notice);
    Ok(draws)
}
