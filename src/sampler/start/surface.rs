//! The density on which modes are sought and weighed: a stage's target, and the discrete nodes beside it.

use std::sync::{Arc, OnceLock};

use rustc_hash::FxHashSet;

use crate::expression::Builder;
use crate::graph::Model;
use crate::program::{Program, Workspace};
use crate::sampler::joint::{self, Scopes};
use crate::sampler::sweep::{Strategy, Sweeps};
use crate::sampler::unconstrained::{Density, Target};

pub struct Surface {
    pub sweeps: Arc<Sweeps>,
    /// It may have no coordinates.
    pub target: Arc<Target>,
    /// The target and `discrete` hold all that the model samples, so a point is a whole state.
    pub is_whole: bool,
    /// Empty unless it is whole.
    pub discrete: Vec<usize>,
    /// The factors that read no node of the target.
    rest: Program,
    inputs: usize,
    sliced: OnceLock<Option<Arc<Sweeps>>>,
}

impl Surface {
    pub fn new(model: &Model, sweeps: &Arc<Sweeps>, stage: usize) -> Self {
        let (sweep, joint) = (&sweeps.stages[stage], &sweeps.joint);
        let target = sweep.target.clone().unwrap_or_else(|| {
            Arc::new(Target::new(
                model,
                joint,
                &[],
                &[],
                &mut sweeps.memory.clone(),
            ))
        });
        let others = || {
            sweep
                .nodes
                .iter()
                .copied()
                .filter(|node| target.nodes.binary_search(node).is_err())
        };
        let is_free_count = |node: usize| {
            let form = model.form(node);
            form.distribution.discrete && form.distribution.rank == 0 && !form.conditional
        };
        let is_whole = sweeps.strategy.uses_nuts()
            && sweeps.cuts.is_none()
            && !sweep.has_sums
            && others().all(is_free_count);
        let discrete: Vec<usize> = others()
            .filter(|_| is_whole)
            .flat_map(|node| joint::unknowns(model, node))
            .collect();
        let builder = Builder::new();
        let mut rest = builder.constant(0.0);
        if !discrete.is_empty() {
            let members: FxHashSet<usize> = target.inputs().iter().copied().collect();
            let scopes = Scopes::new(&model.graph, |input| members.contains(&input));
            let mut copier = joint.copier(model, &builder);
            let factors = joint
                .factors
                .iter()
                .filter(|factor| !scopes.touches(factor.reads(model)));
            rest = builder.sum(factors.map(|factor| joint.log_factor(model, factor, &mut copier)));
        }
        let rest = Program::compile(&builder.graph(), &[rest.value()]);
        Self {
            sweeps: Arc::clone(sweeps),
            target,
            is_whole,
            discrete,
            rest,
            inputs: model.inputs.len(),
            sliced: OnceLock::new(),
        }
    }

    /// If its density jumps, sweeps of it that slice across the jumps, where NUTS would creep.
    pub fn sliced(&self, model: &Model) -> Option<&Arc<Sweeps>> {
        let compile = || {
            (self.sweeps.strategy == Strategy::NutsThroughJumps).then_some(())?;
            Sweeps::new(model, Strategy::Hamiltonian, &self.sweeps.joint.rewrites).map(Arc::new)
        };
        self.sliced.get_or_init(compile).as_ref()
    }

    pub fn dimension(&self) -> usize {
        self.target.dimension() + self.discrete.len()
    }

    /// What the target's density lacks of the whole.
    pub fn ln_rest(&self, workspace: &mut Workspace, memory: &[f64]) -> f64 {
        let mut rest = [0.0];
        self.rest.adopt(workspace);
        self.rest.evaluate(workspace, memory, &mut rest);
        rest[0]
    }
}

/// Evaluates a surface under one rescaling.
///
/// A *point* is the target's coordinates and then the discrete values, with the whole number n
/// standing for all of `[n, n + 1)`.
pub struct Gauge {
    pub surface: Arc<Surface>,
    pub memory: Vec<f64>,
    density: Density,
    workspace: Workspace,
}

impl Gauge {
    /// `memory` gives the rescaling.
    pub fn new(surface: &Arc<Surface>, memory: &[f64]) -> Self {
        let mut density = Density::new(&surface.target);
        density.prepare(memory);
        density.work = 0.0;
        Self {
            surface: Arc::clone(surface),
            memory: memory.to_vec(),
            density,
            workspace: Workspace::default(),
        }
    }

    /// The point of the values that any chain's memory begins with.
    pub fn point_of(&mut self, memory: &[f64]) -> Vec<f64> {
        let surface = &*self.surface;
        self.memory[..surface.inputs].copy_from_slice(&memory[..surface.inputs]);
        let mut point = vec![0.0; surface.target.dimension()];
        self.density.read_position(&self.memory, &mut point);
        point.extend(surface.discrete.iter().map(|&input| memory[input] + 0.5));
        point
    }

    /// Puts a point's discrete values in memory, and returns the rest's log density there.
    fn take_discrete(&mut self, point: &[f64]) -> f64 {
        let surface = &*self.surface;
        if surface.discrete.is_empty() {
            return 0.0;
        }
        for (&input, value) in surface
            .discrete
            .iter()
            .zip(&point[surface.target.dimension()..])
        {
            let domain = surface.sweeps.joint.domains[input];
            self.memory[input] = value.floor();
            if !(domain.lower..=domain.upper).contains(&self.memory[input]) {
                return f64::NEG_INFINITY;
            }
        }
        self.density.prepare(&self.memory);
        surface.ln_rest(&mut self.workspace, &self.memory)
    }

    /// The log density, which is −∞ at an impossible point.
    pub fn height(&mut self, point: &[f64]) -> f64 {
        match self.take_discrete(point) {
            rest if rest.is_finite() => rest + self.density.value(&mut self.memory, point),
            _ => f64::NEG_INFINITY,
        }
    }

    /// The gradient in the coordinates, at a possible point.
    pub fn gradient(&mut self, point: &[f64]) -> Vec<f64> {
        let mut gradient = vec![0.0; self.surface.target.dimension()];
        self.take_discrete(point);
        self.density
            .gradient(&mut self.memory, point, &mut gradient);
        gradient
    }

    /// Leaves the values of a possible point in its memory.
    pub fn move_to(&mut self, point: &[f64]) {
        self.take_discrete(point);
        self.density.write_position(&mut self.memory, point);
    }

    /// The work counted since it was last taken.
    pub fn take_work(&mut self) -> f64 {
        std::mem::take(&mut self.density.work)
    }
}
