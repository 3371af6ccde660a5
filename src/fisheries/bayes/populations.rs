//! Projections of the posterior draws of an age-structured stock.

use rand::Rng as _;
use rand_distr::StandardNormal;

use crate::fisheries::advice::ensemble::{Effort, Ensemble, Step};
use crate::fisheries::advice::per_recruit::PerRecruit;
use crate::fisheries::advice::recruitment::{Curve, Form};
use crate::fisheries::advice::settings::{ForecastSettings, Measure};
use crate::fisheries::average::{geometric_mean, mean};
use crate::fisheries::projection::{Biology, HIGHEST_F, scaled};
use crate::math::Rng;

/// One posterior draw of the stock, on 1 January of the first forecast year.
#[derive(Debug, Clone, Default)]
pub struct Population {
    pub numbers: Vec<f64>,
    /// Status-quo F at age.
    pub f: Vec<f64>,
    /// F at age over the level of F.
    pub selection: Vec<f64>,
    /// The fitted recruitments that future ones are drawn from.
    pub recruitments: Vec<f64>,
    pub curve: Option<Curve>,
    /// The spawning biomass of the last years, whose young are not yet recruits.
    pub spawners: Vec<f64>,
    /// The standard deviations of the yearly steps in log F, and of log survivors.
    pub walk_sd: f64,
    pub survival_sd: f64,
}

impl Population {
    /// The geometric mean.
    pub fn usual_recruits(&self) -> f64 {
        geometric_mean(self.recruitments.iter().copied())
    }
}

/// Every draw, and what they share.
#[derive(Debug, Clone)]
pub struct Populations {
    pub first_year: i32,
    pub biology: Biology,
    /// The weight landed for each fish caught, if some are discarded.
    pub landed_weight: Option<Vec<f64>>,
    /// The places of the ages of mean F.
    pub fbar: std::ops::Range<usize>,
    /// Whether the first year's recruits are estimated, and so are not resampled.
    pub recruits_seen: bool,
    /// Whether future recruits come from the curve, and not from the past.
    pub follows_curve: bool,
    /// Sentences on the recruitment, selection and biology of the future.
    pub assumed: String,
    pub populations: Vec<Population>,
}

impl Populations {
    /// `[year][draw]`: the catch at status-quo F and the geometric mean recruitment.
    pub fn status_quo(&self, years: usize) -> Vec<Vec<f64>> {
        let project = |draw: &Population| {
            self.biology
                .status_quo(&draw.numbers, &draw.f, draw.usual_recruits(), years)
        };
        let catches: Vec<Vec<f64>> = self.populations.iter().map(project).collect();
        (0..years)
            .map(|year| catches.iter().map(|draw| draw[year]).collect())
            .collect()
    }

    /// The numbers at a time of the first or the second forecast year, at status-quo F and with no noise.
    pub fn alive(&self, draw: &Population, is_second: bool, time: f64) -> Vec<f64> {
        let numbers = match is_second {
            true => self
                .biology
                .next_year(&draw.numbers, &draw.f, draw.usual_recruits()),
            false => draw.numbers.clone(),
        };
        let alive = |age: usize| numbers[age] * self.biology.survival(age, draw.f[age], time);
        (0..numbers.len()).map(alive).collect()
    }

    fn mean_f(&self, f: &[f64]) -> f64 {
        mean(f[self.fbar.clone()].iter().copied())
    }

