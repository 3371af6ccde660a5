//! The strategies that a chain may turn to. Each is compiled when some chain first asks for it.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use super::mixing::{self, Watched};
use crate::graph::Model;
use crate::sampler::joint::{Factor, Joint, Role};
use crate::sampler::plan::{Compiled, Plan};
use crate::sampler::redraw::Redraw;
use crate::sampler::start::Launcher;
use crate::sampler::sweep::Strategy;
use crate::sampler::{audit, gibbs, walker};

/// The least that compiling takes, in rough nanoseconds, for each unit of a model's size and each pair of coupled unknowns.
const COMPILING_PER_SIZE: f64 = 1200.0;
const COMPILING_PER_PAIR: f64 = 60.0;
/// The same for the forward algorithm's tables, and the climb that first fills them.
const TABULATING: f64 = 5e7;

pub struct Repertoire {
    pub watched: Vec<Watched>,
    /// One sum holds most of the data, as where a flag chooses between models. NUTS can then stay
    /// with one choice for long spells, and look quick all the while.
    pub has_switch: bool,
    reserves: Vec<Entry>,
}

struct Entry {
    strategy: Strategy,
    reserve: OnceLock<Option<Reserve>>,
    /// The greatest work within which it has failed to compile.
    refused: AtomicU64,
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
                .map(|&strategy| Entry {
                    strategy,
                    reserve: OnceLock::new(),
                    refused: AtomicU64::new(0),
                })
                .collect(),
        })
    }

    pub fn len(&self) -> usize {
        self.reserves.len()
    }

    /// Whether compiling it might take less than this work.
    fn may_afford(strategy: Strategy, model: &Model, work: f64) -> bool {
        let tables = if strategy == Strategy::Forward {
            TABULATING
        } else {
            0.0
        };
        let left = work - tables - COMPILING_PER_SIZE * model.size();
        left > 0.0
            && (strategy.uses_nuts() || gibbs::coupling(model, left / COMPILING_PER_PAIR).is_some())
    }

    /// `None` if it does not apply, cannot start, disagrees with the model as written, or takes more
    /// than `most_work` to compile. The answer is the same whatever other chains have asked for.
    pub fn reserve(
        &self,
        index: usize,
        model: &Model,
        plan: &Plan,
        own: &Compiled,
        most_work: f64,
    ) -> Option<&Reserve> {
        let Entry {
            strategy,
            reserve,
            refused,
        } = &self.reserves[index];
        (most_work == f64::INFINITY || Self::may_afford(*strategy, model, most_work))
            .then_some(())?;
        // Only the work of full conditionals is hard to foresee.
        let most_work = if strategy.uses_nuts() {
            f64::INFINITY
        } else {
            most_work
        };
        let compile = || {
            let plan = plan.with_strategy(model, *strategy, most_work)?;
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
        if reserve.get().is_none() && most_work > refused.load(Relaxed) as f64 {
            match compile() {
                None if most_work.is_finite() => _ = refused.fetch_max(most_work as u64, Relaxed),
                compiled => drop(reserve.set(compiled)),
            }
        }
        (reserve.get()?.as_ref()).filter(|reserve| reserve.compiled.sweeps.compiling <= most_work)
    }
}
