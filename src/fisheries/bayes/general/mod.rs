//! The models for any age-structured stock: `models/separable.bug` and `models/state-space.bug`.

mod reading;

use serde::Deserialize;

use super::observations::Observations;
use super::priors::Priors;
use super::process::Process;
use super::{ModelFile, require_biology};
use crate::data::ListWriter;
use crate::diagnostic::{Diagnostic, Result, Source};
use crate::fisheries::fit::Fit;
use crate::fisheries::grid::Range;
use crate::fisheries::input::files::Files;
use crate::fisheries::method::{BayesianMethod, Context, ModelInputs, Posterior};
use crate::fisheries::projection::Biology;
use crate::fisheries::settings::Settings;
use crate::fisheries::stock::{RECENT_YEARS, Stock};

const SEPARABLE: &str = include_str!("../../../../models/separable.bug");
const STATE_SPACE: &str = include_str!("../../../../models/state-space.bug");
/// The end of the separable model's line for `seen`, and what follows it if an index is of exploitable biomass.
/// Other stocks get the file as it is, since stored draws are read only under the text that they came from.
const SEEN: &str = "time[pooled.series[i]] * Z[pooled.year[i], a])";
const SELECTED: &str =
    " * (1 - pooled.selected[i] + pooled.selected[i] * S[block[min(pooled.year[i], nyear)], a])";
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

struct General {
    model: ModelFile,
    first_year: i32,
    flat: i32,
    /// The first years of the selection blocks after the first.
    changes: Vec<i32>,
    later_surveys: bool,
    priors: Priors,
    /// `None` for the separable model.
    process: Option<Process>,
}

type Prepared = Result<Box<dyn BayesianMethod>>;

pub fn separable(settings: &Settings, stock: &Stock, files: &mut Files) -> Prepared {
    let text = match stock.indices.iter().any(|index| index.exploitable) {
        true => &SEPARABLE.replace(SEEN, &format!("{SEEN}{SELECTED}")),
        false => SEPARABLE,
    };
    prepare(
        settings,
        stock,
        files,
        Source::new("separable.bug", text),
        None,
    )
}

pub fn state_space(settings: &Settings, stock: &Stock, files: &mut Files) -> Prepared {
    let message =
        "selection changes in every year of this model, so it takes no `selection_changes`";
    settings.require(
        settings.child("selection_changes").is_none(),
        "selection_changes",
        message,
    )?;
    let (model, process) = (
        Source::new("state-space.bug", STATE_SPACE),
        Process::read(settings, stock)?,
    );
    prepare(
        &settings.without(Process::KEYS),
        stock,
        files,
        model,
        Some(process),
    )
}

fn prepare(
    settings: &Settings,
    stock: &Stock,
    files: &mut Files,
    built_in: Source,
    process: Option<Process>,
) -> Prepared {
    let options: Options = settings.without(ModelFile::KEYS).parse()?;
    let model = ModelFile::read(settings, files, Some(built_in))?;
    require_biology(settings, stock)?;
    settings.require(
        model.mentions("pooled.selected") || stock.indices.iter().all(|index| !index.exploitable),
        "model",
        "an index is of exploitable biomass, and this model does not use the data `pooled.selected`",
    )?;
    let (all, ages) = (stock.years, stock.ages);
    let usual = if process.is_some() {
        all
    } else {
        stock.last_years(RECENT_YEARS)
    };
    let first_year = options.first_year.unwrap_or(usual.first);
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
    let fitted = stock.over(years);
    let Some(mostly_caught) = fitted.age_at_catch_share(0.9, process.is_some()) else {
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
    let youngest = Observations::gather(&fitted, years.last)
        .youngest_caught()
        .unwrap_or(flat);
    settings.require(
        process.is_none() || flat >= youngest,
        "flat",
        format!("`flat` cannot be below {youngest}, the youngest age caught"),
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
    Priors::check(settings, process.is_some())?;
    let later_surveys = options.later_surveys.unwrap_or(true);
    Ok(Box::new(General {
        model,
        first_year,
        flat,
        changes,
        later_surveys,
        priors: options.priors,
        process,
    }))
}

impl General {
    fn structure(&self, data: &mut ListWriter, stock: &Stock, seen: &Observations) {
        let (years, ages) = (stock.years, stock.ages);
        let blocks = years.split_at(&self.changes);
        let fbar = stock.mean_f_ages_or_all();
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
        let youngest_caught = seen.youngest_caught().unwrap_or(ages.first);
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

    /// The stock over the years that are fitted, and what was observed in them.
    fn window(&self, stock: &Stock) -> Result<(Stock, Observations)> {
        let years = Range::new(self.first_year, stock.years.last);
        let stock = stock.over(years);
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
        self.priors
            .write(&mut data, stock, &seen, self.process.is_some());
        seen.write(&mut data, stock);

        let mut monitors = vec![
            "Fref", "fbar", "biomass", "S", "logR", "logN0", "mu.r", "sd.f", "sd.r", "sd.c",
        ];
        monitors.extend(stock.maturity.as_ref().map(|_| "ssb"));
        monitors.extend(if seen.tracks.is_empty() {
            &[][..]
        } else {
            &["logq", "sd.u"]
        });
        if let Some(process) = &self.process {
            process.write(&mut data, stock, &seen);
            monitors.extend(process.monitors(&seen));
        }
        Ok(self.model.inputs(data, &monitors))
    }

    fn read(&self, stock: &Stock, context: &Context, posterior: &dyn Posterior) -> Result<Fit> {
        self.results(stock, context, posterior)
    }
}
