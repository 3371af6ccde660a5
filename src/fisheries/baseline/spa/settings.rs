//! The settings of sequential population analysis, their checks and their defaults.

use serde::Deserialize;

use super::catch::{Catch, terminal_age};
use crate::diagnostic::Result;
use crate::fisheries::baseline::estimation::{is_positive, require_positive};
use crate::fisheries::baseline::population::{fully_selected_age, require_age_data};
use crate::fisheries::grid::Range;
use crate::fisheries::settings::{Settings, suggest};
use crate::fisheries::stock::{Stock, Survey};

/// Cadigan's range for alpha, and the number of ages whose F it multiplies.
const ALPHA_BOUNDS: [f64; 2] = [0.9, 1.1];
const ALPHA_AGES: usize = 3;
/// Cadigan's floor on phi, which suits indices of the size of his.
const COUNTS_LEAST_PHI: f64 = 0.3;
/// v(1) = 1, so a rescaled block's phi is the square of the CV of an average observation.
const LEAST_CV: f64 = 0.1;

/// What a block's observations are divided by, and the two limits that are measured in that unit.
#[derive(Clone, Copy)]
pub struct Units {
    pub unit: f64,
    pub least_phi: f64,
    pub offset: f64,
}

#[derive(Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Spa {
    pub survivors: Option<Vec<f64>>,
    pub alpha: Option<Vec<f64>>,
    pub alpha_changes: Vec<i32>,
    alpha_bounds: Option<[f64; 2]>,
    alpha_ages: Option<usize>,
    pub year_effects: bool,
    pub fixed_year_effects: Option<Vec<f64>>,
    pub gamma: f64,
    rescale: Option<bool>,
    least_phi: Option<f64>,
    offset: Option<f64>,
    blocks: Option<Vec<Block>>,
    /// The year to which `survivors` and `fixed_year_effects` belong, which a peel lacks.
    #[serde(skip)]
    pub last_year: i32,
    /// Whether alpha is free, and set by the plus group.
    #[serde(skip)]
    pub balances_plus_group: bool,
}

impl Default for Spa {
    fn default() -> Self {
        Self {
            survivors: None,
            alpha: None,
            alpha_changes: Vec::new(),
            alpha_bounds: None,
            alpha_ages: None,
            year_effects: false,
            fixed_year_effects: None,
            gamma: 1000.0,
            rescale: None,
            least_phi: None,
            offset: None,
            blocks: None,
            last_year: 0,
            balances_plus_group: false,
        }
    }
}

/// Observations that share a variance function.
#[derive(Deserialize, Clone, Default)]
#[serde(default, deny_unknown_fields)]
pub struct Block {
    pub survey: Option<String>,
    pub index: Option<String>,
    pub ages: Option<Range>,
    /// The ages from this one on are summed into one column.
    pub pool_from: Option<i32>,
    /// The variance is this power of the mean, in place of the quadratic.
    pub power: Option<f64>,
    pub theta: Option<f64>,
    pub phi: Option<f64>,
}

impl Spa {
    pub fn read(settings: &Settings, stock: &Stock) -> Result<Self> {
        let mut this = Self {
            last_year: stock.years.last,
            ..settings.parse()?
        };
        require_age_data(settings, stock)?;
        let catch =
            Catch::complete(stock).map_err(|problem| settings.error("method", problem.message))?;
        require_positive(
            settings,
            &[
                ("gamma", Some(this.gamma)),
                ("least_phi", this.least_phi),
                ("offset", this.offset),
            ],
        )?;
        this.check_alpha(settings, catch.years)?;
        this.settle_alpha(stock);
        this.check_survivors(settings, stock, &catch)?;
        let effects = this
            .fixed_year_effects
            .iter()
            .flatten()
            .all(|&effect| is_positive(effect));
        settings.require(
            effects,
            "fixed_year_effects",
            "a year effect must be above 0",
        )?;
        settings.require(
            !this.year_effects || this.fixed_year_effects.is_none(),
            "fixed_year_effects",
            "year effects are either estimated or fixed: remove one of the two keys",
        )?;
        for block in this.blocks.iter().flatten() {
            block.check(settings, stock)?;
        }
        let known = this.survivors.is_some() && this.alpha.is_some();
        settings.require(
            known || !this.blocks(stock).is_empty(),
            "blocks",
            "SPA needs a survey or a biomass index, unless `survivors` and `alpha` are given",
        )?;
        Ok(this)
    }

    /// Surveys with a q for each age say little about alpha, so by default they do not set it.
    ///
    /// It is 1 if ages below the oldest are fully selected, and only those are averaged: partly
    /// selected ones make the oldest F too low, and the error compounds from cohort to cohort.
    /// If there are none, the plus group sets it.
    fn settle_alpha(&mut self, stock: &Stock) {
        if self.alpha.is_some() || self.alpha_bounds.is_some() || !self.alpha_changes.is_empty() {
            return;
        }
        let selected = terminal_age(stock) - fully_selected_age(stock);
        self.alpha_ages
            .get_or_insert((selected.max(1) as usize).min(ALPHA_AGES));
        self.balances_plus_group = selected < 1 && stock.plus_group;
        if !self.balances_plus_group {
            self.alpha = Some(vec![1.0]);
        }
    }

    pub fn alpha_bounds(&self) -> [f64; 2] {
        self.alpha_bounds.unwrap_or(ALPHA_BOUNDS)
    }

    pub fn alpha_ages(&self) -> usize {
        self.alpha_ages.unwrap_or(ALPHA_AGES)
    }

    /// Whether each block is measured in units of its own mean. Keys that may hold numbers in the
    /// index's own units turn this off.
    pub fn rescales(&self) -> bool {
        let has_units = self.blocks.is_some() || self.least_phi.is_some() || self.offset.is_some();
        self.rescale.unwrap_or(!has_units)
    }

