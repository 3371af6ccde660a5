//! Writes out the transform of each node of a target, in both directions.

use super::hierarchy::Hierarchy;
use super::jacobian::Piece;
use super::order::Turn;
use super::rescaling::Rescaling;
use super::shapes::Choice;
use super::states::States;
use super::support::Shape;
use super::{Rescaled, reserve};
use crate::expression::{Builder, Copier, Domain, Expr, Value};
use crate::graph::Model;
use crate::sampler::joint::{self, Joint, Scopes};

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

    /// Reserves the tuning of the hierarchies, and then the coordinates. Returns the first coordinate's cell.
    pub fn define_all(
        &mut self,
        rescaling: &Rescaling,
        scopes: &mut Scopes,
        memory: &mut usize,
    ) -> usize {
        let (
            model,
            Rescaling {
                turns,
                states,
                hierarchies,
            },
        ) = (self.model, rescaling);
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
        for turn in turns {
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
        self.start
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
        let (free, current) = (self.free(hierarchy.dimension()), self.current(inputs));
        let copiers = [&mut self.constraining, &mut self.unconstraining];
        let transform = hierarchy.transform(model, joint, copiers, cell, [&free, &current]);
        let (statement, first) = (model.form(nodes[0]).statement, self.owners.len());
        self.rescaled.extend((0..free.len()).filter_map(|index| {
            Some(Rescaled {
                coordinate: first + index,
                statement,
                tuning: cell + 2 * index,
                stand_in: transform.stand_in?,
            })
        }));
        let owners = nodes.iter().copied().cycle().take(free.len());
        self.define(inputs, (transform.values, transform.jacobian), owners);
        self.priors.extend(transform.priors);
        (self.coordinates_of).extend(transform.coordinates.into_iter().map(Expr::value));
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
