//! The sums and integrals of the joint density, from plain values of their factors and none of their formulas.

use std::f64::consts::TAU;

use super::Plain;
use crate::distribution::Family;
use crate::expression::{Expr, Value};
use crate::math::special::{ln_add_exp, ln_gamma};
use crate::sampler::joint::{self, Cluster, Factor, Integral, Integrand};

/// The prior of a node with more parents than this is worth keeping for others like it.
const WIDE: usize = 32;

impl Plain<'_> {
    /// The sum of some of the joint's factors, and of their sizes.
    pub fn total(&mut self, factors: &[usize]) -> (f64, f64) {
        factors.iter().fold((0.0, 0.0), |(sum, size), &factor| {
            let term = self.factor(&self.joint.factors[factor]);
            (sum + term, size + term.abs())
        })
    }

    fn factor(&mut self, factor: &Factor) -> f64 {
        match factor {
            Factor::Node(node) => self.node(*node as usize, true),
            Factor::Mass(node) => self.node(*node as usize, false),
            Factor::Cluster(cluster) => self.cluster(cluster),
            Factor::Integral(integral) => match &integral.integrand {
                Integrand::Count(first) => self.series(integral, *first),
                Integrand::Linked(ln_chance) => self.linked(integral, *ln_chance),
                Integrand::Conjugate(nodes) => self.conjugate(integral, nodes),
                Integrand::Normal => self.normal(integral),
                Integrand::Threshold(thresholds) => self.intervals(integral, thresholds),
            },
            Factor::Mutual(_) => f64::NAN,
        }
    }

    /// The last factors are the data, which most often rule a value out.
    fn product<'f>(&mut self, parts: impl DoubleEndedIterator<Item = &'f Factor>) -> f64 {
        parts.rev().fold(0.0, |sum, part| {
            if sum > f64::NEG_INFINITY {
                sum + self.factor(part)
            } else {
                sum
            }
        })
    }

    /// From the least value of the count's own distribution, until terms are negligible.
    fn series(&mut self, integral: &Integral, first: Value) -> f64 {
        const NEGLIGIBLE: f64 = 16.0;
        const SEARCHED_PAST_FIRST: f64 = 50.0;
        let (input, first) = (integral.draws[0].0, self.get(first));
        let (mut sum, mut count) = (f64::NEG_INFINITY, self.joint.domains[input].lower.max(-1e3));
        loop {
            self.set_summed(input, count);
            let term = self.product(integral.parts.iter());
            sum = ln_add_exp(sum, term);
            self.is_strained |= self.work > self.most_work || first.is_nan();
            if term < sum - NEGLIGIBLE
                || sum == f64::NEG_INFINITY && count > first + SEARCHED_PAST_FIRST
                || self.is_strained
            {
                return sum;
            }
            count += 1.0;
        }
    }

    /// The sum is any one term over its probability, and so the term of a draw over that draw's.
    fn linked(&mut self, integral: &Integral, ln_chance: Value) -> f64 {
        let drawn: Vec<f64> = integral.draws.iter().map(|draw| self.get(draw.1)).collect();
        let ln_chance = self.get(ln_chance);
        integral
            .draws
            .iter()
            .zip(drawn)
            .for_each(|(draw, count)| self.set_summed(draw.0, count));
        self.is_strained |= ln_chance.is_nan();
        self.product(integral.parts.iter()) - ln_chance
    }

    /// Reads each conditional's parameters off the integrand at a few points.
    fn conjugate(&mut self, integral: &Integral, nodes: &[(usize, Family)]) -> f64 {
        let model = self.model;
        let centre = |node: usize| (model.form(node).length.max(2) as f64).recip();
        for &(node, _) in nodes {
            joint::unknowns(model, node).for_each(|input| self.set_summed(input, centre(node)));
        }
        let base = self.product(integral.parts.iter());
        let mut total = base;
        for &(node, family) in nodes.iter().filter(|_| base.is_finite()) {
            let (inputs, centre): (Vec<usize>, f64) =
                (joint::unknowns(model, node).collect(), centre(node));
            let mut rise = |value: &dyn Fn(usize) -> f64| {
                inputs
                    .iter()
                    .for_each(|&input| self.set_summed(input, value(input)));
                let rise = self.product(integral.parts.iter()) - base;
                inputs
                    .iter()
                    .for_each(|&input| self.set_summed(input, centre));
                rise
            };
            let ln_2 = 2f64.ln();
            // Each arm is the log normaliser less the log kernel at the centre.
            total += if family == Family::Gamma {
                let (half, double) = (rise(&|_| 0.25), rise(&|_| 1.0));
                let rate = -4.0 * (half + double);
                let power = (double + 0.5 * rate) / ln_2;
                ln_gamma(power + 1.0) - (power + 1.0) * rate.ln() + power * ln_2 + 0.5 * rate
            } else {
                // One share is doubled and all are scaled back to a sum of 1.
                let rises: Vec<f64> = match family {
                    Family::Beta => vec![rise(&|_| 2.0 / 3.0), rise(&|_| 1.0 / 3.0)],
                    _ => inputs
                        .iter()
                        .map(|&doubled| {
                            rise(&|input| {
                                (1.0 + f64::from(input == doubled)) * centre / (1.0 + centre)
                            })
                        })
                        .collect(),
                };
                let count = rises.len() as f64;
                let powers = rises.iter().sum::<f64>() / (ln_2 - count * centre.ln_1p());
                let ln_gammas: f64 = rises
                    .iter()
                    .map(|rise| ln_gamma(1.0 + (rise + powers * centre.ln_1p()) / ln_2))
                    .sum();
                ln_gammas - ln_gamma(powers + count) - powers * centre.ln()
            };
        }
        // A shape under rounding cannot be read off, nor one so large that the rest is.
        self.is_strained |= base.is_finite() && (!total.is_finite() || base.abs() > 1e7);
        total
    }

    /// Fits a parabola through three points, and then others nearer its peak.
    fn normal(&mut self, integral: &Integral) -> f64 {
        let (mut centre, mut reach, mut total) = (0.0, 1.0, f64::NAN);
        for _ in 0..3 {
            let [left, middle, right] = [-reach, 0.0, reach].map(|offset| {
                self.set_summed(integral.draws[0].0, centre + offset);
                self.product(integral.parts.iter())
            });
            if !middle.is_finite() {
                return middle;
            }
            let slope = (right - left) / (2.0 * reach);
            let precision = (2.0 * middle - left - right) / (reach * reach);
            total = middle + 0.5 * (slope * slope / precision + (TAU / precision).ln());
            (centre, reach) = (centre + slope / precision, 2.0 / precision.sqrt());
            if !total.is_finite() {
                self.is_strained = true;
                break;
            }
        }
        total
    }

    /// Each interval's probability, times the other factors at both of its ends, which must agree.
    fn intervals(&mut self, integral: &Integral, thresholds: &[Value]) -> f64 {
        let (model, input) = (self.model, integral.draws[0].0);
        let Some(node) = joint::owner(model, input) else {
            return f64::NAN;
        };
        let thresholds: Vec<f64> = thresholds
            .iter()
            .map(|&threshold| self.get(threshold))
            .collect();
        let numbers = model.arguments(node, |value| self.get(value));
        (0..=thresholds.len()).fold(f64::NEG_INFINITY, |sum, passed| {
            let ends = [
                thresholds[..passed].last().copied(),
                thresholds.get(passed).copied(),
            ];
            let mass = {
                let arguments: Vec<_> = numbers
                    .iter()
                    .map(|tensor| tensor.map(|number| self.builder.constant(number)))
                    .collect();
                let [lower, upper] = ends.map(|end| end.map(|end| self.builder.constant(end)));
                model
                    .form(node)
                    .distribution
                    .log_probability(lower, upper, &arguments)
                    .and_then(Expr::as_constant)
                    .unwrap_or(f64::NAN)
            };
            if mass.is_nan() || mass == f64::NEG_INFINITY {
                return sum;
            }
            let inside = ends
                .into_iter()
                .zip([1e-9, -1e-9])
                .filter_map(|(end, step)| Some(end? + step * (1.0 + end?.abs())));
            let rests = inside.map(|value| {
                self.set_summed(input, value);
                self.product(
                    integral
                        .parts
                        .iter()
                        .filter(|part| part.nodes() != [node as u32]),
                )
            });
            ln_add_exp(sum, mass + rests.reduce(f64::midpoint).unwrap_or(f64::NAN))
        })
    }

    /// Sums over one variable after another, in tables of numbers.
    fn cluster(&mut self, cluster: &Cluster) -> f64 {
        let variables = &cluster.variables;
        let mut state = vec![0; variables.len()];
        let cells = |scope: &[usize]| {
            scope
                .iter()
                .map(|&variable| variables[variable].count)
                .product::<usize>()
        };
        let enter = |scope: &[usize], mut cell: usize, state: &mut [usize]| {
            for &variable in scope {
                (state[variable], cell) = (
                    cell % variables[variable].count,
                    cell / variables[variable].count,
                );
            }
        };
        let mut tables: Vec<(&[usize], Vec<f64>)> = Vec::new();
        let mut readers = vec![Vec::new(); variables.len()];
        for (part, scope) in cluster.parts.iter().zip(&cluster.scopes) {
            // Each value of a wide `dcat` reads all its weights, so individuals share that work.
            let model = self.model;
            let prior = match (part, &scope[..]) {
                (&Factor::Node(node), &[only]) => joint::owner(model, variables[only].input)
                    .filter(|&owner| owner == node as usize && model.parents(owner).len() > WIDE)
                    .map(|node| (model.form(node).statement, model.parents(node))),
                _ => None,
            };
            let known = prior.and_then(|prior| self.priors.get(&prior).cloned());
            let cell = |cell: usize| {
                enter(scope, cell, &mut state);
                scope.iter().for_each(|&variable| {
                    self.set_summed(
                        variables[variable].input,
                        variables[variable].least + state[variable] as f64,
                    )
                });
                self.factor(part)
            };
            scope
                .iter()
                .for_each(|&variable| readers[variable].push(tables.len()));
            let table = known.unwrap_or_else(|| (0..cells(scope)).map(cell).collect());
            self.priors
                .extend(prior.map(|prior| (prior, table.clone())));
            tables.push((scope, table));
        }
        for (variable, others) in &cluster.order {
            let used: Vec<_> = readers[*variable]
                .iter()
                .map(|&table| std::mem::take(&mut tables[table]))
                .filter(|table| !table.1.is_empty())
                .collect();
            let sum = |cell: usize| {
                enter(others, cell, &mut state);
                (0..variables[*variable].count).fold(f64::NEG_INFINITY, |sum, value| {
                    state[*variable] = value;
                    let place = |scope: &[usize]| {
                        scope.iter().rfold(0, |place, &each| {
                            place * variables[each].count + state[each]
                        })
                    };
                    ln_add_exp(
                        sum,
                        used.iter().map(|(scope, cells)| cells[place(scope)]).sum(),
                    )
                })
            };
            others
                .iter()
                .for_each(|&other| readers[other].push(tables.len()));
            tables.push((others, (0..cells(others)).map(sum).collect()));
        }
        tables.iter().flat_map(|table| &table.1).sum()
    }
}
