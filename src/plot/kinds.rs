//! Statistical figures built from the basic layers.

use super::axis::{label, round_step};
use super::chart::{Chart, Dot, Mark};
use super::colour::Colour;
use super::density::Density;
use crate::posterior::quantile;

impl Chart {
    /// The median and the central 50%, 80% and 90% of the draws at each x. Legend entries start with `label`.
    pub fn fan(mut self, label: &str, colour: Colour, draws: &[(f64, Vec<f64>)]) -> Self {
        let mut sorted = draws.to_vec();
        for (_, values) in &mut sorted {
            values.retain(|value| !value.is_nan());
            values.sort_unstable_by(f64::total_cmp);
        }
        let medians: Vec<_> = sorted
            .iter()
            .map(|(x, values)| (*x, quantile(values, 0.5)))
            .collect();
        self = self.line(
            if label.is_empty() { "Median" } else { label },
            colour,
            &medians,
        );
        let band = |tail: f64| {
            sorted
                .iter()
                .map(move |(x, v)| (*x, quantile(v, tail), quantile(v, 1.0 - tail)))
        };
        // The bands overlap, so each key shows the tint that its band ends up with.
        for (name, tail, tint) in [("50%", 0.25, 0.45), ("80%", 0.1, 0.33), ("90%", 0.05, 0.18)] {
            self = self.layer(
                "",
                colour,
                Mark::Band {
                    points: band(tail).collect(),
                    opacity: 0.18,
                },
            );
            let name = format!("{name} interval");
            if self.layers.iter().all(|layer| layer.label != name) {
                self = self.layer(
                    &name,
                    colour,
                    Mark::Band {
                        points: Vec::new(),
                        opacity: tint,
                    },
                );
            }
        }
        self
    }

    /// The shaded density of draws.
    pub fn density(self, label: &str, colour: Colour, draws: &[f64]) -> Self {
        let density = Density::new(draws, 160);
        let curve = density.curve(draws);
        if density.is_discrete() {
            return self.y_from_zero().bars(label, colour, &curve, 0.8);
        }
        let area: Vec<_> = curve.iter().map(|&(x, height)| (x, 0.0, height)).collect();
        self.y_from_zero()
            .band(label, colour, &area)
            .line(label, colour, &curve)
    }
}

/// A square matrix of correlations, row by row, between the quantities `names`.
pub fn heat_map(title: &str, axis_label: &str, names: &[String], correlations: &[f64]) -> Chart {
    let count = names.len();
    let cell = (380.0 / count as f64).clamp(13.0, 44.0);
    let longest = names
        .iter()
        .map(|name| name.chars().count())
        .max()
        .unwrap_or(0)
        .min(20) as f64;
    let side =
        cell * count as f64 + 6.0 * longest + if axis_label.is_empty() { 20.0 } else { 40.0 };
    let mut chart = Chart::new(title, axis_label, axis_label)
        .size((side + 84.0) as u32, side as u32)
        .x_range(-0.5, count as f64 - 0.5)
        .y_range(count as f64 - 0.5, -0.5);
    (chart.x.categories, chart.y.categories) = (names.to_vec(), names.to_vec());
    chart.colour_bar = Some(("Correlation".to_owned(), 1.0));
    for (index, &value) in correlations.iter().enumerate().take(count * count) {
        let (x, y) = ((index % count) as f64, (index / count) as f64);
        let colour = if value.is_nan() {
            Colour::GREY
        } else {
            Colour::diverging(value)
        };
        let corners = vec![((x - 0.5, y - 0.5), (x + 0.5, y + 0.5))];
        chart = chart.layer(
            "",
            colour,
            Mark::Boxes {
                corners,
                opacity: 1.0,
                backdrop: false,
            },
        );
        if cell >= 34.0 && value.is_finite() {
            let ink = if value.abs() > 0.7 {
                Colour::WHITE
            } else {
                Colour::BLACK
            };
            let text = label((value * 100.0).round() / 100.0, 0.01, 1.0, false);
            chart = chart.layer(
                "",
                ink,
                Mark::Text {
                    at: (x, y),
                    text,
                    centred: true,
                },
            );
        }
    }
    chart
}

/// Residuals at (x, y), such as year and age: area shows size, and negative ones are hollow.
pub fn bubbles(title: &str, x_label: &str, y_label: &str, residuals: &[(f64, f64, f64)]) -> Chart {
    const LARGEST_RADIUS: f64 = 10.0;
    let known: Vec<_> = residuals
        .iter()
        .filter(|(_, _, residual)| residual.is_finite())
        .collect();
    let largest = known
        .iter()
        .map(|(_, _, residual)| residual.abs())
        .fold(1e-9, f64::max);
    let radius = |residual: f64| (LARGEST_RADIUS * (residual.abs() / largest).sqrt()).max(0.75);
    let key = round_step(largest / 4.0);
    let mut chart = Chart::new(title, x_label, y_label);
    for (sign, colour, dot) in [
        (1.0, Colour::RED, Dot::Solid),
        (-1.0, Colour::BLUE, Dot::Hollow),
    ] {
        // The first point is hidden, and gives the legend's key its size.
        let mut points = vec![((f64::NAN, f64::NAN), radius(key))];
        let matching = known
            .iter()
            .filter(|(_, _, residual)| residual.signum() == sign);
        points.extend(matching.map(|&&(x, y, residual)| ((x, y), radius(residual))));
        let name = format!(
            "Residual of {}{}",
            if sign > 0.0 { "+" } else { "" },
            label(sign * key, key, key, false)
        );
        chart = chart.layer(&name, colour, Mark::Dots { points, dot });
    }
    let limits = |values: Vec<f64>| {
        let least = values.iter().copied().fold(f64::INFINITY, f64::min);
        let greatest = values.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        let margin = (0.04 * (greatest - least)).max(0.7);
        Some((least - margin, greatest + margin))
    };
    chart.x.limits = limits(known.iter().map(|point| point.0).collect());
    chart.y.limits = limits(known.iter().map(|point| point.1).collect());
    chart
}

