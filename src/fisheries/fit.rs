//! What fitting one method to a stock gives.

use std::collections::BTreeMap;

use indexmap::IndexMap;
use serde::Serialize;

use super::advice::ensemble::Ensemble;
use super::checks::runs::Runs;
pub use super::estimate::Estimate;
use super::grid::Range;
use crate::diagnostic::Diagnostic;

/// Estimates by year or by age.
pub type Estimates = BTreeMap<i32, Estimate>;

/// The results of one method. Whatever does not apply to it stays empty.
#[derive(Debug, Clone, Default)]
pub struct Fit {
    pub objective: Option<f64>,
    /// Single figures, such as `msy`.
    pub quantities: IndexMap<String, Estimate>,
    /// By year. Fits are overlaid on series of one name, so these names mean one thing each:
    /// `biomass`, `exploitable_biomass`, `ssb`, `f`, `fbar`, `recruitment`, `catch`,
    /// `b_over_bmsy` and `f_over_fmsy`. The last two give the Kobe plot.
    pub series: IndexMap<String, Estimates>,
    /// What sets a series apart from others of its name, such as `age 12` for `f`, `ages 2-4`
    /// for `fbar` or `age 1` for `recruitment`. Series that differ here are not overlaid.
    pub definitions: IndexMap<String, String>,
    /// The catch at status-quo F, by year.
    pub forecast: Estimates,
    /// By age, for `fishery` and for any survey.
    pub selectivity: IndexMap<String, Estimates>,
    pub comparisons: Vec<Comparison>,
    /// Tests of the residuals, if they have draws. Otherwise those of `comparisons` are tested.
    pub runs: Vec<Runs>,
    /// Year, age, and the median of log survivors less the number expected.
    pub survival_errors: Vec<(i32, i32, f64)>,
    /// The next value of each survey and index.
    pub predictions: Vec<Prediction>,
    /// By spawning biomass.
    pub recruitment_curve: Vec<(f64, Estimate)>,
    /// By mean F.
    pub yield_per_recruit: Vec<(f64, Estimate)>,
    pub figures: Vec<Figure>,
    pub tables: Vec<Table>,
    /// The draws behind `series` and, under `forecast`, behind the forecast; by year. They give
    /// correlations, and intervals for ratios of years.
    pub series_draws: IndexMap<String, BTreeMap<i32, Vec<f64>>>,
    /// What catch options are projected from.
    pub ensemble: Option<std::sync::Arc<dyn Ensemble>>,
    /// A warning that is given only if the chains do not converge, with the settings that may help.
    pub remedy: Option<Diagnostic>,
    /// Each with a `kind`, such as `at-bound`. Notes go here too.
    pub warnings: Vec<Diagnostic>,
}

impl Fit {
    /// The years fitted, of a stock whose catches end in `last`.
    pub fn years(&self, last: i32) -> Option<Range> {
        let years = self
            .series
            .values()
            .flat_map(|series| series.keys().copied());
        Range::around(years.filter(|&year| year <= last))
    }

    /// The series by which its biomass is judged, and the words for it.
    pub fn main_biomass(&self) -> (&'static str, &'static str) {
        match self.series.contains_key("ssb") {
            true => ("ssb", "spawning biomass"),
            false => ("biomass", "biomass"),
        }
    }

    /// The same for fishing mortality.
    pub fn main_f(&self) -> (&'static str, &'static str) {
        match self.series.contains_key("fbar") {
            true => ("fbar", "mean F"),
            false => ("f", "F"),
        }
    }
}

#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct Prediction {
    pub fleet: String,
    pub year: i32,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub age: Option<i32>,
    pub value: f64,
}

/// One source of data beside what the fit predicts for it.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct Comparison {
    /// A short title, such as `Survey: Canada`, `Landings` or `Catch proportions`.
    pub name: String,
    /// What the residuals are, such as `log(observed / fitted)`.
    pub residual: String,
    pub cells: Vec<Cell>,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
pub struct Cell {
    pub year: i32,
    /// `None` for landings and biomass indices.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub age: Option<i32>,
    pub observed: f64,
    pub fitted: f64,
    pub residual: f64,
}

impl Comparison {
    /// From `(year, age, observed, fitted)`, with residuals on the log scale.
    pub fn logarithmic(
        name: impl Into<String>,
        cells: impl IntoIterator<Item = (i32, Option<i32>, f64, f64)>,
    ) -> Self {
        let cell = |(year, age, observed, fitted): (i32, Option<i32>, f64, f64)| Cell {
            year,
            age,
            observed,
            fitted,
            residual: (observed / fitted).ln(),
        };
        Self {
            name: name.into(),
            residual: "log(observed / fitted)".into(),
            cells: cells
                .into_iter()
                .map(cell)
                .filter(|cell| cell.residual.is_finite())
                .collect(),
        }
    }
}

/// A plot that belongs to one method, such as a yield curve.
#[derive(Debug, Clone, PartialEq)]
pub struct Figure {
    /// Part of its file's name, such as `yield-curve`.
    pub name: String,
    pub caption: String,
    pub svg: String,
}

/// A table that belongs to one method, such as bootstrap limits.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct Table {
    /// Its key in `assessment.json` and part of its file's name, such as `projections`.
    pub name: String,
    pub caption: String,
    /// The heading of the rows' labels, then those of their numbers.
    pub columns: Vec<String>,
    pub rows: Vec<(String, Vec<f64>)>,
}

impl Table {
    pub const NUMBERS: [&str; 2] = ["numbers-at-age", "Numbers at age on 1 January"];
    pub const F: [&str; 2] = ["f-at-age", "Fishing mortality at age"];

    /// A row for each year from `first`, of values that go age by age.
    pub fn at_age([name, caption]: [&str; 2], first: i32, ages: Range, values: &[f64]) -> Self {
        Self {
            name: name.into(),
            caption: caption.into(),
            columns: ["year".to_owned()]
                .into_iter()
                .chain(ages.iter().map(|age| age.to_string()))
                .collect(),
            rows: (first..)
                .zip(values.chunks(ages.len()))
                .map(|(year, row)| (year.to_string(), row.to_vec()))
                .collect(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn draws_give_their_median_and_interval() {
        let estimate = Estimate::from_draws((0..=10).rev().map(f64::from));
        assert_eq!(estimate, Estimate::with_interval(5.0, 0.5, 9.5));
    }

    #[test]
    fn an_undefined_cv_gives_no_interval() {
        assert_eq!(Estimate::with_cv(3.0, f64::NAN), Estimate::point(3.0));
    }
}
