//! Distributions of counts. Factorials are gamma functions, so data may be fractional, as in OpenBUGS.

use super::{COUNT, ln_factorial, ln_power};
use crate::distribution::ln_rising;
use crate::distribution::parameter::Range::{NonNegative, Positive, Probability};
use crate::distribution::probability::Cdf;
use crate::distribution::side::Side;
use crate::distribution::specials::{self, apply, beta_tail, gamma_tail};
use crate::distribution::support::{Support, integers};
use crate::distribution::{
    Arguments, Centre, Density, Dialect, Distribution, Guard, Sample, Scalars, random, scalars,
    total,
};
use crate::expression::Expr;
use crate::math::Rng;

const SOME_CHANCE: (&str, Guard) = ("p > 0", |a| a.at(0).require_positive());

pub(super) const ENTRIES: &[Distribution] = &[
    Distribution {
        name: "dbern",
        trick_value: Some(1.0),
        parameters: &[Probability.scalar("p")],
        support: |builder, _| integers(builder, 0.0, 1.0),
        density: Density::Scalar(|x, a| {
            let [p] = scalars(a);
            total([
                ln_power(p, x),
                ln_power(1.0 - p, 1.0 - x),
                x.require(),
                (1.0 - x).require(),
            ])
        }),
        guards_itself: true,
        cdf: Some(Cdf::Tails(|_, a, side| {
            if side == Side::Lower {
                1.0 - a.at(0)
            } else {
                a.at(0)
            }
            .ln()
        })),
        sample: Sample::Scalar(|rng, a| f64::from(random::uniform(rng) < a.at(0))),
        centre: Centre::Scalar(|a| a.at(0)),
        ..COUNT
    },
    Distribution {
        name: "dbin",
        allows_fractions: true,
        aliases: &[("dbinom", Some(Dialect::Jags))],
        parameters: &[Probability.scalar("p"), NonNegative.scalar("n")],
        support: |builder, a| integers(builder, 0.0, a.at(1)),
        density: Density::Scalar(|x, a| {
            let [p, n] = scalars(a);
            total([
                ln_choose(n, x),
                ln_power(p, x),
                ln_power(1.0 - p, n - x),
                x.require(),
                (n - x).require(),
            ])
        }),
        guards_itself: true,
        cdf: Some(Cdf::Tails(|x, a, side| {
            let [p, n] = scalars(a);
            beta_tail(x + 1.0, n - x, p, 1.0 - p, side.other())
        })),
        sample: Sample::Scalar(|rng, a| random::binomial(rng, a.at(0), a.at(1))),
        centre: Centre::Scalar(|a| a.at(0) * a.at(1)),
        ..COUNT
    },
    Distribution {
        name: "dbetabin",
        only_in: Some(Dialect::Jags),
        parameters: &[
            Positive.scalar("a"),
            Positive.scalar("b"),
            NonNegative.scalar("n"),
        ],
        support: |builder, a| integers(builder, 0.0, a.at(2)),
        density: Density::Scalar(|x, arguments| {
            let [a, b, n] = scalars(arguments);
            total([
                ln_choose(n, x),
                ln_rising(a, x),
                ln_rising(b, n - x),
                -ln_rising(a + b, n),
            ])
        }),
        cdf: Some(Cdf::Tails(|x, arguments, side| {
            let [a, b, n] = scalars(arguments);
            apply(
                &specials::BETA_BINOMIAL_CDF,
                &if side == Side::Lower {
                    [a, b, n, x]
                } else {
                    [b, a, n, n - x - 1.0]
                },
            )
        })),
        sample: Sample::Scalar(|rng, a| {
            let p = random::beta(rng, a.at(0), a.at(1));
            random::binomial(rng, p, a.at(2))
        }),
        centre: Centre::Scalar(|a| a.at(2) * a.at(0) / (a.at(0) + a.at(1))),
        ..COUNT
    },
    Distribution {
        name: "dpois",
        trick_value: Some(0.0),
        allows_fractions: true,
        parameters: &[NonNegative.scalar("lambda")],
        density: Density::Scalar(|x, a| poisson_density(x, a.at(0))),
        guards_itself: true,
        cdf: Some(Cdf::Tails(|x, a, side| {
            gamma_tail(x + 1.0, a.at(0), side.other())
        })),
        sample: Sample::Scalar(|rng, a| random::poisson(rng, a.at(0))),
        centre: Centre::Scalar(|a| a.at(0)),
        ..COUNT
    },
    Distribution {
        name: "dpois.conv",
        only_in: Some(Dialect::Bugs),
        allows_fractions: true,
        parameters: &[NonNegative.vector("m")],
        density: Density::Scalar(|x, a| poisson_density(x, sum_of_means(a))),
        guards_itself: true,
        cdf: Some(Cdf::Tails(|x, a, side| {
            gamma_tail(x + 1.0, sum_of_means(a), side.other())
        })),
        sample: Sample::Scalar(|rng, a| random::poisson(rng, a[0].items.iter().sum())),
        centre: Centre::Scalar(|a| a[0].items.iter().sum()),
        ..COUNT
    },
    Distribution {
        name: "dnegbin",
        aliases: &[("dnbinom", Some(Dialect::Jags))],
        parameters: &[Probability.scalar("p"), NonNegative.scalar("r")],
        density: Density::Scalar(|x, a| {
            let [p, r] = scalars(a);
            total([
                ln_rising(r, x),
                -ln_factorial(x),
                ln_power(p, r),
                ln_power(1.0 - p, x),
                r.require(),
                x.require(),
            ])
        }),
        guards_itself: true,
        condition: Some(SOME_CHANCE),
        cdf: Some(Cdf::Tails(|x, a, side| {
            let [p, r] = scalars(a);
            beta_tail(r.max(f64::MIN_POSITIVE), x + 1.0, p, 1.0 - p, side)
        })),
        sample: Sample::Scalar(|rng, a| {
            let [p, r] = scalars(a);
            let mean = if r == 0.0 {
                0.0
            } else {
                random::gamma(rng, r) * (1.0 - p) / p
            };
            random::poisson(rng, mean)
        }),
        centre: Centre::Scalar(|a| a.at(1) * (1.0 / a.at(0) - 1.0)),
        ..COUNT
    },
    Distribution {
        name: "dgeom",
        only_in: Some(Dialect::Bugs),
        parameters: &[Probability.scalar("p")],
        support: |builder, _| integers(builder, 1.0, f64::INFINITY),
        density: Density::Scalar(|x, a| a.at(0).ln() + (x - 1.0).mul_or_zero((1.0 - a.at(0)).ln())),
        condition: Some(SOME_CHANCE),
        cdf: Some(Cdf::Hazard(|x, a| -x.mul_or_zero((-a.at(0)).ln_1p()))),
        sample: Sample::Scalar(|rng, a| 1.0 + failures(rng, a.at(0))),
        ..COUNT
    },
    Distribution {
        name: "dgeom0",
        only_in: Some(Dialect::Bugs),
        parameters: &[Probability.scalar("p")],
        density: Density::Scalar(|x, a| a.at(0).ln() + x.mul_or_zero((1.0 - a.at(0)).ln())),
        condition: Some(SOME_CHANCE),
        cdf: Some(Cdf::Hazard(|x, a| {
            -(x + 1.0).mul_or_zero((-a.at(0)).ln_1p())
        })),
        sample: Sample::Scalar(|rng, a| failures(rng, a.at(0))),
        ..COUNT
    },
    Distribution {
        name: "dhyper",
        dialect: Some(Dialect::Bugs),
        parameters: &[
            NonNegative.scalar("n"),
            NonNegative.scalar("m"),
            NonNegative.scalar("N"),
            Positive.scalar("psi"),
        ],
        support: |_, a| urn_support(bugs_urn(a)),
        density: Density::Scalar(|x, a| urn_density(x, bugs_urn(a))),
        condition: Some(("n <= N and m <= N", |a| {
            let [n, m, size] = scalars(a);
            (size - n).require() + (size - m).require()
        })),
        cdf: Some(Cdf::Tails(|x, a, side| urn_tail(x, bugs_urn(a), side))),
        ..COUNT
    },
    Distribution {
        name: "dhyper",
        dialect: Some(Dialect::Jags),
        parameters: &[
            NonNegative.scalar("n1"),
            NonNegative.scalar("n2"),
            NonNegative.scalar("m"),
            Positive.scalar("psi"),
        ],
        support: |_, a| urn_support(scalars(a)),
        density: Density::Scalar(|x, a| urn_density(x, scalars(a))),
        condition: Some(("m <= n1 + n2", |a| (a.at(0) + a.at(1) - a.at(2)).require())),
        cdf: Some(Cdf::Tails(|x, a, side| urn_tail(x, scalars(a), side))),
        ..COUNT
    },
];

