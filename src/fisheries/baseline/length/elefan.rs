//! ELEFAN I: a search of a grid for the growth curve that passes through most peaks of length samples.

use rayon::prelude::*;
use serde::Deserialize;

use super::restructure::Restructured;
use super::score::{Curve, Samples};
use super::{date, find_sample, frequencies, surface};
use crate::diagnostic::{Diagnostic, Result};
use crate::fisheries::baseline::estimation::is_positive;
use crate::fisheries::baseline::figure::largest;
use crate::fisheries::fit::{Estimate, Fit, Table};
use crate::fisheries::method::{Context, Method};
use crate::fisheries::settings::Settings;
use crate::fisheries::stock::Stock;

const MOST_STEPS: usize = 300;
/// The most pairs of a curve and a sample to score.
const MOST_SCORES: usize = 200_000_000;
const LEAST_K: f64 = 0.01;
/// Scores this close are the same peaks added in another order.
const TIE: f64 = 1e-12;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Options {
    window: Option<usize>,
    through: Option<Point>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Point {
    sample: String,
    length: f64,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Axis {
    from: f64,
    to: f64,
    /// How many values, both ends included.
    steps: usize,
    #[serde(default)]
    logarithmic: bool,
}

impl Axis {
    /// The values that `key` gives: one number, or a table that describes an axis.
    fn read(
        settings: &Settings,
        key: &str,
        default: Self,
        allowed: std::ops::Range<f64>,
    ) -> Result<Vec<f64>> {
        let axis = match settings.child(key) {
            None => default,
            Some(table) if table.kind() == "table" => table.parse()?,
            Some(number) => number.parse().map(|value| Self {
                from: value,
                to: value,
                steps: 1,
                logarithmic: false,
            })?,
        };
        let Self {
            from,
            to,
            steps,
            logarithmic,
        } = axis;
        let limits = if allowed.end.is_finite() {
            format!("at least {} and below {}", allowed.start, allowed.end)
        } else {
            format!("at least {}", allowed.start)
        };
        settings.require(
            allowed.contains(&from) && allowed.contains(&to),
            key,
            format!("`{key}` must be {limits}"),
        )?;
        let is_ordered = if steps == 1 {
            from == to
        } else {
            from < to && (2..=MOST_STEPS).contains(&steps)
        };
        settings.require(
            is_ordered,
            key,
            format!("`{key}` needs `from` below `to`, and 2 to {MOST_STEPS} `steps`"),
        )?;
        settings.require(
            !logarithmic || from > 0.0,
            key,
            "logarithmic steps cannot start at 0",
        )?;
        let value = |share: f64| {
            if logarithmic {
                from * (to / from).powf(share)
            } else {
                from + (to - from) * share
            }
        };
        Ok((0..steps)
            .map(|step| value(step as f64 / (steps - 1).max(1) as f64))
            .collect())
    }
}

struct Elefan {
    samples: Samples,
    linfs: Vec<f64>,
    ks: Vec<f64>,
    anchors: Vec<f64>,
    /// A date and a length that every curve must pass through, in place of the search over anchors.
    through: Option<(f64, f64)>,
}

pub fn prepare(settings: &Settings, stock: &Stock) -> Result<Box<dyn Method>> {
    let options: Options = settings.without(&["linf", "k", "anchor"]).parse()?;
    let (table, classes) = frequencies(settings, stock)?;
    let window = options.window.unwrap_or(5);
    settings.require(
        window % 2 == 1 && (3..=99).contains(&window),
        "window",
        "`window` must be an odd number from 3 to 99",
    )?;
    let mut samples = Vec::new();
    for (name, counts) in &table.samples {
        let time = date::decimal_year(name).ok_or_else(|| {
            settings.error(
                "method",
                format!(
                    "ELEFAN needs each sample headed by its date, as in 2024-03-31, not `{name}`"
                ),
            )
        })?;
        settings.require(
            counts.iter().any(|&count| count > 0.0),
            "method",
            format!("the sample `{name}` has no fish"),
        )?;
        samples.push((time, Restructured::new(counts, window)));
    }
    let available = samples.iter().map(|(_, sample)| sample.available()).sum();
    settings.require(
        available > 0.0,
        "method",
        "these samples have no peaks for a curve to pass through",
    )?;
    let mut through = None;
    if let Some(Point { sample, length }) = &options.through {
        settings.require(
            is_positive(*length),
            "through.length",
            "`length` must be above 0",
        )?;
        settings.require(
            settings.child("anchor").is_none(),
            "anchor",
            "`through` sets the anchor: remove one of the two keys",
        )?;
        through = Some((
            samples[find_sample(settings, "through.sample", table, sample)?].0,
            *length,
        ));
    }
    let longest = classes.lower_edge(classes.count);
    let axis = |from, to, steps, logarithmic| Axis {
        from,
        to,
        steps,
        logarithmic,
    };
    let method = Elefan {
        linfs: Axis::read(
            settings,
            "linf",
            axis(0.6 * longest, 1.5 * longest, 46, false),
            1e-6..f64::INFINITY,
        )?,
        ks: Axis::read(
            settings,
            "k",
            axis(0.05, 5.0, 61, true),
            LEAST_K..f64::INFINITY,
        )?,
        anchors: Axis::read(settings, "anchor", axis(0.0, 0.98, 50, false), 0.0..1.0)?,
        samples: Samples {
            classes,
            samples,
            available,
        },
        through,
    };
    let curves = method.linfs.len()
        * method.ks.len()
        * if through.is_some() {
            1
        } else {
            method.anchors.len()
        };
    let message = format!(
        "{curves} curves are too many to score on {} samples: use fewer `steps`",
        table.samples.len()
    );
    settings.require(
        curves.saturating_mul(table.samples.len()) <= MOST_SCORES,
        "linf",
        message,
    )?;
    Ok(Box::new(method))
}

impl Elefan {
    /// The curves tried at one L∞ and K, with their scores.
    fn scored(&self, linf: f64, k: f64) -> Vec<(Curve, f64)> {
        let curves = match self.through {
            Some((time, length)) => vec![self.samples.curve_through(linf, k, time, length)],
            None => self
                .anchors
                .iter()
                .map(|&anchor| Curve { linf, k, anchor })
                .collect(),
        };
        curves
            .into_iter()
            .map(|curve| (curve, self.samples.score(curve)))
            .collect()
    }
}

impl Method for Elefan {
    fn fit(&self, _: &Stock, _: &Context) -> Result<Fit> {
        let cells: Vec<(f64, f64)> = self
            .linfs
            .iter()
            .flat_map(|&linf| self.ks.iter().map(move |&k| (linf, k)))
            .collect();
        let scores: Vec<f64> = cells
            .par_iter()
            .map(|&(linf, k)| largest(self.scored(linf, k).into_iter().map(|(_, score)| score)))
            .collect();
        let best = largest(scores.iter().copied());
        let best_cells = cells
            .iter()
            .zip(&scores)
            .filter(|(_, score)| **score >= best - TIE);
        let tied: Vec<Curve> = best_cells
            .flat_map(|(&(linf, k), _)| self.scored(linf, k))
            .filter(|(_, score)| *score >= best - TIE)
            .map(|(curve, _)| curve)
            .collect();

        let mut fit = Fit::default();
        let mut rows = Vec::new();
        type Part = fn(&Curve) -> f64;
        let parameters: [(&str, Part, &[f64]); 3] = [
            ("linf", |curve| curve.linf, &self.linfs),
            ("k", |curve| curve.k, &self.ks),
            ("anchor", |curve| curve.anchor, &[]),
        ];
        for (name, parameter, axis) in parameters {
            let (lowest, highest) = (
                tied.iter().map(parameter).fold(f64::INFINITY, f64::min),
                largest(tied.iter().map(parameter)),
            );
            fit.quantities
                .insert(name.into(), Estimate::point(parameter(&tied[0])));
            rows.push((name.into(), vec![parameter(&tied[0]), lowest, highest]));
            if axis.len() > 1 && (lowest == axis[0] || highest == axis[axis.len() - 1]) {
                fit.warnings.push(
                    Diagnostic::warning(
                        "at-bound",
                        format!("the best score reaches the edge of the grid in `{name}`"),
                    )
                    .with_hint("widen the grid"),
                );
            }
        }
        for (name, value) in [
            ("rn", best),
            ("asp", self.samples.available),
            ("ties", tied.len() as f64),
        ] {
            fit.quantities.insert(name.into(), Estimate::point(value));
        }
        let columns = ["parameter", "first", "lowest", "highest"]
            .map(String::from)
            .to_vec();
        fit.tables.push(Table {
            name: "ties".into(),
            caption: format!(
                "The curves with the best score, of which there are {}",
                tied.len()
            ),
            columns,
            rows,
        });
        fit.figures
            .extend(surface::scores(&self.linfs, &self.ks, &scores, &tied));
        fit.figures
            .push(surface::curve_over_samples(&self.samples, tied[0]));
        Ok(fit)
    }
}
