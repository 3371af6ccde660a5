//! Adds up the elements that a model will read, so that one past the limit is refused before they are written out.

use super::access::Index;
use super::compiler::{Compiler, Extra, Sizing, Step};
use super::formula::{Access, Formula, Kind, Rule, Statement};
use crate::diagnostic::{Diagnostic, Result, Span};
use crate::graph::names::Array;
use crate::limits::InputLimit;

/// How many elements may be read, or laid out in arrays, for each node that a model may have.
const ELEMENTS_PER_NODE: usize = 4;

/// The longest chain of formulas, each written before the one it reads, that is known to give a scalar.
const SCALAR_ROUNDS: usize = 4;

pub fn most_elements() -> usize {
    ELEMENTS_PER_NODE.saturating_mul(InputLimit::Nodes.get())
}

/// The reads and ranges of a statement that are written out afresh in every pass of its loops.
fn sources(statement: &Statement) -> Vec<&Formula> {
    let mut waiting: Vec<&Formula> = match &statement.rule {
        Rule::Logical(formula, _) => vec![formula],
        Rule::Stochastic(law) => law.arguments.iter().collect(),
        Rule::Dummy => Vec::new(),
    };
    let mut found = Vec::new();
    while let Some(formula) = waiting.pop() {
        match &formula.kind {
            Kind::Read(_) | Kind::Range(..) => found.push(formula),
            Kind::Negate(inner) => waiting.push(inner),
            Kind::Chain(first, rest) => {
                waiting.push(first);
                waiting.extend(rest.iter().map(|link| &link.2));
            }
            Kind::Call(function, arguments) if !function.reads_only_shape() => {
                waiting.extend(arguments)
            }
            _ => {}
        }
    }
    found
}

