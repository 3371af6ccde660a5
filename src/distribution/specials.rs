//! The special functions that densities and tails need beyond the graph's primitives.

use std::f64::consts::{FRAC_2_PI, LN_2};

use super::side::Side;
use crate::expression::{Expr, Special};
use crate::math::incomplete::{beta_tails, gamma_tails, student_tails};
use crate::math::series::{
    ln_bessel_k, ln_chi_mixture, ln_noncentral_t_density, ln_poisson_mixture, ln_sum,
};
use crate::math::special::{ln_1m_exp, ln_add_exp, ln_beta, ln_gamma, ln_phi};

/// A function whose derivatives are all taken by differences.
const fn differenced(name: &'static str, value: fn(&[f64]) -> f64) -> Special {
    Special {
        name,
        value,
        derivative: |_, _, _| None,
    }
}

pub fn apply<'g>(function: &'static Special, arguments: &[Expr<'g>]) -> Expr<'g> {
    arguments[0].builder().special(function, arguments)
}

/// ln(1 − exp(−eᵘ)): the lower tail, where the cumulative hazard is eᵘ.
pub static LN_RISK: Special = Special {
    name: "log risk",
    value: |a| {
        if a[0] < -40.0 {
            a[0]
        } else {
            ln_1m_exp(-a[0].exp())
        }
    },
    derivative: |a, _, value| {
        Some(if a[0].is_infinite() {
            0.0
        } else {
            (a[0] - a[0].exp() - value).exp()
        })
    },
};

/// ln(−ln(1 − e⁻ʰ)): the log of −ln F, where the cumulative hazard is h.
pub static LN_REVERSED_HAZARD: Special = Special {
    name: "log reversed hazard",
    value: |a| {
        if a[0] > 40.0 {
            -a[0]
        } else {
            (-ln_1m_exp(-a[0])).ln()
        }
    },
    derivative: |a, _, value| Some((-a[0] - value).exp() / (-a[0]).exp_m1()),
};

/// ln(1 + ηs)/η for the arguments s and η. It is s at η = 0, and infinite beyond the support.
pub static SHAPED_LN: Special = Special {
    name: "shaped log",
    value: |a| {
        if a[1] == 0.0 {
            a[0]
        } else {
            (a[0] * a[1]).clamp(-1.0, f64::INFINITY).ln_1p() / a[1]
        }
    },
    derivative: |a, index, value| {
        let (s, product) = (a[0], a[0] * a[1]);
        Some(match index {
            _ if product <= -1.0 => 0.0,
            0 => 1.0 / (1.0 + product),
            _ if product.abs() < 1e-4 => s * s * (product * (2.0 / 3.0 - 0.75 * product) - 0.5),
            _ => (s / (1.0 + product) - value) / a[1],
        })
    },
};

fn ln_gamma_density(shape: f64, x: f64) -> f64 {
    (if shape == 1.0 {
        0.0
    } else {
        (shape - 1.0) * x.ln()
    }) - x
        - ln_gamma(shape)
}

/// The slope of a log tail, given the log density: 0 at the very end of the support.
fn tail_slope(ln_density: f64, ln_tail: f64) -> f64 {
    let slope = (ln_density - ln_tail).exp();
    if slope.is_finite() { slope } else { 0.0 }
}

fn gamma_slope(a: &[f64], index: usize, ln_tail: f64) -> Option<f64> {
    (index == 1).then(|| tail_slope(ln_gamma_density(a[0], a[1]), ln_tail))
}

static GAMMA_TAILS: [Special; 2] = [
    Special {
        name: "lower gamma tail",
        value: |a| gamma_tails(a[0], a[1]).lower,
        derivative: gamma_slope,
    },
    Special {
        name: "upper gamma tail",
        value: |a| gamma_tails(a[0], a[1]).upper,
        derivative: |a, index, value| gamma_slope(a, index, value).map(|slope| -slope),
    },
];

/// The log of a tail of the gamma distribution with rate 1.
pub fn gamma_tail<'g>(shape: Expr<'g>, x: Expr<'g>, side: Side) -> Expr<'g> {
    apply(&GAMMA_TAILS[side as usize], &[shape, x])
}

/// The CDF of the gamma distribution with rate 1.
pub fn gamma_probability<'g>(shape: Expr<'g>, x: Expr<'g>) -> Expr<'g> {
    gamma_tail(shape, x, Side::Lower).exp()
}

/// The last argument is 1 less the third, so the whole slope is put on the smaller of the two.
static BETA_TAIL: Special = Special {
    name: "beta tail",
    value: |a| beta_tails(a[0], a[1], a[2], a[3]).lower,
    derivative: |a, index, value| {
        let slope = || {
            tail_slope(
                (a[0] - 1.0) * a[2].ln() + (a[1] - 1.0) * a[3].ln() - ln_beta(a[0], a[1]),
                value,
            )
        };
        match (index, a[2] < a[3]) {
            (0 | 1, _) => None,
            (2, true) => Some(slope()),
            (3, false) => Some(-slope()),
            _ => Some(0.0),
        }
    },
};

/// The log of a tail of the beta distribution at `x`, where `rest` is 1 − x.
pub fn beta_tail<'g>(
    a: Expr<'g>,
    b: Expr<'g>,
    x: Expr<'g>,
    rest: Expr<'g>,
    side: Side,
) -> Expr<'g> {
    apply(
        &BETA_TAIL,
        &if side == Side::Lower {
            [a, b, x, rest]
        } else {
            [b, a, rest, x]
        },
    )
}

