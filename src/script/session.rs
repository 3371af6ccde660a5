//! Carries out a script's commands in order, stopping at the first that fails.

use std::path::Path;
use std::time::Instant;

use super::deviance::Deviance;
use super::files::Files;
use super::language::{self, Command, Statement};
use super::log::{Host, Log};
use super::monitors::Window;

use super::simulation::Simulation;
use crate::data::{self, Values};
use crate::diagnostic::{Diagnostic, Error, Result, Source};
use crate::limits::InputLimit;
use crate::syntax::{self, Reading};
use crate::text::Part;

const MOST_CHAINS: u64 = 1000;

pub struct Session<'a> {
    pub log: Log<'a>,
    pub files: Files,
    pub model: Option<Source>,
    pub data: Vec<Source>,
    pub values: Values,
    pub simulation: Option<Simulation>,
    pub seed: u64,
    pub thin: u64,
    pub window: Window,
    /// There are draws whose convergence has not been looked at.
    pub is_unchecked: bool,
    has_quit: bool,
}

/// Runs a script. `folder` holds it, and is where its files are sought if not where it says.
///
/// After an error, which goes into the log, the script's commands that save the log still run.
pub fn run(script: &Source, folder: &Path, host: &dyn Host) -> Result<()> {
    let mut session = Session {
        log: Log::new(host, TERMS),
        files: Files::new(folder, script),
        model: None,
        data: Vec::new(),
        values: Values::default(),
        simulation: None,
        // Like BUGS, a script gives the same draws each time unless it sets another seed.
        seed: 1,
        thin: 1,
        window: Window::default(),
        is_unchecked: false,
        has_quit: false,
    };
    session.script(script, 0)?;
    session.check_convergence()
}

/// A script has commands where `halibugs run` has options.
const TERMS: &[[&str; 3]] = &[
    [
        "draws",
        "the updates after the monitors are set",
        "{} updates after the monitors are set",
    ],
    ["warmup", "burn-in (n.burnin in R)", "a burn-in of {}"],
    ["data", "a command that loads them", ""],
    ["seed", "`modelSetRN` or `set.seed`", ""],
];

pub fn saves_log(script: &Source) -> bool {
    let (statements, _) = language::parse(script);
    statements
        .iter()
        .any(|statement| matches!(statement.command, Command::SaveLog(_)))
}

/// The iterations that the statements run before the first that could store a draw.
fn burn_in(statements: &[Statement], mut thin: u64) -> u64 {
    let mut total = 0u64;
    for statement in statements {
        match statement.command {
            Command::Thin(new) => thin = new,
            Command::Update { draws, thin: new } => {
                thin = new.unwrap_or(thin);
                total = total.saturating_add(draws.saturating_mul(thin));
            }
            Command::Set(..) | Command::SetDic | Command::Script(_) | Command::Externalize(_) => {
                break;
            }
            Command::Check(_)
            | Command::Compile(_)
            | Command::Internalize(_)
            | Command::Inits { .. }
            | Command::Seed(_) => break,
            _ => {}
        }
    }
    total
}

fn too_early(step: &str, commands: &str) -> Diagnostic {
    Diagnostic::error(format!("the model must be {step} before this command"))
        .with_hint(format!("put {commands} before it"))
}

pub fn compiled<T>(simulation: Option<T>) -> Result<T, Diagnostic> {
    simulation.ok_or_else(|| too_early("compiled", "`modelCompile(chains)` or `compile(chains)`"))
}

