//! How well a model fits its data: information criteria and posterior predictive checks.

use super::classic::push_number;
use super::figures::is_skewed;
use super::page::{Figure, Section, Table, Tone};
use crate::graph::Model;
use crate::plot::{Chart, Colour, Density, grid};
use crate::posterior::loo::{PARETO_LIMIT, Pointwise};
use crate::posterior::model::{Fit, PredictiveCheck};
use crate::posterior::{Dic, fixed, listing};
use crate::text::csv_field;

pub const FILE: &str = "pointwise.csv";
const MOST_POINTS: usize = 1500;
const MOST_FIGURES: usize = 6;
const MOST_INTERVALS: usize = 120;
const REPLICATES_DRAWN: usize = 20;

/// The observations whose leave-one-out estimate is unreliable, the worst first.
pub fn unreliable(fit: &Fit) -> Vec<&(usize, Pointwise)> {
    let mut found: Vec<_> = fit
        .observations
        .iter()
        .filter(|(_, point)| point.pareto_k > PARETO_LIMIT)
        .collect();
    found.sort_by(|a, b| b.1.pareto_k.total_cmp(&a.1.pareto_k));
    found
}

pub fn criteria(section: &mut Section, model: &Model, fit: &Fit, dic: Option<Dic>) {
    let caption = "Lower is better. Only differences between models of the same data matter: to get them, give halibugs report several runs.";
    let mut table = Table::new(
        caption,
        &[
            "Criterion",
            "On the deviance scale",
            "Standard error",
            "Effective parameters",
        ],
    );
    if let Some(dic) = dic {
        table.row(vec![
            "DIC".to_owned(),
            fixed(dic.dic, 1),
            "-".to_owned(),
            fixed(dic.pd, 1),
        ]);
    }
    let criteria: [fn(&Pointwise) -> f64; 2] = [|point| point.elpd_waic, |point| point.elpd_loo];
    for (name, elpd) in ["WAIC", "PSIS-LOO"].into_iter().zip(criteria) {
        let (total, penalty) = (
            fit.total(|point| -2.0 * elpd(point)),
            fit.total(|point| point.fitted - elpd(point)),
        );
        table.row(vec![
            name.to_owned(),
            fixed(total.estimate, 1),
            fixed(total.standard_error, 1),
            fixed(penalty.estimate, 1),
        ]);
    }
    section.table(table);
    if let Some(obstacle) = fit.obstacle(model) {
        section.callout(
            Tone::Caution,
            "No WAIC or PSIS-LOO.",
            &format!("There is no valid figure, because {obstacle}."),
        );
    }
    for remark in fit.remarks(model) {
        section.paragraph(&remark);
    }
    if dic.is_some_and(|dic| dic.dhat.is_nan()) {
        section.paragraph("DIC is undefined, as in BUGS: the data depend on a discrete unknown, or have no density at the posterior mean.");
    }
    let caption = format!(
        "DIC by observed array, as BUGS defines it, from {} stored positions.",
        fit.draws
    );
    let mut table = Table::new(&caption, &["Array", "Dbar", "Dhat", "pD", "DIC"]);
    for (name, dic) in &fit.arrays {
        table.row(
            std::iter::once(name.clone())
                .chain([dic.dbar, dic.dhat, dic.pd, dic.dic].map(|value| fixed(value, 1)))
                .collect(),
        );
    }
    section.table(table);

    let unreliable = unreliable(fit);
    if !unreliable.is_empty() {
        let names = unreliable.iter().map(|(node, point)| {
            format!("{} ({})", model.node_name(*node), fixed(point.pareto_k, 2))
        });
        let text = format!(
            "Pareto k is above {PARETO_LIMIT} for {} of {} observations: {}. Each has a strong hold on the fit, so PSIS-LOO and \
             WAIC are optimistic. That is usual when an observation has a parameter of its own.",
            unreliable.len(),
            fit.observations.len(),
            listing(names)
        );
        section.callout(Tone::Caution, "Influential observations.", &text);
    }
    let points = fit
        .observations
        .iter()
        .enumerate()
        .map(|(index, (_, point))| (index as f64 + 1.0, point.pareto_k));
    let (high, low): (Vec<_>, Vec<_>) = points
        .filter(|(_, k)| k.is_finite())
        .partition(|(_, k)| *k > PARETO_LIMIT);
    let thin = |points: &[(f64, f64)]| {
        points
            .iter()
            .copied()
            .step_by(points.len().div_ceil(MOST_POINTS).max(1))
            .collect::<Vec<_>>()
    };
    let mut chart = Chart::new(
        "Influence of each observation",
        "Observation (row of pointwise.csv)",
        "Pareto k",
    )
    .size(640, 240);
    chart = if low.len() > 300 {
        chart.cloud("Reliable", Colour::BLUE, &thin(&low))
    } else {
        chart.points("Reliable", Colour::BLUE, &low)
    };
    if !high.is_empty() {
        chart = chart.crosses("Unreliable", Colour::RED, &thin(&high));
    }
    if low.len() + high.len() > 0 {
        section.figure(Figure::new(
            "pareto-k",
            chart.horizontal("Limit", Colour::GREY, PARETO_LIMIT).svg(),
            "",
        ));
    }
    section.link("Every observation's figures, as CSV", FILE);
}

