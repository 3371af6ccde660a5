//! Functions of matrices.

use super::{Applied, Arguments, Cost, Function, whole};
use crate::distribution::adjacency::ProperMap;
use crate::distribution::matrix::{exponential, inverse, log_determinant};
use crate::distribution::{describe_shape, fixed_numbers};
use crate::expression::{Builder, Callee, Expr, Routine, Tensor};
use crate::math::linear_algebra::{cholesky_of, eigenvalues, is_symmetric, side};

pub(super) const FUNCTIONS: &[Function] = &[
    whole("inverse", "M[,]", |_, a| {
        positive_definite(&a[0]).map(|matrix| Tensor::new(&a[0].shape, inverse(matrix)))
    }),
    whole("inverse", "M[,], i, j", |_, a| {
        let (cells, size) = (inverse(positive_definite(&a[0])?), side(&a[0].items));
        let place = |index: &Tensor<Expr>| match index.items[..] {
            [only] => only
                .as_constant()
                .filter(|&place| place.fract() == 0.0 && (1.0..=size as f64).contains(&place)),
            _ => None,
        };
        let (row, column) = place(&a[1])
            .zip(place(&a[2]))
            .ok_or_else(|| format!("needs a fixed row and column, each from 1 to {size}"))?;
        Ok(Tensor::scalar(
            cells[(row as usize - 1) * size + column as usize - 1],
        ))
    }),
    whole("logdet", "M[,]", |_, a| {
        positive_definite(&a[0]).map(|matrix| Tensor::scalar(log_determinant(matrix)))
    }),
    whole("mexp", "M[,]", |_, a| {
        Ok(Tensor::new(&a[0].shape, exponential(&a[0].items)))
    }),
    whole("eigen.vals", "M[,]", |builder, a| {
        Ok(Tensor::vector(builder.call(
            &Callee::Static(&Eigenvalues),
            &a[0].items,
            side(&a[0].items),
        )))
    }),
    whole("t", "M", |_, a| {
        let (rows, columns) = sides(&a[0], false)?;
        Ok(Tensor::new(
            &[columns, rows],
            transposed(&a[0].items, columns),
        ))
    }),
    whole("%*%", "A, B", product).costing(product_cost),
    whole("min.bound", "C[], adj[], num[], M[]", |builder, a| {
        bound(builder, a, <[f64]>::first)
    }),
    whole("max.bound", "C[], adj[], num[], M[]", |builder, a| {
        bound(builder, a, <[f64]>::last)
    }),
];

/// The elements of a matrix, unless it is fixed and has no Cholesky factor.
fn positive_definite<'a, 'g>(matrix: &'a Tensor<Expr<'g>>) -> Result<&'a [Expr<'g>], String> {
    match fixed_numbers(&matrix.items).filter(|numbers| cholesky_of(numbers).is_none()) {
        Some(numbers) if is_symmetric(&numbers) => {
            Err("needs a positive definite matrix, and this one is not".to_string())
        }
        Some(_) => Err("needs a symmetric matrix, and this one is not".to_string()),
        None => Ok(&matrix.items),
    }
}

/// The rows and columns of a matrix, or of a vector taken as a row or as a column.
fn sides(array: &Tensor<Expr>, as_row: bool) -> Result<(usize, usize), String> {
    let length = array.items.len();
    let long: Vec<usize> = array
        .shape
        .iter()
        .copied()
        .filter(|&extent| extent != 1)
        .collect();
    match (&array.shape[..], &long[..]) {
        (&[rows, columns], _) | (_, &[rows, columns]) if length > 0 => Ok((rows, columns)),
        (_, [] | [_]) if length > 0 => Ok(if as_row { (1, length) } else { (length, 1) }),
        _ => Err(format!(
            "needs a matrix or a vector, but is given {}",
            describe_shape(&array.shape)
        )),
    }
}

fn transposed<'g>(items: &[Expr<'g>], columns: usize) -> Vec<Expr<'g>> {
    (0..columns)
        .flat_map(|column| items[column..].iter().copied().step_by(columns))
        .collect()
}

/// The rows of a product, the length of each of its sums, and its columns.
fn product_sides(a: Arguments) -> Result<(usize, usize, usize), String> {
    let (left, right) = (sides(&a[0], true)?, sides(&a[1], false)?);
    // A single row or column may be turned to fit, since JAGS does not tell them apart.
    let turned = |(rows, columns): (usize, usize)| {
        if rows.min(columns) == 1 {
            (columns, rows)
        } else {
            (rows, columns)
        }
    };
    let readings = [(left, right), (turned(left), right), (left, turned(right))];
    let Some(((rows, inner), (_, columns))) =
        readings.into_iter().find(|(left, right)| left.1 == right.0)
    else {
        return Err(format!(
            "cannot multiply {} by {}",
            describe_shape(&a[0].shape),
            describe_shape(&a[1].shape)
        ));
    };
    Ok((rows, inner, columns))
}

fn product_cost(a: Arguments) -> Cost {
    let Ok((rows, inner, columns)) = product_sides(a) else {
        return Cost::default();
    };
    // Zeros drop out, and the products of fixed numbers fold into one.
    let tally = |(nonzero, fixed): (usize, usize), item: &Expr| match item.as_constant() {
        Some(0.0) => (nonzero, fixed),
        value => (nonzero + 1, fixed + usize::from(value.is_some())),
    };
    let terms = |step: usize| {
        let left = a[0].items[step..].iter().step_by(inner).fold((0, 0), tally);
        let right = a[1].items[step * columns..][..columns]
            .iter()
            .fold((0, 0), tally);
        left.0 * right.0 - left.1 * right.1
    };
    Cost {
        cells: rows.saturating_mul(columns),
        terms: (0..inner).map(terms).sum(),
    }
}

fn product<'g>(builder: &'g Builder, a: Arguments<'_, 'g>) -> Applied<'g> {
    let (rows, inner, columns) = product_sides(a)?;
    let right = transposed(&a[1].items, columns);
    let items = a[0]
        .items
        .chunks(inner)
        .flat_map(|row| right.chunks(inner).map(|column| builder.dot(row, column)));
    let shape: Vec<usize> = [rows, columns]
        .into_iter()
        .filter(|&extent| extent != 1)
        .collect();
    Ok(Tensor::new(&shape, items))
}

/// The reciprocal of the eigenvalue at one end.
fn bound<'g>(
    builder: &'g Builder,
    a: Arguments<'_, 'g>,
    end: fn(&[f64]) -> Option<&f64>,
) -> Applied<'g> {
    let map = ProperMap::from_expressions(a)
        .map_err(|problem| format!("cannot use this map: {problem}"))?;
    Ok(Tensor::scalar(builder.constant(
        end(&map.eigenvalues()).map_or(f64::NAN, |eigenvalue| 1.0 / eigenvalue),
    )))
}

struct Eigenvalues;

impl Routine for Eigenvalues {
    fn name(&self) -> &str {
        "eigen.vals"
    }

    fn evaluate(&self, matrix: &[f64], outputs: &mut [f64], _: &mut Vec<f64>) {
        outputs.copy_from_slice(&eigenvalues(matrix));
    }

    fn cost(&self, arguments: usize) -> f64 {
        500.0 + 10.0 * (arguments as f64).powf(1.5)
    }
}
