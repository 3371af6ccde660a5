//! The evidence for one fit: its warnings, how well it follows the data, and its chains.

use std::collections::BTreeMap;

use super::{banded, centres, dynamics, folded, plain_table, scaled, table};
use crate::diagnostic::Result;
use crate::fisheries::assessment::{Assessment, FitOutcome, Sampled};
use crate::fisheries::fit::{Cell, Comparison, Fit};
use crate::fisheries::output::advice::advisers;
use crate::fisheries::output::evidence;
use crate::fisheries::output::sheets::{self, Sheet};
use crate::fisheries::output::words::{amount, labelled, series_axis, series_title, stand_ins};
use crate::fisheries::plan::PlannedFit;
use crate::plot::{self, Chart, Colour};
use crate::posterior::{Draws, correlations};
use crate::report::{self, Figure, Section, Tone};
use crate::run::Selection;
use crate::text::NodeName;

/// The nodes whose traces are shown where a fit monitors them. Of an array, the last year is.
const TRACED: &[&str] = &[
    "catch.sq", "deviance", "biomass", "Fref", "sd.f", "sd.u", "tau.comp", "msy",
];
/// A longer table is folded away.
const MOST_OPEN_ROWS: usize = 12;

pub fn section(
    assessment: &Assessment,
    planned: &PlannedFit,
    outcome: &FitOutcome,
    colour: Colour,
) -> Result<Section> {
    let (fit, name) = (&outcome.fit, &planned.name);
    let mut section = Section::new(&format!("Fit: {name}"));
    let title = if planned.title == *name {
        String::new()
    } else {
        format!("{}. ", planned.title)
    };
    let labels: Vec<String> = stand_ins(planned).collect();
    section.paragraph(&format!(
        "{title}Method: {}{}. {}",
        planned.method_name,
        fit.years(planned.stock.years.last)
            .map_or(String::new(), |years| format!(", on the years {years}")),
        labels.join(" ")
    ));
    for warning in outcome
        .warnings()
        .filter(|warning| !outcome.checks.has(warning.kind))
    {
        let (tone, headline) = if warning.is_serious {
            (Tone::Caution, "Warning:")
        } else {
            (Tone::Note, "Note:")
        };
        section.callout(tone, headline, &warning.message);
    }
    section.table(table(evidence::checks(outcome)));
    if let Some(adviser) = advisers(assessment).find(|adviser| adviser.planned.name == *name) {
        section.paragraph(&format!(
            "{} {}",
            adviser.status_headline(),
            adviser.status_figures()
        ));
        section.table(table(adviser.all_points()));
    }
    let units = &assessment.plan.units;
    let mut tables = vec![
        sheets::quantities(planned, outcome),
        evidence::yearly_summary(planned, outcome, units),
    ];
    tables.extend(fit.tables.iter().map(|own| {
        let row = |(label, values): &(String, Vec<f64>)| {
            [label.clone()]
                .into_iter()
                .chain(values.iter().copied().map(amount))
                .collect()
        };
        Sheet {
            rows: own.rows.iter().map(row).collect(),
            ..Sheet::new(own.caption.clone(), &own.columns)
        }
    }));
    for sheet in tables {
        if sheet.rows.len() <= MOST_OPEN_ROWS {
            section.table(plain_table(sheet));
        } else {
            section.details(folded(sheet));
        }
    }
    section.details(folded(evidence::residual_runs(outcome)));
    for figure in dynamics::figures(planned, outcome, units, colour) {
        section.figure(figure);
    }
    if !outcome.left_out.is_empty() {
        let series = fit.main_biomass().0;
        let title = format!(
            "{} without each survey: {}",
            series_title(series),
            labelled(planned)
        );
        let chart = Chart::by_year(&title, &series_axis(series, units)).y_from_zero();
        let mut chart = banded(chart, "All surveys", Colour::BLACK, &fit.series[series]);
        for (place, refit) in outcome.left_out.iter().enumerate() {
            chart = chart.line(
                &format!("Without {}", refit.survey),
                Colour::series(place),
                &centres(&refit.biomass),
            );
        }
        section.figure(Figure::new(&format!("{name}-leave-out"), chart.svg(), ""));
    }
    for figure in &fit.figures {
        section.figure(Figure::new(
            &format!("{name}-{}", figure.name),
            figure.svg.clone(),
            &figure.caption,
        ));
    }
    if fit.selectivity.keys().any(|fleet| fleet != "fishery") {
        let mut chart = Chart::new(
            &format!("Selectivity: {}", labelled(planned)),
            "Age",
            "Relative selectivity",
        );
        for (place, (fleet, values)) in fit.selectivity.iter().enumerate() {
            chart = banded(chart, fleet, Colour::series(place), values);
        }
        section.figure(Figure::new(
            &format!("{name}-selectivity"),
            scaled(chart, fit.selectivity.values()).svg(),
            "Bands are 90% intervals.",
        ));
    }
    comparisons(
        &mut section,
        planned,
        fit,
        colour,
        &assessment.plan.units.biomass,
    );
    if let Some(sampled) = &outcome.sampled {
        chains(&mut section, planned, fit, sampled)?;
    }
    Ok(section)
}

fn fitted_chart(mut chart: Chart, cells: &[&Cell], colour: Colour) -> Chart {
    let mut fitted: Vec<(f64, f64)> = cells
        .iter()
        .map(|cell| (cell.year.into(), cell.fitted))
        .collect();
    fitted.sort_by(|a, b| a.0.total_cmp(&b.0));
    let observed: Vec<(f64, f64)> = cells
        .iter()
        .map(|cell| (cell.year.into(), cell.observed))
        .collect();
    chart = chart.points("Observed", Colour::BLACK, &observed);
    chart.line("Fitted", colour, &fitted)
}

