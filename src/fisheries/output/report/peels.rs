//! The retrospective analysis.

use super::{banded, centres, intervals, scaled, table};
use crate::fisheries::assessment::Assessment;
use crate::fisheries::assessment::retrospective::Retrospective;
use crate::fisheries::fit::{Estimate, Estimates, Fit};
use crate::fisheries::output::sheets;
use crate::fisheries::output::words::{defined_title, labelled, series_axis};
use crate::fisheries::plan::{AssessmentPlan, PlannedFit};
use crate::plot::{self, Chart, Colour};
use crate::report::{Figure, Section};

/// The years shown before the deepest peel's last.
const LEAD_YEARS: i32 = 10;

pub fn section(assessment: &Assessment) -> Section {
    let mut section = Section::new("Retrospective");
    if assessment
        .outcomes
        .iter()
        .all(|outcome| outcome.retrospective.is_none())
    {
        return section;
    }
    section.paragraph(
        "Each peel is the same fit without the last years of data. Mohn's rho is the mean relative difference \
         between a peel's last year and the full fit: above zero, the method has tended to overestimate. \
         A forecast assumes that F stays the same, so it also misses when F changed.",
    );
    section.table(table(sheets::mohns_rho(assessment)));
    for (planned, outcome) in assessment.fits() {
        if let Some(retrospective) = &outcome.retrospective {
            let charts = panels(&assessment.plan, planned, &outcome.fit, retrospective);
            let svg = plot::grid(&format!("Retrospective: {}", labelled(planned)), &charts, 2);
            section.figure(Figure::new(
                &format!("retrospective-{}", planned.name),
                svg,
                "A dot marks each peel's last year. Bands and bars are 90% intervals.",
            ));
        }
    }
    section.table(table(sheets::hindcasts(assessment)));
    section
}

fn panels(
    plan: &AssessmentPlan,
    planned: &PlannedFit,
    full: &Fit,
    retrospective: &Retrospective,
) -> Vec<Chart> {
    let peels = &retrospective.peels;
    let last = planned.stock.years.last;
    let first = last - peels.len() as i32 - LEAD_YEARS;
    let shown = |values: &Estimates, last: i32| -> Estimates {
        values
            .range(first..=last)
            .map(|(&year, &value)| (year, value))
            .collect()
    };
    let style = |place: usize| {
        let colour = Colour::BLUE.towards(
            Colour::ORANGE,
            place as f64 / (peels.len() - 1).max(1) as f64,
        );
        (format!("To {}", peels[place].last_year), colour)
    };
    let choices: [&[&str]; 3] = [
        &[plan.forecast.measure.series(), "ssb", "biomass"],
        &["fbar", "f"],
        &["recruitment"],
    ];
    let mut charts = Vec::new();
    for (name, rho) in choices.iter().filter_map(|names| {
        names
            .iter()
            .find_map(|name| retrospective.mohns_rho.get_key_value(*name))
    }) {
        let title = format!(
            "{} (rho {rho:+.2})",
            defined_title(name, full.definitions.get(name))
        );
        let mut series = vec![shown(&full.series[name], last)];
        let mut chart = banded(
            Chart::by_year(&title, &series_axis(name, &plan.units)).size(480, 270),
            "All years",
            Colour::BLACK,
            &series[0],
        );
        for (place, peel) in peels.iter().enumerate() {
            let Some(values) = peel.series.get(name) else {
                continue;
            };
            let (line, (label, colour)) = (centres(&shown(values, peel.last_year)), style(place));
            chart = chart.line(&label, colour, &line).points(
                &label,
                colour,
                &line[line.len().saturating_sub(1)..],
            );
            series.push(
                line.iter()
                    .map(|&(year, value)| (year as i32, Estimate::point(value)))
                    .collect(),
            );
        }
        charts.push(scaled(chart, &series));
    }
    if peels.iter().any(|peel| !peel.forecast.is_empty()) {
        let taken: Estimates = (first..=last)
            .filter_map(|year| Some((year, Estimate::point(planned.stock.total_catch(year)?))))
            .collect();
        let mut chart = Chart::by_year(
            "Forecasts (dots) and the catch taken (line)",
            &series_axis("catch", &plan.units),
        );
        chart = chart
            .size(480, 270)
            .line("", Colour::BLACK, &centres(&taken));
        let mut series = vec![taken];
        for (place, peel) in peels.iter().enumerate() {
            let (next, (label, colour)) = (shown(&peel.forecast, peel.last_year + 1), style(place));
            chart = chart.intervals("", colour, &intervals(&next)).points(
                &label,
                colour,
                &centres(&next),
            );
            series.push(next);
        }
        charts.push(scaled(chart, &series));
    }
    charts
}
