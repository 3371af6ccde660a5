//! The wording of errors about names, indices and definitions.

use super::access::Index;
use super::compiler::{Compiler, Sizing};
use super::formula::{Access, Formula, Rule, Statement};
use crate::diagnostic::{Diagnostic, Error, Result, Span, count, number, suggest};
use crate::graph::names::describe;

/// The error for a cycle in which each of these nodes depends on the next.
pub fn cycle_error(names: &[String]) -> Diagnostic {
    const SHOWN: usize = 6;
    let mut error = Diagnostic::error(format!("`{}` depends on itself, in a cycle", names[0]));
    if names.len() > 1 {
        let mut steps: Vec<String> = names[1..]
            .iter()
            .take(SHOWN)
            .map(|name| format!("`{name}`"))
            .collect();
        if names.len() > SHOWN + 1 {
            steps.push(count(names.len() - SHOWN - 1, "more node"));
        }
        error = error.with_note(format!(
            "it depends on {}, which leads back to it",
            steps.join(", then ")
        ));
    }
    error.with_hint("statements declare a graph and are not run in turn; give each step its own element, as in `x[t] <- x[t - 1] + 1`")
}

impl Compiler<'_, '_> {
    /// Ends a stage, with its errors if there were any.
    pub fn checkpoint(&mut self) -> Result<()> {
        let mut errors = if self.met_absent_name {
            self.absent_names()
        } else {
            Vec::new()
        };
        errors.append(&mut self.errors);
        errors.sort_by_key(|error| {
            error
                .place
                .as_ref()
                .map(|place| (place.0 != *self.source, place.1.start))
        });
        if errors.is_empty() {
            Ok(())
        } else {
            Err(Error(errors))
        }
    }

    /// One error for each name that is read, but is neither data nor defined.
    fn absent_names(&self) -> Vec<Diagnostic> {
        let reads = self
            .block
            .first_reads
            .iter()
            .enumerate()
            .filter_map(|(array, span)| Some((array, (*span)?)));
        let absent = reads.filter(|&(array, _)| self.extras[array].sizing == Sizing::Absent);
        let explain = |(position, (array, span)): (usize, (usize, Span))| {
            let name = &self.arrays[array].name;
            let error = self.error(
                format!("`{name}` is not defined in the model or given in the data"),
                span,
            );
            if position < super::MOST_ERRORS {
                error.with_hint(self.hint_for_absent(name))
            } else {
                error
            }
        };
        absent.enumerate().map(explain).collect()
    }

    fn hint_for_absent(&self, name: &str) -> String {
        let statements = || self.block.statements.iter();
        let defined = statements().map(|statement| &*self.arrays[statement.target.array].name);
        if statements().any(|statement| {
            statement
                .written
                .counters
                .iter()
                .any(|counter| counter == name)
        }) {
            format!("`{name}` is a loop's counter, but this is outside that loop")
        } else if self.simulator.is_some()
            && self.blocks[1]
                .statements
                .iter()
                .any(|statement| self.arrays[statement.target.array].name == name)
        {
            "the `data` block cannot use the nodes of the model".into()
        } else if let Some(near) = suggest(
            name,
            self.data.arrays.keys().map(String::as_str).chain(defined),
        ) {
            format!("did you mean `{near}`?")
        } else if name == "pi" {
            "there are no built-in constants; write `pi <- 3.141592653589793`".into()
        } else if self.data.arrays.is_empty() {
            "no data were given; supply them with --data, or define it with `~` or `<-`".into()
        } else {
            "add it to the data, give it a prior with `~`, or compute it with `<-`".into()
        }
    }

    fn name(&self, access: &Access) -> &str {
        &self.arrays[access.array].name
    }

    fn line_of(&self, relation: u32) -> usize {
        self.source.line(self.statement(relation).written.span)
    }

    /// Such as "`y` is a vector of 3 in data.txt:2".
    fn size_note(&self, access: &Access) -> String {
        let size = format!(
            "`{}` is {}",
            self.name(access),
            describe(&self.arrays[access.array].shape)
        );
        match self.extras[access.array].data {
            Some(data) => format!(
                "{size} in {}:{}",
                data.source.name(),
                data.source.line(data.span)
            ),
            None => format!("{size}, going by the statements that define it"),
        }
    }

