//! Conditional autoregressions over a map of areas, and the random walk.

use super::{VECTOR, gaussian, residuals};
use crate::distribution::adjacency::{Adjacency, ProperMap};
use crate::distribution::matrix::log_determinant;
use crate::distribution::parameter::Range::{Positive, PositiveDefinite, Real};
use crate::distribution::support::Support;
use crate::distribution::{
    Arguments, Centre, Density, Dialect, Distribution, NormalEffects, Numbers, Parameter, Sample,
    Scalars, fixed_numbers, random,
};
use crate::expression::Expr;
use crate::math::Rng;
use crate::math::linear_algebra::side;

const ADJ: Parameter = Real.vector("adj").free().fixed();
const WEIGHTS: Parameter = Real.vector("w").free();
const NUM: Parameter = Real.vector("num").fixed();

const INTRINSIC: Distribution = Distribution {
    parameters: &[ADJ, WEIGHTS, NUM, Positive.scalar("tau")],
    proper: false,
    support: |_, a| Support::SumToZero {
        rows: side(&a[3].items),
        zero: a[2]
            .items
            .iter()
            .map(|count| count.as_constant() == Some(0.0))
            .collect(),
    },
    guards_itself: true,
    structure: Some(|a| {
        let weights: Vec<f64> = a[1]
            .items
            .iter()
            .map(|weight| weight.as_constant().unwrap_or(f64::NAN))
            .collect();
        Adjacency::from_expressions(&a[0].items, &a[2].items)?.check_symmetry("w", &weights)
    }),
    sample: Sample::None,
    centre: Centre::Joint(|_, out| out.fill(0.0)),
    ..VECTOR
};

pub(super) const ENTRIES: &[Distribution] = &[
    Distribution {
        name: "car.normal",
        only_in: Some(Dialect::Bugs),
        normal_effects: Some(NormalEffects::Map),
        precision_at: Some(3),
        density: Density::Joint(|x, a| {
            let (pairs, tau) = (Pairs::new(a), a.at(3));
            0.5 * (pairs.rank * tau.ln() - tau * pairs.sum(|i, j| (x[i] - x[j]).square()))
        }),
        ..INTRINSIC
    },
    Distribution {
        name: "car.l1",
        only_in: Some(Dialect::Bugs),
        density: Density::Joint(|x, a| {
            let (pairs, tau) = (Pairs::new(a), a.at(3));
            pairs.rank * tau.ln() - tau * pairs.sum(|i, j| (x[i] - x[j]).abs())
        }),
        ..INTRINSIC
    },
    MULTIVARIATE,
    Distribution {
        name: "mv.car.uncon",
        normal_effects: None,
        support: |_, _| Support::Reals,
        ..MULTIVARIATE
    },
    Distribution {
        name: "car.proper",
        only_in: Some(Dialect::Bugs),
        parameters: &[
            Real.vector("mu"),
            Real.vector("C").free().fixed(),
            ADJ,
            NUM,
            Positive.vector("M").fixed(),
            Positive.scalar("tau"),
            Real.scalar("gamma"),
        ],
        density: Density::Joint(|x, a| {
            proper_density(x, a).unwrap_or(x[0].builder().constant(f64::NAN))
        }),
        guards_itself: true,
        condition: Some(("gamma between min.bound and max.bound", |a| {
            let gamma = a.at(6);
            let eigenvalues = ProperMap::from_expressions(&a[1..5])
                .map(|map| map.eigenvalues())
                .unwrap_or_default();
            let ends = eigenvalues.first().into_iter().chain(eigenvalues.last());
            gamma
                .builder()
                .sum(ends.map(|&eigenvalue| (1.0 - gamma * eigenvalue).require_positive()))
        })),
        structure: Some(|a| ProperMap::from_expressions(&a[1..5]).map(drop)),
        sample: Sample::Joint(proper_draw),
        ..VECTOR
    },
    Distribution {
        name: "drw1",
        only_in: Some(Dialect::Jags),
        parameters: &[Positive.scalar("tau"), Real.vector("t").fixed()],
        support: |_, a| Support::SumToZero {
            rows: 1,
            zero: vec![false; a[1].items.len()],
        },
        density: Density::Joint(|x, a| {
            let (tau, steps) = (a.at(0), x.len() - 1);
            let squares = tau
                .builder()
                .sum(x.windows(2).map(|pair| (pair[1] - pair[0]).square()));
            gaussian(steps, steps as f64 * tau.ln(), tau * squares)
        }),
        structure: Some(|a| {
            let times = fixed_numbers(&a[1].items).unwrap_or_default();
            let is_regular = times
                .windows(2)
                .all(|pair| (pair[1] - pair[0] - 1.0).abs() < 1e-6);
            if is_regular {
                Ok(())
            } else {
                Err("the times `t` must rise in steps of 1".to_string())
            }
        }),
        sample: Sample::Joint(|rng, a, out| {
            let mut level = 0.0;
            for x in out.iter_mut() {
                level += random::normal(rng) / a.at(0).sqrt();
                *x = level;
            }
            let mean = out.iter().sum::<f64>() / out.len() as f64;
            out.iter_mut().for_each(|x| *x -= mean);
            Some(())
        }),
        centre: INTRINSIC.centre,
        ..VECTOR
    },
];