/// The log CDF of Student's t, for the arguments k and t.
pub static STUDENT_CDF: Special = Special {
    name: "t tail",
    value: |a| student_tails(a[0], a[1]).lower,
    derivative: |a, index, value| {
        let (k, t) = (a[0], a[1]);
        (index == 1).then(|| {
            tail_slope(
                -0.5 * ((k + 1.0) * (t * t / k).ln_1p() + k.ln()) - ln_beta(0.5 * k, 0.5),
                value,
            )
        })
    },
};

/// For the arguments k, δ and t.
pub static NONCENTRAL_T_DENSITY: Special = differenced("noncentral t density", |a| {
    ln_noncentral_t_density(a[0], a[1], a[2])
});

pub static NONCENTRAL_T_CDF: Special = differenced("noncentral t tail", |a| {
    ln_chi_mixture(a[0], a[2], a[1], &|w| ln_phi(a[2] * w - a[1])).clamp(f64::NEG_INFINITY, 0.0)
});

/// For the arguments k, δ and x.
pub static NONCENTRAL_CHI_DENSITY: Special = differenced("noncentral chi-squared density", |a| {
    ln_poisson_mixture(0.5 * a[1], &|r| {
        ln_gamma_density(0.5 * a[0] + r, 0.5 * a[2])
    }) - LN_2
});

pub static NONCENTRAL_CHI_TAILS: [Special; 2] = [
    differenced("lower noncentral chi-squared tail", |a| {
        ln_poisson_mixture(0.5 * a[1], &|r| {
            gamma_tails(0.5 * a[0] + r, 0.5 * a[2]).lower
        })
    }),
    differenced("upper noncentral chi-squared tail", |a| {
        ln_poisson_mixture(0.5 * a[1], &|r| {
            gamma_tails(0.5 * a[0] + r, 0.5 * a[2]).upper
        })
    }),
];

/// ln Σ ψˣ/(x! (n1 − x)! (m − x)! (n2 − m + x)!) over from ≤ x ≤ to, for the arguments n1, n2, m, ψ, from, to.
pub static HYPERGEOMETRIC_SUM: Special = differenced("hypergeometric sum", |a| {
    let (n1, n2, m, ln_odds) = (a[0], a[1], a[2], a[3].ln());
    let ln_term = |x: f64| {
        x * ln_odds
            - [x, n1 - x, m - x, n2 - m + x]
                .iter()
                .map(|n| ln_gamma(n + 1.0))
                .sum::<f64>()
    };
    ln_sum(
        &ln_term,
        (
            a[4].max(m - n2).max(0.0).ceil(),
            a[5].min(n1).min(m).floor(),
        ),
        m * n1 / (n1 + n2),
    )
});

/// ln Pr(X ≤ x) of the beta-binomial, for the arguments a, b, n and x.
pub static BETA_BINOMIAL_CDF: Special = differenced("beta-binomial tail", |arguments| {
    let (a, b, n, x) = (arguments[0], arguments[1], arguments[2], arguments[3]);
    if !(0.0..1e8).contains(&x) {
        return f64::NAN;
    }
    let ln_mass = |k: f64| ln_beta(k + a, n - k + b) - ln_beta(k + 1.0, n - k + 1.0);
    (0..=x as usize)
        .map(|k| ln_mass(k as f64))
        .fold(f64::NEG_INFINITY, ln_add_exp)
        - ln_beta(a, b)
        - n.ln_1p()
});

/// ln Pr(X ≤ x) of the trapezium, for the arguments a, b, c, d and x.
pub static TRAPEZIUM_CDF: Special = differenced("trapezium tail", |arguments| {
    let [a, b, c, d, x] = std::array::from_fn(|index| arguments[index]);
    let whole = 0.5 * (c + d - a - b);
    let area = match x {
        _ if x <= a => 0.0,
        _ if x >= d => whole,
        _ if x < b => 0.5 * (x - a) * (x - a) / (b - a),
        _ if x <= c => x - 0.5 * (a + b),
        _ => whole - 0.5 * (d - x) * (d - x) / (d - c),
    };
    (area / whole).ln()
});

/// The overlap of two discs of diameter 1 whose centres are u apart.
pub static DISC_CORRELATION: Special = Special {
    name: "disc correlation",
    value: |a| {
        if a[0] >= 1.0 {
            0.0
        } else {
            FRAC_2_PI * (a[0].acos() - a[0] * (1.0 - a[0] * a[0]).sqrt())
        }
    },
    derivative: |a, _, _| Some(-2.0 * FRAC_2_PI * (1.0 - a[0] * a[0]).max(0.0).sqrt()),
};

/// 2 (u/2)ᵛ Kᵥ(u)/Γ(v), for the arguments u and v.
pub static MATERN_CORRELATION: Special = Special {
    name: "Matérn correlation",
    value: |a| {
        if a[0] == 0.0 {
            1.0
        } else {
            matern(a[0], a[1], a[1])
        }
    },
    derivative: |a, index, _| {
        (index == 0).then(|| {
            if a[0] == 0.0 {
                0.0
            } else {
                -matern(a[0], a[1], a[1] - 1.0)
            }
        })
    },
};

fn matern(u: f64, smoothness: f64, order: f64) -> f64 {
    2.0 * (smoothness * (0.5 * u).ln() + ln_bessel_k(order, u) - ln_gamma(smoothness)).exp()
}
