//! Figures of the draws: traces, the worst nodes, arrays, correlations, pairs and energy.

use indexmap::IndexMap;

use super::node_plots::{Detail, Excerpt, View};
use super::page::Figure;
use crate::diagnostic::Result;
use crate::plot::{Chart, Colour, caterpillar, grid, heat_map};
use crate::posterior::{
    Draws, SamplerRecord, Summary, Thinning, correlations, energy_fraction, listing, mean, quantile,
};
use crate::text::NodeName;

/// The most draws behind one node's figure.
const FIGURE_DRAWS: usize = 100_000;
const SCATTER_DRAWS: usize = 4000;
const MOST_ARRAYS: usize = 12;
const MOST_ARRAY_ROWS: usize = 100;
const MOST_DIVERGENCES: usize = 100;

fn excerpt(draws: &dyn Draws, node: usize) -> Result<Excerpt> {
    Excerpt::read(
        draws,
        node,
        Thinning::to(FIGURE_DRAWS, draws),
        Detail::FULL,
        &[],
    )
}

/// A figure for each node, with its trace and its density by chain.
pub fn traces(draws: &dyn Draws, nodes: &[usize]) -> Result<Vec<Figure>> {
    let figure = |&node: &usize| {
        let (name, [trace, density, ..]) = (&draws.names()[node], excerpt(draws, node)?.curves());
        let charts = [
            trace.draw(
                Chart::new("", "Iteration", name).size(280, 180),
                View::Trace,
                draws,
            ),
            density.draw(
                Chart::new("", name, "Density").no_y_ticks(),
                View::Density,
                draws,
            ),
        ];
        Ok(Figure::new(
            &format!("trace-{name}"),
            grid(&format!("Trace and density of {name}"), &charts, 2),
            "",
        ))
    };
    nodes.iter().map(figure).collect()
}

/// All six diagnostic plots of one node.
pub fn diagnostics(draws: &dyn Draws, node: usize) -> Result<Figure> {
    let (name, curves) = (&draws.names()[node], excerpt(draws, node)?.curves());
    let defined = curves
        .iter()
        .zip(View::ALL)
        .filter(|(curves, _)| !curves.series.is_empty());
    let charts: Vec<Chart> = defined
        .map(|(curves, view)| curves.chart(view, draws).size(380, 220))
        .collect();
    Ok(Figure::new(
        &format!("diagnostics-{name}"),
        grid(&format!("Convergence of {name}"), &charts, 3),
        "",
    ))
}

/// The nodes that vary, by array.
fn arrays(summary: &Summary) -> IndexMap<&str, Vec<usize>> {
    let mut arrays: IndexMap<&str, Vec<usize>> = IndexMap::new();
    for (index, (name, _)) in summary
        .nodes
        .iter()
        .enumerate()
        .filter(|(_, (_, node))| node.sd > 0.0)
    {
        arrays
            .entry(NodeName::parse(name).array)
            .or_default()
            .push(index);
    }
    arrays
}

/// Up to `most` nodes that stand for the model, in its order. Arrays share the places, the smallest
/// first, and each fills its own with evenly spaced elements.
pub fn key_nodes(summary: &Summary, most: usize) -> Vec<usize> {
    let mut arrays: Vec<Vec<usize>> = arrays(summary).into_values().collect();
    arrays.sort_by_key(Vec::len);
    let mut chosen = Vec::new();
    for (done, nodes) in arrays.iter().enumerate() {
        let places = (most - chosen.len())
            .div_ceil(arrays.len() - done)
            .min(nodes.len());
        chosen.extend(
            (0..places).map(|place| nodes[place * (nodes.len() - 1) / (places - 1).max(1)]),
        );
    }
    chosen.sort_unstable();
    chosen
}

/// Whether values are positive and so spread out that they are clearer on a log scale.
pub fn is_skewed(values: &[f64]) -> bool {
    let mut sorted = values.to_vec();
    sorted.sort_unstable_by(f64::total_cmp);
    quantile(&sorted, 0.0) > 0.0 && quantile(&sorted, 0.99) > 20.0 * quantile(&sorted, 0.01)
}

