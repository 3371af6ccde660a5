//! A change of variables that keeps the normal equations accurate.
//!
//! A covariate far from zero, such as a calendar year, is nearly a multiple of the intercept's
//! column, and squaring the design loses twice the digits that this costs. So each such column is
//! replaced by its residual from the earlier ones before anything is squared. A poor regression
//! still gains many digits, and is repeated, as in shifted Cholesky QR (Fukaya et al. 2020).

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use crate::sampler::joint::elimination::Elimination;

/// A pivot under this share of its diagonal has lost half of its digits.
const LEAST_PIVOT: f64 = 1e-8;
/// A pivot under this share is all rounding.
const NOISE: f64 = 1e-13;

/// `xᵢ = zᵢ + Σ rows[i][j] zⱼ`.
#[derive(Clone)]
pub struct Shear {
    pub rows: Vec<BTreeMap<usize, f64>>,
}

impl Shear {
    pub fn new(size: usize) -> Self {
        Self {
            rows: vec![BTreeMap::new(); size],
        }
    }

    /// Factorises the upper triangle of the precision of z, and shears away each pivot that is too
    /// small. Returns whether there was any.
    pub fn improve(
        &mut self,
        mut precision: FxHashMap<(usize, usize), f64>,
        order: &[Elimination],
    ) -> bool {
        let diagonal: Vec<f64> = (0..self.rows.len())
            .map(|index| precision[&(index, index)])
            .collect();
        let (mut slopes, mut poor) = (Vec::new(), Vec::new());
        for (turn, &(pivot, ref others)) in order.iter().enumerate() {
            let entry = |other: usize| {
                precision
                    .get(&(other.min(pivot), other.max(pivot)))
                    .copied()
                    .unwrap_or(0.0)
            };
            poor.extend(
                (entry(pivot) < LEAST_PIVOT * diagonal[pivot] && diagonal[pivot] > 0.0)
                    .then_some(turn),
            );
            let own = entry(pivot).max(NOISE * diagonal[pivot]);
            let row: Vec<f64> = others.iter().map(|&other| entry(other)).collect();
            for (index, (&first, cell)) in others.iter().zip(&row).enumerate() {
                for (&second, other) in others[index..].iter().zip(&row[index..]) {
                    *precision.entry((first, second)).or_default() -= cell * other / own;
                }
            }
            slopes.push(row.iter().map(|cell| cell / own).collect::<Vec<f64>>());
        }
        let before = self.rows.clone();
        for &turn in &poor {
            // How the earlier variables' conditional means follow this one.
            let (sheared, mut moves) = (order[turn].0, vec![0.0; before.len()]);
            moves[sheared] = 1.0;
            for ((pivot, others), slopes) in order[..turn].iter().zip(&slopes).rev() {
                moves[*pivot] = -others
                    .iter()
                    .zip(slopes)
                    .map(|(&other, slope)| slope * moves[other])
                    .sum::<f64>();
            }
            moves[sheared] = 0.0;
            for (index, row) in before.iter().enumerate() {
                let change = moves[index]
                    + row
                        .iter()
                        .map(|(&other, scale)| scale * moves[other])
                        .sum::<f64>();
                if change.is_normal() {
                    *self.rows[index].entry(sheared).or_default() += change;
                }
            }
        }
        !poor.is_empty()
    }
}
