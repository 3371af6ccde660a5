//! Says which sampler got which nodes, and why.

use std::sync::Arc;

use indexmap::IndexMap;

use super::joint::Role;
use super::sweep::Sweeps;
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
        for (target, rescaled) in sweep.target.iter().flat_map(|target| {
            target
                .rescaled
                .iter()
                .map(move |rescaled| (target, rescaled))
        }) {
            let key = (
                "rescaled",
                "the precision is unknown, so each is non-centred as far as its data are weak",
            );
            groups
                .entry(key)
                .or_default()
                .push(target.owners[rescaled.coordinate]);
        }
    }
    for (node, role) in sweeps.joint.roles.iter().enumerate() {
        let key = match role {
            Role::Summed => (
                "summed out",
                "discrete, and cheap to sum over; drawn back exactly when needed",
            ),
            Role::Integrated => (
                "integrated out",
                "censored, with no observed descendant; drawn back exactly when needed",
            ),
            Role::Predicted => ("forward", "no observed node depends on it"),
            Role::Observed | Role::Sampled => continue,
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
