//! Finds a table's header among the titles above it.

use super::rows::{Cell, Row, extent, filled, is_quoted};
use crate::data::numerals::{is_number, is_text};
use crate::diagnostic::Source;

/// The header of a table from R's write.table, which gives none to its row names.
pub fn above_row_names(source: &Source, separator: u8, rows: &[Row]) -> Option<usize> {
    let width = rows.last()?.len();
    let header = rows.iter().rposition(|row| row.len() != width)?;
    let body = &rows[header + 1..];
    let names = || body.iter().map(|row| &row[0]);
    // Between commas, the surplus cell may come from a decimal comma.
    let are_names = names().all(|name| is_quoted(source, name))
        || (separator != b','
            && (names().all(|name| is_text(&name.text))
                || names()
                    .zip(1..)
                    .all(|(name, number)| name.text.parse() == Ok(number))));
    // R does not quote numbers, so this tells a row of data from a header under a title.
    let has_value = body[0][1..]
        .iter()
        .any(|cell| !is_quoted(source, cell) && !is_text(&cell.text));
    (rows[header].len() + 1 == width
        && extent(&rows[header]) + 1 == width
        && body.iter().any(|row| extent(row) == width)
        && are_names
        && has_value)
        .then_some(header)
}

/// The header is the first row as full as the data, unless it is a title with a row of words under it.
///
/// Ages and years may head a column, but a model's variables have names.
pub fn header_row(rows: &[Row], may_have_numbers: bool) -> usize {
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
    let is_under_names = header > 0 && filled(&rows[header - 1]) > 1;
    if is_data || (is_under_names && !may_have_numbers && has_number(&rows[header])) {
        header.saturating_sub(1)
    } else {
        header
    }
}
