//! Sorting and ranks.

use super::{Applied, Arguments, Function, single, whole};
use crate::expression::{Builder, Callee, Expr, Routine, Tensor};

pub(super) const FUNCTIONS: &[Function] = &[
    whole("sort", "v[]", |_, a| {
        Ok(Tensor::vector(Sorting::Values.call(&a[0].items)))
    }),
    whole("order", "v[]", |_, a| {
        Ok(Tensor::vector(
            Sorting::Positions
                .call(&a[0].items)
                .into_iter()
                .map(Expr::floor),
        ))
    }),
    whole("rank", "v[]", |_, a| {
        Ok(Tensor::vector(
            Sorting::Ranks
                .call(&a[0].items)
                .into_iter()
                .map(Expr::floor),
        ))
    }),
    whole("rank", "v[], k", |builder, a| {
        Ok(element(builder, Sorting::CountsNotAbove, a)?.map(Expr::floor))
    }),
    whole("ranked", "v[], k", |builder, a| {
        element(builder, Sorting::Values, a)
    }),
];

/// Element k of a result that calls with any k share.
fn element<'g>(builder: &'g Builder, sorting: Sorting, a: Arguments<'_, 'g>) -> Applied<'g> {
    let (k, length) = (single("k", &a[1])?, a[0].items.len());
    match k.as_constant() {
        Some(k) if !(1.0..(length + 1) as f64).contains(&k) => {
            Err(format!("needs `k` from 1 to {length}, but is given {k}"))
        }
        _ => Ok(Tensor::scalar(builder.pick(k, &sorting.call(&a[0].items)))),
    }
}

/// What to report of a sort in which ties keep their order.
#[derive(Clone, Copy, PartialEq)]
enum Sorting {
    Values,
    Positions,
    Ranks,
    CountsNotAbove,
}

impl Sorting {
    fn call<'g>(self, items: &[Expr<'g>]) -> Vec<Expr<'g>> {
        static ROUTINES: [Sorting; 4] = [
            Sorting::Values,
            Sorting::Positions,
            Sorting::Ranks,
            Sorting::CountsNotAbove,
        ];
        items[0].builder().call(
            &Callee::Static(&ROUTINES[self as usize]),
            items,
            items.len(),
        )
    }
}

impl Routine for Sorting {
    fn name(&self) -> &str {
        ["sort", "order", "rank", "rank"][*self as usize]
    }

    fn evaluate(&self, items: &[f64], outputs: &mut [f64], order: &mut Vec<f64>) {
        order.clear();
        if items.iter().any(|item| item.is_nan()) {
            return outputs.fill(f64::NAN);
        }
        order.extend((0..items.len()).map(|index| index as f64));
        // Adding 0 makes −0 equal to 0.
        let item = |position: f64| items[position as usize] + 0.0;
        order.sort_unstable_by(|&a, &b| item(a).total_cmp(&item(b)).then(a.total_cmp(&b)));
        for (place, &position) in order.iter().enumerate() {
            match self {
                Self::Values => outputs[place] = item(position),
                Self::Positions => outputs[place] = position + 1.0,
                Self::Ranks => outputs[position as usize] = (place + 1) as f64,
                Self::CountsNotAbove => {
                    outputs[position as usize] =
                        order.partition_point(|&other| item(other) <= item(position)) as f64;
                }
            }
        }
    }

    fn backward(
        &self,
        _: &mut [f64],
        _: &[bool],
        _: &[f64],
        weights: &[f64],
        gradient: &mut [f64],
        order: &mut Vec<f64>,
    ) {
        if *self == Self::Values {
            order
                .iter()
                .zip(weights)
                .for_each(|(&position, &weight)| gradient[position as usize] = weight);
        }
    }

    fn is_continuous(&self) -> bool {
        *self == Self::Values
    }

    fn cost(&self, arguments: usize) -> f64 {
        20.0 + 5.0 * arguments as f64 * (arguments as f64).log2()
    }
}
