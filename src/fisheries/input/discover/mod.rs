//! Writes a `stock.toml` for the files found in a folder.

mod names;
mod placing;

use std::cmp::Reverse;
use std::fmt::Write;
use std::path::Path;

use self::names::ROLES;
use self::placing::{Candidate, Evidence, Findings, Fleet};
use super::files::Files;
use super::folder::{DataFile, data_files, unused};
use crate::diagnostic::{Diagnostic, Error, Result};

fn quoted(text: &str) -> String {
    // Every JSON string is also a TOML string.
    serde_json::Value::from(text)
        .to_string()
        .replace('\u{7f}', "\\u007F")
}

/// A commented `stock.toml`, and notes on what had to be assumed.
///
/// With `strict`, a doubtful match is an error. Without it, it is a comment and a warning.
pub fn settings(folder: &Path, strict: bool) -> Result<(String, Vec<Diagnostic>)> {
    let is_role =
        |extension: &str| names::role(extension).is_some_and(|found| found.prefix.is_empty());
    let present = data_files(folder, is_role)?;
    let mut findings = Findings::of(folder, &present)?;
    if !findings.candidates.contains_key("catch_at_age") {
        let error = Diagnostic::error(format!(
            "{} has no stock.toml, and no catch at age was found in it",
            folder.display()
        ));
        let unread = present.iter().filter_map(|file| file.text.as_ref().err());
        let notes = findings
            .notes
            .iter()
            .chain(unread.flat_map(Error::diagnostics));
        return Err(notes.fold(error, |error, note| error.with_note(note.message()))
            .with_hint("name the file or sheet cn.dat, canum.txt or catch-at-age, or write a stock.toml; `halibugs example halibut-1999 FOLDER` gives one to copy")
            .into());
    }
    let whole = std::fs::canonicalize(folder).unwrap_or_else(|_| folder.into());
    let name = whole.file_name().unwrap_or_default().to_string_lossy();
    doubt_other_prefixes(&mut findings, &present, &name);
    // These weights only divide the catch, so without its parts they are not used.
    let candidates = &mut findings.candidates;
    if !candidates.contains_key("landed_fraction") {
        candidates.remove("landings_weight");
        if !candidates.contains_key("discard_at_age") {
            candidates.remove("discard_weight");
        }
    }
    let mut data = write_data(&mut findings);
    let mut notes = findings.notes;
    if strict && !findings.doubts.is_empty() {
        let hint = "name each file for what it holds, such as catch-at-age.csv or catch-weight.csv, and move other files away; or run `halibugs init` on the folder, and choose in stock.toml";
        let mut errors: Vec<Diagnostic> =
            findings.doubts.into_iter().map(Diagnostic::error).collect();
        errors
            .last_mut()
            .into_iter()
            .for_each(|last| last.hint = Some(hint.into()));
        let placed = findings
            .candidates
            .values()
            .flatten()
            .map(|candidate| &candidate.file);
        let placed: Vec<String> = placed
            .chain(findings.fleets.iter().map(|fleet| &fleet.file))
            .cloned()
            .collect();
        errors.extend(unused(&Files::new(folder), &placed));
        return Err(Error(errors));
    }
    let warning = |doubt| Diagnostic::warning("data", doubt).with_hint("settle it in stock.toml");
    notes.extend(findings.doubts.into_iter().map(warning));
    if !data
        .lines()
        .any(|line| line.starts_with("natural_mortality"))
    {
        data.push_str("natural_mortality = 0.2 # Assumed: no file gives it.\n");
        notes.push(Diagnostic::warning(
            "assumed",
            "no file gives natural mortality, so it is taken to be 0.2",
        ));
    }
    let mut fleets = String::new();
    for Fleet {
        kind,
        name,
        file,
        keys,
    } in &findings.fleets
    {
        let _ = writeln!(
            fleets,
            "\n[data.{kind}.{}]\nfile = {}\n{keys}time = 0.5 # Assumed: the middle of its period, as a share of the year.",
            quoted(name),
            quoted(file)
        );
        notes.push(Diagnostic::note(
            "assumed",
            format!("`{name}` is taken to be at the middle of the year"),
        ));
    }
    let text = format!(
        include_str!("template.toml"),
        name = quoted(&name),
        data = data,
        fleets = fleets
    );
    Ok((text, notes))
}

