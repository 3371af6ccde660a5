//! Smooth densities of draws, on a grid that several samples can share.

use super::canvas::Point;
use crate::posterior::quantile;

/// Whole numbers over a shorter range than this are shown as probabilities.
const MOST_LEVELS: f64 = 40.0;

/// A grid and bandwidth chosen from one sample, to estimate the density of it or its parts.
#[derive(Debug, Clone)]
pub struct Density {
    pub lower: f64,
    pub upper: f64,
    points: usize,
    /// Zero for whole numbers, which are not smoothed.
    bandwidth: f64,
}

impl Density {
    /// A grid of at most `points` points that leaves out only far outliers.
    pub fn new(sample: &[f64], points: usize) -> Self {
        let mut sorted: Vec<f64> = sample
            .iter()
            .copied()
            .filter(|value| value.is_finite())
            .collect();
        sorted.sort_unstable_by(f64::total_cmp);
        let [least, q001, q05, q25, q75, q95, q999, greatest] =
            [0.0, 0.001, 0.05, 0.25, 0.75, 0.95, 0.999, 1.0].map(|p| quantile(&sorted, p));
        if sorted.is_empty() || least == greatest {
            return Self {
                lower: least,
                upper: least,
                points: 1,
                bandwidth: 0.0,
            };
        }
        if greatest - least < MOST_LEVELS && sorted.iter().all(|value| value.fract() == 0.0) {
            return Self {
                lower: least,
                upper: greatest,
                points: (greatest - least) as usize + 1,
                bandwidth: 0.0,
            };
        }
        let spreads = [(q75 - q25) / 1.35, (q95 - q05) / 3.29, greatest - least];
        let positive = spreads.into_iter().filter(|&spread| spread > 0.0);
        let bandwidth =
            1.06 * positive.fold(f64::INFINITY, f64::min) * (sorted.len() as f64).powf(-0.2);
        let reach = if q95 > q05 {
            1.5 * (q95 - q05)
        } else {
            f64::INFINITY
        };
        let lower = (q001 - 2.0 * bandwidth).max(q05 - reach).max(least);
        let upper = (q999 + 2.0 * bandwidth).min(q95 + reach).min(greatest);
        Self {
            lower,
            upper,
            points: points.max(2),
            bandwidth,
        }
    }

    /// Widens the bandwidth for samples of `size`, when it was chosen from one of `chosen_from`.
    pub fn for_samples_of(self, size: usize, chosen_from: usize) -> Self {
        Self {
            bandwidth: self.bandwidth * (chosen_from as f64 / size as f64).powf(0.2),
            ..self
        }
    }

    /// Whether the curves give the probability of each whole number, not a density.
    pub fn is_discrete(&self) -> bool {
        self.bandwidth == 0.0
    }

    /// A Gaussian kernel estimate, rescaled at the ends so that it does not sag at a hard limit.
    pub fn curve(&self, sample: &[f64]) -> Vec<Point> {
        let last = self.points - 1;
        let step = if last == 0 {
            1.0
        } else {
            (self.upper - self.lower) / last as f64
        };
        let mut counts = vec![0.0; self.points + 1];
        for &value in sample
            .iter()
            .filter(|value| (self.lower..=self.upper).contains(value))
        {
            let place = ((value - self.lower) / step).min(last as f64);
            let index = place as usize;
            let beyond = place - index as f64;
            counts[index] += 1.0 - beyond;
            counts[index + 1] += beyond;
        }
        let width = self.bandwidth / step;
        let reach = ((4.0 * width) as usize).min(last);
        let weight = |offset: usize| {
            if offset == 0 {
                1.0
            } else {
                (-0.5 * (offset as f64 / width).powi(2)).exp()
            }
        };
        let kernel: Vec<f64> = (0..=reach).map(weight).collect();
        let height = |index: usize| {
            let (mut total, mut weights) = (0.0, 0.0);
            for other in index.saturating_sub(reach)..=(index + reach).min(last) {
                let half_cell = !self.is_discrete() && (other == 0 || other == last);
                total += kernel[index.abs_diff(other)] * counts[other];
                weights += kernel[index.abs_diff(other)] * if half_cell { 0.5 } else { 1.0 };
            }
            total / (weights * step * sample.len() as f64)
        };
        (0..=last)
            .map(|index| (self.lower + index as f64 * step, height(index)))
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_uniform_density_stays_flat_up_to_its_limits() {
        let sample: Vec<f64> = (0..4000)
            .map(|index| (f64::from(index) + 0.5) / 2000.0)
            .collect();
        let curve = Density::new(&sample, 100).curve(&sample);
        assert!(
            curve.iter().all(|(_, height)| (height - 0.5).abs() < 0.005),
            "{curve:?}"
        );
    }

    #[test]
    fn whole_numbers_give_probabilities() {
        let sample = [1.0, 1.0, 1.0, 3.0];
        assert_eq!(
            Density::new(&sample, 100).curve(&sample),
            [(1.0, 0.75), (2.0, 0.0), (3.0, 0.25)]
        );
    }
}
