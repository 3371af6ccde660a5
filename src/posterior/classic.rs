//! The tests of Gelman and Rubin, Geweke, Heidelberger and Welch, and Raftery and Lewis.
//!
//! They give what R's `coda` package gives for chains numbered from 1, with no further burn-in.

use std::f64::consts::PI;

use statrs::function::beta::checked_beta_reg;

use super::order::quantile;
use super::sums::{dot, mean, variance};
use crate::math::special::probit;

/// The potential scale reduction factor and its upper 97.5% limit, with the correction of Brooks
/// and Gelman (1998). NaN for one chain.
pub fn gelman_rubin(chains: &[Vec<f64>]) -> (f64, f64) {
    let (m, n) = (
        chains.len() as f64,
        chains.first().map_or(0, Vec::len) as f64,
    );
    let means: Vec<f64> = chains.iter().map(|chain| mean(chain)).collect();
    let variances: Vec<f64> = chains.iter().map(|chain| variance(chain)).collect();
    let (grand, within, between) = (mean(&means), mean(&variances), n * variance(&means));
    let within_variance = variance(&variances) / m;
    let products = means
        .iter()
        .zip(&variances)
        .map(|(mean, variance)| (variance - within) * (mean - grand).powi(2));
    let covariance = n / m * products.sum::<f64>() / (m - 1.0);
    let inflation = 1.0 + 1.0 / m;
    let pooled = ((n - 1.0) * within + inflation * between) / n;
    let pooled_variance = ((n - 1.0).powi(2) * within_variance
        + inflation.powi(2) * 2.0 * between.powi(2) / (m - 1.0)
        + 2.0 * (n - 1.0) * inflation * covariance)
        / n.powi(2);
    let correction = 1.0 + 2.0 / (2.0 * pooled.powi(2) / pooled_variance + 1.0);
    let factor = |f: f64| (correction * (n - 1.0 + f * inflation * between / within) / n).sqrt();
    (
        factor(1.0),
        factor(f_quantile(
            0.975,
            m - 1.0,
            2.0 * within.powi(2) / within_variance,
        )),
    )
}

/// By bisection, which stays accurate for the very large second degrees of freedom met here.
fn f_quantile(probability: f64, first: f64, second: f64) -> f64 {
    if !(first > 0.0 && second > 0.0) {
        return f64::NAN;
    }
    let second = second.min(1e7);
    let (mut lower, mut upper) = (0.0f64, 16.0f64);
    for _ in 0..36 {
        let middle = (lower + upper) / 2.0;
        let share = first / (first + second * (-middle).exp());
        match checked_beta_reg(first / 2.0, second / 2.0, share) {
            Ok(below) if below < probability => lower = middle,
            _ => upper = middle,
        }
    }
    lower.exp()
}

/// The spectral density at zero of the autoregression that AIC picks, fitted by Yule–Walker.
fn spectrum_at_zero(chain: &[f64]) -> f64 {
    let (count, n) = (chain.len(), chain.len() as f64);
    if chain.iter().all(|&value| value == chain[0]) {
        return 0.0;
    }
    let centre = mean(chain);
    let centred: Vec<f64> = chain.iter().map(|value| value - centre).collect();
    let greatest_order = ((10.0 * n.log10()) as usize).min(count - 1);
    let lags: Vec<f64> = (0..=greatest_order)
        .map(|lag| dot(&centred[lag..], &centred[..count - lag]) / n)
        .collect();
    let (mut weights, mut error) = (Vec::<f64>::new(), lags[0]);
    let (mut least_criterion, mut spectrum) = (f64::INFINITY, f64::NAN);
    for order in 0..=greatest_order {
        if order > 0 {
            // One step of the Levinson–Durbin recursion.
            let explained: f64 = weights
                .iter()
                .zip(lags[..order].iter().rev())
                .map(|(a, b)| a * b)
                .sum();
            let reflection = (lags[order] - explained) / error;
            weights = weights
                .iter()
                .zip(weights.iter().rev())
                .map(|(a, b)| a - reflection * b)
                .collect();
            weights.push(reflection);
            error *= 1.0 - reflection * reflection;
        }
        let criterion = n * error.ln() + 2.0 * order as f64;
        if criterion < least_criterion {
            least_criterion = criterion;
            spectrum =
                error * n / (n - order as f64 - 1.0) / (1.0 - weights.iter().sum::<f64>()).powi(2);
        }
    }
    spectrum
}

