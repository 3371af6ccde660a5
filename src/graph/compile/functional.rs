//! `integral`, `solution` and `ode`, whose formulas are in dummy variables.
//!
//! A dummy is a temporary input of the model's graph, so any logical node may use one. Each call
//! lifts what depends on its dummies into a graph of its own, and passes the rest as parameters.

use super::compiler::{Compiler, Step};
use super::dummies::FIRST_DUMMY;
use super::formula::{Access, Formula, Functional};
use crate::diagnostic::Span;
use crate::expression::{Builder, Copier, Domain, Expr, Tensor, Value};
use crate::function::{self, Body};
use crate::graph::names::UNSET;

impl<'g> Compiler<'_, 'g> {
    pub fn define_dummy(&mut self, target: &Access) -> Step<()> {
        for offset in self.targets(target)?.0 {
            if self.arrays[target.array].values.at(offset) == UNSET {
                self.dummies.count += 1;
                let dummy = self
                    .builder
                    .input(FIRST_DUMMY + self.dummies.count, Domain::REAL);
                self.arrays[target.array].values.set(offset, dummy.value());
            }
        }
        Ok(())
    }

    fn block_number(&mut self) -> Expr<'g> {
        self.dummies.count = self.dummies.count.max(1);
        self.builder.input(FIRST_DUMMY, Domain::INTEGER)
    }

    pub fn piecewise(&mut self, values: &Formula) -> Step<Expr<'g>> {
        let values = self.tensor(values)?;
        Ok(self.builder.pick(self.block_number(), &values.items))
    }

    pub fn functional(
        &mut self,
        routine: Functional,
        body: &Access,
        dummies: &[Access],
        formulas: &[Formula],
        span: Span,
    ) -> Step<Tensor<Expr<'g>>> {
        let outputs = self.read(body)?.items;
        let mut own = Vec::new();
        for dummy in dummies {
            let items = self.read(dummy)?.items;
            let is_dummy = |item: &Expr| {
                self.builder
                    .graph()
                    .as_input(item.value())
                    .is_some_and(|input| input > FIRST_DUMMY)
            };
            let is_state = dummies.len() == 2 && own.is_empty();
            if !items.iter().all(is_dummy) || !is_state && items.len() != 1 {
                let error = self.error(
                    format!(
                        "`{}` is not the dummy of this equation",
                        self.source.quote(dummy.span)
                    ),
                    dummy.span,
                );
                return Err(error
                    .with_hint("name it as on the left side of the `F(...)` or `D(...)` statement")
                    .into());
            }
            own.extend(items);
        }
        if dummies.len() == 2 {
            own.push(self.block_number());
        }
        let given = self.tensors(formulas)?;
        let (body, parameters) = self.lift(&outputs, &own);
        let (builder, parameters) = (self.builder, &parameters[..]);
        let single = |position: usize| self.single(&given[position], formulas[position].span);
        let result = match routine {
            Functional::Integral | Functional::Solution => {
                let is_integral = matches!(routine, Functional::Integral);
                let solve = if is_integral {
                    function::integral
                } else {
                    function::solution
                };
                let (lower, upper) = (single(0)?, single(1)?);
                solve(builder, body, parameters, lower, upper, single(2)?).map(Tensor::scalar)
            }
            Functional::Ode => function::ode(
                builder,
                body,
                parameters,
                &given[0].items,
                &given[1].items,
                single(2)?,
                single(3)?,
            ),
            Functional::OdeBlock => function::ode_block(
                builder,
                body,
                parameters,
                &given[0],
                &given[1].items,
                &given[2].items,
                single(3)?,
            ),
        };
        self.placed(result, span)
    }

    /// `outputs` as a graph whose inputs are the dummies in `own` and then the returned parameters.
    fn lift(&mut self, outputs: &[Expr], own: &[Expr<'g>]) -> (Body, Vec<Expr<'g>>) {
        let graph = self.builder.graph();
        let parameters = self.dummies.parameters(&graph, outputs, own);
        let parameters: Vec<Expr> = parameters
            .into_iter()
            .map(|id| self.builder.expr(Value::node(id)))
            .collect();
        let inner = Builder::new();
        let mut copier = Copier::new(&graph, &inner);
        for (position, outer) in own.iter().chain(&parameters).enumerate() {
            copier.substitute(
                outer.value(),
                inner.input(position, graph.domain(outer.value())),
            );
        }
        let outputs = outputs
            .iter()
            .map(|output| copier.copy(output.value()).value())
            .collect();
        (
            Body {
                graph: inner.finish(),
                outputs,
            },
            parameters,
        )
    }
}
