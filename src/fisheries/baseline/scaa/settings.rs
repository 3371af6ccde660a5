//! The settings of statistical catch-at-age, their checks and their defaults.

use std::collections::BTreeMap;

use serde::Deserialize;

use crate::diagnostic::Result;
use crate::fisheries::baseline::estimation::{is_positive, require_positive};
use crate::fisheries::baseline::population::{fully_selected_age, named_survey, require_age_data};
use crate::fisheries::grid::{Grid, Range};
use crate::fisheries::settings::Settings;
use crate::fisheries::stock::Stock;

const LANDINGS_SD: f64 = 0.05;
/// A fishery whose first landings exceed this share of their mean was already under way.
const NEW_FISHERY: f64 = 0.25;

/// The first year's landings as a share of the mean, if that is too much for a new fishery.
pub fn fishery_under_way(stock: &Stock) -> Option<f64> {
    let landings: Vec<f64> = stock
        .years
        .iter()
        .filter_map(|year| stock.total_catch(year))
        .collect();
    let share = landings.first()? * landings.len() as f64 / landings.iter().sum::<f64>();
    (share > NEW_FISHERY).then_some(share)
}

/// The state of the stock in its first year.
#[derive(Deserialize, Clone, Copy, PartialEq)]
#[serde(rename_all = "kebab-case")]
pub enum Start {
    Unfished,
    /// Near equilibrium with an F that is estimated.
    Fished,
}

#[derive(Deserialize, Clone)]
#[serde(default, deny_unknown_fields)]
pub struct Scaa {
    start: Option<Start>,
    pub steepness: f64,
    /// σR; none has it estimated.
    pub recruitment_sd: Option<f64>,
    landings_sd: Option<f64>,
    pub autocorrelation: bool,
    /// The spread of the fishery's selectivity between blocks of years; none keeps it constant.
    pub selectivity_sd: Option<f64>,
    pub block_years: usize,
    pub msy_years: usize,
    fishery: FleetSettings,
    surveys: BTreeMap<String, FleetSettings>,
}

impl Default for Scaa {
    fn default() -> Self {
        Self {
            start: None,
            steepness: 0.9,
            recruitment_sd: None,
            landings_sd: None,
            autocorrelation: false,
            selectivity_sd: None,
            block_years: 2,
            msy_years: 5,
            fishery: FleetSettings::default(),
            surveys: BTreeMap::new(),
        }
    }
}

#[derive(Deserialize, Default, Clone, Copy)]
#[serde(default, deny_unknown_fields)]
struct FleetSettings {
    groups: Option<Range>,
    free_ages: Option<Range>,
    reference_age: Option<i32>,
    flat: Option<bool>,
}

/// How the fishery's or one survey's ages are fitted.
pub struct Fleet {
    /// Younger and older fish are pooled into the first and last of these.
    pub groups: Range,
    /// The ages whose selectivity is estimated, but for the reference age.
    pub free_ages: Range,
    pub reference_age: i32,
    /// Whether selectivity stays level above the free ages, or goes on in a straight line.
    pub flat: bool,
}

impl FleetSettings {
    /// By default the groups run over the ages that hold at least 1% of an average year's fish.
    ///
    /// Unless the user shapes it, selectivity is level above them, or from `level_from`. If every
    /// fleet may see less of the old fish, any number of them can be alive unseen.
    fn resolve(self, table: &Grid, level_from: Option<i32>) -> Fleet {
        let year_total = |year| {
            table
                .ages
                .iter()
                .filter_map(|age| table.get(year, age))
                .sum::<f64>()
        };
        let share = |age| {
            table
                .years
                .iter()
                .filter_map(|year| Some(table.positive(year, age)? / year_total(year)))
                .sum::<f64>()
        };
        let years = table
            .years
            .iter()
            .filter(|&year| table.has_year(year))
            .count() as f64;
        let common = Range::around(table.ages.iter().filter(|&age| share(age) >= 0.01 * years));
        let groups = self.groups.or(common).unwrap_or(table.ages);
        let is_shaped = self.groups.or(self.free_ages).is_some();
        let flat = self.flat.unwrap_or(!is_shaped);
        let last_free = level_from
            .filter(|_| flat && !is_shaped)
            .map_or(groups.last, |age| {
                groups.nearest(age.max(self.reference_age.unwrap_or(age)))
            });
        let free_ages = self
            .free_ages
            .unwrap_or(Range::new(groups.first, last_free));
        let commonest = free_ages
            .iter()
            .max_by(|&a, &b| share(a).total_cmp(&share(b)));
        Fleet {
            groups,
            free_ages,
            reference_age: self.reference_age.or(commonest).unwrap_or(free_ages.first),
            flat,
        }
    }