pub fn csv(model: &Model, fit: &Fit) -> String {
    let mut text = "node,elpd_loo,p_loo,pareto_k,elpd_waic,p_waic\n".to_owned();
    for &(
        node,
        Pointwise {
            fitted,
            elpd_waic,
            elpd_loo,
            pareto_k,
        },
    ) in &fit.observations
    {
        text += &csv_field(&model.node_name(node));
        for value in [
            elpd_loo,
            fitted - elpd_loo,
            pareto_k,
            elpd_waic,
            fitted - elpd_waic,
        ] {
            push_number(&mut text, value);
        }
        text.push('\n');
    }
    text
}

pub fn predictive(section: &mut Section, checks: &[PredictiveCheck]) {
    if checks.is_empty() {
        return;
    }
    let caption = "The share of the data inside their 90% predictive intervals, and the chance that a statistic is larger in \
                   replicated data than in the real data. A chance near 0 or 1, marked *, shows something that the model does not reproduce.";
    let mut table = Table::new(
        caption,
        &[
            "Array",
            "Values",
            "Inside 90% interval",
            "Mean",
            "SD",
            "Minimum",
            "Maximum",
            "Zeros",
        ],
    );
    let mut figures = Vec::new();
    for check in checks {
        let intervals = check.intervals();
        let inside = intervals
            .iter()
            .filter(|(value, [lower, _, upper])| (lower..=upper).contains(&value))
            .count();
        let chance = |p: f64| {
            format!(
                "{}{}",
                fixed(p, 2),
                if (p - 0.5).abs() > 0.49 { "*" } else { "" }
            )
        };
        let start = [
            check.array.clone(),
            check.count.to_string(),
            format!("{:.0}%", 100.0 * inside as f64 / intervals.len() as f64),
        ];
        table.row(
            start
                .into_iter()
                .chain(check.p_values().map(chance))
                .collect(),
        );
        if figures.len() < MOST_FIGURES {
            figures.push(predictive_figure(check, intervals));
        }
    }
    section.heading("Posterior predictive checks").table(table);
    for figure in figures {
        section.figure(figure);
    }
}

fn predictive_figure(check: &PredictiveCheck, mut intervals: Vec<(f64, [f64; 3])>) -> Figure {
    let name = &check.array;
    intervals.sort_by(|a, b| a.1[1].total_cmp(&b.1[1]).then(a.1[2].total_cmp(&b.1[2])));
    let shown = || {
        intervals
            .iter()
            .zip(1..)
            .step_by(intervals.len().div_ceil(MOST_INTERVALS))
    };
    let bars: Vec<_> = shown()
        .map(|((_, [lower, _, upper]), rank)| (f64::from(rank), *lower, *upper))
        .collect();
    let points: Vec<_> = shown()
        .map(|((value, _), rank)| (f64::from(rank), *value))
        .collect();
    let by_value =
        Chart::new("", "Observations, in order of their predictions", name).size(520, 250);
    let by_value = by_value
        .intervals("90% predictive interval", Colour::SKY, &bars)
        .points("Data", Colour::BLACK, &points);
    let replicates = || {
        check
            .replicates
            .iter()
            .step_by(check.replicates.len() / REPLICATES_DRAWN)
    };
    let pooled: Vec<f64> = replicates()
        .chain([&check.observed])
        .flatten()
        .copied()
        .collect();
    let skewed = is_skewed(&pooled);
    let mut charts = vec![if skewed { by_value.log_y() } else { by_value }];
    if check.observed.len() >= 10 {
        let scaled = |values: &[f64]| {
            values
                .iter()
                .map(|&value| if skewed { value.log10() } else { value })
                .collect::<Vec<_>>()
        };
        let density =
            Density::new(&scaled(&pooled), 100).for_samples_of(check.observed.len(), pooled.len());
        let x_label = if skewed {
            format!("log10 of {name}")
        } else {
            name.clone()
        };
        let y_label = if density.is_discrete() {
            "Share of values"
        } else {
            "Density"
        };
        let mut chart = Chart::new("", &x_label, y_label).y_from_zero();
        for values in replicates() {
            chart = chart.thin_line(
                "Distribution of a replicate",
                Colour::BLUE,
                &density.curve(&scaled(values)),
            );
        }
        charts.push(chart.line(
            "Distribution of the data",
            Colour::BLACK,
            &density.curve(&scaled(&check.observed)),
        ));
    }
    Figure::new(
        &format!("predictive-{name}"),
        grid(&format!("Data and replicates of {name}"), &charts, 2),
        "",
    )
}