    pub fn per_recruit(&self, draw: &Population) -> PerRecruit<'_> {
        PerRecruit {
            biology: &self.biology,
            selection: scaled(&draw.f, 1.0 / self.mean_f(&draw.f)),
        }
    }

    fn biomass(&self, measure: Measure, draw: &Population, numbers: &[f64], f: &[f64]) -> f64 {
        match measure {
            Measure::Ssb => self.biology.spawning_biomass(numbers, f),
            Measure::Biomass => self.biology.biomass(numbers),
            Measure::ExploitableBiomass => {
                self.biology.biomass(&weighted(numbers, &draw.selection))
            }
        }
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

    fn f_series(&self) -> &'static str {
        "fbar"
    }

    fn project(
        &self,
        draw: usize,
        efforts: &[Effort],
        settings: &ForecastSettings,
        mut noise: Rng,
    ) -> Vec<Step> {
        let draw = &self.populations[draw];
        let curve = draw.curve.filter(|_| self.follows_curve);
        let (mut numbers, mut spawners) = (draw.numbers.clone(), draw.spawners.clone());
        let (mut walk, mut before) = (0.0, 1.0);
        let step = |(year, &effort): (usize, &Effort)| {
            let resampled = draw.recruitments[noise.random_range(0..draw.recruitments.len())];
            let mut normal = || noise.sample::<f64, _>(StandardNormal);
            walk += draw.walk_sd * normal() * f64::from(settings.process_error);
            let multiple_for = |numbers: &[f64]| match effort {
                Effort::StatusQuo => (1.0, false),
                Effort::AsBefore => (before, false),
                Effort::Multiple(multiple) => (multiple * walk.exp(), false),
                Effort::F(f) => (f / self.mean_f(&draw.f), false),
                Effort::Catch(catch) => self.multiple_taking(catch, numbers, &draw.f),
            };
            if year > 0 || !self.recruits_seen {
                numbers[0] = resampled;
                if let Some(curve) = curve {
                    // Recruits of age 0 come from this year's spawners, on whom they have almost no effect.
                    let this_year = || {
                        self.biology
                            .spawning_biomass(&numbers, &scaled(&draw.f, multiple_for(&numbers).0))
                    };
                    let parents = spawners.get(year).copied().unwrap_or_else(this_year);
                    numbers[0] = curve.recruits(parents) * (curve.sd * normal()).exp();
                }
            }
            let (multiple, is_short) = multiple_for(&numbers);
            before = multiple;
            let f = scaled(&draw.f, multiple);
            let landed = |weights: &Vec<f64>| {
                let at_age = |age: usize| {
                    numbers[age] * self.biology.harvest_rate(age, f[age]) * weights[age]
                };
                (0..f.len()).map(at_age).sum()
            };
            let step = Step {
                catch: self.biology.catch(&numbers, &f),
                landings: self.landed_weight.as_ref().map(landed),
                f: self.mean_f(&f),
                multiple,
                biomass: self.biomass(settings.measure, draw, &numbers, &f),
                is_short,
            };
            spawners.extend(curve.map(|_| self.biology.spawning_biomass(&numbers, &f)));
            numbers = self.biology.next_year(&numbers, &f, 0.0);
            if draw.survival_sd > 0.0 {
                numbers[1..]
                    .iter_mut()
                    .for_each(|number| *number *= (draw.survival_sd * normal()).exp());
            }
            step
        };
        efforts.iter().enumerate().map(step).collect()
    }

    fn reference_points(
        &self,
        draw: usize,
        settings: &ForecastSettings,
    ) -> Vec<(&'static str, f64)> {
        let draw = &self.populations[draw];
        let stock = self.per_recruit(draw);
        let biomass = |mean_f: f64, recruits: f64| {
            let (numbers, f) = stock.state(mean_f);
            recruits * self.biomass(settings.measure, draw, &numbers, &f)
        };
        let recruits = |mean_f: f64| match draw.curve.filter(|_| self.follows_curve) {
            Some(curve) => curve.of_means().equilibrium(stock.spawners(mean_f)),
            None => mean(draw.recruitments.iter().copied()),
        };
        let f01 = stock.f_at_slope(0.1);
        let mut points = vec![("fmax", stock.f_at_slope(0.0)), ("f0.1", f01)];
        if self.biology.maturity.iter().any(|&share| share > 0.0) {
            let [f30, f35, f40] = [0.3, 0.35, 0.4].map(|share| stock.f_at_spawners(share));
            points.extend([
                ("f30", f30),
                ("f35", f35),
                ("f40", f40),
                ("b40", biomass(f40, recruits(f40))),
            ]);
        } else {
            points.push(("b0.1", biomass(f01, recruits(f01))));
        }
        if let Some(curve) = draw.curve {
            let (fmsy, recruits) = stock.msy(&curve.of_means());
            points.extend([
                ("fmsy", fmsy),
                ("bmsy", biomass(fmsy, recruits)),
                ("msy", recruits * stock.catch(fmsy)),
            ]);
            if curve.form == Form::Segmented && settings.measure == Measure::Ssb {
                points.push(("blim", curve.scale));
            }
        }
        points
    }

    fn assumptions(&self, settings: &ForecastSettings) -> String {
        let survival = match self.populations[0].survival_sd > 0.0 {
            true => "Survival keeps its process error, and ",
            false => "",
        };
        let walk = match settings.process_error {
            true => "F goes on with its random walk about each multiple",
            false => "F has no process error",
        };
        format!(
            "{} {survival}{walk}. A fixed catch is not taken where it needs an F above {HIGHEST_F} at some age.",
            self.assumed
        )
    }
}

pub fn weighted(numbers: &[f64], weights: &[f64]) -> Vec<f64> {
    numbers
        .iter()
        .zip(weights)
        .map(|(number, weight)| number * weight)
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fisheries::advice::options::{CatchOption, CatchOptions, OptionYear};
    use crate::fisheries::fit::Estimate;
    use crate::fisheries::grid::{Grid, Range};
    use crate::fisheries::stock::Stock;

    fn outcomes(
        ensemble: &Populations,
        settings: &ForecastSettings,
        seed: u64,
    ) -> Vec<CatchOption> {
        let forecast = Estimate::from_draws(ensemble.status_quo(1).remove(0));
        CatchOptions::new(ensemble, forecast, settings, seed).rules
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
            ..Population::default()
        };
        Populations {
            first_year: 2010,
            biology: stock.forecast_biology(),
            landed_weight: None,
            fbar: 1..3,
            recruits_seen: false,
            follows_curve: false,
            assumed: String::new(),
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
