//! Rescales groups of effects, each given every node outside it. The groups may overlap.

use std::ops::Range;

use super::hierarchy::Hierarchy;
use super::support::Shape;
use super::{StandIn, reserve};
use crate::distribution::Support;
use crate::expression::{Builder, Copier, Domain, Expr, Value};
use crate::graph::Model;
use crate::program::Program;
use crate::sampler::joint::{self, Joint, Scopes};

pub struct Grouped {
    /// Each group's places among the elements, and among the coordinates.
    pub groups: Vec<[Range<usize>; 2]>,
    /// The input that each element is.
    pub elements: Vec<usize>,
    /// For each coordinate, the form of its stand-in likelihood if it has one.
    pub stand_ins: Vec<Option<StandIn>>,
    /// The cells of memory for the coordinates, and for the two numbers of each one's stand-in.
    pub coordinates: Range<usize>,
    pub tuning: Range<usize>,
    /// Outputs the elements, each group's log Jacobian, and each coordinate's effect, mean and precision.
    pub constrain: Program,
    pub unconstrain: Program,
}

/// A node that can be rescaled by its prior.
pub enum Effect {
    Rescaled(Hierarchy),
    /// A scalar whose support has two ends, between which it keeps its place.
    Bounded {
        node: usize,
        input: [usize; 1],
    },
}

fn ends<'g>(model: &Model, node: usize, copier: &mut Copier<'_, 'g>) -> Option<Shape<'g>> {
    let Support::Interval { lower, upper } = joint::support(model, node, copier) else {
        return None;
    };
    let is_open = |end: &Expr| end.as_constant().is_some_and(f64::is_infinite);
    let [lower, upper] = [lower, upper].map(|end| (!is_open(&end)).then_some(end));
    lower.and(upper).map(|_| Shape::Scalar { lower, upper })
}

impl Effect {
    /// `summed` finds the inputs that have no value.
    pub fn of_node(model: &Model, joint: &Joint, node: usize, summed: &Scopes) -> Option<Self> {
        let form = model.form(node);
        if form.distribution.normal_effects.is_some() {
            return Hierarchy::of_node(model, joint, node, summed).map(Self::Rescaled);
        }
        let input = [joint::unknowns(model, node).next()?];
        let is_bounded = form.length == 1
            && !form.distribution.discrete
            && !summed.touches(model.parents(node).iter().copied())
            && ends(model, node, &mut joint.copier(model, &Builder::new())).is_some();
        is_bounded.then_some(Self::Bounded { node, input })
    }

    pub fn node(&self) -> usize {
        match self {
            Self::Rescaled(hierarchy) => hierarchy.turn,
            Self::Bounded { node, .. } => *node,
        }
    }

    pub fn inputs(&self) -> &[usize] {
        match self {
            Self::Rescaled(hierarchy) => &hierarchy.inputs,
            Self::Bounded { input, .. } => input,
        }
    }

    fn dimension(&self) -> usize {
        match self {
            Self::Rescaled(hierarchy) => hierarchy.dimension(),
            Self::Bounded { .. } => 1,
        }
    }
}

/// The transforms of the groups so far.
struct Writer<'a, 'g> {
    model: &'a Model,
    joint: &'a Joint,
    constraining: Copier<'a, 'g>,
    unconstraining: Copier<'a, 'g>,
    /// The first cells of the coordinates and of the tuning.
    cells: [usize; 2],
    elements: Vec<usize>,
    stand_ins: Vec<Option<StandIn>>,
    values: Vec<Value>,
    priors: Vec<Value>,
    coordinates_of: Vec<Value>,
}

