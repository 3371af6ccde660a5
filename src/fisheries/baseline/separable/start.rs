//! Starting values for the separable model, from the mean catch at age read as one cohort.

use super::settings::Layout;
use crate::fisheries::projection::Biology;

/// A guess at F on the oldest fish.
const OLDEST_F: f64 = 0.3;

/// Typical values by age.
pub struct Start {
    pub numbers: Vec<f64>,
    pub f: Vec<f64>,
}

impl Start {
    pub fn new(layout: &Layout, biology: &Biology) -> Self {
        let mean_catch = |age: i32| {
            let catches: Vec<f64> = layout
                .years
                .iter()
                .filter_map(|year| layout.catch.get(year, age))
                .collect();
            catches.iter().sum::<f64>() / catches.len().max(1) as f64
        };
        let catch: Vec<f64> = layout.ages.iter().map(mean_catch).collect();
        let oldest = catch.iter().rposition(|&catch| catch > 0.0).unwrap_or(0);
        let mut numbers = vec![catch[oldest] / biology.harvest_rate(oldest, OLDEST_F); catch.len()];
        let mut f = vec![OLDEST_F; catch.len()];
        if biology.plus_group {
            // A plus group holds several cohorts; only the share that replaces its deaths is one.
            numbers[catch.len() - 1] *= 1.0 - biology.survival(catch.len() - 1, OLDEST_F, 1.0);
        }
        for age in (0..oldest).rev() {
            let natural = biology.natural_mortality[age];
            let escaped = numbers[age + 1] * natural.exp();
            numbers[age] = escaped + catch[age] * (natural / 2.0).exp();
            f[age] = (numbers[age] / escaped).ln();
        }
        Self { numbers, f }
    }
}
