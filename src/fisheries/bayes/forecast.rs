//! What an age-structured fit assumes of the future, and its status-quo forecast.

use std::sync::Arc;

use super::draws::{Draws, median};
use super::populations::{Population, Populations};
use crate::diagnostic::{Diagnostic, Result};
use crate::fisheries::advice::ensemble::{Effort, Paths};
use crate::fisheries::advice::recruitment::{Curve, Form};
use crate::fisheries::advice::settings::{ForecastSettings, Windows};
use crate::fisheries::amount::{amount, to_three_digits};
use crate::fisheries::average::geometric_mean;
use crate::fisheries::fit::{Estimate, Fit};
use crate::fisheries::grid::Range;
use crate::fisheries::method::Context;
use crate::fisheries::projection::scaled;
use crate::fisheries::stock::{BIOLOGY_YEARS, Stock};
use crate::posterior::quantiles;

/// Recruitment that wanders is forecast from so many of its last years.
const WALK_YEARS: i32 = 10;
/// The recruitment of so many last years should be within this factor of what the forecast assumes.
const RECENT_YEARS: i32 = 5;
const FAR: f64 = 1.5;
/// The points on a plotted curve, and the draws behind each.
const CURVE_POINTS: usize = 40;
const CURVE_DRAWS: usize = 400;

/// How a model goes on into the first forecast year.
#[derive(Clone, Copy, Default)]
pub struct Dynamics {
    /// Whether a survey has counted that year's recruits.
    pub recruits_seen: bool,
    /// That of a model with process error, whose own draws of that year's recruits are used.
    pub recruitment: Option<Form>,
}

/// The mean of the draw's selection over `years`, at the last year's mean F.
fn status_quo_f(
    draws: &Draws,
    draw: usize,
    years: Range,
    last: i32,
    fbar: &std::ops::Range<usize>,
) -> Vec<f64> {
    let level = |f: &[f64]| f[fbar.clone()].iter().sum::<f64>();
    let latest = draws.row("F", last, draw);
    if years.first == last {
        return latest;
    }
    let mut mean = vec![0.0; latest.len()];
    for f in years.iter().map(|year| draws.row("F", year, draw)) {
        let weight = level(&latest) / level(&f) / years.len() as f64;
        mean.iter_mut()
            .zip(f)
            .for_each(|(mean, f)| *mean += weight * f);
    }
    mean
}

fn populations(
    fit: &Fit,
    stock: &Stock,
    draws: &Draws,
    dynamics: Dynamics,
    windows: Windows,
) -> Result<Populations> {
    let (years, ages) = (stock.years, stock.ages);
    let within = |window: Option<Range>, key: &str, usual: Range| match window
        .map(|window| window.overlap(years))
    {
        Some(window) if window.is_empty() => Err(Diagnostic::error(format!(
            "`{key}` has none of the years fitted, {years}"
        ))),
        window => Ok(window.unwrap_or(usual)),
    };
    let usual = if dynamics.recruitment == Some(Form::Walk) {
        stock.last_years(WALK_YEARS)
    } else {
        years
    };
    let recruitment = within(windows.recruitment, "recruitment_years", usual)?;
    let selection = within(windows.selection, "selection_years", stock.last_years(1))?;
    let biology = within(
        windows.biology,
        "biology_years",
        stock.last_years(BIOLOGY_YEARS),
    )?;
    let fbar = stock.mean_f_ages_or_all();
    let fbar = ages.index(fbar.first)..ages.index(fbar.last) + 1;
    let in_years = |series: &str, years: Range, draw: usize| -> Vec<f64> {
        years
            .iter()
            .map(|year| fit.series_draws[series][&year][draw])
            .collect()
    };
    let is_replaced = windows.recruitment.is_some() && !dynamics.recruits_seen;
    let population = |draw: usize| {
        let scalar = |node| draws.scalar(node, draw);
        let curve = || {
            let form = dynamics
                .recruitment
                .filter(|form| form.curve_name().is_some())?;
            Some(Curve {
                form,
                height: scalar("R.scale")?,
                scale: scalar("S.scale")?,
                sd: scalar("sd.r")?,
            })
        };
        let f = status_quo_f(draws, draw, selection, years.last, &fbar);
        let mut population = Population {
            numbers: draws.row("N", years.last + 1, draw),
            selection: scaled(&f, 1.0 / fit.series_draws["f"][&years.last][draw]),
            f,
            recruitments: in_years("recruitment", recruitment, draw),
            curve: curve(),
            spawners: curve().map_or(Vec::new(), |_| {
                in_years("ssb", stock.last_years(ages.first), draw)
            }),
            walk_sd: scalar("sd.f").unwrap_or(0.0),
            survival_sd: scalar("sd.n").unwrap_or(0.0),
        };
        if is_replaced {
            population.numbers[0] = population.usual_recruits();
        }
        population
    };
    let populations: Vec<Population> = (0..draws.node("sd.f")[0].len()).map(population).collect();
    let curve = populations[0]
        .curve
        .filter(|_| windows.recruitment.is_none());
    let recruits = match curve.and_then(|curve| curve.form.curve_name()) {
        Some(name) => format!("Recruitment follows the {name} curve, with its error."),
        None => format!(
            "Recruitment is resampled from {recruitment} (geometric mean {}).",
            amount(to_three_digits(median(&Vec::from_iter(
                populations.iter().map(Population::usual_recruits)
            ))))
        ),
    };
    let mortality = if windows.biology.is_some() {
        biology
    } else {
        stock.last_years(1)
    };
    Ok(Populations {
        first_year: years.last + 1,
        biology: windows
            .biology
            .map_or_else(|| stock.forecast_biology(), |_| stock.mean_biology(biology)),
        landed_weight: stock.landed_weight(biology),
        fbar,
        recruits_seen: dynamics.recruits_seen || dynamics.recruitment.is_some() && !is_replaced,
        follows_curve: curve.is_some(),
        assumed: format!(
            "{recruits} Selection is that of {selection}, weights and maturity those of {biology}, and M that of {mortality}."
        ),
        populations,
    })
}