impl<'a> Compiler<'a, '_> {
    /// Slices can make a small model endless to write out, as in a sum over all pairs. This catches
    /// what cannot be foreseen.
    pub fn count_reads(&mut self, elements: usize, span: Span) -> Step<()> {
        self.work = self.work.saturating_add(elements);
        if self.work > most_elements() {
            return Err(self.too_many_reads(span).into());
        }
        Ok(())
    }

    fn too_many_reads(&self, span: Span) -> Diagnostic {
        InputLimit::Nodes
            .exceeded("the model, with its slices written out,")
            .at(self.source, span)
    }

    /// Whether the block could pass the limit, going by what is known without evaluating anything.
    pub fn may_read_too_much(&mut self) -> bool {
        let largest = self
            .arrays
            .iter()
            .map(|array| array.values.len())
            .max()
            .unwrap_or(0);
        let (lengths, mut shares) = (self.array_lengths(largest), self.shares());
        for (statement, source, total) in &mut shares {
            let passes = (self.starts[*statement + 1] - self.starts[*statement]) as usize;
            *total = match &source.kind {
                Kind::Read(access) => self.longest_read(access, &lengths).saturating_mul(passes),
                _ => usize::MAX,
            };
        }
        // Most models are far from the limit whatever their indices turn out to be.
        self.is_too_much(&shares) && {
            self.measure(&mut shares, &|compiler, source| {
                Ok(compiler.most_length(source, &lengths, largest))
            });
            self.is_too_much(&shares)
        }
    }

    /// Refuses a block that passes the limit. It evaluates the indices out of their turn, so the
    /// compiler is of no more use, and only its arrays are returned.
    pub fn forecast_reads(mut self) -> Result<Vec<Array>> {
        self.statement_forms = vec![Vec::new(); self.block.statements.len()];
        let mut shares = self.shares();
        self.measure(&mut shares, &Self::length);
        let largest = shares.iter().max_by_key(|share| share.2);
        let Some(&(_, source, _)) = largest.filter(|_| self.is_too_much(&shares)) else {
            return Ok(self.arrays);
        };
        let is_range = |index: &Formula| matches!(index.kind, Kind::Range(..));
        let note = match &source.kind {
            Kind::Read(access) if access.indices.iter().flatten().any(is_range) => {
                "a running total is far smaller as a recurrence, such as `s[i] <- s[i - 1] + x[i]`"
            }
            _ => {
                "each pass of its loops has a copy of this, with every element that an unknown index could choose"
            }
        };
        Err(self.too_many_reads(source.span).with_note(note).into())
    }

    /// Each source with its statement, and room for the elements that it reads in all.
    fn shares(&self) -> Vec<(usize, &'a Formula, usize)> {
        let statements = self.block.statements.iter().enumerate();
        statements
            .flat_map(|(index, statement)| {
                sources(statement)
                    .into_iter()
                    .map(move |source| (index, source, 0))
            })
            .collect()
    }

    fn is_too_much(&self, shares: &[(usize, &Formula, usize)]) -> bool {
        shares
            .iter()
            .map(|share| share.2)
            .fold(self.work, usize::saturating_add)
            > most_elements()
    }

    /// Adds up each source over the passes. One with an error of its own is left to be reported as usual.
    fn measure(
        &mut self,
        shares: &mut [(usize, &Formula, usize)],
        length: &dyn Fn(&mut Self, &Formula) -> Step<usize>,
    ) {
        let (work, limit) = (self.work, most_elements());
        for (statement, source, total) in shares {
            *total = 0;
            for relation in self.starts[*statement]..self.starts[*statement + 1] {
                self.counters = self
                    .iterations
                    .counters(self.relations[relation as usize].iteration);
                match length(self, source) {
                    _ if *total > limit => break,
                    Ok(0 | 1) => {}
                    Ok(length) => *total = total.saturating_add(length),
                    Err(_) => break,
                }
            }
        }
        self.counters.clear();
        self.work = work;
    }

    /// Each array's length. One that takes its shape from a formula is guessed to be like the `largest`
    /// of the others, unless it is plainly a scalar.
    fn array_lengths(&self, largest: usize) -> Vec<usize> {
        let length = |(array, extra): (&Array, &Extra)| match extra.sizing {
            Sizing::Deferred(_) => largest,
            _ => array.values.len(),
        };
        let mut lengths: Vec<usize> = self.arrays.iter().zip(&self.extras).map(length).collect();
        for _ in 0..SCALAR_ROUNDS {
            for (index, Statement { target, rule, .. }) in self.block.statements.iter().enumerate()
            {
                if self.extras[target.array].sizing == Sizing::Deferred(index)
                    && matches!(rule, Rule::Logical(formula, _) if self.is_scalar(formula, &lengths))
                {
                    lengths[target.array] = 1;
                }
            }
        }
        lengths
    }

    /// Whether a formula works element by element on single numbers, as `1 / (sd[1] * sd[1])` does.
    fn is_scalar(&self, formula: &Formula, lengths: &[usize]) -> bool {
        let is_scalar = |formula: &Formula| self.is_scalar(formula, lengths);
        match &formula.kind {
            Kind::Number(_) => true,
            Kind::Read(access) => self.longest_read(access, lengths) == 1,
            Kind::Negate(inner) => is_scalar(inner),
            Kind::Chain(first, rest) => {
                is_scalar(first) && rest.iter().all(|link| is_scalar(&link.2))
            }
            Kind::Call(function, arguments) => {
                function.is_elementwise() && arguments.iter().all(is_scalar)
            }
            _ => false,
        }
    }

    /// The most elements that any pass reads: an index spans its dimension unless it is a single datum.
    fn longest_read(&self, access: &Access, lengths: &[usize]) -> usize {
        self.read_length(access, lengths, |index| {
            self.is_single_datum(index).then_some(1)
        })
    }

    /// The elements of a read, in which an index with no `known` length spans its dimension.
    fn read_length(
        &self,
        access: &Access,
        lengths: &[usize],
        known: impl Fn(&Formula) -> Option<usize>,
    ) -> usize {
        let shape = &self.arrays[access.array].shape;
        if shape.is_empty() || shape.len() != access.indices.len() {
            return lengths[access.array];
        }
        let extent = |(index, &extent): (&Option<Formula>, &usize)| {
            index.as_ref().and_then(&known).unwrap_or(extent)
        };
        access
            .indices
            .iter()
            .zip(shape)
            .map(extent)
            .fold(1, usize::saturating_mul)
    }

    /// Whether a formula is one fixed number in every pass.
    fn is_single_datum(&self, formula: &Formula) -> bool {
        match &formula.kind {
            Kind::Number(_) | Kind::Counter(_) => true,
            Kind::Chain(first, rest) => {
                self.is_single_datum(first) && rest.iter().all(|link| self.is_single_datum(&link.2))
            }
            Kind::Read(access) => {
                let (extra, shape) = (&self.extras[access.array], &self.arrays[access.array].shape);
                let is_single = |index: &Option<Formula>| {
                    index
                        .as_ref()
                        .is_some_and(|index| self.is_single_datum(index))
                };
                extra.data.is_some()
                    && !extra.is_defined
                    && shape.len() == access.indices.len()
                    && access.indices.iter().all(is_single)
            }
            _ => false,
        }
    }

    /// Takes an index that is not plain to span its dimension.
    fn most_length(&self, source: &Formula, lengths: &[usize], largest: usize) -> usize {
        let plain_length = |index: &Formula| match &index.kind {
            Kind::Range(first, last) => {
                Some((self.plain_number(last)? - self.plain_number(first)? + 1.0) as usize)
            }
            _ => self.plain_number(index).map(|_| 1),
        };
        match &source.kind {
            Kind::Read(access) => self.read_length(access, lengths, plain_length),
            _ => plain_length(source).unwrap_or(largest),
        }
    }

    /// 0 if it has an error of its own.
    fn length(&mut self, source: &Formula) -> Step<usize> {
        let access = match &source.kind {
            Kind::Read(access) => access,
            Kind::Range(first, last) => {
                return Ok(self.range_ends(first, last, source.span)?.count());
            }
            _ => return Ok(0),
        };
        self.settle(access)?;
        let indices = self.indices(access)?;
        let array = &self.arrays[access.array];
        if let [] | [Index::Whole] = indices[..] {
            return Ok(array.values.len());
        }
        let shape = array.shape.clone();
        let mut length = usize::from(shape.len() == indices.len());
        for (index, extent) in indices.iter().zip(shape) {
            length = length.saturating_mul(match index {
                _ if index.largest() > extent => 0,
                Index::One(_) => 1,
                Index::Range(first, last) => last + 1 - first,
                Index::List(positions) => positions.len(),
                Index::Whole => extent,
                Index::Unknown(position) => {
                    let (first, last) = self.reach(access, *position, extent)?;
                    last + 1 - first
                }
            });
        }
        Ok(length)
    }
}
