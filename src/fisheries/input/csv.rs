//! Fisheries tables in CSV or a sheet, wide or long.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

use super::check_size;
use crate::data::Table;
use crate::diagnostic::{Diagnostic, Result, Source, Span};
use crate::fisheries::grid::{Grid, Range, Series};
use crate::fisheries::settings::suggest;
use crate::fisheries::stock::LengthFrequencies;

const YEAR: &[&str] = &["year", "years", "yr"];
const AGE: &[&str] = &["age", "ages"];
const FLEET: &[&str] = &["fleet", "survey"];
const TOTAL: &[&str] = &["total", "sum", "all"];
const VALUE: &[&str] = &["value", "data"];

/// What a table turned out to hold.
pub enum Contents {
    Years(Series),
    Ages(Series),
    YearsAndAges(Grid),
}

/// Which part of a table is wanted, where it holds several.
#[derive(Default, Clone, Copy)]
pub struct Part<'a> {
    pub column: Option<&'a str>,
    pub fleet: Option<&'a str>,
    /// The name of what is being read, tried as a column and as a fleet if neither is given.
    pub name: &'a str,
}

/// A column of numbers or a fleet that a table has beside the part that was read.
#[derive(PartialEq)]
pub struct Unread {
    pub kind: &'static str,
    pub name: String,
}

pub struct Csv(Table);

/// The whole number in a label such as `7`, `14+`, `age 7`, `X7` or `1998.0`.
fn label(text: &str) -> Option<i32> {
    let text = text.to_lowercase();
    let text = ["age", "year", "a", "x"]
        .iter()
        .find_map(|prefix| text.strip_prefix(prefix))
        .unwrap_or(&text);
    let text = text.trim_start_matches([' ', '_', '.']);
    let text = ["+", "plus", "gp"]
        .iter()
        .find_map(|suffix| text.strip_suffix(suffix))
        .unwrap_or(text);
    let value: f64 = text
        .trim()
        .trim_end_matches('_')
        .replace(',', ".")
        .parse()
        .ok()?;
    (value.fract() == 0.0 && (0.0..=f64::from(Range::LARGEST)).contains(&value))
        .then_some(value as i32)
}

impl Csv {
    pub fn parse(source: &Source) -> Result<Self> {
        let table = Self(Table::parse(source)?);
        table.check_keys()?;
        Ok(table)
    }

    /// Refuses a table that leaves in doubt which column a heading means, or which fleet a row is of.
    fn check_keys(&self) -> Result<(), Diagnostic> {
        for (column, header) in self.0.headers.iter().enumerate() {
            let first = self
                .0
                .headers
                .iter()
                .position(|other| other.text == header.text);
            if first != Some(column) && !header.text.is_empty() && self.has_numbers(column) {
                let error = self.error(
                    header.span,
                    format!("the heading `{}` is given twice", header.text),
                );
                return Err(error.with_hint("remove or rename one of the two columns"));
            }
        }
        let fleets = || {
            self.find(FLEET)
                .into_iter()
                .flat_map(|column| self.0.rows.iter().map(move |row| &row[column]))
        };
        match fleets().find(|cell| cell.text.is_empty()) {
            Some(cell) if fleets().any(|cell| !cell.text.is_empty()) => Err(self
                .error(cell.span, "this row names no fleet".into())
                .with_hint("write the fleet's name in every row")),
            _ => Ok(()),
        }
    }

    /// The rows and columns that the table's reader left out.
    pub fn notes(&self) -> Vec<Diagnostic> {
        self.0.notes.clone()
    }

    fn has_numbers(&self, column: usize) -> bool {
        (0..self.0.rows.len()).any(|row| matches!(self.0.number(row, column), Ok(Some(_))))
    }

    /// Whether it has a header that a stock's table could have.
    pub fn is_headed(&self) -> bool {
        self.find(YEAR).or(self.find(AGE)).is_some() || self.contents(Part::default()).is_ok()
    }

    /// Whether it has a column for each age or year.
    pub fn is_wide(&self) -> bool {
        self.0
            .headers
            .iter()
            .any(|header| label(&header.text).is_some())
            && !(self.find(YEAR).is_some() && self.find(AGE).is_some())
    }

