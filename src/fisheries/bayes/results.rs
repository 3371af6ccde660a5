//! Series, tables and comparisons from the draws of numbers and F at age.

use super::draws::{Draws, State, median};
use super::populations::weighted;
use crate::fisheries::average::mean;
use crate::fisheries::checks::runs::Runs;
use crate::fisheries::fit::{Comparison, Estimate, Estimates, Fit, Table};
use crate::fisheries::stock::Stock;

/// The single nodes that are reported, where a method has read them.
const QUANTITIES: &[&str] = &[
    "sd.f", "sd.s", "sd.n", "sd.r", "sd.u", "R.scale", "S.scale", "drift", "tau.comp",
];

/// Adds a source of data, from each cell's year, age, value and draws of the log of its fitted value.
pub fn compare<'a>(
    fit: &mut Fit,
    name: &str,
    cells: impl Iterator<Item = (i32, Option<i32>, f64, &'a Vec<f64>)>,
) {
    let (mut medians, mut residuals) = (Vec::new(), Vec::new());
    for (year, age, observed, logs) in cells {
        let log = observed.ln();
        medians.push((year, age, observed, median(logs).exp()));
        residuals.push((year, age, logs.iter().map(|fitted| log - fitted).collect()));
    }
    if !medians.is_empty() {
        fit.comparisons.push(Comparison::logarithmic(name, medians));
        fit.runs.extend(Runs::of(name, &residuals));
    }
}

/// A row for each label, with the median and the 90% interval of its draws.
pub fn interval_table(
    name: &str,
    caption: &str,
    heading: &str,
    rows: impl Iterator<Item = (String, Vec<f64>)>,
) -> Option<Table> {
    let row = |(label, draws)| {
        (
            label,
            crate::posterior::quantiles(draws, [0.5, 0.05, 0.95]).to_vec(),
        )
    };
    let rows: Vec<_> = rows.map(row).collect();
    (!rows.is_empty()).then(|| Table {
        name: name.into(),
        caption: caption.into(),
        columns: [heading, "estimate", "q05", "q95"].map(String::from).into(),
        rows,
    })
}

/// From the draws of each series' log catchability.
pub fn catchabilities<'a>(series: impl Iterator<Item = (String, &'a Vec<f64>)>) -> Option<Table> {
    let rows = series.map(|(label, logs)| (label, logs.iter().map(|log| log.exp()).collect()));
    interval_table("catchability", "Catchabilities", "series", rows)
}

/// Catchability at each age, over that of the age with the highest median.
pub fn relative_catchability<'a>(logs: impl Iterator<Item = (i32, &'a Vec<f64>)>) -> Estimates {
    let logs: Vec<_> = logs.collect();
    let Some(&(_, highest)) = logs
        .iter()
        .max_by(|a, b| median(a.1).total_cmp(&median(b.1)))
    else {
        return Estimates::new();
    };
    let relative = |draws: &[f64]| {
        Estimate::from_draws(
            draws
                .iter()
                .zip(highest)
                .map(|(log, top)| (log - top).exp()),
        )
    };
    logs.into_iter()
        .map(|(age, draws)| (age, relative(draws)))
        .collect()
}

pub fn fit(stock: &Stock, draws: &Draws) -> Fit {
    let (years, ages) = (stock.years, stock.ages);
    let mut fit = Fit::default();
    let fbar = stock.mean_f_ages_or_all();
    for year in years.iter() {
        let (biology, states) = (stock.biology(year), draws.states(year));
        let mut add = |name: &str, value: &dyn Fn(&State) -> f64| {
            let values: Vec<f64> = states.iter().map(value).collect();
            fit.series
                .entry(name.into())
                .or_default()
                .insert(year, Estimate::from_draws(values.iter().copied()));
            fit.series_draws
                .entry(name.into())
                .or_default()
                .insert(year, values);
        };
        add("biomass", &|state| biology.biomass(&state.numbers));
        add("exploitable_biomass", &|state| {
            biology.biomass(&weighted(&state.numbers, &state.f)) / state.level
        });
        if stock.maturity.is_some() {
            add("ssb", &|state| {
                biology.spawning_biomass(&state.numbers, &state.f)
            });
        }
        add("f", &|state| state.level);
        add("fbar", &|state| {
            mean(fbar.iter().map(|age| state.f[ages.index(age)]))
        });
        add("recruitment", &|state| state.numbers[0]);
        add("catch", &|state| biology.catch(&state.numbers, &state.f));
    }
    let selection = draws.selection(years.last);
    let is_reference = |estimate: &Estimate| {
        estimate
            .interval()
            .is_some_and(|(low, high)| (low - 1.0).abs() + (high - 1.0).abs() < 1e-9)
    };
    let reference = selection
        .iter()
        .find(|(_, estimate)| is_reference(estimate));
    fit.definitions
        .extend(reference.map(|(age, _)| ("f".into(), format!("age {age}"))));
    fit.definitions
        .insert("fbar".into(), format!("ages {fbar}"));
    fit.definitions
        .insert("recruitment".into(), format!("age {}", ages.first));
    fit.selectivity.insert("fishery".into(), selection);
    for node in QUANTITIES {
        if let [draws] = draws.node(node) {
            let key = node.replace('.', "_").to_lowercase();
            fit.quantities
                .insert(key, Estimate::from_draws(draws.iter().copied()));
        }
    }
    let numbers = &draws.medians("N")[..(years.len() + 1) * ages.len()];
    let f = &draws.medians("F")[..years.len() * ages.len()];
    fit.tables
        .push(Table::at_age(Table::NUMBERS, years.first, ages, numbers));
    fit.tables
        .push(Table::at_age(Table::F, years.first, ages, f));
    fit
}
