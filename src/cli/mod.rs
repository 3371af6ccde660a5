//! The command line: arguments, progress and printing. No other module prints.

mod assess;
mod check;
mod completions;
mod console;
mod example;
mod export;
mod finish;
mod forecast;
mod init;
mod merge;
mod options;
mod print;
mod progress;
mod report;
mod request;
mod resume;
mod run;
mod script;
mod signals;
mod submit;
mod summary;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

use crate::diagnostic::Result;

#[derive(Parser)]
#[command(name = "halibugs", version, about)]
struct CommandLine {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Assess a fish stock and forecast its catch
    Assess(assess::Arguments),
    /// Give new catch options from an assessment's stored draws
    Forecast(forecast::Arguments),
    /// Write a stock.toml for the files in a folder
    Init(init::Arguments),
    /// Write out a stock or model that ships with the program
    Example(example::Arguments),
    /// Sample a BUGS model
    Run(run::Arguments),
    /// Compile a model, and say which sampler gets which node
    Check(check::Arguments),
    /// Print estimates and convergence figures for a run or for CODA files
    Summary(summary::Arguments),
    /// Review a run or CODA files in a web page, or compare several runs
    Report(report::Arguments),
    /// Write draws as CODA files, CSV or Parquet
    Export(export::Arguments),
    /// Finish a run that was interrupted, or extend one
    Resume(resume::Arguments),
    /// Join runs made with --only-chain
    Merge(merge::Arguments),
    /// Sample a model on a Slurm cluster, with a task per chain
    Submit(submit::Arguments),
    /// Run a WinBUGS, OpenBUGS or JAGS script
    Script(script::Arguments),
    /// Install the R package, and launchers that R2OpenBUGS and R2WinBUGS start in place of BUGS
    SetupR(script::SetupArguments),
    /// Serve one request of the R or Python package
    #[command(hide = true)]
    Request(request::Arguments),
    /// Print a script that completes commands in your shell
    Completions(completions::Arguments),
}

/// Runs the program on the process's arguments.
pub fn main() -> ExitCode {
    signals::survive_file_size_limit();
    let words = script::translate(std::env::args_os().collect());
    execute(CommandLine::parse_from(words).command).unwrap_or_else(|error| {
        print::notice(&error);
        ExitCode::FAILURE
    })
}

fn execute(command: Command) -> Result<ExitCode> {
    // A request's notices go to its client.
    if !matches!(command, Command::Request(_)) {
        crate::run::kernel_note().iter().for_each(print::notice);
    }
    match command {
        Command::Assess(arguments) => assess::execute(arguments),
        Command::Forecast(arguments) => forecast::execute(arguments),
        Command::Init(arguments) => init::execute(arguments),
        Command::Example(arguments) => example::execute(arguments),
        Command::Run(arguments) => run::execute(arguments),
        Command::Check(arguments) => check::execute(arguments),
        Command::Summary(arguments) => summary::execute(arguments),
        Command::Report(arguments) => report::execute(arguments),
        Command::Export(arguments) => export::execute(arguments),
        Command::Resume(arguments) => resume::execute(arguments),
        Command::Merge(arguments) => merge::execute(arguments),
        Command::Submit(arguments) => submit::execute(arguments),
        Command::Script(arguments) => script::execute(arguments),
        Command::SetupR(arguments) => script::set_up_r(arguments),
        Command::Request(arguments) => request::execute(arguments),
        Command::Completions(arguments) => completions::execute(arguments),
    }
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    #[test]
    fn the_arguments_are_consistent() {
        super::CommandLine::command().debug_assert();
    }
}
