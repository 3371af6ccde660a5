//! Observations that JAGS censors with `dinterval`, as terms of the likelihood.

use super::{Input, Limit, Model, Quantity};
use crate::distribution::Constraint;
use crate::expression::{Copier, Expr};

impl Model {
    /// The unknown scalar node that an observed `dinterval` reads, if that has a distribution function.
    fn censored_by(&self, indicator: usize) -> Option<usize> {
        (self.form(indicator).distribution.constraint == Some(Constraint::Interval)
            && self.is_observed(indicator))
        .then_some(())?;
        let Input::Element { node } =
            self.inputs[self.graph.as_input(self.parents(indicator)[0])?]
        else {
            return None;
        };
        let form = self.form(node as usize);
        (form.distribution.has_cdf()
            && form.length == 1
            && matches!(form.limit, Limit::None | Limit::Truncated))
        .then_some(node as usize)
    }

    /// Those of the `likelihood_terms` that are probabilities of intervals.
    pub(crate) fn interval_terms(&self) -> Vec<(usize, Quantity)> {
        let has_any = (0..self.nodes.len()).any(|node| self.censored_by(node).is_some());
        let mut terms = if has_any {
            self.likelihood_terms()
        } else {
            Vec::new()
        };
        terms.retain(|term| matches!(term.1, Quantity::LogInterval(_)));
        terms
    }

    /// Each observation's node and log density. A time that nothing reads but its indicator counts by
    /// the probability of its interval, as one under `C(,)` does. The deviance leaves those out, as in JAGS.
    pub(crate) fn likelihood_terms(&self) -> Vec<(usize, Quantity)> {
        let nodes = (0..self.nodes.len()).filter(|&node| self.is_in_deviance(node));
        let mut terms: Vec<(usize, Quantity)> = nodes
            .map(|node| (node, Quantity::LogDensity(node as u32)))
            .collect();
        if terms
            .iter()
            .all(|&(node, _)| self.censored_by(node).is_none())
        {
            return terms;
        }
        let mut indicators = vec![0u32; self.nodes.len()];
        terms
            .iter()
            .filter_map(|&(node, _)| self.censored_by(node))
            .for_each(|time| indicators[time] += 1);
        let informed = self.informed_nodes();
        let others = (0..self.nodes.len())
            .filter(|&node| informed[node])
            .flat_map(|node| &self.parents(node)[usize::from(self.censored_by(node).is_some())..]);
        let is_read = self.graph.needed_by(others.copied());
        for term in &mut terms {
            let is_leaf = |&time: &usize| {
                indicators[time] == 1
                    && self.elements(time)[0]
                        .as_node()
                        .is_some_and(|id| !is_read[id as usize])
            };
            if let Some(time) = self.censored_by(term.0).filter(is_leaf) {
                *term = (time, Quantity::LogInterval(term.0 as u32));
            }
        }
        terms.sort_by_key(|term| term.0);
        terms
    }

    pub(super) fn log_interval<'g>(
        &self,
        indicator: usize,
        copier: &mut Copier<'_, 'g>,
    ) -> Option<Expr<'g>> {
        let (time, cuts) = (self.censored_by(indicator)?, &self.parents(indicator)[1..]);
        let (below, above) =
            cuts.split_at_checked(self.elements(indicator)[0].as_constant()? as usize)?;
        let distribution = self.form(time).distribution;
        let mut lower = below.last().map(|&cut| copier.copy(cut)).map(|cut| {
            if distribution.discrete {
                cut.floor() + 1.0
            } else {
                cut
            }
        });
        let mut upper = above.first().map(|&cut| copier.copy(cut));
        let mut divisor = copier.builder().constant(0.0);
        if let (&[least], &[most]) = self.limits(time) {
            let (least, most) = (copier.copy(least), copier.copy(most));
            (lower, upper) = (
                Some(lower.map_or(least, |cut| cut.max(least))),
                Some(upper.map_or(most, |cut| cut.min(most))),
            );
            divisor = self.log_probability(time, copier)?;
        }
        Some(
            distribution.log_probability(
                lower,
                upper,
                &self.arguments(time, |value| copier.copy(value)),
            )? - divisor,
        )
    }
}
