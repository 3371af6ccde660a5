//! The yield curve, and recruits against spawners.

use super::equations::Dynamics;
use crate::expression::Expr;
use crate::fisheries::baseline::estimation::Problem;
use crate::fisheries::baseline::figure::{curve, figure, largest, pairs};
use crate::fisheries::fit::Figure;
use crate::plot::{Chart, Colour};

/// `best` is the share and the yield at the maximum.
pub fn yield_curve(
    points: &[(f64, f64)],
    best: (f64, f64),
    last_year: i32,
    last_share: f64,
    unit: &str,
) -> Figure {
    let sustained: Vec<(f64, f64)> = points
        .iter()
        .map(|&(share, catch)| (share, catch.max(0.0)))
        .collect();
    let chart = Chart::new(
        "Equilibrium yield",
        "Share of fully selected fish taken each year",
        &format!("Yield ({unit})"),
    )
    .y_from_zero()
    .line("Yield", Colour::BLUE, &sustained)
    .points("MSY", Colour::RED, &[best])
    .vertical(
        &format!("Share taken in {last_year}"),
        Colour::GREY,
        last_share,
    );
    figure(
        "yield-curve",
        "The yield that a constant harvest gives in the long run, at recent selectivity and mean weights and maturity.",
        &chart,
    )
}

pub fn stock_and_recruits<'g>(
    dynamics: &Dynamics<'g>,
    problem: &Problem<'g>,
    unit: &str,
) -> Figure {
    let (population, count) = (&dynamics.population, dynamics.population.years.len());
    let recruits: Vec<Expr> = population.numbers[..count]
        .iter()
        .map(|numbers| numbers[0])
        .collect();
    let points = pairs(
        &problem.values(&dynamics.parents[..count]),
        &problem.values(&recruits),
    );
    let spawners: Vec<f64> = curve(
        0.0,
        1.05 * largest(points.iter().map(|point| point.0)),
        |x| x,
    )
    .iter()
    .map(|point| point.0)
    .collect();
    let expected: Vec<Expr> = spawners
        .iter()
        .map(|&x| dynamics.recruitment.expected(problem.builder.constant(x)))
        .collect();
    let chart = Chart::new(
        "Stock and recruits",
        &format!("Spawning biomass ({unit})"),
        &format!("Recruits at age {}", population.ages.first),
    )
    .y_from_zero()
    .line(
        "Beverton-Holt curve",
        Colour::BLUE,
        &pairs(&spawners, &problem.values(&expected)),
    )
    .points("Estimated year class", Colour::ORANGE, &points)
    .points(
        &population.years.last.to_string(),
        Colour::BLACK,
        &points[count - 1..],
    );
    let caption = format!(
        "The curve's steepness is fixed at {}, and is not estimated from these points.",
        dynamics.recruitment.steepness
    );
    figure("stock-and-recruits", caption, &chart)
}
