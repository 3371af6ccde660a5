//! Finds the roles that each file could take, from its name and contents.

use std::collections::BTreeMap;
use std::path::Path;

use super::names::{self, Match, ROLES};
use super::quoted;
use crate::diagnostic::{Diagnostic, Result, Source, list};
use crate::fisheries::input::csv::{Contents, Csv, Part};
use crate::fisheries::input::entry::is_lowestoft;
use crate::fisheries::input::folder::{DataFile, has_rows_of_numbers};
use crate::fisheries::input::lowestoft;
use crate::text;

/// Why a file could take a role, from the weakest reason to the strongest.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Evidence {
    Doubtful,
    Contents,
    GeneralName,
    Name,
    IndexFile,
}

pub struct Candidate {
    pub evidence: Evidence,
    pub file: String,
    /// Where the file holds several things.
    pub column: Option<String>,
    /// The letters of the file's name before those of the role.
    pub prefix: String,
}

/// A survey or index with a table of its own in `stock.toml`.
pub struct Fleet {
    /// `surveys` or `indices`.
    pub kind: &'static str,
    pub name: String,
    pub file: String,
    /// The lines of its table after `file`.
    pub keys: String,
}

/// What the folder's files could be.
#[derive(Default)]
pub struct Findings {
    pub candidates: BTreeMap<&'static str, Vec<Candidate>>,
    pub fleets: Vec<Fleet>,
    /// What only the user can settle.
    pub doubts: Vec<String>,
    pub notes: Vec<Diagnostic>,
    /// The tables that are taken for surveys.
    surveys: Vec<(String, Source)>,
}

impl Findings {
    pub fn of(folder: &Path, present: &[DataFile]) -> Result<Self> {
        let mut findings = Self::default();
        let spawners = |file: &DataFile| lowestoft::spawner_indices(file.text.as_ref().ok()?);
        let spawners: Vec<_> = present.iter().map(spawners).collect();
        let has_several = spawners.iter().flatten().count() > 1;
        for (file, spawners) in present.iter().zip(spawners) {
            match (&file.text, spawners) {
                // Several such files are usually versions of one series, and the user must choose.
                (_, Some(_)) if has_several => {}
                (_, Some(indices)) => {
                    for (name, _) in indices? {
                        let keys = format!("column = {}\nspawning = true\n", quoted(&name));
                        findings.add_fleet("indices", &name, file, keys);
                    }
                }
                (Err(error), _) if names::is_survey(&file.title()) => return Err(error.clone()),
                // If it is chosen, reading it again gives the error.
                (Err(_), _) => {
                    let found = named(file, names::role).or_else(|| named(file, names::tuning));
                    if let Some(found) = found.filter(|found| found.is_apart) {
                        findings.add_named(found, file);
                    }
                }
                (Ok(source), _) if is_lowestoft(source) => {
                    findings.follow_index(&file.name, source, folder, present)?;
                    findings.place_lowestoft(file, source);
                }
                (Ok(source), _) if names::is_survey(&file.title()) => {
                    findings.place_survey(file, source)?
                }
                (Ok(source), _) => findings.place_table(file, source),
            }
        }
        Ok(findings)
    }

    fn add(&mut self, key: &'static str, evidence: Evidence, file: &str) -> &mut Candidate {
        self.candidates.entry(key).or_default().push_mut(Candidate {
            evidence,
            file: file.into(),
            column: None,
            prefix: String::new(),
        })
    }

    fn add_named(&mut self, found: Match, file: &DataFile) -> &mut Candidate {
        let evidence = if found.is_general {
            Evidence::GeneralName
        } else {
            Evidence::Name
        };
        let candidate = self.add(found.key, evidence, &file.name);
        candidate.prefix = found.prefix;
        candidate
    }

    fn add_fleet(&mut self, kind: &'static str, name: &str, file: &DataFile, keys: String) {
        let (name, file) = (name.to_owned(), file.name.clone());
        match self.fleets.iter().find(|other| other.name == name) {
            Some(other) => self.doubts.push(format!(
                "both {} and {file} could be the fleet `{name}`",
                other.file
            )),
            None => self.fleets.push(Fleet {
                kind,
                name,
                file,
                keys,
            }),
        }
    }

