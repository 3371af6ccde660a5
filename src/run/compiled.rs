//! From a run's texts to what sampling needs: the model, the monitors and the initial values.

use std::cell::Cell;
use std::sync::Arc;
use std::time::{Duration, Instant};

use indexmap::IndexMap;

use super::manifest::SamplerUse;
use super::observer::Observer;
use super::settings::{Inputs, Settings};
use crate::data::{self, Values};
use crate::diagnostic::{Diagnostic, Error, Result, Severity, Source, count};
use crate::distribution::Dialect;
use crate::graph::{self, Model, Quantity};
use crate::sampler::{Chain, Plan, Sampler};

pub fn compile(inputs: &Inputs, dialect: Option<Dialect>) -> Result<Model> {
    let mut values = Values::default();
    for source in &inputs.data {
        values.merge(data::parse(source)?)?;
    }
    graph::compile(&inputs.model, values, dialect)
}

pub(super) struct Compiled {
    pub model: Arc<Model>,
    pub monitors: IndexMap<String, Quantity>,
    /// The given initial values of the first chains.
    pub inits: Vec<Vec<f64>>,
}

impl Compiled {
    pub fn new(inputs: &Inputs, settings: &Settings, observer: &dyn Observer) -> Result<Self> {
        let model = compile(inputs, settings.dialect)?;
        model
            .warnings
            .iter()
            .for_each(|warning| observer.notice(warning));
        Self::with_model(Arc::new(model), inputs, settings, observer)
    }

    pub fn with_model(
        model: Arc<Model>,
        inputs: &Inputs,
        settings: &Settings,
        observer: &dyn Observer,
    ) -> Result<Self> {
        let monitors = if settings.monitors.is_empty() {
            let (monitors, notes) = model.default_monitors();
            notes.iter().for_each(|note| observer.notice(note));
            monitors
                .into_iter()
                .map(|monitor| (monitor.name, monitor.quantity))
                .collect()
        } else {
            select(&model, &settings.monitors)?
        };
        if let Some(unused) = inputs.inits.get(settings.chains) {
            let (sets, chains) = (
                count(inputs.inits.len(), "set"),
                count(settings.chains, "chain"),
            );
            let message = format!(
                "there are {sets} of initial values for {chains}, so those from {} on are not used",
                unused.name()
            );
            observer.notice(&Diagnostic::warning("inits", message));
        }
        let mut inits = Vec::new();
        for source in inputs.inits.iter().take(settings.chains) {
            let documents = [source, &inputs.model]
                .map(|source| source.name().rsplit_once('#').map(|name| name.0));
            let is_unasked = matches!(documents, [Some(own), Some(model)] if own == model);
            inits.push(match initial_values(&model, source, observer) {
Err(error) if is_unasked => {
for fault in error.0 {
let warning = Diagnostic { severity: Severity::Warning, kind: "inits", ..fault };
observer.notice(&warning.with_note(format!("these initial values stand in the model's file, and are not used: chain {} starts from generated ones", inits.len() + 1)));
}
vec![f64::NAN; model.inputs.len()]
}
values => values?,
});
        }
        Ok(Self {
            model,
            monitors,
            inits,
        })
    }

    /// Monitors just the nodes that a stored run has, whatever the defaults are now.
    pub fn monitor(&mut self, nodes: &[String]) -> Result<()> {
        if !self.monitors.keys().eq(nodes) {
            self.monitors = select(&self.model, nodes)?;
        }
        Ok(())
    }

    /// `None` if the observer stops a choice that has taken some time.
    pub fn plan(
        &self,
        settings: &Settings,
        seed: u64,
        observer: &dyn Observer,
    ) -> Result<Option<Plan>> {
        /// A shorter choice is finished, so that even short spells of a run get on.
        const BRIEF: Duration = Duration::from_secs(1);
        let (began, is_stopped) = (Instant::now(), Cell::new(false));
        let pause = || {
            observer.planning(began.elapsed());
            is_stopped.set(began.elapsed() >= BRIEF && observer.should_stop());
            if is_stopped.get() {
                Err(stopped())
            } else {
                Ok(())
            }
        };
        match Plan::choose_watched(
            &self.model,
            settings.method,
            seed,
            self.inits.first().map(Vec::as_slice),
            &pause,
        ) {
            Err(_) if is_stopped.get() => Ok(None),
            plan => plan.map(Some),
        }
    }

    /// Starts the chain with this number, counted from 1.
    pub fn start(&self, sampler: &Sampler, chain: usize, warmup: u64) -> Result<Chain> {
        sampler.start(
            chain - 1,
            self.inits.get(chain - 1).map(Vec::as_slice),
            warmup,
        )
    }
}

pub(super) fn stopped() -> Error {
    stopped_while("the samplers and starting points were being chosen")
}

pub(super) fn stopped_while(doing: &str) -> Error {
    Diagnostic {
        kind: "stopped",
        ..Diagnostic::error(format!("stopped while {doing}"))
    }
    .into()
}

/// A value for each of the model's inputs, NaN where it is to be generated.
pub fn initial_values(model: &Model, source: &Source, observer: &dyn Observer) -> Result<Vec<f64>> {
    let values = data::parse(source)?;
    let unused = model.unused_initial_values(&values);
    values
        .notes
        .iter()
        .chain(&unused)
        .for_each(|note| observer.notice(note));
    model.initial_values(&values)
}

fn select(model: &Model, names: &[String]) -> Result<IndexMap<String, Quantity>> {
    let mut monitors = IndexMap::new();
    for name in names {
        monitors.extend(
            model
                .select(name)?
                .into_iter()
                .map(|monitor| (monitor.name, monitor.quantity)),
        );
    }
    Ok(monitors)
}

pub(super) fn describe(assignments: Vec<crate::sampler::Assignment>) -> Vec<SamplerUse> {
    let uses = assignments.into_iter();
    uses.map(|each| SamplerUse {
        sampler: each.sampler,
        nodes: each.nodes,
        reason: each.reason,
    })
    .collect()
}

/// What a run would do, found without making one.
pub struct Inspection {
    pub model: Arc<Model>,
    pub samplers: Vec<SamplerUse>,
    pub monitored: usize,
}

/// Does all that a run does before its first iteration, and so finds the same faults.
pub fn inspect(
    inputs: &Inputs,
    settings: &Settings,
    observer: &dyn Observer,
) -> Result<Inspection> {
    settings.check()?;
    let compiled = Compiled::new(inputs, settings, observer)?;
    let outline = compiled
        .inits
        .is_empty()
        .then(|| crate::sampler::outline(&compiled.model, settings.method));
    let assignments = match outline.flatten() {
        Some(assignments) => assignments,
        None => {
            let plan = compiled
                .plan(settings, settings.seed.unwrap_or(1), observer)?
                .ok_or_else(stopped)?;
            let sampler = Sampler::new(&compiled.model, &plan)?;
            for chain in 1..=compiled.inits.len().max(1) {
                compiled
                    .start(&sampler, chain, settings.warmup)?
                    .take_notices(chain)
                    .for_each(|notice| observer.notice(&notice));
            }
            sampler.describe()
        }
    };
    Ok(Inspection {
        model: Arc::clone(&compiled.model),
        samplers: describe(assignments),
        monitored: compiled.monitors.len(),
    })
}
