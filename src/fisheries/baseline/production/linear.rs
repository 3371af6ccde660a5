//! The two production fits that are linear regressions on one index and its effort.

use serde::Deserialize;

use super::effort::{Year, years};
use super::{figures, require_indices};
use crate::diagnostic::{Diagnostic, Result};
use crate::fisheries::baseline::estimation::Regression;
use crate::fisheries::fit::{Cell, Comparison, Estimate, Fit};
use crate::fisheries::method::{Context, Method};
use crate::fisheries::settings::Settings;
use crate::fisheries::stock::Stock;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Choice {
    index: Option<String>,
}

/// The name of the index to use.
fn choose_index(settings: &Settings, stock: &Stock) -> Result<String> {
    let Choice { index } = settings.parse()?;
    require_indices(settings, stock, "index", &index)?;
    settings.require(
        index.is_some() || stock.indices.len() == 1,
        "method",
        "this method fits one index, and the stock has several: name one with `index`",
    )?;
    Ok(index.unwrap_or_else(|| stock.indices[0].name.clone()))
}

/// A fit that holds quantities, each given as a factor and the power of each coefficient in it.
fn fit_of_products(line: &Regression, quantities: &[(&str, f64, &[i32])]) -> Fit {
    let mut fit = Fit {
        objective: Some(line.sum_of_squares),
        ..Fit::default()
    };
    for &(name, factor, powers) in quantities {
        let terms = line.coefficients.iter().zip(powers);
        let value = factor
            * terms
                .clone()
                .map(|(b, &power)| b.powi(power))
                .product::<f64>();
        let log_slopes: Vec<f64> = terms.map(|(b, &power)| f64::from(power) / b).collect();
        fit.quantities.insert(
            name.into(),
            Estimate::with_cv(value, line.standard_error(&log_slopes)),
        );
    }
    fit.quantities
        .insert("r_squared".into(), Estimate::point(line.r_squared));
    fit
}

fn comparison(
    name: String,
    years: impl Iterator<Item = i32>,
    observed: &[f64],
    line: &Regression,
) -> Comparison {
    let cell = |(year, (&observed, &fitted)): (i32, (&f64, &f64))| Cell {
        year,
        age: None,
        observed,
        fitted,
        residual: observed - fitted,
    };
    Comparison {
        name,
        residual: "observed - fitted".into(),
        cells: years
            .zip(observed.iter().zip(&line.fitted))
            .map(cell)
            .collect(),
    }
}

/// U = a - b E, as if the stock were at rest in every year.
struct AtEquilibrium(String);

pub fn prepare_equilibrium(settings: &Settings, stock: &Stock) -> Result<Box<dyn Method>> {
    Ok(Box::new(AtEquilibrium(choose_index(settings, stock)?)))
}

impl Method for AtEquilibrium {
    fn fit(&self, stock: &Stock, context: &Context) -> Result<Fit> {
        let years = years(stock, &self.0);
        let (index, effort): (Vec<f64>, Vec<f64>) =
            years.iter().map(|year| (year.index, year.effort)).unzip();
        let line = Regression::fit(&index, &[&effort]).ok_or_else(|| Diagnostic::error("the equilibrium fit needs at least three years with a catch and an index, and effort that varies"))?;
        let (a, b) = (line.coefficients[0], -line.coefficients[1]);
        if b <= 0.0 {
            return Err(Diagnostic::error(format!(
                "there is no MSY, because the index does not fall as effort rises (b = {b:.3e})"
            ))
            .into());
        }
        // MSY = a² / (4b) and Emsy = a / (2b).
        let mut fit = fit_of_products(
            &line,
            &[
                ("msy", -0.25, &[2, -1]),
                ("emsy", -0.5, &[1, -1]),
                ("a", 1.0, &[1, 0]),
                ("b", -1.0, &[0, 1]),
            ],
        );
        fit.comparisons.push(comparison(
            format!("Index: {}", self.0),
            years.iter().map(|year| year.year),
            &index,
            &line,
        ));
        fit.figures
            .push(figures::yield_by_effort(a, b, &years, context.biomass_unit));
        let caution = "this method assumes a stock at rest, and overstates MSY while a stock is being fished down; it is shown for comparison only";
        fit.warnings
            .push(Diagnostic::warning("equilibrium", caution));
        Ok(fit)
    }
}

/// Schnute (1977): ln(U[t+1] / U[t]) = r - r / (q K) (mean U) - q (mean E), over pairs of successive years.
struct Schnute(String);

pub fn prepare_regression(settings: &Settings, stock: &Stock) -> Result<Box<dyn Method>> {
    Ok(Box::new(Schnute(choose_index(settings, stock)?)))
}

impl Method for Schnute {
    fn fit(&self, stock: &Stock, context: &Context) -> Result<Fit> {
        let years = years(stock, &self.0);
        let pairs: Vec<&[Year]> = years
            .windows(2)
            .filter(|pair| pair[1].year == pair[0].year + 1)
            .collect();
        let column = |value: fn(Year, Year) -> f64| -> Vec<f64> {
            pairs.iter().map(|pair| value(pair[0], pair[1])).collect()
        };
        let change = column(|a, b| (b.index / a.index).ln());
        let (index, effort) = (
            column(|a, b| (a.index + b.index) / 2.0),
            column(|a, b| (a.effort + b.effort) / 2.0),
        );
        let line = Regression::fit(&change, &[&index, &effort]).ok_or_else(|| Diagnostic::error("the regression needs at least four pairs of successive years, over which index and effort vary"))?;
        let (r, q) = (line.coefficients[0], -line.coefficients[2]);
        let k = -r / (line.coefficients[1] * q);
        if !(r > 0.0 && q > 0.0 && k > 0.0) {
            let error = Diagnostic::error(format!(
                "the regression gives r = {r:.3e}, q = {q:.3e} and K = {k:.3e}, and all three must be positive"
            ));
            return Err(error
                .with_hint("the data may have too little contrast in effort; try a time-series fit")
                .into());
        }
        let quantities: [(&str, f64, &[i32]); 7] = [
            ("msy", 0.25, &[2, -1, -1]),
            ("k", 1.0, &[1, -1, -1]),
            ("r", 1.0, &[1, 0, 0]),
            ("bmsy", 0.5, &[1, -1, -1]),
            ("fmsy", 0.5, &[1, 0, 0]),
            ("emsy", -0.5, &[1, 0, -1]),
            ("q", -1.0, &[0, 0, 1]),
        ];
        let mut fit = fit_of_products(&line, &quantities);
        fit.comparisons.push(comparison(
            format!("Change in log index: {}", self.0),
            pairs.iter().map(|pair| pair[1].year),
            &change,
            &line,
        ));
        fit.figures.push(figures::yield_by_effort(
            q * k,
            q * q * k / r,
            &years,
            context.biomass_unit,
        ));
        Ok(fit)
    }
}
