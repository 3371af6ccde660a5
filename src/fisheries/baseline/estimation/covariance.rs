//! The covariance of the estimates, and standard errors from it by the delta method.

use nalgebra::{DMatrix, DVector};

use super::problem::{self, Parameter, Problem};
use super::search;
use crate::diagnostic::Diagnostic;
use crate::expression::Expr;

/// A parameter whose variance the others inflate by more than this is lost in rounding error.
const LARGEST_INFLATION: f64 = 1e8;

/// The covariance of the parameters that are not on a bound.
pub struct Covariance {
    inputs: Vec<usize>,
    matrix: DMatrix<f64>,
}

impl Covariance {
    /// The inverse Hessian of a negative log likelihood.
    pub fn from_likelihood<'g>(
        problem: &Problem<'g>,
        objective: Expr<'g>,
    ) -> Result<Self, Diagnostic> {
        let parameters = &problem.parameters;
        let free: Vec<usize> = (0..parameters.len())
            .filter(|&i| !problem.inputs.is_on_bound(&parameters[i]))
            .collect();
        let mut formula = problem.compile(&[objective]);
        let position = problem.inputs.position(parameters);
        let hessian = search::hessian(
            &mut problem.inputs.objective(&mut formula, parameters),
            &position,
            &free,
        );
        Self::invert(&free_parameters(problem), hessian)
    }

    /// `s² (J'J)⁻¹` for weighted residuals with the Jacobian J, where `s² = Σ residual² / (n - p)`.
    ///
    /// `solved` counts the parameters that the residuals solve for in closed form, which belong in p.
    pub fn from_residuals<'g>(
        problem: &Problem<'g>,
        residuals: &[Expr<'g>],
        solved: usize,
    ) -> Result<Self, Diagnostic> {
        let (count, estimated) = (residuals.len(), problem.parameters.len() + solved);
        if count <= estimated {
            let message = format!(
                "there are no CVs, because {count} observations were fitted with {estimated} parameters"
            );
            return Err(Diagnostic::warning("singular", message));
        }
        let free = free_parameters(problem);
        let mut formulas = problem.compile(residuals);
        let squares: f64 = formulas
            .evaluate(&problem.inputs.0)
            .iter()
            .map(|residual| residual * residual)
            .sum();
        let mut slopes = problem.inputs.0.clone();
        let mut jacobian = DMatrix::zeros(count, free.len());
        for row in 0..count {
            formulas.gradient(row, &mut slopes);
            for (column, parameter) in free.iter().enumerate() {
                jacobian[(row, column)] = slopes[parameter.input];
            }
        }
        let mut covariance = Self::invert(&free, jacobian.tr_mul(&jacobian))?;
        covariance.matrix *= squares / (count - estimated) as f64;
        Ok(covariance)
    }

    fn invert(free: &[&Parameter], information: DMatrix<f64>) -> Result<Self, Diagnostic> {
        let size = free.len();
        let scales = information
            .diagonal()
            .map(|value| if value > 0.0 { value.sqrt() } else { 1.0 });
        let scales = &scales * scales.transpose();
        // The small ridge lets a singular matrix be inverted, so that the culprits can be named.
        let scaled = information.component_div(&scales)
            + DMatrix::identity(size, size) * (0.001 / LARGEST_INFLATION);
        let Some(inverse) = scaled.cholesky().map(|factor| factor.inverse()) else {
            return Err(singular(
                "the objective is flat or curves down in some direction",
            ));
        };
        let determined = |i: usize| inverse[(i, i)] < LARGEST_INFLATION;
        let lost: Vec<&Parameter> = (0..size)
            .filter(|&i| !determined(i))
            .map(|i| free[i])
            .collect();
        if !lost.is_empty() {
            return Err(singular(&format!(
                "the data do not determine {}",
                problem::list(&lost)
            )));
        }
        Ok(Self {
            inputs: free.iter().map(|parameter| parameter.input).collect(),
            matrix: inverse.component_div(&scales),
        })
    }

    /// The standard error of a quantity with these slopes in the inputs; `None` if no free parameter moves it.
    pub fn standard_error(&self, slopes: &[f64]) -> Option<f64> {
        let gradient = DVector::from_iterator(
            self.inputs.len(),
            self.inputs.iter().map(|&input| slopes[input]),
        );
        Some(gradient.dot(&(&self.matrix * &gradient)).sqrt())
            .filter(|&error| super::is_positive(error))
    }
}

fn free_parameters<'a>(problem: &'a Problem) -> Vec<&'a Parameter> {
    problem
        .parameters
        .iter()
        .filter(|parameter| !problem.inputs.is_on_bound(parameter))
        .collect()
}

fn singular(reason: &str) -> Diagnostic {
    Diagnostic::warning(
        "singular",
        format!("the Hessian is singular, so there are no CVs: {reason}"),
    )
    .with_hint("other estimates may fit as well; estimate fewer parameters, or add data")
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::expression::Builder;
    use crate::fisheries::baseline::estimation::{Bounds, total};

    #[test]
    fn both_forms_give_the_standard_error_of_a_mean() {
        let builder = Builder::new();
        let mut problem = Problem::new(&builder);
        let centre = problem.parameter("mean".into(), 0.0, Bounds::NONE);
        let residuals = [1.0, 2.0, 6.0].map(|value| value - centre);
        let squares = total(residuals.map(Expr::square));
        assert!((problem.minimise(squares).unwrap() - 14.0).abs() < 1e-9);
        let covariances = [
            Covariance::from_residuals(&problem, &residuals, 0),
            Covariance::from_likelihood(&problem, squares / 14.0),
        ];
        for covariance in covariances {
            let error = covariance.unwrap().standard_error(&[1.0]).unwrap();
            assert!((error - (7.0f64 / 3.0).sqrt()).abs() < 1e-6);
        }
    }

    #[test]
    fn parameters_seen_only_through_their_sum_are_named() {
        let builder = Builder::new();
        let mut problem = Problem::new(&builder);
        let [a, b, c] =
            ["a", "b", "c"].map(|name| problem.parameter(name.into(), 0.0, Bounds::NONE));
        let residuals = [a + b - 1.0, a + b - 2.0, c - 1.0, c - 2.0];
        problem
            .minimise(total(residuals.map(Expr::square)))
            .unwrap();
        let warning = Covariance::from_residuals(&problem, &residuals, 0)
            .err()
            .unwrap();
        assert!(
            warning.kind == "singular" && warning.message.ends_with("determine a, b"),
            "{warning}"
        );
    }
}
