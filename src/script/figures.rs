//! The plots that BUGS shows in a window, as one SVG file for each command.

use super::language::{Figure, Tool};
use super::monitors::{self, Series};
use super::results::Results;
use crate::diagnostic::Result;
use crate::plot::{Chart, Colour, grid};
use crate::posterior::{Autocovariance, Running};

/// R asks for the history of every monitored node, of which there may be thousands.
pub const MOST_PANELS: usize = 48;
const MOST_POINTS: usize = 1000;
const LAGS: usize = 50;
/// Running statistics are shown at this many points along the chains.
const STAGES: usize = 40;

impl Figure {
    pub fn name(self) -> &'static str {
        match self {
            Self::History => "history",
            Self::Density => "density",
            Self::Autocorrelation => "autocorrelation",
            Self::Quantiles => "quantiles",
            Self::Convergence => "bgr",
            Self::Ranks => "ranks",
        }
    }
}

/// The figure, and the number of nodes that were asked for.
pub fn draw(results: &Results, figure: Figure, request: &str) -> Result<(String, usize)> {
    let mut panels = Vec::new();
    let mut nodes = 0;
    if figure == Figure::Ranks {
        for group in results.groups(Tool::Ranks, request)? {
            nodes += group.len();
            let ranked = group
                .iter()
                .zip(monitors::ranks(&group))
                .take(MOST_PANELS - panels.len());
            panels.extend(ranked.map(|(watch, ranks)| histogram(&watch.name, &ranks, group.len())));
        }
    } else {
        let series = results.series(request)?;
        nodes = series.len();
        panels.extend(
            series
                .iter()
                .take(MOST_PANELS)
                .map(|series| panel(figure, series, results)),
        );
    }
    let (width, columns) = if figure == Figure::History {
        (520, 2)
    } else {
        (340, 3)
    };
    let panels: Vec<Chart> = panels
        .into_iter()
        .map(|panel| panel.size(width, 200))
        .collect();
    Ok((grid("", &panels, columns), nodes))
}

fn histogram(name: &str, ranks: &[f64], size: usize) -> Chart {
    let mut bars: Vec<(f64, f64)> = (1..=size).map(|rank| (rank as f64, 0.0)).collect();
    ranks
        .iter()
        .for_each(|&rank| bars[rank as usize - 1].1 += 1.0 / ranks.len() as f64);
    Chart::new(name, "Rank", "Probability").bars("", Colour::BLUE, &bars, 0.8)
}

fn panel(figure: Figure, series: &Series, results: &Results) -> Chart {
    let length = series.chains[0].len();
    let iteration = |index: usize| series.first as f64 + index as f64 * results.window.thin as f64;
    let along = |running: &Running, values: &[f64]| -> Vec<(f64, f64)> {
        let points = running.ends.iter().zip(values);
        points
            .map(|(end, &value)| (iteration(end - 1), value))
            .filter(|point| point.1.is_finite())
            .collect()
    };
    let numbers = results.window.chains(results.simulation.chains());
    let chains = numbers.zip(&series.chains).map(|(number, draws)| {
        (
            format!("chain {}", number + 1),
            Colour::series(number),
            draws,
        )
    });
    let chart = |x_label, y_label| Chart::new(&series.name, x_label, y_label);
    match figure {
        Figure::History => chains.fold(chart("Iteration", ""), |chart, (label, colour, draws)| {
            let points: Vec<_> = (0..length)
                .step_by(length.div_ceil(MOST_POINTS))
                .map(|index| (iteration(index), draws[index]))
                .collect();
            chart.thin_line(&label, colour, &points)
        }),
        Figure::Autocorrelation => chains.fold(
            chart("Lag", "").y_range(-1.0, 1.0),
            |chart, (label, colour, draws)| {
                let points: Vec<_> = Autocovariance::default()
                    .autocorrelation(draws, LAGS.min(length - 1))
                    .into_iter()
                    .enumerate()
                    .map(|(lag, value)| (lag as f64, value))
                    .collect();
                chart.line(&label, colour, &points)
            },
        ),
        Figure::Quantiles => {
            let running = Running::of(&series.chains, STAGES);
            chains.zip(&running.quantiles).fold(
                chart("Iteration", "2.5%, 50%, 97.5%"),
                |chart, ((label, colour, _), [lower, median, upper])| {
                    chart
                        .dashed_line("", colour, &along(&running, lower))
                        .line(&label, colour, &along(&running, median))
                        .dashed_line("", colour, &along(&running, upper))
                },
            )
        }
        Figure::Convergence => {
            let running = Running::of(&series.chains, STAGES);
            let points = along(&running, &running.ratios());
            chart("Iteration", "Pooled / within")
                .horizontal("", Colour::GREY, 1.0)
                .line("", Colour::RED, &points)
        }
        Figure::Density | Figure::Ranks => {
            chart("", "Density").density("", Colour::BLUE, &series.chains.concat())
        }
    }
}
