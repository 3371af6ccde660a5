//! The settings of statistical catch-at-age, their checks and their defaults.

use std::collections::BTreeMap;

use serde::Deserialize;

use crate::diagnostic::Result;
use crate::fisheries::baseline::estimation::is_positive;
use crate::fisheries::baseline::population::require_age_data;
use crate::fisheries::grid::{Grid, Range};
use crate::fisheries::settings::{Settings, suggest};
use crate::fisheries::stock::Stock;

#[derive(Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Scaa {
    pub steepness: f64,
    pub recruitment_sd: f64,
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
            steepness: 0.9,
            recruitment_sd: 0.4,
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
    flat: bool,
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
    fn resolve(self, table: &Grid) -> Fleet {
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
        let free_ages = self.free_ages.unwrap_or(groups);
        let commonest = free_ages
            .iter()
            .max_by(|&a, &b| share(a).total_cmp(&share(b)));
        Fleet {
            groups,
            free_ages,
            reference_age: self.reference_age.or(commonest).unwrap_or(free_ages.first),
            flat: self.flat,
        }
    }

    fn check(self, settings: &Settings, key: &str, table: &Grid) -> Result<()> {
        let (fleet, ages) = (self.resolve(table), table.ages);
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
        let this: Self = settings.parse()?;
        require_age_data(settings, stock)?;
        settings.require(
            stock.maturity.is_some(),
            "method",
            "SCAA needs `maturity` under [data]",
        )?;
        settings.require(
            !stock.indices.is_empty(),
            "method",
            "SCAA needs a biomass index under [data.indices]",
        )?;
        if let Some(year) = stock
            .years
            .iter()
            .find(|&year| stock.total_catch(year).is_none())
        {
            return Err(settings
                .error(
                    "method",
                    format!("SCAA takes landings as exact, and {year} has none"),
                )
                .into());
        }
        settings.require(
            this.steepness > 0.2 && this.steepness <= 1.0,
            "steepness",
            "`steepness` must be above 0.2 and at most 1",
        )?;
        for (key, value) in [
            ("recruitment_sd", Some(this.recruitment_sd)),
            ("selectivity_sd", this.selectivity_sd),
            ("block_years", Some(this.block_years as f64)),
            ("msy_years", Some(this.msy_years as f64)),
        ] {
            settings.require(
                value.is_none_or(is_positive),
                key,
                format!("`{key}` must be above 0"),
            )?;
        }
        if let Some(catch) = &stock.catch_at_age {
            this.fishery.check(settings, "fishery", catch)?;
        }
        let names: Vec<&str> = stock
            .surveys
            .iter()
            .map(|survey| survey.name.as_str())
            .collect();
        for (name, fleet) in &this.surveys {
            let key = format!("surveys.{name}");
            match stock.surveys.iter().find(|survey| &survey.name == name) {
                Some(survey) => fleet.check(settings, &key, &survey.values)?,
                None => {
                    return Err(settings
                        .error(&key, format!("there is no survey `{name}`"))
                        .with_hint(suggest(name, &names))
                        .into());
                }
            }
        }
        Ok(this)
    }

    pub fn fishery(&self, catch: &Grid) -> Fleet {
        self.fishery.resolve(catch)
    }

    pub fn survey(&self, name: &str, values: &Grid) -> Fleet {
        self.surveys
            .get(name)
            .copied()
            .unwrap_or_default()
            .resolve(values)
    }
}
