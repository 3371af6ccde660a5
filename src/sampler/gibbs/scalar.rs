//! One-at-a-time updates for nodes that are not conjugate: enumeration, adaptive Metropolis or slice.

use std::sync::Arc;

use rand::Rng as _;
use rand_distr::{Exp1, StandardNormal};

use super::batch::{Batch, Class};
use super::conditionals::Conditionals;
use super::slice::{self, Search};
use super::table;
use crate::expression::Domain;
use crate::graph::Model;
use crate::math::Rng;
use crate::sampler::joint::{Joint, is_count, owner};
use crate::sampler::update::{Context, Phase, Probe, Update, Worker, decode, encode};

/// A count with more values than this is sliced. Categories have no order, so they never are.
const MOST_ENUMERATED: f64 = 12.0;
/// The best acceptance rate in one dimension (Roberts and Rosenthal 2001).
const TARGET_ACCEPTANCE: f64 = 0.44;
const PROPOSALS: usize = 3;
/// A batch of slices takes as long as its slowest lane, so larger classes use Metropolis.
const MOST_SLICED: usize = 8;
/// The share of sweeps in which counts, and nodes with jumps, leap. Many such nodes have too many modes for a search.
const LEAPING: f64 = 0.2;
/// Where a node has no limits, its longest leap is this many of its usual steps.
const LONGEST_LEAP: f64 = 200.0;

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    /// One value at a time, where there is no table of them all.
    Enumeration,
    Metropolis,
    /// Of counts, or across jumps.
    RoughMetropolis,
    Slice,
    SliceOfCount,
    SliceAcrossJumps,
}

struct Scalars {
    kind: Kind,
    nodes: Vec<usize>,
    class: Arc<Class>,
}

struct ScalarsWorker {
    kind: Kind,
    batch: Batch,
    /// Slice widths, or the standard deviations of proposals; and the iterations that tuned them.
    tuning: (Vec<f64>, f64),
    searches: Vec<Search>,
    /// Each lane's present point and log density; in an enumeration, its best score.
    present: Vec<(f64, f64)>,
}

pub fn has_few_values(domain: Domain) -> bool {
    domain.upper - domain.lower < MOST_ENUMERATED
}

/// Whether an input is a count with too many values to enumerate.
pub fn is_long_count(model: &Model, joint: &Joint, jumps: &[bool], input: usize) -> bool {
    let domain = joint.domains[input];
    domain.discrete
        && !has_few_values(domain)
        && owner(model, input).is_some_and(|node| {
            !model.form(node).distribution.categorical || !jumps[input] && is_count(model, node)
        })
}

pub fn first_scale(domain: &Domain) -> f64 {
    if domain.upper - domain.lower < f64::INFINITY {
        (domain.upper - domain.lower) / 10.0
    } else {
        1.0
    }
}

/// Now and then it is much longer or shorter, since the best scale depends on the parents.
pub fn random_step(domain: Domain, scale: f64, rng: &mut Rng) -> f64 {
    let factor = [0.15, 5.0].get(rng.random_range(0..10)).unwrap_or(&1.0);
    let step = scale * factor * rng.sample::<f64, _>(StandardNormal);
    match domain.discrete {
        true => step.abs().ceil().copysign(step),
        false => step,
    }
}

/// A step that is as likely to be of any order of size as another, from the usual one to the whole range.
fn random_leap(domain: Domain, scale: f64, rng: &mut Rng) -> f64 {
    let range = Some(domain.upper - domain.lower).filter(|range| range.is_finite());
    let longest = range.unwrap_or(LONGEST_LEAP * scale);
    let length = scale * (longest / scale).powf(rng.random());
    (if domain.discrete {
        length.ceil()
    } else {
        length
    }) * if rng.random() { 1.0 } else { -1.0 }
}

/// How fast scales are to be tuned in this sweep, which is added to the count of those that tuned them.
pub fn next_gain(sweeps: &mut f64, phase: Phase) -> f64 {
    *sweeps += f64::from(phase.tuning);
    f64::from(phase.tuning) * (10.0 / (10.0 + *sweeps)).powf(0.8)
}

pub fn tuned(domain: Domain, scale: f64, gain: f64, is_accepted: bool) -> f64 {
    // A count's steps are at least 1, however seldom they are taken.
    let least = if domain.discrete { 0.5 } else { 0.0 };
    (scale * (1.0 + gain * (f64::from(is_accepted) - TARGET_ACCEPTANCE))).max(least)
}

