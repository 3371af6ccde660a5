//! Short chains that stay in one mode each, and the regions that their draws describe.

use std::sync::Arc;

use rand::{Rng as _, SeedableRng};

use super::candidates::Candidate;
use super::regions::{Region, Regions};
use crate::graph::Model;
use crate::math::Rng;
use crate::sampler::metric::{Metric, Window};
use crate::sampler::start::{self, Gauge, Origin, has_valley};
use crate::sampler::walker::Walker;

const WARMUP: u64 = 160;
const LEAST_DRAWS: usize = 200;
/// Draws are held until they take this many numbers.
const MOST_CELLS: usize = 4_000_000;
/// Two peaks are one mode if a chain steps from one to the heart of the other this often.
const MOST_CROSSINGS: f64 = 0.05;
/// The multiples of its allowance at which one pilot, or all of them together, are given up.
const MOST_FOR_ONE: f64 = 2.5;
const MOST_FOR_ALL: f64 = 10.0;
const BATCHES: usize = 20;
/// A surface of no more dimensions than this is mapped along all of them.
const FEW_AXES: usize = 20;

/// How long a pilot may be.
#[derive(Clone, Copy)]
pub struct Allowance {
    pub draws: usize,
    /// In rough nanoseconds. A pilot takes more only to get its least number of draws.
    pub work: f64,
}

pub struct Pilot {
    /// The model's inputs at each draw.
    pub states: Vec<Vec<f64>>,
    pub points: Vec<Vec<f64>>,
    /// For each place in a point.
    moments: Vec<Moments>,
}

pub enum Failure {
    /// Chains pass freely between its peak and this candidate's.
    Joined(usize),
    Impossible,
    TooDear,
}

/// A mean and a log standard deviation, each with its Monte Carlo error.
struct Moments {
    figures: [(f64, f64); 2],
    effective: f64,
}

/// A mean and its standard error, by batch means with an allowance for their own correlation.
pub fn mean_with_error(values: &[f64]) -> (f64, f64) {
    let mean = values.iter().sum::<f64>() / values.len() as f64;
    let batches = values.chunks_exact((values.len() / BATCHES).max(1));
    let gaps: Vec<f64> = batches
        .map(|batch| batch.iter().sum::<f64>() / batch.len() as f64 - mean)
        .collect();
    let squares: f64 = gaps.iter().map(|gap| gap * gap).sum();
    let products: f64 = gaps.windows(2).map(|pair| pair[0] * pair[1]).sum();
    let correlation = (products / squares.max(f64::MIN_POSITIVE)).clamp(0.0, 0.9);
    (
        mean,
        (squares * (1.0 + correlation) / (1.0 - correlation)).sqrt() / gaps.len() as f64,
    )
}

impl Moments {
    /// `least_variance` is that of the unit interval over which a discrete value is spread.
    fn of(values: &[f64], least_variance: f64) -> Self {
        let (mean, error) = mean_with_error(values);
        let squares: Vec<f64> = values
            .iter()
            .map(|value| (value - mean).powi(2) + least_variance)
            .collect();
        let (variance, its_error) = mean_with_error(&squares);
        let floor = (values.len() as f64).sqrt().recip();
        let figures = [
            (mean, error.max(floor * variance.sqrt())),
            (0.5 * variance.ln(), 0.5 * (its_error / variance).max(floor)),
        ];
        Self {
            figures,
            effective: variance / (error * error),
        }
    }

    /// In standard errors.
    fn difference(&self, other: &Self) -> f64 {
        let scores = self
            .figures
            .iter()
            .zip(&other.figures)
            .map(|(a, b)| (a.0 - b.0).abs() / a.1.hypot(b.1));
        scores.fold(0.0, f64::max)
    }
}

/// Laplace's approximations, which are all that is known before any pilot.
pub fn around_peaks(candidates: &[Candidate]) -> Regions {
    let (dimension, continuous) = (
        candidates[0].point.len(),
        candidates[0].peak.metric.dimension(),
    );
    let spread = |axis: usize| {
        let gaps = candidates
            .iter()
            .map(|candidate| (candidate.point[axis] - candidates[0].point[axis]).abs());
        1.0 + gaps.fold(0.0, f64::max) / 10.0
    };
    let spreads: Vec<f64> = (continuous..dimension).map(spread).collect();
    let region = |candidate: &Candidate| Region {
        centre: candidate.point.clone(),
        metric: candidate.peak.metric.clone(),
        spreads: spreads.clone(),
        ln_weight: 0.0,
    };
    Regions {
        axes: (0..dimension).collect(),
        regions: candidates.iter().map(region).collect(),
    }
}

