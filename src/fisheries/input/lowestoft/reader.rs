//! The lines and rows of numbers that all Lowestoft files are made of.

use crate::diagnostic::{Diagnostic, Result, Source, Span, count};
use crate::fisheries::grid::Range;

/// The numbers that could be years in a row's first column.
const YEARS: std::ops::RangeInclusive<f64> = 1800.0..=2200.0;

/// A line that is not blank.
#[derive(Clone, Copy)]
pub struct Line<'a> {
    pub text: &'a str,
    pub span: Span,
}

impl<'a> Line<'a> {
    pub fn fields(self) -> impl Iterator<Item = &'a str> {
        let data = self.text.split('#').next().unwrap_or_default();
        data.split_whitespace()
            .map(|field| field.trim_end_matches(','))
            .filter(|field| !field.is_empty())
    }

    pub fn is_comment(self) -> bool {
        self.text.starts_with('#')
    }

    pub fn is_numeric(self) -> bool {
        !self.is_comment() && self.fields().take(2).all(|field| number(field).is_some())
    }
}

/// A line, and the values that it starts with.
type Row<'a> = (Line<'a>, Vec<Option<f64>>);

/// `Some(None)` is a missing value. Fortran writes exponents with a D.
pub fn number(field: &str) -> Option<Option<f64>> {
    if ["na", "nan"].contains(&field.to_lowercase().as_str()) {
        return Some(None);
    }
    field
        .replace(['D', 'd'], "e")
        .parse()
        .ok()
        .filter(|value: &f64| value.is_finite())
        .map(Some)
}

pub struct Reader<'a> {
    pub source: &'a Source,
    pub lines: Vec<Line<'a>>,
    pub next: usize,
    /// What was left out.
    pub notes: Vec<Diagnostic>,
}

impl<'a> Reader<'a> {
    /// A reader placed after the title, which may be blank, a comment or just years.
    pub fn new(source: &'a Source) -> Self {
        let mut start = 0;
        let mut lines = Vec::new();
        for whole in source.text().split('\n') {
            let text =
                whole.trim_matches(|letter: char| letter.is_whitespace() || letter == '\u{1a}');
            if !text.is_empty() {
                lines.push(Line {
                    text,
                    span: Span::new(start, start + whole.len()),
                });
            }
            start += whole.len() + 1;
        }
        let mut reader = Self {
            source,
            lines,
            next: 0,
            notes: Vec::new(),
        };
        let is_title = |line: Line| {
            let first = line.fields().next().and_then(number).flatten();
            !line.is_numeric() || first.is_none_or(|code| code >= 1000.0)
        };
        while reader.peek().is_some_and(is_title) {
            reader.next += 1;
        }
        reader
    }

