//! Brings back a chain that has been left where the posterior has no mass.

use super::Launcher;
use super::climb::Climber;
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
}

impl Launcher<'_> {
    /// Call it once, part of the way through the warm-up. A chain on a plateau, or in a mode with a
    /// negligible mass, starts again from around the best mode, with a note.
    pub fn rescue(&self, stray: &mut Walker) {
        if let Some(fresh) = self.better_chain(stray) {
            let (iteration, mut warnings) = (stray.iteration, std::mem::take(&mut stray.warnings));
            let message = format!(
                "after {iteration} iterations it was still where the posterior has almost no mass, so it was started again near the main mode"
            );
            warnings.push(
                Diagnostic::note("restart", message)
                    .with_hint("if it had initial values, check them"),
            );
            *stray = fresh;
            (stray.iteration, stray.warnings) = (iteration, warnings);
        }
    }

    /// The mass of a posterior that is far from normal can lie well below its peak. So a chain that
    /// seems to have strayed is compared with a short one from there.
    fn better_chain(&self, suspect: &Walker) -> Option<Walker> {
        let own = self.standing(suspect).filter(|own| own.is_stray)?;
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
        // Laplace's approximation alone decides only where it has the whole curvature of the whole state.
        let is_measurable =
            sweep.updates.len() == 1 && Metric::affords_dense(target.dimension(), target.cost());
        let own = (is_low || is_measurable)
            .then(|| climber.climb(&mut chain.rng.clone()))
            .flatten();
        let is_stray = match own {
            Some(own) if !(climber.is_same(peak, &own) && climber.is_same(&own, peak)) => {
                own.ln_mass < peak.ln_mass - NEGLIGIBLE - 0.1 * half
            }
            _ => is_low,
        };
        Some(Standing {
            is_stray,
            height,
            slack,
        })
    }
}
