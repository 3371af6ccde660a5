//! `halibugs forecast`.

use std::path::PathBuf;
use std::process::ExitCode;

use super::print;
use crate::diagnostic::{Diagnostic, Result};
use crate::fisheries::assess;
use crate::fisheries::options::ForecastSettings;
use crate::fisheries::output::{csv, json, text};

#[derive(clap::Args)]
pub struct Arguments {
    /// The output of `assess`
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// Multiples of status-quo F, such as 0.5,1,1.5
    #[arg(
        long,
        value_name = "LIST",
        value_delimiter = ',',
        allow_negative_numbers = true
    )]
    f: Vec<f64>,
    /// Fixed catches, such as 20000,30000
    #[arg(
        long,
        value_name = "LIST",
        value_delimiter = ',',
        allow_negative_numbers = true
    )]
    catch: Vec<f64>,
    /// The number of years to project [default: the stock's, or 3]
    #[arg(long, value_name = "N")]
    years: Option<usize>,
    /// Also give the risk of falling below this biomass [default: the stock's limit]
    #[arg(long, value_name = "BIOMASS", allow_negative_numbers = true)]
    limit: Option<f64>,
    /// Let F go on with its random walk about each multiple
    #[arg(long)]
    process_error: bool,
    /// A fit to project [default: every Bayesian fit]
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    fit: Vec<String>,
    /// Print JSON
    #[arg(long, conflicts_with = "csv")]
    json: bool,
    /// Print CSV
    #[arg(long)]
    csv: bool,
}

impl Arguments {
    fn apply(&self, settings: &mut ForecastSettings) -> Result<()> {
        if !self.f.is_empty() || !self.catch.is_empty() {
            (settings.f, settings.catch) = (self.f.clone(), self.catch.clone());
        }
        settings.years = self.years.unwrap_or(settings.years);
        settings.limit = self.limit.or(settings.limit);
        settings.process_error |= self.process_error;
        settings.fault().map_or(Ok(()), |(option, problem)| {
            Err(Diagnostic::error(format!("--{option} {problem}")).into())
        })
    }
}

pub fn execute(arguments: Arguments) -> Result<ExitCode> {
    let assessment = assess::forecast(&arguments.folder, &arguments.fit, |settings| {
        arguments.apply(settings)
    })?;
    print::out(&match (arguments.json, arguments.csv) {
        (true, _) => json::catch_options(&assessment),
        (_, true) => csv::catch_options(&assessment).unwrap_or_default(),
        _ => text::options(&assessment),
    })?;
    for (planned, outcome) in assessment.fits() {
        for warning in outcome.warnings().filter(|warning| warning.is_serious) {
            print::notice(&format_args!(
                "warning: {}: {}",
                planned.name, warning.message
            ));
        }
    }
    Ok(ExitCode::SUCCESS)
}
