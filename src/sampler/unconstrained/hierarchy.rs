//! Finds the normal priors with an unknown precision, whose nodes are to be rescaled.

use indexmap::IndexMap;
use nalgebra::DMatrix;

use super::effects::{Directions, Effects};
use crate::distribution::NormalEffects;
use crate::expression::{Builder, Copier, Domain, Expr, Value};
use crate::graph::Model;
use crate::sampler::joint::expansion::{Basis, Expander};
use crate::sampler::joint::{self, Factor, Joint, Scopes};

/// A rotation costs the square of its length at every gradient.
const LONGEST_ROTATION: usize = 150;
const LONGEST_VECTOR: usize = 4;

pub struct Hierarchy {
    /// Its transform is made when the target reaches this node.
    pub turn: usize,
    pub nodes: Vec<usize>,
    pub inputs: Vec<usize>,
    kind: Kind,
}

enum Kind {
    /// One `dnorm`, `dlnorm` or `dmnorm`.
    Single,
    /// `car.normal` or `mv.car`, without its islands.
    Map(Directions),
    /// A random walk, or mutual conditionals. The number is the first input's own precision, in
    /// the units of the directions' weights.
    Linked(Directions, f64),
}

pub fn find(model: &Model, joint: &Joint, nodes: &[usize], scopes: &mut Scopes) -> Vec<Hierarchy> {
    let mut statements = IndexMap::<Option<u32>, Vec<usize>>::new();
    let mut found = Vec::new();
    let summed = Scopes::new(&model.graph, |input| joint.summed[input]);
    for &node in nodes {
        let form = model.form(node);
        let reads_summed = summed.touches(model.parents(node).iter().copied());
        let unlimited = joint
            .limits(model, node, 0)
            .iter()
            .all(|limit| limit.as_constant().is_some_and(f64::is_infinite));
        let precision = model
            .arguments(node, |value| value)
            .pop()
            .map(|argument| argument.items)
            .unwrap_or_default();
        if unlimited
            && !reads_summed
            && scopes.touches(precision)
            && joint::unknowns(model, node).count() == form.length
        {
            match form.distribution.normal_effects {
                Some(NormalEffects::Plain | NormalEffects::Logarithmic)
                    if form.length <= LONGEST_VECTOR =>
                {
                    statements
                        .entry((!form.conditional).then_some(form.statement))
                        .or_default()
                        .push(node)
                }
                Some(NormalEffects::Map) => found.extend(map(model, node)),
                _ => {}
            }
        }
    }
    for (statement, members) in statements {
        let mut reads_member = |node: usize| {
            let parents = scopes.of(model.parents(node).iter().copied());
            parents
                .into_iter()
                .filter_map(|input| joint::owner(model, input))
                .any(|parent| members.binary_search(&parent).is_ok())
        };
        // In a chain a node's neighbours inform it in step with the precision, so it cannot be rescaled alone.
        if statement.is_some() && !members.iter().any(|&node| reads_member(node)) {
            found.extend(members.iter().map(|&node| Hierarchy {
                turn: node,
                nodes: vec![node],
                inputs: joint::unknowns(model, node).collect(),
                kind: Kind::Single,
            }));
            continue;
        }
        let is_inside = |node: usize| {
            members.contains(&node) || statement.is_none() && model.form(node).conditional
        };
        let Some(&turn) = nodes
            .iter()
            .rfind(|&&node| members.len() <= LONGEST_ROTATION && is_inside(node))
        else {
            continue;
        };
        if !nodes
            .iter()
            .any(|&node| node < turn && !is_inside(node) && reads_member(node))
        {
            found.extend(linked(model, joint, members, turn));
        }
    }
    found.sort_by_key(|hierarchy| hierarchy.turn);
    found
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
    inputs.iter().enumerate().for_each(|(index, &input)| {
        copier.assume(input, builder.input(first + index, Domain::REAL))
    });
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
    Expander::since(builder, start, |input| input >= first)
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
    pub fn dimension(&self) -> usize {
        match &self.kind {
            Kind::Map(directions) => {
                self.inputs.len() / directions.vectors.nrows() * directions.weights.len()
            }
            _ => self.inputs.len(),
        }
    }

    pub fn effects<'g>(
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
            Kind::Single => (argument(0), argument(1), None),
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
            logarithmic: model.form(node).distribution.normal_effects
                == Some(NormalEffects::Logarithmic),
            tuning,
        }
    }
}
