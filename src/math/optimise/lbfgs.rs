//! Limited-memory BFGS, guarded against impossible points and long first steps.

use super::Objective;
use super::curvature::Curvature;
use super::line_search::{LineSearch, Point};
use crate::math::vector::dot;

/// Progress along a ridge comes in bursts, so convergence is judged over this many steps.
const WINDOW: usize = 10;
/// The most that any coordinate may move in the first step. It doubles whenever a step needs it all.
const FIRST_REACH: f64 = 1.0;

#[derive(Clone, Debug)]
pub struct Settings {
    /// The most calls of the objective.
    pub max_evaluations: usize,
    /// Stop when ten steps together lower the value by less than this, and the next promises no more.
    pub tolerance: f64,
    /// How many past steps shape the next.
    pub memory: usize,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            max_evaluations: 2000,
            tolerance: 1e-6,
            memory: 15,
        }
    }
}

#[derive(Clone, Copy, Debug)]
#[cfg_attr(
    not(test),
    expect(
        dead_code,
        reason = "callers judge the point itself; the tests read these"
    )
)]
pub struct Minimum {
    /// The lowest value reached; infinite if the start was impossible.
    pub value: f64,
    pub evaluations: usize,
    pub converged: bool,
}

/// Moves `x` downhill to a local minimum of `objective`. It never ends higher than it began.
pub fn minimise(objective: &mut Objective, x: &mut [f64], settings: &Settings) -> Minimum {
    let mut current = Point::new(x);
    current.evaluate(objective);
    let budget = settings.max_evaluations.saturating_sub(1);
    let mut line = LineSearch::new(x, budget);
    let converged =
        current.value.is_finite() && descend(objective, &mut current, &mut line, settings);
    x.copy_from_slice(&current.position);
    Minimum {
        value: current.value,
        evaluations: 1 + budget - line.evaluations_left,
        converged,
    }
}

/// Takes steps until none helps, and says whether that is because a minimum was reached.
fn descend(
    objective: &mut Objective,
    current: &mut Point,
    line: &mut LineSearch,
    settings: &Settings,
) -> bool {
    let size = current.position.len();
    let mut curvature = Curvature::new(size, settings.memory);
    let (mut direction, mut change) = (vec![0.0; size], vec![0.0; size]);
    let mut recent_values = [f64::INFINITY; WINDOW];
    let mut reach = FIRST_REACH;
    let mut steps = 0;
    while line.evaluations_left > 0 {
        if current.gradient.iter().all(|&g| g == 0.0) {
            return true;
        }
        curvature.descend(&current.gradient, &mut direction);
        if curvature.is_empty() {
            // A bare gradient has no natural length, and its square may overflow.
            let largest = largest_magnitude(&direction);
            direction.iter_mut().for_each(|d| *d /= largest);
        }
        let promised = -0.5 * dot(&current.gradient, &direction);
        let negligible = settings
            .tolerance
            .max(16.0 * f64::EPSILON * current.value.abs());
        let promises_little = (0.0..negligible).contains(&promised);
        if promises_little && recent_values[steps % WINDOW] - current.value < negligible {
            return true;
        }
        let longest = reach / largest_magnitude(&direction);
        let length = if promised > 0.0 {
            line.search(objective, current, &direction, longest)
        } else {
            None
        };
        let Some(length) = length else {
            if promises_little || curvature.is_empty() {
                return promises_little;
            }
            curvature.forget();
            continue;
        };
        if length >= longest {
            reach *= 2.0;
        }
        for i in 0..size {
            direction[i] = line.accepted.position[i] - current.position[i];
            change[i] = line.accepted.gradient[i] - current.gradient[i];
        }
        curvature.learn(&direction, &change);
        recent_values[steps % WINDOW] = current.value;
        steps += 1;
        std::mem::swap(current, &mut line.accepted);
    }
    false
}

fn largest_magnitude(values: &[f64]) -> f64 {
    values
        .iter()
        .fold(0.0, |largest, value| value.abs().max(largest))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn rosenbrock(steepness: f64) -> impl FnMut(&[f64], &mut [f64]) -> f64 {
        move |x, gradient| {
            gradient.fill(0.0);
            let mut value = 0.0;
            for i in 1..x.len() {
                let (across, along) = (x[i] - x[i - 1] * x[i - 1], 1.0 - x[i - 1]);
                value += steepness * across * across + along * along;
                gradient[i] += 2.0 * steepness * across;
                gradient[i - 1] -= 4.0 * steepness * across * x[i - 1] + 2.0 * along;
            }
            value
        }
    }

    #[test]
    fn follows_long_curved_ridges_to_their_end() {
        for (size, steepness) in [(2, 100.0), (2, 1e6), (50, 100.0)] {
            let mut x = vec![0.0; size];
            x[0] = -1.2;
            let outcome = minimise(&mut rosenbrock(steepness), &mut x, &Settings::default());
            assert!(
                outcome.converged && outcome.value < 1e-6,
                "{size} {steepness} {outcome:?}"
            );
        }
    }

    #[test]
    fn learns_scales_that_differ_by_orders_of_magnitude() {
        let mut x = vec![1000.0; 100];
        let mut bowl = |x: &[f64], gradient: &mut [f64]| {
            for i in 0..x.len() {
                gradient[i] = 10f64.powf(i as f64 * 0.08 - 4.0) * x[i];
            }
            0.5 * dot(x, gradient)
        };
        let outcome = minimise(&mut bowl, &mut x, &Settings::default());
        assert!(outcome.converged && outcome.value < 1e-5, "{outcome:?}");
    }

    #[test]
    fn backs_off_from_impossible_points() {
        let mut x = [5.0];
        let mut barrier = |x: &[f64], gradient: &mut [f64]| {
            gradient[0] = 1000.0 - 1.0 / x[0];
            1000.0 * x[0] - x[0].ln()
        };
        let outcome = minimise(&mut barrier, &mut x, &Settings::default());
        assert!(
            outcome.converged && (x[0] - 0.001).abs() < 1e-6,
            "{x:?} {outcome:?}"
        );
    }

    #[test]
    fn first_step_is_short_however_steep_the_start() {
        let mut visited = Vec::new();
        let mut x = [400.0];
        let mut steep = |x: &[f64], gradient: &mut [f64]| {
            visited.push(x[0]);
            gradient[0] = x[0].sinh();
            x[0].cosh()
        };
        let outcome = minimise(&mut steep, &mut x, &Settings::default());
        assert_eq!(visited[1], 399.0);
        assert!(outcome.converged && x[0].abs() < 1e-3, "{x:?} {outcome:?}");
    }

    #[test]
    fn an_impossible_start_is_left_alone() {
        let mut x = [2.0];
        let outcome = minimise(&mut |_, _| f64::NAN, &mut x, &Settings::default());
        assert_eq!(
            (x, outcome.value, outcome.evaluations, outcome.converged),
            ([2.0], f64::INFINITY, 1, false)
        );
    }

    #[test]
    fn keeps_to_its_budget_and_reports_the_point_it_returns() {
        let mut x = [-1.2, 1.0];
        let settings = Settings {
            max_evaluations: 12,
            ..Settings::default()
        };
        let outcome = minimise(&mut rosenbrock(100.0), &mut x, &settings);
        assert_eq!((outcome.evaluations, outcome.converged), (12, false));
        assert_eq!(outcome.value, rosenbrock(100.0)(&x, &mut [0.0; 2]));
    }
}
