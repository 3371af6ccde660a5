//! Adds up the slices that a model will read, so that one past the limit is refused before they are written out.

use super::compiler::{Compiler, Step};
use super::formula::{Access, Formula, Kind, Rule};

/// The reads with a range among their indices that are made afresh in every pass of the loops.
fn slices<'a>(formula: &'a Formula, found: &mut Vec<&'a Access>) {
    let is_range = |index: &Formula| matches!(index.kind, Kind::Range(..));
    match &formula.kind {
        Kind::Read(access) => found.extend(
            access
                .indices
                .iter()
                .flatten()
                .any(is_range)
                .then_some(access),
        ),
        Kind::Negate(inner) => slices(inner, found),
        Kind::Chain(first, rest) => {
            slices(first, found);
            rest.iter().for_each(|link| slices(&link.2, found));
        }
        Kind::Call(function, arguments) if !function.reads_only_shape() => arguments
            .iter()
            .for_each(|argument| slices(argument, found)),
        _ => {}
    }
}

impl Compiler<'_, '_> {
    /// The elements of a slice, taking as 1 any extent that is not plain.
    fn least_length(&self, access: &Access) -> f64 {
        let extent = |index: &Formula| match &index.kind {
            Kind::Range(first, last) => {
                Some((self.plain_number(last)? - self.plain_number(first)? + 1.0).max(1.0))
            }
            _ => None,
        };
        // A range past the end of its array has an error of its own.
        access
            .indices
            .iter()
            .flatten()
            .filter_map(extent)
            .product::<f64>()
            .min(self.arrays[access.array].values.len() as f64)
    }

    pub fn forecast_reads(&mut self) -> Step<()> {
        let (work, counters) = (self.work, std::mem::take(&mut self.counters));
        for (index, statement) in self.block.statements.iter().enumerate() {
            let mut found = Vec::new();
            match &statement.rule {
                Rule::Logical(formula, _) => slices(formula, &mut found),
                Rule::Stochastic(law) => law
                    .arguments
                    .iter()
                    .for_each(|argument| slices(argument, &mut found)),
                Rule::Dummy => {}
            }
            for access in found {
                for relation in self.starts[index]..self.starts[index + 1] {
                    self.counters = self
                        .iterations
                        .counters(self.relations[relation as usize].iteration);
                    self.count_reads(self.least_length(access) as usize, access)?;
                }
            }
        }
        (self.work, self.counters) = (work, counters);
        Ok(())
    }
}
