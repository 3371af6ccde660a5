//! Runs JAGS's command scripts. The log has the phrases that R's packages look for in JAGS's own.

mod commands;
mod output;
mod sampling;

use std::fs;
use std::path::Path;

pub use commands::is_jags;
use commands::{Command, Statement};
use sampling::Sampling;

use super::files::Files;
use super::log::{Host, Log};
use crate::data::{self, Values};
use crate::diagnostic::{Diagnostic, Result, Source};
use crate::distribution::Dialect;
use crate::graph::{self, Model};
use crate::limits::InputLimit;
use crate::run::Settings;
use crate::run::memory::seed_of;
use crate::syntax::{self, Reading};
use crate::text::Part;

/// A script has commands where `halibugs run` has options.
const TERMS: &[[&str; 3]] = &[
    [
        "draws",
        "the updates after the monitors are set",
        "`update {}` after the monitors are set",
    ],
    [
        "warmup",
        "update before the monitors are set",
        "`update {}` before the monitors are set",
    ],
    ["data", "`data in`", ""],
    ["seed", "`parameters in`", ""],
];

struct Session<'a> {
    log: Log<'a>,
    files: Files,
    /// What is left to do, the next last, each with the depth of `run` commands that it came through.
    pending: Vec<(Statement, usize)>,
    model: Option<Source>,
    values: Values,
    /// From `set seed`, with the number of chains that have taken a seed from it.
    seed: Option<(u64, u64)>,
}

/// Runs a script, and stops at its first error. `folder` is where its files are sought if not where it says.
pub fn run(script: &Source, folder: &Path, host: &dyn Host) -> Result<()> {
    let mut session = Session {
        log: Log::new(host, TERMS),
        files: Files::new(folder, script),
        pending: Vec::new(),
        model: None,
        values: Values::default(),
        seed: None,
    };
    // runjags reads the version of the language from the fourth word.
    let version = env!("CARGO_PKG_VERSION");
    session.log.line(&format!(
        "Welcome to JAGS 4.3.1 scripts, as halibugs {version} runs them"
    ));
    let outcome = session.push(script, 0).and_then(|()| session.prepare());
    outcome.map_err(|error| {
        session.log.line("Deleting model");
        session.log.wording.error(&error)
    })
}

impl Session<'_> {
    fn push(&mut self, script: &Source, depth: usize) -> Result<()> {
        if depth > InputLimit::Nesting.get() {
            return Err(InputLimit::Nesting
                .exceeded("the nesting of scripts")
                .into());
        }
        let statements = commands::parse(script)?.into_iter().rev();
        self.pending
            .extend(statements.map(|statement| (statement, depth)));
        Ok(())
    }

    /// Carries out the commands that are the same with or without a model, and gives the next other one.
    fn next(&mut self) -> Result<Option<Statement>> {
        while let Some((statement, depth)) = self.pending.pop() {
            let done = match &statement.command {
                Command::ChangeFolder(folder) => self.files.set_folder(folder, &mut self.log),
                Command::PrintFolder => self.say(&self.files.folder().to_string_lossy()),
                Command::ListFolder => self.list_folder(),
                Command::Say(text) => self.say(text),
                Command::Run(file) => {
                    self.files
                        .read(file, Part::Script, &mut self.log)
                        .and_then(|scripts| {
                            scripts
                                .iter()
                                .rev()
                                .try_for_each(|script| self.push(script, depth + 1))
                        })
                }
                Command::Exit => break,
                &Command::Seed(seed) => {
                    self.seed = Some((seed, 0));
                    self.say(&format!("Seed set to {seed}"))
                }
                Command::DataClear => {
                    self.values = Values::default();
                    self.say("Clearing data table")
                }
                _ => return Ok(Some(statement)),
            };
            done.map_err(|error| error.or_at(&statement.source, statement.span))?;
        }
        self.pending.clear();
        Ok(None)
    }

    fn say(&mut self, text: &str) -> Result<()> {
        self.log.line(text);
        Ok(())
    }

    fn list_folder(&mut self) -> Result<()> {
        let folder = self.files.folder();
        let entries = fs::read_dir(&folder).map_err(|error| {
            Diagnostic::error(format!("cannot read {}: {error}", folder.display()))
        })?;
        let mut names: Vec<_> = entries
            .flatten()
            .map(|entry| entry.file_name().to_string_lossy().into_owned())
            .collect();
        names.sort();
        self.say(&names.join("\n"))
    }

    /// Reads models and data, and turns to `sample` for as long as one is compiled.
    fn prepare(&mut self) -> Result<()> {
        while let Some(statement) = self.next()? {
            let compiled = self.load(&statement.command);
            if let Some((model, chains)) =
                compiled.map_err(|error| error.or_at(&statement.source, statement.span))?
            {
                self.sample(&model, chains)?;
            }
        }
        Ok(())
    }

    /// After `compile`, gives the model and the number of chains.
    fn load(&mut self, command: &Command) -> Result<Option<(Model, usize)>> {
        match command {
            Command::ModelIn(file) => {
                let model = self.files.read(file, Part::Model, &mut self.log)?.remove(0);
                syntax::parse(&model, Reading::Chosen(Dialect::Jags))?;
                self.model = Some(model);
            }
            Command::ModelClear if self.model.take().is_some() => self.log.line("Deleting model"),
            Command::ModelClear => {}
            Command::DataIn(file) => {
                self.log.line(&format!("Reading data file {file}"));
                let mut values = Values::default();
                for source in self.files.read(file, Part::Data, &mut self.log)? {
                    values.merge(data::parse(&source)?)?;
                }
                for (name, array) in &values.arrays {
                    if self.values.arrays.shift_remove(name).is_some() {
                        let warning = Diagnostic::warning(
                            "data",
                            format!("this replaces the earlier `{name}`"),
                        );
                        self.log.notice(&warning.at(&array.source, array.span));
                    }
                }
                self.values.merge(values)?;
            }
            &Command::Compile(chains) => {
                let chains = chains as usize;
                Settings {
                    chains,
                    ..Settings::default()
                }
                .check()?;
                let unread = || {
                    Diagnostic::error("there is no model to compile")
                        .with_hint("put `model in FILE` before it")
                };
                self.log.line("Compiling model graph");
                let model = graph::compile(
                    self.model.as_ref().ok_or_else(unread)?,
                    self.values.clone(),
                    Some(Dialect::Jags),
                )?;
                model
                    .warnings
                    .iter()
                    .for_each(|warning| self.log.notice(warning));
                return Ok(Some((model, chains)));
            }
            _ => {
                let error = Diagnostic::error("the model must be compiled before this command");
                return Err(error.with_hint("put `compile` before it").into());
            }
        }
        Ok(None)
    }

    fn sample(&mut self, model: &Model, chains: usize) -> Result<()> {
        let mut sampling = Sampling::new(model, chains);
        while let Some(statement) = self.next()? {
            match (&statement.command, &mut self.seed) {
                (Command::ModelIn(_) | Command::ModelClear | Command::DataIn(_), _) => {
                    self.pending.push((statement, 0));
                    break;
                }
                (Command::Initialize, Some((seed, taken))) => sampling.seed_others(|| {
                    *taken += 1;
                    seed_of(format!("{seed} {taken}"))
                }),
                _ => {}
            }
            sampling
                .execute(&statement.command, &mut self.files, &mut self.log)
                .map_err(|error| error.or_at(&statement.source, statement.span))?;
        }
        sampling.check_convergence(&mut self.log)
    }
}
