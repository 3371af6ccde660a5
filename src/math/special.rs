//! Special functions of one number, accurate in their far tails.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2, SQRT_2};

/// ln √(2π).
pub const LN_ROOT_TWO_PI: f64 = 0.918_938_533_204_672_8;

/// ln Γ(x). It is exactly 0 at 1 and 2, infinite at 0, and NaN below 0.
pub fn ln_gamma(x: f64) -> f64 {
    if (12.0..1e300).contains(&x) {
        (x - 0.5) * x.ln() - x + LN_ROOT_TWO_PI + stirling_remainder(x)
    } else if x >= 0.0 {
        libm::lgamma(x)
    } else {
        f64::NAN
    }
}

/// ln Γ(x) less Stirling's formula, for x ≥ 12.
fn stirling_remainder(x: f64) -> f64 {
    let r = 1.0 / x;
    let s = r * r;
    let tail = 1.0 / 1680.0 - s * (1.0 / 1188.0 - s * (691.0 / 360_360.0));
    r * (1.0 / 12.0 - s * (1.0 / 360.0 - s * (1.0 / 1260.0 - s * tail)))
}

/// ln B(a, b), without the cancellation of three log gammas when one argument is large.
pub fn ln_beta(a: f64, b: f64) -> f64 {
    let (small, large) = if a < b { (a, b) } else { (b, a) };
    if large < 12.0 {
        return ln_gamma(a) + ln_gamma(b) - ln_gamma(a + b);
    }
    let remainders = stirling_remainder(large) - stirling_remainder(a + b);
    let powers = (large - 0.5) * (small / large).ln_1p() + small * (a + b).ln();
    ln_gamma(small) + small - powers + remainders
}

/// The derivative of [`ln_gamma`].
pub fn digamma(mut x: f64) -> f64 {
    if x < 0.0 {
        return f64::NAN;
    }
    // ψ(x) = ψ(x + 1) − 1/x, with the reciprocals summed as one fraction.
    let (mut numerator, mut denominator) = (0.0, 1.0);
    while x < 10.0 {
        numerator = numerator * x + denominator;
        denominator *= x;
        x += 1.0;
    }
    let r = 1.0 / x;
    let s = r * r;
    let tail = 1.0 / 240.0 - s * (1.0 / 132.0 - s * (691.0 / 32_760.0 - s / 12.0));
    let series = s * (1.0 / 12.0 - s * (1.0 / 120.0 - s * (1.0 / 252.0 - s * tail)));
    x.ln() - 0.5 * r - series - numerator / denominator
}

/// The standard normal distribution function Φ.
pub fn phi(x: f64) -> f64 {
    0.5 * libm::erfc(-x * FRAC_1_SQRT_2)
}

/// ln Φ(x), finite for every finite x whose square is.
pub fn ln_phi(x: f64) -> f64 {
    if x > 0.0 {
        (-phi(-x)).ln_1p()
    } else if x > -30.0 {
        phi(x).ln()
    } else {
        -0.5 * x * x - LN_ROOT_TWO_PI + (-mills_series(x) / x).ln()
    }
}

/// The derivative of [`ln_phi`]: φ(x)/Φ(x).
pub fn ln_phi_slope(x: f64) -> f64 {
    if x > -30.0 {
        (-0.5 * x * x - LN_ROOT_TWO_PI).exp() / phi(x)
    } else {
        -x / mills_series(x)
    }
}

/// |x| Φ(x)/φ(x) = 1 − 1/x² + 3/x⁴ − 15/x⁶ + …, for x ≤ −30.
fn mills_series(x: f64) -> f64 {
    let s = 1.0 / (x * x);
    [13.0, 11.0, 9.0, 7.0, 5.0, 3.0, 1.0]
        .iter()
        .fold(1.0, |inner, odd| 1.0 - odd * s * inner)
}

/// The inverse of [`phi`]; NaN outside 0..=1.
pub fn probit(p: f64) -> f64 {
    if (0.0..=1.0).contains(&p) {
        -SQRT_2 * statrs::function::erf::erfc_inv(2.0 * p) + 0.0
    } else {
        f64::NAN
    }
}

/// The inverse of [`ln_phi`].
pub fn probit_of_ln(ln_p: f64) -> f64 {
    if ln_p > -LN_2 {
        return -probit(-ln_p.exp_m1());
    }
    if ln_p > -700.0 || ln_p.is_infinite() {
        return probit(ln_p.exp());
    }
    let start = -(-2.0 * ln_p).sqrt();
    (0..4).fold(start, |x, _| x - (ln_phi(x) - ln_p) / ln_phi_slope(x))
}

/// ln(1 − eˣ) for x ≤ 0.
pub fn ln_1m_exp(x: f64) -> f64 {
    if x > -LN_2 {
        (-x.exp_m1()).ln()
    } else {
        (-x.exp()).ln_1p()
    }
}

/// ln(eᵃ + eᵇ).
pub fn ln_add_exp(a: f64, b: f64) -> f64 {
    let (low, high) = if a < b { (a, b) } else { (b, a) };
    if low == f64::NEG_INFINITY {
        high
    } else {
        high + (low - high).exp().ln_1p()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::incomplete::{beta_tails, gamma_tails};
    use crate::math::series::ln_bessel_k;

    /// The expected values are SciPy's.
    #[test]
    fn values_are_accurate_in_the_far_tails() {
        let pairs = [
            (ln_gamma(1e-8), 18.42068073818021),
            (ln_gamma(7.5), 7.534364236758734),
            (ln_gamma(12.5), 18.73434751193645),
            (ln_gamma(1e6), 12815504.569147611),
            (digamma(1e-8), -100000000.57721564),
            (digamma(0.3), -3.502524222200133),
            (digamma(12.5), 2.4851956512749123),
            (ln_beta(0.5, 1e12), -13.243145615039449),
            (ln_phi(-1e4), -50000010.12927892),
            (ln_phi(-35.0), -616.9751012619225),
            (ln_phi(-5.0), -15.064998393988727),
            (ln_phi(9.0), -1.1285884059538324e-19),
            (probit(1e-300), -37.0470962993612),
            (probit(1e-10), -6.361340902404056),
            (probit(0.3), -0.5244005127080409),
            (probit(0.999), 3.090232306167813),
            (probit_of_ln(-50000010.12927892), -1e4),
            (probit_of_ln(-1.1285884059538324e-19), 9.0),
            (ln_bessel_k(0.0, 1e-6), 2.634148305306988),
            (ln_bessel_k(1.0, 2.0), -1.9670713025605138),
            (ln_bessel_k(2.5, 0.1), 7.0792022745188135),
            (ln_bessel_k(30.0, 5.0), 42.86047331817054),
            (ln_bessel_k(1.0, 900.0), -903.1749895936075),
            (gamma_tails(100.0, 20.0).lower, -83.94606805427587),
            (gamma_tails(0.001, 500.0).upper, -513.1175644180357),
            (
                beta_tails(50.0, 70.0, 0.001, 0.999).lower,
                -267.09886235726924,
            ),
        ];
        for (found, expected) in pairs {
            assert!(
                (found / expected - 1.0).abs() < 1e-12,
                "{found} is not {expected}"
            );
        }
        assert!((gamma_tails(2e9, 2e9 + 3e4).lower.exp() - 0.748833828755374).abs() < 1e-10);
    }

    #[test]
    fn the_factorials_of_zero_and_one_are_exact() {
        assert_eq!([ln_gamma(1.0), ln_gamma(2.0)], [0.0, 0.0]);
    }
}
