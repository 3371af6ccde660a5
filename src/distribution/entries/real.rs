//! Continuous distributions on the line, or on an interval that their parameters place.

use std::f64::consts::{LN_2, PI};

use super::{REAL, gaussian, ln_logistic, logistic_density, normal_quantile, off_zero};
use crate::distribution::parameter::Range::{NonNegative, Positive, Real};
use crate::distribution::probability::{Cdf, hazard_tail};
use crate::distribution::side::Side;
use crate::distribution::specials::{self, apply, beta_tail};
use crate::distribution::support::{Support, interval};
use crate::distribution::{
    Arguments, Centre, Density, Dialect, Distribution, Family, Flat, NormalEffects, Numbers,
    Parameter, Sample, Scalars, random, scalars, total,
};
use crate::expression::{Builder, Expr};

const LOCATION_PRECISION: &[Parameter] = &[Real.scalar("mu"), Positive.scalar("tau")];
const STUDENT: &[Parameter] = &[
    Real.scalar("mu"),
    Positive.scalar("tau"),
    Positive.scalar("k"),
];
const EXTREME: &[Parameter] = &[
    Real.scalar("mu"),
    Positive.scalar("sigma"),
    Real.scalar("eta"),
];
const AT_LOCATION: Centre = Centre::Scalar(|a| a.at(0));

