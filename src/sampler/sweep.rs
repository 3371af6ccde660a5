//! Assigns an update to every sampled node, under one of a few strategies.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};

use super::cuts::Cuts;
use super::embedding::{self, Embedding};
use super::gibbs::{self, Block, Request};
use super::joint::{self, Joint, Rewrites, Stage};
use super::jumps;
use super::nuts::Nuts;
use super::unconstrained::Target;
use super::update::{Update, Worker};
use crate::graph::Model;

/// Without gradients, the block holds every continuous node if they have this many elements or
/// fewer. Otherwise it holds the statements of at most `SMALL_STATEMENT` elements.
const WHOLE_BLOCK: usize = 160;
const SMALL_STATEMENT: usize = 20;
/// With no more than this share of the counts embedded, the others would still hold the rates.
const LEAST_EMBEDDED: f64 = 0.3;
/// The share of sweeps in which embedded counts also move as whole numbers.
const BESIDE_EMBEDDING: f64 = 0.1;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Strategy {
    /// Discrete nodes summed out where possible, and NUTS on the nodes in which the density is smooth.
    Nuts,
    /// The same, with most trajectories of a length fixed in advance.
    Hamiltonian,
    /// NUTS with jumps ignored. Leapfrog steps stay reversible, so this is correct, if sometimes slow.
    NutsThroughJumps,
    /// Exact draws alone.
    Conjugate,
    /// One class of nodes at a time, and a block for those that may be correlated.
    Gibbs,
    /// The block serves only the search for a start.
    GibbsWithoutBlock,
    /// The same, and the scales of normal blocks move with those blocks integrated out.
    Collapsed,
    /// As `Hamiltonian`, with large counts moved as reals.
    Embedded,
    /// As `Hamiltonian`, with small counts that feed one another summed out.
    Forward,
}

impl Strategy {
    pub fn uses_nuts(self) -> bool {
        matches!(
            self,
            Self::Nuts
                | Self::Hamiltonian
                | Self::NutsThroughJumps
                | Self::Embedded
                | Self::Forward
        )
    }

    pub fn description(self) -> &'static str {
        match self {
            Self::Nuts | Self::Hamiltonian => "NUTS",
            Self::NutsThroughJumps => "NUTS straight through the jumps",
            Self::Conjugate => "exact draws",
            Self::Gibbs => "Gibbs updates with a block",
            Self::GibbsWithoutBlock => "Gibbs updates",
            Self::Collapsed => "Gibbs updates with collapsed scales",
            Self::Forward => "NUTS with the counts summed out",
            Self::Embedded => "NUTS on the counts and their rates",
        }
    }
}

/// The updates of one stage, in order.
pub struct Sweep {
    pub nodes: Vec<usize>,
    /// Indices into the joint's factors.
    pub factors: Vec<usize>,
    /// Some of its nodes are tied by a sum.
    pub has_sums: bool,
    /// Every node gets an exact draw from a continuous family.
    pub is_conjugate: bool,
    pub updates: Vec<Arc<dyn Update>>,
    /// The target of NUTS or of the main block, on which the search for a start works.
    pub target: Option<Arc<Target>>,
}

impl Sweep {
    /// Whether it has several updates, and some node that its target does not hold.
    pub fn is_split(&self) -> bool {
        let held = self.target.as_ref().map_or(0, |target| target.nodes.len());
        self.updates.len() > 1 && held < self.nodes.len()
    }
}

/// Everything that chains share.
pub struct Sweeps {
    pub strategy: Strategy,
    pub joint: Joint,
    pub stages: Vec<Sweep>,
    pub cuts: Option<Cuts>,
    /// The length of a chain's memory.
    pub memory: usize,
    pub has_jumps: bool,
    /// The counted work of compiling its Gibbs updates.
    pub compiling: f64,
}

