//! Adaptive Metropolis on a block of nodes in unconstrained coordinates (Haario et al. 2001).

use std::sync::Arc;

use rand::Rng as _;
use rand_distr::{Exp1, StandardNormal};
use serde::{Deserialize, Serialize};

use crate::sampler::metric::{Metric, Window};
use crate::sampler::unconstrained::{Density, Target};
use crate::sampler::update::{Context, Probe, Update, Worker, decode, encode};

/// Near the best rate in many dimensions (Roberts, Gelman and Gilks 1997).
const TARGET_ACCEPTANCE: f64 = 0.25;
/// Larger blocks learn only a diagonal.
const MOST_DENSE: usize = 200;

pub struct Block {
    target: Arc<Target>,
    /// It is the sweep's main block, for which the search has a first covariance.
    main: bool,
}

struct BlockWorker {
    main: bool,
    density: Density,
    tuning: Tuning,
    point: Vec<f64>,
    proposal: Vec<f64>,
    noise: Vec<f64>,
}

#[derive(Serialize, Deserialize)]
struct Tuning {
    metric: Metric,
    scale: f64,
    window: Window,
    /// Since the covariance last changed.
    proposals: f64,
}

impl Block {
    pub fn main(target: Arc<Target>) -> Self {
        Self { target, main: true }
    }

    pub fn of_one_node(target: Arc<Target>) -> Self {
        Self {
            target,
            main: false,
        }
    }
}

/// A random walk needs a proposal or so for each dimension to get anywhere.
fn proposals(dimension: usize) -> usize {
    (dimension + 3).min(100)
}

fn best_scale(dimension: usize) -> f64 {
    2.38 / (dimension as f64).sqrt()
}

impl Update for Block {
    fn worker(self: Arc<Self>) -> Box<dyn Worker> {
        let metric = Metric::diagonal(vec![0.3; self.target.dimension()]);
        Box::new(BlockWorker {
            main: self.main,
            density: Density::new(&self.target),
            point: metric.vector(),
            proposal: metric.vector(),
            noise: metric.vector(),
            tuning: Tuning {
                scale: best_scale(metric.dimension()),
                metric,
                window: Window::default(),
                proposals: 0.0,
            },
        })
    }

    fn cost(&self) -> f64 {
        proposals(self.target.dimension()) as f64 * self.target.cost()
    }

    fn assignment(&self) -> (&'static str, Vec<usize>, &'static str) {
        let reason = if self.main {
            "they may be correlated, so their covariance is learned"
        } else {
            "its elements constrain each other"
        };
        ("block Metropolis", self.target.nodes.clone(), reason)
    }
}

impl Worker for BlockWorker {
    fn begin(&mut self, _: &mut Context, guess: Option<&Metric>) -> bool {
        if let Some(metric) = guess.filter(|_| self.main) {
            self.tuning.metric = metric.clone();
        }
        true
    }

    fn step(&mut self, context: &mut Context) {
        let (tuning, phase, dimension) = (
            &mut self.tuning,
            context.phase,
            self.density.target.dimension(),
        );
        self.density
            .read_position(context.memory, &mut self.point[..dimension]);
        self.density.prepare(context.memory);
        let mut present = self.density.value(context.memory, &self.point);
        let proposals = proposals(dimension);
        for _ in 0..proposals {
            self.noise[..dimension]
                .fill_with(|| tuning.scale * context.rng.sample::<f64, _>(StandardNormal));
            tuning.metric.apply(&self.noise, &mut self.proposal);
            self.proposal
                .iter_mut()
                .zip(&self.point)
                .for_each(|(proposal, point)| *proposal += point);
            let proposed = self.density.value(context.memory, &self.proposal);
            let accepted = proposed - present > -context.rng.sample::<f64, _>(Exp1);
            if accepted {
                present = proposed;
                std::mem::swap(&mut self.point, &mut self.proposal);
            }
            if phase.tuning {
                tuning.proposals += 1.0;
                tuning.scale *= 1.0
                    + (f64::from(accepted) - TARGET_ACCEPTANCE)
                        * (0.5 / (1.0 + tuning.proposals / 20.0).powf(0.7));
            }
        }
        if phase.window > 0 {
            tuning
                .window
                .offer(phase.window, &self.point[..dimension], &[]);
        }
        if phase.closes_window {
            let effective = 0.3 * (phase.window as f64 * proposals as f64) / dimension as f64;
            tuning
                .metric
                .learn_from_draws(&mut tuning.window, effective, dimension <= MOST_DENSE);
            tuning.proposals = 0.0;
        }
        self.density.write_position(context.memory, &self.point);
        context.work += std::mem::take(&mut self.density.work)
            + proposals as f64 * (tuning.metric.cost() + 4.0 * dimension as f64);
    }

    fn probe(&mut self, context: &mut Context) -> Option<Probe> {
        self.density.probe(context, &self.tuning.metric)
    }

    fn save(&self) -> Vec<u8> {
        encode(&self.tuning)
    }

    fn load(&mut self, saved: &[u8]) -> Option<()> {
        self.tuning = decode(saved).filter(|tuning: &Tuning| {
            tuning.metric.dimension() == self.density.target.dimension()
        })?;
        Some(())
    }
}
