//! The limited-memory estimate of the inverse Hessian.

use crate::math::vector::dot;

/// The last few steps and gradient changes, on top of a diagonal that learns each coordinate's scale.
pub struct Curvature {
    size: usize,
    steps: Vec<f64>,
    changes: Vec<f64>,
    /// `1 / (step · change)` of each stored pair.
    inverse_products: Vec<f64>,
    coefficients: Vec<f64>,
    diagonal: Vec<f64>,
    stored: usize,
    next: usize,
}

impl Curvature {
    pub fn new(size: usize, memory: usize) -> Self {
        let memory = memory.max(1);
        Self {
            size,
            steps: vec![0.0; size * memory],
            changes: vec![0.0; size * memory],
            inverse_products: vec![0.0; memory],
            coefficients: vec![0.0; memory],
            diagonal: vec![1.0; size],
            stored: 0,
            next: 0,
        }
    }

    pub fn is_empty(&self) -> bool {
        self.stored == 0
    }

    /// Goes back to steepest descent.
    pub fn forget(&mut self) {
        self.stored = 0;
        self.diagonal.fill(1.0);
    }

    /// Learns from one step, unless the function did not curve upwards along it.
    pub fn learn(&mut self, step: &[f64], change: &[f64]) {
        let product = dot(step, change);
        let lengths = dot(step, step).sqrt() * dot(change, change).sqrt();
        if !(product > 1e-14 * lengths && (1.0 / product).is_finite()) {
            return;
        }
        self.update_diagonal(step, change, product);
        let slot = self.next * self.size..(self.next + 1) * self.size;
        self.steps[slot.clone()].copy_from_slice(step);
        self.changes[slot].copy_from_slice(change);
        self.inverse_products[self.next] = 1.0 / product;
        let memory = self.inverse_products.len();
        self.next = (self.next + 1) % memory;
        self.stored = (self.stored + 1).min(memory);
    }

    /// The scaled diagonal BFGS update of Gilbert and Lemaréchal (1989).
    fn update_diagonal(&mut self, step: &[f64], change: &[f64], product: f64) {
        let (mut change_norm, mut step_norm) = (0.0, 0.0);
        for ((d, s), y) in self.diagonal.iter().zip(step).zip(change) {
            change_norm += d * y * y;
            step_norm += s * s / d;
        }
        for ((d, s), y) in self.diagonal.iter_mut().zip(step).zip(change) {
            let unexplored = (1.0 - s * s / *d / step_norm).max(0.0);
            let updated = product / (change_norm * unexplored / *d + y * y);
            if updated.is_normal() {
                *d = updated;
            }
        }
    }

    /// Writes the quasi-Newton step for `gradient`, by the two-loop recursion.
    pub fn descend(&mut self, gradient: &[f64], direction: &mut [f64]) {
        let (memory, size, next) = (self.inverse_products.len(), self.size, self.next);
        let newest_first = (1..=self.stored).map(|age| (next + memory - age) % memory);
        for (d, g) in direction.iter_mut().zip(gradient) {
            *d = -g;
        }
        for slot in newest_first.clone() {
            let coefficient =
                self.inverse_products[slot] * dot(&self.steps[slot * size..][..size], direction);
            self.coefficients[slot] = coefficient;
            add_multiple(
                direction,
                -coefficient,
                &self.changes[slot * size..][..size],
            );
        }
        for (d, scale) in direction.iter_mut().zip(&self.diagonal) {
            *d *= scale;
        }
        for slot in newest_first.rev() {
            let correction =
                self.inverse_products[slot] * dot(&self.changes[slot * size..][..size], direction);
            add_multiple(
                direction,
                self.coefficients[slot] - correction,
                &self.steps[slot * size..][..size],
            );
        }
    }
}

fn add_multiple(total: &mut [f64], factor: f64, term: &[f64]) {
    for (sum, value) in total.iter_mut().zip(term) {
        *sum += factor * value;
    }
}
