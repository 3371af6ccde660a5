//! Chooses a strategy, by the model's structure or by trials that are compared by counted work.

use std::sync::Arc;

use super::chain::stream;
use super::joint::{self, Joint, Rewrites, Role};
use super::landscape::Landscape;
use super::modes::Survey;
use super::start::{Launcher, Origin};
use super::sweep::{Strategy, Sweep, Sweeps};
use super::{Method, trial};
use crate::diagnostic::{Diagnostic, Result};
use crate::distribution::Family;
use crate::graph::Model;

/// Exact draws are not tried on models with more nodes than this, unless all are normal.
const MOST_TRIED_CONJUGATE: usize = 5_000;

/// A trial that gets this many effective draws an iteration is good enough to end the search.
const MIXES_WELL: f64 = 0.2;

/// A larger model's modes are sought only on the density that its own updates use.
const MOST_NODES_RECOMPILED: usize = 200_000;
/// A conjugate model with no more unknowns than this is searched whatever its form.
const ALWAYS_SEARCHED: usize = 30;

pub struct Choice {
    pub sweeps: Arc<Sweeps>,
    pub origins: Vec<Origin>,
    pub survey: Option<Survey>,
    pub has_rivals: bool,
}

pub struct Chooser<'a> {
    pub model: &'a Model,
    pub method: Method,
    pub seed: u64,
    pub first_inits: Option<&'a [f64]>,
}

/// The strategy on whose density modes are sought, if it is not that of these sweeps: discrete nodes
/// are summed out there, and all continuous ones have coordinates.
pub fn searched_strategy(model: &Model, sweeps: &Sweeps) -> Option<Strategy> {
    let is_own = model.nodes.len() > MOST_NODES_RECOMPILED;
    match (sweeps.has_jumps, sweeps.strategy) {
        _ if is_own => None,
        (true, Strategy::NutsThroughJumps) => None,
        (true, _) => Some(Strategy::NutsThroughJumps),
        (false, strategy) => (!strategy.uses_nuts()).then_some(Strategy::Hamiltonian),
    }
}

/// Whether the search can wait for a report. Several normal blocks multiply each other, and so have
/// mirrored modes; one block has a second mode only through its variances, which is rare.
fn needs_no_search(model: &Model, sweeps: &Sweeps) -> bool {
    sweeps.stages.iter().all(|sweep| {
        let is_normal =
            |&node: &usize| model.form(node).distribution.family == Some(Family::Normal);
        let normal_blocks = sweep
            .updates
            .iter()
            .filter(|update| update.assignment().1.iter().any(is_normal));
        sweep.is_conjugate
            && (sweep.updates.len() == 1
                || model.inputs.len() > ALWAYS_SEARCHED && normal_blocks.count() <= 1)
    })
}

/// What candidates share, so that each density is compiled and searched once.
struct Shared<'a> {
    rewrites: &'a Rewrites,
    searched: Option<Arc<Sweeps>>,
    landscape: Option<Landscape>,
}

impl Chooser<'_> {
    fn candidate(&self, strategy: Strategy, shared: &mut Shared) -> Result<Option<Choice>> {
        let (model, inits, mut rng) = (self.model, self.first_inits, stream(self.seed, 0));
        let known = shared
            .searched
            .clone()
            .filter(|sweeps| sweeps.strategy == strategy);
        let Some(sweeps) =
            known.or_else(|| Sweeps::new(model, strategy, shared.rewrites).map(Arc::new))
        else {
            return Ok(None);
        };
        let choice = |landscape: &Landscape, rng: &mut _| {
            let origins = landscape.origins_for(model, &sweeps, rng)?;
            Some(Choice {
                sweeps: Arc::clone(&sweeps),
                origins,
                survey: landscape.survey.clone(),
                has_rivals: landscape.has_rivals,
            })
        };
        if needs_no_search(model, &sweeps) {
            return Ok(choice(
                &Landscape::unexplored(model, &sweeps, inits, &mut rng)?,
                &mut rng,
            ));
        }
        if let Some(searched) = searched_strategy(model, &sweeps) {
            if shared.searched.is_none() {
                shared.searched = Sweeps::new(model, searched, shared.rewrites).map(Arc::new);
                shared.landscape = shared
                    .searched
                    .as_ref()
                    .and_then(|searched| Landscape::explore(model, searched, inits, &mut rng).ok());
            }
        } else if shared.landscape.is_none() {
            let landscape = Landscape::explore(model, &sweeps, inits, &mut rng)?;
            if !strategy.uses_nuts() {
                return Ok(choice(&landscape, &mut rng));
            }
            (shared.searched, shared.landscape) = (Some(Arc::clone(&sweeps)), Some(landscape));
        }
        match shared
            .landscape
            .as_ref()
            .and_then(|landscape| choice(landscape, &mut rng))
        {
            Some(choice) => Ok(Some(choice)),
            None => {
                let own = Landscape::explore(model, &sweeps, inits, &mut rng)?;
                Ok(choice(&own, &mut rng).map(|choice| Choice {
                    survey: None,
                    ..choice
                }))
            }
        }
    }

    /// The choice among these strategies, in their order.
    pub fn choose_among(&self, strategies: &[Strategy], rewrites: &Rewrites) -> Result<Choice> {
        let mut shared = Shared {
            rewrites,
            searched: None,
            landscape: None,
        };
        let (mut best, mut failure, mut has_jumps) =
            (None::<(Choice, f64)>, None, strategies.len() == 1);
        for &strategy in strategies {
            if strategy == Strategy::NutsThroughJumps && !has_jumps {
                continue;
            }
            let choice = match self.candidate(strategy, &mut shared) {
                Ok(Some(choice)) => choice,
                Ok(None) => continue,
                Err(error) => {
                    failure = failure.or(Some(error));
                    continue;
                }
            };
            has_jumps = choice.sweeps.has_jumps;
            let is_smooth = is_smooth(&choice.sweeps);
            if strategies.len() == 1 || is_smooth && best.is_none() {
                return Ok(choice);
            }
            let launcher = Launcher {
                model: self.model,
                sweeps: &choice.sweeps,
                origins: &choice.origins,
                mixture: None,
            };
            let score = trial::run(&launcher, self.first_inits, self.seed);
            if best.as_ref().is_none_or(|best| score.per_work > best.1) {
                best = Some((choice, score.per_work));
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

    pub fn choose(&self, rewrites: &Rewrites) -> Result<Choice> {
        self.choose_among(strategies(self.model, self.method), rewrites)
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
    Sweeps::new(model, first, &Rewrites::default())
        .filter(|sweeps| method != Method::Auto || is_smooth(sweeps))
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
    let joint = Joint::new(model, &Rewrites::default());
    let sampled = || (0..model.nodes.len()).filter(|&node| joint.roles[node] == Role::Sampled);

    sampled().all(|node| family(node).is_some() && joint::unknowns(model, node).next().is_some())
        && sampled().next().is_some()
}
