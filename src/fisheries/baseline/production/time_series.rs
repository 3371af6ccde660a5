//! Fits a logistic biomass, driven by the catches, to every index at once.

use serde::Deserialize;

use super::bootstrap::{Bootstrap, Resampled};
use super::equations::{LARGEST_F, LEAST_DEPLETION, Logistic, Time, Year};
use super::projection::Projections;
use super::{complete_catches, define_series, figures, require_indices, usable_values};
use crate::diagnostic::{Diagnostic, Result};
use crate::expression::{Builder, Expr};
use crate::fisheries::baseline::estimation::{
    Bounds, Covariance, Observation, Problem, Results, is_positive, mean, require_positive, total,
};
use crate::fisheries::baseline::figure::largest;
use crate::fisheries::fit::Fit;
use crate::fisheries::method::{Context, Method};
use crate::fisheries::settings::Settings;
use crate::fisheries::stock::Stock;

const MOST_TRIALS: usize = 100_000;
const MOST_PROJECTION_YEARS: usize = 200;

#[derive(Deserialize, Default)]
#[serde(default, deny_unknown_fields)]
struct Options {
    indices: Option<Vec<String>>,
    initial_depletion: Option<f64>,
    msy_bounds: Option<[f64; 2]>,
    k_bounds: Option<[f64; 2]>,
    bootstrap_trials: Option<usize>,
    projection_multiples: Vec<f64>,
    projection_years: Option<usize>,
}

struct TimeSeries {
    time: Time,
    options: Options,
}

pub fn prepare_annual(settings: &Settings, stock: &Stock) -> Result<Box<dyn Method>> {
    prepare(Time::Annual, settings, stock)
}

pub fn prepare_continuous(settings: &Settings, stock: &Stock) -> Result<Box<dyn Method>> {
    prepare(Time::Continuous, settings, stock)
}

fn prepare(time: Time, settings: &Settings, stock: &Stock) -> Result<Box<dyn Method>> {
    let options: Options = settings.parse()?;
    require_indices(settings, stock, "indices", options.indices.iter().flatten())?;
    complete_catches(stock).map_err(|problem| settings.error("method", problem.message))?;
    settings.require(
        options
            .indices
            .as_ref()
            .is_none_or(|names| !names.is_empty()),
        "indices",
        "`indices` must name at least one index",
    )?;
    require_positive(
        settings,
        &[("initial_depletion", options.initial_depletion)],
    )?;
    for (key, bounds) in [
        ("msy_bounds", options.msy_bounds),
        ("k_bounds", options.k_bounds),
    ] {
        let rising =
            bounds.is_none_or(|[lower, upper]| is_positive(lower) && is_positive(upper - lower));
        settings.require(
            rising,
            key,
            format!("`{key}` must be two rising numbers above 0"),
        )?;
    }
    let trials = options
        .bootstrap_trials
        .is_none_or(|trials| trials == 0 || (100..=MOST_TRIALS).contains(&trials));
    settings.require(
        trials,
        "bootstrap_trials",
        format!("`bootstrap_trials` must be 0, or from 100 to {MOST_TRIALS}"),
    )?;
    let multiples = options
        .projection_multiples
        .iter()
        .all(|&multiple| multiple == 0.0 || is_positive(multiple));
    settings.require(
        multiples,
        "projection_multiples",
        "a multiple of F must be 0 or more",
    )?;
    let years = options
        .projection_years
        .is_none_or(|years| (1..=MOST_PROJECTION_YEARS).contains(&years));
    settings.require(
        years,
        "projection_years",
        format!("`projection_years` must be from 1 to {MOST_PROJECTION_YEARS}"),
    )?;
    Ok(Box::new(TimeSeries { time, options }))
}

