//! The public face of the library: compile a model, sample it, read its draws and summarise them.

use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};

use crate::diagnostic::{Diagnostic, Result};
use crate::distribution::Dialect;
use crate::graph;
use crate::posterior::{Draws, Summary};
use crate::run::{self, Extension, Inputs, Observer, RunOutcome, Selection, Settings};

/// A BUGS model that has been checked against its data and compiled.
pub struct Model {
    inputs: Inputs,
    dialect: Option<Dialect>,
    graph: Arc<graph::Model>,
}

impl Model {
    /// With no `dialect`, it is told from the texts. The error gives each fault's file, line and node.
    pub fn compile(inputs: Inputs, dialect: Option<Dialect>) -> Result<Self> {
        let graph = Arc::new(run::compile(&inputs, dialect)?);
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
            .map(Diagnostic::to_string)
            .collect()
    }

    /// Samples into a new or empty folder, which every `halibugs` command can then read.
    pub fn sample(&self, settings: &Settings, folder: impl AsRef<Path>) -> Result<Run> {
        let settings = Settings {
            dialect: self.dialect,
            report: false,
            ..settings.clone()
        };
        Run::made_by(|notices| {
            run::start_compiled(
                &self.inputs,
                Some(&self.graph),
                &settings,
                folder.as_ref(),
                notices,
            )
        })
    }
}

/// The draws in a run's folder. They stay on disk until they are asked for.
pub struct Run {
    stored: run::Run,
    warnings: Vec<String>,
}

impl Run {
    /// Opens the draws stored so far. The run may be unfinished, or still going in another process.
    pub fn open(folder: impl AsRef<Path>) -> Result<Self> {
        Ok(Self {
            stored: run::Run::open(folder.as_ref())?,
            warnings: Vec::new(),
        })
    }

    /// Finishes an interrupted run, or extends one to a new total of `draws` per chain.
    pub fn resume(folder: impl AsRef<Path>, draws: Option<u64>) -> Result<Self> {
        Self::made_by(|notices| {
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

    fn made_by(job: impl FnOnce(&Notices) -> Result<RunOutcome>) -> Result<Self> {
        let notices = Notices::default();
        let stored = job(&notices)?.run;
        Ok(Self {
            stored,
            warnings: notices
                .0
                .into_inner()
                .unwrap_or_else(PoisonError::into_inner),
        })
    }

    /// The monitored nodes, such as `b[1,2]`.
    pub fn nodes(&self) -> &[String] {
        &self.stored.manifest().nodes
    }

    /// One node's draws, by chain. A node that was not monitored is computed, at the some hundreds
    /// of evenly spaced draws a chain for which the sampler's whole position is stored.
    pub fn draws(&self, node: &str) -> Result<Vec<Vec<f64>>> {
        let draws = self.stored.draws(&Selection {
            nodes: vec![node.to_owned()],
            ..Default::default()
        })?;
        match draws.names() {
            [first, _, ..] => Err(Diagnostic::error(format!("`{node}` is an array"))
                .with_hint(format!("ask for one element, such as `{first}`"))
                .into()),
            _ => draws.node(0),
        }
    }

    /// Estimates and convergence figures for every monitored node, with warnings and the verdict.
    pub fn summary(&self) -> Result<Summary> {
        self.stored
            .stored_summary()
            .map_or_else(|| self.stored.summary(), Ok)
    }

    /// What came up while sampling or resuming, such as a damaged checkpoint or unused initial values.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }
}

#[derive(Default)]
struct Notices(Mutex<Vec<String>>);

impl Observer for Notices {
    fn notice(&self, notice: &Diagnostic) {
        self.0
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .push(notice.to_string());
    }
}
