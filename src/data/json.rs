//! JSON data: an object of numbers, nested arrays and labelled columns, or an array of records.
//!
//! This is not read by `serde_json`, because messages need the place of each name, and because
//! Python writes a bare `NaN` for a missing value.

use indexmap::IndexMap;

use super::scanner::{Scanner, named_number};
use super::values::{Array, Values, cell_count, describe};
use crate::diagnostic::{Diagnostic, Result, Span};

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

/// The numbers of one value, and the first reason why it cannot be data.
#[derive(Default)]
struct Cells {
    numbers: Vec<f64>,
    fault: Option<Diagnostic>,
    /// It has objects within it, or arrays within an object.
    is_nested: bool,
}

fn object(scanner: &mut Scanner) -> Result<Values, Diagnostic> {
    let mut values = Values::default();
    let mut row_labels = None;
    scanner.expect(b'{')?;
    while !scanner.eat(b'}') {
        let (name, span) = key(scanner)?;
        let mut cells = Cells::default();
        let shape = if scanner.peek() == Some(b'{') {
            let labels = labelled(scanner, name, &mut cells, 0)?;
            // Numbers and text under names are a group of entries, not a column.
            cells.is_nested |= cells.fault.is_some()
                && !cells.numbers.is_empty()
                && labels[0].starts_with(char::is_alphabetic);
            if cells.fault.is_none() && !cells.is_nested && !labels.is_empty() {
                let first = row_labels.get_or_insert_with(|| labels.clone());
                cells.fault =
                    misordered(name, &labels, first).map(|error| error.at(scanner.source, span));
            }
            vec![labels.len()]
        } else {
            nested(scanner, name, &mut cells, 0)?
        };
        if cells.is_nested {
            values.leave_nested(name, scanner.source, span);
        } else if let Some(fault) = cells.fault {
            values.left_aside.insert(name.into(), fault);
        } else {
            cell_count(name, &shape).map_err(|error| error.at(scanner.source, span))?;
            let array = Array {
                shape,
                values: cells.numbers,
                source: scanner.source.clone(),
                span,
            };
            values.insert(name, array)?;
        }
        separator(scanner, b'}')?;
    }
    Ok(values)
}

fn key<'a>(scanner: &mut Scanner<'a>) -> Result<(&'a str, Span), Diagnostic> {
    let key = scanner
        .name()
        .ok_or_else(|| scanner.expected("a name in quotes"))?;
    scanner.expect(b':')?;
    Ok(key)
}

/// Appends a column as pandas writes it, `{"0": 1.5, "1": 2}`, and gives the labels of its rows.
fn labelled<'a>(
    scanner: &mut Scanner<'a>,
    name: &str,
    cells: &mut Cells,
    depth: usize,
) -> Result<Vec<&'a str>, Diagnostic> {
    scanner.check_depth(depth)?;
    scanner.expect(b'{')?;
    let mut labels = Vec::new();
    while !scanner.eat(b'}') {
        labels.push(key(scanner)?.0);
        cells.is_nested |= scanner.peek() == Some(b'[');
        nested(scanner, name, cells, depth + 1)?;
        separator(scanner, b'}')?;
    }
    Ok(labels)
}

/// Rows are taken in the order written, which must be the same in every column.
fn misordered(name: &str, labels: &[&str], first_column: &[&str]) -> Option<Diagnostic> {
    let numbers: Option<Vec<u64>> = labels.iter().map(|label| label.parse().ok()).collect();
    let problem = if labels != first_column {
        "are not those of the first column"
    } else if labels.is_sorted() && numbers.is_some_and(|numbers| !numbers.is_sorted()) {
        "have been sorted as text, with 10 before 2"
    } else {
        return None;
    };
    let error = Diagnostic::error(format!("the row labels of `{name}` {problem}"));
    Some(error.with_hint("write each column as an array, such as [1.5, 2]"))
}

