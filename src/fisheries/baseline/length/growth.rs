//! The von Bertalanffy curve, L(t) = L∞ (1 - exp(-K (t - t0))), fitted to lengths at age by least squares.

use serde::Deserialize;

use crate::diagnostic::{Diagnostic, Result};
use crate::expression::{Builder, Expr};
use crate::fisheries::baseline::estimation::{
    Bounds, Covariance, Problem, Regression, Results, require_positive, total,
};
use crate::fisheries::baseline::figure::{curve, figure, largest};
use crate::fisheries::fit::{Fit, Table};
use crate::fisheries::method::{Context, Method};
use crate::fisheries::settings::Settings;
use crate::fisheries::stock::Stock;
use crate::plot::{Chart, Colour};

/// An L∞ beyond this multiple of the largest length is an extrapolation.
const FAR_BEYOND: f64 = 1.5;
/// Lengths on a straight line would send L∞ to infinity, so it stops at this multiple of the largest.
const FARTHEST: f64 = 100.0;

/// A parameter that is given is held fixed.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Growth {
    linf: Option<f64>,
    k: Option<f64>,
    t0: Option<f64>,
}

pub fn prepare(settings: &Settings, stock: &Stock) -> Result<Box<dyn Method>> {
    let method: Growth = settings.parse()?;
    require_positive(settings, &[("linf", method.linf), ("k", method.k)])?;
    settings.require(
        method.t0.is_none_or(f64::is_finite),
        "t0",
        "`t0` must be a number",
    )?;
    let mut ages: Vec<f64> = stock.length_at_age.iter().map(|&(age, _)| age).collect();
    ages.sort_by(f64::total_cmp);
    ages.dedup();
    settings.require(
        ages.len() >= 3,
        "method",
        "a growth curve needs `length_at_age` under [data], with at least three ages",
    )?;
    Ok(Box::new(method))
}

impl Method for Growth {
    fn fit(&self, stock: &Stock, _: &Context) -> Result<Fit> {
        let points = &stock.length_at_age;
        let longest = largest(points.iter().map(|&(_, length)| length));
        let [start_linf, start_k, start_t0] =
            start(points, self.linf.unwrap_or(0.0).max(1.1 * longest))?;
        let builder = Builder::new();
        let (mut problem, mut results) = (Problem::new(&builder), Results::default());
        let fixed = |value: Option<f64>| value.map(|value| builder.constant(value));
        let linf_bounds = Bounds::between((longest / FARTHEST).ln(), (longest * FARTHEST).ln());
        let linf = fixed(self.linf).unwrap_or_else(|| {
            problem
                .parameter("L∞".into(), start_linf.ln(), linf_bounds)
                .exp()
        });
        let k = fixed(self.k).unwrap_or_else(|| problem.positive("K".into(), start_k));
        let t0 = fixed(self.t0)
            .unwrap_or_else(|| problem.parameter("t0".into(), start_t0, Bounds::NONE));

        let residuals: Vec<Expr> = points
            .iter()
            .map(|&(age, length)| length + linf * (-k * (age - t0)).exp_m1())
            .collect();
        let least = problem.minimise(total(residuals.iter().map(|residual| residual.square())))?;
        results.quantity("linf", linf);
        results.quantity("k", k);
        results.signed_quantity("t0", t0);
        let mut fit = results.fit(
            &problem,
            Covariance::from_residuals(&problem, &residuals, 0),
        );
        fit.objective = Some(least);

        let values = problem.values(&[linf, k, t0]);
        show_curve(points, [values[0], values[1], values[2]], &mut fit);
        if self.linf.is_none() && values[0] > FAR_BEYOND * longest {
            let message = format!(
                "L∞ is {:.0}, far beyond the largest length, {longest}: these lengths do not level off, and do not determine it",
                values[0]
            );
            fit.warnings.push(
                Diagnostic::warning("poorly-determined", message)
                    .with_hint("fix `linf` at a value known from other data"),
            );
        }
        Ok(fit)
    }
}

/// Given L∞, -ln(1 - L/L∞) = K t - K t0 is a straight line.
fn start(points: &[(f64, f64)], linf: f64) -> Result<[f64; 3], Diagnostic> {
    let (ages, straightened): (Vec<f64>, Vec<f64>) = points
        .iter()
        .map(|&(age, length)| (age, -(-length / linf).ln_1p()))
        .unzip();
    let line = Regression::fit(&straightened, &[&ages]).filter(|line| line.coefficients[1] > 0.0);
    let line = line.ok_or_else(|| {
        Diagnostic::error("there is no growth curve, because length does not rise with age")
    })?;
    Ok([
        linf,
        line.coefficients[1],
        -line.coefficients[0] / line.coefficients[1],
    ])
}

fn show_curve(points: &[(f64, f64)], [linf, k, t0]: [f64; 3], fit: &mut Fit) {
    const MOST_ROWS: f64 = 200.0;
    let length = |age: f64| -linf * (-k * (age - t0)).exp_m1();
    let oldest = (1.3 * largest(points.iter().map(|&(age, _)| age))).ceil();
    let mut chart = Chart::new("Von Bertalanffy growth", "Age (years)", "Length")
        .y_from_zero()
        .line("Fitted", Colour::BLUE, &curve(t0.max(0.0), oldest, length))
        .points("Observed", Colour::ORANGE, points);
    if linf < FAR_BEYOND * length(oldest) {
        chart = chart.horizontal("L∞", Colour::GREY, linf);
    }
    fit.figures.push(figure(
        "growth",
        format!("L∞ = {linf:.1}, K = {k:.4} a year and t0 = {t0:.2} years."),
        &chart,
    ));
    fit.tables.push(Table {
        name: "length-at-age".into(),
        caption: "Length at age on the fitted curve".into(),
        columns: vec!["age".into(), "length".into()],
        rows: (1..=oldest.min(MOST_ROWS) as i32)
            .map(|age| (age.to_string(), vec![length(f64::from(age))]))
            .collect(),
    });
}
