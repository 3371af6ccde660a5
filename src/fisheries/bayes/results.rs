//! Series, selection and forecasts from the draws of numbers and F at age.

use indexmap::IndexMap;

use super::populations::{Population, Populations};
use super::{ModelFile, REQUIRED_NODES};
use crate::diagnostic::{Diagnostic, Result};
use crate::fisheries::fit::{Estimate, Estimates, Fit};
use crate::fisheries::grid::Range;
use crate::fisheries::method::{Context, Posterior};
use crate::fisheries::stock::Stock;
use crate::posterior::quantiles;

/// The single nodes that are reported, where a method has read them.
const QUANTITIES: &[&str] = &["sd.f", "sd.r", "sd.u", "drift", "tau.comp"];

/// Draws that line up, by node and element.
pub struct Draws {
    nodes: IndexMap<String, Vec<Vec<f64>>>,
    /// Every draw of the first year's forecast, which is monitored.
    forecast: Vec<f64>,
    years: Range,
    ages: Range,
}

/// One draw in one year.
struct State {
    numbers: Vec<f64>,
    f: Vec<f64>,
    level: f64,
}

impl Draws {
    /// Reads the required nodes, and those of `fitted` that the model has, each with its length.
    pub fn read(
        posterior: &dyn Posterior,
        model: &ModelFile,
        stock: &Stock,
        fitted: &[(&str, usize)],
    ) -> Result<Self> {
        let (years, ages) = (stock.years.len(), stock.ages.len());
        let least = [(years + 1) * ages, years * ages, years, 1, 1];
        let optional = fitted
            .iter()
            .copied()
            .filter(|&(node, length)| length > 0 && model.mentions(node));
        let wanted: Vec<(&str, usize)> = REQUIRED_NODES
            .iter()
            .copied()
            .zip(least)
            .chain(optional)
            .collect();
        let names: Vec<&str> = wanted.iter().map(|node| node.0).collect();
        let mut nodes = IndexMap::new();
        for ((name, length), draws) in wanted.into_iter().zip(posterior.draws(&names)?) {
            let is_by_age = ["N", "F"].contains(&name);
            if draws.len() < length || (is_by_age && draws.len() % ages != 0) || draws[0].is_empty()
            {
                let message = format!(
                    "the model's `{name}` has {} elements, where the assessment reads {length}",
                    draws.len()
                );
                return Err(Diagnostic::error(message).into());
            }
            nodes.insert(name.to_owned(), draws);
        }
        let forecast = posterior.draws(&["catch.sq"])?.concat().concat();
        Ok(Self {
            nodes,
            forecast,
            years: stock.years,
            ages: stock.ages,
        })
    }

    /// The draws of each element; none if the model has no such node.
    pub fn node(&self, name: &str) -> &[Vec<f64>] {
        self.nodes.get(name).map_or(&[], Vec::as_slice)
    }

    pub fn medians(&self, name: &str) -> Vec<f64> {
        self.node(name).iter().map(|draws| median(draws)).collect()
    }

    fn row(&self, name: &str, year: i32, draw: usize) -> Vec<f64> {
        let start = (year - self.years.first) as usize * self.ages.len();
        self.node(name)[start..][..self.ages.len()]
            .iter()
            .map(|draws| draws[draw])
            .collect()
    }

    fn states(&self, year: i32) -> Vec<State> {
        let levels = self.node("Fref")[self.years.index(year)].iter().enumerate();
        levels
            .map(|(draw, &level)| State {
                numbers: self.row("N", year, draw),
                f: self.row("F", year, draw),
                level,
            })
            .collect()
    }

    /// F at age over the year's level of F.
    pub fn selection(&self, year: i32) -> Estimates {
        let states = self.states(year);
        let at_age = |age| {
            Estimate::from_draws(
                states
                    .iter()
                    .map(|state| state.f[self.ages.index(age)] / state.level),
            )
        };
        self.ages.iter().map(|age| (age, at_age(age))).collect()
    }
}

fn median(draws: &[f64]) -> f64 {
    quantiles(draws.iter().copied(), [0.5])[0]
}

/// Catchability at each age, over that of the age with the highest median.
pub fn relative_catchability<'a>(logs: impl Iterator<Item = (i32, &'a Vec<f64>)>) -> Estimates {
    let logs: Vec<_> = logs.collect();
    let Some(&(_, highest)) = logs
        .iter()
        .max_by(|a, b| median(a.1).total_cmp(&median(b.1)))
    else {
        return Estimates::new();
    };
    let relative = |draws: &[f64]| {
        Estimate::from_draws(
            draws
                .iter()
                .zip(highest)
                .map(|(log, top)| (log - top).exp()),
        )
    };
    logs.into_iter()
        .map(|(age, draws)| (age, relative(draws)))
        .collect()
}

