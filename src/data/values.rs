//! Named arrays, and how those of several files add up.

use std::borrow::Cow;

use indexmap::{IndexMap, IndexSet};

use crate::diagnostic::{Diagnostic, Result, Severity, Source, Span};
use crate::limits::InputLimit;
use crate::text::Usage;

#[derive(Debug, Clone)]
pub(crate) struct Array {
    /// Empty for a scalar.
    pub shape: Vec<usize>,
    /// Row-major, with NaN for NA.
    pub values: Vec<f64>,
    pub source: Source,
    /// Where the name is written.
    pub span: Span,
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Values {
    pub arrays: IndexMap<String, Array>,
    /// Some of the arrays came from an R dump, which suggests the JAGS dialect.
    pub r_dump: bool,
    /// Choices of reading that the user should hear of.
    pub notes: Vec<Diagnostic>,
    /// The names and values that set JAGS's random numbers, from which its scripts make a seed.
    pub generator: String,
    /// The headers of a table's columns.
    pub(super) columns: IndexSet<String>,
    /// Names that hold something other than numbers, with the error to give if a model uses one.
    pub(super) left_aside: IndexMap<String, Diagnostic>,
    /// The number of cells given so far.
    pub(super) cells: usize,
}

impl Values {
    /// Adds another file's arrays, which may fill elements left NA but not repeat any.
    pub fn merge(&mut self, other: Values) -> Result<()> {
        self.r_dump |= other.r_dump;
        self.notes.extend(other.notes);
        self.generator += &other.generator;
        self.columns.extend(other.columns);
        self.left_aside.extend(other.left_aside);
        for (name, array) in other.arrays {
            self.insert(&name, array)?;
        }
        Ok(())
    }

    /// These values under a model's names, which CSV headers may give in another letter case.
    pub fn for_model(&self, model: &Source) -> Result<Cow<'_, Self>> {
        let mut values = Cow::Borrowed(self);
        if self.columns.is_empty() && self.left_aside.is_empty() {
            return Ok(values);
        }
        let usage = Usage::of(model.text());
        if let Some(error) = usage.names().find_map(|name| self.left_aside.get(name)) {
            return Err(error.clone().into());
        }
        for header in &self.columns {
            let is_free =
                |name: &&str| !values.arrays.contains_key(*name) && !self.columns.contains(*name);
            let alike: Vec<&str> = usage
                .names()
                .filter(|name| name.eq_ignore_ascii_case(header))
                .collect();
            let name = match alike[..] {
                _ if alike.contains(&&header[..]) => header,
                [name] if is_free(&name) => name,
                _ => continue,
            };
            if let Some(error) = self.left_aside.get(header) {
                return Err(error.clone().into());
            }
            if name != header
                && let Some(array) = values.to_mut().arrays.shift_remove(header)
            {
                let warning = Diagnostic::warning(
                    "data",
                    format!("the column `{header}` is taken to be the model's `{name}`"),
                );
                values
                    .to_mut()
                    .notes
                    .push(warning.at(&array.source, array.span));
                values.to_mut().arrays.insert(name.to_owned(), array);
            }
        }
        Ok(values)
    }

    /// A note of what was left aside, for a reader that has no model.
    pub fn left_aside_note(&self) -> Option<Diagnostic> {
        let reason = |(name, error): (&String, &Diagnostic)| format!("`{name}`: {}", error.message);
        let note = Diagnostic::note("data", "whatever is not all numbers is left out");
        let reasons = self.left_aside.iter().map(reason);
        (!self.left_aside.is_empty()).then(|| reasons.fold(note, Diagnostic::with_note))
    }

    /// Leaves aside a list or object within another. It may hold data that the model needs, under
    /// names of its own, so the user hears of it in any case.
    pub(super) fn leave_nested(&mut self, name: &str, source: &Source, span: Span) {
        let error = Diagnostic::error(format!(
            "`{name}` has entries of its own, which are not read"
        ))
        .at(source, span)
        .with_hint("if the model needs them, move them up beside the other data");
        self.notes.push(Diagnostic {
            severity: Severity::Warning,
            kind: "data",
            ..error.clone()
        });
        self.left_aside.insert(name.into(), error);
    }

