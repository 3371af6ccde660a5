//! Reads `stock.toml` and everything that it names, so that bad input stops before any fitting.

use std::path::Path;

use serde::{Deserialize, Serialize};

use super::advice::settings::ForecastSettings;
use super::baseline::METHODS as BASELINES;
use super::bayes;
use super::grid::Range;
use super::input::files::{Files, SETTINGS_FILE};
use super::input::{check, discover, folder, load};
use super::method::Estimator;
use super::published::Published;
use super::settings::{Settings, suggest};
use super::stock::Stock;
use crate::diagnostic::{Diagnostic, Result, Source};
use crate::text::checksum;

/// The version of `stock.toml` that this program writes, and the newest that it reads.
const FORMAT: u32 = 1;
/// The keys of a fit that are not its method's.
const FIT_KEYS: &[&str] = &["method", "title", "default", "like", "data"];

/// A stock's settings, data and fits.
pub struct AssessmentPlan {
    pub name: String,
    pub units: Units,
    /// The data of `[data]`, which a fit may replace in part.
    pub stock: Stock,
    pub forecast: ForecastSettings,
    /// The year that relative series are divided by.
    pub reference_year: Option<i32>,
    pub published: Option<Published>,
    /// The ages of mean F, if they were named apart from `stock.toml`.
    pub fbar: Option<Range>,
    pub fits: Vec<PlannedFit>,
    pub files: Files,
    /// Doubts about the data.
    pub warnings: Vec<Diagnostic>,
    /// Those of `warnings` that came from looking at the stock's folder, which its copy cannot show.
    pub folder_notes: Vec<Diagnostic>,
}

pub struct PlannedFit {
    pub name: String,
    pub title: String,
    pub method_name: String,
    pub method: Estimator,
    pub stock: Stock,
    pub stand_ins: Vec<StandIn>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Units {
    pub biomass: String,
    pub numbers: String,
}

impl Default for Units {
    fn default() -> Self {
        Self {
            biomass: "t".into(),
            numbers: "thousands".into(),
        }
    }
}

/// A file that stands in for data which could not be had, for as long as it has this checksum.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct StandIn {
    pub file: String,
    pub sha256: String,
    pub note: String,
}

/// Which of a stock's fits to prepare.
#[derive(Clone, Copy)]
pub enum Choice<'a> {
    Defaults,
    Named(&'a [String]),
}

impl<'a> Choice<'a> {
    /// The fits that are named, or the default ones if none is.
    pub fn of(names: &'a [String]) -> Self {
        match names {
            [] => Self::Defaults,
            _ => Self::Named(names),
        }
    }
}

impl AssessmentPlan {
    /// The stock in `path`, a folder or its `stock.toml`. A folder without one gets the defaults.
    pub fn read(path: &Path, choice: Choice, fbar: Option<Range>) -> Result<Self> {
        let is_settings = path.is_file()
            && path
                .extension()
                .is_some_and(|extension| extension == "toml");
        let folder = if is_settings {
            path.parent().unwrap_or(path)
        } else {
            path
        };
        let file = if is_settings {
            path.into()
        } else {
            folder.join(SETTINGS_FILE)
        };
        let (source, mut notes) = if file.exists() {
            (crate::text::read(&file)?, Vec::new())
        } else {
            let (text, notes) = discover::settings(folder, true)?;
            (
                Source::new(
                    "the default stock.toml (`halibugs init` writes it out)",
                    &text,
                ),
                notes,
            )
        };
        let mut files = Files::new(folder);
        files.insert(SETTINGS_FILE, source.clone());
        let root = Settings::new(&source)?;
        let named_in = |key| root.child(key).map_or(Vec::new(), |table| table.words());
        let plan = Self::from_files(files, choice, fbar).map_err(|mut error| {
            // What a fit lacks may be in a file that was passed over.
            let named = [named_in("data"), named_in("fits")].concat();
            error.0.extend(folder::unused(&Files::new(folder), &named));
            error
        })?;
        notes.extend(folder::unused(&plan.files, &named_in("fits")));
        Ok(plan.with_folder_notes(notes))
    }

    pub fn with_folder_notes(mut self, notes: Vec<Diagnostic>) -> Self {
        self.warnings.splice(0..0, notes.clone());
        self.folder_notes = notes;
        self
    }

