//! Catch options: every posterior draw projected under a multiple of F or a fixed catch.

use rand::SeedableRng;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::estimate::Estimate;
use super::settings::Settings;
use super::stock::Stock;
use crate::diagnostic::Result;
use crate::math::Rng;

pub const MOST_YEARS: usize = 100;
pub const MOST_OPTIONS: usize = 100;

/// The biomass that options are judged by.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Measure {
    Ssb,
    Biomass,
    ExploitableBiomass,
}

impl Measure {
    /// The series of the same meaning.
    pub fn series(self) -> &'static str {
        match self {
            Self::Ssb => "ssb",
            Self::Biomass => "biomass",
            Self::ExploitableBiomass => "exploitable_biomass",
        }
    }
}

/// The `[forecast]` table.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct ForecastSettings {
    pub years: usize,
    /// Multiples of status-quo F.
    pub f: Vec<f64>,
    /// Fixed catches.
    pub catch: Vec<f64>,
    pub measure: Measure,
    pub limit: Option<f64>,
    /// Whether F goes on with its random walk.
    pub process_error: bool,
}

impl Default for ForecastSettings {
    fn default() -> Self {
        let f = vec![0.0, 0.5, 0.75, 1.0, 1.25, 1.5];
        Self {
            years: 3,
            f,
            catch: Vec::new(),
            measure: Measure::Ssb,
            limit: None,
            process_error: false,
        }
    }
}

impl ForecastSettings {
    pub fn read(table: Option<Settings>, stock: &Stock) -> Result<Self> {
        let given = |key| {
            table
                .as_ref()
                .is_some_and(|table| table.child(key).is_some())
        };
        let mut settings: Self = table
            .as_ref()
            .map_or(Ok(Self::default()), Settings::parse)?;
        if !given("measure") && stock.maturity.is_none() {
            settings.measure = Measure::Biomass;
        }
        if !given("catch") {
            settings.catch = usual_catches(stock);
        }
        let Some(table) = table else {
            return Ok(settings);
        };
        table.require(
            settings.measure != Measure::Ssb || stock.maturity.is_some(),
            "measure",
            "spawning biomass needs `maturity` in [data]",
        )?;
        match settings.fault() {
            Some((key, message)) => Err(table.error(key, format!("`{key}` {message}")).into()),
            None => Ok(settings),
        }
    }

    /// The first impossible setting, and what is wrong with it.
    pub fn fault(&self) -> Option<(&'static str, String)> {
        if !(1..=MOST_YEARS).contains(&self.years) {
            return Some(("years", format!("must be from 1 to {MOST_YEARS}")));
        }
        for (key, values) in [
            ("f", &self.f[..]),
            ("catch", &self.catch),
            ("limit", self.limit.as_slice()),
        ] {
            if !values
                .iter()
                .all(|value| (0.0..f64::INFINITY).contains(value))
            {
                return Some((key, "must be finite, and 0 or more".into()));
            }
            if values.len() > MOST_OPTIONS {
                return Some((key, format!("can have at most {MOST_OPTIONS} values")));
            }
        }
        None
    }

    pub fn rules(&self) -> impl Iterator<Item = Rule> {
        self.f
            .iter()
            .copied()
            .map(Rule::F)
            .chain(self.catch.iter().copied().map(Rule::Catch))
    }
}

