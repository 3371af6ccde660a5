//! Sufficient statistics for a node that an unknown index selects, as a label selects a component.
//!
//! A term that reads x only through `a[s]`, where x is in `a[k]` alone, is constant in x unless s = k.
//! So it may be written as `[s = k]` times its value there. Terms that then have one function of x
//! in common are gathered, and moving x costs the same however many they are.

use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

use crate::expression::{Binary, Expr, Graph, Node, Term, Value};
use crate::sampler::joint::total::flatten;

/// For each of `readers`, which are the nodes that depend on the input in ascending order: the index and
/// position of the picks through which it does, if all agree.
fn selectors(graph: &Graph, readers: &[u32]) -> Vec<Option<(u32, usize)>> {
    let place = |id: u32| readers.binary_search(&id).ok();
    let mut found: Vec<Option<(u32, usize)>> = Vec::new();
    for &id in readers {
        let mut ways = Vec::new();
        match graph.node(id) {
            Node::Pick { index, candidates } if place(index).is_none() => {
                let is_whole = graph.domain(Value::node(index)).discrete;
                let positions = (graph.values(candidates).iter().zip(1..))
                    .filter(|(value, _)| value.as_node().and_then(place).is_some());
                ways.extend(positions.map(|(_, position)| is_whole.then_some((index, position))));
            }
            _ => graph.for_each_operand(id, |operand| {
                ways.extend(place(operand).map(|place| found[place]))
            }),
        }
        let agree = ways.windows(2).all(|pair| pair[0] == pair[1]);
        found.push(ways.first().copied().flatten().filter(|_| agree));
    }
    found
}

/// The sum of `terms`, which all depend on `input`, up to what is constant in it.
pub fn gather<'g>(input: Expr<'g>, terms: &[Term], readers: &[u32]) -> Expr<'g> {
    let builder = input.builder();
    let at = |node: u32| builder.expr(Value::node(node));
    let (mut kept, selectors) = (Vec::new(), selectors(&builder.graph(), readers));
    let mut by_function = IndexMap::<Value, Vec<(f64, Expr)>, FxBuildHasher>::default();
    for term in terms {
        let found = (readers.binary_search(&term.node).ok()).and_then(|place| selectors[place]);
        let selected = found.and_then(|(index, position)| {
            let position = builder.constant(position as f64);
            let there = at(term.node).with(&[(at(index), position)]);
            let (_, parts) = flatten(there, usize::MAX).filter(|flat| flat.0.is_finite())?;
            Some((at(index).equals(position), parts))
        });
        let Some((is_selected, parts)) = selected else {
            kept.push((term.coefficient, at(term.node)));
            continue;
        };
        for part in parts.iter().filter(|part| at(part.node).depends_on(input)) {
            let split = match at(part.node).node() {
                Some(Node::Binary(Binary::Multiply, a, b)) => [(a, b), (b, a)]
                    .into_iter()
                    .find(|&(_, fixed)| !builder.expr(fixed).depends_on(input)),
                _ => None,
            };
            let (function, weight) = split
                .map_or((Value::node(part.node), is_selected), |(own, fixed)| {
                    (own, is_selected.mul_or_zero(builder.expr(fixed)))
                });
            (by_function.entry(function).or_default())
                .push((term.coefficient * part.coefficient, weight));
        }
    }
    kept.extend(by_function.into_iter().map(|(function, weights)| {
        let weight = builder.linear(0.0, weights);
        (1.0, weight.mul_or_zero(builder.expr(function)))
    }));
    builder.linear(0.0, kept)
}