fn ln_choose<'g>(n: Expr<'g>, x: Expr<'g>) -> Expr<'g> {
    x.builder().linear(
        0.0,
        [
            (1.0, ln_factorial(n)),
            (-1.0, ln_factorial(x)),
            (-1.0, ln_factorial(n - x)),
        ],
    )
}

fn poisson_density<'g>(x: Expr<'g>, lambda: Expr<'g>) -> Expr<'g> {
    x.builder().linear(
        0.0,
        [
            (1.0, ln_power(lambda, x)),
            (-1.0, lambda),
            (-1.0, ln_factorial(x)),
            (1.0, x.require()),
        ],
    )
}

fn sum_of_means<'g>(arguments: Arguments<'_, 'g>) -> Expr<'g> {
    arguments
        .at(0)
        .builder()
        .sum(arguments[0].items.iter().copied())
}

/// The number of failures before the first success.
fn failures(rng: &mut Rng, p: f64) -> f64 {
    (random::exponential(rng) / -(-p).ln_1p()).floor()
}

/// The marked and unmarked balls, the number drawn, and the odds ratio.
type Urn<'g> = [Expr<'g>; 4];

fn bugs_urn<'g>(arguments: Arguments<'_, 'g>) -> Urn<'g> {
    let [n, m, size, psi] = scalars(arguments);
    [n, size - n, m, psi]
}

