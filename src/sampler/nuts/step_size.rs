//! Tunes the leapfrog step by dual averaging (Hoffman and Gelman 2014, section 3.2).

use serde::{Deserialize, Serialize};

/// The share of rejections aimed at, and the least that divergences can bring it down to.
const REJECTION: f64 = 0.2;
const LEAST_REJECTION: f64 = 0.015;

#[derive(Serialize, Deserialize)]
pub struct StepSize {
    pub size: f64,
    rejection: f64,
    ln_anchor: f64,
    ln_average: f64,
    shortfall: f64,
    count: f64,
}

impl StepSize {
    pub fn new() -> Self {
        Self {
            size: 0.5,
            rejection: REJECTION,
            ln_anchor: 0.0,
            ln_average: 0.5f64.ln(),
            shortfall: 0.0,
            count: 0.0,
        }
    }

    pub fn restart(&mut self, size: f64) {
        *self = Self {
            size,
            ln_anchor: size.ln(),
            ln_average: size.ln(),
            rejection: self.rejection,
            ..Self::new()
        };
    }

    /// After a divergence: some part of the posterior needs shorter steps than most of it does.
    pub fn take_more_care(&mut self) {
        const FACTOR: f64 = 0.65;
        if self.rejection > LEAST_REJECTION {
            self.rejection *= FACTOR;
            // The energy error goes with the square of the step.
            self.ln_anchor += 0.5 * FACTOR.ln();
            self.ln_average += 0.5 * FACTOR.ln();
        }
    }

    pub fn learn(&mut self, acceptance: f64) {
        self.count += 1.0;
        self.shortfall +=
            (1.0 - self.rejection - acceptance - self.shortfall) / (self.count + 10.0);
        // Gentler than the paper's 0.05: wide swings make the average step needlessly short.
        let ln_size =
            (self.ln_anchor - self.shortfall * self.count.sqrt() / 0.15).clamp(-40.0, 5.0);
        self.ln_average += (ln_size - self.ln_average) * self.count.powf(-0.75);
        self.size = ln_size.exp();
    }

    pub fn average(&self) -> f64 {
        self.ln_average.exp()
    }
}