pub(super) const ENTRIES: &[Distribution] = &[
    Distribution {
        name: "dnorm",
        family: Some(Family::Normal),
        normal_effects: Some(NormalEffects::Plain),
        precision_at: Some(1),
        parameters: LOCATION_PRECISION,
        density: Density::Scalar(|x, a| normal_density(x, a.at(0), a.at(1))),
        guards_itself: true,
        cdf: Some(Cdf::Symmetric(standardise, |z, _| z.ln_phi())),
        quantile: Some(|tails, a| unstandardise(normal_quantile(tails), a)),
        sample: Sample::Limited(normal_draw),
        centre: AT_LOCATION,
        ..REAL
    },
    Distribution {
        name: "dt",
        normal_effects: Some(NormalEffects::HeavyTailed),
        precision_at: Some(1),
        parameters: STUDENT,
        density: Density::Scalar(|x, a| {
            let [mu, tau, k] = scalars(a);
            let power = 0.5 * (k + 1.0);
            let constant = power.ln_gamma() - (0.5 * k).ln_gamma() - 0.5 * (PI * k).ln();
            total([
                constant,
                0.5 * tau.ln(),
                -power * (tau / k * (x - mu).square()).ln_1p(),
            ])
        }),
        guards_itself: true,
        cdf: Some(Cdf::Symmetric(standardise, |z, a| {
            apply(&specials::STUDENT_CDF, &[a.at(2), z])
        })),
        sample: Sample::Scalar(|rng, a| {
            unstandardise(
                random::normal(rng) / random::root_mean_square(rng, a.at(2)),
                a,
            )
        }),
        centre: AT_LOCATION,
        ..REAL
    },
    Distribution {
        name: "dnt",
        only_in: Some(Dialect::Jags),
        precision_at: Some(1),
        parameters: STUDENT,
        density: Density::Scalar(|x, a| {
            let [mu, tau, k] = scalars(a);
            0.5 * tau.ln()
                + apply(
                    &specials::NONCENTRAL_T_DENSITY,
                    &[k, mu * tau.sqrt(), x * tau.sqrt()],
                )
        }),
        cdf: Some(Cdf::Tails(|x, a, side| {
            let [mu, tau, k] = scalars(a);
            let scale = if side == Side::Lower {
                tau.sqrt()
            } else {
                -tau.sqrt()
            };
            apply(&specials::NONCENTRAL_T_CDF, &[k, mu * scale, x * scale])
        })),
        sample: Sample::Scalar(|rng, a| {
            unstandardise(random::normal(rng), a) / random::root_mean_square(rng, a.at(2))
        }),
        centre: AT_LOCATION,
        ..REAL
    },
    Distribution {
        name: "dlogis",
        normal_effects: Some(NormalEffects::Rate),
        parameters: LOCATION_PRECISION,
        density: Density::Scalar(|x, a| a.at(1).ln() + logistic_density(rescale(x, a))),
        guards_itself: true,
        cdf: Some(Cdf::Symmetric(rescale, |z, _| ln_logistic(z))),
        quantile: Some(|tails, a| a.at(0) + (tails.lower - tails.upper) / a.at(1)),
        centre: AT_LOCATION,
        ..REAL
    },
    Distribution {
        name: "ddexp",
        normal_effects: Some(NormalEffects::Rate),
        parameters: LOCATION_PRECISION,
        density: Density::Scalar(|x, a| {
            let [mu, tau] = scalars(a);
            x.builder()
                .linear(-LN_2, [(1.0, tau.ln()), (-1.0, tau * (x - mu).abs())])
        }),
        guards_itself: true,
        cdf: Some(Cdf::Symmetric(rescale, |z, _| {
            z - z.max(0.0) + (-0.5 * (-z.max(0.0)).exp()).ln_1p()
        })),
        quantile: Some(|tails, a| {
            let z = if tails.lower < tails.upper {
                tails.lower + LN_2
            } else {
                -tails.upper - LN_2
            };
            a.at(0) + z / a.at(1)
        }),
        centre: AT_LOCATION,
        ..REAL
    },
    Distribution {
        name: "dnormmix",
        only_in: Some(Dialect::Jags),
        parameters: &[
            Real.vector("mu"),
            Positive.vector("tau"),
            NonNegative.vector("p"),
        ],
        density: Density::Scalar(|x, a| mixture(a, |mu, tau| normal_density(x, mu, tau))),
        condition: Some(super::categorical::SOME_WEIGHT_IN_LAST),
        cdf: Some(Cdf::Tails(|x, a, side| {
            mixture(a, |mu, tau| {
                (if side == Side::Lower { x - mu } else { mu - x } * tau.sqrt()).ln_phi()
            })
        })),
        sample: Sample::Scalar(|rng, a| {
            let chosen = random::category(rng, &a[2].items) as usize - 1;
            a[0].items[chosen] + random::normal(rng) / a[1].items[chosen].sqrt()
        }),
        ..REAL
    },
    Distribution {
        name: "dflat",
        only_in: Some(Dialect::Bugs),
        family: Some(Family::Normal),
        flat: Some(Flat::Everywhere),
        proper: false,
        guards_itself: true,
        sample: Sample::Limited(|rng, _, (lower, upper)| match (upper - lower).is_finite() {
            true => lower + (upper - lower) * random::uniform(rng),
            false => f64::NAN,
        }),
        centre: Centre::Scalar(|_| 0.0),
        ..REAL
    },
    Distribution {
        name: "dunif",
        family: Some(Family::Beta),
        flat: Some(Flat::BetweenArguments),
        parameters: &[Real.scalar("a"), Real.scalar("b")],
        support: |builder, a| interval(builder, a.at(0), a.at(1)),
        density: Density::Scalar(|_, a| -(a.at(1) - a.at(0)).ln()),
        condition: Some(("a < b", |a| (a.at(1) - a.at(0)).require_positive())),
        cdf: Some(Cdf::Tails(|x, arguments, side| {
            let [a, b] = scalars(arguments);
            (if side == Side::Lower { x - a } else { b - x }).ln() - (b - a).ln()
        })),
        quantile: Some(|tails, arguments| {
            let [a, b] = scalars(arguments);
            if tails.lower < tails.upper {
                a + (b - a) * tails.lower.exp()
            } else {
                b - (b - a) * tails.upper.exp()
            }
        }),
        sample: Sample::Limited(|rng, a, limits| {
            let (lower, upper) = (limits.0.max(a.at(0)), limits.1.min(a.at(1)));
            if lower <= upper {
                lower + (upper - lower) * random::uniform(rng)
            } else {
                f64::NAN
            }
        }),
        centre: Centre::Scalar(|a| 0.5 * (a.at(0) + a.at(1))),
        ..REAL
    },
    Distribution {
        name: "dbeta",
        normal_effects: Some(NormalEffects::Shares),
        family: Some(Family::Beta),
        parameters: &[Positive.scalar("a"), Positive.scalar("b")],
        support: |builder, _| interval(builder, 0.0, 1.0),
        density: Density::Scalar(|x, arguments| {
            let [a, b] = scalars(arguments);
            let constant = (a + b).ln_gamma() - a.ln_gamma() - b.ln_gamma();
            total([
                constant,
                (a - 1.0).mul_or_zero(x.ln()),
                (b - 1.0).mul_or_zero((1.0 - x).ln()),
                off_zero(x),
                off_zero(1.0 - x),
            ])
        }),
        guards_itself: true,
        cdf: Some(Cdf::Tails(|x, a, side| {
            beta_tail(a.at(0), a.at(1), x, 1.0 - x, side)
        })),
        sample: Sample::Scalar(|rng, a| random::beta(rng, a.at(0), a.at(1))),
        centre: Centre::Scalar(|a| a.at(0) / (a.at(0) + a.at(1))),
        ..REAL
    },
    Distribution {
        name: "dtrap",
        only_in: Some(Dialect::Bugs),
        parameters: &[
            Real.scalar("a"),
            Real.scalar("b"),
            Real.scalar("c"),
            Real.scalar("d"),
        ],
        support: |builder, a| interval(builder, a.at(0), a.at(3)),
        density: Density::Scalar(|x, arguments| {
            let [a, b, c, d] = scalars(arguments);
            let ramp = |run: Expr<'_>, width: Expr<'_>| {
                width.as_constant() != Some(0.0) || run.as_constant() != Some(0.0)
            };
            let sides = [(x - a, b - a), (d - x, d - c)]
                .into_iter()
                .filter(|&(run, width)| ramp(run, width));
            let height = sides.fold(x.builder().constant(0.0), |height, (run, width)| {
                height.min(run.ln() - width.ln())
            });
            height + LN_2 - (c + d - a - b).ln()
        }),
        condition: Some(("a <= b <= c <= d and a < d", |arguments| {
            let [a, b, c, d] = scalars(arguments);
            total([
                (b - a).require(),
                (c - b).require(),
                (d - c).require(),
                (d - a).require_positive(),
            ])
        })),
        cdf: Some(Cdf::Tails(|x, arguments, side| {
            let [a, b, c, d] = scalars(arguments);
            apply(
                &specials::TRAPEZIUM_CDF,
                &if side == Side::Lower {
                    [a, b, c, d, x]
                } else {
                    [-d, -c, -b, -a, -x]
                },
            )
        })),
        sample: Sample::Scalar(|rng, arguments| {
            // A trapezium is a stack of intervals, whose widths shrink linearly with height.
            let [a, b, c, d] = scalars(arguments);
            let (base, top, share) = (d - a, c - b, random::uniform(rng));
            let height = share * (base + top)
                / (base + (base * base - share * (base * base - top * top)).sqrt());
            a + height * (b - a) + (base - height * (base - top)) * random::uniform(rng)
        }),
        centre: Centre::Scalar(|a| 0.25 * a.iter().map(|corner| corner.items[0]).sum::<f64>()),
        ..REAL
    },
    Distribution {
        name: "dgev",
        only_in: Some(Dialect::Bugs),
        parameters: EXTREME,
        support: |builder, a| match a.at(2).as_constant() {
            Some(eta) if eta > 0.0 => interval(builder, extreme_end(a), f64::INFINITY),
            _ => below_extreme_end(builder, builder.constant(f64::NEG_INFINITY), a),
        },
        density: Density::Scalar(|x, a| pareto_density(x, a) - (-shaped(x, a)).exp()),
        cdf: Some(Cdf::Tails(|x, a, side| {
            hazard_tail(-shaped(x, a), side.other())
        })),
        quantile: Some(|tails, a| unshaped(-(-tails.lower).ln(), a)),
        ..REAL
    },
    Distribution {
        name: "dgpar",
        only_in: Some(Dialect::Bugs),
        parameters: EXTREME,
        support: |builder, a| below_extreme_end(builder, a.at(0), a),
        density: Density::Scalar(pareto_density),
        cdf: Some(Cdf::Hazard(shaped)),
        quantile: Some(|tails, a| unshaped(-tails.upper, a)),
        ..REAL
    },
];

