//! The convergence review of one run: the verdict first, and the evidence below it.

use std::path::Path;

use rayon::prelude::*;

use super::classic::{self, Tests};
use super::figures::{self, Joint};
use super::model::ModelReview;
use super::node_plots::Excerpt;
use super::page::{Page, Section, Tone, write_file};
use super::subject::Subject;
use super::{explorer, verdict};
use crate::diagnostic::Result;
use crate::posterior::causes::{lean, worst_first};
use crate::posterior::{Draws, Faults, Summary, Thinning};

/// The draws that the plots and tests of all nodes may use between them, and the range for one node.
const ALL_DRAWS: usize = 40_000_000;
const NODE_DRAWS: (usize, usize) = (8000, 200_000);
const MOST_THREADS: usize = 4;
const TRACES: usize = 12;
const CORRELATED: usize = 30;
const PAIRED: usize = 4;

/// What a review found.
pub struct Review {
    /// With the warnings that only a review looks for.
    pub summary: Summary,

    /// The commands that carry out the verdict, if there are any.
    pub commands: Vec<String>,
}

/// What one pass over a node's draws gives.
struct Examined {
    packed: String,
    tests: Tests,
    /// Where the divergences lie among its draws.
    lean: f64,
}

/// Writes the page, its figures and its tables into `folder`.
pub fn write(subject: Subject, mut reviewed: Summary, folder: &Path) -> Result<Review> {
    let draws = subject.draws;
    let evidence = subject
        .evidence
        .filter(|evidence| evidence.positions.count() > 0);
    let checks =
        evidence.map(|evidence| ModelReview::new(evidence, &subject.record, &mut reviewed));
    let is_parameter = |name: &str| {
        checks
            .as_ref()
            .is_none_or(|checks| checks.is_parameter(name))
    };
    let summary = &reviewed;
    let verdict = summary.verdict.advice;
    let commands = verdict::commands(&subject, verdict);
    let order = worst_first(summary);
    let thinning = Thinning::to(
        (ALL_DRAWS / order.len().max(1)).clamp(NODE_DRAWS.0, NODE_DRAWS.1),
        draws,
    );
    let examined = examine(&subject, &order, thinning)?;
    let tests: Vec<&Tests> = examined.iter().map(|node| &node.tests).collect();
    let packed: Vec<&str> = examined.iter().map(|node| &node.packed[..]).collect();

    let mut first = verdict::section(&subject, summary, verdict);
    let leaning = (0..order.len()).filter(|&node| examined[node].lean.abs() > 0.5);
    let leaning =
        leaning.max_by(|&a, &b| examined[a].lean.abs().total_cmp(&examined[b].lean.abs()));
    if let Some(node) = leaning {
        let side = if examined[node].lean < 0.0 {
            "small"
        } else {
            "large"
        };
        first.callout(
            Tone::Note,
            "A funnel?",
            &format!(
                "The divergences gather where {} is {side}.",
                draws.names()[node]
            ),
        );
    }
    checks
        .iter()
        .for_each(|checks| checks.add_notes(&mut first, summary));

    let mut nodes = Section::new("Nodes");
    nodes.paragraph(
        "The worst come first. Click a heading to sort, and a name for that node's plots.",
    );
    nodes.markup(explorer::markup(draws, summary, &order, &packed));

    let (first_iteration, step) = draws.iterations();
    let last = first_iteration + step * (draws.length() as u64).saturating_sub(1);
    let thinned = if step > 1 {
        format!(", one in {step}")
    } else {
        String::new()
    };
    let chains = crate::diagnostic::count(draws.chains(), "chain");
    let subtitle = format!(
        "{chains} of {} draws (iterations {first_iteration} to {last}{thinned})",
        draws.length()
    );
    let mut page = Page::new(&subject.title, &subtitle);
    page.section(first)
        .section(nodes)
        .section(chain_section(draws, summary, &order)?);
    page.section(posterior_section(
        &subject,
        summary,
        &order,
        leaning,
        &is_parameter,
    )?);
    for section in checks.iter().flat_map(|checks| checks.sections(summary)) {
        page.section(section);
    }
    page.section(classic::section(draws, thinning, &order, &tests))
        .section(subject.origin)
        .write(folder)?;
    write_file(
        &folder.join(classic::FILE),
        &classic::csv(draws, thinning, &tests),
    )?;
    checks
        .iter()
        .try_for_each(|checks| checks.write_tables(folder))?;
    Ok(Review {
        summary: reviewed,
        commands,
    })
}

