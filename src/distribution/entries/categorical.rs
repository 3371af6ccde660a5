//! Distributions over categories, and counts of them.

use super::{COUNT, ln_factorial, ln_logistic};
use crate::distribution::parameter::Range::{NonNegative, Positive, Real};
use crate::distribution::probability::{Cdf, symmetric_between};
use crate::distribution::side::Side;
use crate::distribution::support::{Support, integers};
use crate::distribution::{
    Arguments, Centre, Density, Dialect, Distribution, Guard, Numbers, Sample, Scalars,
    fixed_numbers, matrix, random, total,
};
use crate::expression::Expr;
use crate::math::Rng;
use crate::math::linear_algebra::{exponentiate, side};
use crate::math::special::ln_add_exp;

const SOME_WEIGHT: (&str, Guard) = ("some weight above 0", |a| {
    sum(&a[0].items).require_positive()
});
pub(super) const SOME_WEIGHT_IN_LAST: (&str, Guard) =
    (SOME_WEIGHT.0, |a| SOME_WEIGHT.1(&a[a.len() - 1..]));

const CATEGORICAL: Distribution = Distribution {
    name: "dcat",
    categorical: true,
    dialect: Some(Dialect::Jags),
    parameters: &[NonNegative.vector("p")],
    support: |builder, a| integers(builder, 1.0, a[0].items.len() as f64),
    density: Density::Scalar(|x, a| ln_weight(x, &a[0].items) - ln_normaliser(&a[0].items)),
    guards_itself: true,
    condition: Some(SOME_WEIGHT),
    cdf: Some(Cdf::Tails(|x, a, side| weight_tail(x, &a[0].items, side))),
    sample: Sample::Scalar(|rng, a| random::category(rng, &a[0].items)),
    centre: Centre::Scalar(|a| (1 + heaviest_first(&a[0].items)[0]) as f64),
    ..COUNT
};

const MULTINOMIAL: Distribution = Distribution {
    name: "dmulti",
    allows_fractions: true,
    dialect: Some(Dialect::Jags),
    parameters: &[NonNegative.vector("p"), NonNegative.scalar("N")],
    rank: 1,
    support: |_, a| Support::Counts { total: a.at(1) },
    density: Density::Joint(|x, a| {
        multinomial_kernel(x, a) - a.at(1).mul_or_zero(ln_normaliser(&a[0].items))
    }),
    guards_itself: true,
    sample: Sample::Joint(|rng, a, out| {
        share_out(a, out, |p, left| random::binomial(rng, p, left))
    }),
    centre: Centre::Joint(|a, out| {
        share_out(a, out, |p, left| (p * left).round().min(left)).unwrap_or_default()
    }),
    ..COUNT
};

const ORDERED: Distribution = Distribution {
    parameters: &[Real.scalar("mu"), Real.vector("c")],
    support: |builder, a| integers(builder, 1.0, (a[1].items.len() + 1) as f64),
    condition: Some(("cutpoints in ascending order", |a| {
        a.at(0).builder().sum(
            a[1].items
                .windows(2)
                .map(|pair| (pair[1] - pair[0]).require()),
        )
    })),
    centre: Centre::Scalar(|a| interval_of(0.0, a)),
    ..COUNT
};