impl Pilot {
    /// Runs from one candidate's peak, and takes back each step into the heart of another's.
    pub fn run(
        model: &Model,
        gauge: &mut Gauge,
        candidates: &[Candidate],
        own: usize,
        allowance: Allowance,
        spent: &mut f64,
        rng: &mut Rng,
    ) -> Result<Self, Failure> {
        let (mut sweeps, regions) = (gauge.surface.sweeps.clone(), around_peaks(candidates));
        let mut origin = Origin {
            memory: candidates[own].peak.memory.clone(),
            peaks: vec![Some(candidates[own].peak.clone())],
        };
        if let Some(sliced) = gauge.surface.sliced(model)
            && let Some(mut carried) =
                start::carry(model, std::slice::from_ref(&origin), &sweeps, sliced, rng)
        {
            (origin, sweeps) = (carried.remove(0), Arc::clone(sliced));
        }
        let mut chain = Walker::new(
            &sweeps,
            sweeps.workers(),
            Rng::seed_from_u64(rng.random()),
            WARMUP,
        );
        chain.memory.clone_from(&origin.memory);
        chain.is_pilot = true;
        if !start::begin(&mut chain, &origin) {
            return Err(Failure::Impossible);
        }
        let (dimension, inputs) = (gauge.surface.dimension(), model.inputs.len());
        let most = allowance
            .draws
            .min(MOST_CELLS / (dimension + inputs))
            .max(LEAST_DRAWS);
        let (mut states, mut points, mut crossings) =
            (Vec::new(), Vec::new(), vec![0.0; candidates.len()]);
        let mut last = (chain.memory.clone(), candidates[own].point.clone());
        while points.len() < LEAST_DRAWS || points.len() < most && chain.work < allowance.work {
            let before = chain.work;
            chain.step(model, &sweeps);
            *spent += chain.work - before;
            let point = gauge.point_of(&chain.memory);
            let nearest = regions.nearest(&point);
            // Between jumps the density is flat, so curvature says nothing of how far a peak reaches.
            let has_crossed = nearest != own
                && regions.distance(nearest, &point) < 2.0 * dimension as f64 + 10.0
                && !(sweeps.has_jumps
                    && has_valley([&point, &candidates[nearest].point], |point| {
                        gauge.height(point)
                    }));
            if has_crossed {
                chain.memory.clone_from(&last.0);
                chain.displaced = true;
                crossings[nearest] += 1.0;
                if crossings[nearest] > MOST_CROSSINGS * (chain.iteration.max(WARMUP) as f64) {
                    return Err(Failure::Joined(nearest));
                }
            } else {
                last = (chain.memory.clone(), point);
            }
            if chain.work > MOST_FOR_ONE * allowance.work || *spent > MOST_FOR_ALL * allowance.work
            {
                return Err(Failure::TooDear);
            }
            if chain.iteration > WARMUP {
                states.push(chain.memory[..inputs].to_vec());
                points.push(last.1.clone());
            }
        }
        let moments = |axis: usize| {
            let least_variance = if axis < gauge.surface.target.dimension() {
                1e-24
            } else {
                1.0 / 12.0
            };
            Moments::of(
                &points.iter().map(|point| point[axis]).collect::<Vec<f64>>(),
                least_variance,
            )
        };
        Ok(Self {
            moments: (0..dimension).map(moments).collect(),
            states,
            points,
        })
    }

    /// The draws that regions are fitted to, and those kept back to weigh them.
    pub fn halves(&self) -> (&[Vec<f64>], &[Vec<f64>]) {
        self.points.split_at(self.points.len() / 2)
    }

    /// Two slow chains in one mode also keep apart for a while, but not beyond their Monte Carlo errors.
    pub fn may_differ_from(&self, other: &Self) -> bool {
        let pairs = || self.moments.iter().zip(&other.moments);
        pairs().any(|(a, b)| a.difference(b) > 8.0)
            || pairs().all(|(a, b)| a.effective.min(b.effective) > 50.0)
    }

