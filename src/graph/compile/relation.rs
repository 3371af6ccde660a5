//! Evaluating one relation: a formula into its elements, or a distribution into a node.

use smallvec::SmallVec;

use super::bound::Limits;
use super::compiler::{Compiler, Sizing, Step};
use super::formula::{Access, Formula, Kind, Law, Rule};
use crate::diagnostic::{Diagnostic, Span};
use crate::distribution::Constraint;
use crate::distribution::{self, Distribution, Support};
use crate::expression::{Expr, Tensor, Value};
use crate::graph::names::{NONE, Origin, Shape, describe, same_shape};
use crate::graph::{Form, Limit, Stochastic};
use crate::syntax::Link;

pub type Arguments<'g> = SmallVec<[Tensor<Expr<'g>>; 3]>;

impl<'g> Compiler<'_, 'g> {
    pub fn evaluate_relation(&mut self, relation: u32) -> Step<()> {
        let statement = self.statement(relation);
        match &statement.rule {
            Rule::Logical(formula, link) => {
                let value = self.linked(formula, *link)?;
                self.assign(relation, &value)
            }
            Rule::Stochastic(law) => self.stochastic(relation, law),
            Rule::Dummy => self.define_dummy(&statement.target),
        }
    }

    /// A formula passed through the inverse of the link on its left side.
    pub fn linked(&mut self, formula: &Formula, link: Option<Link>) -> Step<Tensor<Expr<'g>>> {
        let mut value = self.tensor(formula)?;
        for item in &mut value.items {
            *item = match link {
                None => break,
                Some(Link::Log) => item.exp(),
                Some(Link::Logit) => item.logistic(),
                Some(Link::Cloglog) => 1.0 - (-item.exp()).exp(),
                Some(Link::Probit) => item.phi(),
            };
        }
        Ok(value)
    }

    /// Lays out an array that takes its shape from this relation's right side.
    fn size_from_right(&mut self, relation: u32, shape: impl FnOnce() -> Shape) -> Step<()> {
        let target = &self.statement(relation).target;
        if let Sizing::Deferred(_) = self.extras[target.array].sizing {
            self.allocate(target, shape())?;
            self.mark(relation)?;
            self.add_unknowns(relation)?;
        }
        Ok(())
    }

    fn assign(&mut self, relation: u32, value: &Tensor<Expr<'g>>) -> Step<()> {
        self.size_from_right(relation, || value.shape.clone())?;
        let statement = self.statement(relation);
        let (target, span) = (&statement.target, statement.written.span);
        let (offsets, shape) = self.targets(target)?;
        if !same_shape(&shape, &value.shape) {
            let message = format!(
                "the left side is {}, but the right side is {}",
                describe(&shape),
                describe(&value.shape)
            );
            let hint = if offsets.len() == 1 {
                "an index may be missing on the right"
            } else {
                "to fill an array element by element, use a `for` loop"
            };
            return Err(self.error(message, span).with_hint(hint).into());
        }
        for (&offset, item) in offsets.iter().zip(&value.items) {
            let law = self.extras[target.array]
                .stochastic
                .get(offset)
                .filter(|&&law| law != NONE);
            if let (Some(&law), None) = (law, item.as_constant()) {
                return Err(self
                    .not_a_transformation(target, offset, relation, law)
                    .into());
            }
            if item.as_constant().is_some_and(f64::is_nan) {
                self.warn_of_no_value(relation, offset);
            }
            self.arrays[target.array].values.set(offset, item.value());
        }
        Ok(())
    }

    fn stochastic(&mut self, relation: u32, law: &Law) -> Step<()> {
        let statement = self.statement(relation);
        let (target, span) = (&statement.target, statement.written.span);
        let (distribution, arguments) = self.distribution(law)?;
        self.size_from_right(relation, || {
            distribution.shape(&arguments).unwrap_or_default().into()
        })?;
        let (offsets, shape) = self.targets(target)?;
        if distribution.constraint == Some(Constraint::Sum) && offsets.len() > 1 {
            return self.elementwise_sum(relation, distribution, &arguments, &offsets);
        }
        let mut limits = match &law.bound {
            Some(bound) => self.limits(bound, offsets.len())?,
            None => Limits::new(),
        };
        self.placed(distribution.check(&shape, &arguments), span)?;
        let computed = offsets
            .iter()
            .filter(|&&offset| self.arrays[target.array].computed_by(offset) == Some(relation))
            .count();
        if computed > 0 && computed < offsets.len() {
            return Err(self
                .error(
                    "a node that is partly data cannot be simulated in the `data` block",
                    span,
                )
                .into());
        }
        if computed == offsets.len() {
            let items =
                self.value_of_law(distribution, &arguments, &limits, offsets.len(), span)?;
            return self.assign(relation, &Tensor::new(&shape, items));
        }
        if self.simulator.is_some() {
            return Ok(());
        }

        let elements = self.elements(target, &offsets)?;
        let observed = elements
            .iter()
            .filter(|element| element.as_constant().is_some())
            .count();
        if 0 < observed
            && observed < elements.len()
            && !matches!(
                distribution.support(self.builder, &arguments),
                Support::Reals
            )
        {
            let name = self.arrays[target.array].slice(offsets[0], offsets[offsets.len() - 1]);
            let message = format!(
                "`{name}` is partly observed, which `{}` does not allow",
                distribution.name
            );
            let hint = "give all of its elements or none; only normal and t vectors may have gaps";
            return Err(self.error(message, target.span).with_hint(hint).into());
        }
        let limit = match &law.bound {
            Some(bound) => {
                self.kind_of_limit(bound, distribution, &elements, &arguments, &mut limits)?
            }
            None => Limit::None,
        };
        let limits = if limit == Limit::None {
            &[]
        } else {
            &limits[..]
        };
        self.add_node(
            relation,
            distribution,
            &offsets,
            &arguments,
            (limit, limits),
        );
        Ok(())
    }

    /// `dsum` of arrays is a node for each element.
    fn elementwise_sum(
        &mut self,
        relation: u32,
        distribution: &'static Distribution,
        arguments: &[Tensor<Expr<'g>>],
        offsets: &[usize],
    ) -> Step<()> {
        let statement = self.statement(relation);
        if arguments
            .iter()
            .any(|argument| argument.items.len() != offsets.len())
        {
            return Err(self
                .error(
                    "the arguments of `dsum` must have the shape of its left side",
                    statement.written.span,
                )
                .into());
        }
        let array = statement.target.array;
        let given: Vec<usize> = offsets
            .iter()
            .copied()
            .filter(|&offset| self.arrays[array].computed_by(offset) != Some(relation))
            .collect();
        self.demand_elements(array, given.into_iter())?;
        for (position, &offset) in offsets.iter().enumerate() {
            let terms: Arguments = arguments
                .iter()
                .map(|argument| Tensor::scalar(argument.items[position]))
                .collect();
            if self.arrays[array].computed_by(offset) == Some(relation) {
                let sum = self.builder.sum(terms.iter().map(|term| term.items[0]));
                self.arrays[array].values.set(offset, sum.value());
            } else if self.simulator.is_none() {
                self.add_node(
                    relation,
                    distribution,
                    &[offset],
                    &terms,
                    (Limit::None, &[]),
                );
            }
        }
        Ok(())
    }

    fn add_node(
        &mut self,
        relation: u32,
        distribution: &'static Distribution,
        offsets: &[usize],
        arguments: &[Tensor<Expr>],
        (limit, limits): (Limit, &[Expr]),
    ) {
        let values = &self.arrays[self.statement(relation).target.array].values;
        let start = self.operands.len() as u32;
        self.operands
            .extend(offsets.iter().map(|&offset| values.at(offset)));
        for items in arguments
            .iter()
            .map(|argument| &argument.items[..])
            .chain([limits])
        {
            self.operands.extend(items.iter().map(|item| item.value()));
        }
        let entry = &mut self.relations[relation as usize];
        entry.node = self.nodes.len() as u32;
        let (statement, iteration) = (entry.statement, entry.iteration);
        let form = self.form(statement, distribution, offsets.len(), arguments, limit);
        self.nodes.push(Stochastic { form, start });
        self.node_relations.push(relation);
        self.origins.push(Origin {
            iteration,
            first: offsets[0] as u32,
            last: offsets[offsets.len() - 1] as u32,
        });
    }

    fn elements(&mut self, target: &Access, offsets: &[usize]) -> Step<SmallVec<[Value; 2]>> {
        self.demand_elements(target.array, offsets.iter().copied())?;
        Ok(offsets
            .iter()
            .map(|&offset| self.arrays[target.array].values.at(offset))
            .collect())
    }

    /// A spatial prediction also takes the distribution and arguments of the node it predicts from.
    fn distribution(&mut self, law: &Law) -> Step<(&'static Distribution, Arguments<'g>)> {
        let mut arguments = self.tensors(&law.arguments)?;
        if let Some(empty) = arguments
            .iter()
            .position(|argument| argument.items.is_empty())
        {
            let span = law.arguments[empty].span;
            return Err(self
                .error(
                    format!("`{}` has no elements", self.source.quote(span)),
                    span,
                )
                .into());
        }
        let Some(last) = law
            .arguments
            .last()
            .filter(|_| law.distribution.predicts_from_node())
        else {
            return Ok((law.distribution, arguments));
        };
        let Kind::Read(access) = &last.kind else {
            return Err(self
                .error(
                    "the last argument must name the node to predict from",
                    last.span,
                )
                .into());
        };
        let source = self.named_node(access)?;
        if source.chosen.len() != source.elements.len() {
            return Err(self
                .error(
                    "a prediction needs the whole of the node that it predicts from",
                    last.span,
                )
                .into());
        }
        arguments.extend(source.arguments);
        Ok((
            self.placed(
                distribution::spatial_prediction(source.distribution),
                last.span,
            )?,
            arguments,
        ))
    }

    /// What `~` gives where it makes no node: an observable function's value, or a draw in the `data` block.
    fn value_of_law(
        &mut self,
        distribution: &'static Distribution,
        arguments: &[Tensor<Expr<'g>>],
        limits: &[Expr],
        length: usize,
        span: Span,
    ) -> Step<Vec<Expr<'g>>> {
        if let Support::Determined(value) = distribution.support(self.builder, arguments) {
            return Ok(vec![value]);
        }
        let fixed = |item: Expr| item.as_constant().unwrap_or(f64::NAN);
        let numbers: Vec<Tensor<f64>> = arguments
            .iter()
            .map(|argument| argument.map(fixed))
            .collect();
        let limits = if let [lower, upper] = *limits {
            (fixed(lower), fixed(upper))
        } else {
            (f64::NEG_INFINITY, f64::INFINITY)
        };
        let mut drawn = vec![f64::NAN; length];
        if self
            .simulator
            .as_mut()
            .is_some_and(|rng| distribution.draw(rng, &numbers, limits, &mut drawn))
        {
            return Ok(drawn
                .into_iter()
                .map(|value| self.builder.constant(value))
                .collect());
        }
        let reason = distribution.explain(&vec![f64::NAN; length], &numbers);
        let reason =
            reason.unwrap_or_else(|| format!("`{}` has no random draw here", distribution.name));
        Err(self
            .error(
                format!("this cannot be simulated in the `data` block: {reason}"),
                span,
            )
            .into())
    }

    fn form(
        &mut self,
        statement: u32,
        distribution: &'static Distribution,
        length: usize,
        arguments: &[Tensor<Expr>],
        limit: Limit,
    ) -> u32 {
        let shapes = || arguments.iter().map(|argument| &argument.shape);
        let known = &mut self.statement_forms[statement as usize];
        let fits = |form: &Form| {
            form.limit == limit
                && form.length == length
                && std::ptr::eq(form.distribution, distribution)
                && shapes().eq(&form.argument_shapes)
        };
        if let Some(&form) = known
            .iter()
            .rev()
            .find(|&&form| fits(&self.forms[form as usize]))
        {
            return form;
        }
        known.push(self.forms.len() as u32);
        self.forms.push(Form {
            distribution,
            statement,
            length,
            argument_shapes: shapes().cloned().collect(),
            limit,
            conditional: false,
        });
        self.forms.len() as u32 - 1
    }

    fn warn_of_no_value(&mut self, relation: u32, offset: usize) {
        let statement = self.statement(relation);
        self.warn("no-value", statement.written.span, |compiler| {
            let name = compiler.arrays[statement.target.array].element(offset);
            Diagnostic::warning("no-value", format!("`{name}` has no value with these data"))
                .with_hint("look for 0/0, or the log or square root of a negative number")
        });
    }
}
