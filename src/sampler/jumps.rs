//! Finds the inputs in which the density is discontinuous.

use super::joint::{Joint, Scopes};
use crate::expression::{Binary, Node, Unary, Value};
use crate::graph::Model;

/// For each input, whether it reaches the density through a step, a rounding, a comparison or an index.
/// `round` keeps a count's values in order, and so does not count for one.
pub fn find(model: &Model, joint: &Joint) -> Vec<bool> {
    let graph = joint.graph(model);
    let is_jump = |&id: &u32| match graph.node(id) {
        Node::Unary(Unary::Step | Unary::Floor | Unary::Round, _)
        | Node::Binary(Binary::Equals, ..) => true,
        Node::Pick { .. } => true,
        Node::Call { routine, .. } => !graph.routine(routine).is_continuous(),
        _ => false,
    };
    let mut sources: Vec<Value> = (0..graph.len() as u32)
        .filter(is_jump)
        .map(Value::node)
        .collect();
    let mut roundings = Vec::new();
    if !sources.is_empty() {
        let needed = graph.needed_by(joint.factors.iter().flat_map(|factor| factor.roots(model)));
        sources.retain(|source| source.as_node().is_some_and(|id| needed[id as usize]));
        let is_round = |source: &mut Value| {
            let node = source.as_node().map(|id| graph.node(id));
            matches!(node, Some(Node::Unary(Unary::Round, _)))
        };
        roundings.extend(sources.extract_if(.., is_round));
        for source in &mut sources {
            if let Some(Node::Pick { index, .. }) = source.as_node().map(|id| graph.node(id)) {
                *source = Value::node(index);
            }
        }
    }
    for node in joint
        .factors
        .iter()
        .flat_map(|factor| factor.nodes())
        .map(|&node| node as usize)
    {
        if model.form(node).distribution.constraint.is_some() {
            sources.extend(model.parents(node));
        }
    }
    let mut jumps = vec![false; model.inputs.len()];
    if sources.len() + roundings.len() > 0 {
        let mut scopes = Scopes::new(graph, |input| !joint.summed[input]);
        for input in scopes.of(roundings) {
            jumps[input] = !joint.domains[input].discrete;
        }
        (scopes.of(sources).into_iter()).for_each(|input| jumps[input] = true);
    }
    jumps
}
