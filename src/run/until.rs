//! Decides whether a run that goes on until it is good enough needs more draws.

use super::settings::Settings;
use crate::posterior::{NodeSummary, Summary, Warning};

const RHAT_GOAL: f64 = 1.01;
/// R-hat and ESS are undefined or wild in shorter chains, which must not pass for good ones.
const LEAST_DRAWS: u64 = 100;
/// With this ESS within each chain, chance alone leaves R-hat below 1.003.
const AMPLE_ESS: f64 = 2000.0;
/// Chains still this far apart after so many iterations are not closing in on one distribution.
const LOST_RHAT: f64 = 1.3;
const LOST_ITERATIONS: u64 = 500_000;

#[derive(Debug, PartialEq)]
pub(super) enum Decision {
    Enough,
    /// The new total of draws per chain.
    More(u64),
    Hopeless(Warning),
}

/// Depends on the draws alone, so a run that is interrupted ends where it would have.
pub(super) fn review(summary: &Summary, settings: &Settings) -> Decision {
    let Some(goal) = settings.until_ess else {
        return Decision::Enough;
    };
    if settings.draws < LEAST_DRAWS {
        return Decision::More(LEAST_DRAWS);
    }
    // Undefined figures are NaN, and `max` passes over them. R-hat's excess falls as 1 / draws.
    let (ess, rhat) = (summary.least_ess(), summary.greatest_rhat());
    let shortfall = (goal / ess).max((rhat - 1.0) / (RHAT_GOAL - 1.0));
    if !(ess < goal || rhat > RHAT_GOAL) {
        return Decision::Enough;
    }
    let is_apart = |node: &NodeSummary| {
        node.rhat > RHAT_GOAL && node.mixing.ess_within >= AMPLE_ESS * summary.chains as f64
    };
    let is_lost = rhat > LOST_RHAT && settings.draws * settings.thin >= LOST_ITERATIONS;
    if summary.chains_disagree() || is_lost || summary.nodes.values().any(is_apart) {
        let worst = summary
            .nodes
            .iter()
            .find(|(_, node)| node.rhat == rhat)
            .map_or("", |(name, _)| name);
        let message = format!(
            "stopped short of ESS {goal} because the chains disagree: `{worst}` has R-hat {rhat:.3} after {} draws each, \
             and more are unlikely to help. Look for several modes, or for a parameter that the data do not identify",
            settings.draws
        );
        return Decision::Hopeless(Warning::new("rhat", message));
    }
    Decision::More((settings.draws as f64 * (1.1 * shortfall).clamp(1.25, 4.0)).ceil() as u64)
}

#[cfg(test)]
mod tests {
    use rand::{Rng as _, SeedableRng};

    use super::*;
    use crate::math::Rng;
    use crate::posterior::{SamplerRecord, StoredDraws, summarise};

    /// Reviews a constant, and a node with independent uniform draws that chain 2 has shifted.
    fn verdict(draws: usize, shift: f64, goal: f64) -> Decision {
        let mut rng = Rng::seed_from_u64(1);
        let mut chain = |shift: f64| (0..draws).map(|_| rng.random::<f64>() + shift).collect();
        let values = vec![vec![vec![1.0; draws]; 2], vec![chain(0.0), chain(shift)]];
        let stored = StoredDraws::new(vec!["constant".into(), "x".into()], values, (1, 1));
        let summary = summarise(&stored, &SamplerRecord::default()).unwrap();
        review(
            &summary,
            &Settings {
                draws: draws as u64,
                until_ess: Some(goal),
                ..Default::default()
            },
        )
    }

    #[test]
    fn goes_on_only_while_more_draws_are_needed_and_would_help() {
        assert_eq!(verdict(2000, 0.0, 1000.0), Decision::Enough);
        assert_eq!(verdict(2, 0.0, 1.0), Decision::More(100));
        assert_eq!(verdict(2000, 0.0, 1e6), Decision::More(8000));
        for (draws, shift) in [(1000, 5.0), (10_000, 0.15)] {
            assert!(
                matches!(verdict(draws, shift, 1000.0), Decision::Hopeless(warning) if warning.message.contains("`x`"))
            );
        }
    }
}
