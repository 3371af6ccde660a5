//! Running the loops: the list of relations, the arrays' sizes, and who defines each element.

use super::compiler::{Compiler, Relation, Sizing, State, Step, Stop};
use super::forecast::most_elements;
use super::formula::{Access, Formula, Item, Kind, Loop, Rule, Statement};
use crate::diagnostic::Result;
use crate::expression::Tensor;
use crate::graph::cells::Cells;
use crate::graph::names::{NONE, Shape, UNSET, describe, in_loops, same_shape};
use crate::limits::InputLimit;

/// To list this many takes some tens of megabytes.
const MANY_RELATIONS: usize = 1_000_000;

/// The values of a loop's counter.
enum Passes {
    Range(i32, usize),
    List(Vec<i32>),
}

impl Passes {
    fn len(&self) -> usize {
        match self {
            Self::Range(_, length) => *length,
            Self::List(values) => values.len(),
        }
    }

    fn get(&self, pass: usize) -> i32 {
        match self {
            Self::Range(first, _) => first.wrapping_add(pass as i32),
            Self::List(values) => values[pass],
        }
    }
}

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
    fn room(&self, target: &Access, shape: &[usize], others: usize) -> Step<usize> {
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

    fn find_definitions(&mut self) {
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

    pub fn unroll(&mut self) -> Result<()> {
        let block = self.block;
        self.is_unrolling = true;
        self.find_definitions();
        // Counting first refuses a runaway loop before any memory is spent on it.
        let mut total = 0;
        for item in &block.outline {
            let mut names = Vec::new();
            let outcome = self.count(std::slice::from_ref(item), &mut total, &mut names);
            self.record(outcome, &names);
            self.counters.clear();
            if total > InputLimit::Nodes.get() {
                break;
            }
        }
        self.checkpoint()?;
        // A small model is better told the whole size of its array, and of any other mistakes.
        if total > MANY_RELATIONS {
            let outcome = self.check_last_passes(&block.outline);
            self.record(outcome, &[]);
            self.counters.clear();
            self.checkpoint()?;
        }

        self.iterations.reserve(total);
        let mut passes = vec![Vec::new(); block.statements.len()];
        let outcome = self.list_passes(&block.outline, NONE, &mut passes);
        self.record(outcome, &[]);
        self.starts = vec![0];
        self.relations
            .reserve_exact(passes.iter().map(Vec::len).sum());
        for (statement, iterations) in (0..).zip(passes) {
            let relation = |iteration| Relation {
                statement,
                iteration,
                node: NONE,
                state: State::Waiting,
            };
            self.relations.extend(iterations.into_iter().map(relation));
            self.starts.push(self.relations.len() as u32);
        }

        self.for_each_relation(
            |compiler, index| matches!(compiler.sizing_of(index), Sizing::Growing(_)),
            Self::grow,
        )?;
        self.check_grown()?;
        // Arrays with an empty index go last, as they may borrow its extent from the others.
        for may_borrow in [false, true] {
            for (index, statement) in block.statements.iter().enumerate() {
                let is_complete = !self.arrays[statement.target.array].shape.contains(&0);
                if self.sizing_of(index) == Sizing::Growing(true) && (is_complete || may_borrow) {
                    let outcome = self.allocate_grown(index);
                    self.record(outcome, &[]);
                }
            }
        }
        self.checkpoint()?;
        // Formulas come first, since `z <- 0` makes `z ~ dpois(m)` an observation.
        for wants_laws in [false, true] {
            let is_law = |index: usize| matches!(block.statements[index].rule, Rule::Stochastic(_));
            let wanted = |compiler: &Self, index| {
                compiler.sizing_of(index) == Sizing::Known && is_law(index) == wants_laws
            };
            self.for_each_relation(wanted, Self::mark)?;
        }
        self.is_unrolling = false;
        let is_open = |compiler: &Self, index: usize| {
            let Rule::Stochastic(_) = block.statements[index].rule else {
                return false;
            };
            compiler.sizing_of(index) == Sizing::Known
                && compiler.has_gaps(block.statements[index].target.array)
        };
        self.for_each_relation(is_open, Self::add_unknowns)
    }

    fn sizing_of(&self, statement: usize) -> Sizing {
        self.extras[self.block.statements[statement].target.array].sizing
    }

    fn has_gaps(&self, array: usize) -> bool {
        self.arrays[array].values.has_gaps()
    }

    /// Visits the relations of the wanted statements, leaving each statement at its first error.
    fn for_each_relation(
        &mut self,
        wanted: impl Fn(&Self, usize) -> bool,
        visit: fn(&mut Self, u32) -> Step<()>,
    ) -> Result<()> {
        for (index, statement) in self.block.statements.iter().enumerate() {
            if wanted(self, index) {
                let outcome =
                    (self.starts[index]..self.starts[index + 1]).try_for_each(|relation| {
                        self.counters = self
                            .iterations
                            .counters(self.relations[relation as usize].iteration);
                        visit(self, relation)
                    });
                self.record(outcome, &statement.written.counters);
            }
        }
        self.counters.clear();
        self.checkpoint()
    }

    fn passes(&mut self, each: &Loop) -> Step<Passes> {
        let too_large = |compiler: &Self| {
            Stop::from(
                InputLimit::Nodes
                    .exceeded("this loop")
                    .at(compiler.source, each.values.span),
            )
        };
        let Kind::Range(first, last) = &each.values.kind else {
            let values = self.whole_numbers(&each.values, "a loop's range")?;
            let values: Result<_, _> = values.into_iter().map(i32::try_from).collect();
            return values.map(Passes::List).map_err(|_| too_large(self));
        };
        let (first, last) = (
            self.whole_number(first, "a loop's bound")?,
            self.whole_number(last, "a loop's bound")?,
        );
        match (i32::try_from(first), i32::try_from(last)) {
            _ if last < first => Ok(Passes::Range(0, 0)),
            (Ok(start), Ok(_)) => Ok(Passes::Range(start, (last - first + 1) as usize)),
            _ => Err(too_large(self)),
        }
    }

    /// Adds to `total` the number of relations in `items`, where even an empty pass counts as one.
    fn count(&mut self, items: &[Item], total: &mut usize, names: &mut Vec<String>) -> Step<()> {
        for item in items {
            let Item::Loop(each) = item else {
                *total += 1;
                continue;
            };
            let passes = self.passes(each)?;
            let (start, limit) = (*total, InputLimit::Nodes.get());
            let distinct = if each.is_ragged && passes.len() <= limit {
                passes.len()
            } else {
                passes.len().min(1)
            };
            names.push(each.counter.clone());
            for pass in 0..distinct {
                let before = *total;
                self.counters.push(passes.get(pass));
                self.count(&each.body, total, names)?;
                self.counters.pop();
                *total = (*total).max(before + 1);
            }
            names.pop();
            if distinct == 1 {
                *total = start.saturating_add((*total - start).saturating_mul(passes.len()));
            }
            if *total > limit {
                self.counters.clear();
                let error = InputLimit::Nodes
                    .exceeded("the model")
                    .at(self.source, each.values.span);
                return Err(error
                    .with_note(format!("this loop has {} passes", passes.len()))
                    .into());
            }
        }
        Ok(())
    }

    /// Refuses an array that the last pass of its loops alone takes past the limit.
    fn check_last_passes(&mut self, items: &[Item]) -> Step<()> {
        for item in items {
            match item {
                Item::Statement(index) if matches!(self.sizing_of(*index), Sizing::Growing(_)) => {
                    let target = &self.block.statements[*index].target;
                    let extent = |index: &Option<Formula>| match &index.as_ref()?.kind {
                        Kind::Range(_, last) => self.plain_number(last),
                        _ => self.plain_number(index.as_ref()?),
                    };
                    let shape: Option<Shape> = target
                        .indices
                        .iter()
                        .map(|index| Some(extent(index)? as usize))
                        .collect();
                    self.room(target, &shape.unwrap_or_default(), 0)?;
                }
                Item::Statement(_) => {}
                Item::Loop(each) => {
                    let passes = self.passes(each)?;
                    if let Some(last) = passes.len().checked_sub(1) {
                        self.counters.push(passes.get(last));
                        self.check_last_passes(&each.body)?;
                        self.counters.pop();
                    }
                }
            }
        }
        Ok(())
    }

    /// Refuses arrays that are too large, before any of them is laid out.
    fn check_grown(&mut self) -> Result<()> {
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

    fn list_passes(&mut self, items: &[Item], iteration: u32, found: &mut [Vec<u32>]) -> Step<()> {
        for item in items {
            match item {
                Item::Statement(index) => found[*index].push(iteration),
                Item::Loop(each) => {
                    let passes = self.passes(each)?;
                    for counter in (0..passes.len()).map(|pass| passes.get(pass)) {
                        self.counters.push(counter);
                        let inner = self.iterations.push(iteration, counter);
                        self.list_passes(&each.body, inner, found)?;
                        self.counters.pop();
                    }
                }
            }
        }
        Ok(())
    }

    fn grow(&mut self, relation: u32) -> Step<()> {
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

    fn allocate_grown(&mut self, statement: usize) -> Step<()> {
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

    /// Records a failure, with the current values of the counters that have these names.
    pub fn record(&mut self, outcome: Step<()>, counters: &[String]) {
        if let Err(Stop::Error(error)) = outcome
            && !self
                .errors
                .iter()
                .take(super::MOST_ERRORS)
                .any(|earlier| earlier.message == error.message)
        {
            self.errors.push(in_loops(*error, counters, &self.counters));
        }
    }
}
