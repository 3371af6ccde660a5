//! Rescales groups of effects, each given every node outside it. The groups may overlap.

use std::ops::Range;

use super::effects::Effects;
use super::hierarchy::{Hierarchy, Transform, has_effects};
use super::scale::Scale;
use super::states::Field;
use super::{StandIn, reserve};
use crate::distribution::NormalEffects;
use crate::expression::{Builder, Copier, Domain, Expr, Value};
use crate::graph::{Limit, Model};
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
    /// A long multivariate normal. What is rescaled is the independent standard normals that it is made of.
    Whitened {
        node: usize,
        inputs: Vec<usize>,
    },
    /// Any other scalar with a CDF. Its coordinate is its rank in its prior.
    Ranked {
        node: usize,
        input: [usize; 1],
    },
}

fn by_whitening<'g>(
    model: &Model,
    joint: &Joint,
    node: usize,
    copiers: [&mut Copier<'_, 'g>; 2],
    tuning: usize,
    [free, current]: [&[Expr<'g>]; 2],
) -> Transform<'g> {
    let [there, back] = copiers.map(|copier| Effects::of_node(model, joint, node, copier, tuning));
    let [colouring, whitening] = [&there, &back].map(Field::of_prior);
    let standard = |effects: &Effects<'_, 'g>, index: usize| {
        let builder = effects.means[0].builder();
        effects.conditional(builder, index, builder.constant(0.0), builder.constant(1.0))
    };
    let (mut normals, mut jacobians, mut priors) = (Vec::new(), Vec::new(), Vec::new());
    for (index, &free) in free.iter().enumerate() {
        let prior = standard(&there, index);
        let placed = Scale::PLAIN.place(prior, free);
        normals.push(placed.effect);
        jacobians.push(placed.ln_jacobian);
        priors.extend([placed.effect, prior.mean, prior.precision].map(Expr::value));
    }
    let (values, jacobian) = colouring.constrain(&normals);
    let coordinate = |(index, normal)| Scale::PLAIN.coordinate(standard(&back, index), normal);
    let whitened = whitening.unconstrain(current).into_iter();
    Transform {
        values,
        jacobian: jacobian + jacobian.builder().sum(jacobians),
        priors,
        stand_in: Some(StandIn::Normal),
        coordinates: whitened.enumerate().map(coordinate).collect(),
    }
}

/// The transform of a node at the rank `free`, and its inverse at the value `current`.
fn by_rank<'g>(
    model: &Model,
    joint: &Joint,
    node: usize,
    copiers: [&mut Copier<'_, 'g>; 2],
    [free, current, uniform]: [Expr<'g>; 3],
) -> Transform<'g> {
    let (form, prior) = (model.form(node), model.form(node).distribution);
    let limits = match form.limit {
        // They may read later nodes, and are left to the density.
        Limit::Indicator => [f64::NEG_INFINITY, f64::INFINITY].map(Value::constant),
        _ => joint.limits(model, node, 0),
    };
    let [(limits, arguments), back] = copiers.map(|copier| {
        let limits = limits.map(|limit| copier.copy(limit));
        (limits, model.arguments(node, |value| copier.copy(value)))
    });
    let value = prior.at_rank(free, limits, &arguments);
    let mass = prior.log_probability(Some(limits[0]), Some(limits[1]), &arguments);
    Transform {
        values: vec![value],
        // A move keeps the rank, so the slope of the probability in it is left out.
        jacobian: free.builder().sum(mass) - prior.log_density(&[value], &arguments),
        priors: vec![Value::constant(0.0); 3],
        stand_in: None,
        coordinates: vec![prior.rank(current, uniform, back.0, &back.1)],
    }
}

impl Effect {
    /// `summed` finds the inputs that have no value.
    pub fn of_node(model: &Model, joint: &Joint, node: usize, summed: &Scopes) -> Option<Self> {
        if let Some(hierarchy) = Hierarchy::of_node(model, joint, node, summed) {
            return Some(Self::Rescaled(hierarchy));
        }
        let (form, input) = (model.form(node), joint::unknowns(model, node).next()?);
        if form.distribution.normal_effects == Some(NormalEffects::Plain)
            && has_effects(model, joint, node, summed)
        {
            let inputs = joint::unknowns(model, node).collect();
            return Some(Self::Whitened { node, inputs });
        }
        let is_ranked = form.length == 1
            && form.distribution.has_cdf()
            && !joint.is_label(model, input)
            && !summed.touches(model.parents(node).iter().copied());
        let input = [input];
        is_ranked.then_some(Self::Ranked { node, input })
    }

    pub fn node(&self) -> usize {
        match self {
            Self::Rescaled(hierarchy) => hierarchy.turn,
            Self::Whitened { node, .. } | Self::Ranked { node, .. } => *node,
        }
    }

    pub fn inputs(&self) -> &[usize] {
        match self {
            Self::Rescaled(hierarchy) => &hierarchy.inputs,
            Self::Whitened { inputs, .. } => inputs,
            Self::Ranked { input, .. } => input,
        }
    }

    fn dimension(&self) -> usize {
        match self {
            Self::Rescaled(hierarchy) => hierarchy.dimension(),
            _ => self.inputs().len(),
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
        let (tuning, points) = (self.cells[1] + 2 * first, [&free[..], &current]);
        let transform = match effect {
            Effect::Rescaled(hierarchy) => {
                hierarchy.transform(model, joint, copiers, tuning, points)
            }
            &Effect::Whitened { node, .. } => {
                by_whitening(model, joint, node, copiers, tuning, points)
            }
            &Effect::Ranked { node, input } => {
                let uniform = joint::uniform(backward, input[0]);
                by_rank(model, joint, node, copiers, [free[0], current[0], uniform])
            }
        };
        for (&input, value) in effect.inputs().iter().zip(transform.values) {
            self.constraining.assume(input, value);
            self.elements.push(input);
            self.values.push(value.value());
        }
        self.priors.extend(transform.priors);
        (self.stand_ins).resize(first + free.len(), transform.stand_in.filter(|_| is_fitted));
        (self.coordinates_of).extend(transform.coordinates.into_iter().map(Expr::value));
        transform.jacobian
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
