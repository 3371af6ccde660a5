//! The state-space production model: data for its BUGS file, and results from the draws.

mod options;

use std::sync::Arc;

use serde::Deserialize;

use self::options::Biomasses;
use super::results::compare;
use crate::data::ListWriter;
use crate::diagnostic::{Diagnostic, Result, Source};
use crate::fisheries::average::mean;
use crate::fisheries::baseline::estimation::{is_positive, require_positive};
use crate::fisheries::baseline::figure::largest;
use crate::fisheries::baseline::production::{
    complete_catches, define_series, figures, require_indices, usable_values,
};
use crate::fisheries::fit::{Estimate, Fit, Prediction};
use crate::fisheries::grid::Series;
use crate::fisheries::input::files::Files;
use crate::fisheries::method::{BayesianMethod, Context, ModelInputs, Posterior};
use crate::fisheries::settings::Settings;
use crate::fisheries::stock::{Index, Stock};

const MODEL: &str = include_str!("../../../../models/production.bug");
const MONITORS: &[&str] = &[
    "catch.sq",
    "deviance",
    "msy",
    "k",
    "r",
    "sd.process",
    "sd.index",
    "q",
    "B",
];

/// A lognormal prior.
#[derive(Deserialize, Clone, Copy)]
#[serde(deny_unknown_fields)]
struct Prior {
    median: f64,
    log_sd: f64,
}

#[derive(Deserialize)]
#[serde(default, deny_unknown_fields)]
struct StateSpace {
    r_prior: Prior,
    k_prior: Option<Prior>,
    process_sd_prior: Prior,
    initial_depletion: f64,
}

impl Default for StateSpace {
    fn default() -> Self {
        Self {
            r_prior: Prior {
                median: 0.3,
                log_sd: 0.7,
            },
            k_prior: None,
            process_sd_prior: Prior {
                median: 0.08,
                log_sd: 0.4,
            },
            initial_depletion: 1.0,
        }
    }
}

pub fn prepare(
    settings: &Settings,
    stock: &Stock,
    _: &mut Files,
) -> Result<Box<dyn BayesianMethod>> {
    let method: StateSpace = settings.parse()?;
    require_indices(settings, stock, "method", [])?;
    complete_catches(stock).map_err(|problem| settings.error("method", problem.message))?;
    for (key, prior) in [
        ("r_prior", Some(method.r_prior)),
        ("k_prior", method.k_prior),
        ("process_sd_prior", Some(method.process_sd_prior)),
    ] {
        let proper =
            prior.is_none_or(|prior| is_positive(prior.median) && is_positive(prior.log_sd));
        settings.require(
            proper,
            key,
            "a prior's `median` and `log_sd` must be above 0",
        )?;
    }
    require_positive(
        settings,
        &[("initial_depletion", Some(method.initial_depletion))],
    )?;
    Ok(Box::new(method))
}

impl StateSpace {
    fn data(
        &self,
        stock: &Stock,
        indices: &[(&Index, Series)],
        forecast_years: usize,
    ) -> Result<Source> {
        let catches = complete_catches(stock)?;
        let k_prior = self.k_prior.unwrap_or(Prior {
            median: 8.0 * largest(catches.iter().copied()),
            log_sd: 1.0,
        });
        let mut data = ListWriter::default();
        for (name, prior) in [
            ("k", k_prior),
            ("r", self.r_prior),
            ("process", self.process_sd_prior),
        ] {
            data.scalar(&format!("{name}.median"), prior.median);
            data.scalar(&format!("{name}.spread"), prior.log_sd);
        }
        data.scalar("initial.depletion", self.initial_depletion);
        data.count("nyear", catches.len());
        data.count("nahead", forecast_years.max(1));
        data.vector("landings", catches);
        data.count("nindex", indices.len());
        data.vector("time", indices.iter().map(|(index, _)| index.time));
        data.vector(
            "mean.log.index",
            indices
                .iter()
                .map(|(_, values)| mean(values.values().map(|value| value.ln()))),
        );
        let cells = || {
            indices
                .iter()
                .enumerate()
                .flat_map(|(series, (_, values))| {
                    values
                        .iter()
                        .map(move |(&year, &value)| (series, year, value))
                })
        };
        data.count("nvalue", cells().count());
        data.indices("series", cells().map(|(series, ..)| series));
        data.indices("year", cells().map(|(_, year, _)| stock.years.index(year)));
        data.vector("index", cells().map(|(.., value)| value));
        Ok(data.source())
    }
}

