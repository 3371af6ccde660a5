//! Metropolis moves of the few nodes that belong to one individual or one year, for all such groups at once.
//!
//! The data may fix only a combination of a group's nodes, and leave a ridge that single updates creep
//! along. Each group learns the shape of its own proposals from their acceptance (Vihola 2012).

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use rand::Rng as _;
use rand_distr::StandardNormal;

use super::batch::{is_logarithmic, stepped};
use super::conditionals::Conditionals;
use super::scalar::first_scale;
use crate::expression::{Domain, Expr};
use crate::program::{Program, Workspace};
use crate::sampler::unconstrained::reserve;
use crate::sampler::update::{Context, Probe, Update, Worker, decode, encode};

/// A statement with fewer nodes than this is shared by the groups, and is in none.
const LEAST_PLATE: usize = 21;
const SIZES: Range<usize> = 2..25;
const PROPOSALS: usize = 2;
const TARGET_ACCEPTANCE: f64 = 0.25;

struct Groups {
    nodes: Vec<usize>,
    members: Vec<(usize, Domain)>,
    /// Each group's members, and the cells of its square matrix.
    groups: Vec<(Range<usize>, Range<usize>)>,
    /// Gives each group's log density.
    program: Program,
}

struct GroupsWorker {
    update: Arc<Groups>,
    workspace: Workspace,
    densities: [Vec<f64>; 2],
    /// For each member: its present value, its noise, and the step that this makes.
    values: Vec<f64>,
    noise: Vec<f64>,
    steps: Vec<f64>,
    /// The matrices that turn noise into steps, row by row, and the sweeps that tuned them.
    tuning: (Vec<f64>, f64),
}

/// `inputs` are continuous, and the density does not jump in them.
pub fn assign(conditionals: &mut Conditionals, inputs: &[usize]) -> Option<Arc<dyn Update>> {
    let (model, joint) = (conditionals.model, conditionals.joint);
    let mut plates = BTreeMap::<u32, Vec<usize>>::new();
    for (&input, node) in inputs.iter().zip(conditionals.owners(inputs)) {
        let form = model.form(node);
        (plates.entry(form.statement).or_default()).extend((!form.conditional).then_some(input));
    }
    plates.retain(|_, plate| plate.len() >= LEAST_PLATE);
    let mut groups = conditionals.components(&plates.into_values().flatten().collect::<Vec<_>>());
    groups.retain(|group| SIZES.contains(&group.len()));
    groups.first()?;
    let densities: Vec<Expr> = (groups.iter())
        .map(|group| conditionals.density(group, None))
        .collect();
    let (inputs, mut ends) = (groups.concat(), (0, 0));
    let places = |group: &Vec<usize>| {
        let members = reserve(&mut ends.0, group.len());
        (members, reserve(&mut ends.1, group.len().pow(2)))
    };
    Some(Arc::new(Groups {
        nodes: conditionals.owners(&inputs),
        members: (inputs.iter().map(|&input| (input, joint.domains[input]))).collect(),
        groups: groups.iter().map(places).collect(),
        program: conditionals.compile(&densities, &inputs),
    }))
}

impl Update for Groups {
    fn worker(self: Arc<Self>) -> Box<dyn Worker> {
        let mut shapes = Vec::new();
        for (members, _) in &self.groups {
            for (row, (_, domain)) in self.members[members.clone()].iter().enumerate() {
                let scale = 0.3 * first_scale(domain).min(1.0);
                shapes.extend((0..members.len()).map(|column| f64::from(column == row) * scale));
            }
        }
        let zeros = || vec![0.0; self.members.len()];
        Box::new(GroupsWorker {
            workspace: self.program.workspace(),
            densities: [0; 2].map(|_| vec![0.0; self.groups.len()]),
            values: zeros(),
            noise: zeros(),
            steps: zeros(),
            tuning: (shapes, 0.0),
            update: self,
        })
    }

    fn assignment(&self) -> (&'static str, Vec<usize>, &'static str) {
        (
            "group Metropolis",
            self.nodes.clone(),
            "small groups of nodes that share data, each moved together along a shape that it learns",
        )
    }
}

impl GroupsWorker {
    fn open(&mut self, context: &mut Context) {
        let program = &self.update.program;
        program.evaluate(&mut self.workspace, context.memory, &mut self.densities[0]);
        context.work += program.cost().setup + program.cost().varying;
    }

