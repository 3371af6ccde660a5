//! The yield curves of the production fits.

use super::effort::Year;
use crate::fisheries::baseline::figure::{curve, figure, largest};
use crate::fisheries::fit::{Estimate, Figure, Fit};
use crate::fisheries::stock::Stock;
use crate::plot::{Chart, Colour};

/// A parabola from 0 to `end` with its top at `msy`, under the path that the fishery took.
fn parabola(x_label: &str, end: f64, msy: f64, path: &[(i32, (f64, f64))], unit: &str) -> Chart {
    let points: Vec<(f64, f64)> = path.iter().map(|&(_, point)| point).collect();
    let top = largest(points.iter().map(|point| point.1).chain([msy]));
    let chart = Chart::new(
        "Equilibrium yield and the catches taken",
        x_label,
        &format!("Catch ({unit})"),
    )
    .y_range(0.0, 1.08 * top)
    .line(
        "Equilibrium yield",
        Colour::BLUE,
        &curve(0.0, end, |x| 4.0 * msy * x / end * (1.0 - x / end)),
    )
    .thin_line("", Colour::GREY, &points)
    .points("Yearly catch", Colour::ORANGE, &points)
    .crosses("MSY", Colour::BLACK, &[(end / 2.0, msy)]);
    let ends = [(path.first(), Colour::GREEN), (path.last(), Colour::BLACK)];
    ends.into_iter()
        .fold(chart, |chart, (end, colour)| match end {
            Some(&(year, point)) => chart.points(&year.to_string(), colour, &[point]),
            None => chart,
        })
}

/// For an equilibrium index of `a - b E`.
pub fn yield_by_effort(a: f64, b: f64, years: &[Year], unit: &str) -> Figure {
    let path: Vec<_> = years
        .iter()
        .map(|year| (year.year, (year.effort, year.catch)))
        .collect();
    let chart = parabola(
        "Effort (catch / index)",
        a / b,
        a * a / (4.0 * b),
        &path,
        unit,
    );
    figure(
        "yield-curve",
        "The yield that a constant effort gives in the long run.",
        &chart,
    )
}

/// For a fit with `k`, `msy` and a series of biomass.
pub fn production_curve(fit: &Fit, stock: &Stock, unit: &str) -> Option<Figure> {
    let point = |(&year, biomass): (&i32, &Estimate)| {
        Some((year, (biomass.estimate, stock.total_catch(year)?)))
    };
    let path: Vec<_> = fit
        .series
        .get("biomass")?
        .iter()
        .filter_map(point)
        .collect();
    let chart = parabola(
        &format!("Biomass on 1 January ({unit})"),
        fit.quantities.get("k")?.estimate,
        fit.quantities.get("msy")?.estimate,
        &path,
        unit,
    );
    Some(figure(
        "yield-curve",
        "The surplus that the stock produces at each size. A catch above the curve shrinks it.",
        &chart,
    ))
}