fn urn_support([n1, n2, m, _]: Urn<'_>) -> Support<'_> {
    Support::Integers {
        lower: (m - n2).max(0.0),
        upper: n1.min(m),
    }
}

/// The log of the unnormalised mass from one count to another.
fn urn_sum<'g>([n1, n2, m, psi]: Urn<'g>, from: Expr<'g>, to: Expr<'g>) -> Expr<'g> {
    apply(&specials::HYPERGEOMETRIC_SUM, &[n1, n2, m, psi, from, to])
}

fn urn_total(urn @ [n1, n2, m, psi]: Urn<'_>) -> Expr<'_> {
    match psi.as_constant() {
        // Vandermonde's identity.
        Some(1.0) => ln_choose(n1 + n2, m) - ln_factorial(n1) - ln_factorial(n2),
        _ => urn_sum(urn, m.builder().constant(0.0), m),
    }
}

fn urn_density<'g>(x: Expr<'g>, urn @ [n1, n2, m, psi]: Urn<'g>) -> Expr<'g> {
    x * psi.ln() - total([x, n1 - x, m - x, n2 - m + x].map(ln_factorial)) - urn_total(urn)
}

fn urn_tail<'g>(x: Expr<'g>, urn: Urn<'g>, side: Side) -> Expr<'g> {
    let (from, to) = if side == Side::Lower {
        (x.builder().constant(0.0), x)
    } else {
        (x + 1.0, urn[2])
    };
    urn_sum(urn, from, to) - urn_total(urn)
}
