//! DIC, WAIC and leave-one-out figures, from the density of each observation.

use std::cell::LazyCell;

use indexmap::{IndexMap, IndexSet};
use rayon::prelude::*;

use super::inputs_read_by;
use crate::diagnostic::list;
use crate::graph::{Evaluator, Input, Model, Quantity};
use crate::posterior::loo::{LeaveOneOut, Pointwise, Total};
use crate::posterior::sums::mean;
use crate::posterior::{Dic, Positions, Summary};
use crate::sampler::{Observations, Treatment};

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
    let mut nodes = observations.to_vec();
    nodes.extend(model.interval_terms().into_iter().map(|term| term.0));
    if discrete_parent(model, &nodes).is_some() {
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
    // The deviance leaves out times that `dinterval` censors, but a criterion must not.
    let intervals: Vec<Quantity> = model.interval_terms().iter().map(|term| term.1).collect();
    let mut of_intervals = LazyCell::new(|| {
        (
            Evaluator::new(model, &intervals),
            vec![0.0; intervals.len()],
        )
    });
    let mut censored = |position: &[f64]| {
        if intervals.is_empty() {
            return 0.0;
        }
        let (evaluator, out) = &mut *of_intervals;
        evaluator.evaluate(position, out);
        -2.0 * out.iter().sum::<f64>()
    };
    let is_built_in = model
        .select("deviance")
        .is_ok_and(|found| found[0].quantity == Quantity::Deviance);
    let work = if thorough { THOROUGH.0 } else { QUICK.0 };
    let spread: Vec<&[f64]> = positions
        .spread((work / observations.len()).max(QUICK.1))
        .collect();
    let monitored = summary.nodes.get("deviance").filter(|_| is_built_in);
    let centre = mean_position(model, positions, &observations);
    let mut wanted = if monitored.is_some() {
        Vec::new()
    } else {
        spread.clone()
    };
    wanted.extend(centre.as_deref());
    let mut deviances = model.deviances(&wanted);
    let at_centre = centre
        .as_ref()
        .and_then(|centre| Some(deviances.pop()? + censored(centre)));
    let dbar = mean(&spread.into_iter().map(censored).collect::<Vec<_>>())
        + monitored.map_or_else(|| mean(&deviances), |monitored| monitored.mean);
    let dhat = at_centre.unwrap_or(f64::NAN);
    Some(Dic::new(dbar, dhat))
}

/// How well the model predicts each of its observations.
pub struct Fit {
    /// The model's nodes that are observations, and their figures.
    pub observations: Vec<(usize, Pointwise)>,
    /// How each observation's density allows for latent states.
    pub treatments: Vec<Treatment>,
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

        let terms = Observations::new(model, &used);
        let (mut observations, mut dic_terms, mut deviances) = (Vec::new(), Vec::new(), Vec::new());
        for part in terms.all.chunks((HELD / used.len()).max(1)) {
            let mut row = vec![0.0; part.len()];
            let mut tabulate = |evaluator: &mut Evaluator| {
                let mut densities = vec![0.0; part.len() * used.len()];
                for (draw, position) in used.iter().enumerate() {
                    evaluator.evaluate(position, &mut row);
                    densities[draw..]
                        .iter_mut()
                        .step_by(used.len())
                        .zip(&row)
                        .for_each(|(cell, &value)| *cell = value);
                }
                densities
            };
            let mut evaluator = Evaluator::new(
                model,
                &part.iter().map(|term| term.quantity).collect::<Vec<_>>(),
            );
            let mut densities = tabulate(&mut evaluator);
            let means: Vec<f64> = densities.chunks(used.len()).map(mean).collect();
            if part.iter().any(|term| {
                matches!(
                    term.treatment,
                    Treatment::Summed | Treatment::SummedGivenOthers
                )
            }) {
                densities = tabulate(&mut terms.evaluator(part));
            }
            match &centre {
                Some(position) => evaluator.evaluate(position, &mut row),
                None => row.fill(f64::NAN),
            }
            for ((term, mean), at_centre) in part.iter().zip(means).zip(&row) {
                let own = Dic::new(-2.0 * mean, -2.0 * at_centre);
                deviances.push((term.node, own.dbar, own.dhat));
                dic_terms.push(own.dic);
            }
            let figures = densities.par_chunks(used.len()).zip(part).map_init(
                LeaveOneOut::default,
                |loo, (row, term)| {
                    let is_valid = term.treatment != Treatment::Invalid
                        && row.iter().all(|density| density.is_finite());
                    (
                        term.node,
                        if is_valid {
                            loo.pointwise(row, chains)
                        } else {
                            Pointwise::UNDEFINED
                        },
                    )
                },
            );
            observations.extend(figures.collect::<Vec<_>>());
        }
        let arrays = dic_by_array(model, deviances.into_iter());
        Some(Self {
            observations,
            treatments: terms.all.iter().map(|term| term.treatment).collect(),
            dic_terms,
            arrays,
            draws: used.len(),
        })
    }

    /// The nodes of the observations that were treated so.
    pub fn treated(&self, treatment: Treatment) -> impl Iterator<Item = usize> {
        self.observations
            .iter()
            .zip(&self.treatments)
            .filter(move |(_, own)| **own == treatment)
            .map(|(observation, _)| observation.0)
    }

    /// Why there is no WAIC or PSIS-LOO, if there is none.
    pub fn obstacle(&self, model: &Model) -> Option<String> {
        let undefined: Vec<String> = self
            .observations
            .iter()
            .filter(|(_, point)| point.elpd_loo.is_nan())
            .map(|&(node, _)| model.node_name(node))
            .collect();
        let reason = match self.treated(Treatment::Invalid).next() {
            Some(_) => {
                "rule out values of latent nodes that cannot be summed out, so the draws cannot stand for a fit without them"
            }
            None => "have no density at some draws",
        };
        (!undefined.is_empty()).then(|| format!("the observations {} {reason}", list(&undefined)))
    }

    /// What was done about latent states, a sentence for each way.
    pub fn remarks(&self, model: &Model) -> Vec<String> {
        let ways = [
            (
                Treatment::Censored,
                "count by the probability of their interval",
            ),
            (
                Treatment::Summed,
                "have their discrete latent states summed out",
            ),
            (
                Treatment::SummedGivenOthers,
                "share discrete latent states, which are summed out given the other observations: one observation is left out at a time, not its whole group",
            ),
            (
                Treatment::Conditional,
                "are taken given discrete unknowns that cannot be summed out, so heed their Pareto k, and prefer PSIS-LOO to WAIC",
            ),
        ];
        let remark = |(treatment, words): (Treatment, &str)| {
            let arrays: IndexSet<String> = self
                .treated(treatment)
                .map(|node| model.array_name(node).to_owned())
                .collect();
            let count = self.treated(treatment).count();
            (count > 0).then(|| {
                format!(
                    "{count} of the observations, in {}, {words}.",
                    list(&Vec::from_iter(arrays))
                )
            })
        };
        ways.into_iter().filter_map(remark).collect()
    }

    pub fn total(&self, figure: impl Fn(&Pointwise) -> f64) -> Total {
        Total::of(self.observations.iter().map(|(_, point)| figure(point)))
    }
}
