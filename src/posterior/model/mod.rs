//! Checks that need the model itself, made at the stored positions.

mod audit;
mod bounds;
mod divergence;
mod fit;
mod modes;
mod predictive;
mod priors;

pub use audit::{audit_warnings, magnified_rounding, wanders};
pub use bounds::at_bound;
pub use divergence::Divergences;
pub use fit::{Fit, dic, dic_by_array, discrete_parent, observations};
pub use modes::describe_modes;
pub use predictive::{PredictiveCheck, predictive_checks};
pub use priors::{Prior, priors, ridge};

use super::Positions;
use crate::expression::Value;
use crate::graph::Model;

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

/// One input's values at up to `most` positions.
fn column(positions: &Positions, input: usize, most: usize) -> Vec<f64> {
    positions
        .spread(most)
        .map(|position| position[input])
        .collect()
}
