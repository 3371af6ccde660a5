//! Functions that refer to a node's distribution, and `cut`.

use rustc_hash::{FxHashMap, FxHashSet};

use super::access::Index;
use super::compiler::{Compiler, Step};
use super::formula::{Access, AtValue, Formula};
use super::relation::Arguments;
use crate::diagnostic::Span;
use crate::distribution::Distribution;
use crate::expression::{Builder, Copier, Domain, Expr, Graph, Node, Tensor, Value};
use crate::graph::names::{NONE, Shape};
use crate::graph::{Input, Limit};

/// A stochastic node that a formula names.
pub struct NamedNode<'g> {
    pub distribution: &'static Distribution,
    pub arguments: Arguments<'g>,
    pub elements: Vec<Expr<'g>>,
    /// The limits of its truncation, or infinities.
    limits: (Expr<'g>, Expr<'g>),
    /// Which of its elements were named, and in what shape.
    pub chosen: Vec<usize>,
    shape: Shape,
}

/// The inputs that some values depend on, in order.
pub fn inputs_of(graph: &Graph, values: impl IntoIterator<Item = Value>) -> Vec<usize> {
    let mut stack: Vec<u32> = values.into_iter().filter_map(Value::as_node).collect();
    let (mut seen, mut inputs) = (FxHashSet::default(), Vec::new());
    while let Some(id) = stack.pop() {
        match graph.node(id) {
            _ if !seen.insert(id) => {}
            Node::Input(input) => inputs.push(input as usize),
            _ => graph.for_each_operand(id, |operand| stack.push(operand)),
        }
    }
    inputs.sort_unstable();
    inputs
}