/// The z-score of the difference between the means of a chain's first tenth and last half.
pub fn geweke(chain: &[f64]) -> f64 {
    if chain.len() < 20 {
        return f64::NAN;
    }
    let span = chain.len() as f64 - 1.0;
    let first = &chain[..(1.0 + 0.1 * span).ceil() as usize];
    let last = &chain[(0.5 * span).floor() as usize..];
    let error = |part: &[f64]| spectrum_at_zero(part) / part.len() as f64;
    (mean(first) - mean(last)) / (error(first) + error(last)).sqrt()
}

/// The result of Heidelberger and Welch's test on one chain.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Stationarity {
    /// The p-value of the last stretch tested.
    pub p_value: f64,
    /// Absent if the chain failed at the 5% level, however many tenths up to four were dropped.
    pub passed: Option<StationaryPart>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct StationaryPart {
    /// Draws dropped from the start.
    pub dropped: usize,
    pub mean: f64,
    /// Half the width of the mean's 95% confidence interval.
    pub half_width: f64,
}

impl StationaryPart {
    /// The half-width test: whether the mean is known to within a tenth of its size.
    pub fn precise(&self) -> bool {
        self.half_width <= 0.1 * self.mean.abs()
    }
}

pub fn heidelberger_welch(chain: &[f64]) -> Stationarity {
    let mut result = Stationarity {
        p_value: f64::NAN,
        passed: None,
    };
    if chain.len() < 20 {
        return result;
    }
    let spectrum = spectrum_at_zero(&chain[chain.len().div_ceil(2) - 1..]);
    for dropped in (0..5).map(|tenths| (tenths * chain.len()).div_ceil(10)) {
        let part = &chain[dropped..];
        let (centre, n) = (mean(part), part.len() as f64);
        let (mut bridge, mut squares) = (0.0, 0.0);
        for value in part {
            bridge += value - centre;
            squares += bridge * bridge;
        }
        let constant = part.iter().all(|&value| value == part[0]);
        let statistic = if constant {
            f64::NAN
        } else {
            squares / (n * n * spectrum)
        };
        result.p_value = 1.0 - cramer_von_mises(statistic);
        if result.p_value > 0.05 {
            let half_width = 1.96 * (spectrum_at_zero(part) / n).sqrt();
            result.passed = Some(StationaryPart {
                dropped,
                mean: centre,
                half_width,
            });
            break;
        }
    }
    result
}

/// The limiting distribution function of the Cramér–von Mises statistic (Anderson and Darling 1952).
///
/// `coda` stops after four terms, so its value falls again for large statistics, and it passes
/// the worst chains. This takes every term that matters.
fn cramer_von_mises(statistic: f64) -> f64 {
    if statistic > 3.0 || statistic.is_nan() {
        return if statistic.is_nan() { f64::NAN } else { 1.0 };
    }
    let (mut total, mut gamma_ratio) = (0.0, PI.sqrt());
    for term in (0..).map(f64::from) {
        let u = (4.0 * term + 1.0).powi(2) / (16.0 * statistic);
        if u > -(1e-5f64).ln() {
            break;
        }
        // K¼(u) = ∫ exp(−u cosh t) cosh(t/4) dt, for which the trapezoid rule converges geometrically.
        let integrand = |step: i32| {
            let t = f64::from(step) * 0.25;
            (-u * t.cosh()).exp() * (t / 4.0).cosh()
        };
        let bessel = 0.25 * (integrand(0) / 2.0 + (1..36).map(integrand).sum::<f64>());
        total += gamma_ratio * ((4.0 * term + 1.0) / statistic).sqrt() / PI.powf(1.5)
            * (-u).exp()
            * bessel;
        gamma_ratio *= (term + 0.5) / (term + 1.0);
    }
    total.min(1.0)
}

