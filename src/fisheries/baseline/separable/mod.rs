//! The separable catch-at-age model, fitted by maximum likelihood.

mod equations;
mod objective;
mod settings;
mod start;
#[cfg(test)]
mod tests;

use super::estimation::{Covariance, Problem, Results, total};
use super::population::Population;
use crate::diagnostic::{Diagnostic, Result};
use crate::expression::{Builder, Expr};
use crate::fisheries::fit::{Estimate, Fit};
use crate::fisheries::method::{Context, Method};
use crate::fisheries::settings::Settings;
use crate::fisheries::stock::Stock;
use equations::Equations;
use objective::Group;
use settings::{Layout, Separable, Weights};
use start::Start;

pub fn prepare(settings: &Settings, stock: &Stock) -> Result<Box<dyn Method>> {
    Ok(Box::new(Separable::read(settings, stock)?))
}

impl Method for Separable {
    fn fit(&self, stock: &Stock, context: &Context) -> Result<Fit> {
        let layout = self.layout(stock)?;
        let stock = &Stock {
            years: layout.years,
            plus_group: stock.plus_group || self.ica_oldest_age,
            fbar: stock.mean_f_ages(),
            ..stock.clone()
        };
        let builder = Builder::new();
        let (mut problem, mut results) = (Problem::new(&builder), Results::default());

        let population = self.population(&layout, stock, &mut problem, &mut results);
        let mut groups = objective::surveys(self, stock, &population, &mut problem, &mut results);
        if groups.is_empty() {
            return Err(Diagnostic::error(format!(
                "no survey or index has a value in the years fitted, {}",
                layout.years
            ))
            .into());
        }
        groups.extend(objective::fishery(self, &layout, &population));
        let mut least = problem.minimise(objective::sum_of_squares(&groups))?;
        if self.weights == Weights::Iterated {
            least = problem.minimise(objective::reweighted(&groups, self))?;
        }

        population.report(stock, layout.years, &mut results);
        population.forecast(
            &stock.forecast_biology(),
            population.mean_recruits(layout.years.len()),
            context.forecast_years,
            &mut results,
        );
        for source in groups.chunk_by(|a, b| a.source == b.source) {
            let observations: Vec<_> = source
                .iter()
                .flat_map(|group| group.observations.clone())
                .collect();
            results.compare_logarithms(source[0].source.clone(), &observations);
        }
        let residuals = self.weighted_residuals(&groups, &problem);
        let mut fit = results.fit(
            &problem,
            Covariance::from_residuals(&problem, &residuals, 0),
        );
        fit.objective = Some(least);
        for (name, count) in [
            ("observations", residuals.len()),
            ("parameters", problem.parameters.len()),
        ] {
            fit.quantities
                .insert(name.into(), Estimate::point(count as f64));
        }
        population.describe(stock, &problem, &mut fit);
        fit.definitions
            .insert("f".into(), format!("age {}", layout.reference_age));
        fit.warnings.extend(years_without_catch(&layout));
        Ok(fit)
    }
}

impl Separable {
    /// Builds the population, and reports the series that only a separable model has.
    fn population<'g>(
        &self,
        layout: &Layout,
        stock: &Stock,
        problem: &mut Problem<'g>,
        results: &mut Results<'g>,
    ) -> Population<'g> {
        let start = Start::new(layout, &stock.biology(layout.years.last));
        let mut equations = Equations {
            method: self,
            layout,
            stock,
            start,
            problem,
        };
        let levels = equations.levels();
        let mut selections = Vec::new();
        for &block in &layout.blocks {
            let selection = equations.selection(block);
            let name = if block.last == layout.years.last {
                "fishery".into()
            } else {
                format!("fishery {block}")
            };
            layout
                .ages
                .iter()
                .zip(&selection)
                .for_each(|(age, &value)| results.selectivity(&name, age, value));
            selections.extend(std::iter::repeat_n(selection, block.len()));
        }
        let f = levels.iter().zip(&selections).map(|(&level, selection)| {
            selection.iter().map(|&selected| level * selected).collect()
        });
        let population = equations.population(f.collect());

        for (row, year) in layout.years.iter().enumerate() {
            let (biology, numbers) = (&population.biology[row], &population.numbers[row]);
            let exploitable = (0..numbers.len()).map(|column| {
                numbers[column] * selections[row][column] * biology.stock_weight[column]
            });
            results.series("f", year, levels[row]);
            results.series("exploitable_biomass", year, total(exploitable));
            results.series("catch", year, biology.catch(numbers, &population.f[row]));
        }
        population
    }

    /// Each residual times the root of its final weight.
    fn weighted_residuals<'g>(&self, groups: &[Group<'g>], problem: &Problem<'g>) -> Vec<Expr<'g>> {
        let variances: Vec<Expr> = groups.iter().map(|group| group.variance(self)).collect();
        (groups.iter().zip(problem.values(&variances)))
            .flat_map(|(group, variance)| {
                group
                    .observations
                    .iter()
                    .map(move |cell| cell.log_residual() * (group.weight / variance).sqrt())
            })
            .collect()
    }
}

fn years_without_catch(layout: &Layout) -> Option<Diagnostic> {
    let is_empty =
        |year: &i32| !layout.catch.has_year(*year) && !layout.landings.contains_key(year);
    let years: Vec<String> = layout
        .years
        .iter()
        .filter(is_empty)
        .map(|year| year.to_string())
        .collect();
    let message = format!(
        "no catch is fitted in {}, so f there is the geometric mean of the nearest years' that have one",
        years.join(", ")
    );
    (!years.is_empty()).then(|| Diagnostic::warning("data-gap", message))
}
