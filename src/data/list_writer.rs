//! Writes data and initial values in the BUGS list format.
//!
//! An assessment knows its stored runs by this text, so a change of layout would disown them.

use indexmap::IndexMap;

use super::values::describe;
use crate::diagnostic::{Diagnostic, Result, Source, count};

/// Named values for a model. NaN is written as `NA`, and an empty array is left out.
#[derive(Default)]
pub struct ListWriter(IndexMap<String, String>);

fn number(value: f64) -> String {
    match value {
        _ if value.is_nan() => "NA".into(),
        f64::INFINITY => "Inf".into(),
        f64::NEG_INFINITY => "-Inf".into(),
        _ if value == 0.0 || (1e-30..1e30).contains(&value.abs()) => value.to_string(),
        _ => format!("{value:E}"),
    }
}

fn lines(values: &[f64], width: usize) -> String {
    let line = |row: &[f64]| {
        row.iter()
            .copied()
            .map(number)
            .collect::<Vec<_>>()
            .join(", ")
    };
    values
        .chunks(width)
        .map(line)
        .collect::<Vec<_>>()
        .join(",\n    ")
}

impl ListWriter {
    pub fn scalar(&mut self, name: &str, value: f64) {
        self.0.insert(name.into(), number(value));
    }

    pub fn count(&mut self, name: &str, count: usize) {
        self.scalar(name, count as f64);
    }

    pub fn vector(&mut self, name: &str, values: impl IntoIterator<Item = f64>) {
        let values: Vec<f64> = values.into_iter().collect();
        if !values.is_empty() {
            self.0
                .insert(name.into(), format!("c({})", lines(&values, 12)));
        }
    }

    /// Places counted from 0, written as BUGS indices.
    pub fn indices(&mut self, name: &str, places: impl IntoIterator<Item = usize>) {
        self.vector(name, places.into_iter().map(|place| (place + 1) as f64));
    }

    pub fn matrix(&mut self, name: &str, rows: impl IntoIterator<Item = Vec<f64>>) {
        let rows: Vec<Vec<f64>> = rows.into_iter().collect();
        let width = rows.first().map_or(0, Vec::len);
        self.array(name, &[rows.len(), width], &rows.concat());
    }

    /// Values in row-major order. An empty shape is a scalar's.
    pub fn array(&mut self, name: &str, shape: &[usize], values: &[f64]) {
        match *shape {
            _ if values.is_empty() => {}
            [] => self.scalar(name, values[0]),
            [_] => self.vector(name, values.iter().copied()),
            [.., width] => {
                let extents: Vec<String> = shape.iter().map(usize::to_string).collect();
                let (values, extents) = (lines(values, width), extents.join(", "));
                let text =
                    format!("structure(.Data = c(\n    {values}),\n    .Dim = c({extents}))");
                self.0.insert(name.into(), text);
            }
        }
    }

    pub fn retain(&mut self, is_wanted: impl Fn(&str) -> bool) {
        self.0.retain(|name, _| is_wanted(name));
    }

    pub fn source(&self) -> Source {
        let items: Vec<String> = self
            .0
            .iter()
            .map(|(name, text)| format!("  {name} = {text}"))
            .collect();
        Source::new("data.txt", &format!("list(\n{}\n)\n", items.join(",\n")))
    }
}

impl Source {
    /// Data or initial values from arrays. Each has a name, a shape, which is empty for a scalar,
    /// and values with the last index fastest. NaN is a missing value.
    pub fn from_arrays<'a>(
        name: &str,
        arrays: impl IntoIterator<Item = (&'a str, &'a [usize], &'a [f64])>,
    ) -> Result<Self> {
        let mut list = ListWriter::default();
        for (array, shape, values) in arrays {
            let refuse = |reason: &str| {
                Err(Diagnostic::error(format!("`{array}` in {name} {reason}")).into())
            };
            let is_plain = |letter: char| letter.is_alphanumeric() || "._".contains(letter);
            if !array.starts_with(char::is_alphabetic) || !array.chars().all(is_plain) {
                return refuse(
                    "cannot name a node: a name is a letter, then letters, digits, `.` or `_`",
                );
            }
            // A model's names may have any letters, but a list's bare names only those of ASCII.
            let quote = if array.is_ascii() { "" } else { "\"" };
            let written = format!("{quote}{array}{quote}");
            if list.0.contains_key(&written) {
                return refuse("is given twice");
            }
            let cells = shape
                .iter()
                .try_fold(1usize, |cells, &extent| cells.checked_mul(extent));
            if cells != Some(values.len()) {
                let given = count(values.len(), "value");
                return refuse(&format!("is {}, but has {given}", describe(shape)));
            }
            list.array(&written, shape, values);
        }
        Ok(Self::new(name, list.source().text()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_is_written_reads_back_exactly() {
        let mut data = ListWriter::default();
        data.matrix(
            "m",
            [vec![0.1 + 0.2, 1e-9, 3e12], vec![-4.0, f64::NAN, 6.0]],
        );
        data.vector("none", []);
        let values = crate::data::parse(&data.source()).unwrap();
        let matrix = &values.arrays["m"];
        assert_eq!((values.arrays.len(), &matrix.shape[..]), (1, &[2, 3][..]));
        assert_eq!(matrix.values[..4], [0.1 + 0.2, 1e-9, 3e12, -4.0]);
        assert!(matrix.values[4].is_nan());
    }
}
