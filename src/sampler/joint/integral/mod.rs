//! Takes unknowns out of the density one at a time, wherever their sum or integral has a formula.
//!
//! The factors that read an unknown become one factor, which a later integral or a sum over
//! discrete nodes may take in again. Each formula is found once, with the other unknowns left as
//! symbols, and is kept in the joint's graph.

mod conjugate;
mod count;
mod forward;
mod normal;
mod series;
mod threshold;

use std::cell::Cell;
use std::collections::BTreeMap;

use super::scope::{Components, Scopes};
use super::summation::MOST_TABULATED;
use super::{Factor, Joint, Rewrite, Role, kept, owner};
use crate::distribution::Family;
use crate::expression::{Builder, Copier, Expr, Value};
use crate::graph::Model;

/// An integral ties together the discrete unknowns that its factors read, and so makes their sum dearer.
const MOST_TIED: usize = 3;
/// Fewer normal nodes or shares of one statement than this are as cheap to sample.
const LEAST_PLATE: usize = 10;

pub struct Integral {
    pub nodes: Vec<u32>,
    pub parts: Vec<Factor>,
    pub integrand: Integrand,
    /// Its logarithm.
    pub value: Value,
    /// The inputs that it is over, each with an exact draw.
    pub draws: Vec<(usize, Value)>,
}

pub enum Integrand {
    /// A count, with its least possible value.
    Count(Value),
    /// Counts that feed one another, with the log probability of the values in `draws`.
    Linked(Value),
    /// Nodes whose conditionals are of these families.
    Conjugate(Vec<(usize, Family)>),
    /// A node whose conditional is normal.
    Normal,
    /// A node that the others compare with these thresholds, in ascending order.
    Threshold(Vec<Value>),
}

#[derive(Clone, Copy, PartialEq)]
pub enum Reach {
    All,
    /// All, with the counts summed together by the forward algorithm if they can be.
    Linked,
    /// Only counts that share no factor with another discrete unknown.
    LoneCounts,
}

struct Solution<'g> {
    integrand: Integrand,
    value: Expr<'g>,
    draws: Vec<(usize, Expr<'g>)>,
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Count,
    /// Beta, gamma or Dirichlet, with a prior that has an unknown parameter.
    Effect,
    /// Beta or Dirichlet with a fixed prior, and one of many.
    Share,
    Normal,
    Compared,
}

/// A factor while integrals are being found.
struct Open<'g> {
    factor: Factor,
    /// The candidates and discrete unknowns that it reads.
    scope: Vec<usize>,
    value: Option<Expr<'g>>,
}

struct Integrator<'a, 'g> {
    model: &'a Model,
    joint: &'a Joint,
    copier: Copier<'a, 'g>,
    /// Those that an integral has taken in are gone.
    factors: Vec<Option<Open<'g>>>,
    readers: Vec<Vec<usize>>,
    most_tied: usize,
}

fn candidates(model: &Model, joint: &Joint, reach: Reach) -> Vec<Option<Kind>> {
    let allows = |rewrite| reach != Reach::LoneCounts && joint.rewrites.allows(rewrite);
    let compared = threshold::compared(model);
    let labels = (0..model.inputs.len())
        .any(|input| joint.is_label(model, input))
        .then(|| Scopes::new(&model.graph, |input| joint.is_label(model, input)));
    let mut plates = BTreeMap::<u32, usize>::new();
    for node in (0..model.nodes.len()).filter(|&node| joint.roles[node] == Role::Sampled) {
        *plates.entry(model.form(node).statement).or_default() += 1;
    }
    let is_behind_label = |node: usize| {
        (labels.as_ref()).is_some_and(|labels| normal::is_candidate(model, joint, node, labels))
    };
    let kind = |input: usize| {
        let node = owner(model, input).filter(|&node| joint.roles[node] == Role::Sampled)?;
        let is_in_plate = plates[&model.form(node).statement] >= LEAST_PLATE;
        match () {
            () if count::is_candidate(model, joint, node, input) => joint
                .rewrites
                .allows(Rewrite::Series)
                .then_some(Kind::Count),
            () if compared.contains(&input) && threshold::is_candidate(model, joint, node) => {
                allows(Rewrite::Censoring).then_some(Kind::Compared)
            }
            () if is_in_plate && is_behind_label(node) => {
                allows(Rewrite::Convolving).then_some(Kind::Normal)
            }
            () if !allows(Rewrite::Integrating) || !conjugate::is_candidate(model, joint, node) => {
                None
            }
            () if (model.parents(node).iter()).any(|parent| parent.as_node().is_some()) => {
                Some(Kind::Effect)
            }
            () => (is_in_plate && model.form(node).distribution.family != Some(Family::Gamma))
                .then_some(Kind::Share),
        }
    };
    let mut kinds: Vec<Option<Kind>> = (0..model.inputs.len()).map(kind).collect();
    if kinds.iter().any(Option::is_some) {
        let kept = kept::find(model, joint, &|input| kinds[input].is_some());
        kinds
            .iter_mut()
            .zip(kept)
            .for_each(|(kind, is_kept)| *kind = kind.filter(|_| !is_kept));
    }
    kinds
}

