//! NUTS on large counts together with their rates, through an exact continuous embedding.
//!
//! The density's formula also holds between the whole numbers, as π̃. Each count n gains an offset u
//! within ±½, drawn from `q(u) ∝ exp(g·u)` where g is the slope of ln π̃ at n. NUTS moves n + u under π̃,
//! and the move is accepted with the ratio of the weights `π(n) q(u) / π̃(n + u)`. That leaves π exactly
//! invariant. Only the curvature within a cell makes the weights vary, so few moves are refused.

use std::sync::Arc;

use rand::Rng as _;
use rand_distr::Exp1;
use rustc_hash::FxHashSet;

use super::joint::{self, Joint, Scopes, Stage};
use super::metric::Metric;
use super::start::Numbers;
use super::update::{Context, Probe, Update, Worker};

use crate::expression::Builder;
use crate::graph::Model;
use crate::program::{Program, Workspace};

/// A count is embedded if it starts at least this far from its limits, where its cell is only half possible.
const LEAST_ROOM: f64 = 4.0;
const STEEPEST: f64 = 10.0;

/// The counts among `nodes` that the density reads only through smooth formulas; with a `position`, the large ones.
pub fn counts(
    model: &Model,
    joint: &Joint,
    nodes: &[usize],
    jumps: &[bool],
    position: Option<&[f64]>,
) -> Vec<usize> {
    let (builder, summed) = (
        Builder::new(),
        Scopes::new(&model.graph, |input| joint.summed[input]),
    );
    let mut numbers = position
        .map(|position| Numbers::new(model, joint, &builder, &position[..model.inputs.len()]));
    let is_embedded = |&node: &usize| {
        let form = model.form(node);
        let Some(input) = joint::unknowns(model, node)
            .next()
            .filter(|_| joint::is_count(model, node) && !form.conditional)
        else {
            return false;
        };
        let (domain, is_free) = (
            joint.domains[input],
            !jumps[input] && !summed.touches(model.parents(node).iter().copied()),
        );
        is_free
            && domain.upper - domain.lower > 2.0 * LEAST_ROOM
            && numbers.as_mut().is_none_or(|numbers| {
                let (lower, upper) = numbers.range(node);
                (lower + LEAST_ROOM..=upper - LEAST_ROOM).contains(&numbers.position[input])
            })
    };
    nodes.iter().copied().filter(is_embedded).collect()
}

pub struct Embedding {
    inner: Arc<dyn Update>,
    /// All that the inner update moves.
    moved: Vec<usize>,
    counts: Vec<usize>,
    limits: Vec<std::ops::RangeInclusive<f64>>,
    /// The factors that read a count.
    density: Program,
}

struct EmbeddingWorker {
    embedding: Arc<Embedding>,
    inner: Box<dyn Worker>,
    workspace: Workspace,
    slopes: Vec<f64>,
}

impl Embedding {
    /// `inner` must be reversible, and moves the nodes in `counts` as reals.
    pub fn new(
        model: &Model,
        joint: &Joint,
        stage: &Stage,
        counts: &[usize],
        inner: Arc<dyn Update>,
    ) -> Self {
        let inputs = |nodes: &[usize]| {
            nodes
                .iter()
                .flat_map(|&node| joint::unknowns(model, node))
                .collect::<Vec<usize>>()
        };
        let counts = inputs(counts);
        let members: FxHashSet<usize> = counts.iter().copied().collect();
        let scopes = Scopes::new(&model.graph, |input| members.contains(&input));
        let factors = stage
            .factors
            .iter()
            .map(|&factor| &joint.factors[factor])
            .filter(|factor| scopes.touches(factor.reads(model)));
        let (graph, density) = joint.log_product(model, factors);
        Self {
            limits: counts
                .iter()
                .map(|&count| joint.domains[count].lower..=joint.domains[count].upper)
                .collect(),
            moved: inputs(&inner.assignment().1),
            density: Program::compile_varying(&graph, &[density], &|input| {
                members.contains(&input)
            }),
            counts,
            inner,
        }
    }
}

impl Update for Embedding {
    fn worker(self: Arc<Self>) -> Box<dyn Worker> {
        Box::new(EmbeddingWorker {
            inner: Arc::clone(&self.inner).worker(),
            workspace: self.density.workspace(),
            slopes: vec![0.0; self.counts.iter().max().map_or(0, |last| last + 1)],
            embedding: self,
        })
    }

    fn assignment(&self) -> (&'static str, Vec<usize>, &'static str) {
        (
            "embedded NUTS",
            self.inner.assignment().1,
            "large counts move as reals with their rates, and a Metropolis test makes that exact",
        )
    }
}

