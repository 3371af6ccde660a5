//! A file of values by year and age.

use super::reader::Reader;
use crate::diagnostic::{Diagnostic, Result, Source};
use crate::fisheries::grid::{Grid, Range};
use crate::fisheries::input::check_size;

/// A table file, with negative values read as missing.
pub struct Table {
    /// What the file says it holds. Only an index file makes this trustworthy.
    pub code: i32,
    pub grid: Grid,
    /// Whether it has one value a year, which the grid repeats over the ages.
    pub by_year: bool,
    pub notes: Vec<Diagnostic>,
}

/// The content code, years and ages.
fn heading(reader: &mut Reader) -> Result<(i32, Range, Range)> {
    let ([_, code], _) = reader.whole("the sex and content codes")?;
    Ok((
        code,
        reader.range("the first and last year")?,
        reader.range("the first and last age")?,
    ))
}

pub fn has_table_heading(source: &Source) -> bool {
    heading(&mut Reader::new(source))
        .is_ok_and(|(code, years, ages)| code < 100 && ages.last < years.first)
}

pub fn table(source: &Source) -> Result<Table> {
    let mut reader = Reader::new(source);
    let (code, years, ages) = heading(&mut reader)?;
    let ([layout], line) = reader.whole("the layout code (DFI)")?;
    check_size(years, ages).map_err(|error| error.at(source, line.span))?;
    let once = Range::new(years.first, years.first);
    let rows = match layout {
        1 => reader.rows(years, ages.len(), "")?,
        2 => reader.rows(once, ages.len(), "")?,
        3 => reader.rows(once, 1, "")?,
        5 => reader.rows(years, 1, "")?,
        _ => {
            let hint = "use 1 (a row a year), 2 (one row for all years), 3 (one value) or 5 (a value a year)";
            return Err(reader
                .error(line, format!("the layout code (DFI) {layout} is not read"))
                .with_hint(hint)
                .into());
        }
    };
    let grid = Grid::from_fn(years, ages, |year, age| {
        let row = &rows[years.index(year).min(rows.len() - 1)];
        row[ages.index(age).min(row.len() - 1)].filter(|&value| value >= 0.0)
    });
    let warning = reader.peek().filter(|line| line.is_numeric()).map(|line| {
        Diagnostic::warning(
            "data",
            format!(
                "{} has more rows than its heading ({years}) calls for; they are ignored",
                source.name()
            ),
        )
        .at(source, line.span)
    });
    Ok(Table {
        code,
        grid,
        by_year: layout == 5,
        notes: reader.notes.into_iter().chain(warning).collect(),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(body: &str) -> Result<Table> {
        table(&Source::new(
            "t.dat",
            &format!("A title\n1\t2\t\n 2001 2002 \n1 3\n{body}"),
        ))
    }

    fn values(body: &str) -> Vec<f64> {
        read(body)
            .unwrap()
            .grid
            .cells()
            .map(|cell| cell.2)
            .collect()
    }

    #[test]
    fn each_layout_fills_the_table() {
        assert_eq!(
            values("1\n1 2 4e+05 99\n\n# note\n0 -1 NA\n"),
            [1.0, 2.0, 4e5, 0.0]
        );
        assert_eq!(values("2\n1 2 3\n"), [1.0, 2.0, 3.0, 1.0, 2.0, 3.0]);
        assert_eq!(values("3\n0.2D0\n"), [0.2; 6]);
        assert_eq!(values("5\n7\n8\n"), [7.0, 7.0, 7.0, 8.0, 8.0, 8.0]);
    }

    #[test]
    fn rows_may_wrap() {
        assert_eq!(
            values("1\n1 2\n3\n4 5\n6\n"),
            [1.0, 2.0, 3.0, 4.0, 5.0, 6.0]
        );
    }

    #[test]
    fn short_rows_and_decimal_commas_are_refused_with_their_line() {
        for (body, cause) in [
            ("1\n1 2 3\n4 5\n", "expected 3 values"),
            ("1\n1 2 3\n4,5 6 7\n", "`4,5`"),
        ] {
            let error = read(body).err().unwrap().to_string();
            assert!(
                error.contains(cause) && error.contains("t.dat:7"),
                "{error}"
            );
        }
        assert!(
            read("1\n1 2 3\n")
                .err()
                .unwrap()
                .to_string()
                .contains("ends before the row for 2002")
        );
    }

    #[test]
    fn a_column_of_years_does_not_shift_the_ages() {
        let body = "1\n2001 1 2 3\n2002 4 5 6\n";
        assert_eq!(values(body), [1.0, 2.0, 3.0, 4.0, 5.0, 6.0]);
        assert!(
            read(body).unwrap().notes[0]
                .message
                .contains("start with their years")
        );
        assert_eq!(
            values("5\n2001 7\n2002 8\n"),
            [7.0, 7.0, 7.0, 8.0, 8.0, 8.0]
        );
        for (rows, cause) in [
            ("2001 1\n2002 2\n2003 3", "lack 2 values"),
            (
                "2002 1 1\n2003 2 2\n2004 3 3",
                "not with those of the heading",
            ),
        ] {
            let source = Source::new("t.dat", &format!("Title\n1 2\n2001 2003\n1 2\n1\n{rows}"));
            let error = table(&source).err().unwrap().to_string();
            assert!(
                error.contains(cause) && error.contains("t.dat:6"),
                "{error}"
            );
        }
    }

    #[test]
    fn surplus_values_are_told() {
        let told = |body| read(body).unwrap().notes[0].to_string();
        assert!(told("1\n1 2 3 9\n4 5 6 9\n").starts_with("note: not read: 1 value at the end"));
        let uneven = told("1\n1 2 3\n4 5 000 6\n");
        assert!(
            uneven.starts_with("warning") && uneven.contains("t.dat:7"),
            "{uneven}"
        );
        assert!(read("1\n1 2 3 in 2001\n4 5 6\n").unwrap().notes.is_empty());
    }
}
