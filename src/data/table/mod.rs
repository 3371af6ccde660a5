//! A table of text cells, from CSV as spreadsheets and people write it.
//!
//! The `csv` crate is not used, because messages need the place of each cell and because the
//! separator may be a run of blanks.

mod header;
mod rows;
mod separator;

use self::header::{above_row_names, header_row};
use self::rows::{Cell, Row, extent, filled, is_quoted, split, whole};
use self::separator::separator;
use super::numerals::{Numerals, is_number, is_text};
use crate::diagnostic::{Diagnostic, Result, Source, Span, count};

/// A header and the rows under it, all of one width.
#[derive(Debug, Clone)]
pub(crate) struct Table {
    pub source: Source,
    pub headers: Row,
    pub rows: Vec<Row>,
    /// What was left out or taken in a way that the user might not expect.
    pub notes: Vec<Diagnostic>,
    numerals: Numerals,
}

/// Rows that have separators but no values, in a table whose rows are known only by their place.
#[derive(Default)]
pub(super) struct EmptyRows {
    inner: Vec<Span>,
    /// Those with no data after them so far.
    pub last: Vec<Span>,
}

impl EmptyRows {
    /// The empty rows just before a row of data, which are missing values.
    pub fn followed_by_data(&mut self) -> Vec<Span> {
        self.inner.extend(&self.last);
        std::mem::take(&mut self.last)
    }

    /// R and pandas write missing values so, and a spreadsheet writes a gap in the same way.
    pub fn warnings(&self, source: &Source) -> Vec<Diagnostic> {
        let warning = |rows: &[Span], fate: &str, hint: &str| {
            let first = *rows.first()?;
            let message = format!(
                "{} in {} {fate}",
                count(rows.len(), "empty row"),
                source.name()
            );
            Some(
                Diagnostic::warning("data", message)
                    .at(source, first)
                    .with_hint(hint),
            )
        };
        let inner = warning(
            &self.inner,
            "taken as missing values",
            "write NA in a row that is missing, and remove one that is only a gap",
        );
        let last = warning(
            &self.last,
            "left out at the end of the table",
            "write NA in a row that is missing, and remove the others",
        );
        inner.into_iter().chain(last).collect()
    }
}

impl Table {
    /// A table whose rows say which year or age they are, so that an empty one means nothing.
    pub fn parse(source: &Source) -> Result<Self> {
        Self::read(source, true)
    }

    /// A table whose rows are known only by their place, so that dropping one would shift the rest.
    pub(super) fn parse_unkeyed(source: &Source) -> Result<Self> {
        Self::read(source, false)
    }

