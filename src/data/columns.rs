//! A CSV table as model data: each column is a vector named by its header.

use super::numerals::is_number;
use super::rectangular::{Heading, assemble, heading};
use super::scanner::Scanner;
use super::table::Table;
use super::values::Values;
use crate::diagnostic::{Diagnostic, Error, Result, Source};

pub fn parse(source: &Source) -> Result<Values> {
    let table = Table::parse_unkeyed(source)?;
    let labels: Vec<Source> = table
        .headers
        .iter()
        .map(|header| Source::new(source.name(), &header.text))
        .collect();
    let (mut headings, mut columns, mut scalars) = (Vec::new(), Vec::new(), Vec::new());
    let mut first_slip = None;
    let mut named = Values {
        notes: table.notes.clone(),
        ..Values::default()
    };
    // A column with no header holds R's or pandas' row names.
    for (index, header) in table
        .headers
        .iter()
        .enumerate()
        .filter(|(_, header)| !header.text.is_empty())
    {
        let indexed = heading(&mut Scanner::new(&labels[index])).ok();
        let (name, indices) = indexed.map_or((&header.text[..], Vec::new()), |heading| {
            (heading.name, heading.indices)
        });
        let column: Result<Vec<f64>> = (0..table.rows.len())
            .map(|row| Ok(table.number(row, index)?.unwrap_or(f64::NAN)))
            .collect();
        named.columns.insert(name.to_owned());
        match column {
            Ok(column) => {
                if table.rows.len() > 1
                    && !column[0].is_nan()
                    && table.rows[1..].iter().all(|row| row[index].text.is_empty())
                    && indices.is_empty()
                {
                    scalars.push(name);
                }
                headings.push(Heading {
                    name,
                    indices,
                    span: header.span,
                });
                columns.push(column);
            }
            // Labels and remarks do no harm unless the model asks for them.
            Err(Error(errors)) => {
                if table.rows.iter().any(|row| is_number(&row[index].text)) {
                    first_slip.get_or_insert_with(|| Error(errors.clone()));
                }
                named
                    .left_aside
                    .extend(errors.into_iter().map(|error| (name.to_owned(), error)));
            }
        }
    }
    if headings.is_empty() {
        if let Some(error) = first_slip {
            return Err(error);
        }
        return Err(Diagnostic::error("no data found in this file")
            .at(source, table.headers[0].span)
            .with_hint("data may be a BUGS `list(...)`, BUGS rectangular data, an R dump, JSON, or CSV with a header row")
            .into());
    }
    let mut values = assemble(source, &headings, table.rows.len(), |row, column| {
        columns[column][row]
    })?;
    for name in scalars {
        let array = &mut values.arrays[name];
        array.shape.clear();
        array.values.truncate(1);
    }
    values.merge(named)?;
    Ok(values)
}
