//! Linear interpolation in a table.

use std::cell::RefCell;
use std::sync::{Arc, Weak};

use super::{Applied, Arguments, Function, same_length, whole};
use crate::distribution::{Dialect, fixed_numbers};
use crate::expression::{Builder, Callee, Expr, Routine};

pub(super) const FUNCTIONS: &[Function] = &[
    Function {
        dialect: Some(Dialect::Bugs),
        ..whole("interp.lin", "e, x[], y[]", |builder, a| {
            interpolate(builder, a, true)
        })
    },
    Function {
        dialect: Some(Dialect::Jags),
        ..whole("interp.lin", "e, x[], y[]", |builder, a| {
            interpolate(builder, a, false)
        })
    },
];

fn interpolate<'g>(builder: &'g Builder, a: Arguments<'_, 'g>, extrapolates: bool) -> Applied<'g> {
    same_length(&a[1], &a[2])?;
    let (knots, heights) = (fixed_numbers(&a[1].items), &a[2].items);
    if let Some(index) = knots
        .as_ref()
        .and_then(|x| x.windows(2).position(|pair| pair[0] > pair[1]))
    {
        return Err(format!(
            "needs `x` in ascending order, but element {} is below element {}",
            index + 2,
            index + 1
        ));
    }
    let table = knots
        .as_ref()
        .zip(fixed_numbers(heights))
        .map(|(x, y)| [&x[..], &y[..]].concat());
    let is_held = table.is_some();
    let routine = Callee::Shared(
        Interpolation {
            table: table.unwrap_or_default(),
            extrapolates,
        }
        .shared(),
    );
    Ok(a[0].map(|e: Expr<'g>| match (e.as_constant(), &knots) {
        (Some(e), Some(x)) => {
            let (low, high, share) = locate(e, x, extrapolates);
            builder.linear(0.0, [(1.0 - share, heights[low]), (share, heights[high])])
        }
        _ if is_held => builder.call(&routine, &[e], 1)[0],
        _ => builder.call(&routine, &[&[e], &a[1].items[..], &heights[..]].concat(), 1)[0],
    }))
}

/// The two knots that give the value at `e`, and the weight of the second.
fn locate(e: f64, x: &[f64], extrapolates: bool) -> (usize, usize, f64) {
    let low = match x.partition_point(|&knot| knot <= e) {
        _ if e.is_nan() => return (0, 0, f64::NAN),
        0 if extrapolates && x.len() > 1 && x[0] < x[1] => 0,
        0 => return (0, 0, 0.0),
        passed if passed == x.len() => return (passed - 1, passed - 1, 0.0),
        passed => passed - 1,
    };
    (low, low + 1, (e - x[low]) / (x[low + 1] - x[low]))
}

#[derive(PartialEq)]
struct Interpolation {
    /// The knots and then the heights. If it is empty, they follow `e` among the arguments.
    table: Vec<f64>,
    /// Below the first knot the first segment continues, as in OpenBUGS.
    extrapolates: bool,
}

impl Interpolation {
    /// Calls in a loop share one copy of their table, which then stays in the cache.
    fn shared(self) -> Arc<Self> {
        thread_local!(static RECENT: RefCell<Vec<Weak<Interpolation>>> = const { RefCell::new(Vec::new()) });
        RECENT.with_borrow_mut(|recent| {
            recent
                .iter()
                .filter_map(Weak::upgrade)
                .find(|known| **known == self)
                .unwrap_or_else(|| {
                    let fresh = Arc::new(self);
                    recent.insert(0, Arc::downgrade(&fresh));
                    recent.truncate(8);
                    fresh
                })
        })
    }

    fn columns<'a>(&'a self, arguments: &'a [f64]) -> (&'a [f64], &'a [f64]) {
        let table = if self.table.is_empty() {
            &arguments[1..]
        } else {
            &self.table
        };
        table.split_at(table.len() / 2)
    }
}

impl Routine for Interpolation {
    fn name(&self) -> &str {
        "interp.lin"
    }

    fn evaluate(&self, arguments: &[f64], outputs: &mut [f64], _: &mut Vec<f64>) {
        let (x, y) = self.columns(arguments);
        let (low, high, share) = locate(arguments[0], x, self.extrapolates);
        outputs[0] = if self.table.is_empty() && !x.is_sorted() {
            f64::NAN
        } else {
            y[low] + share * (y[high] - y[low])
        };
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
        let (x, y) = self.columns(arguments);
        let (low, high, share) = locate(arguments[0], x, self.extrapolates);
        let slope = if low == high {
            0.0
        } else {
            (y[high] - y[low]) / (x[high] - x[low])
        };
        gradient[0] = weights[0] * slope;
        if self.table.is_empty() {
            for (knot, part) in [(low, 1.0 - share), (high, share)] {
                gradient[1 + knot] -= weights[0] * part * slope;
                gradient[1 + x.len() + knot] += weights[0] * part;
            }
        }
    }
}