    pub fn columns_of_numbers(&self) -> Vec<&str> {
        let mut columns = self.value_columns();
        columns.retain(|name| {
            self.0
                .column(name)
                .is_some_and(|column| self.has_numbers(column))
        });
        columns
    }

    /// What reading `part` leaves out.
    pub fn unread(&self, part: Part) -> Vec<Unread> {
        let mut columns = self.columns_of_numbers();
        if self.is_wide() && part.column.is_none() {
            let has_key = self.find(YEAR).or(self.find(AGE)).is_some();
            columns.retain(|name| {
                label(name).is_none() && (has_key || *name != self.0.headers[0].text)
            });
        } else {
            let taken = self.value_column(part).ok();
            columns.retain(|name| self.0.column(name) != taken);
        }
        let mut fleets = self.fleets();
        let has_several = fleets.len() > 1;
        fleets.retain(|fleet| has_several && *fleet != part.fleet.unwrap_or(part.name));
        let unread = |kind| {
            move |name: &str| Unread {
                kind,
                name: name.into(),
            }
        };
        let columns = columns.into_iter().map(unread("column"));
        columns
            .chain(fleets.into_iter().map(unread("fleet")))
            .collect()
    }

    fn error(&self, span: Span, message: String) -> Diagnostic {
        Diagnostic::error(message).at(&self.0.source, span)
    }

    fn header_error(&self, message: String) -> Diagnostic {
        self.error(self.0.headers[0].span, message)
    }

    fn find(&self, names: &[&str]) -> Option<usize> {
        names.iter().find_map(|name| self.0.column(name))
    }

    fn key(&self, row: usize, column: usize, what: &str) -> Result<i32> {
        let cell = &self.0.rows[row][column];
        label(&cell.text).ok_or_else(|| {
            self.error(cell.span, format!("`{}` is not {what}", cell.text))
                .into()
        })
    }

    /// Negative values are missing, as in the Lowestoft formats.
    fn value(&self, row: usize, column: usize) -> Result<Option<f64>> {
        match self.0.number(row, column)? {
            Some(value) if value.is_infinite() => Err(self
                .error(
                    self.0.rows[row][column].span,
                    "this value is infinite".into(),
                )
                .into()),
            value => Ok(value.filter(|&value| value >= 0.0)),
        }
    }

    /// The headings other than year, age and fleet.
    fn value_columns(&self) -> Vec<&str> {
        let keys = [YEAR, AGE, FLEET].map(|names| self.find(names));
        let headers = self.0.headers.iter().enumerate();
        let kept = headers
            .filter(|(column, header)| !keys.contains(&Some(*column)) && !header.text.is_empty());
        kept.map(|(_, header)| header.text.as_str()).collect()
    }

    /// The different names in the fleet column, if there is one.
    pub fn fleets(&self) -> Vec<&str> {
        let Some(column) = self.find(FLEET) else {
            return Vec::new();
        };
        let names: indexmap::IndexSet<&str> = self
            .0
            .rows
            .iter()
            .map(|row| row[column].text.as_str())
            .collect();
        names.into_iter().collect()
    }

    /// Whether some age is written with a `+`.
    pub fn marks_plus_group(&self) -> bool {
        let ages = self
            .find(AGE)
            .into_iter()
            .flat_map(|column| self.0.rows.iter().map(move |row| &row[column]));
        self.0
            .headers
            .iter()
            .chain(ages)
            .any(|cell| cell.text.ends_with('+') && label(&cell.text).is_some())
    }

    fn rows(&self, part: Part) -> Result<Vec<usize>> {
        let fleets = self.fleets();
        let all = 0..self.0.rows.len();
        let Some(column) = self
            .find(FLEET)
            .filter(|_| part.fleet.is_some() || fleets.len() > 1)
        else {
            return match part.fleet {
                Some(_) => Err(self
                    .header_error("this table has no column `fleet` or `survey`".into())
                    .into()),
                None => Ok(all.collect()),
            };
        };
        let fleet = part.fleet.unwrap_or(part.name);
        if !fleets.contains(&fleet) {
            let hint = format!("name one with `fleet`: {}", suggest(fleet, &fleets));
            return Err(self
                .header_error(format!("this table has no fleet `{fleet}`"))
                .with_hint(hint)
                .into());
        }
        Ok(all
            .filter(|&row| self.0.rows[row][column].text == fleet)
            .collect())
    }

