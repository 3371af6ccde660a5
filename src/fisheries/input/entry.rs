//! One data key of `stock.toml`: a number, a list by age, or a file in any format that is read.

use serde::Deserialize;

use super::csv::{Contents, Csv, Part};
use super::files::Files;
use super::lowestoft;
use crate::diagnostic::{Diagnostic, Error, Result, Source};
use crate::fisheries::grid::{Grid, Range, Series};
use crate::fisheries::settings::Settings;
use crate::fisheries::stock::Stock;
use crate::text;

const EVERYTHING: Range = Range {
    first: 0,
    last: Range::LARGEST,
};

/// The long form of an entry.
#[derive(Deserialize, Default)]
#[serde(deny_unknown_fields)]
pub struct Options {
    pub file: Option<String>,
    pub column: Option<String>,
    fleet: Option<String>,
    scale: Option<f64>,
    years: Option<Range>,
    ages: Option<Range>,
}

pub struct Entry {
    pub name: String,
    pub settings: Settings,
    pub options: Options,
}

/// What reading needs, and what it has to say.
pub struct Reading<'a> {
    pub files: &'a mut Files,
    pub warnings: &'a mut Vec<Diagnostic>,
}

impl Entry {
    /// The entry under `key`, unless it is absent or `false`.
    pub fn find(table: &Settings, key: &str) -> Result<Option<Self>> {
        let child = table
            .child(key)
            .filter(|child| child.parse::<bool>() != Ok(false));
        child.map(|child| Self::new(key, child)).transpose()
    }

    pub fn new(name: &str, settings: Settings) -> Result<Self> {
        let options: Options = match settings.kind() {
            "table" => settings.parse()?,
            "string" => Options {
                file: Some(settings.parse()?),
                ..Options::default()
            },
            _ => Options::default(),
        };
        let is_usable = |scale: f64| scale > 0.0 && scale.is_finite();
        settings.require(
            options.scale.is_none_or(is_usable),
            "scale",
            "`scale` must be a positive number",
        )?;
        Ok(Self {
            name: name.into(),
            settings,
            options,
        })
    }

    pub fn error(&self, problem: &str) -> Diagnostic {
        self.settings
            .error("", format!("`{}` {problem}", self.name))
    }

    pub fn source(&self, files: &mut Files) -> Result<Source> {
        let file = self
            .options
            .file
            .as_ref()
            .ok_or_else(|| self.error("needs a file's name"))?;
        let source = files.read(file).map_err(|error| self.place(error))?;
        let mut taken = file.clone();
        for (kind, name) in [
            ("column", &self.options.column),
            ("fleet", &self.options.fleet),
        ] {
            taken.extend(name.iter().map(|name| format!(", {kind} `{name}`")));
        }
        let key = self.settings.key();
        files
            .roles
            .insert((key.strip_prefix("data.").unwrap_or(&key).into(), taken));
        Ok(source)
    }

    /// The file as a table with a header.
    pub fn table(&self, files: &mut Files) -> Result<Csv> {
        let table = Csv::parse(&self.source(files)?)?;
        files.note(table.notes());
        Ok(table)
    }

    /// Points an error that has no place of its own at this entry.
    fn place(&self, mut error: Error) -> Error {
        for diagnostic in &mut error.0 {
            diagnostic.place = diagnostic
                .place
                .take()
                .or(self.settings.error("file", "").place);
        }
        error
    }

    /// Lowestoft tables are told from CSV by their heading, whatever the file is called.
    fn contents(&self, reading: &mut Reading) -> Result<(Contents, bool)> {
        let source = self.source(reading.files)?;
        if let Some(indices) = lowestoft::spawner_indices(&source) {
            let (mut indices, column) = (indices?, self.options.column.as_ref());
            indices.retain(|index| column.is_none_or(|column| *column == index.0));
            return match <[_; 1]>::try_from(indices) {
                Ok([(_, series)]) => Ok((Contents::Years(series), false)),
                Err(_) => Err(self
                    .error("needs a `column` that names one of the file's indices")
                    .into()),
            };
        }
        if !is_lowestoft(&source) {
            let Options { column, fleet, .. } = &self.options;
            let part = Part {
                column: column.as_deref(),
                fleet: fleet.as_deref(),
                name: &self.name,
            };
            let table = self.table(reading.files)?;
            if let Some(file) = &self.options.file {
                reading.files.leave_unread(file, table.unread(part));
            }
            return Ok((table.contents(part)?, false));
        }
        let table = lowestoft::table(&source)?;
        reading.files.note(table.notes);
        Ok((Contents::YearsAndAges(table.grid), table.by_year))
    }

