//! The joint density that the chains sample, after leaving out what can be handled exactly.
//!
//! Predictions have no factor, censored leaves become the probability of their interval, and
//! other unknowns may be summed or integrated out. `recorder` draws all three back for the draws that are kept.

pub mod counts;
pub mod elimination;
pub mod expansion;
mod integral;
mod kept;
mod mutual;
mod noise;
mod rewrites;
mod roles;
mod scope;
mod stage;
mod summation;
pub mod total;

use std::sync::Arc;

use rustc_hash::FxHashMap;

pub use rewrites::{Rewrite, Rewrites};
pub use scope::{Components, Scopes};
pub use stage::{Stage, cuts};

use crate::distribution::Support;
use crate::expression::{Builder, Copier, Domain, Expr, Graph, Value};
use crate::graph::{Input, Model};
pub use integral::{Integral, Integrand};
use mutual::Mutual;
pub use noise::{draw_node, uniform};
pub use summation::Cluster;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Observed,
    Sampled,
    /// Summed or integrated out of the factors that read it.
    Summed,
    /// Censored, with no children that the density needs.
    Integrated,
    /// No observed node depends on it.
    Predicted,
}

#[derive(Clone)]
pub enum Factor {
    Node(u32),
    /// The probability that an integrated node lies within its limits.
    Mass(u32),
    Cluster(Arc<Cluster>),
    Integral(Arc<Integral>),
    Mutual(Arc<Mutual>),
}

impl Factor {
    /// The nodes whose densities it holds.
    pub fn nodes(&self) -> &[u32] {
        match self {
            Self::Node(node) | Self::Mass(node) => std::slice::from_ref(node),
            Self::Cluster(cluster) => &cluster.nodes,
            Self::Integral(integral) => &integral.nodes,
            Self::Mutual(mutual) => &mutual.nodes,
        }
    }

    /// The factors that it is a sum or integral of.
    pub fn parts(&self) -> &[Self] {
        match self {
            Self::Cluster(cluster) => &cluster.parts,
            Self::Integral(integral) => &integral.parts,
            _ => &[],
        }
    }

    /// The discrete inputs that it sums over by tables.
    pub fn labels(&self) -> impl Iterator<Item = usize> + '_ {
        let variables = match self {
            Self::Cluster(cluster) => &cluster.variables[..],
            _ => &[],
        };
        variables.iter().map(|variable| variable.input)
    }

    /// What it is computed from, in the joint's graph.
    pub fn roots(&self, model: &Model) -> Vec<Value> {
        match self {
            Self::Integral(integral) => vec![integral.value],
            Self::Cluster(cluster) => cluster
                .parts
                .iter()
                .flat_map(|part| part.roots(model))
                .collect(),
            _ => self.reads(model).collect(),
        }
    }

    /// Everything in the model's graph that it reads.
    pub fn reads<'m>(&self, model: &'m Model) -> impl Iterator<Item = Value> + use<'_, 'm> {
        (self.nodes().iter()).flat_map(|&node| reads(model, node as usize))
    }
}

#[derive(Clone)]
pub struct Joint {
    pub rewrites: Rewrites,
    pub roles: Vec<Role>,
    /// Each input's limits whatever its parents are. Densities assume them, so updates must keep them.
    pub domains: Vec<Domain>,
    pub factors: Vec<Factor>,
    /// The inputs that are summed out. Memory holds no value for them, so no transform may read one.
    pub summed: Vec<bool>,
    /// The nodes written as full conditionals have one joint factor.
    pub joins_conditionals: bool,
    /// Counts that are moved as reals get no Jacobian, which would draw a climb to ever larger ones.
    pub is_relaxed_for_climbing: bool,
    /// Limits that an observed `dinterval` puts on a continuous node, which is how JAGS censors.
    intervals: FxHashMap<usize, (f64, f64)>,
    /// The model's graph followed by the formulas of integrals, if there are any.
    extended: Option<Graph>,
}

/// The inputs that are a node's unobserved elements.
pub fn unknowns(model: &Model, node: usize) -> impl Iterator<Item = usize> + '_ {
    model
        .elements(node)
        .iter()
        .filter_map(|&element| model.graph.as_input(element))
}

/// All that a node's factor reads: its elements and its parents.
pub fn reads(model: &Model, node: usize) -> impl Iterator<Item = Value> + '_ {
    model
        .elements(node)
        .iter()
        .chain(model.parents(node))
        .copied()
}

/// The node of which an input is an element.
pub fn owner(model: &Model, input: usize) -> Option<usize> {
    match model.inputs[input] {
        Input::Element { node } => Some(node as usize),
        _ => None,
    }
}