impl Method for TimeSeries {
    fn fit(&self, stock: &Stock, context: &Context) -> Result<Fit> {
        let catches = complete_catches(stock)?;
        let builder = Builder::new();
        let (mut problem, mut results) = (Problem::new(&builder), Results::default());
        let model = self.model(&catches, &mut problem);
        let mut years: Vec<Year> = Vec::new();
        for &catch in &catches {
            let first = model.k * self.options.initial_depletion.unwrap_or(1.0);
            years.push(model.with_catch(years.last().map_or(first, |year| year.next), catch));
        }
        report(model, &years, stock, context, &mut results);
        let (observations, catchabilities) =
            self.observations(model, stock, &years, &mut problem, &mut results)?;
        let residuals: Vec<Expr> = observations
            .iter()
            .map(|observation| observation.residual)
            .collect();
        let objective = total(residuals.iter().map(|residual| residual.square()));
        start_from_grid(objective, &mut problem);
        let least = problem.minimise(objective)?;

        let last = years[years.len() - 1];
        let projections = Projections::new(
            model,
            last,
            stock.years.last,
            &self.options.projection_multiples,
            self.options.projection_years.unwrap_or(15),
        );
        let default_trials = if self.time == Time::Continuous {
            1000
        } else {
            0
        };
        let mut fit = match self.options.bootstrap_trials.unwrap_or(default_trials) {
            0 => {
                let covariance = Covariance::from_residuals(&problem, &residuals, catchabilities);
                let mut fit = results.fit(&problem, covariance);
                projections.report(
                    &problem.values(projections.outputs()),
                    &[],
                    context.biomass_unit,
                    &mut fit,
                );
                fit
            }
            trials => Bootstrap {
                problem: &problem,
                objective,
                observations: &observations,
                catchabilities,
            }
            .fit(trials, &results, &projections, context),
        };
        fit.objective = Some(least);
        define_series(&mut fit);
        let figure = figures::production_curve(&fit, stock, context.biomass_unit);
        fit.figures.splice(0..0, figure);
        fit.warnings
            .extend(self.catch_not_taken(model, &years, stock, &problem));
        Ok(fit)
    }
}

impl TimeSeries {
    /// The parameters are ln MSY and ln K, with r = 4 MSY / K.
    fn model<'g>(&self, catches: &[f64], problem: &mut Problem<'g>) -> Logistic<'g> {
        let most = largest(catches.iter().copied());
        let mut parameter = |name: &str, given: Option<[f64; 2]>, default: [f64; 2]| {
            let [lower, upper] = given
                .unwrap_or(default.map(|factor| factor * most))
                .map(f64::ln);
            problem
                .parameter(name.into(), lower, Bounds::between(lower, upper))
                .exp()
        };
        let msy = parameter("MSY", self.options.msy_bounds, [0.02, 10.0]);
        let k = parameter("K", self.options.k_bounds, [0.5, 200.0]);
        Logistic {
            time: self.time,
            r: 4.0 * msy / k,
            k,
        }
    }

    /// e = ln U - ln q - ln B, with ln q the mean of ln U - ln B. Also counts those q.
    fn observations<'g>(
        &self,
        model: Logistic<'g>,
        stock: &Stock,
        years: &[Year<'g>],
        problem: &mut Problem<'g>,
        results: &mut Results<'g>,
    ) -> Result<(Vec<Resampled<'g>>, usize)> {
        let (mut observations, mut catchabilities) = (Vec::new(), 0);
        for index in stock.indices.iter().filter(|index| {
            self.options
                .indices
                .as_ref()
                .is_none_or(|names| names.contains(&index.name))
        }) {
            let values = usable_values(stock, index);
            if values.is_empty() {
                continue;
            }
            let fished = |year: i32| years[stock.years.index(year)].fished;
            let log_ratio = |(&year, observed): (&i32, &f64)| {
                let (logarithm, input) = problem.datum(observed.ln());
                (logarithm - fished(year).ln(), input)
            };
            let log_ratios: Vec<(Expr, usize)> = values.iter().map(log_ratio).collect();
            let log_q = mean(log_ratios.iter().map(|&(ratio, _)| ratio));
            observations.extend(log_ratios.iter().map(|&(ratio, input)| Resampled {
                input,
                residual: ratio - log_q,
            }));
            catchabilities += 1;

            let cells: Vec<Observation> = values
                .iter()
                .map(|(&year, &observed)| Observation {
                    year,
                    age: None,
                    observed,
                    fitted: log_q.exp() * fished(year),
                })
                .collect();
            results.compare_logarithms(format!("Index: {}", index.name), &cells);
            results.catchability(&index.name, None, log_q.exp());
            results.quantity(
                format!("emsy_{}", index.name),
                model.r / (2.0 * log_q.exp()),
            );
        }
        if observations.len() <= catchabilities + 2 {
            return Err(Diagnostic::error(format!(
                "{} index values are too few to estimate MSY, K and each index's q",
                observations.len()
            ))
            .into());
        }
        Ok((observations, catchabilities))
    }

    fn catch_not_taken<'g>(
        &self,
        model: Logistic<'g>,
        years: &[Year<'g>],
        stock: &Stock,
        problem: &Problem<'g>,
    ) -> Option<Diagnostic> {
        let slack = |year: &Year<'g>| match self.time {
            Time::Annual => year.next / model.k - 1.001 * LEAST_DEPLETION,
            Time::Continuous => LARGEST_F - year.f,
        };
        let slack = problem.values(&years.iter().map(slack).collect::<Vec<_>>());
        let (year, _) = stock
            .years
            .iter()
            .zip(slack)
            .find(|&(_, slack)| slack <= 0.0)?;
        Some(Diagnostic::warning(
            "at-bound",
            format!(
                "the fitted stock is too small to supply the catch of {year}, so these estimates should not be used"
            ),
        ))
    }
}

