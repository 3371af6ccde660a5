//! The sheets of a spreadsheet workbook as tab-separated text, a line for each row.
//!
//! From there on a sheet is a table like any other, and a run keeps that text as its copy.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::io::{self, Cursor, Read};

use calamine::{
    Data, DataRef, Dimensions, Ods, Reader, SheetType, Sheets, Xls, XlsOptions, Xlsb, Xlsx,
};
use zip::ZipArchive;

use super::plain;
use crate::diagnostic::{Diagnostic, Source};
use crate::limits::InputLimit;

pub const EXTENSIONS: [&str; 5] = ["xlsx", "xlsm", "xlsb", "xls", "ods"];

const ZIP: &[u8] = b"PK\x03\x04";
const COMPOUND_FILE: &[u8] = b"\xD0\xCF\x11\xE0";

/// These are spelt like Excel's own error values, so that no reader takes them for missing ones.
const UNCALCULATED: &str = "#UNCALCULATED!";
const MERGED: &str = "#MERGED!";

pub fn is_workbook(bytes: &[u8]) -> bool {
    bytes.starts_with(ZIP) || bytes.starts_with(COMPOUND_FILE)
}

/// Splits `book.xlsx#sheet` into the file and the sheet.
pub fn split_sheet(name: &str) -> Option<(&str, &str)> {
    name.match_indices('#').find_map(|(at, _)| {
        let (_, extension) = name[..at].rsplit_once('.')?;
        let is_workbook = EXTENSIONS.contains(&extension.to_lowercase().as_str());
        is_workbook.then(|| (&name[..at], &name[at + 1..]))
    })
}

/// Whether a text starts with an error value, such as `#N/A` or `#DIV/0!`, and not with a comment.
pub fn starts_with_error_value(text: &str) -> bool {
    text.strip_prefix('#').is_some_and(|word| {
        let rest =
            word.trim_start_matches(|mark: char| mark.is_ascii_uppercase() || "/0_".contains(mark));
        word.starts_with("N/A") || (word.len() - rest.len() >= 3 && rest.starts_with(['!', '?']))
    })
}

/// What to do about a cell that holds an error value.
pub fn error_value_hint(cell: &str) -> Option<&'static str> {
    match cell {
        UNCALCULATED => Some(
            "this formula has no stored result: open the workbook in a spreadsheet program, and save it",
        ),
        MERGED => Some("one number spans several cells: unmerge them, and give each its own value"),
        _ => starts_with_error_value(cell)
            .then_some("mend the spreadsheet's formula, or write NA if the value is missing"),
    }
}

pub struct Workbook<'a> {
    name: &'a str,
    sheets: Sheets<Cursor<&'a [u8]>>,
}

impl<'a> Workbook<'a> {
    pub fn open(name: &'a str, bytes: &'a [u8]) -> Result<Self, Diagnostic> {
        let file = || Cursor::new(bytes);
        let sheets = if bytes.starts_with(ZIP) {
            check_unpacked_size(name, bytes)?;
            Xlsx::new(file())
                .map(Sheets::Xlsx)
                .or_else(|error| Xlsb::new(file()).map(Sheets::Xlsb).or(Err(error)))
                .or_else(|error| Ods::new(file()).map(Sheets::Ods).or(Err(error)))
                .map_err(|error| unreadable(name, error))?
        } else {
            let mut options = XlsOptions::default();
            options.max_cells = InputLimit::ArrayCells.get();
            let workbook = Xls::new_with_options(file(), options);
            Sheets::Xls(workbook.map_err(|error| unreadable(name, error))?)
        };
        Ok(Self { name, sheets })
    }

    /// The names of the sheets of cells, hidden or not.
    fn names(&self) -> Vec<String> {
        let sheets = self.sheets.sheets_metadata().iter();
        sheets
            .filter(|sheet| sheet.typ == SheetType::WorkSheet)
            .map(|sheet| sheet.name.clone())
            .collect()
    }

