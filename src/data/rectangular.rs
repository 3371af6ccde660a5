//! BUGS rectangular data: a header such as `y[] x[,1] x[,2]`, rows of numbers, then `END`.

use indexmap::IndexMap;

use super::list::starts_list;
use super::numerals::Numerals;
use super::scanner::Scanner;
use super::table::EmptyRows;
use super::values::{Array, Values, cell_count};
use crate::diagnostic::{Diagnostic, Result, Source, Span};
use crate::limits::InputLimit;
use crate::text::starts_with_error_value;

/// One column's header: the array, and its indices after the row number.
pub struct Heading<'a> {
    pub name: &'a str,
    pub indices: Vec<usize>,
    pub span: Span,
}

pub fn starts_header(scanner: &Scanner) -> bool {
    let mut ahead = *scanner;
    ahead.word().is_some() && ahead.eat(b'[')
}

pub fn heading<'a>(scanner: &mut Scanner<'a>) -> Result<Heading<'a>, Diagnostic> {
    let hint = "head each column like `y[]` or `x[,2]`: the empty first index is the row number";
    scanner.peek();
    let start = scanner.position;
    let name = scanner
        .word()
        .ok_or_else(|| scanner.expected("a column heading").with_hint(hint))?;
    scanner
        .expect(b'[')
        .map_err(|error| error.with_hint(hint))?;
    let mut indices = Vec::new();
    while scanner.eat(b',') {
        let before = *scanner;
        let index = scanner
            .number()
            .filter(|index| *index >= 1.0 && index.fract() == 0.0);
        indices.push(
            index.ok_or_else(|| before.expected("an index from 1 up").with_hint(hint))? as usize,
        );
    }
    scanner
        .expect(b']')
        .map_err(|error| error.with_hint(hint))?;
    Ok(Heading {
        name,
        indices,
        span: scanner.span_from(start),
    })
}

pub fn parse(scanner: &mut Scanner) -> Result<Values> {
    let source = scanner.source;
    let mut headings = vec![heading(scanner)?];
    let mut separator = b' ';
    loop {
        if let Some(mark) = [b',', b';'].into_iter().find(|&mark| scanner.eat(mark)) {
            separator = mark;
        } else if starts_header(scanner) {
            headings.push(heading(scanner)?);
        } else {
            break;
        }
    }
    scanner.position = headings[headings.len() - 1].span.end as usize;
    let mut empty = EmptyRows::default();
    let cells = rows(scanner, separator, headings.len(), &mut empty)?;
    let text =
        |span: &Span| source.text()[span.start as usize..span.end as usize].trim_matches('"');
    let numerals = Numerals::learn(separator, cells.iter().map(text));
    let mut numbers = Vec::with_capacity(cells.len());
    for span in &cells {
        let number = numerals
            .read(text(span))
            .map_err(|error| error.at(source, *span))?;
        numbers.push(number.unwrap_or(f64::NAN));
    }
    let width = headings.len();
    let mut values = assemble(source, &headings, cells.len() / width, |row, column| {
        numbers[row * width + column]
    })?;
    values.notes.extend(empty.warnings(source));
    Ok(values)
}