pub(super) fn normal_density<'g>(x: Expr<'g>, mu: Expr<'g>, tau: Expr<'g>) -> Expr<'g> {
    gaussian(1, tau.ln(), tau * (x - mu).square())
}

pub(super) fn normal_draw(
    rng: &mut crate::math::Rng,
    arguments: Numbers,
    (lower, upper): (f64, f64),
) -> f64 {
    let [mu, tau] = scalars(arguments);
    let root = tau.sqrt();
    let z = match upper == f64::INFINITY && lower == f64::NEG_INFINITY {
        true => random::normal(rng),
        false => random::normal_between(rng, (lower - mu) * root, (upper - mu) * root),
    };
    (mu + z / root).clamp(lower, upper)
}

/// √τ (x − μ).
pub(super) fn standardise<'g>(x: Expr<'g>, arguments: Arguments<'_, 'g>) -> Expr<'g> {
    let [mu, tau] = scalars(arguments);
    (x - mu) * tau.sqrt()
}

pub(super) fn unstandardise(z: f64, arguments: Numbers) -> f64 {
    let [mu, tau] = scalars(arguments);
    mu + z / tau.sqrt()
}

/// τ (x − μ).
fn rescale<'g>(x: Expr<'g>, arguments: Arguments<'_, 'g>) -> Expr<'g> {
    let [mu, tau] = scalars(arguments);
    (x - mu) * tau
}

