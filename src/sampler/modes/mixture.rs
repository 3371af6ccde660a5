//! Samples several modes in their right proportions (after Pompe, Holmes and Łatuszyński 2020).
//!
//! The chain's state gains a label k, with density `π(x) ρₖ(x)`, where ρₖ is the probability that x
//! belongs to region k. These sum to 1, so x still has the posterior π. Each label has updates
//! tuned to its own mode, whose moves are accepted with the ratio of ρₖ; that is valid since every
//! update is reversible. A jump maps x from its region onto another's, with a Metropolis test.

use std::sync::Arc;

use rand::Rng as _;
use rand_distr::Exp1;

use super::regions::Regions;
use crate::graph::Model;
use crate::program::Workspace;
use crate::sampler::metric::Metric;
use crate::sampler::redraw::Redraw;
use crate::sampler::start::{Gauge, Origin, Surface};
use crate::sampler::sweep::Sweeps;
use crate::sampler::update::{Context, Update, Worker, decode, encode};

pub struct Mixture {
    sweeps: Arc<Sweeps>,
    surface: Arc<Surface>,
    /// The surface's memory, for its rescaling.
    reference: Vec<f64>,
    regions: Regions,
    /// One for each region.
    origins: Vec<Origin>,
    /// The nodes that the surface sums out and the sweeps do not, and their exact draws.
    redraw: Redraw,
    inputs: usize,
}

/// The updates of one mode, and where they last were.
struct Part {
    memory: Vec<f64>,
    workers: Vec<Box<dyn Worker>>,
}

struct MixtureWorker {
    mixture: Arc<Mixture>,
    gauge: Gauge,
    parts: Vec<Part>,
    label: usize,
    workspace: Workspace,
}

impl Mixture {
    pub fn new(
        model: &Model,
        sweeps: &Arc<Sweeps>,
        surface: Arc<Surface>,
        reference: Vec<f64>,
        regions: Regions,
        origins: Vec<Origin>,
    ) -> Self {
        Self {
            redraw: Redraw::new(model, &surface.sweeps.joint, &sweeps.joint),
            sweeps: Arc::clone(sweeps),
            surface,
            reference,
            regions,
            origins,
            inputs: model.inputs.len(),
        }
    }
}

impl Update for Mixture {
    fn worker(self: Arc<Self>) -> Box<dyn Worker> {
        let part = |origin: &Origin| Part {
            memory: origin.memory.clone(),
            workers: self.sweeps.workers().swap_remove(0),
        };
        Box::new(MixtureWorker {
            gauge: Gauge::new(&self.surface, &self.reference),
            parts: self.origins.iter().map(part).collect(),
            label: 0,
            workspace: Workspace::default(),
            mixture: self,
        })
    }

    fn assignment(&self) -> (&'static str, Vec<usize>, &'static str) {
        (
            "jumps between modes",
            self.sweeps.stages[0].nodes.clone(),
            "the posterior has several modes, each with its own tuning",
        )
    }
}

impl MixtureWorker {
    /// Runs one label's updates on the context's memory.
    fn sweep(&mut self, label: usize, context: &mut Context) {
        let regions = &self.mixture.regions;
        let mut membership = regions.memberships(&self.gauge.point_of(context.memory))[label];
        for worker in &mut self.parts[label].workers {
            let before = context.memory.to_vec();
            context.displaced = true;
            worker.step(context);
            let proposed = regions.memberships(&self.gauge.point_of(context.memory))[label];
            if proposed - membership > -context.rng.sample::<f64, _>(Exp1) {
                membership = proposed;
            } else {
                context.memory.copy_from_slice(&before);
            }
        }
    }

    /// Keeps the nodes' values, and takes up the cells that another label's updates reserve.
    fn relabel(&mut self, label: usize, memory: &mut [f64]) {
        let inputs = self.mixture.inputs;
        self.parts[self.label].memory.copy_from_slice(memory);
        memory[inputs..].copy_from_slice(&self.parts[label].memory[inputs..]);
        self.label = label;
    }