    fn read(source: &Source, is_keyed: bool) -> Result<Self> {
        let (separator, start) = separator(source.text());
        let (rows, comments) = split(source, separator, start)?;
        let (mut rows, empty): (Vec<Row>, Vec<Row>) =
            rows.into_iter().partition(|row| extent(row) > 0);
        if rows.is_empty() {
            return Err(Diagnostic::error(format!("{} is empty", source.name())).into());
        }
        let with_row_names = above_row_names(source, separator, &rows);
        let header = with_row_names.unwrap_or_else(|| header_row(&rows, is_keyed));
        let mut titles: Vec<Row> = rows.drain(..=header).collect();
        let mut table = Self {
            source: source.clone(),
            headers: titles.pop().unwrap_or_default(),
            rows,
            notes: Vec::new(),
            numerals: Numerals::default(),
        };
        table.leave_out(&titles, "above the header");
        if with_row_names.is_some() {
            table.add_corner();
        }
        if table.headers.iter().all(|cell| is_number(&cell.text)) {
            return Err(table
                .error(&table.headers, "this table has no header")
                .with_hint("add a first row that names the columns")
                .into());
        }
        table.drop_footnotes();
        table.drop_totals()?;
        table.sort_out_comments(comments, is_keyed);
        if table.rows.is_empty() {
            return Err(table
                .error(&table.headers, "this table has a header but no rows")
                .into());
        }
        table.square(separator)?;
        if !is_keyed {
            table.restore_empty_rows(empty)?;
        }
        table.note_unheaded_columns();
        let cells = table.rows.iter().flatten().map(|cell| &cell.text[..]);
        table.numerals = Numerals::learn(separator, cells);
        Ok(table)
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

    fn error(&self, row: &[Cell], message: impl Into<String>) -> Diagnostic {
        Diagnostic::error(message).at(&self.source, whole(row))
    }

    fn note(&mut self, span: Span, message: String) {
        self.notes
            .push(Diagnostic::note("data", message).at(&self.source, span));
    }

    /// Says that these rows are not read.
    fn leave_out(&mut self, rows: &[Row], place: &str) {
        if let Some(first) = rows.first() {
            let (rows, name) = (count(rows.len(), "line"), self.source.name());
            self.note(
                whole(first),
                format!("not read as data: {rows} {place} in {name}"),
            );
        }
    }

    /// Gives the column of row names an empty header.
    fn add_corner(&mut self) {
        let (span, first) = (self.headers[0].span, &self.rows[0][0]);
        if !is_quoted(&self.source, first) || !is_quoted(&self.source, &self.headers[0]) {
            let message = format!(
                "the header of {} is one cell short, so the first column is taken for row names",
                self.source.name()
            );
            self.note(first.span, message);
        }
        let text = String::new();
        self.headers.insert(0, Cell { text, span });
    }

    /// Drops notes under the table: rows with nothing but words in their first cell.
    fn drop_footnotes(&mut self) {
        let is_note = |row: &&Row| {
            extent(row) == 1
                && row[0]
                    .text
                    .starts_with(|first: char| first.is_alphabetic() || first == '*')
                && is_text(&row[0].text)
        };
        let rows = &mut self.rows;
        let kept = rows.len() - rows.iter().rev().take_while(is_note).count();
        if kept > 0
            && rows[..kept].iter().all(|row| is_number(&row[0].text))
            && extent(&rows[0]) > 1
        {
            let footnotes = rows.split_off(kept);
            self.leave_out(&footnotes, "under the table");
        }
    }

    /// Drops a last row of totals under years or other numbers. Under names it might be one of them.
    fn drop_totals(&mut self) -> Result<(), Diagnostic> {
        let Some((last, above)) = self.rows.split_last() else {
            return Ok(());
        };
        // A table may start in any column of a sheet.
        let column = last.iter().take_while(|cell| cell.text.is_empty()).count();
        let label = last[column].text.to_lowercase();
        if ["total", "totals", "sum", "grand total"].contains(&label.trim_end_matches(':')) {
            if !above
                .iter()
                .all(|row| row.get(column).is_some_and(|cell| is_number(&cell.text)))
            {
                return Err(self
                    .error(&last[column..=column], "this looks like a row of totals")
                    .with_hint("remove it, or give it another label if it is data"));
            }
            let totals = self.rows.split_off(above.len());
            self.leave_out(&totals, "of totals");
        }
        Ok(())
    }

    /// A full row that starts with `#` has a label such as `#2`, or has been put out of use.
    fn sort_out_comments(&mut self, mut comments: Vec<Row>, is_keyed: bool) {
        let source = self.source.clone();
        comments.retain(|row| {
            row[0].span.start > self.headers[0].span.start
                && row.len() >= extent(&self.headers)
                && (row[1..].iter().any(|cell| is_number(&cell.text))
                    || is_quoted(&source, &row[0]))
        });
        let has_labels = self.rows.is_empty() || self.rows.iter().any(|row| is_text(&row[0].text));
        let is_labelled = |row: &Row| {
            !is_keyed
                && has_labels
                && row[0]
                    .text
                    .trim_start_matches('#')
                    .starts_with(char::is_alphanumeric)
        };
        let (labelled, mut unused): (Vec<Row>, Vec<Row>) =
            comments.into_iter().partition(is_labelled);
        unused.retain(|row| filled(row) > 1);
        self.leave_out(&unused, "after `#`");
        if let Some(row) = labelled.iter().find(|row| !is_quoted(&source, &row[0])) {
            let message = format!(
                "`{}` is taken for a label, and its row for data",
                row[0].text
            );
            let warning = Diagnostic::warning("data", message).at(&source, row[0].span);
            self.notes.push(
                warning.with_hint("put a label in quotes, or a blank after the `#` of a comment"),
            );
        }
        self.insert(labelled);
    }

    /// Puts rows back in their places.
    fn insert(&mut self, rows: Vec<Row>) {
        self.rows.extend(rows);
        self.rows.sort_by_key(|row| row[0].span.start);
    }

    /// Gives every row the width of the header, less any empty margin.
    fn square(&mut self, separator: u8) -> Result<(), Diagnostic> {
        let width = extent(&self.headers);
        if let Some(row) = self
            .rows
            .iter()
            .find(|row| row.len() < width || extent(row) > width)
        {
            let cells = if row.len() < width {
                row.len()
            } else {
                extent(row)
            };
            let hint = if cells < width {
                "give every row a cell for each column, empty or NA where the value is missing"
            } else if separator == b',' {
                "a comma inside a number splits it: write decimals with a point, and no thousands separators"
            } else {
                "give every column a header, and remove whatever stands beside the table"
            };
            let message = format!(
                "this row has {}, but the header has {width}",
                count(cells, "cell")
            );
            return Err(self.error(row, message).with_hint(hint));
        }
        let indent = |row: &Row| row.iter().take_while(|cell| cell.text.is_empty()).count();
        let margin = self
            .rows
            .iter()
            .map(indent)
            .fold(indent(&self.headers), usize::min);
        for row in self.rows.iter_mut().chain([&mut self.headers]) {
            row.truncate(width);
            row.drain(..margin);
        }
        Ok(())
    }

    fn restore_empty_rows(&mut self, mut rows: Vec<Row>) -> Result<(), Diagnostic> {
        let (width, source) = (self.headers.len(), self.source.clone());
        let end = self.rows[self.rows.len() - 1][0].span.start;
        // A line of fewer separators, such as a stray tab, is as good as blank.
        rows.retain(|row| row[0].span.start > self.headers[0].span.start && row.len() >= width);
        let mut doubtful = EmptyRows::default();
        rows.retain_mut(|row| {
            let is_certain = is_quoted(&source, &row[0]) && width == 1;
            let is_inner = row[0].span.start < end;
            match (is_certain, is_inner) {
                (true, _) => {}
                (false, true) => doubtful.inner.push(whole(row)),
                (false, false) => doubtful.last.push(whole(row)),
            }
            row.truncate(width);
            is_certain || is_inner
        });
        self.insert(rows);
        self.notes.extend(doubtful.warnings(&source));
        if width == 1 {
            self.check_blank_lines()
        } else {
            Ok(())
        }
    }

    /// In a single column a blank line may be a missing value, and dropping it would shift the rest.
    fn check_blank_lines(&mut self) -> Result<(), Diagnostic> {
        let has_blank_line = |text: &str| {
            let mut lines = text.split_inclusive('\n').skip(1);
            lines.any(|line| line.ends_with('\n') && line.trim_matches([' ', '\n']).is_empty())
        };
        let (text, mut above) = (self.source.text(), self.headers[0].span);
        for row in &self.rows {
            if has_blank_line(&text[above.end as usize..row[0].span.start as usize]) {
                return Err(self
                    .error(
                        row,
                        "the blank line before this value could be a missing value or just a gap",
                    )
                    .with_hint("write NA there, or remove the line"));
            }
            above = row[0].span;
        }
        if has_blank_line(&text[above.end as usize..]) {
            let message = "the blank lines after this value are not taken as missing values";
            let warning = Diagnostic::warning("data", message).at(&self.source, above);
            self.notes
                .push(warning.with_hint("write NA there, or remove the lines"));
        }
        Ok(())
    }

    /// The first column may hold the row names of R or pandas, which need no header.
    fn note_unheaded_columns(&mut self) {
        for column in 1..self.headers.len() {
            let mut cells = self.rows.iter().map(|row| &row[column]);
            if self.headers[column].text.is_empty()
                && let Some(cell) = cells.find(|cell| is_number(&cell.text))
            {
                let message = format!(
                    "a column of {} has no header, and is not read",
                    self.source.name()
                );
                self.notes
                    .push(Diagnostic::warning("data", message).at(&self.source, cell.span));
            }
        }
    }
}
