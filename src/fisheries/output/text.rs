//! An assessment as plain text.

use unicode_width::UnicodeWidthStr;

use super::sheets::{self, Sheet};
use super::words::{stand_ins, starred};
use crate::fisheries::assessment::Assessment;
use crate::fisheries::input::check;
use crate::fisheries::plan::AssessmentPlan;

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

/// What was understood of the stock's data.
pub fn understood(plan: &AssessmentPlan) -> String {
    let lines = check::describe(&plan.stock)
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
            text.extend(sheets::modes(sampled).map(|modes| format!("  {modes}\n")));
        }
        let kinds: indexmap::IndexSet<&str> = outcome
            .warnings()
            .filter(|warning| warning.is_serious)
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
    let risks = sheets::risks(assessment)
        .into_iter()
        .map(|risk| risk + "\n")
        .collect();
    let opening = [
        format!("{}\n", assessment.plan.name),
        aligned(&sheets::forecast(assessment)),
        risks,
    ];
    paragraphs(
        opening
            .into_iter()
            .chain(tables.iter().map(aligned))
            .chain([verdicts(assessment), footnotes(assessment)]),
    )
}

/// The catch options of every fit that has them.
pub fn options(assessment: &Assessment) -> String {
    let tables = assessment
        .fits()
        .flat_map(|(planned, outcome)| sheets::options(assessment, planned, outcome));
    let notes = [
        sheets::options_note(assessment).replace(". ", ".\n") + "\n",
        verdicts(assessment),
        footnotes(assessment),
    ];
    paragraphs(tables.map(|sheet| aligned(&sheet)).chain(notes))
}