    /// Content codes are often wrong, and are trusted only for the files that an index file lists.
    fn follow_index(
        &mut self,
        index: &str,
        source: &Source,
        folder: &Path,
        present: &[DataFile],
    ) -> Result<()> {
        let mut codes = BTreeMap::new();
        let (listed, mut missing) = (lowestoft::index(source), Vec::new());
        for name in &listed {
            let beside = |name: &str| {
                let file = present
                    .iter()
                    .find(|file| file.name.eq_ignore_ascii_case(name))?;
                Some((file.name.clone(), file.text.clone()))
            };
            // The path may be that of another machine.
            let base_name = name.rsplit(['/', ':']).next().unwrap_or(name);
            let path = folder.join(name);
            let elsewhere = || {
                path.is_file()
                    .then(|| (name.clone(), text::read_table(&path)))
            };
            let Some((file, source)) = beside(name)
                .or_else(elsewhere)
                .or_else(|| beside(base_name))
            else {
                // Stars and the like hold the place of a file that the stock does not have.
                missing.extend(name.contains(['.', '/']).then(|| name.clone()));
                continue;
            };
            let source = source?;
            if lowestoft::looks_like_tuning(&source) {
                self.add("tuning", Evidence::IndexFile, &file);
            } else if lowestoft::has_table_heading(&source) {
                codes.entry(lowestoft::table(&source)?.code).or_insert(file);
            }
        }
        if !missing.is_empty() {
            let message = format!("{index} lists files that are not there: {}", list(&missing));
            self.notes.push(Diagnostic::warning("data", message));
        }
        // Discards are added only where the totals are not given whole.
        if codes.contains_key(&25) && (codes.contains_key(&26) || !codes.contains_key(&2)) {
            codes.retain(|code, _| ![22, 23].contains(code));
        } else {
            codes.remove(&25);
        }
        if codes.contains_key(&24) {
            codes.remove(&21);
        }
        for role in ROLES {
            if let Some(file) = role.codes.iter().find_map(|code| codes.get(code)) {
                self.add(role.key, Evidence::IndexFile, file);
            }
        }
        Ok(())
    }

    fn place_lowestoft(&mut self, file: &DataFile, source: &Source) {
        let has_heading = lowestoft::has_table_heading(source);
        let is_empty = source.text().trim().is_empty();
        let is_data = is_empty || has_rows_of_numbers(source);
        let counts = |found: &Match| match found {
            Match {
                needs_lowestoft: true,
                ..
            }
            | Match {
                is_apart: false, ..
            } => has_heading,
            _ => found.prefix.is_empty() || has_heading || is_data,
        };
        let by_extension = |matcher: fn(&str) -> Option<Match>| {
            matcher(&file.extension).filter(|found| found.prefix.is_empty())
        };
        let tuning = named(file, names::tuning).filter(|found| found.is_apart);
        if lowestoft::looks_like_tuning(source) {
            match tuning.or_else(|| by_extension(names::tuning)) {
                Some(found) => self.add_named(found, file),
                None => self.add("tuning", Evidence::Contents, &file.name),
            };
        } else if let Some(found) = (tuning.filter(|found| !has_heading && counts(found)))
            .or_else(|| named(file, names::role).filter(counts))
            .or_else(|| by_extension(names::role).filter(|_| has_heading))
        {
            self.add_named(found, file);
        } else if names::is_survey(&file.title()) && is_data && lowestoft::index(source).is_empty()
        {
            let problem = if is_empty {
                "it is empty"
            } else {
                "it is neither a tuning file nor a table with a header"
            };
            self.doubts.push(format!(
                "{} is named like a survey, but {problem}",
                file.name
            ));
        }
    }

