//! Splits a model at its cuts into stages, each sampled given those before it.

use rustc_hash::FxHashSet;

use super::scope::{Components, Scopes};
use super::{Joint, Role, owner, unknowns};
use crate::expression::Value;
use crate::graph::{Input, Model};

/// Longer chains of cuts, and cuts that feed back, share the last stage.
const MOST_STAGES: usize = 8;

#[derive(Default)]
pub struct Stage {
    /// The sampled nodes, parents first.
    pub nodes: Vec<usize>,
    /// Indices into the joint's factors.
    pub factors: Vec<usize>,
}

/// Each cut's input and source.
pub fn cuts(model: &Model) -> impl Iterator<Item = (usize, Value)> + '_ {
    model
        .inputs
        .iter()
        .enumerate()
        .filter_map(|(index, input)| match input {
            Input::Cut { source } => Some((index, *source)),
            _ => None,
        })
}

impl Stage {
    /// A model without cuts has one stage.
    pub fn all(model: &Model, joint: &Joint) -> Vec<Self> {
        let sampled = (0..model.nodes.len()).filter(|&node| joint.roles[node] == Role::Sampled);
        if cuts(model).next().is_none() {
            return vec![Self {
                nodes: sampled.collect(),
                factors: (0..joint.factors.len()).collect(),
            }];
        }
        let mut elements = Scopes::new(&model.graph, |input| owner(model, input).is_some());
        let mut cut_inputs = Scopes::new(&model.graph, |input| {
            matches!(model.inputs[input], Input::Cut { .. })
        });
        let scopes: Vec<_> = joint
            .factors
            .iter()
            .map(|factor| elements.of(factor.reads(model)))
            .collect();
        let mut components = Components::new(model.inputs.len(), &scopes);
        let mut follows = Vec::new();
        for (factor, scope) in joint.factors.iter().zip(&scopes) {
            let mut pending = cut_inputs.of(factor.reads(model));
            let mut seen = FxHashSet::default();
            while let Some(input) = pending.pop() {
                if let (Input::Cut { source }, Some(&reader), true) =
                    (model.inputs[input], scope.first(), seen.insert(input))
                {
                    pending.extend(cut_inputs.of([source]));
                    follows.extend(
                        elements
                            .of([source])
                            .into_iter()
                            .map(|earlier| (components.of(earlier), components.of(reader))),
                    );
                }
            }
        }
        let mut numbers = vec![0; model.inputs.len()];
        for _ in 0..MOST_STAGES {
            for &(earlier, later) in follows.iter().filter(|pair| pair.0 != pair.1) {
                numbers[later] = numbers[later]
                    .max(numbers[earlier] + 1)
                    .min(MOST_STAGES - 1);
            }
        }
        let mut stages: Vec<Self> = (0..MOST_STAGES).map(|_| Self::default()).collect();
        let mut number =
            |input: Option<usize>| input.map_or(0, |input| numbers[components.of(input)]);
        sampled.for_each(|node| {
            stages[number(unknowns(model, node).next())]
                .nodes
                .push(node)
        });
        scopes.iter().enumerate().for_each(|(factor, scope)| {
            stages[number(scope.first().copied())].factors.push(factor)
        });
        stages.retain(|stage| !stage.nodes.is_empty());
        stages
    }
}
