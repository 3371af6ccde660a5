//! Tables as the first release read them, for the runs that it stored.

use rustc_hash::FxHashSet;

use super::{Table, is_table};
use crate::diagnostic::Source;

/// That release dropped a row with no values, and one whose first cell starts with `#`. This is the
/// text without such rows, and their number; or `None` if it has none.
pub(crate) fn without_dropped_rows(source: &Source) -> Option<(Source, usize)> {
    let table = Table::parse_unkeyed(Some(source).filter(|source| is_table(source))?).ok()?;
    let dropped = table.rows.iter().filter(|row| {
        row.iter().all(|cell| cell.text.is_empty())
            || row[0].text.starts_with('#') && row[0].text != "#N/A"
    });
    let text = source.text();
    let line_start = |within: usize| text[..within].rfind('\n').map_or(0, |end| end + 1);
    let starts: FxHashSet<usize> = dropped
        .map(|row| line_start(row[0].span.start as usize))
        .collect();
    (!starts.is_empty()).then(|| {
        let mut end = 0;
        // An empty comment keeps the later lines' numbers.
        let lines = text.split_inclusive('\n').map(|line| {
            end += line.len();
            if starts.contains(&(end - line.len())) {
                "#\n"
            } else {
                line
            }
        });
        (
            Source::new(source.name(), &lines.collect::<String>()),
            starts.len(),
        )
    })
}
