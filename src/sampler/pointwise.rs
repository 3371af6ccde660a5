//! Each observation's density as leave-one-out needs it.
//!
//! Importance sampling from the posterior can only reach states that the observation allows. A flag
//! of 0 never occurs beside a count above 0, so `p(y | flag)` would lose the chance that it is 0.
//! Discrete latent states are therefore summed out: the density is `p(yᵢ | θ, y₋ᵢ)`, the ratio of
//! their sum with the observation to that without it.

use rustc_hash::FxHashMap;

use super::joint::{self, Factor, Joint, Role, Scopes};
use crate::distribution::Constraint;
use crate::expression::{Builder, Copier, Domain, Expr};
use crate::graph::{Evaluator, Limit, Model, Quantity};

/// The cells of tables that all the sums without one observation may take between them.
const MOST_CELLS: usize = 3_000_000;
/// How many positions are tried with the unknowns moved.
const PROBED: usize = 40;

/// How an observation's density allows for latent states.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Treatment {
    /// It reads no discrete unknown.
    Direct,
    /// It is the probability of an interval.
    Censored,
    /// Its own discrete states are summed out.
    Summed,
    /// States that it shares are summed out, given the other observations.
    SummedGivenOthers,
    /// It is given discrete unknowns that cannot be summed out, none of which it rules out.
    Conditional,
    /// It rules out values of latent nodes that cannot be summed out, so it has no valid figure.
    Invalid,
}

pub struct Observation {
    /// For a censored time, that node and not its indicator.
    pub node: usize,
    pub treatment: Treatment,
    /// Its share of the deviance, as DIC counts it.
    pub quantity: Quantity,
    /// The joint's factor that sums out its states.
    sum: Option<usize>,
}

pub struct Observations<'m> {
    model: &'m Model,
    joint: Joint,
    pub all: Vec<Observation>,
}

impl<'m> Observations<'m> {
    /// `positions` show whether the posterior presses on what an observation rules out.
    pub fn new(model: &'m Model, positions: &[&[f64]]) -> Self {
        let is_discrete = |input: usize| {
            joint::owner(model, input).is_some_and(|node| model.form(node).distribution.discrete)
        };
        let (discrete, unknown) = (
            Scopes::new(&model.graph, is_discrete),
            Scopes::new(&model.graph, |_| true),
        );
        let observation = |(node, quantity): (usize, Quantity)| {
            let reads = || joint::reads(model, node);
            let treatment = match model.form(node).distribution.constraint {
                _ if matches!(quantity, Quantity::LogInterval(_))
                    || model.form(node).limit == Limit::Censored =>
                {
                    Treatment::Censored
                }
                // An indicator of data tells nothing more.
                Some(_) if !unknown.touches(reads()) => return None,
                Some(Constraint::Interval | Constraint::Rounding | Constraint::Sum) => {
                    Treatment::Invalid
                }
                None if discrete.touches(reads()) => Treatment::Conditional,
                None => Treatment::Direct,
            };
            Some(Observation {
                node,
                treatment,
                quantity,
                sum: None,
            })
        };
        let all: Vec<Observation> = model
            .likelihood_terms()
            .into_iter()
            .filter_map(observation)
            .collect();

        let mut observations = Self {
            model,
            joint: Joint::summed_for_observations(model),
            all,
        };
        observations.sum_states();
        observations.check_supports(positions);
        observations
    }

    fn sum_states(&mut self) {
        let (model, joint) = (self.model, &self.joint);
        // An indicator stands in the joint for the time that it censors, unless it was absorbed.
        let in_joint = |observation: &Observation| match observation.quantity {
            Quantity::LogInterval(indicator)
                if joint.roles[observation.node] != Role::Integrated =>
            {
                indicator as usize
            }
            _ => observation.node,
        };
        let places: FxHashMap<usize, usize> = self.all.iter().map(in_joint).zip(0..).collect();
        let mut room = MOST_CELLS;
        for (index, factor) in joint.factors.iter().enumerate() {
            let members: Vec<usize> = factor
                .nodes()
                .iter()
                .filter_map(|&node| places.get(&(node as usize)).copied())
                .collect();
            let cells = match factor {
                Factor::Cluster(cluster) => cluster.cells(),
                Factor::Integral(integral) => integral.nodes.len(),
                _ => continue,
            };
            let Some(left) = room.checked_sub(cells * members.len().saturating_sub(1)) else {
                continue;
            };
            room = left;
            for &member in &members {
                let observation = &mut self.all[member];
                // The interval of a time that is itself sampled has its own probability.
                if observation.treatment != Treatment::Censored
                    || joint.roles[observation.node] != Role::Sampled
                {
                    observation.sum = Some(index);
                    observation.treatment = if members.len() == 1 {
                        Treatment::Summed
                    } else {
                        Treatment::SummedGivenOthers
                    };
                }
            }
        }
        for observation in &mut self.all {
            // Its children would tell of it even with the censoring left out.
            let is_written_censored = model.form(observation.node).limit == Limit::Censored;
            if observation.treatment == Treatment::Censored
                && is_written_censored
                && joint.roles[observation.node] == Role::Sampled
            {
                observation.treatment = Treatment::Invalid;
            }
        }
    }