impl Sweeps {
    /// `None` if the strategy does not apply: some node is not conjugate, or there is nothing to collapse or embed.
    pub fn new(model: &Model, strategy: Strategy, rewrites: &Rewrites) -> Option<Self> {
        Self::at(model, strategy, rewrites, None, f64::INFINITY)
    }

    /// `position` tells which counts are large enough to embed. Without it all are, and the sweeps serve only for a climb.
    /// `None` too if its Gibbs updates take more than `most_work` to compile.
    pub fn at(
        model: &Model,
        strategy: Strategy,
        rewrites: &Rewrites,
        position: Option<&[f64]>,
        most_work: f64,
    ) -> Option<Self> {
        Self::with_targets(model, strategy, rewrites, position, most_work, Target::new)
    }

    /// Sweeps that can be described, but not run.
    pub fn outline(model: &Model, strategy: Strategy) -> Option<Self> {
        Self::with_targets(
            model,
            strategy,
            &Rewrites::default(),
            None,
            f64::INFINITY,
            Target::outline,
        )
    }

    fn with_targets(
        model: &Model,
        strategy: Strategy,
        rewrites: &Rewrites,
        position: Option<&[f64]>,
        most_work: f64,
        target_of: fn(&Model, &Joint, &[usize], &[usize], &mut usize) -> Target,
    ) -> Option<Self> {
        let uses_nuts = strategy.uses_nuts();
        let mut joint = match strategy {
            Strategy::Forward => Joint::summed_forward(model, rewrites)?,
            _ if uses_nuts => Joint::summed(model, rewrites),
            _ => Joint::new(model, rewrites),
        };
        joint.is_relaxed_for_climbing = strategy == Strategy::Embedded && position.is_none();
        let (jumps, stages, mut memory) = (
            jumps::find(model, &joint),
            Stage::all(model, &joint),
            model.inputs.len(),
        );
        let (mut sweeps, mut applies) = (
            Vec::new(),
            !matches!(strategy, Strategy::Collapsed | Strategy::Embedded),
        );
        let mut compiling = 0.0;
        for stage @ Stage { nodes, factors } in &stages {
            let tied: FxHashSet<usize> = gibbs::tied_by_sums(model, &joint, factors)
                .into_iter()
                .flatten()
                .collect();
            let is_smooth = |&node: &usize| {
                let moves_freely = |input: usize| {
                    !tied.contains(&input)
                        && (strategy == Strategy::NutsThroughJumps
                            || !jumps[input]
                            || model.form(node).length > 1)
                };
                !model.form(node).distribution.discrete
                    && (joint.joins_conditionals || !model.form(node).conditional)
                    && joint::unknowns(model, node).all(moves_freely)
            };
            let (smooth, rough): (Vec<usize>, Vec<usize>) =
                nodes.iter().partition(|node| is_smooth(node));
            let mut counts = if strategy == Strategy::Embedded {
                embedding::counts(model, &joint, &rough, &jumps, position)
            } else {
                Vec::new()
            };
            counts.retain(|&node| joint::unknowns(model, node).all(|input| !tied.contains(&input)));
            let is_count = |node: &&usize| joint::is_count(model, **node);
            let are_few = counts.len() as f64
                <= LEAST_EMBEDDED * rough.iter().filter(is_count).count() as f64;
            if strategy == Strategy::Embedded && are_few && stages.len() == 1 {
                return None;
            }
            let request = Request {
                collapses: strategy == Strategy::Collapsed,
                must_collapse: strategy == Strategy::Collapsed && stages.len() == 1,
                nodes: if uses_nuts { &rough } else { nodes },
                factors,
                jumps: &jumps,
                most_work: most_work - compiling,
                conjugate_only: strategy == Strategy::Conjugate,
            };
            let gibbs::Assigned {
                mut updates,
                non_conjugate,
                lattice,
                is_collapsed,
                work,
            } = gibbs::assign(model, &joint, &request, &mut memory)?;
            compiling += work;
            applies |= is_collapsed || !counts.is_empty();
            let together = match uses_nuts {
                true => {
                    let mut together = [&smooth[..], &counts].concat();
                    together.sort_unstable();
                    together
                }
                false if non_conjugate.is_empty() || strategy == Strategy::Collapsed => Vec::new(),
                false => block_members(model, smooth),
            };
            let target = (!together.is_empty()).then(|| {
                let mut target = target_of(model, &joint, &together, factors, &mut memory);
                // NUTS passes over a limit in silence, and could not tell one from a sum that has failed.
                target.has_hard_limits &= strategy != Strategy::Forward;
                Arc::new(target)
            });
            let target = target.filter(|target| target.dimension() > usize::from(!uses_nuts));
            let carrying = gibbs::carry_effects(model, &joint, stage, &mut memory);
            let alone = updates.is_empty()
                && lattice.is_none()
                && carrying.is_none()
                && joint::cuts(model).next().is_none();
            match target.clone() {
                Some(target) if uses_nuts => {
                    let nuts = Arc::new(Nuts {
                        is_continuous: target.inputs().iter().all(|&input| !jumps[input]),
                        target,
                        alone,
                        may_fix_lengths: matches!(
                            strategy,
                            Strategy::Hamiltonian | Strategy::Embedded | Strategy::Forward
                        ),
                    });
                    updates.push(if counts.is_empty() {
                        nuts
                    } else {
                        Arc::new(Embedding::new(model, &joint, stage, &counts, nuts))
                    });
                }
                Some(target) if strategy != Strategy::GibbsWithoutBlock => {
                    let block = Block::main(target);
                    gibbs::thin_beside(&block, &mut updates);
                    updates.push(Arc::new(block));
                }
                _ => {}
            }
            // Where NUTS moves all the counts, their own moves only have to reach the limits.
            let is_embedded = |update: &Arc<dyn Update>| {
                update
                    .assignment()
                    .1
                    .iter()
                    .all(|node| counts.binary_search(node).is_ok())
            };
            updates.extend(lattice.map(|update| {
                if is_embedded(&update) {
                    gibbs::occasionally(update, BESIDE_EMBEDDING)
                } else {
                    update
                }
            }));
            if let Some((update, work)) = carrying {
                updates.push(update);
                compiling += work;
            }
            sweeps.push(Sweep {
                nodes: nodes.clone(),
                factors: factors.clone(),
                has_sums: !tied.is_empty(),
                is_conjugate: !uses_nuts
                    && non_conjugate.is_empty()
                    && tied.is_empty()
                    && nodes
                        .iter()
                        .all(|&node| !model.form(node).distribution.discrete),
                updates,
                target,
            });
        }
        let has_jumps = jumps
            .iter()
            .zip(&joint.domains)
            .any(|(&jumps, domain)| jumps && !domain.discrete);
        applies.then(|| Self {
            strategy,
            cuts: Cuts::new(model, &joint, &stages, &mut memory),
            joint,
            stages: sweeps,
            memory,
            has_jumps,
            compiling,
        })
    }

    /// A worker for each update of each stage.
    pub fn workers(&self) -> Vec<Vec<Box<dyn Worker>>> {
        let workers = |sweep: &Sweep| {
            sweep
                .updates
                .iter()
                .map(|update| Arc::clone(update).worker())
                .collect()
        };
        self.stages.iter().map(workers).collect()
    }
}

fn block_members(model: &Model, mut nodes: Vec<usize>) -> Vec<usize> {
    let mut sizes = FxHashMap::<u32, usize>::default();
    nodes.iter().for_each(|&node| {
        *sizes.entry(model.form(node).statement).or_default() += model.form(node).length
    });
    if sizes.values().sum::<usize>() > WHOLE_BLOCK {
        nodes.retain(|&node| sizes[&model.form(node).statement] <= SMALL_STATEMENT);
        nodes.truncate(WHOLE_BLOCK);
    }
    nodes
}
