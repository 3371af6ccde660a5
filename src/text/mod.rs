//! Files as people save them, turned into clean text.

mod decode;
mod document;
mod node_name;
mod odc;
#[cfg(test)]
pub(crate) mod odc_writer;
mod pieces;
mod roles;
#[cfg(test)]
mod tests;
mod typography;
mod workbook;

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use sha2::{Digest, Sha256};

use crate::diagnostic::{Diagnostic, Result, Source};
use crate::limits::InputLimit;
use workbook::{Workbook, is_workbook};

pub(crate) use document::Document;
pub(crate) use node_name::NodeName;
pub(crate) use roles::Usage;
pub(crate) use typography::plain;
pub(crate) use workbook::{
    EXTENSIONS as WORKBOOK_EXTENSIONS, error_value_hint, split_sheet, starts_with_error_value,
};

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

/// Reads a table: a text file, a workbook's only sheet, or the sheet that `FILE#SHEET` names.
pub(crate) fn read_table(path: &Path) -> Result<Source> {
    let (file, sheet) = locate(path);
    let (name, bytes) = (file.to_string_lossy(), read_bytes(file)?);
    match sheet {
        _ if is_workbook(&bytes) => Ok(Workbook::open(&name, &bytes)?.sheet(sheet)?),
        None => from_bytes(&name, &bytes),
        Some(sheet) => Err(no_sheets(&name, sheet).into()),
    }
}

/// Every table of a file: a workbook's sheets that are not empty, with their names, or else its text.
pub(crate) fn read_tables(path: &Path) -> Result<Vec<(Option<String>, Source)>> {
    let (name, bytes) = (path.to_string_lossy(), read_bytes(path)?);
    if !is_workbook(&bytes) {
        return Ok(vec![(None, from_bytes(&name, &bytes)?)]);
    }
    let sheets = Workbook::open(&name, &bytes)?.filled_sheets()?.into_iter();
    Ok(sheets.map(|(name, text)| (Some(name), text)).collect())
}

/// Reads a file's model or script, its data, or its initial values for each chain.
///
/// The file may be an `.odc` document and may mix these with prose. `FILE#2` names its second piece.
/// Data and initial values may also be a sheet of a workbook.
pub(crate) fn read_part(path: &Path, part: Part) -> Result<Vec<Source>> {
    let (file, piece) = locate(path);
    let (name, bytes) = (file.to_string_lossy(), read_bytes(file)?);
    if is_workbook(&bytes) && matches!(part, Part::Data | Part::Inits) {
        return Ok(vec![Workbook::open(&name, &bytes)?.sheet(piece)?]);
    }
    Document::new(&name, &bytes)?.part(part, piece_number(&name, piece)?)
}

/// The data or initial values that stand beside a model in its own file, which may be none.
pub(crate) fn companions(model: &Path, part: Part) -> Result<Vec<Source>> {
    // A pipe has been emptied by reading the model.
    if model.exists() && !model.is_file() {
        return Ok(Vec::new());
    }
    let (file, piece) = locate(model);
    let name = file.to_string_lossy();
    Document::new(&name, &read_bytes(file)?)?.companions(part, piece_number(&name, piece)?)
}

/// As [`read`], for bytes that are already in memory.
pub(crate) fn from_bytes(name: &str, bytes: &[u8]) -> Result<Source> {
    Ok(Document::new(name, bytes)?.source)
}

/// Splits `FILE#2` or `WORKBOOK#SHEET` into the file and its piece.
pub(crate) fn split_piece(path: &str) -> Option<(&str, &str)> {
    let is_numbered = |(_, piece): &(&str, &str)| piece.parse::<usize>().is_ok();
    split_sheet(path).or_else(|| path.rsplit_once('#').filter(is_numbered))
}

fn locate(path: &Path) -> (&Path, Option<&str>) {
    match path.to_str().and_then(split_piece) {
        Some((file, piece)) if !path.exists() => (Path::new(file), Some(piece)),
        _ => (path, None),
    }
}

fn piece_number(name: &str, piece: Option<&str>) -> Result<Option<usize>, Diagnostic> {
    piece
        .map(|piece| piece.parse().map_err(|_| no_sheets(name, piece)))
        .transpose()
}

fn no_sheets(name: &str, sheet: &str) -> Diagnostic {
    Diagnostic::error(format!("{name} is plain text, and has no sheet `{sheet}`"))
        .with_hint(format!("leave out `#{sheet}`"))
}

fn read_bytes(path: &Path) -> Result<Vec<u8>> {
    let name = path.to_string_lossy();
    if path.is_dir() {
        return Err(Diagnostic::error(format!("{name} is a folder, not a file")).into());
    }
    let file = File::open(path).map_err(|error| unreadable(&name, &error))?;
    let size = file.metadata().map_or(0, |metadata| metadata.len());
    if size > InputLimit::FileBytes.get() as u64 {
        return Err(InputLimit::FileBytes
            .exceeded(format_args!("the file {name}"))
            .into());
    }
    read_stream(&name, file, size as usize)
}

/// Reads to the end of a stream whose length may be unknown, such as a pipe.
pub(crate) fn read_stream(name: &str, stream: impl Read, expected_size: usize) -> Result<Vec<u8>> {
    let limit = InputLimit::FileBytes.get();
    let mut bytes = Vec::with_capacity(expected_size + 1);
    stream
        .take(limit as u64 + 1)
        .read_to_end(&mut bytes)
        .map_err(|error| unreadable(name, &error))?;
    if bytes.len() > limit {
        return Err(InputLimit::FileBytes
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

/// The SHA-256 of the text, in hexadecimal.
pub(crate) fn checksum(text: &str) -> String {
    Sha256::digest(text)
        .iter()
        .map(|byte| format!("{byte:02x}"))
        .collect()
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
