//! The lifetime distributions of OpenBUGS's ReliaBUGS module.

use std::f64::consts::LN_2;

use super::{POSITIVE, REAL, ln_logistic, logistic_density, normal_quantile};
use crate::distribution::parameter::Range::{NonNegative, Positive, Real};
use crate::distribution::probability::{Cdf, hazard_tail, ln_difference};
use crate::distribution::side::Side;
use crate::distribution::specials::{LN_REVERSED_HAZARD, apply};
use crate::distribution::{
    Arguments, Centre, Density, Distribution, Parameter, Sample, Scalars, random, scalars, total,
};
use crate::expression::Expr;
use crate::math::incomplete::Tails;
use crate::math::special::{LN_ROOT_TWO_PI, ln_1m_exp, ln_add_exp};

const ALPHA_BETA: &[Parameter] = &[Positive.scalar("alpha"), Positive.scalar("beta")];
const ALPHA_LAMBDA: &[Parameter] = &[Positive.scalar("alpha"), Positive.scalar("lambda")];
const ALPHA_THETA: &[Parameter] = &[Positive.scalar("alpha"), Positive.scalar("theta")];

pub(super) const ENTRIES: &[Distribution] = &[
    Distribution {
        name: "dbs",
        parameters: ALPHA_BETA,
        density: Density::Scalar(|x, a| {
            let [alpha, beta] = scalars(a);
            let slope = (x + beta).ln() - alpha.ln() - 0.5 * beta.ln() - 1.5 * x.ln();
            slope - 0.5 * fatigue(x, a).square() - (LN_2 + LN_ROOT_TWO_PI)
        }),
        cdf: Some(Cdf::Symmetric(fatigue, |z, _| z.ln_phi())),
        quantile: Some(|tails, a| {
            a.at(1) * (2.0 * (0.5 * a.at(0) * normal_quantile(tails)).asinh()).exp()
        }),
        ..POSITIVE
    },
    Distribution {
        name: "dburrX",
        parameters: ALPHA_LAMBDA,
        density: Density::Scalar(|x, a| {
            let [alpha, lambda] = scalars(a);
            total([
                exponentiated_density((lambda * x).square(), alpha),
                2.0 * lambda.ln(),
                x.ln() + LN_2,
            ])
        }),
        cdf: Some(Cdf::Tails(|x, a, side| {
            exponentiated_tail((a.at(1) * x).square(), a.at(0), side)
        })),
        quantile: Some(|tails, a| exponentiated_hazard(tails, a.at(0)).sqrt() / a.at(1)),
        ..POSITIVE
    },
    Distribution {
        name: "dburrXII",
        parameters: ALPHA_BETA,
        density: Density::Scalar(|x, a| {
            let [alpha, beta] = scalars(a);
            total([
                alpha.ln(),
                power_slope(x, beta),
                -(alpha + 1.0) * ln_1p_power(x, beta),
            ])
        }),
        cdf: Some(Cdf::Hazard(|x, a| a.at(0) * ln_1p_power(x, a.at(1)))),
        quantile: Some(|tails, a| (-tails.upper / a.at(0)).exp_m1().powf(1.0 / a.at(1))),
        ..POSITIVE
    },
    Distribution {
        name: "dexp.power",
        parameters: ALPHA_LAMBDA,
        density: Density::Scalar(|x, a| {
            let [alpha, lambda] = scalars(a);
            let u = (lambda * x).pow(alpha);
            total([alpha * lambda.ln(), power_slope(x, alpha), u, -u.exp_m1()])
        }),
        cdf: Some(Cdf::Hazard(|x, a| (a.at(1) * x).pow(a.at(0)).exp_m1())),
        quantile: Some(|tails, a| (-tails.upper).ln_1p().powf(1.0 / a.at(0)) / a.at(1)),
        ..POSITIVE
    },
    Distribution {
        name: "dexp.weib",
        parameters: ALPHA_THETA,
        density: Density::Scalar(|x, a| {
            let [alpha, theta] = scalars(a);
            exponentiated_density(x.pow(alpha), theta) + power_slope(x, alpha)
        }),
        cdf: Some(Cdf::Tails(|x, a, side| {
            exponentiated_tail(x.pow(a.at(0)), a.at(1), side)
        })),
        quantile: Some(|tails, a| exponentiated_hazard(tails, a.at(1)).powf(1.0 / a.at(0))),
        ..POSITIVE
    },
    Distribution {
        name: "dext.exp",
        parameters: ALPHA_LAMBDA,
        density: Density::Scalar(|x, a| {
            let [alpha, lambda] = scalars(a);
            tilted_density(lambda * x, alpha) + lambda.ln()
        }),
        cdf: Some(Cdf::Symmetric(
            |x, a| ln_exp_m1(a.at(1) * x) - a.at(0).ln(),
            |z, _| ln_logistic(z),
        )),
        quantile: Some(|tails, a| ln_add_exp(0.0, log_odds(tails) + a.at(0).ln()) / a.at(1)),
        ..POSITIVE
    },
    Distribution {
        name: "dext.weib",
        parameters: ALPHA_LAMBDA,
        density: Density::Scalar(|x, a| {
            let [alpha, lambda] = scalars(a);
            tilted_density(x.pow(alpha), lambda) + power_slope(x, alpha)
        }),
        cdf: Some(Cdf::Symmetric(
            |x, a| ln_exp_m1(x.pow(a.at(0))) - a.at(1).ln(),
            |z, _| ln_logistic(z),
        )),
        quantile: Some(|tails, a| {
            ln_add_exp(0.0, log_odds(tails) + a.at(1).ln()).powf(1.0 / a.at(0))
        }),
        ..POSITIVE
    },
    Distribution {
        name: "dflex.weib",
        parameters: ALPHA_BETA,
        density: Density::Scalar(|x, a| {
            let [alpha, beta] = scalars(a);
            (alpha + beta / x.square()).ln() + extreme_density(alpha * x - beta / x)
        }),
        cdf: Some(Cdf::Tails(|x, a, side| {
            hazard_tail(a.at(0) * x - a.at(1) / x, side)
        })),
        quantile: Some(|tails, a| {
            let ([alpha, beta], u) = (scalars(a), (-tails.upper).ln());
            (beta / alpha).sqrt() * (0.5 * u / (alpha * beta).sqrt()).asinh().exp()
        }),
        ..POSITIVE
    },
    Distribution {
        name: "dgen.exp",
        parameters: ALPHA_LAMBDA,
        density: Density::Scalar(|x, a| {
            let [alpha, lambda] = scalars(a);
            exponentiated_density(lambda * x, alpha) + lambda.ln()
        }),
        cdf: Some(Cdf::Tails(|x, a, side| {
            exponentiated_tail(a.at(1) * x, a.at(0), side)
        })),
        quantile: Some(|tails, a| exponentiated_hazard(tails, a.at(0)) / a.at(1)),
        ..POSITIVE
    },
    Distribution {
        name: "dgp.weib",
        parameters: ALPHA_THETA,
        density: Density::Scalar(|x, a| {
            let [alpha, theta] = scalars(a);
            let base = ln_1p_power(x, alpha);
            total([
                theta.ln(),
                power_slope(x, alpha),
                (theta - 1.0) * base,
                -(theta * base).exp_m1(),
            ])
        }),
        cdf: Some(Cdf::Hazard(|x, a| {
            (a.at(1) * ln_1p_power(x, a.at(0))).exp_m1()
        })),
        quantile: Some(|tails, a| {
            ((-tails.upper).ln_1p() / a.at(1))
                .exp_m1()
                .powf(1.0 / a.at(0))
        }),
        ..POSITIVE
    },
    Distribution {
        name: "dgpz",
        parameters: ALPHA_THETA,
        density: Density::Scalar(|x, a| total([a.at(1).ln(), a.at(0) * x, -gompertz_hazard(x, a)])),
        cdf: Some(Cdf::Hazard(gompertz_hazard)),
        quantile: Some(|tails, a| (-tails.upper * a.at(0) / a.at(1)).ln_1p() / a.at(0)),
        ..POSITIVE
    },
    Distribution {
        name: "dgumbel",
        parameters: &[Real.scalar("alpha"), Positive.scalar("s")],
        density: Density::Scalar(|x, a| extreme_density(-scaled(x, a)) - a.at(1).ln()),
        cdf: Some(Cdf::Tails(|x, a, side| {
            hazard_tail(-scaled(x, a), side.other())
        })),
        quantile: Some(|tails, a| a.at(0) - a.at(1) * (-tails.lower).ln()),
        ..REAL
    },
    Distribution {
        name: "dinv.gauss",
        parameters: &[Positive.scalar("mu"), Positive.scalar("lambda")],
        density: Density::Scalar(|x, a| {
            let [mu, lambda] = scalars(a);
            total([
                0.5 * lambda.ln(),
                -1.5 * x.ln(),
                -0.5 * lambda * ((x / mu - 1.0).square() / x),
            ]) - LN_ROOT_TWO_PI
        }),
        cdf: Some(Cdf::Tails(|x, a, side| {
            let [mu, lambda] = scalars(a);
            let (root, ratio) = ((lambda / x).sqrt(), x / mu);
            let (near, mirrored) = (
                root * (ratio - 1.0),
                2.0 * lambda / mu + (-root * (ratio + 1.0)).ln_phi(),
            );
            if side == Side::Lower {
                near.ln_phi().ln_add_exp(mirrored)
            } else {
                ln_difference((-near).ln_phi(), mirrored)
            }
        })),
        sample: Sample::Scalar(|rng, a| {
            // Michael, Schucany and Haas (1976): one of two roots whose product is μ².
            let [mu, lambda] = scalars(a);
            let ratio =
                (2.0 * (0.5 * random::normal(rng).abs() * (mu / lambda).sqrt()).asinh()).exp();
            if random::uniform(rng) * (1.0 + ratio) < 1.0 {
                mu * ratio
            } else {
                mu / ratio
            }
        }),
        centre: Centre::Scalar(|a| a.at(0)),
        ..POSITIVE
    },
    Distribution {
        name: "dinv.weib",
        parameters: &[Positive.scalar("beta"), Positive.scalar("lambda")],
        density: Density::Scalar(|x, a| {
            total([extreme_density(-log_scaled(x, a)), a.at(0).ln(), -x.ln()])
        }),
        cdf: Some(Cdf::Tails(|x, a, side| {
            hazard_tail(-log_scaled(x, a), side.other())
        })),
        quantile: Some(|tails, a| a.at(1) * (-tails.lower).powf(-1.0 / a.at(0))),
        ..POSITIVE
    },
    Distribution {
        name: "dlin.fr",
        parameters: &[NonNegative.scalar("alpha"), NonNegative.scalar("beta")],
        density: Density::Scalar(|x, a| (a.at(0) + a.at(1) * x).ln() - linear_hazard(x, a)),
        condition: Some(("alpha or beta above 0", |a| {
            (a.at(0) + a.at(1)).require_positive()
        })),
        cdf: Some(Cdf::Hazard(linear_hazard)),
        quantile: Some(|tails, a| {
            let [alpha, beta] = scalars(a);
            -2.0 * tails.upper / (alpha + (alpha * alpha - 2.0 * beta * tails.upper).sqrt())
        }),
        ..POSITIVE
    },
    Distribution {
        name: "dlogistic.exp",
        parameters: ALPHA_LAMBDA,
        density: Density::Scalar(|x, a| {
            let [alpha, lambda] = scalars(a);
            total([
                logistic_density(alpha * ln_exp_m1(lambda * x)),
                alpha.ln(),
                lambda.ln(),
                -ln_risk(lambda * x),
            ])
        }),
        cdf: Some(Cdf::Symmetric(
            |x, a| a.at(0) * ln_exp_m1(a.at(1) * x),
            |z, _| ln_logistic(z),
        )),
        quantile: Some(|tails, a| ln_add_exp(0.0, log_odds(tails) / a.at(0)) / a.at(1)),
        ..POSITIVE
    },
    Distribution {
        name: "dlog.logis",
        parameters: &[Positive.scalar("beta"), Positive.scalar("theta")],
        density: Density::Scalar(|x, a| {
            total([logistic_density(log_scaled(x, a)), a.at(0).ln(), -x.ln()])
        }),
        cdf: Some(Cdf::Symmetric(log_scaled, |z, _| ln_logistic(z))),
        quantile: Some(|tails, a| a.at(1) * (log_odds(tails) / a.at(0)).exp()),
        ..POSITIVE
    },
    Distribution {
        name: "dlog.weib",
        parameters: &[Real.scalar("mu"), Positive.scalar("sigma")],
        density: Density::Scalar(|x, a| extreme_density(scaled(x, a)) - a.at(1).ln()),
        cdf: Some(Cdf::Tails(|x, a, side| hazard_tail(scaled(x, a), side))),
        quantile: Some(|tails, a| a.at(0) + a.at(1) * (-tails.upper).ln()),
        ..REAL
    },
    Distribution {
        name: "dweib.modified",
        parameters: &[
            Positive.scalar("alpha"),
            Positive.scalar("beta"),
            NonNegative.scalar("lambda"),
        ],
        density: Density::Scalar(|x, a| {
            let [alpha, beta, lambda] = scalars(a);
            total([
                alpha.ln(),
                (beta + lambda * x).ln(),
                (beta - 1.0).mul_or_zero(x.ln()),
                lambda * x,
                -modified_hazard(x, a),
            ])
        }),
        cdf: Some(Cdf::Hazard(modified_hazard)),
        ..POSITIVE
    },
];

