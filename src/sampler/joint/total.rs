//! Condenses a long sum of log densities to its sufficient statistics.

use std::collections::BinaryHeap;

use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;
use smallvec::SmallVec;

use crate::expression::{Binary, Expr, Graph, Node, Term, Unary, Value};

/// A residual that is made of more nested sums than this is left as it is.
const RESIDUAL_STEPS: usize = 24;

/// Fewer products with one factor than this are as cheap left apart.
const LEAST_SHARING: usize = 8;

/// A sum of this many terms is flattened in a table of all nodes, if there are no more than so many for each term.
const LONG_SUM: usize = 1024;
const NODES_PER_TERM: usize = 64;

/// A sum as an offset and terms none of which is itself a sum, in descending order of node.
pub fn flatten(sum: Expr<'_>, most_steps: usize) -> Option<(f64, Vec<Term>)> {
    let Some(root) = sum.value().as_node() else {
        return Some((sum.as_constant()?, Vec::new()));
    };
    let graph = sum.builder().graph();
    let mut pending = Pending::new(&graph, root);
    let (mut total, mut flat, mut steps) = (0.0, Vec::new(), 0);
    // Users come after their operands, so taking the latest node first meets each node once.
    while let Some(Term { node, coefficient }) = pending.take_latest() {
        match graph.node(node) {
            _ if coefficient == 0.0 => {}
            Node::Linear { offset, terms } => {
                total += coefficient * offset;
                steps += 1;
                if steps > most_steps {
                    return None;
                }
                for term in graph.terms(terms) {
                    pending.add(term.node, coefficient * term.coefficient);
                }
            }
            _ => flat.push(Term { node, coefficient }),
        }
    }
    Some((total, flat))
}

/// The terms that `flatten` has still to look at.
enum Pending {
    /// Nodes with the bits of their coefficients.
    Few(BinaryHeap<(u32, u64)>),
    /// The coefficient of every node so far, for a long sum that reads much of its graph.
    Many(Vec<f64>),
}

impl Pending {
    fn new(graph: &Graph, root: u32) -> Self {
        let length = match graph.node(root) {
            Node::Linear { terms, .. } => graph.terms(terms).len(),
            _ => 1,
        };
        let mut pending = match length >= LONG_SUM && length * NODES_PER_TERM > root as usize {
            true => Self::Many(vec![0.0; root as usize + 1]),
            false => Self::Few(BinaryHeap::with_capacity(16)),
        };
        pending.add(root, 1.0);
        pending
    }

    #[inline]
    fn add(&mut self, node: u32, coefficient: f64) {
        match self {
            Self::Few(heap) => heap.push((node, coefficient.to_bits())),
            Self::Many(coefficients) => coefficients[node as usize] += coefficient,
        }
    }

    #[inline]
    fn take_latest(&mut self) -> Option<Term> {
        let (node, coefficient) = match self {
            Self::Few(heap) => {
                let (node, bits) = heap.pop()?;
                let mut coefficient = f64::from_bits(bits);
                while let Some(&(_, bits)) = heap.peek().filter(|next| next.0 == node) {
                    coefficient += f64::from_bits(bits);
                    heap.pop();
                }
                (node, coefficient)
            }
            Self::Many(coefficients) => {
                let node = coefficients.iter().rposition(|&each| each != 0.0)?;
                let coefficient = coefficients[node];
                coefficients.truncate(node);
                (node as u32, coefficient)
            }
        };
        Some(Term { node, coefficient })
    }
}

/// A term as `precision · residual²`.
fn as_square(term: Expr<'_>) -> Option<(Value, Expr<'_>)> {
    let builder = term.builder();
    let residual = |value: Value| match builder.expr(value).node()? {
        Node::Unary(Unary::Square, operand) => Some(builder.expr(Value::node(operand))),
        _ => None,
    };
    match term.node()? {
        Node::Binary(Binary::Multiply, a, b) => residual(b)
            .map(|found| (a, found))
            .or_else(|| Some((b, residual(a)?))),
        _ => Some((Value::constant(1.0), residual(term.value())?)),
    }
}

/// A term as a discrete unknown times something continuous.
fn as_count_times_rate(term: Expr<'_>) -> Option<(Expr<'_>, Value)> {
    let Node::Binary(operation, a, b) = term.node()? else {
        return None;
    };
    let [a, b] = [a, b].map(|value| term.builder().expr(value));
    match (operation, a.domain().discrete, b.domain().discrete) {
        (Binary::Multiply | Binary::MulOrZero, true, false) => Some((a, b.value())),
        (Binary::Multiply, false, true) => Some((b, a.value())),
        _ => None,
    }
    .filter(|_| operation == Binary::MulOrZero || !term.hazards().any())
}

