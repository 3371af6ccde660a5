//! A formula, at the current loop counters, as expressions of the graph.

use std::ops::RangeInclusive;

use smallvec::SmallVec;

use super::compiler::{Compiler, Step};
use super::formula::{Formula, Kind};
use crate::diagnostic::{Diagnostic, Span, number};
use crate::distribution::Dialect;
use crate::expression::{Expr, Tensor};
use crate::function::Function;
use crate::graph::names::describe;
use crate::limits::InputLimit;
use crate::syntax::Operator;

pub enum Evaluated<'g> {
    /// A constant times an expression. Keeping them apart lets a whole linear predictor become one
    /// node, with none for its terms.
    Scaled(f64, Expr<'g>),
    Array(Box<Tensor<Expr<'g>>>),
}

use Evaluated::{Array, Scaled};

type Terms<'g> = SmallVec<[(f64, Expr<'g>); 12]>;

impl<'g> From<Tensor<Expr<'g>>> for Evaluated<'g> {
    fn from(tensor: Tensor<Expr<'g>>) -> Self {
        if tensor.shape.is_empty() {
            Scaled(1.0, tensor.items[0])
        } else {
            Array(Box::new(tensor))
        }
    }
}

impl<'g> Evaluated<'g> {
    fn into_tensor(self) -> Tensor<Expr<'g>> {
        match self {
            Scaled(factor, expr) => Tensor::scalar(scale(factor, expr)),
            Array(tensor) => *tensor,
        }
    }
}

fn scale(factor: f64, expr: Expr<'_>) -> Expr<'_> {
    if factor == 1.0 { expr } else { expr * factor }
}

/// `(a · x) (b · y)`. Constants multiply in the order written, so that they round as they do in BUGS.
fn multiply<'g>(a: f64, x: Expr<'g>, b: f64, y: Expr<'g>) -> (f64, Expr<'g>) {
    match (x.as_constant(), y.as_constant()) {
        (Some(constant), None) if constant.is_finite() => (a * constant * b, y),
        (None, Some(constant)) if constant.is_finite() => (a * b * constant, x),
        (None, None) => (a * b, x.switched_product(y)),
        _ => (1.0, scale(a, x).switched_product(scale(b, y))),
    }
}

fn divide<'g>(a: f64, x: Expr<'g>, divisor: Expr<'g>) -> Evaluated<'g> {
    match divisor.as_constant() {
        Some(constant) if constant.is_normal() && !x.domain().discrete => Scaled(a / constant, x),
        _ => Scaled(1.0, scale(a, x) / divisor),
    }
}

