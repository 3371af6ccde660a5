//! Fails a fit whose figures are absurd, whichever method gave it.

use super::figure::largest;
use crate::diagnostic::{Diagnostic, Result, number};
use crate::fisheries::average::mean;
use crate::fisheries::fit::{Comparison, Fit};
use crate::fisheries::method::{Context, Method, Prepare};
use crate::fisheries::settings::Settings;
use crate::fisheries::stock::Stock;

const KEY: &str = "least_harvest";
/// Catchability is free in every baseline, so only the dent that the catches make sets the level.
/// A catch below this share of the stock is lost beside natural mortality and survey error.
const LEAST_HARVEST: f64 = 0.02;
/// Over `RECENT_YEARS`, this factor is three standard errors of a poor survey, with a log sd of 0.8.
const LARGEST_MISS: f64 = 4.0;
const RECENT_YEARS: i32 = 3;

/// A method whose every fit is judged before it is given out.
struct Judged {
    method: Box<dyn Method>,
    least_harvest: f64,
}

pub fn judged(prepare: Prepare, settings: &Settings, stock: &Stock) -> Result<Box<dyn Method>> {
    let least_harvest = settings.get(KEY)?.unwrap_or(LEAST_HARVEST);
    settings.require(
        (0.0..1.0).contains(&least_harvest),
        KEY,
        format!("`{KEY}` must be at least 0 and below 1"),
    )?;
    Ok(Box::new(Judged {
        method: prepare(&settings.without(&[KEY]), stock)?,
        least_harvest,
    }))
}

impl Method for Judged {
    fn fit(&self, stock: &Stock, context: &Context) -> Result<Fit> {
        let fit = self.method.fit(stock, context)?;
        let fault = not_finite(&fit)
            .or_else(|| self.above_its_catches(&fit, stock, context.biomass_unit))
            .or_else(|| above_its_surveys(&fit, stock));
        fault.map_or(Ok(fit), |fault| Err(fault.into()))
    }
}

impl Judged {
    /// Sets the largest biomass against the largest catch on record, so that neither a closed
    /// fishery nor early years that converge, as SPA's do, mislead it.
    fn above_its_catches(&self, fit: &Fit, stock: &Stock, unit: &str) -> Option<Diagnostic> {
        let series = fit.series.get("biomass").into_iter().flatten();
        let (when, biomass) = series
            .map(|(year, biomass)| (format!("in {year}"), biomass.estimate))
            .chain(
                fit.quantities
                    .get("k")
                    .map(|k| ("unfished".into(), k.estimate)),
            )
            .max_by(|a, b| a.1.total_cmp(&b.1))?;
        let catches = stock
            .years
            .iter()
            .flat_map(|year| [stock.total_catch(year), stock.sum_of_products(year)]);
        let catch = largest(catches.flatten());
        (catch > 0.0 && catch < self.least_harvest * biomass).then(|| {
            Diagnostic::error(format!(
                "the level of the stock ran away: biomass {when} is {biomass:.1e} {unit}, and the largest catch on record, {catch:.1e} {unit}, is under {}% of it, so F is near zero and the catches do not set the level",
                number(100.0 * self.least_harvest)
            ))
            .with_hint(format!(
                "look for a survey or index that contradicts the catches and leave it out, check natural mortality and the selection of the oldest ages, or try another method; if the stock truly is so lightly fished, lower `{KEY}`"
            ))
        })
    }
}

/// A depleted stock can run away and stay within its past sizes. It then leaves its surveys behind.
fn above_its_surveys(fit: &Fit, stock: &Stock) -> Option<Diagnostic> {
    let first = stock.years.last + 1 - RECENT_YEARS;
    let excess = |source: &Comparison| {
        let log_excess = |year: i32| {
            let cells = source.cells.iter().filter(|cell| cell.year == year);
            let fitted: f64 = cells.clone().map(|cell| cell.fitted).sum();
            Some((fitted / cells.map(|cell| cell.observed).sum::<f64>()).ln())
                .filter(|log| log.is_finite())
        };
        let logs: Vec<f64> = (first..=stock.years.last + 1)
            .filter_map(log_excess)
            .collect();
        (logs.len() >= RECENT_YEARS as usize).then(|| mean(logs).exp())
    };
    let shows_trend = |source: &&Comparison| {
        ["Survey: ", "Index: "]
            .iter()
            .any(|kind| source.name.starts_with(kind))
    };
    let least = fit
        .comparisons
        .iter()
        .filter(shows_trend)
        .filter_map(excess)
        .reduce(f64::min)?;
    (least > LARGEST_MISS).then(|| {
        Diagnostic::error(format!(
            "the level of the stock ran away: since {first} the fit is at least {least:.0} times what every survey and index saw"
        ))
        .with_hint("the model cannot explain the decline by the catches: check natural mortality and unreported catch, fit only the later years, or try another method")
    })
}

