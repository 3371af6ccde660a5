//! Every check of a run, and the verdict on them. Runs, assessments, scripts and the library all
//! come here, so the same draws get the same verdict.

use rustc_hash::FxHashSet;

use super::causes::causes;
use super::draws::{Draws, Positions, SamplerRecord};
use super::model::{
    at_bound, audit_warnings, describe_modes, dic, magnified_rounding, ridge, wanders,
};
use super::summarise::summarise;
use super::summary::{Summary, Warning};
use super::verdict::{Advice, Remedy};
use super::warnings::{convergence, draws_needed, drifts};
use crate::diagnostic::{Result, Wording};
use crate::graph::Model;
use crate::sampler::Sampler;
use crate::text::NodeName;

/// Divergences rarer than this share of transitions are reported, but do not condemn a run.
const TOLERATED_DIVERGENCES: f64 = 0.001;

/// What is known of a run besides its draws.
#[derive(Clone, Copy)]
pub struct Evidence<'a> {
    pub model: &'a Model,
    pub sampler: &'a Sampler<'a>,
    pub positions: &'a Positions,
}

/// The summary with every check that is cheap enough for every run.
pub fn review(
    draws: &dyn Draws,
    record: &SamplerRecord,
    evidence: Option<Evidence>,
) -> Result<Summary> {
    let mut summary = judge(draws, record, evidence)?;
    summary.dic = evidence
        .filter(|evidence| evidence.positions.count() > 0)
        .and_then(|evidence| dic(evidence.model, evidence.positions, &summary, false));
    Ok(summary)
}

/// The same without DIC, on which the verdict does not depend.
pub fn judge(
    draws: &dyn Draws,
    record: &SamplerRecord,
    evidence: Option<Evidence>,
) -> Result<Summary> {
    let mut summary = summarise(draws, record)?;
    let evidence = evidence.filter(|evidence| evidence.positions.count() > 0);
    if summary.chains_disagree() && evidence.is_some_and(|evidence| wanders(evidence.positions)) {
        summary.wanders = true;
        summary.warnings = convergence(&summary, record);
    }
    let stochastic = std::cell::LazyCell::new(|| {
        evidence.map(|Evidence { model, .. }| {
            (0..model.nodes.len())
                .map(|node| model.array_name(node))
                .collect::<FxHashSet<&str>>()
        })
    });
    let is_parameter = |name: &str| {
        stochastic
            .as_ref()
            .is_none_or(|arrays| arrays.contains(NodeName::parse(name).array))
    };
    summary
        .warnings
        .extend(causes(draws, &summary, &is_parameter)?);
    if let Some(
        evidence @ Evidence {
            model,
            positions,
            sampler,
        },
    ) = evidence
    {
        summary.warnings.extend(at_bound(model, positions));
        summary
            .warnings
            .extend(audit_warnings(model, sampler, positions));
        let rounding = magnified_rounding(model, sampler, positions, &summary);
        summary.warnings.extend(rounding);
        if let Some(warning) = ridge(model, positions, &summary) {
            summary.warn(warning);
        }
        summary.take_modes(evidence, false);
    }
    summary.conclude(record);
    Ok(summary)
}

impl Summary {
    /// Adds what only a report waits for: a longer search for modes, and DIC from more positions.
    /// Returns whether that search could be made.
    pub(crate) fn deepen(&mut self, record: &SamplerRecord, evidence: Evidence) -> bool {
        self.dic = dic(evidence.model, evidence.positions, self, true);
        let is_searched = self.take_modes(evidence, true);
        self.conclude(record);
        is_searched
    }

    fn take_modes(
        &mut self,
        Evidence {
            model,
            sampler,
            positions,
        }: Evidence,
        searches_again: bool,
    ) -> bool {
        /// Enough to tell each mode's share of the draws.
        const MOST_POSITIONS: usize = 4000;
        let positions: Vec<&[f64]> = positions.spread(MOST_POSITIONS).collect();
        let modes = sampler.modes(&positions, searches_again);
        let (listed, warning) = describe_modes(model, &modes, &positions, self);
        self.modes = listed;
        self.warnings.retain(|warning| {
            warning.kind != "other-mode" || !modes.is_searched && modes.survey.is_none()
        });
        self.warnings.extend(warning);
        modes.is_searched
    }

    /// Records that a run for a goal was stopped short of it, for the reason given.
    pub(crate) fn give_up(&mut self, reason: Warning, record: &SamplerRecord) {
        self.warnings.insert(0, reason);
        self.is_hopeless = true;
        self.conclude(record);
    }

    /// The same, with its advice in a front end's words.
    pub(crate) fn worded(mut self, wording: &Wording) -> Self {
        for warning in &mut self.warnings {
            warning.message = wording.text(&warning.message);
        }
        self
    }

    /// Sets the verdict from the warnings.
    pub(crate) fn conclude(&mut self, record: &SamplerRecord) {
        let warned = |kind: &str| {
            self.warnings
                .iter()
                .any(|warning| warning.kind == kind && !warning.harmless)
        };
        let divergences: u64 = record.chains.iter().map(|chain| chain.divergences).sum();
        let transitions: u64 = record.chains.iter().map(|chain| chain.transitions).sum();
        let remedies = [
            (
                warned("self-check") || warned("rounding") || warned("cut"),
                Remedy::ChangeSampler,
            ),
            (warned("improper"), Remedy::ProperPriors),
            (warned("frozen"), Remedy::FreeNodes),
            (warned("swapped-labels"), Remedy::OrderLabels),
            (warned("unidentified"), Remedy::Identify),
            (warned("other-mode"), Remedy::VisitModes),
            (
                divergences as f64 > TOLERATED_DIVERGENCES * transitions as f64,
                Remedy::Reparameterise,
            ),
            (
                self.chains_disagree() || self.is_hopeless,
                Remedy::FreeChains,
            ),
            (warned("not-finite"), Remedy::FixOverflow),
        ];
        let advice = match remedies.into_iter().find(|&(needed, _)| needed) {
            Some((_, remedy)) => Advice::Change(remedy),
            None if warned("rhat") || warned("ess") || warned("drift") => Advice::RunLonger {
                draws: draws_needed(self),
                drifting: self.nodes.values().any(drifts),
            },
            None => Advice::Converged,
        };
        self.verdict = advice.into();
    }
}
