//! Climbs from one point to a mode, and measures that mode's shape and mass.

use std::borrow::Cow;
use std::sync::Arc;

use nalgebra::DMatrix;
use rand::Rng as _;
use serde::{Deserialize, Serialize};

use crate::distribution::NormalEffects;
use crate::distribution::Support;
use crate::expression::Builder;
use crate::graph::Model;
use crate::math::Rng;
use crate::math::optimise::{Settings, minimise};
use crate::sampler::joint::{self, Joint, Scopes};
use crate::sampler::metric::Metric;
use crate::sampler::unconstrained::{Density, Rescaled, Target};

/// The evaluations of each round, between which the coordinates are rescaled.
const ROUNDS: [usize; 8] = [12, 30, 60, 150, 400, 400, 400, 400];
/// The last is repeated this often, while it gains more than the bulk lies below a peak.
const MOST_REPEATS: usize = 8;
/// Rounds are shorter where evaluations are dear, since the warm-up finishes the job.
const ROUND_WORK: f64 = 5e7;
const LEAST_EVALUATIONS: usize = 30;
/// A statement's rescaled coordinates are probed one by one if that takes less work than this.
const PROBING_WORK: f64 = 2e6;

#[derive(Clone, Serialize, Deserialize)]
pub struct Peak {
    pub memory: Vec<f64>,
    pub metric: Metric,
    /// Laplace's approximation, up to a constant of the target.
    pub ln_mass: f64,
}

/// A known peak, in the climber's present coordinates.
struct Summit {
    point: Vec<f64>,
    height: f64,
    scales: Vec<f64>,
}

impl Summit {
    /// The height must agree too, since a broad peak's reach can take in a narrow one.
    fn is_at(&self, point: &[f64], height: f64) -> bool {
        const REACH: f64 = 0.3;
        const FALL: f64 = 0.1;
        (height - self.height).abs() < FALL
            && (point.iter().zip(&self.point).zip(&self.scales))
                .all(|((here, top), scale)| (here - top).abs() < REACH * scale)
    }
}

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
        .rescaled_nodes(model)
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

