//! Finds the unknowns whose values something needs, so that they cannot be summed out.

use super::scope::Scopes;
use super::{Joint, Role, stage, support};
use crate::distribution::{Constraint, Support};
use crate::expression::{Builder, Expr};
use crate::graph::Model;

/// For each input that `is_candidate` accepts: whether a cut copies it, or a full conditional, a
/// transform or a move along a sum reads it.
pub fn find(model: &Model, joint: &Joint, is_candidate: &dyn Fn(usize) -> bool) -> Vec<bool> {
    let mut finder = Scopes::new(&model.graph, is_candidate);
    let conditional = joint
        .factors
        .iter()
        .filter(|factor| model.form(factor.nodes()[0] as usize).conditional);
    let read = conditional
        .flat_map(|factor| factor.reads(model))
        .chain(stage::cuts(model).map(|cut| cut.1));
    let needed = [
        finder.of(read),
        read_by_supports(model, joint, &finder),
        in_sums_with_others(model, joint, is_candidate),
    ];
    let mut kept = vec![false; model.inputs.len()];
    needed
        .into_iter()
        .flatten()
        .for_each(|input| kept[input] = true);
    kept
}

/// The inputs on which the support of a node that cannot be summed out depends. Its transform, or
/// its moves along a fixed total, need their values.
fn read_by_supports(model: &Model, joint: &Joint, candidates: &Scopes) -> Vec<usize> {
    let builder = Builder::new();
    let mut copier = joint.copier(model, &builder);
    let mut bounds = Vec::new();
    for node in (0..model.nodes.len()).filter(|&node| joint.roles[node] == Role::Sampled) {
        let distribution = model.form(node).distribution;
        if distribution.discrete && distribution.rank == 0
            || !candidates.touches(model.parents(node).iter().copied())
        {
            continue;
        }
        match support(model, node, &mut copier) {
            Support::Interval { lower, upper } => bounds.extend([lower, upper]),
            Support::Counts { total } => bounds.push(total),
            _ => {}
        }
        let (lower, upper) = model.limits(node);
        bounds.extend(lower.iter().chain(upper).map(|&limit| copier.copy(limit)));
    }
    Scopes::new(&builder.graph(), |_| true).of(bounds.into_iter().map(Expr::value))
}

/// The terms of each observed `dsum` that has an unknown term which cannot be summed out. That
/// term could never move unless the others moved with it.
fn in_sums_with_others(
    model: &Model,
    joint: &Joint,
    is_candidate: impl Fn(usize) -> bool,
) -> Vec<usize> {
    let mut finder = None;
    (0..model.nodes.len())
        .filter(|&node| {
            joint.roles[node] == Role::Observed
                && model.form(node).distribution.constraint == Some(Constraint::Sum)
        })
        .map(|node| {
            finder
                .get_or_insert_with(|| Scopes::new(&model.graph, |_| true))
                .of(model.parents(node).iter().copied())
        })
        .filter(|terms| !terms.iter().all(|&input| is_candidate(input)))
        .flatten()
        .collect()
}
