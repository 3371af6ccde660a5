//! Running the loops: the list of relations, and who defines each element.

use super::compiler::{Compiler, Relation, Sizing, State, Step, Stop};
use super::formula::{Formula, Item, Kind, Loop, Rule};
use crate::diagnostic::Result;
use crate::graph::names::{NONE, Shape, in_loops};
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
