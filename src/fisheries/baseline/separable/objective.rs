//! The separable model's predictions of the data, and the sum of squares that compares them.

use super::settings::{Layout, Separable, Weights};
use crate::expression::Expr;
use crate::fisheries::baseline::estimation::{Observation, Problem, Results, mean, total};
use crate::fisheries::baseline::population::{Population, with_year_after};
use crate::fisheries::grid::Range;
use crate::fisheries::stock::Stock;

/// Observations that share a weight: one age of a survey or of the catch, one index, or the landings.
pub struct Group<'g> {
    /// The title of the source of data.
    pub source: String,
    pub observations: Vec<Observation<'g>>,
    pub weight: f64,
    /// Whether iteration divides the weight by the group's residual variance.
    pub iterated: bool,
}

impl<'g> Group<'g> {
    fn squares(&self) -> Expr<'g> {
        total(
            self.observations
                .iter()
                .map(|cell| cell.log_residual().square()),
        )
    }

    pub fn variance(&self, method: &Separable) -> Expr<'g> {
        let squares = self.squares();
        match (method.weights, self.iterated) {
            (Weights::Fixed, _) => squares.builder().constant(1.0),
            (Weights::Iterated, false) => squares.builder().constant(method.least_sd.powi(2)),
            (Weights::Iterated, true) => {
                (squares / self.observations.len() as f64).max(method.least_sd.powi(2))
            }
        }
    }
}

/// Q = Σ weight ln(observed / predicted)².
pub fn sum_of_squares<'g>(groups: &[Group<'g>]) -> Expr<'g> {
    total(groups.iter().map(|group| group.weight * group.squares()))
}

/// Σ weight (squares / variance + n ln variance). Its minimum is where iterating the weights
/// ends, since it is flat in each variance that is off the floor.
pub fn reweighted<'g>(groups: &[Group<'g>], method: &Separable) -> Expr<'g> {
    total(groups.iter().map(|group| {
        let variance = group.variance(method);
        group.weight
            * (group.squares() / variance + group.observations.len() as f64 * variance.ln())
    }))
}

/// C' = N h, and the landings L' = Σ C' W.
pub fn fishery<'g>(
    method: &Separable,
    layout: &Layout,
    population: &Population<'g>,
) -> Vec<Group<'g>> {
    let Population {
        years,
        ages,
        numbers,
        f,
        biology,
    } = population;
    let mut groups = Vec::new();
    for (column, age) in ages
        .iter()
        .enumerate()
        .filter(|&(_, age)| age < ages.last || !method.ica_oldest_age)
    {
        let cell = |(row, year): (usize, i32)| {
            let observed = layout.catch.get(year, age)?;
            Some(Observation {
                year,
                age: Some(age),
                observed,
                fitted: numbers[row][column] * biology[row].harvest_rate(column, f[row][column]),
            })
        };
        groups.push(Group {
            source: "Catch at age".into(),
            observations: years.iter().enumerate().filter_map(cell).collect(),
            weight: 1.0,
            iterated: true,
        });
    }
    let landings = layout.landings.iter().map(|(&year, &observed)| {
        let row = years.index(year);
        Observation {
            year,
            age: None,
            observed,
            fitted: biology[row].catch(&numbers[row], &f[row]),
        }
    });
    groups.push(Group {
        source: "Landings".into(),
        observations: landings.collect(),
        weight: method.landings_weight,
        iterated: false,
    });
    groups.retain(|group| !group.observations.is_empty());
    groups
}

/// U' = q N exp(-t Z) for each age of each survey, and q times the biomass for each index.
pub fn surveys<'g>(
    method: &Separable,
    stock: &Stock,
    population: &Population<'g>,
    problem: &mut Problem<'g>,
    results: &mut Results<'g>,
) -> Vec<Group<'g>> {
    let years = with_year_after(population.years);
    let mut groups = Vec::new();
    for survey in &stock.surveys {
        for age in survey.values.ages.overlap(population.ages).iter() {
            let cell = |year| {
                let observed = survey.values.positive(year, age)?;
                Some(Observation {
                    year,
                    age: Some(age),
                    observed,
                    fitted: population.surveyed(survey, year, Range::new(age, age)),
                })
            };
            let (observations, weight) = (
                years.iter().filter_map(cell).collect(),
                method.survey_weight(&survey.name, age),
            );
            groups.push((
                &survey.name,
                Group {
                    source: format!("Survey: {}", survey.name),
                    observations,
                    weight,
                    iterated: true,
                },
            ));
        }
    }
    for index in &stock.indices {
        let values = index
            .values
            .range(years.iter())
            .filter(|(_, value)| **value > 0.0);
        let observations = values.map(|(&year, &observed)| Observation {
            year,
            age: None,
            observed,
            fitted: population.indexed(index, year),
        });
        groups.push((
            &index.name,
            Group {
                source: format!("Index: {}", index.name),
                observations: observations.collect(),
                weight: 1.0,
                iterated: true,
            },
        ));
    }
    groups.retain(|(_, group)| group.weight > 0.0 && !group.observations.is_empty());

    let log_ratios: Vec<Expr> = groups
        .iter()
        .map(|(_, group)| mean(group.observations.iter().map(Observation::log_residual)))
        .collect();
    for ((name, group), start) in groups.iter_mut().zip(problem.values(&log_ratios)) {
        let age = group.observations[0].age;
        let q = problem.positive(
            age.map_or(format!("q of {name}"), |age| {
                format!("q of {name} at age {age}")
            }),
            start.exp(),
        );
        group
            .observations
            .iter_mut()
            .for_each(|cell| cell.fitted = cell.fitted * q);
        results.catchability(name, age, q);
    }
    groups.into_iter().map(|(_, group)| group).collect()
}