    /// Draws the label afresh, and tries a jump to any label, its own included, so that the chain
    /// never just alternates.
    fn jump(&mut self, context: &mut Context) {
        let mixture = Arc::clone(&self.mixture);
        let point = self.gauge.point_of(context.memory);
        let memberships = mixture.regions.memberships(&point);
        let mut left = context.rng.random::<f64>();
        let from = memberships
            .iter()
            .position(|membership| {
                left -= membership.exp();
                left < 0.0
            })
            .unwrap_or(self.label);
        self.relabel(from, context.memory);
        let to = context.rng.random_range(0..self.parts.len());
        if to == from {
            return;
        }
        let (image, ln_jacobian) = mixture.regions.map(from, to, &point, context.rng);
        let here = self.gauge.height(&point) + memberships[from];
        let there = self.gauge.height(&image) + mixture.regions.memberships(&image)[to];
        #[cfg(test)]
        let ln_jacobian = ln_jacobian * crate::sampler::tests::Fault::JumpJacobian.factor();
        if here.is_finite() && there + ln_jacobian - here > -context.rng.sample::<f64, _>(Exp1) {
            self.relabel(to, context.memory);
            self.gauge.move_to(&image);
            let memory = &mut self.gauge.memory;
            context.work += mixture
                .redraw
                .apply(&mut self.workspace, memory, context.rng);
            context.memory[..mixture.inputs].copy_from_slice(&memory[..mixture.inputs]);
        }
    }
}

impl Worker for MixtureWorker {
    fn begin(&mut self, context: &mut Context, _: Option<&Metric>) -> bool {
        let inputs = self.mixture.inputs;
        self.label = self
            .mixture
            .regions
            .nearest(&self.gauge.point_of(context.memory));
        let mut is_possible = true;
        for (label, (part, origin)) in self.parts.iter_mut().zip(&self.mixture.origins).enumerate()
        {
            part.memory.clone_from(&origin.memory);
            if label == self.label {
                part.memory[..inputs].copy_from_slice(&context.memory[..inputs]);
            }
            let mut own = Context {
                displaced: true,
                ..Context::new(&mut part.memory, context.rng, context.phase)
            };
            is_possible &= part.workers.iter_mut().all(|worker| {
                worker.begin(&mut own, origin.peaks[0].as_ref().map(|peak| &peak.metric))
            });
        }
        context
            .memory
            .copy_from_slice(&self.parts[self.label].memory);
        is_possible
    }

    fn step(&mut self, context: &mut Context) {
        // Every label's updates need the whole warm-up, however seldom the chain is with them.
        for label in 0..if context.phase.tuning {
            self.parts.len()
        } else {
            0
        } {
            if label != self.label {
                let mut memory = std::mem::take(&mut self.parts[label].memory);
                let mut own = Context::new(&mut memory, context.rng, context.phase);
                self.sweep(label, &mut own);
                context.work += own.work;
                self.parts[label].memory = memory;
            }
        }
        self.sweep(self.label, context);
        self.jump(context);
        context.work += self.gauge.take_work();
    }

    fn wander(&mut self, context: &mut Context, heat: f64) {
        self.parts[0]
            .workers
            .iter_mut()
            .for_each(|worker| worker.wander(context, heat));
    }

    fn save(&self) -> Vec<u8> {
        let part = |part: &Part| {
            (
                part.memory.clone(),
                part.workers
                    .iter()
                    .map(|worker| worker.save())
                    .collect::<Vec<_>>(),
            )
        };
        encode(&(self.label, self.parts.iter().map(part).collect::<Vec<_>>()))
    }

    fn load(&mut self, saved: &[u8]) -> Option<()> {
        type SavedPart = (Vec<f64>, Vec<Vec<u8>>);
        let (label, parts): (usize, Vec<SavedPart>) = decode(saved)?;
        (label < parts.len() && parts.len() == self.parts.len()).then_some(())?;
        self.label = label;
        self.parts
            .iter_mut()
            .zip(parts)
            .try_for_each(|(part, (memory, saved))| {
                (memory.len() == part.memory.len() && saved.len() == part.workers.len())
                    .then_some(())?;
                part.memory = memory;
                part.workers
                    .iter_mut()
                    .zip(&saved)
                    .try_for_each(|(worker, saved)| worker.load(saved))
            })
    }
}