    /// The units of a block with these observations, of which some are above zero.
    pub fn units(&self, observed: &[f64]) -> Units {
        let (unit, least_phi, offset) = if self.rescales() {
            let mean = observed.iter().sum::<f64>() / observed.len() as f64;
            let positive = observed.iter().copied().filter(|&value| value > 0.0);
            (
                mean,
                LEAST_CV.powi(2),
                0.5 * positive.fold(mean, f64::min) / mean,
            )
        } else {
            (1.0, COUNTS_LEAST_PHI, 0.5)
        };
        Units {
            unit,
            least_phi: self.least_phi.unwrap_or(least_phi),
            offset: self.offset.unwrap_or(offset),
        }
    }

    fn check_alpha(&self, settings: &Settings, years: Range) -> Result<()> {
        let [lower, upper] = self.alpha_bounds();
        settings.require(
            is_positive(lower) && is_positive(upper - lower),
            "alpha_bounds",
            "`alpha_bounds` must be two rising numbers above 0",
        )?;
        settings.require(
            self.alpha_ages() > 0,
            "alpha_ages",
            "`alpha_ages` must be 1 or more",
        )?;
        let changes = &self.alpha_changes;
        let rising = changes.is_sorted_by(|a, b| a < b)
            && changes
                .iter()
                .all(|&year| year > years.first && year <= years.last);
        settings.require(
            rising,
            "alpha_changes",
            format!("`alpha_changes` must be rising years within {years}, after the first"),
        )?;
        let periods = changes.len() + 1;
        let complete = self.alpha.as_ref().is_none_or(|alpha| {
            alpha.len() == periods && alpha.iter().all(|&ratio| is_positive(ratio))
        });
        settings.require(
            complete,
            "alpha",
            format!("`alpha` must hold one number above 0 for each of the {periods} periods"),
        )
    }

    fn check_survivors(&self, settings: &Settings, stock: &Stock, catch: &Catch) -> Result<()> {
        let Some(survivors) = &self.survivors else {
            return Ok(());
        };
        let ages = Range::new(stock.ages.first, terminal_age(stock) - 1);
        settings.require(
            survivors.len() == ages.len(),
            "survivors",
            format!("`survivors` must hold a number for each of the ages {ages}"),
        )?;
        for ((age, &number), removed) in ages
            .iter()
            .zip(survivors)
            .zip(&catch.removals[catch.years.len() - 1])
        {
            let message = format!(
                "{number} survivors at age {age} cannot supply that year's catch, which needs more than {removed:.2}"
            );
            settings.require(is_positive(number - removed), "survivors", message)?;
        }
        Ok(())
    }

    /// The user's blocks, or one for each survey and each index.
    pub fn blocks(&self, stock: &Stock) -> Vec<Block> {
        let surveys = stock.surveys.iter().map(|survey| Block {
            survey: Some(survey.name.clone()),
            pool_from: first_sparse_age(survey),
            ..Block::default()
        });
        let indices = stock.indices.iter().map(|index| Block {
            index: Some(index.name.clone()),
            ..Block::default()
        });
        self.blocks
            .clone()
            .unwrap_or_else(|| surveys.chain(indices).collect())
    }
}

/// The start of the run of oldest ages that each have zeros, within the older half of a survey.
fn first_sparse_age(survey: &Survey) -> Option<i32> {
    let table = &survey.values;
    let has_zeros = |&age: &i32| {
        table
            .years
            .iter()
            .any(|year| table.get(year, age) == Some(0.0))
    };
    table
        .ages
        .iter()
        .rev()
        .take(table.ages.len() / 2)
        .take_while(has_zeros)
        .last()
}

impl Block {
    fn check(&self, settings: &Settings, stock: &Stock) -> Result<()> {
        let require = |holds: bool, message: &str| settings.require(holds, "blocks", message);
        let find = |what: &str, name: &str, names: Vec<&str>| {
            let unknown = || {
                settings
                    .error("blocks", format!("there is no {what} `{name}`"))
                    .with_hint(suggest(name, &names))
            };
            names
                .iter()
                .position(|&known| known == name)
                .ok_or_else(unknown)
        };
        match (&self.survey, &self.index) {
            (Some(name), None) => {
                let survey = &stock.surveys[find(
                    "survey",
                    name,
                    stock
                        .surveys
                        .iter()
                        .map(|survey| survey.name.as_str())
                        .collect(),
                )?];
                let (available, chosen) =
                    (survey.values.ages, self.ages.unwrap_or(survey.values.ages));
                require(
                    available.covers(chosen),
                    &format!("survey `{name}` has ages {available}, not {chosen}"),
                )?;
                require(
                    self.pool_from.is_none_or(|age| chosen.contains(age)),
                    &format!("`pool_from` must be one of the block's ages, {chosen}"),
                )?;
            }
            (None, Some(name)) => {
                find(
                    "index",
                    name,
                    stock
                        .indices
                        .iter()
                        .map(|index| index.name.as_str())
                        .collect(),
                )?;
                require(
                    self.ages.is_none() && self.pool_from.is_none(),
                    "a biomass index has no ages",
                )?;
            }
            _ => require(false, "each block names either a `survey` or an `index`")?,
        }
        require(
            self.theta.is_none_or(|theta| theta > 0.0 && theta < 1.0),
            "`theta` must lie between 0 and 1",
        )?;
        require(self.phi.is_none_or(is_positive), "`phi` must be above 0")?;
        require(
            self.power.is_none_or(|power| (0.0..=2.0).contains(&power)),
            "`power` must be from 0 to 2",
        )?;
        require(
            self.power.is_none() || self.theta.is_none(),
            "a block has either `power` or `theta`, not both",
        )
    }
}
