//! What follows sampling: the report, the table and the warnings, or the way to go on.

use std::process::ExitCode;

use super::console::Console;
use super::print;
use crate::diagnostic::Result;
use crate::posterior::Summary;
use crate::report;
use crate::run::{Run, RunOutcome};

/// A longer table would push the warnings and the report's path off the screen.
const MOST_ROWS: usize = 200;

pub fn conclude(outcome: &RunOutcome, console: &Console) -> Result<ExitCode> {
    let run = &outcome.run;
    if !outcome.finished || console.was_signalled() {
        // After a signal, the process may have only moments left.
        if !console.was_signalled() && run.lengths().iter().any(|&length| length > 0) {
            run.write_summary(&run.summary()?)?;
        }
        return Ok(console.stopped(run.folder()));
    }
    present(run, run.manifest().settings.report, console.is_quiet())?;
    Ok(ExitCode::SUCCESS)
}

/// Shows a run's results, after writing its report if `report` is set.
pub fn present(run: &Run, report: bool, quiet: bool) -> Result<()> {
    show(
        run,
        if report {
            report::write_run(run)?
        } else {
            run.summary()?
        },
        quiet,
    )
}

pub fn show(run: &Run, mut summary: Summary, quiet: bool) -> Result<()> {
    if !quiet {
        let hidden = summary.nodes.len().saturating_sub(MOST_ROWS);
        summary.nodes.truncate(MOST_ROWS);
        let mut text = summary.table();
        text += &format!("\n{}\n", summary.verdict.message);
        let folder = print::shell_word(run.folder());
        if hidden > 0 {
            text += &format!("\n{hidden} more nodes: halibugs summary {folder}\n");
        }
        text += &format!(
            "\nRun:    {} (seed {})\n",
            run.folder().display(),
            run.manifest().seed
        );
        if run.has_report() {
            text += &format!("Report: {}\n", run.folder().join("report.html").display());
        }
        print::out(&text)?;
    }
    print::warnings(&summary);
    Ok(())
}