fn report<'g>(
    model: Logistic<'g>,
    years: &[Year<'g>],
    stock: &Stock,
    context: &Context,
    results: &mut Results<'g>,
) {
    let Logistic { r, k, .. } = model;
    let (msy, bmsy, fmsy) = (r * k / 4.0, k / 2.0, r / 2.0);
    let last = years[years.len() - 1];
    let depletion = last.next / k;
    let quantities = [
        ("msy", msy),
        ("k", k),
        ("r", r),
        ("bmsy", bmsy),
        ("fmsy", fmsy),
        ("b_over_bmsy", last.next / bmsy),
        ("f_over_fmsy", last.f / fmsy),
        (
            "equilibrium_yield",
            4.0 * msy * depletion * (1.0 - depletion),
        ),
        ("yield_at_fmsy", 2.0 * msy * depletion),
    ];
    quantities
        .into_iter()
        .for_each(|(name, value)| results.quantity(name, value));
    for (year, biomass) in
        (stock.years.first..).zip(years.iter().map(|year| year.biomass).chain([last.next]))
    {
        results.series("biomass", year, biomass);
        results.series("b_over_bmsy", year, biomass / bmsy);
    }
    for (year, state) in stock.years.iter().zip(years) {
        results.series("f", year, state.f);
        results.series("f_over_fmsy", year, state.f / fmsy);
    }
    for (year, state) in
        (stock.years.last + 1..).zip(model.project(last, 1.0).take(context.forecast_years))
    {
        results.forecast(year, state.f * state.fished);
    }
}

/// Moves the two parameters to the best point of a grid, since the objective is flat wherever the stock collapses.
fn start_from_grid<'g>(objective: Expr<'g>, problem: &mut Problem<'g>) {
    const STEPS: usize = 40;
    let (mut formula, mut trial) = (problem.compile(&[objective]), problem.inputs.0.clone());
    let mut least = f64::INFINITY;
    for cell in 0..STEPS * STEPS {
        for (parameter, step) in problem.parameters.iter().zip([cell / STEPS, cell % STEPS]) {
            let Bounds { lower, upper } = parameter.bounds;
            trial[parameter.input] = lower + (upper - lower) * (step as f64 + 0.5) / STEPS as f64;
        }
        let value = formula.evaluate(&trial)[0];
        if value < least {
            least = value;
            problem.inputs.0.clone_from(&trial);
        }
    }
}