    /// Pairs of a heading and what was understood under it: the data, and then the files' roles.
    pub fn describe(&self) -> Vec<(String, String)> {
        let mut lines = check::describe(&self.stock);
        let headings = ["Files"].into_iter().chain(std::iter::repeat(""));
        let roles = headings.zip(&self.files.roles);
        lines
            .extend(roles.map(|(heading, (key, file))| (heading.into(), format!("{key}: {file}"))));
        lines
    }

    pub fn from_files(mut files: Files, choice: Choice, fbar: Option<Range>) -> Result<Self> {
        let root = Settings::new(&files.read(SETTINGS_FILE)?)?;
        let format = root.get("format")?.unwrap_or(FORMAT);
        root.require(
            format == FORMAT,
            "format",
            format!("this program reads stock.toml of format {FORMAT}, not {format}"),
        )?;
        root.allow(&[
            "format",
            "name",
            "units",
            "reference_year",
            "data",
            "forecast",
            "reference_points",
            "published",
            "stand_ins",
            "fits",
        ])?;
        let required = |key: &str| {
            root.child(key)
                .ok_or_else(|| root.error("", format!("the table `[{key}]` is missing")))
        };
        let (data, fit_tables) = (required("data")?, required("fits")?);
        let mut warnings = Vec::new();
        let stock = load::stock(&data, fbar, &mut files, &mut warnings)?;
        warnings.extend(check::doubts(&stock));
        if root.child("units").is_none() && stock.catch_at_age.is_some() {
            let message =
                "numbers are taken to be thousands and weights kg, which gives biomass in t";
            let hint = "if they are not, give [units] in stock.toml, which `halibugs init` writes";
            warnings.push(Diagnostic::note("assumed", message).with_hint(hint));
        }
        let reference_year = root.get("reference_year")?;
        let message = format!("`reference_year` must be one of the years {}", stock.years);
        root.require(
            reference_year.is_none_or(|year| stock.years.contains(year)),
            "reference_year",
            message,
        )?;

        let stand_ins: Vec<StandIn> = root.get("stand_ins")?.unwrap_or_default();
        let mut fits = Vec::new();
        for name in chosen(&fit_tables, choice)? {
            files.take_recent();
            let mut fit = prepare(&name, &fit_tables, &data, fbar, &mut files)?;
            let sums: Vec<String> = files
                .take_recent()
                .iter()
                .map(|source| checksum(source.text()))
                .collect();
            fit.stand_ins = stand_ins
                .iter()
                .filter(|file| sums.contains(&file.sha256.to_lowercase()))
                .cloned()
                .collect();
            fits.push(fit);
        }
        warnings.splice(0..0, std::mem::take(&mut files.notes));
        Ok(Self {
            name: root.get("name")?.unwrap_or_else(|| "Stock".into()),
            units: root.get("units")?.unwrap_or_default(),
            forecast: ForecastSettings::read(&root, &stock)?,
            published: root.get("published")?,
            fbar,
            reference_year,
            stock,
            fits,
            files,
            warnings,
            folder_notes: Vec::new(),
        })
    }
}

fn method_names() -> Vec<&'static str> {
    let bayesian = bayes::METHODS.iter().map(|method| method.0);
    bayesian
        .chain(BASELINES.iter().map(|method| method.0))
        .collect()
}

fn chosen(fit_tables: &Settings, choice: Choice) -> Result<Vec<String>> {
    let fits = fit_tables.entries()?;
    let names: Vec<&str> = fits.iter().map(|(name, _)| name.as_str()).collect();
    let mut chosen: Vec<String> = Vec::new();
    for (place, (name, table)) in fits.iter().enumerate() {
        // The name becomes that of a folder and of files.
        let is_plain = |letter: char| letter.is_alphanumeric() || "-_".contains(letter);
        let message = "a fit's name has 1 to 60 letters, digits, `-` and `_`";
        fit_tables.require(
            name.chars().all(is_plain) && (1..=60).contains(&name.len()),
            name,
            message,
        )?;
        let is_new = !names[..place]
            .iter()
            .any(|other| other.eq_ignore_ascii_case(name));
        fit_tables.require(is_new, name, "two fits' names differ only in case")?;
        table.entries()?;
        let is_default = table.get("default")?.unwrap_or(true);
        if matches!(choice, Choice::Defaults) && is_default {
            chosen.push(name.clone());
        }
    }
    if let Choice::Named(wanted) = choice {
        for name in wanted {
            if !names.contains(&name.as_str()) {
                let hint = match method_names().contains(&name.as_str()) {
                    true => {
                        format!("add a table [fits.{name}] to stock.toml, with method = \"{name}\"")
                    }
                    false => suggest(name, &names),
                };
                return Err(Diagnostic::error(format!("this stock has no fit `{name}`"))
                    .with_hint(hint)
                    .into());
            }
            if !chosen.contains(name) {
                chosen.push(name.clone());
            }
        }
    }
    fit_tables.require(
        !chosen.is_empty(),
        "",
        "no fit runs by default: add one, or name one with --fit",
    )?;
    Ok(chosen)
}

