//! Brings back a chain that has been left where the posterior has no mass, and tunes afresh one that
//! has found far more mass than the search did.

use super::climb::{Climber, Peak};
use super::{Launcher, Origin};
use crate::diagnostic::Diagnostic;
use crate::sampler::metric::Metric;
use crate::sampler::walker::Walker;

/// A mode lighter than the search's by a factor of e to this power adds nothing to any summary.
const NEGLIGIBLE: f64 = 12.0;
const SHORT_CHAIN: u64 = 150;

/// Where a chain is, beside the best peak.
struct Standing {
    is_stray: bool,
    /// Its log density, and how far that may differ between two chains that are in the bulk.
    height: f64,
    slack: f64,
    /// The peak above it, if the best one's mass is negligible beside that.
    heavier: Option<Peak>,
}

impl Launcher<'_> {
    /// Call it once, part of the way through the warm-up. A chain on a plateau, or in a mode with a
    /// negligible mass, starts again from around the best mode, with a note.
    pub fn rescue(&self, stray: &mut Walker) {
        let Some(own) = self.standing(stray) else {
            return;
        };
        let iteration = stray.iteration;
        let fresh = match own.heavier {
            Some(peak) => self.chain_near(peak, stray),
            None if own.is_stray => self.better_chain(stray, &own).inspect(|_| {
                let message = format!(
                    "after {iteration} iterations it was still where the posterior has almost no mass, so it was started again near the main mode"
                );
                stray.warnings.push(
                    Diagnostic::note("restart", message)
                        .with_hint("if it had initial values, check them"),
                );
            }),
            None => None,
        };
        if let Some(fresh) = fresh {
            let warnings = std::mem::replace(stray, fresh).warnings;
            (stray.iteration, stray.warnings) = (iteration, warnings);
        }
    }

    /// A chain keeps the rescaling that was fitted where the search ended, and a search that stalled
    /// far below the bulk leaves one under which no metric works.
    fn chain_near(&self, peak: Peak, finder: &Walker) -> Option<Walker> {
        let origins = &[Origin {
            memory: peak.memory.clone(),
            peaks: vec![Some(peak)],
        }];
        Launcher { origins, ..*self }
            .chain(0, None, finder.rng.clone(), finder.warmup)
            .ok()
    }

    /// The mass of a posterior that is far from normal can lie well below its peak. So a chain that
    /// seems to have strayed is compared with a short one from there.
    fn better_chain(&self, suspect: &Walker, own: &Standing) -> Option<Walker> {
        let mut fresh = self
            .chain(0, None, suspect.rng.clone(), suspect.warmup)
            .ok()?;
        while fresh.iteration < suspect.iteration.min(SHORT_CHAIN) {
            fresh.step(self.model, self.sweeps);
        }
        let other = self.standing(&fresh)?;
        (!other.is_stray || other.height > own.height + own.slack).then_some(fresh)
    }

    fn standing(&self, chain: &Walker) -> Option<Standing> {
        let ([sweep], [Some(peak)], None) = (
            &self.sweeps.stages[..],
            &self.origins[0].peaks[..],
            self.mixture,
        ) else {
            return None;
        };
        let target = sweep.target.as_ref()?;
        let mut climber = Climber::new(self.model, &self.sweeps.joint, target, &peak.memory);
        let top = climber.height();
        climber.move_to(&chain.memory);
        // A normal's log density lies d/2 below its peak, give or take √(d/2).
        let half = target.dimension() as f64 / 2.0;
        let (height, slack) = (climber.height(), 5.0 * half.sqrt() + NEGLIGIBLE);
        let is_low = height < top - half - slack;
        let is_whole = sweep.updates.len() == 1;
        let is_high = is_whole && height > top + slack;
        // Laplace's approximation alone decides only where it has the whole curvature of the whole state.
        let is_measurable = is_whole && Metric::affords_dense(target.dimension(), target.cost());
        let own = (is_low || is_high || is_measurable)
            .then(|| climber.climb(&mut chain.rng.clone()))
            .flatten();
        let margin = NEGLIGIBLE + 0.1 * half;
        let is_stray = match &own {
            Some(own) if !(climber.is_same(peak, own) && climber.is_same(own, peak)) => {
                own.ln_mass < peak.ln_mass - margin
            }
            _ => is_low,
        };
        Some(Standing {
            is_stray,
            height,
            slack,
            heavier: own.filter(|own| is_whole && own.ln_mass > peak.ln_mass + margin),
        })
    }
}
