//! Brings latent counts near the data. A climb in the rates alone cannot: it fits them to wherever
//! the counts happen to be, and counts that multiply from a prior's centre can be anywhere.

use super::climb::Climber;
use super::numbers::Numbers;
use super::values::mend;
use crate::expression::Builder;
use crate::graph::Model;
use crate::math::Rng;
use crate::sampler::joint::{self, Role};
use crate::sampler::sweep::{Strategy, Sweep, Sweeps};

/// Climbs with the counts as reals, from where they are and from no higher than the data go. Moves
/// `memory` to the most probable state that this finds.
pub fn relax_counts(model: &Model, sweeps: &Sweeps, memory: &mut [f64], rng: &mut Rng) {
    let (joint, inputs) = (&sweeps.joint, model.inputs.len());
    let is_count =
        |&node: &usize| joint.roles[node] == Role::Sampled && joint::is_count(model, node);
    let counts: Vec<usize> = (0..model.nodes.len()).filter(is_count).collect();
    if counts.len() < 2 || sweeps.cuts.is_some() {
        return;
    }
    let builder = Builder::new();
    let numbers = |position: &[f64]| {
        let known: Vec<f64> = position
            .iter()
            .zip(&joint.summed)
            .map(|(&value, &is_summed)| if is_summed { f64::NAN } else { value })
            .collect();
        Numbers::new(model, joint, &builder, &known)
    };
    let whole = |position: &[f64], most: f64, rng: &mut Rng| {
        let (mut numbers, mut position) = (numbers(position), position[..inputs].to_vec());
        for (node, input) in counts
            .iter()
            .flat_map(|&node| joint::unknowns(model, node).map(move |input| (node, input)))
        {
            let (lower, upper) = numbers.range(node);
            position[input] = position[input]
                .min(most)
                .round()
                .min(upper.floor())
                .max(lower.ceil());
            numbers.set(input, position[input]);
        }
        mend(
            model,
            joint,
            |input| joint.domains[input].discrete,
            &mut position,
            rng,
        );
        position
    };
    let data = (0..model.nodes.len())
        .flat_map(|node| model.elements(node))
        .filter_map(|element| element.as_constant());
    let greatest = data.fold(1.0, f64::max);
    let mut states = vec![memory[..inputs].to_vec()];
    if counts
        .iter()
        .flat_map(|&node| joint::unknowns(model, node))
        .any(|input| memory[input] > 2.0 * greatest)
    {
        states.push(whole(memory, greatest, rng));
    }
    if let Some(relaxed) = Sweeps::new(model, Strategy::Embedded, &joint.rewrites)
        && let [
            Sweep {
                target: Some(target),
                ..
            },
        ] = &relaxed.stages[..]
    {
        for mut start in states.clone() {
            start.resize(relaxed.memory, 0.0);
            let peak = Climber::new(model, &relaxed.joint, target, &start).climb(rng);
            states.extend(peak.map(|peak| whole(&peak.memory, f64::INFINITY, rng)));
        }
    }
    if states.len() > 1 {
        let weighed = states
            .into_iter()
            .map(|state| (numbers(&state).log_density(), state));
        let best = weighed
            .filter(|state| state.0.is_finite())
            .max_by(|a, b| a.0.total_cmp(&b.0));
        best.inspect(|best| memory[..inputs].copy_from_slice(&best.1));
    }
}
