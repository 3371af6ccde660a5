//! Learns a metric from a window.
//!
//! With gradients, the inverse mass matrix M solves `M Cov(gradient) M = Cov(draw)`, which minimises
//! the Fisher divergence from a standard normal. For a normal posterior that is exact as soon as
//! the draws span the space, however badly they have mixed.

use nalgebra::{DMatrix, DVector};

use super::{MOST_DIRECTIONS, Metric, Parts, Window};

type Matrix = DMatrix<f64>;

/// A low-rank metric leaves alone a direction whose variance is within this factor of 1.
const CUTOFF: f64 = 2.0;

/// Directions are also sought among the tied coordinates, if the dimension is this many times their number and the draws'.
const LEAST_SPARSITY: usize = 4;
const LEAST_TIE: f64 = 1.5;

/// The share of the draws' unexplained covariance that is added to the Fisher solution. It speeds up
/// long-tailed directions, which mix worst.
const UNEXPLAINED_SHARE: f64 = 0.4;
/// To the same end for one coordinate's scale: at ½ it is the Fisher solution, and at 1 the draws' spread.
const WEIGHT_OF_DRAWS: f64 = 0.65;

impl Metric {
    /// Keeps the metric as it is if the window is too poor to learn from.
    pub fn learn_with_gradients(&mut self, window: &mut Window, dense: bool) {
        let learned = window.take().and_then(|[draws, gradients]| {
            if dense {
                self.refined(draws, gradients)
            } else {
                low_rank(draws, gradients)
            }
        });
        if let Some(learned) = learned {
            *self = learned;
        }
    }

    /// From draws alone, which are worth `effective` independent ones beside the present metric.
    pub fn learn_from_draws(&mut self, window: &mut Window, effective: f64, dense: bool) {
        let Some([draws, _]) = window.take() else {
            return;
        };
        let effective = effective.min(draws.ncols() as f64);
        let share =
            effective / (effective + 5.0 + if dense { self.dimension() as f64 } else { 0.0 });
        if !dense {
            let blend = |(variance, scale): (&f64, f64)| {
                (share * variance + (1.0 - share) * scale * scale).sqrt()
            };
            *self = Self::diagonal(
                variances(&draws)
                    .iter()
                    .zip(self.scales())
                    .map(blend)
                    .collect(),
            );
        } else if let Some(factor) =
            cholesky(gram(&draws) * share + gram(&self.factor()) * (1.0 - share))
        {
            *self = Self::dense(&factor);
        }
    }

    /// Works in the present metric's coordinates, so that unexplored directions keep their scale.
    fn refined(&self, draws: Matrix, gradients: Matrix) -> Option<Self> {
        let mut factor = self.factor();
        let inverse =
            factor.solve_lower_triangular(&Matrix::identity(factor.nrows(), factor.nrows()))?;
        let (mut draws, mut gradients) = (inverse * draws, factor.transpose() * gradients);
        let scales = standardise(&mut draws, &mut gradients)?;
        factor
            .column_iter_mut()
            .zip(&scales)
            .for_each(|(mut column, scale)| column *= *scale);
        let unexplored = (0.3 + 0.02 * draws.nrows() as f64) / draws.ncols() as f64;
        Some(Self::dense(
            &(factor * cholesky(inverse_mass(&draws, &gradients, unexplored)?)?),
        ))
    }
}

fn gram(matrix: &Matrix) -> Matrix {
    matrix * matrix.transpose()
}

fn cholesky(matrix: Matrix) -> Option<Matrix> {
    matrix
        .cholesky()
        .map(|found| found.unpack())
        .filter(|factor| factor.iter().all(|cell| cell.is_finite()))
}

fn variances(matrix: &Matrix) -> DVector<f64> {
    matrix
        .column_iter()
        .fold(DVector::zeros(matrix.nrows()), |sums, column| {
            sums + column.component_mul(&column)
        })
}

/// Rescales each coordinate so that its draws and gradients vary about equally, and returns the scales.
fn standardise(draws: &mut Matrix, gradients: &mut Matrix) -> Option<DVector<f64>> {
    // Where the log density is nearly straight, the gradient says little, and the draws set a limit.
    let scale = |draw: f64, gradient: f64| {
        let variance = draw.powf(WEIGHT_OF_DRAWS) / gradient.powf(1.0 - WEIGHT_OF_DRAWS);
        variance.min(100.0 * draw).sqrt()
    };
    let scales = variances(draws).zip_map(&variances(gradients), scale);
    draws
        .column_iter_mut()
        .for_each(|mut column| column.component_div_assign(&scales));
    gradients
        .column_iter_mut()
        .for_each(|mut column| column.component_mul_assign(&scales));
    scales
        .iter()
        .all(|scale| scale.is_normal())
        .then_some(scales)
}

