//! The rules that turn convergence figures into warnings.
//!
//! Among thousands of healthy nodes, a few pass R-hat 1.01 by chance. So a run whose chains each
//! mix well is blamed only if they differ by more than chance would give in any of its nodes.

use statrs::distribution::{ChiSquared, ContinuousCDF};

use super::draws::SamplerRecord;
use super::node::{NodeSummary, RHAT_LIMIT};
use super::summary::{Summary, Warning};
use super::sums::{mean, squares_about};
use crate::diagnostic::list;

/// Fewer effective draws than this make R-hat and the interval ends unreliable (Vehtari et al. 2021).
pub const ESS_LIMIT: f64 = 400.0;
/// R-hat above this is never put down to chance.
const PLAIN_RHAT: f64 = 1.05;
/// Chains with an R-hat above this are in different places.
const APART_RHAT: f64 = 1.1;
/// The chance of blaming some node of a healthy run.
const FALSE_ALARM: f64 = 0.001;
/// Stan warns below 0.3; Gibbs steps between NUTS transitions make the estimate rougher.
const ENERGY_LIMIT: f64 = 0.2;
/// Shorter chains have no R-hat or ESS.
const LEAST_DRAWS: usize = 12;

/// Which of a node's figures count against it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Faults {
    pub rhat: bool,
    pub ess: bool,
}

impl Faults {
    pub fn of(node: &NodeSummary) -> Self {
        let counts = !node.mixing.excused;
        Self {
            rhat: counts && node.rhat > RHAT_LIMIT,
            ess: counts && node.least_ess() < ESS_LIMIT,
        }
    }

    pub fn any(self) -> bool {
        self.rhat || self.ess
    }
}

/// Marks the nodes as excused if chance explains every figure that is past its limit.
pub fn excuse_chance(summary: &mut Summary) {
    let mut past_limit = summary.nodes.values().filter(|node| Faults::of(node).any());
    let healthy = past_limit.all(|node| node.rhat <= PLAIN_RHAT && within_chance(node, summary));
    summary
        .nodes
        .values_mut()
        .for_each(|node| node.mixing.excused = healthy);
}

fn within_chance(node: &NodeSummary, summary: &Summary) -> bool {
    let freedom = (2 * summary.chains - 1) as f64;
    let Ok(chance) = ChiSquared::new(freedom) else {
        return false;
    };
    let tests = 2.0 * summary.nodes.len() as f64;
    node.mixing.ess_within >= ESS_LIMIT
        && chance.sf(node.mixing.scatter.max(0.0) * freedom) > FALSE_ALARM / tests
}

/// Whether the chains are far apart although each is steady and has crossed its own region many times.
pub fn stays_apart(node: &NodeSummary, chains: usize) -> bool {
    let explored = node.mixing.ess_within >= 25.0 * chains as f64 && node.mixing.drift < 0.1;
    node.rhat > 1e6 || (node.rhat > APART_RHAT && explored)
}

/// Whether the chains agree with each other but not with their own past.
pub fn drifts(node: &NodeSummary) -> bool {
    node.rhat > PLAIN_RHAT && node.mixing.drift > 0.8
}

/// The energy Bayesian fraction of missing information (Betancourt 2016); NaN without energies.
pub fn energy_fraction(energy: &[f64]) -> f64 {
    let steps: f64 = energy
        .windows(2)
        .map(|pair| (pair[1] - pair[0]).powi(2))
        .sum();
    steps / squares_about(energy, mean(energy))
}

/// The first few items and a count of the rest, for a message.
pub fn listing(items: impl Iterator<Item = String>) -> String {
    list(&items.collect::<Vec<_>>())
}

/// How many draws a chain would bring every node to the ESS limit with a margin, as a round number.
pub fn draws_needed(summary: &Summary) -> usize {
    let shortfall = (1.5 * ESS_LIMIT / summary.least_ess()).max(2.0);
    let draws = (summary.draws as f64 * shortfall).max(200.0);
    let unit = 10f64.powf(draws.log10().floor());
    ((draws / unit).ceil() * unit) as usize
}

