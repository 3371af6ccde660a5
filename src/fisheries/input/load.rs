//! Builds a stock from a `[data]` table.

use super::discards::{add_discards, add_discards_to_landings, mean_weight, split_catch};
use super::entry::{Entry, Reading, property};
use super::files::Files;
use super::{check_size, fleets};
use crate::diagnostic::{Diagnostic, Result};
use crate::fisheries::grid::{Grid, Range, Series};
use crate::fisheries::settings::Settings;
use crate::fisheries::stock::{RECENT_YEARS, Stock};

const KEYS: &[&str] = &[
    "years",
    "ages",
    "plus_group",
    "fbar",
    "catch_at_age",
    "landings",
    "catch_weight",
    "stock_weight",
    "discard_at_age",
    "discard_weight",
    "discards",
    "landed_fraction",
    "landings_weight",
    "natural_mortality",
    "maturity",
    "f_before_spawning",
    "m_before_spawning",
    "selection",
    "tuning",
    "surveys",
    "indices",
    "length_at_age",
    "length_frequencies",
];

const NONE: Range = Range { first: 0, last: -1 };

/// Reads every file that `data` names. Doubts about them are added to `warnings`. `fbar` overrides its key.
pub fn stock(
    data: &Settings,
    fbar: Option<Range>,
    files: &mut Files,
    warnings: &mut Vec<Diagnostic>,
) -> Result<Stock> {
    data.allow(KEYS)?;
    let reading = &mut Reading { files, warnings };
    let mut series =
        |key| Entry::find(data, key)?.map_or(Ok(Series::new()), |entry| entry.series(reading));
    let (mut landings, discards) = (series("landings")?, series("discards")?);
    for (year, landed) in &mut landings {
        *landed += discards.get(year).unwrap_or(&0.0);
    }
    let catch = Entry::find(data, "catch_at_age")?
        .map(|entry| entry.grid(reading))
        .transpose()?;
    let has_catch = catch
        .as_ref()
        .is_none_or(|catch| catch.cells().any(|cell| cell.2 > 0.0));
    data.require(
        has_catch,
        "catch_at_age",
        "`catch_at_age` has no positive values",
    )?;
    let fleets = fleets::read(data, reading)?;

    let aged_years = catch
        .iter()
        .flat_map(|catch| catch.years.iter().filter(|&year| catch.has_year(year)));
    let with_catch = Range::around(aged_years.chain(landings.keys().copied()));
    let years = data.get("years")?.or(with_catch).unwrap_or(NONE);
    let surveyed = fleets
        .surveys
        .iter()
        .map(|survey| survey.values.ages)
        .reduce(Range::union);
    let ages = data
        .get("ages")?
        .or(catch.as_ref().map(|catch| catch.ages))
        .or(surveyed)
        .unwrap_or(NONE);
    check_size(years, ages).map_err(|error| data.error("years", error.message))?;
    if let Some(with_catch) = with_catch {
        let message = format!("the years {years} lie outside those of the catch, {with_catch}");
        data.require(!years.overlap(with_catch).is_empty(), "years", message)?;
    }

    let mut stock = Stock {
        catch_at_age: catch,
        landings,
        ..Stock::new(years, ages)
    };
    stock.landings.retain(|&year, _| years.contains(year));
    stock.plus_group = data.get("plus_group")?.unwrap_or(true);
    read_biology(&mut stock, data, reading)?;
    add_discards(&mut stock, data, reading)?;
    split_catch(&mut stock, data, reading)?;
    fit_catch_to_ages(&mut stock, data)?;
    if data.child("discard_at_age").is_none() {
        add_discards_to_landings(&mut stock, reading.warnings);
    }
    fleets::attach(&mut stock, fleets, reading.warnings);
    read_lengths(&mut stock, data, reading.files)?;

    stock.fbar = data.get("fbar")?;
    data.require(
        stock.fbar.is_none_or(|fbar| ages.covers(fbar)),
        "fbar",
        format!("`fbar` must lie within the ages {ages}"),
    )?;
    if let Some(fbar) = fbar {
        if !ages.covers(fbar) {
            return Err(Diagnostic::error(format!(
                "--fbar must lie within the stock's ages, and {fbar} does not"
            ))
            .into());
        }
        stock.fbar = Some(fbar);
    }
    // Settled here, so that every fit and every retrospective peel averages the same ages.
    let recent = stock.over(stock.last_years(RECENT_YEARS));
    stock.fbar = recent.mean_f_ages().or(stock.mean_f_ages());
    Ok(stock)
}

