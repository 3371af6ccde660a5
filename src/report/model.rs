//! The parts of a review that need the model: other modes, priors, and fit to the data.

use std::collections::HashSet;
use std::path::Path;

use super::fit;
use super::page::{Figure, Section, Table, Tone, write_file};
use crate::diagnostic::Result;
use crate::graph::Model;
use crate::plot::{Chart, Colour, Density, grid};

use crate::posterior::model::{Fit, Prior, predictive_checks, priors};
use crate::posterior::{
    Evidence, ModeSummary, Positions, SamplerRecord, Summary, listing, quantile, significant,
};
use crate::text::NodeName;

const PRIOR_PANELS: usize = 12;
const MODE_ROWS: usize = 30;
const PRIOR_ROWS: usize = 100;

pub struct ModelReview<'a> {
    model: &'a Model,
    positions: &'a Positions,
    is_searched: bool,
    priors: Vec<Prior>,
    fit: Option<Fit>,
    stochastic_arrays: HashSet<&'a str>,
}

impl<'a> ModelReview<'a> {
    /// Also adds to the summary what only a report looks for.
    pub fn new(evidence: Evidence<'a>, record: &SamplerRecord, summary: &mut Summary) -> Self {
        let Evidence {
            model, positions, ..
        } = evidence;
        let (is_searched, (priors, fit)) = rayon::join(
            || summary.deepen(record, evidence),
            || (priors(model, positions), Fit::new(model, positions)),
        );
        let stochastic_arrays = (0..model.nodes.len())
            .map(|node| model.array_name(node))
            .collect();
        Self {
            model,
            positions,
            is_searched,
            priors,
            fit,
            stochastic_arrays,
        }
    }

    pub fn is_parameter(&self, node: &str) -> bool {
        self.stochastic_arrays.contains(NodeName::parse(node).array)
    }

    pub fn add_notes(&self, section: &mut Section, summary: &Summary) {
        if let Some(sentence) = ModeSummary::sentence(&summary.modes, "", "") {
            section.callout(
                Tone::Note,
                "Several modes.",
                &format!("{sentence} Each is summarised under Modes."),
            );
        }
        let weak: Vec<String> = self
            .priors
            .iter()
            .filter(|prior| prior.is_barely_informed())
            .map(|prior| prior.name.clone())
            .collect();
        if !weak.is_empty() {
            let text = format!(
                "The data barely inform {}: the posterior is much like the prior.",
                listing(weak.into_iter())
            );
            section.callout(Tone::Note, "Set by the prior.", &text);
        }
    }

    pub fn sections(&self, summary: &Summary) -> [Section; 3] {
        let mut fit = Section::new("Fit");
        if let Some(figures) = &self.fit {
            fit::criteria(&mut fit, self.model, figures, summary.dic);
        }
        fit::predictive(&mut fit, &predictive_checks(self.model, self.positions));
        [self.mode_section(&summary.modes), self.prior_section(), fit]
    }

    pub fn write_tables(&self, folder: &Path) -> Result<()> {
        self.fit.iter().try_for_each(|figures| {
            write_file(&folder.join(fit::FILE), &fit::csv(self.model, figures))
        })
    }

    fn mode_section(&self, modes: &[ModeSummary]) -> Section {
        let mut section = Section::new("Modes");
        if !self.is_searched {
            section.paragraph("No search was made for modes that the chains missed: they cannot be weighed in a very large model, or in one with cuts, observed sums or nodes written as full conditionals. Chains from widely different initial values are the best check.");
        } else if modes.is_empty() {
            section.paragraph("A search from scattered starts found one mode. No search can prove that there is no other.");
        }
        if let ([heading, rows @ ..], false) =
            (&ModeSummary::rows(modes, MODE_ROWS)[..], modes.is_empty())
        {
            let caption = "Each mode's weight, by bridge sampling, and the mean (sd) within it of the nodes that differ most. summary.json has every node.";
            let mut table = Table::new(
                caption,
                &heading.iter().map(String::as_str).collect::<Vec<_>>(),
            );
            rows.iter().for_each(|row| _ = table.row(row.clone()));
            section.table(table);
        }
        section
    }