pub fn convergence(summary: &Summary, record: &SamplerRecord) -> Vec<Warning> {
    let (mut high_rhat, mut low_ess, mut not_finite) = (Vec::new(), Vec::new(), Vec::new());
    for (name, node) in &summary.nodes {
        let faults = Faults::of(node);
        if faults.rhat {
            high_rhat.push((name, node.rhat));
        }
        if faults.ess {
            low_ess.push((name, node.least_ess()));
        }
        if node.mixing.not_finite {
            not_finite.push(name.clone());
        }
    }
    high_rhat.sort_by(|a, b| b.1.total_cmp(&a.1));
    low_ess.sort_by(|a, b| a.1.total_cmp(&b.1));

    let mut warnings = Vec::new();
    let advice = if summary.chains_disagree() {
        "The chains have settled in different places, and more draws are unlikely to bring them together: compare their traces, and check the initial values and whether the model is identified".to_owned()
    } else if summary.nodes.values().any(drifts) {
        format!(
            "The chains are still drifting: try a longer --warmup, and --draws {}",
            draws_needed(summary)
        )
    } else {
        format!("Run longer: try --draws {}", draws_needed(summary))
    };
    if !high_rhat.is_empty() {
        let nodes = listing(high_rhat.iter().map(|(name, rhat)| match rhat {
            ..1e6 => format!("{name} ({rhat:.3})"),
            _ => format!("{name} (stuck)"),
        }));
        let message = format!(
            "R-hat is above {RHAT_LIMIT} for {nodes}, so the run has not converged. {advice}."
        );
        warnings.push(Warning::new("rhat", message));
    }
    if !low_ess.is_empty() {
        let nodes = listing(
            low_ess
                .iter()
                .map(|(name, ess)| format!("{name} ({ess:.0})")),
        );
        let message = format!(
            "The effective sample size is below {ESS_LIMIT} for {nodes}, so estimates and intervals are imprecise. {advice}."
        );
        warnings.push(Warning::new("ess", message));
    } else if summary.draws < LEAST_DRAWS {
        let message = format!(
            "Chains of length {} are too short to judge convergence. {advice}.",
            summary.draws
        );
        warnings.push(Warning::new("ess", message));
    }
    if !not_finite.is_empty() {
        let message = format!(
            "Some draws of {} are infinite or not a number. Look for a division by zero, an overflow or the log of a negative value.",
            listing(not_finite.into_iter())
        );
        warnings.push(Warning::new("not-finite", message));
    }
    warnings.extend(sampler_warnings(record));
    warnings
}

fn sampler_warnings(record: &SamplerRecord) -> Vec<Warning> {
    let mut warnings = Vec::new();
    let transitions: u64 = record.chains.iter().map(|chain| chain.transitions).sum();
    let divergences: u64 = record.chains.iter().map(|chain| chain.divergences).sum();
    let saturated: u64 = record.chains.iter().map(|chain| chain.saturated).sum();
    if divergences > 0 {
        let message = format!(
            "{divergences} of {transitions} transitions diverged, so the sampler may have missed a narrow part of the posterior. Try a longer --warmup or --sampler gibbs, or give scale parameters firmer priors."
        );
        warnings.push(Warning::new("divergences", message));
    }
    if saturated * 10 > transitions {
        let message = format!(
            "{saturated} of {transitions} transitions stopped at the greatest tree depth, which is slow but not wrong. Try a longer --warmup, or look for parameters that are not identified."
        );
        warnings.push(Warning::new("tree-depth", message));
    }
    let long_enough = record
        .chains
        .iter()
        .filter(|chain| chain.energy.len() >= 100);
    let fraction = long_enough
        .map(|chain| energy_fraction(&chain.energy))
        .fold(f64::NAN, f64::min);
    if fraction < ENERGY_LIMIT {
        let message = format!(
            "The energy changes slowly (E-BFMI {fraction:.2}), so the tails may be poorly explored. Run longer, or give scale parameters firmer priors."
        );
        warnings.push(Warning::new("energy", message));
    }
    warnings
}

impl Summary {
    /// Whether some node's chains mix well, each by itself, and yet stay apart. A slow node would hold
    /// a quick one apart for a while too, so there must be none.
    pub(crate) fn chains_disagree(&self) -> bool {
        let is_apart = |node: &NodeSummary| stays_apart(node, self.chains);
        let is_slow = |node: &NodeSummary| {
            node.rhat > APART_RHAT
                && !is_apart(node)
                && node.mixing.ess_within < 5.0 * self.chains as f64
        };
        !self.wanders && self.nodes.values().any(is_apart) && !self.nodes.values().any(is_slow)
    }
}
