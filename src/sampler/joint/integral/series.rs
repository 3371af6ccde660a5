//! The hypergeometric series `Σₙ exp(s·n) Π Γ(n + aᵢ)^kᵢ`, summed to full precision.
//!
//! Each term follows from the last by a ratio that falls with n, so the terms have one peak. They
//! are added from there outwards, in its units, and so none can overflow. With an early peak, they are
//! quicker summed as a polynomial in `exp(s)`.

use std::ops::ControlFlow;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::expression::{Callee, Routine};
use crate::math::special::ln_gamma;

/// The ratios of this many terms are tabulated.
const TABULATED: usize = 96;
/// The terms of the polynomial that are taken at a time.
const BLOCK: usize = 8;
/// A peak beyond this count is taken to be impossible, since its logarithm has no digits left.
const GREATEST_COUNT: f64 = 1e13;
/// A series whose ratio does not fall to 0 may need every term, so it may have no more than this.
const LONGEST_LEVEL: f64 = 1e4;
/// A product of this many counts cannot overflow.
const MOST_POWERS: i32 = 20;
/// A term under this share of the peak's ends the sum, once the ratio is allowed for.
const NEGLIGIBLE: f64 = 1e-16;
/// A peak of at least this standard deviation σ is summed at every σ/2-th term. That trapezium rule
/// errs by exp(−8π²), which is below rounding.
const LEAST_STRIDDEN: f64 = 12.0;
/// How many standard deviations such a peak must be from either end.
const CLEARANCE: f64 = 11.0;

/// Terms are numbered from 0.
pub struct Terms {
    last: f64,
    /// Each `aᵢ` plus the first count, and `kᵢ`.
    gammas: Vec<(f64, i32)>,
    /// With many gamma functions a ratio can overflow, so its logarithm is used instead.
    is_steep: bool,
    table: Vec<Row>,
    blocks: Vec<Block>,
    /// That of the middle block. A peak beyond it leaves too little of the table for the tail.
    middle_ratio: f64,
}

/// Some terms over the first, and the ratio that follows the last of them, leaving out `s`.
struct Block {
    terms: [f64; BLOCK],
    ratio: f64,
}

/// For one term, leaving out `s`.
struct Row {
    /// The next term over this one.
    ratio: f64,
    inverse: f64,
    ln_ratio: f64,
    /// This term over the first.
    ln_term: f64,
}

/// Gives equal series one routine, so that identical sites share their calls.
#[derive(Default)]
pub struct Shared(FxHashMap<Vec<(u64, i32)>, Callee>);

impl Shared {
    pub fn of(&mut self, mut terms: Terms) -> Callee {
        let key = terms
            .gammas
            .iter()
            .chain([&(terms.last, 0)])
            .map(|&(shift, power)| (shift.to_bits(), power))
            .collect();
        let routine = || {
            terms.tabulate();
            Callee::Shared(Arc::new(terms))
        };
        self.0.entry(key).or_insert_with(routine).clone()
    }
}

impl Terms {
    /// `None` unless the series converges, and has one peak whatever `s` is.
    pub fn new(first: f64, last: f64, gammas: &[(f64, i32)]) -> Option<Self> {
        let mut gammas: Vec<(f64, i32)> = gammas
            .iter()
            .map(|&(shift, power)| (first + shift, power))
            .collect();
        gammas.sort_by(|a, b| a.0.total_cmp(&b.0));
        // The slope of the log ratio is Σ kᵢ / (n + aᵢ), which is negative if each partial sum of the kᵢ is at most 0.
        let mut powers = 0;
        let falls = gammas.iter().all(|gamma| {
            powers += gamma.1;
            powers <= 0
        });
        (falls
            && (powers < 0 || last - first < LONGEST_LEVEL)
            && first.is_finite()
            && first <= last)
            .then(|| Self {
                last: last - first,
                is_steep: gammas.iter().map(|gamma| gamma.1.abs()).sum::<i32>() > MOST_POWERS,
                gammas,
                table: Vec::new(),
                blocks: Vec::new(),
                middle_ratio: f64::NAN,
            })
    }

    fn tabulate(&mut self) {
        let mut ln_term = 0.0;
        let row = |index: usize| {
            let ln_ratio = self.ln_ratio(index as f64);
            ln_term += ln_ratio;
            Row {
                ratio: ln_ratio.exp(),
                inverse: (-ln_ratio).exp(),
                ln_ratio,
                ln_term: ln_term - ln_ratio,
            }
        };
        self.table = (0..TABULATED).map(row).collect();
        let is_within = |index: usize| index as f64 <= self.last;
        let block = |first: usize| Block {
            terms: std::array::from_fn(|place| match is_within(first + place) {
                true => self.table[first + place].ln_term.exp(),
                false => 0.0,
            }),
            ratio: match is_within(first + BLOCK) {
                true => self.table[first + BLOCK - 1].ratio,
                false => 0.0,
            },
        };
        self.blocks = (0..TABULATED).step_by(BLOCK).map(block).collect();
        self.middle_ratio = self.blocks[self.blocks.len() / 2].ratio;
    }