pub(super) const ENTRIES: &[Distribution] = &[
    Distribution {
        dialect: Some(Dialect::Bugs),
        assumes_unit_sum: true,
        density: Density::Scalar(|x, a| {
            ln_weight(x, &a[0].items) - ln_fixed_normaliser(&a[0].items)
        }),
        ..CATEGORICAL
    },
    CATEGORICAL,
    Distribution {
        dialect: Some(Dialect::Bugs),
        assumes_unit_sum: true,
        density: Density::Joint(|x, a| {
            multinomial_kernel(x, a) - a.at(1).mul_or_zero(ln_fixed_normaliser(&a[0].items))
        }),
        ..MULTINOMIAL
    },
    MULTINOMIAL,
    Distribution {
        name: "dordered.logit",
        only_in: Some(Dialect::Jags),
        density: Density::Scalar(|x, a| ordered_density(x, a, ln_logistic)),
        cdf: Some(Cdf::Symmetric(cutpoint, |z, _| ln_logistic(z))),
        sample: Sample::Scalar(|rng, a| interval_of((1.0 / random::uniform(rng) - 1.0).ln(), a)),
        ..ORDERED
    },
    Distribution {
        name: "dordered.probit",
        only_in: Some(Dialect::Jags),
        density: Density::Scalar(|x, a| ordered_density(x, a, Expr::ln_phi)),
        cdf: Some(Cdf::Symmetric(cutpoint, |z, _| z.ln_phi())),
        sample: Sample::Scalar(|rng, a| interval_of(random::normal(rng), a)),
        ..ORDERED
    },
    Distribution {
        name: "dmstate",
        only_in: Some(Dialect::Jags),
        parameters: &[
            Positive.scalar("i"),
            NonNegative.scalar("t"),
            Real.matrix("Q"),
        ],
        support: |builder, a| integers(builder, 1.0, side(&a[2].items) as f64),
        density: Density::Scalar(|x, a| x.builder().pick(x, &transitions(a)).ln()),
        condition: Some((
            "a state i of Q, rates of 0 or more off the diagonal of Q, and rows of Q that sum to 0",
            intensity_guard,
        )),
        cdf: Some(Cdf::Tails(|x, a, side| {
            weight_tail(x, &transitions(a), side)
        })),
        sample: Sample::Scalar(|rng, a| {
            let mut chances: Vec<f64> = a[2].items.iter().map(|rate| rate * a.at(1)).collect();
            exponentiate(&mut chances, &mut vec![0.0; 2 * a[2].items.len()]);
            let n = side(&chances);
            random::category(rng, &chances[(a.at(0) as usize - 1) * n..][..n])
        }),
        ..COUNT
    },
    Distribution {
        name: "dsample",
        only_in: Some(Dialect::Jags),
        parameters: &[NonNegative.vector("p"), NonNegative.scalar("k").fixed()],
        rank: 1,
        support: |_, a| Support::Subset { size: a.at(1) },
        density: Density::Joint(subset_density),
        structure: Some(|a| match a.at(1).as_constant() {
            Some(k) if k.fract() == 0.0 && (0.0..=a[0].items.len() as f64).contains(&k) => Ok(()),
            _ => Err(format!(
                "`k` must be a whole number from 0 to {}, the length of `p`",
                a[0].items.len()
            )),
        }),
        sample: Sample::Joint(subset_draw),
        centre: Centre::Joint(|a, out| {
            for (place, index) in heaviest_first(&a[0].items).into_iter().enumerate() {
                out[index] = f64::from((place as f64) < a.at(1));
            }
        }),
        ..COUNT
    },
];

fn sum<'g>(items: &[Expr<'g>]) -> Expr<'g> {
    items[0].builder().sum(items.iter().copied())
}

/// `term(x)` for a category x counted from 1. Only a fixed x's own term is built.
fn by_category<'g>(x: Expr<'g>, count: usize, term: impl Fn(usize) -> Expr<'g>) -> Expr<'g> {
    match x.as_constant() {
        Some(k) if k.fract() == 0.0 && (1.0..=count as f64).contains(&k) => term(k as usize - 1),
        Some(_) => x.builder().constant(f64::NEG_INFINITY),
        None => x
            .builder()
            .pick(x, &(0..count).map(term).collect::<Vec<_>>()),
    }
}

fn ln_weight<'g>(x: Expr<'g>, weights: &[Expr<'g>]) -> Expr<'g> {
    by_category(x, weights.len(), |index| weights[index].ln())
}

/// ln Σ p, made infinite by a negative weight.
fn ln_normaliser<'g>(weights: &[Expr<'g>]) -> Expr<'g> {
    sum(weights).ln()
        - weights[0]
            .builder()
            .sum(weights.iter().map(|weight| weight.require()))
}

/// Unknown weights are trusted to sum to 1, so that an observation reads only its own.
fn ln_fixed_normaliser<'g>(weights: &[Expr<'g>]) -> Expr<'g> {
    if fixed_numbers(weights).is_some() {
        ln_normaliser(weights)
    } else {
        weights[0].builder().constant(0.0)
    }
}

fn weight_tail<'g>(x: Expr<'g>, weights: &[Expr<'g>], side: Side) -> Expr<'g> {
    let part = |index: usize| {
        if side == Side::Lower {
            &weights[..=index]
        } else {
            &weights[index + 1..]
        }
    };
    by_category(x, weights.len() - 1, |index| sum(part(index)).ln()) - sum(weights).ln()
}

fn heaviest_first(weights: &[f64]) -> Vec<usize> {
    let mut order: Vec<usize> = (0..weights.len()).collect();
    order.sort_by(|&a, &b| weights[b].total_cmp(&weights[a]));
    order
}

/// 0 where the counts have this sum, up to rounding.
fn sum_guard<'g>(x: &[Expr<'g>], size: Expr<'g>) -> Expr<'g> {
    (1e-6 - (sum(x) - size).abs()).require()
}

fn multinomial_kernel<'g>(x: &[Expr<'g>], a: Arguments<'_, 'g>) -> Expr<'g> {
    let size = a.at(1);
    let seen = x
        .iter()
        .zip(&a[0].items)
        .filter(|(count, _)| count.as_constant() != Some(0.0));
    let terms = seen.flat_map(|(&count, p)| {
        [
            count.mul_or_zero(p.ln()),
            -ln_factorial(count),
            count.require(),
        ]
    });
    size.builder()
        .sum(terms.chain([ln_factorial(size), sum_guard(x, size)]))
}