/// The last year's catch and a quarter either side, to three digits.
fn usual_catches(stock: &Stock) -> Vec<f64> {
    let last = stock
        .total_catch(stock.years.last)
        .filter(|&catch| catch > 0.0);
    let rounded = |catch: f64| format!("{catch:.2e}").parse().unwrap_or(catch);
    last.map_or(Vec::new(), |last| {
        [0.75, 1.0, 1.25]
            .map(|share| rounded(share * last))
            .to_vec()
    })
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
pub enum Rule {
    /// A multiple of the last year's F.
    #[serde(rename = "f_multiple")]
    F(f64),
    #[serde(rename = "fixed_catch")]
    Catch(f64),
}

/// The outcome of one rule.
#[derive(Debug, Clone, Serialize)]
pub struct CatchOption {
    #[serde(flatten)]
    pub rule: Rule,
    pub years: Vec<OptionYear>,
}

#[derive(Debug, Clone, Serialize)]
pub struct OptionYear {
    pub year: i32,
    pub catch: Estimate,
    pub f_multiple: Estimate,
    /// The biomass in the year after this catch.
    pub biomass_after: Estimate,
    /// The probability that it is below the first forecast year's.
    pub below_today: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub below_limit: Option<f64>,
    /// The share of draws in which a fixed catch could not be taken.
    pub not_taken: f64,
}

/// One year of one draw.
pub struct Step {
    pub catch: f64,
    /// F over status-quo F.
    pub multiple: f64,
    pub biomass: f64,
    /// Whether a fixed catch could not be taken.
    pub is_short: bool,
}

/// The draws of a Bayesian fit, ready to project.
pub trait Ensemble: std::fmt::Debug + Send + Sync {
    fn first_year(&self) -> i32;

    fn draws(&self) -> usize;

    /// One draw in `years + 1` years, the last for the biomass that follows. No rule is status-quo F.
    fn project(
        &self,
        draw: usize,
        rule: Option<Rule>,
        years: usize,
        settings: &ForecastSettings,
        noise: Rng,
    ) -> Vec<Step>;

    /// Sentences on which noise a projection has, and on where a fixed catch is not taken.
    fn assumptions(&self, settings: &ForecastSettings) -> String;
}

/// The outcomes of all the rules.
#[derive(Debug, Clone)]
pub struct CatchOptions {
    /// The biomass of the first forecast year, at status-quo F.
    pub today: Estimate,
    /// The first year at status-quo F, whatever the rules are.
    pub status_quo: OptionYear,
    pub rules: Vec<CatchOption>,
    pub assumptions: String,
}

impl dyn Ensemble {
    pub fn options(&self, settings: &ForecastSettings, seed: u64) -> CatchOptions {
        let project = |rule, years| -> Vec<Vec<Step>> {
            let draws = (0..self.draws()).into_par_iter();
            // A draw has the same random numbers under every rule, so that rules differ by themselves alone.
            let noise = |draw: usize| {
                Rng::seed_from_u64(seed ^ (draw as u64).wrapping_mul(0x9E37_79B9_7F4A_7C15))
            };
            draws
                .map(|draw| self.project(draw, rule, years, settings, noise(draw)))
                .collect()
        };
        let today: Vec<f64> = project(None, 0)
            .iter()
            .map(|steps| steps[0].biomass)
            .collect();
        let outcome = |rule, years| -> Vec<OptionYear> {
            let draws = project(rule, years);
            let share = |holds: &dyn Fn(usize) -> bool| {
                (0..draws.len()).filter(|&draw| holds(draw)).count() as f64 / draws.len() as f64
            };
            let year = |year: usize| OptionYear {
                year: self.first_year() + year as i32,
                catch: Estimate::from_draws(draws.iter().map(|steps| steps[year].catch)),
                f_multiple: Estimate::from_draws(draws.iter().map(|steps| steps[year].multiple)),
                biomass_after: Estimate::from_draws(
                    draws.iter().map(|steps| steps[year + 1].biomass),
                ),
                below_today: share(&|draw| draws[draw][year + 1].biomass < today[draw]),
                below_limit: settings
                    .limit
                    .map(|limit| share(&|draw| draws[draw][year + 1].biomass < limit)),
                not_taken: share(&|draw| draws[draw][year].is_short),
            };
            (0..years).map(year).collect()
        };
        let rules = settings
            .rules()
            .map(|rule| CatchOption {
                rule,
                years: outcome(Some(rule), settings.years),
            })
            .collect();
        let status_quo = outcome(None, 1).remove(0);
        CatchOptions {
            today: Estimate::from_draws(today),
            status_quo,
            rules,
            assumptions: self.assumptions(settings),
        }
    }
}
