//! Each run's criteria, and its place among runs on the same data.

use std::collections::HashMap;

use super::fit::unreliable;
use crate::diagnostic::Result;
use crate::posterior::loo::Total;
use crate::posterior::model::Fit;
use crate::posterior::{Advice, Summary};
use crate::run::{Selection, Stored};

/// In the order in which [`Scores`] holds them.
pub const CRITERIA: [&str; 3] = ["PSIS-LOO", "WAIC", "DIC"];

pub struct Candidate {
    pub name: String,
    pub summary: Summary,
    pub verdict: Advice,
    /// Absent for CODA files, and for a model with no data.
    pub scores: Option<Scores>,
}

pub struct Scores {
    /// Each observation's name, and the bits of its values.
    pub observations: Vec<(String, Vec<u64>)>,
    /// For each criterion, each observation's share of it on the deviance scale.
    terms: [Vec<f64>; 3],
    /// Each criterion's value, and its effective number of parameters.
    pub totals: [(f64, f64); 3],
    pub unreliable: usize,
    pub obstacle: Option<String>,
    pub remarks: Vec<String>,
}

impl Candidate {
    pub fn read(stored: &Stored, selection: &Selection) -> Result<Self> {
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
    pub fn pair_with(&self, other: &Self) -> Option<Vec<usize>> {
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
pub struct Standing<'a> {
    pub name: &'a str,
    pub value: f64,
    pub parameters: f64,
    /// From the best model. NaN if the data differ.
    pub difference: Total,
}

/// The models that have the criterion, the best first.
pub fn standings<'a>(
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
