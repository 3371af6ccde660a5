//! What the search finds of a posterior's modes, and where that puts the chains of any strategy.

use std::sync::Arc;

use super::cuts::Cuts;
use super::joint;
use super::modes::{self, Allowance, Candidate, Survey, Weighing};
use super::start::{self, Effort, Gauge, Origin, Pause, Peak, Search, Surface};
use super::sweep::Sweeps;
use crate::diagnostic::Result;
use crate::graph::Model;
use crate::math::Rng;

/// Where modes cannot be weighed by sampling, one gets chains if Laplace's approximation gives it
/// this share of the best one's mass. R-hat then shows that there are several.
const COMPARABLE: f64 = 0.03;
const BEFORE_SAMPLING: Allowance = Allowance {
    draws: 1600,
    work: 1e8,
};
const FOR_A_REPORT: Allowance = Allowance {
    draws: 4000,
    work: 3e8,
};

pub struct Landscape {
    sweeps: Arc<Sweeps>,
    origins: Vec<Origin>,
    pub survey: Option<Survey>,
    /// The origins are different answers whose weights could not be sought.
    pub has_rivals: bool,
}

/// A possible state, from the user's values and the centres of the priors.
fn first_state(
    model: &Model,
    sweeps: &Sweeps,
    inits: Option<&[f64]>,
    rng: &mut Rng,
) -> Result<Vec<f64>> {
    super::gibbs::check_sums(model, &sweeps.joint)?;
    let mut memory = start::complete(model, &sweeps.joint, inits, None, rng, &mut Vec::new())?;
    let is_guessed =
        |(value, domain): (&f64, &crate::expression::Domain)| domain.discrete && !value.is_nan();
    if !inits.is_some_and(|inits| inits.iter().zip(&sweeps.joint.domains).any(is_guessed)) {
        start::relax_counts(model, sweeps, &mut memory, rng);
    }
    memory.resize(sweeps.memory, 0.0);
    Ok(memory)
}

fn comparable(candidates: Vec<Candidate>) -> Vec<Peak> {
    let least = candidates[0].peak.ln_mass + COMPARABLE.ln();
    candidates
        .into_iter()
        .map(|candidate| candidate.peak)
        .filter(|peak| peak.ln_mass >= least)
        .collect()
}

impl Landscape {
    /// For sweeps that need no search.
    pub fn unexplored(
        model: &Model,
        sweeps: &Arc<Sweeps>,
        inits: Option<&[f64]>,
        rng: &mut Rng,
    ) -> Result<Self> {
        let origin = Origin {
            memory: first_state(model, sweeps, inits, rng)?,
            peaks: vec![None; sweeps.stages.len()],
        };
        Ok(Self {
            sweeps: Arc::clone(sweeps),
            origins: vec![origin],
            survey: None,
            has_rivals: false,
        })
    }

    pub fn explore(
        model: &Model,
        sweeps: &Arc<Sweeps>,
        inits: Option<&[f64]>,
        pause: Pause,
        rng: &mut Rng,
    ) -> Result<Self> {
        let mut memory = first_state(model, sweeps, inits, rng)?;
        let mut scratch = sweeps.cuts.as_ref().map(Cuts::scratch);
        let (mut by_stage, mut survey, mut has_rivals) = (Vec::new(), None, false);
        for (stage, sweep) in sweeps.stages.iter().enumerate() {
            let surface = Arc::new(Surface::new(model, sweeps, stage));
            let mut peaks = Vec::new();
            if surface.dimension() > 0 {
                let is_given = |&node: &usize| {
                    inits.is_some_and(|inits| {
                        joint::unknowns(model, node).any(|input| !inits[input].is_nan())
                    })
                };
                let is_given = sweep.nodes.iter().any(is_given);
                let mut search = Search::new(model, &surface, &memory, pause);
                search.explore(
                    if is_given {
                        &Effort::GIVEN
                    } else {
                        &Effort::SHORT
                    },
                    rng,
                );
                pause()?;

                let first = search
                    .peaks
                    .first()
                    .cloned()
                    .ok_or_else(|| model.explain_impossible(&memory[..model.inputs.len()]))?;
                (peaks, survey) = Self::choose_peaks(
                    model,
                    &surface,
                    &search,
                    is_given.then_some(first),
                    &mut has_rivals,
                    rng,
                );
                memory.clone_from(&peaks[0].memory);
            }
            by_stage.push(peaks);
            start::enter_stage(model, sweeps, stage + 1, &mut memory, scratch.as_mut(), rng);
        }
        let origin = |number: usize| {
            let peaks = by_stage
                .iter()
                .map(|peaks| peaks.get(number % peaks.len().max(1)).cloned());
            let mut origin = Origin {
                memory: memory.clone(),
                peaks: peaks.collect(),
            };
            for (peak, sweep) in origin.peaks.iter().zip(&sweeps.stages) {
                match (peak, &sweep.target) {
                    (Some(peak), _) if sweeps.stages.len() == 1 => {
                        origin.memory.clone_from(&peak.memory)
                    }
                    (Some(peak), Some(target)) => target
                        .inputs()
                        .iter()
                        .for_each(|&input| origin.memory[input] = peak.memory[input]),
                    _ => {}
                }
            }
            origin
                .peaks
                .iter_mut()
                .zip(&sweeps.stages)
                .filter(|(_, sweep)| sweep.target.is_none())
                .for_each(|(peak, _)| *peak = None);
            origin
        };
        let origins = (0..by_stage.iter().map(Vec::len).fold(1, usize::max))
            .map(origin)
            .collect();
        Ok(Self {
            sweeps: Arc::clone(sweeps),
            origins,
            survey,
            has_rivals,
        })
    }

