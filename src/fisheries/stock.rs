//! The data of one stock, as every method sees them.

use super::average::mean;
use super::grid::{Grid, Range, Series};
use super::projection::Biology;

/// Selection is seldom constant for longer than this, so defaults look no further back.
pub const RECENT_YEARS: i32 = 25;
/// A forecast's weights and maturity are means over so many years, by default.
pub const BIOLOGY_YEARS: i32 = 3;

/// Catches, surveys and biology. Numbers times weights give biomass in the unit of the landings.
///
/// Observations keep their zeros, and missing or negative ones are absent.
#[derive(Debug, Clone, PartialEq)]
pub struct Stock {
    /// The years of catch data to assess. Surveys, indices and biology may run past them.
    /// Empty for a stock that has only length data.
    pub years: Range,
    /// Empty for a stock without age data.
    pub ages: Range,
    /// Whether the last age also holds all older fish.
    pub plus_group: bool,
    /// The ages of mean F, if the user named them; see [`Stock::mean_f_ages`].
    pub fbar: Option<Range>,
    /// It may cover only some of the years and ages.
    pub catch_at_age: Option<Grid>,
    /// The total catch by weight.
    pub landings: Series,
    pub catch_weight: Option<Grid>,
    pub stock_weight: Option<Grid>,
    /// The share of the catch's weight that is landed, if the rest is known to be discarded.
    pub landed_share: Option<Grid>,
    pub natural_mortality: Option<Grid>,
    pub maturity: Option<Grid>,
    pub f_before_spawning: Option<Grid>,
    pub m_before_spawning: Option<Grid>,
    /// A selection pattern by age that is taken as known.
    pub selection: Option<Series>,
    pub surveys: Vec<Survey>,
    pub indices: Vec<Index>,
    /// Pairs of age and length.
    pub length_at_age: Vec<(f64, f64)>,
    pub length_frequencies: Option<LengthFrequencies>,
}

/// An index of numbers by year and age.
#[derive(Debug, Clone, PartialEq)]
pub struct Survey {
    pub name: String,
    /// The middle of the survey's period, as a share of the year.
    pub time: f64,
    /// Whether its last age also holds all older fish.
    pub plus_group: bool,
    pub values: Grid,
}

/// An index of biomass by year.
#[derive(Debug, Clone, PartialEq)]
pub struct Index {
    pub name: String,
    /// The middle of its period, as a share of the year.
    pub time: f64,
    /// Whether it sees mature fish only.
    pub spawning: bool,
    /// Whether it sees each age as the fishery does.
    pub exploitable: bool,
    pub values: Series,
}

impl Index {
    /// An index of total biomass.
    pub fn new(name: impl Into<String>, time: f64, values: Series) -> Self {
        Self {
            name: name.into(),
            time,
            spawning: false,
            exploitable: false,
            values,
        }
    }
}

/// Counts by length class in one or more samples.
#[derive(Debug, Clone, PartialEq)]
pub struct LengthFrequencies {
    /// The classes' midpoints, ascending.
    pub midpoints: Vec<f64>,
    /// Each column's heading, such as a date, and its count in every class.
    pub samples: Vec<(String, Vec<f64>)>,
}

impl Stock {
    /// A stock with no data yet.
    pub fn new(years: Range, ages: Range) -> Self {
        Self {
            years,
            ages,
            plus_group: false,
            fbar: None,
            catch_at_age: None,
            landings: Series::new(),
            catch_weight: None,
            stock_weight: None,
            landed_share: None,
            natural_mortality: None,
            maturity: None,
            f_before_spawning: None,
            m_before_spawning: None,
            selection: None,
            surveys: Vec::new(),
            indices: Vec::new(),
            length_at_age: Vec::new(),
            length_frequencies: None,
        }
    }

