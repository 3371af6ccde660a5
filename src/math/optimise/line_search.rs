//! A bracketing search for a step that meets the Wolfe conditions.

use super::Objective;
use crate::math::vector::dot;

/// The share of the decrease promised by the slope that a step must deliver.
const SUFFICIENT_DECREASE: f64 = 1e-4;
/// The share of the first slope that may remain at the end of a step.
const REMAINING_SLOPE: f64 = 0.9;
const MOST_TRIALS: usize = 40;

/// A position with its value and gradient.
pub struct Point {
    pub position: Vec<f64>,
    pub gradient: Vec<f64>,
    pub value: f64,
}

impl Point {
    pub fn new(position: &[f64]) -> Self {
        Self {
            position: position.to_vec(),
            gradient: vec![0.0; position.len()],
            value: f64::INFINITY,
        }
    }

    /// Evaluates the objective here. An impossible point gets an infinite value.
    pub fn evaluate(&mut self, objective: &mut Objective) {
        let value = objective(&self.position, &mut self.gradient);
        let possible = value.is_finite() && self.gradient.iter().all(|g| g.is_finite());
        self.value = if possible { value } else { f64::INFINITY };
    }
}

/// The objective seen along the search direction.
#[derive(Clone, Copy)]
struct Probe {
    length: f64,
    value: f64,
    slope: f64,
}

pub struct LineSearch {
    /// The end of the last step that succeeded.
    pub accepted: Point,
    trial: Point,
    pub evaluations_left: usize,
}

impl LineSearch {
    pub fn new(position: &[f64], evaluations_left: usize) -> Self {
        Self {
            accepted: Point::new(position),
            trial: Point::new(position),
            evaluations_left,
        }
    }

    /// Looks for a lower point at most `longest` times `direction` away, and returns that multiple.
    pub fn search(
        &mut self,
        objective: &mut Objective,
        from: &Point,
        direction: &[f64],
        longest: f64,
    ) -> Option<f64> {
        let first_slope = dot(&from.gradient, direction);
        let mut low = Probe {
            length: 0.0,
            value: from.value,
            slope: first_slope,
        };
        let mut high = None;
        let mut length = longest.min(1.0);
        for _ in 0..MOST_TRIALS.min(self.evaluations_left) {
            for ((trial, start), d) in self
                .trial
                .position
                .iter_mut()
                .zip(&from.position)
                .zip(direction)
            {
                *trial = start + length * d;
            }
            if self.trial.position == from.position {
                break;
            }
            self.trial.evaluate(objective);
            self.evaluations_left -= 1;
            let probe = Probe {
                length,
                value: self.trial.value,
                slope: dot(&self.trial.gradient, direction),
            };
            if probe.value < low.value
                && probe.value <= from.value + SUFFICIENT_DECREASE * length * first_slope
            {
                std::mem::swap(&mut self.accepted, &mut self.trial);
                low = probe;
                // Beside impossible ground any decrease will do: pressing on only nears the edge.
                let near_edge = high.is_some_and(|high: Probe| high.value.is_infinite());
                if probe.slope >= REMAINING_SLOPE * first_slope || length >= longest || near_edge {
                    break;
                }
            } else {
                high = Some(probe);
            }
            length = match high {
                Some(high) if high.length - low.length < 0.01 * low.length => break,
                Some(high) => between(low, high),
                None => (4.0 * length).min(longest),
            };
        }
        (low.length > 0.0).then_some(low.length)
    }
}

/// The minimum of the cubic through two probes, kept away from both.
fn between(low: Probe, high: Probe) -> f64 {
    let width = high.length - low.length;
    let bend = low.slope + high.slope - 3.0 * (high.value - low.value) / width;
    let root = (bend * bend - low.slope * high.slope).sqrt();
    let share = 1.0 - (high.slope + root - bend) / (high.slope - low.slope + 2.0 * root);
    let share = if high.value.is_finite() && share.is_finite() {
        share.clamp(0.1, 0.6)
    } else {
        0.25
    };
    low.length + share * width
}
