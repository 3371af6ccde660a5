//! Looks for modes by climbing from scattered points, and ranks them by mass.

use std::borrow::Cow;

use rand::Rng as _;
use rand::seq::IndexedRandom;

use super::anneal::anneal;
use super::climb::{Climber, Peak};
use super::leaps;
use super::surface::Surface;
use crate::graph::Model;
use crate::math::Rng;
use crate::program::Workspace;
use crate::sampler::joint;
use crate::sampler::update::{Context, Phase, Worker};

/// More discrete nodes than this keep their first values, since no two climbs would end alike.
const MOST_DISCRETE: usize = 30;
/// The same for counts, which have more values.
const MOST_COUNTS: usize = 6;
const MOST_FAILURES: usize = 200;
const MOST_WORK_TO_COMPLETE: f64 = 6e7;

/// Limits on climbs: their number, and the work after which no more begin, in rough nanoseconds.
pub struct Effort {
    /// From around the first point and the best peak.
    near: (usize, f64),
    /// From anywhere in the priors, or in the range of the data.
    far: (usize, f64),
    anneals: bool,
    /// Also try the images of modes under changes of sign and of labels.
    mirrors: bool,
}

impl Effort {
    /// The user has said where to begin, which is usually right.
    pub const GIVEN: Self = Self {
        near: (8, 2e7),
        far: (24, 1e6),
        anneals: false,
        mirrors: false,
    };
    /// A mode that draws half of all near climbs is missed once in some millions of runs.
    pub const SHORT: Self = Self {
        near: (24, 1.5e8),
        far: (32, 1e7),
        anneals: true,
        mirrors: false,
    };
    pub const LONG: Self = Self {
        near: (90, 1.2e9),
        far: (200, 3e8),
        anneals: true,
        mirrors: true,
    };
}

/// Called between the steps of a long choice. Once it gives an error, it must go on doing so.
pub type Pause<'a> = &'a dyn Fn() -> crate::diagnostic::Result<()>;

pub struct Search<'a> {
    pause: Pause<'a>,
    model: &'a Model,
    surface: &'a Surface,
    pub climber: Climber,
    /// The discrete inputs that are searched over, and their updates.
    discrete: &'a [usize],
    workers: Vec<Box<dyn Worker>>,
    workspace: Workspace,
    /// The distinct peaks, in the order found.
    pub peaks: Vec<Peak>,
    /// New peaks of some weight were still turning up when the search ended.
    pub is_unfinished: bool,
}

impl<'a> Search<'a> {
    pub fn new(model: &'a Model, surface: &'a Surface, memory: &[f64], pause: Pause<'a>) -> Self {
        let is_count = |input: &&usize| {
            joint::owner(model, **input).is_some_and(|node| joint::is_count(model, node))
        };
        let is_searched = (1..=MOST_DISCRETE).contains(&surface.discrete.len())
            && surface.discrete.iter().filter(is_count).count() <= MOST_COUNTS;
        Self {
            pause,
            model,
            surface,
            climber: Climber::new(model, &surface.sweeps.joint, &surface.target, memory),
            discrete: if is_searched { &surface.discrete } else { &[] },
            workers: if is_searched {
                surface.sweeps.workers().swap_remove(0)
            } else {
                Vec::new()
            },
            workspace: Workspace::default(),
            peaks: Vec::new(),
            is_unfinished: false,
        }
    }

    /// The heaviest first.
    pub fn ranked(&self) -> Vec<Peak> {
        let mut peaks = self.peaks.clone();
        peaks.sort_by(|a, b| b.ln_mass.total_cmp(&a.ln_mass));
        peaks
    }

    fn heaviest(&self) -> Option<Peak> {
        self.peaks
            .iter()
            .max_by(|a, b| a.ln_mass.total_cmp(&b.ln_mass))
            .cloned()
    }

    /// Sweeps the discrete nodes at this heat, and says whether any moved.
    fn wander(&mut self, heat: f64, rng: &mut Rng) -> bool {
        let climber = &mut self.climber;
        climber
            .density
            .write_position(&mut climber.memory, &climber.point);
        let mut memory = climber.memory.clone();
        let mut context = Context::new(&mut memory, rng, Phase::default());
        for _ in 0..2 {
            self.workers
                .iter_mut()
                .for_each(|worker| worker.wander(&mut context, heat));
        }
        climber.density.work += context.work;
        let has_moved = self
            .discrete
            .iter()
            .any(|&input| memory[input] != climber.memory[input]);
        climber.move_to(&memory);
        has_moved
    }

