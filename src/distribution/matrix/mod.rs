//! Matrix operations on expressions: written out where structure makes that cheap, and otherwise as routines.

mod routines;

use rustc_hash::FxHashSet;

use crate::expression::{Callee, Expr, Node, Routine, Value};
use crate::math::linear_algebra::side;
use routines::{CovarianceForm, Exponential, Inverse, LogDeterminant, QuadraticForm};

/// Up to this size a quadratic form is always written out, so that nodes are batched and conjugacy shows.
const SMALL: usize = 12;

fn is_zero(item: Expr) -> bool {
    item.as_constant() == Some(0.0)
}

/// The matrix as one scalar times fixed numbers, if it is that.
fn split_scale<'g>(matrix: &[Expr<'g>]) -> Option<(Expr<'g>, Vec<f64>)> {
    let builder = matrix[0].builder();
    let (first, node, _) = matrix[0].as_affine();
    let sign = if node.is_some() { first.signum() } else { 1.0 };
    let coefficient = |item: &Expr| match item.as_affine() {
        (_, None, number) if node.is_none() || number == 0.0 => Some(number),
        (scale, found, 0.0) if found == node => Some(sign * scale),
        _ => None,
    };
    let numbers = matrix
        .iter()
        .map(coefficient)
        .collect::<Option<Vec<f64>>>()?;
    Some((
        node.map_or(builder.constant(1.0), |node| {
            sign * builder.expr(Value::node(node))
        }),
        numbers,
    ))
}

fn evaluate(routine: &dyn Routine, numbers: &[f64], count: usize) -> Vec<f64> {
    let mut outputs = vec![0.0; count];
    routine.evaluate(numbers, &mut outputs, &mut Vec::new());
    outputs
}

/// ln det of a symmetric positive definite matrix; NaN for any other.
pub fn log_determinant<'g>(matrix: &[Expr<'g>]) -> Expr<'g> {
    if let Some((scale, numbers)) = split_scale(matrix) {
        return side(matrix) as f64 * scale.ln() + evaluate(&LogDeterminant, &numbers, 1)[0];
    }
    let call = || {
        matrix[0]
            .builder()
            .call(&Callee::Static(&LogDeterminant), matrix, 1)[0]
    };
    banded_log_determinant(matrix).unwrap_or_else(call)
}

/// The LDL′ factorisation written out, for a matrix whose fixed zeros leave only a narrow band.
fn banded_log_determinant<'g>(matrix: &[Expr<'g>]) -> Option<Expr<'g>> {
    let (builder, n) = (matrix[0].builder(), side(matrix));
    let widths: Vec<usize> = (0..n)
        .map(|i| i - (0..i).take_while(|&j| is_zero(matrix[i * n + j])).count())
        .collect();
    let is_full = widths.iter().enumerate().all(|(i, &width)| width == i);
    let is_symmetric =
        || (0..n).all(|i| (0..i).all(|j| matrix[i * n + j].value() == matrix[j * n + i].value()));
    if is_full
        || widths.iter().map(|width| width * width).sum::<usize>() > 16 * n
        || !is_symmetric()
    {
        return None;
    }
    // The lower triangle becomes LD, and the upper triangle L′.
    let mut work = matrix.to_vec();
    for i in 0..n {
        let first = i - widths[i];
        for j in first..=i {
            let known = (first..j).map(|k| (-1.0, work[i * n + k] * work[k * n + j]));
            work[i * n + j] = builder.linear(0.0, known.chain([(1.0, matrix[i * n + j])]));
            if j < i {
                work[j * n + i] = work[i * n + j] / work[j * n + j];
            }
        }
    }
    Some(builder.sum((0..n).map(|i| work[i * n + i].ln())))
}

/// The inverse of a symmetric positive definite matrix; NaN for any other.
pub fn inverse<'g>(matrix: &[Expr<'g>]) -> Vec<Expr<'g>> {
    match split_scale(matrix) {
        Some((scale, numbers)) => {
            // The reciprocal through the log is NaN for a negative scale, as it must be.
            let reciprocal = if scale.domain().lower >= 0.0 {
                scale.recip()
            } else {
                (-scale.ln()).exp()
            };
            evaluate(&Inverse, &numbers, numbers.len())
                .into_iter()
                .map(|number| number * reciprocal)
                .collect()
        }
        None => matrix[0]
            .builder()
            .call(&Callee::Static(&Inverse), matrix, matrix.len()),
    }
}

