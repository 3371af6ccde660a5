//! A large density in pieces that are compiled apart and can run on several threads.
//!
//! The pieces depend on the model alone and are added in order, so threads never change a draw.

use std::sync::{Arc, Mutex, PoisonError};

use rayon::prelude::*;

use crate::expression::Value;
use crate::graph::Model;
use crate::program::{Program, Workspace};
use crate::sampler::joint::{Factor, Joint};

/// About how many nodes' densities a shard holds. A model of under two shards is left whole.
pub const NODES_PER_SHARD: usize = 16_000;

pub const LEAST_SHARDED: usize = 2 * NODES_PER_SHARD;

#[derive(Default)]
pub struct Shards {
    shards: Vec<Arc<Program>>,
    /// How many of the shards, the last ones, hold only observations, and whether each node is one of those.
    likelihoods: usize,
    is_in_likelihoods: Vec<bool>,
    /// Workspaces are borrowed for one shard, so that memory grows with neither shards nor chains.
    idle: Mutex<Vec<Workspace>>,
    pub has_hard_limits: bool,
    pub may_be_undefined: bool,
}

/// One shard's value, and its gradient in the inputs that it reads.
pub type Share = (f64, Vec<f64>);

fn size(factors: &[&Factor]) -> usize {
    factors.iter().map(|factor| factor.nodes().len()).sum()
}

impl Shards {
    pub fn are_needed(factors: &[&Factor]) -> bool {
        size(factors) >= LEAST_SHARDED
    }

    pub fn new(model: &Model, joint: &Joint, factors: Vec<&Factor>, varies: &[bool]) -> Self {
        let mut result = Self::default();
        let is_datum = |element: &Value| element.as_constant().is_some();
        let (observations, others): (Vec<&Factor>, Vec<&Factor>) = factors.into_iter().partition(|factor| {
            matches!(factor, Factor::Node(node) if model.elements(*node as usize).iter().all(is_datum))
        });
        let mut add = |factors: &[&Factor]| {
            let count = (size(factors) / NODES_PER_SHARD).max(1);
            let chunks = factors.chunks(factors.len().div_ceil(count).max(1));
            chunks
                .map(|factors| result.add(model, joint, factors, varies))
                .count()
        };
        add(&others);
        result.likelihoods = add(&observations);
        result.is_in_likelihoods = vec![false; model.nodes.len()];
        for factor in observations {
            result.is_in_likelihoods[factor.nodes()[0] as usize] = true;
        }
        result
    }

    fn add(&mut self, model: &Model, joint: &Joint, factors: &[&Factor], varies: &[bool]) {
        let (graph, density) = joint.log_product(model, factors.iter().copied());
        let varies = |input: usize| varies.get(input) == Some(&true);
        self.has_hard_limits |= super::has_hard_limits(&graph, density, varies);
        self.may_be_undefined |= graph.hazards(density).nan;
        self.shards.push(Arc::new(Program::compile_varying(
            &graph,
            &[density],
            &varies,
        )));
    }

    /// Programs of the model's inputs, whose outputs add up to the log likelihood of some nodes.
    pub fn likelihoods(&self) -> &[Arc<Program>] {
        &self.shards[self.shards.len() - self.likelihoods..]
    }

    pub fn is_in_likelihoods(&self, node: usize) -> bool {
        self.is_in_likelihoods.get(node) == Some(&true)
    }

    pub fn is_empty(&self) -> bool {
        self.shards.is_empty()
    }

    pub fn cost(&self) -> f64 {
        self.shards
            .iter()
            .map(|shard| shard.cost().setup + shard.cost().varying)
            .sum()
    }

    pub fn shares(&self) -> Vec<Share> {
        vec![Share::default(); self.shards.len()]
    }

    /// The sum of the shards at `memory`, adding its gradient to `gradient` if there is one.
    pub fn evaluate(
        &self,
        memory: &[f64],
        shares: &mut [Share],
        gradient: Option<&mut [f64]>,
    ) -> f64 {
        let with_gradient = gradient.is_some();
        let run = |(shard, (value, slopes)): (&Arc<Program>, &mut Share)| {
            let idle = || self.idle.lock().unwrap_or_else(PoisonError::into_inner);
            let mut workspace = idle().pop().unwrap_or_default();
            shard.adopt(&mut workspace);
            shard.prepare(&mut workspace, memory);
            let value = std::slice::from_mut(value);
            if with_gradient {
                slopes.resize(shard.varying_inputs().len(), 0.0);
                shard.reevaluate_for_gradient(&mut workspace, memory, value);
                shard.backward_compact(&mut workspace, &[1.0], slopes);
            } else {
                shard.reevaluate(&mut workspace, memory, value);
            }
            idle().push(workspace);
        };
        // Outside a pool, rayon would start its global one against the user's `--threads`.
        match rayon::current_thread_index() {
            Some(_) => self.shards.par_iter().zip(&mut *shares).for_each(run),
            None => self.shards.iter().zip(&mut *shares).for_each(run),
        }
        if let Some(gradient) = gradient {
            for (shard, (_, slopes)) in self.shards.iter().zip(&*shares) {
                shard
                    .varying_inputs()
                    .zip(slopes)
                    .for_each(|(input, slope)| gradient[input] += slope);
            }
        }
        shares.iter().map(|share| share.0).sum()
    }
}