    pub fn not_fixed(&self, access: &Access) -> Diagnostic {
        self.error(
            format!(
                "`{}` must be data here, but is a node of the model",
                self.name(access)
            ),
            access.span,
        )
        .with_note("loop bounds and indices on a left side are worked out before the model runs")
        .with_hint(
            "supply it as data, or loop over the largest range and switch terms off with `step`",
        )
    }

    pub fn never_defined(&self, access: &Access) -> Diagnostic {
        let error = self.error(
            format!("`{}` is never defined", self.name(access)),
            access.span,
        );
        match self.block.statements.iter().find(|statement| statement.target.array == access.array) {
            Some(statement) => error
                .with_note(format!("its statement on line {} is in a loop with no passes", self.source.line(statement.written.span)))
                .with_hint("a loop is skipped when its upper bound is below its lower bound"),
            None => error.with_hint("the equation needs a statement of its own, such as `F(x) <- ...` or `D(C[1], t) <- ...`"),
        }
    }

    pub fn undefined_element(&self, access: &Access, offset: usize) -> Diagnostic {
        let (element, extra) = (
            self.arrays[access.array].element(offset),
            &self.extras[access.array],
        );
        match extra.data {
            _ if self.is_unrolling && extra.is_defined => self.not_fixed(access),
            Some(data) => self
                .error(
                    format!("`{element}` is NA in the data, and nothing in the model defines it"),
                    access.span,
                )
                .with_note(format!(
                    "`{}` is given in {}:{}",
                    self.name(access),
                    data.source.name(),
                    data.source.line(data.span)
                ))
                .with_hint(
                    "fill in the value, or give it a distribution with `~` so that it is estimated",
                ),
            None => self
                .error(
                    format!("`{element}` is used, but never defined"),
                    access.span,
                )
                .with_hint(format!(
                    "check that the loops that define `{}` cover this element",
                    self.name(access)
                )),
        }
    }

    pub fn index_below_one(&self, access: &Access, span: Span, value: i64) -> Diagnostic {
        self.error(
            format!(
                "an index of `{}` is {value}, but indices start at 1",
                self.name(access)
            ),
            span,
        )
        .with_hint("start the loop later, or number groups from 1 in the data")
    }

    pub fn out_of_range(&self, access: &Access, indices: &[Index], dimension: usize) -> Diagnostic {
        let show = |(index, formula): (&Index, &Option<Formula>)| match (index, formula) {
            (Index::One(position), _) => position.to_string(),
            (Index::Range(first, last), _) => format!("{first}:{last}"),
            (Index::List(_) | Index::Unknown(_), Some(formula)) => self.source.quote(formula.span),
            _ => String::new(),
        };
        let shown: Vec<String> = indices.iter().zip(&access.indices).map(show).collect();
        let span = access.indices[dimension]
            .as_ref()
            .map_or(access.span, |formula| formula.span);
        let is_data = self.extras[access.array].data.is_some();
        let shape = &self.arrays[access.array].shape;
        let hint = match indices {
            [row, column]
                if is_data
                    && shape.len() == 2
                    && row.largest() <= shape[1]
                    && column.largest() <= shape[0] =>
            {
                "check the loop's bounds, and that the rows and columns of the data are not the other way round"
            }
            _ if is_data => "check the loop's bounds and the index against the size of the data",
            _ => "check the index, and the bounds of the loop that defines the array",
        };
        self.error(
            format!(
                "`{}[{}]` is out of range",
                self.name(access),
                shown.join(",")
            ),
            span,
        )
        .with_note(self.size_note(access))
        .with_hint(hint)
    }

    pub fn wrong_rank(&self, access: &Access) -> Diagnostic {
        let (given, rank) = (access.indices.len(), self.arrays[access.array].shape.len());
        let hint = match rank {
            1 if self.extras[access.array].data.is_some() => {
                "a matrix in a list is written `structure(.Data = c(...), .Dim = c(rows, columns))`"
            }
            _ => "give one index for each dimension; an empty one takes all of it, as in `x[i, ]`",
        };
        let message = format!(
            "`{}` takes {}, but is given {given}",
            self.name(access),
            count(rank, "index")
        );
        self.error(message, access.span)
            .with_note(self.size_note(access))
            .with_hint(hint)
    }

