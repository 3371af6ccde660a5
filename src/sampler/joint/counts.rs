//! Finds the formulas that are sums of counts.

use rustc_hash::FxHashMap;

use crate::expression::{Expr, Node, Value};

/// The sums may have this many terms between them.
const MOST_TERMS: usize = 5_000_000;

/// Whole multiples of counts, by their places in ascending order.
pub type Sum = Vec<(usize, i64)>;

/// For some nodes of a graph, the sum and the number that each adds up.
pub type Forms = FxHashMap<u32, (Sum, f64)>;

/// The nodes under `roots` that read the counts, in ascending order, and those of them that are a sum plus a number.
pub fn sums_under(counts: &[Expr], roots: &[Value]) -> Option<(Vec<u32>, Forms)> {
    let (graph, counts): (_, Vec<Value>) = (
        counts[0].builder().graph(),
        counts.iter().map(|count| count.value()).collect(),
    );
    let mut sums: FxHashMap<u32, (Sum, f64)> = counts
        .iter()
        .zip(0..)
        .filter_map(|(count, place)| Some((count.as_node()?, (vec![(place, 1)], 0.0))))
        .collect();
    let (readers, mut room) = (graph.between(&counts, roots), MOST_TERMS);
    for &id in &readers {
        let Node::Linear { mut offset, terms } = graph.node(id) else {
            continue;
        };
        if graph.terms(terms).all(|term| {
            term.coefficient.fract() == 0.0
                && term.coefficient.abs() < 1e3
                && sums.contains_key(&term.node)
        }) {
            let mut parts = Sum::new();
            for term in graph.terms(terms) {
                let (inner, shift) = &sums[&term.node];
                offset += term.coefficient * shift;
                parts.extend(inner.iter().map(|&(place, multiple)| {
                    (place, multiple.saturating_mul(term.coefficient as i64))
                }));
            }
            room = room.checked_sub(parts.len())?;
            parts.sort_unstable();
            let merged = parts
                .chunk_by(|a, b| a.0 == b.0)
                .map(|same| (same[0].0, same.iter().map(|part| part.1).sum()));
            let sum: Sum = merged.filter(|part| part.1 != 0).collect();
            sum.iter()
                .all(|part| part.1.abs() < 1_000_000)
                .then_some(())?;
            sums.insert(id, (sum, offset));
        }
    }
    Some((readers, sums))
}
