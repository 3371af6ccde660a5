//! `halibugs run`.

use std::path::PathBuf;
use std::process::ExitCode;

use super::console::{Console, with_resume_hint};
use super::options::{ModelOptions, SamplingOptions, SessionOptions, few};
use super::{finish, print};
use crate::diagnostic::{Diagnostic, Result};
use crate::run;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    model: ModelOptions,
    /// The run's folder, which must be new or empty [default: a new one under chains/]
    #[arg(long, value_name = "RUN")]
    out: Option<PathBuf>,
    /// Leave out report.html, plots/ and the analyses that only they need
    #[arg(long)]
    no_report: bool,
    #[command(flatten)]
    sampling: SamplingOptions,
    /// Make only this chain of the whole run, for `halibugs merge` to join with the others
    #[arg(long, value_name = "K", value_parser = few, conflicts_with = "until_ess")]
    only_chain: Option<usize>,
    #[command(flatten)]
    session: SessionOptions,
}

pub fn execute(arguments: Arguments) -> Result<ExitCode> {
    let console = Console::new(&arguments.session);
    let mut settings = arguments.model.settings();
    arguments.sampling.apply(&mut settings);
    arguments.session.apply(&mut settings);
    (settings.only_chain, settings.report) = (arguments.only_chain, !arguments.no_report);
    if settings.only_chain.is_some() && settings.seed.is_none() {
        let seed = *settings.seed.insert(run::fresh_seed());
        let message =
            format!("only chains of one seed can be merged: give the others --seed {seed}");
        print::notice(&Diagnostic::warning("seed", message));
    }
    let inputs = arguments.model.inputs()?;
    let next_folder = || {
        arguments
            .out
            .clone()
            .unwrap_or_else(|| arguments.model.new_folder())
    };
    let mut folder = next_folder();
    let outcome = loop {
        match run::start(&inputs, &settings, &folder, &console) {
            // Runs that are started together choose the same name at first.
            Err(error) if error.0[0].kind == run::FOLDER_TAKEN && next_folder() != folder => {
                folder = next_folder()
            }
            outcome => break outcome.map_err(|error| with_resume_hint(error, &folder))?,
        }
    };
    drop(inputs);
    if console.is_quiet() && arguments.out.is_none() {
        print::notice(&format_args!("The run is in {}", folder.display()));
    }
    finish::conclude(&outcome, &console)
}
