//! The residual bootstrap of a production fit, with bias-corrected percentiles.

use rand::{Rng as _, SeedableRng};
use rayon::prelude::*;

use super::projection::Projections;
use crate::diagnostic::Diagnostic;
use crate::expression::Expr;
use crate::fisheries::baseline::estimation::{Covariance, Formulas, Problem, Results};
use crate::fisheries::fit::{Estimate, Fit, Table};
use crate::fisheries::method::Context;
use crate::math::Rng;
use crate::math::special::{phi, probit};
use crate::posterior::quantiles;

/// A trial that fails this often in a row ends the bootstrap.
const MOST_ATTEMPTS: usize = 30;
/// Replacing more than this share of the trials narrows the intervals enough to matter.
const TOLERATED_REPLACEMENTS: f64 = 0.02;
const LIMITS: [f64; 6] = [0.05, 0.1, 0.25, 0.75, 0.9, 0.95];

/// An observation that the bootstrap redraws.
pub struct Resampled<'g> {
    /// The input that holds its logarithm.
    pub input: usize,
    pub residual: Expr<'g>,
}

pub struct Bootstrap<'a, 'g> {
    /// At its point estimate.
    pub problem: &'a Problem<'g>,
    pub objective: Expr<'g>,
    pub observations: &'a [Resampled<'g>],
    /// The parameters that are solved for in closed form.
    pub catchabilities: usize,
}

impl<'g> Bootstrap<'_, 'g> {
    pub fn fit(
        &self,
        count: usize,
        results: &Results<'g>,
        projections: &Projections<'g>,
        context: &Context,
    ) -> Fit {
        let outputs = [results.outputs(), projections.outputs()].concat();
        let (values, reported) = (self.problem.values(&outputs), results.outputs().len());
        let Some((trials, replaced)) = self.trials(count, &outputs, context.seed) else {
            let warning = Diagnostic::warning(
                "bootstrap",
                "there are no intervals, because most bootstrap trials failed or ended on a bound",
            );
            let mut fit = results.fit(self.problem, Err(warning.with_hint("widen `msy_bounds` and `k_bounds`; if that does not help, the data cannot separate MSY from K")));
            projections.report(&values[reported..], &[], context.biomass_unit, &mut fit);
            return fit;
        };
        let limits: Vec<[f64; 6]> = (0..reported)
            .map(|output| {
                bias_corrected(
                    values[output],
                    trials.iter().map(|trial| trial[output]).collect(),
                )
            })
            .collect();
        let estimates = values
            .iter()
            .zip(&limits)
            .map(|(&value, limits)| Estimate::with_interval(value, limits[0], limits[5]));
        let mut fit = results.fit_with(self.problem, estimates.collect());
        fit.quantities
            .insert("replaced_trials".into(), Estimate::point(replaced as f64));
        fit.tables.push(Table {
            name: "bootstrap".into(),
            caption: format!("Bias-corrected percentiles of {count} bootstrap trials; {replaced} more failed or ended on a bound, and were replaced"),
            columns: ["quantity".into(), "estimate".into()].into_iter().chain(LIMITS.map(|share| format!("{:.0}%", 100.0 * share))).collect(),
            rows: results.quantities().map(|(name, output)| (name.into(), [&values[output..=output], &limits[output]].concat())).collect(),
        });
        let projected: Vec<&[f64]> = trials.iter().map(|trial| &trial[reported..]).collect();
        projections.report(
            &values[reported..],
            &projected,
            context.biomass_unit,
            &mut fit,
        );
        if replaced as f64 > TOLERATED_REPLACEMENTS * count as f64 {
            let message = format!(
                "{replaced} bootstrap trials failed or ended on a bound and were replaced, so the intervals are too narrow"
            );
            fit.warnings.push(Diagnostic::warning("bootstrap", message));
        }
        fit.warnings.extend(
            Covariance::from_residuals(self.problem, &self.residuals(), self.catchabilities).err(),
        );
        fit
    }

    fn residuals(&self) -> Vec<Expr<'g>> {
        self.observations
            .iter()
            .map(|observation| observation.residual)
            .collect()
    }

    /// The outputs in each trial, and how many trials were replaced. Trial k depends on the seed and k alone.
    fn trials(
        &self,
        count: usize,
        outputs: &[Expr<'g>],
        seed: u64,
    ) -> Option<(Vec<Vec<f64>>, usize)> {
        let Problem {
            inputs: estimate,
            parameters,
            ..
        } = self.problem;
        let residuals = self.problem.values(&self.residuals());
        let places: Vec<usize> = self
            .observations
            .iter()
            .map(|observation| observation.input)
            .collect();
        // Residuals are smaller than the errors behind them by the degrees of freedom that the fit used.
        let inflation = (residuals.len() as f64
            / (residuals.len() - parameters.len() - self.catchabilities) as f64)
            .sqrt();
        let trial = |(objective, outputs): &mut (Formulas, Formulas), mut rng: Rng| {
            (0..MOST_ATTEMPTS).find_map(|failures| {
                let mut inputs = estimate.clone();
                for (&place, own) in places.iter().zip(&residuals) {
                    inputs.0[place] +=
                        inflation * residuals[rng.random_range(0..residuals.len())] - own;
                }
                let (_, converged) = inputs.minimise(objective, parameters);
                let usable = converged
                    && !parameters
                        .iter()
                        .any(|parameter| inputs.is_on_bound(parameter));
                usable.then(|| (outputs.evaluate(&inputs.0).to_vec(), failures))
            })
        };
        let mut stream = Rng::seed_from_u64(seed);
        let streams: Vec<Rng> = (0..count)
            .map(|_| Rng::seed_from_u64(stream.random()))
            .collect();
        let formulas = (
            self.problem.compile(&[self.objective]),
            self.problem.compile(outputs),
        );
        let trials: Vec<(Vec<f64>, usize)> = streams
            .into_par_iter()
            .map_with(formulas, trial)
            .collect::<Option<_>>()?;
        let replaced = trials.iter().map(|&(_, failures)| failures).sum();
        Some((
            trials.into_iter().map(|(outputs, _)| outputs).collect(),
            replaced,
        ))
    }
}

/// The trials' quantiles at Φ(2 z0 + Φ⁻¹(p)), where Φ(z0) is their share below the estimate.
fn bias_corrected(estimate: f64, trials: Vec<f64>) -> [f64; 6] {
    let count = trials.len() as f64;
    let below = trials.iter().filter(|&&trial| trial < estimate).count() as f64;
    let bias = probit(below.clamp(0.5, count - 0.5) / count);
    quantiles(trials, LIMITS.map(|share| phi(2.0 * bias + probit(share))))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_correction_undoes_a_known_bias() {
        // Trials that run 0.3 high on average imply that the estimate does too.
        let trials = (0..20_000)
            .map(|rank| 0.3 + probit((f64::from(rank) + 0.5) / 20_000.0))
            .collect();
        for (limit, share) in bias_corrected(0.0, trials).into_iter().zip(LIMITS) {
            assert!((limit - (probit(share) - 0.3)).abs() < 0.002);
        }
    }
}
