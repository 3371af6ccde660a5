//! Chooses by the model's structure the strategy that chains begin with, and those that they keep in reserve.

use std::sync::Arc;

use super::joint::{self, Joint, Rewrite, Rewrites, Role};
use super::landscape::Landscape;
use super::modes::Survey;
use super::start::{Origin, Pause};
use super::sweep::{Strategy, Sweeps};
use super::unconstrained::{LEAST_SHARDED, spread_arguments};
use super::walker::stream;
use super::{Method, gibbs};
use crate::diagnostic::{Diagnostic, Result};
use crate::distribution::Family;
use crate::graph::Model;

/// Exact draws are not tried on models with more nodes than this, unless all are normal.
const MOST_TRIED_CONJUGATE: usize = 5_000;

/// Exact draws lead only while the pairs of unknowns that share a factor are no more than this, and
/// this many for each unit of the model's size. Beyond that, writing them out costs more than NUTS's whole run.
const COUPLED_PAIRS: f64 = 1e5;
const PAIRS_PER_SIZE: f64 = 8.0;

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
    pub pause: Pause<'a>,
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

/// The sweeps of that strategy. They keep the normal nodes that Gibbs updates move, whose modes chains must cross.
pub fn searched_sweeps(model: &Model, sweeps: &Sweeps, strategy: Strategy) -> Option<Arc<Sweeps>> {
    let mut rewrites = sweeps.joint.rewrites.clone();
    (rewrites.withheld).extend((!sweeps.strategy.uses_nuts()).then_some(Rewrite::Convolving));
    Sweeps::new(model, strategy, &rewrites).map(Arc::new)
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

impl Chooser<'_> {
    /// `None` if the strategy does not apply.
    fn candidate(&self, strategy: Strategy, rewrites: &Rewrites) -> Result<Option<Choice>> {
        let (model, inits, mut rng) = (self.model, self.first_inits, stream(self.seed, 0));
        (self.pause)()?;
        let Some(sweeps) = Sweeps::new(model, strategy, rewrites).map(Arc::new) else {
            return Ok(None);
        };

        (self.pause)()?;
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
        let Some(searched) = searched_strategy(model, &sweeps) else {
            return Ok(choice(
                &Landscape::explore(model, &sweeps, inits, self.pause, &mut rng)?,
                &mut rng,
            ));
        };
        let searched = searched_sweeps(model, &sweeps, searched);
        let landscape = searched.and_then(|searched| {
            Landscape::explore(model, &searched, inits, self.pause, &mut rng).ok()
        });
        if let Some(choice) = landscape.and_then(|landscape| choice(&landscape, &mut rng)) {
            return Ok(Some(choice));
        }
        (self.pause)()?;
        let own = Landscape::explore(model, &sweeps, inits, self.pause, &mut rng)?;
        Ok(choice(&own, &mut rng).map(|choice| Choice {
            survey: None,
            ..choice
        }))
    }

    /// The first of these strategies that applies and finds a start.
    pub fn choose_among(&self, strategies: &[Strategy], rewrites: &Rewrites) -> Result<Choice> {
        let mut failure = None;
        for &strategy in strategies {
            match self.candidate(strategy, rewrites) {
                Ok(Some(choice)) => return Ok(choice),
                Ok(None) => {}
                Err(error) => failure = failure.or(Some(error)),
            }
        }
        Err(failure.unwrap_or_else(|| Diagnostic::error("no sampler fits this model").into()))
    }

    pub fn choose(&self, rewrites: &Rewrites) -> Result<Choice> {
        self.choose_among(strategies(self.model, self.method), rewrites)
    }
}

/// The strategies that may lead, in order.
fn strategies(model: &Model, method: Method) -> &'static [Strategy] {
    use Strategy::{Conjugate, Gibbs, Hamiltonian, Nuts};
    match method {
        Method::Gibbs => &[Gibbs],
        Method::Hmc => &[Nuts],
        Method::Auto if may_be_conjugate(model) => &[Conjugate, Hamiltonian, Gibbs],
        Method::Auto => &[Hamiltonian, Gibbs],
    }
}

/// The strategies that might do better than the leading sweeps, the likeliest first.
pub fn reserves(model: &Model, method: Method, lead: &Sweeps) -> Vec<Strategy> {
    use Strategy::{
        Collapsed, Conjugate, Embedded, Forward, Gibbs, GibbsWithoutBlock, Hamiltonian,
        NutsThroughJumps,
    };
    let sampled = || {
        lead.stages
            .iter()
            .flat_map(|sweep| &sweep.nodes)
            .map(|&node| (node, model.form(node).distribution))
    };
    let is_scaled = |node: usize| {
        spread_arguments(model, node)
            .iter()
            .any(|value| value.as_node().is_some())
    };
    let has_counts = sampled().any(|(node, _)| joint::is_count(model, node));
    let is_exact = lead.strategy == Conjugate;
    let all = [
        (Embedded, has_counts),
        // Its work depends on the rates, and is counted on one thread, so the density must not be in shards.
        (
            Forward,
            has_counts && !lead.has_jumps && model.nodes.len() < LEAST_SHARDED,
        ),
        (NutsThroughJumps, lead.has_jumps),
        (GibbsWithoutBlock, !is_exact),
        (
            Collapsed,
            sampled().any(|(node, distribution)| {
                distribution.family == Some(Family::Normal) && is_scaled(node)
            }),
        ),
        (Gibbs, !is_exact),
        (Hamiltonian, true),
    ];
    all.into_iter()
        .filter(|&(strategy, applies)| {
            applies && method == Method::Auto && strategy != lead.strategy
        })
        .map(|entry| entry.0)
        .collect()
}

/// `None` too for a model small enough that the search is quick.
pub fn settled_without_search(model: &Model, method: Method) -> Option<Sweeps> {
    const QUICK: usize = 100_000;
    let first = (model.nodes.len() > QUICK).then(|| strategies(model, method)[0])?;
    Sweeps::outline(model, first)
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
        && gibbs::coupling(model, COUPLED_PAIRS + PAIRS_PER_SIZE * model.size()).is_some()
}