pub fn exponential<'g>(matrix: &[Expr<'g>]) -> Vec<Expr<'g>> {
    matrix[0]
        .builder()
        .call(&Callee::Static(&Exponential), matrix, matrix.len())
}

/// r′Tr.
fn quadratic_form<'g>(matrix: &[Expr<'g>], r: &[Expr<'g>]) -> Expr<'g> {
    let (builder, n) = (r[0].builder(), r.len());
    // Written out, the form lets samplers see conjugacy, but needs a product per distinct unknown.
    let unknowns = || {
        matrix
            .iter()
            .filter_map(|item| item.as_affine().1)
            .collect::<FxHashSet<u32>>()
            .len()
    };
    if n > SMALL && unknowns() > 6 * n {
        return builder.call(&Callee::Static(&QuadraticForm), &[r, matrix].concat(), 1)[0];
    }
    let mut terms = Vec::with_capacity(2 * n);
    for i in 0..n {
        let pairs: Vec<Expr> = (i + 1..n)
            .map(|j| matrix[i * n + j] + matrix[j * n + i])
            .collect();
        terms.push(matrix[i * n + i] * r[i].square());
        terms.push(r[i] * builder.dot(&pairs, &r[i + 1..]));
    }
    builder.sum(terms)
}

/// ln det T and r′Tr.
pub(super) fn precision_form<'g>(matrix: &[Expr<'g>], r: &[Expr<'g>]) -> (Expr<'g>, Expr<'g>) {
    match (r.len() > SMALL).then(|| inverted(matrix)).flatten() {
        Some(covariance) => covariance_form(&covariance, r),
        None => (log_determinant(matrix), quadratic_form(matrix, r)),
    }
}

/// The matrix of which this is the whole inverse, if it is one.
fn inverted<'g>(matrix: &[Expr<'g>]) -> Option<Vec<Expr<'g>>> {
    let builder = matrix[0].builder();
    let Node::Call {
        routine, arguments, ..
    } = matrix[0].node()?
    else {
        return None;
    };
    let original: Vec<Expr> = {
        let graph = builder.graph();
        (graph.routine(routine).name() == Inverse.name()).then_some(())?;
        graph
            .values(arguments)
            .iter()
            .map(|&value| builder.expr(value))
            .collect()
    };
    let is_whole = inverse(&original)
        .iter()
        .map(|item| item.value())
        .eq(matrix.iter().map(|item| item.value()));
    is_whole.then_some(original)
}

/// ln det Σ⁻¹ and r′Σ⁻¹r.
///
/// One large vector is cheapest by a factorisation of its own, and several by a shared inverse. So
/// the first vector to use a matrix, whose determinant is then new to the graph, gets the former.
pub(super) fn covariance_form<'g>(matrix: &[Expr<'g>], r: &[Expr<'g>]) -> (Expr<'g>, Expr<'g>) {
    let (builder, n) = (r[0].builder(), r.len());
    let size = builder.graph().len();
    let ln_precision = -log_determinant(matrix);
    let is_first = builder.graph().len() > size;
    let pairs = || (0..n).flat_map(|i| (i..n).map(move |j| (matrix[i * n + j], matrix[j * n + i])));
    // The factorisation reads one triangle, so it would miss a matrix that is not symmetric.
    let is_symmetric = pairs().all(|(a, b)| a.value() == b.value());
    if n <= SMALL || !is_first || !is_symmetric || split_scale(matrix).is_some() {
        return (ln_precision, quadratic_form(&inverse(matrix), r));
    }
    let operands: Vec<Expr> = r
        .iter()
        .copied()
        .chain(pairs().map(|pair| pair.0))
        .collect();
    let outputs = builder.call(&Callee::Static(&CovarianceForm), &operands, 2);
    (-outputs[0], outputs[1])
}
