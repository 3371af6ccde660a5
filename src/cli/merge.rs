//! `halibugs merge`.

use std::path::PathBuf;
use std::process::ExitCode;

use super::{finish, print};
use crate::diagnostic::{Diagnostic, Result};
use crate::run;

#[derive(clap::Args)]
pub struct Arguments {
    /// Runs that hold different chains of one whole run
    #[arg(required = true, value_name = "RUN")]
    runs: Vec<PathBuf>,
    /// The joined run's folder [default: a new one under chains/]
    #[arg(long, value_name = "RUN")]
    out: Option<PathBuf>,
    /// Leave out report.html, plots/ and the analyses that only they need
    #[arg(long)]
    no_report: bool,
    /// Hide the table, but not warnings
    #[arg(long, short)]
    quiet: bool,
}

pub fn execute(arguments: Arguments) -> Result<ExitCode> {
    let folder = arguments.out.unwrap_or_else(|| run::new_folder("merged"));
    let run = run::merge(&arguments.runs, &folder, !arguments.no_report)?;
    let (held, whole) = (run.manifest().chains.len(), run.manifest().settings.chains);
    if held < whole {
        print::notice(&Diagnostic::warning(
            "merge",
            format!("these are only {held} of the run's {whole} chains"),
        ));
    }
    if run.is_complete() {
        run.write_summary(&run.summary()?)?;
        finish::present(&run, !arguments.no_report, arguments.quiet)?;
    } else {
        let hint = format!("go on with: halibugs resume {}", print::shell_word(&folder));
        print::notice(
            &Diagnostic::warning("merge", "some of the merged chains are unfinished")
                .with_hint(hint),
        );
    }
    Ok(ExitCode::SUCCESS)
}