    pub(super) fn insert(&mut self, name: &str, array: Array) -> Result<(), Diagnostic> {
        // Ranges, repeats and sparse columns make many cells from a few bytes.
        self.cells += array.values.len();
        if self.cells > InputLimit::ArrayCells.get() {
            return Err(InputLimit::ArrayCells
                .exceeded(format_args!("the size of the data, up to `{name}`,"))
                .at(&array.source, array.span));
        }
        match self.arrays.get_mut(name) {
            Some(earlier) => earlier.fill(name, &array),
            None => {
                self.arrays.insert(name.to_owned(), array);
                Ok(())
            }
        }
    }
}

impl Array {
    fn fill(&mut self, name: &str, later: &Array) -> Result<(), Diagnostic> {
        let (source, span) = (self.source.clone(), self.span);
        let conflict = |message: String| {
            Diagnostic::error(message)
                .at(&later.source, later.span)
                .with_note(format!(
                    "it was first given at {}:{}",
                    source.name(),
                    source.line(span)
                ))
        };
        if self.shape.len() != later.shape.len() {
            let (first, second) = (describe(&self.shape), describe(&later.shape));
            return Err(conflict(format!(
                "`{name}` is given as {first} and again as {second}"
            )));
        }
        let shape: Vec<usize> = self
            .shape
            .iter()
            .zip(&later.shape)
            .map(|(a, b)| *a.max(b))
            .collect();
        if shape != self.shape {
            let cells =
                cell_count(name, &shape).map_err(|error| error.at(&later.source, later.span))?;
            let mut values = vec![f64::NAN; cells];
            for (offset, &value) in self.values.iter().enumerate() {
                values[relocate(offset, &self.shape, &shape)] = value;
            }
            (self.shape, self.values) = (shape, values);
        }
        for (offset, &value) in later
            .values
            .iter()
            .enumerate()
            .filter(|(_, value)| !value.is_nan())
        {
            let cell = &mut self.values[relocate(offset, &later.shape, &self.shape)];
            if !cell.is_nan() {
                let element = element_name(name, offset, &later.shape);
                return Err(conflict(format!("`{element}` is given twice")).with_hint(
                    "remove one; a later file may only fill elements that were left NA",
                ));
            }
            *cell = value;
        }
        Ok(())
    }
}

/// The number of cells in an array of this shape, if that is within the limit.
pub(super) fn cell_count(name: &str, shape: &[usize]) -> Result<usize, Diagnostic> {
    let cells = shape
        .iter()
        .fold(1usize, |cells, &extent| cells.saturating_mul(extent.max(1)));
    if cells > InputLimit::ArrayCells.get() {
        return Err(InputLimit::ArrayCells.exceeded(format_args!("the array `{name}`")));
    }
    if shape.len() > InputLimit::Nesting.get() {
        return Err(
            InputLimit::Nesting.exceeded(format_args!("the number of dimensions of `{name}`"))
        );
    }
    Ok(if shape.contains(&0) { 0 } else { cells })
}

/// The row-major offset, in a larger shape, of the element with the same indices.
fn relocate(mut offset: usize, from: &[usize], to: &[usize]) -> usize {
    let (mut moved, mut stride) = (0, 1);
    for (small, large) in from.iter().zip(to).rev() {
        moved += offset % small * stride;
        offset /= small;
        stride *= large;
    }
    moved
}

fn element_name(name: &str, mut offset: usize, shape: &[usize]) -> String {
    let mut indices = Vec::new();
    for extent in shape.iter().rev() {
        indices.insert(0, (offset % extent + 1).to_string());
        offset /= extent;
    }
    if indices.is_empty() {
        name.to_owned()
    } else {
        format!("{name}[{}]", indices.join(","))
    }
}

/// "a single number", "a vector of 3", "a 2 by 3 array".
pub(crate) fn describe(shape: &[usize]) -> String {
    match shape {
        [] => "a single number".to_owned(),
        [length] => format!("a vector of {length}"),
        _ => format!(
            "a {} array",
            shape
                .iter()
                .map(usize::to_string)
                .collect::<Vec<_>>()
                .join(" by ")
        ),
    }
}
