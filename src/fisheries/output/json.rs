//! `assessment.json`.

use indexmap::IndexMap;
use serde_json::{Value, json};

use super::words::stand_ins;
use crate::fisheries::assessment::{Assessment, FitOutcome};
use crate::fisheries::plan::PlannedFit;
use crate::fisheries::published::Finding;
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
    let options = outcome.options()?;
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

fn scenarios(outcome: &FitOutcome) -> Option<Value> {
    let advice = outcome.advice.as_ref()?;
    let mut table = json!(advice.scenarios);
    table["measure"] = json!(advice.points.biomass_series);
    table["assumptions"] = json!(advice.options.assumptions);
    Some(table)
}

fn fit_verdict(outcome: &FitOutcome) -> Option<Value> {
    let checks = &outcome.checks;
    let message = format!("{} {}", checks.headline(), checks.not_run());
    (!checks.0.is_empty()).then(
        || json!({ "kind": checks.kind(), "message": message.trim_end(), "checks": checks.0 }),
    )
}

fn published(assessment: &Assessment, outcome: &FitOutcome) -> Vec<Value> {
    let findings = assessment
        .plan
        .published
        .iter()
        .flat_map(|published| &published.findings);
    let compare = |finding: &Finding| {
        let value = finding.in_fit(&outcome.fit)?;
        Some(json!({ "says": finding.says, "estimate": value, "agrees": finding.holds_for(value) }))
    };
    findings.filter_map(compare).collect()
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
        "years": fit.years(planned.stock.years.last),
        "objective": fit.objective,
        "quantities": fit.quantities,
        "forecast": fit.forecast,
        "status": outcome.advice.as_ref().map(|advice| &advice.status),
        "reference_points": outcome.advice.as_ref().map(|advice| &advice.points.all),
        "scenarios": scenarios(outcome),
        "convergence": convergence(outcome),
        "fit_verdict": fit_verdict(outcome),
        "published": published(assessment, outcome),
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
        "residual_runs": fit.runs,
        "retrospective": outcome.retrospective,
        "left_out": outcome.left_out,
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
        "roles": plan.files.roles.iter().cloned().collect::<IndexMap<_, _>>(),
        "warnings": doubts,
        "reference_year": assessment.reference_year,
        "lead": assessment.lead().map(|planned| &planned.name),
        "fits": fits,
    }));
    format!("{document:#}\n")
}

pub fn assessment(assessment: &Assessment) -> String {
    document(assessment, |planned, outcome| {
        fit(assessment, planned, outcome)
    })
}

/// The same document, with only what bears on the scenarios and the catch options.
pub fn catch_options(assessment: &Assessment) -> String {
    document(assessment, |planned, outcome| {
        json!({
            "forecast": outcome.fit.forecast,
            "reference_points": outcome.advice.as_ref().map(|advice| &advice.points.all),
            "scenarios": scenarios(outcome),
            "catch_options": options(assessment, outcome),
            "warnings": warnings(planned, outcome),
        })
    })
}
