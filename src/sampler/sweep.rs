//! Assigns an update to every sampled node, under one of a few strategies.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};

use super::cuts::Cuts;
use super::embedding::{self, Embedding};
use super::gibbs::{self, Block, Collapsing, Request};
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
    /// The nodes that go with a label to wherever its new value and their data put them.
    pub fitted_effects: Vec<usize>,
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

type TargetOf = fn(&Model, &Joint, &[usize], &[usize], &mut usize) -> Target;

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
        target_of: TargetOf,
    ) -> Option<Self> {
        let mut joint = match strategy {
            Strategy::Forward => Joint::summed_forward(model, rewrites)?,
            _ if strategy.uses_nuts() => Joint::summed(model, rewrites),
            _ => Joint::new(model, rewrites),
        };
        joint.is_relaxed_for_climbing = strategy == Strategy::Embedded && position.is_none();
        let (jumps, stages) = (jumps::find(model, &joint), Stage::all(model, &joint));
        let mut assigner = Assigner {
            model,
            joint: &joint,
            strategy,
            jumps: &jumps,
            position,
            target_of,
            has_one_stage: stages.len() == 1,
            most_work,
            memory: model.inputs.len(),
            compiling: 0.0,
            applies: !matches!(strategy, Strategy::Collapsed | Strategy::Embedded),
        };
        let sweeps = stages.iter().map(|stage| assigner.sweep(stage));
        let sweeps = sweeps.collect::<Option<_>>()?;
        let Assigner {
            mut memory,
            compiling,
            applies,
            ..
        } = assigner;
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

/// Makes the sweep of one stage after another.
struct Assigner<'a> {
    model: &'a Model,
    joint: &'a Joint,
    strategy: Strategy,
    /// For each input, whether the density jumps as it moves.
    jumps: &'a [bool],
    position: Option<&'a [f64]>,
    target_of: TargetOf,
    has_one_stage: bool,
    most_work: f64,
    memory: usize,
    compiling: f64,
    /// The strategy has had something to collapse or embed, or needs nothing.
    applies: bool,
}

