//! Nodes that move too little or too far: frozen, or drifting off.

use rustc_hash::{FxHashMap, FxHashSet};

use super::plain::Plain;
use crate::graph::Model;
use crate::math::Rng;
use crate::sampler::joint::{self, Scopes};
use crate::sampler::start::mend;
use crate::sampler::sweep::Sweeps;

/// How many nodes of one statement, and in all, are put to a test that evaluates the whole model.
const TESTED_PER_STATEMENT: usize = 2;
const MOST_TESTED: usize = 8;
/// A state whose log density is lower by more than this adds nothing to any summary.
const NEGLIGIBLE: f64 = 10.0;

pub struct Motion<'a, 'p> {
    pub model: &'a Model,
    pub sweeps: &'a Sweeps,
    pub plain: &'a mut Plain<'p>,
    /// Each chain's positions.
    pub chains: &'a [Vec<&'a [f64]>],
}

impl Motion<'_, '_> {
    fn sampled(&self) -> impl Iterator<Item = (usize, usize)> {
        let nodes = self.sweeps.stages.iter().flat_map(|sweep| &sweep.nodes);
        nodes.flat_map(|&node| joint::unknowns(self.model, node).map(move |input| (node, input)))
    }

    fn log_density(&mut self, state: &[f64]) -> f64 {
        self.plain.move_to(state, false);
        let nodes = self.sweeps.joint.nodes();
        nodes.map(|node| self.plain.node(node, true)).sum()
    }

    /// The first few of each statement.
    fn few(&self, inputs: impl Iterator<Item = (usize, usize)>) -> Vec<(usize, usize)> {
        let mut counts = FxHashMap::<u32, usize>::default();
        let is_early = |&(node, _): &(usize, usize)| {
            let count = counts.entry(self.model.form(node).statement).or_default();
            *count += 1;
            *count <= TESTED_PER_STATEMENT
        };
        inputs.filter(is_early).take(MOST_TESTED).collect()
    }

    /// Inputs that never move in any chain, though the model allows them other values.
    pub fn frozen(&mut self, rng: &mut Rng) -> Vec<usize> {
        let (model, chains) = (self.model, self.chains);
        let is_still = |&(_, input): &(usize, usize)| {
            chains.iter().all(|chain| {
                chain
                    .iter()
                    .all(|position| position[input] == chain[0][input])
            })
        };
        let has_sums = self.sweeps.stages.iter().any(|sweep| sweep.has_sums);
        let (mut frozen, mut doubtful) = (Vec::new(), Vec::new());
        for (node, input) in self.sampled().filter(is_still) {
            let (value, domain) = (chains[0][0][input], self.sweeps.joint.domains[input]);
            if chains.iter().any(|chain| chain[0][input] != value) {
                frozen.push(input);
            } else if domain.discrete || has_sums {
                doubtful.push((node, input));
            } else if value > domain.lower
                && value < domain.upper.next_down()
                && (value != 0.0 || model.form(node).length == 1)
            {
                frozen.push(input);
            }
        }
        let tested = self.few(doubtful.into_iter().filter(|_| frozen.is_empty()));
        frozen.extend(
            tested
                .iter()
                .map(|&(_, input)| input)
                .filter(|&input| self.has_unreachable_value(input, rng)),
        );
        for pair in tested.windows(2).map(|pair| [pair[0].1, pair[1].1]) {
            if frozen.is_empty() && self.can_move_together(pair) {
                frozen.extend(pair);
            }
        }
        frozen
    }

    /// Discrete inputs that may be kept from changing by a continuous node whose prior they choose, and that node.
    ///
    /// Nothing can tell such inputs from certain ones. But where any of a statement change, the rest
    /// are taken to be certain; and so are labels whose effects move with them as their data ask.
    pub fn trapped(&self) -> Option<(Vec<usize>, usize)> {
        let (model, joint, first) = (self.model, &self.sweeps.joint, self.chains[0][0]);
        let (mut is_still, mut moving) = (vec![false; model.inputs.len()], FxHashSet::default());
        for node in joint.nodes() {
            let form = model.form(node);
            for input in joint::unknowns(model, node).filter(|_| form.distribution.discrete) {
                let mut positions = self.chains.iter().flatten();
                is_still[input] = !moving.contains(&form.statement)
                    && positions.all(|position| position[input] == first[input]);
                moving.extend((!is_still[input]).then_some(form.statement));
            }
        }
        for (input, is_still) in is_still.iter_mut().enumerate().filter(|entry| *entry.1) {
            let (domain, node) = (joint.domains[input], joint::owner(model, input)?);
            *is_still =
                domain.lower < domain.upper && !moving.contains(&model.form(node).statement);
        }
        is_still.contains(&true).then_some(())?;
        let mut still = Scopes::new(&model.graph, |input| is_still[input]);
        let parents = |node: usize| model.parents(node).iter().copied();
        let holder = self.sweeps.stages.iter().find_map(|sweep| {
            sweep.nodes.iter().copied().find(|&node| {
                let form = model.form(node);
                // A vector with a missing element holds its label by the observed ones.
                joint::unknowns(model, node).count() == form.length
                    && !form.distribution.discrete
                    && still.touches(parents(node))
                    && sweep.fitted_effects.binary_search(&node).is_err()
            })
        })?;
        Some((still.of(parents(holder)), holder))
    }

