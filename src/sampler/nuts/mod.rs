//! NUTS as an update of a sweep, with its warm-up.

mod integrator;
mod step_size;
mod tree;

use std::sync::Arc;

use rand::Rng as _;
use serde::{Deserialize, Serialize};

use super::metric::{Metric, Window};
use super::unconstrained::{Density, Target};
use super::update::{Context, Probe, Update, Worker, decode, encode};
use integrator::Curvature;
use step_size::StepSize;
use tree::{Dynamics, Pool, Trajectory};

const MOST_DEPTH: u8 = 10;
/// Long trajectories are wasted before a metric is learned.
const EARLY_DEPTH: u8 = 6;
const MIDDLE_DEPTH: u8 = 8;
/// Where gradients are dear, those depths fall as far as this to keep a trajectory within this work.
const LEAST_DEPTH: u8 = 5;
const EARLY_WORK: f64 = 1.6e6;

/// The acceptance that steps are tuned to. A trajectory of fixed length is lost whole if its end is
/// refused, so it pays to aim higher; but where the density jumps, no step may be short enough.
const ACCEPTANCE: f64 = 0.8;
const FIXED_ACCEPTANCE: f64 = 0.87;

/// Lengths may be fixed once this many of NUTS's have been measured under the present metric.
const LEAST_MEASURED: u32 = 15;
/// The share of trajectories with a fixed length, and the range of their lengths as shares of NUTS's.
/// The short ones suit nearly normal posteriors and their tails, and the long ones curved ridges.
const FIXED_SHARE: f64 = 0.88;
const FIXED_LENGTHS: std::ops::Range<f64> = 0.26..1.04;

pub struct Nuts {
    pub target: Arc<Target>,
    /// No other update changes anything that the target reads.
    pub alone: bool,
    /// Most trajectories may have a length drawn in advance.
    pub may_fix_lengths: bool,
    pub is_continuous: bool,
}

struct NutsWorker {
    alone: bool,
    may_fix_lengths: bool,
    is_continuous: bool,
    density: Density,
    pool: Pool,
    /// The pool's current state is the chain's, with its gradient.
    in_step: bool,
    tuning: Tuning,
}

#[derive(Serialize, Deserialize)]
struct Tuning {
    metric: Metric,
    step: StepSize,
    window: Window,
    /// The number of NUTS's trajectories since the metric last changed, and their total length.
    lengths: (u32, f64),
    curvature: Curvature,
}

impl Update for Nuts {
    fn worker(self: Arc<Self>) -> Box<dyn Worker> {
        let metric = Metric::diagonal(vec![1.0; self.target.dimension()]);
        Box::new(NutsWorker {
            alone: self.alone,
            is_continuous: self.is_continuous,
            may_fix_lengths: self.may_fix_lengths,
            density: Density::new(&self.target),
            pool: Pool::new(&metric),
            in_step: false,
            tuning: Tuning {
                metric,
                step: StepSize::new(),
                window: Window::default(),
                lengths: (0, 0.0),
                curvature: Curvature::default(),
            },
        })
    }

    fn assignment(&self) -> (&'static str, Vec<usize>, &'static str) {
        let reason = match self.may_fix_lengths && !self.target.has_hard_limits {
            true => {
                "continuous, with gradients; most trajectories take a length that NUTS has found"
            }
            false => "continuous, with gradients",
        };
        ("NUTS", self.target.nodes.clone(), reason)
    }
}

impl NutsWorker {
    fn dynamics<'a>(&'a mut self, context: &'a mut Context) -> Dynamics<'a> {
        Dynamics {
            // Until the scales are about right, steps fail because of them.
            divides: self.is_continuous && (context.phase.late || !context.phase.tuning),
            density: &mut self.density,
            memory: context.memory,
            metric: &self.tuning.metric,
            rng: context.rng,
            pool: &mut self.pool,
            curvature: self.tuning.curvature,
            last_step: Default::default(),
        }
    }

    fn catch_up(&mut self, context: &mut Context) {
        let point = &mut self.pool.current().point[..self.density.target.dimension()];
        match self.alone && !context.displaced {
            true => point.copy_from_slice(&context.memory[self.density.target.coordinates.clone()]),
            false => self.density.read_position(context.memory, point),
        }
        self.density.prepare(context.memory);
        self.dynamics(context).refresh();
        self.in_step = self.alone;
    }

    /// Halves or doubles the step until single steps are usually, but not always, accepted.
    fn restart_step_size(&mut self, context: &mut Context) {
        let mut size = self.tuning.step.average();
        let mut dynamics = Dynamics {
            divides: false,
            ..self.dynamics(context)
        };
        let mut acceptance = |size: f64| (0..3).map(|_| dynamics.probe(size)).sum::<f64>() / 3.0;
        while size < 0.3 && acceptance(2.0 * size) > 0.9 {
            size *= 2.0;
        }
        while size > 1e-15 && acceptance(size) < 0.3 {
            size /= 2.0;
        }
        self.tuning.step.restart(size);
    }