pub fn integrate(model: &Model, joint: &mut Joint, reach: Reach) {
    let kinds = candidates(model, joint, reach);
    if kinds.iter().all(Option::is_none) {
        return;
    }
    let builder = Builder::after(model.graph.clone());
    let mut integrator = Integrator::new(model, joint, &builder, &kinds, reach);
    let of_kind = |kind: Kind| {
        (0..kinds.len())
            .filter(|&input| kinds[input] == Some(kind))
            .collect::<Vec<usize>>()
    };
    let mut summed = Vec::new();
    // Parents come first, so a count that is thinned again and again goes in one pass.
    let mut counts = of_kind(Kind::Count);
    let mut copier = joint.copier(model, &builder);
    if reach == Reach::Linked && !counts.is_empty() {
        let most_tied = std::mem::take(&mut integrator.most_tied);
        summed = integrator.attempt(
            &std::mem::take(&mut counts),
            |_| true,
            |parts| forward::solve(model, joint, &of_kind(Kind::Count), parts, &mut copier),
        );
        integrator.most_tied = most_tied;
    }
    counts.sort_by_key(|&input| owner(model, input));
    let mut routines = series::Shared::default();
    for input in counts {
        summed.extend(integrator.attempt(
            &[input],
            |_| true,
            |parts| count::solve(model, joint, input, parts, &mut routines),
        ));
    }

    for input in of_kind(Kind::Compared) {
        let is_discrete_or_known = |node: usize| {
            joint.roles[node] != Role::Sampled || model.form(node).distribution.discrete
        };
        summed.extend(integrator.attempt(&[input], is_discrete_or_known, |parts| {
            threshold::solve(model, joint, input, parts, &mut copier)
        }));
    }
    // Each kind has its own turn, so that one which fails does not take a neighbour of another with it.
    for kind in [Kind::Effect, Kind::Share, Kind::Normal] {
        for inputs in integrator.groups(&of_kind(kind)) {
            // Its own labels are tied together, and must then be summed in one table.
            let cells = Cell::new(1.0);
            let is_label_or_known = |node: usize| {
                joint.roles[node] != Role::Sampled
                    || super::unknowns(model, node).all(|input| {
                        let domain = joint.domains[input];
                        joint.is_label(model, input) && {
                            cells.update(|cells| cells * (domain.upper - domain.lower + 1.0));
                            cells.get() <= MOST_TABULATED
                        }
                    })
            };
            summed.extend(
                integrator.attempt(&inputs, is_label_or_known, |parts| match kind {
                    Kind::Normal => normal::solve(model, joint, &inputs, parts),
                    _ => conjugate::solve(model, joint, &inputs, parts),
                }),
            );
        }
    }
    let factors: Vec<Factor> = integrator
        .factors
        .into_iter()
        .flatten()
        .map(|open| open.factor)
        .collect();
    if !summed.is_empty() {
        (joint.factors, joint.extended) = (factors, Some(builder.finish()));
        summed
            .into_iter()
            .for_each(|input| joint.mark_summed(model, input));
    }
}

/// Factors with their logarithms.
type Parts<'a, 'g> = &'a [(Factor, Expr<'g>)];

fn total<'g>(parts: Parts<'_, 'g>) -> Expr<'g> {
    parts[0].1.builder().sum(parts.iter().map(|part| part.1))
}

