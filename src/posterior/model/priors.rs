//! Compares prior and posterior for the top-level nodes, whose priors depend on nothing unknown.

use rand::SeedableRng;

use super::{column, input_of, inputs_read_by};
use crate::distribution::Constraint;
use crate::expression::{Builder, Value};
use crate::graph::Model;
use crate::math::Rng;
use crate::posterior::causes::{RIDGE, unidentified};
use crate::posterior::{Positions, Summary, Warning, correlations, quantile};

const DRAWS: usize = 2000;
const BINS: usize = 20;
const MOST_ELEMENTS: usize = 1000;
const MOST_IN_RIDGE_SEARCH: usize = 200;

/// One unknown number with a fixed prior.
pub struct Prior {
    pub name: String,
    node: usize,
    pub posterior: Vec<f64>,
    /// Sorted draws from the prior; empty if it is improper.
    pub draws: Vec<f64>,
    /// The area under both densities, from 0 to 1, on twenty bins of equal prior probability.
    pub overlap: f64,
}

fn fixed(value: Value) -> f64 {
    value.as_constant().unwrap_or(f64::NAN)
}

fn limits(model: &Model, node: usize) -> (f64, f64) {
    match model.limits(node) {
        (&[lower], &[upper]) => (fixed(lower), fixed(upper)),
        _ => (f64::NEG_INFINITY, f64::INFINITY),
    }
}

impl Prior {
    /// An overlap of 0.75 is that of a normal prior whose standard deviation the data cut by 40%.
    pub fn is_barely_informed(&self) -> bool {
        self.overlap > 0.75
    }

    /// Such as `dunif(0.1, 50)`.
    pub fn describe(&self, model: &Model) -> String {
        let arguments = model.arguments(self.node, fixed);
        let show = |items: &[f64]| {
            if let [number] = items {
                crate::diagnostic::number(*number)
            } else {
                "…".to_owned()
            }
        };
        let arguments: Vec<String> = arguments
            .iter()
            .map(|argument| show(&argument.items))
            .collect();
        let end = |limit: f64| {
            if limit.is_finite() {
                show(&[limit])
            } else {
                String::new()
            }
        };
        let limits = match limits(model, self.node) {
            (f64::NEG_INFINITY, f64::INFINITY) => String::new(),
            (lower, upper) => format!(" T({}, {})", end(lower), end(upper)),
        };
        format!(
            "{}({}){limits}",
            model.form(self.node).distribution.name,
            arguments.join(", ")
        )
    }

    /// The prior's density at each of `values`, if the node is a scalar with a proper prior.
    pub fn densities(&self, model: &Model, values: &[f64]) -> Option<Vec<f64>> {
        let (distribution, (lower, upper)) =
            (model.form(self.node).distribution, limits(model, self.node));
        if distribution.rank > 0 || self.draws.is_empty() {
            return None;
        }
        let builder = Builder::new();
        let arguments = model.arguments(self.node, |value| builder.constant(fixed(value)));
        let limit = |limit: f64| limit.is_finite().then(|| builder.constant(limit));
        let mass = match (limit(lower), limit(upper)) {
            (None, None) => 0.0,
            (lower, upper) => distribution
                .log_probability(lower, upper, &arguments)?
                .as_constant()?,
        };
        let density = |&value: &f64| {
            let log_density = distribution
                .log_density(&[builder.constant(value)], &arguments)
                .as_constant()?;
            let possible = (lower..=upper).contains(&value) && !log_density.is_nan();
            Some(if possible {
                (log_density - mass).exp()
            } else {
                0.0
            })
        };
        values.iter().map(density).collect()
    }
}

/// The top-level unknowns on which data bear, those of small arrays first.
fn top_level(model: &Model) -> Vec<usize> {
    let informed = model.informed_nodes();
    let is_top_level = |&node: &usize| {
        informed[node]
            && !model.is_observed(node)
            && model
                .parents(node)
                .iter()
                .all(|parent| parent.as_constant().is_some())
    };
    let mut nodes: Vec<usize> = (0..model.nodes.len()).filter(is_top_level).collect();
    let mut sizes = rustc_hash::FxHashMap::<&str, usize>::default();
    nodes.iter().for_each(|&node| {
        *sizes.entry(model.array_name(node)).or_default() += model.form(node).length
    });
    nodes.sort_by_key(|&node| (sizes[model.array_name(node)], model.form(node).statement));

    nodes
}

pub fn priors(model: &Model, positions: &Positions) -> Vec<Prior> {
    priors_of(model, positions, top_level(model))
}

