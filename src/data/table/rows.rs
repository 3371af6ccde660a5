//! Splits a table's text into rows of cells.

use crate::diagnostic::{Diagnostic, Source, Span};
use crate::limits::InputLimit;
use crate::text::starts_with_error_value;

#[derive(Debug, Clone, PartialEq, Default)]
pub(crate) struct Cell {
    /// Without quotes or surrounding blanks.
    pub text: String,
    pub span: Span,
}

pub type Row = Vec<Cell>;

/// The rows, without blank lines, and apart from them the lines that start with `#`.
pub fn split(
    source: &Source,
    separator: u8,
    position: usize,
) -> Result<(Vec<Row>, Vec<Row>), Diagnostic> {
    // A cell takes some 60 bytes, so a table that may be past the limit is first read without keeping it.
    let ends = source
        .text()
        .bytes()
        .filter(|byte| [separator, b'\t', b'\n'].contains(byte));
    if ends.count() >= InputLimit::ArrayCells.get() {
        first_rows(source, separator, position, 1)?;
    }
    first_rows(source, separator, position, usize::MAX)
}

/// Reads the whole table, and keeps at most `most` of its rows and of its comments.
fn first_rows(
    source: &Source,
    separator: u8,
    mut position: usize,
    most: usize,
) -> Result<(Vec<Row>, Vec<Row>), Diagnostic> {
    let text = source.text();
    let (mut rows, mut comments) = (Vec::new(), Vec::new());
    let mut room = InputLimit::ArrayCells.get();
    while position < text.len() {
        rows.truncate(most);
        comments.truncate(most);
        let line = text[position..].split('\n').next().unwrap_or_default();
        let content =
            line.trim_start_matches(|mark| mark == ' ' || (mark == '\t' && separator != b'\t'));
        let cell = content.trim_start_matches('"');
        let mut row_within =
            |end: usize| read_row(source, &text[..end], separator, position, &mut room);
        if cell.starts_with('#')
            && !starts_with_error_value(cell)
            && !(rows.is_empty() && is_numbering_header(content, separator))
        {
            // A comment may leave a quotation mark open.
            match row_within(position + line.len()) {
                Ok((row, _)) if content.starts_with('"') && filled(&row) > 1 => rows.push(row),
                Ok((row, _)) => comments.push(row),
                Err(_) => {}
            }
            position += line.len() + 1;
            continue;
        }
        let (row, end) = row_within(text.len())?;
        if row.len() > 1
            || row
                .iter()
                .any(|cell| !cell.text.is_empty() || is_quoted(source, cell))
        {
            rows.push(row);
        }
        position = end + 1;
    }
    Ok((rows, comments))
}

/// The row at `position`, and where it ends. `room` is the number of cells that may still be read.
fn read_row(
    source: &Source,
    text: &str,
    separator: u8,
    mut position: usize,
    room: &mut usize,
) -> Result<(Row, usize), Diagnostic> {
    let bytes = text.as_bytes();
    let is_padding = |byte: &u8| {
        matches!(byte, b' ' | b'\t' | b'\r') && (separator == b' ' || *byte != separator)
    };
    let ends_cell =
        |byte: &u8| *byte == separator || *byte == b'\n' || (separator == b' ' && *byte == b'\t');
    let find = |from: usize, is_end: &dyn Fn(&u8) -> bool| {
        bytes[from..]
            .iter()
            .position(is_end)
            .map_or(bytes.len(), |length| from + length)
    };
    let mut row = Vec::new();
    loop {
        let start = find(position, &|byte| !is_padding(byte));
        let (content, end) = if text[start..].starts_with('"') {
            let close = closing_quote(bytes, start, separator).ok_or_else(|| {
                Diagnostic::error("this quotation mark is never closed")
                    .at(source, Span::new(start, start + 1))
            })?;
            let end = find(close + 1, &ends_cell);
            (
                text[start + 1..close].replace("\"\"", "\"") + &text[close + 1..end],
                end,
            )
        } else {
            let mut end = find(start, &ends_cell);
            if separator == b' ' && starts_with_date_and_time(&bytes[start..]) {
                end = find(end + 1, &ends_cell);
            }
            (text[start..end].to_owned(), end)
        };
        let trimmed = content.trim_matches(|character: char| {
            character.is_whitespace() || matches!(character, '\u{FEFF}' | '\u{200B}')
        });
        let content = if trimmed.len() == content.len() {
            content
        } else {
            trimmed.to_owned()
        };
        if separator != b' ' || end > start {
            row.push(Cell {
                text: content,
                span: Span::new(start, end),
            });
        }
        *room = room.checked_sub(1).ok_or_else(|| {
            InputLimit::ArrayCells.exceeded(format_args!("the table in {}", source.name()))
        })?;
        if matches!(bytes.get(end), None | Some(b'\n')) {
            return Ok((row, end));
        }
        position = end + 1;
    }
}

/// Within quotes CSV writes a quotation mark twice, and R's write.table puts a backslash before it.
fn closing_quote(bytes: &[u8], open: usize, separator: u8) -> Option<usize> {
    let mut at = open + 1;
    loop {
        at += match bytes.get(at..)? {
            [b'"', b'"', ..] => 2,
            [b'\\', b'"', ..] if separator == b' ' => 2,
            [b'"', ..] => return Some(at),
            _ => 1,
        };
    }
}

/// R's write.table does not quote these, though they have a blank in them.
fn starts_with_date_and_time(bytes: &[u8]) -> bool {
    const SHAPE: &[u8] = b"0000-00-00 00:00";
    let shape = |&byte: &u8| if byte.is_ascii_digit() { b'0' } else { byte };
    bytes
        .iter()
        .take(SHAPE.len())
        .map(shape)
        .eq(SHAPE.iter().copied())
}

/// A first row such as `#,year,catch` is a header, not a comment.
fn is_numbering_header(line: &str, separator: u8) -> bool {
    separator != b' '
        && matches!(line.as_bytes(), [b'#', mark, next, ..] if *mark == separator && next.is_ascii_alphabetic())
}

/// The number of cells up to the last that is not empty.
pub fn extent(row: &[Cell]) -> usize {
    row.iter()
        .rposition(|cell| !cell.text.is_empty())
        .map_or(0, |last| last + 1)
}

pub fn filled(row: &[Cell]) -> usize {
    row.iter().filter(|cell| !cell.text.is_empty()).count()
}

pub fn whole(row: &[Cell]) -> Span {
    Span {
        start: row[0].span.start,
        end: row[row.len() - 1].span.end,
    }
}

pub fn is_quoted(source: &Source, cell: &Cell) -> bool {
    source.text()[cell.span.start as usize..].starts_with('"')
}