impl<'g> Compiler<'_, 'g> {
    pub fn cut(&mut self, source: &Formula) -> Step<Tensor<Expr<'g>>> {
        Ok(self
            .tensor(source)?
            .map(|item| match self.cuts.get(&item.value()) {
                _ if item.as_constant().is_some() => item,
                Some(&copy) => copy,
                None => {
                    let copy = self.add_input(
                        Input::Cut {
                            source: item.value(),
                        },
                        0,
                        item.domain().discrete,
                    );
                    self.cuts.insert(item.value(), copy);
                    copy
                }
            }))
    }

    pub fn named_node(&mut self, access: &Access) -> Step<NamedNode<'g>> {
        self.settle(access)?;
        if self.is_unrolling {
            return Err(self.not_fixed(access).into());
        }
        let is_fixed = !self
            .indices(access)?
            .iter()
            .any(|index| matches!(index, Index::Unknown(_)));
        let (offsets, shape) = self.targets(access)?;
        let owner = |offset: &usize| {
            self.extras[access.array]
                .stochastic
                .get(*offset)
                .copied()
                .unwrap_or(NONE)
        };
        let relation = offsets.first().map_or(NONE, owner);
        if relation == NONE
            || !is_fixed
            || self.simulator.is_some()
            || offsets.iter().any(|offset| owner(offset) != relation)
        {
            let error = self.error(
                format!(
                    "`{}` is not one stochastic node",
                    self.source.quote(access.span)
                ),
                access.span,
            );
            return Err(error
                .with_hint("name a node that is defined with `~`, with fixed indices")
                .into());
        }
        self.demand(relation)?;
        let own = self
            .iterations
            .counters(self.relations[relation as usize].iteration);
        let outer = std::mem::replace(&mut self.counters, own);
        let whole = self.targets(&self.statement(relation).target);
        self.counters = outer;
        let places: FxHashMap<usize, usize> = whole?.0.into_iter().zip(0..).collect();
        Ok(NamedNode {
            chosen: offsets.iter().map(|offset| places[offset]).collect(),
            shape,
            ..self.node_of(relation)
        })
    }

    pub fn node_of(&self, relation: u32) -> NamedNode<'g> {
        let node = self.nodes[self.relations[relation as usize].node as usize];
        let form = &self.forms[node.form as usize];
        let mut operands = self.operands[node.start as usize..]
            .iter()
            .map(|&value| self.builder.expr(value));
        let elements = operands.by_ref().take(form.length).collect();
        let argument =
            |shape: &Shape| Tensor::new(shape, operands.by_ref().take(shape.iter().product()));
        let arguments = form.argument_shapes.iter().map(argument).collect();
        let is_truncated =
            matches!(form.limit, Limit::Truncated | Limit::Indicator) && form.length == 1;
        let limits = operands
            .next()
            .zip(operands.next())
            .filter(|_| is_truncated);
        let limits = limits.unwrap_or((
            self.builder.constant(f64::NEG_INFINITY),
            self.builder.constant(f64::INFINITY),
        ));
        NamedNode {
            distribution: form.distribution,
            arguments,
            elements,
            limits,
            chosen: Vec::new(),
            shape: Shape::new(),
        }
    }

    pub fn at_value(
        &mut self,
        function: AtValue,
        access: &Access,
        value: &Formula,
        span: Span,
    ) -> Step<Expr<'g>> {
        let NamedNode {
            distribution,
            arguments,
            elements,
            ..
        } = self.named_node(access)?;
        let at = self.tensor(value)?.items;
        if at.len() != elements.len() {
            let message = format!(
                "the node has {} elements, but the value has {}",
                elements.len(),
                at.len()
            );
            return Err(self.error(message, span).into());
        }
        let log_density = || distribution.log_density(&at, &arguments);
        let log_above = || {
            let next = if distribution.discrete {
                at[0].floor() + 1.0
            } else {
                at[0]
            };
            distribution.log_probability(Some(next), None, &arguments)
        };
        let result = match function {
            AtValue::Density => Some(log_density().exp()),
            AtValue::Deviance => Some(-2.0 * log_density()),
            AtValue::Cumulative => distribution
                .log_probability(None, Some(at[0]), &arguments)
                .map(Expr::exp),
            AtValue::Reliability => log_above().map(Expr::exp),
            AtValue::Hazard => log_above().map(|above| (log_density() - above).exp()),
        };
        result.ok_or_else(|| {
            self.error(
                format!("`{}` has no distribution function", distribution.name),
                span,
            )
            .into()
        })
    }

    pub fn replicate(
        &mut self,
        access: &Access,
        from_prior: bool,
        as_p_value: bool,
    ) -> Step<Tensor<Expr<'g>>> {
        let mut node = self.named_node(access)?;
        if from_prior {
            self.redraw_parents(&mut node, access.span)?;
        }
        let drawn = self.draw(&node, access.span)?;
        let result = |&place: &usize| {
            if as_p_value {
                1.0 - (drawn[place] - node.elements[place]).step()
            } else {
                drawn[place]
            }
        };
        Ok(Tensor::new(&node.shape, node.chosen.iter().map(result)))
    }

    fn draw(&mut self, node: &NamedNode<'g>, span: Span) -> Step<Vec<Expr<'g>>> {
        if !node.distribution.proper {
            let message = format!(
                "a replicate needs a draw from `{}`, which is not a proper distribution",
                node.distribution.name
            );
            return Err(self.error(message, span).into());
        }
        self.replicates += 1;
        let noise = self.builder.input(0, Domain::REAL);
        Ok(node.distribution.draw_expr(
            noise,
            self.replicates,
            &node.arguments,
            node.limits,
            node.elements.len(),
        ))
    }

    /// Replaces each stochastic parent by a draw given that parent's own current parents.
    fn redraw_parents(&mut self, node: &mut NamedNode<'g>, span: Span) -> Step<()> {
        let items: Vec<&mut Expr> = node
            .arguments
            .iter_mut()
            .flat_map(|argument| &mut argument.items)
            .collect();
        // A graph cannot be read while it grows, so the arguments pass through a small graph of their own.
        let scratch = Builder::new();
        let values: Vec<Value> = {
            let graph = self.builder.graph();
            let mut copier = Copier::new(&graph, &scratch);
            items
                .iter()
                .map(|item| copier.copy(item.value()).value())
                .collect()
        };
        let graph = scratch.finish();
        let parent = |input: usize| match self.inputs.get(input) {
            Some(&Input::Element { node: relation }) => Some(relation),
            _ => None,
        };
        let mut parents: Vec<u32> = inputs_of(&graph, values.iter().copied())
            .into_iter()
            .filter_map(parent)
            .collect();
        parents.dedup();
        let mut copier = Copier::new(&graph, self.builder);
        for relation in parents {
            self.demand(relation)?;
            let parent = self.node_of(relation);
            for (element, drawn) in parent.elements.iter().zip(self.draw(&parent, span)?) {
                if let Some(input) = self.builder.graph().as_input(element.value()) {
                    copier.replace(input, drawn);
                }
            }
        }
        for (item, value) in items.into_iter().zip(values) {
            *item = copier.copy(value);
        }
        Ok(())
    }
}
