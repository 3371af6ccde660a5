//! An assessment as plain text.

use unicode_width::UnicodeWidthStr;

use super::advice::{Adviser, advisers};
use super::evidence;
use super::sheets::{self, Sheet};
use super::words::{stand_ins, starred};
use crate::fisheries::assessment::Assessment;
use crate::fisheries::plan::AssessmentPlan;

/// Prose is wrapped at this width.
const WIDTH: usize = 100;

/// Columns of numbers are set to the right, and all others to the left. An empty table is nothing.
fn aligned(sheet: &Sheet) -> String {
    if sheet.rows.is_empty() {
        return String::new();
    }
    let lines = || [&sheet.headings].into_iter().chain(&sheet.rows);
    let is_number = |cell: &String| {
        cell.is_empty()
            || cell.starts_with(|first: char| first.is_ascii_digit() || "+-<>".contains(first))
    };
    let column = |column: usize| {
        let width = lines()
            .map(|cells| cells[column].width())
            .max()
            .unwrap_or(0);
        (
            width,
            column > 0 && sheet.rows.iter().all(|cells| is_number(&cells[column])),
        )
    };
    let columns: Vec<(usize, bool)> = (0..sheet.headings.len()).map(column).collect();
    let mut text = format!("{}\n", sheet.caption);
    for cells in lines() {
        let mut line = String::new();
        for (cell, &(width, is_right)) in cells.iter().zip(&columns) {
            let padding = " ".repeat(width - cell.width());
            line += &if is_right {
                format!("  {padding}{cell}")
            } else {
                format!("  {cell}{padding}")
            };
        }
        text += line.trim_end();
        text.push('\n');
    }
    text
}

fn paragraphs(parts: impl IntoIterator<Item = String>) -> String {
    let parts: Vec<String> = parts.into_iter().filter(|part| !part.is_empty()).collect();
    // Names come from users' files, and must not steer the terminal.
    parts
        .join("\n")
        .replace(|letter: char| letter.is_control() && letter != '\n', " ")
}

/// Sentences on lines that start with `indent`, or nothing.
fn wrapped(text: &str, indent: &str) -> String {
    let mut lines: Vec<String> = Vec::new();
    for word in text.split_whitespace() {
        match lines.last_mut() {
            Some(line) if line.width() + word.width() < WIDTH => *line += &format!(" {word}"),
            _ => lines.push(format!("{indent}{word}")),
        }
    }
    lines.into_iter().map(|line| line + "\n").collect()
}

/// What was understood of the stock's data.
pub fn understood(plan: &AssessmentPlan) -> String {
    let lines = plan
        .describe()
        .into_iter()
        .map(|(heading, text)| format!("  {heading:<12}  {text}\n"));
    paragraphs([format!("{}\n{}", plan.name, lines.collect::<String>())])
}

fn verdicts(assessment: &Assessment) -> String {
    let mut text = String::new();
    for (planned, outcome) in assessment.fits() {
        if let Some(sampled) = &outcome.sampled {
            text += &format!(
                "{}: {}\n  {}\n",
                starred(planned),
                sampled.verdict.headline(),
                sheets::convergence(sampled)
            );
        }
        let kinds: indexmap::IndexSet<&str> = outcome
            .warnings()
            .filter(|warning| warning.is_serious && !outcome.checks.has(warning.kind))
            .map(|warning| warning.kind)
            .collect();
        if outcome.failed {
            text += &format!("{}: The fit failed.\n", starred(planned));
        } else if outcome.sampled.is_none() && !kinds.is_empty() {
            text += &format!(
                "{}: Take care; see its warnings ({}).\n",
                starred(planned),
                Vec::from_iter(kinds).join(", ")
            );
        } else if outcome.sampled.is_none() && !outcome.checks.0.is_empty() {
            text += &format!("{}:\n", starred(planned));
        }
        if !outcome.checks.0.is_empty() {
            text += &wrapped(&outcome.checks.headline(), "  ");
            text += &wrapped(&outcome.checks.not_run(), "  ");
        }
    }
    text
}

fn footnotes(assessment: &Assessment) -> String {
    assessment
        .plan
        .fits
        .iter()
        .flat_map(stand_ins)
        .map(|note| format!("* {note}\n"))
        .collect()
}

/// The forecast, the state of the stock and the verdicts.
pub fn results(assessment: &Assessment) -> String {
    let without_forecast = assessment.fits().filter(|(_, outcome)| {
        outcome.fit.forecast.is_empty() || outcome.fit.quantities.contains_key("msy")
    });
    let mut tables = vec![sheets::status(assessment)];
    tables.extend(without_forecast.map(|(planned, outcome)| sheets::quantities(planned, outcome)));
    tables.extend([sheets::mohns_rho(assessment), sheets::hindcasts(assessment)]);
    let opening = [
        format!("{}\n", assessment.plan.name),
        published(assessment),
        aligned(&evidence::modes(assessment)),
    ];
    let lead = advisers(assessment).take(1).flat_map(advice);
    let status = |adviser: Adviser| {
        wrapped(
            &format!(
                "{}: {}",
                starred(adviser.planned),
                adviser.status_headline()
            ),
            "",
        )
    };
    paragraphs(
        opening
            .into_iter()
            .chain(lead)
            .chain([aligned(&sheets::forecast(assessment))])
            .chain(tables.iter().map(aligned))
            .chain([
                advisers(assessment).skip(1).map(status).collect(),
                verdicts(assessment),
                footnotes(assessment),
            ]),
    )
}

/// A terminal has no room for findings as headings, so they are numbered above the table.
fn published(assessment: &Assessment) -> String {
    let Some((published, mut sheet)) = assessment
        .plan
        .published
        .as_ref()
        .zip(evidence::published(assessment))
    else {
        return String::new();
    };
    for (number, heading) in (1..).zip(&mut sheet.headings[1..]) {
        sheet.caption += &format!("\n  {number}. {heading}");
        *heading = format!("{number}.");
    }
    let remarks = [&published.comment, &published.warning]
        .into_iter()
        .flatten();
    aligned(&sheet) + &String::from_iter(remarks.map(|text| wrapped(text, "")))
}

fn advice(adviser: Adviser) -> [String; 3] {
    let headline = format!(
        "{}: {}",
        starred(adviser.planned),
        adviser.status_headline()
    );
    [
        wrapped(&headline, "") + &wrapped(&adviser.status_figures(), "  "),
        aligned(&adviser.points_used()),
        aligned(&adviser.scenarios()) + &wrapped(&adviser.assumptions(), ""),
    ]
}

/// The scenarios and the catch options of every fit that has them.
pub fn options(assessment: &Assessment) -> String {
    let of_fit = |adviser: Adviser| {
        let options = sheets::options(assessment, adviser.planned, adviser.outcome);
        advice(adviser)
            .into_iter()
            .chain(Vec::from_iter(options.iter().map(aligned)))
    };
    paragraphs(
        advisers(assessment)
            .flat_map(of_fit)
            .chain([verdicts(assessment), footnotes(assessment)]),
    )
}
