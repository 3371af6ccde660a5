//! The standard random variables from which all draws are made. Bad parameters give NaN.

use rand::Rng as _;
use rand_distr::{Binomial, Exp1, Gamma, Open01, Poisson, StandardNormal};

use crate::math::Rng;
use crate::math::linear_algebra::{cholesky_of, side, solve_transposed};
use crate::math::vector::dot;

/// Uniform on the open interval from 0 to 1.
pub fn uniform(rng: &mut Rng) -> f64 {
    rng.sample(Open01)
}

pub fn normal(rng: &mut Rng) -> f64 {
    rng.sample(StandardNormal)
}

pub fn exponential(rng: &mut Rng) -> f64 {
    rng.sample(Exp1)
}

/// A standard normal variable between two limits, by Robert's (1995) rejection methods.
pub fn normal_between(rng: &mut Rng, lower: f64, upper: f64) -> f64 {
    if lower == upper {
        return lower;
    }
    if lower.is_nan() || upper.is_nan() || lower > upper {
        return f64::NAN;
    }
    if lower + upper < 0.0 {
        return -normal_between(rng, -upper, -lower);
    }
    let (nearest, width) = (lower.max(0.0), upper - lower);
    let is_narrow = width * (nearest + 1.0) < 2.0;
    loop {
        let (x, penalty) = if is_narrow {
            let x = lower + width * uniform(rng);
            (x, 0.5 * (x - nearest) * (x + nearest))
        } else if lower < 0.0 {
            (normal(rng), 0.0)
        } else {
            let rate = 0.5 * lower + (0.5 * lower).hypot(1.0);
            let x = lower + exponential(rng) / rate;
            (x, 0.5 * (x - rate) * (x - rate))
        };
        if (lower..=upper).contains(&x) && (penalty == 0.0 || exponential(rng) > penalty) {
            return x;
        }
    }
}

/// A gamma variable with rate 1. Under a tiny shape it may underflow to 0.
pub fn gamma(rng: &mut Rng, shape: f64) -> f64 {
    Gamma::new(shape, 1.0).map_or(f64::NAN, |gamma| rng.sample(gamma))
}

/// The log of a gamma variable with rate 1, which does not underflow.
pub fn ln_gamma(rng: &mut Rng, shape: f64) -> f64 {
    if shape < 1.0 {
        gamma(rng, shape + 1.0).ln() - exponential(rng) / shape
    } else {
        gamma(rng, shape).ln()
    }
}

/// A beta variable, kept off 0 and 1.
pub fn beta(rng: &mut Rng, a: f64, b: f64) -> f64 {
    let odds_against = if a.min(b) < 1.0 {
        (ln_gamma(rng, b) - ln_gamma(rng, a)).exp()
    } else {
        gamma(rng, b) / gamma(rng, a)
    };
    (1.0 / (1.0 + odds_against)).clamp(f64::MIN_POSITIVE, 1f64.next_down())
}

/// √(χ²/k), the denominator of a t variable.
pub fn root_mean_square(rng: &mut Rng, degrees: f64) -> f64 {
    (gamma(rng, 0.5 * degrees).max(f64::MIN_POSITIVE) / (0.5 * degrees)).sqrt()
}

/// Above this, counts are drawn as normal; the difference is below the spacing of the numbers' digits.
const HUGE_COUNT: f64 = 1e15;

pub fn poisson(rng: &mut Rng, mean: f64) -> f64 {
    match mean {
        0.0 => 0.0,
        HUGE_COUNT.. => (mean + mean.sqrt() * normal(rng)).round(),
        _ => Poisson::new(mean).map_or(f64::NAN, |poisson| rng.sample(poisson)),
    }
}

pub fn binomial(rng: &mut Rng, p: f64, trials: f64) -> f64 {
    let mean = p * trials;
    match trials {
        HUGE_COUNT.. if p < 1e-7 => poisson(rng, mean),
        HUGE_COUNT.. => (mean + (mean * (1.0 - p)).sqrt() * normal(rng))
            .round()
            .clamp(0.0, trials),
        _ => {
            Binomial::new(trials as u64, p).map_or(f64::NAN, |binomial| rng.sample(binomial) as f64)
        }
    }
}

/// A category, counted from 1, in proportion to its weight.
pub fn category(rng: &mut Rng, weights: &[f64]) -> f64 {
    let mut left = uniform(rng) * weights.iter().sum::<f64>();
    let mut chosen = f64::NAN;
    for (index, weight) in weights.iter().enumerate().filter(|pair| *pair.1 > 0.0) {
        chosen = (index + 1) as f64;
        left -= weight;
        if left < 0.0 {
            break;
        }
    }
    chosen
}

/// A Dirichlet vector. An element is 0 only where its `alpha` is.
pub fn dirichlet(rng: &mut Rng, alpha: &[f64], out: &mut [f64]) {
    for (x, &alpha) in out.iter_mut().zip(alpha) {
        *x = if alpha == 0.0 {
            f64::NEG_INFINITY
        } else {
            ln_gamma(rng, alpha)
        };
    }
    let largest = out.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    out.iter_mut().for_each(|x| *x = (*x - largest).exp());
    let sum: f64 = out.iter().sum();
    for (x, _) in out.iter_mut().zip(alpha).filter(|pair| *pair.1 != 0.0) {
        *x = (*x / sum).clamp(f64::MIN_POSITIVE, 1.0);
    }
}

/// A normal vector with mean 0, given its precision matrix.
pub fn normal_vector(rng: &mut Rng, precision: &[f64], out: &mut [f64]) -> Option<()> {
    let factor = cholesky_of(precision)?;
    out.fill_with(|| normal(rng));
    solve_transposed(&factor, out);
    Some(())
}

/// A Wishart matrix with mean `degrees` · `rate`⁻¹, by Bartlett's decomposition.
pub fn wishart(rng: &mut Rng, rate: &[f64], degrees: f64, out: &mut [f64]) -> Option<()> {
    let (n, factor) = (side(rate), cholesky_of(rate)?);
    let (mut root, mut column) = (vec![0.0; n * n], vec![0.0; n]);
    for j in 0..n {
        column[..j].fill(0.0);
        column[j] = (2.0 * gamma(rng, 0.5 * (degrees - j as f64))).sqrt();
        column[j + 1..].fill_with(|| normal(rng));
        solve_transposed(&factor, &mut column);
        (0..n).for_each(|i| root[i * n + j] = column[i]);
    }
    for (index, x) in out.iter_mut().enumerate() {
        *x = dot(&root[index / n * n..][..n], &root[index % n * n..][..n]);
    }
    Some(())
}
