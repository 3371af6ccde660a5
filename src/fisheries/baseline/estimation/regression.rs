//! Ordinary least squares with an intercept.

use nalgebra::{DMatrix, DVector};
use statrs::distribution::{ContinuousCDF, StudentsT};

pub struct Regression {
    /// The intercept, then a slope for each predictor.
    pub coefficients: Vec<f64>,
    pub fitted: Vec<f64>,
    pub sum_of_squares: f64,
    pub r_squared: f64,
    covariance: DMatrix<f64>,
}

impl Regression {
    /// `None` if there are too few points to judge the error, or the predictors do not vary independently.
    pub fn fit(response: &[f64], predictors: &[&[f64]]) -> Option<Self> {
        let (points, terms) = (response.len(), predictors.len() + 1);
        let finite = |values: &[f64]| values.iter().all(|value| value.is_finite());
        if points <= terms || !finite(response) || !predictors.iter().all(|values| finite(values)) {
            return None;
        }
        let design = DMatrix::from_fn(points, terms, |row, term| {
            if term == 0 {
                1.0
            } else {
                predictors[term - 1][row]
            }
        });
        let triangle = design.clone().qr().r();
        if (0..terms).any(|term| triangle[(term, term)].abs() <= 1e-9 * design.column(term).norm())
        {
            return None;
        }
        let root = triangle.solve_upper_triangular(&DMatrix::identity(terms, terms))?;
        let response = DVector::from_column_slice(response);
        let coefficients = &root * (&design * &root).tr_mul(&response);
        let fitted = design * &coefficients;
        let sum_of_squares = (&response - &fitted).norm_squared();
        Some(Self {
            coefficients: coefficients.as_slice().to_vec(),
            fitted: fitted.as_slice().to_vec(),
            sum_of_squares,
            r_squared: 1.0 - sum_of_squares / (response.variance() * points as f64),
            covariance: &root * root.transpose() * (sum_of_squares / (points - terms) as f64),
        })
    }

    /// The standard error of a quantity with this gradient in the coefficients.
    pub fn standard_error(&self, gradient: &[f64]) -> f64 {
        let gradient = DVector::from_column_slice(gradient);
        gradient.dot(&(&self.covariance * &gradient)).sqrt()
    }

    /// The quantile of Student's t with this fit's degrees of freedom.
    pub fn student_quantile(&self, probability: f64) -> f64 {
        let freedom = (self.fitted.len() - self.coefficients.len()) as f64;
        StudentsT::new(0.0, 1.0, freedom).map_or(f64::NAN, |t| t.inverse_cdf(probability))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn matches_a_line_worked_by_hand() {
        let line = Regression::fit(&[1.0, 3.0, 2.0, 6.0], &[&[0.0, 1.0, 2.0, 3.0]]).unwrap();
        assert!(
            (line.coefficients[0] - 0.9).abs() < 1e-12
                && (line.coefficients[1] - 1.4).abs() < 1e-12
        );
        assert!((line.sum_of_squares - 4.2).abs() < 1e-12 && (line.r_squared - 0.7).abs() < 1e-12);
        assert!((line.standard_error(&[0.0, 1.0]) - 0.42f64.sqrt()).abs() < 1e-12);
        assert!((line.student_quantile(0.975) - 4.302653).abs() < 1e-6);
    }

    #[test]
    fn refuses_a_constant_predictor_and_too_few_points() {
        assert!(Regression::fit(&[1.0, 3.0, 2.0], &[&[5.0; 3]]).is_none());
        assert!(Regression::fit(&[1.0, 3.0], &[&[0.0, 1.0]]).is_none());
    }
}