/// Whether the line between two points dips too far below them both for a chain to pass freely.
pub fn has_valley(ends: [&[f64]; 2], mut height: impl FnMut(&[f64]) -> f64) -> bool {
    const LEAST_VALLEY: f64 = 1.5;
    const SHARES: [f64; 13] = [
        0.5, 0.3, 0.7, 0.4, 0.6, 0.2, 0.8, 0.1, 0.9, 0.03, 0.97, 0.005, 0.995,
    ];
    let floor = height(ends[0]).min(height(ends[1])) - LEAST_VALLEY;
    SHARES.into_iter().any(|share| {
        let between = ends[0].iter().zip(ends[1]);
        height(&Vec::from_iter(
            between.map(|(from, to)| from + share * (to - from)),
        )) < floor
    })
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

    /// Whether moving some of these coordinates changes the slope in the others.
    fn are_coupled(&mut self, members: &[Rescaled], rng: &mut Rng) -> bool {
        let mut direction = vec![0.0; self.point.len()];
        members
            .iter()
            .for_each(|rescaled| direction[rescaled.coordinate] = f64::from(rng.random::<bool>()));
        let product = self.curvature(&direction);
        members.iter().any(|rescaled| {
            direction[rescaled.coordinate] == 0.0 && product[rescaled.coordinate].abs() > 1e-6
        })
    }

    /// Fits each rescaled node's stand-in likelihood to the true one's slope and curvature here.
    fn calibrate(&mut self, rng: &mut Rng) {
        let target = self.density.target.clone();
        if !target.states.is_empty() && self.height().is_finite() {
            self.density.write_position(&mut self.memory, &self.point);
            let mut memory = self.memory.clone();
            self.density.work += target
                .states
                .iter()
                .map(|states| states.calibration.fit(&mut memory, rng))
                .sum::<f64>();
            self.retune(memory);
        }
        if target.rescaled.is_empty() || !self.height().is_finite() {
            return;
        }
        let mut curvatures = vec![0.0; target.dimension()];
        let mut members = target.rescaled.clone();
        members.sort_by_key(|rescaled| rescaled.statement);
        for statement in members.chunk_by(|a, b| a.statement == b.statement) {
            // Random signs give the diagonal exactly when the nodes share no children, as is usual.
            let (size, probes) = if statement.len() <= 8
                || statement.len() as f64 * target.cost() <= PROBING_WORK
                    && self.are_coupled(statement, rng)
            {
                (1, 1)
            } else {
                (statement.len(), 4)
            };
            for group in statement
                .chunks(size)
                .flat_map(|group| std::iter::repeat_n(group, probes))
            {
                let mut direction = vec![0.0; target.dimension()];
                group.iter().for_each(|rescaled| {
                    direction[rescaled.coordinate] = if rng.random() { 1.0 } else { -1.0 }
                });
                let product = self.curvature(&direction);
                group
                    .iter()
                    .map(|rescaled| rescaled.coordinate)
                    .for_each(|index| {
                        curvatures[index] += product[index] * direction[index] / probes as f64
                    });
            }
        }
        self.density.write_position(&mut self.memory, &self.point);
        let mut memory = self.memory.clone();
        for (rescaled, &prior) in target.rescaled.iter().zip(self.density.priors()) {
            let (index, cells) = (rescaled.coordinate, &mut memory[rescaled.tuning..][..2]);
            let fitted = rescaled.stand_in.fitted(
                prior,
                [cells[0], cells[1]],
                self.point[index],
                self.gradient[index],
                curvatures[index],
            );
            if fitted.iter().all(|number| number.is_finite()) {
                cells.copy_from_slice(&fitted);
            }
        }
        self.retune(memory);
    }

    /// Takes up another rescaling of the same values, unless rounding makes them impossible under it.
    fn retune(&mut self, memory: Vec<f64>) {
        let before = self.memory.clone();
        self.move_to(&memory);
        if !self.height().is_finite() {
            self.move_to(&before);
        }
    }

    fn summit(&mut self, peak: &Peak) -> Summit {
        let (mut memory, mut point) = (self.memory.clone(), self.point.clone());
        for &input in self.density.target.inputs() {
            memory[input] = peak.memory[input];
        }
        self.density.read_position(&memory, &mut point);
        Summit {
            height: self.density.value(&mut memory, &point),
            point,
            scales: peak.metric.scales(),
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

    /// The covariance of Laplace's approximation, with a ridge where the curvature is not positive.
    fn laplace(&mut self, scales: &[f64]) -> Option<Metric> {
        let size = scales.len();
        let mut hessian = DMatrix::zeros(size, size);
        for column in 0..size {
            let direction: Vec<f64> = (0..size)
                .map(|row| if row == column { scales[row] } else { 0.0 })
                .collect();
            let product = self.curvature(&direction);
            // A held coordinate is not at its peak, so its couplings may not be those of a normal.
            let kept = |row: usize| {
                if row == column {
                    product[row].abs()
                } else {
                    product[row] * f64::from(!self.held[row] && !self.held[column])
                }
            };
            (0..size).for_each(|row| {
                hessian[(size - 1 - row, size - 1 - column)] = kept(row) * scales[row]
            });
        }
        let (hessian, identity) = (
            (&hessian + hessian.transpose()) / 2.0,
            DMatrix::identity(size, size),
        );
        let factor = [1e-7, 1e-5, 1e-3, 0.03, 1.0]
            .into_iter()
            .find_map(|ridge| (&hessian + &identity * ridge).cholesky())?;
        // The order was reversed above, so that the inverse factor comes out lower triangular.
        let inverse = factor.unpack().solve_lower_triangular(&identity)?;
        Some(Metric::dense(&DMatrix::from_fn(
            size,
            size,
            |row, column| scales[row] * inverse[(size - 1 - column, size - 1 - row)],
        )))
    }

    /// Curvature overstates a plateau, or a slope that ends at a wall. This shortens each axis of
    /// the metric until a step along it, one way or the other, stays near the peak's height.
    fn ln_overstatement(&mut self, metric: &Metric, height: f64) -> f64 {
        const FALL: f64 = 4.0;
        let (mut unit, mut axis, mut total) = (metric.vector(), metric.vector(), 0.0);
        for index in 0..self.point.len() {
            unit[index] = 1.0;
            metric.apply(&unit, &mut axis);
            unit[index] = 0.0;
            let mut stays_high = |length: f64| {
                let moved: Vec<f64> = self
                    .point
                    .iter()
                    .zip(&axis)
                    .map(|(point, axis)| point + length * axis)
                    .collect();
                self.density.value(&mut self.memory, &moved) > height - FALL
            };
            let quarterings = (0..20)
                .find(|&times| stays_high(0.25f64.powi(times)) || stays_high(-0.25f64.powi(times)));
            total += f64::from(quarterings.unwrap_or(20)) * 4f64.ln();
        }
        total
    }

    /// What to take from a height that may be made of rounding, as where terms of 10²⁰ cancel. A climb
    /// seeks out such errors, and they change wholly with the last digits of the point.
    fn rounding(&mut self, height: f64) -> f64 {
        /// A lesser change may be a step in the density.
        const LEAST_CHANGE: f64 = 50.0;
        let changes = [1e-12, -1e-12, 3e-12, -3e-12].map(|share| {
            let moved: Vec<f64> = self
                .point
                .iter()
                .map(|coordinate| coordinate * (1.0 + share))
                .collect();
            (self.density.value(&mut self.memory, &moved) - height).abs()
        });
        let change = changes
            .into_iter()
            .filter(|change| change.is_finite())
            .fold(0.0, f64::max);
        if change > LEAST_CHANGE
            && changes
                .iter()
                .filter(|&&change| change > LEAST_CHANGE)
                .count()
                > 2
        {
            100.0 * change
        } else {
            0.0
        }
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

    /// Whether two climbs ended on one peak. A broad peak's reach can take in a narrow one that lies
    /// beyond a valley.
    pub fn is_one_peak(&mut self, one: &Peak, other: &Peak) -> bool {
        match (self.is_same(one, other), self.is_same(other, one)) {
            (true, true) => true,
            (false, false) => false,
            // The climber is now at `one`, under the rescaling of `other`.
            _ => {
                let coordinates = self.density.target.coordinates.clone();
                !has_valley([&self.point, &other.memory[coordinates]], |point| {
                    self.density.value(&mut self.memory, point)
                })
            }
        }
    }

    /// Whether two climbs ended within each other's reach.
    pub fn is_same(&mut self, one: &Peak, other: &Peak) -> bool {
        let target = self.density.target.clone();
        let mut memory = one.memory.clone();
        target
            .inputs()
            .iter()
            .for_each(|&input| memory[input] = other.memory[input]);
        self.move_to(&memory);
        let distances = self
            .point
            .iter()
            .zip(&one.memory[target.coordinates.clone()])
            .map(|(there, here)| (there - here).abs());
        distances
            .zip(one.metric.scales())
            .all(|(distance, scale)| distance < 2.0 * scale)
    }
}
