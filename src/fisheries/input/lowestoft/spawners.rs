//! ICA's file of indices of spawning biomass.

use super::reader::Reader;
use crate::diagnostic::{Result, Source};
use crate::fisheries::grid::{Range, Series};

/// The indices in an ICA file of spawning biomass; `None` if this is another kind of file.
///
/// It has a title, the counts of indices and of years, the headings `'YEAR' 'VPA' 'NAME'...`, and a row a year.
pub fn spawner_indices(source: &Source) -> Option<Result<Vec<(String, Series)>>> {
    let mut reader = Reader::new(source);
    let ([count, years], line) = reader.whole("").ok()?;
    let heading = reader.line("").ok()?.text;
    let is_quote = |letter: char| "'\"".contains(letter);
    let names: Vec<&str> = match heading.contains(is_quote) {
        true => heading
            .split(is_quote)
            .map(str::trim)
            .filter(|name| !name.is_empty())
            .collect(),
        false => heading.split_whitespace().collect(),
    };
    let [year, vpa, names @ ..] = &names[..] else {
        return None;
    };
    if !year.eq_ignore_ascii_case("year") || !vpa.eq_ignore_ascii_case("vpa") {
        return None;
    }
    let mut read = || {
        let mut indices: Vec<_> = names
            .iter()
            .map(|name| (name.to_string(), Series::new()))
            .collect();
        let mut seen = Vec::new();
        while let Some(line) = reader.peek() {
            let values = reader.values(line, 2 + names.len(), "a year's row")?;
            let ([year], _) = reader.whole("the year")?;
            if seen.contains(&year) || !(0..=Range::LARGEST).contains(&year) {
                return Err(reader
                    .error(
                        line,
                        format!("the year {year} is impossible, or is given twice"),
                    )
                    .into());
            }
            seen.push(year);
            for (index, value) in indices.iter_mut().zip(&values[2..]) {
                index.1.extend(
                    value
                        .filter(|&value| value >= 0.0)
                        .map(|value| (year, value)),
                );
            }
        }
        if [names.len(), seen.len()] != [count as usize, years as usize] {
            let message = format!(
                "this line promises {count} indices in {years} years, but {} in {} follow",
                names.len(),
                seen.len()
            );
            return Err(reader.error(line, message).into());
        }
        Ok(indices)
    };
    Some(read())
}
