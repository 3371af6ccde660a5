//! Naming nodes, and saying why a node's value is impossible.

use std::cell::RefCell;

use smallvec::SmallVec;

use super::names::{Written, describe, in_loops};
use super::{Input, Model};
use crate::diagnostic::{Diagnostic, list, number};
use crate::distribution::{Dialect, Distribution, Support};
use crate::expression::{Builder, Copier, Expr, Tensor, Value};

/// The number that a value has, if that is known.
type Lookup<'a> = &'a dyn Fn(Value) -> Option<f64>;

const MOST_SHOWN: usize = 6;

fn show(values: &[Value], lookup: Lookup) -> Option<String> {
    let numbers: Vec<Option<f64>> = values
        .iter()
        .take(MOST_SHOWN)
        .map(|&value| lookup(value))
        .collect();
    let texts: Vec<String> = numbers
        .iter()
        .map(|known| known.map_or("?".into(), number))
        .collect();
    let more = if values.len() > MOST_SHOWN {
        ", ..."
    } else {
        ""
    };
    match values.len() {
        _ if numbers.iter().all(Option::is_none) => None,
        1 => Some(texts.concat()),
        _ => Some(format!("({}{more})", texts.join(", "))),
    }
}

/// A value at the very end of a continuous support, such as a lognormal 0, may have no density
/// whatever the unknown parameters are. They are tried on both sides of 1, where shapes change behaviour.
fn edge_problem(
    distribution: &Distribution,
    elements: &[f64],
    arguments: &[Tensor<f64>],
) -> Option<String> {
    let (&[x], false) = (elements, distribution.discrete) else {
        return None;
    };
    if x != 0.0 && x != 1.0 && !x.is_infinite() {
        return None;
    }
    let builder = Builder::new();
    let fixed: SmallVec<[Tensor<Expr>; 3]> = arguments
        .iter()
        .map(|argument| argument.map(|item| builder.constant(item)))
        .collect();
    let Support::Interval { lower, upper } = distribution.support(&builder, &fixed) else {
        return None;
    };
    let fails = |trial: f64| {
        let tried: Vec<_> = arguments
            .iter()
            .map(|argument| argument.map(|item| if item.is_nan() { trial } else { item }))
            .collect();
        distribution.explain(elements, &tried).is_some()
    };
    let is_edge = [lower, upper]
        .iter()
        .any(|end| end.as_constant() == Some(x));
    (is_edge && fails(0.7) && fails(1.3)).then(|| {
        format!(
            "`{}` has no density at exactly {}",
            distribution.name,
            number(x)
        )
    })
}

impl Model {
    pub(super) fn written(&self, node: usize) -> &Written {
        &self.names.statements[self.form(node).statement as usize]
    }

    /// The name of the array that a node belongs to, such as `beta`.
    pub(crate) fn array_name(&self, node: usize) -> &str {
        &self.names.arrays[self.written(node).array].name
    }

    /// Such as `beta[2]` or `p[1:3]`.
    pub(crate) fn node_name(&self, node: usize) -> String {
        let origin = self.names.origins[node];
        self.names.arrays[self.written(node).array]
            .slice(origin.first as usize, origin.last as usize)
    }

    /// The element that an input is, such as `p[2]`. Cuts and the noise get names that no node can have.
    pub(crate) fn input_name(&self, input: usize) -> String {
        match self.inputs[input] {
            Input::Element { node } => self.names.arrays[self.written(node as usize).array]
                .element(self.names.input_cells[input] as usize),
            Input::Cut { .. } => format!(".cut[{input}]"),
            Input::Noise => ".noise".into(),
        }
    }

    /// Points a message at a node's statement, with the values of its loop counters.
    pub(crate) fn at_node(&self, diagnostic: Diagnostic, node: usize) -> Diagnostic {
        let written = self.written(node);
        let counters = self
            .names
            .iterations
            .counters(self.names.origins[node].iteration);
        in_loops(
            diagnostic.at(&self.names.source, written.span),
            &written.counters,
            &counters,
        )
    }

    /// Names the first node that has no density at `position`, with its value and its parents'.
    pub(crate) fn explain_impossible(&self, position: &[f64]) -> Diagnostic {
        let builder = Builder::new();
        let mut copier = Copier::new(&self.graph, &builder);
        for (input, &value) in position.iter().enumerate() {
            copier.replace(input, builder.constant(value));
        }
        for node in 0..self.nodes.len() {
            let factor = self.log_factor(node, &mut copier).as_constant();
            if factor.is_some_and(|factor| !factor.is_finite()) {
                return self.explain_node(node, position);
            }
        }
        Diagnostic::error("the model's density or its gradient overflows at these values")
            .with_hint("give initial values nearer to the data, or rescale the covariates")
    }

