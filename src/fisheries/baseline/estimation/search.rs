//! Bounded minimisation: quasi-Newton steps to get near, then Newton steps to finish.

use nalgebra::{DMatrix, DVector};

use crate::math::optimise::{self, Objective};

/// The search has converged when a Newton step promises less than this, relative to the objective.
const CONVERGED_DECREASE: f64 = 1e-11;
/// It has also converged if rounding error hides a promised decrease smaller than this.
const HIDDEN_DECREASE: f64 = 1e-5;
const MOST_NEWTON_STEPS: usize = 60;
/// Parameters are logarithms or ratios, so one size of difference and of step suits them all.
const DIFFERENCE: f64 = 1e-6;
const LONGEST_NEWTON_STEP: f64 = 3.0;

/// The range allowed to one parameter. Either end may be infinite.
#[derive(Clone, Copy, Debug)]
pub struct Bounds {
    pub lower: f64,
    pub upper: f64,
}

impl Bounds {
    pub const NONE: Self = Self::between(f64::NEG_INFINITY, f64::INFINITY);

    pub const fn between(lower: f64, upper: f64) -> Self {
        Self { lower, upper }
    }

    pub const fn above(lower: f64) -> Self {
        Self::between(lower, f64::INFINITY)
    }

    pub fn is_reached(self, x: f64) -> bool {
        x <= self.lower || x >= self.upper
    }

    /// The parameter for an unbounded `u`, and its slope. These maps reach a bound at a finite `u`,
    /// where a logarithm or a logit would chase it for ever.
    fn fold(self, u: f64) -> (f64, f64) {
        if self.upper.is_finite() {
            let half = 0.5 * (self.upper - self.lower);
            let (sine, cosine) = (u / half).sin_cos();
            (self.lower + half * (1.0 + sine), cosine)
        } else if self.lower.is_finite() {
            (self.lower + u.hypot(1.0) - 1.0, u / u.hypot(1.0))
        } else {
            (u, 1.0)
        }
    }

    /// The inverse of `fold`, moved off a bound, where the slope is zero.
    fn unfold(self, x: f64) -> f64 {
        if self.upper.is_finite() {
            let half = 0.5 * (self.upper - self.lower);
            half * ((x - self.lower) / half - 1.0).clamp(-0.999, 0.999).asin()
        } else if self.lower.is_finite() {
            (((x - self.lower).max(1e-3) + 1.0).powi(2) - 1.0).sqrt()
        } else {
            x
        }
    }
}

#[derive(Clone, Debug)]
pub struct Minimum {
    pub position: Vec<f64>,
    /// Not finite if the start was impossible.
    pub value: f64,
    pub converged: bool,
}

/// Finds a local minimum within the bounds.
pub fn search(objective: &mut Objective, start: &[f64], bounds: &[Bounds]) -> Minimum {
    let mut position = start.to_vec();
    let mut unbounded: Vec<f64> = bounds
        .iter()
        .zip(start)
        .map(|(b, &x)| b.unfold(x))
        .collect();
    let mut slopes = vec![0.0; start.len()];
    let mut folded = |u: &[f64], gradient: &mut [f64]| {
        for i in 0..u.len() {
            (position[i], slopes[i]) = bounds[i].fold(u[i]);
        }
        let value = objective(&position, gradient);
        gradient
            .iter_mut()
            .zip(&slopes)
            .for_each(|(g, slope)| *g *= slope);
        value
    };
    let settings = optimise::Settings {
        max_evaluations: 4000,
        tolerance: 1e-6,
        memory: 30,
    };
    optimise::minimise(&mut folded, &mut unbounded, &settings);
    let near = bounds
        .iter()
        .zip(unbounded)
        .map(|(b, u)| b.fold(u).0)
        .collect();
    polish(objective, near, bounds)
}