impl<'g> Compiler<'_, 'g> {
    pub fn tensor(&mut self, formula: &Formula) -> Step<Tensor<Expr<'g>>> {
        self.evaluate(formula).map(Evaluated::into_tensor)
    }

    pub fn tensors(&mut self, formulas: &[Formula]) -> Step<SmallVec<[Tensor<Expr<'g>>; 3]>> {
        let mut tensors = SmallVec::new();
        for formula in formulas {
            tensors.push(self.tensor(formula)?);
        }
        Ok(tensors)
    }

    pub fn scalar(&mut self, formula: &Formula) -> Step<Expr<'g>> {
        let tensor = self.tensor(formula)?;
        self.single(&tensor, formula.span)
    }

    pub fn single(&self, tensor: &Tensor<Expr<'g>>, span: Span) -> Step<Expr<'g>> {
        if let [item] = tensor.items[..] {
            return Ok(item);
        }
        let message = format!(
            "`{}` is {}, where a single number is needed",
            self.source.quote(span),
            describe(&tensor.shape)
        );
        Err(self
            .error(message, span)
            .with_hint("an index may be missing")
            .into())
    }

    fn evaluate(&mut self, formula: &Formula) -> Step<Evaluated<'g>> {
        match &formula.kind {
            Kind::Number(value) => Ok(Scaled(1.0, self.builder.constant(*value))),
            Kind::Counter(depth) => Ok(Scaled(
                1.0,
                self.builder.constant(self.counters[*depth].into()),
            )),
            Kind::Read(access) => match self.plain_value(access) {
                Some(value) => Ok(Scaled(1.0, self.builder.expr(value))),
                None => self.read(access).map(Evaluated::from),
            },
            Kind::Negate(inner) => Ok(match self.evaluate(inner)? {
                Scaled(factor, expr) => Scaled(-factor, expr),
                Array(tensor) => tensor.map(|item| -item).into(),
            }),
            Kind::Chain(first, rest) => self.chain(first, rest),
            _ => self.call(formula).map(Evaluated::from),
        }
    }

    fn call(&mut self, formula: &Formula) -> Step<Tensor<Expr<'g>>> {
        let span = formula.span;
        match &formula.kind {
            Kind::Call(function, arguments) => {
                let arguments = match &arguments[..] {
                    [
                        Formula {
                            kind: Kind::Read(access),
                            ..
                        },
                    ] if function.reads_only_shape() => {
                        self.settle(access)?;
                        let indices = self.indices(access)?;
                        smallvec::smallvec![Tensor::new(&self.select(access, &indices)?.shape, [])]
                    }
                    _ => self.tensors(arguments)?,
                };
                self.apply(function, &arguments, span)
            }
            Kind::Range(first, last) => self.range(first, last, span),
            Kind::Repeated(counters, inner) => {
                let key = (
                    span,
                    counters.iter().map(|&depth| self.counters[depth]).collect(),
                );
                if let Some(known) = self.repeated.get(&key) {
                    return Ok(known.clone());
                }
                let tensor = self.call(inner)?;
                self.repeated.insert(key, tensor.clone());
                Ok(tensor)
            }
            Kind::Cut(source) => self.cut(source),
            Kind::AtValue(function, node, value) => self
                .at_value(*function, node, value, span)
                .map(Tensor::scalar),
            Kind::Replicate {
                node,
                from_prior,
                as_p_value,
            } => self.replicate(node, *from_prior, *as_p_value),
            Kind::Functional {
                routine,
                body,
                dummies,
                arguments,
            } => self.functional(*routine, body, dummies, arguments, span),
            Kind::Piecewise(values) => self.piecewise(values).map(Tensor::scalar),
            _ => self.tensor(formula),
        }
    }

    fn apply(
        &mut self,
        function: &Function,
        arguments: &[Tensor<Expr<'g>>],
        span: Span,
    ) -> Step<Tensor<Expr<'g>>> {
        if !function.reads_only_shape()
            && arguments.iter().all(|argument| argument.shape.is_empty())
        {
            let scalars: SmallVec<[Expr; 3]> =
                arguments.iter().map(|argument| argument.items[0]).collect();
            if let Some(result) = function.scalar(&scalars) {
                return Ok(Tensor::scalar(result));
            }
        }
        let added = self.placed(function.added_elements(arguments), span)?;
        self.count_reads(added, span)?;
        self.placed(function.apply(self.builder, arguments), span)
    }

    fn chain(
        &mut self,
        first: &Formula,
        rest: &[(Operator, &'static Function, Formula)],
    ) -> Step<Evaluated<'g>> {
        // The value so far is `left` plus these terms.
        let mut terms = Terms::new();
        let is_sum = matches!(rest[0].0, Operator::Add | Operator::Subtract);
        let mut left = if is_sum {
            self.summand(first, 1.0, &mut terms)
        } else {
            self.evaluate(first)
        }?;
        for (operator, function, operand) in rest {
            let sign = if *operator == Operator::Subtract {
                -1.0
            } else {
                1.0
            };
            let right = if is_sum {
                self.summand(operand, sign, &mut terms)
            } else {
                self.evaluate(operand)
            }?;
            left = match (operator, left, right) {
                (Operator::Add | Operator::Subtract, Scaled(a, x), Scaled(b, y)) => {
                    terms.push((a, x));
                    Scaled(sign * b, y)
                }
                (Operator::Multiply, Scaled(a, x), Scaled(b, y)) => {
                    let (factor, expr) = multiply(a, x, b, y);
                    Scaled(factor, expr)
                }
                (Operator::Divide, Scaled(a, x), Scaled(b, y)) => divide(a, x, scale(b, y)),
                (_, left, right) => {
                    let operands = [
                        self.total(&mut terms, left).into_tensor(),
                        right.into_tensor(),
                    ];
                    self.apply(function, &operands, first.span.to(operand.span))?
                        .into()
                }
            };
        }
        Ok(self.total(&mut terms, left))
    }

    /// An operand of a sum. An `inprod` leaves its products but the last in `terms`, with `sign`.
    fn summand(
        &mut self,
        formula: &Formula,
        sign: f64,
        terms: &mut Terms<'g>,
    ) -> Step<Evaluated<'g>> {
        let Kind::Call(function @ Function { name: "inprod", .. }, arguments) = &formula.kind
        else {
            return self.evaluate(formula);
        };
        let vectors = self.tensors(arguments)?;
        if vectors[0].shape != vectors[1].shape {
            return self
                .apply(function, &vectors, formula.span)
                .map(Evaluated::from);
        }
        let mut products = vectors[0]
            .items
            .iter()
            .zip(&vectors[1].items)
            .map(|(&x, &y)| multiply(1.0, x, 1.0, y));
        let (factor, last) = products
            .next_back()
            .unwrap_or((1.0, self.builder.constant(0.0)));
        terms.extend(products.map(|(factor, expr)| (sign * factor, expr)));
        Ok(Scaled(factor, last))
    }

    /// `last` plus the terms, which are used up.
    fn total(&self, terms: &mut Terms<'g>, last: Evaluated<'g>) -> Evaluated<'g> {
        let add = |term| {
            self.builder
                .linear(0.0, terms.iter().copied().chain([term]))
        };
        let sum = match last {
            _ if terms.is_empty() => last,
            Scaled(factor, expr) => Scaled(1.0, add((factor, expr))),
            Array(tensor) => tensor.map(|item| add((1.0, item))).into(),
        };
        terms.clear();
        sum
    }

    fn range(&mut self, first: &Formula, last: &Formula, span: Span) -> Step<Tensor<Expr<'g>>> {
        let values = self.range_ends(first, last, span)?;
        self.count_reads(values.clone().count(), span)?;
        Ok(Tensor::vector(
            values.map(|value| self.builder.constant(value as f64)),
        ))
    }

    pub fn range_ends(
        &mut self,
        first: &Formula,
        last: &Formula,
        span: Span,
    ) -> Step<RangeInclusive<i64>> {
        let (first, last) = (
            self.whole_number(first, "the end of a range")?,
            self.whole_number(last, "the end of a range")?,
        );
        if last.saturating_sub(first) >= InputLimit::ArrayCells.get() as i64 {
            return Err(InputLimit::ArrayCells
                .exceeded("this range")
                .at(self.source, span)
                .into());
        }
        Ok(first..=last)
    }

    /// The value of simple arithmetic on counters and constants, found without building anything.
    pub fn plain_number(&self, formula: &Formula) -> Option<f64> {
        match &formula.kind {
            Kind::Counter(depth) => Some(self.counters[*depth].into()),
            Kind::Number(value) => Some(*value),
            Kind::Read(access) => self.plain_value(access)?.as_constant(),
            Kind::Chain(first, rest) => {
                rest.iter()
                    .try_fold(
                        self.plain_number(first)?,
                        |left, (operator, _, right)| match operator {
                            Operator::Add => Some(left + self.plain_number(right)?),
                            Operator::Subtract => Some(left - self.plain_number(right)?),
                            Operator::Multiply => Some(left * self.plain_number(right)?),
                            _ => None,
                        },
                    )
            }
            _ => None,
        }
    }

    /// A value that must be fixed and whole; `role` says what it is for.
    pub fn whole_number(&mut self, formula: &Formula, role: &str) -> Step<i64> {
        let value = match self.plain_number(formula) {
            Some(value) => self.builder.constant(value),
            None => self.scalar(formula)?,
        };
        self.as_whole(value, formula.span, role)
    }

    pub fn whole_numbers(&mut self, formula: &Formula, role: &str) -> Step<Vec<i64>> {
        self.tensor(formula)?
            .items
            .into_iter()
            .map(|item| self.as_whole(item, formula.span, role))
            .collect()
    }

    /// BUGS rounds a fraction down where JAGS refuses it.
    pub fn as_whole(&mut self, value: Expr<'g>, span: Span, role: &str) -> Step<i64> {
        let text = |compiler: &Self| compiler.source.quote(span);
        let Some(value) = value.as_constant() else {
            let error = self.error(
                format!("`{}` is unknown, but {role} must be fixed", text(self)),
                span,
            );
            return Err(error
                .with_hint("run over the largest range, and switch terms off with `step`")
                .into());
        };
        if (value - value.round()).abs() < 1e-9 {
            return Ok(value.round() as i64);
        }
        let is = |compiler: &Self| format!("`{}` is {}", text(compiler), number(value));
        if self.dialect == Dialect::Jags || !value.is_finite() {
            let error = self.error(
                format!("{}, but {role} must be a whole number", is(self)),
                span,
            );
            return Err(error
                .with_hint("use `round` or `trunc` if a fraction is meant to be rounded")
                .into());
        }
        self.warn("fraction", span, |compiler| {
            Diagnostic::warning(
                "fraction",
                format!(
                    "{}, and as {role} is rounded down, as in BUGS",
                    is(compiler)
                ),
            )
            .with_hint("write `trunc(...)` if that is meant")
        });
        Ok(value.floor() as i64)
    }
}
