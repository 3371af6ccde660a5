//! The three ways in which a Bayesian method's model is met: sampled, only compiled, or read back.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};

use crate::diagnostic::{Diagnostic, Result, Source};
use crate::fisheries::method::{Engine, Posterior};
use crate::posterior::{Draws, Summary, Verdict};
use crate::run::{self, Extension, Inputs, Observer, Run, Selection};
use crate::{data, graph, report};

/// A fit's finished run, and whether it can be trusted.
pub struct Sampled {
    pub run: Arc<Run>,
    pub summary: Summary,
    pub verdict: Verdict,
}

impl Sampled {
    fn new(run: Run, with_report: bool) -> Result<Self> {
        let summary = match run
            .stored_summary()
            .filter(|_| !with_report || run.has_report())
        {
            Some(summary) => summary,
            None if with_report => report::write_run(&run)?,
            None => run.summary()?,
        };
        let verdict = Verdict::of(
            &summary,
            &run.draws(&Selection::default())?.sampler_record()?,
        );
        Ok(Self {
            run: Arc::new(run),
            summary,
            verdict,
        })
    }

    /// The draws, if they are of this model and data. Another version may have written others.
    fn posterior(&self, model: &Source, data: &Source) -> Result<Box<dyn Posterior>> {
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
            let is_part = |name: &String| {
                name == node
                    || name
                        .strip_prefix(node)
                        .is_some_and(|rest| rest.starts_with('['))
            };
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

    fn advance(&self, inputs: &Inputs, monitors: &[&str]) -> Result<Option<Sampled>> {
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
            let monitors = monitors.iter().map(|&node| node.to_owned()).collect();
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
}

impl Engine for RunFolder<'_> {
    fn sample(
        &self,
        model: &Source,
        data: &Source,
        monitors: &[&str],
    ) -> Result<Box<dyn Posterior>> {
        let inputs = Inputs {
            model: model.clone(),
            data: vec![data.clone()],
            inits: Vec::new(),
        };
        let (ending, posterior) = match self.advance(&inputs, monitors) {
            Ok(Some(sampled)) => {
                let posterior = sampled.posterior(model, data);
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

/// Compiles the model and goes no further, so that a faulty one is refused before anything is written.
#[derive(Default)]
pub struct Rehearsal(AtomicBool);

impl Rehearsal {
    pub fn passed(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}

impl Engine for Rehearsal {
    fn sample(
        &self,
        model: &Source,
        data: &Source,
        monitors: &[&str],
    ) -> Result<Box<dyn Posterior>> {
        let model = graph::compile(model, &data::parse(data)?, None)?;
        for node in monitors {
            model.select(node)?;
        }
        self.0.store(true, Ordering::Relaxed);
        Err(Diagnostic::error("a rehearsal has no draws").into())
    }
}

/// Gives the draws of a finished run.
pub struct Stored(pub Sampled);

impl Stored {
    pub fn open(folder: &Path) -> Result<Self> {
        Sampled::new(Run::open(folder)?, false).map(Self)
    }
}

impl Engine for Stored {
    fn sample(&self, model: &Source, data: &Source, _: &[&str]) -> Result<Box<dyn Posterior>> {
        self.0.posterior(model, data)
    }
}