/// The Fisher solution `L⁻ᵀ (Lᵀ X L)^½ L⁻¹`, where X and `L Lᵀ` are the two covariances, each with a ridge
/// added; and a share of the part of X that no linear function of the gradients explains. Under a normal
/// posterior there is no such part, whatever the draws, so their sampling error stays out of the metric.
fn inverse_mass(draws: &Matrix, gradients: &Matrix, ridge: f64) -> Option<Matrix> {
    let (of_draws, of_gradients, size) = (gram(draws), gram(gradients), draws.nrows());
    let identity = Matrix::identity(size, size);
    let ridge = &identity
        * (ridge
            * of_draws
                .diagonal()
                .min()
                .max(of_gradients.diagonal().min())
                .min(1.0));
    let lower = cholesky(of_gradients + &ridge)?;
    let eigen =
        (lower.transpose() * (&of_draws + ridge) * &lower).try_symmetric_eigen(1e-9, 100 * size)?;
    let inverse = lower.solve_lower_triangular(&identity)?;
    let mut half = inverse.transpose() * eigen.eigenvectors;
    half.column_iter_mut()
        .zip(&eigen.eigenvalues)
        .for_each(|(mut column, value)| column *= value.abs().powf(0.25));
    let unexplained = of_draws - gram(&(draws * gradients.transpose() * inverse.transpose()));
    Some(gram(&half) + unexplained * UNEXPLAINED_SHARE)
}

/// Solves within the directions in which the draws, or the gradients, vary most.
fn low_rank(mut draws: Matrix, mut gradients: Matrix) -> Option<Metric> {
    let scales = standardise(&mut draws, &mut gradients)?;
    let (dimension, count) = draws.shape();
    let each = (MOST_DIRECTIONS / 2).min(count / 4).min(dimension / 2);
    // With far more coordinates than draws, chance makes longer directions than any ridge among a few.
    let are_few = |some: usize| dimension > LEAST_SPARSITY * some;
    let tied = are_few(count).then(|| tied_coordinates(&draws));
    let tied = (tied.filter(|tied| are_few(tied.len()))).unwrap_or_default();
    let among_tied = (each - each / 3).min(tied.len() / 2);
    let mut basis = Matrix::zeros(dimension, 2 * each);
    for (first, samples) in [(0, &draws), (each, &gradients)] {
        let (sparse, dense) = (first..first + among_tied, first + among_tied..first + each);
        let directions = leading_directions(samples, dense.len())?;
        basis.columns_range_mut(dense).copy_from(&directions);
        if !sparse.is_empty() {
            let directions = leading_directions(&samples.select_rows(&tied), sparse.len())?;
            for (&row, cells) in tied.iter().zip(directions.row_iter()) {
                basis.view_range_mut(row, sparse.clone()).copy_from(&cells);
            }
        }
    }
    let basis = orthonormal(basis)?;
    let onto = basis.transpose();
    let eigen = inverse_mass(&(&onto * draws), &(onto * gradients), 1e-4)?
        .try_symmetric_eigen(1e-9, 100 * dimension)?;
    let (mut directions, mut stretches) = (Vec::new(), Vec::new());
    for (direction, &variance) in (basis * eigen.eigenvectors)
        .column_iter()
        .zip(&eigen.eigenvalues)
    {
        if variance > 0.0 && !(1.0 / CUTOFF..CUTOFF).contains(&variance) {
            directions.extend(direction.iter());
            stretches.push(variance.sqrt());
        }
    }
    Some(
        Parts::LowRank {
            scales: scales.as_slice().to_vec(),
            directions,
            stretches,
        }
        .into(),
    )
}

/// The coordinates whose standardised draws vary more than chance allows (Johnstone and Lu 2009). For
/// a normal, the variances of a draw and of its gradient have a product of 1 unless it is tied to others.
fn tied_coordinates(draws: &Matrix) -> Vec<usize> {
    let (dimension, count) = draws.shape();
    let ln_products = variances(draws).map(|variance| variance.ln() / (1.0 - WEIGHT_OF_DRAWS));
    let least = LEAST_TIE.ln() + 4.0 * ((dimension as f64).ln() / count as f64).sqrt();
    (0..dimension)
        .filter(|&row| ln_products[row] > least)
        .collect()
}