    /// The part of a table that the options choose, times their scale.
    pub fn adjust(&self, grid: &Grid) -> Grid {
        let Options {
            years, ages, scale, ..
        } = self.options;
        let part = grid.within(years.unwrap_or(EVERYTHING), ages.unwrap_or(EVERYTHING));
        part.map(|value| Some(value * scale.unwrap_or(1.0)))
    }

    pub fn adjust_series(&self, series: &Series) -> Series {
        let Options { years, scale, .. } = self.options;
        let kept = series
            .iter()
            .filter(|(year, _)| years.is_none_or(|years| years.contains(**year)));
        kept.map(|(&year, value)| (year, value * scale.unwrap_or(1.0)))
            .collect()
    }

    /// Observations by year and age.
    pub fn grid(&self, reading: &mut Reading) -> Result<Grid> {
        match self.contents(reading)? {
            (Contents::YearsAndAges(grid), false) => Ok(self.adjust(&grid)),
            _ => Err(self.error("needs a table by year and age").into()),
        }
    }

    /// Observations by year.
    pub fn series(&self, reading: &mut Reading) -> Result<Series> {
        let series = match self.contents(reading)? {
            (Contents::Years(series), _) => series,
            (Contents::YearsAndAges(grid), by_year) if by_year || grid.ages.len() == 1 => {
                grid.cells().map(|(year, _, value)| (year, value)).collect()
            }
            _ => return Err(self.error("needs one value a year").into()),
        };
        Ok(self.adjust_series(&series))
    }

    /// A property of the fish, spread over the stock's years or ages where it does not vary.
    pub fn property(&self, reading: &mut Reading, years: Range, ages: Range) -> Result<Grid> {
        let by_age = |series: Series| {
            let ages = Range::around(series.keys().copied()).unwrap_or(ages);
            Grid::from_fn(years, ages, |_, age| series.get(&age).copied())
        };
        let grid = match self.settings.kind() {
            "integer" | "float" => Grid::constant(years, ages, self.settings.parse()?),
            "array" => {
                let values: Vec<f64> = self.settings.parse()?;
                if values.len() != ages.len() {
                    return Err(self
                        .error(&format!(
                            "has {} values, for the {} ages {ages}",
                            values.len(),
                            ages.len()
                        ))
                        .into());
                }
                by_age(ages.iter().zip(values).collect())
            }
            _ => match self.contents(reading)?.0 {
                Contents::YearsAndAges(grid) => grid,
                Contents::Ages(series) => by_age(series),
                Contents::Years(series) => {
                    let years = Range::around(series.keys().copied()).unwrap_or(years);
                    Grid::from_fn(years, ages, |year, _| series.get(&year).copied())
                }
            },
        };
        if grid
            .cells()
            .any(|(_, _, value)| !(value >= 0.0 && value.is_finite()))
        {
            return Err(self.error("must be a finite number, 0 or more").into());
        }
        Ok(self.adjust(&grid))
    }
}

/// The property under `key`, if it is given. No value may be above `most`.
pub fn property(
    stock: &Stock,
    data: &Settings,
    key: &str,
    most: f64,
    reading: &mut Reading,
) -> Result<Option<Grid>> {
    let Some(entry) = Entry::find(data, key)? else {
        return Ok(None);
    };
    if stock.ages.is_empty() || stock.years.is_empty() {
        return Err(entry
            .error("needs the stock's years and ages")
            .with_hint("give `years` and `ages`, or `catch_at_age`")
            .into());
    }
    let grid = entry.property(reading, stock.years, stock.ages)?;
    if let Some((year, age, value)) = grid.cells().find(|cell| cell.2 > most) {
        let error = entry.error(&format!(
            "is {value} at age {age} in {year}, but can be at most {most}"
        ));
        return Err(error
            .with_hint("if it is in percent, write { file = \"...\", scale = 0.01 }")
            .into());
    }
    if grid.within(grid.years, stock.ages).cells().next().is_none() {
        return Err(entry
            .error(&format!("has no values at the ages {}", stock.ages))
            .into());
    }
    Ok(Some(grid))
}

/// A sheet, or a file named `.csv` or `.tsv`, never is; any other is unless it has a header with `year` or `age`.
pub fn is_lowestoft(source: &Source) -> bool {
    let name = source.name().to_lowercase();
    let is_headed = || Csv::parse(source).is_ok_and(|table| table.is_headed());
    !name.ends_with(".csv")
        && !name.ends_with(".tsv")
        && text::split_sheet(&name).is_none()
        && (lowestoft::has_table_heading(source)
            || lowestoft::looks_like_tuning(source)
            || !is_headed())
}
