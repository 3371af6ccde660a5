//! Sums out a count, such as the abundance in an N-mixture model.
//!
//! This applies when the count's factors together are `c + s·n + Σ kᵢ ln Γ(n + aᵢ)`. A lone
//! `−ln Γ(n − m + 1)` makes n − m a Poisson count, as after any thinning, and the sum is an
//! exponential whatever m is. Otherwise the `aᵢ` must be fixed, and it is a series.

use super::series::{Shared, Terms};
use super::{Integrand, Parts, Solution, total};
use crate::distribution::{self, Dialect};
use crate::expression::{Expr, Tensor, Value};
use crate::graph::Model;
use crate::sampler::joint::expansion::{Basis, Expander, Expansion};
use crate::sampler::joint::summation::{MOST_TABULATED, size};
use crate::sampler::joint::total::{condense, flatten};
use crate::sampler::joint::{Joint, noise, owner};

/// The sum cancels against the mean of the Poisson, with an error of 0.002 at this mean. Sites that share
/// the mean share the error, so a greater one makes false peaks.
const GREATEST_MEAN: f64 = 1e12;

pub fn is_candidate(model: &Model, joint: &Joint, node: usize, input: usize) -> bool {
    let distribution = model.form(node).distribution;
    distribution.discrete
        && distribution.rank == 0
        && !distribution.categorical
        && size(joint, input) > MOST_TABULATED
}

/// A sum of whole multiples of discrete inputs, and a whole number.
fn is_whole(sum: Expr) -> bool {
    let graph = || sum.builder().graph();
    flatten(sum, usize::MAX).is_some_and(|(offset, terms)| {
        offset.fract() == 0.0
            && terms.iter().all(|term| {
                let node = Value::node(term.node);
                term.coefficient.fract() == 0.0
                    && graph().as_input(node).is_some()
                    && graph().domain(node).discrete
            })
    })
}

pub fn solve<'g>(
    model: &Model,
    joint: &Joint,
    input: usize,
    parts: Parts<'_, 'g>,
    routines: &mut Shared,
) -> Option<Solution<'g>> {
    let density = total(parts);
    let (builder, domain) = (density.builder(), joint.domains[input]);
    let count = joint.input(builder, input);
    let Expansion {
        coefficients,
        mut lower,
        mut upper,
    } = Expander::new(builder, &[count], &[density]).expand(density)?;
    lower.push(builder.constant(domain.lower));
    upper.extend(
        domain
            .upper
            .is_finite()
            .then(|| builder.constant(domain.upper)),
    );
    let (mut slope, mut gammas) = (builder.constant(0.0), Vec::new());
    for (basis, coefficient) in coefficients {
        match (basis, coefficient.as_constant()) {
            // Such as a detection probability of exactly 1, which leaves a single term.
            (_, Some(number)) if !number.is_finite() => return None,
            (Basis::Value(_), _) => slope = coefficient,
            (Basis::LnGamma(shift), Some(power)) if power.fract() == 0.0 => {
                gammas.push((builder.expr(shift), power as i32))
            }
            _ => return None,
        }
    }
    let begins_at = |first: Expr<'g>| {
        upper.is_empty()
            && is_whole(first)
            && lower
                .iter()
                .all(|&limit| condense(limit - first).domain().upper <= 0.0)
    };
    let (first, ln_sum, excess) = match gammas[..] {
        [(shift, -1)] if begins_at(1.0 - shift) => {
            let poisson = distribution::find("dpois", Dialect::Bugs, 1).ok()?;
            let draw = noise::draw_node(
                model,
                owner(model, input)?,
                poisson,
                &[Tensor::scalar(slope.exp())],
                noise::no_limits(builder),
            );
            // It is 0 up to the greatest mean, and undefined beyond.
            let guard = (GREATEST_MEAN.ln() - slope).sqrt().min(0.0);
            (condense(1.0 - shift), slope.exp() + guard, draw[0])
        }
        _ => {
            let fixed = |&(shift, power): &(Expr, i32)| Some((shift.as_constant()?, power));
            let gammas: Vec<(f64, i32)> = gammas.iter().map(fixed).collect::<Option<_>>()?;
            let poles = gammas.iter().map(|gamma| (-gamma.0).floor() + 1.0);
            let first = poles
                .chain(distribution::fixed_numbers(&lower)?)
                .fold(f64::NEG_INFINITY, f64::max)
                .ceil();
            let last = distribution::fixed_numbers(&upper)?
                .into_iter()
                .fold(f64::INFINITY, f64::min)
                .floor();
            let routine = routines.of(Terms::new(first, last, &gammas)?);
            let draw = builder.call(&routine, &[slope, noise::uniform(builder, input)], 2)[1];
            (
                builder.constant(first),
                builder.call(&routine, &[slope], 2)[0],
                draw,
            )
        }
    };
    #[cfg(test)]
    let density = {
        let is_hidden = |node: u32| {
            crate::sampler::tests::Fault::StrictLimit.is_on()
                && model.form(node as usize).distribution.constraint.is_some()
        };
        builder.sum(
            parts
                .iter()
                .filter(|part| !is_hidden(part.0.nodes()[0]))
                .map(|part| part.1),
        )
    };
    // The sum is in units of its first term. Where `s` is −∞, as with certain detection, `c` is +∞, and only that term is left.
    Some(Solution {
        integrand: Integrand::Count(first.value()),
        value: density.with(&[(count, first)]) + ln_sum,
        draws: vec![(input, first + excess)],
    })
}
