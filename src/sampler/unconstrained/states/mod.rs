//! Rescales many dependent effects together: the states of a time series, or a Gaussian field.
//!
//! A state's neighbours inform it in step with the precision, so it cannot be rescaled alone. Its
//! information comes from a backward filter, or from a factorisation of the whole precision. Where
//! the model is linear and normal, the coordinates are then independent standard normals whatever
//! the parameters are.

mod calibration;
mod evidence;
mod field;
mod filter;

use super::effects::Effects;
use super::order::Turn;
use super::reserve;
use super::scale::{Conditional, Scale};
use crate::expression::{Builder, Copier, Domain, Expr, Graph, Value};
use crate::graph::Model;
use crate::sampler::joint::expansion::{Basis, Expander};
use crate::sampler::joint::{self, Factor, Joint};
use calibration::Calibration;
pub use field::Field;

pub struct States {
    pub inputs: Vec<usize>,
    /// The formulas below, in which a member's input stands for its effect.
    graph: Graph,
    /// The other inputs that they read.
    read: Vec<usize>,
    members: Vec<(Conditional<Value>, Scale<Value>)>,
    /// The precision matrix of a field.
    field: Option<Vec<Value>>,
    pub calibration: Calibration,
}

/// One element, while the formulas are being made.
struct Member<'g> {
    input: usize,
    effect: Expr<'g>,
    /// Given the earlier members.
    conditional: Conditional<Expr<'g>>,
    scale: Scale<Expr<'g>>,
}

/// The constant and the slopes of a formula, if it is affine in these members' effects.
fn affine<'g>(formula: Expr<'g>, members: &[&Member<'g>]) -> Option<Vec<Expr<'g>>> {
    let (builder, effects): (_, Vec<Expr>) = (
        formula.builder(),
        members.iter().map(|member| member.effect).collect(),
    );
    let mut expander = Expander::new(builder, &effects, &[formula]);
    expander.keeps_constant = true;
    let expansion = expander.expand(formula)?;
    let bases = [Basis::One].into_iter().chain(
        members
            .iter()
            .map(|member| Basis::Value(member.input as u32)),
    );
    let coefficient = |basis: Basis| {
        expansion
            .coefficients
            .iter()
            .find(|found| found.0 == basis)
            .map(|found| found.1)
    };
    let found: Vec<Option<Expr>> = bases.map(coefficient).collect();
    let is_affine = found.iter().flatten().count() == expansion.coefficients.len()
        && expansion.lower.is_empty()
        && expansion.upper.is_empty();
    is_affine.then(|| {
        found
            .into_iter()
            .map(|found| found.unwrap_or(builder.constant(0.0)))
            .collect()
    })
}

impl States {
    /// `is_pending` marks the target's inputs that have no transform yet, these among them.
    pub fn new(
        model: &Model,
        joint: &Joint,
        turn: &Turn,
        factors: &[&Factor],
        is_pending: &[bool],
        memory: &mut usize,
    ) -> Self {
        let (builder, nodes) = (Builder::new(), turn.nodes());
        let mut copier = joint.copier(model, &builder);
        let (mut members, mut field) = (Vec::<Member>::new(), None);
        for &node in nodes {
            let inputs: Vec<usize> = joint::unknowns(model, node).collect();
            let mut effects = Effects::of_node(
                model,
                joint,
                node,
                &mut copier,
                reserve(memory, 2 * inputs.len()).start,
            );
            let mut add = |index: usize, conditional| {
                let (input, scale) = (inputs[index], effects.scale);
                let effect = builder.input(input, Domain::REAL);
                copier.replace(input, scale.value(effect));
                members.push(Member {
                    input,
                    effect,
                    conditional,
                    scale,
                });
                effect
            };
            if matches!(turn, Turn::Field(_)) {
                (0..inputs.len()).for_each(|index| {
                    add(
                        index,
                        effects.conditional(
                            &builder,
                            index,
                            effects.means[index],
                            builder.constant(1.0),
                        ),
                    );
                });
                field = Some(
                    std::mem::take(&mut effects.precision)
                        .into_iter()
                        .map(Expr::value)
                        .collect::<Vec<Value>>(),
                );
            } else {
                effects.walk(&builder, add);
            }
        }
        let mut calibration = calibration::Builder::new(&members);
        evidence::add(
            model,
            joint,
            nodes,
            factors,
            is_pending,
            &mut copier,
            &mut members,
            &mut calibration,
        );
        if field.is_none() {
            filter::pass_back(&mut members, &mut calibration, memory);
        }
        let calibration = calibration.finish(&builder);
        let inputs: Vec<usize> = members.iter().map(|member| member.input).collect();
        let members = members
            .iter()
            .map(|member| {
                (
                    member.conditional.map(Expr::value),
                    member.scale.map(Expr::value),
                )
            })
            .collect();
        let graph = builder.finish();
        let read = (0..graph.len() as u32)
            .filter_map(|id| graph.as_input(Value::node(id)))
            .filter(|&input| is_pending.get(input) == Some(&false))
            .collect();
        Self {
            inputs,
            graph,
            read,
            members,
            field,
            calibration,
        }
    }

    /// Copies the formulas, with the inputs that `outer` has replaced.
    fn copier<'g>(&self, outer: &Copier<'_, 'g>) -> Copier<'_, 'g> {
        let mut copier = Copier::new(&self.graph, outer.builder());
        for &input in &self.read {
            outer
                .replacement(input)
                .inspect(|&value| copier.replace(input, value));
        }
        copier
    }

    /// The elements at these coordinates, and the log Jacobian.
    pub fn constrain<'g>(
        &self,
        outer: &Copier<'_, 'g>,
        free: &[Expr<'g>],
    ) -> (Vec<Expr<'g>>, Expr<'g>) {
        let mut copier = self.copier(outer);
        if let Some(field) = self.field(&mut copier) {
            return field.constrain(free);
        }
        let (mut values, mut jacobians) = (Vec::new(), Vec::new());
        for ((&input, (conditional, scale)), &free) in
            self.inputs.iter().zip(&self.members).zip(free)
        {
            let scale = scale.map(|value| copier.copy(value));
            let placed = scale.place(conditional.map(|value| copier.copy(value)), free);
            copier.replace(input, placed.effect);
            values.push(scale.value(placed.effect));
            jacobians.push(placed.ln_jacobian);
        }
        (values, outer.builder().sum(jacobians))
    }

    pub fn unconstrain<'g>(&self, outer: &Copier<'_, 'g>, values: &[Expr<'g>]) -> Vec<Expr<'g>> {
        let mut copier = self.copier(outer);
        if let Some(field) = self.field(&mut copier) {
            return field.unconstrain(values);
        }
        let members = self.inputs.iter().zip(&self.members).zip(values);
        members
            .map(|((&input, (conditional, scale)), &value)| {
                let (scale, effect) = (
                    scale.map(|value| copier.copy(value)),
                    scale.link.effect(value),
                );
                copier.replace(input, effect);
                scale.coordinate(conditional.map(|value| copier.copy(value)), effect)
            })
            .collect()
    }

    fn field<'g>(&self, copier: &mut Copier<'_, 'g>) -> Option<Field<'g>> {
        let precision = self
            .field
            .as_ref()?
            .iter()
            .map(|&cell| copier.copy(cell))
            .collect();
        Some(Field::new(
            precision,
            self.members
                .iter()
                .map(|member| member.0.map(|value| copier.copy(value)))
                .collect(),
        ))
    }
}