/// `recruits_seen` says whether the first forecast year's recruits are estimated from a survey.
pub fn fit(stock: &Stock, draws: &Draws, recruits_seen: bool, context: &Context) -> Fit {
    let (years, ages) = (stock.years, stock.ages);
    let mut fit = Fit::default();
    let fbar = stock.mean_f_ages().unwrap_or(ages);
    for year in years.iter() {
        let (biology, states) = (stock.biology(year), draws.states(year));
        let mut add = |name: &str, value: &dyn Fn(&State) -> f64| {
            let values: Vec<f64> = states.iter().map(value).collect();
            fit.series
                .entry(name.into())
                .or_default()
                .insert(year, Estimate::from_draws(values.iter().copied()));
            fit.series_draws
                .entry(name.into())
                .or_default()
                .insert(year, values);
        };
        add("biomass", &|state| biology.biomass(&state.numbers));
        add("exploitable_biomass", &|state| {
            biology.biomass(&weighted(&state.numbers, &state.f)) / state.level
        });
        if stock.maturity.is_some() {
            add("ssb", &|state| {
                biology.spawning_biomass(&state.numbers, &state.f)
            });
        }
        add("f", &|state| state.level);
        add("fbar", &|state| {
            fbar.iter().map(|age| state.f[ages.index(age)]).sum::<f64>() / fbar.len() as f64
        });
        add("recruitment", &|state| state.numbers[0]);
        add("catch", &|state| biology.catch(&state.numbers, &state.f));
    }
    let selection = draws.selection(years.last);
    let is_reference = |estimate: &Estimate| {
        estimate
            .interval()
            .is_some_and(|(low, high)| (low - 1.0).abs() + (high - 1.0).abs() < 1e-9)
    };
    let reference = selection
        .iter()
        .find(|(_, estimate)| is_reference(estimate));
    fit.definitions
        .extend(reference.map(|(age, _)| ("f".into(), format!("age {age}"))));
    fit.definitions
        .insert("fbar".into(), format!("ages {fbar}"));
    fit.definitions
        .insert("recruitment".into(), format!("age {}", ages.first));
    fit.selectivity.insert("fishery".into(), selection);
    for node in QUANTITIES {
        let estimate = draws
            .node(node)
            .first()
            .map(|draws| Estimate::from_draws(draws.iter().copied()));
        fit.quantities
            .extend(estimate.map(|estimate| (node.replace('.', "_"), estimate)));
    }

    let population = |(draw, state): (usize, State)| Population {
        numbers: draws.row("N", years.last + 1, draw),
        selection: state.f.iter().map(|f| f / state.level).collect(),
        f: state.f,
        recruitments: fit.series_draws["recruitment"]
            .values()
            .map(|year| year[draw])
            .collect(),
        walk_sd: draws.node("sd.f")[0][draw],
    };
    let populations = draws
        .states(years.last)
        .into_iter()
        .enumerate()
        .map(population)
        .collect();
    let ensemble = Populations {
        first_year: years.last + 1,
        biology: stock.forecast_biology(),
        recruits_seen,
        populations,
    };
    forecast(&mut fit, draws, ensemble, context.forecast_years);
    fit
}

fn weighted(numbers: &[f64], f: &[f64]) -> Vec<f64> {
    numbers
        .iter()
        .zip(f)
        .map(|(number, f)| number * f)
        .collect()
}

fn forecast(fit: &mut Fit, draws: &Draws, ensemble: Populations, years: usize) {
    let mut catches = ensemble.status_quo(years);
    let differs = |(ours, theirs): (&f64, &f64)| (ours / theirs - 1.0).abs() > 1e-6;
    if catches[0]
        .iter()
        .zip(&draws.node("catch.sq")[0])
        .any(differs)
    {
        let message = "the model's catch.sq is not the status-quo projection of its N and F, which gives the later years and the catch options";
        fit.warnings
            .push(Diagnostic::warning("forecast-differs", message));
    }
    catches[0].clone_from(&draws.forecast);
    let by_year = (ensemble.first_year..).zip(catches);
    let by_year = fit
        .series_draws
        .entry("forecast".into())
        .insert_entry(by_year.collect());
    fit.forecast = by_year
        .get()
        .iter()
        .map(|(&year, draws)| (year, Estimate::from_draws(draws.iter().copied())))
        .collect();
    fit.ensemble = Some(std::sync::Arc::new(ensemble));
}
