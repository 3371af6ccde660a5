//! A table of text cells, from CSV as spreadsheets and people write it.
//!
//! The `csv` crate is not used, because messages need the place of each cell and because the
//! separator may be a run of blanks.

use super::numerals::{Numerals, is_number, is_text};
use crate::diagnostic::{Diagnostic, Result, Source, Span};
use crate::limits::InputLimit;

#[derive(Debug, Clone, PartialEq, Default)]
pub(crate) struct Cell {
    /// Without quotes or surrounding blanks.
    pub text: String,
    pub span: Span,
}

/// A header and the rows under it, all of one width. Titles, comments and blank rows are gone.
#[derive(Debug, Clone)]
pub(crate) struct Table {
    pub source: Source,
    pub headers: Vec<Cell>,
    pub rows: Vec<Vec<Cell>>,
    numerals: Numerals,
}

impl Table {
    pub fn parse(source: &Source) -> Result<Self> {
        let (separator, start) = separator(source.text());
        let mut rows = split(source, separator, start)?;
        rows.retain(|row| extent(row) > 0);
        if rows.is_empty() {
            return Err(Diagnostic::error(format!("{} is empty", source.name())).into());
        }
        let header = header_row(&rows);
        let mut headers = rows.drain(..=header).next_back().unwrap_or_default();
        if headers.iter().all(|cell| is_number(&cell.text)) {
            return Err(Diagnostic::error("this table has no header")
                .at(source, whole(&headers))
                .with_hint("add a first row that names the columns")
                .into());
        }
        drop_footnotes(&mut rows);
        drop_totals(source, &mut rows)?;
        if rows.is_empty() {
            return Err(Diagnostic::error("this table has a header but no rows")
                .at(source, whole(&headers))
                .into());
        }
        headers.truncate(extent(&headers));
        // R's write.table gives no header to its quoted row names.
        if rows
            .iter()
            .all(|row| row.len() == headers.len() + 1 && is_quoted(source, &row[0]))
            && extent(&rows[0]) > headers.len()
        {
            headers.insert(
                0,
                Cell {
                    text: String::new(),
                    span: headers[0].span,
                },
            );
        }
        let width = headers.len();
        for row in &mut rows {
            if row.len() < width || extent(row) > width {
                let count = if row.len() < width {
                    row.len()
                } else {
                    extent(row)
                };
                let hint = match count > width && separator == b',' {
                    true => {
                        "a comma inside a number splits it: write decimals with a point, and no thousands separators"
                    }
                    false => {
                        "give every row a cell for each column, empty or NA where the value is missing"
                    }
                };
                let cells = if count == 1 { "cell" } else { "cells" };
                return Err(Diagnostic::error(format!(
                    "this row has {count} {cells}, but the header has {width}"
                ))
                .at(source, whole(row))
                .with_hint(hint)
                .into());
            }
            row.truncate(width);
        }
        let margin = rows
            .iter()
            .chain([&headers])
            .map(|row| row.iter().take_while(|cell| cell.text.is_empty()).count())
            .min()
            .unwrap_or(0);
        for row in rows.iter_mut().chain([&mut headers]) {
            row.drain(..margin);
        }
        if headers.len() == 1 {
            refuse_gaps(source, &rows)?;
        }
        let numerals = Numerals::learn(separator, rows.iter().flatten().map(|cell| &cell.text[..]));
        Ok(Self {
            source: source.clone(),
            headers,
            rows,
            numerals,
        })
    }

    /// The column with this header, whatever its letter case, spaces, `_`, `-` and `.`.
    pub fn column(&self, name: &str) -> Option<usize> {
        let key = |text: &str| {
            text.to_lowercase()
                .replace([' ', '\u{A0}', '\n', '_', '-', '.'], "")
        };
        let exact = self.headers.iter().position(|header| header.text == name);
        exact.or_else(|| {
            self.headers
                .iter()
                .position(|header| key(&header.text) == key(name))
        })
    }

    /// The number in a cell, or `None` if it is empty or NA.
    pub fn number(&self, row: usize, column: usize) -> Result<Option<f64>> {
        let cell = &self.rows[row][column];
        self.numerals.read(&cell.text).map_err(|error| {
            error
                .at(&self.source, cell.span)
                .with_note(format!("in the column `{}`", self.headers[column].text))
                .into()
        })
    }
}

