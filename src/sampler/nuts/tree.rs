//! One transition of the No-U-Turn sampler (Hoffman and Gelman 2014), with multinomial sampling
//! and checks across subtrees (Betancourt 2017).
//!
//! Momentum lives in the metric's coordinates, where the mass matrix is the identity.

use rand::Rng as _;
use rand_distr::StandardNormal;

use super::integrator::{Curvature, Shears};
use crate::math::Rng;
use crate::math::linear_algebra::add_scaled;
use crate::math::vector::dot;
use crate::sampler::metric::Metric;
use crate::sampler::unconstrained::Density;

/// An energy error beyond this is a divergence.
const DIVERGENCE: f64 = 1000.0;
/// A step is halved if its energy changes by more than this, and halved again while the energy
/// ranges over more than the second.
const WHOLE_STEP_ERROR: f64 = 2.5;
const DIVIDED_STEP_ERROR: f64 = 0.7;
const MOST_HALVINGS: u32 = 10;

/// How an attempt at one step of a trajectory ends.
#[derive(PartialEq)]
enum Attempt {
    Accurate,
    TooCoarse,
    /// It met a place where the density is zero or undefined.
    Blocked,
}

#[derive(Clone)]
pub struct State {
    pub point: Vec<f64>,
    pub gradient: Vec<f64>,
    pub log_density: f64,
    pub energy: f64,
    /// The gradient, the momentum and the way travelled, in the metric's coordinates.
    force: Vec<f64>,
    momentum: Vec<f64>,
    travelled: Vec<f64>,
}

/// States are reused, so a transition allocates only when it needs more than any before it.
pub struct Pool {
    states: Vec<State>,
    holders: Vec<u8>,
    current: usize,
}

pub struct Dynamics<'a> {
    pub density: &'a mut Density,
    pub memory: &'a mut [f64],
    pub metric: &'a Metric,
    pub rng: &'a mut Rng,
    pub pool: &'a mut Pool,
    /// Steps may be divided. The density must then be continuous.
    pub divides: bool,
    pub curvature: Curvature,
    /// The last step that was taken, with its shears.
    pub last_step: (f64, Shears),
}

#[derive(Default)]
pub struct Trajectory {
    depth: u8,
    pub saturated: bool,
    pub divergent: bool,
    /// It ended at a limit of the density.
    pub is_blocked: bool,
    pub steps: u32,
    /// The leapfrog steps that dividing them has added.
    pub extra_steps: u32,
    /// The sum over undivided steps of the Metropolis acceptance probability.
    pub acceptance: f64,
    initial_energy: f64,
}

/// A stretch of the trajectory, its ends in the order they were reached. It holds three states.
struct Tree {
    first: usize,
    last: usize,
    draw: usize,
    weight: f64,
}

impl State {
    pub fn square_force(&self) -> f64 {
        dot(&self.force, &self.force)
    }
}

impl Pool {
    pub fn new(metric: &Metric) -> Self {
        let zeros = || metric.vector();
        let state = State {
            point: zeros(),
            gradient: zeros(),
            log_density: 0.0,
            energy: 0.0,
            force: zeros(),
            momentum: zeros(),
            travelled: zeros(),
        };
        Self {
            states: vec![state],
            holders: vec![0],
            current: 0,
        }
    }

    pub fn current(&mut self) -> &mut State {
        &mut self.states[self.current]
    }

    /// Frees all but the current state. In a large model they take as much memory as learning a metric does.
    pub fn release(&mut self) {
        self.states = vec![self.states.swap_remove(self.current)];
        (self.holders, self.current) = (vec![0], 0);
    }

    fn vacant(&mut self) -> usize {
        self.holders
            .iter()
            .position(|&holders| holders == 0)
            .unwrap_or_else(|| {
                self.states.push(self.states[self.current].clone());
                self.holders.push(0);
                self.holders.len() - 1
            })
    }

    /// Whether the ends of the way from one state to a later one have begun to approach each other.
    fn turns(&self, from: usize, to: usize, step: f64) -> bool {
        let (from, to) = (&self.states[from], &self.states[to]);
        let mut sums = [[0.0; 4]; 2];
        let [start, end, leaving, arriving] =
            [&from.travelled, &to.travelled, &from.momentum, &to.momentum]
                .map(|cells| cells.as_chunks::<4>().0);
        for (((start, end), leaving), arriving) in start.iter().zip(end).zip(leaving).zip(arriving)
        {
            for lane in 0..4 {
                sums[0][lane] += (end[lane] - start[lane]) * leaving[lane];
                sums[1][lane] += (end[lane] - start[lane]) * arriving[lane];
            }
        }
        sums.iter()
            .any(|lanes| step * lanes.iter().sum::<f64>() < 0.0)
    }

