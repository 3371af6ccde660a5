//! Markov chains for a compiled model.
//!
//! `joint` settles which density is sampled, and `sweep` gives each node an update from `nuts` or
//! `gibbs`. `start` searches for peaks, `modes` weighs them, and `choice` picks a strategy to begin with.
//! Each chain's `schedule` may then turn to others.
//! `audit` checks the result against the model as written.

mod audit;
mod choice;
mod cuts;
mod describe;
mod embedding;
mod gibbs;
mod joint;
mod jumps;
mod landscape;
mod metric;
mod modes;
mod nuts;
mod plan;
mod pointwise;
mod recorder;
mod redraw;
mod schedule;
mod start;
mod sweep;
#[cfg(test)]
mod tests;

mod unconstrained;
mod update;
mod walker;

pub use audit::Finding;
pub use describe::Assignment;
pub use modes::{Mode, Survey, mean_with_error};
pub use plan::Plan;
pub use pointwise::{Observations, Treatment};
pub use recorder::Recorder;
pub use walker::Snapshot;

use std::sync::Arc;

use crate::diagnostic::{Diagnostic, Result};
use crate::graph::{Model, Monitor, Quantity};
use plan::Compiled;
use schedule::{Repertoire, Schedule, Setting};
use start::{Gauge, Launcher};
use update::{decode, encode};
use walker::Walker;

/// In a shorter warm-up, a chain that is far down may only be on its way.
const LEAST_RESCUED_WARMUP: u64 = 400;

/// The least tuning for a chain whose stored tuning cannot be used.
const RETUNING: u64 = 1000;

/// Which samplers may be used.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Method {
    /// Whichever suits the model, by its structure and by what the warm-up shows.
    #[default]
    Auto,
    /// No gradients: conjugate, slice and adaptive Metropolis updates.
    Gibbs,
    /// NUTS on the continuous nodes, within Gibbs for the rest.
    Hmc,
}

/// What NUTS did in one iteration.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Transition {
    pub divergent: bool,
    /// NaN without NUTS.
    pub energy: f64,
    /// Leapfrog steps.
    pub steps: u32,
    /// The trajectory was cut short at the greatest depth.
    pub saturated: bool,
}

impl Default for Transition {
    fn default() -> Self {
        Self {
            divergent: false,
            energy: f64::NAN,
            steps: 0,
            saturated: false,
        }
    }
}

impl Transition {
    /// Takes in a later sweep of the same iteration.
    fn absorb(&mut self, later: Self) {
        *self = Self {
            divergent: self.divergent || later.divergent,
            energy: if later.energy.is_nan() {
                self.energy
            } else {
                later.energy
            },
            steps: self.steps.saturating_add(later.steps),
            saturated: self.saturated || later.saturated,
        };
    }
}

pub struct Chain {
    /// That of the plan's own strategy. It has the chain's position.
    walker: Walker,
    schedule: Schedule,
}

impl Chain {
    fn new(walker: Walker) -> Self {
        Self {
            walker,
            schedule: Schedule::default(),
        }
    }

    /// What it has not yet said, as the chain with this number, counted from 1.
    pub fn take_notices(&mut self, number: usize) -> impl Iterator<Item = Diagnostic> {
        self.walker
            .warnings
            .drain(..)
            .map(move |notice| Diagnostic {
                message: format!("chain {number}: {}", notice.message),
                ..notice
            })
    }
}

/// The assignment of a very large model, if it can be told without the search for a start.
pub fn outline(model: &Model, method: Method) -> Option<Vec<Assignment>> {
    choice::settled_without_search(model, method)
        .map(|sweeps| describe::describe(model, &sweeps, None))
}

/// A model with its plan compiled. Chains share it.
pub struct Sampler<'m> {
    model: &'m Model,
    plan: Plan,
    compiled: Compiled,
    repertoire: Arc<Repertoire>,
}

/// What is known of a posterior's modes.
pub struct Modes {
    /// Whether the longer search was made, and could weigh what it found.
    pub is_searched: bool,
    /// Absent if only one is known.
    pub survey: Option<Survey>,
    /// The mode that each of the chains' positions is in.
    pub labels: Vec<usize>,
}