    /// The biology of one year, at every age of the stock.
    ///
    /// A year that a table lacks takes the nearest year's values. An age that it lacks has no
    /// weight or maturity, and the natural mortality of the nearest age.
    pub fn biology(&self, year: i32) -> Biology {
        let at_age = |grid: &Option<Grid>| -> Vec<f64> {
            let value = |age| grid.as_ref().and_then(|grid| grid.held(year, age));
            self.ages
                .iter()
                .map(|age| value(age).unwrap_or(0.0))
                .collect()
        };
        let mortality = |age| {
            let grid = self.natural_mortality.as_ref()?;
            grid.held(year, grid.ages.nearest(age))
        };
        Biology {
            plus_group: self.plus_group,
            natural_mortality: self
                .ages
                .iter()
                .map(|age| mortality(age).unwrap_or(0.0))
                .collect(),
            catch_weight: at_age(&self.catch_weight),
            stock_weight: at_age(&self.stock_weight),
            maturity: at_age(&self.maturity),
            f_before_spawning: at_age(&self.f_before_spawning),
            m_before_spawning: at_age(&self.m_before_spawning),
        }
    }

    /// The last years with catches, or all of them if there are fewer.
    pub fn last_years(&self, count: i32) -> Range {
        Range::new(self.years.last + 1 - count, self.years.last).overlap(self.years)
    }

    /// Means over some years.
    pub fn mean_biology(&self, years: Range) -> Biology {
        let each: Vec<Biology> = years.iter().map(|year| self.biology(year)).collect();
        let means = |part: fn(&Biology) -> &[f64]| -> Vec<f64> {
            let at_age = |age: usize| mean(each.iter().map(|year| part(year)[age]));
            (0..self.ages.len()).map(at_age).collect()
        };
        Biology {
            catch_weight: means(|year| &year.catch_weight),
            stock_weight: means(|year| &year.stock_weight),
            maturity: means(|year| &year.maturity),
            natural_mortality: means(|year| &year.natural_mortality),
            ..self.biology(self.years.last)
        }
    }

    /// The biology of the forecast: the last year's, but for weights and maturity, which are
    /// means over the last three years.
    pub fn forecast_biology(&self) -> Biology {
        Biology {
            natural_mortality: self.biology(self.years.last).natural_mortality,
            ..self.mean_biology(self.last_years(BIOLOGY_YEARS))
        }
    }

    /// At each age, the mean over some years of the weight landed for each fish caught.
    pub fn landed_weight(&self, years: Range) -> Option<Vec<f64>> {
        let (share, weight) = self.landed_share.as_ref().zip(self.catch_weight.as_ref())?;
        let landed = |year, age| {
            share.held(year, age).unwrap_or(1.0) * weight.held(year, age).unwrap_or(0.0)
        };
        let at_age = |age| mean(years.iter().map(|year| landed(year, age)));
        Some(self.ages.iter().map(at_age).collect())
    }

    /// The part of the year's catch that was landed, if discards are known.
    pub fn landed_catch(&self, year: i32) -> Option<f64> {
        let (catch, weights) = (
            self.catch_at_age.as_ref()?,
            self.landed_weight(Range::new(year, year))?,
        );
        let landed = self
            .ages
            .iter()
            .zip(weights)
            .filter_map(|(age, weight)| Some(catch.get(year, age)? * weight));
        Some(self.total_catch(year)? * landed.sum::<f64>() / self.sum_of_products(year)?)
    }

    /// A positive value of one age of a survey, or of an index.
    pub fn surveyed(&self, fleet: &str, year: i32, age: Option<i32>) -> Option<f64> {
        match age {
            Some(age) => self
                .surveys
                .iter()
                .find(|survey| survey.name == fleet)?
                .values
                .positive(year, age),
            None => {
                let index = self.indices.iter().find(|index| index.name == fleet)?;
                index
                    .values
                    .get(&year)
                    .copied()
                    .filter(|&value| value > 0.0)
            }
        }
    }

    /// For each survey and index, its name and the stock without it.
    pub fn without_each_fleet(&self) -> Vec<(String, Self)> {
        let without = |place: usize| {
            let mut stock = self.clone();
            let name = match place.checked_sub(self.surveys.len()) {
                None => stock.surveys.remove(place).name,
                Some(place) => stock.indices.remove(place).name,
            };
            (name, stock)
        };
        (0..self.surveys.len() + self.indices.len())
            .map(without)
            .collect()
    }

    /// Catch numbers times catch weights, if the year has catch at age.
    pub fn sum_of_products(&self, year: i32) -> Option<f64> {
        let catch = self
            .catch_at_age
            .as_ref()
            .filter(|catch| catch.has_year(year))?;
        let weights = self.catch_weight.as_ref()?;
        let product = |age| Some(catch.get(year, age)? * weights.held(year, age)?);
        Some(catch.ages.iter().filter_map(product).sum())
    }

