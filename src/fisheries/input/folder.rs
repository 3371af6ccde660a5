//! The files in a stock's folder that could hold data, and which of them were not used.

use std::fs;
use std::path::{Path, PathBuf};

use super::files::{Files, SETTINGS_FILE};
use super::lowestoft;
use crate::diagnostic::{Diagnostic, Result, Source};
use crate::text::{self, WORKBOOK_EXTENSIONS};

const TABLE_EXTENSIONS: &[&str] = &["csv", "tsv"];
/// These may hold prose as well.
const TEXT_EXTENSIONS: &[&str] = &["", "dat", "txt", "idx", "ind", "ndx", "low", "tun", "prn"];
/// Data that a stock is not read from.
const OTHER_EXTENSIONS: &[&str] = &["rds", "rda", "rdata", "parquet", "json"];
/// A folder with one of these is another stock, an assessment or a run.
const APART: &[&str] = &[SETTINGS_FILE, "request.json", "run.json"];
/// A larger file is not read just to see whether it is data.
const GLANCE_BYTES: u64 = 1_000_000;

/// A file, or one sheet of a workbook.
pub struct DataFile {
    /// As `stock.toml` would name it.
    pub name: String,
    pub stem: String,
    pub extension: String,
    pub sheet: Option<String>,
    pub text: Result<Source>,
}

impl DataFile {
    /// Its name, with the sheet's if the workbook has several.
    pub fn title(&self) -> String {
        match &self.sheet {
            Some(sheet) if self.has_other_sheets() => {
                format!("{} {sheet}", self.stem)
            }
            _ => self.stem.clone(),
        }
    }

    pub fn has_other_sheets(&self) -> bool {
        text::split_sheet(&self.name).is_some()
    }

    pub fn is_tuning(&self) -> bool {
        self.text.as_ref().is_ok_and(lowestoft::looks_like_tuning)
    }
}

/// The folder's files by name, without hidden ones and the locks of office programs.
fn listing(folder: &Path) -> Result<Vec<(String, PathBuf)>> {
    let entries = fs::read_dir(folder.join(".")).map_err(|error| {
        Diagnostic::error(format!(
            "cannot read the folder {}: {error}",
            folder.display()
        ))
    })?;
    let mut files: Vec<(String, PathBuf)> = entries
        .flatten()
        .map(|entry| {
            (
                entry.file_name().to_string_lossy().into_owned(),
                folder.join(entry.file_name()),
            )
        })
        // A link to nothing is a file that cannot be read.
        .filter(|(name, path)| !name.starts_with(['.', '~']) && (path.is_file() || !path.exists()))
        .collect();
    files.sort();
    Ok(files)
}

/// The files of the folder and of those just under it, other than results and other stocks.
fn listing_with_subfolders(folder: &Path) -> Option<Vec<(String, PathBuf)>> {
    let mut files = listing(folder).ok()?;
    for entry in fs::read_dir(folder.join(".")).ok()?.flatten() {
        let (name, path) = (entry.file_name(), entry.path());
        let is_apart = APART.iter().any(|file| path.join(file).exists());
        if !is_apart && !name.to_string_lossy().starts_with('.') {
            let inside = listing(&path).into_iter().flatten();
            files.extend(inside.map(|(file, path)| (format!("{}/{file}", name.display()), path)));
        }
    }
    files.sort();
    Some(files)
}

fn extension(path: &Path) -> String {
    path.extension()
        .unwrap_or_default()
        .to_string_lossy()
        .to_lowercase()
}

