//! Numbers in table cells, whose decimal and thousands marks depend on the writer's country.

use super::scanner::named_number;
use crate::diagnostic::Diagnostic;
use crate::text::{error_value_hint, plain};

const MISSING: [&str; 9] = ["", "NA", "N/A", "#N/A", "NaN", "null", "None", ".", "<NA>"];

/// What a whole table shows about its marks, which settles cells such as `1,234`.
#[derive(Debug, Clone, Copy, Default)]
pub struct Numerals {
    separator: u8,
    point: Evidence,
    comma: Evidence,
}

#[derive(Debug, Clone, Copy, Default)]
struct Evidence {
    decimal: bool,
    thousands: bool,
}

/// What one cell says by itself.
enum Reading {
    Missing,
    Certain {
        value: f64,
        decimal: Option<char>,
        thousands: Option<char>,
    },
    /// One mark before three digits.
    Either {
        mark: char,
        if_decimal: f64,
        if_thousands: f64,
    },
    Text,
}

impl Numerals {
    pub fn learn<'a>(separator: u8, cells: impl Iterator<Item = &'a str>) -> Self {
        let mut numerals = Self {
            separator,
            ..Self::default()
        };
        for cell in cells {
            let is_news = cell.contains(',')
                || (cell.contains('.')
                    && (!numerals.point.decimal || cell.matches('.').count() > 1));
            if is_news
                && let Reading::Certain {
                    decimal, thousands, ..
                } = reading(cell)
            {
                for (mark, evidence) in [('.', &mut numerals.point), (',', &mut numerals.comma)] {
                    evidence.decimal |= decimal == Some(mark);
                    evidence.thousands |= thousands == Some(mark);
                }
            }
        }
        numerals
    }

    /// The number in a cell, or `None` if the cell says that it is missing.
    pub fn read(&self, cell: &str) -> Result<Option<f64>, Diagnostic> {
        if let Ok(value) = cell.parse::<f64>()
            && value.is_finite()
            && self.is_decimal('.') == Some(true)
        {
            return Ok(Some(value));
        }
        match reading(cell) {
            Reading::Missing => Ok(None),
            Reading::Certain { value, .. } => Ok(Some(value)),
            Reading::Either { mark, if_decimal, if_thousands } => match self.is_decimal(mark) {
                Some(true) => Ok(Some(if_decimal)),
                Some(false) => Ok(Some(if_thousands)),
                None => Err(Diagnostic::error(format!("`{cell}` could be {if_decimal} or {if_thousands}"))
                    .with_hint("save the table with commas between cells, decimal points and no thousands separators")),
            },
            Reading::Text => {
                let shown: String = cell.chars().take(40).collect();
                let hint = match plain(cell).trim() {
                    "-" => "a dash could mean zero or missing: write 0 or NA",
                    cell => error_value_hint(cell).unwrap_or("write a plain number, or NA if it is missing"),
                };
                Err(Diagnostic::error(format!("`{shown}` is not a number")).with_hint(hint))
            }
        }
    }

    fn is_decimal(&self, mark: char) -> Option<bool> {
        let (own, other) = if mark == '.' {
            (self.point, self.comma)
        } else {
            (self.comma, self.point)
        };
        match (own.decimal, own.thousands) {
            (true, false) => Some(true),
            (false, true) => Some(false),
            (true, true) => None,
            // A spreadsheet that writes decimal points quotes its thousands commas.
            _ if other.decimal => (mark == ',' && self.separator == b',').then_some(false),
            // Semicolons come from spreadsheets that write decimal commas.
            _ => ((mark == ',') == (self.separator == b';')).then_some(true),
        }
    }
}

pub fn is_number(cell: &str) -> bool {
    matches!(
        reading(cell),
        Reading::Certain { .. } | Reading::Either { .. }
    )
}

pub fn is_text(cell: &str) -> bool {
    matches!(reading(cell), Reading::Text)
}

