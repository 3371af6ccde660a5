//! Projections of a production model at multiples of the last year's F.

use super::equations::{Logistic, Year};
use crate::expression::Expr;
use crate::fisheries::baseline::figure::figure;
use crate::fisheries::fit::{Fit, Table};
use crate::plot::{Chart, Colour};

impl<'g> Logistic<'g> {
    /// The years that follow `last`, with F held at a multiple of its own.
    pub fn project(self, last: Year<'g>, multiple: f64) -> impl Iterator<Item = Year<'g>> {
        let f = multiple * last.f;
        std::iter::successors(Some(self.at_f(last.next, f)), move |year| {
            Some(self.at_f(year.next, f))
        })
    }
}

/// The catch in each projected year, and B/Bmsy at its end, for each multiple.
pub struct Projections<'g> {
    first_year: i32,
    years: usize,
    multiples: Vec<f64>,
    outputs: Vec<Expr<'g>>,
}

impl<'g> Projections<'g> {
    pub fn new(
        model: Logistic<'g>,
        last: Year<'g>,
        last_year: i32,
        multiples: &[f64],
        years: usize,
    ) -> Self {
        let projected = multiples
            .iter()
            .flat_map(|&multiple| model.project(last, multiple).take(years));
        let outputs = projected
            .flat_map(|year| [year.f * year.fished, 2.0 * year.next / model.k])
            .collect();
        Self {
            first_year: last_year + 1,
            years,
            multiples: multiples.to_vec(),
            outputs,
        }
    }

    pub fn outputs(&self) -> &[Expr<'g>] {
        &self.outputs
    }

    /// Adds a table and a figure, given the outputs' values at the estimate and in any bootstrap trials.
    pub fn report(&self, values: &[f64], trials: &[&[f64]], unit: &str, fit: &mut Fit) {
        if self.multiples.is_empty() {
            return;
        }
        let mut rows = Vec::new();
        let mut chart = Chart::by_year("Projected biomass", "Biomass on 1 January / Bmsy")
            .y_from_zero()
            .horizontal("", Colour::GREY, 1.0);
        let now = fit
            .quantities
            .get("b_over_bmsy")
            .map_or(f64::NAN, |ratio| ratio.estimate);
        for (place, multiple) in self.multiples.iter().enumerate() {
            let mut path = vec![(f64::from(self.first_year), now)];
            for (step, year) in (0..self.years).zip(self.first_year..) {
                let catch = 2 * (place * self.years + step);
                let above = trials.iter().filter(|trial| trial[catch + 1] > 1.0).count();
                let mut row = vec![f64::from(year), values[catch], values[catch + 1]];
                row.extend((!trials.is_empty()).then(|| above as f64 / trials.len() as f64));
                rows.push((multiple.to_string(), row));
                path.push((f64::from(year + 1), values[catch + 1]));
            }
            chart = chart.line(&format!("{multiple} × F"), Colour::series(place), &path);
        }
        let columns = [
            "multiple of F",
            "year",
            "catch",
            "B/Bmsy at the year's end",
            "P(B > Bmsy)",
        ];
        let columns = columns[..if trials.is_empty() { 4 } else { 5 }]
            .iter()
            .map(|column| column.to_string())
            .collect();
        let held = format!("F held at multiples of its {} value", self.first_year - 1);
        fit.tables.push(Table {
            name: "projections".into(),
            caption: format!("Projections with {held}; catch in {unit}"),
            columns,
            rows,
        });
        fit.figures.push(figure(
            "projections",
            format!("The point estimate, projected with {held}."),
            &chart,
        ));
    }
}