    pub fn inconsistent_rank(&self, target: &Access) -> Diagnostic {
        let (here, rank) = (
            count(target.indices.len(), "index"),
            self.arrays[target.array].shape.len(),
        );
        let mut others = self
            .block
            .statements
            .iter()
            .map(|statement| &statement.target);
        let other = others
            .find(|other| other.array == target.array && other.indices.len() == rank)
            .unwrap_or(target);
        let message = format!(
            "`{}` has {here} here, but {rank} on line {}",
            self.name(target),
            self.source.line(other.span)
        );
        self.error(message, target.span)
            .with_hint("an array has the same number of indices everywhere")
    }

    pub fn defined_twice(
        &self,
        target: &Access,
        offset: usize,
        earlier: u32,
        relation: u32,
    ) -> Diagnostic {
        let error = self.error(
            format!(
                "`{}` is defined twice",
                self.arrays[target.array].element(offset)
            ),
            target.span,
        );
        if !std::ptr::eq(self.statement(earlier), self.statement(relation)) {
            return error
                .with_note(format!(
                    "it is also defined on line {}",
                    self.line_of(earlier)
                ))
                .with_hint(
                    "each element has one definition, whatever the order; rename one, or remove it",
                );
        }
        let first = self
            .iterations
            .counters(self.relations[earlier as usize].iteration);
        let mut counters = self
            .statement(relation)
            .written
            .counters
            .iter()
            .zip(first.iter().zip(&self.counters));
        match counters.find(|(_, (before, now))| before != now) {
            Some((name, (before, _))) => error
                .with_note(format!(
                    "the same statement defined it when {name} = {before}"
                ))
                .with_hint(format!(
                    "index it by `{name}`, or move the statement out of that loop"
                )),
            None => error.with_hint("an index or a loop's range lists the same value twice"),
        }
    }

    pub fn data_for_formula(&self, target: &Access, offset: usize) -> Diagnostic {
        let array = &self.arrays[target.array];
        let error = self.error(
            format!(
                "`{}` is computed here, but is also given as data",
                array.element(offset)
            ),
            target.span,
        );
        let value = number(array.values.at(offset).as_constant().unwrap_or(f64::NAN));
        let place = self.extras[target.array]
            .data
            .map_or("the `data` block".into(), |data| {
                format!("{}:{}", data.source.name(), data.source.line(data.span))
            });
        error
            .with_note(format!("it is {value} in {place}"))
            .with_hint("remove it from the data, or use `~` if it is an observation")
    }

    pub fn not_a_transformation(
        &self,
        target: &Access,
        offset: usize,
        relation: u32,
        law: u32,
    ) -> Diagnostic {
        let message = format!(
            "`{}` has both a formula and a distribution",
            self.arrays[target.array].element(offset)
        );
        self.error(message, self.statement(relation).written.span)
            .with_note(format!("its distribution is on line {}", self.line_of(law)))
            .with_hint("that is allowed only to transform data, but this formula depends on an unknown or on a missing value")
    }

    /// `relation` is needed by the last of the active relations, which it is itself waiting for.
    pub fn logical_cycle(&mut self, relation: u32) -> Diagnostic {
        let start = self
            .active
            .iter()
            .rposition(|&active| active == relation)
            .unwrap_or(0);
        let mut cycle = self.active[start..].to_vec();
        cycle.rotate_right(1);
        let names: Vec<String> = cycle
            .iter()
            .map(|&member| self.relation_name(member))
            .collect();
        let statement = self.statement(cycle[0]);
        let mut error = cycle_error(&names).at(self.source, statement.written.span);
        let is_transformed = |other: &Statement| {
            other.target.array == statement.target.array
                && matches!(other.rule, Rule::Stochastic(_))
        };
        if names.len() == 1 && self.block.statements.iter().any(is_transformed) {
            error.hint = Some("give the transformed value a new name".into());
        }
        error
    }

    /// The left side of a relation, with its indices worked out.
    fn relation_name(&mut self, relation: u32) -> String {
        let target = &self.statement(relation).target;
        let own = self
            .iterations
            .counters(self.relations[relation as usize].iteration);
        let outer = std::mem::replace(&mut self.counters, own);
        let offsets = self
            .targets(target)
            .map(|found| found.0)
            .unwrap_or_default();
        self.counters = outer;
        match (offsets.first(), offsets.last()) {
            (Some(&first), Some(&last)) => self.arrays[target.array].slice(first, last),
            _ => self.name(target).to_owned(),
        }
    }
}
