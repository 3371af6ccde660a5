//! The SCAA likelihood of biomass indices and age proportions, each with its variance at its estimate.

use super::equations::Dynamics;
use super::settings::Fleet;
use crate::expression::Expr;
use crate::fisheries::baseline::estimation::{Observation, Results, mean, total};
use crate::fisheries::baseline::population::with_year_after;
use crate::fisheries::grid::{Grid, Range};
use crate::fisheries::stock::Index;

/// A series with fewer values can be fitted exactly, which sends its likelihood to infinity.
pub const FEWEST_VALUES: usize = 4;

/// n (ln σ + ½), with σ² the mean of the squares.
fn concentrated<'g>(squares: Vec<Expr<'g>>) -> Expr<'g> {
    0.5 * squares.len() as f64 * (mean(squares).ln() + 1.0)
}

/// λ = ln I - ln q - ln Σ w V, with q such that λ averages zero, and ε = λ - ρ (the previous λ).
///
/// `selectivity` gives that of a year. `None` if the index is too short to use.
pub fn index<'g>(
    index: &Index,
    selectivity: &dyn Fn(i32) -> Vec<Expr<'g>>,
    rho: Expr<'g>,
    dynamics: &Dynamics<'g>,
    results: &mut Results<'g>,
) -> Option<Expr<'g>> {
    let years = with_year_after(dynamics.population.years);
    let observation = |(&year, &observed): (&i32, &f64)| {
        let biology = &dynamics.population.biology[years.index(year)];
        let weight = |age: usize| {
            biology.stock_weight[age]
                * if index.spawning {
                    biology.maturity[age]
                } else {
                    1.0
                }
        };
        let seen = dynamics.seen(year, &selectivity(year), index.time);
        Observation {
            year,
            age: None,
            observed,
            fitted: total(
                seen.iter()
                    .enumerate()
                    .map(|(age, &number)| number * weight(age)),
            ),
        }
    };
    let mut cells: Vec<Observation> = index
        .values
        .range(years.iter())
        .filter(|(_, value)| **value > 0.0)
        .map(observation)
        .collect();
    if cells.len() < FEWEST_VALUES {
        return None;
    }
    let q = mean(cells.iter().map(Observation::log_residual)).exp();
    cells
        .iter_mut()
        .for_each(|cell| cell.fitted = q * cell.fitted);
    results.catchability(&index.name, None, q);
    results.compare_logarithms(format!("Index: {}", index.name), &cells);

    let lambda: Vec<Expr> = cells.iter().map(Observation::log_residual).collect();
    let innovations = [lambda[0]]
        .into_iter()
        .chain(lambda.windows(2).map(|pair| pair[1] - rho * pair[0]));
    Some(concentrated(innovations.map(Expr::square).collect()))
}

/// The observed and predicted shares of each age group that has fish, year by year.
///
/// `predicted` holds numbers at each of `ages`, and gives none for a year that is not modelled.
pub fn proportions<'g>(
    table: &Grid,
    fleet: &Fleet,
    ages: Range,
    predicted: impl Fn(i32) -> Option<Vec<Expr<'g>>>,
) -> Vec<Observation<'g>> {
    let groups = fleet.groups;
    let mut cells = Vec::new();
    for year in table.years.iter().filter(|&year| table.has_year(year)) {
        let Some(numbers) = predicted(year) else {
            continue;
        };
        let pooled = |group: i32| {
            let members = ages.iter().filter(|&age| groups.nearest(age) == group);
            let observed = members
                .clone()
                .filter_map(|age| table.get(year, age))
                .reduce(|a, b| a + b)?;
            Some(Observation {
                year,
                age: Some(group),
                observed,
                fitted: total(members.map(|age| numbers[ages.index(age)])),
            })
        };
        // A group that is missing is left out of both totals; one with no fish counts in them.
        let pooled: Vec<Observation> = groups.iter().filter_map(pooled).collect();
        if pooled.len() < 2 {
            continue;
        }
        let (observed, fitted) = (
            pooled.iter().map(|cell| cell.observed).sum::<f64>(),
            total(pooled.iter().map(|cell| cell.fitted)),
        );
        let share = |cell: Observation<'g>| Observation {
            observed: cell.observed / observed,
            fitted: cell.fitted / fitted,
            ..cell
        };
        cells.extend(
            pooled
                .into_iter()
                .filter(|cell| cell.observed > 0.0)
                .map(share),
        );
    }
    cells
}

/// n (ln σ + ½) - ½ Σ ln p, with σ² the mean of p (ln p - ln p̂)².
pub fn composition<'g>(
    name: String,
    cells: &[Observation<'g>],
    results: &mut Results<'g>,
) -> Expr<'g> {
    let residuals: Vec<(Observation, Expr)> = cells
        .iter()
        .map(|&cell| (cell, cell.observed.sqrt() * cell.log_residual()))
        .collect();
    let squares = residuals
        .iter()
        .map(|(_, residual)| residual.square())
        .collect();
    results.compare(
        name,
        "log(observed / fitted) times the root of the observed share",
        residuals,
    );
    concentrated(squares) - 0.5 * cells.iter().map(|cell| cell.observed.ln()).sum::<f64>()
}