    fn value_column(&self, part: Part) -> Result<usize> {
        let others = self.value_columns();
        let found = match (part.column, &others[..]) {
            (Some(name), _) | (None, &[name]) => self.0.column(name),
            (None, _) => self.0.column(part.name).or(self.find(VALUE)),
        };
        found.ok_or_else(|| {
            let wanted = part.column.unwrap_or(part.name);
            let hint = format!("name one with `column`: {}", suggest(wanted, &others));
            self.header_error(format!("this table has no column `{wanted}`"))
                .with_hint(hint)
                .into()
        })
    }

    /// The columns headed by an age or a year, if the table is wide.
    fn labelled_columns(&self, part: Part) -> Result<Vec<(usize, i32)>> {
        let headers = self.0.headers.iter().enumerate();
        let labelled: Vec<_> = headers
            .filter_map(|(column, header)| Some((column, label(&header.text)?)))
            .collect();
        if part.column.is_some() || labelled.is_empty() {
            return Ok(Vec::new());
        }
        // A column of numbers under any other heading may be an age, and must not be dropped unseen.
        let keys = [YEAR, AGE, FLEET, TOTAL].map(|names| self.find(names));
        for (column, header) in self.0.headers.iter().enumerate().skip(1) {
            if self.has_numbers(column)
                && label(&header.text).is_none()
                && !keys.contains(&Some(column))
            {
                let error = self.error(
                    header.span,
                    format!("the heading `{}` is not one age or year", header.text),
                );
                return Err(error
                    .with_hint("head the column by its age, such as 7 or 7+, or remove it")
                    .into());
            }
        }
        Ok(labelled)
    }

    pub fn contents(&self, part: Part) -> Result<Contents> {
        let labelled = self.labelled_columns(part)?;
        let (mut year, mut age) = (self.find(YEAR), self.find(AGE));
        if year.is_none()
            && age.is_none()
            && labelled.first().is_some_and(|&(column, _)| column > 0)
        {
            // The corner of a wide table may say anything, but years are larger than ages.
            *(if labelled[0].1 < 1000 {
                &mut year
            } else {
                &mut age
            }) = Some(0);
        }
        if year.is_none() && age.is_none() {
            let error = self.header_error("this table has no column `year` or `age`".into());
            return Err(error.with_hint("give a `year` column and a column per age, or the columns `year`, `age` and `value`").into());
        }
        let is_wide = !labelled.is_empty() && year.is_some() != age.is_some();
        let columns = if is_wide {
            labelled
        } else {
            vec![(self.value_column(part)?, 0)]
        };
        let mut cells = BTreeMap::new();
        for row in self.rows(part)? {
            for &(column, heading) in &columns {
                let year = year.map_or(Ok(heading), |column| self.key(row, column, "a year"))?;
                let age = age.map_or(Ok(heading), |column| self.key(row, column, "an age"))?;
                let Entry::Vacant(place) = cells.entry((year, age)) else {
                    let error = self.error(
                        self.0.rows[row][column].span,
                        "this year or age is given twice".into(),
                    );
                    return Err(error.with_hint("keep one value, or the sum").into());
                };
                place.insert(self.value(row, column)?);
            }
        }
        let range = |pick: fn(&(i32, i32)) -> i32| {
            Range::around(cells.keys().map(pick)).unwrap_or(Range::new(0, 0))
        };
        let (years, ages) = (range(|key| key.0), range(|key| key.1));
        check_size(years, ages)
            .map_err(|error| error.at(&self.0.source, self.0.headers[0].span))?;
        let series = || {
            cells
                .iter()
                .filter_map(|(&(year, age), &value)| Some((year + age, value?)))
                .collect()
        };
        Ok(match (is_wide, year, age) {
            (false, Some(_), None) => Contents::Years(series()),
            (false, None, _) => Contents::Ages(series()),
            _ => Contents::YearsAndAges(Grid::from_fn(years, ages, |year, age| {
                *cells.get(&(year, age))?
            })),
        })
    }

