//! Puts a stock's fishery, surveys and indices together into the SCAA objective.

use std::collections::BTreeMap;

use super::biology;
use super::equations::Dynamics;
use super::objective::{self, FEWEST_VALUES};
use super::selectivity::{FisherySelectivity, log_selectivity, scaled};
use super::settings::Scaa;
use crate::diagnostic::{Diagnostic, Result};
use crate::expression::Expr;
use crate::fisheries::baseline::estimation::{Bounds, Problem, Results, total};
use crate::fisheries::baseline::population::with_year_after;
use crate::fisheries::grid::Range;
use crate::fisheries::stock::Stock;

pub struct StockModel<'g> {
    pub dynamics: Dynamics<'g>,
    /// The fishery's selectivity in each year with catches.
    pub selectivity: Vec<Vec<Expr<'g>>>,
    pub reference_age: i32,
    /// The named terms of the negative log likelihood.
    pub parts: [(&'static str, Expr<'g>); 5],
    pub warnings: Vec<Diagnostic>,
}

impl<'g> StockModel<'g> {
    pub fn new(
        method: &Scaa,
        stock: &Stock,
        problem: &mut Problem<'g>,
        results: &mut Results<'g>,
    ) -> Result<Self> {
        let (builder, years, ages) = (problem.builder, stock.years, stock.ages);
        let no_ages = || {
            Diagnostic::error(format!(
                "SCAA needs catch at age in at least two of the years {years}"
            ))
        };
        let catch = stock.catch_at_age.as_ref().ok_or_else(no_ages)?;
        let is_aged = |year: i32| {
            years.contains(year)
                && catch.has_year(year)
                && stock.total_catch(year).is_some_and(|landed| landed > 0.0)
        };
        let aged = Range::around(years.iter().filter(|&year| is_aged(year)))
            .filter(|aged| aged.len() > 1)
            .ok_or_else(no_ages)?;
        let fleet = method.fishery(catch);
        let fishery = FisherySelectivity::new(method, &fleet, [years, aged, ages], problem);
        let dynamics = Dynamics::new(
            method,
            stock,
            biology::by_year(stock),
            &fishery.by_year,
            problem,
        );

        let caught = |year: i32| {
            let row = years.index(year);
            dynamics.population.numbers[row]
                .iter()
                .zip(&dynamics.shares[row])
                .map(|(&number, &share)| number * share)
                .collect()
        };
        let cells = objective::proportions(catch, &fleet, ages, |year| {
            is_aged(year).then(|| caught(year))
        });
        if cells.len() < FEWEST_VALUES {
            return Err(no_ages().into());
        }
        let fishery_ages = objective::composition("Catch proportions".into(), &cells, results);

        let mut warnings = Vec::new();
        let (survey_selectivities, survey_ages) =
            surveys(method, stock, &dynamics, problem, results, &mut warnings);
        let mut rho = builder.constant(0.0);
        if method.autocorrelation {
            rho = problem.parameter("rho".into(), 0.3, Bounds::between(-0.99, 0.99));
            results.signed_quantity("rho", rho);
        }
        let mut indices = Vec::new();
        for index in &stock.indices {
            let selectivity = |year: i32| match survey_selectivities.get(index.name.as_str()) {
                Some(own) => own.clone(),
                None if index.spawning => vec![builder.constant(1.0); ages.len()],
                None => fishery.by_year[years.index(years.nearest(year))].clone(),
            };
            match objective::index(index, &selectivity, rho, &dynamics, results) {
                Some(term) => indices.push(term),
                None => warnings.push(Diagnostic::note(
                    "data-gap",
                    format!(
                        "index `{}` is left out: it has fewer than {FEWEST_VALUES} values",
                        index.name
                    ),
                )),
            }
        }
        if indices.is_empty() {
            return Err(Diagnostic::error(format!(
                "SCAA needs a biomass index with at least {FEWEST_VALUES} values in {years}"
            ))
            .into());
        }
        let parts = [
            ("indices", total(indices)),
            ("fishery ages", fishery_ages),
            ("survey ages", survey_ages),
            ("recruitment", dynamics.recruitment_penalty),
            ("selectivity changes", fishery.penalty),
        ];
        Ok(Self {
            dynamics,
            selectivity: fishery.by_year,
            reference_age: fleet.reference_age,
            parts,
            warnings,
        })
    }

    pub fn objective(&self) -> Expr<'g> {
        total(self.parts.map(|(_, part)| part)) + self.dynamics.cap_penalty
    }
}

/// Each survey's selectivity, and the likelihood of all their age proportions.
fn surveys<'s, 'g>(
    method: &Scaa,
    stock: &'s Stock,
    dynamics: &Dynamics<'g>,
    problem: &mut Problem<'g>,
    results: &mut Results<'g>,
    warnings: &mut Vec<Diagnostic>,
) -> (BTreeMap<&'s str, Vec<Expr<'g>>>, Expr<'g>) {
    let (years, ages) = (with_year_after(stock.years), stock.ages);
    let (mut selectivities, mut terms) = (BTreeMap::new(), Vec::new());
    for survey in &stock.surveys {
        let (name, table) = (survey.name.as_str(), &survey.values);
        let fleet = method.survey(name, table);
        if fleet.groups.len() < 2 || years.iter().filter(|&year| table.has_year(year)).count() < 3 {
            warnings.push(Diagnostic::note(
                "data-gap",
                format!(
                    "survey `{name}` is left out: age proportions need two ages and three years"
                ),
            ));
            continue;
        }
        let unscaled: Vec<Expr> = log_selectivity(name, &fleet, ages, problem)
            .into_iter()
            .map(Expr::exp)
            .collect();
        let selectivity = scaled(
            &unscaled,
            ages.index(fleet.free_ages.first)..ages.index(fleet.free_ages.last) + 1,
        );
        let counted = Range::new(
            ages.first,
            if survey.plus_group {
                ages.last
            } else {
                table.ages.last
            },
        );
        let cells = objective::proportions(table, &fleet, counted, |year| {
            years
                .contains(year)
                .then(|| dynamics.seen(year, &selectivity, survey.time))
        });
        if !cells.is_empty() {
            terms.push(objective::composition(
                format!("Survey proportions: {name}"),
                &cells,
                results,
            ));
        }
        ages.iter()
            .zip(&selectivity)
            .for_each(|(age, &value)| results.selectivity(name, age, value));
        selectivities.insert(name, selectivity);
    }
    (selectivities, problem.builder.sum(terms))
}
