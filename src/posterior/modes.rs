//! A posterior's modes, as `summary.json` holds them and tables show them.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use super::node::nan_if_null;
use super::words::{aligned, significant};

/// A table has no more modes and nodes than these.
const MOST_MODES: usize = 5;
const MOST_NODES: usize = 8;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct ModeSummary {
    /// Its share of the posterior mass.
    pub weight: f64,
    /// The weight is a guess, since the pilot chains of the modes were too unlike.
    pub rough: bool,
    pub sampled: bool,
    pub share_of_draws: f64,
    /// It is a heavier mode with the labels of its components swapped.
    pub swapped_labels: bool,
    pub nodes: IndexMap<String, Moments>,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Moments {
    #[serde(deserialize_with = "nan_if_null")]
    pub mean: f64,
    #[serde(deserialize_with = "nan_if_null")]
    pub sd: f64,
}

pub(crate) fn percent(share: f64) -> String {
    match 100.0 * share {
        0.0 => "0%".to_owned(),
        percent @ ..0.095 => format!("{}%", significant(percent, 1)),
        percent if (9.95..90.05).contains(&percent) || percent == 100.0 => format!("{percent:.0}%"),
        percent => format!("{percent:.1}%"),
    }
}

impl Moments {
    /// How unlike two modes are in a node, by its place or its spread.
    pub fn distance(self, other: Self) -> f64 {
        let distance = (self.mean - other.mean).abs() / self.sd.hypot(other.sd)
            + (self.sd / other.sd).ln().abs();
        if distance.is_nan() { 0.0 } else { distance }
    }
}

impl ModeSummary {
    pub fn percent(&self) -> String {
        format!(
            "{}{}",
            if self.rough { "roughly " } else { "" },
            percent(self.weight)
        )
    }

    /// A heading, and rows with a column for each mode: its weight, and the nodes that differ most.
    pub fn rows(modes: &[Self], most_nodes: usize) -> Vec<Vec<String>> {
        let modes = &modes[..modes.len().min(MOST_MODES)];
        let distance = |node: usize| {
            modes
                .iter()
                .map(|mode| mode.nodes[node].distance(modes[0].nodes[node]))
                .fold(0.0, f64::max)
        };
        let mut nodes: Vec<usize> = (0..modes.first().map_or(0, |mode| mode.nodes.len())).collect();
        nodes.sort_by(|&a, &b| distance(b).total_cmp(&distance(a)));
        nodes.truncate(most_nodes);
        nodes.sort_unstable();
        let row = |name: &str, cell: &dyn Fn(usize, &Self) -> String| {
            std::iter::once(name.to_owned())
                .chain(
                    modes
                        .iter()
                        .enumerate()
                        .map(|(index, mode)| cell(index, mode)),
                )
                .collect()
        };
        let mut rows = vec![
            row("", &|index, mode| {
                format!(
                    "mode {}{}",
                    index + 1,
                    if mode.swapped_labels {
                        " (labels swapped)"
                    } else {
                        ""
                    }
                )
            }),
            row("weight", &|_, mode| mode.percent()),
            row("share of the draws", &|_, mode| {
                percent(mode.share_of_draws)
            }),
        ];
        for node in nodes {
            let name = modes[0].nodes.get_index(node).map_or("", |(name, _)| name);
            rows.push(row(name, &|_, mode| {
                format!(
                    "{} ({})",
                    significant(mode.nodes[node].mean, 4),
                    significant(mode.nodes[node].sd, 2)
                )
            }));
        }
        rows
    }

    /// One sentence on all the modes, with a node's mean in each.
    pub fn sentence(modes: &[Self], node: &str, called: &str) -> Option<String> {
        let describe = |mode: &Self| {
            let mean = mode
                .nodes
                .get(node)
                .map(|moments| format!(", mean {called} {}", significant(moments.mean, 3)));
            format!(
                "{} of the mass{}{}",
                mode.percent(),
                mean.unwrap_or_default(),
                if mode.sampled {
                    ""
                } else {
                    ", not in the draws"
                }
            )
        };
        let parts: Vec<String> = modes.iter().take(MOST_MODES).map(describe).collect();
        (!modes.is_empty()).then(|| format!("It has {} modes: {}.", modes.len(), parts.join("; ")))
    }
}

pub(super) fn text(modes: &[ModeSummary]) -> String {
    if modes.is_empty() {
        return String::new();
    }
    let more = if modes.len() > MOST_MODES {
        " summary.json has them all."
    } else {
        ""
    };
    let table = aligned(&ModeSummary::rows(modes, MOST_NODES));
    format!(
        "\nThe posterior has {} modes. Means (sd) of the nodes that differ most:{more}\n{table}",
        modes.len()
    )
}