/// The fit's own table, then that of the fit it is `like`, and so on.
fn lineage(name: &str, fit_tables: &Settings) -> Result<Vec<Settings>> {
    let fits = fit_tables.entries()?;
    let names: Vec<&str> = fits.iter().map(|(name, _)| name.as_str()).collect();
    let mut tables: Vec<Settings> = fit_tables.child(name).into_iter().collect();
    while let Some(last) = tables.last()
        && let Some(like) = last.get::<String>("like")?
    {
        last.require(
            tables.len() < names.len().max(2),
            "like",
            "these fits are `like` each other in a circle",
        )?;
        let unknown = || {
            last.error("like", format!("there is no fit `{like}`"))
                .with_hint(suggest(&like, &names))
        };
        tables.push(fit_tables.child(&like).ok_or_else(unknown)?);
    }
    Ok(tables)
}

fn prepare(
    name: &str,
    fit_tables: &Settings,
    data: &Settings,
    fbar: Option<Range>,
    files: &mut Files,
) -> Result<PlannedFit> {
    let lineage = lineage(name, fit_tables)?;
    let table = lineage[1..]
        .iter()
        .fold(lineage[0].clone(), |table, base| table.over(base));
    let mut own_data = data.clone();
    for layer in lineage.iter().rev().filter_map(|table| table.child("data")) {
        own_data = layer.over(&own_data);
    }
    let stock = load::stock(&own_data, fbar, files, &mut Vec::new())?;

    let method_name: String = table
        .get("method")?
        .ok_or_else(|| table.error("", format!("the fit `{name}` needs a `method`")))?;
    let settings = table.without(FIT_KEYS);
    let method =
        if let Some((_, prepare)) = bayes::METHODS.iter().find(|method| method.0 == method_name) {
            Estimator::Bayesian(prepare(&settings, &stock, files)?)
        } else if let Some((_, prepare)) = BASELINES.iter().find(|method| method.0 == method_name) {
            Estimator::Point(prepare(&settings, &stock)?)
        } else {
            return Err(table
                .error("method", format!("unknown method `{method_name}`"))
                .with_hint(suggest(&method_name, &method_names()))
                .into());
        };
    let title = lineage[0].get("title")?.unwrap_or_else(|| name.to_owned());
    Ok(PlannedFit {
        name: name.into(),
        title,
        method_name,
        method,
        stock,
        stand_ins: Vec::new(),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn halibut(replaced: &[(&str, &str)]) -> AssessmentPlan {
        let mut files =
            Files::new(&Path::new(env!("CARGO_MANIFEST_DIR")).join("models/halibut-1999"));
        for (name, text) in replaced {
            files.insert(name, Source::new(name, text));
        }
        AssessmentPlan::from_files(
            files,
            Choice::Named(&["known-selection".into(), "estimated-selection".into()]),
            None,
        )
        .unwrap()
    }

    fn labels(plan: &AssessmentPlan) -> Vec<Vec<&str>> {
        plan.fits
            .iter()
            .map(|fit| {
                fit.stand_ins
                    .iter()
                    .map(|label| label.file.as_str())
                    .collect()
            })
            .collect()
    }

    #[test]
    fn a_stand_in_label_goes_when_its_file_is_swapped() {
        assert_eq!(
            labels(&halibut(&[])),
            [["selection.csv"], ["catch-at-age-1988-1997.csv"]]
        );
        let swapped = halibut(&[("catch-at-age-1988-1997.csv", "year,5,6,7\n1990,1,2,3\n")]);
        assert_eq!(labels(&swapped), [vec!["selection.csv"], vec![]]);
    }
}
