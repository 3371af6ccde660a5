//! The wrong models in `tests/wrong`, each with the exact text that a user sees.
//!
//! A case is a file of sections headed `--- model.txt`, `--- data.txt`, `--- inits.txt` and
//! `--- expected`. Set `UPDATE_EXPECTED=1` to rewrite the last of these, and then read the difference.

use std::path::Path;

use crate::data::{self, Values};
use crate::diagnostic::{Diagnostic, Result, Source};
use crate::graph::compile;

const EXPECTED: &str = "--- expected\n";

fn section(case: &str, name: &str) -> Option<Source> {
    let text = case.split_once(&format!("--- {name}\n"))?.1;
    Some(Source::new(
        name,
        text.find("\n--- ").map_or(text, |end| &text[..=end]),
    ))
}

/// The warnings of a case that has no error.
fn messages(case: &str) -> Result<Vec<Diagnostic>> {
    let data =
        section(case, "data.txt").map_or(Ok(Values::default()), |source| data::parse(&source))?;
    let model = compile(&section(case, "model.txt").unwrap(), data, None)?;
    let Some(inits) = section(case, "inits.txt") else {
        return Ok(model.warnings);
    };
    let inits = data::parse(&inits)?;
    let position = model.initial_values(&inits)?;
    match model.unused_initial_values(&inits) {
        unused if unused.is_empty() => Err(model.explain_impossible(&position).into()),
        unused => Ok(unused),
    }
}

#[test]
fn wrong_models_get_their_exact_messages() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/wrong");
    let (mut errors, mut differences) = (0, Vec::new());
    for entry in std::fs::read_dir(folder).unwrap() {
        let path = entry.unwrap().path();
        let text = std::fs::read_to_string(&path)
            .unwrap()
            .replace("\r\n", "\n");
        let (case, expected) = text.split_once(EXPECTED).unwrap_or((&text, ""));
        let outcome = messages(case);
        let is_warning = path
            .file_name()
            .unwrap()
            .to_string_lossy()
            .starts_with("warning-");
        errors += usize::from(outcome.is_err());
        let is_right_kind = outcome
            .as_ref()
            .map_or(!is_warning, |warnings| is_warning && !warnings.is_empty());
        let found = format!(
            "{}\n",
            outcome.map_or_else(|error| error, crate::diagnostic::Error)
        );
        if is_right_kind && std::env::var_os("UPDATE_EXPECTED").is_some() {
            std::fs::write(&path, format!("{case}{EXPECTED}{found}")).unwrap();
        } else if !is_right_kind || found != expected {
            differences.push(format!(
                "{}\n{EXPECTED}{expected}--- found\n{found}",
                path.display()
            ));
        }
    }
    assert!(differences.is_empty(), "{}", differences.join("\n"));
    assert!(errors >= 60);
}
