//! Finds posteriors that press on a limit of their uniform prior.

use super::{column, input_of};
use crate::distribution::Flat;
use crate::expression::{Builder, Copier};
use crate::graph::{Limit, Model};
use crate::posterior::sums::{mean, variance};
use crate::posterior::{Positions, Warning, listing};
use crate::program::Program;

const LEAST_POSITIONS: usize = 100;
const MOST_POSITIONS: usize = 2000;
/// No more nodes than this are followed up, since each costs some evaluations of the model.
const MOST_SUSPECTS: usize = 30;
const PROBES: usize = 16;

struct Suspect {
    node: usize,
    input: usize,
    limit: f64,
    /// A quarter of the posterior's standard deviation, signed to point out of the prior.
    outwards: f64,
    /// The share of the posterior within that distance of the limit.
    pressure: f64,
}

/// The fixed limits of an unobserved node that is uniform between them.
fn uniform_limits(model: &Model, node: usize) -> Option<(usize, f64, f64)> {
    let form = model.form(node);
    let limits = match form.distribution.flat? {
        Flat::BetweenArguments if form.limit == Limit::None => model.parents(node),
        Flat::Everywhere if form.limit != Limit::None => model.parents(node),
        _ => return None,
    };
    Some((
        input_of(model, model.elements(node)[0])?,
        limits[0].as_constant()?,
        limits[1].as_constant()?,
    ))
}

fn suspects(model: &Model, positions: &Positions, node: usize) -> Vec<Suspect> {
    let Some((input, lower, upper)) = uniform_limits(model, node) else {
        return Vec::new();
    };
    let values = column(positions, input, MOST_POSITIONS);
    let (sd, range) = (variance(&values).sqrt(), upper - lower);
    // A posterior that is still its prior reaches both limits, but the data push it to neither.
    if sd > 0.9 * range / 12f64.sqrt()
        && (mean(&values) - (lower + upper) / 2.0).abs() < 0.08 * range
    {
        return Vec::new();
    }
    let suspect = |(limit, outwards): (f64, f64)| {
        let near = |reach: f64| {
            values
                .iter()
                .filter(|&value| (value - limit).abs() < reach)
                .count()
        };
        let [pressure, at_edge] =
            [sd / 4.0, sd / 16.0].map(|reach| near(reach) as f64 / values.len() as f64);
        // These shares are reached when a limit cuts off about 7% of a normal posterior.
        (pressure > 0.04 && at_edge > 0.008).then_some(Suspect {
            node,
            input,
            limit,
            outwards,
            pressure,
        })
    };
    [(lower, -sd / 4.0), (upper, sd / 4.0)]
        .into_iter()
        .filter_map(suspect)
        .collect()
}

/// Keeps the suspects whose limit is a choice, and drops those at the edge of what the model can
/// mean, such as a probability at 1 or a standard deviation at 0.
fn keep_chosen_limits(model: &Model, positions: &Positions, suspects: &mut Vec<Suspect>) {
    let informed = model.informed_nodes();
    suspects.retain(|suspect| informed[suspect.node]);
    suspects.sort_by(|a, b| b.pressure.total_cmp(&a.pressure));
    suspects.truncate(MOST_SUSPECTS);
    let builder = Builder::new();
    let mut copier = Copier::new(&model.graph, &builder);
    let others = (0..model.nodes.len())
        .filter(|&node| informed[node] && suspects.iter().all(|suspect| suspect.node != node));
    let terms: Vec<_> = others
        .map(|node| model.log_factor(node, &mut copier))
        .collect();
    let total = builder.sum(terms).value();
    let program = Program::compile(&builder.finish(), &[total]);
    let mut workspace = program.workspace();
    let mut density = |position: &[f64], input: usize, value: f64| {
        let (mut moved, mut out) = (position.to_vec(), [0.0]);
        moved[input] = value;
        program.evaluate(&mut workspace, &moved, &mut out);
        out[0]
    };
    suspects.retain(
        |&Suspect {
             input,
             limit,
             outwards,
             ..
         }| {
            // A limit such as 0.001 may only stand in for zero.
            if limit.abs() > 0.08 * outwards.abs() {
                return positions
                    .spread(PROBES)
                    .any(|position| density(position, input, limit + outwards).is_finite());
            }
            // The sign of a scale makes no difference, or none for the better.
            let gain = |at: &[f64]| density(at, input, -at[input]) - density(at, input, at[input]);
            let gains: Vec<f64> = positions.spread(PROBES).map(gain).collect();
            mean(&gains) > 1e-6 + 2.0 * (variance(&gains) / PROBES as f64).sqrt()
        },
    );
}

pub fn at_bound(model: &Model, positions: &Positions) -> Option<Warning> {
    if positions.count() < LEAST_POSITIONS {
        return None;
    }
    let mut found: Vec<Suspect> = (0..model.nodes.len())
        .flat_map(|node| suspects(model, positions, node))
        .collect();
    if !found.is_empty() {
        keep_chosen_limits(model, positions, &mut found);
    }
    let describe = |suspect: &Suspect| {
        let side = if suspect.outwards < 0.0 {
            "lower"
        } else {
            "upper"
        };
        format!(
            "{} ({side} limit {})",
            model.node_name(suspect.node),
            suspect.limit
        )
    };
    (!found.is_empty()).then(|| {
        let message = format!(
            "The posterior presses on a uniform prior's limit for {}, so the limit helps to set the result. Widen the prior, or make sure that the limit is meant.",
            listing(found.iter().map(describe))
        );
        Warning::new("at-bound", message)
    })
}