/// Finds the cells, checking that they make whole rows. Rows may wrap, if they all do.
fn rows(
    scanner: &mut Scanner,
    separator: u8,
    width: usize,
    empty: &mut EmptyRows,
) -> Result<Vec<Span>, Diagnostic> {
    let source = scanner.source;
    let ragged = |count: usize, span: Span| {
        Diagnostic::error(format!(
            "this row has {count} values, but the header has {width} columns"
        ))
        .at(source, span)
        .with_hint("write NA for each missing value")
    };
    let mut cells: Vec<Span> = Vec::new();
    let mut wraps = None;
    loop {
        // The scanner would take a row that starts with `#N/A` for a comment.
        scanner.position += scanner.rest().len() - scanner.rest().trim_ascii_start().len();
        if scanner.rest().starts_with('#') && !starts_with_error_value(scanner.rest()) {
            scanner.position += scanner.rest().find('\n').unwrap_or(scanner.rest().len());
            continue;
        }
        if !scanner.rest().starts_with('#')
            && (scanner.peek().is_none()
                || scanner.eat_word("END")
                || starts_list(scanner)
                || starts_header(scanner))
        {
            break;
        }
        let start = scanner.position;
        let rest = scanner.rest();
        let end = rest
            .match_indices(['\n', '#'])
            .find(|&(at, _)| !starts_with_error_value(&rest[at..]));
        let line = rest[..end.map_or(rest.len(), |(at, _)| at)].trim_end();
        let line = line.strip_suffix("END").unwrap_or(line);
        scanner.position += line
            .len()
            .max(rest.chars().next().map_or(0, char::len_utf8));
        if separator != b' '
            && line
                .bytes()
                .all(|byte| byte == separator || byte.is_ascii_whitespace())
        {
            if line.split(char::from(separator)).count() >= width {
                empty.last.push(scanner.span_from(start));
            }
            continue;
        }
        for span in empty.followed_by_data() {
            cells.resize(
                cells.len() + width,
                Span {
                    end: span.start,
                    ..span
                },
            );
        }
        let before = cells.len();
        let span_of = |cell: &str| {
            let offset = start + (cell.as_ptr().addr() - line.as_ptr().addr());
            Span::new(offset, offset + cell.len())
        };
        if separator == b' ' {
            cells.extend(
                line.split_ascii_whitespace()
                    .map(|cell| span_of(cell.strip_suffix(',').unwrap_or(cell))),
            );
        } else {
            if line.as_bytes().contains(&separator) {
                cells.extend(
                    line.split(char::from(separator))
                        .map(|cell| span_of(cell.trim())),
                );
            } else {
                cells.extend(line.split_ascii_whitespace().map(span_of));
            }
            while cells.len() > before + width
                && cells.last().is_some_and(|cell| cell.start == cell.end)
            {
                cells.pop();
            }
        }
        if cells.len() > InputLimit::ArrayCells.get() {
            return Err(
                InputLimit::ArrayCells.exceeded(format_args!("the table in {}", source.name()))
            );
        }
        let count = cells.len() - before;
        if count == 0 {
            continue;
        }
        let fits = match *wraps.get_or_insert(count < width) {
            true => count < width && before % width + count <= width,
            false => count == width,
        };
        if !fits && wraps == Some(true) {
            let row = &cells[before - before % width..before];
            if let (Some(first), Some(last)) = (row.first(), row.last()) {
                return Err(ragged(
                    row.len(),
                    Span {
                        start: first.start,
                        end: last.end,
                    },
                ));
            }
        }
        if !fits {
            return Err(ragged(count, scanner.span_from(start)));
        }
    }
    match &cells[cells.len() - cells.len() % width..] {
        [] if cells.is_empty() => Err(Diagnostic::error("this header has no rows under it")
            .at(source, scanner.span_from(scanner.position))),
        [] => Ok(cells),
        row => Err(ragged(
            row.len(),
            Span {
                start: row[0].start,
                end: row[row.len() - 1].end,
            },
        )),
    }
}

/// Gathers columns into arrays, with NA where no column is given.
pub fn assemble(
    source: &Source,
    headings: &[Heading],
    rows: usize,
    cell: impl Fn(usize, usize) -> f64,
) -> Result<Values> {
    let mut groups: IndexMap<&str, Vec<usize>> = IndexMap::new();
    for (column, heading) in headings.iter().enumerate() {
        groups.entry(heading.name).or_default().push(column);
    }
    let mut values = Values::default();
    for (name, columns) in groups {
        let first = &headings[columns[0]];
        let mut shape = [&[rows], &first.indices[..]].concat();
        for heading in columns.iter().map(|&column| &headings[column]) {
            if heading.indices.len() != first.indices.len() {
                let message = format!("the columns of `{name}` differ in their number of indices");
                return Err(Diagnostic::error(message).at(source, heading.span).into());
            }
            shape[1..]
                .iter_mut()
                .zip(&heading.indices)
                .for_each(|(extent, index)| *extent = *index.max(extent));
        }
        let mut cells =
            vec![f64::NAN; cell_count(name, &shape).map_err(|error| error.at(source, first.span))?];
        let stride: usize = shape[1..].iter().product();
        let mut given = vec![false; stride];
        for column in columns {
            let heading = &headings[column];
            let offset = heading
                .indices
                .iter()
                .zip(&shape[1..])
                .fold(0, |offset, (index, extent)| offset * extent + index - 1);
            if std::mem::replace(&mut given[offset], true) {
                let error = Diagnostic::error(format!("this column of `{name}` is given twice"));
                return Err(error
                    .at(source, heading.span)
                    .with_hint("remove or rename one of the two")
                    .into());
            }
            (0..rows).for_each(|row| cells[row * stride + offset] = cell(row, column));
        }
        values.insert(
            name,
            Array {
                shape,
                values: cells,
                source: source.clone(),
                span: first.span,
            },
        )?;
    }
    Ok(values)
}
