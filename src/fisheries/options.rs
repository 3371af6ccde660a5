//! Catch options: every posterior draw projected under a multiple of F or a fixed catch.

use rand::{Rng as _, SeedableRng};
use rand_distr::StandardNormal;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::fit::Estimate;
use super::projection::Biology;
use super::settings::Settings;
use super::stock::Stock;
use crate::diagnostic::Result;
use crate::math::Rng;

/// No option takes more than this F from any age.
pub const HIGHEST_F: f64 = 3.0;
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

/// One posterior draw of the stock, on 1 January of the first forecast year.
#[derive(Debug, Clone)]
pub struct Population {
    pub numbers: Vec<f64>,
    /// The last year's F at age.
    pub f: Vec<f64>,
    pub selection: Vec<f64>,
    /// The fitted recruitments of the years assessed.
    pub recruitments: Vec<f64>,
    /// The standard deviation of the yearly steps in log F.
    pub walk_sd: f64,
}

/// The draws of a Bayesian fit, ready to project.
#[derive(Debug, Clone)]
pub struct Ensemble {
    pub first_year: i32,
    pub biology: Biology,
    /// Whether the first year's recruits are estimated, and so are not resampled.
    pub recruits_seen: bool,
    pub populations: Vec<Population>,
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
struct Step {
    catch: f64,
    multiple: f64,
    biomass: f64,
    is_short: bool,
}

impl Ensemble {
    /// `[year][draw]`: the catch at the last year's F and the geometric mean recruitment.
    pub fn status_quo(&self, years: usize) -> Vec<Vec<f64>> {
        let project = |draw: &Population| {
            let logs = draw.recruitments.iter().map(|recruits| recruits.ln());
            let recruits = (logs.sum::<f64>() / draw.recruitments.len() as f64).exp();
            self.biology
                .status_quo(&draw.numbers, &draw.f, recruits, years)
        };
        let catches: Vec<Vec<f64>> = self.populations.iter().map(project).collect();
        (0..years)
            .map(|year| catches.iter().map(|draw| draw[year]).collect())
            .collect()
    }

