//! The SCAA population: unfished at first, with Beverton-Holt recruitment and a mid-year catch.
//!
//! After Butterworth and Rademeyer (2009).

use crate::expression::Expr;
use crate::fisheries::baseline::estimation::{Bounds, Problem, total};
use crate::fisheries::baseline::population::{Population, with_year_after};
use crate::fisheries::projection::Biology;
use crate::fisheries::stock::Stock;

use super::settings::Scaa;

/// Above this share taken, a smooth cap and a penalty keep the search from emptying an age.
pub const CAPPED_SHARE: f64 = 0.9;
const CAP_PENALTY: f64 = 100.0;

/// The Beverton-Holt curve, by its steepness h and its unfished state.
#[derive(Clone, Copy)]
pub struct Recruitment<'g> {
    pub steepness: f64,
    /// Ksp
    pub unfished_spawners: Expr<'g>,
    /// R0
    pub unfished_recruits: Expr<'g>,
}

impl<'g> Recruitment<'g> {
    /// 4 h R0 Bsp / (Ksp (1 - h) + (5h - 1) Bsp)
    pub fn expected(self, spawners: Expr<'g>) -> Expr<'g> {
        let h = self.steepness;
        4.0 * h * self.unfished_recruits * spawners
            / (self.unfished_spawners * (1.0 - h) + (5.0 * h - 1.0) * spawners)
    }

    /// The recruits that replace themselves, if each leaves this spawning biomass.
    pub fn at_equilibrium(self, per_recruit: Expr<'g>) -> Expr<'g> {
        let h = self.steepness;
        (4.0 * h * self.unfished_recruits * per_recruit - self.unfished_spawners * (1.0 - h))
            / ((5.0 * h - 1.0) * per_recruit)
    }
}

/// Numbers per recruit at equilibrium, when these shares of each age are taken.
pub fn per_recruit<'g>(biology: &Biology, shares: &[Expr<'g>]) -> Vec<Expr<'g>> {
    let survival = |age: usize| (-biology.natural_mortality[age]).exp() * (1.0 - shares[age]);
    let oldest = shares.len() - 1;
    let mut numbers = vec![shares[0].builder().constant(1.0)];
    for age in 0..oldest {
        numbers.push(numbers[age] * survival(age));
    }
    numbers[oldest] = numbers[oldest] / (1.0 - survival(oldest));
    numbers
}

/// Σ f w N
pub fn spawners<'g>(biology: &Biology, numbers: &[Expr<'g>]) -> Expr<'g> {
    total(
        (0..numbers.len())
            .map(|age| numbers[age] * (biology.maturity[age] * biology.stock_weight[age])),
    )
}

/// Σ w S N exp(-M/2): the weight that the fishery would take with a share of 1 at selectivity 1.
pub fn available<'g>(
    biology: &Biology,
    selectivity: &[Expr<'g>],
    numbers: &[Expr<'g>],
) -> Expr<'g> {
    total((0..numbers.len()).map(|age| {
        selectivity[age]
            * numbers[age]
            * (biology.catch_weight[age] * (-biology.natural_mortality[age] / 2.0).exp())
    }))
}

pub struct Dynamics<'g> {
    pub population: Population<'g>,
    pub recruitment: Recruitment<'g>,
    /// u[y,a], the share of each age taken at mid-year. The year after the catches takes none.
    pub shares: Vec<Vec<Expr<'g>>>,
    /// The spawning biomass behind each year's recruits.
    pub parents: Vec<Expr<'g>>,
    /// Σ ζ² / (2 σR²)
    pub recruitment_penalty: Expr<'g>,
    pub cap_penalty: Expr<'g>,
}

