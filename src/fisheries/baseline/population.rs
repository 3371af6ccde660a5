//! A stock's numbers and fishing mortality by year and age, and what every age-structured fit reports of them.

use super::estimation::{Problem, Results, mean, total};
use crate::diagnostic::Result;
use crate::expression::Expr;
use crate::fisheries::fit::{Fit, Table};
use crate::fisheries::grid::Range;
use crate::fisheries::projection::{Biology, Number};
use crate::fisheries::settings::{Settings, suggest};
use crate::fisheries::stock::{Index, Stock, Survey};

impl Number for Expr<'_> {
    fn exponential(self) -> Self {
        self.exp()
    }
}

/// Every table has a row for each year with catches, and one for the year after.
pub struct Population<'g> {
    /// The years with catches.
    pub years: Range,
    pub ages: Range,
    /// On 1 January.
    pub numbers: Vec<Vec<Expr<'g>>>,
    /// The year after the catches repeats the last.
    pub f: Vec<Vec<Expr<'g>>>,
    pub biology: Vec<Biology>,
}

/// The survey that the setting `key` names.
pub fn named_survey<'a>(
    settings: &Settings,
    key: &str,
    stock: &'a Stock,
    name: &str,
) -> Result<&'a Survey> {
    let found = stock.surveys.iter().find(|survey| survey.name == name);
    found.ok_or_else(|| {
        let names = Vec::from_iter(stock.surveys.iter().map(|survey| survey.name.as_str()));
        let error = settings.error(key, format!("there is no survey `{name}`"));
        error.with_hint(suggest(name, &names)).into()
    })
}

/// The years with catches, and the year after.
pub fn with_year_after(years: Range) -> Range {
    Range::new(years.first, years.last + 1)
}

/// Refuses a stock that lacks what every age-structured method needs.
pub fn require_age_data(settings: &Settings, stock: &Stock) -> Result<()> {
    let needed = [
        ("catch_at_age", &stock.catch_at_age),
        ("natural_mortality", &stock.natural_mortality),
        ("catch_weight", &stock.catch_weight),
    ];
    for (key, table) in needed {
        let present = table
            .as_ref()
            .is_some_and(|table| table.cells().next().is_some());
        settings.require(
            present,
            "method",
            format!("this method needs `{key}` under [data]"),
        )?;
    }
    settings.require(
        stock.ages.len() >= 3,
        "method",
        "this method needs at least three ages",
    )
}

/// The age from which selection is taken as level unless the user says otherwise: that by which
/// 90% of the fish caught have been taken, and at most the last but one.
pub fn fully_selected_age(stock: &Stock) -> i32 {
    let most_taken = stock.age_at_catch_share(0.9, false);
    most_taken
        .unwrap_or(stock.ages.last)
        .min(stock.ages.last - 1)
}

impl<'g> Population<'g> {
    fn alive(&self, row: usize, column: usize, time: f64) -> Expr<'g> {
        self.numbers[row][column] * self.biology[row].survival(column, self.f[row][column], time)
    }

    /// The numbers behind these ages of a survey, at its time of year.
    pub fn surveyed(&self, survey: &Survey, year: i32, ages: Range) -> Expr<'g> {
        let open = survey.plus_group && ages.last == survey.values.ages.last;
        let ages = Range::new(ages.first, if open { self.ages.last } else { ages.last });
        let row = with_year_after(self.years).index(year);
        total(
            ages.iter()
                .map(|age| self.alive(row, self.ages.index(age), survey.time)),
        )
    }

    /// The biomass behind an index, at its time of year.
    pub fn indexed(&self, index: &Index, year: i32) -> Expr<'g> {
        let row = with_year_after(self.years).index(year);
        let biology = &self.biology[row];
        let seen = |column: usize| {
            let share = if index.spawning {
                biology.maturity[column]
            } else {
                1.0
            };
            let weighed =
                self.alive(row, column, index.time) * (biology.stock_weight[column] * share);
            match index.exploitable {
                true => weighed * self.f[row][column] / mean(self.f[row].iter().copied()),
                false => weighed,
            }
        };
        total((0..self.ages.len()).map(seen))
    }

    /// The geometric mean of recruitment over the last `count` years with catches.
    pub fn mean_recruits(&self, count: usize) -> Expr<'g> {
        mean(
            self.numbers[..self.years.len()]
                .iter()
                .rev()
                .take(count)
                .map(|numbers| numbers[0].ln()),
        )
        .exp()
    }

    /// Reports biomass and spawning biomass in `biomass_years`, and recruitment and mean F in the years with catches.
    pub fn report(&self, stock: &Stock, biomass_years: Range, results: &mut Results<'g>) {
        let mean_ages = stock
            .mean_f_ages()
            .map(|ages| ages.overlap(self.ages))
            .filter(|ages| !ages.is_empty());
        for (row, year) in biomass_years.iter().enumerate() {
            let (biology, numbers, f) = (&self.biology[row], &self.numbers[row], &self.f[row]);
            results.series("biomass", year, biology.biomass(numbers));
            if stock.maturity.is_some() {
                results.series("ssb", year, biology.spawning_biomass(numbers, f));
            }
            if self.years.contains(year) {
                results.series("recruitment", year, numbers[0]);
                if let Some(ages) = mean_ages {
                    results.series(
                        "fbar",
                        year,
                        mean(ages.iter().map(|age| f[self.ages.index(age)])),
                    );
                }
            }
        }
    }

    /// Reports the catch at the last year's F, with these recruits in every year after it.
    pub fn forecast(
        &self,
        biology: &Biology,
        recruits: Expr<'g>,
        years: usize,
        results: &mut Results<'g>,
    ) {
        let row = self.years.len();
        let mut numbers = self.numbers[row].clone();
        numbers[0] = recruits;
        for (catch, year) in biology
            .status_quo(&numbers, &self.f[row], recruits, years)
            .into_iter()
            .zip(self.years.last + 1..)
        {
            results.forecast(year, catch);
        }
    }

    /// Says what the series of [`Population::report`] mean, and adds the tables by year and age.
    pub fn describe(&self, stock: &Stock, problem: &Problem<'g>, fit: &mut Fit) {
        fit.definitions
            .insert("recruitment".into(), format!("age {}", self.ages.first));
        if let Some(ages) = stock.mean_f_ages() {
            fit.definitions
                .insert("fbar".into(), format!("ages {ages}"));
        }
        for (names, rows) in [
            (Table::NUMBERS, &self.numbers[..]),
            (Table::F, &self.f[..self.years.len()]),
        ] {
            let values = problem.values(&rows.concat());
            fit.tables
                .push(Table::at_age(names, self.years.first, self.ages, &values));
        }
    }
}