    /// Pairs of age and length. Ages may repeat and have decimals.
    pub fn length_at_age(&self, column: Option<&str>) -> Result<Vec<(f64, f64)>> {
        let age = self
            .find(AGE)
            .ok_or_else(|| self.header_error("this table has no column `age`".into()))?;
        let length = self.value_column(Part {
            column,
            name: "length",
            fleet: None,
        })?;
        let pair = |row| Ok(self.value(row, age)?.zip(self.value(row, length)?));
        (0..self.0.rows.len())
            .map(pair)
            .filter_map(Result::transpose)
            .collect()
    }

    /// Midpoints in the first column, and a sample in each of the others. A blank counts no fish.
    pub fn length_frequencies(&self) -> Result<LengthFrequencies> {
        let rows = 0..self.0.rows.len();
        let mut midpoints: Vec<f64> = Vec::new();
        for row in rows.clone() {
            let midpoint = self
                .value(row, 0)?
                .filter(|value| midpoints.last().is_none_or(|last| value > last));
            let message =
                || "the first column must hold class midpoints in ascending order".to_owned();
            midpoints
                .push(midpoint.ok_or_else(|| self.error(self.0.rows[row][0].span, message()))?);
        }
        let count = |row: usize, column: usize| match self.0.number(row, column)?.unwrap_or(0.0) {
            count if count >= 0.0 && count.is_finite() => Ok(count),
            count => Err(self
                .error(
                    self.0.rows[row][column].span,
                    format!("{count} is not a count of fish"),
                )
                .into()),
        };
        let sample = |column: usize| {
            let counts: Result<_> = rows.clone().map(|row| count(row, column)).collect();
            Ok((self.0.headers[column].text.clone(), counts?))
        };
        let samples: Vec<_> = (1..self.0.headers.len())
            .map(sample)
            .collect::<Result<_>>()?;
        if samples.is_empty() {
            return Err(self
                .header_error("this table has no column of counts".into())
                .into());
        }
        Ok(LengthFrequencies { midpoints, samples })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn cells(text: &str, name: &str) -> Result<Vec<(i32, i32, f64)>> {
        let contents = Csv::parse(&Source::new("t.csv", text))?.contents(Part {
            name,
            ..Part::default()
        })?;
        let Contents::YearsAndAges(grid) = contents else {
            panic!("not by year and age")
        };
        Ok(grid.cells().collect())
    }

    #[test]
    fn wide_long_and_transposed_tables_read_alike() {
        for text in [
            "year,1,2+\n2001,5,0\n2002,NA,7\n",
            "Year/age,Age 1,X2,total\n2002,-1,7,7\n2001,5,0,5\n",
            "age,2001,2002\n1,5,\n2+,0,7\n",
            "age,year,unit,data\n1,2001,a,5\n2,2001,a,0\n2,2002,a,7\n",
            "fleet,year,age,index\nfall,2001,1,5\nspring,2001,1,9\nfall,2001,2,0\nfall,2002,2,7\n",
        ] {
            assert_eq!(
                cells(text, "fall").unwrap(),
                [(2001, 1, 5.0), (2001, 2, 0.0), (2002, 2, 7.0)],
                "{text}"
            );
        }
    }

    #[test]
    fn doubtful_tables_are_refused_with_their_line() {
        for (text, expected) in [
            (
                "year,1,2,plus\n2001,5,1,3\n",
                ["`plus` is not one age", "t.csv:1"],
            ),
            ("year,1,2\n2001,5,1\n2001,5,1\n", ["given twice", "t.csv:3"]),
            (
                "year,1,2-3\n2001,5,1\n",
                ["`2-3` is not one age", "t.csv:1"],
            ),
            (
                "year,1,2\n2001,5,1\n2002.5,5,1\n",
                ["`2002.5` is not a year", "t.csv:3"],
            ),
            ("year,1,2\n2001,5,1\n202,5,1\n", ["202-2001", "mistyped"]),
            (
                "year,age,a,b\n2001,1,5,1\n",
                ["no column `fall`", "`a`, `b`"],
            ),
        ] {
            let error = cells(text, "fall").unwrap_err().to_string();
            assert!(expected.iter().all(|part| error.contains(part)), "{error}");
        }
    }
}