/// The indices that have values in the years with catches, and those values.
fn usable_indices(stock: &Stock) -> Result<Vec<(&Index, Series)>> {
    let indices: Vec<(&Index, Series)> = stock
        .indices
        .iter()
        .map(|index| (index, usable_values(stock, index)))
        .filter(|(_, values)| !values.is_empty())
        .collect();
    if indices.is_empty() {
        return Err(Diagnostic::error(format!("no index has a value in {}", stock.years)).into());
    }
    Ok(indices)
}

impl BayesianMethod for StateSpace {
    fn inputs(&self, stock: &Stock, context: &Context) -> Result<ModelInputs> {
        Ok(ModelInputs {
            model: Source::new("production.bug", MODEL),
            data: self.data(stock, &usable_indices(stock)?, context.forecast_years)?,
            monitors: MONITORS.iter().copied().map(String::from).collect(),
        })
    }

    fn read(&self, stock: &Stock, context: &Context, posterior: &dyn Posterior) -> Result<Fit> {
        let indices = usable_indices(stock)?;
        let quantities = ["msy", "k", "r", "bmsy", "fmsy", "sd.process"];
        let series = [
            ("biomass", "B"),
            ("f", "F"),
            ("b_over_bmsy", "B.ratio"),
            ("f_over_fmsy", "F.ratio"),
        ];
        let nodes = [
            &quantities[..],
            &series.map(|(_, node)| node),
            &["forecast", "q", "log.fitted"],
        ]
        .concat();
        let draws = posterior.draws(&nodes)?;
        let elements = |node: &str| {
            nodes
                .iter()
                .position(|&name| name == node)
                .map_or(&[][..], |place| &draws[place])
        };
        let estimates = |node: &str| {
            elements(node)
                .iter()
                .map(|draws| Estimate::from_draws(draws.iter().copied()))
        };

        let mut fit = Fit::default();
        for node in quantities {
            fit.quantities
                .extend(estimates(node).map(|estimate| (node.replace('.', "_"), estimate)));
        }
        for (name, node) in series {
            fit.series.insert(
                name.into(),
                (stock.years.first..).zip(estimates(node)).collect(),
            );
        }
        let (first, next) = (stock.years.first, stock.years.last + 1);
        for (name, node, start) in [
            ("biomass", "B", first),
            ("f", "F", first),
            ("forecast", "forecast", next),
        ] {
            fit.series_draws.insert(
                name.into(),
                (start..).zip(elements(node).iter().cloned()).collect(),
            );
        }
        let last = |node| elements(node).last().cloned().unwrap_or_default();
        let [biomass, f, r, k, process_sd] = ["B", "F", "r", "k", "sd.process"].map(last);
        fit.ensemble = Some(Arc::new(Biomasses {
            first_year: next,
            biomass,
            f,
            r,
            k,
            process_sd,
        }));
        for name in ["b_over_bmsy", "f_over_fmsy"] {
            fit.quantities.extend(
                fit.series[name]
                    .values()
                    .next_back()
                    .map(|&last| (name.to_owned(), last)),
            );
        }
        fit.forecast = (stock.years.last + 1..)
            .zip(estimates("forecast"))
            .collect();
        let mut fitted = elements("log.fitted").iter();
        let next_biomass = last("B");
        for ((index, values), q) in indices.iter().zip(elements("q")) {
            fit.quantities.insert(
                format!("q_{}", index.name),
                Estimate::from_draws(q.iter().copied()),
            );
            let cells = values
                .iter()
                .zip(&mut fitted)
                .map(|((&year, &observed), fitted)| (year, None, observed, fitted));
            compare(&mut fit, &format!("Index: {}", index.name), cells);
            fit.predictions.push(Prediction {
                fleet: index.name.clone(),
                year: next,
                age: None,
                value: Estimate::from_draws(
                    q.iter().zip(&next_biomass).map(|(q, biomass)| q * biomass),
                )
                .estimate,
            });
        }
        define_series(&mut fit);
        fit.figures
            .extend(figures::production_curve(&fit, stock, context.biomass_unit));
        Ok(fit)
    }
}