fn reading(cell: &str) -> Reading {
    let cell = plain(cell);
    let cell = cell.trim();
    let certain = |value| Reading::Certain {
        value,
        decimal: None,
        thousands: None,
    };
    if !cell.bytes().any(|byte| byte.is_ascii_digit()) {
        return match named_number(cell) {
            _ if MISSING.iter().any(|word| word.eq_ignore_ascii_case(cell)) => Reading::Missing,
            // A lone T or F is more often a heading or a sex than a truth value.
            Some(value) if cell.len() > 1 && !value.is_nan() => certain(value),
            _ => cell
                .parse()
                .ok()
                .filter(|value: &f64| value.is_infinite())
                .map_or(Reading::Text, certain),
        };
    }
    let digits = cell.strip_prefix(['-', '+']).unwrap_or(cell);
    let finite = |text: &str| text.parse().ok().filter(|value: &f64| value.is_finite());
    let Some(last) = digits.rfind(['.', ',', ' ', '\'']) else {
        return finite(cell).map_or(Reading::Text, certain);
    };
    let mark = char::from(digits.as_bytes()[last]);
    let is_decimal_mark = matches!(mark, '.' | ',');
    let whole = &digits[..last];
    let with_point = |text: &str| {
        if mark == '.' {
            finite(text)
        } else {
            finite(&text.replace(',', "."))
        }
    };
    let parsed = match whole.chars().find(|character| !character.is_ascii_digit()) {
        None if is_decimal_mark && is_grouped(digits, mark) => with_point(cell)
            .zip(finite(&cell.replace(mark, "")))
            .map(|(if_decimal, if_thousands)| Reading::Either {
                mark,
                if_decimal,
                if_thousands,
            }),
        None if is_decimal_mark => with_point(cell).map(|value| Reading::Certain {
            value,
            decimal: Some(mark),
            thousands: None,
        }),
        _ if is_grouped(digits, mark) => {
            finite(&cell.replace(mark, "")).map(|value| Reading::Certain {
                value,
                decimal: None,
                thousands: Some(mark),
            })
        }
        Some(group @ ('.' | ',' | ' ' | '\''))
            if is_decimal_mark && group != mark && is_grouped(whole, group) =>
        {
            with_point(&cell.replace(group, "")).map(|value| Reading::Certain {
                value,
                decimal: Some(mark),
                thousands: Some(group),
            })
        }
        _ => None,
    };
    parsed.unwrap_or(Reading::Text)
}

/// Whether the text is digits in groups of three, as in `12,345,678`.
fn is_grouped(text: &str, mark: char) -> bool {
    let mut groups = text.split(mark);
    let is_digits = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
    groups.next().is_some_and(|first| {
        (1..=3).contains(&first.len()) && !first.starts_with('0') && is_digits(first)
    }) && groups.all(|group| group.len() == 3 && is_digits(group))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Reads the first of a table's cells.
    fn first(separator: u8, cells: &[&str]) -> Result<Option<f64>, String> {
        Numerals::learn(separator, cells.iter().copied())
            .read(cells[0])
            .map_err(|error| error.message)
    }

    #[test]
    fn cells_that_are_clear_by_themselves() {
        for cell in [
            "1234.5",
            "1234,5",
            "1,234.5",
            "1.234,5",
            "1 234,5",
            "1\u{202F}234.5",
            "1'234.5",
            "+1,2345E3",
        ] {
            assert_eq!(first(b'\t', &[cell]), Ok(Some(1234.5)), "{cell}");
        }
        assert_eq!(first(b',', &["−0,125"]), Ok(Some(-0.125)));
        assert_eq!(first(b',', &["1,234,567"]), Ok(Some(1_234_567.0)));
        assert_eq!(first(b',', &["n/a"]), Ok(None));
        for cell in [
            "1,2,3",
            "12%",
            "<5",
            "-",
            "1e999",
            "1 2",
            "1999-01-01",
            "1.2.1999",
            "--1",
        ] {
            assert!(
                first(b';', &[cell]).unwrap_err().contains("not a number"),
                "{cell}"
            );
        }
    }

    #[test]
    fn the_rest_of_the_table_settles_a_mark_before_three_digits() {
        assert_eq!(first(b',', &["1.234"]), Ok(Some(1.234)));
        assert_eq!(first(b';', &["1,234"]), Ok(Some(1.234)));
        assert_eq!(first(b';', &["1.234", "0.5"]), Ok(Some(1.234)));
        assert_eq!(first(b';', &["1.234", "2.345,6"]), Ok(Some(1234.0)));
        assert_eq!(first(b',', &["1,234", "0.5"]), Ok(Some(1234.0)));
        assert_eq!(first(b'\t', &["1,234", "0,5"]), Ok(Some(1.234)));
    }

    #[test]
    fn an_unsettled_mark_is_refused() {
        assert_eq!(
            first(b',', &["1,234", "7"]),
            Err("`1,234` could be 1.234 or 1234".to_owned())
        );
        assert!(first(b'\t', &["1,234"]).is_err());
        assert!(first(b';', &["1.234"]).is_err());
        assert!(first(b';', &["1.234", "0,5"]).is_err());
    }
}
