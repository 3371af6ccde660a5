//! Continuous distributions of vectors and matrices.

use std::f64::consts::{LN_2, PI};

use super::{VECTOR, gaussian, off_zero, residuals};
use crate::distribution::check::SIMPLEX_SLACK;
use crate::distribution::matrix::{covariance_form, log_determinant, precision_form};
use crate::distribution::parameter::Range::{NonNegative, Positive, PositiveDefinite, Real};
use crate::distribution::support::Support;
use crate::distribution::{
    Arguments, Centre, Density, Dialect, Dispersion, Distribution, Family, NormalEffects, Sample,
    Scalars, fixed_numbers, random, total,
};
use crate::expression::Expr;
use crate::math::linear_algebra::{add_scaled, cholesky_of, invert, multiply_lower, side};

const MATRIX: Distribution = Distribution {
    rank: 2,
    support: |_, _| Support::PositiveDefinite,
    ..VECTOR
};

pub(super) const ENTRIES: &[Distribution] = &[
    Distribution {
        name: "dmnorm",
        family: Some(Family::Normal),
        normal_effects: Some(NormalEffects::Plain),
        dispersion: Some(Dispersion::Precision),
        precision_at: Some(1),
        boundable: true,
        parameters: &[Real.vector("mu"), PositiveDefinite.matrix("T")],
        density: Density::Joint(|x, a| {
            let (ln_precision, quadratic) = precision_form(&a[1].items, &residuals(x, &a[0].items));
            gaussian(x.len(), ln_precision, quadratic)
        }),
        guards_itself: true,
        sample: Sample::Joint(|rng, a, out| {
            random::normal_vector(rng, &a[1].items, out).map(|()| add_scaled(out, 1.0, &a[0].items))
        }),
        ..VECTOR
    },
    Distribution {
        name: "dmnorm.vcov",
        normal_effects: Some(NormalEffects::Plain),
        only_in: Some(Dialect::Jags),
        dispersion: Some(Dispersion::Covariance),
        boundable: true,
        parameters: &[Real.vector("mu"), PositiveDefinite.matrix("Sigma")],
        density: Density::Joint(|x, a| {
            let (ln_precision, quadratic) =
                covariance_form(&a[1].items, &residuals(x, &a[0].items));
            gaussian(x.len(), ln_precision, quadratic)
        }),
        guards_itself: true,
        sample: Sample::Joint(|rng, a, out| {
            out.fill_with(|| random::normal(rng));
            multiply_lower(&cholesky_of(&a[1].items)?, out);
            add_scaled(out, 1.0, &a[0].items);
            Some(())
        }),
        ..VECTOR
    },
    Distribution {
        name: "dmt",
        dispersion: Some(Dispersion::Precision),
        precision_at: Some(1),
        parameters: &[
            Real.vector("mu"),
            PositiveDefinite.matrix("T"),
            Positive.scalar("k"),
        ],
        density: Density::Joint(|x, a| {
            let (k, half) = (a.at(2), 0.5 * x.len() as f64);
            let (ln_precision, quadratic) = precision_form(&a[1].items, &residuals(x, &a[0].items));
            let power = 0.5 * k + half;
            let constant = power.ln_gamma() - (0.5 * k).ln_gamma() - half * (PI * k).ln();
            total([
                constant,
                0.5 * ln_precision,
                -power * (quadratic / k).ln_1p(),
            ])
        }),
        guards_itself: true,
        sample: Sample::Joint(|rng, a, out| {
            random::normal_vector(rng, &a[1].items, out)?;
            let spread = random::root_mean_square(rng, a.at(2));
            out.iter_mut()
                .zip(&a[0].items)
                .for_each(|(x, mu)| *x = mu + *x / spread);
            Some(())
        }),
        ..VECTOR
    },
    Distribution {
        name: "ddirich",
        normal_effects: Some(NormalEffects::Shares),
        family: Some(Family::Dirichlet),
        aliases: &[("ddirch", None)],
        parameters: &[NonNegative.vector("alpha")],
        support: |_, a| Support::Simplex {
            zero: a[0]
                .items
                .iter()
                .map(|alpha| alpha.as_constant() == Some(0.0))
                .collect(),
        },
        density: Density::Joint(dirichlet_density),
        guards_itself: true,
        condition: Some(super::categorical::SOME_WEIGHT_IN_LAST),
        sample: Sample::Joint(|rng, a, out| {
            random::dirichlet(rng, &a[0].items, out);
            Some(())
        }),
        centre: Centre::Joint(|a, out| {
            let sum: f64 = a[0].items.iter().sum();
            out.iter_mut()
                .zip(&a[0].items)
                .for_each(|(x, alpha)| *x = alpha / sum);
        }),
        ..VECTOR
    },
    Distribution {
        name: "dwish",
        family: Some(Family::Wishart),
        parameters: &[PositiveDefinite.matrix("R"), Positive.scalar("k")],
        density: Density::Joint(|x, a| {
            let (rate, k, n) = (&a[0].items, a.at(1), side(x));
            let constant = 0.5 * k * (log_determinant(rate) - n as f64 * LN_2)
                - ln_multivariate_gamma(0.5 * k, n);
            total([
                constant,
                determinant_power(x, 0.5 * (k - (n + 1) as f64)),
                -0.5 * k.builder().dot(rate, x),
            ])
        }),
        guards_itself: true,
        condition: Some(
            ("more degrees of freedom k than the size of R less 1", |a| {
                (a.at(1) + 1.0 - side(&a[0].items) as f64).require_positive()
            }),
        ),
        sample: Sample::Joint(|rng, a, out| random::wishart(rng, &a[0].items, a.at(1), out)),
        centre: Centre::Joint(|a, out| {
            match cholesky_of(&a[0].items) {
                Some(factor) => invert(&factor, out),
                None => fill_diagonal(out, |_| 1.0),
            }
            out.iter_mut().for_each(|x| *x *= a.at(1));
        }),
        ..MATRIX
    },
    Distribution {
        name: "dscaled.wishart",
        only_in: Some(Dialect::Jags),
        parameters: &[Positive.vector("s"), Positive.scalar("k")],
        density: Density::Joint(scaled_wishart_density),
        sample: Sample::Joint(|rng, a, out| {
            let (scales, k) = (&a[0].items, a.at(1));
            let mut rate = vec![0.0; out.len()];
            fill_diagonal(&mut rate, |i| {
                2.0 * k * random::gamma(rng, 0.5) * scales[i] * scales[i]
            });
            random::wishart(rng, &rate, k + scales.len() as f64 - 1.0, out)
        }),
        centre: Centre::Joint(|a, out| fill_diagonal(out, |i| a[0].items[i].powi(-2))),
        ..MATRIX
    },
];

