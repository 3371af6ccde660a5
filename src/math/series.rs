//! Special functions that are sums of positive terms with a single peak, on the log scale.

use std::f64::consts::LN_2;

use super::special::{LN_ROOT_TWO_PI, ln_gamma};

/// Beyond this many terms on one side of the peak, a sum is given up as NaN.
const MOST_TERMS: usize = 2_000_000;

/// ln Σ exp(`ln_term(k)`) over the whole numbers k in `range`. The search for the peak begins at `start`.
pub fn ln_sum(ln_term: &dyn Fn(f64) -> f64, range: (f64, f64), start: f64) -> f64 {
    if range.0 > range.1 {
        return f64::NEG_INFINITY;
    }
    let at = |k: f64| {
        if k < range.0 || k > range.1 {
            f64::NEG_INFINITY
        } else {
            ln_term(k)
        }
    };
    let mut peak = start.round().max(range.0).min(range.1);
    let (mut height, mut stride) = (at(peak), 1.0);
    while (1.0..1e300).contains(&stride) {
        let higher = [peak + stride, peak - stride]
            .into_iter()
            .map(|k| (k, at(k)))
            .find(|found| found.1 > height);
        stride *= if higher.is_some() { 2.0 } else { 0.5 };
        (peak, height) = higher.unwrap_or((peak, height));
    }
    if !height.is_finite() {
        return height;
    }
    let mut rest = 0.0;
    for direction in [1.0, -1.0] {
        let mut terms = (1..=MOST_TERMS).map(|k| (at(peak + direction * k as f64) - height).exp());
        if terms
            .by_ref()
            .inspect(|term| rest += term)
            .all(|term| term > 1e-19)
        {
            return f64::NAN;
        }
    }
    height + rest.ln_1p()
}

/// ln ∫ exp(`ln_integrand`) over the real line by the trapezoid rule, whose error falls
/// exponentially with 1/`step` for analytic integrands.
fn ln_integral(ln_integrand: &dyn Fn(f64) -> f64, step: f64, start: f64) -> f64 {
    step.ln()
        + ln_sum(
            &|k| ln_integrand(start + k * step),
            (f64::NEG_INFINITY, f64::INFINITY),
            0.0,
        )
}

/// ln Kᵥ(x), the modified Bessel function of the second kind: ½ ∫ exp(vt − x cosh t) dt.
pub fn ln_bessel_k(order: f64, x: f64) -> f64 {
    if x.is_nan() || x <= 0.0 {
        return if x == 0.0 { f64::INFINITY } else { f64::NAN };
    }
    let step = 0.6 / (6.0 + x.hypot(order)).sqrt();
    let ln_integrand = |t: f64| order * t - 2.0 * x * (0.5 * t).sinh().powi(2);
    ln_integral(&ln_integrand, step, (order / x).asinh()) - x - LN_2
}

/// ln E exp(`ln_term(R)`) for a Poisson count R.
pub fn ln_poisson_mixture(mean: f64, ln_term: &dyn Fn(f64) -> f64) -> f64 {
    if mean == 0.0 {
        return ln_term(0.0);
    }
    let ln_mean = mean.ln();
    ln_sum(
        &|r| r * ln_mean - ln_gamma(r + 1.0) + ln_term(r),
        (0.0, f64::INFINITY),
        mean,
    ) - mean
}

/// ln E exp(`ln_term(W)`), where `degrees` · W² is chi-squared. This is the form of the noncentral t
/// at `t`, whose terms change over a distance 1/`shift` in ln W.
pub fn ln_chi_mixture(degrees: f64, t: f64, shift: f64, ln_term: &dyn Fn(f64) -> f64) -> f64 {
    let half = 0.5 * degrees;
    let step = 0.4 / (2.0 * degrees + 8.0 + shift * shift).sqrt();
    let ln_integrand = |u: f64| half * (2.0 * u - (2.0 * u).exp_m1()) + ln_term(u.exp());
    let start = -(t / degrees.sqrt()).hypot(1.0).ln();
    LN_2 + half * half.ln() - half - ln_gamma(half) + ln_integral(&ln_integrand, step, start)
}

/// The log density of a t variable whose normal numerator has mean `shift`.
pub fn ln_noncentral_t_density(degrees: f64, shift: f64, t: f64) -> f64 {
    ln_chi_mixture(degrees, t, shift, &|w| {
        w.ln() - 0.5 * (t * w - shift).powi(2)
    }) - LN_ROOT_TWO_PI
}