const MULTIVARIATE: Distribution = Distribution {
    name: "mv.car",
    only_in: Some(Dialect::Bugs),
    normal_effects: Some(NormalEffects::Map),
    parameters: &[ADJ, WEIGHTS, NUM, PositiveDefinite.matrix("Omega").free()],
    rank: 2,
    density: Density::Joint(|x, a| {
        let (pairs, omega, areas) = (Pairs::new(a), &a[3].items, a[2].items.len());
        let gap = |row: usize, i: usize, j: usize| x[row * areas + i] - x[row * areas + j];
        let rows = side(omega);
        let scatter: Vec<Expr> = (0..omega.len())
            .map(|k| pairs.sum(|i, j| gap(k / rows, i, j) * gap(k % rows, i, j)))
            .collect();
        0.5 * (pairs.rank * log_determinant(omega) - x[0].builder().dot(omega, &scatter))
    }),
    ..INTRINSIC
};

/// Each pair of neighbours once, with its weight.
struct Pairs<'g> {
    links: Vec<(usize, usize)>,
    weights: Vec<Expr<'g>>,
    /// The number of areas less the number of connected parts; NaN for a bad map.
    rank: Expr<'g>,
}

impl<'g> Pairs<'g> {
    fn new(a: Arguments<'_, 'g>) -> Self {
        let map = Adjacency::from_expressions(&a[0].items, &a[2].items).ok();
        let rank = map
            .as_ref()
            .map_or(f64::NAN, |map| (map.areas - map.components()) as f64);
        let listed = map
            .into_iter()
            .flat_map(|map| map.links)
            .zip(a[1].items.iter().copied());
        let (links, weights) = listed.filter(|((i, j), _)| i < j).unzip();
        Self {
            links,
            weights,
            rank: a.at(3).builder().constant(rank),
        }
    }

    fn sum(&self, term: impl Fn(usize, usize) -> Expr<'g>) -> Expr<'g> {
        let terms: Vec<Expr> = self.links.iter().map(|&(i, j)| term(i, j)).collect();
        self.rank.builder().dot(&self.weights, &terms)
    }
}

fn proper_density<'g>(x: &[Expr<'g>], a: Arguments<'_, 'g>) -> Option<Expr<'g>> {
    let map = ProperMap::from_expressions(&a[1..5]).ok()?;
    let (builder, tau, gamma) = (x[0].builder(), a.at(5), a.at(6));
    let (r, variances) = (residuals(x, &a[0].items), &map.variances);
    let squares = builder.linear(
        0.0,
        r.iter()
            .zip(variances)
            .map(|(r, variance)| (1.0 / variance, r.square())),
    );
    let products = map
        .links
        .iter()
        .map(|&(i, j, weight)| (weight / (variances[i] * variances[j]).sqrt(), r[i] * r[j]));
    let factors = map
        .eigenvalues()
        .into_iter()
        .map(|eigenvalue| (1.0, (1.0 - gamma * eigenvalue).ln()));
    let offset = -variances.iter().map(|variance| variance.ln()).sum::<f64>();
    let ln_precision = builder.linear(offset, factors.chain([(x.len() as f64, tau.ln())]));
    Some(gaussian(
        x.len(),
        ln_precision,
        tau * (squares - gamma * builder.linear(0.0, products)),
    ))
}

fn proper_draw(rng: &mut Rng, a: Numbers, out: &mut [f64]) -> Option<()> {
    let map = ProperMap::new(&a[1].items, &a[2].items, &a[3].items, &a[4].items).ok()?;
    let mut precision: Vec<f64> = map
        .matrix()
        .iter()
        .map(|weight| -a.at(6) * weight)
        .collect();
    precision
        .iter_mut()
        .step_by(out.len() + 1)
        .for_each(|diagonal| *diagonal = 1.0);
    random::normal_vector(rng, &precision, out)?;
    for (i, x) in out.iter_mut().enumerate() {
        *x = a[0].items[i] + *x * (map.variances[i] / a.at(5)).sqrt();
    }
    Some(())
}
