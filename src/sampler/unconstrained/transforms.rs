//! Writes out the transform of each node of a target, in both directions.

use super::hierarchy::{self, Hierarchy};
use super::jacobian::Piece;
use super::order::{self, Turn};
use super::shapes::Choice;
use super::states::States;
use super::support::Shape;
use super::{Rescaled, reserve};
use crate::expression::{Builder, Copier, Domain, Expr, Value};
use crate::graph::Model;
use crate::sampler::joint::{self, Factor, Joint, Rewrite, Scopes};

pub struct Transforms<'a, 'g> {
    model: &'a Model,
    joint: &'a Joint,
    /// Copies the model with each node replaced by its transform.
    pub constraining: Copier<'a, 'g>,
    pub unconstraining: Copier<'a, 'g>,
    /// The cell of the first coordinate.
    start: usize,
    pub owners: Vec<usize>,
    pub rescaled: Vec<Rescaled>,
    /// Each input with its value at the coordinates.
    pub elements: Vec<usize>,
    pub values: Vec<Value>,
    /// The effect, mean and precision of each rescaled coordinate.
    pub priors: Vec<Value>,
    /// The coordinates at the inputs.
    pub coordinates_of: Vec<Value>,
    pub pieces: Vec<Piece>,
}

impl<'a, 'g> Transforms<'a, 'g> {
    pub fn new(
        model: &'a Model,
        joint: &'a Joint,
        forward: &'g Builder,
        backward: &'g Builder,
    ) -> Self {
        Self {
            model,
            joint,
            constraining: joint.copier(model, forward),
            unconstraining: joint.copier(model, backward),
            start: 0,
            owners: Vec::new(),
            rescaled: Vec::new(),
            elements: Vec::new(),
            values: Vec::new(),
            priors: Vec::new(),
            coordinates_of: Vec::new(),
            pieces: Vec::new(),
        }
    }

    /// Reserves the tuning and then the coordinates. Returns the states, and the first coordinate's cell.
    pub fn define_all(
        &mut self,
        nodes: &[usize],
        factors: &[&Factor],
        is_member: &[bool],
        scopes: &mut Scopes,
        memory: &mut usize,
    ) -> (Vec<States>, usize) {
        let (model, joint) = (self.model, self.joint);
        let rescales = joint.rewrites.allows(Rewrite::Rescaling);
        let turns = if rescales {
            order::turns(model, joint, nodes, scopes)
        } else {
            nodes.iter().map(|&node| Turn::Node(node)).collect()
        };
        let (mut hierarchies, mut in_order) = (Vec::new(), Vec::new());
        for turn in turns {
            if let Turn::Series(series) = &turn
                && let Some(walk) = hierarchy::walk(model, joint, series, factors, scopes)
            {
                in_order.extend(
                    series
                        .iter()
                        .filter(|node| !walk.nodes.contains(node))
                        .chain(&walk.nodes)
                        .map(|&node| Turn::Node(node)),
                );
                hierarchies.push(walk);
            } else {
                in_order.push(turn);
            }
        }
        let (turns, mut is_pending, mut states, mut alone) =
            (in_order, is_member.to_vec(), Vec::new(), Vec::new());
        for turn in &turns {
            match turn {
                Turn::Node(node) => alone.extend(
                    (rescales && !hierarchies.iter().any(|walk| walk.nodes.contains(node)))
                        .then_some(*node),
                ),
                _ => states.push(States::new(
                    model,
                    joint,
                    turn,
                    factors,
                    &is_pending,
                    memory,
                )),
            }
            turn.nodes()
                .iter()
                .flat_map(|&node| joint::unknowns(model, node))
                .for_each(|input| is_pending[input] = false);
        }
        hierarchies.extend(hierarchy::find(model, joint, &alone, scopes));
        let mut places = vec![0; model.nodes.len()];
        turns
            .iter()
            .enumerate()
            .for_each(|(place, turn)| places[turn.nodes()[0]] = place);
        hierarchies.sort_by_key(|hierarchy| places[hierarchy.turn]);
        let mut is_rescaled = vec![false; model.inputs.len()];
        hierarchies
            .iter()
            .flat_map(|hierarchy| &hierarchy.inputs)
            .for_each(|&input| is_rescaled[input] = true);
        let tuning = reserve(
            memory,
            2 * hierarchies.iter().map(Hierarchy::dimension).sum::<usize>(),
        )
        .start;

        self.start = *memory;
        let (mut hierarchies, mut together) = (hierarchies.iter().peekable(), states.iter());
        for turn in &turns {
            let &Turn::Node(node) = turn else {
                together.next().inspect(|states| self.define_states(states));
                continue;
            };
            let left: Vec<usize> = joint::unknowns(model, node)
                .filter(|&input| !is_rescaled[input])
                .collect();
            if left.len() < joint::unknowns(model, node).count() {
                // What a rescaled map leaves out is its islands.
                self.replace(
                    &left,
                    &Shape::Zero
                        .constrain(self.constraining.builder(), &[], left.len())
                        .0,
                );
            } else {
                self.define_plain(node, scopes);
            }
            while let Some(hierarchy) = hierarchies.next_if(|hierarchy| hierarchy.turn == node) {
                self.define_rescaled(hierarchy, tuning + 2 * self.rescaled.len());
            }
        }
        reserve(memory, self.owners.len());
        (states, self.start)
    }