fn not_finite(fit: &Fit) -> Option<Diagnostic> {
    let series = fit
        .series
        .iter()
        .map(|(name, series)| (name.as_str(), series));
    series
        .chain([("forecast", &fit.forecast)])
        .find_map(|(name, series)| {
            let (year, _) = series.iter().find(|(_, value)| !value.estimate.is_finite())?;
            let error = Diagnostic::error(format!(
                "the fitted `{name}` of {year} is not a finite number"
            ));
            Some(error.with_hint(
                "check that year's weights and catches, estimate fewer parameters, or try another method",
            ))
        })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fisheries::baseline::testing::{assert_refused, run, simulate, try_fit};
    use crate::fisheries::baseline::{production, separable};
    use crate::fisheries::fit::Estimate;

    struct Given(Fit);

    impl Method for Given {
        fn fit(&self, _: &Stock, _: &Context) -> Result<Fit> {
            Ok(self.0.clone())
        }
    }

    /// Judges the simulated stock's true biomass, with this factor on its last year.
    fn judge(factor: f64, change: fn(&mut Stock)) -> Result<Fit> {
        let (mut stock, mut truth) = simulate(1, 0.0, 0.0);
        *truth.biomass.last_mut().unwrap() *= factor;
        let biomass = truth.biomass.into_iter().map(Estimate::point);
        let mut fit = Fit::default();
        fit.series
            .insert("biomass".into(), stock.years.iter().zip(biomass).collect());
        change(&mut stock);
        let method = Judged {
            method: Box::new(Given(fit)),
            least_harvest: LEAST_HARVEST,
        };
        run(&method, &stock)
    }

    #[test]
    fn a_level_that_ran_away_or_overflowed_fails() {
        for (factor, words) in [
            (63.0, "ran away: biomass in 2022"),
            (1e12, "ran away: biomass in 2022"),
            (f64::INFINITY, "`biomass` of 2022 is not a finite number"),
            (f64::NAN, "`biomass` of 2022 is not a finite number"),
        ] {
            let error = judge(factor, |_| ()).unwrap_err().to_string();
            assert!(error.contains(words), "{error}");
        }
    }

    #[test]
    fn a_closed_fishery_and_landings_in_other_units_pass() {
        let close = |stock: &mut Stock| {
            stock.catch_at_age = None;
            stock.landings.extend((2010..=2022).map(|year| (year, 0.0)));
        };
        let in_thousands = |stock: &mut Stock| stock.landings.values_mut().for_each(|t| *t /= 1e3);
        assert!(judge(3.0, close).is_ok() && judge(1.0, in_thousands).is_ok());
    }

    #[test]
    fn a_fit_far_above_all_its_surveys_fails() {
        let stock = simulate(1, 0.0, 0.0).0;
        let fit = |excesses: [f64; 2]| {
            let source = |excess| {
                let cell = |year| (year, None, 1.0, if year > 2015 { excess } else { 0.5 });
                Comparison::logarithmic("Index: trawl", stock.years.iter().map(cell))
            };
            Fit {
                comparisons: excesses.map(source).to_vec(),
                ..Fit::default()
            }
        };
        let error = above_its_surveys(&fit([63.0, 20.0]), &stock).unwrap();
        assert!(
            error
                .message
                .contains("since 2020 the fit is at least 20 times"),
            "{error}"
        );
        assert_eq!(above_its_surveys(&fit([63.0, 2.0]), &stock), None);
    }

    #[test]
    fn the_least_harvest_is_a_setting() {
        let stock = simulate(1, 0.0, 0.0).0;
        let annual: Prepare = |settings, stock| judged(production::prepare_annual, settings, stock);
        let huge = "k_bounds = [1e9, 2e9]";
        let error = try_fit(annual, huge, &stock).unwrap_err().to_string();
        assert!(error.contains("lower `least_harvest`"), "{error}");
        assert!(try_fit(annual, &format!("{huge}\nleast_harvest = 0"), &stock).is_ok());
        assert_refused(
            |settings, stock| judged(separable::prepare, settings, stock),
            &stock,
            &[("least_harvest = 2", "below 1")],
        );
    }
}
