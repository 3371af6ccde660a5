//! Statistics of the draws so far, at checkpoints along the chains.

use super::order::{Order, quantile};
use super::sums::extremes;

pub struct Running {
    /// The number of draws in each chain at each checkpoint.
    pub ends: Vec<usize>,
    /// By chain: its 2.5%, 50% and 97.5% points at each checkpoint.
    pub quantiles: Vec<[Vec<f64>; 3]>,
    /// The width of the 80% interval over the later half of the draws (Brooks and Gelman 1998), with
    /// the chains pooled.
    pub pooled: Vec<f64>,
    /// The mean of the chains' own such widths.
    pub within: Vec<f64>,
}

impl Running {
    /// Has no checkpoints if a draw is not a number.
    pub fn of(chains: &[Vec<f64>], checkpoints: usize) -> Self {
        let (values, mut order) = (chains.concat(), Order::default());
        let is_defined = values.iter().all(|value| !value.is_nan());
        if is_defined {
            order.sort(&values, extremes(&values));
        }
        Self::of_sorted(
            &order,
            chains.len(),
            if is_defined { checkpoints } else { 0 },
        )
    }

    /// `order` is that of the chains' draws end to end.
    pub fn of_sorted(order: &Order, chains: usize, checkpoints: usize) -> Self {
        let length = order.values.len() / chains;
        let checkpoints = checkpoints.min(length);
        let mut by_chain = vec![Vec::with_capacity(length); chains];
        let mut pooled = Vec::with_capacity(chains * length);
        for (&index, &value) in order.indices.iter().zip(&order.values) {
            by_chain[index as usize / length].push((index as usize % length, value));
            pooled.push((index as usize % length, value));
        }
        let mut buffer = vec![0.0; pooled.len() + 1];
        let mut points = |sorted: &[(usize, f64)], from: usize, to: usize, tail: f64| {
            let mut kept = 0;
            for &(draw, value) in sorted {
                buffer[kept] = value;
                kept += usize::from(draw.wrapping_sub(from) < to - from);
            }
            [tail, 0.5, 1.0 - tail].map(|probability| quantile(&buffer[..kept], probability))
        };
        let mut running = Self {
            ends: (1..=checkpoints)
                .map(|checkpoint| checkpoint * length / checkpoints)
                .collect(),
            quantiles: vec![Default::default(); chains],
            pooled: Vec::new(),
            within: Vec::new(),
        };
        for &end in &running.ends {
            let mut within = 0.0;
            for (sorted, curves) in by_chain.iter().zip(&mut running.quantiles) {
                curves
                    .iter_mut()
                    .zip(points(sorted, 0, end, 0.025))
                    .for_each(|(curve, point)| curve.push(point));
                let [lower, _, upper] = points(sorted, end / 2, end, 0.1);
                within += (upper - lower) / chains as f64;
            }
            let [lower, _, upper] = points(&pooled, end / 2, end, 0.1);
            running.pooled.push(upper - lower);
            running.within.push(within);
        }
        running
    }

    /// The Brooks–Gelman–Rubin ratio at each checkpoint.
    pub fn ratios(&self) -> Vec<f64> {
        self.pooled
            .iter()
            .zip(&self.within)
            .map(|(pooled, within)| pooled / within)
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use super::Running;

    #[test]
    fn the_ratio_grows_as_chains_part() {
        let chain: Vec<f64> = (0..200).map(|index| f64::from(index % 10)).collect();
        let ratio = |other: Vec<f64>| Running::of(&[chain.clone(), other], 1).ratios()[0];
        assert!((ratio(chain.clone()) - 1.0).abs() < 1e-9);
        assert!(ratio(chain.iter().map(|value| value + 100.0).collect()) > 10.0);
    }
}
