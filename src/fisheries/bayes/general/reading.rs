//! A fit's results, from the draws of the separable or the state-space model.

use indexmap::IndexMap;

use super::General;
use crate::diagnostic::{Diagnostic, Result};
use crate::fisheries::bayes::draws::{Draws, median};
use crate::fisheries::bayes::forecast::{self, Dynamics};
use crate::fisheries::bayes::observations::{Observations, Track};
use crate::fisheries::bayes::populations::{Population, Populations, weighted};
use crate::fisheries::bayes::process::{add_survival_errors, correlated_surveys};
use crate::fisheries::bayes::results::{self, compare};
use crate::fisheries::fit::{Estimate, Fit, Prediction};
use crate::fisheries::grid::Range;
use crate::fisheries::input::check::list_years;
use crate::fisheries::method::{Context, Posterior};
use crate::fisheries::stock::Stock;

impl General {
    pub(super) fn results(
        &self,
        stock: &Stock,
        context: &Context,
        posterior: &dyn Posterior,
    ) -> Result<Fit> {
        let all = stock.years;
        let (ref stock, seen) = self.window(stock)?;
        let (years, ages) = (stock.years, stock.ages);
        let mut fitted = vec![
            ("mu.catch", seen.catch.len()),
            ("mu.landings", seen.landings.len()),
            ("mu.index", seen.surveyed(false).len()),
            ("mu.pooled", seen.surveyed(true).len()),
            ("logq", seen.tracks.len()),
            ("sd.r", 1),
        ];
        let errors = self.errors(stock, &seen);
        fitted.extend(
            errors
                .iter()
                .map(|(node, labels)| (*node, labels.len().min(1))),
        );
        if let Some(process) = &self.process {
            fitted.push(("mu.survivors", years.len() * (ages.len() - 1)));
            fitted.extend(process.monitors(&seen).into_iter().map(|node| (node, 1)));
        }
        let draws = Draws::read(posterior, &self.model, stock, &fitted)?;
        let mut fit = results::fit(stock, &draws);
        let dynamics = Dynamics {
            recruits_seen: seen.sees_recruits(years.last + 1, ages.first),
            recruitment: self.process.as_ref().map(|process| process.recruitment),
        };
        let ensemble = forecast::add(&mut fit, stock, &draws, dynamics, context)?;
        fit.predictions = predictions(stock, &seen, &draws, &ensemble);
        fit.tables.extend(results::catchabilities(
            seen.tracks.iter().map(Track::label).zip(draws.node("logq")),
        ));
        // An edited model may share its standard deviations in another way, which has no labels here.
        let labelled = errors
            .into_iter()
            .filter(|(node, labels)| labels.len() == draws.node(node).len());
        let rows = labelled
            .flat_map(|(node, labels)| labels.into_iter().zip(draws.node(node).iter().cloned()));
        let caption = "Standard deviations of the observations, on the log scale";
        fit.tables.extend(results::interval_table(
            "observation-sd",
            caption,
            "series",
            rows,
        ));
        fit.definitions
            .insert("f".into(), format!("age {}", self.flat));
        fit.quantities
            .insert("flat".into(), Estimate::point(self.flat.into()));
        add_comparisons(&mut fit, &seen, &draws);
        add_survival_errors(&mut fit, stock, &draws);
        let blocks = match self.process {
            Some(_) => [years.first, years.first.midpoint(years.last)]
                .map(|year| Range::new(year, year))
                .into(),
            None => years.split_at(&self.changes),
        };
        for block in blocks.into_iter().filter(|block| block.last < years.last) {
            fit.selectivity
                .insert(format!("fishery {block}"), draws.selection(block.last));
        }
        for survey in &stock.surveys {
            let tracks = seen
                .tracks
                .iter()
                .zip(draws.node("logq"))
                .filter(|(track, _)| track.fleet == survey.name);
            let curve = results::relative_catchability(
                tracks.filter_map(|(track, draws)| Some((track.age?, draws))),
            );
            fit.selectivity
                .extend((curve.len() > 1).then(|| (survey.name.clone(), curve)));
        }
        if seen.tracks.is_empty() {
            let message = "no survey or index has data in the years fitted, so the last years and the forecast rest mostly on the priors";
            fit.warnings.push(Diagnostic::warning("no-survey", message));
        }
        fit.remedy = (!seen.landings.is_empty()).then(|| {
            let message = format!("only landings are fitted in {}, which leaves those years loosely tied and slows the chains", list_years(seen.landings.iter().map(|landed| landed.0)));
            Diagnostic::warning("landings-only", message).with_hint("in the fit's table, set a later `first_year`, or narrow `priors.first_numbers` or widen `priors.landings`")
        });
        fit.warnings.extend(seen.notes);
        if years != all {
            let message = format!("it fits {years}, of the years {all}");
            fit.warnings.push(
                Diagnostic::note("years", message).with_hint("the fit's `first_year` sets this"),
            );
        }
        Ok(fit)
    }