    /// The sum over its first term, and the mean number of a term, if the table reaches far enough and nothing overflows.
    fn polynomial(&self, slope: f64) -> Option<(f64, f64)> {
        let base = slope.exp();
        (base * self.middle_ratio < 1.0).then_some(())?;
        let [square, fourth] = [base * base, (base * base) * (base * base)];
        let low = [1.0, base, square, square * base];
        let mut powers: [f64; BLOCK] = std::array::from_fn(|n| low[n % 4] * [1.0, fourth][n / 4]);
        let (mut sums, mut moments) = ([0.0; BLOCK], [0.0; BLOCK]);
        for (first, block) in (0..).step_by(BLOCK).zip(&self.blocks) {
            let terms: [f64; BLOCK] = std::array::from_fn(|n| block.terms[n] * powers[n]);
            for (place, term) in terms.iter().enumerate() {
                sums[place] += term;
                moments[place] += (f64::from(first) + place as f64) * term;
                powers[place] *= fourth * fourth;
            }
            if terms[BLOCK - 1] <= NEGLIGIBLE * sums[0] * (1.0 - base * block.ratio) {
                let [sum, moment] = [sums, moments].map(|parts| parts.iter().sum::<f64>());
                return moment.is_finite().then(|| (sum, moment / sum));
            }
        }
        None
    }

    fn weighted(&self, function: impl Fn(f64) -> f64) -> f64 {
        self.gammas
            .iter()
            .map(|&(shift, power)| f64::from(power) * function(shift))
            .sum()
    }

    fn ln_ratio(&self, index: f64) -> f64 {
        self.table.get(index as usize).map_or_else(
            || self.weighted(|shift| (index + shift).ln()),
            |row| row.ln_ratio,
        )
    }

    fn ln_term(&self, index: f64) -> f64 {
        self.table.get(index as usize).map_or_else(
            || self.weighted(|shift| ln_gamma(index + shift) - ln_gamma(shift)),
            |row| row.ln_term,
        )
    }

    /// The number of the greatest term.
    fn peak(&self, slope: f64) -> Option<f64> {
        let tabulated = self.table.partition_point(|row| row.ln_ratio + slope > 0.0);
        let (mut rising, mut falling) = (tabulated as f64 - 1.0, tabulated as f64);
        let rises = |index: f64| index < self.last && self.ln_ratio(index) + slope > 0.0;
        while tabulated == TABULATED && rises(falling) {
            (rising, falling) = (
                falling,
                Some(4.0 * falling).filter(|&index| index < GREATEST_COUNT)?,
            );
        }
        while falling - rising > 1.0 {
            let middle = rising.midpoint(falling).floor();
            *(if rises(middle) {
                &mut rising
            } else {
                &mut falling
            }) = middle;
        }
        Some(falling.min(self.last))
    }

    /// Visits each term that counts, with its number and in units of the peak's, until told to stop.
    #[inline]
    fn each_term(
        &self,
        slope: f64,
        peak: f64,
        mut visit: impl FnMut(f64, f64) -> ControlFlow<()>,
    ) -> ControlFlow<()> {
        let (base, is_plain) = (slope.exp(), !self.is_steep && slope.abs() < 100.0);
        let ratio = |index: usize, sign: f64| match self.table.get(index) {
            _ if !is_plain => (sign * (slope + self.ln_ratio(index as f64))).exp(),
            Some(row) if sign > 0.0 => base * row.ratio,
            Some(row) => row.inverse / base,
            None => self
                .gammas
                .iter()
                .fold(base, |ratio, &(shift, power)| {
                    ratio * (index as f64 + shift).powi(power)
                })
                .powi(sign as i32),
        };
        visit(peak, 1.0)?;
        let mut term = 1.0;
        for index in peak as usize..self.last as usize {
            let ratio = ratio(index, 1.0);
            term *= ratio;
            if term <= NEGLIGIBLE * (1.0 - ratio) {
                break;
            }
            visit((index + 1) as f64, term)?;
        }
        term = 1.0;
        for index in (0..peak as usize).rev() {
            let ratio = ratio(index, -1.0);
            term *= ratio;
            if term <= NEGLIGIBLE * (1.0 - ratio) {
                break;
            }
            visit(index as f64, term)?;
        }
        ControlFlow::Continue(())
    }

