//! Completes a set of initial values, and checks that the result is possible.

use rand::Rng as _;

use super::numbers::{Numbers, between};
use super::repair;
use crate::diagnostic::{Diagnostic, Result, Severity};
use crate::expression::{Builder, Domain, Value};
use crate::graph::{Input, Limit, Model};
use crate::math::Rng;
use crate::sampler::cuts::CutScratch;
use crate::sampler::joint::{self, Joint, Role, Scopes};
use crate::sampler::sweep::Sweeps;

/// Mutual limits are relaxed for at most this many passes.
const MOST_PASSES: usize = 300;
/// The repair of a start may check this many nodes, and this many more for each node of the model.
const CHECKS: usize = 300_000;
const CHECKS_PER_NODE: usize = 400;
/// The same for a state that was possible until a few values changed.
const BRIEF_CHECKS: usize = 1500;
const BRIEF_CHECKS_PER_NODE: usize = 10;

/// A possible position that keeps the user's values. The rest come from `filler` if they suit,
/// and otherwise from the centres of the priors, repaired where the data rule them out.
pub fn complete(
    model: &Model,
    joint: &Joint,
    inits: Option<&[f64]>,
    filler: Option<&[f64]>,
    rng: &mut Rng,
    warnings: &mut Vec<Diagnostic>,
) -> Result<Vec<f64>> {
    let is_element = |input: usize| matches!(model.inputs[input], Input::Element { .. });
    let supplied: Vec<f64> = (0..model.inputs.len())
        .map(|input| {
            inits
                .filter(|_| is_element(input))
                .map_or(f64::NAN, |inits| inits[input])
        })
        .collect();
    let given: Vec<bool> = supplied.iter().map(|value| !value.is_nan()).collect();
    let sampled: Vec<usize> = (0..model.nodes.len())
        .filter(|&node| joint.roles[node] == Role::Sampled)
        .collect();
    let (builder, cuts) = (Builder::new(), Vec::from_iter(joint::cuts(model)));
    let finished = |numbers: Numbers| {
        numbers
            .position
            .into_iter()
            .map(|value| if value.is_nan() { 0.0 } else { value })
            .collect()
    };

    let mut numbers = Numbers::new(model, joint, &builder, &supplied);
    if let Some(filler) = filler {
        for input in sampled
            .iter()
            .flat_map(|&node| joint::unknowns(model, node))
            .filter(|&input| !given[input])
        {
            numbers.set(input, filler[input]);
        }
        numbers.copy_cuts(&cuts);
        if numbers.faults(&given).is_empty() {
            return Ok(finished(numbers));
        }
        numbers = Numbers::new(model, joint, &builder, &supplied);
    }
    generate(&mut numbers, &given, &cuts);
    let mut faults = numbers.faults(&given);
    if !faults.is_empty() {
        let before = numbers.position.clone();
        repair::repair(
            &mut numbers,
            &given,
            CHECKS + CHECKS_PER_NODE * model.nodes.len(),
            rng,
        );
        numbers.copy_cuts(&cuts);
        let left = numbers.faults(&given);
        if !left.is_empty() {
            // A fault that no generated value can mend is the one to report, at the plain values.
            faults.sort_by_key(|node| left.binary_search(node).is_err());
            let error = explain(model, joint, faults[0], &before, &given);
            let has_guesses =
                (0..given.len()).any(|input| given[input] && joint.domains[input].discrete);
            if !has_guesses
                || !left
                    .iter()
                    .any(|&node| is_clash_of_guesses(model, joint, node, &before))
            {
                return Err(error.into());
            }
            let warning = Diagnostic {
                severity: Severity::Warning,
                kind: "inits",
                ..error
            };
            warnings.push(warning.with_hint(
                "the discrete initial values cannot all hold, so they were generated instead",
            ));
            let continuous =
                |(value, domain): (f64, &Domain)| if domain.discrete { f64::NAN } else { value };
            let kept: Vec<f64> = supplied
                .into_iter()
                .zip(&joint.domains)
                .map(continuous)
                .collect();
            return complete(model, joint, Some(&kept), filler, rng, warnings);
        }
    }
    Ok(finished(numbers))
}

/// A category whose own value is legal, but not under the initial values of its discrete parents.
/// BUGS starts from such values, and its first sweep mends them.
fn is_clash_of_guesses(model: &Model, joint: &Joint, node: usize, position: &[f64]) -> bool {
    let is_legal_category = |input: usize| {
        let domain = joint.domains[input];
        domain.discrete
            && domain.upper.is_finite()
            && (domain.lower..=domain.upper).contains(&position[input])
    };
    let parents = Scopes::new(&model.graph, |input| {
        joint.domains[input].discrete && !position[input].is_nan()
    })
    .of(model.parents(node).iter().copied());
    (!model.is_observed(node) || model.form(node).distribution.categorical)
        && joint::unknowns(model, node).all(is_legal_category)
        && parents
            .iter()
            .any(|&input| joint::owner(model, input).is_some())
}

fn explain(
    model: &Model,
    joint: &Joint,
    node: usize,
    position: &[f64],
    given: &[bool],
) -> Diagnostic {
    let error = model.explain_node(node, position);
    let generated = Scopes::new(&model.graph, |input| {
        !given[input]
            && joint::owner(model, input).is_some_and(|node| joint.roles[node] == Role::Sampled)
    });
    if given.contains(&true) || !generated.touches(model.parents(node).iter().copied()) {
        return error;
    }
    // The search is local, so its failure does not show that the data are wrong.
    let message = format!(
        "no starting values were found that make `{}` possible",
        model.node_name(node)
    );
    let reason = format!("at the first values tried, {}", error.message);
    Diagnostic { message, ..error }.with_note(reason).with_hint("give initial values for the nodes that it depends on; if none could work, the model does not allow these data")
}

