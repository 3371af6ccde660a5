//! Moves the scales of normal effects with those effects integrated out, and then draws the effects.
//!
//! With its noise held, the block's draw follows the scales. The density times that draw's Jacobian
//! is then the scales' marginal density, up to a constant, so a Metropolis step on it meets no funnel.

use std::sync::Arc;

use rand::Rng as _;
use rand::seq::SliceRandom;
use rand_distr::{Exp1, StandardNormal};

use super::conditionals::Conditionals;
use super::gaussian::Gaussian;
use crate::expression::Domain;
use crate::program::{Program, Workspace};
use crate::sampler::joint::{self, Scopes};
use crate::sampler::unconstrained::spread_arguments;
use crate::sampler::update::{Context, Probe, Update, Worker, decode, encode};

/// Each scale takes a factorisation of its own, so a sweep moves no more than this many.
const MOST_MOVED: usize = 6;
const TARGET_ACCEPTANCE: f64 = 0.44;

struct Collapsed {
    block: Arc<Gaussian>,
    nodes: Vec<usize>,
    scales: Vec<(usize, Domain)>,
    /// The factors that read the block or a scale.
    density: Program,
}

struct CollapsedWorker {
    update: Arc<Collapsed>,
    workspaces: [Workspace; 2],
    draws: Vec<f64>,
    kept: Vec<f64>,
    /// The standard deviation of each scale's proposals, on the log scale.
    steps: Vec<f64>,
}

/// `None` if no scale of the block's priors is among `nodes`.
pub fn assign(
    conditionals: &mut Conditionals,
    block: &Arc<Gaussian>,
    nodes: &[usize],
) -> Option<Arc<dyn Update>> {
    let (model, joint) = (conditionals.model, conditionals.joint);
    let is_scale = |input: usize| {
        let is_own = |node: usize| {
            model.form(node).length == 1
                && !model.form(node).conditional
                && nodes.binary_search(&node).is_ok()
        };
        !joint.domains[input].discrete
            && joint.domains[input].lower > 0.0
            && joint::owner(model, input).is_some_and(is_own)
    };
    let scales = Scopes::new(&model.graph, is_scale).of(block
        .nodes
        .iter()
        .flat_map(|&node| spread_arguments(model, node)));
    scales.first()?;
    let inputs = [&block.inputs[..], &scales].concat();
    let density = joint.condense(conditionals.density(&inputs, None));
    Some(Arc::new(Collapsed {
        block: Arc::clone(block),
        nodes: conditionals.owners(&inputs),
        scales: scales
            .into_iter()
            .map(|input| (input, joint.domains[input]))
            .collect(),
        density: conditionals.compile(&[density], &[]),
    }))
}

impl Update for Collapsed {
    fn worker(self: Arc<Self>) -> Box<dyn Worker> {
        let zeros = self.block.outputs();
        Box::new(CollapsedWorker {
            workspaces: [self.block.program.workspace(), self.density.workspace()],
            draws: zeros.clone(),
            kept: zeros,
            steps: vec![1.0; self.scales.len()],
            update: self,
        })
    }

    fn assignment(&self) -> (&'static str, Vec<usize>, &'static str) {
        (
            "collapsed",
            self.nodes.clone(),
            "the scales move with their normal effects integrated out, and then those are drawn",
        )
    }
}

impl CollapsedWorker {
    fn write(&self, draws: &[f64], memory: &mut [f64]) {
        self.update
            .block
            .inputs
            .iter()
            .zip(draws)
            .for_each(|(&input, &draw)| memory[input] = draw);
    }

    /// Makes the block's draw at the noise and scales in memory. Returns the log density and the log Jacobian.
    fn follow(&mut self, context: &mut Context) -> (f64, f64) {
        let (Collapsed { block, density, .. }, mut found) = (&*self.update, [0.0]);
        block
            .program
            .evaluate(&mut self.workspaces[0], context.memory, &mut self.draws);
        self.write(&self.draws, context.memory);
        density.evaluate(&mut self.workspaces[1], context.memory, &mut found);
        context.work += 40.0
            + block.program.cost().setup
            + density.cost().setup
            + 2.0 * block.inputs.len() as f64;
        (found[0], block.ln_jacobian(&self.draws))
    }
}

impl Worker for CollapsedWorker {
    fn step(&mut self, context: &mut Context) {
        let update = Arc::clone(&self.update);
        self.kept
            .iter_mut()
            .zip(&update.block.inputs)
            .for_each(|(kept, &input)| *kept = context.memory[input]);
        context.memory[update.block.noise.clone()].fill_with(|| context.rng.sample(StandardNormal));
        let (density, jacobian) = self.follow(context);
        let mut present = density + jacobian;
        context.transition.divergent |= !update.block.is_accurate(&self.draws);
        if present.is_finite() {
            self.kept.clone_from(&self.draws);
            let mut order: smallvec::SmallVec<[usize; 8]> = (0..update.scales.len()).collect();
            for &index in &*order.partial_shuffle(context.rng, MOST_MOVED).0 {
                let ((input, domain), step) = (
                    update.scales[index],
                    self.steps[index] * context.rng.sample::<f64, _>(StandardNormal),
                );
                let before = context.memory[input];
                context.memory[input] *= step.exp();
                let (density, jacobian) = self.follow(context);
                let is_accepted = (domain.lower..domain.upper).contains(&context.memory[input])
                    && (density + jacobian).is_finite()
                    && density + jacobian + step - present > -context.rng.sample::<f64, _>(Exp1);
                if is_accepted {
                    present = density + jacobian;
                    context.transition.divergent |= !update.block.is_accurate(&self.draws);
                    self.kept.clone_from(&self.draws);
                } else {
                    context.memory[input] = before;
                }
                if context.phase.tuning {
                    self.steps[index] = (self.steps[index]
                        * (1.0 + 0.06 * (f64::from(is_accepted) - TARGET_ACCEPTANCE)))
                        .min(10.0);
                }
            }
        }
        self.write(&self.kept, context.memory);
    }

    /// Either the block's draw, or the density along a move of one scale.
    fn probe(&mut self, context: &mut Context) -> Option<Probe> {
        let update = Arc::clone(&self.update);
        if context.rng.random() {
            return Arc::clone(&update.block).worker().probe(context);
        }
        let (before, from) = (self.follow(context).0, context.memory.to_vec());
        let (input, domain) = update.scales[context.rng.random_range(0..update.scales.len())];
        context.memory[input] = (0.9 * from[input]).max(from[input].midpoint(domain.lower));
        let change = self.follow(context).0 - before;
        change.is_finite().then_some(Probe { from, change })
    }

    fn save(&self) -> Vec<u8> {
        encode(&self.steps)
    }

    fn load(&mut self, saved: &[u8]) -> Option<()> {
        self.steps = decode(saved).filter(|steps: &Vec<f64>| steps.len() == self.steps.len())?;
        Some(())
    }
}
