//! Words what the sampler's audit of the stored positions has found.

use crate::diagnostic::Diagnostic;
use crate::graph::Model;
use crate::posterior::sums::{dot, mean};
use crate::posterior::{Positions, Summary, Warning, listing, significant};
use crate::sampler::{Finding, Sampler};

const REPORT_IT: &str = "This is a fault in halibugs: please report it, with the model and data.";

fn by_chain(positions: &Positions) -> Vec<Vec<&[f64]>> {
    let all: Vec<&[f64]> = positions.iter().collect();
    all.chunks(all.len() / positions.chains())
        .map(<[_]>::to_vec)
        .collect()
}

/// Why a node is impossible, with its line.
fn explanation(diagnostic: &Diagnostic) -> String {
    let line = diagnostic
        .place
        .as_ref()
        .map(|(source, span)| format!(" (line {} of {})", source.line(*span), source.name()));
    format!("{}{}", diagnostic.message, line.unwrap_or_default())
}

pub fn audit_warnings(model: &Model, sampler: &Sampler, positions: &Positions) -> Vec<Warning> {
    let names = |inputs: &[usize]| listing(inputs.iter().map(|&input| model.input_name(input)));
    let warning = |finding: Finding| match finding {
        Finding::Withheld(rewrites) => Warning {
            harmless: true,
            ..Warning::new(
                "self-check",
                format!(
                    "The sampler's density disagreed with the model as written, so the run went on without {}, and they then agreed. {REPORT_IT}",
                    listing(rewrites.into_iter().map(String::from))
                ),
            )
        },
        Finding::Mismatch(nodes) => Warning::new(
            "self-check",
            format!(
                "The density from which {nodes} were sampled disagrees with the model as written, so the draws may be wrong. Compare them with those of another --sampler. {REPORT_IT}"
            ),
        ),
        Finding::Impossible(why) => Warning::new(
            "self-check",
            format!(
                "Some draws are impossible under the model as written: {}. After a cut, this means that the later part cannot follow some values of the earlier. Otherwise, try another --sampler.",
                explanation(&why)
            ),
        ),
        Finding::Wall(why) => Warning::new(
            "wall",
            format!(
                "The posterior is cut off where the model stops being defined, which no prior states: just beyond many draws, {}. If that is not meant, change the formula; in a zeros trick, raise the constant.",
                explanation(&why)
            ),
        ),
        Finding::Unvisited(input, value) => Warning::new(
            "other-mode",
            format!(
                "No chain visited a mode at {} = {}, which may hold much of the posterior mass. Modes cannot be weighed in this model: run more chains, without initial values, and report each mode by itself.",
                model.input_name(input),
                significant(value, 3)
            ),
        ),
        Finding::Lagging(nodes) => Warning::new(
            "cut",
            format!(
                "Some draws of {nodes} had not settled to the new value of a cut, and lie far from where they should. Try another --sampler, or write that part in terms that move less with the cut."
            ),
        ),
        Finding::Frozen(inputs) => Warning::new(
            "frozen",
            format!(
                "{} never moved, though the model allows other values. Nodes that must change together need a statement that says so: use dsum, or define one from the others.",
                names(&inputs)
            ),
        ),
        Finding::Trapped(inputs, node) => Warning::new(
            "frozen",
            format!(
                "{} hardly ever changed. That may be what the data say, or {effect} may be holding it, since it chooses that node's prior. To find out, give {effect} a prior of its own, and let the choice shift or scale it in a formula.",
                names(&inputs),
                effect = model.node_name(node)
            ),
        ),
        Finding::Rounded(inputs) => Warning::new(
            "rounding",
            format!(
                "Draws of {} lay closer to a limit than a number can show, which biases the parameters of their prior. Use --sampler hmc, which works with their logarithms.",
                names(&inputs)
            ),
        ),
        Finding::Swamped(nodes) => Warning::new(
            "rounding",
            format!(
                "In some draws the shape of {nodes} is so great that rounding errors swamp the density, which biases that shape. Give it a prior that ends below 1e12."
            ),
        ),
        Finding::Drifting {
            inputs,
            is_certain: true,
        } => Warning::new(
            "improper",
            format!(
                "The chains drift off in {}, and the density does not fall however far they go: the posterior is improper. Replace the flat prior with a proper one.",
                names(&inputs)
            ),
        ),
        Finding::Drifting {
            inputs,
            is_certain: false,
        } => Warning::new(
            "drift",
            format!(
                "The chains wander in {}, as they would if a flat prior made the posterior improper. If a longer run does not settle, use a proper prior.",
                names(&inputs)
            ),
        ),
    };
    sampler
        .audit(&by_chain(positions))
        .into_iter()
        .map(warning)
        .collect()
}

/// Warns of monitored nodes, such as a logit, that are made from draws which were rounded onto a limit.
pub fn magnified_rounding(
    model: &Model,
    sampler: &Sampler,
    positions: &Positions,
    summary: &Summary,
) -> Option<Warning> {
    let monitors = || {
        let selected = summary.nodes.keys().flat_map(|name| model.select(name));
        selected.flatten().collect()
    };
    let names = sampler.magnifiers(&Vec::from_iter(positions.iter()), monitors)?;
    Some(Warning::new(
        "rounding",
        format!(
            "The tails and means of {} are wrong, since they are made from draws that lay closer to 0 or 1 than a number can show. Monitor those draws themselves, or keep their prior's shapes above 0.2.",
            listing(names.into_iter())
        ),
    ))
}

/// Whether some unknown, monitored or not, is crossing its range too slowly to have settled.
pub fn wanders(positions: &Positions) -> bool {
    /// Positions this far apart in a chain should be nearly independent.
    const LAG: f64 = 0.05;
    const CORRELATED: f64 = 0.4;
    const MOST_INPUTS: usize = 2000;
    let (chains, width) = (by_chain(positions), positions.get(0).len());
    let lag = (LAG * chains[0].len() as f64).ceil() as usize;
    (0..width)
        .step_by(width.div_ceil(MOST_INPUTS))
        .any(|input| {
            let (mut lagged, mut squares) = (0.0, 0.0);
            for chain in &chains {
                let mut values: Vec<f64> = chain.iter().map(|position| position[input]).collect();
                let centre = values[0]
                    + mean(
                        &values
                            .iter()
                            .map(|value| value - values[0])
                            .collect::<Vec<f64>>(),
                    );
                values.iter_mut().for_each(|value| *value -= centre);
                lagged += dot(&values[lag..], &values[..values.len() - lag]);
                squares += dot(&values, &values);
            }
            lagged > CORRELATED * squares
        })
}
