//! From a stock's files to a [`Stock`](super::stock::Stock).

pub mod check;
mod csv;
mod discards;
pub mod discover;
mod entry;
pub mod files;
mod fleets;
pub mod folder;
pub mod load;
mod lowestoft;

use super::grid::Range;
use crate::diagnostic::Diagnostic;

/// The most years and ages that a stock or a table may span.
const MOST_YEARS: usize = 1000;
const MOST_AGES: usize = 200;

fn check_size(years: Range, ages: Range) -> Result<(), Diagnostic> {
    for (range, most, what) in [(years, MOST_YEARS, "years"), (ages, MOST_AGES, "ages")] {
        if range.len() > most {
            return Err(Diagnostic::error(format!(
                "the {what} {range} are more than the {most} allowed"
            ))
            .with_hint("look for a mistyped year or age"));
        }
    }
    Ok(())
}