    /// The year's catch by weight: the landings, or else the sum of products.
    pub fn total_catch(&self, year: i32) -> Option<f64> {
        self.landings
            .get(&year)
            .copied()
            .or_else(|| self.sum_of_products(year))
    }

    /// The youngest age by which `share` of the catch has been taken, in numbers or by weight.
    pub fn age_at_catch_share(&self, share: f64, by_weight: bool) -> Option<i32> {
        let catch = self.catch_at_age.as_ref()?.within(self.years, self.ages);
        let mut totals = Series::new();
        for (year, age, number) in catch.cells() {
            let weight = if by_weight {
                self.catch_weight.as_ref()?.held(year, age)
            } else {
                Some(1.0)
            };
            *totals.entry(age).or_default() += number * weight.unwrap_or(0.0);
        }
        let mut left = share * totals.values().sum::<f64>();
        totals.into_iter().find_map(|(age, total)| {
            left -= total;
            (total > 0.0 && left <= 0.0).then_some(age)
        })
    }

    /// The ages of mean F: the user's, or those that give the middle 80% of the catch by weight.
    pub fn mean_f_ages(&self) -> Option<Range> {
        self.fbar.or_else(|| {
            Some(Range::new(
                self.age_at_catch_share(0.1, true)?,
                self.age_at_catch_share(0.9, true)?,
            ))
        })
    }

    /// Those ages, or all of them for a stock with no catch at age to choose by.
    pub fn mean_f_ages_or_all(&self) -> Range {
        self.mean_f_ages().unwrap_or(self.ages)
    }

    /// The stock with these as its years. Its tables are kept whole.
    pub fn over(&self, years: Range) -> Self {
        Self {
            years,
            ..self.clone()
        }
    }

    /// The stock as it would have been assessed with catches up to `last_year`.
    ///
    /// A survey or index that runs past the catches keeps that lead.
    pub fn truncated(&self, last_year: i32) -> Self {
        let mut stock = self.clone();
        stock.years.last = last_year.min(self.years.last);
        let end = |last: i32| stock.years.last + (last - self.years.last).max(0);
        let cut =
            |grid: &mut Grid| *grid = grid.within(Range::new(0, end(grid.years.last)), grid.ages);
        for survey in &mut stock.surveys {
            cut(&mut survey.values);
        }
        for index in &mut stock.indices {
            let last = index.values.keys().next_back().map_or(0, |&last| end(last));
            index.values.retain(|&year, _| year <= last);
        }
        stock
            .surveys
            .retain(|survey| survey.values.cells().next().is_some());
        stock.indices.retain(|index| !index.values.is_empty());
        stock.catch_at_age = self
            .catch_at_age
            .as_ref()
            .map(|catch| catch.within(stock.years, catch.ages));
        stock.landings.retain(|&year, _| year <= last_year);
        stock
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn stock() -> Stock {
        let (years, ages) = (Range::new(2000, 2009), Range::new(1, 4));
        let survey = |name: &str, first, last| Survey {
            name: name.into(),
            time: 0.5,
            plus_group: false,
            values: Grid::constant(Range::new(first, last), ages, 1.0),
        };
        Stock {
            catch_at_age: Some(Grid::from_fn(years, ages, |_, age| {
                Some([5.0, 50.0, 40.0, 5.0][age as usize - 1])
            })),
            catch_weight: Some(Grid::from_fn(years, ages, |year, _| {
                Some(f64::from(year - 1999))
            })),
            surveys: vec![
                survey("spring", 2000, 2010),
                survey("fall", 2000, 2009),
                survey("new", 2008, 2009),
            ],
            ..Stock::new(years, ages)
        }
    }

    #[test]
    fn a_peel_keeps_each_surveys_lead_and_drops_those_not_yet_begun() {
        let peel = stock().truncated(2006);
        let ends: Vec<i32> = peel
            .surveys
            .iter()
            .map(|survey| survey.values.years.last)
            .collect();
        assert_eq!(ends, [2007, 2006]);
        assert_eq!(peel.total_catch(2007), None);
        assert_eq!(peel.forecast_biology().catch_weight, [6.0; 4]);
    }

    #[test]
    fn mean_f_covers_the_middle_of_the_catch() {
        assert_eq!(stock().mean_f_ages(), Some(Range::new(2, 3)));
    }
}
