//! Chooses a strategy and finds where chains start. A plan depends only on the model, the seed
//! and the first chain's initial values, since trials are compared by counted work.

use std::sync::{Arc, OnceLock};

use serde::{Deserialize, Serialize};

use super::chain::stream;
use super::joint::{self, Joint, Role};
use super::start::{self, Start};
use super::sweep::{Strategy, Sweep, Sweeps};
use super::update::{decode, encode};
use super::{Method, trial};
use crate::diagnostic::{Diagnostic, Result};
use crate::distribution::Family;
use crate::graph::Model;

/// Raise it when a change to the samplers makes stored plans or tuning mean something else.
const REVISION: u32 = 1;
/// Exact draws are not tried on models with more nodes than this, unless all are normal.
const MOST_TRIED_CONJUGATE: usize = 5_000;
/// A trial that gets this many effective draws an iteration is good enough to end the search.
const MIXES_WELL: f64 = 0.2;

#[derive(Clone, Serialize, Deserialize)]
pub struct Plan {
    revision: u32,
    pub(super) seed: u64,
    pub(super) strategy: Strategy,
    pub(super) start: Start,
    /// Kept so that it is compiled once.
    #[serde(skip)]
    pub(super) sweeps: OnceLock<Option<Arc<Sweeps>>>,
}

impl Plan {
    pub fn choose(
        model: &Model,
        method: Method,
        seed: u64,
        first_inits: Option<&[f64]>,
    ) -> Result<Self> {
        let candidate = |strategy: Strategy| -> Result<Option<(Self, Arc<Sweeps>)>> {
            let Some(sweeps) = Sweeps::new(model, strategy).map(Arc::new) else {
                return Ok(None);
            };
            let start = start::find(model, &sweeps, first_inits, &mut stream(seed, 0))?;
            Ok(Some((
                Self {
                    revision: REVISION,
                    seed,
                    strategy,
                    start,
                    sweeps: Some(Arc::clone(&sweeps)).into(),
                },
                sweeps,
            )))
        };
        let (mut best, mut failure, mut has_jumps) = (None::<(Self, f64)>, None, false);
        for &strategy in strategies(model, method) {
            if strategy == Strategy::NutsThroughJumps && !has_jumps {
                continue;
            }
            let (plan, sweeps) = match candidate(strategy) {
                Ok(Some(found)) => found,
                Ok(None) => continue,
                Err(error) => {
                    failure = failure.or(Some(error));
                    continue;
                }
            };
            has_jumps = sweeps.has_jumps;
            let is_smooth = is_smooth(&sweeps);
            if method != Method::Auto || is_smooth && best.is_none() {
                return Ok(plan);
            }
            let score = trial::run(model, &sweeps, &plan.start, first_inits, seed);
            if best.as_ref().is_none_or(|best| score.per_work > best.1) {
                best = Some((plan, score.per_work));
            }
            if is_smooth
                || score.per_iteration >= MIXES_WELL && !score.has_long_trajectories && !has_jumps
            {
                break;
            }
        }
        let none = || Diagnostic::error("no sampler fits this model").into();
        best.map(|best| best.0)
            .ok_or_else(|| failure.unwrap_or_else(none))
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        encode(self)
    }

    /// `None` if the plan is damaged or from another revision of the samplers: choose again.
    pub fn from_bytes(bytes: &[u8]) -> Option<Self> {
        decode::<u32>(bytes)
            .filter(|&revision| revision == REVISION)
            .and_then(|_| decode(bytes))
    }

    /// Differs between plans whose chains cannot use each other's tuning.
    pub(super) fn layout(&self, sweeps: &Sweeps) -> u32 {
        let updates: Vec<_> = sweeps
            .stages
            .iter()
            .flat_map(|sweep| &sweep.updates)
            .map(|update| update.assignment())
            .map(|(name, nodes, _)| (name, nodes))
            .collect();
        crc32fast::hash(&encode(&(REVISION, self.strategy, sweeps.memory, updates)))
    }
}

/// The strategies to consider, in order.
fn strategies(model: &Model, method: Method) -> &'static [Strategy] {
    use Strategy::{Conjugate, Gibbs, GibbsWithoutBlock, Hamiltonian, Nuts, NutsThroughJumps};
    const ALL: [Strategy; 5] = [
        Conjugate,
        Hamiltonian,
        NutsThroughJumps,
        Gibbs,
        GibbsWithoutBlock,
    ];
    match method {
        Method::Gibbs => &[Gibbs],
        Method::Hmc => &[Nuts],
        Method::Auto => &ALL[usize::from(!may_be_conjugate(model))..],
    }
}

/// Smooth densities suit NUTS, and trials of Metropolis steps on them would be wasted.
fn is_smooth(sweeps: &Sweeps) -> bool {
    let is_one_open_target = |sweep: &Sweep| {
        sweep.updates.len() == 1
            && sweep
                .target
                .as_ref()
                .is_some_and(|target| !target.has_hard_limits)
    };
    !sweeps.has_jumps
        && sweeps.strategy != Strategy::GibbsWithoutBlock
        && sweeps.stages.iter().all(is_one_open_target)
}

/// `None` too for a model small enough that the search is quick.
pub fn settled_without_trial(model: &Model, method: Method) -> Option<Sweeps> {
    const QUICK: usize = 100_000;
    let first = (model.nodes.len() > QUICK).then(|| strategies(model, method)[0])?;
    Sweeps::new(model, first).filter(|sweeps| method != Method::Auto || is_smooth(sweeps))
}

/// A quick look at the families, to save compiling exact updates where they cannot exist.
fn may_be_conjugate(model: &Model) -> bool {
    let family = |node: usize| model.form(node).distribution.family;
    let is_plain_normal =
        |node: usize| family(node) == Some(Family::Normal) && model.form(node).length == 1;
    if model.nodes.len() > MOST_TRIED_CONJUGATE
        && (0..model.nodes.len()).any(|node| model.is_observed(node) && !is_plain_normal(node))
    {
        return false;
    }
    let joint = Joint::new(model);
    let sampled = || (0..model.nodes.len()).filter(|&node| joint.roles[node] == Role::Sampled);

    sampled().all(|node| family(node).is_some() && joint::unknowns(model, node).next().is_some())
        && sampled().next().is_some()
}