    /// The nodes that hold the observations' standard deviations, with a label for each element.
    fn errors(&self, stock: &Stock, seen: &Observations) -> Vec<(&'static str, Vec<String>)> {
        let Some(process) = &self.process else {
            let ages = stock.ages.iter().map(|age| format!("Catch, age {age}"));
            return vec![
                ("sd.c", ages.collect()),
                ("sd.u", seen.tracks.iter().map(Track::label).collect()),
            ];
        };
        let [catch, series] = process.groups(stock, seen);
        let surveys = correlated_surveys(seen)
            .into_iter()
            .map(|name| format!("{name}, year effect"));
        vec![
            ("sd.c", catch.labels),
            ("sd.u", series.labels),
            ("sd.y", surveys.collect()),
        ]
    }
}

fn add_comparisons(fit: &mut Fit, seen: &Observations, draws: &Draws) {
    let catch = seen.catch.iter().zip(draws.node("mu.catch"));
    compare(
        fit,
        "Catch at age",
        catch.map(|(&(year, age, number), fitted)| (year, Some(age), number, fitted)),
    );
    let landings = seen.landings.iter().zip(draws.node("mu.landings"));
    compare(
        fit,
        "Landings",
        landings.map(|(&(year, landed), fitted)| (year, None, landed, fitted)),
    );
    let mut fleets: IndexMap<String, Vec<_>> = IndexMap::new();
    for (node, pooled) in [("mu.index", false), ("mu.pooled", true)] {
        for ((track, _, year, value), fitted) in
            seen.surveyed(pooled).into_iter().zip(draws.node(node))
        {
            let Track { fleet, age, .. } = &seen.tracks[track];
            let kind = if age.is_some() { "Survey" } else { "Index" };
            fleets
                .entry(format!("{kind}: {fleet}"))
                .or_default()
                .push((year, *age, value, fitted));
        }
    }
    for (name, cells) in fleets {
        compare(fit, &name, cells.into_iter());
    }
}

/// Each series in the first year after the catches that its survey has not seen.
fn predictions(
    stock: &Stock,
    seen: &Observations,
    draws: &Draws,
    ensemble: &Populations,
) -> Vec<Prediction> {
    let predict = |(track, logs): (&Track, &Vec<f64>)| {
        let fleet = seen
            .tracks
            .iter()
            .filter(|other| other.fleet == track.fleet);
        let is_second = fleet
            .flat_map(|other| &other.values)
            .any(|value| value.0 == ensemble.first_year);
        let own_age = || {
            stock
                .ages
                .iter()
                .map(|age| f64::from(Some(age) == track.age))
                .collect()
        };
        let weights = track
            .weights
            .as_ref()
            .and_then(|rows| rows.last().cloned())
            .unwrap_or_else(own_age);
        let value = |(draw, log): (&Population, &f64)| {
            let alive = weighted(&ensemble.alive(draw, is_second, track.time), &weights);
            let seen = if track.exploitable {
                weighted(&alive, &draw.selection)
            } else {
                alive
            };
            log.exp() * seen.iter().sum::<f64>()
        };
        Prediction {
            fleet: track.fleet.clone(),
            year: ensemble.first_year + i32::from(is_second),
            age: track.age,
            value: median(&Vec::from_iter(
                ensemble.populations.iter().zip(logs).map(value),
            )),
        }
    };
    seen.tracks
        .iter()
        .zip(draws.node("logq"))
        .map(predict)
        .collect()
}