/// Projected Newton steps, until they promise or achieve nothing.
fn polish(objective: &mut Objective, mut position: Vec<f64>, bounds: &[Bounds]) -> Minimum {
    let mut gradient = vec![0.0; position.len()];
    let mut value = objective(&position, &mut gradient);
    let mut converged = false;
    'steps: for _ in 0..MOST_NEWTON_STEPS {
        let free = settle_on_bounds(&mut position, &gradient, bounds);
        value = objective(&position, &mut gradient);
        if !value.is_finite() {
            break;
        }
        let curvature = hessian(objective, &position, &free);
        let slope = DVector::from_iterator(free.len(), free.iter().map(|&i| gradient[i]));
        let mut promised = None;
        for damping in (-10..=8).map(|power| 10f64.powi(power)) {
            let Some(step) = damped_step(&curvature, &slope, damping) else {
                continue;
            };
            let promised = *promised.get_or_insert(-0.5 * step.dot(&slope));
            if damping <= 1e-6 && promised < CONVERGED_DECREASE * (1.0 + value.abs()) {
                break;
            }
            let shrink = (LONGEST_NEWTON_STEP / step.amax()).min(1.0);
            let mut trial = position.clone();
            for (&i, change) in free.iter().zip(&step) {
                trial[i] = (trial[i] + shrink * change).clamp(bounds[i].lower, bounds[i].upper);
            }
            let trial_value = objective(&trial, &mut gradient);
            if trial_value < value && gradient.iter().all(|g| g.is_finite()) {
                (position, value) = (trial, trial_value);
                continue 'steps;
            }
        }
        converged = promised.is_some_and(|promised| promised < HIDDEN_DECREASE);
        break;
    }
    Minimum {
        position,
        value,
        converged,
    }
}

/// Puts each parameter that presses on a bound exactly on it, and lists the others.
fn settle_on_bounds(position: &mut [f64], gradient: &[f64], bounds: &[Bounds]) -> Vec<usize> {
    let mut free = Vec::new();
    for (i, x) in position.iter_mut().enumerate() {
        let downhill_bound = if gradient[i] > 0.0 {
            bounds[i].lower
        } else {
            bounds[i].upper
        };
        if (*x - downhill_bound).abs() < 10.0 * DIFFERENCE {
            *x = downhill_bound;
        } else {
            free.push(i);
        }
    }
    free
}

/// Levenberg and Marquardt's step, or `None` if this much damping leaves a direction that curves down.
fn damped_step(
    curvature: &DMatrix<f64>,
    slope: &DVector<f64>,
    damping: f64,
) -> Option<DVector<f64>> {
    let mut damped = curvature.clone();
    for i in 0..slope.len() {
        damped[(i, i)] += damping * (1.0 + curvature[(i, i)].abs());
    }
    Some(-damped.cholesky()?.solve(slope))
}

/// The Hessian in the `free` parameters, by central differences of the exact gradient.
pub fn hessian(objective: &mut Objective, position: &[f64], free: &[usize]) -> DMatrix<f64> {
    let mut moved = position.to_vec();
    let (mut above, mut below) = (moved.clone(), moved.clone());
    let mut matrix = DMatrix::zeros(free.len(), free.len());
    for (column, &j) in free.iter().enumerate() {
        moved[j] = position[j] + DIFFERENCE;
        objective(&moved, &mut above);
        moved[j] = position[j] - DIFFERENCE;
        objective(&moved, &mut below);
        moved[j] = position[j];
        for (row, &i) in free.iter().enumerate() {
            let half = (above[i] - below[i]) / (4.0 * DIFFERENCE);
            matrix[(row, column)] += half;
            matrix[(column, row)] += half;
        }
    }
    matrix
}

#[cfg(test)]
mod tests {
    use super::*;

    /// (x - 1)² + 10 (y - x)², whose free minimum is (1, 1).
    fn valley(x: &[f64], gradient: &mut [f64]) -> f64 {
        gradient[0] = 2.0 * (x[0] - 1.0) - 20.0 * (x[1] - x[0]);
        gradient[1] = 20.0 * (x[1] - x[0]);
        (x[0] - 1.0).powi(2) + 10.0 * (x[1] - x[0]).powi(2)
    }

    #[test]
    fn ends_exactly_on_a_bound_that_binds() {
        for (limit, y) in [(Bounds::above(2.0), 2.0), (Bounds::between(-4.0, 0.5), 0.5)] {
            let minimum = search(&mut valley, &[0.0, 0.0], &[Bounds::NONE, limit]);
            assert!(minimum.converged);
            assert_eq!(minimum.position[1], y);
            assert!((minimum.position[0] - (1.0 + 10.0 * y) / 11.0).abs() < 1e-5);
        }
    }

    #[test]
    fn leaves_a_bound_that_does_not_bind() {
        let minimum = search(
            &mut valley,
            &[-3.0, 5.0],
            &[Bounds::above(-3.0), Bounds::between(0.0, 5.0)],
        );
        assert!(minimum.converged && minimum.value < 1e-10, "{minimum:?}");
    }

    #[test]
    fn a_slope_without_end_has_not_converged() {
        let mut slope = |x: &[f64], gradient: &mut [f64]| {
            gradient[0] = 1.0;
            if x[0] > -50.0 { x[0] } else { f64::NAN }
        };
        assert!(!search(&mut slope, &[0.0], &[Bounds::NONE]).converged);
    }
}
