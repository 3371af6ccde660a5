//! What compiled models mean, checked against values worked out by hand.

mod corpus;
mod functions;
mod names;
mod structure;

use super::{Evaluator, Model, Quantity, compile};
use crate::data;
use crate::diagnostic::Source;
use crate::expression::{Builder, Copier};

fn values(text: &str) -> data::Values {
    let text = if text.contains("<-") {
        text.to_owned()
    } else {
        format!("list({text})")
    };
    data::parse(&Source::new("data.txt", &text)).unwrap()
}

/// `text` is a whole file if it has the word `model`, and otherwise the statements of one.
fn model(text: &str, data: &str) -> Model {
    let text = if text.contains("model") {
        text.to_owned()
    } else {
        format!("model {{ {text} }}")
    };
    compile(&Source::new("model.txt", &text), values(data), None)
        .unwrap_or_else(|error| panic!("{error}"))
}

fn position(model: &Model, inits: &str) -> Vec<f64> {
    model
        .initial_values(&values(inits))
        .unwrap_or_else(|error| panic!("{error}"))
}

fn evaluate(model: &Model, position: &[f64], nodes: &str) -> Vec<f64> {
    let quantities: Vec<Quantity> = model
        .select(nodes)
        .unwrap()
        .iter()
        .map(|monitor| monitor.quantity)
        .collect();
    let mut out = vec![0.0; quantities.len()];
    Evaluator::new(model, &quantities).evaluate(position, &mut out);
    out
}

fn at(model: &Model, inits: &str, nodes: &str) -> Vec<f64> {
    evaluate(model, &position(model, inits), nodes)
}

fn log_joint(model: &Model, inits: &str) -> f64 {
    let builder = Builder::new();
    let mut copier = Copier::new(&model.graph, &builder);
    for (input, value) in position(model, inits).into_iter().enumerate() {
        copier.replace(input, builder.constant(value));
    }
    (0..model.nodes.len())
        .map(|node| model.log_factor(node, &mut copier).as_constant().unwrap())
        .sum()
}

fn ln_normal(x: f64, mean: f64) -> f64 {
    -0.5 * (x - mean).powi(2) - 0.5 * std::f64::consts::TAU.ln()
}

#[track_caller]
fn assert_close(found: &[f64], expected: &[f64], tolerance: f64) {
    let is_close = found.len() == expected.len()
        && found
            .iter()
            .zip(expected)
            .all(|(a, b)| (a - b).abs() <= tolerance);
    assert!(is_close, "found {found:?}, expected {expected:?}");
}