    fn place_survey(&mut self, file: &DataFile, source: &Source) -> Result<()> {
        let (table, contents) = match read(source) {
            // A workbook of surveys may also have a sheet of remarks.
            Err(_) if file.sheet.is_some() && !has_rows_of_numbers(source) => return Ok(()),
            read => read?,
        };
        let twin = self
            .surveys
            .iter()
            .find(|other| other.1.text() == source.text());
        if let Some((twin, _)) = twin {
            self.doubts
                .push(format!("{twin} and {} hold the same survey", file.name));
            return Ok(());
        }
        if names::is_another_version(&file.title()) {
            self.doubts.push(format!(
                "{} could be a survey, or another version of one",
                file.name
            ));
            return Ok(());
        }
        self.surveys.push((file.name.clone(), source.clone()));
        let (fleets, is_yearly) = (table.fleets(), matches!(contents, Contents::Years(_)));
        if is_yearly && fleets.is_empty() {
            let columns = table.columns_of_numbers();
            for column in &columns {
                if columns.len() == 1 || !names::is_beside_an_index(column) {
                    // Files of one index each often head it alike.
                    let is_taken = self.fleets.iter().any(|other| other.name == *column);
                    let name = if is_taken {
                        format!("{} {column}", file.title())
                    } else {
                        column.to_string()
                    };
                    self.add_fleet(
                        "indices",
                        &name,
                        file,
                        format!("column = {}\n", quoted(column)),
                    );
                }
            }
            return Ok(());
        }
        let title = file.title();
        for name in if fleets.len() > 1 {
            fleets
        } else {
            vec![&*title]
        } {
            self.add_fleet(
                if is_yearly { "indices" } else { "surveys" },
                name,
                file,
                String::new(),
            );
        }
        Ok(())
    }

    fn place_table(&mut self, file: &DataFile, source: &Source) {
        let found = named(file, names::role).filter(|found| !found.needs_lowestoft);
        let Ok((table, contents)) = read(source) else {
            let is_data = file.sheet.is_none() || has_rows_of_numbers(source);
            if let Some(found) = found.filter(|found| found.is_apart && is_data) {
                self.add_named(found, file);
            }
            return;
        };
        let has_ages = !matches!(contents, Contents::Years(_));
        let exact = |column: &str| {
            names::role(column).filter(|found| found.prefix.is_empty() && !found.needs_lowestoft)
        };
        let columns: Vec<(&str, Match)> = (table.columns_of_numbers().into_iter())
            .filter_map(|column| Some((column, exact(column)?)))
            .collect();
        let by_column = match &found {
            Some(found) => {
                table.columns_of_numbers().len() > 1
                    && columns.iter().any(|column| column.1.key == found.key)
            }
            None => !names::is_of_other_fish(&file.title()),
        };
        let mut add = |mut found: Match, column: Option<&str>, mut evidence: Option<Evidence>| {
            if found.key == "landings" && matches!(contents, Contents::YearsAndAges(_)) {
                found.key = "catch_at_age";
                // Landings at age may leave out discards, or be in tonnes.
                evidence = if found.is_general {
                    evidence
                } else {
                    Some(Evidence::Doubtful)
                };
            }
            let candidate = self.add_named(found, file);
            candidate.evidence = evidence.unwrap_or(candidate.evidence);
            candidate.column = column.map(str::to_owned);
        };
        match found {
            Some(found) if !by_column => add(found, None, None),
            _ if !by_column => {}
            found => {
                for (column, role) in columns {
                    match found.clone().filter(|found| found.key == role.key) {
                        Some(found) => add(found, Some(column), None),
                        // A weight by year alone is not that of one fish.
                        None if role.key.ends_with("weight") && !has_ages => {}
                        None => add(role, Some(column), Some(Evidence::Contents)),
                    }
                }
            }
        }
    }
}

/// What a file's name says, together with its sheet's.
fn named(file: &DataFile, matcher: fn(&str) -> Option<Match>) -> Option<Match> {
    match &file.sheet {
        Some(sheet) if file.has_other_sheets() => names::of_sheet(&file.stem, sheet, matcher),
        Some(sheet) if !names::is_of_other_fish(&file.stem) => {
            matcher(&file.stem).or_else(|| matcher(sheet))
        }
        _ => matcher(&file.stem),
    }
}

/// A table, and what its first fleet and column hold.
fn read(source: &Source) -> Result<(Csv, Contents)> {
    let table = Csv::parse(source)?;
    let part = Part {
        fleet: table.fleets().first().copied(),
        ..Part::default()
    };
    let by_column = Part {
        column: table.columns_of_numbers().first().copied(),
        ..part
    };
    let contents = match table.is_wide() {
        true => table.contents(part),
        false => table.contents(part).or_else(|_| table.contents(by_column)),
    }?;
    Ok((table, contents))
}
