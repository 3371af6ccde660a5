//! Continuous distributions that are bounded below.

use super::real::{normal_density, normal_draw, standardise, unstandardise};
use super::{POSITIVE, normal_quantile, off_zero};
use crate::distribution::parameter::Range::{NonNegative, Positive, Real};
use crate::distribution::probability::Cdf;
use crate::distribution::side::Side;
use crate::distribution::specials::{self, apply, beta_tail, gamma_tail};
use crate::distribution::support::interval;
use crate::distribution::{
    Centre, Density, Dialect, Distribution, Family, NormalEffects, Sample, Scalars, random,
    scalars, total,
};
use crate::expression::Expr;
use crate::math::Rng;

/// Draws are kept above 0, to which those of vague priors underflow.
const TINY: f64 = f64::MIN_POSITIVE;

pub(super) const ENTRIES: &[Distribution] = &[
    Distribution {
        name: "dlnorm",
        normal_effects: Some(NormalEffects::Logarithmic),
        precision_at: Some(1),
        parameters: &[Real.scalar("mu"), Positive.scalar("tau")],
        density: Density::Scalar(|x, a| match x.as_constant() {
            Some(0.0) => x.builder().constant(f64::NEG_INFINITY),
            _ => normal_density(x.ln(), a.at(0), a.at(1)) - x.ln(),
        }),
        guards_itself: true,
        cdf: Some(Cdf::Symmetric(
            |x, a| standardise(x.ln(), a),
            |z, _| z.ln_phi(),
        )),
        quantile: Some(|tails, a| unstandardise(normal_quantile(tails), a).exp()),
        sample: Sample::Limited(|rng, a, (lower, upper)| match upper > 0.0 {
            true => normal_draw(rng, a, (lower.max(0.0).ln(), upper.ln()))
                .exp()
                .clamp(TINY, f64::MAX)
                .clamp(lower, upper),
            false => f64::NAN,
        }),
        centre: Centre::Scalar(|a| a.at(0).exp()),
        ..POSITIVE
    },
    Distribution {
        name: "dexp",
        family: Some(Family::Gamma),
        parameters: &[Positive.scalar("lambda")],
        density: Density::Scalar(|x, a| {
            let [lambda] = scalars(a);
            x.builder().linear(
                0.0,
                [(1.0, lambda.ln()), (-1.0, lambda * x), (1.0, x.require())],
            )
        }),
        guards_itself: true,
        cdf: Some(Cdf::Hazard(|x, a| a.at(0) * x)),
        quantile: Some(|tails, a| -tails.upper / a.at(0)),
        sample: Sample::Scalar(|rng, a| random::exponential(rng) / a.at(0)),
        ..POSITIVE
    },
    Distribution {
        name: "dgamma",
        normal_effects: Some(NormalEffects::Gamma),
        family: Some(Family::Gamma),
        parameters: &[Positive.scalar("r"), Positive.scalar("lambda")],
        density: Density::Scalar(|x, a| gamma_density(x, a.at(0), a.at(1))),
        guards_itself: true,
        cdf: Some(Cdf::Tails(|x, a, side| {
            gamma_tail(a.at(0), a.at(1) * x, side)
        })),
        sample: Sample::Scalar(|rng, a| (random::gamma(rng, a.at(0)) / a.at(1)).max(TINY)),
        centre: Centre::Scalar(|a| a.at(0) / a.at(1)),
        ..POSITIVE
    },
    Distribution {
        name: "dchisqr",
        family: Some(Family::Gamma),
        aliases: &[("dchisq", Some(Dialect::Jags))],
        parameters: &[Positive.scalar("k")],
        density: Density::Scalar(|x, a| gamma_density(x, 0.5 * a.at(0), x.builder().constant(0.5))),
        guards_itself: true,
        cdf: Some(Cdf::Tails(|x, a, side| {
            gamma_tail(0.5 * a.at(0), 0.5 * x, side)
        })),
        sample: Sample::Scalar(|rng, a| (2.0 * random::gamma(rng, 0.5 * a.at(0))).max(TINY)),
        centre: Centre::Scalar(|a| a.at(0)),
        ..POSITIVE
    },
    Distribution {
        name: "dnchisqr",
        only_in: Some(Dialect::Jags),
        aliases: &[("dnchisq", None)],
        parameters: &[Positive.scalar("k"), NonNegative.scalar("delta")],
        density: Density::Scalar(|x, a| {
            apply(&specials::NONCENTRAL_CHI_DENSITY, &[a.at(0), a.at(1), x])
        }),
        cdf: Some(Cdf::Tails(|x, a, side| {
            apply(
                &specials::NONCENTRAL_CHI_TAILS[side as usize],
                &[a.at(0), a.at(1), x],
            )
        })),
        sample: Sample::Scalar(|rng, a| {
            let shape = 0.5 * a.at(0) + random::poisson(rng, 0.5 * a.at(1));
            (2.0 * random::gamma(rng, shape)).max(TINY)
        }),
        centre: Centre::Scalar(|a| a.at(0) + a.at(1)),
        ..POSITIVE
    },
    Distribution {
        name: "dggamma",
        only_in: Some(Dialect::Bugs),
        aliases: &[
            ("dgen.gamma", Some(Dialect::Jags)),
            ("gen.gamma", Some(Dialect::Bugs)),
        ],
        parameters: &[
            Positive.scalar("r"),
            Positive.scalar("lambda"),
            Positive.scalar("b"),
        ],
        density: Density::Scalar(|x, a| {
            let [r, lambda, b] = scalars(a);
            let powers = b * r * lambda.ln() + (b * r - 1.0).mul_or_zero(x.ln());
            total([
                b.ln(),
                powers,
                -(lambda * x).pow(b),
                -r.ln_gamma(),
                off_zero(x),
            ])
        }),
        cdf: Some(Cdf::Tails(|x, a, side| {
            let [r, lambda, b] = scalars(a);
            gamma_tail(r, (lambda * x).pow(b), side)
        })),
        sample: Sample::Scalar(|rng, a| {
            let [r, lambda, b] = scalars(a);
            ((random::ln_gamma(rng, r) / b).exp() / lambda).max(TINY)
        }),
        centre: Centre::Scalar(|a| a.at(0).powf(1.0 / a.at(2)) / a.at(1)),
        ..POSITIVE
    },
    Distribution {
        name: "dscaled.gamma",
        only_in: Some(Dialect::Jags),
        parameters: &[Positive.scalar("s"), Positive.scalar("k")],
        density: Density::Scalar(|x, a| {
            let [s, k] = scalars(a);
            beta_prime_density(x, k * s.square(), 0.5 * k, x.builder().constant(0.5))
        }),
        cdf: Some(Cdf::Tails(|x, a, side| {
            let [s, k] = scalars(a);
            beta_prime_tail(
                x * (k * s.square()),
                0.5 * k,
                x.builder().constant(0.5),
                side,
            )
        })),
        sample: Sample::Scalar(|rng, a| {
            let [s, k] = scalars(a);
            (random::root_mean_square(rng, k) / (s * random::normal(rng))).powi(2)
        }),
        centre: Centre::Scalar(|a| a.at(0).powi(-2)),
        ..POSITIVE
    },
    Distribution {
        name: "dweib",
        aliases: &[("dweibull", Some(Dialect::Jags))],
        parameters: &[Positive.scalar("v"), Positive.scalar("lambda")],
        density: Density::Scalar(|x, a| weibull_density(x, a.at(0), a.at(1))),
        guards_itself: true,
        cdf: Some(Cdf::Hazard(|x, a| a.at(1) * x.pow(a.at(0)))),
        quantile: Some(|tails, a| (-tails.upper / a.at(1)).powf(1.0 / a.at(0))),
        ..POSITIVE
    },
    Distribution {
        name: "dweib3",
        only_in: Some(Dialect::Bugs),
        parameters: &[
            Positive.scalar("v"),
            Positive.scalar("lambda"),
            Real.scalar("x0"),
        ],
        support: |builder, a| interval(builder, a.at(2), f64::INFINITY),
        density: Density::Scalar(|x, a| weibull_density(x - a.at(2), a.at(0), a.at(1))),
        guards_itself: true,
        cdf: Some(Cdf::Hazard(|x, a| a.at(1) * (x - a.at(2)).pow(a.at(0)))),
        quantile: Some(|tails, a| a.at(2) + (-tails.upper / a.at(1)).powf(1.0 / a.at(0))),
        ..POSITIVE
    },
    Distribution {
        name: "dpar",
        parameters: &[Positive.scalar("alpha"), Positive.scalar("c")],
        support: |builder, a| interval(builder, a.at(1), f64::INFINITY),
        density: Density::Scalar(|x, a| {
            let [alpha, c] = scalars(a);
            total([alpha.ln(), alpha * c.ln(), -(alpha + 1.0) * x.ln()])
        }),
        cdf: Some(Cdf::Hazard(|x, a| a.at(0) * (x.ln() - a.at(1).ln()))),
        quantile: Some(|tails, a| a.at(1) * (-tails.upper / a.at(0)).exp()),
        ..POSITIVE
    },
    Distribution {
        name: "df",
        dialect: Some(Dialect::Bugs),
        parameters: &[
            Positive.scalar("n"),
            Positive.scalar("m"),
            Real.scalar("mu"),
            Positive.scalar("tau"),
        ],
        support: |builder, a| interval(builder, a.at(2), f64::INFINITY),
        density: Density::Scalar(|x, a| {
            let [n, m, mu, tau] = scalars(a);
            beta_prime_density(x - mu, n / m * tau.sqrt(), 0.5 * n, 0.5 * m)
        }),
        cdf: Some(Cdf::Tails(|x, a, side| {
            let [n, m, mu, tau] = scalars(a);
            beta_prime_tail((x - mu) * (n / m * tau.sqrt()), 0.5 * n, 0.5 * m, side)
        })),
        sample: Sample::Scalar(|rng, a| {
            unstandardise(variance_ratio(rng, a.at(0), a.at(1)), &a[2..])
        }),
        centre: Centre::Scalar(|a| unstandardise(1.0, &a[2..])),
        ..POSITIVE
    },
    Distribution {
        name: "df",
        dialect: Some(Dialect::Jags),
        parameters: &[Positive.scalar("n"), Positive.scalar("m")],
        density: Density::Scalar(|x, a| {
            let [n, m] = scalars(a);
            beta_prime_density(x, n / m, 0.5 * n, 0.5 * m)
        }),
        cdf: Some(Cdf::Tails(|x, a, side| {
            let [n, m] = scalars(a);
            beta_prime_tail(x * (n / m), 0.5 * n, 0.5 * m, side)
        })),
        sample: Sample::Scalar(|rng, a| variance_ratio(rng, a.at(0), a.at(1))),
        centre: Centre::Scalar(|_| 1.0),
        ..POSITIVE
    },
];

