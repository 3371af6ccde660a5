//! Finds the priors with an unknown precision, whose nodes are to be rescaled.

use nalgebra::DMatrix;

use super::effects::{Directions, Effects};
use super::scale::{Scale, StandIn};
use crate::distribution::NormalEffects;
use crate::expression::{Builder, Copier, Domain, Expr, Value};
use crate::graph::{Limit, Model};
use crate::sampler::joint::expansion::{Basis, Expander};
use crate::sampler::joint::{self, Factor, Joint, Scopes};

/// A rotation costs the square of its length at every gradient.
const LONGEST_ROTATION: usize = 150;
/// A factor that reads no more states of a series than this leaves them nearly independent.
const MOST_READ_APART: usize = 2;
/// The regressions within a vector cost the cube of its length to write out.
pub const LONGEST_VECTOR: usize = 10;
/// Each share reads the weights of all the later ones.
const LONGEST_SIMPLEX: usize = 60;

pub struct Hierarchy {
    /// Its transform is made when the target reaches this node.
    pub turn: usize,
    pub nodes: Vec<usize>,
    pub inputs: Vec<usize>,
    kind: Kind,
}

/// Some nodes at their coordinates, and the reverse.
pub(super) struct Transform<'g> {
    pub values: Vec<Expr<'g>>,
    /// Its logarithm.
    pub jacobian: Expr<'g>,
    /// Each coordinate's effect, and the two parameters of its prior.
    pub priors: Vec<Value>,
    /// The form of the coordinates' stand-in likelihoods, if they have any.
    pub stand_in: Option<StandIn>,
    pub coordinates: Vec<Expr<'g>>,
}

enum Kind {
    /// One node.
    Single,
    /// One Dirichlet node.
    Simplex,
    /// `car.normal` or `mv.car`, without its islands.
    Map(Directions),
    /// A random walk, or mutual conditionals. The number is the first input's own precision, in
    /// the units of the directions' weights.
    Linked(Directions, f64),
}

/// The arguments that set how tightly a node is held.
pub fn spread_arguments(model: &Model, node: usize) -> Vec<Value> {
    let arguments = model.arguments(node, |value| value);
    let places = match model.form(node).distribution.normal_effects {
        None => 0..0,
        Some(NormalEffects::Map) => arguments.len() - 1..arguments.len(),
        Some(NormalEffects::Gamma) => 0..1,
        Some(NormalEffects::Shares) => 0..arguments.len(),
        Some(_) => 1..2,
    };
    arguments[places]
        .iter()
        .flat_map(|argument| argument.items.iter().copied())
        .collect()
}

/// Whether a node's prior can be written as normal effects. `summed` finds the inputs that have no value.
pub fn has_effects(model: &Model, joint: &Joint, node: usize, summed: &Scopes) -> bool {
    let form = model.form(node);
    let arguments = model.arguments(node, |value| value);
    let (lower, upper) = model.limits(node);
    let read = arguments
        .iter()
        .take(2)
        .flat_map(|argument| &argument.items)
        .chain(lower)
        .chain(upper)
        .copied();
    form.distribution.normal_effects.is_some()
        && joint::unknowns(model, node).count() == form.length
        && (!joint.is_limited(model, node)
            || form.length == 1 && form.limit != Limit::Indicator && !form.conditional)
        && !summed.touches(read.chain(spread_arguments(model, node)))
}

/// Those of `nodes` that are rescaled alone, or as mutual conditionals.
pub fn find(model: &Model, joint: &Joint, nodes: &[usize], scopes: &Scopes) -> Vec<Hierarchy> {
    let summed = Scopes::new(&model.graph, |input| joint.summed[input]);
    let is_scaled = |node: usize| scopes.touches(spread_arguments(model, node));
    let (mut found, mut mutual) = (Vec::new(), Vec::new());
    let last_mutual = nodes
        .iter()
        .copied()
        .rfind(|&node| model.form(node).conditional);
    for &node in nodes {
        let form = model.form(node);
        match form.distribution.normal_effects.filter(|_| is_scaled(node)) {
            None => {}
            Some(NormalEffects::Plain)
                if form.conditional
                    && form.length == 1
                    && has_effects(model, joint, node, &summed) =>
            {
                mutual.push(node)
            }
            Some(_) => found.extend(Hierarchy::of_node(model, joint, node, &summed)),
        }
        if Some(node) == last_mutual && (1..=LONGEST_ROTATION).contains(&mutual.len()) {
            let members = Scopes::new(&model.graph, |input| {
                joint::owner(model, input).is_some_and(|owner| mutual.contains(&owner))
            });
            let is_early_child = |&other: &usize| {
                other < node
                    && !model.form(other).conditional
                    && members.touches(model.parents(other).iter().copied())
            };
            if !nodes.iter().any(is_early_child) {
                found.extend(linked(model, joint, mutual.clone(), node));
            }
        }
    }
    found
}