pub fn caterpillars(draws: &dyn Draws, summary: &Summary) -> Result<Vec<Figure>> {
    let figure = |(name, mut nodes): (&str, Vec<usize>)| {
        let mut caption = String::new();
        if nodes.len() > MOST_ARRAY_ROWS {
            caption = format!(
                "{MOST_ARRAY_ROWS} of the {} elements, evenly spaced in order of their medians.",
                nodes.len()
            );
            nodes.sort_by(|&a, &b| summary.nodes[a].q50.total_cmp(&summary.nodes[b].q50));
            nodes = (0..MOST_ARRAY_ROWS)
                .map(|row| nodes[row * (nodes.len() - 1) / (MOST_ARRAY_ROWS - 1)])
                .collect();
        }
        let row = |&node: &usize| {
            let mut sample = Thinning::to(5 * SCATTER_DRAWS, draws)
                .read(draws, node)?
                .concat();
            sample.sort_unstable_by(f64::total_cmp);
            let known = &summary.nodes[node];
            let points = [
                known.q025,
                quantile(&sample, 0.25),
                known.q50,
                quantile(&sample, 0.75),
                known.q975,
            ];
            Ok((draws.names()[node].clone(), points))
        };
        let rows = nodes.iter().map(row).collect::<Result<Vec<_>>>()?;
        let svg = caterpillar(&format!("Posterior intervals of {name}"), name, &rows).svg();
        Ok(Figure::new(&format!("caterpillar-{name}"), svg, &caption))
    };
    let mut arrays: Vec<_> = arrays(summary)
        .into_iter()
        .filter(|(_, nodes)| nodes.len() > 1)
        .collect();
    // Figures of like height sit well side by side.
    arrays.sort_by_key(|(_, nodes)| nodes.len());
    arrays.into_iter().take(MOST_ARRAYS).map(figure).collect()
}

/// Thinned draws of some nodes, with the chains joined, and their correlation matrix.
pub struct Joint {
    pub nodes: Vec<usize>,
    columns: Vec<Vec<f64>>,
    matrix: Vec<f64>,
}

impl Joint {
    pub fn read(draws: &dyn Draws, nodes: Vec<usize>) -> Result<Self> {
        let column = |&node: &usize| {
            Ok(Thinning::to(SCATTER_DRAWS, draws)
                .read(draws, node)?
                .concat())
        };
        let columns = nodes.iter().map(column).collect::<Result<Vec<_>>>()?;
        Ok(Self {
            nodes,
            matrix: correlations(&columns),
            columns,
        })
    }

    /// Pairs of nodes with their correlations, the strongest first. A node computed from another makes no pair with it.
    pub fn strongest(&self) -> Vec<(usize, usize, f64)> {
        let count = self.nodes.len();
        let pairs = (0..count).flat_map(|b| {
            (0..b).map(move |a| (self.nodes[a], self.nodes[b], self.matrix[a * count + b]))
        });
        let mut pairs: Vec<_> = pairs
            .filter(|&(a, b, r)| r.is_finite() && !self.is_monotone(a, b))
            .collect();
        pairs.sort_by(|a, b| b.2.abs().total_cmp(&a.2.abs()));
        pairs
    }

    /// Whether one of two nodes only rises, or only falls, with the other.
    pub fn is_monotone(&self, one: usize, other: usize) -> bool {
        let column =
            |node: usize| Some(&self.columns[self.nodes.iter().position(|&known| known == node)?]);
        let Some((xs, ys)) = column(one).zip(column(other)) else {
            return false;
        };
        let slopes = || {
            xs.windows(2)
                .zip(ys.windows(2))
                .map(|(x, y)| (x[1] - x[0]) * (y[1] - y[0]))
        };
        slopes().all(|slope| slope >= 0.0) || slopes().all(|slope| slope <= 0.0)
    }

    pub fn correlation_figure(&self, draws: &dyn Draws) -> Figure {
        let names: Vec<String> = self
            .nodes
            .iter()
            .map(|&node| draws.names()[node].clone())
            .collect();
        let describe = |&(a, b, r): &(usize, usize, f64)| {
            format!("{} with {} ({r:.2})", draws.names()[a], draws.names()[b])
        };
        let strongest = listing(self.strongest().iter().take(3).map(describe));
        let mut caption = if strongest.is_empty() {
            strongest
        } else {
            format!("Strongest: {strongest}.")
        };
        if names.len() < draws.names().len() {
            caption += &format!(
                " This shows {} of the {} nodes; choose others with --nodes.",
                names.len(),
                draws.names().len()
            );
        }
        Figure::new(
            "correlation",
            heat_map("Posterior correlations", "", &names, &self.matrix).svg(),
            &caption,
        )
    }

