//! Markov chains for a compiled model.
//!
//! `joint` settles which density is sampled, `sweep` gives each node an update from `nuts` or
//! `gibbs`, `start` finds where chains begin, and `plan` chooses among the strategies.

mod chain;
mod describe;
mod gibbs;
mod joint;
mod jumps;
mod metric;
mod nuts;
mod plan;
mod recorder;
mod start;
mod sweep;
#[cfg(test)]
mod tests;
mod trial;
mod unconstrained;
mod update;

use std::sync::Arc;

pub use chain::{Chain, Snapshot};
pub use describe::Assignment;
pub use plan::Plan;
pub use recorder::Recorder;
pub use start::{Mode, find_modes};

use crate::diagnostic::{Diagnostic, Result};
use crate::graph::{Model, Quantity};
use sweep::Sweeps;

/// In a shorter warm-up, a chain that is far down may only be on its way.
const LEAST_RESCUED_WARMUP: u64 = 400;

/// Which samplers may be used.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Method {
    /// Whichever suits the model, by its structure or by short trials.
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

/// The assignment of a very large model, if it can be told without the search for a start.
pub fn outline(model: &Model, method: Method) -> Option<Vec<Assignment>> {
    plan::settled_without_trial(model, method).map(|sweeps| describe::describe(model, &sweeps))
}

/// A model with its plan compiled. Chains share it.
pub struct Sampler<'m> {
    model: &'m Model,
    plan: Plan,
    sweeps: Arc<Sweeps>,
    layout: u32,
}

impl<'m> Sampler<'m> {
    pub fn new(model: &'m Model, plan: &Plan) -> Result<Self> {
        let sweeps = plan
            .sweeps
            .get_or_init(|| Sweeps::new(model, plan.strategy).map(Arc::new))
            .clone();
        let sweeps = sweeps
            .filter(|sweeps| plan.start.fits(sweeps))
            .ok_or_else(|| {
                Diagnostic::error("the stored choice of samplers does not fit this model")
                    .with_hint("the model or data in the run folder were changed: start a new run")
            })?;
        Ok(Self {
            model,
            layout: plan.layout(&sweeps),
            plan: plan.clone(),
            sweeps,
        })
    }

    pub fn describe(&self) -> Vec<Assignment> {
        describe::describe(self.model, &self.sweeps)
    }

    /// Chain `number`, counted from 0. `inits` has a value for each input, NaN where it is to be generated.
    pub fn start(&self, number: usize, inits: Option<&[f64]>, warmup: u64) -> Result<Chain> {
        start::chain(
            self.model,
            &self.sweeps,
            &self.plan.start,
            number,
            inits,
            chain::stream(self.plan.seed, number + 1),
            warmup,
        )
    }

    /// One iteration. The first `warmup` of them tune the updates.
    pub fn step(&self, chain: &mut Chain) -> Transition {
        if chain.warmup >= LEAST_RESCUED_WARMUP && chain.iteration == chain.warmup / 7 {
            start::rescue(self.model, &self.sweeps, &self.plan.start, chain);
        }
        chain.step(&self.sweeps)
    }

    pub fn snapshot(&self, chain: &Chain) -> Snapshot {
        chain.snapshot(self.model.inputs.len(), self.layout)
    }

    /// The chain, and whether it goes on bit for bit. If the stored tuning belongs to other
    /// updates, the chain is tuned afresh from its stored position.
    pub fn restore(&self, snapshot: &Snapshot) -> Result<(Chain, bool)> {
        if let Some(chain) = (snapshot.layout == self.layout)
            .then(|| Chain::from_snapshot(&self.sweeps, snapshot))
            .flatten()
        {
            return Ok((chain, true));
        }
        let start = |inits: Option<&[f64]>| {
            start::chain(
                self.model,
                &self.sweeps,
                &self.plan.start,
                0,
                inits,
                snapshot.rng.clone(),
                0,
            )
        };
        // Nodes that the old updates left out hold stale values, so only the continuous ones are kept.
        let kept = |(&value, domain): (&f64, &crate::expression::Domain)| {
            if domain.discrete { f64::NAN } else { value }
        };
        let position: Vec<f64> = snapshot
            .position
            .iter()
            .zip(&self.sweeps.joint.domains)
            .map(kept)
            .collect();
        let mut chain =
            start((snapshot.position.len() == self.model.inputs.len()).then_some(&position))
                .or_else(|_| start(None))?;
        chain.retune(&self.sweeps, snapshot);
        Ok((chain, false))
    }

    pub fn recorder(&self, quantities: &[Quantity]) -> Recorder {
        Recorder::new(self.model, &self.sweeps.joint, quantities)
    }
}