fn comparisons(section: &mut Section, planned: &PlannedFit, fit: &Fit, colour: Colour, unit: &str) {
    let mut by_age = Section::new("Observed and fitted values, age by age");
    for Comparison {
        name,
        residual,
        cells,
    } in &fit.comparisons
    {
        let name = &name.replacen(": ", " ", 1);
        let title = format!("{name}: {}", labelled(planned));
        let file = |kind: &str| format!("{}-{kind}-{}", planned.name, name.to_lowercase());
        let mut ages: BTreeMap<Option<i32>, Vec<&Cell>> = BTreeMap::new();
        for cell in cells {
            ages.entry(cell.age).or_default().push(cell);
        }
        let is_catch = ["Landings", "Catch"].contains(&name.as_str());
        let axis = if is_catch {
            format!("Catch ({unit})")
        } else {
            "Index".into()
        };
        if ages.len() == 1 {
            let all: Vec<&Cell> = cells.iter().collect();
            let residuals: Vec<(f64, f64)> = cells
                .iter()
                .map(|cell| (cell.year.into(), cell.residual))
                .collect();
            let fitted = fitted_chart(
                Chart::new("", "", &axis).y_from_zero().size(560, 165),
                &all,
                colour,
            );
            let bars = Chart::by_year("", "Residual")
                .bars("", colour, &residuals, 0.7)
                .horizontal("", Colour::GREY, 0.0);
            section.figure(Figure::new(
                &file("fit"),
                plot::grid(&title, &[fitted, bars], 1),
                &format!("Residuals are {residual}."),
            ));
            continue;
        }
        let bubbles: Vec<_> = cells
            .iter()
            .filter_map(|cell| Some((cell.year.into(), cell.age?.into(), cell.residual)))
            .collect();
        let caption = format!(
            "Residuals, {residual}. Runs of one colour along a row, a column or a cohort are misfit."
        );
        section.figure(Figure::new(
            &file("residuals"),
            plot::bubbles(
                &format!("{name} residuals: {}", labelled(planned)),
                "Year",
                "Age",
                &bubbles,
            )
            .svg(),
            &caption,
        ));
        let is_logarithmic =
            residual.starts_with("log") && cells.iter().all(|cell| cell.observed > 0.0);
        let panel = |(age, cells): (&Option<i32>, &Vec<&Cell>)| {
            let chart = Chart::by_year(
                &age.map_or("All ages".into(), |age| format!("Age {age}")),
                "",
            )
            .size(280, 190);
            fitted_chart(
                if is_logarithmic {
                    chart.log_y()
                } else {
                    chart.y_from_zero()
                },
                cells,
                colour,
            )
        };
        let panels: Vec<Chart> = ages.iter().map(panel).collect();
        let columns = if [3, 5, 6, 9].contains(&panels.len()) {
            3
        } else {
            4
        };
        let caption = if is_logarithmic {
            "In the data's own units, on a log scale."
        } else {
            ""
        };
        by_age.figure(Figure::new(
            &file("fit"),
            plot::grid(&title, &panels, columns),
            caption,
        ));
    }
    section.details(by_age);
}

fn chains(section: &mut Section, planned: &PlannedFit, fit: &Fit, sampled: &Sampled) -> Result<()> {
    let name = &planned.name;
    section.heading("The posterior");
    for series in ["f", "biomass"] {
        let Some(draws) = fit.series_draws.get(series) else {
            continue;
        };
        let years: Vec<String> = draws.keys().map(i32::to_string).collect();
        let columns: Vec<Vec<f64>> = draws.values().cloned().collect();
        let title = format!(
            "Yearly {}: {}",
            if series == "f" { "F" } else { series },
            labelled(planned)
        );
        let chart = plot::heat_map(&title, "Year", &years, &correlations(&columns));
        let caption = format!(
            "Posterior correlation between years of {}.",
            series_title(series).to_lowercase()
        );
        section.figure(Figure::new(
            &format!("{name}-correlation-{series}"),
            chart.svg(),
            &caption,
        ));
    }
    let biomass = ["exploitable_biomass", "biomass"]
        .into_iter()
        .find_map(|name| fit.series_draws.get_key_value(name));
    if let Some((f, (series, biomass))) = fit.series_draws.get("f").zip(biomass) {
        let (count, title) = (f.len(), series_title(series));
        let columns: Vec<Vec<f64>> = f
            .values()
            .chain(biomass.values().take(count))
            .cloned()
            .collect();
        let all = correlations(&columns);
        let between: Vec<f64> = all
            .chunks(2 * count)
            .take(count)
            .flat_map(|row| &row[count..])
            .copied()
            .collect();
        let years: Vec<String> = f.keys().map(i32::to_string).collect();
        let chart = plot::heat_map(
            &format!("F against biomass: {}", labelled(planned)),
            "Year",
            &years,
            &between,
        )
        .axis_labels(&title, "F");
        let caption = format!(
            "Posterior correlation of each year's F with each year's {}.",
            title.to_lowercase()
        );
        section.figure(Figure::new(
            &format!("{name}-correlation-f-biomass"),
            chart.svg(),
            &caption,
        ));
    }
    let draws = sampled.run.draws(&Selection::default())?;
    let last_element = |node: &&str| {
        draws
            .names()
            .iter()
            .rposition(|name| NodeName::parse(name).array == *node)
    };
    let nodes: Vec<usize> = TRACED.iter().filter_map(last_element).collect();
    let mut traces = Section::new("Traces and densities, by chain");
    for figure in report::traces(&draws, &nodes)? {
        traces.figure(figure.prefixed(name));
    }
    section.details(traces);
    section.link(
        "The full convergence review of this run",
        &format!("runs/{name}/report.html"),
    );
    Ok(())
}