    /// The peaks that get chains, the best first. `given` is the one that initial values lead to.
    fn choose_peaks(
        model: &Model,
        surface: &Arc<Surface>,
        search: &Search,
        given: Option<Peak>,
        has_rivals: &mut bool,
        rng: &mut Rng,
    ) -> (Vec<Peak>, Option<Survey>) {
        let ranked = search.ranked();
        let mut gauge = Gauge::new(surface, &ranked[0].memory);
        let candidates = modes::candidates(model, &mut gauge, ranked);
        if candidates.iter().all(|candidate| candidate.family == 0) {
            // Initial values say which ordering of the labels the user means.
            let meant = given.filter(|given| {
                candidates
                    .iter()
                    .any(|candidate| candidate.peak.memory == given.memory)
            });
            return (
                meant.map_or_else(|| comparable(candidates), |peak| vec![peak]),
                None,
            );
        }
        if !surface.is_whole {
            *has_rivals = true;
            return (comparable(candidates), None);
        }
        let mut weigh = |allowance: Allowance| {
            modes::weigh(
                model,
                &mut gauge,
                candidates.clone(),
                search.is_unfinished,
                allowance,
                rng,
            )
        };
        let weighing = match weigh(BEFORE_SAMPLING) {
            Weighing::Several(survey) if survey.may_need_no_jumps() => weigh(FOR_A_REPORT),
            weighing => weighing,
        };
        match weighing {
            Weighing::Several(survey) => (
                survey
                    .started()
                    .into_iter()
                    .map(|index| survey.modes[index].peak.clone())
                    .collect(),
                Some(survey),
            ),
            Weighing::One(peak) => (vec![peak], None),
            Weighing::Unweighable => (comparable(candidates), None),
        }
    }

    /// The same origins for other sweeps. `None` if these cannot start there.
    pub fn origins_for(
        &self,
        model: &Model,
        sweeps: &Arc<Sweeps>,
        rng: &mut Rng,
    ) -> Option<Vec<Origin>> {
        if Arc::ptr_eq(sweeps, &self.sweeps) {
            return Some(self.origins.clone());
        }
        start::carry(model, &self.origins, &self.sweeps, sweeps, rng)
    }
}

/// A longer search once the chains have run, which begins from their `positions` and from `known` modes.
///
/// `None` if the modes cannot be weighed.
pub fn search_again(
    model: &Model,
    surface: &Arc<Surface>,
    positions: &[&[f64]],
    known: Option<&Survey>,
    rng: &mut Rng,
) -> Option<Option<Survey>> {
    /// How many of the positions are climbed from, to see which modes the chains were in.
    const MOST_FOLLOWED: f64 = 24.0;
    let memory = |position: &[f64]| {
        let mut memory = position.to_vec();
        memory.resize(surface.sweeps.memory, 0.0);
        memory
    };
    let first = memory(positions.first().filter(|_| surface.is_whole)?);
    if surface.dimension() == 0 {
        return Some(None);
    }
    let mut search = Search::new(model, surface, &first, &|| Ok(()));
    let held = search.climber.point.clone();
    let followed = MOST_FOLLOWED.min(4.0 + 1e6 / surface.target.cost()) as usize;
    let known = known
        .iter()
        .flat_map(|survey| &survey.modes)
        .map(|mode| &mode.positions[0][..]);
    for position in positions
        .iter()
        .copied()
        .step_by(positions.len().div_ceil(followed))
        .chain(positions.last().copied())
        .chain(known)
    {
        // Funnel scales are held at one set of values, so that every climb is on the same surface.
        let climber = &mut search.climber;
        climber.move_to(&memory(position));
        (0..held.len())
            .filter(|&index| climber.held[index])
            .for_each(|index| climber.point[index] = held[index]);
        search.climb(rng);
    }
    search.peaks.first()?;
    search.climber.move_to(&first);
    search.explore(&Effort::LONG, rng);
    let peaks = search.ranked();
    let mut gauge = Gauge::new(surface, &peaks[0].memory);
    let candidates = modes::candidates(model, &mut gauge, peaks);
    match modes::weigh(
        model,
        &mut gauge,
        candidates,
        search.is_unfinished,
        FOR_A_REPORT,
        rng,
    ) {
        Weighing::Several(survey) => Some(Some(survey)),
        Weighing::One(_) => Some(None),
        Weighing::Unweighable => None,
    }
}