    /// Joins two trees. Returns the whole, and whether it makes a U-turn.
    fn join(&mut self, old: Tree, new: Tree, take_new: bool, step: f64) -> (Tree, bool) {
        let turns = self.turns(old.first, new.last, step)
            || new.first != new.last
                && (self.turns(old.first, new.first, step) || self.turns(old.last, new.last, step));
        let (draw, dropped) = if take_new {
            (new.draw, old.draw)
        } else {
            (old.draw, new.draw)
        };
        [old.last, new.first, dropped]
            .into_iter()
            .for_each(|state| self.holders[state] -= 1);
        (
            Tree {
                first: old.first,
                last: new.last,
                draw,
                weight: old.weight + new.weight,
            },
            turns,
        )
    }
}

impl Dynamics<'_> {
    /// Evaluates the current state afresh, after its point, the metric or the density has changed.
    pub fn refresh(&mut self) {
        let state = self.pool.current();
        state.log_density = self
            .density
            .gradient(self.memory, &state.point, &mut state.gradient);
        self.metric
            .apply_transposed(&state.gradient, &mut state.force);
    }

    fn launch(&mut self) -> Trajectory {
        self.pool.holders.fill(0);
        self.pool.holders[self.pool.current] = 3;
        let state = self.pool.current();
        state.momentum[..self.metric.dimension()].fill_with(|| self.rng.sample(StandardNormal));
        state.travelled.fill(0.0);
        state.energy = 0.5 * dot(&state.momentum, &state.momentum) - state.log_density;
        Trajectory {
            initial_energy: state.energy,
            ..Trajectory::default()
        }
    }

    /// The acceptance probability of one leapfrog step with fresh momentum. The chain does not move.
    pub fn probe(&mut self, step: f64) -> f64 {
        let mut trajectory = self.launch();
        self.leapfrog(self.pool.current, step, &mut trajectory);
        trajectory.acceptance
    }

    pub fn transition(&mut self, size: f64, most_depth: u8) -> Trajectory {
        let (mut trajectory, start) = (self.launch(), self.pool.current);
        let (mut tree, mut step) = (
            Tree {
                first: start,
                last: start,
                draw: start,
                weight: 1.0,
            },
            size,
        );
        loop {
            if self.rng.random() {
                (tree.first, tree.last, step) = (tree.last, tree.first, -step);
            }
            let Some(new) = self.build(tree.last, trajectory.depth, step, &mut trajectory) else {
                break;
            };
            // Favouring the new half keeps the posterior invariant, and moves further.
            let take_new = self.rng.random::<f64>() * tree.weight < new.weight;
            let turns;
            (tree, turns) = self.pool.join(tree, new, take_new, step);
            trajectory.depth += 1;
            trajectory.saturated = !turns && trajectory.depth == most_depth;
            if turns || trajectory.saturated {
                break;
            }
        }
        self.pool.current = tree.draw;
        trajectory
    }

    /// Plain Hamiltonian Monte Carlo: this many steps, then a Metropolis test of the last.
    pub fn fixed_transition(&mut self, size: f64, steps: u32) -> Trajectory {
        let (mut trajectory, start) = (self.launch(), self.pool.current);
        let (mut last, mut weight) = (start, 0.0);
        for _ in 0..steps {
            let Some(tree) = self.leapfrog(last, size, &mut trajectory) else {
                return trajectory;
            };
            self.pool.holders[last] = u8::from(last == start);
            (last, weight) = (tree.last, tree.weight);
        }
        if self.rng.random::<f64>() < weight {
            self.pool.current = last;
        }
        trajectory
    }

    /// 2^depth steps onwards from a state; `None` if they diverge or turn back on themselves.
    fn build(
        &mut self,
        from: usize,
        depth: u8,
        step: f64,
        trajectory: &mut Trajectory,
    ) -> Option<Tree> {
        if depth == 0 {
            return self.leapfrog(from, step, trajectory);
        }
        let old = self.build(from, depth - 1, step, trajectory)?;
        let new = self.build(old.last, depth - 1, step, trajectory)?;
        let take_new = self.rng.random::<f64>() * (old.weight + new.weight) < new.weight;
        let (tree, turns) = self.pool.join(old, new, take_new, step);
        (!turns).then_some(tree)
    }

    /// One step of the trajectory, in as many leapfrog steps as accuracy needs (WALNUTS; Bou-Rabee et
    /// al. 2025). It stands only if the way back would be divided alike, which keeps it reversible.
    fn leapfrog(&mut self, from: usize, step: f64, trajectory: &mut Trajectory) -> Option<Tree> {
        let (to, mut halvings) = (self.pool.vacant(), 0);
        trajectory.steps += 1;
        let mut attempt = self.attempt(from, to, step, 0, &mut 0);
        while attempt == Attempt::TooCoarse && self.divides && halvings < MOST_HALVINGS {
            halvings += 1;
            attempt = self.attempt(from, to, step, halvings, &mut trajectory.extra_steps);
        }
        let error = self.pool.states[to].energy - trajectory.initial_energy;
        if attempt != Attempt::Accurate || error > DIVERGENCE {
            // Running into a limit ends the trajectory, but is no failure of the integrator.
            trajectory.is_blocked =
                attempt == Attempt::Blocked && self.density.target.has_hard_limits;
            trajectory.divergent = !trajectory.is_blocked;
            return None;
        }
        self.pool.holders[to] = 3;
        // The cap matters only far from the posterior, where the energy can fall without bound.
        let weight = (-error).min(600.0).exp();
        if halvings == 0 {
            trajectory.acceptance += weight.min(1.0);
        } else {
            let back = self.pool.vacant();
            (0..halvings)
                .rev()
                .all(|fewer| {
                    self.attempt(to, back, -step, fewer, &mut trajectory.extra_steps)
                        == Attempt::TooCoarse
                })
                .then_some(())?;
        }
        Some(Tree {
            first: to,
            last: to,
            draw: to,
            weight,
        })
    }

    /// Takes 2^`halvings` leapfrog steps that add up to `step`, and adds them to `count`.
    fn attempt(
        &mut self,
        from: usize,
        to: usize,
        step: f64,
        halvings: u32,
        count: &mut u32,
    ) -> Attempt {
        let Ok([old, new]) = self.pool.states.get_disjoint_mut([from, to]) else {
            return Attempt::Blocked;
        };
        let step = step / f64::from(1 << halvings);
        if self.last_step.0 != step.abs() {
            self.last_step = (step.abs(), self.curvature.shears(step.abs()));
        }
        let Shears { kick, drift } = self.last_step.1;
        let (kick, drift) = (kick.copysign(step), drift.copysign(step));
        let tolerance = match (self.divides, halvings) {
            (false, _) => f64::MAX,
            (true, 0) => WHOLE_STEP_ERROR,
            (true, _) => DIVIDED_STEP_ERROR,
        };
        let (mut least, mut most) = (old.energy, old.energy);
        for part in 0..1 << halvings {
            if part == 0 {
                write_scaled_sum(&mut new.momentum, &old.momentum, kick, &old.force);
                write_scaled_sum(&mut new.travelled, &old.travelled, drift, &new.momentum);
                self.metric.apply(&new.momentum, &mut new.force);
                write_scaled_sum(&mut new.point, &old.point, drift, &new.force);
            } else {
                add_scaled(&mut new.momentum, kick, &new.force);
                add_scaled(&mut new.travelled, drift, &new.momentum);
                self.metric.apply(&new.momentum, &mut new.force);
                add_scaled(&mut new.point, drift, &new.force);
            }
            new.log_density = self
                .density
                .gradient(self.memory, &new.point, &mut new.gradient);
            self.metric.apply_transposed(&new.gradient, &mut new.force);
            add_scaled(&mut new.momentum, kick, &new.force);
            new.energy = 0.5 * dot(&new.momentum, &new.momentum) - new.log_density;
            *count += 1;
            (least, most) = (least.min(new.energy), most.max(new.energy));
            // A step that overflows is cured by a halving or two, and one that meets a limit never is.
            if new.log_density == f64::NEG_INFINITY
                && (self.density.target.has_hard_limits || halvings >= 2)
            {
                return Attempt::Blocked;
            }
            if new.energy.is_nan() || most - least > tolerance {
                return Attempt::TooCoarse;
            }
        }
        Attempt::Accurate
    }
}

fn write_scaled_sum(out: &mut [f64], base: &[f64], scale: f64, direction: &[f64]) {
    out.iter_mut()
        .zip(base)
        .zip(direction)
        .for_each(|((out, base), direction)| *out = base + scale * direction);
}
