//! The public face of the library: compile a model, sample it, read its draws and summarise them.

use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};

use crate::diagnostic::{Diagnostic, Error, Result, Wording, list};
use crate::distribution::Dialect;
use crate::fisheries::assess::{self, Listener};
use crate::fisheries::output::json;
use crate::fisheries::plan::{AssessmentPlan, Choice};
use crate::graph;
use crate::posterior::{Draws, StoredDraws, Summary};
use crate::run::{self, Extension, Inputs, Observer, Progress, RunOutcome, Selection, Settings};

/// Advice names the library's own fields.
fn wording() -> Wording {
    Wording::new([
        ["draws", "`draws`", "`draws = {}`"],
        ["warmup", "`warmup`", "`warmup = {}`"],
        ["chains", "`chains`", "`chains = {}`"],
        ["seed", "`seed`", "`seed = {}`"],
        ["monitor", "`monitors`", ""],
        ["sampler", "`method`", "the `method` {}"],
        ["dialect", "a `Dialect`", "the `Dialect` {}"],
        ["data", "`Inputs::data`", ""],
        ["fit", "`fits`", ""],
        ["out", "`folder`", ""],
    ])
}

fn worded(error: Error) -> Error {
    wording().error(&error)
}

/// A BUGS model that has been checked against its data and compiled.
pub struct Model {
    inputs: Inputs,
    dialect: Option<Dialect>,
    graph: Arc<graph::Model>,
}

impl Model {
    /// With no `dialect`, it is told from the texts. The error gives each fault's file, line and node.
    pub fn compile(inputs: Inputs, dialect: Option<Dialect>) -> Result<Self> {
        let graph = Arc::new(run::compile(&inputs, dialect).map_err(worded)?);
        Ok(Self {
            inputs,
            dialect,
            graph,
        })
    }

    /// What is legal but suspicious in the model or its data.
    pub fn warnings(&self) -> Vec<String> {
        self.graph
            .warnings
            .iter()
            .map(|warning| wording().diagnostic(warning).to_string())
            .collect()
    }

    /// Samples into a new or empty folder, which every `halibugs` command can then read.
    pub fn sample(&self, settings: &Settings, folder: impl AsRef<Path>) -> Result<Run> {
        self.sample_observed(settings, folder, &())
    }

    /// As `sample`. If the observer stops it, the run has the draws so far, and can be resumed.
    pub fn sample_observed(
        &self,
        settings: &Settings,
        folder: impl AsRef<Path>,
        observer: &dyn Observer,
    ) -> Result<Run> {
        let settings = Settings {
            dialect: self.dialect,
            report: false,
            ..settings.clone()
        };
        Run::made_by(observer, |notices| {
            run::start_compiled(
                &self.inputs,
                Some(&self.graph),
                &settings,
                folder.as_ref(),
                notices,
            )
        })
    }

    /// Makes the draws that `sample` would, and writes nothing. If the observer stops it, the
    /// error's kind is `stopped`.
    pub fn sample_in_memory(&self, settings: &Settings, observer: &dyn Observer) -> Result<Fit> {
        let relay = Relay::to(observer);
        let (draws, summary) =
            run::memory::sample(&self.graph, &self.inputs, settings, &relay).map_err(worded)?;
        Ok(Fit {
            draws,
            summary: summary.worded(&wording()),
        })
    }
}

/// Draws held in memory, with their summary.
pub struct Fit {
    draws: StoredDraws,
    summary: Summary,
}

impl Fit {
    /// One monitored node's draws, by chain.
    pub fn draws(&self, node: &str) -> Result<Vec<Vec<f64>>> {
        let Some(index) = self.summary.nodes.get_index_of(node) else {
            let error = Diagnostic::error(format!("`{node}` is not a monitored node"));
            let hint = format!("the fit has {}", list(self.draws.names()));
            return Err(error.with_hint(hint).into());
        };
        self.draws.node(index)
    }

    /// Estimates and convergence figures for every monitored node, with warnings and the verdict.
    pub fn summary(&self) -> &Summary {
        &self.summary
    }
}

