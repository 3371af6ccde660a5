//! Updates that need no gradients, each reading only the factors that its nodes appear in.
//!
//! Nodes of one statement that share no factor form a class, which is updated as one batch.

mod batch;
mod block;
mod carrying;
mod collapsed;
mod conditionals;
mod conjugate;
mod exchange;
mod gaussian;
mod groups;
mod lattice;
mod occasional;
mod scalar;
mod selection;
mod shear;
mod slice;
mod summands;
mod sums;
mod table;

use std::sync::Arc;

use rustc_hash::FxHashSet;

pub use block::Block;
pub use carrying::assign as carry_effects;
pub use conditionals::coupling;
pub use occasional::{occasionally, thin_beside};
pub use sums::{check_sums, meet_sums, tied_by_sums};

use super::joint::{self, Joint, Rewrite};
use super::unconstrained::Target;
use super::update::Update;
use crate::distribution::Support;
use crate::expression::Builder;
use crate::graph::{Limit, Model};
use conditionals::Conditionals;

/// Whether the scales of a normal block move together with it.
#[derive(Clone, Copy, PartialEq)]
pub enum Collapsing {
    Never,
    WherePossible,
    /// Give up if there is no such scale.
    Required,
}

pub struct Request<'a> {
    pub nodes: &'a [usize],
    pub factors: &'a [usize],
    /// For each input, whether the density jumps as it moves.
    pub jumps: &'a [bool],
    /// Give up at the first continuous node that is not conjugate.
    pub conjugate_only: bool,
    pub collapsing: Collapsing,
    /// Give up once compiling has taken this much counted work.
    pub most_work: f64,
}

#[derive(Default)]
pub struct Assigned {
    pub updates: Vec<Arc<dyn Update>>,
    /// The continuous nodes that are not conjugate.
    pub non_conjugate: Vec<usize>,
    /// It goes last in a sweep, where it can tell how much work the others take.
    pub lattice: Option<Arc<dyn Update>>,
    /// Some scale moves with a normal block.
    pub is_collapsed: bool,
    /// Of compiling them, in rough nanoseconds.
    pub work: f64,
}

pub fn assign(
    model: &Model,
    joint: &Joint,
    request: &Request,
    memory: &mut usize,
) -> Option<Assigned> {
    let mut assigned = Assigned::default();
    if request.nodes.is_empty() {
        return Some(assigned);
    }
    let builder = Builder::new();
    let mut conditionals =
        Conditionals::new(model, joint, &builder, request.nodes, request.factors);
    let mut left = request.nodes.to_vec();
    assigned.updates.extend(exchange::assign(
        &mut conditionals,
        request.factors,
        &mut left,
    ));
    let draws_exactly = joint.rewrites.allows(Rewrite::Conjugacy);
    if draws_exactly {
        let collapses = request.collapsing != Collapsing::Never;
        for block in gaussian::assign(&mut conditionals, &mut left, collapses, memory) {
            let collapsed = collapses
                .then(|| collapsed::assign(&mut conditionals, &block, request.nodes))
                .flatten();
            assigned.is_collapsed |= collapsed.is_some();
            assigned.updates.push(collapsed.unwrap_or(block));
        }
    }
    (assigned.is_collapsed || request.collapsing != Collapsing::Required).then_some(())?;
    let mut scalars = Vec::new();
    for node in left {
        let inputs: Vec<usize> = joint::unknowns(model, node).collect();
        match joint::support(model, node, &mut conditionals.copier) {
            Support::Interval { .. } | Support::Integers { .. } | Support::Reals => {
                scalars.extend(inputs)
            }
            support => match conjugate::whole(&mut conditionals, node, &support)
                .filter(|_| draws_exactly && model.form(node).limit == Limit::None)
            {
                Some(update) => assigned.updates.push(update),
                None if request.conjugate_only => return None,
                None => {
                    let target =
                        Arc::new(Target::new(model, joint, &[node], request.factors, memory));
                    assigned.updates.push(Arc::new(Block::of_one_node(target)));
                    assigned.non_conjugate.push(node);
                }
            },
        }
    }
    let counts: Vec<usize> = scalars
        .iter()
        .copied()
        .filter(|&input| {
            scalar::is_long_count(model, joint, request.jumps, input)
                && joint::owner(model, input).is_some_and(|node| !model.form(node).conditional)
        })
        .collect();
    let linked = conditionals.linked(&counts);
    assigned.lattice = lattice::assign(&mut conditionals, &linked, memory);
    if assigned.lattice.is_some() {
        let linked: FxHashSet<usize> = linked.into_iter().collect();
        scalars.retain(|input| !linked.contains(input));
    }
    let mut smooth = Vec::new();
    for classes in conditionals.colour(&scalars) {
        smooth.extend(assigned.add_statement(&mut conditionals, classes, request, memory)?);
    }
    (assigned.updates).extend(groups::assign(&mut conditionals, &smooth));
    assigned.work = conditionals.work();
    (assigned.work <= request.most_work).then_some(assigned)
}

impl Assigned {
    /// Gives updates to the classes of one statement's scalars. Returns the inputs that got a Metropolis
    /// or slice update of their own, and in which the density is smooth.
    fn add_statement(
        &mut self,
        conditionals: &mut Conditionals,
        classes: Vec<Vec<usize>>,
        request: &Request,
        memory: &mut usize,
    ) -> Option<Vec<usize>> {
        let (joint, mut smooth) = (conditionals.joint, Vec::new());
        let draws_exactly = joint.rewrites.allows(Rewrite::Conjugacy);
        let is_continuous = |input: &usize| !joint.domains[*input].discrete;
        let mut set_aside = |inputs: &[usize], conditionals: &Conditionals| {
            let continuous: Vec<usize> = inputs.iter().copied().filter(is_continuous).collect();
            self.non_conjugate.extend(conditionals.owners(&continuous));
            (continuous.is_empty() || !request.conjugate_only).then_some(continuous)
        };
        let is_many = summands::are_many(&classes)
            && !(request.conjugate_only && is_continuous(&classes[0][0]))
            && (!draws_exactly
                || conjugate::scalars(conditionals, &mut classes[0].clone()).is_empty());
        if is_many
            && let Some(together) = summands::assign(conditionals, &classes, request.jumps, memory)
        {
            set_aside(&classes.concat(), conditionals)?;
            self.updates.push(together);
            return Some(smooth);
        }
        for mut class in classes {
            (conditionals.work() <= request.most_work).then_some(())?;
            if draws_exactly {
                (self.updates).extend(conjugate::scalars(conditionals, &mut class));
            }
            let continuous = set_aside(&class, conditionals)?;
            smooth.extend(continuous.iter().filter(|&&input| !request.jumps[input]));
            (self.updates).extend(scalar::assign(conditionals, &class, request.jumps));
        }
        Some(smooth)
    }
}
