//! The commands that act on a compiled model, which count iterations as JAGS does.

use std::sync::Mutex;

use super::commands::Command;
use super::output::{dump, dump_monitor, write_coda};
use crate::data;
use crate::diagnostic::{Diagnostic, Result, Severity};
use crate::graph::Model;
use crate::run::memory::{self, Chains, LEAST_WARMUP, Monitor, Start};
use crate::run::{Observer, Progress};
use crate::sampler::Method;
use crate::script::files::Files;
use crate::script::log::{Host, Log};
use crate::text::Part;

pub struct Sampling<'m> {
    model: &'m Model,
    starts: Vec<Start>,
    /// Absent until `initialize`.
    chains: Option<Chains<'m>>,
    is_adapting: bool,
    iteration: u64,
    /// Iterations that keep nothing wait for the first that does, so that the warm-up can use them all.
    deferred: u64,
    monitors: Vec<Monitor>,
    /// Each monitor's first iteration.
    firsts: Vec<u64>,
    is_unchecked: bool,
}

/// Adds up the chains' progress for the host, and holds their notices for the log.
struct Relay<'a> {
    host: &'a dyn Host,
    done: Mutex<Vec<u64>>,
    notices: Mutex<Vec<Diagnostic>>,
}

impl Observer for Relay<'_> {
    fn notice(&self, notice: &Diagnostic) {
        self.notices
            .lock()
            .iter_mut()
            .for_each(|notices| notices.push(notice.clone()));
    }

    fn progress(&self, progress: &Progress) {
        if let Ok(mut done) = self.done.lock() {
            done[progress.chain - 1] = progress.iteration;
            self.host.progress(
                done.iter().sum(),
                progress.total.saturating_mul(done.len() as u64),
            );
        }
    }
}

fn started<T>(chains: Option<T>) -> Result<T, Diagnostic> {
    chains.ok_or_else(|| {
        Diagnostic::error("the model must be initialised before this command")
            .with_hint("put `initialize` before it")
    })
}

impl<'m> Sampling<'m> {
    pub fn new(model: &'m Model, chains: usize) -> Self {
        Self {
            model,
            starts: vec![Start::default(); chains],
            chains: None,
            is_adapting: false,
            iteration: 0,
            deferred: 0,
            monitors: Vec::new(),
            firsts: Vec::new(),
            is_unchecked: false,
        }
    }

    /// Gives a seed to each chain that has none.
    pub fn seed_others(&mut self, mut next: impl FnMut() -> u64) {
        for start in &mut self.starts {
            start.seed.get_or_insert_with(&mut next);
        }
    }

    /// The name that a monitor of these nodes has, in which empty subscripts are filled in.
    fn monitor_name(&self, nodes: &str) -> String {
        let block = self.model.block(nodes);
        block.map_or_else(|_| nodes.to_owned(), |block| block.name)
    }

