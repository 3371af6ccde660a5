//! Sums out an unbounded count, such as the abundance in an N-mixture model.
//!
//! This applies when the count's factors together are `c + s·n + Σ kᵢ ln Γ(n + aᵢ)`, with fixed
//! `aᵢ` and whole `kᵢ` that sum to less than 0. The sum over n is then a hypergeometric series
//! in eˢ, which converges, and each term follows from the last by a few multiplications.

use std::sync::Arc;

use super::Joint;
use super::expansion::{Basis, Expander};
use crate::expression::{Builder, Callee, Copier, Domain, Expr, Routine};
use crate::graph::Model;

/// The ratios of this many terms are tabulated.
const TABULATED: usize = 64;
/// A series that is still growing after this many terms counts as impossible.
const MOST_TERMS: usize = 20_000_000;
/// Running sums are divided by this before they can overflow.
const RESCALE: f64 = 1e150;
/// A product of this many counts cannot overflow.
const MOST_POWERS: i32 = 30;

pub struct Series {
    pub nodes: Vec<u32>,
    pub input: usize,
    /// The least value that the count can have.
    pub first: f64,
    routine: Callee,
}

struct Terms {
    first: f64,
    /// Each `aᵢ` and `kᵢ`.
    gammas: Vec<(f64, i32)>,
    /// With many gamma functions a ratio can overflow, so its logarithm is used instead.
    is_steep: bool,
    ratios: Vec<f64>,
}

/// `s`, the least n, and the gamma functions.
type Parts<'g> = (Expr<'g>, f64, Vec<(f64, i32)>);

fn parts<'g>(
    model: &Model,
    joint: &Joint,
    input: usize,
    nodes: &[u32],
    copier: &mut Copier<'_, 'g>,
) -> Option<Parts<'g>> {
    let builder = copier.builder();
    let start = builder.graph().len();
    // An input that the builder has never seen, so that only new nodes can depend on it.
    let fresh = u32::MAX as usize - start;
    copier.retract();
    copier.assume(input, builder.input(fresh, Domain::INTEGER));
    let total = builder.sum(
        nodes
            .iter()
            .map(|&node| joint.log_own_factor(model, node as usize, copier)),
    );
    copier.retract();
    let expansion = Expander::since(builder, start, |index| index == fresh).expand(total)?;
    let limits = expansion
        .lower
        .iter()
        .map(|limit| limit.as_constant())
        .collect::<Option<Vec<f64>>>()?;
    let mut first = limits
        .into_iter()
        .fold(joint.domains[input].lower, f64::max)
        .ceil();
    let (mut slope, mut gammas) = (builder.constant(0.0), Vec::new());
    for (basis, coefficient) in expansion.coefficients {
        match (basis, coefficient.as_constant()) {
            // Such as a detection probability of exactly 1, which leaves a single term.
            (_, Some(number)) if !number.is_finite() => return None,

            (Basis::Value(_), _) => slope = coefficient,
            (Basis::LnGamma(shift), Some(power)) if power.fract() == 0.0 => {
                let shift = shift.as_constant()?;
                first = first.max((-shift).floor() + 1.0);
                gammas.push((shift, power as i32));
            }
            _ => return None,
        }
    }
    let converges = gammas.iter().map(|gamma| gamma.1).sum::<i32>() < 0;
    (converges && first.is_finite() && expansion.upper.is_empty()).then_some((slope, first, gammas))
}

impl Series {
    pub fn find(model: &Model, joint: &Joint, input: usize, nodes: Vec<u32>) -> Option<Self> {
        let builder = Builder::new();
        let (_, first, gammas) = parts(
            model,
            joint,
            input,
            &nodes,
            &mut joint.copier(model, &builder),
        )?;

        let mut terms = Terms {
            is_steep: gammas.iter().map(|gamma| gamma.1.abs()).sum::<i32>() > MOST_POWERS,
            first,
            gammas,
            ratios: Vec::new(),
        };
        terms.ratios = (0..TABULATED)
            .map(|index| terms.unscaled_ratio(index))
            .collect();
        Some(Self {
            nodes,
            input,
            first,
            routine: Callee::Shared(Arc::new(terms)),
        })
    }

    fn slope<'g>(&self, model: &Model, joint: &Joint, copier: &mut Copier<'_, 'g>) -> Expr<'g> {
        let undefined = copier.builder().constant(f64::NAN);
        parts(model, joint, self.input, &self.nodes, copier).map_or(undefined, |parts| parts.0)
    }

