//! Makes the series of different fits comparable.

use crate::fisheries::assessment::FitOutcome;
use crate::fisheries::fit::{Estimate, Estimates, Fit};
use crate::fisheries::grid::Range;
use crate::fisheries::stock::Stock;

/// The series that are also given relative to a year, since their level is the least certain thing.
const RELATIVE: &[&str] = &["biomass", "exploitable_biomass", "ssb", "f", "fbar"];

/// Says which ages a fit's biomass covers, so that it is overlaid only on its like.
pub fn define_biomass(fit: &mut Fit, stock: &Stock) {
    let weighed = stock
        .stock_weight
        .iter()
        .flat_map(|grid| grid.cells())
        .filter(|cell| cell.2 > 0.0);
    let Some(ages) = Range::around(
        weighed
            .map(|cell| cell.1)
            .filter(|&age| stock.ages.contains(age)),
    ) else {
        return;
    };
    for name in ["biomass", "ssb"] {
        if fit.series.contains_key(name) && fit.series.contains_key("recruitment") {
            fit.definitions
                .entry(name.into())
                .or_insert_with(|| format!("ages {ages}"));
        }
    }
}

/// The first year that every fit with a series covers.
pub fn first_common_year(outcomes: &[FitOutcome]) -> Option<i32> {
    let series = outcomes.iter().flat_map(|outcome| {
        RELATIVE
            .iter()
            .filter_map(|name| outcome.fit.series.get(*name))
    });
    series
        .filter_map(|series| series.keys().next().copied())
        .max()
}

/// Series over their value in `year`. Intervals need draws, because the years are correlated.
pub fn relative(fit: &Fit, year: i32) -> Vec<(String, Estimates)> {
    let divide = |name: &&str| {
        let series = fit.series.get(*name)?;
        let base = Some(series.get(&year)?.estimate).filter(|&base| base > 0.0)?;
        let draws = fit.series_draws.get(*name);
        let ratio = |(&other, value): (&i32, &Estimate)| match draws
            .and_then(|draws| draws.get(&other).zip(draws.get(&year)))
        {
            Some((values, bases)) => (
                other,
                Estimate::from_draws(values.iter().zip(bases).map(|(value, base)| value / base)),
            ),
            None => (other, Estimate::point(value.estimate / base)),
        };
        Some((name.to_string(), series.iter().map(ratio).collect()))
    };
    RELATIVE.iter().filter_map(divide).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_uncertain_level_cancels_in_a_relative_series() {
        let draws = [
            (2000, vec![1.0, 10.0, 100.0]),
            (2001, vec![2.0, 20.0, 200.0]),
        ];
        let mut fit = Fit::default();
        fit.series.insert(
            "biomass".into(),
            draws
                .clone()
                .map(|(year, draws)| (year, Estimate::from_draws(draws)))
                .into(),
        );
        fit.series_draws.insert("biomass".into(), draws.into());
        assert_eq!(
            relative(&fit, 2000)[0].1[&2001],
            Estimate::with_interval(2.0, 2.0, 2.0)
        );
    }
}
