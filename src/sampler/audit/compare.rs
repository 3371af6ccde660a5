//! Compares what each update takes the density to be with the model as written.
//!
//! Rewritten densities lack constants, so each comparison is of the change over a short move.

use rand::Rng as _;

use super::plain::Plain;
use crate::math::Rng;
use crate::sampler::start::Launcher;
use crate::sampler::update::{Context, Phase, Probe};
use crate::sampler::walker::Walker;

/// A smaller disagreement in the log density changes no summary.
const TOLERANCE: f64 = 2e-3;
/// A move that loses more than this leads where the posterior has no mass.
const FAR_DOWN: f64 = -25.0;
/// The work of the comparisons, in rough nanoseconds: for each node of the model, whose compilation
/// costs far more, and in all for a small one.
const WORK_PER_NODE: f64 = 300.0;
const LEAST_WORK: f64 = 4e4;
/// The most work of one plain evaluation, for each node.
const MOST_WORK_PER_NODE: f64 = 3e4;
const PROBES_PER_UPDATE: usize = 4;

pub struct Comparer<'a> {
    launcher: &'a Launcher<'a>,
    plain: Plain<'a>,
    /// Lends its workers.
    chain: Walker,
    /// The state last evaluated as the start of a move, its stage, and the result.
    base: (Vec<f64>, usize, Option<(f64, f64)>),
}

impl<'a> Comparer<'a> {
    /// `None` where nodes are written as full conditionals, which need have no joint density.
    pub fn new(launcher: &'a Launcher<'a>, rng: Rng) -> Option<Self> {
        let model = launcher.model;
        model
            .forms
            .iter()
            .all(|form| !form.conditional)
            .then_some(())?;
        let chain = launcher.chain(0, None, rng, 0).ok()?;
        Some(Self {
            launcher,
            plain: Plain::new(model, &launcher.sweeps.joint),
            chain,
            base: (Vec::new(), 0, None),
        })
    }

    pub fn work(&self) -> f64 {
        self.plain.work
    }

    /// A stage's log density and the sum of its terms' sizes; `None` if arithmetic cannot give them.
    fn evaluate(&mut self, memory: &[f64], stage: usize, is_noisy: bool) -> Option<(f64, f64)> {
        self.plain.move_to(memory, is_noisy);
        self.plain.most_work =
            self.plain.work + 2e6 + MOST_WORK_PER_NODE * self.launcher.model.nodes.len() as f64;
        let total = self
            .plain
            .total(&self.launcher.sweeps.stages[stage].factors);
        (!self.plain.is_strained).then_some(total)
    }

    /// `None` if it cannot be told.
    fn agrees(&mut self, probe: &Probe, to: &[f64], stage: usize) -> Option<bool> {
        let (from, joint) = (&probe.from, &self.launcher.sweeps.joint);
        let is_base = self.base.1 == stage
            && !self.base.0.is_empty()
            && (0..joint.domains.len()).all(|input| self.base.0[input] == from[input]);
        if !is_base {
            self.base = (from.clone(), stage, self.evaluate(from, stage, false));
        }
        let ((before, size), (after, _)) = (self.base.2?, self.evaluate(to, stage, false)?);
        let change = after - before;
        let gap = (change - probe.change).abs()
            - TOLERANCE
            - if before.is_finite() {
                1e-11 * size
            } else {
                0.0
            };
        if before.is_finite() && (gap <= 0.0 || change.max(probe.change) < FAR_DOWN) {
            return Some(true);
        }
        // The samplers' forms are often the more accurate, as with ln(1 − ilogit(40)).
        let mut rounding = |memory: &[f64], exact: f64| {
            let noisy = self.evaluate(memory, stage, true)?.0;
            if noisy == exact {
                Some(0.0)
            } else {
                Some((noisy - exact).abs()).filter(|gap| gap.is_finite())
            }
        };
        Some(gap <= 100.0 * (rounding(from, before)? + rounding(to, after)?))
    }

    /// The nodes of an update that disagrees, near a position or else near a chain's start. Every
    /// update has its turn if the work allows.
    pub fn mismatch(&mut self, position: Option<&[f64]>) -> Option<Vec<usize>> {
        let sweeps = self.launcher.sweeps;
        position.inspect(|position| self.chain.memory[..position.len()].copy_from_slice(position));
        let stages = sweeps.stages.iter().enumerate();
        let updates: Vec<(usize, usize)> = stages
            .flat_map(|(stage, sweep)| (0..sweep.updates.len()).map(move |update| (stage, update)))
            .collect();
        let sampled = sweeps.joint.nodes().count();
        let end =
            self.plain.work + LEAST_WORK + WORK_PER_NODE * (sampled * updates.len().min(4)) as f64;
        let first = self.chain.rng.random_range(0..updates.len().max(1));
        for &(stage, update) in updates
            .iter()
            .cycle()
            .skip(first)
            .take(PROBES_PER_UPDATE * updates.len())
        {
            let mut memory = self.chain.memory.clone();
            let mut context = Context::new(&mut memory, &mut self.chain.rng, Phase::default());
            if let Some(probe) = self.chain.workers[stage][update].probe(&mut context)
                && self.agrees(&probe, &memory, stage) == Some(false)
            {
                return Some(sweeps.stages[stage].updates[update].assignment().1);
            }
            if self.plain.work > end {
                break;
            }
        }
        None
    }
}