    /// Climbs from where the climber is, in the coordinates and the discrete nodes by turns, and
    /// keeps the peak unless it is known. Returns its log mass, or `None` from an impossible point.
    pub fn climb(&mut self, rng: &mut Rng) -> Option<f64> {
        /// Cold enough that a sweep goes near each node's best value.
        const COLD: f64 = 0.2;
        const TURNS: usize = 3;
        /// What a climb costs besides its evaluations.
        const OVERHEAD: f64 = 3e4;
        self.climber.density.work += OVERHEAD;
        (self.pause)().ok()?;
        // Most climbs end on one of the first few peaks. If discrete nodes tell peaks apart, the
        // coordinates cannot show that.
        let known = &self.peaks[..self.peaks.len().min(4) * usize::from(self.discrete.is_empty())];
        let mut peak = match self.climber.climb_among(known, rng)? {
            Cow::Borrowed(known) => return Some(known.ln_mass),
            Cow::Owned(peak) => peak,
        };
        for _ in 0..if self.discrete.is_empty() { 0 } else { TURNS } {
            if !self.wander(COLD, rng) {
                break;
            }
            peak = self.climber.climb(rng)?;
        }
        peak.ln_mass += self.surface.ln_rest(&mut self.workspace, &peak.memory);
        let ln_mass = Some(peak.ln_mass).filter(|ln_mass| ln_mass.is_finite())?;
        let is_known = self.peaks.iter().any(|known| {
            self.discrete
                .iter()
                .all(|&input| (known.memory[input] - peak.memory[input]).abs() < 2.0)
                && self.climber.is_one_peak(known, &peak)
        });
        self.peaks.extend((!is_known).then_some(peak));
        Some(ln_mass)
    }

    /// Climbs after each `leap`, within these limits, but at least `least` times. Returns how often.
    fn repeat(
        &mut self,
        least: usize,
        (most, work): (usize, f64),
        rng: &mut Rng,
        mut leap: impl FnMut(&mut Self, usize, &mut Rng),
    ) -> usize {
        let (mut climbs, mut failures, end) = (0, 0, self.climber.density.work + work);
        while failures < MOST_FAILURES
            && (self.pause)().is_ok()
            && climbs < most
            && (climbs + failures < least
                || self.peaks.is_empty()
                || self.climber.density.work < end)
        {
            leap(self, climbs + failures, rng);
            *(if self.climb(rng).is_some() {
                &mut climbs
            } else {
                &mut failures
            }) += 1;
        }
        climbs
    }