pub fn assign(
    conditionals: &mut Conditionals,
    class: &[usize],
    jumps: &[bool],
) -> Vec<Arc<dyn Update>> {
    let (model, joint) = (conditionals.model, conditionals.joint);
    let domains = &joint.domains;
    let kind = |input: usize| {
        let domain = domains[input];
        let is_large = class.len() > MOST_SLICED;
        match domain.discrete {
            true if !is_long_count(model, joint, jumps, input) => Kind::Enumeration,
            _ if is_large && (domain.discrete || jumps[input]) => Kind::RoughMetropolis,
            true => Kind::SliceOfCount,
            false if jumps[input] => Kind::SliceAcrossJumps,
            false if !is_large && (class.len() > 1 || domain.lower.is_finite()) => Kind::Slice,
            false => Kind::Metropolis,
        }
    };
    let mut updates: Vec<Arc<dyn Update>> = Vec::new();
    for wanted in [
        Kind::Enumeration,
        Kind::Metropolis,
        Kind::RoughMetropolis,
        Kind::Slice,
        Kind::SliceOfCount,
        Kind::SliceAcrossJumps,
    ] {
        let inputs: Vec<usize> = class
            .iter()
            .copied()
            .filter(|&input| kind(input) == wanted)
            .collect();
        if inputs.is_empty() {
            continue;
        }
        let tabulated = (wanted == Kind::Enumeration).then(|| table::assign(conditionals, &inputs));
        if let Some(update) = tabulated.flatten() {
            updates.push(update);
        } else {
            let densities: Vec<_> = inputs
                .iter()
                .map(|&input| conditionals.density(&[input], None))
                .collect();
            // One long sum gains from condensing; many short ones would only repeat what they share.
            let densities = if let [only] = densities[..] {
                vec![conditionals.condensed(only, inputs[0])]
            } else {
                densities
            };
            let (nodes, program) = (
                conditionals.owners(&inputs),
                conditionals.compile(&densities, &inputs),
            );
            let class = Arc::new(Class {
                domains: inputs.iter().map(|&input| domains[input]).collect(),
                inputs,
                program,
            });
            updates.push(Arc::new(Scalars {
                kind: wanted,
                nodes,
                class,
            }));
        }
    }
    updates
}

impl Update for Scalars {
    fn worker(self: Arc<Self>) -> Box<dyn Worker> {
        let count = self.class.inputs.len();
        Box::new(ScalarsWorker {
            kind: self.kind,
            batch: Batch::new(Arc::clone(&self.class)),
            tuning: (self.class.domains.iter().map(first_scale).collect(), 0.0),
            searches: vec![Search::default(); count],
            present: vec![(0.0, 0.0); count],
        })
    }

    fn cost(&self) -> f64 {
        let cost = self.class.program.cost();
        if matches!(self.kind, Kind::Metropolis | Kind::Slice) {
            cost.setup + 5.0 * cost.varying
        } else {
            0.0
        }
    }

    fn assignment(&self) -> (&'static str, Vec<usize>, &'static str) {
        let (name, reason) = match self.kind {
            Kind::Enumeration => table::ENUMERATION,
            Kind::Metropolis => ("adaptive Metropolis", "continuous, and not conjugate"),
            Kind::RoughMetropolis => (
                "adaptive Metropolis",
                "many counts, or nodes in which the density jumps",
            ),
            Kind::Slice => ("slice", "continuous, and not conjugate"),
            Kind::SliceOfCount => ("slice", "a count with many values"),
            Kind::SliceAcrossJumps => ("slice", "the density jumps as the node moves"),
        };
        (name, self.nodes.clone(), reason)
    }
}

impl ScalarsWorker {
    /// The value whose log density plus a Gumbel draw is greatest is an exact draw.
    fn enumerate(&mut self, context: &mut Context) {
        let class = Arc::clone(&self.batch.class);
        self.present.fill((0.0, f64::NEG_INFINITY));
        for offset in 0..=class
            .domains
            .iter()
            .map(|domain| (domain.upper - domain.lower) as usize)
            .max()
            .unwrap_or(0)
        {
            self.batch
                .points
                .iter_mut()
                .zip(&class.domains)
                .for_each(|(point, domain)| *point = domain.lower + offset as f64);
            self.batch.evaluate(context);
            for (lane, (_, best)) in self.present.iter_mut().enumerate() {
                let density = self.batch.densities[lane];
                let score = if density.is_finite() {
                    density - context.rng.sample::<f64, _>(Exp1).ln()
                } else {
                    density
                };
                if score > *best {
                    *best = score;
                    self.batch.accept(lane, context.memory);
                }
            }
        }
    }

