//! Gets the draws of a Bayesian method's model, by sampling it or from its finished run.

use std::path::PathBuf;

use std::sync::{Arc, OnceLock};

use crate::diagnostic::{Diagnostic, Result};
use crate::fisheries::assessment::Sampled;
use crate::fisheries::method::{ModelInputs, Posterior};
use crate::posterior::Draws;
use crate::report;
use crate::run::{self, Extension, Inputs, Observer, Run, Selection};
use crate::text::NodeName;

impl Sampled {
    pub(super) fn new(run: Run, with_report: bool) -> Result<Self> {
        let summary = match run
            .stored_summary()
            .filter(|_| !with_report || run.has_report())
        {
            Some(summary) => summary,
            None if with_report => report::write_run(&run)?,
            None => run.summary()?,
        };
        let verdict = summary.verdict.advice;
        Ok(Self {
            run: Arc::new(run),
            summary,
            verdict,
        })
    }

    /// The draws, if they are of this model and data. Another version may have written others.
    pub(super) fn posterior(&self, inputs: &ModelInputs) -> Result<Box<dyn Posterior>> {
        let ModelInputs { model, data, .. } = inputs;
        let stored = self.run.inputs()?;
        if stored.model.text().trim() != model.text().trim()
            || !stored
                .data
                .iter()
                .map(|stored| stored.text().trim())
                .eq([data.text().trim()])
        {
            let message = format!(
                "{} was sampled from another model or other data than this version makes",
                self.run.folder().display()
            );
            return Err(Diagnostic::error(message)
                .with_hint("assess the stock again, or use the version in the run's run.json")
                .into());
        }
        Ok(Box::new(Arc::clone(&self.run)))
    }
}

impl Posterior for Arc<Run> {
    fn draws(&self, nodes: &[&str]) -> Result<Vec<Vec<Vec<f64>>>> {
        let selection = Selection {
            nodes: nodes.iter().map(|&node| node.to_owned()).collect(),
            ..Selection::default()
        };
        let selected = Run::draws(self, &selection)?;
        let elements = |node: &&str| {
            let is_part = |name: &String| NodeName::parse(node).covers(NodeName::parse(name));
            let places = selected
                .names()
                .iter()
                .enumerate()
                .filter(|(_, name)| is_part(name));
            places
                .map(|(place, _)| Ok(selected.node(place)?.concat()))
                .collect()
        };
        nodes.iter().map(elements).collect()
    }
}

/// Samples into a run folder, or goes on with the run that is there.
pub struct RunFolder<'a> {
    folder: PathBuf,
    sampling: run::Settings,
    extension: &'a Extension,
    observer: &'a dyn Observer,
    ending: OnceLock<Ending>,
}

enum Ending {
    Finished(Box<Sampled>),
    Stopped,
    BrokeOff,
}

impl<'a> RunFolder<'a> {
    pub fn new(
        folder: PathBuf,
        sampling: run::Settings,
        extension: &'a Extension,
        observer: &'a dyn Observer,
    ) -> Self {
        Self {
            folder,
            sampling,
            extension,
            observer,
            ending: OnceLock::new(),
        }
    }

    /// The run, if there was one, and whether sampling broke off; `None` if it was told to stop.
    pub fn finish(self) -> Option<(Option<Sampled>, bool)> {
        match self.ending.into_inner() {
            Some(Ending::Finished(sampled)) => Some((Some(*sampled), false)),
            Some(Ending::Stopped) => None,
            Some(Ending::BrokeOff) => Some((None, true)),
            None => Some((None, false)),
        }
    }

    fn advance(&self, inputs: &Inputs, monitors: &[String]) -> Result<Option<Sampled>> {
        let outcome = if run::exists(&self.folder) {
            // The goal comes from the assessment, since an extension may have been interrupted before this run's turn.
            let is_longer =
                self.sampling.draws > Run::open(&self.folder)?.manifest().settings.draws;
            let draws = is_longer.then_some(self.sampling.draws);
            let extension = Extension {
                draws,
                until_ess: self.sampling.until_ess,
                ..self.extension.clone()
            };
            run::resume(&self.folder, &extension, self.observer)?
        } else {
            let monitors = monitors.to_vec();
            run::start(
                inputs,
                &run::Settings {
                    monitors,
                    ..self.sampling.clone()
                },
                &self.folder,
                self.observer,
            )?
        };
        outcome
            .finished
            .then(|| Sampled::new(outcome.run, self.sampling.report))
            .transpose()
    }

    pub fn sample(&self, wanted: &ModelInputs) -> Result<Box<dyn Posterior>> {
        let inputs = Inputs {
            model: wanted.model.clone(),
            data: vec![wanted.data.clone()],
            inits: Vec::new(),
        };
        let (ending, posterior) = match self.advance(&inputs, &wanted.monitors) {
            Ok(Some(sampled)) => {
                let posterior = sampled.posterior(wanted);
                (Ending::Finished(Box::new(sampled)), posterior)
            }
            Ok(None) => (
                Ending::Stopped,
                Err(Diagnostic::error("stopped at a checkpoint").into()),
            ),
            Err(error) => (Ending::BrokeOff, Err(error)),
        };
        let _ = self.ending.set(ending);
        posterior
    }
}

/// Shows nothing, for runs that go side by side, but lets them be stopped.
pub struct StopOnly<'a>(pub &'a dyn Observer);

impl Observer for StopOnly<'_> {
    fn should_stop(&self) -> bool {
        self.0.should_stop()
    }

    fn set_stoppable(&self, stoppable: bool) {
        self.0.set_stoppable(stoppable);
    }
}
