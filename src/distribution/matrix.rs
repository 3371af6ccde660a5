//! Matrix operations on expressions: written out where structure makes that cheap, and otherwise as routines.

use rustc_hash::FxHashSet;

use crate::expression::{Callee, Expr, Routine, Value};
use crate::math::linear_algebra::{
    self as dense, add_scaled, cholesky, cholesky_into, dot, invert, multiply, side,
};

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
pub(super) fn quadratic_form<'g>(matrix: &[Expr<'g>], r: &[Expr<'g>]) -> Expr<'g> {
    let (builder, n) = (r[0].builder(), r.len());
    // Written out, the form lets samplers see conjugacy, but needs a product per distinct unknown.
    let unknowns = || {
        matrix
            .iter()
            .filter_map(|item| item.as_affine().1)
            .collect::<FxHashSet<u32>>()
            .len()
    };
    if n > 12 && unknowns() > 6 * n {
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

/// ln det Σ and r′Σ⁻¹r.
pub(super) fn covariance_form<'g>(matrix: &[Expr<'g>], r: &[Expr<'g>]) -> (Expr<'g>, Expr<'g>) {
    let (builder, n) = (r[0].builder(), r.len());
    if let Some((scale, numbers)) = split_scale(matrix) {
        let precision: Vec<Expr> = evaluate(&Inverse, &numbers, n * n)
            .into_iter()
            .map(|x| builder.constant(x))
            .collect();
        return (
            log_determinant(matrix),
            quadratic_form(&precision, r) * scale.recip(),
        );
    }
    let pairs =
        || (0..n).flat_map(|i| (0..=i).map(move |j| (matrix[i * n + j], matrix[j * n + i])));
    if pairs().any(|(a, b)| a.value() != b.value()) {
        // These routines read both triangles, and refuse a matrix that is not symmetric.
        return (log_determinant(matrix), quadratic_form(&inverse(matrix), r));
    }
    let operands: Vec<Expr> = r
        .iter()
        .copied()
        .chain(pairs().map(|pair| pair.0))
        .collect();
    let outputs = builder.call(&Callee::Static(&CovarianceForm), &operands, 2);
    (outputs[0], outputs[1])
}

/// The nanoseconds of a factorisation of a matrix with this many elements.
fn factorisation_cost(elements: usize) -> f64 {
    40.0 + elements as f64 * (4.0 + 0.1 * (elements as f64).sqrt())
}

struct LogDeterminant;

impl Routine for LogDeterminant {
    fn name(&self) -> &str {
        "logdet"
    }

    fn evaluate(&self, matrix: &[f64], outputs: &mut [f64], factor: &mut Vec<f64>) {
        factor.resize(matrix.len(), 0.0);
        outputs[0] = if cholesky_into(matrix, factor) {
            dense::log_determinant(factor)
        } else {
            f64::NAN
        };
    }

    fn backward(
        &self,
        _: &mut [f64],
        _: &[bool],
        _: &[f64],
        weights: &[f64],
        gradient: &mut [f64],
        factor: &mut Vec<f64>,
    ) {
        invert(factor, gradient);
        gradient.iter_mut().for_each(|slope| *slope *= weights[0]);
    }

    fn cost(&self, arguments: usize) -> f64 {
        factorisation_cost(arguments)
    }
}

struct Inverse;

impl Routine for Inverse {
    fn name(&self) -> &str {
        "inverse"
    }

    fn evaluate(&self, matrix: &[f64], outputs: &mut [f64], factor: &mut Vec<f64>) {
        factor.resize(matrix.len(), 0.0);
        if cholesky_into(matrix, factor) {
            invert(factor, outputs)
        } else {
            outputs.fill(f64::NAN)
        }
    }

    /// −A⁻¹ W A⁻¹, with W made symmetric because the two triangles of A are averaged.
    fn backward(
        &self,
        _: &mut [f64],
        _: &[bool],
        inverse: &[f64],
        weights: &[f64],
        gradient: &mut [f64],
        work: &mut Vec<f64>,
    ) {
        let n = side(inverse);
        work.resize(2 * n * n, 0.0);
        for (index, slope) in gradient.iter_mut().enumerate() {
            *slope = -0.5 * (weights[index] + weights[index % n * n + index / n]);
        }
        multiply(inverse, gradient, &mut work[n * n..]);
        multiply(&work[n * n..], inverse, gradient);
    }

    fn cost(&self, arguments: usize) -> f64 {
        3.0 * factorisation_cost(arguments)
    }
}

struct Exponential;

impl Routine for Exponential {
    fn name(&self) -> &str {
        "mexp"
    }

    fn evaluate(&self, matrix: &[f64], outputs: &mut [f64], work: &mut Vec<f64>) {
        work.resize(2 * matrix.len(), 0.0);
        outputs.copy_from_slice(matrix);
        dense::exponentiate(outputs, work);
    }

    /// The upper right block of the exponential of [A′ W; 0 A′].
    fn backward(
        &self,
        matrix: &mut [f64],
        _: &[bool],
        _: &[f64],
        weights: &[f64],
        gradient: &mut [f64],
        work: &mut Vec<f64>,
    ) {
        let n = side(matrix);
        let scale = weights.iter().fold(f64::MIN_POSITIVE, |largest, weight| {
            weight.abs().max(largest)
        });
        work.clear();
        work.resize(12 * n * n, 0.0);
        let (block, work) = work.split_at_mut(4 * n * n);
        let place = |index: usize| index / n * 2 * n + index % n;
        for index in 0..n * n {
            let transposed = matrix[index % n * n + index / n];
            block[place(index)] = transposed;
            block[place(index) + 2 * n * n + n] = transposed;
            block[place(index) + n] = weights[index] / scale;
        }
        dense::exponentiate(block, work);
        gradient
            .iter_mut()
            .enumerate()
            .for_each(|(index, slope)| *slope = scale * block[place(index) + n]);
    }

    fn cost(&self, arguments: usize) -> f64 {
        10.0 * factorisation_cost(arguments)
    }
}

/// r′Tr, from r followed by T.
struct QuadraticForm;

impl Routine for QuadraticForm {
    fn name(&self) -> &str {
        "quadratic form"
    }

    fn evaluate(&self, arguments: &[f64], outputs: &mut [f64], _: &mut Vec<f64>) {
        let (r, matrix) = arguments.split_at(side(arguments));
        outputs[0] = matrix
            .chunks_exact(r.len())
            .zip(r)
            .map(|(row, item)| item * dot(row, r))
            .sum();
    }

    fn backward(
        &self,
        arguments: &mut [f64],
        _: &[bool],
        _: &[f64],
        weights: &[f64],
        gradient: &mut [f64],
        _: &mut Vec<f64>,
    ) {
        let n = side(arguments);
        let ((r, matrix), (by_r, by_matrix)) = (arguments.split_at(n), gradient.split_at_mut(n));
        for (i, (row, by_row)) in matrix
            .chunks_exact(n)
            .zip(by_matrix.chunks_exact_mut(n))
            .enumerate()
        {
            by_r[i] += weights[0] * dot(row, r);
            add_scaled(by_r, weights[0] * r[i], row);
            add_scaled(by_row, weights[0] * r[i], r);
        }
    }

    fn cost(&self, arguments: usize) -> f64 {
        30.0 + 1.5 * arguments as f64
    }
}

/// ln det Σ and r′Σ⁻¹r, from r followed by the lower triangle of Σ.
struct CovarianceForm;

impl CovarianceForm {
    /// The n for which there are n + n(n + 1)/2 arguments.
    fn dimension(arguments: usize) -> usize {
        ((9 + 8 * arguments).isqrt() - 3) / 2
    }
}

impl Routine for CovarianceForm {
    fn name(&self) -> &str {
        "covariance form"
    }

    /// The scratch holds L⁻¹r, the factor L, room for the inverse, the triangle that L came from, and
    /// ln det Σ. A move of r alone, as in an update of the mean, reuses the factor.
    fn evaluate(&self, arguments: &[f64], outputs: &mut [f64], scratch: &mut Vec<f64>) {
        let n = Self::dimension(arguments.len());
        let (r, triangle) = arguments.split_at(n);
        scratch.resize(n + 2 * n * n + triangle.len() + 1, f64::NAN);
        let (solved, rest) = scratch.split_at_mut(n);
        let (factor, rest) = rest.split_at_mut(n * n);
        let (seen, determinant) = rest[n * n..].split_at_mut(triangle.len());
        if seen != triangle {
            seen.copy_from_slice(triangle);
            (0..n).for_each(|i| {
                factor[i * n..][..=i].copy_from_slice(&triangle[i * (i + 1) / 2..][..=i])
            });
            determinant[0] = if cholesky(factor) {
                dense::log_determinant(factor)
            } else {
                f64::NAN
            };
        }
        solved.copy_from_slice(r);
        dense::solve_lower(factor, solved);
        outputs[0] = determinant[0];
        outputs[1] = if determinant[0].is_nan() {
            f64::NAN
        } else {
            dot(solved, solved)
        };
    }

    fn backward(
        &self,
        arguments: &mut [f64],
        wanted: &[bool],
        _: &[f64],
        weights: &[f64],
        gradient: &mut [f64],
        scratch: &mut Vec<f64>,
    ) {
        let n = Self::dimension(arguments.len());
        let (solved, rest) = scratch.split_at_mut(n);
        let (factor, inverse) = rest[..2 * n * n].split_at_mut(n * n);
        let (by_r, by_triangle) = gradient.split_at_mut(n);
        by_r.copy_from_slice(solved);
        dense::solve_transposed(factor, by_r);
        if wanted[n..].contains(&true) {
            // The slope in Σ is w₀ Σ⁻¹ − w₁ Σ⁻¹r r′Σ⁻¹, and an element off the diagonal counts twice.
            invert(factor, inverse);
            for i in 0..n {
                let row = &mut by_triangle[i * (i + 1) / 2..][..=i];
                add_scaled(row, 2.0 * weights[0], &inverse[i * n..]);
                add_scaled(row, -2.0 * weights[1] * by_r[i], by_r);
                row[i] *= 0.5;
            }
        }
        by_r.iter_mut().for_each(|slope| *slope *= 2.0 * weights[1]);
    }

    fn cost(&self, arguments: usize) -> f64 {
        factorisation_cost(2 * arguments)
    }
}