    /// Whether two discrete values along these axes never change alone, but could together. Every state
    /// that meets such a constraint is then a mode, and no search finds them all.
    pub fn is_locked(&self, gauge: &mut Gauge, axes: &[usize]) -> bool {
        const NEGLIGIBLE: f64 = 6.0;
        const STEPS: [f64; 6] = [-1.0, 1.0, -2.0, 2.0, -3.0, 3.0];
        let (first, continuous) = (&self.points[0], gauge.surface.target.dimension());
        let is_still = |&axis: &usize| {
            axis >= continuous && self.points.iter().all(|point| point[axis] == first[axis])
        };
        let still: Vec<usize> = axes.iter().copied().filter(is_still).take(6).collect();
        let floor = gauge.height(first) - NEGLIGIBLE;
        let pairs = still
            .iter()
            .enumerate()
            .flat_map(|(place, &one)| still[..place].iter().map(move |&other| (one, other)));
        pairs
            .flat_map(|pair| {
                STEPS
                    .into_iter()
                    .flat_map(move |a| STEPS.map(|b| (pair, a, b)))
            })
            .any(|((one, other), a, b)| {
                let mut moved = first.clone();
                (moved[one], moved[other]) = (first[one] + a, first[other] + b);
                gauge.height(&moved) > floor
            })
    }

    fn region(&self, gauge: &mut Gauge, axes: &[usize]) -> Region {
        let (target, points) = (gauge.surface.target.clone(), self.halves().0);
        let (continuous, discrete) =
            axes.split_at(axes.partition_point(|&axis| axis < target.dimension()));
        let pick = |values: &[f64]| {
            continuous
                .iter()
                .map(|&axis| values[axis])
                .collect::<Vec<f64>>()
        };
        let scales = |axes: &[usize]| {
            axes.iter()
                .map(|&axis| self.moments[axis].figures[1].0.exp())
                .collect::<Vec<f64>>()
        };
        let mean = |rows: &[Vec<f64>], place: usize| {
            rows.iter().map(|row| row[place]).sum::<f64>() / rows.len() as f64
        };
        let mut centre: Vec<f64> = axes.iter().map(|&axis| mean(points, axis)).collect();
        let mut metric = Metric::diagonal(scales(continuous));
        let dense = Metric::affords_dense(continuous.len(), target.cost());
        // Gradients fix a normal's shape from few draws, but say nothing of a limit or a jump.
        let is_smooth = !target.has_hard_limits && !gauge.surface.sweeps.has_jumps;
        let gradients: Vec<Vec<f64>> = points
            .iter()
            .map(|point| {
                if is_smooth {
                    pick(&gauge.gradient(point))
                } else {
                    Vec::new()
                }
            })
            .collect();
        for _ in 0..if continuous.is_empty() { 0 } else { 2 } {
            let mut window = Window::default();
            points.iter().zip(&gradients).for_each(|(point, gradient)| {
                window.offer(points.len() as u64, &pick(point), gradient)
            });
            match is_smooth {
                true => metric.learn_with_gradients(&mut window, dense),
                false => metric.learn_from_draws(&mut window, points.len() as f64 / 3.0, dense),
            }
        }
        if is_smooth {
            // The gradient averages 0, so its mean over the draws shows how far off theirs is.
            let (mut slope, mut pull, mut shift) =
                (metric.vector(), metric.vector(), metric.vector());
            (0..continuous.len()).for_each(|place| slope[place] = mean(&gradients, place));
            metric.apply_transposed(&slope, &mut pull);
            metric.apply(&pull, &mut shift);
            centre
                .iter_mut()
                .zip(&shift[..continuous.len()])
                .filter(|(_, shift)| shift.is_finite())
                .for_each(|(centre, shift)| *centre += shift);
        }
        Region {
            centre,
            metric,
            spreads: scales(discrete),
            ln_weight: 0.0,
        }
    }
}

/// A region for each pilot, along the axes in which they differ.
pub fn fit_regions(gauge: &mut Gauge, pilots: &[Pilot]) -> Regions {
    let (dimension, continuous) = (gauge.surface.dimension(), gauge.surface.target.dimension());
    let differs = |&axis: &usize| {
        pilots
            .iter()
            .any(|pilot| pilot.moments[axis].difference(&pilots[0].moments[axis]) > 4.0)
    };
    let mut axes: Vec<usize> = (0..continuous).filter(differs).collect();
    if continuous <= FEW_AXES || 2 * axes.len() > continuous {
        axes = (0..continuous).collect();
    }
    axes.extend((continuous..dimension).filter(differs));
    Regions {
        regions: pilots
            .iter()
            .map(|pilot| pilot.region(gauge, &axes))
            .collect(),
        axes,
    }
}