    /// Climbs from where the climber is, then from around there, and then from far away.
    pub fn explore(&mut self, effort: &Effort, rng: &mut Rng) {
        let (model, joint, discrete) = (self.model, &self.surface.sweeps.joint, self.discrete);
        let (origin, began) = (self.climber.memory.clone(), self.climber.density.work);
        let climbs = self.repeat(1, effort.near, rng, |search, attempt, rng| {
            match (attempt % 3, search.heaviest()) {
                _ if attempt == 0 => {}
                _ if attempt % 6 == 1
                    && leaps::to_unit_scale(model, joint, &mut search.climber, &origin, rng) => {}
                (0, Some(_)) if effort.mirrors => {
                    leaps::mirror(model, &mut search.climber, &search.peaks, rng)
                }
                (1, _) if attempt % 2 == 0 || !discrete.is_empty() => {
                    let reach = *[3.0, 10.0, 100.0].choose(rng).unwrap_or(&3.0);
                    leaps::draw_from_priors(
                        model,
                        joint,
                        &mut search.climber,
                        &origin,
                        discrete,
                        reach,
                        rng,
                    );
                }
                (2, Some(best)) => leaps::scatter(model, &mut search.climber, &best.memory, rng),
                _ => leaps::scatter(model, &mut search.climber, &origin, rng),
            }
        });
        // Where climbs are so dear that the near ones were cut short, far ones are left to a report.
        let is_cheap = self.climber.density.work - began < effort.near.1;
        if climbs > 1
            && !self.surface.target.rescaled.is_empty()
            && let Some(best) = self.heaviest()
        {
            leaps::pool(&mut self.climber, &best.memory);
            self.climb(rng);
        }
        // Climbs stop at hard limits; and when most end in different places, the best of them means little.
        if effort.anneals
            && self.surface.target.dimension() > 0
            && (self.surface.target.has_hard_limits || climbs >= 4 && 2 * self.peaks.len() > climbs)
        {
            self.anneal(rng);
        }
        let landmarks = leaps::landmarks(model);
        // Discrete nodes have no slope to follow, so they need more tries.
        let least =
            if is_cheap || effort.mirrors { 2 } else { 0 } + 8 * usize::from(!discrete.is_empty());
        let far = (effort.far.0, if least > 0 { effort.far.1 } else { 0.0 });
        self.repeat(least, far, rng, |search, attempt, rng| {
            if attempt % 4 == 3 && discrete.is_empty() {
                leaps::mirror(model, &mut search.climber, &search.peaks, rng);
            } else if attempt % 2 == 0 {
                leaps::draw_from_priors(
                    model,
                    joint,
                    &mut search.climber,
                    &origin,
                    discrete,
                    1e12,
                    rng,
                );
            } else {
                leaps::leap_to_data(model, joint, &mut search.climber, &origin, &landmarks, rng);
            }
            if !discrete.is_empty() && (attempt % 2 == 1 || !search.climber.height().is_finite()) {
                search.wander(10f64.powf(rng.random_range(0.0..5.0)), rng);
            }
        });
        self.complete(effort.near.1, rng);
    }

    fn rivals(&self) -> Vec<Peak> {
        /// A peak that is lighter than the best by e to this power leads to no others.
        const WINDOW: f64 = 7.0;
        let least = self.heaviest().map_or(0.0, |best| best.ln_mass - WINDOW);
        self.peaks
            .iter()
            .filter(|peak| peak.ln_mass > least)
            .cloned()
            .collect()
    }

    /// Where several peaks have weight, climbs from the places that they suggest until no more turn up.
    /// Chains that jump among only some of the modes would all agree on a wrong answer.
    fn complete(&mut self, work: f64, rng: &mut Rng) {
        const MOST_RIVALS: usize = 80;
        let (mut rivals, mut fruitless, end) = (
            self.rivals(),
            0,
            self.climber.density.work + work.min(MOST_WORK_TO_COMPLETE),
        );
        while rivals.len() > 1 && fruitless < 8 * rivals.len() {
            if rivals.len() > MOST_RIVALS || self.climber.density.work > end {
                self.is_unfinished = rivals.len() > 2 && fruitless < rivals.len();
                return;
            }
            let pair = [(); 2].map(|()| &rivals[rng.random_range(0..rivals.len())]);
            if fruitless % 3 == 2 {
                leaps::mirror(self.model, &mut self.climber, &rivals, rng);
            } else {
                leaps::recombine(&mut self.climber, pair, self.discrete, rng);
            }
            let known = self.peaks.len();
            fruitless += 1;
            let domains = &self.surface.sweeps.joint.domains;
            let is_within = self.discrete.iter().all(|&input| {
                (domains[input].lower..=domains[input].upper).contains(&self.climber.memory[input])
            });
            if is_within && self.climb(rng).is_some() && self.peaks.len() > known {
                let before = std::mem::replace(&mut rivals, self.rivals()).len();
                fruitless = if rivals.len() == before { fruitless } else { 0 };
            }
        }
    }

    fn anneal(&mut self, rng: &mut Rng) {
        const HEATS: [f64; 4] = [1e3, 1e2, 1e3, 10.0];
        for (round, heat) in HEATS.into_iter().enumerate() {
            let Some(best) = self.heaviest() else {
                break;
            };
            self.climber.move_to(&best.memory);
            anneal(&mut self.climber, heat, rng);
            if self
                .climb(rng)
                .is_some_and(|ln_mass| (ln_mass - best.ln_mass).abs() < 5.0)
                && round > 0
            {
                break;
            }
        }
    }
}
