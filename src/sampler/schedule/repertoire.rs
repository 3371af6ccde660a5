//! The strategies that a chain may turn to. Each is compiled when some chain first asks for it.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use super::mixing::{self, Watched};
use crate::graph::Model;
use crate::program::Workspace;
use crate::sampler::joint::{Factor, Joint, Role};
use crate::sampler::plan::{Compiled, Plan};
use crate::sampler::redraw::Redraw;
use crate::sampler::start::Launcher;
use crate::sampler::sweep::Strategy;
use crate::sampler::walker::{self, Walker};
use crate::sampler::{audit, gibbs};

/// The least that compiling takes, in rough nanoseconds, for each unit of a model's size and each pair of coupled unknowns.
const COMPILING_PER_SIZE: f64 = 1200.0;
const COMPILING_PER_PAIR: f64 = 60.0;
/// The same for the forward algorithm's tables, and the climb that first fills them.
const TABULATING: f64 = 5e7;
/// Full conditionals take about a byte for every five of their work, so however long the run they get no more than this.
const MOST_COMPILING: f64 = 4e9;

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
    entry: Redraw,
    exit: Redraw,
}

/// What all chains share.
pub struct Setting<'a> {
    pub model: &'a Model,
    pub plan: &'a Plan,
    pub compiled: &'a Compiled,
    pub repertoire: &'a Repertoire,
}

impl<'a> Setting<'a> {
    /// A reserve that a chain has taken up before, perhaps in another process.
    pub(super) fn reserve(&self, index: usize) -> Option<&'a Reserve> {
        (self.repertoire.reserves.get(index)?).within(self, f64::INFINITY)
    }

    /// `None` if the reserve does not apply, cannot start, disagrees with the model as written, or takes more
    /// than `most_work` to compile. The answer is the same whatever other chains have asked for.
    pub fn offered(&self, index: usize, most_work: f64) -> Option<&'a Reserve> {
        let entry = &self.repertoire.reserves[index];
        // Only the work of full conditionals is hard to foresee.
        let (foreseen, counted) = match entry.strategy.uses_nuts() {
            true => (most_work, f64::INFINITY),
            false => (most_work.min(MOST_COMPILING), most_work.min(MOST_COMPILING)),
        };
        may_afford(entry.strategy, self.model, foreseen).then(|| entry.within(self, counted))?
    }
}

/// Whether compiling a strategy might take less than this work.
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
}

impl Entry {
    fn within(&self, setting: &Setting, most_work: f64) -> Option<&Reserve> {
        // Waiting on another chain's compilation could deadlock a pool whose threads steal work, and it would cost as much time.
        if self.reserve.get().is_none() && most_work > self.refused.load(Relaxed) as f64 {
            match Reserve::new(setting, self.strategy, most_work) {
                None if most_work.is_finite() => {
                    self.refused.fetch_max(most_work as u64, Relaxed);
                }
                compiled => drop(self.reserve.set(compiled)),
            }
        }
        (self.reserve.get()?.as_ref())
            .filter(|reserve| reserve.compiled.sweeps.compiling <= most_work)
    }
}

impl Reserve {
    fn new(setting: &Setting, strategy: Strategy, most_work: f64) -> Option<Self> {
        let model = setting.model;
        let plan = setting.plan.with_strategy(model, strategy, most_work)?;
        let compiled = plan.compiled(model)?.clone();
        let launcher = Launcher {
            mixture: None,
            ..plan.launcher(model, &compiled)
        };
        audit::compare_at_start(&launcher, walker::stream(!plan.seed, 1))
            .is_none()
            .then_some(())?;
        let [own, other] = [setting.compiled, &compiled].map(|compiled| &compiled.sweeps.joint);
        Some(Self {
            entry: Redraw::new(model, own, other),
            exit: Redraw::new(model, other, own),
            plan,
            compiled,
        })
    }

    /// Moves its walker to the lead's position.
    pub fn enter(&self, lead: &mut Walker, walker: &mut Walker, workspace: &mut Workspace) {
        walker.work += self.hand_over(&self.entry, lead, walker, workspace);
        walker.displaced = true;
    }

    pub fn leave(&self, lead: &mut Walker, walker: &mut Walker, workspace: &mut Workspace) {
        walker.work += self.hand_over(&self.exit, walker, lead, workspace);
        lead.warnings.append(&mut walker.warnings);
    }

    /// Passes on the position and the generator, and returns the work.
    fn hand_over(
        &self,
        redraw: &Redraw,
        from: &Walker,
        to: &mut Walker,
        workspace: &mut Workspace,
    ) -> f64 {
        let inputs = self.compiled.sweeps.joint.domains.len();
        to.memory[..inputs].copy_from_slice(&from.memory[..inputs]);
        to.rng = from.rng.clone();
        redraw.apply(workspace, &mut to.memory, &mut to.rng)
    }
}