    /// Each sheet that is not empty, with its name.
    pub fn filled_sheets(&mut self) -> Result<Vec<(String, Source)>, Diagnostic> {
        let mut sheets = Vec::new();
        let mut room = InputLimit::FileBytes.get();
        for name in self.names() {
            let source = self.text(&name, room)?;
            room = room.saturating_sub(source.text().len());
            if !source.text().is_empty() {
                sheets.push((name, source));
            }
        }
        Ok(sheets)
    }

    /// The sheet with this name or number. With none given, only one may have anything in it.
    pub fn sheet(&mut self, wanted: Option<&str>) -> Result<Source, Diagnostic> {
        let file = self.name;
        let choice = |problem: String, names: Vec<String>| {
            let example = names.first().map_or("SHEET", String::as_str);
            Diagnostic::error(format!("{file} {problem}"))
                .with_note(format!("its sheets are `{}`", names.join("`, `")))
                .with_hint(format!(
                    "choose a sheet by adding its name to the file's, as in '{file}#{example}'"
                ))
        };
        let Some(wanted) = wanted else {
            let (names, mut sheets): (Vec<_>, Vec<_>) = self.filled_sheets()?.into_iter().unzip();
            return match sheets.len() {
                0 => Err(Diagnostic::error(format!("{file} is empty"))),
                1 => Ok(sheets.remove(0)),
                _ => Err(choice("has more than one sheet".into(), names)),
            };
        };
        let names = self.names();
        let by_number = || names.get(wanted.parse::<usize>().ok()?.checked_sub(1)?);
        let found = names
            .iter()
            .find(|name| name.to_lowercase() == wanted.to_lowercase())
            .or_else(by_number);
        match found {
            Some(name) => self.text(name, InputLimit::FileBytes.get()),
            None => Err(choice(format!("has no sheet `{wanted}`"), names)),
        }
    }

    /// `room` is the number of bytes that the text may take.
    fn text(&mut self, sheet: &str, room: usize) -> Result<Source, Diagnostic> {
        let file = self.name;
        let mut fields = Fields {
            name: format!("{file}#{sheet}"),
            cells: BTreeMap::new(),
            room,
        };
        let failed = |error: &dyn Display| unreadable(file, error);
        // Cell by cell, since one stray cell far out makes a huge rectangle.
        if let Sheets::Xlsx(workbook) = &mut self.sheets {
            let reader = workbook.worksheet_cells_reader(sheet);
            let mut reader = reader.map_err(|error| failed(&error))?;
            while let Some(cell) = reader
                .next_cell_with_formula_metadata()
                .map_err(|error| failed(&error))?
            {
                let field = match cell.value {
                    DataRef::Empty if cell.formula.is_some() => UNCALCULATED.into(),
                    value => field(&value.into()),
                };
                fields.insert(cell.pos, field)?;
            }
        } else {
            let range = self.sheets.worksheet_range(sheet);
            let range = range.map_err(|error| failed(&error))?;
            let (top, left) = range.start().unwrap_or_default();
            for (row, column, value) in range.used_cells() {
                fields.insert((top + row as u32, left + column as u32), field(value))?;
            }
        }
        let merged = match &mut self.sheets {
            Sheets::Xlsx(workbook) => workbook
                .merge_cells_by_sheet_name(sheet)
                .map_err(|error| failed(&error))?,
            Sheets::Xls(workbook) => workbook
                .merge_cells_by_sheet_name(sheet)
                .map_err(|error| failed(&error))?,
            _ => Vec::new(),
        };
        for area in merged {
            fields.mark_merged(area)?;
        }
        fields.source()
    }
}

/// The cells of a sheet that are not empty, by row and column.
struct Fields {
    name: String,
    cells: BTreeMap<(u32, u32), String>,
    room: usize,
}

impl Fields {
    fn too_large(&self, limit: InputLimit) -> Diagnostic {
        limit.exceeded(format_args!("the sheet {}", self.name))
    }

    fn insert(&mut self, place: (u32, u32), field: String) -> Result<(), Diagnostic> {
        if field.is_empty() {
            return Ok(());
        }
        // A workbook stores a text once, however many cells show it.
        let room = self.room.checked_sub(field.len());
        self.room = room.ok_or_else(|| self.too_large(InputLimit::FileBytes))?;
        if self.cells.len() == InputLimit::ArrayCells.get() {
            return Err(self.too_large(InputLimit::ArrayCells));
        }
        self.cells.insert(place, field);
        Ok(())
    }