/// The log of the derivative of xᵖ.
fn power_slope<'g>(x: Expr<'g>, power: Expr<'g>) -> Expr<'g> {
    power.ln() + (power - 1.0).mul_or_zero(x.ln())
}

/// ln(1 + xᵖ).
fn ln_1p_power<'g>(x: Expr<'g>, power: Expr<'g>) -> Expr<'g> {
    (power * x.ln()).softplus()
}

/// ln(1 − e⁻ʰ).
fn ln_risk(hazard: Expr<'_>) -> Expr<'_> {
    (-(-hazard).exp_m1()).ln()
}

/// ln(eʰ − 1).
fn ln_exp_m1(hazard: Expr<'_>) -> Expr<'_> {
    hazard + ln_risk(hazard)
}

fn log_odds(tails: Tails) -> f64 {
    tails.lower - tails.upper
}

/// The log density of the log of a standard exponential variable.
fn extreme_density(z: Expr<'_>) -> Expr<'_> {
    z - z.exp()
}

/// (x − location)/scale.
fn scaled<'g>(x: Expr<'g>, a: Arguments<'_, 'g>) -> Expr<'g> {
    (x - a.at(0)) / a.at(1)
}

/// shape · ln(x/scale).
fn log_scaled<'g>(x: Expr<'g>, a: Arguments<'_, 'g>) -> Expr<'g> {
    a.at(0) * (x.ln() - a.at(1).ln())
}

