//! Projections of the posterior draws of an age-structured stock.

use rand::Rng as _;
use rand_distr::StandardNormal;

use crate::fisheries::options::{Ensemble, ForecastSettings, Measure, Rule, Step};
use crate::fisheries::projection::Biology;
use crate::math::Rng;

/// No option takes more than this F from any age.
const HIGHEST_F: f64 = 3.0;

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

/// Every draw, and the biology that they share.
#[derive(Debug, Clone)]
pub struct Populations {
    pub first_year: i32,
    pub biology: Biology,
    /// Whether the first year's recruits are estimated, and so are not resampled.
    pub recruits_seen: bool,
    pub populations: Vec<Population>,
}

impl Populations {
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

impl Ensemble for Populations {
    fn first_year(&self) -> i32 {
        self.first_year
    }

    fn draws(&self) -> usize {
        self.populations.len()
    }

    fn project(
        &self,
        draw: usize,
        rule: Option<Rule>,
        years: usize,
        settings: &ForecastSettings,
        mut noise: Rng,
    ) -> Vec<Step> {
        let draw = &self.populations[draw];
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

    fn assumptions(&self, settings: &ForecastSettings) -> String {
        let walk = match settings.process_error {
            true => "F goes on with its random walk about each multiple",
            false => "F has no process error",
        };
        format!(
            "Recruitment is resampled from each draw's own recruitments, and {walk}. \
             A fixed catch is not taken where it needs an F above {HIGHEST_F} at some age."
        )
    }
}

fn scaled(f: &[f64], multiple: f64) -> Vec<f64> {
    f.iter().map(|f| f * multiple).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fisheries::fit::Estimate;
    use crate::fisheries::grid::{Grid, Range};
    use crate::fisheries::options::{CatchOption, OptionYear};
    use crate::fisheries::stock::Stock;

    fn outcomes(
        ensemble: &Populations,
        settings: &ForecastSettings,
        seed: u64,
    ) -> Vec<CatchOption> {
        (ensemble as &dyn Ensemble).options(settings, seed).rules
    }

    fn ensemble(recruitments: &[f64]) -> Populations {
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
        Populations {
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
        let options = outcomes(&ensemble, &settings(&[1.0], &[]), 1);
        for (year, catches) in options[0].years.iter().zip(ensemble.status_quo(3)) {
            assert!(
                (year.catch.estimate / Estimate::from_draws(catches).estimate - 1.0).abs() < 1e-12
            );
        }
    }

    #[test]
    fn a_fixed_catch_is_taken_exactly_where_the_stock_allows() {
        let options = outcomes(&ensemble(&[100.0]), &settings(&[], &[0.0, 60.0, 400.0]), 1);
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
        let options = outcomes(&ensemble(&[100.0]), &settings, 1);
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
        let options = outcomes(&ensemble(&[10.0, 100.0, 1000.0]), &settings, 7);
        assert_eq!(options[0].years[2].catch, options[1].years[2].catch);
        let (low, high) = options[0].years[2].f_multiple.interval().unwrap();
        // A 5% quantile of n normal draws has a standard error of 2.11 sd / sqrt(n).
        let sd = 0.3 * 3f64.sqrt();
        for end in [-low.ln(), high.ln()] {
            assert!((end - 1.645 * sd).abs() < 4.0 * 2.11 * sd / 4000f64.sqrt());
        }
    }
}
