//! The summary of a whole run, which is what `summary.json` holds.

use std::fmt::Write;

use indexmap::IndexMap;

use serde::{Deserialize, Serialize};

use super::modes::{self, ModeSummary};
use super::node::{NodeSummary, nan_if_null};
use super::verdict::Verdict;
use super::words::{aligned, fixed, significant};

/// Estimates, convergence figures and warnings for a run.
#[derive(Debug, Clone, PartialEq, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Summary {
    pub nodes: IndexMap<String, NodeSummary>,
    pub warnings: Vec<Warning>,
    #[serde(default)]
    pub verdict: Verdict,
    /// Empty unless several were found.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) modes: Vec<ModeSummary>,
    /// Absent when the model is not at hand or has no data.
    #[serde(default)]
    pub dic: Option<Dic>,
    #[serde(default)]
    pub chains: usize,
    /// Draws per chain.
    #[serde(default)]
    pub draws: usize,
    /// Some unknown is still on the move, so chains that are apart now may yet meet.
    #[serde(skip)]
    pub(crate) wanders: bool,
    /// A run for a goal was stopped short of it, because its chains stay apart.
    #[serde(skip)]
    pub(crate) is_hopeless: bool,
}

/// A doubt about a run: what is wrong, and what to try.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Warning {
    /// A stable word, such as `rhat`, `ess`, `divergences`, `other-mode` or `at-bound`.
    pub kind: String,
    pub message: String,
    /// Worth knowing, but no reason to distrust the monitored nodes.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub harmless: bool,
}

impl Warning {
    pub(crate) fn new(kind: &str, message: impl Into<String>) -> Self {
        Self {
            kind: kind.to_owned(),
            message: message.into(),
            harmless: false,
        }
    }
}

/// The deviance information criterion, as BUGS defines it. An undefined figure is NaN.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Dic {
    /// The posterior mean of the deviance.
    #[serde(deserialize_with = "nan_if_null")]
    pub dbar: f64,
    /// The deviance at the posterior means of the stochastic parents.
    #[serde(deserialize_with = "nan_if_null")]
    pub dhat: f64,
    #[serde(deserialize_with = "nan_if_null")]
    pub pd: f64,
    #[serde(deserialize_with = "nan_if_null")]
    pub dic: f64,
}

impl Summary {
    /// Adds a warning, unless there is one of its kind.
    pub(crate) fn warn(&mut self, warning: Warning) {
        if self.warnings.iter().all(|known| known.kind != warning.kind) {
            self.warnings.push(warning);
        }
    }

    /// The least bulk or tail ESS of any node; NaN if none is defined.
    pub fn least_ess(&self) -> f64 {
        self.nodes
            .values()
            .map(NodeSummary::least_ess)
            .fold(f64::NAN, f64::min)
    }

    /// The greatest R-hat of any node; NaN if none is defined.
    pub fn greatest_rhat(&self) -> f64 {
        self.nodes
            .values()
            .map(|node| node.rhat)
            .fold(f64::NAN, f64::max)
    }

    /// The nodes' figures as aligned text, DIC if there is one, and the modes if there are several.
    pub fn table(&self) -> String {
        let heading = [
            "node", "mean", "sd", "2.5%", "median", "97.5%", "MC error", "bulk ESS", "tail ESS",
            "R-hat",
        ];
        let mut rows = vec![heading.map(String::from).to_vec()];
        for (name, node) in &self.nodes {
            rows.push(std::iter::once(name.clone()).chain(node.cells()).collect());
        }
        let mut text = aligned(&rows);
        if let Some(dic) = self.dic.filter(|dic| dic.dic.is_finite()) {
            let Dic {
                dbar,
                dhat,
                pd,
                dic,
            } = dic;
            let _ = writeln!(
                text,
                "\nDIC {dic:.1} (Dbar {dbar:.1}, Dhat {dhat:.1}, pD {pd:.1})"
            );
        }
        text + &modes::text(&self.modes)
    }
}

impl NodeSummary {
    /// The figures as a table shows them, in the order of the fields.
    pub(crate) fn cells(&self) -> [String; 9] {
        // A mean far from zero needs more digits to show a narrow interval.
        let extra = (self.mean.abs() / self.sd).log10();
        let digits = if extra.is_finite() {
            (extra as usize + 3).clamp(4, 10)
        } else {
            4
        };
        [
            significant(self.mean, digits),
            significant(self.sd, 4),
            significant(self.q025, digits),
            significant(self.q50, digits),
            significant(self.q975, digits),
            significant(self.mcse_mean, 2),
            fixed(self.ess_bulk, 0),
            fixed(self.ess_tail, 0),
            fixed(self.rhat, 3),
        ]
    }
}
