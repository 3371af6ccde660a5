//! Assigns an update to every sampled node, under one of a few strategies.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};

use super::cuts::Cuts;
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
}

impl Strategy {
    pub fn uses_nuts(self) -> bool {
        matches!(
            self,
            Self::Nuts | Self::Hamiltonian | Self::NutsThroughJumps
        )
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

/// Everything that chains share.
pub struct Sweeps {
    pub strategy: Strategy,
    pub joint: Joint,
    pub stages: Vec<Sweep>,
    pub cuts: Option<Cuts>,
    /// The length of a chain's memory.
    pub memory: usize,
    pub has_jumps: bool,
}

impl Sweeps {
    /// `None` only for `Strategy::Conjugate`, when some node is not.
    pub fn new(model: &Model, strategy: Strategy, rewrites: &Rewrites) -> Option<Self> {
        let uses_nuts = strategy.uses_nuts();
        let joint = if uses_nuts {
            Joint::summed(model, rewrites)
        } else {
            Joint::new(model, rewrites)
        };
        let (jumps, stages, mut memory) = (
            jumps::find(model, &joint),
            Stage::all(model, &joint),
            model.inputs.len(),
        );
        let mut sweeps = Vec::new();
        for Stage { nodes, factors } in &stages {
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
            let request = Request {
                nodes: if uses_nuts { &rough } else { nodes },
                factors,
                jumps: &jumps,
                conjugate_only: strategy == Strategy::Conjugate,
            };
            let gibbs::Assigned {
                mut updates,
                non_conjugate,
            } = gibbs::assign(model, &joint, &request, &mut memory)?;
            let together = match uses_nuts {
                true => smooth,
                false if non_conjugate.is_empty() => Vec::new(),
                false => block_members(model, smooth),
            };
            let target = (!together.is_empty())
                .then(|| Arc::new(Target::new(model, &joint, &together, factors, &mut memory)));
            let target = target.filter(|target| target.dimension() > usize::from(!uses_nuts));
            let alone = updates.is_empty() && Stage::cuts(model).0.is_empty();
            match target.clone() {
                Some(target) if uses_nuts => updates.push(Arc::new(Nuts {
                    is_continuous: target.inputs().iter().all(|&input| !jumps[input]),
                    target,
                    alone,
                    may_fix_lengths: strategy == Strategy::Hamiltonian,
                })),
                Some(target) if strategy != Strategy::GibbsWithoutBlock => {
                    let block = Block::main(target);
                    gibbs::thin_beside(&block, &mut updates);
                    updates.push(Arc::new(block));
                }
                _ => {}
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
        Some(Self {
            strategy,
            cuts: Cuts::new(model, &joint, &stages, &mut memory),
            joint,
            stages: sweeps,
            memory,
            has_jumps: jumps.contains(&true),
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