    pub fn execute(&mut self, command: &Command, files: &mut Files, log: &mut Log) -> Result<()> {
        match command {
            Command::ParametersIn(file, chain) => self.load_parameters(file, *chain, files, log)?,
            Command::Initialize if self.chains.is_some() => log.line("Model already initialized"),
            Command::Initialize => {
                log.line("Initializing model");
                let chains = Chains::new(self.model, Method::Auto, self.starts.clone())?;
                // Impossible initial values are reported now, and what is said of others at the first update.
                chains.positions(&())?;
                self.is_adapting = !chains.sampler.is_conjugate();
                self.chains = Some(chains);
            }
            Command::Adapt(iterations) => {
                started(self.chains.as_ref())?;
                if std::mem::take(&mut self.is_adapting) {
                    log.line(&format!("Adapting {iterations}\nAdaptation successful"));
                    self.update(*iterations, log)?;
                } else {
                    log.line("Adaptation skipped: model is not in adaptive mode.");
                }
            }
            Command::Update(iterations) => {
                log.line(&format!("Updating {iterations}"));
                self.is_adapting = false;
                self.update(*iterations, log)?;
            }
            Command::Monitor(nodes, statistic, thin) => {
                let made = Monitor::new(self.model, nodes, *statistic, self.starts.len());
                let is_same = |new: &Monitor| {
                    self.monitors
                        .iter()
                        .any(|old| old.name == new.name && old.statistic == new.statistic)
                };
                match made {
                    Ok(monitor) if is_same(&monitor) => log.notice(&Diagnostic::warning(
                        "monitor",
                        format!("`{nodes}` is monitored already, and keeps its thinning"),
                    )),
                    Ok(mut monitor) => {
                        monitor.stride = *thin;
                        self.monitors.push(monitor);
                        self.firsts.push(self.iteration + 1);
                    }
                    // As in JAGS, the script goes on.
                    Err(error) => error.0.into_iter().for_each(|fault| {
                        log.notice(&Diagnostic {
                            severity: Severity::Warning,
                            ..fault
                        })
                    }),
                }
            }
            Command::MonitorClear(nodes, statistic) => {
                self.check_convergence(log)?;
                let (name, mut monitors) = (self.monitor_name(nodes), self.monitors.iter());
                match monitors
                    .position(|monitor| monitor.name == name && monitor.statistic == *statistic)
                {
                    Some(place) => drop((self.monitors.remove(place), self.firsts.remove(place))),
                    None => log.notice(&Diagnostic::warning(
                        "monitor",
                        format!("`{nodes}` has no {} monitor to clear", statistic.name()),
                    )),
                }
            }
            Command::MonitorsTo(file, statistic) => {
                let chosen = self
                    .monitors
                    .iter()
                    .filter(|monitor| monitor.statistic == *statistic);
                files.write(
                    file,
                    chosen.map(dump_monitor).collect::<String>().as_bytes(),
                )?;
            }
            Command::Coda(nodes, stem) => {
                let name = self.monitor_name(nodes);
                let is_chosen = |(monitor, _): &(&Monitor, u64)| {
                    monitor.draws > 0 && (nodes == "*" || monitor.name == name)
                };
                let chosen: Vec<_> = self
                    .monitors
                    .iter()
                    .zip(self.firsts.iter().copied())
                    .filter(is_chosen)
                    .collect();
                if chosen.is_empty() {
                    let error = Diagnostic::error(format!("no monitor of `{nodes}` has any draws"));
                    return Err(error
                        .with_hint("put `monitor NAME` and then `update N` before it")
                        .into());
                }
                write_coda(files, stem, &chosen, self.starts.len(), log)?;
            }
            Command::ParametersTo(file, chain) => {
                let chain = self.chain(*chain)?;
                self.run(0, log)?;
                let chains = started(self.chains.as_ref())?;
                let mut text = "`.RNG.name` <- \"base::Wichmann-Hill\"\n".to_owned();
                text += &dump(".RNG.state", &[3], &[], &chains.generator_states()?[chain]);
                for (name, shape, values) in
                    self.model.unknown_arrays(&chains.positions(&())?[chain])
                {
                    text += &dump(name, shape, &[], &values);
                }
                files.write(file, text.as_bytes())?;
            }
            Command::DataTo(file) => {
                let arrays = self.model.data_arrays();
                let text: String = arrays
                    .map(|(name, shape, values)| dump(name, shape, &[], &values))
                    .collect();
                files.write(file, text.as_bytes())?;
            }
            Command::SamplersTo(file) => {
                let assignments = started(self.chains.as_ref())?.sampler.describe();
                let rows = assignments.iter().zip(1..);
                let text: String = rows
                    .map(|(each, number)| format!("{number}\t{}\t{}\n", each.sampler, each.nodes))
                    .collect();
                files.write(file, text.as_bytes())?;
            }
            _ => {
                let error = Diagnostic::error("the model is compiled already");
                return Err(error
                    .with_hint("put `model clear` or `model in` before this command")
                    .into());
            }
        }
        Ok(())
    }

