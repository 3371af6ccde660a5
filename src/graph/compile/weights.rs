//! Finding out whether the unknown weights of `dcat` and `dmulti` need dividing by their sum.
//!
//! BUGS requires a sum of 1 and JAGS divides by it, and a JAGS model need not show its dialect.
//! Dividing always would be right but slow, so the sum is tried at a few arbitrary positions.

use rand::{Rng as _, SeedableRng};

use crate::diagnostic::{Diagnostic, Result};
use crate::distribution::{self, Dialect, Support};
use crate::expression::{Builder, Copier, Value};
use crate::graph::{Form, Model};
use crate::math::Rng;
use crate::program::Program;

const PROBES: usize = 16;

/// How a parent's values are made up for a probe. The sum is an identity, so they need not be likely.
enum Probe {
    Whole { lowest: f64, choices: f64 },
    Simplex,
}

impl Model {
    fn weights(&self, node: usize) -> &[Value] {
        &self.parents(node)[..self.form(node).argument_shapes[0].iter().product()]
    }

    pub(super) fn normalise_weights(&mut self) -> Result<()> {
        let is_doubtful = |&node: &usize| {
            self.form(node).distribution.assumes_unit_sum
                && self
                    .weights(node)
                    .iter()
                    .any(|value| value.as_node().is_some())
        };
        let doubtful: Vec<usize> = (0..self.nodes.len()).filter(is_doubtful).collect();
        let mut distinct = doubtful.clone();
        distinct.dedup_by_key(|node| (self.form(*node).statement, self.weights(*node)));
        if distinct.is_empty() {
            return Ok(());
        }
        let mut gaps = vec![0f64; self.names.statements.len()];
        for (&node, gap) in distinct.iter().zip(self.largest_gaps(&distinct)) {
            let largest = &mut gaps[self.form(node).statement as usize];
            if gap > 1e-3 && gap.is_finite() && *largest <= 1e-3 {
                let message = format!(
                    "the weights of `{}` need not sum to 1, so they are divided by their sum, as in JAGS",
                    self.node_name(node)
                );
                let note = Diagnostic::note("dialect", message).with_hint(
                    "BUGS would refuse this; if they are meant as probabilities, check them",
                );
                self.warnings.push(self.at_node(note, node));
            }
            *largest = largest.max(gap);
        }
        for node in doubtful {
            let form = self.form(node);
            if gaps[form.statement as usize] > 1e-9 {
                let distribution = distribution::find(
                    form.distribution.name,
                    Dialect::Jags,
                    form.argument_shapes.len(),
                )?;
                self.change_form(
                    node,
                    Form {
                        distribution,
                        ..form.clone()
                    },
                );
            }
        }
        Ok(())
    }

    /// For each node, how far from 1 its weights' sum gets; infinite if it never has a value.
    fn largest_gaps(&self, nodes: &[usize]) -> Vec<f64> {
        let builder = Builder::new();
        let mut copier = Copier::new(&self.graph, &builder);
        let sums: Vec<Value> = nodes
            .iter()
            .map(|&node| {
                builder
                    .sum(self.weights(node).iter().map(|&value| copier.copy(value)))
                    .value()
            })
            .collect();
        let weights: Vec<Value> = nodes
            .iter()
            .flat_map(|&node| self.weights(node))
            .copied()
            .collect();
        let parents = self.nodes_behind(&weights).into_iter();
        let probes: Vec<(usize, Probe)> = parents
            .filter_map(|parent| Some((parent, self.probe(parent, &mut copier)?)))
            .collect();
        let program = Program::compile(&builder.finish(), &sums);

        let (mut workspace, mut rng) = (program.workspace(), Rng::seed_from_u64(0));
        let (mut found, mut gaps) = (vec![0.0; nodes.len()], vec![f64::NAN; nodes.len()]);
        for _ in 0..PROBES {
            let mut position: Vec<f64> = self
                .inputs
                .iter()
                .map(|_| rng.random_range(0.05..0.95))
                .collect();
            for (parent, probe) in &probes {
                let inputs = || {
                    self.elements(*parent)
                        .iter()
                        .filter_map(|&value| self.graph.as_input(value))
                };
                let total: f64 = inputs().map(|input| position[input]).sum();
                for input in inputs() {
                    position[input] = match probe {
                        Probe::Whole { lowest, choices } => {
                            lowest + (rng.random::<f64>() * choices).floor()
                        }
                        Probe::Simplex => position[input] / total,
                    };
                }
            }
            program.evaluate(&mut workspace, &position, &mut found);
            gaps.iter_mut()
                .zip(&found)
                .for_each(|(gap, sum)| *gap = gap.max((sum - 1.0).abs()));
        }
        gaps.into_iter()
            .map(|gap| if gap.is_nan() { f64::INFINITY } else { gap })
            .collect()
    }

    fn probe(&self, parent: usize, copier: &mut Copier) -> Option<Probe> {
        let distribution = self.form(parent).distribution;
        if !distribution.discrete && distribution.rank != 1 {
            return None;
        }
        match distribution.support(
            copier.builder(),
            &self.arguments(parent, |value| copier.copy(value)),
        ) {
            Support::Simplex { .. } => Some(Probe::Simplex),
            Support::Integers { lower, upper } => {
                let lowest = lower.as_constant().unwrap_or(0.0);
                let highest = upper
                    .as_constant()
                    .filter(|upper| upper.is_finite())
                    .unwrap_or(lowest + 2.0);
                Some(Probe::Whole {
                    lowest,
                    choices: highest - lowest + 1.0,
                })
            }
            _ => None,
        }
    }
}