    fn metropolis(&mut self, context: &mut Context, leaps: bool) {
        let (batch, (scales, sweeps)) = (&mut self.batch, &mut self.tuning);
        batch.evaluate(context);
        self.present
            .iter_mut()
            .enumerate()
            .for_each(|(lane, present)| *present = (batch.points[lane], batch.densities[lane]));
        let gain = if leaps {
            0.0
        } else {
            next_gain(sweeps, context.phase)
        };
        let propose = if leaps { random_leap } else { random_step };
        for _ in 0..PROPOSALS {
            for (lane, present) in self.present.iter().enumerate() {
                let step = propose(batch.class.domains[lane], scales[lane], context.rng);
                batch.points[lane] = present.0 + step;
            }
            batch.evaluate(context);
            for (lane, present) in self.present.iter_mut().enumerate() {
                let ln_ratio = batch.densities[lane] - present.1;
                #[cfg(test)]
                let ln_ratio = ln_ratio * crate::sampler::tests::Fault::AcceptanceRatio.factor();
                let accepted = ln_ratio > -context.rng.sample::<f64, _>(Exp1);
                if accepted {
                    *present = (batch.points[lane], batch.densities[lane]);
                    batch.accept(lane, context.memory);
                }
                if gain > 0.0 {
                    scales[lane] = tuned(batch.class.domains[lane], scales[lane], gain, accepted);
                }
            }
        }
    }
}

impl Worker for ScalarsWorker {
    fn step(&mut self, context: &mut Context) {
        self.batch.open(context);
        match self.kind {
            Kind::Enumeration => self.enumerate(context),
            Kind::RoughMetropolis | Kind::SliceOfCount | Kind::SliceAcrossJumps
                if !context.is_pilot && context.rng.random_bool(LEAPING) =>
            {
                self.metropolis(context, true)
            }
            Kind::Metropolis | Kind::RoughMetropolis => self.metropolis(context, false),
            _ => slice::step(
                &mut self.batch,
                &mut self.searches,
                &mut self.tuning.0,
                context,
            ),
        }
        self.batch.close(context.memory);
    }

    fn wander(&mut self, context: &mut Context, heat: f64) {
        // A slice's wide search could take a scale with a vague prior to where it underflows.
        if self.kind != Kind::Slice {
            self.batch.heat = heat;
            self.step(context);
            self.batch.heat = 1.0;
        }
    }

    fn probe(&mut self, context: &mut Context) -> Option<Probe> {
        const MOVED: usize = 3;
        let (batch, from) = (&mut self.batch, context.memory.to_vec());
        let mut lanes: Vec<usize> = (0..MOVED)
            .map(|_| context.rng.random_range(0..batch.points.len()))
            .collect();
        lanes.sort_unstable();
        lanes.dedup();
        let total = |batch: &Batch| {
            lanes
                .iter()
                .map(|&lane| batch.density_of_value(lane))
                .sum::<f64>()
        };
        batch.open(context);
        batch.evaluate(context);
        let before = total(batch);
        for &lane in &lanes {
            let domain = batch.class.domains[lane];
            let step = if domain.discrete {
                1.0
            } else {
                0.02 * self.tuning.0[lane]
            };
            batch.points[lane] += if batch.values[lane] + step > domain.upper
                || batch.values[lane] - step >= domain.lower && context.rng.random()
            {
                -step
            } else {
                step
            };
        }
        batch.evaluate(context);
        let change = total(batch) - before;
        lanes
            .iter()
            .for_each(|&lane| batch.accept(lane, context.memory));
        batch.close(context.memory);
        lanes
            .iter()
            .all(|&lane| !batch.values[lane].is_nan())
            .then_some(Probe { from, change })
    }

    fn save(&self) -> Vec<u8> {
        encode(&self.tuning)
    }

    fn load(&mut self, saved: &[u8]) -> Option<()> {
        self.tuning = decode(saved)
            .filter(|tuning: &(Vec<f64>, f64)| tuning.0.len() == self.present.len())?;
        Some(())
    }
}
