//! Chooses the transform of each node of a target.

use super::support::Shape;
use crate::distribution::Support;
use crate::expression::{Copier, Expr, Value};
use crate::graph::{Limit, Model};
use crate::sampler::joint::{self, Joint, Scopes};

/// What is settled about a node before its transform is written out in either direction.
pub struct Choice {
    node: usize,
    /// Limits that depend on a later node of the target. The density enforces them instead.
    postponed: Vec<Value>,
}

impl Choice {
    pub fn new(model: &Model, node: usize, scopes: &mut Scopes) -> Self {
        let (lower, upper) = if model.form(node).limit == Limit::Indicator {
            model.limits(node)
        } else {
            (&[][..], &[][..])
        };
        let mut is_later = |limit: &Value| {
            scopes
                .of([*limit])
                .into_iter()
                .any(|input| joint::owner(model, input) >= Some(node))
        };
        Self {
            node,
            postponed: lower
                .iter()
                .chain(upper)
                .copied()
                .filter(|limit| is_later(limit))
                .collect(),
        }
    }

    /// The node's unknown elements in groups, each with its shape.
    pub fn shapes<'g>(
        &self,
        model: &Model,
        joint: &Joint,
        copier: &mut Copier<'_, 'g>,
    ) -> Vec<(Shape<'g>, Vec<usize>)> {
        let node = self.node;
        let inputs: Vec<usize> = joint::unknowns(model, node).collect();
        let places = || {
            model
                .elements(node)
                .iter()
                .enumerate()
                .filter_map(|(index, &element)| Some((index, model.graph.as_input(element)?)))
        };
        let those = |keep: &dyn Fn(usize) -> bool| {
            places()
                .filter(|place| keep(place.0))
                .map(|place| place.1)
                .collect::<Vec<_>>()
        };
        let builder = copier.builder();
        if model.form(node).conditional {
            // Its arguments read later nodes, so its transform may use only its fixed limits.
            let domain = joint.domains[inputs[0]];
            let [lower, upper] = [domain.lower, domain.upper].map(|limit| {
                limit.is_finite().then(|| {
                    builder.constant(if limit == f64::MIN_POSITIVE {
                        0.0
                    } else {
                        limit
                    })
                })
            });
            return vec![(Shape::Scalar { lower, upper }, inputs)];
        }
        let (least, most) = match joint::support(model, node, copier) {
            Support::Interval { lower, upper } | Support::Integers { lower, upper } => {
                (lower, upper)
            }
            Support::PositiveDefinite => return vec![(Shape::PositiveDefinite, inputs)],
            Support::Simplex { zero } => {
                return without_empty(vec![
                    (Shape::Simplex, those(&|index| !zero[index])),
                    (Shape::Zero, those(&|index| zero[index])),
                ]);
            }
            Support::SumToZero { rows, zero } => {
                let row = |row: usize| {
                    (
                        Shape::SumToZero,
                        those(&|index| index / zero.len() == row && !zero[index % zero.len()]),
                    )
                };
                return without_empty(
                    (0..rows)
                        .map(row)
                        .chain([(Shape::Zero, those(&|index| zero[index % zero.len()]))])
                        .collect(),
                );
            }
            _ => (
                builder.constant(f64::NEG_INFINITY),
                builder.constant(f64::INFINITY),
            ),
        };
        let scalar = |(index, input): (usize, usize)| {
            let [lower, upper] = joint
                .limits(model, node, index)
                .map(|limit| (!self.postponed.contains(&limit)).then(|| copier.copy(limit)));
            let finite = |limit: Expr<'g>| {
                (!limit.as_constant().is_some_and(f64::is_infinite)).then_some(limit)
            };
            let (lower, upper) = (
                lower.map_or(least, |limit| least.max(limit)),
                upper.map_or(most, |limit| most.min(limit)),
            );
            (
                Shape::Scalar {
                    lower: finite(lower),
                    upper: finite(upper),
                },
                vec![input],
            )
        };
        places().map(scalar).collect()
    }
}

fn without_empty(mut groups: Vec<(Shape<'_>, Vec<usize>)>) -> Vec<(Shape<'_>, Vec<usize>)> {
    groups.retain(|group| !group.1.is_empty());
    groups
}
