//! A fit's reference points, draw by draw: those that it estimates, and those that were agreed.

use indexmap::IndexMap;
use rayon::prelude::*;
use serde::Serialize;

use super::ensemble::Ensemble;
use super::settings::{Agreed, ForecastSettings};
use crate::diagnostic::Diagnostic;
use crate::fisheries::average::mean;
use crate::fisheries::estimate::Estimate;
use crate::fisheries::fit::Fit;
use crate::fisheries::grid::Range;
use crate::fisheries::settings::suggest;

/// Each point's key, its name for a reader, and what it is when it is estimated.
#[rustfmt::skip]
const KINDS: &[[&str; 3]] = &[
    ["fmsy", "Fmsy", "the top of the equilibrium yield"],
    ["flim", "Flim", ""],
    ["fmax", "Fmax", "the top of yield per recruit"],
    ["f0.1", "F0.1", "yield per recruit has a tenth of its first slope"],
    ["f30", "F30%", "spawners per recruit are 30% of the unfished value"],
    ["f35", "F35%", "spawners per recruit are 35% of the unfished value"],
    ["f40", "F40%", "spawners per recruit are 40% of the unfished value"],
    ["msy", "MSY", "the equilibrium yield at Fmsy"],
    ["bmsy", "Bmsy", "the equilibrium at Fmsy"],
    ["b40", "B40%", "the equilibrium at F40%, with the forecast's recruitment"],
    ["b0.1", "B0.1", "the equilibrium at F0.1, with the forecast's recruitment"],
    ["btrigger", "Btrigger", "1.4 times Blim"],
    ["blim", "Blim", "the break of the segmented regression"],
];
/// exp(1.645 × 0.2): a stock estimated at the trigger, to within 20%, is above Blim with 95% probability.
const TRIGGER_OVER_LIMIT: f64 = 1.4;
/// So many last years are judged by an estimated Blim, and have no part in it.
const JUDGED_YEARS: i32 = 5;
/// The draws that have a point would give a false interval if more than this share lacked it.
const MOST_UNDEFINED: f64 = 0.05;

#[derive(Debug, Clone, Serialize)]
pub struct Point {
    pub name: &'static str,
    #[serde(flatten)]
    pub value: Option<Estimate>,
    pub basis: String,
    pub agreed: bool,
    /// The share of the draws that lack it.
    pub undefined: f64,
    /// The median stands in where a draw lacks it. Empty if it has no value.
    #[serde(skip)]
    pub draws: Vec<f64>,
}

impl Point {
    fn new(
        key: &str,
        draws: Vec<f64>,
        basis: Option<String>,
        agreed: bool,
    ) -> (&'static str, Self) {
        let [key, name, usual] = KINDS
            .iter()
            .copied()
            .find(|kind| kind[0] == key)
            .unwrap_or_default();
        let defined: Vec<f64> = draws
            .iter()
            .copied()
            .filter(|draw| draw.is_finite())
            .collect();
        let undefined = 1.0 - defined.len() as f64 / draws.len() as f64;
        let value = (undefined <= MOST_UNDEFINED).then(|| Estimate::from_draws(defined));
        let filled = |value: Estimate| {
            let fill = |draw: f64| {
                if draw.is_finite() {
                    draw
                } else {
                    value.estimate
                }
            };
            draws.into_iter().map(fill).collect()
        };
        let point = Self {
            name,
            value,
            basis: basis.unwrap_or_else(|| usual.into()),
            agreed,
            undefined,
            draws: value.map_or(Vec::new(), filled),
        };
        (key, point)
    }
}

pub struct ReferencePoints {
    /// The fit's series that the points are on the scale of.
    pub f_series: &'static str,
    pub biomass_series: &'static str,
    pub all: IndexMap<&'static str, Point>,
    /// Why any agreed point is not among them.
    pub unusable: Vec<Diagnostic>,
}

/// Each draw's mean of a series over some years.
fn level_of(fit: &Fit, series: &str, years: Range) -> Option<Vec<f64>> {
    let by_year = fit.series_draws.get(series)?;
    let rows: Vec<&Vec<f64>> = years
        .iter()
        .map(|year| by_year.get(&year))
        .collect::<Option<_>>()?;
    let of_draw = |draw: usize| mean(rows.iter().map(|row| row[draw]));
    Some((0..rows[0].len()).map(of_draw).collect())
}