impl Assigner<'_> {
    /// Whether a node can join NUTS or the block. A sum holds the inputs that are `tied`.
    fn is_smooth(&self, node: usize, tied: &FxHashSet<usize>) -> bool {
        let form = self.model.form(node);
        let passes_jumps = self.strategy == Strategy::NutsThroughJumps || form.length > 1;
        let moves_freely =
            |input: usize| !tied.contains(&input) && (passes_jumps || !self.jumps[input]);
        !form.distribution.discrete
            && (self.joint.joins_conditionals || !form.conditional)
            && joint::unknowns(self.model, node).all(moves_freely)
    }

    /// Those of the `rough` nodes that NUTS is to move as reals. `None` if they are too few to be worth it.
    fn embedded(&self, rough: &[usize], tied: &FxHashSet<usize>) -> Option<Vec<usize>> {
        if self.strategy != Strategy::Embedded {
            return Some(Vec::new());
        }
        let model = self.model;
        let mut counts = embedding::counts(model, self.joint, rough, self.jumps, self.position);
        counts.retain(|&node| joint::unknowns(model, node).all(|input| !tied.contains(&input)));
        let all = rough.iter().filter(|&&node| joint::is_count(model, node));
        let are_few = counts.len() as f64 <= LEAST_EMBEDDED * all.count() as f64;
        (!(are_few && self.has_one_stage)).then_some(counts)
    }

    fn gibbs(&mut self, nodes: &[usize], factors: &[usize]) -> Option<gibbs::Assigned> {
        let request = Request {
            collapsing: match self.strategy {
                Strategy::Collapsed if self.has_one_stage => Collapsing::Required,
                Strategy::Collapsed => Collapsing::WherePossible,
                _ => Collapsing::Never,
            },
            nodes,
            factors,
            jumps: self.jumps,
            most_work: self.most_work - self.compiling,
            conjugate_only: self.strategy == Strategy::Conjugate,
        };
        let assigned = gibbs::assign(self.model, self.joint, &request, &mut self.memory)?;
        self.compiling += assigned.work;
        self.applies |= assigned.is_collapsed;
        Some(assigned)
    }

    /// `None` if there is nothing for NUTS to move, or too little for a block.
    fn target(&mut self, nodes: &[usize], factors: &[usize]) -> Option<Arc<Target>> {
        nodes.first()?;
        let mut target = (self.target_of)(self.model, self.joint, nodes, factors, &mut self.memory);
        // NUTS passes over a limit in silence, and could not tell one from a sum that has failed.
        target.has_hard_limits &= self.strategy != Strategy::Forward;
        (target.dimension() > usize::from(!self.strategy.uses_nuts())).then(|| Arc::new(target))
    }

    fn nuts(
        &self,
        target: Arc<Target>,
        stage: &Stage,
        counts: &[usize],
        alone: bool,
    ) -> Arc<dyn Update> {
        let nuts = Arc::new(Nuts {
            is_continuous: target.inputs().iter().all(|&input| !self.jumps[input]),
            target,
            alone,
            may_fix_lengths: matches!(
                self.strategy,
                Strategy::Hamiltonian | Strategy::Embedded | Strategy::Forward
            ),
        });
        match counts {
            [] => nuts,
            _ => Arc::new(Embedding::new(self.model, self.joint, stage, counts, nuts)),
        }
    }

    fn sweep(&mut self, stage @ Stage { nodes, factors }: &Stage) -> Option<Sweep> {
        let (model, joint, strategy) = (self.model, self.joint, self.strategy);
        let uses_nuts = strategy.uses_nuts();
        let tied = FxHashSet::from_iter(gibbs::tied_by_sums(model, joint, factors).concat());
        let (smooth, rough): (Vec<usize>, Vec<usize>) =
            nodes.iter().partition(|&&node| self.is_smooth(node, &tied));
        let counts = self.embedded(&rough, &tied)?;
        self.applies |= !counts.is_empty();
        let gibbs::Assigned {
            mut updates,
            non_conjugate,
            lattice,
            ..
        } = self.gibbs(if uses_nuts { &rough } else { nodes }, factors)?;
        let together = match uses_nuts {
            true => {
                let mut together = [&smooth[..], &counts].concat();
                together.sort_unstable();
                together
            }
            false if non_conjugate.is_empty() || strategy == Strategy::Collapsed => Vec::new(),
            false => block_members(model, smooth),
        };
        let target = self.target(&together, factors);
        let carried = gibbs::carry_effects(model, joint, stage, &mut self.memory);
        match target.clone() {
            Some(target) if uses_nuts => {
                let alone = updates.is_empty()
                    && lattice.is_none()
                    && carried.updates.is_empty()
                    && joint::cuts(model).next().is_none();
                updates.push(self.nuts(target, stage, &counts, alone));
            }
            Some(target) if strategy != Strategy::GibbsWithoutBlock => {
                let block = Block::main(target);
                gibbs::thin_beside(&block, &mut updates);
                updates.push(Arc::new(block));
            }
            _ => {}
        }
        if let Some(lattice) = lattice {
            // Where NUTS moves all the counts, their own moves only have to reach the limits.
            let is_embedded = |node: &usize| counts.binary_search(node).is_ok();
            updates.push(match lattice.assignment().1.iter().all(is_embedded) {
                true => gibbs::occasionally(lattice, BESIDE_EMBEDDING),
                false => lattice,
            });
        }
        updates.extend(carried.updates);
        self.compiling += carried.work;
        let is_continuous = |&node: &usize| !model.form(node).distribution.discrete;
        Some(Sweep {
            nodes: nodes.clone(),
            factors: factors.clone(),
            has_sums: !tied.is_empty(),
            is_conjugate: !uses_nuts
                && non_conjugate.is_empty()
                && tied.is_empty()
                && nodes.iter().all(is_continuous),
            updates,
            fitted_effects: carried.fitted,
            target,
        })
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