impl Session<'_> {
    fn script(&mut self, source: &Source, depth: usize) -> Result<()> {
        let (statements, errors) = language::parse(source);
        if !errors.is_empty() {
            return Err(self.abandon(Error(errors), &statements, depth));
        }
        if statements.is_empty() && depth == 0 {
            return Err(
                Diagnostic::error(format!("{} holds no script commands", source.name())).into(),
            );
        }
        for (index, statement) in statements.iter().enumerate() {
            self.log
                .line(&source.text()[statement.span.start as usize..statement.span.end as usize]);
            if let Err(error) = self.execute(&statements[index..], depth) {
                let error = error.or_at(source, statement.span);
                return Err(self.abandon(error, &statements[index + 1..], depth));
            }
            if self.has_quit {
                break;
            }
        }
        Ok(())
    }

    fn abandon(&mut self, mut error: Error, remaining: &[Statement], depth: usize) -> Error {
        if depth == 0 {
            error = self.log.wording.error(&error);
            self.log.line(&error.to_string());
            for statement in remaining {
                if let Command::SaveLog(file) = &statement.command {
                    // The first error is the one to report, and it reaches standard error anyway.
                    self.files.write(file, self.log.text.as_bytes()).ok();
                }
            }
        }
        error
    }

    /// Carries out the first of the statements; the others show how much burn-in is to come.
    fn execute(&mut self, statements: &[Statement], depth: usize) -> Result<()> {
        let language = statements[0].language;
        match &statements[0].command {
            Command::SetFolder(folder) => self.files.set_folder(folder, &mut self.log)?,
            Command::Check(file) => self.check(file)?,
            Command::Data(file) => self.load_data(file)?,
            Command::Compile(chains) => self.compile(*chains)?,
            Command::Inits { file, chain } => self.load_inits(file, *chain)?,
            Command::GenerateInits => {
                compiled(self.simulation.as_ref())?;
                self.log.line("missing initial values will be generated");
            }
            Command::Seed(seed) => {
                self.simulation.iter_mut().try_for_each(Simulation::stop)?;
                self.seed = *seed;
            }
            Command::Thin(thin) => self.thin = *thin,
            Command::Update { draws, thin } => {
                let clock = Instant::now();
                self.start(statements)?;
                self.thin = thin.unwrap_or(self.thin);
                compiled(self.simulation.as_mut())?.update(*draws, self.thin, &mut self.log)?;
                self.is_unchecked = true;
                self.log.line(&format!(
                    "{draws} updates took {:.2} s",
                    clock.elapsed().as_secs_f64()
                ));
            }
            Command::Set(tool, nodes) => compiled(self.simulation.as_mut())?.set(*tool, nodes)?,
            Command::Clear(tool, nodes) => {
                compiled(self.simulation.as_mut())?.clear(*tool, nodes)?
            }
            Command::Narrow(bound, value) => self.window.narrow(*bound, *value),
            Command::Statistics(tool, nodes) => {
                self.report(|results, log| results.statistics(*tool, nodes, language, log))?;
                self.check_convergence()?;
            }
            Command::Means(tool, nodes) => {
                self.report(|results, log| results.means(*tool, nodes, log))?
            }
            Command::Correlations(one, other) => {
                self.report(|results, log| results.correlations(one, other.as_deref(), log))?
            }
            Command::Coda { nodes, stem } => self.coda(nodes, stem.as_deref(), language)?,
            Command::Plot {
                figure,
                nodes,
                file,
            } => self.plot(*figure, nodes, file.as_deref())?,
            Command::SetDic => {
                let simulation = compiled(self.simulation.as_mut())?;
                simulation.deviance = Some(Deviance::new(&simulation.model, simulation.chains()));
            }
            Command::ClearDic => compiled(self.simulation.as_mut())?.deviance = None,
            Command::Dic => {
                let simulation = compiled(self.simulation.as_ref())?;
                let unset = || {
                    Diagnostic::error("DIC is not being monitored")
                        .with_hint("put `dicSet()` or `dic.set()` before the last update")
                };
                simulation.deviance.as_ref().ok_or_else(unset)?.write(
                    &simulation.model,
                    language,
                    &mut self.log,
                )?;
            }
            Command::SaveState(stem) => {
                self.start(statements)?;
                self.save_state(stem.as_deref())?;
            }
            Command::Externalize(file) => {
                self.start(statements)?;
                self.externalize(file)?;
            }
            Command::Internalize(file) => self.internalize(file)?,
            Command::Values(nodes) => {
                self.start(statements)?;
                self.node_values(nodes)?;
            }
            Command::Ask(question) => self.answer(*question, statements)?,
            Command::Precision(digits) => self.log.digits = (*digits).min(17) as usize,
            Command::SaveLog(file) => self.files.write(file, self.log.text.as_bytes())?,
            Command::Script(_) if depth >= InputLimit::Nesting.get() => {
                return Err(InputLimit::Nesting
                    .exceeded("the nesting of scripts")
                    .into());
            }
            Command::Script(file) => {
                for script in self.files.read(file, Part::Script, &mut self.log)? {
                    self.script(&script, depth + 1)?;
                }
            }
            Command::Quit => self.has_quit = true,
            Command::Skip(reason) => self.log.line(&format!("note: skipped, since {reason}")),
        }
        Ok(())
    }

    fn check(&mut self, file: &str) -> Result<()> {
        self.check_convergence()?;
        let model = self.files.read(file, Part::Model, &mut self.log)?.remove(0);
        syntax::parse(&model, Reading::Detect { r_dump: false })?;
        (self.model, self.data, self.values, self.simulation) =
            (Some(model), Vec::new(), Values::default(), None);
        self.log.line("model is syntactically correct");
        Ok(())
    }

    pub fn checked(&self) -> Result<&Source, Diagnostic> {
        self.model
            .as_ref()
            .ok_or_else(|| too_early("checked", "`modelCheck('file')` or `check('file')`"))
    }

    fn load_data(&mut self, file: &str) -> Result<()> {
        self.checked()?;
        if self.simulation.is_some() {
            let error = Diagnostic::error("data cannot be added to a compiled model");
            return Err(error
                .with_hint("load all data before compiling; for other data, check the model again")
                .into());
        }
        for source in self.files.read(file, Part::Data, &mut self.log)? {
            self.values.merge(data::parse(&source)?)?;
            self.data.push(source);
        }
        self.log.line("data loaded");
        Ok(())
    }

    fn compile(&mut self, chains: u64) -> Result<()> {
        if chains > MOST_CHAINS {
            return Err(Diagnostic::error(format!(
                "a script may have at most {MOST_CHAINS} chains"
            ))
            .into());
        }
        let simulation = Simulation::compile(self.checked()?, &self.values, chains as usize)?;
        simulation
            .model
            .warnings
            .iter()
            .for_each(|warning| self.log.notice(warning));
        self.simulation = Some(simulation);
        self.log.line("model compiled");
        Ok(())
    }

    fn load_inits(&mut self, file: &str, chain: Option<u64>) -> Result<()> {
        let simulation = compiled(self.simulation.as_mut())?;
        let (chain, chains) = (
            chain.map_or(simulation.next_chain, |chain| chain as usize - 1),
            simulation.chains(),
        );
        if chain >= chains {
            return Err(Diagnostic::error(format!(
                "there is no chain {}, since the model was compiled with {chains}",
                chain + 1
            ))
            .into());
        }
        let sets = self.files.read(file, Part::Inits, &mut self.log)?;
        // A document may hold a list for each chain.
        let Some(source) = sets.get(if sets.len() == 1 { 0 } else { chain }) else {
            return Err(Diagnostic::error(format!(
                "{file} holds {} sets of initial values, and none for chain {}",
                sets.len(),
                chain + 1
            ))
            .into());
        };
        simulation.load_inits(chain, source, &mut self.log)?;
        self.log
            .line(&format!("initial values loaded for chain {}", chain + 1));
        Ok(())
    }

    pub fn start(&mut self, statements: &[Statement]) -> Result<()> {
        let simulation = compiled(self.simulation.as_mut())?;
        let burn_in = if simulation.is_storing() {
            0
        } else {
            burn_in(statements, self.thin)
        };
        simulation.start(self.seed, burn_in, &mut self.log)
    }
}