/// Whether a node is a count whose density also has a meaning between whole numbers. A long `dcat`
/// with one weight for all its possible values is how BUGS writes a uniform count.
pub fn is_count(model: &Model, node: usize) -> bool {
    const MOST_LABELS: usize = 30;
    let distribution = model.form(node).distribution;
    let is_uniform = || {
        let mut runs = model
            .parents(node)
            .chunk_by(|a, b| a == b)
            .filter(|run| run[0] != Value::constant(0.0));
        runs.next().is_some_and(|run| run.len() > MOST_LABELS) && runs.next().is_none()
    };
    distribution.rank == 0
        && (distribution.allows_fractions || distribution.categorical && is_uniform())
}

pub fn support<'g>(model: &Model, node: usize, copier: &mut Copier<'_, 'g>) -> Support<'g> {
    model.form(node).distribution.support(
        copier.builder(),
        &model.arguments(node, |value| copier.copy(value)),
    )
}

impl Joint {
    pub fn new(model: &Model, rewrites: &Rewrites) -> Self {
        let mut joint = Self {
            rewrites: rewrites.clone(),
            roles: Vec::new(),
            domains: Vec::new(),
            factors: Vec::new(),
            summed: vec![false; model.inputs.len()],
            joins_conditionals: false,
            is_relaxed_for_climbing: false,
            intervals: FxHashMap::default(),
            extended: None,
        };
        let absorbed: Vec<bool> = (0..model.nodes.len())
            .map(|node| {
                rewrites.allows(Rewrite::Censoring) && joint.absorb_interval(model, node).is_some()
            })
            .collect();
        joint.assign_roles(model, &absorbed);
        joint.find_domains(model);
        let factor = |node: usize| match joint.roles[node] {
            Role::Predicted => None,
            Role::Integrated => Some(Factor::Mass(node as u32)),
            _ => (!absorbed[node]).then_some(Factor::Node(node as u32)),
        };
        let mut factors = Vec::with_capacity(model.nodes.len());
        factors.extend((0..model.nodes.len()).filter_map(factor));
        joint.factors = factors;
        joint
    }

    /// The same density with unknowns summed or integrated out wherever that is cheap.
    pub fn summed(model: &Model, rewrites: &Rewrites) -> Self {
        Self::reduced(model, rewrites, integral::Reach::All)
    }

    /// As `summed`, with all the counts summed by the forward algorithm. `None` if they cannot be.
    pub fn summed_forward(model: &Model, rewrites: &Rewrites) -> Option<Self> {
        let joint = Self::reduced(model, rewrites, integral::Reach::Linked);
        let is_linked = |factor: &Factor| matches!(factor, Factor::Integral(integral) if matches!(integral.integrand, Integrand::Linked(_)));
        joint.factors.iter().any(is_linked).then_some(joint)
    }

    /// With only sums that can be taken again without one of their nodes, as leave-one-out needs.
    pub fn summed_for_observations(model: &Model) -> Self {
        Self::reduced(model, &Rewrites::default(), integral::Reach::LoneCounts)
    }

    fn reduced(model: &Model, rewrites: &Rewrites, reach: integral::Reach) -> Self {
        let mut joint = Self::new(model, rewrites);
        integral::integrate(model, &mut joint, reach);
        summation::sum_out(model, &mut joint);
        mutual::join(model, &mut joint);
        joint
    }

    /// The density of some of the factors, with each sum over a label that `is_wanted` left undone.
    pub fn opened(
        &self,
        model: &Model,
        factors: &[usize],
        is_wanted: impl Fn(usize) -> bool,
    ) -> Self {
        let mut opened = self.clone();
        opened.factors.clear();
        for factor in factors.iter().map(|&factor| &self.factors[factor]) {
            if !factor.labels().any(&is_wanted) {
                opened.factors.push(factor.clone());
                continue;
            }
            opened.factors.extend_from_slice(factor.parts());
            for input in factor.labels() {
                opened.summed[input] = false;
                owner(model, input).inspect(|&node| opened.roles[node] = Role::Sampled);
            }
        }
        opened
    }

