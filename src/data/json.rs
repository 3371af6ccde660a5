//! JSON data: an object of numbers and nested arrays, or an array of records.
//!
//! This is not read by `serde_json`, because messages need the place of each name, and because
//! Python writes a bare `NaN` for a missing value.

use indexmap::IndexMap;

use super::scanner::{Scanner, named_number};
use super::values::{Array, Values, cell_count, describe};
use crate::diagnostic::{Diagnostic, Result};

pub fn parse(scanner: &mut Scanner) -> Result<Values> {
    let values = if scanner.eat(b'[') {
        records(scanner)?
    } else {
        object(scanner)?
    };
    match scanner.peek() {
        None => Ok(values),
        Some(_) => Err(scanner.expected("the end of the file").into()),
    }
}

fn object(scanner: &mut Scanner) -> Result<Values, Diagnostic> {
    let mut values = Values::default();
    scanner.expect(b'{')?;
    while !scanner.eat(b'}') {
        let (name, span) = scanner
            .name()
            .ok_or_else(|| scanner.expected("a name in quotes"))?;
        scanner.expect(b':')?;
        let mut cells = Vec::new();
        let shape = nested(scanner, name, &mut cells, 0)?;
        cell_count(name, &shape).map_err(|error| error.at(scanner.source, span))?;
        values.insert(
            name,
            Array {
                shape,
                values: cells,
                source: scanner.source.clone(),
                span,
            },
        )?;
        separator(scanner, b'}')?;
    }
    Ok(values)
}

/// Each record is a row; a key that a record lacks is NA there.
fn records(scanner: &mut Scanner) -> Result<Values, Diagnostic> {
    let mut arrays: IndexMap<String, Array> = IndexMap::new();
    let mut rows = 0;
    while !scanner.eat(b']') {
        for (name, field) in object(scanner)?.arrays {
            if !field.shape.is_empty() {
                return Err(Diagnostic::error(format!(
                    "`{name}` in a record must be a single number"
                ))
                .at(&field.source, field.span)
                .with_hint(
                    "for arrays, write one object: {\"x\": [1, 2], \"M\": [[1, 2], [3, 4]]}",
                ));
            }
            let value = field.values[0];
            cell_count(&name, &[arrays.len(), rows])
                .map_err(|error| error.at(&field.source, field.span))?;
            let column = arrays.entry(name).or_insert(Array {
                values: Vec::new(),
                ..field
            });
            column.values.resize(rows, f64::NAN);
            column.values.push(value);
        }
        rows += 1;
        separator(scanner, b']')?;
    }
    for (name, column) in &mut arrays {
        column.shape = vec![rows];
        column
            .values
            .resize(cell_count(name, &column.shape)?, f64::NAN);
    }
    Ok(Values {
        arrays,
        ..Values::default()
    })
}

/// Appends the numbers of one value, and gives its shape.
fn nested(
    scanner: &mut Scanner,
    name: &str,
    cells: &mut Vec<f64>,
    depth: usize,
) -> Result<Vec<usize>, Diagnostic> {
    if !scanner.eat(b'[') {
        let before = *scanner;
        // R's jsonlite writes "NA" and "Inf" as strings.
        let value = scanner.number().or_else(|| {
            let text = scanner.quoted()?.trim();
            named_number(text)
                .filter(|_| text.len() > 1)
                .or_else(|| text.parse().ok())
        });
        let hint = "values are numbers, with null for a missing one; code categories as 1, 2, ...";
        cells.push(value.ok_or_else(|| {
            before
                .expected(&format!("a number in `{name}`"))
                .with_hint(hint)
        })?);
        return Ok(Vec::new());
    }
    scanner.check_depth(depth)?;
    let (mut length, mut shape) = (0, Vec::new());
    while !scanner.eat(b']') {
        let start = scanner.position;
        let inner = nested(scanner, name, cells, depth + 1)?;
        if length > 0 && inner != shape {
            let (first, this) = (describe(&shape), describe(&inner));
            return Err(Diagnostic::error(format!(
                "`{name}` is ragged: this entry is {this}, but the first is {first}"
            ))
            .at(scanner.source, scanner.span_from(start))
            .with_hint("pad short rows with null"));
        }
        (length, shape) = (length + 1, inner);
        separator(scanner, b']')?;
    }
    shape.insert(0, length);
    Ok(shape)
}

fn separator(scanner: &mut Scanner, closer: u8) -> Result<(), Diagnostic> {
    if scanner.eat(b',') || scanner.peek() == Some(closer) {
        return Ok(());
    }
    Err(scanner.expected(&format!("`,` or `{}`", char::from(closer))))
}
