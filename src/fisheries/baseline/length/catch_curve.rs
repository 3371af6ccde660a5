//! Total mortality from the slope of a length-converted catch curve.

use serde::Deserialize;

use super::{find_sample, frequencies};
use crate::diagnostic::{Diagnostic, Result};
use crate::fisheries::baseline::estimation::{Regression, require_positive};
use crate::fisheries::baseline::figure::{figure, pairs};
use crate::fisheries::fit::{Estimate, Fit, Table};
use crate::fisheries::grid::Range;
use crate::fisheries::method::{Context, Method};
use crate::fisheries::settings::Settings;
use crate::fisheries::stock::{LengthFrequencies, Stock};
use crate::plot::{Chart, Colour};

#[derive(Deserialize, Default, Clone, Copy, PartialEq)]
#[serde(rename_all = "kebab-case")]
enum Pool {
    /// Each sample is scaled to sum to 1, and they are averaged.
    #[default]
    Proportions,
    Counts,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Options {
    linf: f64,
    k: f64,
    #[serde(default)]
    t0: f64,
    /// Counted from 1.
    classes: Range,
    natural_mortality: Option<f64>,
    samples: Option<Vec<String>>,
    #[serde(default)]
    pool: Pool,
}

/// Each point is a class's age x and its y = ln(count / the time taken to grow through it).
struct CatchCurve {
    chosen: Vec<(f64, f64)>,
    others: Vec<(f64, f64)>,
    natural_mortality: Option<f64>,
}

pub fn prepare(settings: &Settings, stock: &Stock) -> Result<Box<dyn Method>> {
    let options: Options = settings.parse()?;
    let Options {
        linf,
        k,
        t0,
        classes: chosen,
        natural_mortality,
        ..
    } = options;
    let (table, classes) = frequencies(settings, stock)?;
    require_positive(
        settings,
        &[
            ("linf", Some(linf)),
            ("k", Some(k)),
            ("natural_mortality", natural_mortality),
        ],
    )?;
    settings.require(t0.is_finite(), "t0", "`t0` must be a number")?;
    settings.require(
        Range::new(1, classes.count as i32).covers(chosen),
        "classes",
        format!(
            "`classes` must lie within 1-{}, counting the table's rows from 1",
            classes.count
        ),
    )?;
    let top = classes.lower_edge(chosen.last as usize);
    settings.require(
        top < linf,
        "classes",
        format!(
            "class {} ends at {top}, which no fish reaches if L∞ is {linf}",
            chosen.last
        ),
    )?;

    let age = |length: f64| t0 - (-length / linf).ln_1p() / k;
    let mut curve = CatchCurve {
        chosen: Vec::new(),
        others: Vec::new(),
        natural_mortality,
    };
    for (class, count) in pooled(settings, &options, table)?.into_iter().enumerate() {
        let (lower, upper) = (classes.lower_edge(class), classes.lower_edge(class + 1));
        if count > 0.0 && upper < linf {
            let points = if chosen.contains(class as i32 + 1) {
                &mut curve.chosen
            } else {
                &mut curve.others
            };
            points.push((
                age(classes.midpoint(class)),
                (count / (age(upper) - age(lower))).ln(),
            ));
        }
    }
    settings.require(
        curve.chosen.len() >= 3,
        "classes",
        "a catch curve needs at least three classes with fish",
    )?;
    Ok(Box::new(curve))
}

fn pooled(settings: &Settings, options: &Options, table: &LengthFrequencies) -> Result<Vec<f64>> {
    let places: Vec<usize> = match &options.samples {
        Some(names) => names
            .iter()
            .map(|name| find_sample(settings, "samples", table, name))
            .collect::<Result<_>>()?,
        None => (0..table.samples.len()).collect(),
    };
    let mut pooled = vec![0.0; table.midpoints.len()];
    for &place in &places {
        let (name, counts) = &table.samples[place];
        let total: f64 = counts.iter().sum();
        settings.require(
            total > 0.0,
            "samples",
            format!("the sample `{name}` has no fish"),
        )?;
        let divisor = if options.pool == Pool::Proportions && places.len() > 1 {
            total * places.len() as f64
        } else {
            1.0
        };
        pooled
            .iter_mut()
            .zip(counts)
            .for_each(|(sum, count)| *sum += count / divisor);
    }
    Ok(pooled)
}

impl Method for CatchCurve {
    fn fit(&self, _: &Stock, _: &Context) -> Result<Fit> {
        let (ages, log_rates): (Vec<f64>, Vec<f64>) = self.chosen.iter().copied().unzip();
        let line = Regression::fit(&log_rates, &[&ages]).filter(|line| line.coefficients[1] < 0.0);
        let line = line.ok_or_else(|| {
            Diagnostic::error("the catch does not fall with age over these classes")
                .with_hint("choose `classes` to the right of the peak")
        })?;
        let (z, error) = (-line.coefficients[1], line.standard_error(&[0.0, 1.0]));
        let limits = |rate: f64, tail: f64| {
            [tail, 1.0 - tail].map(|share| rate + line.student_quantile(share) * error)
        };

        let mut fit = Fit {
            objective: Some(line.sum_of_squares),
            ..Fit::default()
        };
        let mut rows = Vec::new();
        for (name, rate) in [("z", z)]
            .into_iter()
            .chain(self.natural_mortality.map(|natural| ("f", z - natural)))
        {
            let ([q05, q95], [lower, upper]) = (limits(rate, 0.05), limits(rate, 0.025));
            fit.quantities
                .insert(name.into(), Estimate::with_interval(rate, q05, q95));
            rows.push((name.into(), vec![rate, error, lower, upper]));
        }
        fit.quantities
            .insert("r_squared".into(), Estimate::point(line.r_squared));
        let columns = ["rate", "estimate", "standard error", "2.5%", "97.5%"]
            .map(String::from)
            .to_vec();
        fit.tables.push(Table {
            name: "mortality".into(),
            caption: "Mortality a year, with 95% limits from Student's t".into(),
            columns,
            rows,
        });
        if self.natural_mortality.is_some_and(|natural| z < natural) {
            fit.warnings.push(Diagnostic::warning(
                "negative-f",
                "Z is below the natural mortality given, so F is negative: check M, L∞ and K",
            ));
        }

        let chart = Chart::new(
            "Length-converted catch curve",
            "Relative age (years)",
            "ln(catch / time in the class)",
        )
        .line("Fitted", Colour::BLUE, &pairs(&ages, &line.fitted))
        .points("Class used", Colour::ORANGE, &self.chosen)
        .crosses("Class left out", Colour::GREY, &self.others);
        fit.figures.push(figure(
            "catch-curve",
            format!("The line falls by Z = {z:.3} a year."),
            &chart,
        ));
        Ok(fit)
    }
}
