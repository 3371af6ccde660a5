//! `assessment.json`.

use indexmap::IndexMap;
use serde_json::{Value, json};

use super::words::stand_ins;
use crate::fisheries::assessment::{Assessment, FitOutcome};
use crate::fisheries::plan::PlannedFit;
use crate::posterior::Advice;

const FORMAT: u32 = 1;

/// A key that does not apply is left out.
fn without_empty(mut object: Value) -> Value {
    if let Some(keys) = object.as_object_mut() {
        let is_empty =
            |value: &Value| value.is_null() || *value == json!({}) || *value == json!([]);
        keys.retain(|key, value| key == "warnings" || !is_empty(value));
    }
    object
}

fn options(assessment: &Assessment, outcome: &FitOutcome) -> Option<Value> {
    let options = outcome.options.as_ref()?;
    let settings = &assessment.plan.forecast;
    Some(without_empty(json!({
        "measure": settings.measure,
        "today": options.today,
        "status_quo": options.status_quo,
        "limit": settings.limit,
        "process_error": settings.process_error,
        "assumptions": options.assumptions,
        "rules": options.rules,
    })))
}

fn convergence(outcome: &FitOutcome) -> Option<Value> {
    let sampled = outcome.sampled.as_ref()?;
    let forecast = sampled.summary.nodes.get("catch.sq");
    Some(without_empty(json!({
        "converged": sampled.verdict == Advice::Converged,
        "verdict": sampled.verdict.headline(),
        "greatest_rhat": sampled.summary.greatest_rhat(),
        "least_ess": sampled.summary.least_ess(),
        "forecast_rhat": forecast.map(|node| node.rhat),
        "forecast_ess": forecast.map(|node| node.least_ess()),
    })))
}

fn warnings(planned: &PlannedFit, outcome: &FitOutcome) -> Vec<Value> {
    let serious = outcome
        .warnings()
        .filter(|warning| warning.is_serious)
        .map(|warning| (warning.kind, warning.message));
    let labels = stand_ins(planned).map(|message| ("stand-in", message));
    serious
        .chain(labels)
        .map(|(kind, message)| json!({ "kind": kind, "message": message }))
        .collect()
}

fn fit(assessment: &Assessment, planned: &PlannedFit, outcome: &FitOutcome) -> Value {
    let fit = &outcome.fit;
    let notes: Vec<String> = outcome
        .warnings()
        .filter(|warning| !warning.is_serious)
        .map(|warning| warning.message)
        .collect();
    let relative: IndexMap<_, _> = outcome
        .relative
        .iter()
        .map(|(name, series)| (name, series))
        .collect();
    without_empty(json!({
        "method": planned.method_name,
        "title": planned.title,
        "failed": outcome.failed.then_some(true),
        "objective": fit.objective,
        "quantities": fit.quantities,
        "forecast": fit.forecast,
        "convergence": convergence(outcome),
        "warnings": warnings(planned, outcome),
        "notes": notes,
        "stand_ins": planned.stand_ins,
        "definitions": fit.definitions,
        "series": fit.series,
        "relative_series": relative,
        "selectivity": fit.selectivity,
        "catch_options": options(assessment, outcome),
        "tables": fit.tables.iter().map(|table| (&table.name, table)).collect::<IndexMap<_, _>>(),
        "fitted": fit.comparisons,
        "retrospective": outcome.retrospective,
    }))
}

fn document(assessment: &Assessment, entry: impl Fn(&PlannedFit, &FitOutcome) -> Value) -> String {
    let (plan, request) = (&assessment.plan, &assessment.request);
    let fits: IndexMap<_, _> = assessment
        .fits()
        .map(|(planned, outcome)| (&planned.name, entry(planned, outcome)))
        .collect();
    let doubts: Vec<Value> = plan
        .warnings
        .iter()
        .map(|doubt| json!({ "kind": doubt.kind, "message": doubt.message }))
        .collect();
    let document = without_empty(json!({
        "format": FORMAT,
        "stock": plan.name,
        "units": plan.units,
        "program_version": env!("CARGO_PKG_VERSION"),
        "seed": request.seed(),
        "inputs": request.inputs,
        "warnings": doubts,
        "reference_year": assessment.reference_year,
        "fits": fits,
    }));
    format!("{document:#}\n")
}

pub fn assessment(assessment: &Assessment) -> String {
    document(assessment, |planned, outcome| {
        fit(assessment, planned, outcome)
    })
}

/// The same document, with only what bears on the catch options.
pub fn catch_options(assessment: &Assessment) -> String {
    document(assessment, |planned, outcome| {
        json!({
            "forecast": outcome.fit.forecast,
            "catch_options": options(assessment, outcome),
            "warnings": warnings(planned, outcome),
        })
    })
}
