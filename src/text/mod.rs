//! Files as people save them, turned into clean text.

mod decode;
mod typography;

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use crate::diagnostic::{Diagnostic, Result, Source};
use crate::limits::Limit;

pub(crate) use typography::plain;

/// What a file, or a piece of a document, is wanted as.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Part {
    Model,
    Data,
    Inits,
    Script,
}

/// Reads a text file in any common encoding, with LF line ends and plain punctuation.
pub(crate) fn read(path: &Path) -> Result<Source> {
    from_bytes(&path.to_string_lossy(), &read_bytes(path)?)
}

/// Reads the pieces of a file that are of the wanted kind.
pub(crate) fn read_part(path: &Path, _part: Part) -> Result<Vec<Source>> {
    Ok(vec![read(path)?])
}

/// As [`read`], for bytes that are already in memory.
pub(crate) fn from_bytes(name: &str, bytes: &[u8]) -> Result<Source> {
    Ok(Source::new(name, &plain(&decode::decode(name, bytes)?)))
}

fn read_bytes(path: &Path) -> Result<Vec<u8>> {
    let name = path.to_string_lossy();
    if path.is_dir() {
        return Err(Diagnostic::error(format!("{name} is a folder, not a file")).into());
    }
    let file = File::open(path).map_err(|error| unreadable(&name, &error))?;
    let size = file.metadata().map_or(0, |metadata| metadata.len());
    if size > Limit::FileBytes.get() as u64 {
        return Err(Limit::FileBytes
            .exceeded(format_args!("the file {name}"))
            .into());
    }
    read_stream(&name, file, size as usize)
}

/// Reads to the end of a stream whose length may be unknown, such as a pipe.
pub(crate) fn read_stream(name: &str, stream: impl Read, expected_size: usize) -> Result<Vec<u8>> {
    let limit = Limit::FileBytes.get();
    let mut bytes = Vec::with_capacity(expected_size + 1);
    stream
        .take(limit as u64 + 1)
        .read_to_end(&mut bytes)
        .map_err(|error| unreadable(name, &error))?;
    if bytes.len() > limit {
        return Err(Limit::FileBytes
            .exceeded(format_args!("the file {name}"))
            .into());
    }
    Ok(bytes)
}

fn unreadable(name: &str, error: &io::Error) -> Diagnostic {
    match error.kind() {
        io::ErrorKind::NotFound => {
            Diagnostic::error(format!("cannot read {name}: there is no such file"))
                .with_hint("check the spelling, the letter case and the working folder")
        }
        _ => Diagnostic::error(format!("cannot read {name}: {error}")),
    }
}

/// Text as one CSV field, quoted where needed, that a spreadsheet will not run as a formula.
pub(crate) fn csv_field(text: &str) -> String {
    let is_number = text.parse::<f64>().is_ok_and(f64::is_finite);
    let is_formula =
        text.starts_with(['\t', '\r']) || text.trim_start().starts_with(['=', '+', '-', '@']);
    let guard = if is_formula && !is_number { "'" } else { "" };
    if text.contains([',', ';', '"', '\n', '\r', '\t']) || text.trim() != text {
        format!("\"{guard}{}\"", text.replace('"', "\"\""))
    } else {
        format!("{guard}{text}")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn csv_fields_stay_text() {
        assert_eq!(csv_field("b[1]"), "b[1]");
        assert_eq!(csv_field("b[1,2]"), "\"b[1,2]\"");
        assert_eq!(csv_field("say \"no\""), "\"say \"\"no\"\"\"");
        assert_eq!(csv_field("=1+1"), "'=1+1");
        assert_eq!(csv_field(" @SUM(A1,A2)"), "\"' @SUM(A1,A2)\"");
        assert_eq!(csv_field("-1.5"), "-1.5");
    }

    #[test]
    fn a_missing_file_and_a_folder_are_named() {
        let folder = tempfile::tempdir().unwrap();
        assert!(
            read(folder.path())
                .unwrap_err()
                .to_string()
                .contains("is a folder")
        );
        let missing = read(&folder.path().join("absent.txt"))
            .unwrap_err()
            .to_string();
        assert!(
            missing.contains("absent.txt: there is no such file"),
            "{missing}"
        );
    }
}
