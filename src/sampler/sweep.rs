//! Assigns an update to every sampled node, under one of a few strategies.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};

use super::gibbs::{self, Block, Request};
use super::joint::{self, Joint, Stage};
use super::jumps;
use super::nuts::Nuts;
use super::unconstrained::Target;
use super::update::Update;
use crate::graph::Model;
use crate::program::Program;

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

/// The updates of one stage, in order.
pub struct Sweep {
    pub nodes: Vec<usize>,
    pub updates: Vec<Arc<dyn Update>>,
    /// The target of NUTS or of the main block, on which the search for a start works.
    pub target: Option<Arc<Target>>,
}

/// Everything that chains share.
pub struct Sweeps {
    pub strategy: Strategy,
    pub joint: Joint,
    pub stages: Vec<Sweep>,
    /// The inputs of the cuts, and the program that gives their values.
    pub cuts: (Vec<usize>, Program),
    /// The length of a chain's memory.
    pub memory: usize,
    pub has_jumps: bool,
}

impl Sweeps {
    /// `None` only for `Strategy::Conjugate`, when some node is not.
    pub fn new(model: &Model, strategy: Strategy) -> Option<Self> {
        let uses_nuts = matches!(
            strategy,
            Strategy::Nuts | Strategy::Hamiltonian | Strategy::NutsThroughJumps
        );
        let joint = if uses_nuts {
            Joint::summed(model)
        } else {
            Joint::new(model)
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
                updates,
                target,
            });
        }
        let (inputs, sources) = Stage::cuts(model);
        let graph = if sources.is_empty() {
            &Default::default()
        } else {
            &model.graph
        };
        Some(Self {
            strategy,
            joint,
            stages: sweeps,
            cuts: (inputs, Program::compile(graph, &sources)),
            memory,
            has_jumps: jumps.contains(&true),
        })
    }

    /// Sets each cut to the present value of its source.
    pub fn copy_cuts(
        &self,
        memory: &mut [f64],
        scratch: &mut (crate::program::Workspace, Vec<f64>),
    ) {
        self.cuts.1.evaluate(&mut scratch.0, memory, &mut scratch.1);
        self.cuts
            .0
            .iter()
            .zip(&scratch.1)
            .for_each(|(&input, &value)| memory[input] = value);
    }

    pub fn cut_scratch(&self) -> (crate::program::Workspace, Vec<f64>) {
        (self.cuts.1.workspace(), vec![0.0; self.cuts.0.len()])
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