/// The last years are left out, or the limit would follow a collapsing stock down and never be passed.
fn lowest_seen(fit: &Fit, series: &str, last: i32) -> (&'static str, Point) {
    let by_year = &fit.series_draws[series];
    let end = last - JUDGED_YEARS.min(by_year.range(..=last).count() as i32 / 2);
    let lowest = |one: Vec<f64>, other: Vec<f64>| {
        one.into_iter().zip(other).map(|(a, b)| a.min(b)).collect()
    };
    let draws = by_year
        .range(..=end)
        .map(|year| year.1.clone())
        .reduce(lowest);
    Point::new(
        "blim",
        draws.unwrap_or_default(),
        Some(format!("the lowest level seen up to {end}")),
        false,
    )
}

impl ReferencePoints {
    pub fn new(fit: &Fit, ensemble: &dyn Ensemble, settings: &ForecastSettings) -> Self {
        let (f_series, count) = (ensemble.f_series(), ensemble.draws());
        let biomass_series = Some(settings.measure.series())
            .filter(|&series| fit.series_draws.contains_key(series))
            .unwrap_or("biomass");
        let estimated: Vec<_> = (0..count)
            .into_par_iter()
            .map(|draw| ensemble.reference_points(draw, settings))
            .collect();
        let column = |(place, (key, _)): (usize, &(&str, f64))| {
            Point::new(
                key,
                estimated.iter().map(|draw| draw[place].1).collect(),
                None,
                false,
            )
        };
        let mut all: IndexMap<_, _> = estimated[0].iter().enumerate().map(column).collect();
        if !all.contains_key("blim") {
            all.extend([lowest_seen(fit, biomass_series, ensemble.first_year() - 1)]);
        }
        let mut unusable = Vec::new();
        for (key, &value) in &settings.agreed {
            let (series, is_on_scale) = match key.starts_with('f') {
                true => (
                    f_series,
                    fit.definitions.get("fbar")
                        == settings
                            .agreed_ages
                            .map(|ages| format!("ages {ages}"))
                            .as_ref(),
                ),
                false => (biomass_series, biomass_series == settings.measure.series()),
            };
            let found = match value {
                Agreed::Number(number) if is_on_scale => {
                    Ok((vec![number; count], "a fixed value".into()))
                }
                Agreed::Number(_) => {
                    Err(format!("its `{series}` is not on the scale of stock.toml"))
                }
                Agreed::LevelOf(years) => level_of(fit, series, years)
                    .map(|draws| (draws, format!("the level of {years}")))
                    .ok_or_else(|| format!("it does not cover {years}")),
            };
            match found {
                Ok((draws, basis)) => all.extend([Point::new(key, draws, Some(basis), true)]),
                Err(why) => {
                    let message = format!("this fit does not use the agreed `{key}`, since {why}");
                    unusable.push(Diagnostic::warning("reference-point", message));
                }
            }
        }
        if !all.contains_key("btrigger") {
            let draws = all["blim"]
                .draws
                .iter()
                .map(|limit| limit * TRIGGER_OVER_LIMIT);
            let trigger = Point::new("btrigger", draws.collect(), None, false);
            all.extend([trigger]);
        }
        all.sort_by_cached_key(|key, _| KINDS.iter().position(|kind| kind[0] == *key));
        Self {
            f_series,
            biomass_series,
            all,
            unusable,
        }
    }

    /// The first of these that was agreed, or else the first that has a value.
    pub fn first_of(&self, keys: &[&str]) -> Option<(&'static str, &Point)> {
        let found = keys.iter().filter_map(|key| self.all.get_key_value(*key));
        let usable = found.filter(|(_, point)| point.value.is_some());
        usable
            .min_by_key(|(_, point)| !point.agreed)
            .map(|(key, point)| (*key, point))
    }

    /// The F that the advice rule aims at: Fmsy or what stands in for it, but no more than Flim.
    pub fn target(&self) -> Option<(&'static str, &Point)> {
        let median = |found: &(_, &Point)| found.1.value.map_or(f64::NAN, |value| value.estimate);
        let both = [
            self.first_of(&["fmsy", "f40", "f0.1"]),
            self.first_of(&["flim"]),
        ];
        both.into_iter()
            .flatten()
            .min_by(|a, b| median(a).total_cmp(&median(b)))
    }

    /// The draws of a point that a scenario names, of F if `kind` is `f` and of biomass if it is `b`.
    pub fn named(&self, key: &str, kind: char) -> Result<&Point, Diagnostic> {
        let usable = self
            .all
            .iter()
            .filter(|(key, point)| key.starts_with(kind) && point.value.is_some());
        let keys: Vec<&str> = usable.map(|(key, _)| *key).collect();
        self.all
            .get(key)
            .filter(|_| keys.contains(&key))
            .ok_or_else(|| {
                Diagnostic::warning(
                    "scenario",
                    format!("a scenario is left out, since this fit has no `{key}`"),
                )
                .with_note("agreed values go under [reference_points] in stock.toml")
                .with_hint(suggest(key, &keys))
            })
    }
}
