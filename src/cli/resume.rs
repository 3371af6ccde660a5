//! `halibugs resume`.

use std::path::PathBuf;
use std::process::ExitCode;

use super::console::{Console, with_resume_hint};
use super::options::{SessionOptions, ess, positive};
use super::{finish, print};
use crate::diagnostic::Result;
use crate::run::{self, Extension};

#[derive(clap::Args)]
pub struct Arguments {
    /// A run's folder, or the output of `assess`
    run: PathBuf,
    /// The new total of draws per chain
    #[arg(long, value_name = "N", value_parser = positive)]
    draws: Option<u64>,
    /// Go on until every monitored node has this bulk and tail ESS, and R-hat at most 1.01
    #[arg(long, value_name = "N", value_parser = ess)]
    until_ess: Option<f64>,
    #[command(flatten)]
    session: SessionOptions,
}

pub fn execute(arguments: Arguments) -> Result<ExitCode> {
    let Arguments {
        run: folder,
        draws,
        until_ess,
        session,
    } = arguments;
    let extension = Extension {
        draws,
        until_ess,
        checkpoint_every: session.checkpoint_every,
        threads: session.threads,
    };
    let console = Console::new(&session);
    if crate::fisheries::assess::is_assessment(&folder) {
        return super::assess::resume(&folder, extension, &console);
    }
    let outcome = run::resume(&folder, &extension, &console)
        .map_err(|error| with_resume_hint(error, &folder))?;
    let lacks_report = outcome.run.manifest().settings.report && !outcome.run.has_report();
    if outcome.sampled || lacks_report {
        return finish::conclude(&outcome, &console);
    }
    if !console.is_quiet() {
        print::notice(&format_args!(
            "The run in {} is finished; --draws or --until-ess would extend it.",
            folder.display()
        ));
    }
    Ok(ExitCode::SUCCESS)
}
