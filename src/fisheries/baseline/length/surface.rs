//! ELEFAN's figures: the scores over its grid, and the best curve among the samples.

use super::score::{Curve, Samples};
use crate::fisheries::baseline::figure::{curve, figure, largest, pairs};
use crate::fisheries::fit::Figure;
use crate::plot::{Chart, Colour};

const SHADES: usize = 6;

/// The edges of the cell around one value of an axis.
fn edges(axis: &[f64], place: usize) -> (f64, f64) {
    (
        (axis[place.saturating_sub(1)] + axis[place]) / 2.0,
        (axis[place] + axis[(place + 1).min(axis.len() - 1)]) / 2.0,
    )
}

/// A surface, or a scan if only one parameter varies. `scores` run through K for each L∞.
pub fn scores(linfs: &[f64], ks: &[f64], scores: &[f64], tied: &[Curve]) -> Option<Figure> {
    const K_LABEL: &str = "K (per year)";
    let scan = |label: &str, axis: &[f64]| {
        Chart::new("ELEFAN scores", label, "Score Rn")
            .y_from_zero()
            .line("", Colour::BLUE, &pairs(axis, scores))
    };
    let chart = match (linfs.len(), ks.len()) {
        (1, 1) => return None,
        (1, _) => scan(K_LABEL, ks),
        (_, 1) => scan("L∞", linfs),
        _ => {
            let best = largest(scores.iter().copied());
            let mut chart = Chart::new("ELEFAN score surface", "L∞", K_LABEL)
                .x_range(linfs[0], linfs[linfs.len() - 1])
                .y_range(ks[0], ks[ks.len() - 1]);
            if ks[ks.len() - 1] > 10.0 * ks[0] {
                chart = chart.log_y();
            }
            for shade in 0..SHADES {
                let cells = (0..scores.len()).filter(|&cell| {
                    ((scores[cell] / best * SHADES as f64) as usize).min(SHADES - 1) == shade
                });
                let tiles: Vec<_> = cells
                    .map(|cell| (edges(linfs, cell / ks.len()), edges(ks, cell % ks.len())))
                    .collect();
                let [from, to] = [shade, shade + 1].map(|end| end as f64 / SHADES as f64);
                if !tiles.is_empty() {
                    chart = chart.tiles(
                        &format!("Rn {:.2}-{:.2}", from * best, to * best),
                        Colour::WHITE.towards(Colour::BLUE, to * to),
                        &tiles,
                    );
                }
            }
            let mut best_cells: Vec<(f64, f64)> =
                tied.iter().map(|curve| (curve.linf, curve.k)).collect();
            best_cells.dedup();
            chart.crosses("Best score", Colour::ORANGE, &best_cells)
        }
    };
    Some(figure(
        "elefan-scores",
        "The best score at each L∞ and K. A long ridge means that the two are known only together.",
        &chart,
    ))
}

pub fn curve_over_samples(samples: &Samples, best: Curve) -> Figure {
    let origin = samples.first_year();
    let times = || samples.samples.iter().map(|&(time, _)| time - origin);
    let (first, last) = (times().fold(f64::INFINITY, f64::min), largest(times()));
    let room = ((last - first) / times().count() as f64 / 2.0).clamp(0.02, 0.5);
    let (classes, from, to) = (samples.classes, first - 2.0 * room, last + 2.0 * room);
    let tallest = largest(
        samples
            .samples
            .iter()
            .flat_map(|(_, sample)| &sample.scores)
            .map(|score| score.abs()),
    );
    let mut chart = Chart::new(
        "The best curve through the length samples",
        &format!("Years since 1 January {origin}"),
        "Length",
    )
    .x_range(from, to)
    .y_range(0.0, classes.lower_edge(classes.count).max(best.linf));
    for (label, colour, sign) in [("Peak", Colour::BLUE, 1.0), ("Trough", Colour::GREY, -1.0)] {
        let mut bars = Vec::new();
        for (time, (_, sample)) in times().zip(&samples.samples) {
            let scores = sample
                .scores
                .iter()
                .enumerate()
                .filter(|(_, score)| sign * **score > 0.0);
            bars.extend(scores.map(|(class, score)| {
                (
                    (time, time + room * score / tallest),
                    (classes.lower_edge(class), classes.lower_edge(class + 1)),
                )
            }));
        }
        chart = chart.tiles(label, colour, &bars);
    }
    for year in (first - best.lifespan()).floor() as i32..=to as i32 {
        let birth = f64::from(year) + best.anchor;
        let (start, end) = (birth.max(from), (birth + best.lifespan()).min(to));
        if start < end {
            chart = chart.line(
                "Cohort",
                Colour::ORANGE,
                &curve(start, end, |time| best.length(time - birth)),
            );
        }
    }
    figure(
        "elefan-curve",
        format!(
            "Restructured scores by date, and growth with L∞ = {:.2} and K = {:.3} a year.",
            best.linf, best.k
        ),
        &chart,
    )
}
