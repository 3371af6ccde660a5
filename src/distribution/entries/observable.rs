//! Statements that are written as distributions but only add a term or state a constraint.

use super::REAL;
use crate::distribution::parameter::Range::{Any, Real};
use crate::distribution::support::Support;
use crate::distribution::{
    Arguments, Centre, Constraint, Density, Dialect, Distribution, Numbers, Sample, Scalars,
    scalars,
};
use crate::expression::Expr;

pub(super) const ENTRIES: &[Distribution] = &[
    Distribution {
        name: "dloglik",
        only_in: Some(Dialect::Bugs),
        ignores_value: true,
        parameters: &[Any.scalar("L")],
        proper: false,
        density: Density::Scalar(|_, a| a.at(0)),
        guards_itself: true,
        sample: Sample::None,
        centre: Centre::Scalar(|_| 0.0),
        ..REAL
    },
    Distribution {
        name: "dinterval",
        only_in: Some(Dialect::Jags),
        constraint: Some(Constraint::Interval),
        parameters: &[Any.scalar("t"), Any.vector("c")],
        discrete: true,
        support: |_, a| Support::Determined(cuts_below(a)),
        density: Density::Scalar(interval_density),
        guards_itself: true,
        sample: Sample::Scalar(|_, a| count_cuts_below(a)),
        centre: Centre::Scalar(count_cuts_below),
        ..REAL
    },
    Distribution {
        name: "dround",
        only_in: Some(Dialect::Jags),
        constraint: Some(Constraint::Rounding),
        parameters: &[Real.scalar("t"), Real.scalar("d")],
        support: |_, a| {
            let [t, digits] = scalars(a);
            let scale = t.builder().constant(10.0).pow(digits);
            Support::Determined((t * scale + 0.5).floor() / scale)
        },
        density: Density::Scalar(|x, a| {
            let [t, digits] = scalars(a);
            let half = 0.5 * x.builder().constant(10.0).pow(-digits);
            (t - (x - half)).require() + (x + half - t).require()
        }),
        guards_itself: true,
        sample: Sample::Scalar(|_, a| round(a)),
        centre: Centre::Scalar(round),
        ..REAL
    },
    Distribution {
        name: "dsum",
        only_in: Some(Dialect::Jags),
        constraint: Some(Constraint::Sum),
        aliases: &[("sum", None)],
        parameters: &[Real.scalar("a").repeated()],
        support: |_, a| Support::Determined(sum(a)),
        density: Density::Scalar(|x, a| (1e-9 * (1.0 + x.abs()) - (x - sum(a)).abs()).require()),
        guards_itself: true,
        sample: Sample::Scalar(|_, a| add(a)),
        centre: Centre::Scalar(add),
        ..REAL
    },
];

fn cuts_below<'g>(a: Arguments<'_, 'g>) -> Expr<'g> {
    let (t, cuts) = (a.at(0), &a[1].items);
    t.builder().linear(
        cuts.len() as f64,
        cuts.iter().map(|&cut| (-1.0, (cut - t).step())),
    )
}

fn count_cuts_below(a: Numbers) -> f64 {
    a[1].items.iter().filter(|&&cut| cut < a.at(0)).count() as f64
}

/// An observed count becomes plain limits on t, which samplers can read.
fn interval_density<'g>(x: Expr<'g>, a: Arguments<'_, 'g>) -> Expr<'g> {
    let (t, cuts) = (a.at(0), &a[1].items);
    match x.as_constant() {
        Some(count) if count.fract() == 0.0 && (0.0..=cuts.len() as f64).contains(&count) => {
            let (below, above) = cuts.split_at(count as usize);
            let limits = [
                below.last().map(|&cut| (t - cut).require_positive()),
                above.first().map(|&cut| (cut - t).require()),
            ];
            let order = cuts.windows(2).map(|pair| (pair[1] - pair[0]).require());
            t.builder().sum(limits.into_iter().flatten().chain(order))
        }
        _ => x.equals(cuts_below(a)).ln(),
    }
}

fn round(a: Numbers) -> f64 {
    let scale = 10f64.powf(a.at(1));
    (a.at(0) * scale + 0.5).floor() / scale
}

fn sum<'g>(a: Arguments<'_, 'g>) -> Expr<'g> {
    a.at(0)
        .builder()
        .sum(a.iter().flat_map(|term| term.items.iter().copied()))
}

fn add(a: Numbers) -> f64 {
    a.iter().flat_map(|term| &term.items).sum()
}
