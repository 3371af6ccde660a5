//! Summarises each mode, and says whether the draws cover the modes as they should.

use crate::graph::{Evaluator, Model, Quantity};
use crate::posterior::modes::{ModeSummary, Moments, percent};
use crate::posterior::sums::{mean, variance};
use crate::posterior::{Summary, Warning, listing, significant};
use crate::sampler::{Mode, Modes, Survey, mean_with_error};

/// The draws may lack this share of the mass without a warning.
const WARNING_SHARE: f64 = 0.05;
const MOST_POSITIONS: usize = 1000;

pub fn describe_modes(
    model: &Model,
    modes: &Modes,
    positions: &[&[f64]],
    summary: &Summary,
) -> (Vec<ModeSummary>, Option<Warning>) {
    let Some(survey) = &modes.survey else {
        return (Vec::new(), None);
    };
    let monitors = summary
        .nodes
        .keys()
        .filter_map(|name| Some((name.clone(), model.select(name).ok()?[0].quantity)));
    let (names, quantities): (Vec<String>, Vec<Quantity>) = monitors.unzip();
    let mut evaluator = Evaluator::new(model, &quantities);
    let describe = |(index, mode): (usize, &Mode)| {
        let drawn: Vec<&[f64]> = positions
            .iter()
            .zip(&modes.labels)
            .filter(|(_, label)| **label == index)
            .map(|(position, _)| *position)
            .collect();
        let share_of_draws = drawn.len() as f64 / positions.len() as f64;
        let own = if drawn.len() >= mode.positions.len() {
            drawn
        } else {
            mode.positions.iter().map(Vec::as_slice).collect()
        };
        let (mut row, mut columns) = (vec![0.0; names.len()], vec![Vec::new(); names.len()]);
        for position in own.iter().step_by(own.len().div_ceil(MOST_POSITIONS)) {
            evaluator.evaluate(position, &mut row);
            columns
                .iter_mut()
                .zip(&row)
                .for_each(|(column, &value)| column.push(value));
        }
        let moments = columns.iter().map(|column| Moments {
            mean: mean(column),
            sd: variance(column).sqrt(),
        });
        ModeSummary {
            weight: mode.weight,
            rough: mode.error.is_infinite(),
            sampled: share_of_draws > 0.0,
            share_of_draws,
            swapped_labels: survey.modes[..index]
                .iter()
                .any(|heavier| heavier.family == mode.family),
            nodes: names.iter().cloned().zip(moments).collect(),
        }
    };
    let listed: Vec<ModeSummary> = survey.modes.iter().enumerate().map(describe).collect();
    let warning = warning(survey, &modes.labels, &listed, summary);
    (listed, warning)
}

/// The monitored nodes in which a mode is furthest from the draws, with both means.
fn place(mode: &ModeSummary, summary: &Summary) -> String {
    let drawn = |name: &String| Moments {
        mean: summary.nodes[name].mean,
        sd: summary.nodes[name].sd,
    };
    let mut nodes: Vec<_> = mode
        .nodes
        .iter()
        .filter(|(name, _)| *name != "deviance" || mode.nodes.len() == 1)
        .collect();
    nodes.sort_by(|a, b| {
        b.1.distance(drawn(b.0))
            .total_cmp(&a.1.distance(drawn(a.0)))
    });
    listing(nodes.into_iter().take(3).map(|(name, own)| {
        format!(
            "{name} = {} (the chains have {})",
            significant(own.mean, 3),
            significant(drawn(name).mean, 3)
        )
    }))
}

fn warning(
    survey: &Survey,
    labels: &[usize],
    listed: &[ModeSummary],
    summary: &Summary,
) -> Option<Warning> {
    // Relabelled copies of a mode are the same answer, so a family is judged as one, unless chains
    // jump between families, whose shares then rest on their copies.
    let by_family = !survey.needs_jumps();
    let lack = |head: usize| {
        let is_member = |index: usize| {
            index == head || by_family && survey.modes[index].family == survey.modes[head].family
        };
        let weight: f64 = (0..listed.len())
            .filter(|&index| is_member(index))
            .map(|index| listed[index].weight)
            .sum();
        let (share, error) = mean_with_error(
            &labels
                .iter()
                .map(|&label| f64::from(is_member(label)))
                .collect::<Vec<f64>>(),
        );
        let doubt = if share == 0.0 {
            0.0
        } else {
            3.0 * error.hypot(weight * (1.0 - weight) * survey.modes[head].error)
        };
        (head, (weight - share - doubt).max(0.0))
    };
    let lacks: Vec<(usize, f64)> = (0..listed.len())
        .filter(|&index| !(by_family && listed[index].swapped_labels))
        .map(lack)
        .collect();
    let (worst, _) = lacks.iter().copied().max_by(|a, b| a.1.total_cmp(&b.1))?;
    let (lacking, mode) = (lacks.iter().map(|lack| lack.1).sum::<f64>(), &listed[worst]);
    let message = if lacking >= WARNING_SHARE && !mode.sampled {
        format!(
            "No chain visited modes that hold about {} of the posterior mass, which R-hat cannot show. The largest is at {}. Give the chains initial values there.",
            percent(lacking),
            place(mode, summary)
        )
    } else if lacking >= WARNING_SHARE {
        format!(
            "The mode at {} has {} of the posterior mass, but {} of the draws. The chains seldom move between modes: report each by itself, with its weight.",
            place(mode, summary),
            mode.percent(),
            percent(mode.share_of_draws)
        )
    } else if lacking + survey.unweighed >= WARNING_SHARE || survey.is_unfinished {
        format!(
            "The posterior has more modes than the {} that could be weighed, so the draws cover only some of them. Narrow the priors to the modes that make sense, or put components in order.",
            listed.len()
        )
    } else {
        let copies = || {
            listed
                .iter()
                .filter(|mode| !mode.sampled && mode.weight >= WARNING_SHARE / listed.len() as f64)
        };
        let share = Some(copies().map(|mode| mode.weight).sum::<f64>())
            .filter(|&share| by_family && share >= WARNING_SHARE)?;
        let message = format!(
            "No chain visited modes that hold about {} of the posterior mass, but they are only swapped labels, as at {}. The results hold for one ordering of the components; a constraint in the model would make that explicit.",
            percent(share),
            place(copies().next()?, summary)
        );
        return Some(Warning {
            harmless: true,
            ..Warning::new("other-mode", message)
        });
    };
    Some(Warning::new("other-mode", message))
}
