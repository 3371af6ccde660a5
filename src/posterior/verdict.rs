//! Whether a run has converged, and what to do if not.

use serde::{Deserialize, Serialize};

/// The conclusion of every check of convergence. It says nothing of whether the model fits.
#[derive(Debug, Clone, PartialEq, Eq, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Verdict {
    /// `converged`, `run-longer` or `change-something`.
    pub kind: String,
    pub message: String,
    pub(crate) advice: Advice,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Default, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Advice {
    #[default]
    Converged,
    /// `draws` is the new total for each chain. If `drifting`, those made so far should be dropped.
    RunLonger {
        draws: usize,
        drifting: bool,
    },
    Change(Remedy),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Remedy {
    ChangeSampler,
    ProperPriors,
    FreeNodes,
    OrderLabels,
    Identify,
    VisitModes,
    Reparameterise,
    FreeChains,
    FixOverflow,
}

impl From<Advice> for Verdict {
    fn from(advice: Advice) -> Self {
        let kind = match advice {
            Advice::Converged => "converged",
            Advice::RunLonger { .. } => "run-longer",
            Advice::Change(_) => "change-something",
        };
        Self {
            kind: kind.to_owned(),
            message: advice.headline(),
            advice,
        }
    }
}

impl Advice {
    pub fn headline(self) -> String {
        match self {
            Self::Converged => "Converged: the chains agree, and are long enough.".to_owned(),
            Self::RunLonger {
                draws,
                drifting: false,
            } => format!("Run longer: about {draws} draws a chain."),
            Self::RunLonger {
                draws,
                drifting: true,
            } => format!(
                "Run longer: about {draws} draws a chain, and drop the early ones, which still drift."
            ),
            Self::Change(remedy) => format!("Change something: {}.", remedy.words()),
        }
    }
}

impl Remedy {
    fn words(self) -> &'static str {
        match self {
            Self::ChangeSampler => {
                "this sampler's draws are not those of the model as written, so use another"
            }
            Self::ProperPriors => {
                "the posterior is improper, so give proper priors to the nodes that drift"
            }
            Self::FreeNodes => {
                "some nodes do not move, so rewrite the constraint or prior that ties them"
            }
            Self::OrderLabels => "put the components in order, because their labels swap",
            Self::Identify => "constrain the nodes that the data do not identify",
            Self::VisitModes => "the draws do not cover the modes in their right proportions",
            Self::Reparameterise => {
                "the sampler diverges, so change it or the model's scale parameters"
            }
            Self::FreeChains => {
                "the chains are stuck in different places, so check their starts and the model"
            }
            Self::FixOverflow => {
                "some nodes are infinite or undefined, so check how they are computed"
            }
        }
    }
}
