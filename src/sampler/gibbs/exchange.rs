//! Metropolis moves that keep a sum: latent multinomials, subsets, and the terms of an observed `dsum`.

use std::sync::Arc;

use rand::Rng as _;
use rand_distr::{Exp1, StandardNormal};
use rustc_hash::FxHashSet;

use super::conditionals::Conditionals;
use super::sums::{self, Group};
use crate::expression::Domain;
use crate::program::{Program, Workspace};
use crate::sampler::joint;
use crate::sampler::update::{Context, Update, Worker, decode, encode};

struct Exchange {
    nodes: Vec<usize>,
    group: Group,
    domains: Vec<Domain>,
    program: Program,
}

struct ExchangeWorker {
    update: Arc<Exchange>,
    workspace: Workspace,
    scale: f64,
    /// The values that the latest proposal wrote over.
    undo: Vec<(usize, f64)>,
}

/// Takes out of `nodes` those that can only move together.
pub fn assign(
    conditionals: &mut Conditionals,
    factors: &[usize],
    nodes: &mut Vec<usize>,
) -> Vec<Arc<dyn Update>> {
    let (model, joint) = (conditionals.model, conditionals.joint);
    let groups = sums::groups(model, joint, factors);
    let tied: FxHashSet<usize> = groups
        .iter()
        .flat_map(|group| group.inputs.clone())
        .collect();
    nodes.retain(|&node| joint::unknowns(model, node).any(|input| !tied.contains(&input)));
    let update = |group: Group| -> Arc<dyn Update> {
        let density = conditionals.density(&group.inputs, None);
        Arc::new(Exchange {
            nodes: conditionals.owners(&group.inputs),
            program: conditionals.compile(&[density], &group.inputs),
            domains: group
                .inputs
                .iter()
                .map(|&input| joint.domains[input])
                .collect(),
            group,
        })
    };
    groups
        .into_iter()
        .filter(|group| !group.directions.is_empty())
        .map(update)
        .collect()
}

impl Update for Exchange {
    fn worker(self: Arc<Self>) -> Box<dyn Worker> {
        Box::new(ExchangeWorker {
            workspace: self.program.workspace(),
            scale: 1.0,
            undo: Vec::new(),
            update: self,
        })
    }

    fn assignment(&self) -> (&'static str, Vec<usize>, &'static str) {
        (
            "exchange Metropolis",
            self.nodes.clone(),
            "their sum is fixed, so they move together",
        )
    }
}

impl ExchangeWorker {
    /// Moves along one direction and back along another, which for a single sum takes from one
    /// term and gives to a second. Neither choice looks at the state, so the proposal is symmetric.
    fn propose(&mut self, context: &mut Context) {
        let Exchange { group, domains, .. } = &*self.update;
        let count = group.directions.len();
        loop {
            let first = context.rng.random_range(0..=count);
            let second = (first + context.rng.random_range(1..=count)) % (count + 1);
            // The place past the last stands for no direction.
            let pair = [first, second]
                .map(|place| group.directions.get(place).map_or(&[][..], Vec::as_slice));
            let mut amount = self.scale * context.rng.sample::<f64, _>(StandardNormal).abs();
            if pair
                .iter()
                .copied()
                .flatten()
                .any(|&(place, _)| domains[place].discrete)
            {
                amount = amount.ceil();
            }
            for (direction, amount) in pair.into_iter().zip([amount, -amount]) {
                for &(place, slope) in direction {
                    let cell = &mut context.memory[group.inputs[place]];
                    self.undo.push((place, *cell));
                    *cell += amount * slope;
                }
            }
            // Where sums overlap or have weights, the only way between two states may take several such moves.
            if group.is_plain || context.rng.random_range(0..3) > 0 {
                return;
            }
        }
    }
}

impl Worker for ExchangeWorker {
    fn step(&mut self, context: &mut Context) {
        self.wander(context, 1.0);
    }

    fn wander(&mut self, context: &mut Context, heat: f64) {
        let update = Arc::clone(&self.update);
        let Exchange {
            group,
            domains,
            program,
            ..
        } = &*update;
        let least_scale = if domains.iter().all(|domain| domain.discrete) {
            0.7
        } else {
            1e-12
        };
        let (mut present, mut proposed) = ([0.0], [0.0]);
        program.evaluate(&mut self.workspace, context.memory, &mut present);
        for _ in 0..2 * group.inputs.len() {
            self.undo.clear();
            self.propose(context);
            let within = self.undo.iter().all(|&(place, _)| {
                let (value, domain) = (context.memory[group.inputs[place]], domains[place]);
                (domain.lower..=domain.upper).contains(&value)
                    && (!domain.discrete || value.fract() == 0.0)
            });
            program.reevaluate(&mut self.workspace, context.memory, &mut proposed);
            let accepted = within
                && proposed[0].is_finite()
                && proposed[0] - present[0] > -heat * context.rng.sample::<f64, _>(Exp1);
            if accepted {
                present = proposed;
            } else {
                for &(place, value) in self.undo.iter().rev() {
                    context.memory[group.inputs[place]] = value;
                }
            }
            if context.phase.tuning {
                self.scale =
                    (self.scale * (1.0 + 0.05 * (f64::from(accepted) - 0.35))).max(least_scale);
            }
        }
        context.work += program.cost().setup
            + 2.0 * group.inputs.len() as f64 * (40.0 + program.cost().varying);
    }

    fn save(&self) -> Vec<u8> {
        encode(&self.scale)
    }

    fn load(&mut self, saved: &[u8]) -> Option<()> {
        self.scale = decode(saved)?;
        Some(())
    }
}