    /// Moves the unknowns a little beyond some positions, and sees which observations, with legal
    /// parameters, are then impossible. The draws cannot reach what these rule out.
    fn check_supports(&mut self, positions: &[&[f64]]) {
        let (model, joint, builder) = (self.model, &self.joint, Builder::new());
        let mut copier = joint.copier(model, &builder);
        let (mut suspects, mut outputs) = (Vec::new(), Vec::new());
        for observation in self.all.iter_mut().filter(|observation| {
            matches!(
                observation.treatment,
                Treatment::Direct | Treatment::Conditional
            )
        }) {
            let density = model.express(observation.quantity, &mut copier);
            if density.hazards().minus_infinity {
                let arguments = model.arguments(observation.node, |value| copier.copy(value));
                outputs.extend(
                    [
                        density,
                        model
                            .form(observation.node)
                            .distribution
                            .parameter_guard(&builder, &arguments),
                    ]
                    .map(Expr::value),
                );
                suspects.push(observation);
            }
        }
        let (mut evaluator, mut found) = (
            Evaluator::of_values(&builder.graph(), &outputs),
            vec![0.0; outputs.len()],
        );
        let probed: Vec<&[f64]> = positions
            .iter()
            .copied()
            .step_by(positions.len().div_ceil(PROBED).max(1))
            .collect();
        for (pair, step) in probed
            .windows(2)
            .flat_map(|pair| [(pair, -1.0), (pair, 1.0)])
        {
            let shifted = |(input, domain): (usize, &Domain)| {
                let value = pair[0][input];
                let moved = value
                    + step
                        * if domain.discrete {
                            1.0
                        } else {
                            0.5 * (value - pair[1][input])
                        };
                if (domain.lower..=domain.upper).contains(&moved) {
                    moved
                } else {
                    value
                }
            };
            evaluator.evaluate(
                &joint
                    .domains
                    .iter()
                    .enumerate()
                    .map(shifted)
                    .collect::<Vec<f64>>(),
                &mut found,
            );
            for (observation, _) in suspects
                .iter_mut()
                .zip(found.chunks(2))
                .filter(|(_, found)| *found == [f64::NEG_INFINITY, 0.0])
            {
                observation.treatment = Treatment::Invalid;
            }
        }
    }

    /// Gives the log densities of these observations, in their order.
    pub fn evaluator(&self, observations: &[Observation]) -> Evaluator {
        let (model, builder) = (self.model, Builder::new());
        let mut plain = Copier::new(&model.graph, &builder);
        let joint = &self.joint;
        let copier = &mut joint.copier(model, &builder);
        let mut wholes = FxHashMap::<usize, Expr>::default();
        let density = |observation: &Observation| {
            let Some(sum) = observation.sum else {
                return model.express(observation.quantity, &mut plain).value();
            };
            let factor = &joint.factors[sum];
            let left_out = match observation.quantity {
                Quantity::LogInterval(indicator) if factor.nodes().contains(&indicator) => {
                    indicator
                }
                _ => observation.node as u32,
            };
            let without = match factor {
                Factor::Cluster(cluster) => {
                    Some(cluster.without(left_out).log_sum(model, joint, copier))
                }
                Factor::Integral(integral) => integral.without(model, joint, left_out, copier),
                _ => None,
            };
            let whole = *wholes
                .entry(sum)
                .or_insert_with(|| joint.log_factor(model, factor, copier));
            (whole - without.unwrap_or(builder.constant(f64::NAN))).value()
        };
        let outputs: Vec<_> = observations.iter().map(density).collect();
        Evaluator::of_values(&builder.graph(), &outputs)
    }
}