impl<'g> Writer<'_, 'g> {
    /// Returns the log Jacobian. Later effects read this one through its transform.
    fn add(&mut self, effect: &Effect, is_fitted: bool) -> Expr<'g> {
        let (model, joint, first) = (self.model, self.joint, self.stand_ins.len());
        let (forward, backward) = (self.constraining.builder(), self.unconstraining.builder());
        let free: Vec<Expr> = (first..first + effect.dimension())
            .map(|place| forward.input(self.cells[0] + place, Domain::REAL))
            .collect();
        let current: Vec<Expr> = (effect.inputs().iter())
            .map(|&input| backward.input(input, joint.domains[input]))
            .collect();
        let copiers = [&mut self.constraining, &mut self.unconstraining];
        let (values, jacobian, coordinates, stand_in) = match effect {
            Effect::Rescaled(hierarchy) => {
                let cell = self.cells[1] + 2 * first;
                let [there, back] =
                    copiers.map(|copier| hierarchy.effects(model, joint, copier, cell));
                let (values, jacobian, priors) = there.constrain(forward, &free);
                (self.priors).extend(priors.into_iter().flatten().map(Expr::value));
                let stand_in = is_fitted.then(|| there.stand_in());
                (
                    values,
                    jacobian,
                    back.unconstrain(backward, &current),
                    stand_in,
                )
            }
            Effect::Bounded { node, .. } => {
                let [there, back] =
                    copiers.map(|copier| ends(model, *node, copier).unwrap_or(Shape::LINE));
                let (values, jacobian) = there.constrain(forward, &free, 1);
                self.priors.extend([Value::constant(0.0); 3]);
                (values, jacobian, back.unconstrain(backward, &current), None)
            }
        };
        for (&input, value) in effect.inputs().iter().zip(values) {
            self.constraining.assume(input, value);
            self.elements.push(input);
            self.values.push(value.value());
        }
        self.stand_ins.resize(first + free.len(), stand_in);
        (self.coordinates_of).extend(coordinates.into_iter().map(Expr::value));
        jacobian
    }
}

impl Grouped {
    /// Each group has parents before their children. A parent is rescaled by its prior alone, since its
    /// children go with it.
    pub fn new(model: &Model, joint: &Joint, groups: &[Vec<&Effect>], memory: &mut usize) -> Self {
        let all = || groups.iter().flatten();
        let dimension = all().map(|effect| effect.dimension()).sum();
        let (coordinates, tuning) = (reserve(memory, dimension), reserve(memory, 2 * dimension));
        let mut is_member = vec![false; model.inputs.len()];
        (all().flat_map(|effect| effect.inputs())).for_each(|&input| is_member[input] = true);
        let mut members = Scopes::new(&model.graph, |input| is_member[input]);
        let (forward, backward) = (Builder::new(), Builder::new());
        let mut writer = Writer {
            model,
            joint,
            constraining: joint.copier(model, &forward).with_provisional(&is_member),
            unconstraining: joint.copier(model, &backward),
            cells: [coordinates.start, tuning.start],
            elements: Vec::new(),
            stand_ins: Vec::new(),
            values: Vec::new(),
            priors: Vec::new(),
            coordinates_of: Vec::new(),
        };
        let (mut places, mut jacobians) = (Vec::new(), Vec::new());
        for group in groups {
            let firsts = [writer.elements.len(), writer.stand_ins.len()];
            let parents = group.iter().flat_map(|effect| model.parents(effect.node()));
            let read = members.of(parents.copied());
            let is_read = |input: &usize| read.binary_search(input).is_ok();
            let own: Vec<Expr> = (group.iter())
                .map(|effect| writer.add(effect, !effect.inputs().iter().any(is_read)))
                .collect();
            writer.constraining.retract();
            for &input in &writer.elements[firsts[0]..] {
                writer.constraining.unassume(input);
            }
            jacobians.push(forward.sum(own).value());
            places.push([
                firsts[0]..writer.elements.len(),
                firsts[1]..writer.stand_ins.len(),
            ]);
        }
        let outputs = [writer.values, jacobians, writer.priors].concat();
        let varies = |input: usize| coordinates.contains(&input);
        let constrain = Program::compile_varying(&forward.graph(), &outputs, &varies);
        let unconstrain = Program::compile(&backward.graph(), &writer.coordinates_of);
        Self {
            groups: places,
            elements: writer.elements,
            stand_ins: writer.stand_ins,
            coordinates,
            tuning,
            constrain,
            unconstrain,
        }
    }
}