/// The files and sheets that have an extension of data, or one that `is_role` accepts.
pub fn data_files(folder: &Path, is_role: impl Fn(&str) -> bool) -> Result<Vec<DataFile>> {
    let mut files = Vec::new();
    for (name, path) in listing(folder)? {
        let extension = extension(&path);
        let known = [TABLE_EXTENSIONS, TEXT_EXTENSIONS, &WORKBOOK_EXTENSIONS].concat();
        if !known.contains(&extension.as_str()) && !is_role(&extension) {
            continue;
        }
        let tables = match text::read_tables(&path) {
            Ok(tables) if tables.is_empty() => vec![(None, text::read_table(&path))],
            Ok(tables) => tables
                .into_iter()
                .map(|(sheet, text)| (sheet, Ok(text)))
                .collect(),
            Err(error) => vec![(None, Err(error))],
        };
        let has_several = tables.len() > 1;
        files.extend(tables.into_iter().map(|(sheet, text)| {
            DataFile {
                name: match &sheet {
                    Some(sheet) if has_several => format!("{name}#{sheet}"),
                    _ => name.clone(),
                },
                stem: path
                    .file_stem()
                    .unwrap_or_default()
                    .to_string_lossy()
                    .into(),
                extension: extension.clone(),
                sheet,
                text,
            }
        }));
    }
    Ok(files)
}

/// Whether more than one line is mostly numbers.
pub fn has_rows_of_numbers(source: &Source) -> bool {
    let is_row = |line: &&str| {
        let fields = || {
            line.split([' ', '\t', ',', ';', '"'])
                .filter(|field| !field.is_empty())
        };
        let numbers = fields()
            .filter(|field| field.parse::<f64>().is_ok())
            .count();
        numbers > 0 && 2 * numbers >= fields().count()
    };
    source.text().lines().filter(is_row).nth(1).is_some()
}

fn is_like_data(path: &Path) -> bool {
    let extension = extension(path);
    let has = |extensions: &[&str]| extensions.contains(&extension.as_str());
    if has(TABLE_EXTENSIONS) || has(&WORKBOOK_EXTENSIONS) || has(OTHER_EXTENSIONS) {
        return true;
    }
    let is_small = path.metadata().is_ok_and(|file| file.len() <= GLANCE_BYTES);
    let Some(Ok(source)) = is_small.then(|| text::read(path)) else {
        return has(TEXT_EXTENSIONS) && !extension.is_empty();
    };
    let is_blank = source.text().trim().is_empty() && !extension.is_empty();
    let is_lowestoft =
        lowestoft::has_table_heading(&source) || lowestoft::looks_like_tuning(&source);
    is_lowestoft
        || (has(TEXT_EXTENSIONS)
            && lowestoft::index(&source).is_empty()
            && (is_blank || extension == "dat" || has_rows_of_numbers(&source)))
}

/// Lists the data that were not read. `reserved` is whatever the fits name, whether they run or not.
pub fn unused(files: &Files, reserved: &[String]) -> Option<Diagnostic> {
    let identity = |name: &str| {
        let (file, sheet) =
            text::split_sheet(name).map_or((name, None), |(file, sheet)| (file, Some(sheet)));
        Some((fs::canonicalize(file).ok()?, sheet.map(str::to_lowercase)))
    };
    let paths = reserved
        .iter()
        .map(|name| files.path(name).to_string_lossy().into_owned());
    let used: Vec<_> = files
        .paths()
        .chain(paths)
        .filter_map(|name| identity(&name))
        .collect();
    let mut unused = Vec::new();
    for (name, path) in listing_with_subfolders(files.folder())? {
        let whole = fs::canonicalize(&path).ok();
        let of_this_file = used.iter().filter(|used| Some(&used.0) == whole.as_ref());
        let sheets: Vec<Option<&String>> = of_this_file.map(|used| used.1.as_ref()).collect();
        if sheets.is_empty() {
            unused.extend(is_like_data(&path).then_some(name));
        } else if !sheets.contains(&None) {
            let all = text::read_tables(&path)
                .into_iter()
                .flatten()
                .filter_map(|table| table.0);
            let others = all.filter(|sheet| !sheets.contains(&Some(&sheet.to_lowercase())));
            unused.extend(others.map(|sheet| format!("{name}#{sheet}")));
        }
    }
    for (file, parts) in files.unread_parts() {
        let parts = parts.iter().filter(|part| !reserved.contains(&part.name));
        let parts: Vec<String> = parts
            .map(|part| format!("{} `{}`", part.kind, part.name))
            .collect();
        unused.extend((!parts.is_empty()).then(|| format!("{file} ({})", parts.join(", "))));
    }
    (!unused.is_empty())
        .then(|| Diagnostic::note("unused", format!("not used: {}", unused.join(", "))))
}