    fn check(self, settings: &Settings, key: &str, table: &Grid) -> Result<()> {
        let (fleet, ages) = (self.resolve(table, None), table.ages);
        let require = |holds, part: &str, message: String| {
            settings.require(holds, &format!("{key}.{part}"), message)
        };
        require(
            ages.covers(fleet.groups),
            "groups",
            format!("`groups` must lie within the ages of the data, {ages}"),
        )?;
        require(
            fleet.groups.covers(fleet.free_ages),
            "free_ages",
            format!(
                "`free_ages` must lie within the age groups, {}",
                fleet.groups
            ),
        )?;
        require(
            fleet.free_ages.contains(fleet.reference_age),
            "reference_age",
            format!(
                "`reference_age` must be one of the free ages, {}",
                fleet.free_ages
            ),
        )
    }
}

impl Scaa {
    pub fn read(settings: &Settings, stock: &Stock) -> Result<Self> {
        let mut this: Self = settings.parse()?;
        require_age_data(settings, stock)?;
        settings.require(
            stock.maturity.is_some(),
            "method",
            "SCAA needs `maturity` under [data]",
        )?;
        settings.require(
            stock.surveys.len() + stock.indices.len() > 0,
            "method",
            "SCAA needs a survey or a biomass index under [data]",
        )?;
        // Settled here, so that every peel starts alike.
        this.start = this
            .start
            .or(fishery_under_way(stock).map(|_| Start::Fished));
        settings.require(
            this.landings_sd
                .is_none_or(|sd| sd == 0.0 || is_positive(sd)),
            "landings_sd",
            "`landings_sd` must be 0 or more",
        )?;
        let is_needed = |year: i32| this.landings_sd().is_none() || year == stock.years.first;
        if let Some(year) =
            (stock.years.iter()).find(|&year| is_needed(year) && stock.total_catch(year).is_none())
        {
            return Err(settings
                .error("method", format!("SCAA needs the landings of {year}"))
                .with_hint("give them, or start `years` later; with `landings_sd` above 0, any year but the first may be missing")
                .into());
        }
        settings.require(
            this.steepness > 0.2 && this.steepness <= 1.0,
            "steepness",
            "`steepness` must be above 0.2 and at most 1",
        )?;
        require_positive(
            settings,
            &[
                ("recruitment_sd", this.recruitment_sd),
                ("selectivity_sd", this.selectivity_sd),
                ("block_years", Some(this.block_years as f64)),
                ("msy_years", Some(this.msy_years as f64)),
            ],
        )?;
        if let Some(catch) = &stock.catch_at_age {
            this.fishery.check(settings, "fishery", catch)?;
        }
        for (name, fleet) in &this.surveys {
            let key = format!("surveys.{name}");
            let survey = named_survey(settings, &key, stock, name)?;
            fleet.check(settings, &key, &survey.values)?;
        }
        Ok(this)
    }

    pub fn start(&self) -> Start {
        self.start.unwrap_or(Start::Unfished)
    }

    /// The standard deviation of log landings, or `None` if they are exact. Taking exact landings
    /// from a heavily fished stock magnifies every error year by year, which defeats the search.
    pub fn landings_sd(&self) -> Option<f64> {
        let default = (self.start() == Start::Fished).then_some(LANDINGS_SD);
        self.landings_sd.or(default).filter(|&sd| sd > 0.0)
    }

    /// These settings with the landings fitted, if they are exact only by default.
    pub fn with_fitted_landings(&self) -> Option<Self> {
        self.landings_sd
            .or(self.landings_sd())
            .is_none()
            .then(|| Self {
                landings_sd: Some(LANDINGS_SD),
                ..self.clone()
            })
    }

    pub fn fishery(&self, stock: &Stock, catch: &Grid) -> Fleet {
        self.fishery.resolve(catch, Some(fully_selected_age(stock)))
    }

    pub fn survey(&self, name: &str, values: &Grid) -> Fleet {
        self.surveys
            .get(name)
            .copied()
            .unwrap_or_default()
            .resolve(values, None)
    }
}
