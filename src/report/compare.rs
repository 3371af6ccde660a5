//! The page that compares models fitted to the same data, with the standard error of each difference.

use std::path::Path;

use super::page::{Figure, Page, Section, Table, Tone};
use super::standings::{CRITERIA, Candidate, Scores, Standing, standings};
use super::verdict::tone;
use crate::diagnostic::Result;
use crate::plot::{Chart, Colour, differences, grid};
use crate::posterior::{Advice, Draws, Thinning, fixed, listing, significant};
use crate::run::{Selection, Stored};
use crate::text::NodeName;

const MOST_SHARED_ROWS: usize = 200;
const MOST_DENSITIES: usize = 12;

/// What the comparison prints, and its doubts.
pub struct Comparison {
    pub text: String,
    pub warnings: Vec<String>,
}

/// Writes the comparison's page into `folder`.
pub fn write_comparison(
    runs: &[Stored],
    selection: &Selection,
    folder: &Path,
) -> Result<Comparison> {
    let candidates = runs
        .iter()
        .map(|stored| Candidate::read(stored, selection))
        .collect::<Result<Vec<_>>>()?;
    let scored: Vec<(&str, &Scores)> = candidates
        .iter()
        .filter_map(|run| Some((&run.name[..], run.scores.as_ref()?)))
        .collect();
    let same_data = scored
        .iter()
        .all(|(_, scores)| scores.pair_with(scored[0].1).is_some());
    let warnings = doubts(&candidates, same_data);

    let (mut first, mut criteria) = (Section::new("Verdict"), Section::new("Criteria"));
    let answer = answer(&standings(&scored, 0, same_data));
    first.callout(
        if warnings.is_empty() {
            Tone::Good
        } else {
            Tone::Caution
        },
        &answer,
        "",
    );
    warnings
        .iter()
        .for_each(|warning| _ = first.callout(Tone::Caution, "", warning));
    let mut text = String::new();
    for (index, name) in CRITERIA.into_iter().enumerate() {
        let standings = standings(&scored, index, same_data);
        let caption = format!("{name}, on the deviance scale. Lower is better.");
        let mut table = Table::new(
            &caption,
            &[
                "Run",
                name,
                "Effective parameters",
                "Difference",
                "SE of difference",
            ],
        );
        for Standing {
            name,
            value,
            parameters,
            difference,
        } in &standings
        {
            let figures = [
                *value,
                *parameters,
                difference.estimate,
                difference.standard_error,
            ]
            .map(|figure| fixed(figure, 1));
            table.row(std::iter::once((*name).to_owned()).chain(figures).collect());
        }
        if !standings.is_empty() {
            text += &(table.text() + "\n");
        }
        if index == 0 {
            &mut first
        } else {
            &mut criteria
        }
        .table(table);
        if index == 0 && same_data && standings.len() > 1 {
            let rows: Vec<_> = standings
                .iter()
                .map(|row| {
                    (
                        row.name.to_owned(),
                        row.difference.estimate,
                        row.difference.standard_error,
                    )
                })
                .collect();
            let chart = differences(
                "Difference from the best model",
                "PSIS-LOO (deviance scale)",
                &rows,
            );
            first.figure(Figure::new("differences", chart.svg(), ""));
        }
    }
    for (name, scores) in &scored {
        for remark in &scores.remarks {
            criteria.paragraph(&format!("{name}: {remark}"));
            text += &format!("{name}: {remark}\n");
        }
    }
    let mut convergence = Section::new("Convergence");
    for run in &candidates {
        convergence.callout(tone(run.verdict), &run.name, &run.verdict.headline());
    }
    let mut page = Page::new(
        "Comparison of runs",
        &listing(candidates.iter().map(|run| run.name.clone())),
    );
    page.section(first)
        .section(criteria)
        .section(convergence)
        .section(estimates(runs, &candidates, selection)?)
        .write(folder)?;
    Ok(Comparison {
        text: text + &answer + "\n",
        warnings,
    })
}