fn priors_of(model: &Model, positions: &Positions, nodes: Vec<usize>) -> Vec<Prior> {
    let mut rng = Rng::seed_from_u64(0);
    let mut found = Vec::new();
    for node in nodes {
        let (form, arguments) = (model.form(node), model.arguments(node, fixed));
        if found.len() + form.length > MOST_ELEMENTS {
            break;
        }
        let mut draws = vec![0.0; DRAWS * form.length];
        let draw = |out: &mut [f64]| {
            form.distribution
                .draw(&mut rng, &arguments, limits(model, node), out)
        };
        if !(form.distribution.proper && draws.chunks_mut(form.length).all(draw)) {
            draws.clear();
        }
        for (element, &value) in model.elements(node).iter().enumerate() {
            let Some(input) = input_of(model, value) else {
                continue;
            };
            let mut draws: Vec<f64> = draws
                .iter()
                .skip(element)
                .step_by(form.length)
                .copied()
                .collect();
            draws.sort_unstable_by(f64::total_cmp);
            let posterior = column(positions, input, 2 * DRAWS);
            let overlap = overlap(&draws, &posterior);
            if draws.is_empty() || draws[0] < draws[DRAWS - 1] {
                found.push(Prior {
                    name: model.input_name(input),
                    node,
                    posterior,
                    draws,
                    overlap,
                });
            }
        }
    }
    found
}

fn overlap(sorted_prior: &[f64], posterior: &[f64]) -> f64 {
    if sorted_prior.is_empty() {
        return f64::NAN;
    }
    let edges: Vec<f64> = (1..BINS)
        .map(|edge| quantile(sorted_prior, edge as f64 / BINS as f64))
        .collect();
    let shares = |sample: &[f64]| {
        let mut shares = [0.0; BINS];
        sample.iter().for_each(|value| {
            shares[edges.partition_point(|edge| edge < value)] += 1.0 / sample.len() as f64
        });
        shares
    };
    shares(sorted_prior)
        .into_iter()
        .zip(shares(posterior))
        .map(|(a, b)| a.min(b))
        .sum()
}

/// Warns of two nodes that only their priors hold in place along a ridge.
pub fn ridge(model: &Model, positions: &Positions, summary: &Summary) -> Option<Warning> {
    const POSITIONS: usize = 200;
    const MOST_PAIRS: usize = 6;
    let elements = |node: usize| {
        model
            .elements(node)
            .iter()
            .filter_map(move |&value| Some((node, input_of(model, value)?)))
    };
    // Counts and the terms of an observed sum are tied because the user tied them.
    let sums: Vec<usize> = (0..model.nodes.len())
        .filter(|&node| model.form(node).distribution.constraint == Some(Constraint::Sum))
        .collect();
    let in_sum = (!sums.is_empty()).then(|| inputs_read_by(model, &sums));
    let is_free = |&(node, input): &(usize, usize)| {
        !model.form(node).distribution.discrete && in_sum.as_ref().is_none_or(|read| !read[input])
    };
    let inputs: Vec<(usize, usize)> = top_level(model)
        .into_iter()
        .flat_map(elements)
        .filter(is_free)
        .take(MOST_IN_RIDGE_SEARCH)
        .collect();
    let matrix = correlations(
        &inputs
            .iter()
            .map(|&(_, input)| column(positions, input, POSITIONS))
            .collect::<Vec<_>>(),
    );
    let pairs = (0..inputs.len()).flat_map(|b| (0..b).map(move |a| (a, b)));
    // Elements of one node, such as two shares that sum to 1, are tied by their prior.
    let tied = pairs
        .filter(|&(a, b)| inputs[a].0 != inputs[b].0 && matrix[a * inputs.len() + b].abs() > RIDGE);
    tied.take(MOST_PAIRS).find_map(|(a, b)| {
        let names = [a, b].map(|place| model.input_name(inputs[place].1));
        let priors = priors_of(model, positions, vec![inputs[a].0, inputs[b].0]);
        let is_loose = |name: &String| {
            priors
                .iter()
                .any(|prior| prior.name == *name && prior.overlap > 0.35)
        };
        // Models often carry redundant nodes on purpose, and report only what is identified.
        names.iter().all(is_loose).then(|| Warning {
            harmless: names.iter().all(|name| !summary.nodes.contains_key(name)),
            ..unidentified(&names[0], &names[1], matrix[a * inputs.len() + b])
        })
    })
}
