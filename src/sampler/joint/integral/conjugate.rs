//! Integrates out beta, gamma and Dirichlet effects whose data keep them in their family. That
//! leaves beta-binomial, negative binomial and Dirichlet-multinomial factors, and no funnel.

use super::{Integrand, Parts, Solution};
use crate::distribution::{self, Dialect, Family, ln_rising};
use crate::expression::{Expr, Tensor};
use crate::graph::Model;
use crate::sampler::joint::expansion::{Basis, Expander, Expansion};
use crate::sampler::joint::total::condense;
use crate::sampler::joint::{Factor, Joint, noise, owner, unknowns};

pub fn is_candidate(model: &Model, joint: &Joint, node: usize) -> bool {
    let form = model.form(node);
    matches!(
        form.distribution.family,
        Some(Family::Beta | Family::Gamma | Family::Dirichlet)
    ) && form.distribution.flat.is_none()
        && !form.conditional
        && !joint.is_limited(model, node)
        && unknowns(model, node).count() == form.length
        && unknowns(model, node).all(|input| joint.domains[input].lower > 0.0)
}

pub fn solve<'g>(
    model: &Model,
    joint: &Joint,
    inputs: &[usize],
    parts: Parts<'_, 'g>,
) -> Option<Solution<'g>> {
    let builder = parts[0].1.builder();
    let mut nodes: Vec<usize> = inputs
        .iter()
        .filter_map(|&input| owner(model, input))
        .collect();
    nodes.dedup();
    let families: Vec<Family> = nodes
        .iter()
        .map(|&node| model.form(node).distribution.family)
        .collect::<Option<_>>()?;
    let is_whole = nodes
        .iter()
        .map(|&node| model.form(node).length)
        .sum::<usize>()
        == inputs.len();
    (is_whole
        && (nodes.len() == 1
            || families
                .iter()
                .all(|&family| family == families[0] && family != Family::Dirichlet)))
    .then_some(())?;
    let chosen: Vec<Expr> = inputs
        .iter()
        .map(|&input| joint.input(builder, input))
        .collect();
    let is_prior = |part: &&(Factor, Expr<'g>)| nodes.contains(&(part.0.nodes()[0] as usize));
    let densities = [true, false].map(|wanted| {
        builder.sum(
            parts
                .iter()
                .filter(|part| is_prior(part) == wanted)
                .map(|part| part.1),
        )
    });
    let mut expander = Expander::new(builder, &chosen, &densities);
    expander.keeps_constant = true;
    expander.simplex = if families[0] == Family::Dirichlet {
        inputs.len()
    } else {
        0
    };

    let end = if families[0] == Family::Gamma {
        f64::INFINITY
    } else {
        1.0
    };
    let is_unlimited = |expansion: &Expansion| {
        expansion
            .lower
            .iter()
            .all(|limit| limit.domain().upper <= 0.0)
            && expansion
                .upper
                .iter()
                .all(|limit| limit.domain().lower >= end)
    };

    let bases = |input: usize| match (families[0], input as u32) {
        (Family::Gamma, input) => vec![Basis::Ln(input), Basis::Value(input)],
        (Family::Beta, input) => vec![Basis::Ln(input), Basis::LnComplement(input)],
        (_, input) => vec![Basis::Ln(input)],
    };
    let mut wanted: Vec<Basis> = inputs
        .iter()
        .flat_map(|&input| bases(input))
        .chain([Basis::One])
        .collect();
    wanted.sort_unstable();
    let [prior, data] = densities.map(|density| {
        expander
            .expand(density)
            .filter(is_unlimited)?
            .only(&wanted, builder.constant(0.0))
    });
    let (prior, data) = (prior?, data?);
    // A parameter of the prior, and what the data add to it. Condensing cancels the 1 in (a − 1) + 1, which would swamp a tiny shape.
    let parameter = |basis: Basis| {
        let place = wanted.partition_point(|&other| other < basis);
        if matches!(basis, Basis::Value(_)) {
            [-prior[place], -data[place]]
        } else {
            [prior[place] + 1.0, data[place]]
        }
        .map(condense)
    };
    let (mut terms, mut draws) = (vec![data[0]], Vec::new());
    for (&node, &family) in nodes.iter().zip(&families) {
        let pairs: Vec<[Expr; 2]> = unknowns(model, node)
            .flat_map(bases)
            .map(parameter)
            .collect();
        terms.extend(pairs.iter().map(|pair| pair[0].require_positive()));
        // These forms lose no digits where the prior is very tight, and the effects are all but fixed.
        terms.push(match pairs[..] {
            [[shape, count], [rate, exposure]] if family == Family::Gamma => builder.sum([
                ln_rising(shape, count),
                -(shape * (exposure / rate).ln_1p()),
                -count.mul_or_zero((rate + exposure).ln()),
            ]),
            _ => {
                let [weight, count] =
                    [0, 1].map(|part| condense(builder.sum(pairs.iter().map(|pair| pair[part]))));
                builder.sum(pairs.iter().map(|pair| ln_rising(pair[0], pair[1])))
                    - ln_rising(weight, count)
            }
        });
        let numbers: Vec<Expr> = pairs.iter().map(|pair| pair[0] + pair[1]).collect();
        let arguments: Vec<Tensor<Expr>> = match family {
            Family::Dirichlet => vec![Tensor::vector(numbers)],
            _ => numbers.into_iter().map(Tensor::scalar).collect(),
        };
        let posterior =
            distribution::find(family.distribution(), Dialect::Bugs, arguments.len()).ok()?;
        draws.extend(unknowns(model, node).zip(noise::draw_node(
            model,
            node,
            posterior,
            &arguments,
            noise::no_limits(builder),
        )));
    }
    Some(Solution {
        integrand: Integrand::Conjugate(nodes.into_iter().zip(families).collect()),
        value: builder.sum(terms),
        draws,
    })
}