/// Raftery and Lewis's estimate of the draws needed to place the 2.5% point.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct RunLength {
    pub burn_in: f64,
    pub total: f64,
    /// The total over what independent draws would need.
    pub dependence: f64,
}

const QUANTILE: f64 = 0.025;

/// The independent draws that place the 2.5% point within `accuracy`, in probability, 19 times in 20.
pub fn independent_run_length(accuracy: f64) -> usize {
    (QUANTILE * (1.0 - QUANTILE) * (probit(0.975) / accuracy).powi(2)).ceil() as usize
}

/// `None` if the chain is too short to tell, or never crosses its 2.5% point in both directions.
pub fn raftery_lewis(chain: &[f64], accuracy: f64) -> Option<RunLength> {
    let independent = independent_run_length(accuracy);
    if chain.len() < independent {
        return None;
    }
    let mut lowest = chain.to_vec();
    let enough = (chain.len() as f64 * QUANTILE) as usize + 2;
    lowest
        .select_nth_unstable_by(enough, f64::total_cmp)
        .0
        .sort_unstable_by(f64::total_cmp);
    let limit = quantile(&lowest, QUANTILE);
    let thinned = |thin: usize| {
        chain
            .iter()
            .step_by(thin)
            .map(|&value| usize::from(value <= limit))
            .collect::<Vec<_>>()
    };
    let thin = (1..chain.len() / 4).find(|&thin| is_first_order(&thinned(thin)))?;
    let mut counts = [[0.0f64; 2]; 2];
    thinned(thin)
        .windows(2)
        .for_each(|pair| counts[pair[0]][pair[1]] += 1.0);
    let alpha = counts[0][1] / (counts[0][0] + counts[0][1]);
    let beta = counts[1][0] / (counts[1][0] + counts[1][1]);
    let settle = (0.001 * (alpha + beta) / alpha.max(beta)).ln() / (1.0 - alpha - beta).abs().ln();
    let keep = (2.0 - alpha - beta) * alpha * beta * (probit(0.975) / accuracy).powi(2)
        / (alpha + beta).powi(3);
    let burn_in = settle.ceil() * thin as f64;
    let total = burn_in + keep.ceil() * thin as f64;
    (alpha * beta > 0.0 && total.is_finite()).then_some(RunLength {
        burn_in,
        total,
        dependence: total / independent as f64,
    })
}

/// Whether BIC prefers a first-order Markov chain to a second-order one for these 0s and 1s.
fn is_first_order(states: &[usize]) -> bool {
    let mut counts = [[[0.0f64; 2]; 2]; 2];
    states
        .windows(3)
        .for_each(|run| counts[run[1]][run[0]][run[2]] += 1.0);
    let mut deviance = 0.0;
    for table in counts {
        let total: f64 = table.as_flattened().iter().sum();
        for (before, after) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
            let fitted =
                (table[before][0] + table[before][1]) * (table[0][after] + table[1][after]) / total;
            let seen = table[before][after];
            if seen > 0.0 {
                deviance += 2.0 * seen * (seen / fitted).ln();
            }
        }
    }
    deviance < 2.0 * (states.len() as f64 - 2.0).ln()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cramer_von_mises_matches_its_table_and_keeps_rising() {
        // The usual critical values, which SciPy also gives.
        for (statistic, probability) in [
            (0.34730, 0.90),
            (0.46136, 0.95),
            (0.74346, 0.99),
            (1.16786, 0.999),
        ] {
            assert!((cramer_von_mises(statistic) - probability).abs() < 1e-5);
        }
        assert!(
            [2.0, 2.9, 50.0, 1e6]
                .into_iter()
                .all(|statistic| cramer_von_mises(statistic) > 0.9999)
        );
    }
}