    /// Moves every group, by this share of its usual step. One that leaves its limits gets NaN.
    fn propose(&mut self, context: &mut Context, share: f64) {
        let update = &*self.update;
        self.noise.fill_with(|| context.rng.sample(StandardNormal));
        for (members, cells) in &update.groups {
            let rows = self.tuning.0[cells.clone()].chunks_exact(members.len());
            for (place, row) in members.clone().zip(rows) {
                let products = row.iter().zip(&self.noise[members.clone()]);
                let step = share * products.map(|(cell, noise)| cell * noise).sum::<f64>();
                let (input, domain) = update.members[place];
                let value = context.memory[input];
                let moved = stepped(domain, value, step);
                context.memory[input] = moved.map_or(f64::NAN, |moved| moved.0);
                (self.values[place], self.steps[place]) = (value, step);
            }
        }
        (update.program).reevaluate(&mut self.workspace, context.memory, &mut self.densities[1]);
        context.work += update.program.cost().varying
            + 15.0 * (update.members.len() + update.groups.len()) as f64
            + self.tuning.0.len() as f64;
    }

    /// In the log density of a group's values, by its last proposal.
    fn change(&self, group: usize, memory: &[f64]) -> f64 {
        let members = &self.update.members[self.update.groups[group].0.clone()];
        let [present, proposed] = [0, 1].map(|turn| self.densities[turn][group]);
        match proposed.is_finite() && members.iter().all(|member| !memory[member.0].is_nan()) {
            true => proposed - present,
            false => f64::NEG_INFINITY,
        }
    }

    fn undo(&self, group: usize, memory: &mut [f64]) {
        for place in self.update.groups[group].0.clone() {
            memory[self.update.members[place].0] = self.values[place];
        }
    }

    /// Stretches a group's shape along its last step, or shrinks it.
    fn learn(&mut self, group: usize, gain: f64, chance: f64) {
        let (members, cells) = self.update.groups[group].clone();
        let (noise, steps) = (&self.noise[members.clone()], &self.steps[members]);
        let square: f64 = noise.iter().map(|noise| noise * noise).sum();
        let stretch = ((1.0 + gain * (chance - TARGET_ACCEPTANCE)).sqrt() - 1.0) / square;
        for (row, step) in self.tuning.0[cells]
            .chunks_exact_mut(noise.len())
            .zip(steps)
        {
            (row.iter_mut().zip(noise)).for_each(|(cell, noise)| *cell += stretch * step * noise);
        }
    }
}

impl Worker for GroupsWorker {
    fn step(&mut self, context: &mut Context) {
        let update = Arc::clone(&self.update);
        self.open(context);
        self.tuning.1 += f64::from(context.phase.tuning);
        let gain = (300.0 / (300.0 + self.tuning.1)).powf(0.6);
        for _ in 0..PROPOSALS {
            self.propose(context, 1.0);
            for (group, (members, _)) in update.groups.iter().enumerate() {
                let logarithmic =
                    (members.clone()).filter(|&place| is_logarithmic(update.members[place].1));
                let ln_jacobian: f64 = logarithmic.map(|place| self.steps[place]).sum();
                let ln_ratio = self.change(group, context.memory) + ln_jacobian;
                let chance = if ln_ratio.is_nan() {
                    0.0
                } else {
                    ln_ratio.min(0.0).exp()
                };
                match context.rng.random::<f64>() < chance {
                    true => self.densities[0][group] = self.densities[1][group],
                    false => self.undo(group, context.memory),
                }
                if context.phase.tuning {
                    self.learn(group, gain, chance);
                }
            }
        }
    }

    fn probe(&mut self, context: &mut Context) -> Option<Probe> {
        let (from, count) = (context.memory.to_vec(), self.update.groups.len());
        self.open(context);
        self.propose(context, 0.1);
        let moved = context.rng.random_range(0..count);
        let change = self.change(moved, context.memory);
        for group in (0..count).filter(|&group| group != moved || !change.is_finite()) {
            self.undo(group, context.memory);
        }
        change.is_finite().then_some(Probe { from, change })
    }

    fn save(&self) -> Vec<u8> {
        encode(&self.tuning)
    }

    fn load(&mut self, saved: &[u8]) -> Option<()> {
        self.tuning = decode(saved)
            .filter(|tuning: &(Vec<f64>, f64)| tuning.0.len() == self.tuning.0.len())?;
        Some(())
    }
}
