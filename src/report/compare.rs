//! Compares models fitted to the same data, with the standard error of each difference.

use std::collections::HashMap;
use std::path::Path;

use super::fit::unreliable;
use super::page::{Figure, Page, Section, Table, Tone};
use super::verdict::tone;
use crate::diagnostic::Result;
use crate::plot::{Chart, Colour, differences, grid};
use crate::posterior::loo::Total;
use crate::posterior::model::Fit;
use crate::posterior::{Advice, Draws, Summary, Thinning, fixed, listing, significant};
use crate::run::{Selection, Stored};
use crate::text::NodeName;

const CRITERIA: [&str; 3] = ["PSIS-LOO", "WAIC", "DIC"];
const MOST_SHARED_ROWS: usize = 200;
const MOST_DENSITIES: usize = 12;

/// What the comparison prints, and its doubts.
pub struct Comparison {
    pub text: String,
    pub warnings: Vec<String>,
}

struct Candidate {
    name: String,
    summary: Summary,
    verdict: Advice,
    /// Absent for CODA files, and for a model with no data.
    scores: Option<Scores>,
}

struct Scores {
    /// Each observation's name, and the bits of its values.
    observations: Vec<(String, Vec<u64>)>,
    /// For each criterion, each observation's share of it on the deviance scale.
    terms: [Vec<f64>; 3],
    /// Each criterion's value, and its effective number of parameters.
    totals: [(f64, f64); 3],
    unreliable: usize,
    obstacle: Option<String>,
    remarks: Vec<String>,
}

impl Candidate {
    fn read(stored: &Stored, selection: &Selection) -> Result<Self> {
        let whole = stored
            .run()
            .filter(|_| *selection == Selection::default())
            .and_then(|run| run.stored_summary());
        // A run's own report may have found other modes.
        let summary = whole.map_or_else(|| stored.summarise(selection), Ok)?;
        let mut scores = None;
        if let Some(run) = stored.run() {
            let (model, positions) = (run.model()?, run.positions(selection)?);
            scores = Fit::new(model, &positions).map(|fit| {
                let values = |node: usize| {
                    model
                        .elements(node)
                        .iter()
                        .map(|value| value.as_constant().map_or(1, f64::to_bits))
                };
                let points = || fit.observations.iter().map(|(_, point)| point);
                let terms: [Vec<f64>; 3] = [
                    points().map(|point| -2.0 * point.elpd_loo).collect(),
                    points().map(|point| -2.0 * point.elpd_waic).collect(),
                    fit.dic_terms.clone(),
                ];
                let fitted: f64 = points().map(|point| -2.0 * point.fitted).sum();
                let total = |terms: &[f64]| {
                    (
                        terms.iter().sum(),
                        (terms.iter().sum::<f64>() - fitted) / 2.0,
                    )
                };
                let dic = crate::posterior::model::dic(model, &positions, &summary, true);
                Scores {
                    observations: fit
                        .observations
                        .iter()
                        .map(|&(node, _)| (model.node_name(node), values(node).collect()))
                        .collect(),
                    totals: [
                        total(&terms[0]),
                        total(&terms[1]),
                        dic.map_or((f64::NAN, f64::NAN), |dic| (dic.dic, dic.pd)),
                    ],
                    terms,
                    unreliable: unreliable(&fit).len(),
                    obstacle: fit.obstacle(model),
                    remarks: fit.remarks(model),
                }
            });
        }
        Ok(Self {
            name: stored.path().display().to_string(),
            verdict: summary.verdict.advice,
            summary,
            scores,
        })
    }
}

impl Scores {
    /// For each of our observations, the index of the same one in `other`; `None` if the data differ.
    fn pair_with(&self, other: &Self) -> Option<Vec<usize>> {
        if self.observations.len() != other.observations.len() {
            return None;
        }
        let places: HashMap<&(String, Vec<u64>), usize> =
            other.observations.iter().zip(0..).collect();
        let by_name = self
            .observations
            .iter()
            .map(|observation| places.get(observation).copied())
            .collect::<Option<_>>();
        // Two models may give the same data different names.
        let in_order = self
            .observations
            .iter()
            .zip(&other.observations)
            .all(|(ours, theirs)| ours.1 == theirs.1);
        by_name.or_else(|| in_order.then(|| (0..self.observations.len()).collect()))
    }
}

/// One model's place under one criterion.
struct Standing<'a> {
    name: &'a str,
    value: f64,
    parameters: f64,
    /// From the best model. NaN if the data differ.
    difference: Total,
}

/// The models that have the criterion, the best first.
fn standings<'a>(
    scored: &[(&'a str, &Scores)],
    criterion: usize,
    same_data: bool,
) -> Vec<Standing<'a>> {
    let mut ranked: Vec<_> = scored
        .iter()
        .filter(|(_, scores)| scores.totals[criterion].0.is_finite() && scores.obstacle.is_none())
        .collect();
    if same_data {
        ranked.sort_by(|a, b| a.1.totals[criterion].0.total_cmp(&b.1.totals[criterion].0));
    }
    let standing = |&&(name, scores): &&(&'a str, &Scores)| {
        let (best, (value, parameters)) = (ranked[0].1, scores.totals[criterion]);
        let mut difference = Total {
            estimate: f64::NAN,
            standard_error: f64::NAN,
        };
        if let Some(places) = scores.pair_with(best).filter(|_| same_data) {
            let terms = scores.terms[criterion]
                .iter()
                .zip(places)
                .map(|(term, place)| term - best.terms[criterion][place]);
            difference = Total {
                estimate: value - best.totals[criterion].0,
                ..Total::of(terms)
            };
        }
        Standing {
            name,
            value,
            parameters,
            difference,
        }
    };
    ranked.iter().map(standing).collect()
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
