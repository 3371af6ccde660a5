//! Climbs from one point to a mode.

mod peak;
mod tuning;

use std::borrow::Cow;
use std::sync::Arc;

use rand::Rng as _;

pub use peak::{Peak, has_valley};

use crate::distribution::NormalEffects;
use crate::distribution::Support;
use crate::expression::Builder;
use crate::graph::Model;
use crate::math::Rng;
use crate::math::optimise::{Settings, minimise};
use crate::sampler::joint::{self, Joint, Scopes};
use crate::sampler::metric::Metric;
use crate::sampler::unconstrained::{Density, Target};
use peak::Summit;

/// The evaluations of each round, between which the coordinates are rescaled.
const ROUNDS: [usize; 8] = [12, 30, 60, 150, 400, 400, 400, 400];
/// The last is repeated this often, while it gains more than the bulk lies below a peak.
const MOST_REPEATS: usize = 8;
/// Rounds are shorter where evaluations are dear, since the warm-up finishes the job.
const ROUND_WORK: f64 = 5e7;
const LEAST_EVALUATIONS: usize = 30;

pub struct Climber {
    pub density: Density,
    pub memory: Vec<f64>,
    pub point: Vec<f64>,
    /// Coordinates that the climb leaves alone.
    pub held: Vec<bool>,
    gradient: Vec<f64>,
}

/// The scale parameters of centred hierarchies. With them free, the highest point is the tip of a
/// funnel, which has no mass and from which a chain is slow to escape.
fn funnel_scales(model: &Model, joint: &Joint, target: &Target) -> Vec<bool> {
    let mut is_rescaled = vec![false; model.nodes.len()];
    target
        .rescaled_nodes
        .iter()
        .copied()
        .for_each(|node| is_rescaled[node] = true);
    let builder = Builder::new();
    let mut copier = joint.copier(model, &builder);
    let mut scales = Vec::new();
    let is_centred = |&&node: &&usize| !is_rescaled[node] && !model.form(node).conditional;
    for &node in target.nodes.iter().filter(is_centred) {
        let form = model.form(node);
        let has_location = form.distribution.normal_effects == Some(NormalEffects::Logarithmic)
            || match joint::support(model, node, &mut copier) {
                Support::Interval { lower, .. } => lower.as_constant() == Some(f64::NEG_INFINITY),
                Support::Reals => true,
                _ => false,
            };
        let location = form
            .argument_shapes
            .first()
            .filter(|_| has_location)
            .map_or(0, |shape| shape.iter().product());
        let limits = 2 * model.limits(node).0.len();
        let parents = model.parents(node);
        scales.extend(
            parents[location..parents.len() - limits]
                .iter()
                .filter(|value| value.as_node().is_some() && form.distribution.flat.is_none()),
        );
    }
    let mut is_scale = vec![false; model.nodes.len()];
    if !scales.is_empty() {
        Scopes::new(&model.graph, |_| true)
            .of(scales)
            .into_iter()
            .filter_map(|input| joint::owner(model, input))
            .for_each(|node| is_scale[node] = true);
    }
    target.owners.iter().map(|&node| is_scale[node]).collect()
}

impl Climber {
    pub fn new(model: &Model, joint: &Joint, target: &Arc<Target>, memory: &[f64]) -> Self {
        let zeros = vec![0.0; target.dimension()];
        let mut climber = Self {
            density: Density::new(target),
            memory: Vec::new(),
            point: zeros.clone(),
            held: funnel_scales(model, joint, target),
            gradient: zeros,
        };
        climber.move_to(memory);
        climber
    }

    /// Takes the nodes' values and the rescaling from a chain's memory.
    pub fn move_to(&mut self, memory: &[f64]) {
        self.memory = memory.to_vec();
        self.density.prepare(&self.memory);
        self.density.read_position(&self.memory, &mut self.point);
    }

    pub fn height(&mut self) -> f64 {
        let height = self
            .density
            .gradient(&mut self.memory, &self.point, &mut self.gradient);
        if self.gradient.iter().all(|slope| slope.is_finite()) {
            height
        } else {
            f64::NEG_INFINITY
        }
    }

    /// Minus the Hessian times `direction`, by a difference of gradients. Call `height` first.
    fn curvature(&mut self, direction: &[f64]) -> Vec<f64> {
        let mut slopes = vec![0.0; direction.len()];
        for step in [1e-4, -1e-4] {
            let moved: Vec<f64> = self
                .point
                .iter()
                .zip(direction)
                .map(|(point, direction)| point + step * direction)
                .collect();
            if self
                .density
                .gradient(&mut self.memory, &moved, &mut slopes)
                .is_finite()
                && slopes.iter().all(|slope| slope.is_finite())
            {
                return slopes
                    .iter()
                    .zip(&self.gradient)
                    .map(|(there, here)| (here - there) / step)
                    .collect();
            }
        }
        vec![0.0; direction.len()]
    }