    pub fn peek(&mut self) -> Option<Line<'a>> {
        while self.lines.get(self.next)?.is_comment() {
            self.next += 1;
        }
        Some(self.lines[self.next])
    }

    pub fn line(&mut self, what: &str) -> Result<Line<'a>> {
        let Some(last) = self.lines.last().map(|line| line.span) else {
            return Err(Diagnostic::error(format!("{} is empty", self.source.name())).into());
        };
        let Some(line) = self.peek() else {
            return Err(Diagnostic::error(format!("the file ends before {what}"))
                .at(self.source, last)
                .into());
        };
        self.next += 1;
        Ok(line)
    }

    pub fn error(&self, line: Line, message: String) -> Diagnostic {
        Diagnostic::error(message).at(self.source, line.span)
    }

    /// The first `count` values of a line.
    pub fn values(&self, line: Line, count: usize, what: &str) -> Result<Vec<Option<f64>>> {
        let parse = |field: &str| {
            number(field).ok_or_else(|| {
                self.error(line, format!("`{field}` is not a number, in {what}"))
                    .with_hint("separate values by blanks or tabs, and use a decimal point")
            })
        };
        let values: Vec<_> = line
            .fields()
            .take(count)
            .map(parse)
            .collect::<Result<_, _>>()?;
        if values.len() < count {
            let message = format!(
                "expected {count} values in {what}, but found {}",
                values.len()
            );
            return Err(self
                .error(line, message)
                .with_hint("write -1 or NA for a missing value")
                .into());
        }
        Ok(values)
    }

    pub fn whole<const N: usize>(&mut self, what: &str) -> Result<([i32; N], Line<'a>)> {
        let line = self.line(what)?;
        let mut whole = [0; N];
        for (place, value) in whole.iter_mut().zip(self.values(line, N, what)?) {
            let value = value.filter(|value| value.fract() == 0.0);
            *place = value
                .ok_or_else(|| self.error(line, format!("expected whole numbers for {what}")))?
                as i32;
        }
        Ok((whole, line))
    }

    pub fn range(&mut self, what: &str) -> Result<Range> {
        let (ends, line) = self.whole::<2>(what)?;
        Range::try_from(ends.to_vec())
            .map_err(|why| self.error(line, format!("{why}, in {what}")).into())
    }

    /// One row for each year. Rows may wrap over lines if the count of values then comes out exact.
    pub fn rows(
        &mut self,
        years: Range,
        width: usize,
        owner: &str,
    ) -> Result<Vec<Vec<Option<f64>>>> {
        let block: Vec<Line> = self.lines[self.next..]
            .iter()
            .copied()
            .take_while(|line| line.is_numeric() || line.is_comment())
            .collect();
        let fields = block.iter().flat_map(|line| line.fields());
        if let Some(values) = fields.map(number).collect::<Option<Vec<_>>>()
            && values.len() == years.len() * width
            && block.iter().filter(|line| !line.is_comment()).count() != years.len()
            && (width == 1 || wraps_evenly(&block, width))
        {
            self.next += block
                .iter()
                .rposition(|line| !line.is_comment())
                .map_or(0, |last| last + 1);
            return Ok(values.chunks(width).map(<[_]>::to_vec).collect());
        }
        let mut rows = Vec::new();
        for year in years.iter() {
            let what = format!("the row for {year}{owner}");
            let line = self.line(&what)?;
            self.values(line, width, &what)?;
            rows.push((line, line.fields().map_while(number).collect()));
        }
        self.drop_year_column(&mut rows, years, width, owner)?;
        self.note_surplus(&rows, width, owner);
        let values = |(_, mut values): Row| {
            values.truncate(width);
            values
        };
        Ok(rows.into_iter().map(values).collect())
    }

    /// A table pasted from a spreadsheet may keep its years, which would shift every age by one.
    fn drop_year_column(
        &mut self,
        rows: &mut [Row],
        years: Range,
        width: usize,
        owner: &str,
    ) -> Result<()> {
        let Some(&(line, ref values)) = rows.first() else {
            return Ok(());
        };
        let Some(first) = values[0].filter(|first| YEARS.contains(first) && first.fract() == 0.0)
        else {
            return Ok(());
        };
        let counts_up = (0..)
            .zip(&*rows)
            .all(|(step, row)| row.1[0] == Some(first + f64::from(step)));
        let are_its_years = first == f64::from(years.first);
        let has_room = rows.iter().all(|row| row.1.len() > width);
        if counts_up && are_its_years && has_room {
            rows.iter_mut().for_each(|row| _ = row.1.remove(0));
            let message = format!(
                "the rows{owner} in {} start with their years, which are not read as data",
                self.source.name()
            );
            self.notes
                .push(Diagnostic::note("data", message).at(self.source, line.span));
        } else if counts_up && rows.len() > 2 {
            let problem = match are_its_years {
                true => format!("and lack {} after them", count(width, "value")),
                false => format!("but not with those of the heading, {years}"),
            };
            let error = self.error(line, format!("the rows{owner} start with years, {problem}"));
            return Err(error
                .with_hint("remove the column of years; a row of a tuning file starts with its effort, or with 1")
                .into());
        }
        Ok(())
    }

    /// Narrowing the heading is the usual way to leave out ages. A few long rows are more likely slips.
    fn note_surplus(&mut self, rows: &[Row], width: usize, owner: &str) {
        let Some((line, values)) = rows.iter().find(|row| row.1.len() > width) else {
            return;
        };
        let name = self.source.name();
        let note = if rows.iter().all(|row| row.1.len() == values.len()) {
            let surplus = count(values.len() - width, "value");
            Diagnostic::note(
                "data",
                format!(
                    "not read: {surplus} at the end of each row{owner} in {name}, past the last age"
                ),
            )
        } else {
            Diagnostic::warning("data", format!("some rows{owner} in {name} have more than the {} that the heading calls for; the rest are ignored", count(width, "value")))
                .with_hint("look for a blank inside a number, or a value given twice")
        };
        self.notes.push(note.at(self.source, line.span));
    }
}

/// Whether every row of `width` values starts on a new line.
fn wraps_evenly(block: &[Line], width: usize) -> bool {
    let mut filled = 0;
    block.iter().all(|line| {
        filled = filled % width + line.fields().count();
        filled <= width
    })
}
