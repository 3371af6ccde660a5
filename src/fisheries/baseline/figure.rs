//! Small helpers for the plots that belong to one method.

use crate::fisheries::fit::Figure;
use crate::plot::Chart;

pub fn figure(name: &str, caption: impl Into<String>, chart: &Chart) -> Figure {
    Figure {
        name: name.into(),
        caption: caption.into(),
        svg: chart.svg(),
    }
}

/// Enough points of a function to draw it smoothly.
pub fn curve(from: f64, to: f64, mut function: impl FnMut(f64) -> f64) -> Vec<(f64, f64)> {
    const PIECES: u32 = 100;
    (0..=PIECES)
        .map(|piece| from + (to - from) * f64::from(piece) / f64::from(PIECES))
        .map(|x| (x, function(x)))
        .collect()
}

pub fn pairs(x: &[f64], y: &[f64]) -> Vec<(f64, f64)> {
    x.iter().copied().zip(y.iter().copied()).collect()
}

pub fn largest(values: impl IntoIterator<Item = f64>) -> f64 {
    values.into_iter().fold(f64::NEG_INFINITY, f64::max)
}