/// ln Σ p exp(`component(μ, τ)`) / Σ p.
fn mixture<'g>(
    a: Arguments<'_, 'g>,
    component: impl Fn(Expr<'g>, Expr<'g>) -> Expr<'g>,
) -> Expr<'g> {
    let (builder, weights) = (a.at(2).builder(), &a[2].items);
    let terms =
        (0..weights.len()).map(|k| weights[k].ln() + component(a[0].items[k], a[1].items[k]));
    terms.fold(builder.constant(f64::NEG_INFINITY), Expr::ln_add_exp)
        - builder.sum(weights.iter().copied()).ln()
}

/// ln(1 + η(x − μ)/σ)/η, on which scale the extreme-value families lose their shape.
fn shaped<'g>(x: Expr<'g>, arguments: Arguments<'_, 'g>) -> Expr<'g> {
    let [mu, sigma, eta] = scalars(arguments);
    apply(&specials::SHAPED_LN, &[(x - mu) / sigma, eta])
}

fn unshaped(y: f64, arguments: Numbers) -> f64 {
    let [mu, sigma, eta] = scalars(arguments);
    mu + sigma
        * if eta == 0.0 {
            y
        } else {
            (eta * y).exp_m1() / eta
        }
}

fn pareto_density<'g>(x: Expr<'g>, arguments: Arguments<'_, 'g>) -> Expr<'g> {
    let [mu, sigma, eta] = scalars(arguments);
    total([
        -sigma.ln(),
        -(1.0 + eta) * shaped(x, arguments),
        (1.0 + eta * ((x - mu) / sigma)).require_positive(),
    ])
}

fn extreme_end<'g>(arguments: Arguments<'_, 'g>) -> Expr<'g> {
    let [mu, sigma, eta] = scalars(arguments);
    mu - sigma / eta
}

/// While the shape's sign is unknown the support is left open, and the density guards the end.
fn below_extreme_end<'g>(
    builder: &'g Builder,
    lower: Expr<'g>,
    arguments: Arguments<'_, 'g>,
) -> Support<'g> {
    match arguments.at(2).as_constant() {
        Some(eta) if eta < 0.0 => interval(builder, lower, extreme_end(arguments)),
        _ => interval(builder, lower, f64::INFINITY),
    }
}