    /// Scales under which the Hessian's rows have unit length, from random products (Bradley and Murray 2011).
    /// Call `height` first.
    fn equilibrate(&mut self, scales: &mut [f64], rng: &mut Rng) {
        const PROBES: usize = 4;
        for _ in 0..4 {
            let mut squares = vec![0.0; scales.len()];
            for _ in 0..PROBES {
                let direction: Vec<f64> = scales
                    .iter()
                    .map(|&scale| if rng.random() { scale } else { -scale })
                    .collect();
                squares
                    .iter_mut()
                    .zip(self.curvature(&direction))
                    .for_each(|(sum, product)| *sum += product * product / PROBES as f64);
            }
            for (scale, square) in scales
                .iter_mut()
                .zip(squares)
                .filter(|(_, square)| square.is_normal())
            {
                *scale = (*scale / square.sqrt())
                    .sqrt()
                    .clamp(*scale * 1e-4, *scale * 10.0);
            }
        }
    }

    /// It ends early on a known peak, and then says which.
    fn ascend(&mut self, scales: &[f64], evaluations: usize, known: &[Peak]) -> Option<usize> {
        let summits: Vec<Summit> = known.iter().map(|peak| self.summit(peak)).collect();
        let reached = |point: &[f64], height| {
            summits
                .iter()
                .position(|summit| summit.is_at(point, height))
        };
        let Self {
            density,
            memory,
            point,
            held,
            gradient,
        } = self;
        let origin = point.clone();
        let place = |steps: &[f64], point: &mut [f64]| {
            (0..point.len())
                .for_each(|index| point[index] = origin[index] + scales[index] * steps[index])
        };
        let settings = Settings {
            max_evaluations: evaluations,
            tolerance: 0.02,
            memory: 8,
        };
        // The work of a sum over counts depends on the point, so it is counted as it is done.
        let (end, mut done) = (density.work + ROUND_WORK, 0);
        let mut objective = |steps: &[f64], slopes: &mut [f64]| {
            done += 1;
            if done > LEAST_EVALUATIONS && density.work > end {
                return f64::INFINITY;
            }
            place(steps, point);
            let height = density.gradient(memory, point, gradient);
            let is_over = reached(point, height).is_some();
            (0..slopes.len()).for_each(|index| {
                slopes[index] = if held[index] || is_over {
                    0.0
                } else {
                    -gradient[index] * scales[index]
                }
            });
            -height
        };
        let mut steps = vec![0.0; origin.len()];
        let least = minimise(&mut objective, &mut steps, &settings);
        place(&steps, point);
        reached(point, -least.value)
    }

    /// `None` if the present point is impossible.
    pub fn climb(&mut self, rng: &mut Rng) -> Option<Peak> {
        self.climb_among(&[], rng).map(Cow::into_owned)
    }

    /// As `climb`, but it ends on reaching a `known` peak, which need not be measured again.
    pub fn climb_among<'p>(&mut self, known: &'p [Peak], rng: &mut Rng) -> Option<Cow<'p, Peak>> {
        let first = Some(self.height()).filter(|height| height.is_finite())?;
        if self.point.is_empty() {
            return Some(Cow::Owned(Peak {
                memory: self.memory.clone(),
                metric: Metric::diagonal(Vec::new()),
                ln_mass: first,
            }));
        }
        let mut scales = vec![1.0; self.point.len()];
        let mut heaviest = (f64::NEG_INFINITY, self.memory.clone(), scales.clone());
        self.calibrate(rng);
        let mut height = self.height();
        let last = ROUNDS.len() - 1;
        for round in 0..=last + MOST_REPEATS {
            if let Some(reached) = self.ascend(&scales, ROUNDS[round.min(last)], known) {
                return Some(Cow::Borrowed(&known[reached]));
            }
            let gain = self.height() - height;
            self.calibrate(rng);
            height = self.height();
            self.equilibrate(&mut scales, rng);
            let ln_mass = height + scales.iter().map(|scale| scale.ln()).sum::<f64>();
            // With many latent nodes the highest point can be a narrow spike, far from the mass.
            if ln_mass < heaviest.0 - 15.0 - 0.05 * scales.len() as f64 {
                self.move_to(&heaviest.1);
                (scales, height) = (heaviest.2, self.height());
                break;
            }
            if ln_mass > heaviest.0 {
                self.density.write_position(&mut self.memory, &self.point);
                heaviest = (ln_mass, self.memory.clone(), scales.clone());
            }
            let share = if round < last { 0.001 } else { 0.5 };
            if round > 0 && gain < 0.05 + share * scales.len() as f64 {
                break;
            }
        }
        let (rounding, target) = (self.rounding(height), self.density.target.clone());
        let dense = Metric::affords_dense(target.dimension(), target.cost())
            .then(|| self.laplace(&scales))
            .flatten();
        let is_dense = dense.is_some();
        let metric = dense.unwrap_or_else(|| Metric::diagonal(scales));
        let overstatement = if is_dense || target.has_hard_limits && target.dimension() <= 500 {
            self.ln_overstatement(&metric, height)
        } else {
            0.0
        };
        self.density.write_position(&mut self.memory, &self.point);
        let ln_mass = height + metric.ln_volume() - overstatement - rounding;
        ln_mass.is_finite().then(|| {
            Cow::Owned(Peak {
                memory: self.memory.clone(),
                metric,
                ln_mass,
            })
        })
    }
}