/// A row for each name, from its 2.5%, 25%, 50%, 75% and 97.5% points.
pub fn caterpillar(title: &str, x_label: &str, rows: &[(String, [f64; 5])]) -> Chart {
    let count = rows.len() as f64;
    let row_height = (620.0 / count).min(17.0);
    let mut chart = Chart::new(title, x_label, "").y_range(count - 0.3, -0.7);
    chart.size = (380.0, (row_height * count + 64.0).round());
    chart.y.categories = rows.iter().map(|(name, _)| name.clone()).collect();
    let placed = || {
        rows.iter()
            .enumerate()
            .map(|(row, (_, points))| (row as f64, points))
    };
    let span = |from: usize, to: usize, width: f64| Mark::Segments {
        ends: placed()
            .map(|(y, points)| ((points[from], y), (points[to], y)))
            .collect(),
        width,
    };
    let radius = (row_height / 3.0).clamp(1.2, 3.0);
    let medians = placed()
        .map(|(y, points)| ((points[2], y), radius))
        .collect();
    chart
        .layer(
            "95% interval",
            Colour::SKY,
            span(0, 4, (row_height / 3.0).min(1.5)),
        )
        .layer(
            "50% interval",
            Colour::BLUE,
            span(1, 3, (row_height / 1.5).min(4.0)),
        )
        .layer(
            "Median",
            Colour::BLACK,
            Mark::Dots {
                points: medians,
                dot: Dot::Solid,
            },
        )
}

/// A row for each name, from a difference and its standard error.
pub fn differences(title: &str, x_label: &str, rows: &[(String, f64, f64)]) -> Chart {
    let mut chart = Chart::new(title, x_label, "")
        .size(560, 28 * rows.len() as u32 + 64)
        .y_range(rows.len() as f64 - 0.4, -0.6);
    chart.y.categories = rows.iter().map(|(name, ..)| name.clone()).collect();
    let placed = || {
        rows.iter()
            .enumerate()
            .map(|(row, &(_, value, error))| (row as f64, value, 2.0 * error))
    };
    let ends = placed()
        .map(|(y, value, reach)| ((value - reach, y), (value + reach, y)))
        .collect();
    chart
        .vertical("", Colour::GREY, 0.0)
        .layer(
            "± 2 standard errors",
            Colour::BLUE,
            Mark::Segments { ends, width: 2.0 },
        )
        .points(
            "Difference",
            Colour::BLACK,
            &placed().map(|(y, value, _)| (value, y)).collect::<Vec<_>>(),
        )
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::plot::grid;

    #[test]
    fn text_from_users_is_escaped() {
        let nasty = "<script>&\"\u{1}";
        let chart =
            Chart::new(nasty, nasty, nasty).line(nasty, Colour::BLUE, &[(0.0, 0.0), (1.0, 1.0)]);
        let names = [nasty.to_owned()];
        for svg in [
            chart.annotate(nasty, (0.5, 0.5)).svg(),
            heat_map(nasty, "", &names, &[1.0]).svg(),
        ] {
            assert!(svg.contains("&lt;script&gt;&amp;"));
            assert!(!svg.contains("<script") && !svg.contains('\u{1}'));
        }
    }

    #[test]
    fn awkward_values_give_a_figure_with_finite_coordinates() {
        let samples: [&[f64]; 7] = [
            &[],
            &[f64::NAN],
            &[3.0, 3.0],
            &[f64::MIN, f64::MAX],
            &[1e-320, 2e-320],
            &[1.0, 1.0 + 1e-15],
            &[0.5, f64::INFINITY, -1.5, f64::NAN, f64::NEG_INFINITY],
        ];
        for sample in samples {
            let points: Vec<_> = sample.iter().map(|&value| (value, value)).collect();
            let triples: Vec<_> = sample.iter().map(|&value| (value, -value, value)).collect();
            let rows: Vec<_> = sample
                .iter()
                .map(|&value| ("x".to_owned(), [value; 5]))
                .collect();
            let chart = || Chart::new("Title", "x", "y");
            let charts = [
                chart()
                    .dashed_line("a", Colour::BLUE, &points)
                    .band("a", Colour::BLUE, &triples),
                chart()
                    .log_y()
                    .points("b", Colour::RED, &points)
                    .line("b", Colour::RED, &points),
                chart().density("c", Colour::GREEN, sample).fan(
                    "",
                    Colour::SKY,
                    &[(1.0, sample.to_vec())],
                ),
                bubbles("Title", "x", "y", &triples),
                caterpillar("Title", "x", &rows),
            ];
            let svg = grid("All", &charts, 2);
            assert!(svg.trim_end().ends_with("</svg>"));
            assert!(
                !svg.contains("NaN") && !svg.contains("214748364"),
                "{sample:?}"
            );
        }
    }
}