fn gamma_density<'g>(x: Expr<'g>, r: Expr<'g>, lambda: Expr<'g>) -> Expr<'g> {
    let terms = [
        (1.0, r * lambda.ln()),
        (-1.0, r.ln_gamma()),
        (1.0, (r - 1.0).mul_or_zero(x.ln())),
        (-1.0, lambda * x),
        (1.0, off_zero(x)),
    ];
    x.builder().linear(0.0, terms)
}

fn weibull_density<'g>(x: Expr<'g>, v: Expr<'g>, lambda: Expr<'g>) -> Expr<'g> {
    total([
        v.ln(),
        lambda.ln(),
        (v - 1.0).mul_or_zero(x.ln()),
        -(lambda * x.pow(v)),
        off_zero(x),
    ])
}

/// The density of x, where `scale` · x is the odds of a beta variable.
fn beta_prime_density<'g>(x: Expr<'g>, scale: Expr<'g>, a: Expr<'g>, b: Expr<'g>) -> Expr<'g> {
    let constant = total([
        (a + b).ln_gamma(),
        -a.ln_gamma(),
        -b.ln_gamma(),
        a * scale.ln(),
    ]);
    total([
        constant,
        (a - 1.0).mul_or_zero(x.ln()),
        -(a + b) * (scale * x).ln_1p(),
        off_zero(x),
    ])
}

fn beta_prime_tail<'g>(odds: Expr<'g>, a: Expr<'g>, b: Expr<'g>, side: Side) -> Expr<'g> {
    beta_tail(a, b, odds.ln().logistic(), (-odds.ln()).logistic(), side)
}

fn variance_ratio(rng: &mut Rng, n: f64, m: f64) -> f64 {
    ((random::ln_gamma(rng, 0.5 * n) - random::ln_gamma(rng, 0.5 * m)).exp() * m / n)
        .clamp(TINY, f64::MAX)
}