fn generate(numbers: &mut Numbers, given: &[bool], cuts: &[(usize, Value)]) {
    let (model, joint) = (numbers.model, numbers.joint);
    let is_open = |&node: &usize| {
        matches!(joint.roles[node], Role::Sampled | Role::Summed)
            && joint::unknowns(model, node).any(|input| !given[input])
    };
    let open: Vec<usize> = (0..model.nodes.len()).filter(is_open).collect();
    let is_mutual =
        |node: usize| model.form(node).limit == Limit::Indicator || model.form(node).conditional;
    let limited: Vec<usize> = open
        .iter()
        .copied()
        .filter(|&node| model.form(node).limit == Limit::Indicator)
        .collect();
    let centre = |numbers: &mut Numbers, node: usize| {
        if is_mutual(node) {
            numbers.refresh();
        }
        let values = numbers.propose(node, None);
        numbers.assign(node, &values, given);
        if is_mutual(node) {
            numbers.refresh();
        }
    };
    for _ in 0..MOST_PASSES {
        open.iter().for_each(|&node| centre(numbers, node));
        let in_order = |numbers: &mut Numbers| {
            limited
                .iter()
                .all(|&node| !numbers.is_impossible(node) && !on_limit(numbers, node))
        };
        let settled = in_order(numbers);
        if !settled {
            // Each moves to the middle of its limits, which spreads an ordered set out evenly.
            for _ in 0..MOST_PASSES {
                for &node in limited.iter().filter(|&&node| model.form(node).length == 1) {
                    numbers.refresh();
                    let [lower, upper] =
                        joint.limits(model, node, 0).map(|limit| numbers.get(limit));
                    numbers.assign(node, &[between(lower, upper)], given);
                }
            }
            numbers.refresh();
            open.iter()
                .filter(|node| !limited.contains(node))
                .for_each(|&node| centre(numbers, node));
        }
        if !numbers.copy_cuts(cuts) {
            break;
        }
    }
    // Summed-out nodes had values only so that their children could get theirs.
    let summed = open
        .iter()
        .filter(|&&node| joint.roles[node] == Role::Summed);
    summed.for_each(|&node| numbers.assign(node, &[f64::NAN], given));
}

fn on_limit(numbers: &mut Numbers, node: usize) -> bool {
    let value = numbers.get(numbers.model.elements(node)[0]);
    numbers
        .joint
        .limits(numbers.model, node, 0)
        .into_iter()
        .any(|limit| numbers.get(limit) == value)
}

/// Spreads out the starts of a sweep that has no mode to spread about, if the result is possible.
pub fn scatter(model: &Model, joint: &Joint, nodes: &[usize], memory: &mut [f64], rng: &mut Rng) {
    let is_free = |&&node: &&usize| {
        model.form(node).distribution.rank == 0 && !model.form(node).distribution.discrete
    };
    let builder = Builder::new();
    let mut numbers = Numbers::new(model, joint, &builder, &memory[..model.inputs.len()]);
    let inputs: Vec<usize> = nodes
        .iter()
        .filter(is_free)
        .flat_map(|&node| joint::unknowns(model, node))
        .collect();
    for &input in &inputs {
        let (value, domain, noise) = (
            memory[input],
            joint.domains[input],
            rng.random_range(-1.0..1.0f64),
        );
        let room = (value - domain.lower).min(domain.upper - value);
        numbers.set(
            input,
            value + noise * if room.is_finite() { 0.9 * room } else { 2.0 },
        );
    }
    if !inputs.is_empty() && numbers.faults(&vec![false; model.inputs.len()]).is_empty() {
        inputs
            .iter()
            .for_each(|&input| memory[input] = numbers.position[input]);
    }
}

/// Changes the inputs that `is_free` accepts, in a brief search for a possible state.
pub fn mend(
    model: &Model,
    joint: &Joint,
    is_free: impl Fn(usize) -> bool,
    memory: &mut [f64],
    rng: &mut Rng,
) {
    let is_held = |input: usize| {
        joint::owner(model, input).is_none_or(|node| joint.roles[node] == Role::Sampled)
    };
    let inputs = 0..model.inputs.len();
    let position: Vec<f64> = inputs
        .clone()
        .map(|input| {
            if is_held(input) {
                memory[input]
            } else {
                f64::NAN
            }
        })
        .collect();
    let given: Vec<bool> = inputs
        .clone()
        .map(|input| is_held(input) && !is_free(input))
        .collect();
    let builder = Builder::new();
    let mut numbers = Numbers::new(model, joint, &builder, &position);
    repair::repair(
        &mut numbers,
        &given,
        BRIEF_CHECKS + BRIEF_CHECKS_PER_NODE * model.nodes.len(),
        rng,
    );
    inputs
        .filter(|&input| is_held(input))
        .for_each(|input| memory[input] = numbers.position[input]);
}

/// Brings the cuts up to date, and then mends this stage if they have made it impossible.
pub fn enter_stage(
    model: &Model,
    sweeps: &Sweeps,
    stage: usize,
    memory: &mut [f64],
    scratch: Option<&mut CutScratch>,
    rng: &mut Rng,
) {
    let (Some(cuts), Some(scratch)) = (&sweeps.cuts, scratch) else {
        return;
    };
    cuts.copy(memory, scratch);
    if (1..sweeps.stages.len()).contains(&stage) && !cuts.allows(stage, memory, scratch) {
        // A stage's nodes are in ascending order.
        let nodes = &sweeps.stages[stage].nodes;
        let is_own = |input: usize| {
            joint::owner(model, input).is_some_and(|node| nodes.binary_search(&node).is_ok())
        };
        mend(model, &sweeps.joint, is_own, memory, rng);
    }
}
