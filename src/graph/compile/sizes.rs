//! The arrays' sizes: from a `var` line, or grown to hold the left sides that define them.

use super::compiler::{Compiler, Sizing, Step};
use super::forecast::most_elements;
use super::formula::{Access, Formula, Kind, Rule, Statement};
use crate::diagnostic::Result;
use crate::expression::Tensor;
use crate::graph::cells::Cells;
use crate::graph::names::{Shape, UNSET, describe, same_shape};
use crate::limits::InputLimit;

impl Compiler<'_, '_> {
    /// Gives the arrays of a `var` line their shapes.
    pub fn declare(&mut self) -> Result<()> {
        self.find_definitions();
        for declared in &self.block.declarations {
            let outcome = self.declare_one(declared);
            self.record(outcome, &[]);
        }
        self.checkpoint()
    }

    fn declare_one(&mut self, declared: &Access) -> Step<()> {
        let mut shape = Shape::new();
        for extent in &declared.indices {
            let Some(extent) = extent else {
                return Err(self
                    .error("a `var` line must give every size", declared.span)
                    .into());
            };
            shape.push(self.whole_number(extent, "a size")?.max(0) as usize);
        }
        let array = &self.arrays[declared.array];
        if self.extras[declared.array].sizing != Sizing::Known {
            // JAGS takes a bare name as a scalar, which is also what it will turn out to be.
            return if shape.is_empty() {
                Ok(())
            } else {
                self.allocate(declared, shape)
            };
        }
        if !same_shape(&shape, &array.shape) {
            let (name, given) = (&array.name, describe(&array.shape));
            let message = format!(
                "`{name}` is declared as {}, but is given as {given}",
                describe(&shape)
            );
            return Err(self.error(message, declared.span).into());
        }
        self.arrays[declared.array].shape = shape;
        Ok(())
    }

    /// The cells of an array, if they are within the limits alone, and with `others` in other arrays.
    pub fn room(&self, target: &Access, shape: &[usize], others: usize) -> Step<usize> {
        let cells = shape.iter().copied().fold(1, usize::saturating_mul);
        let name = &self.arrays[target.array].name;
        let error = if cells > InputLimit::ArrayCells.get() {
            InputLimit::ArrayCells.exceeded(format_args!("the array `{name}`"))
        } else if others.saturating_add(cells) > most_elements() {
            InputLimit::Nodes.exceeded(format_args!("the model, with its arrays up to `{name}`,"))
        } else {
            return Ok(cells);
        };
        Err(error
            .at(self.source, target.span)
            .with_note(format!("it would be {}", describe(shape)))
            .into())
    }

    pub fn allocate(&mut self, target: &Access, shape: Shape) -> Step<()> {
        let cells = self.room(target, &shape, self.cells)?;
        self.cells += cells;
        let array = &mut self.arrays[target.array];
        (array.shape, array.values) = (shape, Cells::Values(vec![UNSET; cells]));
        self.extras[target.array].sizing = Sizing::Known;
        Ok(())
    }

    pub fn find_definitions(&mut self) {
        self.extras
            .iter_mut()
            .for_each(|extra| extra.is_defined = false);
        for (index, statement) in self.block.statements.iter().enumerate() {
            let extra = &mut self.extras[statement.target.array];
            let may_be_array = match &statement.rule {
                Rule::Logical(..) => true,
                Rule::Stochastic(law) => law.distribution.rank > 0,
                Rule::Dummy => false,
            };
            let is_whole = may_be_array
                && statement.target.is_whole()
                && statement.written.counters.is_empty();
            if extra.sizing != Sizing::Known {
                extra.sizing = if is_whole && !extra.is_defined {
                    Sizing::Deferred(index)
                } else {
                    Sizing::Growing(false)
                };
            }
            extra.is_defined = true;
        }
    }

    pub fn sizing_of(&self, statement: usize) -> Sizing {
        self.extras[self.block.statements[statement].target.array].sizing
    }

    /// Refuses arrays that are too large, before any of them is laid out.
    pub fn check_grown(&mut self) -> Result<()> {
        let (mut total, mut is_counted) = (self.cells, vec![false; self.arrays.len()]);
        for (index, Statement { target, .. }) in self.block.statements.iter().enumerate() {
            if self.sizing_of(index) == Sizing::Growing(true)
                && !std::mem::replace(&mut is_counted[target.array], true)
            {
                let outcome = self.room(target, &self.arrays[target.array].shape, total);
                self.record(outcome.map(|cells| total += cells), &[]);
                self.checkpoint()?;
            }
        }
        Ok(())
    }

    pub fn grow(&mut self, relation: u32) -> Step<()> {
        let target = &self.statement(relation).target;
        let indices = self.indices(target)?;
        let (array, extra) = (
            &mut self.arrays[target.array],
            &mut self.extras[target.array],
        );
        extra.sizing = Sizing::Growing(true);
        if array.shape.is_empty() {
            array.shape.resize(indices.len(), 0);
        }
        if !indices.is_empty() && indices.len() != array.shape.len() {
            return Err(self.inconsistent_rank(target).into());
        }
        for (extent, index) in array.shape.iter_mut().zip(&indices) {
            *extent = index.largest().max(*extent);
        }
        Ok(())
    }

    /// The shape that a statement's distribution would have, going by arguments that are plain slices.
    fn implied_shape(&mut self, statement: usize) -> Option<Vec<usize>> {
        let Rule::Stochastic(law) = &self.block.statements[statement].rule else {
            return None;
        };
        let first = (self.starts[statement]..self.starts[statement + 1]).next()?;
        self.counters = self
            .iterations
            .counters(self.relations[first as usize].iteration);
        let zero = self.builder.constant(0.0);
        let mut placeholder = |argument: &Formula| match &argument.kind {
            Kind::Read(access) if self.extras[access.array].sizing == Sizing::Known => {
                let (offsets, shape) = self.targets(access).ok()?;
                Some(Tensor::new(&shape, offsets.iter().map(|_| zero)))
            }
            _ => None,
        };
        let arguments: Vec<_> = law
            .arguments
            .iter()
            .map(|argument| placeholder(argument).unwrap_or(Tensor::vector([])))
            .collect();
        self.counters.clear();
        law.distribution.shape(&arguments)
    }

    pub fn allocate_grown(&mut self, statement: usize) -> Step<()> {
        let target = &self.block.statements[statement].target;
        let mut shape = self.arrays[target.array].shape.clone();
        if shape.contains(&0) {
            let implied = self.implied_shape(statement).unwrap_or_default();
            shape
                .iter_mut()
                .filter(|extent| **extent == 0)
                .zip(implied)
                .for_each(|(extent, implied)| *extent = implied);
        }
        self.extras[target.array].sizing = Sizing::Known;
        if shape.contains(&0) {
            let error = self.error(
                format!(
                    "the size of `{}` cannot be worked out",
                    self.arrays[target.array].name
                ),
                target.span,
            );
            return Err(error
                .with_hint("write a range, such as `1:K`, in place of the empty index")
                .into());
        }
        self.allocate(target, shape)
    }
}