/// Letters before a role's name are the stock's name if the catch at age has them, and so does
/// another file or the folder. Any others may change the meaning, as in `wcatch`.
fn doubt_other_prefixes(findings: &mut Findings, present: &[DataFile], folder: &str) {
    let is_shared = |catch: &&Candidate| {
        let mut others = findings.candidates.values().flatten();
        let titles = present
            .iter()
            .filter(|file| file.name != catch.file)
            .map(DataFile::title);
        let starts_alike = |title: String| names::letters(&title).starts_with(&catch.prefix);
        others.any(|other| other.file != catch.file && other.prefix == catch.prefix)
            || (catch.prefix.len() > 2 && titles.chain([folder.into()]).any(starts_alike))
    };
    let catches = findings.candidates["catch_at_age"].iter().filter(is_shared);
    let stock_names: Vec<String> = catches.map(|catch| catch.prefix.clone()).collect();
    for candidate in findings.candidates.values_mut().flatten() {
        if !candidate.prefix.is_empty() && !stock_names.contains(&candidate.prefix) {
            // A tuning file's heading leaves no doubt.
            let is_tuning = present
                .iter()
                .any(|file| file.name == candidate.file && file.is_tuning());
            candidate.evidence = if is_tuning {
                Evidence::Contents
            } else {
                Evidence::Doubtful
            };
        }
    }
}

/// The keys of `[data]`, with the files that were not chosen as comments.
fn write_data(findings: &mut Findings) -> String {
    let mut out = String::new();
    let mut chosen: Vec<(&str, String)> = Vec::new();
    for key in ROLES.iter().map(|role| role.key).chain(["tuning"]) {
        let Some(found) = findings.candidates.get_mut(key) else {
            continue;
        };
        found.sort_by_key(|candidate| Reverse(candidate.evidence));
        let (best, others) = (
            &found[0],
            found[1..]
                .iter()
                .filter(|other| other.label() != found[0].label()),
        );
        let taken = chosen.iter().find(|other| other.1 == best.label());
        let doubt = match (others.clone().next(), taken) {
            _ if best.evidence == Evidence::Doubtful => Some(format!(
                "{} could be the `{key}`, but its name leaves that in doubt",
                best.label()
            )),
            (Some(next), _) if next.evidence == best.evidence => Some(format!(
                "both {} and {} could be the `{key}`",
                best.label(),
                next.label()
            )),
            // An index file's codes may well make the weights of the landed fish those of the catch.
            (_, Some((other, file))) if !["landings_weight", "discard_weight"].contains(&key) => {
                Some(format!(
                    "{file} could be the `{other}` or the `{key}`: its name and content code disagree"
                ))
            }
            _ => None,
        };
        let mark = if best.evidence == Evidence::Doubtful {
            "# Doubtful: "
        } else {
            ""
        };
        let _ = writeln!(out, "{mark}{key} = {}", best.value());
        for other in others {
            let _ = writeln!(out, "# or: {key} = {}", other.value());
        }
        findings.doubts.extend(doubt);
        chosen.push((key, best.label()));
    }
    out
}

impl Candidate {
    fn label(&self) -> String {
        match &self.column {
            Some(column) => format!("the column `{column}` of {}", self.file),
            None => self.file.clone(),
        }
    }

    /// As `stock.toml` writes it.
    fn value(&self) -> String {
        match &self.column {
            Some(column) => format!(
                "{{ file = {}, column = {} }}",
                quoted(&self.file),
                quoted(column)
            ),
            None => quoted(&self.file),
        }
    }
}