impl<'g> Dynamics<'g> {
    pub fn new(
        method: &Scaa,
        stock: &Stock,
        biology: Vec<Biology>,
        selectivity: &[Vec<Expr<'g>>],
        problem: &mut Problem<'g>,
    ) -> Self {
        let (builder, years, ages) = (problem.builder, stock.years, stock.ages);
        let unfished = vec![builder.constant(0.0); ages.len()];
        let structure = per_recruit(&biology[0], &unfished);
        let landings: Vec<f64> = years
            .iter()
            .map(|year| stock.total_catch(year).unwrap_or(0.0))
            .collect();
        let unfished_spawners = problem.positive(
            "Ksp".into(),
            20.0 * landings.iter().sum::<f64>() / years.len() as f64,
        );
        let unfished_recruits = unfished_spawners / spawners(&biology[0], &structure);
        let recruitment = Recruitment {
            steepness: method.steepness,
            unfished_spawners,
            unfished_recruits,
        };

        let mut current: Vec<Expr> = structure
            .iter()
            .map(|&share| unfished_recruits * share)
            .collect();
        let (mut numbers, mut shares, mut spawning, mut parents) =
            (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        let (mut deviations, mut excesses) = (Vec::new(), Vec::new());
        for (row, year) in with_year_after(years).iter().enumerate() {
            let biology = &biology[row];
            // The youngest age is not mature if it is 0, so this year's recruits cannot be their own parents.
            spawning.push(spawners(biology, &current));
            parents.push(
                row.checked_sub(ages.first as usize)
                    .map_or(unfished_spawners, |born| spawning[born]),
            );
            let deviation = problem.parameter(format!("recruitment in {year}"), 0.0, Bounds::NONE);
            current[0] = recruitment.expected(parents[row])
                * (deviation - method.recruitment_sd.powi(2) / 2.0).exp();
            spawning[row] = spawners(biology, &current);
            deviations.push(0.5 * (deviation / method.recruitment_sd).square());

            // u = S C / Σ w S N exp(-M/2)
            let mut taken = unfished.clone();
            if let Some(&landed) = landings.get(row) {
                let rate = landed / available(biology, &selectivity[row], &current);
                for (share, &selected) in taken.iter_mut().zip(&selectivity[row]) {
                    let (wanted, room) = (selected * rate, 1.0 - CAPPED_SHARE);
                    let excess = (wanted - CAPPED_SHARE).max(0.0);
                    *share = wanted - excess.square() / (excess + room);
                    excesses.push(excess.square());
                }
            }

            // N[y+1,a+1] = N[y,a] exp(-M) (1 - u[y,a]), and the oldest age keeps its own.
            let survivors = |age: usize| {
                current[age] * (1.0 - taken[age]) * (-biology.natural_mortality[age]).exp()
            };
            let oldest = ages.len() - 1;
            let mut next: Vec<Expr> = [unfished_recruits]
                .into_iter()
                .chain((0..oldest).map(survivors))
                .collect();
            next[oldest] = next[oldest] + survivors(oldest);
            numbers.push(std::mem::replace(&mut current, next));
            shares.push(taken);
        }

        let f = (0..shares.len())
            .map(|row| {
                shares[row.min(years.len() - 1)]
                    .iter()
                    .map(|&share| -(-share).ln_1p())
                    .collect()
            })
            .collect();
        Self {
            population: Population {
                years,
                ages,
                numbers,
                f,
                biology,
            },
            recruitment,
            shares,
            parents,
            recruitment_penalty: total(deviations),
            cap_penalty: CAP_PENALTY * total(excesses),
        }
    }

    /// V = s N exp(-M τ) (1 - τ u): what a survey with this selectivity sees at the time τ.
    pub fn seen(&self, year: i32, selectivity: &[Expr<'g>], time: f64) -> Vec<Expr<'g>> {
        let Population {
            years,
            numbers,
            biology,
            ..
        } = &self.population;
        let row = with_year_after(*years).index(year);
        let alive = |age: usize| {
            numbers[row][age]
                * (1.0 - time * self.shares[row][age])
                * (-time * biology[row].natural_mortality[age]).exp()
        };
        selectivity
            .iter()
            .enumerate()
            .map(|(age, &selected)| selected * alive(age))
            .collect()
    }
}
