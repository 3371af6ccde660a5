//! Looks in the draws for the cause of poor convergence: swapped labels, a ridge or a funnel.

use indexmap::IndexMap;

use super::node::NodeSummary;
use super::sample::{Thinning, correlations};
use super::summarise::summarise;
use super::summary::{Summary, Warning};
use super::sums::{centre_chains, dot};
use super::warnings::{Faults, listing};
use super::{Draws, SamplerRecord, StoredDraws};
use crate::diagnostic::Result;
use crate::text::NodeName;

const SAMPLE: usize = 4000;
/// R-hat above this is a plain failure, which must have a cause.
const FAILED_RHAT: f64 = 1.1;
const MOST_LABELS: usize = 40;
const MOST_GROUPS: usize = 12;
/// Two nodes this closely correlated lie on a ridge.
pub const RIDGE: f64 = 0.99;

/// The indices of the nodes: those with faults first, and then from the least ESS to the greatest.
pub fn worst_first(summary: &Summary) -> Vec<usize> {
    let badness = |node: &NodeSummary| {
        let size = if node.rhat > 1e6 {
            0.0
        } else {
            node.least_ess()
        };
        let fault = Faults::of(node).any() || node.mixing.not_finite;
        (!fault, if size.is_nan() { f64::INFINITY } else { size })
    };
    let keys: Vec<(bool, f64)> = summary.nodes.values().map(badness).collect();
    let mut order: Vec<usize> = (0..keys.len()).collect();
    order.sort_by(|&a, &b| {
        keys[a]
            .0
            .cmp(&keys[b].0)
            .then(keys[a].1.total_cmp(&keys[b].1))
    });
    order
}

/// Warnings for swapped labels and for nodes that are not identified.
///
/// `is_parameter` rules out nodes that are computed from others, where that is known.
pub fn causes(
    draws: &dyn Draws,
    summary: &Summary,
    is_parameter: &dyn Fn(&str) -> bool,
) -> Result<Vec<Warning>> {
    let failed = |&index: &usize| {
        summary.nodes[index].rhat > FAILED_RHAT || summary.nodes[index].ess_bulk < 30.0
    };
    let failed: Vec<usize> = worst_first(summary).into_iter().filter(failed).collect();
    if let Some(warning) = swapped_labels(draws, &failed)? {
        return Ok(vec![warning]);
    }
    let parameters = failed
        .into_iter()
        .filter(|&node| is_parameter(&draws.names()[node]));
    Ok(
        ridge(draws, &parameters.take(MOST_LABELS).collect::<Vec<_>>())?
            .into_iter()
            .collect(),
    )
}

fn summarise_columns(columns: Vec<Vec<Vec<f64>>>) -> Result<Summary> {
    let names = (0..columns.len()).map(|index| index.to_string()).collect();
    summarise(
        &StoredDraws::new(names, columns, (1, 1)),
        &SamplerRecord::default(),
    )
}

/// Labels are swapped if the chains disagree on several nodes, but agree on their sorted values.
fn swapped_labels(draws: &dyn Draws, failed: &[usize]) -> Result<Option<Warning>> {
    let mut groups: IndexMap<&str, Vec<usize>> = IndexMap::new();
    for &node in failed {
        // Scalars such as mu1 and mu2 form a group too.
        let name = NodeName::parse(&draws.names()[node]).stem();
        groups.entry(name).or_default().push(node);
    }
    let mut swapped = Vec::new();
    for group in groups
        .values()
        .filter(|group| (2..=MOST_LABELS).contains(&group.len()))
        .take(MOST_GROUPS)
    {
        let thinning = Thinning::to(SAMPLE, draws);
        let mut columns = group
            .iter()
            .map(|&node| thinning.read(draws, node))
            .collect::<Result<Vec<_>>>()?;
        for chain in 0..draws.chains() {
            for draw in 0..columns[0][chain].len() {
                let mut values: Vec<f64> =
                    columns.iter().map(|column| column[chain][draw]).collect();
                values.sort_unstable_by(f64::total_cmp);
                columns
                    .iter_mut()
                    .zip(values)
                    .for_each(|(column, value)| column[chain][draw] = value);
            }
        }
        let sorted = summarise_columns(columns)?;
        if sorted.greatest_rhat() < 1.05 && sorted.least_ess() > 100.0 {
            swapped.extend_from_slice(group);
        }
    }
    swapped.sort_unstable();
    let names = listing(swapped.iter().map(|&node| draws.names()[node].clone()));
    Ok((!swapped.is_empty()).then(|| {
        let message = format!(
            "The chains differ on {names} only by swapped labels: their sorted values agree. Put the components in order, with a constraint in the model, or report only quantities that do not depend on the labels."
        );
        Warning::new("swapped-labels", message)
    }))
}

