//! Retrospective analysis: how estimates and forecasts change as the last years are peeled off.

use std::collections::BTreeMap;

use indexmap::IndexMap;
use serde::Serialize;

use super::Sampled;
use crate::diagnostic::{Diagnostic, Result, Severity};
use crate::fisheries::average::mean;
use crate::fisheries::checks::{Check, Finding, Test, hindcast};
use crate::fisheries::fit::{Estimates, Fit, Prediction};
use crate::fisheries::plan::PlannedFit;
use crate::fisheries::stock::Stock;
use crate::posterior::Advice;

/// The series that are followed through the peels.
const FOLLOWED: &[&str] = &[
    "ssb",
    "biomass",
    "exploitable_biomass",
    "fbar",
    "f",
    "recruitment",
];
const LEAST_YEARS_LEFT: usize = 5;
/// The rule of thumb for long-lived species (Hurtado-Ferro and others, 2015).
const USUAL_RHO: std::ops::RangeInclusive<f64> = -0.15..=0.2;

/// A fit to the data as they stood in an earlier year.
#[derive(Debug, Clone, Default, Serialize)]
pub struct Peel {
    pub last_year: i32,
    pub series: IndexMap<String, Estimates>,
    pub forecast: Estimates,
    /// The catches that followed, in the forecast's years.
    pub catch: BTreeMap<i32, f64>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub predictions: Vec<Prediction>,
    /// Why it failed, or should be doubted.
    pub problems: Vec<String>,
}

#[derive(Debug, Clone, Serialize)]
pub struct Retrospective {
    /// The mean over peels of (peel - full fit) / full fit, in each peel's last year (Mohn 1999).
    pub mohns_rho: IndexMap<String, f64>,
    /// By survey; see [`hindcast::skill`].
    pub mase: IndexMap<String, f64>,
    pub peels: Vec<Peel>,
}

/// Refuses more peels than a stock with years can bear.
pub fn check(planned: &PlannedFit, peels: usize) -> Result<()> {
    let years = planned.stock.years;
    if peels > 0 && !years.is_empty() && peels > years.len().saturating_sub(LEAST_YEARS_LEFT) {
        let message = format!(
            "--retro {peels} would leave the fit `{}` fewer than {LEAST_YEARS_LEFT} of its years, {years}",
            planned.name
        );
        return Err(Diagnostic::error(message).into());
    }
    Ok(())
}

/// A repeated fit, empty if it failed, and why it failed or should be doubted.
pub fn with_problems(result: Result<Fit>, sampled: Option<&Sampled>) -> (Fit, Vec<String>) {
    let fit = match result {
        Ok(fit) => fit,
        Err(error) => {
            let causes = error
                .0
                .iter()
                .map(|cause| format!("failed: {}", cause.message));
            return (Fit::default(), causes.collect());
        }
    };
    let doubts = fit
        .warnings
        .iter()
        .filter(|warning| {
            warning.severity == Severity::Warning && warning.kind != "recent-recruitment"
        })
        .map(|warning| warning.message.clone());
    let verdict = sampled
        .map(|sampled| sampled.verdict)
        .filter(|&verdict| verdict != Advice::Converged);
    let problems = verdict
        .map(Advice::headline)
        .into_iter()
        .chain(doubts)
        .collect();
    (fit, problems)
}

impl Peel {
    pub fn new(last_year: i32, (mut fit, problems): (Fit, Vec<String>), whole: &Stock) -> Self {
        fit.series
            .retain(|name, _| FOLLOWED.contains(&name.as_str()));
        Self {
            last_year,
            catch: fit
                .forecast
                .keys()
                .filter_map(|&year| Some((year, whole.total_catch(year)?)))
                .collect(),
            problems,
            predictions: fit.predictions,
            series: fit.series,
            forecast: fit.forecast,
        }
    }
}

impl Retrospective {
    pub fn new(full: &Fit, peels: Vec<Peel>, whole: &Stock) -> Self {
        let rho = |name: &&str| {
            let series = full.series.get(*name)?;
            let bias = |peel: &Peel| {
                Some(
                    peel.series.get(*name)?.get(&peel.last_year)?.estimate
                        / series.get(&peel.last_year)?.estimate
                        - 1.0,
                )
            };
            let biases: Vec<f64> = peels.iter().filter_map(bias).collect();
            (!biases.is_empty()).then(|| (name.to_string(), mean(biases)))
        };
        Self {
            mohns_rho: FOLLOWED.iter().filter_map(rho).collect(),
            mase: hindcast::skill(peels.iter().flat_map(|peel| &peel.predictions), whole),
            peels,
        }
    }

    pub fn bias(&self, full: &Fit) -> Check {
        let judged = [full.main_biomass(), full.main_f()];
        let rhos = judged
            .iter()
            .filter_map(|(series, title)| Some((title, *self.mohns_rho.get(*series)?)));
        let describe = |(title, rho): (&&str, f64)| format!("{rho:+.2} for {title}");
        let all: Vec<String> = rhos.clone().map(describe).collect();
        if all.is_empty() {
            return Test::RETROSPECTIVE.gives(Finding::NotPossible, "no peel could be fitted");
        }
        let faults: Vec<String> = rhos
            .filter(|(_, rho)| !USUAL_RHO.contains(rho))
            .map(describe)
            .collect();
        let opening = format!(
            "the last year's estimates have been revised one way, and may be again; Mohn's rho is outside {} to {}",
            USUAL_RHO.start(),
            USUAL_RHO.end()
        );
        Test::RETROSPECTIVE.finds(
            &faults,
            &opening,
            format!("Mohn's rho is {}", all.join(" and ")),
        )
    }

    pub fn warnings(&self) -> Option<Diagnostic> {
        let troubled: Vec<&Peel> = self
            .peels
            .iter()
            .filter(|peel| !peel.problems.is_empty())
            .collect();
        let first = troubled.first()?;
        let message = format!(
            "{} of {} retrospective peels failed or have warnings; in that to {}: {}",
            troubled.len(),
            self.peels.len(),
            first.last_year,
            first.problems[0]
        );
        Some(Diagnostic::warning("retrospective", message))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fisheries::fit::Estimate;
    use crate::fisheries::grid::Range;

    #[test]
    fn rho_is_the_mean_relative_error_in_each_peels_last_year() {
        let fit = |values: &[f64]| Fit {
            series: [(
                "ssb".into(),
                (2000..)
                    .zip(values.iter().copied().map(Estimate::point))
                    .collect(),
            )]
            .into(),
            ..Fit::default()
        };
        let stock = Stock::new(Range::new(2000, 2003), Range::new(1, 2));
        let peels = vec![
            Peel::new(2002, (fit(&[7.0, 7.0, 150.0, 7.0]), Vec::new()), &stock),
            Peel::new(2001, (fit(&[7.0, 180.0]), Vec::new()), &stock),
            Peel::new(
                2000,
                with_problems(Err(Diagnostic::error("too short").into()), None),
                &stock,
            ),
        ];
        let retrospective = Retrospective::new(&fit(&[50.0, 200.0, 100.0, 80.0]), peels, &stock);
        assert!((retrospective.mohns_rho["ssb"] - 0.2).abs() < 1e-12);
        assert!(retrospective.warnings().unwrap().message.contains("1 of 3"));
    }
}
