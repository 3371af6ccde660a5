//! Integrates out a normal node whose prior a label chooses, and whose data are normal and linear in
//! it: a true value behind a measurement, in a mixture. It could not be rescaled, since its label is summed out.

use super::{Integrand, Parts, Solution, total};
use crate::distribution::{self, Dialect, Family};
use crate::expression::Tensor;
use crate::graph::Model;
use crate::sampler::joint::expansion::{Basis, Expander};
use crate::sampler::joint::{Joint, Scopes, noise, owner};

/// `labels` finds the discrete unknowns.
pub fn is_candidate(model: &Model, joint: &Joint, node: usize, labels: &Scopes) -> bool {
    let form = model.form(node);
    form.distribution.family == Some(Family::Normal)
        && form.distribution.rank == 0
        && form.distribution.proper
        && !form.conditional
        && !joint.is_limited(model, node)
        && labels.touches(model.parents(node).iter().copied())
}

pub fn solve<'g>(
    model: &Model,
    joint: &Joint,
    inputs: &[usize],
    parts: Parts<'_, 'g>,
) -> Option<Solution<'g>> {
    let &[input] = inputs else { return None };
    let (density, node) = (total(parts), owner(model, input)?);
    let (builder, place) = (density.builder(), input as u32);
    let x = joint.input(builder, input);
    let found = Expander::new(builder, &[x], &[density])
        .expand(density)
        .filter(|found| found.lower.is_empty() && found.upper.is_empty())?
        .only(
            &[Basis::Value(place), Basis::Product(place, place)],
            builder.constant(0.0),
        )?;
    let precision = -2.0 * found[1];
    let mean = found[0] / precision;
    let normal = distribution::find(Family::Normal.distribution(), Dialect::Bugs, 2).ok()?;
    let arguments = [mean, precision].map(Tensor::scalar);
    let draw = noise::draw_node(model, node, normal, &arguments, noise::no_limits(builder));
    Some(Solution {
        integrand: Integrand::Normal,
        // The height of the peak, from its residuals, loses no digits where the values are far from 0.
        value: builder.sum([
            density.with(&[(x, mean)]),
            precision.require_positive(),
            -0.5 * (precision / std::f64::consts::TAU).ln(),
        ]),
        draws: vec![(input, draw[0])],
    })
}
