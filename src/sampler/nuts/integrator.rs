//! The leapfrog step, with its kick and drift set so that it follows a normal posterior exactly.
//!
//! An oscillator of frequency ω turns through ωt in three shears: a kick of tan(ωt/2)/ω, a drift of
//! sin(ωt)/ω, and the kick again. With the true force in the kicks, the step is reversible and keeps
//! volume whatever the density is, and its energy error comes only from where the curvature is not ω².
//! At ω = 0 it is the plain leapfrog step.

use serde::{Deserialize, Serialize};

/// A quarter turn gives an independent draw, so tuning stops about there. The kick, which has no
/// bound at half a turn, stops growing a little later.
const USUAL_ANGLE: f64 = 1.5;
const MOST_ANGLE: f64 = 1.7;

/// The mean curvature of the log density in the metric's coordinates, which is the mean square force.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Curvature {
    mean: f64,
    count: f64,
}

#[derive(Clone, Copy, Default)]
pub struct Shears {
    pub kick: f64,
    pub drift: f64,
}

impl Curvature {
    /// What a metric that has just been learned should give.
    pub const OF_METRIC: Self = Self {
        mean: 1.0,
        count: 10.0,
    };

    /// Takes in the mean square force at a draw. One from a stiff tail must not outweigh the rest.
    pub fn learn(&mut self, square_force: f64) {
        if self.count > 0.0 && square_force.is_finite() {
            self.count += 1.0;
            self.mean += (square_force.min(5.0 * self.mean) - self.mean) / self.count;
        }
    }

    /// The longest step that is worth taking.
    pub fn longest_step(self) -> f64 {
        USUAL_ANGLE / self.mean.sqrt()
    }

    pub fn shears(self, step: f64) -> Shears {
        let angle = (self.mean.sqrt() * step.abs()).min(MOST_ANGLE);
        if angle < 1e-6 {
            return Shears {
                kick: 0.5 * step,
                drift: step,
            };
        }
        let (sine, cosine) = angle.sin_cos();
        let drift = step * sine / angle;
        Shears {
            kick: drift / (1.0 + cosine),
            drift,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_step_turns_an_oscillator_exactly() {
        for (frequency, step) in [(1.0, 1.5), (0.3, -2.0), (40.0, 0.001), (1e-9, 1.0)] {
            let mean: f64 = frequency * frequency;
            let Shears { kick, drift } = Curvature { mean, count: 1.0 }.shears(step);
            let halfway = -0.4 - kick * mean * 0.7;
            let point = 0.7 + drift * halfway;
            let momentum = halfway - kick * mean * point;
            let (sine, cosine) = (frequency * step).sin_cos();
            assert!((point - (0.7 * cosine - 0.4 * sine / frequency)).abs() < 1e-14);
            assert!((momentum - (-0.4 * cosine - 0.7 * sine * frequency)).abs() < 1e-14);
        }
    }
}