    /// The sum in units of the peak, and the mean number of a term.
    fn sum(&self, slope: f64, peak: f64) -> (f64, f64) {
        let (mut sum, mut moment) = (0.0, 0.0);
        let mut add = |index: f64, term: f64| {
            sum += term;
            moment += index * term;
            ControlFlow::Continue(())
        };
        let spread = if peak < TABULATED as f64 {
            0.0
        } else {
            (-self.weighted(|shift| (peak + shift).recip()))
                .sqrt()
                .recip()
        };
        if spread >= LEAST_STRIDDEN && peak.min(self.last - peak) > CLEARANCE * spread {
            let (stride, top) = (
                (0.5 * spread).floor(),
                self.weighted(|shift| ln_gamma(peak + shift)),
            );
            let _ = add(peak, stride);
            for step in [stride, -stride] {
                let indices = (1..)
                    .map(|steps| peak + step * f64::from(steps))
                    .take_while(|index| (0.0..=self.last).contains(index));
                let terms = indices.map(|index| {
                    (
                        index,
                        (self.weighted(|shift| ln_gamma(index + shift)) - top
                            + slope * (index - peak))
                            .exp(),
                    )
                });
                let _ = terms
                    .take_while(|term| term.1 > NEGLIGIBLE)
                    .try_for_each(|(index, term)| add(index, stride * term));
            }
        } else {
            let _ = self.each_term(slope, peak, add);
        }
        (sum, moment / sum)
    }
}

/// From `s`: the log of the sum over its first term, and the mean number of a term. From `s` and a
/// uniform number: a random term's number second.
impl Routine for Terms {
    fn name(&self) -> &str {
        "series"
    }

    fn evaluate(&self, arguments: &[f64], outputs: &mut [f64], _: &mut Vec<f64>) {
        let slope = arguments[0];
        if arguments.len() == 1
            && let Some((sum, mean)) = self.polynomial(slope)
        {
            return outputs.copy_from_slice(&[sum.ln(), mean]);
        }
        let Some(peak) = (slope < f64::INFINITY).then(|| self.peak(slope)).flatten() else {
            return outputs.fill(f64::NAN);
        };
        let (sum, mean) = self.sum(slope, peak);
        outputs[0] = sum.ln()
            + if peak > 0.0 {
                self.ln_term(peak) + slope * peak
            } else {
                0.0
            };
        outputs[1] = mean;
        if let Some(uniform) = arguments.get(1) {
            let mut left = uniform * sum;
            let _ = self.each_term(slope, peak, |index, term| {
                (outputs[1], left) = (index, left - term);
                if left > 0.0 {
                    ControlFlow::Continue(())
                } else {
                    ControlFlow::Break(())
                }
            });
        }
    }

    fn backward(
        &self,
        _: &mut [f64],
        _: &[bool],
        outputs: &[f64],
        weights: &[f64],
        gradient: &mut [f64],
        _: &mut Vec<f64>,
    ) {
        gradient[0] = weights[0] * outputs[1];
    }

    fn cost(&self, _: usize) -> f64 {
        80.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::special::ln_add_exp;

    #[test]
    fn narrow_wide_capped_and_steep_series_match_their_terms() {
        let visits = |seen: &[f64]| -> Vec<(f64, i32)> {
            seen.iter()
                .map(|seen| (1.0 - seen, -1))
                .chain([(1.0, seen.len() as i32 - 1)])
                .collect()
        };
        let many: Vec<f64> = (0..40).map(|visit| f64::from(visit % 7)).collect();
        for (seen, last, slopes) in [
            (&[3.0, 5.0, 0.0][..], f64::INFINITY, [-4.0, 1.0, 5.0, 9.5]),
            (&[30.0, 41.0], 800.0, [0.0, 5.5, 6.6, 12.0]),
            (&[2.0, 4.0], 11.0, [-800.0, -1.0, 3.0, 200.0]),
            (&[90.0, 80.0, 85.0], f64::INFINITY, [-9.0, -3.0, 0.0, 2.0]),
            (&many, f64::INFINITY, [-120.0, -20.0, -1.0, 6.0]),
        ] {
            let (gammas, first) = (visits(seen), seen.iter().copied().fold(0.0, f64::max));
            let routine = Shared::default().of(Terms::new(first, last, &gammas).unwrap());
            for slope in slopes {
                let term = |count: f64| {
                    slope * count
                        + gammas
                            .iter()
                            .map(|&(shift, power)| f64::from(power) * ln_gamma(count + shift))
                            .sum::<f64>()
                };
                let terms = || {
                    (0..20_000)
                        .map(f64::from)
                        .take_while(|index| first + index <= last)
                        .map(|index| (index, term(first + index) - term(first)))
                };
                let sum = terms().fold(f64::NEG_INFINITY, |sum, term| ln_add_exp(sum, term.1));
                let mean: f64 = terms()
                    .map(|(index, term)| index * (term - sum).exp())
                    .sum();
                let mut found = [0.0; 2];
                routine.evaluate(&[slope], &mut found, &mut Vec::new());
                assert!(
                    (found[0] - sum).abs() < 1e-8 && (found[1] - mean).abs() < 1e-8 * (1.0 + mean),
                    "{seen:?} at {slope}: {found:?} against {sum}, {mean}"
                );
            }
        }
    }
}
