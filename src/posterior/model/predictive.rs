//! Posterior predictive checks: each observed array beside replicates drawn from the fitted model.

use indexmap::IndexMap;

use crate::distribution::Constraint;
use crate::graph::{Evaluator, Input, Model, Quantity};
use crate::posterior::sums::{extremes, mean, variance};
use crate::posterior::{Positions, quantile};

const REPLICATES: usize = 400;
const MOST_VALUES: usize = 2000;
const MOST_ARRAYS: usize = 20;

pub struct PredictiveCheck {
    pub array: String,
    /// The number of observed values, of which `observed` is an even sample if there are very many.
    pub count: usize,
    pub observed: Vec<f64>,
    /// Each is a replicate of `observed`.
    pub replicates: Vec<Vec<f64>>,
}

impl PredictiveCheck {
    /// The chance that a replicate's mean, standard deviation, minimum, maximum and share of zeros
    /// exceed the data's, counting ties as half. Values near 0 or 1 show misfit.
    pub fn p_values(&self) -> [f64; 5] {
        let statistics = |values: &[f64]| {
            let (least, greatest) = extremes(values);
            let zeros = values.iter().filter(|&&value| value == 0.0).count() as f64;
            [mean(values), variance(values), least, greatest, zeros]
        };
        let observed = statistics(&self.observed);
        let replicated: Vec<[f64; 5]> = self
            .replicates
            .iter()
            .map(|values| statistics(values))
            .collect();
        std::array::from_fn(|index| {
            let values: Vec<f64> = replicated
                .iter()
                .map(|statistics| statistics[index])
                .collect();
            let never_differs = values
                .iter()
                .all(|&value| value == observed[index] || value.is_nan());
            if never_differs {
                f64::NAN
            } else {
                chance_above(&values, observed[index])
            }
        })
    }

    /// Each value with the 5%, 50% and 95% points of its replicates.
    pub fn intervals(&self) -> Vec<(f64, [f64; 3])> {
        let interval = |(index, &observed): (usize, &f64)| {
            let mut values: Vec<f64> = self
                .replicates
                .iter()
                .map(|replicate| replicate[index])
                .collect();
            values.sort_unstable_by(f64::total_cmp);
            (
                observed,
                [0.05, 0.5, 0.95].map(|probability| quantile(&values, probability)),
            )
        };
        self.observed.iter().enumerate().map(interval).collect()
    }
}

fn chance_above(values: &[f64], limit: f64) -> f64 {
    let score = |&value: &f64| f64::from(value > limit) + 0.5 * f64::from(value == limit);
    values.iter().map(score).sum::<f64>() / values.len() as f64
}

/// A check for each observed array that holds real data, and whose distribution can be drawn from.
pub fn predictive_checks(model: &Model, positions: &Positions) -> Vec<PredictiveCheck> {
    let mut arrays: IndexMap<&str, Vec<(u32, u32, f64)>> = IndexMap::new();
    // These distributions only say which interval a node is in, or what nodes sum to.
    let is_data = |&node: &usize| {
        let distribution = model.form(node).distribution;
        !distribution.ignores_value
            && matches!(distribution.constraint, None | Some(Constraint::Rounding))
    };
    for node in (0..model.nodes.len()).filter(is_data) {
        for (element, value) in model.elements(node).iter().enumerate() {
            if let Some(value) = value.as_constant() {
                arrays.entry(model.array_name(node)).or_default().push((
                    node as u32,
                    element as u32,
                    value,
                ));
            }
        }
    }
    // The zeros and ones tricks observe a constant, which is not data.
    arrays.retain(|_, cells| {
        let trick = model.form(cells[0].0 as usize).distribution.trick_value;
        cells.iter().any(|cell| Some(cell.2) != trick)
    });
    let noise = model.inputs.iter().position(|input| *input == Input::Noise);
    let check = |(array, cells): (&str, Vec<(u32, u32, f64)>)| {
        let kept = cells.len().min(MOST_VALUES);
        let sample = (0..kept).map(|index| cells[index * cells.len() / kept]);
        let (quantities, observed): (Vec<_>, Vec<_>) = sample
            .map(|(node, element, value)| (Quantity::Replicate(node, element), value))
            .unzip();
        let mut evaluator = Evaluator::new(model, &quantities);
        let mut replicates = Vec::new();
        for (index, position) in positions.spread(REPLICATES).enumerate() {
            let (mut position, mut replicate) = (position.to_vec(), vec![0.0; kept]);
            position[noise?] = (index + 1) as f64;
            evaluator.evaluate(&position, &mut replicate);
            replicates.push(replicate);
        }
        replicates.retain(|replicate| replicate.iter().all(|value| !value.is_nan()));
        (replicates.len() >= 20).then(|| PredictiveCheck {
            array: array.to_owned(),
            count: cells.len(),
            observed,
            replicates,
        })
    };
    arrays
        .into_iter()
        .take(MOST_ARRAYS)
        .filter_map(check)
        .collect()
}
