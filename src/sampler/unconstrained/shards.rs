//! A large density in pieces that are compiled apart and can run on several threads.
//!
//! The pieces depend on the model alone and are added in order, so threads never change a draw.

use std::sync::{Mutex, PoisonError};

use rayon::prelude::*;

use crate::expression::Builder;
use crate::graph::Model;
use crate::program::{Program, Workspace};
use crate::sampler::joint::{Factor, Joint};

/// About how many nodes' densities a shard holds. A model of under two shards is left whole.
const NODES_PER_SHARD: usize = 16_000;

pub const LEAST_SHARDED: usize = 2 * NODES_PER_SHARD;

#[derive(Default)]
pub struct Shards {
    shards: Vec<Program>,
    /// Workspaces are borrowed for one shard, so that memory grows with neither shards nor chains.
    idle: Mutex<Vec<Workspace>>,
    pub has_hard_limits: bool,
    pub may_be_undefined: bool,
}

/// One shard's value, and its gradient in the inputs that it reads.
pub type Share = (f64, Vec<f64>);

impl Shards {
    pub fn new(model: &Model, joint: &Joint, factors: &[&Factor], varies: &[bool]) -> Self {
        let count = factors
            .iter()
            .map(|factor| factor.nodes().len())
            .sum::<usize>()
            / NODES_PER_SHARD;
        let mut result = Self::default();
        if count < 2 {
            return result;
        }
        for factors in factors.chunks(factors.len().div_ceil(count)) {
            let builder = Builder::new();
            let mut copier = joint.copier(model, &builder);
            let density = joint
                .condense(
                    builder.sum(
                        factors
                            .iter()
                            .map(|factor| joint.log_factor(model, factor, &mut copier)),
                    ),
                )
                .value();
            let varies = |input: usize| varies.get(input) == Some(&true);
            result.has_hard_limits |= super::has_hard_limits(&builder.graph(), density, varies);
            result.may_be_undefined |= builder.graph().hazards(density).nan;
            result.shards.push(Program::compile_varying(
                &builder.graph(),
                &[density],
                &varies,
            ));
        }
        result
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
        self.shards
            .iter()
            .map(|shard| (0.0, vec![0.0; shard.varying_inputs().count()]))
            .collect()
    }

    /// The sum of the shards at `memory`, adding its gradient to `gradient` if there is one.
    pub fn evaluate(
        &self,
        memory: &[f64],
        shares: &mut [Share],
        gradient: Option<&mut [f64]>,
    ) -> f64 {
        let with_gradient = gradient.is_some();
        let run = |(shard, (value, slopes)): (&Program, &mut Share)| {
            let idle = || self.idle.lock().unwrap_or_else(PoisonError::into_inner);
            let mut workspace = idle().pop().unwrap_or_default();
            shard.adopt(&mut workspace);
            shard.prepare(&mut workspace, memory);
            let value = std::slice::from_mut(value);
            if with_gradient {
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