/// Subspace iteration, started from evenly spaced columns.
fn leading_directions(samples: &Matrix, count: usize) -> Option<Matrix> {
    let mut basis = Matrix::from_fn(samples.nrows(), count, |row, column| {
        samples[(row, column * samples.ncols() / count)]
    });
    for _ in 0..2 {
        basis = orthonormal(samples * (basis.transpose() * samples).transpose())?;
    }
    Some(basis)
}

/// Cholesky QR, twice over for accuracy. A column that the others span comes out near zero.
fn orthonormal(mut columns: Matrix) -> Option<Matrix> {
    let identity = Matrix::identity(columns.ncols(), columns.ncols());
    for _ in 0..2 {
        let products = columns.transpose() * &columns;
        let ridge = &identity * (1e-12 * products.trace());
        columns *= cholesky(products + ridge)?
            .solve_lower_triangular(&identity)?
            .transpose();
    }
    Some(columns)
}

#[cfg(test)]
mod tests {
    use rand::{Rng as _, SeedableRng};
    use rand_distr::StandardNormal;

    use super::*;

    /// The inverse mass matrix from 40 draws that are `factor` times normal noise.
    fn learned(factor: &Matrix, gradient: impl Fn(&DVector<f64>) -> DVector<f64>) -> Matrix {
        let (mut rng, size) = (crate::math::Rng::seed_from_u64(1), factor.nrows());
        let (mut metric, mut window) = (Metric::dense(factor), Window::default());
        for _ in 0..40 {
            let draw = factor * DVector::from_fn(size, |_, _| rng.sample(StandardNormal));
            window.offer(40, draw.as_slice(), gradient(&draw).as_slice());
        }
        metric.learn_with_gradients(&mut window, true);
        gram(&metric.factor())
    }

    #[test]
    fn a_few_draws_give_the_covariance_of_a_normal() {
        let factor = Matrix::from_fn(10, 10, |row, column| match row.cmp(&column) {
            std::cmp::Ordering::Less => 0.0,
            _ => 1.0 / (1 + row - column) as f64,
        });
        let inverse = factor.clone().try_inverse().unwrap();
        let mass = learned(&factor, |draw| -inverse.transpose() * &inverse * draw);
        // The draws' own covariance has eigenvalues from about 0.25 to 2.25.
        let ratios = (&inverse * mass * inverse.transpose()).symmetric_eigenvalues();
        assert!(ratios.min() > 0.95 && ratios.max() < 1.06, "{ratios}");
    }

    #[test]
    fn a_ridge_among_a_few_coordinates_is_found_in_thousands() {
        let (mut rng, size) = (crate::math::Rng::seed_from_u64(1), 20_000);
        let (mut metric, mut window) = (Metric::diagonal(vec![1.0; size]), Window::default());
        // The first 16 share a shift, which makes one direction 40 times as long as the others.
        for _ in 0..20 {
            let mut draw: Vec<f64> = (0..size).map(|_| rng.sample(StandardNormal)).collect();
            let mut gradient: Vec<f64> = draw.iter().map(|cell| -cell).collect();
            let mean = draw[..16].iter().sum::<f64>() / 16.0;
            draw[..16].iter_mut().for_each(|cell| *cell += 39.0 * mean);
            (gradient[..16].iter_mut()).for_each(|cell| *cell += mean * 39.0 / 40.0);
            window.offer(20, &draw, &gradient);
        }
        metric.learn_with_gradients(&mut window, false);
        let length = |direction: &dyn Fn(usize) -> f64| {
            let (mut unit, mut image) = (metric.vector(), metric.vector());
            (0..16).for_each(|place| unit[place] = direction(place) / 4.0);
            metric.apply_transposed(&unit, &mut image);
            DVector::from_vec(image).norm()
        };
        let ratio = length(&|_| 1.0) / length(&|place| [1.0, -1.0][place % 2]);
        assert!(ratio > 6.0, "{ratio}");
    }

    #[test]
    fn a_direction_that_gradients_do_not_explain_is_lengthened() {
        let mass = learned(&Matrix::identity(2, 2), |draw| {
            DVector::from_vec(vec![-draw[0], 2f64.sqrt() * (9.0 * draw[1]).sin()])
        });
        assert!(
            (mass[(0, 0)] - 1.0).abs() < 0.05 && mass[(1, 1)] > 1.15,
            "{mass}"
        );
    }
}