/// A short random walk whose data each read many of its states, as a cohort's catch reads every earlier
/// year's mortality. What they say of one state alone is then far from what they say of a slow or a
/// fast movement, so it is rescaled along the eigenvectors of its prior.
pub fn walk(
    model: &Model,
    joint: &Joint,
    series: &[usize],
    factors: &[&Factor],
    scopes: &Scopes,
) -> Option<Hierarchy> {
    let (members, first): (Vec<usize>, Vec<usize>) = series
        .iter()
        .partition(|&&node| scopes.touches(spread_arguments(model, node)));
    let is_plain = |&node: &usize| {
        model.form(node).distribution.normal_effects == Some(NormalEffects::Plain)
            && model.form(node).length == 1
            && !joint.is_limited(model, node)
    };
    (members.len() <= LONGEST_ROTATION && members.iter().all(is_plain)).then_some(())?;
    let mut own = Scopes::new(&model.graph, |input| {
        joint::owner(model, input).is_some_and(|node| members.binary_search(&node).is_ok())
    });
    let mut data = factors
        .iter()
        .filter(|factor| series.binary_search(&(factor.nodes()[0] as usize)).is_err());
    let is_tied = data.any(|factor| own.of(factor.reads(model)).len() > MOST_READ_APART);
    let turn = *members.last().filter(|_| {
        is_tied
            && !first
                .iter()
                .any(|&node| own.touches(model.parents(node).iter().copied()))
    })?;
    linked(model, joint, members, turn)
}

fn map(model: &Model, node: usize) -> Option<Hierarchy> {
    let arguments = model.arguments(node, |value: Value| value.as_constant().unwrap_or(f64::NAN));
    let (mut neighbours, counts) = (
        arguments[0].items.iter().zip(&arguments[1].items),
        &arguments[2].items,
    );
    let areas: Vec<usize> = (0..counts.len())
        .filter(|&area| counts[area] > 0.0)
        .collect();
    (2..=LONGEST_ROTATION)
        .contains(&areas.len())
        .then_some(())?;
    let mut precision = DMatrix::zeros(areas.len(), areas.len());
    for (row, &area) in areas.iter().enumerate() {
        for (&neighbour, &weight) in neighbours.by_ref().take(counts[area] as usize) {
            precision[(row, row)] += weight;
            precision[(row, areas.binary_search(&(neighbour as usize - 1)).ok()?)] -= weight;
        }
    }
    precision
        .iter()
        .all(|cell: &f64| cell.is_finite())
        .then_some(())?;
    let inputs = joint::unknowns(model, node)
        .enumerate()
        .filter(|(index, _)| counts[index % counts.len()] > 0.0)
        .map(|entry| entry.1)
        .collect();
    Some(Hierarchy {
        turn: node,
        nodes: vec![node],
        inputs,
        kind: Kind::Map(Directions::of(precision, true)?),
    })
}

/// The prior of `nodes` as a polynomial in their `inputs`, which are numbered from 0 in the result.
fn polynomial<'g>(
    model: &Model,
    joint: &Joint,
    nodes: &[usize],
    inputs: &[usize],
    copier: &mut Copier<'_, 'g>,
) -> Option<Vec<(Basis, Expr<'g>)>> {
    let builder = copier.builder();
    let start = builder.graph().len();
    // Inputs that the builder has never seen, so that only new nodes can depend on them.
    let first = u32::MAX as usize / 2 + start;
    let chosen: Vec<Expr> = (0..inputs.len())
        .map(|index| builder.input(first + index, Domain::REAL))
        .collect();
    inputs
        .iter()
        .zip(&chosen)
        .for_each(|(&input, &fresh)| copier.assume(input, fresh));
    let prior = match joint.factors.last() {
        Some(factor @ Factor::Mutual(_)) if model.form(nodes[0]).conditional => {
            joint.log_factor(model, factor, copier)
        }
        _ => builder.sum(nodes.iter().map(|&node| model.log_factor(node, copier))),
    };
    copier.retract();
    inputs.iter().for_each(|&input| copier.unassume(input));
    let number = |input: u32| input - first as u32;
    let renumber = |(basis, coefficient): (Basis, Expr<'g>)| match basis {
        Basis::Value(input) => Some((Basis::Value(number(input)), coefficient)),
        Basis::Product(one, other) => {
            Some((Basis::Product(number(one), number(other)), coefficient))
        }
        _ => None,
    };
    Expander::new(builder, &chosen, &[prior])
        .expand(prior)?
        .coefficients
        .into_iter()
        .map(renumber)
        .collect()
}

