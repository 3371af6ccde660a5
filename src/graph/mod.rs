//! A model's text and data to a checked graph of nodes, and what can be asked of that graph.

mod cells;
mod censoring;
mod compile;
mod evaluator;
mod explain;
mod initial;
mod model;
mod monitor;
mod names;
#[cfg(test)]
mod tests;
mod variables;

pub use compile::compile;
pub use evaluator::Evaluator;
pub use model::{Form, Input, Limit, Model, Quantity, Stochastic};
pub use monitor::Monitor;

/// [`Input::Noise`] is every model's input 0, and the first node of its graph.
const NOISE: crate::expression::Value = crate::expression::Value::node(0);
pub const NOISE_INPUT: usize = 0;