    fn prior_section(&self) -> Section {
        let mut section = Section::new("Priors");
        if self.priors.is_empty() {
            return section;
        }
        let charts: Vec<Chart> = self
            .priors
            .iter()
            .take(PRIOR_PANELS)
            .map(|prior| self.prior_chart(prior))
            .collect();
        let caption = "A prior that lies along the axis is vague by comparison. Improper priors are not drawn.";
        section.figure(Figure::new(
            "priors",
            grid("Prior and posterior of top-level nodes", &charts, 4),
            caption,
        ));

        let caption =
            "Overlap is the area under both densities. Above 75%, the data barely inform the node.";
        let mut table = Table::new(
            caption,
            &[
                "Node",
                "Prior",
                "Prior 95% interval",
                "Posterior 95% interval",
                "Overlap",
            ],
        )
        .sortable();
        let mut ranked: Vec<&Prior> = self.priors.iter().collect();
        ranked.sort_by(|a, b| b.overlap.max(0.0).total_cmp(&a.overlap.max(0.0)));
        for prior in ranked.into_iter().take(PRIOR_ROWS) {
            let overlap = if prior.overlap.is_nan() {
                "-".to_owned()
            } else {
                format!("{:.0}%", 100.0 * prior.overlap)
            };
            table.row(vec![
                prior.name.clone(),
                prior.describe(self.model),
                interval(&prior.draws),
                interval(&prior.posterior),
                overlap,
            ]);
        }
        let mut part = Section::new("Top-level nodes, the least informed first");
        part.table(table);
        section.details(part);
        section
    }

    fn prior_chart(&self, prior: &Prior) -> Chart {
        let chart = Chart::new("", &prior.name, "Density")
            .size(285, 170)
            .no_y_ticks();
        let mut chart = chart.density("Posterior", Colour::BLUE, &prior.posterior);
        let grid = Density::new(&prior.posterior, 160);
        let margin = 0.15 * (grid.upper - grid.lower);
        let (mut lower, mut upper) = (grid.lower - margin, grid.upper + margin);
        if prior.overlap > 0.2 {
            let widest = 3.0 * (upper - lower);
            lower = lower.min(quantile(&prior.draws, 0.01).max(lower - widest));
            upper = upper.max(quantile(&prior.draws, 0.99).min(upper + widest));
        }
        let values: Vec<f64> = if prior.posterior.iter().all(|value| value.fract() == 0.0) {
            let step = ((upper - lower) / 200.0).ceil().max(1.0);
            (0..=200)
                .map(|index| lower.floor() + f64::from(index) * step)
                .take_while(|&value| value <= upper.ceil())
                .collect()
        } else {
            (0..=200)
                .map(|index| lower + (upper - lower) * f64::from(index) / 200.0)
                .collect()
        };
        let curve: Vec<(f64, f64)> = match prior.densities(self.model, &values) {
            Some(densities) => values.into_iter().zip(densities).collect(),
            None if prior.overlap > 0.2 => Density::new(&prior.draws, 160).curve(&prior.draws),
            None => return chart,
        };
        // A prior with a pole must not flatten the posterior.
        let peak =
            |curve: &[(f64, f64)]| curve.iter().map(|&(_, height)| height).fold(0.0, f64::max);
        let own = peak(&grid.curve(&prior.posterior));
        chart = chart.y_range(0.0, 1.05 * peak(&curve).clamp(own, 2.0 * own));
        if grid.is_discrete() {
            return chart.points("Prior", Colour::ORANGE, &curve);
        }
        chart.line("Prior", Colour::ORANGE, &curve)
    }
}

fn interval(draws: &[f64]) -> String {
    let mut sorted = draws.to_vec();
    sorted.sort_unstable_by(f64::total_cmp);
    let [lower, upper] =
        [0.025, 0.975].map(|probability| significant(quantile(&sorted, probability), 3));
    if draws.is_empty() {
        "-".to_owned()
    } else {
        format!("{lower} to {upper}")
    }
}