    fn adapt(&mut self, context: &mut Context, trajectory: &Trajectory) {
        let (phase, target, tuning) = (context.phase, &self.density.target, &mut self.tuning);
        // A trajectory of fixed length is lost whole at a limit, so NUTS stays on while it meets one.
        if trajectory.is_blocked {
            tuning.lengths = (0, 0.0);
        }
        let is_open = !target.has_hard_limits || tuning.lengths.0 >= LEAST_MEASURED;
        let aim = match self.may_fix_lengths && self.is_continuous && is_open {
            true => FIXED_ACCEPTANCE,
            false => ACCEPTANCE,
        };
        let acceptance = trajectory.acceptance / f64::from(trajectory.steps.max(1));
        tuning
            .step
            .learn(acceptance, aim, tuning.curvature.longest_step());
        tuning
            .curvature
            .learn(self.pool.current().square_force() / target.dimension() as f64);
        if phase.window > 0 {
            let state = self.pool.current();
            tuning.window.offer(
                phase.window,
                &state.point[..target.dimension()],
                &state.gradient[..target.dimension()],
            );
        }
        if phase.closes_window {
            self.pool.release();
            tuning.metric.learn_with_gradients(
                &mut tuning.window,
                Metric::affords_dense(target.dimension(), target.cost()),
            );
            tuning.lengths = (0, 0.0);
            if self.is_continuous {
                tuning.curvature = Curvature::OF_METRIC;
            }
            self.dynamics(context).refresh();
            self.restart_step_size(context);
        }
        if phase.ends_tuning {
            self.tuning.step.size = self.tuning.step.average();
        }
    }

    /// NUTS draws a point about half way along its trajectory, so a plain trajectory gets further
    /// for less. The other iterations stay with NUTS, which adapts to the tails.
    fn fixed_steps(&self, context: &mut Context, size: f64) -> Option<u32> {
        let (trajectories, total) = self.tuning.lengths;
        let applies =
            self.may_fix_lengths && !context.phase.early && trajectories >= LEAST_MEASURED;
        (applies && context.rng.random_bool(FIXED_SHARE)).then(|| {
            let length = context.rng.random_range(FIXED_LENGTHS) * total / f64::from(trajectories);
            (length / size)
                .round()
                .clamp(1.0, f64::from(1 << MOST_DEPTH)) as u32
        })
    }

    fn write_position(&mut self, context: &mut Context) {
        self.density
            .write_position(context.memory, &self.pool.current().point);
        context.work += std::mem::take(&mut self.density.work);
    }
}

impl Worker for NutsWorker {
    fn begin(&mut self, context: &mut Context, guess: Option<&Metric>) -> bool {
        if let Some(metric) = guess {
            self.tuning.metric = metric.clone();
        }
        self.catch_up(context);
        let possible = self.pool.current().log_density.is_finite();
        if possible {
            self.restart_step_size(context);
            self.write_position(context);
        }
        possible
    }

    fn step(&mut self, context: &mut Context) {
        if !self.in_step || context.displaced {
            self.catch_up(context);
            // A restored chain must count the same work as one that never stopped.
            self.density.work *= f64::from(!self.alone || context.displaced);
        }
        // A varied step avoids resonance, and gets through the tighter places now and then.
        let size = self.tuning.step.size * context.rng.random_range(0.85..1.1);
        let affordable = || {
            let steps = (EARLY_WORK / (2.0 * self.density.target.cost())) as u64;
            (steps.max(1).ilog2() as u8).max(LEAST_DEPTH)
        };
        let most_depth = match (context.phase.early, context.phase.late) {
            (true, _) => EARLY_DEPTH.min(affordable()),
            (_, false) if context.phase.tuning => MIDDLE_DEPTH.min(affordable()),
            (_, false) => MIDDLE_DEPTH,
            _ => MOST_DEPTH,
        };
        let trajectory = match self.fixed_steps(context, size) {
            Some(steps) => self.dynamics(context).fixed_transition(size, steps),
            None => {
                let trajectory = self.dynamics(context).transition(size, most_depth);
                if context.phase.tuning {
                    self.tuning.lengths.0 += 1;
                    self.tuning.lengths.1 += size * f64::from(trajectory.steps);
                }
                trajectory
            }
        };
        context.transition.divergent |= trajectory.divergent;
        context.transition.saturated |= trajectory.saturated;
        context.transition.steps += trajectory.steps + trajectory.extra_steps;
        context.transition.energy = self.pool.current().energy;
        let metric = &self.tuning.metric;
        context.work += f64::from(trajectory.steps + trajectory.extra_steps + 1)
            * (60.0 + 2.0 * metric.cost() + 1.5 * metric.dimension() as f64);
        if context.phase.tuning {
            self.adapt(context, &trajectory);
        }
        self.write_position(context);
    }

    fn probe(&mut self, context: &mut Context) -> Option<Probe> {
        self.in_step = false;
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