fn answer(standings: &[Standing]) -> String {
    let [best, others @ ..] = standings else {
        return "These runs cannot be ranked.".to_owned();
    };
    // The standard error is itself unreliable for models that predict alike, so a small difference never decides.
    let is_close = |other: &&Standing| {
        other.difference.estimate < (2.0 * other.difference.standard_error).max(8.0)
    };
    let close: Vec<String> = others
        .iter()
        .filter(is_close)
        .map(|other| other.name.to_owned())
        .collect();
    if others.is_empty() || best.difference.estimate.is_nan() {
        "These runs cannot be ranked.".to_owned()
    } else if close.is_empty() {
        format!(
            "{} predicts best, by more than two standard errors.",
            best.name
        )
    } else {
        format!(
            "{} predicts best, but not clearly better than {}.",
            best.name,
            listing(close.into_iter())
        )
    }
}

fn doubts(candidates: &[Candidate], same_data: bool) -> Vec<String> {
    let mut doubts = Vec::new();
    if !same_data {
        doubts.push("The runs were not fitted to the same observations, so their criteria cannot be compared.".to_owned());
    }
    for Candidate {
        name,
        verdict,
        scores,
        ..
    } in candidates
    {
        if *verdict != Advice::Converged {
            doubts.push(format!(
                "The figures of {name} may be wrong. {}",
                verdict.headline()
            ));
        }
        match scores {
            None => doubts.push(format!("{name} has no criteria: they need a model with data, and some stored draws of it.")),
            Some(Scores { obstacle: Some(obstacle), .. }) => doubts.push(format!("{name} is not ranked, because {obstacle}.")),
            Some(Scores { unreliable: 0, .. }) => {}
            Some(Scores { unreliable, observations, .. }) => doubts.push(format!(
                "Pareto k is high for {unreliable} of the {} observations of {name}, so its PSIS-LOO and WAIC are optimistic.",
                observations.len()
            )),
        }
    }
    doubts
}

/// The nodes that several runs have, side by side.
fn estimates(runs: &[Stored], candidates: &[Candidate], selection: &Selection) -> Result<Section> {
    let mut counts: indexmap::IndexMap<&String, usize> = indexmap::IndexMap::new();
    candidates
        .iter()
        .flat_map(|run| run.summary.nodes.keys())
        .for_each(|name| *counts.entry(name).or_default() += 1);
    let mut shared: Vec<&String> = counts
        .into_iter()
        .filter(|&(_, count)| count > 1)
        .map(|(name, _)| name)
        .collect();
    shared.sort_by_key(|name| NodeName::parse(name).has_indices());
    shared.truncate(MOST_SHARED_ROWS);

    let chart = |name: &&String| Chart::new("", name, "Density").size(285, 170).no_y_ticks();
    let mut charts: Vec<Chart> = shared.iter().take(MOST_DENSITIES).map(chart).collect();
    for (index, (stored, run)) in runs.iter().zip(candidates).enumerate() {
        let draws = stored.draws(selection)?;
        let add = |(chart, name): (Chart, &&String)| match draws
            .names()
            .iter()
            .position(|known| known == *name)
        {
            Some(node) => Ok(chart.density(
                &run.name,
                Colour::series(index),
                &Thinning::to(20_000, &draws).read(&draws, node)?.concat(),
            )),
            None => Ok(chart),
        };
        charts = charts
            .into_iter()
            .zip(&shared)
            .map(add)
            .collect::<Result<_>>()?;
    }
    let headings: Vec<&str> = std::iter::once("Node")
        .chain(candidates.iter().map(|run| &run.name[..]))
        .collect();
    let mut table = Table::new("Medians and 95% intervals.", &headings);
    for name in &shared {
        let cell = |run: &Candidate| {
            let Some(node) = run.summary.nodes.get(*name) else {
                return "-".to_owned();
            };
            format!(
                "{} ({} to {})",
                significant(node.q50, 4),
                significant(node.q025, 3),
                significant(node.q975, 3)
            )
        };
        table.row(
            std::iter::once((*name).clone())
                .chain(candidates.iter().map(cell))
                .collect(),
        );
    }
    let mut section = Section::new("Shared nodes");
    if !charts.is_empty() {
        section
            .figure(Figure::new(
                "shared-nodes",
                grid("Posteriors by run", &charts, 4),
                "",
            ))
            .table(table);
    }
    Ok(section)
}