    /// The nodes that have a part in the density, which are all but the predictions.
    pub fn nodes(&self) -> impl Iterator<Item = usize> + '_ {
        (0..self.roles.len()).filter(|&node| self.roles[node] != Role::Predicted)
    }

    /// Whether an input is a discrete unknown with few values.
    pub fn is_label(&self, model: &Model, input: usize) -> bool {
        let domain = self.domains[input];
        domain.discrete
            && domain.upper - domain.lower < summation::MOST_TABULATED
            && owner(model, input).is_some_and(|node| model.form(node).distribution.rank == 0)
    }

    /// The graph that copiers read. Its first nodes are the model's.
    pub fn graph<'a>(&'a self, model: &'a Model) -> &'a Graph {
        self.extended.as_ref().unwrap_or(&model.graph)
    }

    fn mark_summed(&mut self, model: &Model, input: usize) {
        self.summed[input] = true;
        if let Some(node) = owner(model, input) {
            self.roles[node] = Role::Summed;
        }
    }

    /// An input as a copier leaves it.
    pub fn input<'g>(&self, builder: &'g Builder, input: usize) -> Expr<'g> {
        let domain = self.domains[input];
        builder.input(
            input,
            match (
                self.rewrites.allows(Rewrite::DroppedChecks),
                domain.discrete,
            ) {
                (true, _) => domain,
                (false, true) => Domain::INTEGER,
                (false, false) => Domain::REAL,
            },
        )
    }

    /// A copier of the model's graph whose inputs carry their domains.
    pub fn copier<'s, 'g>(&'s self, model: &'s Model, builder: &'g Builder) -> Copier<'s, 'g> {
        let domains = if self.rewrites.allows(Rewrite::DroppedChecks) {
            &self.domains[..]
        } else {
            &[]
        };
        Copier::new(self.graph(model), builder)
            .with_domains(domains)
            .with_provisional(&self.summed)
    }

    /// A sum of factors in as few terms as is allowed.
    pub fn condense<'g>(&self, sum: Expr<'g>) -> Expr<'g> {
        if self.rewrites.allows(Rewrite::Condensing) {
            total::condense(sum)
        } else {
            sum
        }
    }

    /// The condensed logarithm of some factors' product, in a graph of its own.
    pub fn log_product<'f>(
        &self,
        model: &Model,
        factors: impl Iterator<Item = &'f Factor>,
    ) -> (Graph, Value) {
        let builder = Builder::new();
        let mut copier = self.copier(model, &builder);
        let sum = builder.sum(factors.map(|factor| self.log_factor(model, factor, &mut copier)));
        let density = self.condense(sum).value();
        (builder.finish(), density)
    }

    pub fn log_factor<'g>(
        &self,
        model: &Model,
        factor: &Factor,
        copier: &mut Copier<'_, 'g>,
    ) -> Expr<'g> {
        match factor {
            Factor::Node(node) => self.log_node(model, *node as usize, true, copier),
            Factor::Mass(node) => self.log_node(model, *node as usize, false, copier),
            Factor::Cluster(cluster) => cluster.log_sum(model, self, copier),
            Factor::Integral(integral) => copier.copy(integral.value),
            Factor::Mutual(mutual) => mutual.log_density(model, copier),
        }
    }

    /// The factor of one node, with nothing summed out.
    pub fn log_own_factor<'g>(
        &self,
        model: &Model,
        node: usize,
        copier: &mut Copier<'_, 'g>,
    ) -> Expr<'g> {
        self.log_node(model, node, self.roles[node] != Role::Integrated, copier)
    }

    fn log_node<'g>(
        &self,
        model: &Model,
        node: usize,
        at_value: bool,
        copier: &mut Copier<'_, 'g>,
    ) -> Expr<'g> {
        let builder = copier.builder();
        let mass = match (at_value, self.intervals.get(&node)) {
            (true, None) => return model.log_factor(node, copier),
            (true, Some(&(lower, upper))) => {
                let x = copier.copy(model.elements(node)[0]);
                return builder.sum([
                    model.log_factor(node, copier),
                    (x - lower).require(),
                    (upper - x).require(),
                ]);
            }
            (false, None) => model.log_probability(node, copier),
            (false, Some(&(lower, upper))) => {
                let [lower, upper] =
                    [lower, upper].map(|limit| limit.is_finite().then(|| builder.constant(limit)));
                model.form(node).distribution.log_probability(
                    lower,
                    upper,
                    &model.arguments(node, |value| copier.copy(value)),
                )
            }
        };
        mass.unwrap_or(builder.constant(f64::NAN))
    }

    /// Exact draws of the summed-out inputs given the others, as expressions of the noise input.
    pub fn draw_summed<'g>(&self, model: &Model, builder: &'g Builder) -> Vec<(usize, Expr<'g>)> {
        let mut copier = self.copier(model, builder);
        let (mut draws, mut pending) = (Vec::new(), Vec::from_iter(&self.factors));
        // What was summed last is drawn first, and its parts are drawn given it.
        while let Some(factor) = pending.pop() {
            let own = match factor {
                Factor::Cluster(cluster) => cluster.draw(model, self, &mut copier),
                Factor::Integral(integral) => integral
                    .draws
                    .iter()
                    .map(|&(input, draw)| (input, copier.copy(draw)))
                    .collect(),
                _ => continue,
            };
            copier.retract();
            own.iter()
                .for_each(|&(input, draw)| copier.assume(input, draw));
            draws.extend(own);
            pending.extend(factor.parts());
        }
        draws
    }
}