/// ln q(u), for a slope g.
fn ln_offset(offset: f64, slope: f64) -> f64 {
    slope * offset - ((0.5 * slope).sinh() / (0.5 * slope)).ln()
}

impl EmbeddingWorker {
    fn density(&mut self, context: &mut Context) -> f64 {
        let (program, mut density) = (&self.embedding.density, [0.0]);
        program.evaluate(&mut self.workspace, context.memory, &mut density);
        context.work += program.cost().setup
            + 2.0 * program.cost().varying
            + 20.0 * self.embedding.counts.len() as f64;
        density[0]
    }

    /// ln π at the whole numbers in memory. It leaves their slopes, which are finite and not 0.
    fn density_with_slopes(&mut self, context: &mut Context) -> f64 {
        let density = self.density(context);
        self.slopes.fill(0.0);
        self.embedding
            .density
            .backward(&mut self.workspace, &[1.0], &mut self.slopes);
        for &count in &self.embedding.counts {
            let slope = &mut self.slopes[count];
            *slope = if slope.abs() > 1e-6 {
                slope.clamp(-STEEPEST, STEEPEST)
            } else {
                1e-6
            };
        }
        density
    }

    /// Adds the offsets, and returns the log weight.
    fn spread(&mut self, context: &mut Context) -> f64 {
        let mut weight = self.density_with_slopes(context);
        for &count in &self.embedding.counts {
            let slope = self.slopes[count];
            let offset = (context.rng.random::<f64>() * slope.exp_m1()).ln_1p() / slope - 0.5;
            context.memory[count] += offset;
            weight += ln_offset(offset, slope);
        }
        // Checks of a count's own limits are dropped from the density.
        let is_within = self
            .embedding
            .counts
            .iter()
            .zip(&self.embedding.limits)
            .all(|(&count, limits)| limits.contains(&context.memory[count]));
        if is_within {
            weight - self.density(context)
        } else {
            f64::NAN
        }
    }

    /// Takes the offsets away, and returns the log weight.
    fn gather(&mut self, context: &mut Context) -> f64 {
        let (relaxed, embedding) = (self.density(context), Arc::clone(&self.embedding));
        let round = |&count: &usize| {
            let real = context.memory[count];
            context.memory[count] = real.round();
            real - real.round()
        };
        let offsets: Vec<f64> = embedding.counts.iter().map(round).collect();
        let exact = self.density_with_slopes(context);
        exact - relaxed
            + embedding
                .counts
                .iter()
                .zip(offsets)
                .map(|(&count, offset)| ln_offset(offset, self.slopes[count]))
                .sum::<f64>()
    }

    /// Has the inner update `act` on the reals, if they are possible, and keeps the result if it passes the test.
    fn embedded(
        &mut self,
        context: &mut Context,
        act: impl FnOnce(&mut dyn Worker, &mut Context),
    ) -> bool {
        let before: Vec<f64> = self
            .embedding
            .moved
            .iter()
            .map(|&input| context.memory[input])
            .collect();
        let weight = self.spread(context);
        let mut is_accepted = false;
        if weight.is_finite() {
            act(&mut *self.inner, context);
            let gain = self.gather(context) - weight;
            #[cfg(test)]
            let gain = gain * super::tests::Fault::EmbeddingWeight.factor();
            is_accepted = gain.is_finite() && gain > -context.rng.sample::<f64, _>(Exp1);
        }
        if !is_accepted {
            self.embedding
                .moved
                .iter()
                .zip(before)
                .for_each(|(&input, value)| context.memory[input] = value);
        }
        weight.is_finite()
    }
}

impl Worker for EmbeddingWorker {
    fn begin(&mut self, context: &mut Context, guess: Option<&Metric>) -> bool {
        const TRIES: usize = 10;
        let mut is_possible = false;
        (0..TRIES).any(|_| {
            self.embedded(context, |inner, context| {
                is_possible = inner.begin(context, guess)
            })
        }) && is_possible
    }

    fn step(&mut self, context: &mut Context) {
        self.embedded(context, |inner, context| inner.step(context));
    }

    fn probe(&mut self, context: &mut Context) -> Option<Probe> {
        self.spread(context)
            .is_finite()
            .then(|| self.inner.probe(context))?
    }

    fn save(&self) -> Vec<u8> {
        self.inner.save()
    }

    fn load(&mut self, saved: &[u8]) -> Option<()> {
        self.inner.load(saved)
    }
}