    /// Whether two counts that are held by something short of a strict constraint can trade a unit.
    fn can_move_together(&mut self, pair: [usize; 2]) -> bool {
        let (base, domains) = (self.chains[0][0], &self.sweeps.joint.domains);
        let floor = self.log_density(base) - NEGLIGIBLE / 3.0;
        pair.iter().all(|&input| domains[input].discrete)
            && [[1.0, -1.0], [-1.0, 1.0], [1.0, 1.0], [-1.0, -1.0]]
                .into_iter()
                .any(|steps| {
                    let mut state = base.to_vec();
                    pair.iter()
                        .zip(steps)
                        .for_each(|(&input, step)| state[input] += step);
                    self.log_density(&state) > floor
                })
    }

    /// Whether another value is likely enough, but only if other nodes change with it.
    fn has_unreachable_value(&mut self, input: usize, rng: &mut Rng) -> bool {
        let (base, domain) = (self.chains[0][0], self.sweeps.joint.domains[input]);
        let floor = self.log_density(base) - NEGLIGIBLE;
        let unit = if domain.discrete {
            1.0
        } else {
            1e-3 * base[input].abs().max(1e-3)
        };
        let values = [1.0, -1.0, 2.0, -2.0, 3.0, -3.0].map(|steps| base[input] + steps * unit);
        values
            .into_iter()
            .filter(|value| (domain.lower..=domain.upper).contains(value))
            .any(|value| {
                let mut state = base.to_vec();
                state[input] = value;
                let alone = self.log_density(&state);
                if !alone.is_finite() {
                    let is_free = |other: usize| {
                        other != input
                            && (self.sweeps.joint.domains[other].discrete || !domain.discrete)
                    };
                    mend(self.model, &self.sweeps.joint, is_free, &mut state, rng);
                }
                !alone.is_finite() && self.log_density(&state) > floor
            })
    }

    /// Inputs with an improper prior on which the half-chains disagree widely, and whether the
    /// density is seen not to fall along one of them.
    pub fn drifting(&mut self) -> (Vec<usize>, bool) {
        /// The variance between half-chains over that within them. It makes an R-hat of 1.2.
        const APART: f64 = 0.44;
        let is_improper = |&(node, input): &(usize, usize)| {
            let domain = self.sweeps.joint.domains[input];
            self.model.form(node).distribution.flat.is_some()
                && !self.model.form(node).distribution.proper
                && (domain.upper - domain.lower).is_infinite()
        };
        let moments = |values: &[f64]| {
            let mean = values.iter().sum::<f64>() / values.len() as f64;
            (
                mean,
                values
                    .iter()
                    .map(|value| (value - mean).powi(2))
                    .sum::<f64>()
                    / values.len() as f64,
            )
        };
        let is_apart = |&(_, input): &(usize, usize)| {
            let halves = self
                .chains
                .iter()
                .flat_map(|chain| chain.chunks_exact(chain.len() / 2));
            let (means, variances): (Vec<f64>, Vec<f64>) = halves
                .map(|half| {
                    moments(
                        &half
                            .iter()
                            .map(|position| position[input])
                            .collect::<Vec<f64>>(),
                    )
                })
                .unzip();
            let (between, within) = (moments(&means).1, moments(&variances).0);
            between > APART * within || !within.is_finite()
        };
        let apart: Vec<(usize, usize)> = self
            .sampled()
            .filter(is_improper)
            .filter(is_apart)
            .collect();
        let flat: Vec<usize> = self
            .few(apart.iter().copied())
            .into_iter()
            .map(|(_, input)| input)
            .filter(|&input| self.is_flat_far_out(input))
            .collect();
        if flat.is_empty() {
            (apart.into_iter().map(|(_, input)| input).collect(), false)
        } else {
            (flat, true)
        }
    }

    fn is_flat_far_out(&mut self, input: usize) -> bool {
        let base = self.chains[0][self.chains[0].len() - 1];
        let extent = self
            .chains
            .iter()
            .flatten()
            .map(|position| position[input].abs())
            .fold(1e-3, f64::max);
        let floor = self.log_density(base) - NEGLIGIBLE;
        [1e7, -1e7].into_iter().any(|times| {
            let mut state = base.to_vec();
            state[input] = times * extent;
            floor.is_finite() && self.log_density(&state) > floor
        })
    }
}