/// The standard normal variable of Birnbaum and Saunders.
fn fatigue<'g>(x: Expr<'g>, a: Arguments<'_, 'g>) -> Expr<'g> {
    let [alpha, beta] = scalars(a);
    (x - beta) / (alpha * beta.sqrt() * x.sqrt())
}

/// The log density of h, where F = (1 − e⁻ʰ)ᵖ.
fn exponentiated_density<'g>(hazard: Expr<'g>, power: Expr<'g>) -> Expr<'g> {
    total([
        power.ln(),
        (power - 1.0).mul_or_zero(ln_risk(hazard)),
        -hazard,
    ])
}

fn exponentiated_tail<'g>(hazard: Expr<'g>, power: Expr<'g>, side: Side) -> Expr<'g> {
    hazard_tail(
        power.ln() + apply(&LN_REVERSED_HAZARD, &[hazard]),
        side.other(),
    )
}

fn exponentiated_hazard(tails: Tails, power: f64) -> f64 {
    -ln_1m_exp(tails.lower / power)
}

/// The log density of h under the tilt of Marshall and Olkin, where S = tu/(1 − (1 − t)u) with u = e⁻ʰ.
fn tilted_density<'g>(hazard: Expr<'g>, tilt: Expr<'g>) -> Expr<'g> {
    let fall = (-hazard).exp_m1();
    total([tilt.ln(), -hazard, -2.0 * (tilt * (1.0 + fall) - fall).ln()])
}

fn gompertz_hazard<'g>(x: Expr<'g>, a: Arguments<'_, 'g>) -> Expr<'g> {
    let [alpha, theta] = scalars(a);
    theta / alpha * (alpha * x).exp_m1()
}

fn linear_hazard<'g>(x: Expr<'g>, a: Arguments<'_, 'g>) -> Expr<'g> {
    a.at(0) * x + 0.5 * a.at(1) * x.square()
}

fn modified_hazard<'g>(x: Expr<'g>, a: Arguments<'_, 'g>) -> Expr<'g> {
    let [alpha, beta, lambda] = scalars(a);
    alpha * (x.pow(beta) * (lambda * x).exp())
}
