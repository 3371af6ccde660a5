//! The strategies that a chain may turn to. Each is compiled when some chain first asks for it.

use std::sync::{Arc, OnceLock};

use super::mixing::{self, Watched};
use crate::graph::Model;
use crate::sampler::joint::{Factor, Joint, Role};
use crate::sampler::plan::{Compiled, Plan};
use crate::sampler::redraw::Redraw;
use crate::sampler::start::Launcher;
use crate::sampler::sweep::Strategy;
use crate::sampler::{audit, gibbs, walker};

/// Rough nanoseconds to compile, for each unit of a model's size and each pair of coupled unknowns.
const COMPILING_PER_SIZE: f64 = 1200.0;
const COMPILING_PER_PAIR: f64 = 60.0;
/// The same for the forward algorithm's tables, and the climb that first fills them.
const TABULATING: f64 = 5e7;

pub struct Repertoire {
    pub watched: Vec<Watched>,
    /// One sum holds most of the data, as where a flag chooses between models. NUTS can then stay
    /// with one choice for long spells, and look quick all the while.
    pub has_switch: bool,
    reserves: Vec<(Strategy, OnceLock<Option<Reserve>>)>,
}

pub struct Reserve {
    pub plan: Plan,
    pub compiled: Compiled,
    /// From the plan's own sweeps to these, and back.
    pub entry: Redraw,
    pub exit: Redraw,
}

fn has_switch(joint: &Joint) -> bool {
    let observed = |factor: &Factor| {
        let is_observed = |&&node: &&u32| joint.roles[node as usize] == Role::Observed;
        factor.nodes().iter().filter(is_observed).count()
    };
    let sums = (joint.factors.iter()).filter(|factor| matches!(factor, Factor::Cluster(_)));
    (sums.map(observed).max())
        .is_some_and(|most| 2 * most > joint.factors.iter().map(observed).sum())
}

impl Repertoire {
    pub fn new(model: &Model, plan: &Plan, compiled: &Compiled) -> Arc<Self> {
        Arc::new(Self {
            watched: mixing::watched(model, &compiled.sweeps.joint),
            has_switch: has_switch(&compiled.sweeps.joint),
            reserves: plan
                .reserves
                .iter()
                .map(|&strategy| (strategy, OnceLock::new()))
                .collect(),
        })
    }

    pub fn len(&self) -> usize {
        self.reserves.len()
    }

    /// Whether compiling it would take less than this work. The answer is the same once it is compiled.
    pub fn is_affordable(&self, index: usize, model: &Model, work: f64) -> bool {
        let tables = if self.reserves[index].0 == Strategy::Forward {
            TABULATING
        } else {
            0.0
        };
        let left = work - tables - COMPILING_PER_SIZE * model.size();
        left > 0.0
            && (self.reserves[index].0.uses_nuts()
                || gibbs::coupling(model, left / COMPILING_PER_PAIR).is_some())
    }

    /// `None` if it does not apply, cannot start, or disagrees with the model as written.
    pub fn reserve(
        &self,
        index: usize,
        model: &Model,
        plan: &Plan,
        own: &Compiled,
    ) -> Option<&Reserve> {
        let (strategy, cell) = &self.reserves[index];
        let compile = || {
            let plan = plan.with_strategy(model, *strategy)?;

            let compiled = plan.compiled(model)?.clone();
            let launcher = Launcher {
                mixture: None,
                ..plan.launcher(model, &compiled)
            };
            audit::compare_at_start(&launcher, walker::stream(!plan.seed, 1))
                .is_none()
                .then_some(())?;
            let [own, other] = [own, &compiled].map(|compiled| &compiled.sweeps.joint);
            Some(Reserve {
                entry: Redraw::new(model, own, other),
                exit: Redraw::new(model, other, own),
                plan,
                compiled,
            })
        };
        // Waiting on another chain's compilation could deadlock a pool whose threads steal work, and it would cost as much time.
        if cell.get().is_none() {
            let _ = cell.set(compile());
        }
        cell.get()?.as_ref()
    }
}