    /// A number across several cells may be their sum, or the value of each. A title does no harm.
    fn mark_merged(&mut self, Dimensions { start, end }: Dimensions) -> Result<(), Diagnostic> {
        let is_number = |field: &String| field.parse::<f64>().is_ok();
        if !self.cells.get(&start).is_some_and(is_number) {
            return Ok(());
        }
        self.check_area(end.0.saturating_sub(start.0), end.1.saturating_sub(start.1))?;
        (start.0..=end.0)
            .flat_map(|row| (start.1..=end.1).map(move |column| (row, column)))
            .skip(1)
            .try_for_each(|place| self.insert(place, MERGED.into()))
    }

    /// The last row and column are counted from 0.
    fn check_area(&self, last_row: u32, last_column: u32) -> Result<(), Diagnostic> {
        let cells = (last_row as usize + 1).saturating_mul(last_column as usize + 1);
        if cells > InputLimit::ArrayCells.get() {
            return Err(self
                .too_large(InputLimit::ArrayCells)
                .with_note("look for a stray cell far from the table"));
        }
        Ok(())
    }

    fn source(&self) -> Result<Source, Diagnostic> {
        let mut text = String::new();
        if let Some(&(last_row, _)) = self.cells.keys().next_back() {
            // Two columns at least, so that every line shows the separator.
            let last_column = self.cells.keys().map(|place| place.1).fold(1, u32::max);
            self.check_area(last_row, last_column)?;
            for row in 0..=last_row {
                for column in 0..=last_column {
                    text.extend(self.cells.get(&(row, column)).map(String::as_str));
                    text.push(if column == last_column { '\n' } else { '\t' });
                }
            }
        }
        Ok(Source::new(&self.name, &plain(&text)))
    }
}

fn field(value: &Data) -> String {
    let text = match value {
        Data::Float(number) => {
            let digits = number.to_string();
            // With a fourth decimal, the point cannot be taken to mark thousands.
            let has_three = digits
                .split_once('.')
                .is_some_and(|(_, end)| end.len() == 3);
            return if has_three { digits + "0" } else { digits };
        }
        Data::Empty | Data::Int(_) | Data::Bool(_) | Data::Error(_) => return value.to_string(),
        Data::DateTime(time) if time.is_duration() => format!("{} days", time.as_f64()),
        Data::DateTime(time) => match time.to_ymd_hms_milli() {
            (year, month, day, 0, 0, 0, _) => format!("{year}-{month:02}-{day:02}"),
            (year, month, day, hour, minute, second, _) => {
                format!("{year}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}")
            }
        },
        Data::String(text) | Data::DateTimeIso(text) | Data::DurationIso(text) => text.clone(),
    };
    match text.replace(char::is_control, " ").trim() {
        "" => String::new(),
        text => format!("\"{}\"", text.replace('"', "\"\"")),
    }
}

/// An archive may state any sizes, so its parts are unpacked and counted, with nothing kept.
fn check_unpacked_size(name: &str, bytes: &[u8]) -> Result<(), Diagnostic> {
    let archive = ZipArchive::new(Cursor::new(bytes));
    let mut archive = archive.map_err(|error| unreadable(name, error))?;
    let mut room = InputLimit::FileBytes.get() as u64;
    for index in 0..archive.len() {
        let part = archive.by_index(index);
        let part = part.map_err(|error| unreadable(name, error))?;
        let size = io::copy(&mut part.take(room + 1), &mut io::sink());
        room = room
            .checked_sub(size.map_err(|error| unreadable(name, error))?)
            .ok_or_else(|| {
                InputLimit::FileBytes.exceeded(format_args!("the workbook {name}, unpacked,"))
            })?;
    }
    Ok(())
}

fn unreadable(name: &str, cause: impl Display) -> Diagnostic {
    Diagnostic::error(format!(
        "cannot read {name} as an Excel workbook: it is damaged, has a password, or is a Word document or a zip archive"
    ))
    .with_note(cause.to_string())
    .with_hint("save it again as .xlsx with no password, as CSV or as plain text")
}
