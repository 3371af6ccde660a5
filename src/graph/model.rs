//! A compiled model: its stochastic nodes, over one expression graph that holds all logical nodes.

use smallvec::SmallVec;

use super::names::Names;
use crate::diagnostic::Diagnostic;
use crate::distribution::{Dialect, Distribution};
use crate::expression::{Copier, Expr, Graph, Tensor, Value};

pub struct Model {
    /// Input `i` of the graph is `inputs[i]`, with domain `INTEGER` or `REAL`. Data are constants.
    pub(crate) graph: Graph,
    pub(crate) inputs: Vec<Input>,
    /// Parents come before children (through cuts too), except among mutual parents. Elements of
    /// one statement stay in loop order as far as that allows.
    pub(crate) nodes: Vec<Stochastic>,
    pub(crate) forms: Vec<Form>,
    /// For each node in turn: its elements, each argument, the lower limits, the upper limits.
    pub(crate) operands: Vec<Value>,
    pub(crate) warnings: Vec<Diagnostic>,
    /// The dialect in which the text was read.
    pub(super) dialect: Dialect,
    pub(super) names: Names,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Input {
    /// An unobserved element of a stochastic node.
    Element { node: u32 },
    /// The result of `cut(source)`, which the sampler copies from `source`.
    Cut { source: Value },
    /// Fresh random bits at each kept draw, for `Distribution::draw_expr`. There is exactly one.
    /// Replicates read it with salts below 2⁶³; no density may depend on it.
    Noise,
}

#[derive(Debug, Clone, Copy)]
pub struct Stochastic {
    pub form: u32,
    /// Where its operands start.
    pub start: u32,
}

/// What nodes of one statement with the same shapes have in common.
#[derive(Clone)]
pub struct Form {
    pub distribution: &'static Distribution,
    /// Nodes of one `~` statement share this number.
    pub statement: u32,
    /// The number of elements on the left side.
    pub length: usize,
    pub argument_shapes: Vec<SmallVec<[usize; 2]>>,
    pub limit: Limit,
    /// The node is a parent of one of its own parents through its arguments, so its density is a
    /// full conditional: the updates of those parents leave it out. `dunif` whose unknown parents
    /// are all mutual is instead compiled as `dflat` with `Limit::Indicator`.
    pub conditional: bool,
}

/// With any limit but `None`, a node has one lower and one upper operand per element, maybe infinite.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Limit {
    /// Also an observed node under `C` or `I`, whose limits are ignored.
    None,
    /// `C` or `I` on an unobserved node: an indicator, which adds −2 ln P to the deviance.
    Censored,
    /// `T`: an indicator, and the density divided by P.
    Truncated,
    /// An indicator and nothing else: mutual limits, and limits on `dflat`.
    Indicator,
}

/// Something that can be recorded at each draw.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Quantity {
    Value(Value),
    Deviance,
    /// A node's share of the log likelihood, so that the deviance is −2 times their sum.
    LogDensity(u32),
    /// The log probability of the interval in which this observed `dinterval` puts its unknown time.
    LogInterval(u32),
    /// One element of a fresh draw from a node's distribution.
    Replicate(u32, u32),
}

impl Model {
    pub(crate) fn form(&self, node: usize) -> &Form {
        &self.forms[self.nodes[node].form as usize]
    }

    /// About the nanoseconds of one evaluation of its density, by which other work is budgeted.
    pub(crate) fn size(&self) -> f64 {
        (self.graph.size() + 2 * self.operands.len()) as f64
    }

    /// A node's elements: constants where observed, and inputs where not.
    pub(crate) fn elements(&self, node: usize) -> &[Value] {
        &self.operands[self.nodes[node].start as usize..][..self.form(node).length]
    }

    /// A node's arguments and limits, flattened.
    pub(crate) fn parents(&self, node: usize) -> &[Value] {
        let form = self.form(node);
        let arguments: usize = form
            .argument_shapes
            .iter()
            .map(|shape| shape.iter().product::<usize>())
            .sum();
        let limits = if form.limit == Limit::None {
            0
        } else {
            2 * form.length
        };
        &self.operands[self.nodes[node].start as usize + form.length..][..arguments + limits]
    }

    /// A node's lower and upper limits, which are empty if it has none.
    pub(crate) fn limits(&self, node: usize) -> (&[Value], &[Value]) {
        let (form, parents) = (self.form(node), self.parents(node));
        let count = if form.limit == Limit::None {
            0
        } else {
            form.length
        };
        parents[parents.len() - 2 * count..].split_at(count)
    }

    /// A node's arguments, each element passed through `convert`.
    pub(crate) fn arguments<T: Copy>(
        &self,
        node: usize,
        mut convert: impl FnMut(Value) -> T,
    ) -> SmallVec<[Tensor<T>; 3]> {
        let mut values = self.parents(node).iter();
        let argument = |shape: &SmallVec<[usize; 2]>| {
            Tensor::new(
                shape,
                values
                    .by_ref()
                    .take(shape.iter().product())
                    .map(|&value| convert(value)),
            )
        };
        self.form(node)
            .argument_shapes
            .iter()
            .map(argument)
            .collect()
    }

    /// A scalar node's limits, each `None` if it is infinite.
    fn finite_limits<'g>(
        &self,
        node: usize,
        copier: &mut Copier<'_, 'g>,
    ) -> Option<[Option<Expr<'g>>; 2]> {
        let (&[lower], &[upper]) = self.limits(node) else {
            return None;
        };
        Some([lower, upper].map(|limit| {
            (!limit.as_constant().is_some_and(f64::is_infinite)).then(|| copier.copy(limit))
        }))
    }

    /// ln P: the log probability that a scalar node lies within its limits, if it has a CDF.
    pub(crate) fn log_probability<'g>(
        &self,
        node: usize,
        copier: &mut Copier<'_, 'g>,
    ) -> Option<Expr<'g>> {
        let [lower, upper] = self.finite_limits(node, copier)?;
        self.form(node).distribution.log_probability(
            lower,
            upper,
            &self.arguments(node, |value| copier.copy(value)),
        )
    }

    /// A node's factor in the joint density, on the log scale, with its limits.
    pub(crate) fn log_factor<'g>(&self, node: usize, copier: &mut Copier<'_, 'g>) -> Expr<'g> {
        let form = self.form(node);
        let elements: SmallVec<[Expr; 1]> = self
            .elements(node)
            .iter()
            .map(|&value| copier.copy(value))
            .collect();
        let density = form
            .distribution
            .log_density(&elements, &self.arguments(node, |value| copier.copy(value)));
        if form.limit == Limit::None {
            return density;
        }
        let mut terms = vec![density];
        let (lower, upper) = self.limits(node);
        for (index, &element) in elements.iter().enumerate() {
            terms.push((element - copier.copy(lower[index])).require());
            terms.push((copier.copy(upper[index]) - element).require());
        }
        if form.limit == Limit::Truncated
            && let Some([lower, upper]) = self.finite_limits(node, copier)
        {
            let arguments = self.arguments(node, |value| copier.copy(value));
            terms.extend(form.distribution.log_truncation(lower, upper, &arguments));
        }
        copier.builder().sum(terms)
    }
}
