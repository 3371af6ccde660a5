//! Back-calculation of a stock from its catches, its survivors and F on its oldest fish.
//!
//! After Cadigan (2000), NAFO SCR Doc. 00/23.

use super::catch::{Catch, terminal_age};
use super::settings::Spa;
use crate::expression::Expr;
use crate::fisheries::baseline::estimation::{Bounds, OnBound, Problem, Results, mean};
use crate::fisheries::baseline::population::{Population, with_year_after};
use crate::fisheries::grid::Range;
use crate::fisheries::stock::Stock;

/// Recruitment after the last catch is the geometric mean of this many years.
pub const RECENT_YEARS: usize = 3;

/// The population behind the catches. With R = C exp(M/2), from the last year back:
///
/// ```text
/// N[y,a] = N[y+1,a+1] exp(M) + R[y,a]          F[y,a] = -ln(1 - R[y,a] / N[y,a])
/// F[y,oldest] = alpha[y] mean(F[y,a] at the ages just below)
/// N[y,oldest] = R[y,oldest] / (1 - exp(-F[y,oldest]))
/// ```
pub fn back_calculate<'g>(
    method: &Spa,
    stock: &Stock,
    catch: &Catch,
    problem: &mut Problem<'g>,
    results: &mut Results<'g>,
) -> Population<'g> {
    let (years, ages) = (catch.years, stock.ages);
    let terminal = ages.index(terminal_age(stock));
    let biology: Vec<_> = with_year_after(years)
        .iter()
        .map(|year| stock.biology(year))
        .collect();
    let alpha = ratios(method, years, problem, results);
    // N - R, which the search can move freely without the catch exceeding the stock.
    let mut escaped = survivors_less_removals(method, stock, catch, problem);
    let (mut numbers, mut f) = (Vec::new(), Vec::new());
    for (row, removals) in catch.removals.iter().enumerate().rev() {
        let mut year_numbers: Vec<Expr> = (0..terminal)
            .map(|age| escaped[age] + removals[age])
            .collect();
        let mut year_f: Vec<Expr> = (0..terminal)
            .map(|age| (removals[age] / escaped[age]).ln_1p())
            .collect();
        let oldest_f = alpha[row] * mean(year_f.iter().rev().take(method.alpha_ages()).copied());
        for &removed in &removals[terminal..] {
            year_numbers.push(-removed / (-oldest_f).exp_m1());
            year_f.push(oldest_f);
        }
        let natural = &biology[row.saturating_sub(1)].natural_mortality;
        escaped = (0..terminal)
            .map(|age| year_numbers[age + 1] * natural[age].exp())
            .collect();
        numbers.insert(0, year_numbers);
        f.insert(0, year_f);
    }

    let mut population = Population {
        years,
        ages,
        numbers,
        f,
        biology,
    };
    let last = years.len() - 1;
    let recruits = population.mean_recruits(RECENT_YEARS);
    population.numbers.push(population.biology[last].next_year(
        &population.numbers[last],
        &population.f[last],
        recruits,
    ));
    population.f.push(population.f[last].clone());
    population
}

/// alpha for each year.
fn ratios<'g>(
    method: &Spa,
    years: Range,
    problem: &mut Problem<'g>,
    results: &mut Results<'g>,
) -> Vec<Expr<'g>> {
    let [lower, upper] = method.alpha_bounds();
    let mut by_year = Vec::new();
    let periods = years.split_at(&method.alpha_changes);
    for (place, period) in periods.into_iter().enumerate() {
        let alpha = match &method.alpha {
            Some(given) => problem.builder.constant(given[place]),
            None if method.balances_plus_group => problem.positive("alpha".into(), 1.0),
            None => problem.bounded(
                format!("alpha in {period}"),
                (lower * upper).sqrt(),
                Bounds::between(lower, upper),
                OnBound::Notable,
            ),
        };
        results.quantity(format!("alpha_{}", period.first), alpha);
        by_year.extend(std::iter::repeat_n(alpha, period.len()));
    }
    by_year
}

/// N - R in the last year, at each age below the terminal one.
fn survivors_less_removals<'g>(
    method: &Spa,
    stock: &Stock,
    catch: &Catch,
    problem: &mut Problem<'g>,
) -> Vec<Expr<'g>> {
    let (year, removals) = (catch.years.last, &catch.removals[catch.years.len() - 1]);
    if let Some(survivors) = &method.survivors {
        return survivors
            .iter()
            .zip(removals)
            .map(|(number, removed)| problem.builder.constant(number - removed))
            .collect();
    }
    let recent = &catch.removals[catch.years.len().saturating_sub(5)..];
    let typical =
        |column: usize| recent.iter().map(|row| row[column]).sum::<f64>() / recent.len() as f64;
    let survivor = |(column, age): (usize, i32)| {
        // Start each cohort with half as many again as the catches of recent years would take from it.
        let start = 1.5 * (column + 1..stock.ages.len()).map(typical).sum::<f64>();
        let least = (1.0 + 1e-5) * removals[column].max(start.min(1e3) * 1e-3) - removals[column];
        // A cohort older than the ages of mean F can be caught out with little effect on the advice.
        let is_old = stock.mean_f_ages().is_some_and(|ages| age > ages.last);
        problem
            .bounded(
                format!("survivors at age {age} in {year}"),
                start.ln(),
                Bounds::above(least.ln()),
                if is_old {
                    OnBound::Notable
                } else {
                    OnBound::Doubtful
                },
            )
            .exp()
    };
    (stock.ages.first..terminal_age(stock))
        .enumerate()
        .map(survivor)
        .collect()
}
