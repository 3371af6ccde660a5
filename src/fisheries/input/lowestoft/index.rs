//! An index file, which lists a stock's other files.

use super::reader::{Line, Reader};
use crate::diagnostic::Source;

/// The file names in an index file; none if this is another kind of file.
pub fn index(source: &Source) -> Vec<String> {
    let mut reader = Reader::new(source);
    if !reader.whole::<1>("").is_ok_and(|([code], _)| code < 100)
        || reader.peek().is_none_or(Line::is_numeric)
    {
        return Vec::new();
    }
    let names = reader.lines[reader.next..]
        .iter()
        .filter(|line| !line.is_comment());
    names.map(|line| line.text.replace('\\', "/")).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_an_index_file_lists_names() {
        assert_eq!(
            index(&Source::new("i", "Stock\n1\ncaton.txt\nold\\canum.txt\n")),
            ["caton.txt", "old/canum.txt"]
        );
        assert!(index(&Source::new("t", "Stock\n1 2\n2001 2002\n")).is_empty());
    }
}