    /// The first term times the sum in its units. Where `s` is −∞, as with certain detection, `c` is
    /// +∞, and only that term is left.
    pub fn log_sum<'g>(
        &self,
        model: &Model,
        joint: &Joint,
        copier: &mut Copier<'_, 'g>,
    ) -> Expr<'g> {
        let (builder, slope) = (copier.builder(), self.slope(model, joint, copier));
        copier.assume(self.input, builder.constant(self.first));
        let nodes = self.nodes.iter();
        #[cfg(test)]
        let nodes = nodes.filter(|&&node| {
            !(crate::sampler::tests::Fault::StrictLimit.is_on()
                && model.form(node as usize).distribution.constraint.is_some())
        });
        let first =
            builder.sum(nodes.map(|&node| joint.log_own_factor(model, node as usize, copier)));
        copier.retract();
        first + builder.call(&self.routine, &[slope], 2)[0]
    }

    pub fn draw<'g>(
        &self,
        model: &Model,
        joint: &Joint,
        copier: &mut Copier<'_, 'g>,
        uniform: Expr<'g>,
    ) -> (usize, Expr<'g>) {
        let slope = self.slope(model, joint, copier);
        (
            self.input,
            copier.builder().call(&self.routine, &[slope, uniform], 2)[1],
        )
    }
}

impl Terms {
    /// The term after number `index` over that term, without eˢ; if steep, its logarithm.
    #[inline]
    fn unscaled_ratio(&self, index: usize) -> f64 {
        let factors = || {
            self.gammas
                .iter()
                .map(|&(shift, power)| (self.first + index as f64 + shift, power))
        };
        let computed = || match self.is_steep {
            true => factors()
                .map(|(factor, power)| f64::from(power) * factor.ln())
                .sum(),
            false => factors()
                .map(|(factor, power)| factor.powi(power))
                .product(),
        };
        self.ratios.get(index).copied().unwrap_or_else(computed)
    }

    /// `base` is eˢ, or s itself if steep.
    #[inline]
    fn ratio(&self, base: f64, index: usize) -> f64 {
        if self.is_steep {
            (base + self.unscaled_ratio(index)).exp()
        } else {
            base * self.unscaled_ratio(index)
        }
    }

    /// Each term takes work for every gamma function, so many of them allow fewer terms.
    fn most_terms(&self) -> usize {
        MOST_TERMS
            / if self.is_steep {
                4 * self.gammas.len()
            } else {
                1
            }
    }

    /// Adds terms until `stop(sum, rescalings)` or the rest is negligible. Returns the sum in units
    /// of the first term and of `RESCALE`, the count of rescalings, the mean index and the last.
    #[inline]
    fn add(&self, base: f64, stop: impl Fn(f64, f64) -> bool) -> [f64; 4] {
        let (mut term, mut sum, mut moment, mut rescalings) = (1.0, 1.0, 0.0, 0.0);
        for index in 0..self.most_terms() {
            let ratio = self.ratio(base, index);
            if ratio > RESCALE {
                break;
            }
            if ratio < 1.0 && term * ratio <= 1e-16 * sum * (1.0 - ratio) || stop(sum, rescalings) {
                return [sum, rescalings, moment / sum, index as f64];
            }
            term *= ratio;
            sum += term;
            moment += (index + 1) as f64 * term;
            if sum > RESCALE {
                (term, sum, moment, rescalings) = (
                    term / RESCALE,
                    sum / RESCALE,
                    moment / RESCALE,
                    rescalings + 1.0,
                );
            }
        }
        [f64::NAN; 4]
    }
}

/// From `s`: the log of the sum over its first term, and the mean of n less the least. From `s` and a uniform number: a draw of n second.
impl Routine for Terms {
    fn name(&self) -> &str {
        "series"
    }

    fn evaluate(&self, arguments: &[f64], outputs: &mut [f64], _: &mut Vec<f64>) {
        let base = if self.is_steep {
            arguments[0]
        } else {
            arguments[0].exp()
        };
        // Terms that still grow at the limit are found at once, as a wild proposal must be.
        let hopeless = base.is_nan()
            || (base > 1e3 || self.is_steep) && self.ratio(base, self.most_terms()) >= 1.0;
        let [sum, rescalings, mean, _] = if hopeless {
            [f64::NAN; 4]
        } else {
            self.add(base, |_, _| false)
        };
        outputs[0] = sum.ln() + rescalings * RESCALE.ln();
        outputs[1] = match arguments.get(1) {
            Some(uniform) if !hopeless => {
                self.first
                    + self.add(base, |so_far, done| {
                        so_far * RESCALE.powf(done - rescalings) >= uniform * sum
                    })[3]
            }
            _ => mean,
        };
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
