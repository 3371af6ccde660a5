//! The model as written, evaluated one number at a time.
//!
//! It shares the catalogue's formulas with the samplers, and none of their rewrites: nothing is
//! compiled, condensed or transformed, every range is checked, and sums are taken term by term.

mod sums;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::distribution::LEAST_LN_MASS;
use crate::expression::{Binary, Builder, Expr, Node, Unary, Value};
use crate::graph::{Limit, Model};

use crate::sampler::joint::Joint;

/// Rough nanoseconds for one operation of the graph, and for one number of a node's density.
const OPERATION_WORK: f64 = 12.0;
const DENSITY_WORK: f64 = 60.0;

pub struct Plain<'a> {
    model: &'a Model,
    joint: &'a Joint,
    builder: Builder,
    position: Vec<f64>,
    values: Vec<f64>,
    /// A value stands if it was found since the position, or the summed inputs it reads, last changed.
    found_at: Vec<u32>,
    reads_summed: Vec<bool>,
    moved_at: u32,
    now: u32,
    outputs: FxHashMap<u32, Vec<f64>>,
    /// At this position, the densities of a summed node's values, by its statement and parents.
    priors: FxHashMap<(u32, &'a [Value]), Vec<f64>>,
    pending: Vec<u32>,
    /// Every continuous result is made a little smaller, to show how much rounding matters.
    is_noisy: bool,
    /// Some result at this position overflowed, underflowed or is past what can be computed.
    pub is_strained: bool,
    pub work: f64,
    /// A series is given up, as strained, when the work passes this.
    pub most_work: f64,
}

impl<'a> Plain<'a> {
    pub fn new(model: &'a Model, joint: &'a Joint) -> Self {
        Self {
            model,
            joint,
            builder: Builder::new(),
            position: Vec::new(),
            values: vec![0.0; joint.graph(model).len()],
            found_at: vec![0; joint.graph(model).len()],
            reads_summed: joint.graph(model).depends_on(|input| joint.summed[input]),
            moved_at: 0,
            now: 0,
            outputs: FxHashMap::default(),
            priors: FxHashMap::default(),
            pending: Vec::new(),
            is_noisy: false,
            is_strained: false,
            work: 0.0,
            most_work: f64::INFINITY,
        }
    }

    pub fn move_to(&mut self, memory: &[f64], is_noisy: bool) {
        self.position = memory[..self.model.inputs.len()].to_vec();
        self.priors.clear();
        self.now += 1;
        (self.moved_at, self.is_noisy, self.is_strained) = (self.now, is_noisy, false);
    }

    fn set_summed(&mut self, input: usize, value: f64) {
        self.position[input] = value;
        self.now += 1;
    }

    fn known(&self, value: Value) -> Result<f64, u32> {
        let Some(id) = value.as_node() else {
            return Ok(value.as_constant().unwrap_or(f64::NAN));
        };
        let since = if self.reads_summed[id as usize] {
            self.now
        } else {
            self.moved_at
        };
        if self.found_at[id as usize] >= since {
            Ok(self.values[id as usize])
        } else {
            Err(id)
        }
    }

    pub fn get(&mut self, value: Value) -> f64 {
        self.pending.extend(self.known(value).err());
        while let Some(&id) = self.pending.last() {
            let waiting = self.pending.len();
            if self.known(Value::node(id)).is_ok() {
                self.pending.pop();
            } else if let Some(mut result) =
                self.compute(id).filter(|_| self.pending.len() == waiting)
            {
                if self.is_noisy
                    && !self
                        .joint
                        .graph(self.model)
                        .domain(Value::node(id))
                        .discrete
                {
                    result *= 1.0 - f64::EPSILON * (1 + result.to_bits() % 3) as f64;
                }
                (self.values[id as usize], self.found_at[id as usize]) = (result, self.now);
                self.work += OPERATION_WORK;
            }
        }
        self.known(value).unwrap_or(f64::NAN)
    }

    /// An operand's value, or NaN after queueing it.
    fn operand(&mut self, value: Value) -> f64 {
        self.known(value).unwrap_or_else(|id| {
            self.pending.push(id);
            f64::NAN
        })
    }

