//! The time-series separable model for any age-structured stock, in `models/separable.bug`.

use indexmap::IndexMap;
use serde::Deserialize;

use super::observations::{Observations, Track};
use super::results::{self, Draws};
use super::{ModelFile, require_biology};
use crate::data::ListWriter;
use crate::diagnostic::{Diagnostic, Result, Source};
use crate::fisheries::fit::{Comparison, Estimate, Fit};
use crate::fisheries::grid::Range;
use crate::fisheries::input::files::Files;
use crate::fisheries::method::{BayesianMethod, Context, ModelInputs, Posterior};
use crate::fisheries::projection::Biology;
use crate::fisheries::settings::Settings;
use crate::fisheries::stock::{RECENT_YEARS, Stock};

const MODEL: &str = include_str!("../../../models/separable.bug");
const LEAST_YEARS: usize = 5;
/// Keeps F / Z defined at an age that is neither fished nor dies.
const LEAST_MORTALITY: f64 = 1e-9;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Options {
    first_year: Option<i32>,
    flat: Option<i32>,
    #[serde(default)]
    selection_changes: Vec<i32>,
    later_surveys: Option<bool>,
    #[serde(default)]
    priors: Priors,
}

/// A pair is a lognormal's median and the standard deviation of its log; a number is a standard
/// deviation on the log scale.
#[derive(Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Priors {
    first_f: [f64; 2],
    sd_f: [f64; 2],
    sd_catch: [f64; 2],
    sd_survey: [f64; 2],
    sd_recruitment: [f64; 2],
    selection_step: f64,
    mean_recruitment: f64,
    first_numbers: f64,
    catchability: f64,
    landings: f64,
    /// How fast the prior's log numbers in the first year fall with age.
    first_numbers_slope: f64,
}

impl Default for Priors {
    fn default() -> Self {
        Self {
            first_f: [(-1.2f64).exp(), 1.0],
            sd_f: [0.3, 0.7],
            sd_catch: [0.3, 0.7],
            sd_survey: [0.3, 0.7],
            sd_recruitment: [0.6, 0.7],
            selection_step: 1.0,
            mean_recruitment: 5.0,
            first_numbers: 3.0,
            catchability: 5.0,
            landings: 1000f64.sqrt().recip(),
            first_numbers_slope: 0.5,
        }
    }
}

struct General {
    model: ModelFile,
    first_year: i32,
    flat: i32,
    /// The first years of the selection blocks after the first.
    changes: Vec<i32>,
    later_surveys: bool,
    priors: Priors,
}

pub fn prepare(
    settings: &Settings,
    stock: &Stock,
    files: &mut Files,
) -> Result<Box<dyn BayesianMethod>> {
    let options: Options = settings.without(ModelFile::KEYS).parse()?;
    let model = ModelFile::read(settings, files, Some(Source::new("separable.bug", MODEL)))?;
    require_biology(settings, stock)?;
    let (all, ages) = (stock.years, stock.ages);
    let first_year = options
        .first_year
        .unwrap_or(all.first.max(all.last + 1 - RECENT_YEARS));
    settings.require(
        all.contains(first_year),
        "first_year",
        format!("`first_year` must be one of the years {all}"),
    )?;
    let years = Range::new(first_year, all.last);
    settings.require(
        years.len() >= LEAST_YEARS,
        "first_year",
        format!("this method needs at least {LEAST_YEARS} years, and has {years}"),
    )?;
    let Some(mostly_caught) = Stock {
        years,
        ..stock.clone()
    }
    .age_at_catch_share(0.9, false) else {
        return Err(settings
            .error(
                "method",
                format!("this method needs `catch_at_age` in some of the years {years}"),
            )
            .into());
    };
    let flat = options.flat.unwrap_or(mostly_caught.min(ages.last - 1));
    settings.require(
        ages.contains(flat),
        "flat",
        format!("`flat` must be one of the ages {ages}"),
    )?;
    let changes = options.selection_changes;
    let are_inside = changes
        .iter()
        .all(|&year| year > years.first && year <= years.last)
        && changes.is_sorted_by(|a, b| a < b);
    let message = format!(
        "`selection_changes` must be ascending years from {} to {}",
        years.first + 1,
        years.last
    );
    settings.require(are_inside, "selection_changes", message)?;
    for (key, prior) in settings
        .child("priors")
        .map_or(Ok(Vec::new()), |table| table.entries())?
    {
        let values: Vec<f64> = prior
            .parse()
            .or_else(|_| prior.parse().map(|value| vec![value]))?;
        let is_usable =
            |&value: &f64| value.is_finite() && (value > 0.0 || key == "first_numbers_slope");
        prior.require(
            values.iter().all(is_usable),
            "",
            format!("the prior `{key}` needs positive numbers"),
        )?;
    }
    let later_surveys = options.later_surveys.unwrap_or(true);
    Ok(Box::new(General {
        model,
        first_year,
        flat,
        changes,
        later_surveys,
        priors: options.priors,
    }))
}

fn precision(sd: f64) -> f64 {
    sd.powi(-2)
}

