//! Says which sampler got which nodes, and why.

use std::sync::Arc;

use indexmap::IndexMap;

use super::joint::{Factor, Integrand, Role, owner};
use super::sweep::{Strategy, Sweeps};
use super::update::Update;
use crate::graph::Model;

#[derive(Debug, Clone, PartialEq)]
pub struct Assignment {
    pub sampler: String,
    pub nodes: String,
    pub reason: String,
}

pub fn describe(
    model: &Model,
    sweeps: &Sweeps,
    mixture: Option<&Arc<dyn Update>>,
) -> Vec<Assignment> {
    let mut groups = IndexMap::<(&str, &str), Vec<usize>>::new();
    for sweep in &sweeps.stages {
        for (sampler, nodes, reason) in sweep
            .updates
            .iter()
            .chain(mixture)
            .map(|update| update.assignment())
        {
            groups.entry((sampler, reason)).or_default().extend(nodes);
        }
        for node in sweep
            .target
            .iter()
            .flat_map(|target| target.rescaled_nodes.iter().copied())
        {
            let key = (
                "rescaled",
                "the precision is unknown, so each is non-centred as far as its data are weak",
            );
            groups.entry(key).or_default().push(node);
        }
    }
    let mut pending = Vec::from_iter(sweeps.joint.factors.iter().rev());
    while let Some(factor) = pending.pop() {
        pending.extend(factor.parts());
        let (key, inputs): (_, Vec<usize>) = match factor {
            Factor::Cluster(_) => (
                (
                    "summed out",
                    "discrete, and cheap to sum over; drawn back exactly when needed",
                ),
                factor.labels().collect(),
            ),
            Factor::Integral(integral) => (
                match integral.integrand {
                    Integrand::Count(_) => (
                        "summed out",
                        "a count whose sum is a series or has a closed form; drawn back exactly when needed",
                    ),
                    Integrand::Linked(_) => (
                        "summed out",
                        "counts that feed one another, by the forward algorithm; drawn back exactly when needed",
                    ),
                    Integrand::Conjugate(_) | Integrand::Normal => (
                        "integrated out",
                        "an effect that is conjugate to its data; drawn back exactly when needed",
                    ),
                    Integrand::Threshold(_) => (
                        "integrated out",
                        "read only through a threshold, so censored; drawn back exactly when needed",
                    ),
                },
                integral.draws.iter().map(|draw| draw.0).collect(),
            ),
            _ => continue,
        };
        groups
            .entry(key)
            .or_default()
            .extend(inputs.into_iter().filter_map(|input| owner(model, input)));
    }
    for (node, role) in sweeps.joint.roles.iter().enumerate() {
        let key = match role {
            Role::Integrated => (
                "integrated out",
                "censored, with no observed descendant; drawn back exactly when needed",
            ),
            Role::Predicted => ("forward", "no observed node depends on it"),
            Role::Observed | Role::Sampled | Role::Summed => continue,
        };
        groups.entry(key).or_default().push(node);
    }
    let assignment = |((sampler, reason), nodes): ((&str, &str), _)| Assignment {
        sampler: sampler.into(),
        nodes: name(model, nodes),
        reason: reason.into(),
    };
    groups.into_iter().map(assignment).collect()
}

/// Such as `alpha, b (21 nodes)`.
pub fn name(model: &Model, mut nodes: Vec<usize>) -> String {
    nodes.sort_unstable();
    nodes.dedup();
    let mut arrays = IndexMap::<&str, (usize, usize)>::new();
    nodes
        .into_iter()
        .for_each(|node| arrays.entry(model.array_name(node)).or_insert((node, 0)).1 += 1);
    let one = |(array, (first, count)): (&str, (usize, usize))| {
        if count == 1 {
            model.node_name(first)
        } else {
            format!("{array} ({count} nodes)")
        }
    };
    arrays.into_iter().map(one).collect::<Vec<_>>().join(", ")
}

/// The strategies that the warm-up may turn to, if there are any.
pub fn reserves(model: &Model, sweeps: &Sweeps, reserves: &[Strategy]) -> Option<Assignment> {
    let nodes: Vec<usize> = sweeps
        .stages
        .iter()
        .flat_map(|sweep| sweep.nodes.clone())
        .collect();
    let names: Vec<&str> = reserves
        .iter()
        .map(|strategy| strategy.description())
        .collect();
    (!names.is_empty() && !nodes.is_empty()).then(|| Assignment {
        sampler: "in reserve".into(),
        nodes: name(model, nodes),
        reason: format!(
            "if the warm-up mixes slowly, a chain takes more sweeps, and tries: {}",
            names.join("; ")
        ),
    })
}