/// The same sum in fewer terms.
///
/// Flattening merges what is linear, such as `y · η` in a generalised linear model, and repeated
/// observations. Squares with one precision and the same k variables are rotated into k + 1
/// squares. Each precision multiplies one sum, and so does each rate that many counts share.
pub fn condense(sum: Expr<'_>) -> Expr<'_> {
    let builder = sum.builder();
    let at = |node: u32| builder.expr(Value::node(node));
    let Some((offset, terms)) = flatten(sum, usize::MAX) else {
        return sum;
    };
    let mut kept = Vec::new();
    let mut by_rate = IndexMap::<Value, Vec<(f64, Expr, Expr)>, FxBuildHasher>::default();
    type Rows<'g> = Vec<(f64, Expr<'g>, SmallVec<[f64; 8]>)>;
    type Variables = SmallVec<[u32; 8]>;
    let mut squares = IndexMap::<
        Value,
        IndexMap<(bool, Variables), Rows, FxBuildHasher>,
        FxBuildHasher,
    >::default();
    for term in terms.into_iter().rev() {
        let Some((precision, residual)) = as_square(at(term.node)) else {
            match as_count_times_rate(at(term.node)) {
                Some((count, rate)) => {
                    by_rate
                        .entry(rate)
                        .or_default()
                        .push((term.coefficient, count, at(term.node)))
                }
                None => kept.push((term.coefficient, at(term.node))),
            }
            continue;
        };
        let (shift, parts) = flatten(residual, RESIDUAL_STEPS).unwrap_or_default();
        // In (μ + δ) − μ, a small δ would be lost to rounding.
        let residual = match parts[..] {
            [only] => builder.linear(shift, [(only.coefficient, at(only.node))]),
            _ => residual,
        };
        let row = parts
            .iter()
            .map(|part| part.coefficient)
            .chain([shift])
            .collect();
        let key = (
            term.coefficient < 0.0,
            parts.iter().map(|part| part.node).collect(),
        );
        squares
            .entry(precision)
            .or_default()
            .entry(key)
            .or_default()
            .push((term.coefficient, residual, row));
    }
    for (rate, terms) in by_rate {
        if terms.len() < LEAST_SHARING {
            kept.extend(terms.into_iter().map(|(weight, _, term)| (weight, term)));
        } else {
            kept.push((
                1.0,
                builder
                    .linear(
                        0.0,
                        terms.into_iter().map(|(weight, count, _)| (weight, count)),
                    )
                    .mul_or_zero(builder.expr(rate)),
            ));
        }
    }
    for (precision, groups) in squares {
        let mut parts = Vec::new();
        for ((negative, variables), rows) in groups {
            if variables.is_empty() || rows.len() <= variables.len() {
                parts.extend(
                    rows.into_iter()
                        .map(|(weight, residual, _)| (weight, residual.square())),
                );
                continue;
            }
            let rows = rows.into_iter().map(|(weight, _, row)| {
                row.iter().map(|cell| cell * weight.abs().sqrt()).collect()
            });
            for row in triangular(variables.len() + 1, rows) {
                let residual = builder.linear(
                    row[variables.len()],
                    row.iter()
                        .copied()
                        .zip(variables.iter().map(|&node| at(node))),
                );
                parts.push((if negative { -1.0 } else { 1.0 }, residual.square()));
            }
        }
        kept.push((1.0, builder.expr(precision) * builder.linear(0.0, parts)));
    }
    builder.linear(offset, kept)
}

/// R of the rows' QR factorisation, by Givens rotations: `|R v|² = Σ (row · v)²` for every v.
fn triangular(width: usize, rows: impl Iterator<Item = SmallVec<[f64; 8]>>) -> Vec<Vec<f64>> {
    let mut upper = vec![vec![0.0; width]; width];
    for mut row in rows {
        for (pivot, target) in upper.iter_mut().enumerate() {
            let length = (target[pivot] * target[pivot] + row[pivot] * row[pivot]).sqrt();
            if row[pivot] != 0.0 && length > 0.0 {
                let (cosine, sine) = (target[pivot] / length, row[pivot] / length);
                for (kept, left) in target[pivot..].iter_mut().zip(&mut row[pivot..]) {
                    (*kept, *left) = (cosine * *kept + sine * *left, cosine * *left - sine * *kept);
                }
            }
        }
    }
    upper
}