/// Two nodes that wander together, while the gap between them mixes well, are not identified apart.
fn ridge(draws: &dyn Draws, failed: &[usize]) -> Result<Option<Warning>> {
    let thinning = Thinning::to(SAMPLE, draws);
    let chains = failed
        .iter()
        .map(|&node| thinning.read(draws, node))
        .collect::<Result<Vec<_>>>()?;
    // Chains in two separate places would also make nodes look correlated, so each is centred.
    let centred = |chains: &Vec<Vec<f64>>| {
        let mut values = chains.concat();
        centre_chains(&mut values, chains[0].len(), &mut Vec::new());
        values
    };
    let columns: Vec<Vec<f64>> = chains.iter().map(centred).collect();
    let matrix = correlations(&columns);
    let pairs = (0..failed.len()).flat_map(|a| (0..a).map(move |b| (b, a)));
    let pairs = pairs.map(|(a, b)| (a, b, matrix[a * failed.len() + b]));
    // An exact line is one node computed from the other.
    let mut pairs: Vec<_> = pairs
        .filter(|(_, _, r)| (RIDGE..1.0 - 1e-12).contains(&r.abs()))
        .collect();
    pairs.sort_by(|a, b| b.2.abs().total_cmp(&a.2.abs()));
    for (a, b, correlation) in pairs.into_iter().take(MOST_GROUPS) {
        let slope = dot(&columns[a], &columns[b]) / dot(&columns[a], &columns[a]);
        let gap = |(xs, ys): (&Vec<f64>, &Vec<f64>)| {
            xs.iter().zip(ys).map(|(x, y)| y - slope * x).collect()
        };
        let gaps = summarise_columns(vec![chains[a].iter().zip(&chains[b]).map(gap).collect()])?;
        if gaps.nodes[0].mixing.ess_within > 200.0 {
            let (first, second) = (failed[a].min(failed[b]), failed[a].max(failed[b]));
            return Ok(Some(unidentified(
                &draws.names()[first],
                &draws.names()[second],
                correlation,
            )));
        }
    }
    Ok(None)
}

pub fn unidentified(first: &str, second: &str, correlation: f64) -> Warning {
    let combination = if correlation < 0.0 {
        "sum"
    } else {
        "difference"
    };
    let message = format!(
        "{first} and {second} are not identified apart (correlation {correlation:.3}): the data fix only a weighted {combination} of them. Remove one, constrain them, centre a covariate, or give one a firm prior."
    );
    Warning::new("unidentified", message)
}

/// How far the divergent draws sit from the middle of a node's ranks: −1 at the bottom, 1 at the top.
/// NaN if there are too few to tell.
pub fn lean(chains: &[Vec<f64>], divergent: &[f64]) -> f64 {
    if divergent.len() < 5 {
        return f64::NAN;
    }
    let sample = || {
        chains
            .iter()
            .flat_map(|chain| chain.iter().step_by(chain.len().div_ceil(100)))
    };
    let side = |value: &f64| {
        sample()
            .map(|other| f64::from(other < value) - f64::from(other > value))
            .sum::<f64>()
    };
    divergent.iter().map(side).sum::<f64>() / (sample().count() * divergent.len()) as f64
}
