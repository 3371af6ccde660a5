//! The answer to "can this run be trusted?", from its summary and warnings.

use super::draws::SamplerRecord;
use super::summary::Summary;
use super::warnings::{draws_needed, drifts};

/// Divergences rarer than this share of transitions are reported, but do not condemn a run.
const TOLERATED_DIVERGENCES: f64 = 0.001;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Verdict {
    Trust,
    /// `draws` is the new total for each chain. If `drifting`, those made so far should be dropped.
    RunLonger {
        draws: usize,
        drifting: bool,
    },
    /// More draws will not help.
    Change(Remedy),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Remedy {
    OrderLabels,
    Identify,
    VisitModes,
    Reparameterise,
    FreeChains,
    FixOverflow,
}

impl Verdict {
    pub fn of(summary: &Summary, record: &SamplerRecord) -> Self {
        let warned = |kind: &str| {
            summary
                .warnings
                .iter()
                .any(|warning| warning.kind == kind && !warning.harmless)
        };
        let divergences: u64 = record.chains.iter().map(|chain| chain.divergences).sum();
        let transitions: u64 = record.chains.iter().map(|chain| chain.transitions).sum();
        let remedies = [
            (warned("swapped-labels"), Remedy::OrderLabels),
            (warned("unidentified"), Remedy::Identify),
            (warned("other-mode"), Remedy::VisitModes),
            (
                divergences as f64 > TOLERATED_DIVERGENCES * transitions as f64,
                Remedy::Reparameterise,
            ),
            (summary.chains_disagree(), Remedy::FreeChains),
            (warned("not-finite"), Remedy::FixOverflow),
        ];
        if let Some((_, remedy)) = remedies.into_iter().find(|&(needed, _)| needed) {
            Self::Change(remedy)
        } else if warned("rhat") || warned("ess") {
            Self::RunLonger {
                draws: draws_needed(summary),
                drifting: summary.nodes.values().any(drifts),
            }
        } else {
            Self::Trust
        }
    }

    pub fn headline(self) -> String {
        let change = match self {
            Self::Trust => return "Trust it: the chains have converged.".to_owned(),
            Self::RunLonger {
                draws,
                drifting: false,
            } => return format!("Run longer: about {draws} draws a chain."),
            Self::RunLonger {
                draws,
                drifting: true,
            } => {
                return format!(
                    "Run longer: about {draws} draws a chain, and drop the early ones, which still drift."
                );
            }
            Self::Change(Remedy::OrderLabels) => {
                "put the components in order, because their labels swap"
            }
            Self::Change(Remedy::Identify) => "constrain the nodes that the data do not identify",
            Self::Change(Remedy::VisitModes) => "start chains in the mode that this run missed",
            Self::Change(Remedy::Reparameterise) => {
                "the sampler diverges, so change it or the model's scale parameters"
            }
            Self::Change(Remedy::FreeChains) => {
                "the chains are stuck in different places, so check their starts and the model"
            }
            Self::Change(Remedy::FixOverflow) => {
                "some nodes are infinite or undefined, so check how they are computed"
            }
        };
        format!("Change something: {change}.")
    }
}
