//! Condenses a long sum of log densities to its sufficient statistics.

use std::collections::BinaryHeap;

use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

use crate::expression::{Binary, Expr, Node, Term, Unary, Value};

/// A residual that takes more steps than this to write out is left as it is.
const RESIDUAL_STEPS: usize = 48;

/// A sum as an offset and terms none of which is itself a sum, in descending order of node.
pub fn flatten(sum: Expr<'_>, most_steps: usize) -> Option<(f64, Vec<Term>)> {
    let Some(root) = sum.value().as_node() else {
        return Some((sum.as_constant()?, Vec::new()));
    };
    let graph = sum.builder().graph();
    // Users come after their operands, so taking the latest node first meets each node once.
    let mut pending = BinaryHeap::from([(root, 1f64.to_bits())]);
    let (mut total, mut flat, mut steps) = (0.0, Vec::new(), 0);
    while let Some((node, bits)) = pending.pop() {
        let mut coefficient = f64::from_bits(bits);
        while let Some(&(_, bits)) = pending.peek().filter(|next| next.0 == node) {
            coefficient += f64::from_bits(bits);
            pending.pop();
        }
        match graph.node(node) {
            _ if coefficient == 0.0 => {}
            Node::Linear { offset, terms } => {
                total += coefficient * offset;
                steps += graph.terms(terms).len();
                if steps > most_steps {
                    return None;
                }
                pending.extend(
                    graph
                        .terms(terms)
                        .iter()
                        .map(|term| (term.node, (coefficient * term.coefficient).to_bits())),
                );
            }
            _ => flat.push(Term { node, coefficient }),
        }
    }
    Some((total, flat))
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

/// The same sum in fewer terms.
///
/// Flattening merges what is linear, such as `y · η` in a generalised linear model, and repeated
/// observations. Squares with one precision and the same k variables are rotated into k + 1
/// squares, and each precision multiplies one sum.
pub fn condense(sum: Expr<'_>) -> Expr<'_> {
    let builder = sum.builder();
    let at = |node: u32| builder.expr(Value::node(node));
    let Some((offset, terms)) = flatten(sum, usize::MAX) else {
        return sum;
    };
    let mut kept = Vec::new();
    type Rows<'g> = Vec<(f64, Expr<'g>, Vec<f64>)>;
    let mut squares =
        IndexMap::<Value, IndexMap<(bool, Vec<u32>), Rows, FxBuildHasher>, FxBuildHasher>::default(
        );
    for term in terms.into_iter().rev() {
        let Some((precision, residual)) = as_square(at(term.node)) else {
            kept.push((term.coefficient, at(term.node)));
            continue;
        };
        let (shift, parts) = flatten(residual, RESIDUAL_STEPS).unwrap_or_default();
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
fn triangular(width: usize, rows: impl Iterator<Item = Vec<f64>>) -> Vec<Vec<f64>> {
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
