//! Brings back a chain that has been left where the posterior has no mass.

use super::Launcher;
use super::climb::Climber;
use crate::diagnostic::Diagnostic;
use crate::sampler::metric::Metric;
use crate::sampler::walker::Walker;

/// A mode lighter than the search's by a factor of e to this power adds nothing to any summary.
const NEGLIGIBLE: f64 = 12.0;

impl Launcher<'_> {
    /// Call it once, part of the way through the warm-up. A chain on a plateau, or in a mode with a
    /// negligible mass, starts again from around the best mode, with a note.
    pub fn rescue(&self, stray: &mut Walker) {
        if self.is_stray(stray) == Some(true)
            && let Ok(fresh) = self.chain(0, None, stray.rng.clone(), stray.warmup)
        {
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

    fn is_stray(&self, chain: &Walker) -> Option<bool> {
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
        let is_low = climber.height() < top - half - 5.0 * half.sqrt() - NEGLIGIBLE;
        // Laplace's approximation alone decides only where it has the whole curvature of the whole state.
        let is_measurable =
            sweep.updates.len() == 1 && Metric::affords_dense(target.dimension(), target.cost());
        if !is_low && !is_measurable {
            return None;
        }
        let Some(own) = climber.climb(&mut chain.rng.clone()) else {
            return Some(is_low);
        };
        Some(
            match climber.is_same(peak, &own) && climber.is_same(&own, peak) {
                true => is_low,
                false => own.ln_mass < peak.ln_mass - NEGLIGIBLE - 0.1 * half,
            },
        )
    }
}
