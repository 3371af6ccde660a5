//! `halibugs assess`, and `resume` on its output.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use super::console::Console;
use super::options::{SamplingOptions, SessionOptions};
use super::print;
use crate::diagnostic::{Diagnostic, Result, Severity};
use crate::fisheries::assess::{self, Listener, Refits, Resumed};
use crate::fisheries::assessment::Assessment;
use crate::fisheries::grid::Range;
use crate::fisheries::output::text;
use crate::fisheries::plan::{AssessmentPlan, Choice};
use crate::run::{self, Extension};

#[derive(clap::Args)]
#[command(mut_arg("draws", |draws| draws.help(format!("Draws kept per chain, after thinning [default: {}]", assess::DEFAULT_DRAWS))))]
pub struct Arguments {
    /// A folder with a stock.toml, or with Lowestoft files, CSV files or workbooks
    stock: PathBuf,
    /// A fit to run; give several, or none for the stock's default fits
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    fit: Vec<String>,
    /// The output's folder, which must be new or empty [default: a new one under chains/]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Refit without the last 1 to N years, for Mohn's rho and hindcasts
    #[arg(long, value_name = "N", default_value_t = 0)]
    retro: usize,
    /// Refit without each survey in turn, to see whether they conflict
    #[arg(long)]
    leave_out: bool,
    /// The ages of mean F, such as 2:4 [default: the stock's, or the middle 80% of the catch]
    #[arg(long, value_name = "AGES")]
    fbar: Option<Range>,
    /// Leave out report.html, plots/ and the analyses that only they need
    #[arg(long)]
    no_report: bool,
    #[command(flatten)]
    sampling: SamplingOptions,
    #[command(flatten)]
    session: SessionOptions,
}

impl Listener for Console {
    fn begin(&self, what: &str) {
        if !self.is_quiet() {
            print::notice(&format_args!("Fitting {what}"));
        }
    }
}

/// What was understood of the data, and the doubts about them. `--quiet` leaves only the warnings.
pub fn describe(plan: &AssessmentPlan, quiet: bool) {
    if !quiet {
        print::notice(&text::understood(plan).trim_end());
    }
    let is_shown = |doubt: &&Diagnostic| !quiet || doubt.severity != Severity::Note;
    plan.warnings
        .iter()
        .filter(is_shown)
        .for_each(print::notice);
}

pub fn execute(arguments: Arguments) -> Result<ExitCode> {
    let console = Console::new(&arguments.session);
    let plan = AssessmentPlan::read(&arguments.stock, Choice::of(&arguments.fit), arguments.fbar)?;
    describe(&plan, console.is_quiet());
    let mut settings = run::Settings {
        draws: assess::DEFAULT_DRAWS,
        report: !arguments.no_report,
        ..run::Settings::default()
    };
    arguments.sampling.apply(&mut settings);
    arguments.session.apply(&mut settings);
    // The console has sized the one pool that fits and peels share.
    settings.threads = None;
    let folder = arguments
        .out
        .unwrap_or_else(|| new_folder(&arguments.stock));
    let refits = Refits {
        peels: arguments.retro,
        leave_out: arguments.leave_out,
    };
    match assess::start(plan, settings, refits, &folder, &console)? {
        Some(assessment) => conclude(&assessment, &folder, &console),
        None => Ok(console.stopped(&folder)),
    }
}

fn new_folder(stock: &Path) -> PathBuf {
    let whole = stock.canonicalize().unwrap_or_else(|_| stock.into());
    let folder = whole.parent().filter(|_| whole.is_file()).unwrap_or(&whole);
    run::new_folder(
        &folder
            .file_name()
            .map_or("stock".into(), |name| name.to_string_lossy()),
    )
}

pub fn resume(folder: &Path, extension: Extension, console: &Console) -> Result<ExitCode> {
    match assess::resume(
        folder,
        Extension {
            threads: None,
            ..extension
        },
        console,
    )? {
        Resumed::Finished(assessment) => conclude(&assessment, folder, console),
        Resumed::Stopped => Ok(console.stopped(folder)),
        Resumed::AlreadyFinished => {
            if !console.is_quiet() {
                print::notice(&format_args!(
                    "The assessment in {} is finished; --draws or --until-ess would extend it.",
                    folder.display()
                ));
            }
            Ok(ExitCode::SUCCESS)
        }
    }
}

/// The forecast is the command's result, so `--quiet` does not hide it.
fn conclude(assessment: &Assessment, folder: &Path, console: &Console) -> Result<ExitCode> {
    for (planned, outcome) in assessment.fits() {
        for warning in outcome
            .warnings()
            .filter(|warning| warning.is_serious || !console.is_quiet())
        {
            let label = if warning.is_serious {
                "warning"
            } else {
                "note"
            };
            print::notice(&format_args!(
                "{label}: {}: {}",
                planned.name, warning.message
            ));
        }
    }
    let mut results = format!(
        "{}\nResults: {} (seed {})\n",
        text::results(assessment),
        folder.display(),
        assessment.request.seed()
    );
    if assessment.request.sampling.report {
        results.extend(
            assessment
                .lead()
                .map(|_| format!("Advice:  {}\n", folder.join("advice.html").display())),
        );
        results += &format!("Report:  {}\n", folder.join("report.html").display());
    }
    if let Some(draws) = assessment.draws_needed() {
        results += &format!(
            "To run longer: halibugs resume {} --draws {draws}\n",
            print::shell_word(folder)
        );
    }
    if !console.is_quiet() {
        print::notice(&"");
    }
    print::out(&results)?;
    if assessment.succeeded() {
        return Ok(ExitCode::SUCCESS);
    }
    if assessment.request.finished {
        return Err(Diagnostic::error("every fit failed").into());
    }
    let hint = format!(
        "when the cause is put right, go on with: halibugs resume {}",
        print::shell_word(folder)
    );
    Err(Diagnostic::error("the sampling of a fit broke off")
        .with_hint(hint)
        .into())
}