impl<'m> Sampler<'m> {
    pub fn new(model: &'m Model, plan: &Plan) -> Result<Self> {
        let compiled = plan.compiled(model).cloned().ok_or_else(|| {
            Diagnostic::error("the stored choice of samplers does not fit this model")
                .with_hint("the model or data in the run folder were changed: start a new run")
        })?;
        Ok(Self {
            model,
            plan: plan.clone(),
            repertoire: Repertoire::new(model, plan, &compiled),
            compiled,
        })
    }

    pub fn plan(&self) -> &Plan {
        &self.plan
    }

    fn launcher(&self) -> Launcher<'_> {
        self.plan.launcher(self.model, &self.compiled)
    }

    fn setting(&self) -> Setting<'_> {
        Setting {
            model: self.model,
            plan: &self.plan,
            compiled: &self.compiled,
            repertoire: &self.repertoire,
        }
    }

    pub fn describe(&self) -> Vec<Assignment> {
        describe::describe(
            self.model,
            &self.compiled.sweeps,
            self.compiled.mixture.as_ref(),
        )
        .into_iter()
        .chain(describe::reserves(
            self.model,
            &self.compiled.sweeps,
            &self.plan.reserves,
        ))
        .collect()
    }

    /// Chain `number`, counted from 0. `inits` has a value for each input, NaN where it is to be generated.
    pub fn start(&self, number: usize, inits: Option<&[f64]>, warmup: u64) -> Result<Chain> {
        self.launcher()
            .chain(
                number,
                inits,
                walker::stream(self.plan.seed, number + 1),
                warmup,
            )
            .map(Chain::new)
    }

    /// As `start`, with random numbers that depend on `seed` alone.
    pub fn start_seeded(
        &self,
        number: usize,
        inits: Option<&[f64]>,
        seed: u64,
        warmup: u64,
    ) -> Result<Chain> {
        let rng = walker::stream(seed, 1);
        self.launcher()
            .chain(number, inits, rng, warmup)
            .map(Chain::new)
    }

    /// Whether every sampled node gets an exact draw, as it would in JAGS, which has none for a flat prior.
    pub fn is_conjugate(&self) -> bool {
        let is_shaped = |&node: &usize| self.model.form(node).distribution.flat.is_none();
        self.compiled.sweeps.stages.iter().all(|sweep| {
            sweep.nodes.is_empty() || sweep.is_conjugate && sweep.nodes.iter().all(is_shaped)
        })
    }

    /// One iteration. The first `warmup` of them tune the updates.
    pub fn step(&self, chain: &mut Chain) -> Transition {
        let Chain { walker, schedule } = chain;
        if walker.warmup >= LEAST_RESCUED_WARMUP && walker.iteration == walker.warmup / 7 {
            self.launcher().rescue(walker);
        }
        schedule.step(&self.setting(), walker)
    }

    pub fn snapshot(&self, chain: &Chain) -> Snapshot {
        let inputs = self.model.inputs.len();
        let snapshot = chain.walker.snapshot(inputs, self.compiled.layout);
        Snapshot {
            tuning: encode(&(&snapshot.tuning, chain.schedule.save(inputs))),
            ..snapshot
        }
    }

    /// The chain, and whether it goes on bit for bit. If the stored tuning belongs to other
    /// updates, the chain is tuned afresh from its stored position.
    pub fn restore(&self, snapshot: &Snapshot) -> Result<(Chain, bool)> {
        let (launcher, sweeps) = (self.launcher(), &self.compiled.sweeps);
        if snapshot.layout == self.compiled.layout
            && let Some((tuning, schedule)) = decode::<(Vec<u8>, Vec<u8>)>(&snapshot.tuning)
            && let Some(schedule) = Schedule::load(&self.setting(), &schedule)
            && let Some(walker) = launcher
                .blank(snapshot.rng.clone(), snapshot.warmup)
                .restored(&Snapshot {
                    tuning,
                    ..snapshot.clone()
                })
        {
            return Ok((Chain { walker, schedule }, true));
        }
        let start = |inits: Option<&[f64]>| {
            launcher
                .chain(0, inits, snapshot.rng.clone(), RETUNING)
                .map(Chain::new)
        };
        // Nodes that the old updates left out hold stale values, so only the continuous ones are kept.
        let kept = |(&value, domain): (&f64, &crate::expression::Domain)| {
            if domain.discrete { f64::NAN } else { value }
        };
        let position: Vec<f64> = snapshot
            .position
            .iter()
            .zip(&sweeps.joint.domains)
            .map(kept)
            .collect();
        let mut chain =
            start((snapshot.position.len() == self.model.inputs.len()).then_some(&position))
                .or_else(|_| start(None))?;
        self.skip_to(&mut chain, snapshot.iteration);
        // Whatever was left of its warm-up has been done.
        chain.walker.warmup = snapshot.warmup.min(snapshot.iteration);
        Ok((chain, false))
    }

    /// Finishes a chain's warm-up, and has it count on from a later iteration.
    pub fn skip_to(&self, chain: &mut Chain, iteration: u64) {
        while chain.walker.iteration < chain.walker.warmup {
            self.step(chain);
        }
        chain.walker.iteration = iteration;
    }

    /// What the model as written says against these positions, which are given by chain.
    pub fn audit(&self, chains: &[Vec<&[f64]>]) -> Vec<Finding> {
        let launcher = Launcher {
            mixture: None,
            ..self.launcher()
        };
        let mut findings = audit::findings(&launcher, chains, walker::stream(!self.plan.seed, 2));
        let rivals = self.plan.origins.iter().filter(|_| self.plan.has_rivals);
        findings.extend(
            rivals
                .filter_map(|origin| audit::unvisited(&launcher, origin, chains))
                .next(),
        );
        if let Some(nodes) = &self.plan.unverified {
            findings.insert(
                0,
                Finding::Mismatch(describe::name(self.model, nodes.clone())),
            );
        }
        let withheld: Vec<_> = self
            .plan
            .rewrites
            .withheld
            .iter()
            .map(|rewrite| rewrite.description())
            .collect();
        findings.extend((!withheld.is_empty()).then_some(Finding::Withheld(withheld)));
        findings
    }

    /// The names of those monitors that magnify the rounding of draws onto 0 or 1, if there are any.
    pub fn magnifiers(
        &self,
        positions: &[&[f64]],
        monitors: impl FnOnce() -> Vec<Monitor>,
    ) -> Option<Vec<String>> {
        audit::magnifiers(self.model, &self.compiled.sweeps.joint, positions, monitors)
    }

    /// The modes that were found before sampling, or with `searches_again` those that a longer search finds.
    pub fn modes(&self, positions: &[&[f64]], searches_again: bool) -> Modes {
        let (model, known) = (self.model, self.plan.survey.as_ref());
        let surface = (searches_again || known.is_some())
            .then(|| self.compiled.surface(model))
            .flatten();
        let found = surface.filter(|_| searches_again).and_then(|surface| {
            landscape::search_again(
                model,
                surface,
                positions,
                known,
                &mut walker::stream(!self.plan.seed, 3),
            )
        });
        let is_searched = found.is_some();
        // A mode that the chains have been moving to is real, even if the second search lost it.
        let survey = found.flatten().or_else(|| {
            known
                .filter(|_| !is_searched || self.compiled.mixture.is_some())
                .cloned()
        });
        let labels = survey.as_ref().zip(surface).map(|(survey, surface)| {
            let mut gauge = Gauge::new(surface, &survey.reference);
            positions
                .iter()
                .map(|position| survey.regions.nearest(&gauge.point_of(position)))
                .collect()
        });
        Modes {
            is_searched,
            survey,
            labels: labels.unwrap_or_default(),
        }
    }

    pub fn recorder(&self, quantities: &[Quantity]) -> Recorder {
        Recorder::new(self.model, &self.compiled.sweeps, quantities)
    }
}