fn examine(subject: &Subject, order: &[usize], thinning: Thinning) -> Result<Vec<Examined>> {
    let draws = subject.draws;
    let (detail, room) = explorer::affordable(order.len(), draws.chains());
    let mut plotted = vec![false; order.len()];
    order
        .iter()
        .take(room)
        .for_each(|&node| plotted[node] = true);
    let divergent = figures::divergent_draws(draws, &subject.record);
    let examine_node = |&node: &usize| {
        let excerpt = Excerpt::read(draws, node, thinning, detail, &divergent)?;
        Ok(Examined {
            packed: if plotted[node] {
                explorer::pack(&excerpt.curves())
            } else {
                String::new()
            },
            tests: Tests::new(&excerpt.chains),
            lean: lean(&excerpt.chains, &excerpt.marked),
        })
    };
    let nodes: Vec<usize> = (0..order.len()).collect();
    let size = nodes
        .len()
        .div_ceil(rayon::current_num_threads().min(MOST_THREADS))
        .max(1);
    let parts = nodes
        .par_chunks(size)
        .map(|part| part.iter().map(examine_node).collect::<Result<Vec<_>>>());
    Ok(parts
        .collect::<Result<Vec<_>>>()?
        .into_iter()
        .flatten()
        .collect())
}

fn chain_section(draws: &dyn Draws, summary: &Summary, order: &[usize]) -> Result<Section> {
    let mut section = Section::new("Chains");
    let faulty = order
        .iter()
        .take(3)
        .filter(|&&node| Faults::of(&summary.nodes[node]).any())
        .count();
    let worst: Vec<usize> = order
        .iter()
        .copied()
        .take(faulty.max(1))
        .filter(|&node| summary.nodes[node].sd != 0.0)
        .collect();
    if !worst.is_empty() {
        section.heading(if worst.len() == 1 { "The node that mixes worst" } else { "The nodes that mix worst" }).paragraph(
            "In a converged run the traces and densities overlap, the ranks are flat, the autocorrelation dies away, the \
             running quantiles settle, and the Brooks–Gelman–Rubin ratio reaches 1 with both widths steady.",
        );
    }
    for node in worst {
        section.figure(figures::diagnostics(draws, node)?);
    }
    let traces = figures::traces(draws, &figures::key_nodes(summary, TRACES))?;
    if !traces.is_empty() {
        section.heading("Traces and densities");
    }
    for figure in traces {
        section.figure(figure);
    }
    Ok(section)
}

fn posterior_section(
    subject: &Subject,
    summary: &Summary,
    order: &[usize],
    leaning: Option<usize>,
    is_parameter: &dyn Fn(&str) -> bool,
) -> Result<Section> {
    let draws = subject.draws;
    let mut section = Section::new("Posterior");
    let usable = |&node: &usize| summary.nodes[node].sd > 0.0;
    let mut nodes = figures::key_nodes(summary, CORRELATED - 2);
    nodes.extend(order.iter().copied().filter(usable).take(2));
    nodes.sort_unstable();
    nodes.dedup();
    if nodes.len() > 1 {
        let joint = Joint::read(draws, nodes)?;
        let are_parameters = |&(a, b, _): &(usize, usize, f64)| {
            [a, b]
                .iter()
                .all(|&node| is_parameter(&draws.names()[node]))
        };
        let strongest = joint.strongest().into_iter().filter(are_parameters);
        let worst = order.iter().copied().filter(usable);
        let candidates = leaning
            .into_iter()
            .chain(strongest.take(1).flat_map(|(a, b, _)| [a, b]))
            .chain(worst);
        let mut paired: Vec<usize> = Vec::new();
        for node in candidates.take(CORRELATED) {
            if paired.len() < PAIRED
                && paired
                    .iter()
                    .all(|&other| other != node && !joint.is_monotone(other, node))
            {
                paired.push(node);
            }
        }
        section.figure(joint.correlation_figure(draws));
        if let Some(figure) = figures::energy(&subject.record) {
            section.figure(figure);
        }
        if paired.len() > 1 {
            section.figure(Joint::read(draws, paired)?.pairs_figure(draws, &subject.record)?);
        }
    } else if let Some(figure) = figures::energy(&subject.record) {
        section.figure(figure);
    }
    let caterpillars = figures::caterpillars(draws, summary)?;
    if !caterpillars.is_empty() {
        section.heading("Arrays");
    }
    for figure in caterpillars {
        section.figure(figure);
    }
    Ok(section)
}