/// Each record is a row; a key that a record lacks is NA there.
fn records(scanner: &mut Scanner) -> Result<Values, Diagnostic> {
    let mut arrays: IndexMap<String, Array> = IndexMap::new();
    let (mut rows, mut left_aside, mut notes) = (0, IndexMap::new(), Vec::new());
    while !scanner.eat(b']') {
        let record = object(scanner)?;
        if notes.is_empty() {
            notes = record.notes;
        }
        for (name, error) in record.left_aside {
            left_aside.entry(name).or_insert(error);
        }
        for (name, field) in record.arrays {
            if !field.shape.is_empty() {
                let error = Diagnostic::error(format!(
                    "`{name}` in a record must be a single number"
                ))
                .at(&field.source, field.span)
                .with_hint(
                    "for arrays, write one object: {\"x\": [1, 2], \"M\": [[1, 2], [3, 4]]}",
                );
                left_aside.entry(name).or_insert(error);
                continue;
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
    arrays.retain(|name, _| !left_aside.contains_key(name));
    for (name, column) in &mut arrays {
        column.shape = vec![rows];
        column
            .values
            .resize(cell_count(name, &column.shape)?, f64::NAN);
    }
    Ok(Values {
        arrays,
        notes,
        left_aside,
        ..Values::default()
    })
}

/// Appends the numbers of one value, and gives its shape.
fn nested(
    scanner: &mut Scanner,
    name: &str,
    cells: &mut Cells,
    depth: usize,
) -> Result<Vec<usize>, Diagnostic> {
    if scanner.peek() == Some(b'{') {
        cells.is_nested = true;
        return labelled(scanner, name, cells, depth).map(|_| Vec::new());
    }
    if !scanner.eat(b'[') {
        scalar(scanner, name, cells)?;
        return Ok(Vec::new());
    }
    scanner.check_depth(depth)?;
    let (mut length, mut shape) = (0, Vec::new());
    while !scanner.eat(b']') {
        let start = scanner.position;
        let inner = nested(scanner, name, cells, depth + 1)?;
        if length > 0 && inner != shape && cells.fault.is_none() && !cells.is_nested {
            let (first, this) = (describe(&shape), describe(&inner));
            return Err(Diagnostic::error(format!(
                "`{name}` is ragged: this entry is {this}, but the first is {first}"
            ))
            .at(scanner.source, scanner.span_from(start))
            .with_hint("pad short rows with null"));
        }
        cell_count(name, &[cells.numbers.len()])
            .map_err(|error| error.at(scanner.source, scanner.span_from(start)))?;
        (length, shape) = (length + 1, inner);
        separator(scanner, b']')?;
    }
    shape.insert(0, length);
    Ok(shape)
}

fn scalar(scanner: &mut Scanner, name: &str, cells: &mut Cells) -> Result<(), Diagnostic> {
    if let Some(number) = scanner.number() {
        cells.numbers.push(number);
        return Ok(());
    }
    let hint = "values are numbers, with null for a missing one; code categories as 1, 2, ...";
    let start = scanner.position;
    let Some(text) = scanner.quoted().map(str::trim) else {
        return Err(scanner
            .expected(&format!("a number in `{name}`"))
            .with_hint(hint));
    };
    // R's jsonlite writes "NA" and "Inf" as strings.
    let number = named_number(text).filter(|_| text.len() > 1);
    match number.or_else(|| text.parse().ok()) {
        Some(number) => cells.numbers.push(number),
        None if cells.fault.is_none() => {
            let error = Diagnostic::error(format!("`{name}` holds text, not numbers"));
            cells.fault = Some(
                error
                    .at(scanner.source, scanner.span_from(start))
                    .with_hint(hint),
            );
        }
        None => {}
    }
    Ok(())
}

fn separator(scanner: &mut Scanner, closer: u8) -> Result<(), Diagnostic> {
    if scanner.eat(b',') || scanner.peek() == Some(closer) {
        return Ok(());
    }
    Err(scanner.expected(&format!("`,` or `{}`", char::from(closer))))
}
