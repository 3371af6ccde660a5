//! `halibugs init`.

use std::path::PathBuf;
use std::process::ExitCode;

use super::{assess, print};
use crate::diagnostic::Result;
use crate::fisheries::plan::{AssessmentPlan, Choice};
use crate::fisheries::scaffold;

#[derive(clap::Args)]
pub struct Arguments {
    /// A folder of Lowestoft files, CSV files or workbooks
    folder: PathBuf,
}

pub fn execute(Arguments { folder }: Arguments) -> Result<ExitCode> {
    let (path, notes) = scaffold::init(&folder)?;
    notes.iter().for_each(print::notice);
    print::out(&format!("Wrote {}\n", path.display()))?;
    // The file stays if the data have a fault, since editing it is often the cure.
    assess::describe(
        &AssessmentPlan::read(&folder, Choice::Defaults, None)?,
        false,
    );
    print::out(&format!(
        "Check its assumptions, then run: halibugs assess {}\n",
        print::shell_word(&folder)
    ))?;
    Ok(ExitCode::SUCCESS)
}
