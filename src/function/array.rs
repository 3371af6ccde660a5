//! Functions that summarise, join or measure arrays.

use super::of_shape;
use super::{Applied, Arguments, Cost, Function, same_length, whole};
use crate::distribution::fixed_numbers;
use crate::expression::{Builder, Expr, Tensor};

pub(super) const FUNCTIONS: &[Function] = &[
    whole("sum", "x, ...", |builder, a| {
        Ok(Tensor::scalar(builder.sum(elements(a))))
    }),
    // From the left, so that products over growing ranges share their work.
    whole("prod", "x, ...", |builder, a| {
        Ok(Tensor::scalar(
            elements(a).fold(builder.constant(1.0), Expr::switched_product),
        ))
    }),
    whole("max", "x, ...", |_, a| {
        elements(a)
            .reduce(Expr::max)
            .map(Tensor::scalar)
            .ok_or_else(empty)
    }),
    whole("min", "x, ...", |_, a| {
        elements(a)
            .reduce(Expr::min)
            .map(Tensor::scalar)
            .ok_or_else(empty)
    }),
    whole("mean", "x", |builder, a| {
        mean(builder, a).map(Tensor::scalar)
    }),
    whole("sd", "x", |builder, a| {
        let (centre, count) = (mean(builder, a)?, a[0].items.len());
        if count < 2 {
            return Err("needs at least two elements".to_string());
        }
        Ok(Tensor::scalar(
            (builder.sum(elements(a).map(|x| (x - centre).square())) / (count - 1) as f64).sqrt(),
        ))
    }),
    whole("inprod", "a, b", inner_product),
    whole("inprod2", "a, b", inner_product),
    whole("c", "x, ...", |_, a| {
        Ok(Tensor::vector(a.iter().flat_map(column_major)))
    })
    .costing(|a| Cost {
        cells: a.iter().map(|part| part.items.len()).sum(),
        terms: 0,
    }),
    whole("rep", "v, n", repeat).costing(|a| Cost {
        cells: repeats(a).map_or(0, |(_, length)| length),
        terms: 0,
    }),
    of_shape("length", |shape| Tensor::scalar(shape.iter().product())),
    of_shape("dim", |shape| {
        Tensor::vector(if shape.is_empty() { &[1] } else { shape }.iter().copied())
    }),
];

fn elements<'g>(arguments: Arguments<'_, 'g>) -> impl Iterator<Item = Expr<'g>> {
    arguments
        .iter()
        .flat_map(|argument| argument.items.iter().copied())
}

fn empty() -> String {
    "needs at least one element".to_string()
}

fn mean<'g>(builder: &'g Builder, a: Arguments<'_, 'g>) -> Result<Expr<'g>, String> {
    if a[0].items.is_empty() {
        Err(empty())
    } else {
        Ok(builder.sum(elements(a)) / a[0].items.len() as f64)
    }
}

/// The elements with the first index running fastest, as JAGS and R keep them.
fn column_major<'g>(array: &Tensor<Expr<'g>>) -> impl Iterator<Item = Expr<'g>> {
    (0..array.items.len()).map(|place| {
        let step = |(index, rest): (usize, usize), &extent: &usize| {
            (index * extent + rest % extent, rest / extent)
        };
        array.items[array.shape.iter().fold((0, place), step).0]
    })
}

/// The counts of `rep`, and the length of its result.
fn repeats(a: Arguments) -> Result<(Vec<f64>, usize), String> {
    let counts = fixed_numbers(&a[1].items).filter(|counts| {
        counts
            .iter()
            .all(|&count| count >= 0.0 && count.fract() == 0.0)
    });
    let counts = counts.ok_or("needs counts `n` that are whole numbers fixed by the data")?;
    let copies = if counts.len() == 1 {
        a[0].items.len()
    } else {
        1
    };
    let length = counts.iter().sum::<f64>() * copies as f64;
    Ok((counts, length as usize))
}

fn repeat<'g>(_: &'g Builder, a: Arguments<'_, 'g>) -> Applied<'g> {
    let (counts, length) = repeats(a)?;
    if counts.len() == 1 {
        let items: Vec<Expr> = column_major(&a[0]).collect();
        return Ok(Tensor::vector(items.into_iter().cycle().take(length)));
    }
    same_length(&a[0], &a[1])?;
    Ok(Tensor::vector(column_major(&a[0]).zip(counts).flat_map(
        |(item, count)| std::iter::repeat_n(item, count as usize),
    )))
}

fn inner_product<'g>(builder: &'g Builder, a: Arguments<'_, 'g>) -> Applied<'g> {
    same_length(&a[0], &a[1]).map(|()| Tensor::scalar(builder.dot(&a[0].items, &a[1].items)))
}
