//! Tells which mark separates a table's cells.

use crate::data::numerals::is_text;

/// The separator, where a blank stands for any run of blanks, and the offset of the first row.
pub fn separator(text: &str) -> (u8, usize) {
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
        .map(|line| line.trim_matches(' '))
        .filter(|line| !line.trim().is_empty() && !line.trim_start().starts_with('#'));
    if let Some(mark) = decimal_comma_column(lines.clone()) {
        return (mark, 0);
    }
    let unquoted: Vec<String> = lines
        .take(200)
        .map(|line| line.split('"').step_by(2).collect::<Vec<_>>().join("x"))
        .collect();
    let separates = |line: &str, mark: u8| match mark {
        // A tab beside another separator is only padding.
        b'\t' => {
            (line.trim().contains('\t')
                || (line.contains('\t') && !line.contains([',', ';', '|', ' '])))
                && ![",\t", "\t,", ";\t", "\t;"]
                    .iter()
                    .any(|padded| line.contains(padded))
        }
        _ => line.as_bytes().contains(&mark),
    };
    // Labels may hold other marks, but rarely as many in each row as in the header.
    let is_even = |mark: &u8| {
        let count = |line: &String| line.matches(char::from(*mark)).count();
        unquoted.len() > 1
            && unquoted
                .iter()
                .all(|line| separates(line, *mark) && count(line) == count(&unquoted[0]))
    };
    if let Some(&mark) = b"\t;,|".iter().find(|mark| is_even(mark)) {
        return (mark, 0);
    }
    // Titles and notes can outnumber the rows of a small table, so lines that begin like data decide.
    let data: Vec<&String> = unquoted
        .iter()
        .filter(|line| {
            line.trim_start()
                .starts_with(|first: char| first.is_ascii_digit() || first == '-')
        })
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

/// One column of numbers with decimal commas shows no separator, so this gives one that it lacks.
fn decimal_comma_column<'a>(mut lines: impl Iterator<Item = &'a str> + Clone) -> Option<u8> {
    let header = lines.next()?;
    let is_value = |line: &str| line.matches(',').count() <= 1 && !is_text(line);
    let is_column = !header.contains([',', ';', '\t', '|', ' '])
        && lines.clone().all(is_value)
        && lines.any(|line| line.contains(','));
    // R's write.csv2 quotes the header. From anyone else `1,234` stays in doubt.
    is_column.then_some(if header.starts_with('"') { b';' } else { b'\t' })
}