    /// A scatter plot of each pair of the nodes, with divergent draws marked.
    pub fn pairs_figure(&self, draws: &dyn Draws, record: &SamplerRecord) -> Result<Figure> {
        let (marks, thinning) = (
            divergent_draws(draws, record),
            Thinning::to(SCATTER_DRAWS, draws),
        );
        let marked =
            |&node: &usize| Ok(Excerpt::read(draws, node, thinning, Detail(1), &marks)?.marked);
        let divergent = self.nodes.iter().map(marked).collect::<Result<Vec<_>>>()?;
        let logarithmic: Vec<bool> = self
            .columns
            .iter()
            .map(|column| is_skewed(column))
            .collect();
        let mut charts = Vec::new();
        for (a, b) in (0..self.nodes.len()).flat_map(|b| (0..b).map(move |a| (a, b))) {
            let zip = |columns: &[Vec<f64>]| {
                columns[a]
                    .iter()
                    .copied()
                    .zip(columns[b].iter().copied())
                    .collect::<Vec<_>>()
            };
            let cloud: Vec<_> = zip(&self.columns)
                .into_iter()
                .step_by(self.columns[a].len().div_ceil(600))
                .collect();
            let mut chart = Chart::new(
                "",
                &draws.names()[self.nodes[a]],
                &draws.names()[self.nodes[b]],
            )
            .size(380, 260);
            chart = chart.cloud("Draws", Colour::BLUE, &cloud);
            if !divergent[a].is_empty() {
                chart = chart.crosses("Divergent transitions", Colour::RED, &zip(&divergent));
            }
            chart = if logarithmic[a] { chart.log_x() } else { chart };
            charts.push(if logarithmic[b] { chart.log_y() } else { chart });
        }
        let caption = "A thin ridge means that two nodes are hard to tell apart. Divergences that gather in a neck show a funnel.";
        Ok(Figure::new(
            "pairs",
            grid("Pairs of nodes", &charts, 3),
            caption,
        ))
    }
}

/// The chains and indices of an even spread of the divergent draws.
pub fn divergent_draws(draws: &dyn Draws, record: &SamplerRecord) -> Vec<(usize, usize)> {
    let chains = record.chains.iter().enumerate().take(draws.chains());
    let all =
        chains.flat_map(|(chain, record)| record.divergent.iter().map(move |&draw| (chain, draw)));
    let all: Vec<_> = all.filter(|&(_, draw)| draw < draws.length()).collect();
    all.iter()
        .copied()
        .step_by(all.len().div_ceil(MOST_DIVERGENCES).max(1))
        .collect()
}

/// The spread of the energy against that of its steps, if NUTS was used.
pub fn energy(record: &SamplerRecord) -> Option<Figure> {
    let usable = |energy: &&[f64]| energy.len() >= 20 && energy_fraction(energy).is_finite();
    let chains: Vec<&[f64]> = record
        .chains
        .iter()
        .map(|chain| &chain.energy[..])
        .filter(usable)
        .collect();
    let (mut levels, mut steps) = (Vec::new(), Vec::new());
    for energy in &chains {
        let centre = mean(energy);
        levels.extend(energy.iter().map(|value| value - centre));
        steps.extend(energy.windows(2).map(|pair| pair[1] - pair[0]));
    }
    let fractions = listing(
        chains
            .iter()
            .map(|energy| format!("{:.2}", energy_fraction(energy))),
    );
    let chart = Chart::new("Energy", "Energy (log density units)", "Density")
        .size(480, 300)
        .density("Energy, less its mean", Colour::BLUE, &levels)
        .density("Change from draw to draw", Colour::ORANGE, &steps);
    let caption = format!(
        "Changes much narrower than the energy itself mean that the tails are explored slowly. E-BFMI by chain: {fractions}; \
         below 0.2 is poor."
    );
    (!chains.is_empty()).then(|| Figure::new("energy", chart.svg(), &caption))
}