fn read_biology(stock: &mut Stock, data: &Settings, reading: &mut Reading) -> Result<()> {
    let mut read = |stock: &Stock, key, most| property(stock, data, key, most, reading);
    let catch_weight = read(stock, "catch_weight", f64::INFINITY)?;
    let stock_weight = read(stock, "stock_weight", f64::INFINITY)?;
    stock.catch_weight = catch_weight.clone().or(stock_weight.clone());
    stock.stock_weight = stock_weight.or(catch_weight);
    stock.natural_mortality = read(stock, "natural_mortality", 10.0)?;
    stock.maturity = read(stock, "maturity", 1.0)?;
    stock.f_before_spawning = read(stock, "f_before_spawning", 1.0)?;
    stock.m_before_spawning = read(stock, "m_before_spawning", 1.0)?;
    if let Some(grid) = read(stock, "selection", f64::INFINITY)? {
        let at_age = |age| Some((age, grid.held(stock.years.last, age)?));
        stock.selection = Some(stock.ages.iter().filter_map(at_age).collect());
    }
    // A gap inside the table would silently become a fish that weighs nothing or never dies.
    let tables = [
        ("catch_weight", &stock.catch_weight),
        ("natural_mortality", &stock.natural_mortality),
    ];
    for (key, grid) in tables.into_iter().chain([
        ("stock_weight", &stock.stock_weight),
        ("maturity", &stock.maturity),
    ]) {
        let Some(grid) = grid else { continue };
        let needed = Range::new(grid.ages.first.max(stock.ages.first), stock.ages.last);
        let needed = if key == "natural_mortality" {
            stock.ages.overlap(grid.ages)
        } else {
            needed
        };
        if let Some(age) = needed
            .iter()
            .find(|&age| grid.held(stock.years.last, age).is_none())
        {
            return Err(data
                .error(
                    key,
                    format!("`{key}` has no value at age {age} in any year"),
                )
                .into());
        }
    }
    Ok(())
}

/// Cuts the catch to the stock's years and ages, folding older fish into a plus group.
fn fit_catch_to_ages(stock: &mut Stock, data: &Settings) -> Result<()> {
    let Some(mut catch) = stock.catch_at_age.take() else {
        return Ok(());
    };
    let plus_age = stock.ages.last;
    if stock.plus_group && catch.ages.last > plus_age {
        for grid in [
            &mut stock.catch_weight,
            &mut stock.stock_weight,
            &mut stock.maturity,
            &mut stock.landed_share,
        ]
        .into_iter()
        .flatten()
        {
            *grid = Grid::from_fn(grid.years, grid.ages, |year, age| {
                let oldest = if age == plus_age {
                    catch.ages.last
                } else {
                    age
                };
                mean_weight((age..=oldest).map(|age| (catch.held(year, age), grid.get(year, age))))
            });
        }
        catch = fleets::pool_old_ages(&catch, plus_age);
    }
    let catch = catch.within(stock.years, stock.ages);
    let message = format!(
        "`catch_at_age` has no catch in the years {} at the ages {}",
        stock.years, stock.ages
    );
    data.require(
        catch.years.iter().any(|year| catch.has_year(year)),
        "catch_at_age",
        message,
    )?;
    stock.catch_at_age = Some(catch);
    Ok(())
}

fn read_lengths(stock: &mut Stock, data: &Settings, files: &mut Files) -> Result<()> {
    if let Some(entry) = Entry::find(data, "length_at_age")? {
        stock.length_at_age = entry
            .table(files)?
            .length_at_age(entry.options.column.as_deref())?;
    }
    if let Some(entry) = Entry::find(data, "length_frequencies")? {
        stock.length_frequencies = Some(entry.table(files)?.length_frequencies()?);
    }
    Ok(())
}
