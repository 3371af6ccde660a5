//! `halibugs export`.

use std::path::PathBuf;
use std::process::ExitCode;

use super::options::SelectionOptions;
use super::summary;
use crate::diagnostic::Result;
use crate::run::export;

#[derive(clap::Args)]
pub struct Arguments {
    /// A run's folder, a folder of CODA files, or a CODA index and its chain files
    #[arg(required = true, value_name = "RUN")]
    paths: Vec<PathBuf>,
    #[arg(long)]
    format: Format,
    /// A folder for coda, and a file for the others
    #[arg(long, value_name = "PATH")]
    out: PathBuf,
    #[command(flatten)]
    selection: SelectionOptions,
}

#[derive(clap::ValueEnum, Clone, Copy)]
enum Format {
    /// CODAindex.txt and CODAchain1.txt, ...
    Coda,
    /// One table with .chain, .iteration and a column per node
    Csv,
    /// The same table as csv
    Parquet,
}

pub fn execute(arguments: Arguments) -> Result<ExitCode> {
    let (stored, draws) = summary::open(&arguments.paths, &arguments.selection.selection())?;
    match arguments.format {
        Format::Coda => export::coda_folder(&draws, &arguments.out, stored.coda_files())?,
        Format::Csv => export::csv(&draws, &arguments.out)?,
        Format::Parquet => export::parquet(&draws, &arguments.out)?,
    }
    Ok(ExitCode::SUCCESS)
}