    /// The result means nothing if this has queued an operand.
    fn compute(&mut self, id: u32) -> Option<f64> {
        let (graph, waiting) = (self.joint.graph(self.model), self.pending.len());
        let is_extreme = |x: f64| !(1e-300..1e300).contains(&x.abs()) && !x.is_nan();
        Some(match graph.node(id) {
            Node::Input(input) => {
                let (x, domain) = (
                    self.position[input as usize],
                    self.joint.domains[input as usize],
                );
                self.is_strained |= !domain.discrete
                    && (x <= domain.lower.next_up()
                        || x >= domain.upper.next_down()
                        || x != 0.0 && is_extreme(x));
                x
            }
            Node::Unary(operation, operand) => {
                let x = self.operand(Value::node(operand));
                let grows = matches!(
                    operation,
                    Unary::Exp | Unary::Logistic | Unary::Phi | Unary::Square | Unary::Softplus
                );
                self.is_strained |= grows && !is_extreme(x) && is_extreme(operation.apply(x));
                operation.apply(x)
            }
            Node::Binary(operation, left, right) => {
                let (a, b) = (self.operand(left), self.operand(right));
                let grows = matches!(operation, Binary::Multiply | Binary::Divide | Binary::Power);
                self.is_strained |=
                    grows && !is_extreme(a) && !is_extreme(b) && is_extreme(operation.apply(a, b));
                operation.apply(a, b)
            }
            Node::Linear { offset, terms } => {
                self.work += graph.terms(terms).len() as f64;
                graph.terms(terms).fold(offset, |sum, term| {
                    sum + term.coefficient * self.operand(Value::node(term.node))
                })
            }
            Node::Pick { index, candidates } => {
                let place = self.operand(Value::node(index));
                let chosen = (place >= 1.0)
                    .then(|| graph.values(candidates).get(place as usize - 1))
                    .flatten();
                chosen.map_or(f64::NAN, |&value| self.operand(value))
            }
            Node::Call {
                routine,
                arguments,
                outputs,
            } => {
                let arguments: Vec<f64> = graph
                    .values(arguments)
                    .iter()
                    .map(|&value| self.operand(value))
                    .collect();
                (self.pending.len() == waiting).then_some(())?;
                let results = self
                    .outputs
                    .entry(id)
                    .or_insert_with(|| vec![0.0; outputs as usize]);
                graph
                    .routine(routine)
                    .evaluate(&arguments, results, &mut Vec::new());
                self.work += graph.routine(routine).cost(arguments.len());
                results[0]
            }
            Node::Output { call, index } => {
                self.operand(Value::node(call));
                self.outputs.get(&call)?[index as usize]
            }
        })
    }

    /// A node's log factor, or with `at_value` false the log probability of its limits. It is
    /// `None` where the node's parameters are illegal, and −∞ where only its value is.
    pub fn legal_node(&mut self, node: usize, at_value: bool) -> Option<f64> {
        let (model, form) = (self.model, self.model.form(node));
        let elements: SmallVec<[f64; 2]> = model
            .elements(node)
            .iter()
            .map(|&value| if at_value { self.get(value) } else { f64::NAN })
            .collect();
        let numbers = model.arguments(node, |value| self.get(value));
        let limits: SmallVec<[[f64; 2]; 2]> = (0..form.length)
            .map(|index| {
                self.joint
                    .limits(model, node, index)
                    .map(|limit| self.get(limit))
            })
            .collect();
        self.work += DENSITY_WORK * (elements.len() + model.parents(node).len()) as f64;

        let (builder, distribution) = (&self.builder, form.distribution);
        let number = |expr: Expr| expr.as_constant().unwrap_or(f64::NAN);
        let arguments: SmallVec<[_; 3]> = numbers
            .iter()
            .map(|tensor| tensor.map(|x| builder.constant(x)))
            .collect();
        let ln_mass = || {
            let [lower, upper] =
                limits[0].map(|limit| (!limit.is_infinite()).then(|| builder.constant(limit)));
            distribution
                .log_probability(lower, upper, &arguments)
                .map_or(0.0, number)
        };
        // A category that is moved as a real has the weight of the whole number below it.
        let x: SmallVec<[Expr; 2]> = elements
            .iter()
            .map(|&x| {
                builder.constant(if distribution.categorical {
                    x.floor()
                } else {
                    x
                })
            })
            .collect();
        let mut factor = if at_value {
            number(distribution.log_density(&x, &arguments))
        } else {
            ln_mass()
        };
        if at_value
            && elements
                .iter()
                .zip(&limits)
                .any(|(x, limits)| !(limits[0]..=limits[1]).contains(x))
        {
            factor = f64::NEG_INFINITY;
        }
        if !factor.is_finite() {
            let is_defined = numbers
                .iter()
                .flat_map(|tensor| &tensor.items)
                .all(|x| !x.is_nan());
            self.is_strained |= factor == f64::INFINITY;
            return (is_defined
                && number(distribution.parameter_guard(builder, &arguments)) == 0.0)
                .then_some(f64::NEG_INFINITY);
        }
        if distribution.assumes_unit_sum
            && model.arguments(node, |value| value)[0]
                .items
                .iter()
                .any(|value| value.as_node().is_some())
        {
            // Numbers are normalised, but weights that are unknown are not.
            let count = if distribution.rank == 0 {
                1.0
            } else {
                elements.iter().sum()
            };
            factor += count * numbers[0].items.iter().sum::<f64>().ln();
        }
        let divisor = if form.limit == Limit::Truncated && form.length == 1 {
            ln_mass()
        } else {
            0.0
        };
        self.is_strained |= divisor.is_nan() || divisor <= LEAST_LN_MASS;
        (divisor > LEAST_LN_MASS).then_some(factor - divisor)
    }

    pub fn node(&mut self, node: usize, at_value: bool) -> f64 {
        self.legal_node(node, at_value).unwrap_or(f64::NEG_INFINITY)
    }
}