fn mean(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len() as f64;
    values.sum::<f64>() / count
}

impl General {
    fn blocks(&self, years: Range) -> Vec<Range> {
        let starts: Vec<i32> = [years.first]
            .into_iter()
            .chain(
                self.changes
                    .iter()
                    .copied()
                    .filter(|&year| year <= years.last),
            )
            .collect();
        let ends = starts[1..]
            .iter()
            .map(|start| start - 1)
            .chain([years.last]);
        starts
            .iter()
            .zip(ends)
            .map(|(&first, last)| Range::new(first, last))
            .collect()
    }

    fn structure(&self, data: &mut ListWriter, stock: &Stock, seen: &Observations) {
        let (years, ages) = (stock.years, stock.ages);
        let blocks = self.blocks(years);
        let fbar = stock.mean_f_ages().unwrap_or(ages);
        data.count("nyear", years.len());
        data.count("nage", ages.len());
        data.count(
            "nrecruit",
            years.len() + usize::from(seen.sees_recruits(years.last + 1, ages.first)),
        );
        data.count("nblock", blocks.len());
        data.indices(
            "block",
            blocks
                .iter()
                .enumerate()
                .flat_map(|(number, block)| block.iter().map(move |_| number)),
        );
        data.count("flat", ages.index(self.flat) + 1);
        data.count("plus", usize::from(stock.plus_group));
        data.count("fbar.first", ages.index(fbar.first) + 1);
        data.count("fbar.last", ages.index(fbar.last) + 1);
        // With no catch to fit at the youngest ages, the prior alone would invent one.
        let youngest_caught = seen
            .catch
            .iter()
            .map(|cell| cell.1)
            .min()
            .unwrap_or(ages.first);
        data.vector(
            "fished",
            ages.iter().map(|age| f64::from(age >= youngest_caught)),
        );

        let biology: Vec<Biology> = years
            .iter()
            .map(|year| stock.biology(year))
            .chain([stock.forecast_biology()])
            .collect();
        let mut table =
            |name, part: fn(&Biology) -> Vec<f64>| data.matrix(name, biology.iter().map(part));
        table("M", |year| {
            year.natural_mortality
                .iter()
                .map(|m| m.max(LEAST_MORTALITY))
                .collect()
        });
        table("catch.weight", |year| year.catch_weight.clone());
        table("stock.weight", |year| year.stock_weight.clone());
        table("maturity", |year| year.maturity.clone());
        table("pf", |year| year.f_before_spawning.clone());
        table("pm", |year| year.m_before_spawning.clone());
    }

    fn priors(&self, data: &mut ListWriter, stock: &Stock, seen: &Observations) {
        let priors = &self.priors;
        let aged_years = stock
            .years
            .iter()
            .filter(|&year| seen.catch.iter().any(|cell| cell.0 == year))
            .count();
        let scale =
            (2.0 * seen.catch.iter().map(|cell| cell.2).sum::<f64>() / aged_years as f64).ln();
        data.scalar("scale", scale);
        data.scalar("f1.mean", priors.first_f[0].ln());
        data.scalar("f1.tau", precision(priors.first_f[1]));
        data.scalar("s.tau", precision(priors.selection_step));
        data.scalar("r.tau", precision(priors.mean_recruitment));
        data.vector(
            "n0.mean",
            (1..stock.ages.len()).map(|age| scale - priors.first_numbers_slope * age as f64),
        );
        data.scalar("n0.tau", precision(priors.first_numbers));
        let guess = |track: &Track| {
            let per_fish = track
                .weights
                .as_ref()
                .filter(|_| track.age.is_none())
                .map_or(1.0, |rows| mean(rows[0].iter().copied()));
            mean(track.values.iter().map(|value| value.1.ln())) - scale - per_fish.ln()
        };
        data.vector("q.mean", seen.tracks.iter().map(guess));
        data.scalar("q.tau", precision(priors.catchability));
        data.scalar("landings.tau", precision(priors.landings));
        let lognormals = [
            ("prior.f", priors.sd_f),
            ("prior.c", priors.sd_catch),
            ("prior.u", priors.sd_survey),
            ("prior.r", priors.sd_recruitment),
        ];
        for (name, [median, sd]) in lognormals {
            data.vector(name, [median.ln(), precision(sd)]);
        }
    }
}