/// Assesses the stock in the folder `stock` into a new `folder`, and gives the text of its
/// `assessment.json`. With no `fits` named, the stock's default ones run. `None` means that the
/// observer stopped it.
pub fn assess(
    stock: impl AsRef<Path>,
    fits: &[String],
    settings: &Settings,
    folder: impl AsRef<Path>,
    observer: &dyn Observer,
) -> Result<Option<String>> {
    let relay = Relay::to(observer);
    let plan = AssessmentPlan::read(stock.as_ref(), Choice::of(fits), None).map_err(worded)?;
    plan.warnings.iter().for_each(|doubt| relay.notice(doubt));
    let assessment = assess::start(
        plan,
        settings.clone(),
        assess::Refits::default(),
        folder.as_ref(),
        &relay,
    );
    Ok(assessment.map_err(worded)?.as_ref().map(json::assessment))
}

/// The draws in a run's folder. They stay on disk until they are asked for.
pub struct Run {
    stored: run::Run,
    warnings: Vec<String>,
}

impl Run {
    /// Opens the draws stored so far. The run may be unfinished, or still going in another process.
    pub fn open(folder: impl AsRef<Path>) -> Result<Self> {
        let stored = run::Run::open(folder.as_ref())?;
        let warnings = stored
            .warnings()
            .iter()
            .map(Diagnostic::to_string)
            .collect();
        Ok(Self { stored, warnings })
    }

    /// Finishes an interrupted run, or extends one to a new total of `draws` per chain.
    pub fn resume(folder: impl AsRef<Path>, draws: Option<u64>) -> Result<Self> {
        Self::made_by(&(), |notices| {
            run::resume(
                folder.as_ref(),
                &Extension {
                    draws,
                    ..Default::default()
                },
                notices,
            )
        })
    }

    fn made_by(
        observer: &dyn Observer,
        job: impl FnOnce(&Relay) -> Result<RunOutcome>,
    ) -> Result<Self> {
        let relay = Relay::to(observer);
        let stored = job(&relay).map_err(worded)?.run;
        let notices = relay.notices.into_inner();
        Ok(Self {
            stored,
            warnings: notices.unwrap_or_else(PoisonError::into_inner),
        })
    }

    /// The monitored nodes, such as `b[1,2]`.
    pub fn nodes(&self) -> &[String] {
        &self.stored.manifest().nodes
    }

    /// One node's draws, by chain. A node that was not monitored is computed, at the some hundreds
    /// of evenly spaced draws a chain for which the sampler's whole position is stored.
    pub fn draws(&self, node: &str) -> Result<Vec<Vec<f64>>> {
        let draws = self
            .stored
            .draws(&Selection {
                nodes: vec![node.to_owned()],
                ..Default::default()
            })
            .map_err(worded)?;
        match draws.names() {
            [first, _, ..] => Err(Diagnostic::error(format!("`{node}` is an array"))
                .with_hint(format!("ask for one element, such as `{first}`"))
                .into()),
            _ => draws.node(0),
        }
    }

    /// Estimates and convergence figures for every monitored node, with warnings and the verdict.
    pub fn summary(&self) -> Result<Summary> {
        Ok(self
            .stored
            .best_summary()
            .map_err(worded)?
            .worded(&wording()))
    }

    /// What came up while sampling, resuming or opening, such as a damaged checkpoint or unused initial values.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }
}

/// Passes all on to the caller's observer, in the library's words, and keeps the notices.
struct Relay<'a> {
    observer: &'a dyn Observer,
    notices: Mutex<Vec<String>>,
}

impl<'a> Relay<'a> {
    fn to(observer: &'a dyn Observer) -> Self {
        let relay = Self {
            observer,
            notices: Mutex::default(),
        };
        run::kernel_note().inspect(|note| relay.notice(note));
        relay
    }
}

impl Observer for Relay<'_> {
    fn notice(&self, notice: &Diagnostic) {
        let notice = wording().diagnostic(notice);
        self.observer.notice(&notice);
        run::locked(&self.notices).push(notice.to_string());
    }

    fn began(&self, chains: &[Progress]) {
        self.observer.began(chains);
    }

    fn progress(&self, progress: &Progress) {
        self.observer.progress(progress);
    }

    fn should_stop(&self) -> bool {
        self.observer.should_stop()
    }
}

impl Listener for Relay<'_> {}
