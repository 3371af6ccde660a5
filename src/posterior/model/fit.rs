//! DIC, WAIC and leave-one-out figures, from the density of each observation.

use indexmap::IndexMap;
use rayon::prelude::*;

use super::inputs_read_by;
use crate::graph::{Evaluator, Input, Model, Quantity};
use crate::posterior::loo::{LeaveOneOut, Pointwise, Total};
use crate::posterior::sums::mean;
use crate::posterior::{Dic, Positions, Summary};

/// The densities evaluated for a quick Dbar, and for the full analysis; and the least positions for each.
const QUICK: (usize, usize) = (200_000, 400);
const THOROUGH: (usize, usize) = (40_000_000, 200);
/// The most densities held at once.
const HELD: usize = 4_000_000;

/// The nodes that have a share in the deviance.
pub fn observations(model: &Model) -> Vec<usize> {
    (0..model.nodes.len())
        .filter(|&node| model.is_in_deviance(node))
        .collect()
}

/// A discrete input that the observations depend on. Its mean is no legal value, so Dhat is undefined.
pub fn discrete_parent(model: &Model, observations: &[usize]) -> Option<usize> {
    let discrete = |input: &Input| match *input {
        Input::Element { node } => model.form(node as usize).distribution.discrete,
        Input::Cut { source } => model.graph.domain(source).discrete,
        Input::Noise => false,
    };
    let first = model.inputs.iter().position(discrete)?;
    let read = inputs_read_by(model, observations);
    (first..read.len()).find(|&input| read[input] && discrete(&model.inputs[input]))
}

/// The mean position, unless the observations depend on a discrete unknown.
fn mean_position(model: &Model, positions: &Positions, observations: &[usize]) -> Option<Vec<f64>> {
    if discrete_parent(model, observations).is_some() {
        return None;
    }
    let mut sums = vec![0.0; model.inputs.len()];
    for position in positions.iter() {
        sums.iter_mut()
            .zip(position)
            .for_each(|(sum, value)| *sum += value);
    }
    sums.iter_mut()
        .for_each(|sum| *sum /= positions.count() as f64);
    Some(sums)
}

/// DIC for each observed array, from each node with its mean deviance and its deviance at the mean.
pub fn dic_by_array(
    model: &Model,
    nodes: impl Iterator<Item = (usize, f64, f64)>,
) -> IndexMap<String, Dic> {
    let mut sums: IndexMap<&str, (f64, f64)> = IndexMap::new();
    for (node, dbar, dhat) in nodes {
        let sum = sums.entry(model.array_name(node)).or_default();
        *sum = (sum.0 + dbar, sum.1 + dhat);
    }
    sums.into_iter()
        .map(|(name, (dbar, dhat))| (name.to_owned(), Dic::new(dbar, dhat)))
        .collect()
}

impl Dic {
    pub(crate) fn new(dbar: f64, dhat: f64) -> Self {
        let dhat = if dhat.is_finite() { dhat } else { f64::NAN };
        Self {
            dbar,
            dhat,
            pd: dbar - dhat,
            dic: 2.0 * dbar - dhat,
        }
    }
}

/// DIC, if the model has data. Dbar is the mean of the deviance if that was monitored, and
/// otherwise its mean at some hundreds of the positions, or at more if `thorough`.
pub fn dic(model: &Model, positions: &Positions, summary: &Summary, thorough: bool) -> Option<Dic> {
    let observations = observations(model);
    if observations.is_empty() {
        return None;
    }
    let mut evaluator = None;
    let mut deviance = |position: &[f64]| {
        let mut out = [0.0];
        evaluator
            .get_or_insert_with(|| Evaluator::new(model, &[Quantity::Deviance]))
            .evaluate(position, &mut out);
        out[0]
    };
    let is_built_in = model
        .select("deviance")
        .is_ok_and(|found| found[0].quantity == Quantity::Deviance);
    let dbar = match summary.nodes.get("deviance") {
        Some(monitored) if is_built_in => monitored.mean,
        _ => {
            let work = if thorough { THOROUGH.0 } else { QUICK.0 };
            mean(
                &positions
                    .spread((work / observations.len()).max(QUICK.1))
                    .map(&mut deviance)
                    .collect::<Vec<_>>(),
            )
        }
    };
    let dhat = mean_position(model, positions, &observations)
        .map_or(f64::NAN, |position| deviance(&position));
    Some(Dic::new(dbar, dhat))
}

/// How well the model predicts each of its observations.
pub struct Fit {
    /// The model's nodes that are observations, and their figures.
    pub observations: Vec<(usize, Pointwise)>,
    /// Each observation's share of DIC.
    pub dic_terms: Vec<f64>,
    /// DIC for each observed array.
    pub arrays: IndexMap<String, Dic>,
    /// The number of positions used.
    pub draws: usize,
}

impl Fit {
    /// `None` if the model has no data or there are too few positions.
    pub fn new(model: &Model, positions: &Positions) -> Option<Self> {
        let nodes = observations(model);
        let chains = positions.chains();
        if nodes.is_empty() || positions.count() < 2 * chains.max(1) {
            return None;
        }
        let length = positions.count() / chains;
        let stride = positions
            .count()
            .div_ceil((THOROUGH.0 / nodes.len()).max(THOROUGH.1))
            .min(length / 2);
        let of_chain = |chain: usize| {
            (0..length)
                .step_by(stride)
                .map(move |draw| positions.get(chain * length + draw))
        };
        let used: Vec<&[f64]> = (0..chains).flat_map(of_chain).collect();
        let centre = mean_position(model, positions, &nodes);

        let mut observations = Vec::with_capacity(nodes.len());
        let mut dic_terms = Vec::with_capacity(nodes.len());
        let mut deviances = Vec::with_capacity(nodes.len());
        for part in nodes.chunks((HELD / used.len()).max(1)) {
            let quantities: Vec<_> = part
                .iter()
                .map(|&node| Quantity::LogDensity(node as u32))
                .collect();
            let mut evaluator = Evaluator::new(model, &quantities);
            let (mut row, mut densities) =
                (vec![0.0; part.len()], vec![0.0; part.len() * used.len()]);
            for (draw, position) in used.iter().enumerate() {
                evaluator.evaluate(position, &mut row);
                densities[draw..]
                    .iter_mut()
                    .step_by(used.len())
                    .zip(&row)
                    .for_each(|(cell, &value)| *cell = value);
            }
            match &centre {
                Some(position) => evaluator.evaluate(position, &mut row),
                None => row.fill(f64::NAN),
            }
            for ((&node, densities), at_centre) in
                part.iter().zip(densities.chunks(used.len())).zip(&row)
            {
                let own = Dic::new(-2.0 * mean(densities), -2.0 * at_centre);
                deviances.push((node, own.dbar, own.dhat));
                dic_terms.push(own.dic);
            }
            let figures = densities
                .par_chunks(used.len())
                .map_init(LeaveOneOut::default, |loo, row| loo.pointwise(row, chains));
            observations.extend(part.iter().copied().zip(figures.collect::<Vec<_>>()));
        }
        let arrays = dic_by_array(model, deviances.into_iter());
        Some(Self {
            observations,
            dic_terms,
            arrays,
            draws: used.len(),
        })
    }

    pub fn total(&self, figure: impl Fn(&Pointwise) -> f64) -> Total {
        Total::of(self.observations.iter().map(|(_, point)| figure(point)))
    }
}