    /// The index of the chain with this number.
    fn chain(&self, number: u64) -> Result<usize, Diagnostic> {
        let chains = self.starts.len();
        (number <= chains as u64)
            .then(|| number as usize - 1)
            .ok_or_else(|| {
                Diagnostic::error(format!(
                    "there is no chain {number}, since the model was compiled with {chains}"
                ))
            })
    }

    /// Lays a file's values over those that the chains have.
    fn load_parameters(
        &mut self,
        file: &str,
        chain: Option<u64>,
        files: &mut Files,
        log: &mut Log,
    ) -> Result<()> {
        if self.chains.is_some() {
            let error =
                Diagnostic::error("initial values cannot be loaded into chains that have started");
            return Err(error.with_hint("put this before `initialize`").into());
        }
        let chosen = match chain {
            Some(number) => self.chain(number).map(|chain| chain..chain + 1)?,
            None => 0..self.starts.len(),
        };
        log.line(&format!("Reading parameter file {file}"));
        for source in files.read(file, Part::Inits, log)? {
            let values = data::parse(&source)?;
            let notes = values.notes.iter().filter(|note| note.kind != "generator");
            notes
                .chain(&self.model.unused_initial_values(&values))
                .for_each(|note| log.notice(note));
            let given = self.model.initial_values(&values)?;
            let is_seeded = [".RNG.seed", ".RNG.state"]
                .iter()
                .any(|name| values.generator.contains(name));
            if is_seeded && chosen.len() > 1 {
                let warning =
                    Diagnostic::warning("seed", format!("{file} gives every chain the same seed"));
                log.notice(
                    &warning.with_hint(
                        "give each chain its own file, with `chain(1)`, `chain(2)`, ...",
                    ),
                );
            }
            for start in &mut self.starts[chosen.clone()] {
                let inits = start.inits.get_or_insert_with(|| given.clone());
                for (value, &given) in inits
                    .iter_mut()
                    .zip(&given)
                    .filter(|(_, given)| !given.is_nan())
                {
                    *value = given;
                }
                start.seed = is_seeded
                    .then(|| memory::seed_of(&values.generator))
                    .or(start.seed);
            }
        }
        Ok(())
    }

    fn update(&mut self, iterations: u64, log: &mut Log) -> Result<()> {
        started(self.chains.as_ref())?;
        self.iteration += iterations;
        if self.monitors.is_empty() {
            self.deferred += iterations;
            return Ok(());
        }
        self.run(iterations, log)
    }

    /// Runs the deferred iterations, and then these with the monitors.
    fn run(&mut self, monitored: u64, log: &mut Log) -> Result<()> {
        let chains = started(self.chains.as_mut())?;
        if self.deferred + monitored == 0 {
            return Ok(());
        }
        let relay = Relay {
            host: log.host,
            done: Mutex::new(vec![0; chains.count()]),
            notices: Mutex::default(),
        };
        let discarded =
            std::mem::take(&mut self.deferred).max(if chains.is_warm() { 0 } else { LEAST_WARMUP });
        chains.announce(discarded, monitored, &relay);
        chains.discard(discarded, &relay)?;
        memory::watch(chains, &mut self.monitors, monitored, 1, &relay)?;
        self.is_unchecked |= monitored > 0;
        relay
            .notices
            .into_inner()
            .iter()
            .flatten()
            .for_each(|notice| log.notice(notice));
        Ok(())
    }

    pub fn check_convergence(&mut self, log: &mut Log) -> Result<()> {
        if std::mem::take(&mut self.is_unchecked)
            && let Some(summary) =
                memory::review_traces(started(self.chains.as_ref())?, &self.monitors)?
        {
            for warning in summary.warnings {
                log.notice(&Diagnostic::warning("convergence", warning.message));
            }
            log.notice(&Diagnostic::note("verdict", summary.verdict.message));
        }
        Ok(())
    }
}