/// Gives each category in turn `take(its share of the weight that is left, the count that is left)`.
fn share_out(a: Numbers, out: &mut [f64], mut take: impl FnMut(f64, f64) -> f64) -> Option<()> {
    let (mut weight, mut left) = (0.0, a.at(1));
    for (later, p) in out.iter_mut().zip(&a[0].items).rev() {
        weight += p;
        *later = weight;
    }
    for (count, &p) in out.iter_mut().zip(&a[0].items) {
        *count = if p > 0.0 && left > 0.0 {
            take(p / *count, left)
        } else {
            0.0
        };
        left -= *count;
    }
    (left < 1.0).then_some(())
}

fn cutpoint<'g>(x: Expr<'g>, a: Arguments<'_, 'g>) -> Expr<'g> {
    x.builder().pick(x, &a[1].items) - a.at(0)
}

fn ordered_density<'g>(
    x: Expr<'g>,
    a: Arguments<'_, 'g>,
    ln_cdf: fn(Expr<'g>) -> Expr<'g>,
) -> Expr<'g> {
    let (mu, cuts) = (a.at(0), &a[1].items);
    by_category(x, cuts.len() + 1, |index| match index {
        0 => ln_cdf(cuts[0] - mu),
        _ if index == cuts.len() => ln_cdf(mu - cuts[index - 1]),
        _ => symmetric_between(cuts[index - 1] - mu, cuts[index] - mu, ln_cdf),
    })
}

/// The category of the latent value μ + `noise`.
fn interval_of(noise: f64, a: Numbers) -> f64 {
    (1 + a[1]
        .items
        .iter()
        .filter(|&&cut| cut < a.at(0) + noise)
        .count()) as f64
}

/// Row i of exp(tQ).
fn transitions<'g>(a: Arguments<'_, 'g>) -> Vec<Expr<'g>> {
    let (state, n) = (a.at(0), side(&a[2].items));
    let chances = matrix::exponential(
        &a[2]
            .items
            .iter()
            .map(|&rate| rate * a.at(1))
            .collect::<Vec<_>>(),
    );
    let column = |j: usize| {
        chances
            .iter()
            .copied()
            .skip(j)
            .step_by(n)
            .collect::<Vec<_>>()
    };
    (0..n)
        .map(|j| state.builder().pick(state, &column(j)).max(0.0))
        .collect()
}

fn intensity_guard<'g>(a: Arguments<'_, 'g>) -> Expr<'g> {
    let (state, n) = (a.at(0), side(&a[2].items));
    let rows = a[2].items.chunks(n).enumerate().map(|(i, row)| {
        let rates = row
            .iter()
            .enumerate()
            .filter(|(j, _)| *j != i)
            .map(|(_, rate)| rate.require());
        state.builder().sum(rates) + (1e-6 * (1.0 + row[i].abs()) - sum(row).abs()).require()
    });
    total([
        state.builder().sum(rows),
        (state - 1.0).require(),
        (n as f64 - state).require(),
    ])
}

/// The normaliser is the elementary symmetric polynomial of degree k, built up one weight at a time.
fn subset_density<'g>(x: &[Expr<'g>], a: Arguments<'_, 'g>) -> Expr<'g> {
    let size = a.at(1);
    let (builder, k) = (
        size.builder(),
        size.as_constant().map_or(0, |k| (k as usize).min(x.len())),
    );
    let mut sums = vec![builder.constant(f64::NEG_INFINITY); k + 1];
    sums[0] = builder.constant(0.0);
    for p in &a[0].items {
        (1..=k)
            .rev()
            .for_each(|degree| sums[degree] = sums[degree].ln_add_exp(sums[degree - 1] + p.ln()));
    }
    let terms = x
        .iter()
        .zip(&a[0].items)
        .flat_map(|(&x, p)| [x.mul_or_zero(p.ln()), x.require(), (1.0 - x).require()]);
    builder.sum(terms.chain([-sums[k], sum_guard(x, size)]))
}

fn subset_draw(rng: &mut Rng, a: Numbers, out: &mut [f64]) -> Option<()> {
    let (weights, mut left) = (&a[0].items, a.at(1) as usize);
    // sums[i][d] is the log polynomial of degree d in the first i weights.
    let mut sums = vec![vec![f64::NEG_INFINITY; left + 1]; weights.len() + 1];
    sums.iter_mut().for_each(|row| row[0] = 0.0);
    for (i, p) in weights.iter().enumerate() {
        (1..=left).for_each(|degree| {
            sums[i + 1][degree] = ln_add_exp(sums[i][degree], sums[i][degree - 1] + p.ln())
        });
    }
    sums[weights.len()][left].is_finite().then_some(())?;
    for i in (0..weights.len()).rev() {
        let is_taken = random::uniform(rng).ln() > sums[i][left] - sums[i + 1][left];
        out[i] = f64::from(is_taken);
        left -= usize::from(is_taken);
    }
    Some(())
}
