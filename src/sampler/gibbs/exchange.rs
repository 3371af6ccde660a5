//! Metropolis moves that keep a sum: latent multinomials, subsets, and the terms of an observed `dsum`.

use std::sync::Arc;

use rand::Rng as _;
use rand_distr::{Exp1, StandardNormal};

use super::conditionals::Conditionals;
use crate::distribution::Support;
use crate::expression::Domain;
use crate::graph::Model;
use crate::program::{Program, Workspace};
use crate::sampler::joint::{self, Factor, Joint, Role};
use crate::sampler::update::{Context, Update, Worker, decode, encode};

struct Exchange {
    nodes: Vec<usize>,
    inputs: Vec<usize>,
    domains: Vec<Domain>,
    program: Program,
}

struct ExchangeWorker {
    update: Arc<Exchange>,
    workspace: Workspace,
    scale: f64,
}

/// For each observed `dsum`, the sampled inputs that are its terms.
pub fn tied_by_sums(model: &Model, joint: &Joint, factors: &[usize]) -> Vec<Vec<usize>> {
    let terms = |&factor: &usize| {
        let Factor::Node(node) = joint.factors[factor] else {
            return None;
        };
        let parents = (model.form(node as usize).distribution.name == "dsum")
            .then(|| model.parents(node as usize))?;
        let is_sampled = |&input: &usize| {
            joint::owner(model, input).is_some_and(|node| joint.roles[node] == Role::Sampled)
        };
        let length = model.form(node as usize).length;
        let element = |index: usize| {
            parents
                .iter()
                .skip(index)
                .step_by(length)
                .filter_map(|&value| model.graph.as_input(value))
                .filter(is_sampled)
                .collect()
        };
        Some((0..length).map(element).collect::<Vec<Vec<usize>>>())
    };
    factors.iter().filter_map(terms).flatten().collect()
}

/// Takes out of `nodes` those that can only move in pairs.
pub fn assign(
    conditionals: &mut Conditionals,
    factors: &[usize],
    nodes: &mut Vec<usize>,
) -> Vec<Arc<dyn Update>> {
    let (model, joint) = (conditionals.model, conditionals.joint);
    let mut groups = tied_by_sums(model, joint, factors);
    for &node in nodes.iter().filter(|&&node| {
        model.form(node).distribution.discrete && model.form(node).distribution.rank > 0
    }) {
        if let Support::Counts { .. } | Support::Subset { .. } =
            joint::support(model, node, &mut conditionals.copier)
        {
            groups.push(joint::unknowns(model, node).collect());
        }
    }
    let mut tied: Vec<usize> = groups.concat();
    tied.sort_unstable();
    nodes.retain(|&node| {
        joint::unknowns(model, node).any(|input| tied.binary_search(&input).is_err())
    });
    let update = |inputs: Vec<usize>| -> Arc<dyn Update> {
        let density = conditionals.density(&inputs, None);
        let domains = inputs.iter().map(|&input| joint.domains[input]).collect();
        Arc::new(Exchange {
            nodes: conditionals.owners(&inputs),
            program: conditionals.compile(&[density], &inputs),
            domains,
            inputs,
        })
    };
    groups
        .into_iter()
        .filter(|group| group.len() > 1)
        .map(update)
        .collect()
}

impl Update for Exchange {
    fn worker(self: Arc<Self>) -> Box<dyn Worker> {
        Box::new(ExchangeWorker {
            workspace: self.program.workspace(),
            scale: 1.0,
            update: self,
        })
    }

    fn assignment(&self) -> (&'static str, Vec<usize>, &'static str) {
        (
            "exchange Metropolis",
            self.nodes.clone(),
            "their sum is fixed, so they move in pairs",
        )
    }
}

impl Worker for ExchangeWorker {
    fn step(&mut self, context: &mut Context) {
        let Exchange {
            inputs,
            domains,
            program,
            ..
        } = &*self.update;
        let (mut present, mut proposed) = ([0.0], [0.0]);
        program.evaluate(&mut self.workspace, context.memory, &mut present);
        for _ in 0..2 * inputs.len() {
            let first = context.rng.random_range(0..inputs.len());
            let pair = [
                first,
                (first + context.rng.random_range(1..inputs.len())) % inputs.len(),
            ];
            let before = pair.map(|index| context.memory[inputs[index]]);
            let amount = self.scale * context.rng.sample::<f64, _>(StandardNormal).abs();
            let amount = if pair.iter().any(|&index| domains[index].discrete) {
                amount.ceil()
            } else {
                amount
            };
            let after = [before[0] + amount, before[1] - amount];
            (
                context.memory[inputs[pair[0]]],
                context.memory[inputs[pair[1]]],
            ) = after.into();
            program.reevaluate(&mut self.workspace, context.memory, &mut proposed);
            let within = after[0] <= domains[pair[0]].upper && after[1] >= domains[pair[1]].lower;
            let accepted = within
                && proposed[0].is_finite()
                && proposed[0] - present[0] > -context.rng.sample::<f64, _>(Exp1);
            if accepted {
                present = proposed;
            } else {
                (
                    context.memory[inputs[pair[0]]],
                    context.memory[inputs[pair[1]]],
                ) = before.into();
            }
            if context.phase.tuning {
                self.scale = (self.scale * (1.0 + 0.05 * (f64::from(accepted) - 0.35)))
                    .max(if domains[0].discrete { 0.7 } else { 1e-12 });
            }
        }
        context.work +=
            program.cost().setup + 2.0 * inputs.len() as f64 * (40.0 + program.cost().varying);
    }

    fn save(&self) -> Vec<u8> {
        encode(&self.scale)
    }

    fn load(&mut self, saved: &[u8]) -> Option<()> {
        self.scale = decode(saved)?;
        Some(())
    }
}
