//! Tables of what speaks for and against each fit: its checks, its modes, and what was published before.

use super::sheets::{Sheet, row};
use super::words::{amount, defined_title, series_axis, starred, with_interval};
use crate::fisheries::amount::to_three_digits;
use crate::fisheries::assessment::{Assessment, FitOutcome};
use crate::fisheries::checks::runs;
use crate::fisheries::plan::{PlannedFit, Units};
use crate::fisheries::published::Finding;
use crate::posterior::{ModeSummary, significant};

fn modes_of(outcome: &FitOutcome) -> &[ModeSummary] {
    outcome
        .sampled
        .as_ref()
        .map_or(&[], |sampled| &sampled.summary.modes)
}

/// A row for each fit and each mode outside its draws, and a column for each published finding.
pub fn published(assessment: &Assessment) -> Option<Sheet> {
    let published = assessment.plan.published.as_ref()?;
    let findings = &published.findings;
    let caption = format!("What {} found, and where each fit agrees", published.source);
    let mut sheet = Sheet::new(
        caption,
        row(
            "Fit".into(),
            findings.iter().map(|finding| finding.says.clone()),
        ),
    );
    let shown = |value: f64| {
        if value < 100.0 {
            significant(value, 2)
        } else {
            amount(value)
        }
    };
    let ranges = findings
        .iter()
        .map(|finding| finding.between.map(shown).join(" to "));
    sheet.rows.push(row("To agree".into(), ranges));
    let mut add = |label: String, values: Vec<Option<f64>>| {
        let cell = |(finding, value): (&Finding, &Option<f64>)| {
            value.map_or(String::new(), |value| {
                format!(
                    "{}: {}",
                    shown(value),
                    if finding.holds_for(value) {
                        "yes"
                    } else {
                        "no"
                    }
                )
            })
        };
        if values.iter().any(Option::is_some) {
            sheet
                .rows
                .push(row(label, findings.iter().zip(&values).map(cell)));
        }
    };
    for (planned, outcome) in assessment.fits() {
        add(
            starred(planned),
            findings
                .iter()
                .map(|finding| finding.in_fit(&outcome.fit))
                .collect(),
        );
        let Some(years) = outcome.fit.years(planned.stock.years.last) else {
            continue;
        };
        for (number, mode) in (1..)
            .zip(modes_of(outcome))
            .filter(|(_, mode)| !mode.sampled)
        {
            let values = findings
                .iter()
                .map(|finding| finding.in_mode(mode, &outcome.fit, years));
            add(
                format!("{}, mode {number}", starred(planned)),
                values.collect(),
            );
        }
    }
    Some(sheet)
}

/// The weight, forecast and level of F of every mode of the fits that have several.
pub fn modes(assessment: &Assessment) -> Sheet {
    let caption = format!(
        "Fits whose posterior has several modes, with the means of each (catch in {})",
        assessment.plan.units.biomass
    );
    let headings = [
        "Mode",
        "Weight",
        "In the draws",
        "Status-quo catch",
        "First F",
        "Highest F",
        "Last F",
    ];
    let mut sheet = Sheet::new(caption, headings);
    for (planned, outcome) in assessment.fits() {
        for (number, mode) in (1..).zip(modes_of(outcome)) {
            let levels = mode
                .nodes
                .iter()
                .filter(|(name, _)| name.starts_with("Fref["));
            let levels: Vec<f64> = levels.map(|(_, moments)| moments.mean).collect();
            let highest = levels.iter().copied().reduce(f64::max);
            let f = [levels.first().copied(), highest, levels.last().copied()];
            // A mode's means come from a short pilot chain, and deserve no more digits.
            let catch = mode
                .nodes
                .get("catch.sq")
                .map(|catch| to_three_digits(catch.mean));
            let mut cells = vec![
                mode.percent(),
                if mode.sampled { "yes" } else { "no" }.into(),
                catch.map_or(String::new(), amount),
            ];
            cells.extend(f.map(|f| f.map_or(String::new(), |f| significant(f, 2))));
            sheet
                .rows
                .push(row(format!("{}, mode {number}", starred(planned)), cells));
        }
    }
    sheet
}

pub fn checks(outcome: &FitOutcome) -> Sheet {
    let mut sheet = Sheet::new("Checks of the fit".into(), ["Check", "Result", "Details"]);
    for check in &outcome.checks.0 {
        let result = check.result.key().replace('-', " ");
        sheet
            .rows
            .push(vec![check.name.into(), result, check.message.clone()]);
    }
    sheet
}

pub fn residual_runs(outcome: &FitOutcome) -> Sheet {
    let tests = &outcome.fit.runs;
    let caption = format!(
        "Runs of residuals, which fail at a score above {:.1}",
        runs::limit(tests.len().max(1))
    );
    let mut sheet = Sheet::new(caption, ["Data", "By", "Pairs", "Of one sign", "Score"]);
    for test in tests {
        let figures = [
            test.pairs.to_string(),
            format!("{:.0}%", 100.0 * test.alike),
            format!("{:.1}", test.score),
        ];
        sheet.rows.push(row(
            test.data.clone(),
            [test.along.into()].into_iter().chain(figures),
        ));
    }
    sheet
}

/// The four standard series, year by year.
pub fn yearly_summary(planned: &PlannedFit, outcome: &FitOutcome, units: &Units) -> Sheet {
    let (fit, stock) = (&outcome.fit, &planned.stock);
    let names = ["recruitment", "ssb", "biomass", fit.main_f().0]
        .into_iter()
        .filter(|name| fit.series.contains_key(*name));
    let titles = names
        .clone()
        .map(|name| defined_title(name, fit.definitions.get(name)));
    let caption = format!(
        "Yearly summary, with 90% intervals (biomass in {}, numbers in {})",
        units.biomass, units.numbers
    );
    let mut sheet = Sheet::new(
        caption,
        row("Year".into(), titles.chain([series_axis("catch", units)])),
    );
    for year in fit
        .years(stock.years.last)
        .into_iter()
        .flat_map(|years| years.iter())
    {
        let cells = names.clone().map(|name| {
            fit.series[name]
                .get(&year)
                .map_or(String::new(), with_interval)
        });
        sheet.rows.push(row(
            year.to_string(),
            cells.chain([stock.total_catch(year).map_or(String::new(), amount)]),
        ));
    }
    sheet
}