    /// The biomass of the first forecast year, at status-quo F, and each rule's outcome.
    pub fn options(&self, settings: &ForecastSettings, seed: u64) -> (Estimate, Vec<CatchOption>) {
        let project = |rule, years| -> Vec<Vec<Step>> {
            let draws = self.populations.par_iter().enumerate();
            // A draw has the same random numbers under every rule, so that rules differ by themselves alone.
            let noise = |draw: usize| {
                Rng::seed_from_u64(seed ^ (draw as u64).wrapping_mul(0x9E37_79B9_7F4A_7C15))
            };
            draws
                .map(|(draw, population)| {
                    self.project(population, rule, years, settings, noise(draw))
                })
                .collect()
        };
        let today: Vec<f64> = project(None, 0)
            .iter()
            .map(|steps| steps[0].biomass)
            .collect();
        let outcome = |rule| {
            let draws = project(Some(rule), settings.years);
            let share = |holds: &dyn Fn(usize) -> bool| {
                (0..draws.len()).filter(|&draw| holds(draw)).count() as f64 / draws.len() as f64
            };
            let year = |year: usize| OptionYear {
                year: self.first_year + year as i32,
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
            CatchOption {
                rule,
                years: (0..settings.years).map(year).collect(),
            }
        };
        let options = settings.rules().map(outcome).collect();
        (Estimate::from_draws(today), options)
    }

    /// One more step than `years`, for the biomass that follows. No rule is status-quo F.
    fn project(
        &self,
        draw: &Population,
        rule: Option<Rule>,
        years: usize,
        settings: &ForecastSettings,
        mut noise: Rng,
    ) -> Vec<Step> {
        let mut next = || {
            let recruits = draw.recruitments[noise.random_range(0..draw.recruitments.len())];
            (recruits, noise.sample::<f64, _>(StandardNormal))
        };
        let mut numbers = draw.numbers.clone();
        let mut walk = 0.0;
        let step = |year: usize| {
            let (recruits, stride) = next();
            if year > 0 || !self.recruits_seen {
                numbers[0] = recruits;
            }
            walk += if settings.process_error {
                draw.walk_sd * stride
            } else {
                0.0
            };
            let (multiple, is_short) = match rule {
                None => (1.0, false),
                Some(Rule::F(multiple)) => (multiple * walk.exp(), false),
                Some(Rule::Catch(catch)) => self.multiple_taking(catch, &numbers, &draw.f),
            };
            let f = scaled(&draw.f, multiple);
            let biomass = match settings.measure {
                Measure::Ssb => self.biology.spawning_biomass(&numbers, &f),
                Measure::Biomass => self.biology.biomass(&numbers),
                Measure::ExploitableBiomass => {
                    let selected: Vec<f64> = numbers
                        .iter()
                        .zip(&draw.selection)
                        .map(|(number, share)| number * share)
                        .collect();
                    self.biology.biomass(&selected)
                }
            };
            let step = Step {
                catch: self.biology.catch(&numbers, &f),
                multiple,
                biomass,
                is_short,
            };
            numbers = self.biology.next_year(&numbers, &f, 0.0);
            step
        };
        (0..=years).map(step).collect()
    }

    /// The multiple of `f` that takes `catch`, and whether even the highest allowed falls short.
    fn multiple_taking(&self, catch: f64, numbers: &[f64], f: &[f64]) -> (f64, bool) {
        let taken = |multiple: f64| self.biology.catch(numbers, &scaled(f, multiple));
        let highest = HIGHEST_F / f.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
        if taken(highest) < catch {
            return (highest, true);
        }
        // The catch is concave in the multiple, so secant steps from zero rise to the root.
        let (mut before, mut now) = ((0.0, 0.0), (highest * 1e-6, taken(highest * 1e-6)));
        for _ in 0..100 {
            if (now.1 - catch).abs() <= 1e-10 * catch || now.1 == before.1 {
                break;
            }
            let multiple = (now.0 + (catch - now.1) * (now.0 - before.0) / (now.1 - before.1))
                .clamp(0.0, highest);
            (before, now) = (now, (multiple, taken(multiple)));
        }
        (if catch == 0.0 { 0.0 } else { now.0 }, false)
    }
}

fn scaled(f: &[f64], multiple: f64) -> Vec<f64> {
    f.iter().map(|f| f * multiple).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fisheries::grid::{Grid, Range};

    fn ensemble(recruitments: &[f64]) -> Ensemble {
        let (years, ages) = (Range::new(2000, 2009), Range::new(1, 3));
        let constant = |value| Some(Grid::constant(years, ages, value));
        let stock = Stock {
            catch_weight: constant(2.0),
            stock_weight: constant(2.0),
            natural_mortality: constant(0.2),
            ..Stock::new(years, ages)
        };
        let population = |draw: i32| Population {
            numbers: vec![100.0, 50.0 + f64::from(draw % 2) * 200.0, 20.0],
            f: vec![0.1, 0.4, 0.4],
            selection: vec![0.25, 1.0, 1.0],
            recruitments: recruitments.to_vec(),
            walk_sd: 0.3,
        };
        Ensemble {
            first_year: 2010,
            biology: stock.forecast_biology(),
            recruits_seen: false,
            populations: (0..4000).map(population).collect(),
        }
    }

    fn settings(f: &[f64], catch: &[f64]) -> ForecastSettings {
        ForecastSettings {
            f: f.into(),
            catch: catch.into(),
            measure: Measure::Biomass,
            ..ForecastSettings::default()
        }
    }

    #[test]
    fn without_noise_one_times_f_is_the_status_quo() {
        let ensemble = ensemble(&[100.0]);
        let (_, options) = ensemble.options(&settings(&[1.0], &[]), 1);
        for (year, catches) in options[0].years.iter().zip(ensemble.status_quo(3)) {
            assert!(
                (year.catch.estimate / Estimate::from_draws(catches).estimate - 1.0).abs() < 1e-12
            );
        }
    }

    #[test]
    fn a_fixed_catch_is_taken_exactly_where_the_stock_allows() {
        let (_, options) = ensemble(&[100.0]).options(&settings(&[], &[0.0, 60.0, 400.0]), 1);
        let first: Vec<&OptionYear> = options.iter().map(|option| &option.years[0]).collect();
        assert_eq!(first[0].catch, Estimate::with_interval(0.0, 0.0, 0.0));
        let (low, high) = first[1].catch.interval().unwrap();
        assert!((low - 60.0).abs() < 1e-6 && (high - 60.0).abs() < 1e-6);
        assert_eq!([first[1].not_taken, first[2].not_taken], [0.0, 0.5]);
        assert_eq!(first[2].f_multiple.q95, Some(HIGHEST_F / 0.4));
    }

    #[test]
    fn risks_count_the_draws_below_today_and_the_limit() {
        // Unfished, the two kinds of draw go from 340 and 740 to 2 (100 + (150 or 350) exp(-0.2)): 446 and 773.
        let settings = ForecastSettings {
            limit: Some(500.0),
            ..settings(&[0.0, 1.0], &[])
        };
        let (_, options) = ensemble(&[100.0]).options(&settings, 1);
        assert_eq!(
            (
                options[0].years[0].below_today,
                options[0].years[0].below_limit
            ),
            (0.0, Some(0.5))
        );
        assert_eq!(options[1].years[0].below_today, 0.5);
    }

    #[test]
    fn process_error_walks_without_drift_and_rules_share_their_noise() {
        let settings = ForecastSettings {
            process_error: true,
            ..settings(&[1.0, 1.0], &[])
        };
        let (_, options) = ensemble(&[10.0, 100.0, 1000.0]).options(&settings, 7);
        assert_eq!(options[0].years[2].catch, options[1].years[2].catch);
        let (low, high) = options[0].years[2].f_multiple.interval().unwrap();
        // A 5% quantile of n normal draws has a standard error of 2.11 sd / sqrt(n).
        let sd = 0.3 * 3f64.sqrt();
        for end in [-low.ln(), high.ln()] {
            assert!((end - 1.645 * sd).abs() < 4.0 * 2.11 * sd / 4000f64.sqrt());
        }
    }
}
