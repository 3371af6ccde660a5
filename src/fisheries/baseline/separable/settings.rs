//! The settings of the separable model, their checks and their defaults.

use std::collections::BTreeMap;

use serde::Deserialize;

use crate::diagnostic::{Diagnostic, Result};
use crate::fisheries::baseline::estimation::{is_positive, require_positive};
use crate::fisheries::baseline::population::{fully_selected_age, named_survey, require_age_data};
use crate::fisheries::grid::{Grid, Range};
use crate::fisheries::settings::Settings;
use crate::fisheries::stock::{RECENT_YEARS, Stock};

#[derive(Deserialize, Clone, Copy, PartialEq)]
#[serde(rename_all = "kebab-case")]
pub enum Weights {
    /// Each age of each survey and of the catch has the inverse of its residual variance.
    Iterated,
    Fixed,
}

#[derive(Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Separable {
    first_year: Option<i32>,
    reference_age: Option<i32>,
    flat: Option<i32>,
    selection_changes: Vec<i32>,
    pub weights: Weights,
    pub least_sd: f64,
    survey_weights: BTreeMap<String, BTreeMap<String, f64>>,
    landings_years: Option<Vec<Range>>,
    pub landings_weight: f64,
    pub ica_oldest_age: bool,
    placeholder_catches: bool,
    pub terminal_floor: Option<f64>,
}

impl Default for Separable {
    fn default() -> Self {
        Self {
            first_year: None,
            reference_age: None,
            flat: None,
            selection_changes: Vec::new(),
            weights: Weights::Iterated,
            least_sd: 0.2,
            survey_weights: BTreeMap::new(),
            landings_years: None,
            landings_weight: 10.0,
            ica_oldest_age: false,
            placeholder_catches: false,
            terminal_floor: None,
        }
    }
}

/// What the settings come to on one stock, or on one peel of it.
pub struct Layout {
    pub years: Range,
    pub ages: Range,
    /// Selection is 1 at this age, and from `flat` on.
    pub reference_age: i32,
    pub flat: i32,
    /// The years that share a selection pattern.
    pub blocks: Vec<Range>,
    /// The positive catches at age.
    pub catch: Grid,
    /// The landings to fit.
    pub landings: BTreeMap<i32, f64>,
}

impl Separable {
    pub fn read(settings: &Settings, stock: &Stock) -> Result<Self> {
        let mut this: Self = settings.parse()?;
        require_age_data(settings, stock)?;
        settings.require(
            stock.surveys.len() + stock.indices.len() > 0,
            "method",
            "the separable model needs a survey or a biomass index under [data]",
        )?;
        // Settled here, so that every peel starts in the same year.
        let first_year = *this
            .first_year
            .get_or_insert(stock.last_years(RECENT_YEARS).first);
        settings.require(
            stock.years.contains(first_year),
            "first_year",
            format!(
                "`first_year` must be one of the stock's years, {}",
                stock.years
            ),
        )?;
        for (key, age) in [("reference_age", this.reference_age), ("flat", this.flat)] {
            settings.require(
                age.is_none_or(|age| stock.ages.contains(age)),
                key,
                format!("`{key}` must be one of the stock's ages, {}", stock.ages),
            )?;
        }
        require_positive(
            settings,
            &[
                ("least_sd", Some(this.least_sd)),
                ("landings_weight", Some(this.landings_weight)),
                ("terminal_floor", this.terminal_floor),
            ],
        )?;
        this.check_survey_weights(settings, stock)?;
        let layout = this
            .layout(stock)
            .map_err(|problem| settings.error("first_year", problem.message))?;
        for year in this
            .landings_years
            .iter()
            .flatten()
            .flat_map(|years| years.iter())
        {
            settings.require(
                layout.landings.contains_key(&year),
                "landings_years",
                format!("there are no landings to fit in {year}"),
            )?;
        }
        let rising = layout.blocks.len() == this.selection_changes.len() + 1
            && this.selection_changes.is_sorted();
        settings.require(rising, "selection_changes", format!("`selection_changes` must be rising years within {}, after the first, with catch at age in every block", layout.years))?;
        let caught = layout
            .years
            .iter()
            .any(|year| layout.catch.get(year, layout.reference_age).is_some());
        settings.require(
            caught,
            "reference_age",
            format!(
                "there is no catch at the reference age, {}",
                layout.reference_age
            ),
        )?;
        Ok(this)
    }

    fn check_survey_weights(&self, settings: &Settings, stock: &Stock) -> Result<()> {
        for (name, weights) in &self.survey_weights {
            let key = format!("survey_weights.{name}");
            let ages = named_survey(settings, &key, stock, name)?.values.ages;
            for (age, &weight) in weights {
                let known = ages.iter().any(|known| known.to_string() == *age);
                settings.require(
                    known,
                    &key,
                    format!("`{age}` is not one of this survey's ages, {ages}"),
                )?;
                settings.require(
                    weight == 0.0 || is_positive(weight),
                    &key,
                    "a weight must be 0 or more",
                )?;
            }
        }
        Ok(())
    }

    /// The user's trust in one age of a survey; 0 leaves it out.
    pub fn survey_weight(&self, survey: &str, age: i32) -> f64 {
        self.survey_weights
            .get(survey)
            .and_then(|weights| weights.get(&age.to_string()))
            .copied()
            .unwrap_or(1.0)
    }

    pub fn layout(&self, stock: &Stock) -> Result<Layout, Diagnostic> {
        let (years, ages) = (
            Range::new(
                self.first_year.unwrap_or(stock.years.first),
                stock.years.last,
            ),
            stock.ages,
        );
        let reported = stock
            .catch_at_age
            .as_ref()
            .filter(|catch| years.iter().filter(|&year| catch.has_year(year)).count() >= 2);
        let reported = reported.ok_or_else(|| {
            Diagnostic::error(format!(
                "the separable model needs catch at age in at least two of the years {years}"
            ))
        })?;
        let catch = Grid::from_fn(years, ages, |year, age| {
            // ICA evidently gave the unfished ages a catch of one or two fish, alternating by cohort.
            let placeholder = 0.001 * f64::from(1 + (year.min(years.last - 1) + age - 1) % 2);
            reported
                .positive(year, age)
                .or((self.placeholder_catches && age < reported.ages.first).then_some(placeholder))
        });

        let is_fitted = |year: i32| match &self.landings_years {
            Some(chosen) => chosen.iter().any(|chosen| chosen.contains(year)),
            None => !reported.has_year(year),
        };
        let landings = years.iter().filter(|&year| is_fitted(year));
        let landings = landings.filter_map(|year| {
            Some((
                year,
                *stock.landings.get(&year).filter(|&&weight| weight > 0.0)?,
            ))
        });

        let mut blocks = vec![years];
        let has_ages = |block: Range| block.iter().any(|year| reported.has_year(year));
        for &start in &self.selection_changes {
            let last = blocks.len() - 1;
            let (before, after) = (
                Range::new(blocks[last].first, start.saturating_sub(1)).overlap(years),
                Range::new(start, years.last).overlap(years),
            );
            if has_ages(before) && has_ages(after) {
                blocks.splice(last.., [before, after]);
            }
        }

        let flat = self
            .flat
            .unwrap_or_else(|| fully_selected_age(&stock.over(years)));
        Ok(Layout {
            years,
            ages,
            reference_age: self.reference_age.unwrap_or(flat),
            flat,
            blocks,
            landings: landings.collect(),
            catch,
        })
    }
}