/// The separator, where a blank stands for any run of blanks, and the offset of the first row.
fn separator(text: &str) -> (u8, usize) {
    let first = text.lines().next().unwrap_or("");
    if let Some(&[separator, ..]) = first
        .trim_start_matches('"')
        .strip_prefix("sep=")
        .map(str::as_bytes)
        && separator.is_ascii()
    {
        return (separator, first.len());
    }
    let lines = text
        .lines()
        .map(str::trim)
        .filter(|line| !line.is_empty() && !line.starts_with('#'));
    let unquoted: Vec<String> = lines
        .take(200)
        .map(|line| line.split('"').step_by(2).collect::<Vec<_>>().join("x"))
        .collect();
    let separates = |line: &str, mark: u8| match mark {
        // A tab beside another separator is only padding.
        b'\t' => {
            line.contains('\t')
                && ![",\t", "\t,", ";\t", "\t;"]
                    .iter()
                    .any(|padded| line.contains(padded))
        }
        _ => line.as_bytes().contains(&mark),
    };
    // Titles and notes can outnumber the rows of a small table, so lines that begin like data decide.
    let data: Vec<&String> = unquoted
        .iter()
        .filter(|line| line.starts_with(|first: char| first.is_ascii_digit() || first == '-'))
        .collect();
    let sample = if data.is_empty() {
        unquoted.iter().collect()
    } else {
        data
    };
    let is_common =
        |mark: &u8| 2 * sample.iter().filter(|line| separates(line, *mark)).count() > sample.len();
    // Decimal commas between blanks are told from separators by the header, which has none.
    let is_in_header = |mark: &u8| {
        *mark != b','
            || !is_common(&b' ')
            || unquoted
                .iter()
                .any(|line| line.contains(',') && line.contains(char::is_alphabetic))
    };
    (
        b"\t;,| "
            .iter()
            .copied()
            .find(|mark| is_common(mark) && is_in_header(mark))
            .unwrap_or(b','),
        0,
    )
}