fn recent_recruitment(fit: &Fit, stock: &Stock, ensemble: &Populations) -> Option<Diagnostic> {
    let recent = stock.last_years(RECENT_YEARS);
    let ratio = |(draw, population): (usize, &Population)| {
        let assumed = match population.curve.filter(|_| ensemble.follows_curve) {
            Some(curve) => curve.recruits(fit.series_draws["ssb"][&recent.last][draw]),
            None => population.usual_recruits(),
        };
        let recruits = |year| fit.series_draws["recruitment"][&year][draw];
        geometric_mean(recent.iter().map(recruits)) / assumed
    };
    let ratio = median(&Vec::from_iter(
        ensemble.populations.iter().enumerate().map(ratio),
    ));
    let side = if ratio < 1.0 { "high" } else { "low" };
    (ratio.ln().abs() > FAR.ln()).then(|| {
        let message = format!("recruitment in {recent} was {ratio:.2} times what the forecast assumes, so its later years may be too {side}");
        Diagnostic::warning("recent-recruitment", message).with_hint(format!(
            "to assume that it stays so, set recruitment_years = [{}, {}] under [forecast]",
            recent.first, recent.last
        ))
    })
}

/// A curve that bends outside the spawning biomasses seen has its shape from the prior.
fn unseen_bend(fit: &Fit, ensemble: &Populations) -> Option<Diagnostic> {
    let scales: Option<Vec<f64>> = ensemble
        .populations
        .iter()
        .map(|draw| Some(draw.curve?.scale))
        .collect();
    let scale = median(&scales?);
    let [least, most] = quantiles(
        fit.series["ssb"].values().map(|value| value.estimate),
        [0.0, 1.0],
    );
    (!(least..=most).contains(&scale)).then(|| {
        let [scale, least, most] = [scale, least, most].map(|value| amount(to_three_digits(value)));
        let message = format!(
            "the stock-recruitment curve bends at a spawning biomass of {scale}, outside the {least} to {most} that were seen, \
             so the reference points from it rest on the prior"
        );
        Diagnostic::warning("recruitment-curve", message).with_hint("give agreed values under [reference_points], or fit no curve")
    })
}

/// The curves that the report draws.
fn add_curves(fit: &mut Fit, ensemble: &Populations) {
    let stride = ensemble.populations.len().div_ceil(CURVE_DRAWS);
    let some = || ensemble.populations.iter().step_by(stride);
    let highest = |series: &str| {
        fit.series[series]
            .values()
            .map(|value| value.estimate)
            .fold(0.0, f64::max)
    };
    let along = |end: f64, value: &dyn Fn(&Population, f64) -> f64| -> Vec<(f64, Estimate)> {
        let places = (0..=CURVE_POINTS).map(|step| end * step as f64 / CURVE_POINTS as f64);
        places
            .map(|x| (x, Estimate::from_draws(some().map(|draw| value(draw, x)))))
            .collect()
    };
    let yields = along(highest("fbar").max(0.5), &|draw, f| {
        ensemble.per_recruit(draw).catch(f)
    });
    let recruits = ensemble.populations[0].curve.map_or(Vec::new(), |_| {
        along(highest("ssb"), &|draw, spawners| {
            draw.curve
                .map_or(f64::NAN, |curve| curve.recruits(spawners))
        })
    });
    (fit.yield_per_recruit, fit.recruitment_curve) = (yields, recruits);
}

/// Gives the fit its forecast, and its draws in the form that is projected, which are also returned.
pub fn add(
    fit: &mut Fit,
    stock: &Stock,
    draws: &Draws,
    dynamics: Dynamics,
    context: &Context,
) -> Result<Arc<Populations>> {
    let (ensemble, years) = (
        populations(fit, stock, draws, dynamics, context.windows)?,
        context.forecast_years,
    );
    let mut catches = match dynamics.recruitment {
        None => ensemble.status_quo(years),
        Some(_) => {
            let paths = Paths::new(
                &ensemble,
                &ForecastSettings::default(),
                context.seed,
                years,
                &|_, _| Effort::StatusQuo,
            );
            (0..years)
                .map(|year| paths.column(year, |step| step.catch))
                .collect()
        }
    };
    // The model's own node has every draw, but knows only the default windows.
    if context.windows == Windows::default() {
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
    }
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
    fit.warnings
        .extend(recent_recruitment(fit, stock, &ensemble));
    fit.warnings.extend(unseen_bend(fit, &ensemble));
    add_curves(fit, &ensemble);
    let ensemble = Arc::new(ensemble);
    fit.ensemble = Some(Arc::clone(&ensemble) as _);
    Ok(ensemble)
}