fn fill_diagonal(matrix: &mut [f64], mut element: impl FnMut(usize) -> f64) {
    let n = side(matrix);
    matrix.fill(0.0);
    (0..n).for_each(|i| matrix[i * n + i] = element(i));
}

fn dirichlet_density<'g>(x: &[Expr<'g>], a: Arguments<'_, 'g>) -> Expr<'g> {
    let (builder, alpha) = (x[0].builder(), &a[0].items);
    let terms =
        x.iter().zip(alpha).flat_map(
            |(&x, &alpha)| match (alpha.as_constant(), x.as_constant()) {
                (Some(0.0), Some(_)) => [x.require(), (-x).require(), alpha],
                (Some(0.0), None) => [alpha; 3],
                _ => [
                    (alpha - 1.0).mul_or_zero(x.ln()),
                    -alpha.ln_gamma(),
                    off_zero(x),
                ],
            },
        );
    let is_off_simplex =
        fixed_numbers(x).is_some_and(|x| (x.iter().sum::<f64>() - 1.0).abs() > SIMPLEX_SLACK);
    let guard = builder.constant(if is_off_simplex {
        f64::NEG_INFINITY
    } else {
        0.0
    });
    builder.sum(terms.chain([builder.sum(alpha.iter().copied()).ln_gamma(), guard]))
}

/// `power` · ln det x, which still refuses a matrix that is not positive definite when the power is 0.
fn determinant_power<'g>(x: &[Expr<'g>], power: Expr<'g>) -> Expr<'g> {
    match power.as_constant() {
        Some(0.0) => (log_determinant(x) + 1e300).require(),
        _ => power * log_determinant(x),
    }
}

fn ln_multivariate_gamma(a: Expr<'_>, n: usize) -> Expr<'_> {
    a.builder().linear(
        0.25 * (n * (n - 1)) as f64 * PI.ln(),
        (0..n).map(|j| (1.0, (a - 0.5 * j as f64).ln_gamma())),
    )
}

/// The prior of Huang and Wand (2013), with its gamma mixing variables integrated out.
fn scaled_wishart_density<'g>(x: &[Expr<'g>], a: Arguments<'_, 'g>) -> Expr<'g> {
    let (k, n) = (a.at(1), side(x));
    let half = 0.5 * (k + (n - 1) as f64);
    let constant = n as f64 * (half * k.ln() + (half + 0.5).ln_gamma() - 0.5 * PI.ln())
        - ln_multivariate_gamma(half, n);
    let rows = a[0]
        .items
        .iter()
        .enumerate()
        .map(|(i, s)| -s.ln() - (half + 0.5) * (k * x[i * n + i] + s.pow(-2.0)).ln());
    k.builder()
        .sum(rows.chain([constant, determinant_power(x, 0.5 * k - 1.0)]))
}