    /// The next coordinates.
    fn free(&self, count: usize) -> Vec<Expr<'g>> {
        (self.start + self.owners.len()..)
            .take(count)
            .map(|cell| self.constraining.builder().input(cell, Domain::REAL))
            .collect()
    }

    fn current(&self, inputs: &[usize]) -> Vec<Expr<'g>> {
        inputs
            .iter()
            .map(|&input| {
                self.unconstraining
                    .builder()
                    .input(input, self.joint.domains[input])
            })
            .collect()
    }

    fn replace(&mut self, inputs: &[usize], values: &[Expr<'g>]) {
        for (&input, &value) in inputs.iter().zip(values) {
            self.constraining.replace(input, value);
            self.elements.push(input);
            self.values.push(value.value());
        }
    }

    /// Takes in one transform, with a coordinate for each of `owners`.
    fn define(
        &mut self,
        inputs: &[usize],
        (values, jacobian): (Vec<Expr<'g>>, Expr<'g>),
        owners: impl Iterator<Item = usize>,
    ) {
        self.replace(inputs, &values);
        let first = self.owners.len();
        self.owners.extend(owners);
        let statement = inputs
            .first()
            .and_then(|&input| joint::owner(self.model, input))
            .map_or(0, |node| self.model.form(node).statement);
        self.pieces.push(Piece {
            statement,
            coordinates: first..self.owners.len(),
            inputs: inputs.to_vec(),
            claim: jacobian.value(),
        });
    }

    fn define_plain(&mut self, node: usize, scopes: &mut Scopes) {
        let (model, joint) = (self.model, self.joint);
        let choice = Choice::new(model, node, scopes);
        for (shape, inputs) in choice.shapes(model, joint, &mut self.constraining) {
            let free = self.free(shape.dimension(inputs.len()));
            let (values, jacobian) =
                shape.constrain(self.constraining.builder(), &free, inputs.len());
            let jacobian = jacobian
                * f64::from(
                    !(joint.is_relaxed_for_climbing && model.form(node).distribution.discrete),
                );
            #[cfg(test)]
            let jacobian = jacobian * crate::sampler::tests::Fault::Jacobian.factor();
            self.define(&inputs, (values, jacobian), free.iter().map(|_| node));
        }
        for (shape, inputs) in choice.shapes(model, joint, &mut self.unconstraining) {
            let coordinates =
                shape.unconstrain(self.unconstraining.builder(), &self.current(&inputs));
            self.coordinates_of
                .extend(coordinates.into_iter().map(Expr::value));
        }
    }

    fn define_rescaled(&mut self, hierarchy: &Hierarchy, cell: usize) {
        let (model, joint, Hierarchy { nodes, inputs, .. }) = (self.model, self.joint, hierarchy);
        let effects = hierarchy.effects(model, joint, &mut self.constraining, cell);
        let (values, jacobian, priors) = effects.constrain(
            self.constraining.builder(),
            &self.free(hierarchy.dimension()),
        );
        let (statement, first) = (model.form(nodes[0]).statement, self.owners.len());
        self.rescaled
            .extend((0..priors.len()).map(|index| Rescaled {
                coordinate: first + index,
                statement,
                tuning: cell + 2 * index,
                stand_in: effects.stand_in(),
            }));
        self.define(
            inputs,
            (values, jacobian),
            nodes.iter().copied().cycle().take(priors.len()),
        );
        self.priors
            .extend(priors.into_iter().flatten().map(Expr::value));
        let effects = hierarchy.effects(model, joint, &mut self.unconstraining, cell);
        let coordinates = effects.unconstrain(self.unconstraining.builder(), &self.current(inputs));
        self.coordinates_of
            .extend(coordinates.into_iter().map(Expr::value));
    }

    fn define_states(&mut self, states: &States) {
        let (model, inputs) = (self.model, &states.inputs);
        let transform = states.constrain(&self.constraining, &self.free(inputs.len()));
        self.define(
            inputs,
            transform,
            inputs
                .iter()
                .filter_map(|&input| joint::owner(model, input)),
        );
        let coordinates = states.unconstrain(&self.unconstraining, &self.current(inputs));
        self.coordinates_of
            .extend(coordinates.into_iter().map(Expr::value));
    }
}
