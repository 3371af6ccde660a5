//! What each state's own data say of it.

use rustc_hash::FxHashMap;

use super::{Member, affine, calibration};
use crate::distribution::NormalEffects;
use crate::expression::{Copier, Expr};
use crate::graph::{Limit, Model};
use crate::sampler::joint::{Factor, Joint, Scopes};

/// The information and pull of a normal observation whose mean is affine in one member.
fn exact<'g>(
    model: &Model,
    factor: &Factor,
    member: &Member<'g>,
    copier: &mut Copier<'_, 'g>,
) -> Option<[Expr<'g>; 2]> {
    let (&Factor::Node(node), builder) = (factor, copier.builder()) else {
        return None;
    };
    let form = model.form(node as usize);
    let (&[observed], &[mean, precision], Limit::None, 0) = (
        model.elements(node as usize),
        model.parents(node as usize),
        form.limit,
        form.distribution.rank,
    ) else {
        return None;
    };
    let observed = match form.distribution.normal_effects? {
        NormalEffects::Plain => observed.as_constant()?,
        NormalEffects::Logarithmic => observed.as_constant()?.ln(),
        _ => return None,
    };
    let precision =
        Some(copier.copy(precision)).filter(|precision| !precision.depends_on(member.effect))?;
    let found = affine(copier.copy(mean), &[member])?;
    Some([
        precision * found[1].square(),
        precision * found[1] * (builder.constant(observed) - found[0]),
    ])
}

/// Gives the members the exact terms that there are, and leaves the other factors to calibration.
#[expect(clippy::too_many_arguments)]
pub fn add<'g>(
    model: &Model,
    joint: &Joint,
    nodes: &[usize],
    factors: &[&Factor],
    is_pending: &[bool],
    copier: &mut Copier<'_, 'g>,
    members: &mut [Member<'g>],
    calibration: &mut calibration::Builder<'g>,
) {
    let places: FxHashMap<usize, usize> =
        members.iter().map(|member| member.input).zip(0..).collect();
    let mut own = Scopes::new(&model.graph, |input| places.contains_key(&input));
    let unknowable = Scopes::new(&model.graph, |input| {
        joint.summed[input] || is_pending[input] && !places.contains_key(&input)
    });
    let mut terms = vec![Vec::new(); members.len()];
    for &factor in factors {
        if matches!(factor, Factor::Node(node) if nodes.binary_search(&(*node as usize)).is_ok()) {
            continue;
        }
        let scope: Vec<usize> = own
            .of(factor.reads(model))
            .iter()
            .map(|input| places[input])
            .collect();
        let only = scope
            .first()
            .filter(|_| scope.len() == 1 && !unknowable.touches(factor.reads(model)));
        match only.and_then(|&place| exact(model, factor, &members[place], copier)) {
            Some(found) => terms[scope[0]].push(found),
            None if scope.is_empty() => {}
            None => calibration.add_factor(joint.log_factor(model, factor, copier), scope),
        }
    }
    let builder = copier.builder();
    for (place, (member, terms)) in members.iter_mut().zip(terms).enumerate() {
        let conditional = &mut member.conditional;
        let tuned = calibration
            .is_read(place)
            .then_some([conditional.information, conditional.pull]);
        [conditional.information, conditional.pull] =
            [0, 1].map(|part| builder.sum(terms.iter().chain(&tuned).map(|term| term[part])));
    }
}
