//! Equilibrium yield, and the reference points at its maximum.

use super::equations::{Recruitment, available, per_recruit, spawners};
use super::selectivity::scaled;
use crate::expression::Expr;
use crate::fisheries::baseline::estimation::{Problem, mean};
use crate::fisheries::baseline::figure::curve;
use crate::fisheries::projection::Biology;

/// The step of the differences that give the yield curve's slope and curvature.
const STEP: f64 = 1e-4;

pub struct Equilibrium<'g> {
    biology: Biology,
    recruitment: Recruitment<'g>,
    /// With a maximum of 1.
    pub selectivity: Vec<Expr<'g>>,
}

/// The state that follows from taking one share of the fully selected fish every year.
pub struct State<'g> {
    pub share: Expr<'g>,
    pub catch: Expr<'g>,
    pub spawners: Expr<'g>,
}

impl<'g> Equilibrium<'g> {
    /// Averages the `recent` years' selectivities, each scaled to a maximum of 1.
    pub fn new(biology: Biology, recruitment: Recruitment<'g>, recent: &[Vec<Expr<'g>>]) -> Self {
        let ages = 0..recent[0].len();
        let recent: Vec<Vec<Expr>> = recent
            .iter()
            .map(|year| scaled(year, ages.clone()))
            .collect();
        let average: Vec<Expr> = ages
            .clone()
            .map(|age| mean(recent.iter().map(|year| year[age])))
            .collect();
        Self {
            biology,
            recruitment,
            selectivity: scaled(&average, ages),
        }
    }

    fn at(&self, share: Expr<'g>) -> State<'g> {
        let shares: Vec<Expr> = self
            .selectivity
            .iter()
            .map(|&selected| selected * share)
            .collect();
        let numbers = per_recruit(&self.biology, &shares);
        let spawners_per_recruit = spawners(&self.biology, &numbers);
        let recruits = self.recruitment.at_equilibrium(spawners_per_recruit);
        State {
            share,
            catch: recruits * available(&self.biology, &shares, &numbers),
            spawners: recruits * spawners_per_recruit,
        }
    }

    /// The state of greatest yield, and the curve of yield against the share taken.
    pub fn maximum(&self, problem: &mut Problem<'g>) -> (State<'g>, Vec<(f64, f64)>) {
        let (share, input) = problem.datum(0.0);
        let (mut formula, mut inputs) = (
            problem.compile(&[self.at(share).catch]),
            problem.inputs.0.clone(),
        );
        let mut catch = |share: f64| {
            inputs[input] = share;
            formula.evaluate(&inputs)[0]
        };
        let highest = |points: &[(f64, f64)]| {
            points
                .iter()
                .max_by(|a, b| a.1.total_cmp(&b.1))
                .map_or(0.0, |point| point.0)
        };
        let points = curve(0.0, 1.0, &mut catch);
        let best = [1e-2, 2e-4].iter().fold(highest(&points), |best, reach| {
            highest(&curve(
                (best - reach).max(0.0),
                (best + reach).min(1.0),
                &mut catch,
            ))
        });

        // One Newton step from the maximum stays there, but moves with the parameters as the maximum does.
        let mut share = problem.builder.constant(best);
        if best > STEP && best < 1.0 - STEP {
            let curvature =
                (catch(best + STEP) - 2.0 * catch(best) + catch(best - STEP)) / STEP.powi(2);
            share = share
                - (self.at(share + STEP).catch - self.at(share - STEP).catch)
                    / (2.0 * STEP * curvature);
        }
        (self.at(share), points)
    }
}
