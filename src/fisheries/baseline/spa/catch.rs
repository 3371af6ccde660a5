//! The catch at age as back-calculation needs it: complete, and never zero on the oldest fish.

use crate::diagnostic::Diagnostic;
use crate::fisheries::grid::{Grid, Range};
use crate::fisheries::stock::Stock;

/// SPA takes catches as exact, so a table with more gaps than this is refused.
const LARGEST_SHARE_FILLED: f64 = 0.2;

/// The age at which back-calculation starts each cohort. A plus group shares its F.
pub fn terminal_age(stock: &Stock) -> i32 {
    stock.ages.last - i32::from(stock.plus_group)
}

pub struct Catch {
    pub years: Range,
    /// R = C exp(M/2) by year and age: the fish on 1 January that a mid-year catch uses up.
    pub removals: Vec<Vec<f64>>,
    pub warnings: Vec<Diagnostic>,
}

impl Catch {
    pub fn complete(stock: &Stock) -> Result<Self, Diagnostic> {
        let last = stock.years.last;
        let table = stock
            .catch_at_age
            .as_ref()
            .filter(|table| table.has_year(last));
        let table = table.ok_or_else(|| {
            Diagnostic::error(format!(
                "SPA needs the catch at age in the last year, {last}"
            ))
        })?;
        let years = Range::new(
            stock
                .years
                .iter()
                .find(|&year| table.has_year(year))
                .unwrap_or(last),
            last,
        );
        if years.len() < 4 {
            return Err(Diagnostic::error(format!(
                "SPA needs at least four years of catch at age, and has {years}"
            )));
        }
        let (mut gaps, mut zeros) = (0, 0);
        let mut removals = Vec::new();
        for year in years.iter() {
            let mut row = Vec::new();
            for (age, natural) in stock.ages.iter().zip(stock.biology(year).natural_mortality) {
                let mut catch = if age < table.ages.first {
                    0.0
                } else {
                    table.get(year, age).unwrap_or_else(|| {
                        gaps += 1;
                        interpolate(table, years, year, age)
                    })
                };
                // The oldest fish are counted by their catch, and F on the age before sets their F.
                if catch == 0.0 && age >= terminal_age(stock) - 1 {
                    zeros += 1;
                    let smallest = years
                        .iter()
                        .filter_map(|year| table.positive(year, age))
                        .reduce(f64::min);
                    catch = 0.5 * smallest.ok_or_else(|| Diagnostic::error(format!("SPA needs some catch at each of the oldest ages, and age {age} has none")))?;
                }
                row.push(catch * (natural / 2.0).exp());
            }
            removals.push(row);
        }
        let cells = years.len() * stock.ages.len();
        if f64::from(gaps) > LARGEST_SHARE_FILLED * cells as f64 {
            return Err(Diagnostic::error(format!(
                "SPA takes catches as exact, but {gaps} of the {cells} cells in {years} are missing"
            )));
        }
        let mut warnings = Vec::new();
        if gaps > 0 {
            let message = format!(
                "{gaps} missing catches were interpolated between the nearest years at the same age, and are taken as exact"
            );
            warnings.push(
                Diagnostic::warning("data-gap", message)
                    .with_hint("set `years` under this fit's data to start after the gap"),
            );
        }
        if zeros > 0 {
            warnings.push(Diagnostic::note("data-gap", format!("{zeros} catches of zero at the oldest ages were raised to half the smallest catch at that age")));
        }
        Ok(Self {
            years,
            removals,
            warnings,
        })
    }
}

/// A straight line between the nearest years that have this age.
fn interpolate(table: &Grid, years: Range, year: i32, age: i32) -> f64 {
    let known = |year: i32| Some((f64::from(year), table.get(year, age)?));
    match (
        (years.first..year).rev().find_map(known),
        (year..=years.last).find_map(known),
    ) {
        (Some((from, low)), Some((to, high))) => {
            low + (high - low) * (f64::from(year) - from) / (to - from)
        }
        (Some((_, only)), None) | (None, Some((_, only))) => only,
        (None, None) => 0.0,
    }
}
