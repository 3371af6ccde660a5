//! `halibugs check`.

use std::fmt::Write;
use std::process::ExitCode;

use super::console::Console;
use super::options::{ModelOptions, SamplingOptions, SessionOptions};
use super::print;
use crate::diagnostic::{Result, count};
use crate::graph::Input;
use crate::run::{self, Inspection};

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    model: ModelOptions,
    #[command(flatten)]
    sampling: SamplingOptions,
}

pub fn execute(arguments: Arguments) -> Result<ExitCode> {
    let mut settings = arguments.model.settings();
    arguments.sampling.apply(&mut settings);
    let console = Console::new(&SessionOptions {
        quiet: true,
        ..Default::default()
    });
    print::out(&describe(&run::inspect(
        &arguments.model.inputs()?,
        &settings,
        &console,
    )?))?;
    Ok(ExitCode::SUCCESS)
}

fn describe(inspection: &Inspection) -> String {
    let model = &inspection.model;
    let elements: usize = (0..model.nodes.len())
        .map(|node| model.form(node).length)
        .sum();
    let unknown = model
        .inputs
        .iter()
        .filter(|input| matches!(input, Input::Element { .. }))
        .count();
    let mut text = format!(
        "The model has {}, with {} and {}.\nIts graph has {}, and a run would keep {} a draw.\n",
        count(model.nodes.len(), "stochastic node"),
        count(elements.saturating_sub(unknown), "observed value"),
        count(unknown, "unknown"),
        count(model.graph.len(), "operation"),
        count(inspection.monitored, "value"),
    );
    for each in &inspection.samplers {
        let _ = write!(
            text,
            "\n{}: {}\n    {}\n",
            each.sampler, each.nodes, each.reason
        );
    }
    text
}
