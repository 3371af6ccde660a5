//! Tunes the leapfrog step by dual averaging (Hoffman and Gelman 2014, section 3.2).

use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize)]
pub struct StepSize {
    pub size: f64,

    ln_anchor: f64,
    ln_average: f64,
    shortfall: f64,
    count: f64,
}

impl StepSize {
    pub fn new() -> Self {
        Self {
            size: 0.5,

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

            ..Self::new()
        };
    }

    pub fn learn(&mut self, acceptance: f64, target: f64, longest: f64) {
        self.count += 1.0;
        self.shortfall += (target - acceptance - self.shortfall) / (self.count + 10.0);
        // Gentler than the paper's 0.05: wide swings make the average step needlessly short.
        let ln_size = (self.ln_anchor - self.shortfall * self.count.sqrt() / 0.15)
            .clamp(-40.0, 5.0)
            .min(longest.ln());
        self.ln_average += (ln_size - self.ln_average) * self.count.powf(-0.75);
        self.size = ln_size.exp();
    }

    pub fn average(&self) -> f64 {
        self.ln_average.exp()
    }
}
