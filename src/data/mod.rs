//! Data and initial-value files, as named arrays.

pub(crate) mod coda;
mod columns;
mod json;
mod list;
mod list_writer;
mod numerals;
mod rectangular;
mod released;
mod scanner;
mod table;
#[cfg(test)]
mod tests;
mod values;

use crate::diagnostic::{Diagnostic, Result, Source};
use scanner::Scanner;

pub(crate) use list_writer::ListWriter;
pub(crate) use released::without_dropped_rows;
pub(crate) use table::Table;
pub(crate) use values::{Array, Values, describe};

/// Reads a BUGS list, BUGS rectangular data, an R dump, JSON or CSV columns, whichever it is.
pub(crate) fn parse(source: &Source) -> Result<Values> {
    let mut scanner = Scanner::new(source);
    match scanner.peek() {
        None => Err(Diagnostic::error(format!("{} is empty", source.name()))
            .with_hint("a file with no values on purpose should hold `list()`")
            .into()),
        _ if is_table(source) => columns::parse(source),
        Some(b'{' | b'[') => json::parse(&mut scanner),
        _ if list::starts_dump(&scanner) => list::parse_dump(&mut scanner),
        _ => blocks(&mut scanner),
    }
}

fn is_table(source: &Source) -> bool {
    let mut scanner = Scanner::new(source);
    !(matches!(scanner.peek(), None | Some(b'{' | b'['))
        || list::starts_dump(&scanner)
        || list::starts_list(&scanner)
        || rectangular::starts_header(&scanner))
}

/// One BUGS file may hold several lists and rectangles, and stray closing marks after them.
fn blocks(scanner: &mut Scanner) -> Result<Values> {
    let mut values = Values::default();
    while scanner.peek().is_some() {
        if list::starts_list(scanner) {
            values.merge(list::parse_list(scanner)?)?;
        } else if rectangular::starts_header(scanner) {
            values.merge(rectangular::parse(scanner)?)?;
        } else if !scanner.eat_word("END") && !scanner.eat(b';') && !scanner.eat(b')') {
            let hint = "look for a `)` too many before this; start remarks with `#`";
            return Err(scanner
                .expected("the end of the data")
                .with_hint(hint)
                .into());
        }
    }
    Ok(values)
}
