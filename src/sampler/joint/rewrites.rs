//! The ways in which the sampled density may differ in form from the model as written.

use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Rewrite {
    Series,
    Summing,
    Censoring,
    Conjugacy,
    Rescaling,
    Condensing,
    DroppedChecks,
    Integrating,
    Convolving,
}

impl Rewrite {
    pub const ALL: [Self; 9] = [
        Self::Series,
        Self::Summing,
        Self::Censoring,
        Self::Integrating,
        Self::Convolving,
        Self::Conjugacy,
        Self::Rescaling,
        Self::Condensing,
        Self::DroppedChecks,
    ];

    pub fn description(self) -> &'static str {
        match self {
            Self::Series => "summing counts as a series",
            Self::Summing => "summing out discrete nodes",
            Self::Censoring => "integrating out censored nodes",
            Self::Integrating => "integrating out conjugate effects",
            Self::Convolving => "integrating out normal nodes behind measurements",
            Self::Conjugacy => "conjugate updates",
            Self::Rescaling => "rescaling hierarchies",
            Self::Condensing => "sufficient statistics",
            Self::DroppedChecks => "dropping range checks",
        }
    }
}

/// By default, all of them.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Rewrites {
    pub withheld: Vec<Rewrite>,
}

impl Rewrites {
    pub fn allows(&self, rewrite: Rewrite) -> bool {
        !self.withheld.contains(&rewrite)
    }
}