fn observed(data: &mut ListWriter, stock: &Stock, seen: &Observations) {
    let (years, ages) = (
        Range::new(stock.years.first, stock.years.last + 1),
        stock.ages,
    );
    data.count("ncatch", seen.catch.len());
    data.indices(
        "catch.year",
        seen.catch.iter().map(|cell| years.index(cell.0)),
    );
    data.indices(
        "catch.age",
        seen.catch.iter().map(|cell| ages.index(cell.1)),
    );
    data.vector("catch", seen.catch.iter().map(|cell| cell.2));
    data.count("nlandings", seen.landings.len());
    data.indices(
        "landings.year",
        seen.landings.iter().map(|landed| years.index(landed.0)),
    );
    data.vector("landings", seen.landings.iter().map(|landed| landed.1));
    data.count("nseries", seen.tracks.len());
    data.vector("time", seen.tracks.iter().map(|track| track.time));
    for (name, pooled) in [("index", false), ("pooled", true)] {
        let cells = seen.surveyed(pooled);
        data.count(&format!("n{name}"), cells.len());
        data.indices(&format!("{name}.series"), cells.iter().map(|cell| cell.0));
        data.indices(
            &format!("{name}.year"),
            cells.iter().map(|cell| years.index(cell.2)),
        );
        data.vector(name, cells.iter().map(|cell| cell.3));
        if pooled {
            data.matrix(
                "pooled.weight",
                cells
                    .iter()
                    .filter_map(|cell| Some(seen.tracks[cell.0].weights.as_ref()?[cell.1].clone())),
            );
        } else {
            data.indices(
                "index.age",
                cells
                    .iter()
                    .filter_map(|cell| Some(ages.index(seen.tracks[cell.0].age?))),
            );
        }
    }
}

fn compare(fit: &mut Fit, seen: &Observations, draws: &Draws) {
    let fitted = |node| draws.medians(node).into_iter().map(f64::exp);
    let catch = seen
        .catch
        .iter()
        .zip(fitted("mu.catch"))
        .map(|(&(year, age, number), fitted)| (year, Some(age), number, fitted));
    fit.comparisons
        .push(Comparison::logarithmic("Catch at age", catch));
    let landings = seen
        .landings
        .iter()
        .zip(fitted("mu.landings"))
        .map(|(&(year, landed), fitted)| (year, None, landed, fitted));
    fit.comparisons
        .push(Comparison::logarithmic("Landings", landings));
    let mut fleets: IndexMap<String, Vec<_>> = IndexMap::new();
    for (node, pooled) in [("mu.index", false), ("mu.pooled", true)] {
        for ((track, _, year, value), fitted) in seen.surveyed(pooled).into_iter().zip(fitted(node))
        {
            let Track { fleet, age, .. } = &seen.tracks[track];
            let kind = if age.is_some() { "Survey" } else { "Index" };
            fleets
                .entry(format!("{kind}: {fleet}"))
                .or_default()
                .push((year, *age, value, fitted));
        }
    }
    fit.comparisons.extend(
        fleets
            .into_iter()
            .map(|(name, cells)| Comparison::logarithmic(name, cells)),
    );
    fit.comparisons
        .retain(|comparison| !comparison.cells.is_empty());
}

impl General {
    /// The stock over the years that are fitted, and what was observed in them.
    fn window(&self, stock: &Stock) -> Result<(Stock, Observations)> {
        let years = Range::new(self.first_year, stock.years.last);
        let stock = Stock {
            years,
            ..stock.clone()
        };
        let seen = Observations::gather(&stock, years.last + i32::from(self.later_surveys));
        if years.len() < LEAST_YEARS || seen.catch.is_empty() {
            return Err(Diagnostic::error(format!(
                "too few years of catch at age are left in {years}"
            ))
            .into());
        }
        Ok((stock, seen))
    }
}

impl BayesianMethod for General {
    fn inputs(&self, stock: &Stock, _: &Context) -> Result<ModelInputs> {
        let (ref stock, seen) = self.window(stock)?;
        let mut data = ListWriter::default();
        self.structure(&mut data, stock, &seen);
        self.priors(&mut data, stock, &seen);
        observed(&mut data, stock, &seen);

        let mut monitors = vec![
            "Fref", "fbar", "biomass", "S", "logR", "logN0", "mu.r", "sd.f", "sd.r", "sd.c",
        ];
        monitors.extend(stock.maturity.as_ref().map(|_| "ssb"));
        monitors.extend(if seen.tracks.is_empty() {
            &[][..]
        } else {
            &["logq", "sd.u"]
        });
        Ok(self.model.inputs(data, &monitors))
    }

    fn read(&self, stock: &Stock, context: &Context, posterior: &dyn Posterior) -> Result<Fit> {
        let (ref stock, seen) = self.window(stock)?;
        let (years, ages) = (stock.years, stock.ages);
        let fitted = [
            ("mu.catch", seen.catch.len()),
            ("mu.landings", seen.landings.len()),
            ("mu.index", seen.surveyed(false).len()),
            ("mu.pooled", seen.surveyed(true).len()),
            ("logq", seen.tracks.len()),
            ("sd.r", 1),
        ];
        let draws = Draws::read(posterior, &self.model, stock, &fitted)?;
        let mut fit = results::fit(
            stock,
            &draws,
            seen.sees_recruits(years.last + 1, ages.first),
            context,
        );
        fit.definitions
            .insert("f".into(), format!("age {}", self.flat));
        fit.quantities
            .insert("flat".into(), Estimate::point(self.flat.into()));
        compare(&mut fit, &seen, &draws);
        for block in self
            .blocks(years)
            .into_iter()
            .filter(|block| block.last < years.last)
        {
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
        fit.warnings.extend(seen.notes);
        Ok(fit)
    }
}
