//! Selectivity by age, and the fishery's changes to it over the years.

use super::settings::{Fleet, Scaa};
use crate::expression::Expr;
use crate::fisheries::baseline::estimation::{Bounds, Problem};
use crate::fisheries::grid::Range;

/// ln S at every age: free where the fleet says, 0 at the reference age, and beyond either end a
/// straight line through the last two ages.
pub fn log_selectivity<'g>(
    name: &str,
    fleet: &Fleet,
    ages: Range,
    problem: &mut Problem<'g>,
) -> Vec<Expr<'g>> {
    let free = fleet.free_ages;
    let estimated: Vec<Expr> = (free.iter())
        .map(|age| match age - fleet.reference_age {
            0 => problem.builder.constant(0.0),
            gap => problem.parameter(
                format!("selectivity of {name} at age {age}"),
                -0.3 * f64::from(gap.abs()),
                Bounds::NONE,
            ),
        })
        .collect();
    let at = |age: i32| estimated[free.index(free.nearest(age))];
    let extended = |age: i32| {
        let end = free.nearest(age);
        let beyond = if fleet.flat {
            (age - end).min(0)
        } else {
            age - end
        };
        at(end) + f64::from(beyond.abs()) * (at(end) - at(end - beyond.signum()))
    };
    ages.iter().map(extended).collect()
}

/// Selectivity with a maximum of 1 over these columns.
pub fn scaled<'g>(selectivity: &[Expr<'g>], columns: std::ops::Range<usize>) -> Vec<Expr<'g>> {
    let largest = selectivity[columns.clone()]
        .iter()
        .fold(selectivity[columns.start], |largest, &value| {
            largest.max(value)
        });
    selectivity.iter().map(|&value| value / largest).collect()
}

/// The fishery's selectivity in each year, and the penalty on its changes.
pub struct FisherySelectivity<'g> {
    pub by_year: Vec<Vec<Expr<'g>>>,
    pub penalty: Expr<'g>,
}

impl<'g> FisherySelectivity<'g> {
    /// S[y,a] = S[a] exp(Ω[block,a]) at the free ages of the `aged` years, at a cost of Ω² / (2 σΩ²) a year.
    pub fn new(
        method: &Scaa,
        fleet: &Fleet,
        [years, aged, ages]: [Range; 3],
        problem: &mut Problem<'g>,
    ) -> Self {
        let usual = log_selectivity("the fishery", fleet, ages, problem);
        let mut by_year = vec![usual; years.len()];
        let mut costs = Vec::new();
        if let Some(sd) = method.selectivity_sd {
            for block in aged.iter().collect::<Vec<_>>().chunks(method.block_years) {
                for age in fleet.free_ages.iter() {
                    let change = problem.parameter(
                        format!("change in selectivity at age {age} from {}", block[0]),
                        0.0,
                        Bounds::NONE,
                    );
                    for &year in block {
                        let cell = &mut by_year[years.index(year)][ages.index(age)];
                        *cell = *cell + change;
                        costs.push(0.5 * (change / sd).square());
                    }
                }
            }
        }
        let by_year = by_year
            .iter()
            .map(|row| row.iter().map(|value| value.exp()).collect())
            .collect();
        Self {
            by_year,
            penalty: problem.builder.sum(costs),
        }
    }
}