    /// Says why one node has no density at `position`, in which NaN is a value not known.
    pub(crate) fn explain_node(&self, node: usize, position: &[f64]) -> Diagnostic {
        let builder = Builder::new();
        let mut copier = Copier::new(&self.graph, &builder);
        for (input, &value) in position
            .iter()
            .enumerate()
            .filter(|(_, value)| !value.is_nan())
        {
            copier.replace(input, builder.constant(value));
        }
        let copier = RefCell::new(copier);
        let lookup = |value: Value| copier.borrow_mut().copy(value).as_constant();
        let problem = self
            .problem(node, &lookup)
            .unwrap_or_else(|| "its density is zero or undefined".into());
        self.impossible(node, &problem, &lookup)
    }

    /// An observed element of a discrete node that is not a whole number.
    pub(super) fn fractional_count(&self, node: usize) -> Option<f64> {
        let distribution = self.form(node).distribution;
        if !distribution.discrete {
            return None;
        }
        let mut observed = self
            .elements(node)
            .iter()
            .filter_map(|value| value.as_constant());
        observed.find(|count| (count - count.round()).abs() > 1e-9)
    }

    fn allows_fractions(&self, node: usize) -> bool {
        self.dialect == Dialect::Bugs && self.form(node).distribution.allows_fractions
    }

    /// What is wrong with a node, as far as `lookup` knows its values.
    pub(super) fn problem(&self, node: usize, lookup: Lookup) -> Option<String> {
        let is_undefined = |&value: &Value| lookup(value).is_some_and(f64::is_nan);
        if self.elements(node).iter().any(is_undefined) {
            return Some("its value is not a number".into());
        }
        if self.parents(node).iter().any(is_undefined) {
            return Some("a parameter is not a number".into());
        }
        if self.fractional_count(node).is_some() && !self.allows_fractions(node) {
            return Some(format!(
                "`{}` takes whole numbers",
                self.form(node).distribution.name
            ));
        }
        let known = |value: Value| lookup(value).unwrap_or(f64::NAN);
        let elements: SmallVec<[f64; 2]> = self
            .elements(node)
            .iter()
            .map(|&value| known(value))
            .collect();
        let (lower, upper) = self.limits(node);
        for ((&element, &lower), &upper) in elements.iter().zip(lower).zip(upper) {
            if element < known(lower) {
                return Some(format!(
                    "it is below its lower limit, {}",
                    number(known(lower))
                ));
            }
            if element > known(upper) {
                return Some(format!(
                    "it is above its upper limit, {}",
                    number(known(upper))
                ));
            }
        }
        let (distribution, arguments) = (self.form(node).distribution, self.arguments(node, known));
        distribution
            .explain(&elements, &arguments)
            .or_else(|| edge_problem(distribution, &elements, &arguments))
    }

    pub(super) fn impossible(&self, node: usize, problem: &str, lookup: Lookup) -> Diagnostic {
        let (name, elements) = (self.node_name(node), self.elements(node));
        let is_observed = elements.iter().any(|value| value.as_constant().is_some());
        let message = match show(elements, lookup) {
            Some(value) if is_observed => {
                format!("the observation `{name}` = {value} is impossible: {problem}")
            }
            Some(value) => format!("`{name}` = {value} is impossible: {problem}"),
            None => format!("`{name}` has no possible value: {problem}"),
        };
        let mut error = Diagnostic::error(message);
        let mut arguments = Vec::new();
        for (argument, &span) in self
            .arguments(node, |value| value)
            .iter()
            .zip(&self.written(node).arguments)
        {
            let text = self.names.source.quote(span);
            match show(&argument.items, lookup) {
                Some(_) if text.parse::<f64>().is_ok() => {}
                Some(_) if argument.items.len() > 4 * MOST_SHOWN => {
                    arguments.push(format!("`{text}` is {}", describe(&argument.shape)))
                }
                Some(value) => arguments.push(format!("`{text}` = {value}")),
                None => {}
            }
        }
        if !arguments.is_empty() {
            error = error.with_note(format!("here {}", list(&arguments)));
        }
        let parent = |parent: usize| {
            Some(format!(
                "`{}` = {}",
                self.node_name(parent),
                show(self.elements(parent), lookup)?
            ))
        };
        let parents: Vec<String> = self
            .nodes_behind(self.parents(node))
            .into_iter()
            .filter_map(parent)
            .collect();
        if parents.iter().any(|parent| !arguments.contains(parent)) {
            error = error.with_note(format!("its unknown parents are {}", list(&parents)));
        }
        let is_fixed = elements
            .iter()
            .chain(self.parents(node))
            .all(|&value| value.as_constant().is_some() || lookup(value).is_none());
        let is_undefined = |value: &Value| value.as_constant().is_some_and(f64::is_nan);
        let hint = match (is_fixed, is_observed) {
            _ if self.parents(node).iter().any(is_undefined) => {
                "check the data that this parameter is computed from"
            }
            (true, true) => {
                "correct the data, write NA where a value is missing, or choose a distribution that allows it"
            }
            (true, false) => "correct the parameter, in the model or the data",
            (false, true) => {
                "give its parents initial values under which this observation can occur"
            }
            (false, false) => {
                "change the initial values of this node or its parents, or leave them out to have them generated"
            }
        };
        self.at_node(error.with_hint(hint), node)
    }
}
