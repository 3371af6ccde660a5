//! The separable population: F is a year's level times an age's selection.
//!
//! After Patterson and de Cárdenas (2000), NAFO SCR Doc. 00/17.

use std::collections::{BTreeMap, BTreeSet};

use super::settings::{Layout, Separable};
use super::start::Start;
use crate::expression::Expr;
use crate::fisheries::baseline::estimation::{Bounds, Problem, mean};
use crate::fisheries::baseline::population::{Population, with_year_after};
use crate::fisheries::grid::Range;
use crate::fisheries::stock::Stock;

pub struct Equations<'a, 'g> {
    pub method: &'a Separable,
    pub layout: &'a Layout,
    pub stock: &'a Stock,
    pub start: Start,
    pub problem: &'a mut Problem<'g>,
}

impl<'g> Equations<'_, 'g> {
    /// f[y]. A year with nothing to fit lies between its neighbours, on the log scale.
    pub fn levels(&mut self) -> Vec<Expr<'g>> {
        let Layout {
            years,
            ages,
            catch,
            landings,
            reference_age,
            ..
        } = self.layout;
        let start = self.start.f[ages.index(*reference_age)].max(0.01).ln();
        let informed = years
            .iter()
            .filter(|year| catch.has_year(*year) || landings.contains_key(year));
        let known: BTreeMap<i32, Expr> = informed
            .map(|year| {
                (
                    year,
                    self.problem
                        .parameter(format!("f in {year}"), start, Bounds::NONE),
                )
            })
            .collect();
        let neighbours = |year| {
            known
                .range(..=year)
                .next_back()
                .into_iter()
                .chain(known.range(year..).next())
        };
        years
            .iter()
            .map(|year| mean(neighbours(year).map(|(_, &level)| level)).exp())
            .collect()
    }

    /// S[a] in one block of years: 0 below the youngest age caught, 1 at the reference and the oldest ages.
    pub fn selection(&mut self, block: Range) -> Vec<Expr<'g>> {
        let Layout {
            ages,
            catch,
            reference_age,
            flat,
            ..
        } = self.layout;
        let is_caught = |age| block.iter().any(|year| catch.get(year, age).is_some());
        let youngest = ages
            .iter()
            .find(|&age| is_caught(age))
            .unwrap_or(ages.first);
        let mut selection = vec![self.problem.builder.constant(1.0); ages.len()];
        for (column, age) in (ages.first..*flat)
            .enumerate()
            .rev()
            .filter(|(_, age)| age != reference_age)
        {
            selection[column] = if is_caught(age) {
                let start =
                    self.start.f[column] / self.start.f[ages.index(*reference_age)].max(0.01);
                self.problem
                    .positive(format!("selection at age {age} in {block}"), start)
            } else if age < youngest {
                self.problem.builder.constant(0.0)
            } else {
                selection[column + 1]
            };
        }
        selection
    }

    /// Z = F + M and N[y+1,a+1] = N[y,a] exp(-Z[y,a]), run both ways from one abundance per cohort.
    pub fn population(&mut self, mut f: Vec<Vec<Expr<'g>>>) -> Population<'g> {
        let Layout { years, ages, .. } = *self.layout;
        f.push(f[years.len() - 1].clone());
        let biology: Vec<_> = with_year_after(years)
            .iter()
            .map(|year| self.stock.biology(year))
            .collect();
        let total_mortality = |year: i32, age: i32| {
            let (row, column) = (years.index(year), ages.index(age));
            f[row][column] + biology[row].natural_mortality[column]
        };

        // ln N at each observed cohort's first appearance, by year of birth.
        let mut entries = BTreeMap::new();
        let oldest_cohort = years.first - ages.last;
        for birth in self.observed_cohorts() {
            let first_age = ages.first.max(years.first - birth);
            let anchor_age = (ages.last - 1).min(years.last - birth).max(first_age);
            let floor = self.method.terminal_floor.filter(|_| birth > oldest_cohort);
            let anchor = self.problem.parameter(
                format!("numbers at age {anchor_age} in {}", birth + anchor_age),
                self.start.numbers[ages.index(anchor_age)].ln(),
                floor.map_or(Bounds::NONE, |floor| Bounds::above(floor.ln())),
            );
            let deaths = (first_age..anchor_age).map(|age| total_mortality(birth + age, age));
            entries.insert(birth, self.problem.builder.sum(deaths.chain([anchor])));
        }
        // A cohort that nothing observes is of average size.
        let recruits = entries.range(years.first - ages.first..=years.last - ages.first);
        let recruits: Vec<Expr> = recruits.map(|(_, &entry)| entry).collect();
        let average = if recruits.is_empty() {
            self.problem.builder.constant(self.start.numbers[0].ln())
        } else {
            mean(recruits)
        };
        let entry = |year: i32, age: i32| {
            let unobserved = || {
                average
                    - self
                        .problem
                        .builder
                        .sum((ages.first..age).map(|age| total_mortality(year, age)))
            };
            entries
                .get(&(year - age))
                .copied()
                .unwrap_or_else(unobserved)
                .exp()
        };

        let mut numbers: Vec<Vec<Expr>> = Vec::new();
        for (row, year) in with_year_after(years).iter().enumerate() {
            let mut current = match row.checked_sub(1) {
                None => ages.iter().map(|age| entry(year, age)).collect(),
                Some(before) => {
                    biology[before].next_year(&numbers[before], &f[before], entry(year, ages.first))
                }
            };
            if let Some(catch) = self.determining_catch(year) {
                let oldest = ages.len() - 1;
                current[oldest] = catch / biology[row].harvest_rate(oldest, f[row][oldest]);
            }
            numbers.push(current);
        }
        Population {
            years,
            ages,
            numbers,
            f,
            biology,
        }
    }

    /// Under ICA's rule, a catch at the oldest age fixes that age's abundance, and has no residual.
    fn determining_catch(&self, year: i32) -> Option<f64> {
        self.layout
            .catch
            .get(year, self.layout.ages.last)
            .filter(|_| self.method.ica_oldest_age)
    }

    /// The years of birth of the cohorts that the catch or a survey sees on their own.
    fn observed_cohorts(&self) -> BTreeSet<i32> {
        let Layout {
            years, ages, catch, ..
        } = self.layout;
        let mut cells: Vec<(i32, i32)> = catch.cells().map(|(year, age, _)| (year, age)).collect();
        for survey in &self.stock.surveys {
            let seen = survey.values.within(with_year_after(*years), *ages);
            let used = |&(_, age, value): &(i32, i32, f64)| {
                value > 0.0 && self.method.survey_weight(&survey.name, age) > 0.0
            };
            cells.extend(seen.cells().filter(used).map(|(year, age, _)| (year, age)));
        }
        let stands_alone = |year: i32| {
            (year == years.first || !self.stock.plus_group)
                && self.determining_catch(year).is_none()
        };
        cells
            .into_iter()
            .filter(|&(year, age)| age < ages.last || stands_alone(year))
            .map(|(year, age)| year - age)
            .collect()
    }
}
