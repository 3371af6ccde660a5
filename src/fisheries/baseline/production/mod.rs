//! Schaefer's surplus production model, in which production is r B (1 - B/K).

mod bootstrap;
mod effort;
mod equations;
pub mod figures;
mod linear;

mod projection;
#[cfg(test)]
mod tests;
mod time_series;

pub use linear::{prepare_equilibrium, prepare_regression};
pub use time_series::{prepare_annual, prepare_continuous};

use crate::diagnostic::{Diagnostic, Result};
use crate::fisheries::fit::Fit;
use crate::fisheries::grid::Series;
use crate::fisheries::settings::{Settings, suggest};
use crate::fisheries::stock::{Index, Stock};

/// Refuses a stock without a biomass index, and a name under `key` that is not one of its indices.
pub fn require_indices<'a>(
    settings: &Settings,
    stock: &Stock,
    key: &str,
    chosen: impl IntoIterator<Item = &'a String>,
) -> Result<()> {
    settings.require(
        !stock.indices.is_empty(),
        "method",
        "a production model needs a biomass index under [data.indices]",
    )?;
    let names: Vec<&str> = stock
        .indices
        .iter()
        .map(|index| index.name.as_str())
        .collect();
    match chosen
        .into_iter()
        .find(|name| !names.contains(&name.as_str()))
    {
        Some(name) => Err(settings
            .error(key, format!("there is no index `{name}`"))
            .with_hint(suggest(name, &names))
            .into()),
        None => Ok(()),
    }
}

/// An index's positive values in the years with catches.
pub fn usable_values(stock: &Stock, index: &Index) -> Series {
    index
        .values
        .iter()
        .filter(|&(&year, &value)| stock.years.contains(year) && value > 0.0)
        .map(|(&year, &value)| (year, value))
        .collect()
}

/// The catch of every year, which the models that follow biomass through time take as exact.
pub fn complete_catches(stock: &Stock) -> Result<Vec<f64>, Diagnostic> {
    let catch = |year| {
        stock.total_catch(year).ok_or_else(|| {
            Diagnostic::error(format!(
                "this model needs the catch of every year, and {year} has none"
            ))
        })
    };
    let catches: Vec<f64> = stock.years.iter().map(catch).collect::<Result<_, _>>()?;
    if catches.iter().all(|&catch| catch == 0.0) {
        return Err(Diagnostic::error(
            "this model needs `landings` under [data], with some catch above 0",
        ));
    }
    Ok(catches)
}

/// Keeps these series from being overlaid on those of age-structured fits.
pub fn define_series(fit: &mut Fit) {
    for (series, definition) in [("biomass", "production model"), ("f", "catch over biomass")] {
        fit.definitions.insert(series.into(), definition.into());
    }
}