fn split(
    source: &Source,
    separator: u8,
    mut position: usize,
) -> Result<Vec<Vec<Cell>>, Diagnostic> {
    let text = source.text();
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
    let (mut rows, mut row, mut count) = (Vec::new(), Vec::new(), 0);
    while position <= bytes.len() {
        let start = find(position, &|byte| !is_padding(byte));
        let rest = &text[start..];
        if row.is_empty()
            && rest.trim_start_matches('"').starts_with('#')
            && !rest.starts_with("#N/A")
            && !is_numbering_header(rest, separator, &rows)
        {
            position = find(start, &|byte| *byte == b'\n') + 1;
            continue;
        }
        let (content, end) = if rest.starts_with('"') {
            let mut close = start;
            loop {
                close = find(close + 1, &|byte| *byte == b'"');
                if bytes.get(close + 1) != Some(&b'"') {
                    break;
                }
                close += 1;
            }
            if close == bytes.len() {
                return Err(Diagnostic::error("this quotation mark is never closed")
                    .at(source, Span::new(start, start + 1)));
            }
            let end = find(close + 1, &ends_cell);
            (
                text[start + 1..close].replace("\"\"", "\"") + &text[close + 1..end],
                end,
            )
        } else {
            let end = find(start, &ends_cell);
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
        count += 1;
        if count > InputLimit::ArrayCells.get() {
            return Err(
                InputLimit::ArrayCells.exceeded(format_args!("the table in {}", source.name()))
            );
        }
        if matches!(bytes.get(end), None | Some(b'\n')) && !row.is_empty() {
            let next = Vec::with_capacity(row.len().min(64));
            rows.push(std::mem::replace(&mut row, next));
        }
        position = end + 1;
    }
    Ok(rows)
}

/// A first row such as `#,year,catch` is a header, not a comment.
fn is_numbering_header(line: &str, separator: u8, earlier: &[Vec<Cell>]) -> bool {
    earlier.is_empty()
        && separator != b' '
        && matches!(line.as_bytes(), [b'#', mark, next, ..] if *mark == separator && next.is_ascii_alphabetic())
}

/// The number of cells up to the last that is not empty.
fn extent(row: &[Cell]) -> usize {
    row.iter()
        .rposition(|cell| !cell.text.is_empty())
        .map_or(0, |last| last + 1)
}

fn filled(row: &[Cell]) -> usize {
    row.iter().filter(|cell| !cell.text.is_empty()).count()
}

fn whole(row: &[Cell]) -> Span {
    Span {
        start: row[0].span.start,
        end: row[row.len() - 1].span.end,
    }
}

fn is_quoted(source: &Source, cell: &Cell) -> bool {
    source.text()[cell.span.start as usize..].starts_with('"')
}

/// The header is the first row as full as the data, unless it is a title with a row of words under it.
fn header_row(rows: &[Vec<Cell>]) -> usize {
    let has_number = |row: &[Cell]| row.iter().any(|cell| is_number(&cell.text));
    let mut widths: Vec<usize> = rows
        .iter()
        .take(200)
        .filter(|row| has_number(row))
        .map(|row| filled(row))
        .collect();
    widths.sort_unstable();
    let Some(&usual) = widths.get(widths.len() / 2) else {
        return 0;
    };
    // The corner above row labels may be empty.
    let is_full = |row: &[Cell]| {
        filled(row) + usize::from(row[0].text.is_empty() && filled(row) > 1) >= usual
    };
    let mut header = rows.iter().position(|row| is_full(row)).unwrap_or(0);
    let is_words = |row: &[Cell]| {
        filled(row) >= usual
            && row
                .iter()
                .all(|cell| cell.text.is_empty() || is_text(&cell.text))
    };
    while rows
        .get(header + 1)
        .is_some_and(|next| is_words(next) && filled(next) >= filled(&rows[header]))
        && rows
            .get(header + 2)
            .is_some_and(|after| has_number(after) || is_words(after))
    {
        header += 1;
    }
    // A row of data was taken because the header above it is short, which the caller reports.
    let is_data =
        !rows[header].iter().any(|cell| is_text(&cell.text)) && !rows[header][0].text.is_empty();
    if is_data {
        header.saturating_sub(1)
    } else {
        header
    }
}

/// Drops notes under the table: rows with nothing but words in their first cell.
fn drop_footnotes(rows: &mut Vec<Vec<Cell>>) {
    let is_note = |row: &Vec<Cell>| {
        extent(row) == 1
            && row[0]
                .text
                .starts_with(|first: char| first.is_alphabetic() || first == '*')
            && is_text(&row[0].text)
    };
    let kept = rows.len() - rows.iter().rev().take_while(|row| is_note(row)).count();
    if kept > 0 && rows[..kept].iter().all(|row| is_number(&row[0].text)) && extent(&rows[0]) > 1 {
        rows.truncate(kept);
    }
}

/// Drops a last row of totals under years or other numbers. Under names it might be one of them.
fn drop_totals(source: &Source, rows: &mut Vec<Vec<Cell>>) -> Result<(), Diagnostic> {
    let Some((last, above)) = rows.split_last() else {
        return Ok(());
    };
    if ["total", "totals", "sum", "grand total"]
        .contains(&last[0].text.to_lowercase().trim_end_matches(':'))
    {
        if !above.iter().all(|row| is_number(&row[0].text)) {
            return Err(Diagnostic::error("this looks like a row of totals")
                .at(source, last[0].span)
                .with_hint("remove it, or give it another label if it is data"));
        }
        rows.pop();
    }
    Ok(())
}

/// In a single column a blank line may be a missing value, and dropping it would shift the rest.
fn refuse_gaps(source: &Source, rows: &[Vec<Cell>]) -> Result<(), Diagnostic> {
    for pair in rows.windows(2) {
        let between = &source.text()[pair[0][0].span.end as usize..pair[1][0].span.start as usize];
        if between.matches('\n').count() > 1 && !between.contains('#') {
            return Err(Diagnostic::error(
                "the blank line before this value could be a missing value or just a gap",
            )
            .at(source, pair[1][0].span)
            .with_hint("write NA there, or remove the line"));
        }
    }
    Ok(())
}
