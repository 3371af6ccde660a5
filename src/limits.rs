//! The sizes past which input is refused, and the environment variables that raise them.

use std::fmt::Display;
use std::sync::OnceLock;

use crate::diagnostic::Diagnostic;

/// A bound on input, far above real use, that stops a slip from exhausting time or memory.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum InputLimit {
    FileBytes,
    Nesting,
    Nodes,
    ArrayCells,
}

struct Entry {
    variable: &'static str,
    unit: &'static str,
    default: usize,
    /// Spans and node numbers are 32 bits wide, and nesting uses the stack.
    ceiling: usize,
}

/// In the order of [`InputLimit`].
const ENTRIES: [Entry; 4] = [
    Entry {
        variable: "HALIBUGS_MAX_FILE_BYTES",
        unit: "bytes",
        default: 500_000_000,
        ceiling: 4_000_000_000,
    },
    Entry {
        variable: "HALIBUGS_MAX_NESTING",
        unit: "levels",
        default: 200,
        ceiling: 1_000,
    },
    Entry {
        variable: "HALIBUGS_MAX_NODES",
        unit: "nodes",
        default: 50_000_000,
        ceiling: 2_000_000_000,
    },
    Entry {
        variable: "HALIBUGS_MAX_ARRAY_CELLS",
        unit: "cells",
        default: 50_000_000,
        ceiling: 2_000_000_000,
    },
];

impl InputLimit {
    pub fn get(self) -> usize {
        static VALUES: OnceLock<[usize; 4]> = OnceLock::new();
        VALUES.get_or_init(|| {
            ENTRIES.map(|entry| {
                let setting = std::env::var(entry.variable)
                    .ok()
                    .and_then(|text| parse(&text));
                setting.unwrap_or(entry.default).min(entry.ceiling)
            })
        })[self as usize]
    }

    /// The error for input past this limit; `what` names the input, as in "the array `y`".
    pub fn exceeded(self, what: impl Display) -> Diagnostic {
        let Entry {
            variable,
            unit,
            ceiling,
            ..
        } = ENTRIES[self as usize];
        let error = Diagnostic::error(format!("{what} is past the limit of {} {unit}", self.get()));
        let error = match std::env::var(variable) {
            Ok(text) if parse(&text).is_none() => error.with_note(format!(
                "{variable} is `{text}`, which is not a positive number"
            )),
            _ => error,
        };
        error.with_hint(format!(
            "if this is intended, raise the environment variable {variable} (at most {ceiling})"
        ))
    }
}

fn parse(text: &str) -> Option<usize> {
    let number: f64 = text.trim().replace('_', "").parse().ok()?;
    (number >= 1.0).then_some(number as usize)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn settings_may_use_exponents_and_underscores() {
        assert_eq!(parse("2e8"), Some(200_000_000));
        assert_eq!(parse(" 1_000 "), Some(1000));
        assert_eq!(parse("lots"), None);
        assert_eq!(parse("-1"), None);
    }

    #[test]
    fn every_limit_is_documented_with_its_default() {
        let page = include_str!("../docs/limits.md").replace(',', "");
        for entry in ENTRIES {
            let row = page
                .lines()
                .find(|line| line.contains(entry.variable))
                .unwrap();
            assert!(
                row.contains(&format!("| {} | {} |", entry.default, entry.ceiling)),
                "{row}"
            );
        }
    }
}
