//! ELEFAN's score of a growth curve against restructured length samples.

use super::Classes;
use super::restructure::Restructured;

/// A growth curve on which each year's cohort has length zero at the time of year `anchor`.
#[derive(Clone, Copy)]
pub struct Curve {
    pub linf: f64,
    pub k: f64,
    pub anchor: f64,
}

impl Curve {
    pub fn length(self, age: f64) -> f64 {
        self.linf * (1.0 - (-self.k * age).exp())
    }

    /// The whole years in which a cohort reaches 95% of L∞.
    pub fn lifespan(self) -> f64 {
        (20f64.ln() / self.k).ceil()
    }
}

pub struct Samples {
    pub classes: Classes,
    /// Each with its date in years.
    pub samples: Vec<(f64, Restructured)>,
    /// The available sum of peaks.
    pub available: f64,
}

impl Samples {
    /// Rn = 10^(ESP / ASP) / 10.
    pub fn score(&self, curve: Curve) -> f64 {
        let Classes {
            least,
            width,
            count,
        } = self.classes;
        let explained = |(time, sample): &(f64, Restructured)| {
            let youngest = (time - curve.anchor).rem_euclid(1.0);
            let ages = (0..curve.lifespan() as u32 + 1)
                .map(|years| youngest + f64::from(years))
                .filter(|&age| age > 0.0 && age <= curve.lifespan());
            let places = ages.map(|age| (curve.length(age) - least) / width);
            sample.explained(
                places
                    .take_while(|&place| place < count as f64)
                    .filter(|&place| place >= 0.0)
                    .map(|place| place as usize),
            )
        };
        10f64.powf(self.samples.iter().map(explained).sum::<f64>() / self.available) / 10.0
    }

    pub fn first_year(&self) -> f64 {
        self.samples
            .iter()
            .map(|(time, _)| time.floor())
            .fold(f64::INFINITY, f64::min)
    }

    /// The curve whose birth, in steps of 0.01 year, brings it closest to `length` at `time`.
    pub fn curve_through(&self, linf: f64, k: f64, time: f64, length: f64) -> Curve {
        let curve = Curve {
            linf,
            k,
            anchor: 0.0,
        };
        let earliest = self.first_year() - curve.lifespan();
        let exact_age = if length < linf {
            -(-length / linf).ln_1p() / k
        } else {
            f64::INFINITY
        };
        let steps = (100.0 * (time - exact_age - earliest)).max(0.0);
        let miss = |steps: f64| (curve.length(time - earliest - steps / 100.0) - length).abs();
        let nearest = if miss(steps.floor()) <= miss(steps.ceil()) {
            steps.floor()
        } else {
            steps.ceil()
        };
        Curve {
            anchor: nearest % 100.0 / 100.0,
            ..curve
        }
    }
}