impl<'a, 'g> Integrator<'a, 'g> {
    fn new(
        model: &'a Model,
        joint: &'a Joint,
        builder: &'g Builder,
        kinds: &[Option<Kind>],
        reach: Reach,
    ) -> Self {
        let mut finder = Scopes::new(&model.graph, |input| {
            kinds[input].is_some() || joint.domains[input].discrete && owner(model, input).is_some()
        });
        let mut integrator = Self {
            model,
            joint,
            copier: joint.copier(model, builder),
            factors: Vec::new(),
            readers: vec![Vec::new(); kinds.len()],
            most_tied: if reach == Reach::LoneCounts {
                0
            } else {
                MOST_TIED
            },
        };
        for factor in &joint.factors {
            integrator.add(Open {
                factor: factor.clone(),
                scope: finder.of(factor.reads(model)),
                value: None,
            });
        }
        integrator
    }

    fn add(&mut self, open: Open<'g>) {
        open.scope
            .iter()
            .for_each(|&input| self.readers[input].push(self.factors.len()));
        self.factors.push(Some(open));
    }

    /// These inputs in sets that share no factor. They are in ascending order.
    fn groups(&self, inputs: &[usize]) -> Vec<Vec<usize>> {
        let among = |open: &Open| {
            open.scope
                .iter()
                .copied()
                .filter(|input| inputs.binary_search(input).is_ok())
                .collect()
        };
        let scopes: Vec<Vec<usize>> = self.factors.iter().flatten().map(among).collect();
        Components::new(self.readers.len(), &scopes).sets(inputs)
    }

    /// Replaces the factors that read `inputs` by their integral, if `allows` accepts their other nodes
    /// and `solve` finds one. Returns the inputs that are then gone.
    fn attempt(
        &mut self,
        inputs: &[usize],
        allows: impl Fn(usize) -> bool,
        solve: impl FnOnce(Parts<'_, 'g>) -> Option<Solution<'g>>,
    ) -> Vec<usize> {
        let (model, joint) = (self.model, self.joint);
        let mut places: Vec<usize> = inputs
            .iter()
            .flat_map(|&input| &self.readers[input])
            .copied()
            .filter(|&place| self.factors[place].is_some())
            .collect();
        places.sort_unstable();
        places.dedup();
        let open = || {
            places
                .iter()
                .filter_map(|&place| self.factors[place].as_ref())
        };
        let mut scope: Vec<usize> = open()
            .flat_map(|open| &open.scope)
            .copied()
            .filter(|input| inputs.binary_search(input).is_err())
            .collect();
        scope.sort_unstable();
        scope.dedup();
        let nodes: Vec<u32> = open()
            .flat_map(|open| open.factor.nodes())
            .copied()
            .collect();
        let is_own = |node: usize| {
            super::unknowns(model, node).any(|input| inputs.binary_search(&input).is_ok())
        };
        if scope
            .iter()
            .filter(|&&input| joint.domains[input].discrete)
            .count()
            > self.most_tied
            || !nodes
                .iter()
                .all(|&node| allows(node as usize) || is_own(node as usize))
        {
            return Vec::new();
        }
        let mut parts = Vec::new();
        for &place in &places {
            if let Some(Open { factor, value, .. }) = &mut self.factors[place] {
                parts.push((
                    factor.clone(),
                    *value.get_or_insert_with(|| joint.log_factor(model, factor, &mut self.copier)),
                ));
            }
        }
        let Some(Solution {
            integrand,
            value,
            draws,
        }) = solve(&parts)
        else {
            return Vec::new();
        };
        places.iter().for_each(|&place| self.factors[place] = None);
        let integral = Integral {
            nodes,
            parts: parts.into_iter().map(|part| part.0).collect(),
            integrand,
            value: value.value(),
            draws: draws
                .into_iter()
                .map(|(input, draw)| (input, draw.value()))
                .collect(),
        };
        self.add(Open {
            factor: Factor::Integral(integral.into()),
            scope,
            value: Some(value),
        });
        inputs.to_vec()
    }
}

impl Integral {
    /// The log of the same sum over a count, without one node's factor.
    pub fn without<'g>(
        &self,
        model: &Model,
        joint: &Joint,
        left_out: u32,
        copier: &mut Copier<'_, 'g>,
    ) -> Option<Expr<'g>> {
        let kept = self.parts.iter().filter(|part| part.nodes() != [left_out]);
        let parts: Vec<_> = kept
            .map(|part| (part.clone(), joint.log_factor(model, part, copier)))
            .collect();
        count::solve(
            model,
            joint,
            self.draws[0].0,
            &parts,
            &mut series::Shared::default(),
        )
        .map(|solution| solution.value)
    }
}
