//! What a model's draws must offer to be projected, and their paths under a plan of fishing.

use rand::SeedableRng;
use rayon::prelude::*;

use super::settings::ForecastSettings;
use crate::fisheries::estimate::Estimate;
use crate::math::Rng;

/// How much is fished in one year.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Effort {
    StatusQuo,
    /// Of status-quo F, about which F may go on with its random walk.
    Multiple(f64),
    /// On the scale of [`Ensemble::f_series`].
    F(f64),
    Catch(f64),
    /// The F of the year before.
    AsBefore,
}

/// One year of one draw.
pub struct Step {
    pub catch: f64,
    /// The part of the catch that is not discarded, if the data say.
    pub landings: Option<f64>,
    pub f: f64,
    /// F over status-quo F.
    pub multiple: f64,
    pub biomass: f64,
    /// Whether a fixed catch could not be taken.
    pub is_short: bool,
}

/// The effort of a draw, in a year that counts from 0.
pub type EffortRule<'a> = &'a (dyn Fn(usize, usize) -> Effort + Sync);

/// The draws of a Bayesian fit, ready to project.
pub trait Ensemble: std::fmt::Debug + Send + Sync {
    fn first_year(&self) -> i32;

    fn draws(&self) -> usize;

    /// The fit's series that every F is on the scale of.
    fn f_series(&self) -> &'static str;

    /// One draw, with a step for each effort.
    fn project(
        &self,
        draw: usize,
        efforts: &[Effort],
        settings: &ForecastSettings,
        noise: Rng,
    ) -> Vec<Step>;

    /// The reference points that the model can estimate, with NaN for one that this draw lacks.
    fn reference_points(
        &self,
        draw: usize,
        settings: &ForecastSettings,
    ) -> Vec<(&'static str, f64)>;

    /// Sentences on what a projection assumes, and on where a fixed catch is not taken.
    fn assumptions(&self, settings: &ForecastSettings) -> String;
}

/// Every draw's steps, year by year.
pub struct Paths(Vec<Vec<Step>>);

impl Paths {
    pub fn new(
        ensemble: &dyn Ensemble,
        settings: &ForecastSettings,
        seed: u64,
        years: usize,
        plan: EffortRule,
    ) -> Self {
        let project = |draw: usize| {
            // A draw has the same random numbers under every plan, so that plans differ by themselves alone.
            let noise =
                Rng::seed_from_u64(seed ^ (draw as u64).wrapping_mul(0x9E37_79B9_7F4A_7C15));
            let efforts: Vec<Effort> = (0..years).map(|year| plan(draw, year)).collect();
            ensemble.project(draw, &efforts, settings, noise)
        };
        Self((0..ensemble.draws()).into_par_iter().map(project).collect())
    }

    pub fn column(&self, year: usize, part: impl Fn(&Step) -> f64) -> Vec<f64> {
        self.0.iter().map(|steps| part(&steps[year])).collect()
    }

    pub fn estimate(&self, year: usize, part: impl Fn(&Step) -> f64) -> Estimate {
        Estimate::from_draws(self.column(year, part))
    }

    /// The share of the draws of which something holds.
    pub fn share(&self, year: usize, holds: impl Fn(usize, &Step) -> bool) -> f64 {
        let steps = self.0.iter().map(|steps| &steps[year]).enumerate();
        steps.filter(|&(draw, step)| holds(draw, step)).count() as f64 / self.0.len() as f64
    }
}
