//! Ranges of years or ages, and tables of numbers over them.

use std::collections::BTreeMap;
use std::fmt;

use serde::{Deserialize, Serialize};

/// Values by year or by age. Missing values are absent.
pub type Series = BTreeMap<i32, f64>;

/// Whole years or ages, both ends included; `[first, last]` in `stock.toml`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "Vec<i32>", into = "[i32; 2]")]
pub struct Range {
    pub first: i32,
    pub last: i32,
}

impl Range {
    /// No year or age is larger than this, which bounds the size of every table.
    pub const LARGEST: i32 = 9999;

    pub fn new(first: i32, last: i32) -> Self {
        Self { first, last }
    }

    /// The shortest range that holds all of `values`.
    pub fn around(values: impl IntoIterator<Item = i32>) -> Option<Self> {
        values
            .into_iter()
            .map(|value| Self::new(value, value))
            .reduce(Self::union)
    }

    pub fn len(self) -> usize {
        (self.last - self.first + 1).max(0) as usize
    }

    pub fn is_empty(self) -> bool {
        self.last < self.first
    }

    pub fn iter(self) -> std::ops::RangeInclusive<i32> {
        self.first..=self.last
    }

    pub fn contains(self, value: i32) -> bool {
        self.iter().contains(&value)
    }

    pub fn covers(self, other: Self) -> bool {
        self.contains(other.first) && self.contains(other.last)
    }

    /// The place of `value`, counted from 0. It must be in the range.
    pub fn index(self, value: i32) -> usize {
        debug_assert!(self.contains(value));
        (value - self.first) as usize
    }

    pub fn nearest(self, value: i32) -> i32 {
        value.min(self.last).max(self.first)
    }

    pub fn union(self, other: Self) -> Self {
        Self::new(self.first.min(other.first), self.last.max(other.last))
    }

    /// The periods that start at `first` and at each of these ascending values, up to `last`.
    pub fn split_at(self, changes: &[i32]) -> Vec<Self> {
        let changes = || changes.iter().copied().filter(|&start| start <= self.last);
        let starts = [self.first].into_iter().chain(changes());
        let ends = changes().map(|start| start - 1).chain([self.last]);
        starts
            .zip(ends)
            .map(|(first, last)| Self::new(first, last))
            .collect()
    }

    /// What the two have in common, which may be empty.
    pub fn overlap(self, other: Self) -> Self {
        Self::new(self.first.max(other.first), self.last.min(other.last))
    }
}

impl TryFrom<Vec<i32>> for Range {
    type Error = String;

    fn try_from(ends: Vec<i32>) -> Result<Self, String> {
        let [first, last] = ends[..] else {
            return Err("a range is two whole numbers, [first, last]".into());
        };
        if first > last {
            return Err(format!("the range [{first}, {last}] runs backwards"));
        }
        if first < 0 || last > Self::LARGEST {
            return Err(format!(
                "years and ages lie between 0 and {}",
                Self::LARGEST
            ));
        }
        Ok(Self::new(first, last))
    }
}

/// From `2:4`, `2-4` or a single `3`.
impl std::str::FromStr for Range {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (first, last) = text.split_once([':', '-']).unwrap_or((text, text));
        let ends: Result<Vec<i32>, _> =
            [first, last].iter().map(|end| end.trim().parse()).collect();
        ends.map_err(|_| "write the first and the last, as in 2:4")?
            .try_into()
    }
}

impl From<Range> for [i32; 2] {
    fn from(range: Range) -> Self {
        [range.first, range.last]
    }
}

impl fmt::Display for Range {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.first == self.last {
            return write!(out, "{}", self.first);
        }
        write!(out, "{}-{}", self.first, self.last)
    }
}

/// A table by year and age, in which any cell may be missing.
#[derive(Debug, Clone, PartialEq)]
pub struct Grid {
    pub years: Range,
    pub ages: Range,
    values: Vec<Option<f64>>,
}

impl Grid {
    pub fn from_fn(
        years: Range,
        ages: Range,
        mut value: impl FnMut(i32, i32) -> Option<f64>,
    ) -> Self {
        let cells = years
            .iter()
            .flat_map(|year| ages.iter().map(move |age| (year, age)));
        Self {
            years,
            ages,
            values: cells.map(|(year, age)| value(year, age)).collect(),
        }
    }

    pub fn constant(years: Range, ages: Range, value: f64) -> Self {
        Self::from_fn(years, ages, |_, _| Some(value))
    }

    /// `None` for a missing cell, and for one outside the table.
    pub fn get(&self, year: i32, age: i32) -> Option<f64> {
        if !self.years.contains(year) || !self.ages.contains(age) {
            return None;
        }
        self.values[self.years.index(year) * self.ages.len() + self.ages.index(age)]
    }

    /// The cell if a logarithm can be taken of it.
    pub fn positive(&self, year: i32, age: i32) -> Option<f64> {
        self.get(year, age).filter(|&value| value > 0.0)
    }

    /// The value for this age in the nearest year that has one; the earlier year wins a tie.
    pub fn held(&self, year: i32, age: i32) -> Option<f64> {
        let year = self.years.nearest(year);
        (0..self.years.len() as i32).find_map(|gap| {
            self.get(year - gap, age)
                .or_else(|| self.get(year + gap, age))
        })
    }

    /// `(year, age, value)` for every cell that is not missing, year by year.
    pub fn cells(&self) -> impl Iterator<Item = (i32, i32, f64)> + '_ {
        self.years.iter().flat_map(move |year| {
            self.ages
                .iter()
                .filter_map(move |age| Some((year, age, self.get(year, age)?)))
        })
    }

    /// Whether the year has any positive value.
    pub fn has_year(&self, year: i32) -> bool {
        self.ages
            .iter()
            .any(|age| self.positive(year, age).is_some())
    }

    /// The part of the table inside these years and ages.
    pub fn within(&self, years: Range, ages: Range) -> Self {
        let (years, ages) = (self.years.overlap(years), self.ages.overlap(ages));
        Self::from_fn(years, ages, |year, age| self.get(year, age))
    }

    pub fn map(&self, change: impl Fn(f64) -> Option<f64>) -> Self {
        Self::from_fn(self.years, self.ages, |year, age| {
            self.get(year, age).and_then(&change)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_gap_takes_the_nearest_year_and_never_another_age() {
        let grid = Grid::from_fn(Range::new(2000, 2004), Range::new(1, 2), |year, age| {
            (age == 1 && year % 4 == 0).then_some(f64::from(year))
        });
        let held = [1990, 2002, 2003, 2020].map(|year| grid.held(year, 1));
        assert_eq!(held, [2000.0, 2000.0, 2004.0, 2004.0].map(Some));
        assert_eq!(grid.held(2000, 2), None);
    }

    #[test]
    fn a_table_cut_to_other_years_is_empty() {
        let grid = Grid::constant(Range::new(2000, 2004), Range::new(1, 2), 1.0);
        let cut = grid.within(Range::new(1990, 1995), grid.ages);
        assert_eq!((cut.cells().count(), cut.held(2000, 1)), (0, None));
    }
}
