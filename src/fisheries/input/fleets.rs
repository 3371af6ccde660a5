//! The surveys and biomass indices of a `[data]` table.

use super::entry::{Entry, Reading, is_lowestoft};
use super::lowestoft::{self, Fleets};
use crate::diagnostic::{Diagnostic, Result};
use crate::fisheries::grid::{Grid, Range};
use crate::fisheries::settings::{Settings, suggest};
use crate::fisheries::stock::{Index, Stock, Survey};

/// The timing of a survey that states none.
const MID_YEAR: f64 = 0.5;

/// Reads the tuning files, and then the named tables, each of which adds a fleet or changes one.
pub fn read(data: &Settings, reading: &mut Reading) -> Result<Fleets> {
    let mut fleets = Fleets::default();
    if let Some(entry) = Entry::find(data, "tuning")? {
        fleets = lowestoft::tuning(&entry.source(reading.files)?)?;
        reading.files.note(fleets.notes.drain(..));
    }
    let mut guessed = fleets.indices.clone();
    for (name, table) in named(data, "surveys")? {
        let names: Vec<&str> = fleets
            .surveys
            .iter()
            .map(|survey| survey.name.as_str())
            .collect();
        let (entry, known) = locate(&name, table.without(&["time", "plus_group", "use"]), &names)?;
        let mut survey = match known.map(|place| fleets.surveys.remove(place)) {
            Some(survey) if entry.options.file.is_none() => Survey {
                values: entry.adjust(&survey.values),
                ..survey
            },
            _ => {
                let source = entry.source(reading.files)?;
                let plus_group =
                    !is_lowestoft(&source) && entry.table(reading.files)?.marks_plus_group();
                Survey {
                    name,
                    time: MID_YEAR,
                    plus_group,
                    values: entry.grid(reading)?,
                }
            }
        };
        survey.time = time(&table)?.unwrap_or(survey.time);
        survey.plus_group = table
            .get("plus_group")?
            .unwrap_or(survey.plus_group && table.child("ages").is_none());
        if table.get("use")?.unwrap_or(true) {
            fleets
                .surveys
                .insert(known.unwrap_or(fleets.surveys.len()), survey);
        }
    }
    for (name, table) in named(data, "indices")? {
        let names: Vec<&str> = fleets
            .indices
            .iter()
            .map(|index| index.name.as_str())
            .collect();
        let (entry, known) = locate(
            &name,
            table.without(&["time", "spawning", "exploitable", "use"]),
            &names,
        )?;
        let mut index = match known.map(|place| fleets.indices.remove(place)) {
            Some(index) if entry.options.file.is_none() => Index {
                values: entry.adjust_series(&index.values),
                ..index
            },
            _ => Index::new(name, MID_YEAR, entry.series(reading)?),
        };
        index.time = time(&table)?.unwrap_or(index.time);
        index.spawning = table.get("spawning")?.unwrap_or(index.spawning);
        index.exploitable = table.get("exploitable")?.unwrap_or(false);
        // A kind that is given replaces the one that was guessed.
        index.spawning &= !index.exploitable || table.child("spawning").is_some();
        table.require(
            !(index.spawning && index.exploitable),
            "exploitable",
            "an index is of spawning or of exploitable biomass, not both",
        )?;
        if table.child("spawning").is_some()
            || table.child("exploitable").is_some()
            || table.get("use")? == Some(false)
        {
            guessed.retain(|other| other.name != index.name);
        }
        if table.get("use")?.unwrap_or(true) {
            fleets
                .indices
                .insert(known.unwrap_or(fleets.indices.len()), index);
        }
    }
    reading.warnings.extend(guessed.iter().map(|index| {
        let kind = if index.spawning { "spawning" } else { "total" };
        Diagnostic::note(
            "assumed",
            format!(
                "`{}` is taken to be an index of {kind} biomass, from its name",
                index.name
            ),
        )
        .with_hint(
            "in stock.toml, its table under [data.indices] can set `spawning` or `exploitable`",
        )
    }));
    Ok(fleets)
}

fn named(data: &Settings, key: &str) -> Result<Vec<(String, Settings)>> {
    let tables = data
        .child(key)
        .filter(|tables| tables.parse::<bool>() != Ok(false));
    tables.map_or(Ok(Vec::new()), |tables| tables.entries())
}

/// The entry, and its place among the tuning file's fleets if it is one of them.
fn locate(name: &str, table: Settings, tuned: &[&str]) -> Result<(Entry, Option<usize>)> {
    let entry = Entry::new(name, table)?;
    let known = tuned.iter().position(|other| *other == name);
    if known.is_none() && entry.options.file.is_none() && !tuned.is_empty() {
        return Err(entry
            .error("has no `file`, and is not in the tuning file")
            .with_hint(suggest(name, tuned))
            .into());
    }
    Ok((entry, known))
}

fn time(table: &Settings) -> Result<Option<f64>> {
    let time = table.get("time")?;
    let is_share = |time: f64| (0.0..=1.0).contains(&time);
    table.require(
        time.is_none_or(is_share),
        "time",
        "`time` is a share of the year, from 0 to 1",
    )?;
    Ok(time)
}

/// Gives the stock its fleets, at the stock's ages and without those that have no data there.
pub fn attach(stock: &mut Stock, fleets: Fleets, warnings: &mut Vec<Diagnostic>) {
    let mut left_out = |message: String| warnings.push(Diagnostic::note("data", message));
    for mut survey in fleets.surveys {
        let (name, ages) = (&survey.name, survey.values.ages);
        if stock.plus_group && ages.last > stock.ages.last && ages.first <= stock.ages.last {
            survey.values = pool_old_ages(&survey.values, stock.ages.last);
            survey.plus_group = true;
        }
        survey.values = survey.values.within(survey.values.years, stock.ages);
        survey.plus_group &= stock.plus_group || survey.values.ages.last == ages.last;
        if !survey.values.cells().any(|(_, _, value)| value > 0.0) {
            left_out(format!(
                "survey `{name}` has no data at ages {}, and is left out",
                stock.ages
            ));
            continue;
        }
        if ages.first < stock.ages.first {
            left_out(format!(
                "survey `{name}` is used from age {}, the stock's first",
                stock.ages.first
            ));
        }
        stock.surveys.push(survey);
    }
    for index in fleets.indices {
        match index.values.values().any(|&value| value > 0.0) {
            true => stock.indices.push(index),
            false => left_out(format!(
                "index `{}` has no data, and is left out",
                index.name
            )),
        }
    }
}

/// Adds the ages above `plus_age` into it.
pub fn pool_old_ages(grid: &Grid, plus_age: i32) -> Grid {
    Grid::from_fn(
        grid.years,
        Range::new(grid.ages.first, plus_age.min(grid.ages.last)),
        |year, age| {
            let oldest = if age == plus_age { grid.ages.last } else { age };
            (age..=oldest)
                .filter_map(|age| grid.get(year, age))
                .reduce(|total, value| total + value)
        },
    )
}
