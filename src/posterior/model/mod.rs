//! Checks that need the model itself, made at the stored positions.

mod bounds;
mod fit;
mod modes;
mod predictive;
mod priors;

pub use fit::{Fit, dic, dic_by_array, discrete_parent, observations};
pub use modes::{OtherModes, other_modes};
pub use predictive::{PredictiveCheck, predictive_checks};
pub use priors::{Prior, priors, ridge};

use super::{Positions, Summary};
use crate::expression::Value;
use crate::graph::{Input, Model};

impl Summary {
    /// Adds DIC and the `at-bound` warning, which are cheap enough for every run.
    pub(crate) fn add_model_checks(&mut self, model: &Model, positions: &Positions) {
        if positions.count() > 0 {
            self.dic = dic(model, positions, self, false);
            self.warnings.extend(bounds::at_bound(model, positions));
        }
    }
}

/// The input that a node's element is, unless it is observed.
fn input_of(model: &Model, element: Value) -> Option<usize> {
    model.graph.as_input(element)
}

/// For each input, whether the densities of `nodes` read it.
fn inputs_read_by(model: &Model, nodes: &[usize]) -> Vec<bool> {
    let operands = nodes
        .iter()
        .flat_map(|&node| model.parents(node).iter().chain(model.elements(node)));
    let mut read = vec![false; model.inputs.len()];
    for (id, _) in model
        .graph
        .needed_by(operands.copied())
        .into_iter()
        .enumerate()
        .filter(|&(_, needed)| needed)
    {
        if let Some(input) = input_of(model, Value::node(id as u32)) {
            read[input] = true;
        }
    }
    read
}

/// For each node, whether data bear on it: it has some, or a descendant has.
fn informed_nodes(model: &Model) -> Vec<bool> {
    let mut informed: Vec<bool> = (0..model.nodes.len())
        .map(|node| model.is_in_deviance(node))
        .collect();
    let mut nodes: Vec<usize> = (0..informed.len()).filter(|&node| informed[node]).collect();
    let (mut seen, mut ids) = (vec![false; model.graph.len()], Vec::new());
    while let Some(node) = nodes.pop() {
        ids.extend(
            model
                .parents(node)
                .iter()
                .filter_map(|value| value.as_node()),
        );
        while let Some(id) = ids.pop() {
            if std::mem::replace(&mut seen[id as usize], true) {
                continue;
            }
            model
                .graph
                .for_each_operand(id, |operand| ids.push(operand));
            if let Some(Input::Element { node }) =
                input_of(model, Value::node(id)).map(|input| model.inputs[input])
                && !std::mem::replace(&mut informed[node as usize], true)
            {
                nodes.push(node as usize);
            }
        }
    }
    informed
}

/// One input's values at up to `most` positions.
fn column(positions: &Positions, input: usize, most: usize) -> Vec<f64> {
    positions
        .spread(most)
        .map(|position| position[input])
        .collect()
}
