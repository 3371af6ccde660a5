//! Tests of the whole module, on made-up draws.

mod against_r;
pub mod faulty;
mod streaming;

use super::StoredDraws;
use crate::math::special::probit;

/// Park and Miller's generator, which `tests/reference/figures.R` repeats exactly.
pub struct Noise(u64);

impl Noise {
    pub fn new(seed: u64) -> Self {
        Self(seed * 7919)
    }

    pub fn normal(&mut self) -> f64 {
        self.0 = self.0 * 48_271 % 2_147_483_647;
        probit(self.0 as f64 / 2_147_483_647.0)
    }

    /// Autoregressive chains with unit variance, each value passed through `shape(chain, draw, value)`.
    pub fn chains(
        &mut self,
        (chains, length): (usize, usize),
        correlation: f64,
        shape: impl Fn(usize, usize, f64) -> f64,
    ) -> Vec<Vec<f64>> {
        let mut chain = |chain: usize| {
            let mut value = self.normal();
            let step = |draw: usize| {
                value =
                    correlation * value + (1.0 - correlation * correlation).sqrt() * self.normal();
                shape(chain, draw, value)
            };
            (0..length).map(step).collect()
        };
        (0..chains).map(&mut chain).collect()
    }
}

pub fn stored(nodes: Vec<(&str, Vec<Vec<f64>>)>) -> StoredDraws {
    let (names, values) = nodes
        .into_iter()
        .map(|(name, chains)| (name.to_owned(), chains))
        .unzip();
    StoredDraws::new(names, values, (1, 1))
}
