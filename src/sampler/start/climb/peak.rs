//! Measures a peak's shape and mass, and tells one peak from another.

use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use super::Climber;
use crate::sampler::metric::Metric;

#[derive(Clone, Serialize, Deserialize)]
pub struct Peak {
    pub memory: Vec<f64>,
    pub metric: Metric,
    /// Laplace's approximation, up to a constant of the target.
    pub ln_mass: f64,
}

/// A known peak, in the climber's present coordinates.
pub(super) struct Summit {
    point: Vec<f64>,
    height: f64,
    scales: Vec<f64>,
}

impl Summit {
    /// The height must agree too, since a broad peak's reach can take in a narrow one.
    pub(super) fn is_at(&self, point: &[f64], height: f64) -> bool {
        const REACH: f64 = 0.3;
        const FALL: f64 = 0.1;
        (height - self.height).abs() < FALL
            && (point.iter().zip(&self.point).zip(&self.scales))
                .all(|((here, top), scale)| (here - top).abs() < REACH * scale)
    }
}

/// Whether the line between two points dips too far below them both for a chain to pass freely.
pub fn has_valley(ends: [&[f64]; 2], mut height: impl FnMut(&[f64]) -> f64) -> bool {
    const LEAST_VALLEY: f64 = 1.5;
    const SHARES: [f64; 13] = [
        0.5, 0.3, 0.7, 0.4, 0.6, 0.2, 0.8, 0.1, 0.9, 0.03, 0.97, 0.005, 0.995,
    ];
    let floor = height(ends[0]).min(height(ends[1])) - LEAST_VALLEY;
    SHARES.into_iter().any(|share| {
        let between = ends[0].iter().zip(ends[1]);
        height(&Vec::from_iter(
            between.map(|(from, to)| from + share * (to - from)),
        )) < floor
    })
}

impl Climber {
    pub(super) fn summit(&mut self, peak: &Peak) -> Summit {
        let (mut memory, mut point) = (self.memory.clone(), self.point.clone());
        for &input in self.density.target.inputs() {
            memory[input] = peak.memory[input];
        }
        self.density.read_position(&memory, &mut point);
        Summit {
            height: self.density.value(&mut memory, &point),
            point,
            scales: peak.metric.scales(),
        }
    }

    /// The covariance of Laplace's approximation, with a ridge where the curvature is not positive.
    pub(super) fn laplace(&mut self, scales: &[f64]) -> Option<Metric> {
        let size = scales.len();
        let mut hessian = DMatrix::zeros(size, size);
        for column in 0..size {
            let direction: Vec<f64> = (0..size)
                .map(|row| if row == column { scales[row] } else { 0.0 })
                .collect();
            let product = self.curvature(&direction);
            // A held coordinate is not at its peak, so its couplings may not be those of a normal.
            let kept = |row: usize| {
                if row == column {
                    product[row].abs()
                } else {
                    product[row] * f64::from(!self.held[row] && !self.held[column])
                }
            };
            (0..size).for_each(|row| {
                hessian[(size - 1 - row, size - 1 - column)] = kept(row) * scales[row]
            });
        }
        let (hessian, identity) = (
            (&hessian + hessian.transpose()) / 2.0,
            DMatrix::identity(size, size),
        );
        let factor = [1e-7, 1e-5, 1e-3, 0.03, 1.0]
            .into_iter()
            .find_map(|ridge| (&hessian + &identity * ridge).cholesky())?;
        // The order was reversed above, so that the inverse factor comes out lower triangular.
        let inverse = factor.unpack().solve_lower_triangular(&identity)?;
        Some(Metric::dense(&DMatrix::from_fn(
            size,
            size,
            |row, column| scales[row] * inverse[(size - 1 - column, size - 1 - row)],
        )))
    }

    /// Curvature overstates a plateau, or a slope that ends at a wall. This shortens each axis of
    /// the metric until a step along it, one way or the other, stays near the peak's height.
    pub(super) fn ln_overstatement(&mut self, metric: &Metric, height: f64) -> f64 {
        const FALL: f64 = 4.0;
        let (mut unit, mut axis, mut total) = (metric.vector(), metric.vector(), 0.0);
        for index in 0..self.point.len() {
            unit[index] = 1.0;
            metric.apply(&unit, &mut axis);
            unit[index] = 0.0;
            let mut stays_high = |length: f64| {
                let moved: Vec<f64> = self
                    .point
                    .iter()
                    .zip(&axis)
                    .map(|(point, axis)| point + length * axis)
                    .collect();
                self.density.value(&mut self.memory, &moved) > height - FALL
            };
            let quarterings = (0..20)
                .find(|&times| stays_high(0.25f64.powi(times)) || stays_high(-0.25f64.powi(times)));
            total += f64::from(quarterings.unwrap_or(20)) * 4f64.ln();
        }
        total
    }

    /// What to take from a height that may be made of rounding, as where terms of 10²⁰ cancel. A climb
    /// seeks out such errors, and they change wholly with the last digits of the point.
    pub(super) fn rounding(&mut self, height: f64) -> f64 {
        /// A lesser change may be a step in the density.
        const LEAST_CHANGE: f64 = 50.0;
        let changes = [1e-12, -1e-12, 3e-12, -3e-12].map(|share| {
            let moved: Vec<f64> = self
                .point
                .iter()
                .map(|coordinate| coordinate * (1.0 + share))
                .collect();
            (self.density.value(&mut self.memory, &moved) - height).abs()
        });
        let change = changes
            .into_iter()
            .filter(|change| change.is_finite())
            .fold(0.0, f64::max);
        if change > LEAST_CHANGE
            && changes
                .iter()
                .filter(|&&change| change > LEAST_CHANGE)
                .count()
                > 2
        {
            100.0 * change
        } else {
            0.0
        }
    }

    /// Whether two climbs ended on one peak. A broad peak's reach can take in a narrow one that lies
    /// beyond a valley.
    pub fn is_one_peak(&mut self, one: &Peak, other: &Peak) -> bool {
        match (self.is_same(one, other), self.is_same(other, one)) {
            (true, true) => true,
            (false, false) => false,
            // The climber is now at `one`, under the rescaling of `other`.
            _ => {
                let coordinates = self.density.target.coordinates.clone();
                !has_valley([&self.point, &other.memory[coordinates]], |point| {
                    self.density.value(&mut self.memory, point)
                })
            }
        }
    }

    /// Whether two climbs ended within each other's reach.
    pub fn is_same(&mut self, one: &Peak, other: &Peak) -> bool {
        let target = self.density.target.clone();
        let mut memory = one.memory.clone();
        target
            .inputs()
            .iter()
            .for_each(|&input| memory[input] = other.memory[input]);
        self.move_to(&memory);
        let distances = self
            .point
            .iter()
            .zip(&one.memory[target.coordinates.clone()])
            .map(|(there, here)| (there - here).abs());
        distances
            .zip(one.metric.scales())
            .all(|(distance, scale)| distance < 2.0 * scale)
    }
}