/// Applies when the joint precision is one unknown times a fixed matrix.
fn linked(model: &Model, joint: &Joint, nodes: Vec<usize>, turn: usize) -> Option<Hierarchy> {
    let inputs: Vec<usize> = nodes
        .iter()
        .flat_map(|&node| joint::unknowns(model, node))
        .collect();
    (inputs.len() <= LONGEST_ROTATION).then_some(())?;
    let builder = Builder::new();
    let (mut precision, mut common) = (DMatrix::zeros(inputs.len(), inputs.len()), None);
    for (basis, coefficient) in polynomial(
        model,
        joint,
        &nodes,
        &inputs,
        &mut joint.copier(model, &builder),
    )? {
        let Basis::Product(one, other) = basis else {
            continue;
        };
        let (scale, Some(unknown), 0.0) = coefficient.as_affine() else {
            return None;
        };
        (*common.get_or_insert(unknown) == unknown).then_some(())?;
        precision[(one as usize, other as usize)] -= scale;
        precision[(other as usize, one as usize)] -= scale;
    }
    let first = Some(precision[(0, 0)]).filter(|&first| first > 0.0)?;
    Some(Hierarchy {
        turn,
        nodes,
        inputs,
        kind: Kind::Linked(Directions::of(precision, false)?, first),
    })
}

impl Hierarchy {
    /// A node that can be rescaled alone. `summed` finds the inputs that have no value.
    pub fn of_node(model: &Model, joint: &Joint, node: usize, summed: &Scopes) -> Option<Self> {
        let (form, inputs) = (model.form(node), || joint::unknowns(model, node));
        (!form.conditional && has_effects(model, joint, node, summed)).then_some(())?;
        let kind = match form.distribution.normal_effects? {
            NormalEffects::Map => return map(model, node),
            NormalEffects::Shares if form.distribution.rank > 0 => {
                let is_open = (2..=LONGEST_SIMPLEX).contains(&form.length)
                    && inputs().all(|input| joint.domains[input].lower > 0.0);
                is_open.then_some(Kind::Simplex)
            }
            _ => (form.length <= LONGEST_VECTOR).then_some(Kind::Single),
        }?;
        Some(Self {
            turn: node,
            nodes: vec![node],
            inputs: inputs().collect(),
            kind,
        })
    }

    pub fn dimension(&self) -> usize {
        match &self.kind {
            Kind::Map(directions) => {
                self.inputs.len() / directions.vectors.nrows() * directions.weights.len()
            }
            Kind::Simplex => self.inputs.len() - 1,
            _ => self.inputs.len(),
        }
    }

    /// Its transform at the coordinates `free`, and the inverse at the values `current`. Each has a copier of its own.
    pub(super) fn transform<'g>(
        &self,
        model: &Model,
        joint: &Joint,
        copiers: [&mut Copier<'_, 'g>; 2],
        tuning: usize,
        [free, current]: [&[Expr<'g>]; 2],
    ) -> Transform<'g> {
        let [(forward, there), (backward, back)] =
            copiers.map(|copier| (copier.builder(), self.effects(model, joint, copier, tuning)));
        let (values, jacobian, priors) = there.constrain(forward, free);
        Transform {
            values,
            jacobian,
            priors: priors.into_iter().flatten().map(Expr::value).collect(),
            stand_in: Some(there.stand_in()),
            coordinates: back.unconstrain(backward, current),
        }
    }

    fn effects<'g>(
        &self,
        model: &Model,
        joint: &Joint,
        copier: &mut Copier<'_, 'g>,
        tuning: usize,
    ) -> Effects<'_, 'g> {
        let (node, builder) = (self.nodes[0], copier.builder());
        let zeros = || vec![builder.constant(0.0); self.dimension()];
        let mut argument = |index: usize| {
            model.arguments(node, |value| value)[index]
                .items
                .iter()
                .map(|&value| copier.copy(value))
                .collect()
        };
        let (means, precision, directions) = match &self.kind {
            Kind::Single | Kind::Simplex => {
                return Effects::of_node(model, joint, node, copier, tuning);
            }
            Kind::Map(directions) => (zeros(), argument(3), Some(directions)),
            Kind::Linked(directions, first) => {
                let (mut pulls, mut common) = (zeros(), builder.constant(1.0));
                for (basis, coefficient) in
                    polynomial(model, joint, &self.nodes, &self.inputs, copier).unwrap_or_default()
                {
                    match basis {
                        Basis::Value(index) => pulls[index as usize] = coefficient,
                        Basis::Product(0, 0) => common = -2.0 * coefficient / *first,
                        _ => {}
                    }
                }
                let pulls: Vec<Expr> = pulls
                    .into_iter()
                    .map(|pull| {
                        if pull.as_constant() == Some(0.0) {
                            pull
                        } else {
                            pull / common
                        }
                    })
                    .collect();
                let means = directions
                    .project(builder, &pulls)
                    .into_iter()
                    .zip(&directions.weights)
                    .map(|(pull, &weight)| pull / weight.max(f64::MIN_POSITIVE));
                (means.collect(), vec![common], Some(directions))
            }
        };
        Effects {
            means,
            precision,
            directions,
            scale: Scale::PLAIN,
            shapes: Vec::new(),
            breaks_sticks: false,
            tuning,
        }
    }
}
