//! Posteriors with several modes: which peaks are modes, what each weighs, and how to move between them.

mod bridge;
mod candidates;
mod mixture;
mod pilot;
mod regions;

use serde::{Deserialize, Serialize};

pub use candidates::{Candidate, candidates};
pub use mixture::Mixture;
pub use pilot::{Allowance, mean_with_error};
pub use regions::Regions;

use super::recorder::Recorder;
use super::start::{Gauge, Peak};
use crate::graph::Model;
use crate::math::Rng;
use crate::math::special::ln_add_exp;
use pilot::{Failure, Pilot};

/// No more modes than this are weighed, and fewer where pilots are dear.
const MOST_MODES: usize = 32;
const WORK_OF_MODES: f64 = 2e4;
const LEAST_MODES: usize = 4;
/// The modes that are not sampled have less than this share of the mass between them.
const LEFT_OUT: f64 = 0.03;
/// A mode with this share is sampled too, if jumps to it work well.
const EASY_WEIGHT: f64 = 1e-3;
const EASY_OVERLAP: f64 = 0.6;
/// A lighter mode is forgotten.
const LEAST_WEIGHT: f64 = 1e-4;
/// Two pilots are in one mode if one has more than this share of its draws in the other's region.
const MOST_SHARED: f64 = 0.15;
const MOST_POSITIONS: usize = 500;
const MOST_STORED_VALUES: usize = 100_000;

#[derive(Clone, Serialize, Deserialize)]
pub struct Mode {
    /// Its share of the mass of the modes that were weighed.
    pub weight: f64,
    /// The standard error of its log mass over the first mode's; infinite if that is a mere guess.
    pub error: f64,
    /// Modes that differ only by their labels share this number.
    pub family: usize,
    /// Whole positions, drawn within it.
    pub positions: Vec<Vec<f64>>,
    overlap: f64,
    pub(super) peak: Peak,
}

/// Two or more modes, the heaviest first.
#[derive(Clone, Serialize, Deserialize)]
pub struct Survey {
    pub modes: Vec<Mode>,
    /// The share of all the mass, by Laplace's approximation, in peaks too many to be weighed.
    pub unweighed: f64,
    /// The search was still finding new modes when it ended.
    pub is_unfinished: bool,
    pub(super) regions: Regions,
    /// The surface's memory, under whose rescaling the regions are.
    pub(super) reference: Vec<f64>,
}

/// What weighing some candidates came to.
pub enum Weighing {
    Several(Survey),
    /// Only this peak's mode has any mass, or all the peaks are in it.
    One(Peak),
    /// Pilots would take too long, or the peaks are states that a constraint cuts off from each other.
    Unweighable,
}

/// Runs a pilot for each candidate, and drops each that turns out to be part of a heavier one.
fn separate(
    model: &Model,
    gauge: &mut Gauge,
    candidates: &mut Vec<Candidate>,
    allowance: Allowance,
    rng: &mut Rng,
) -> Option<(Vec<Pilot>, Regions)> {
    // The lightest go first, so that the best peak seldom needs a pilot unless it has a true rival.
    let mut spent = 0.0;
    let mut pilots: Vec<Option<Pilot>> = candidates.iter().map(|_| None).collect();
    while let Some(own) = pilots
        .iter()
        .rposition(Option::is_none)
        .filter(|_| pilots.len() > 1)
    {
        let dropped = match Pilot::run(model, gauge, candidates, own, allowance, &mut spent, rng) {
            Ok(pilot) => {
                pilots[own] = Some(pilot);
                continue;
            }
            Err(Failure::Joined(other)) => own.max(other),
            Err(Failure::Impossible) => own,
            Err(Failure::TooDear) => return None,
        };
        candidates.remove(dropped);
        pilots.remove(dropped);
    }
    let mut pilots: Vec<Pilot> = pilots.into_iter().flatten().collect();
    while pilots.len() > 1 {
        let regions = pilot::fit_regions(gauge, &pilots);
        let shares = |pilot: &Pilot| {
            let (mut shares, points) = (vec![0.0; pilots.len()], pilot.halves().1);
            points
                .iter()
                .for_each(|point| shares[regions.nearest(point)] += 1.0 / points.len() as f64);
            shares
        };
        let shares: Vec<Vec<f64>> = pilots.iter().map(shares).collect();
        let is_part_of = |light: usize, heavy: usize| {
            shares[light][heavy].max(shares[heavy][light]) > MOST_SHARED
                || !pilots[light].may_differ_from(&pilots[heavy])
        };
        let Some(dropped) =
            (1..pilots.len()).rfind(|&light| (0..light).any(|heavy| is_part_of(light, heavy)))
        else {
            return Some((pilots, regions));
        };
        candidates.remove(dropped);
        pilots.remove(dropped);
    }
    Some((pilots, pilot::around_peaks(candidates)))
}

/// `candidates` has the heaviest first, and is not empty.
pub fn weigh(
    model: &Model,
    gauge: &mut Gauge,
    mut candidates: Vec<Candidate>,
    is_unfinished: bool,
    allowance: Allowance,
    rng: &mut Rng,
) -> Weighing {
    let laplace = |candidates: &[Candidate]| {
        candidates
            .iter()
            .map(|candidate| candidate.peak.ln_mass)
            .fold(f64::NEG_INFINITY, ln_add_exp)
    };
    let most =
        ((WORK_OF_MODES / gauge.surface.target.cost()) as usize).clamp(LEAST_MODES, MOST_MODES);
    // One of each family comes before any relabelling.
    let mut families = Vec::new();
    let (first, copies): (Vec<_>, Vec<_>) = candidates.drain(..).partition(|candidate| {
        let is_new = !families.contains(&candidate.family);
        families.push(candidate.family);
        is_new
    });
    let families = first.len();
    candidates.extend(first.into_iter().chain(copies));
    let share_beyond = |end: usize| {
        (laplace(candidates.get(most..end).unwrap_or_default()) - laplace(&candidates[..end])).exp()
    };
    let left_out = [share_beyond(families), share_beyond(candidates.len())];
    candidates.truncate(most);
    let allowance = Allowance {
        draws: allowance.draws * LEAST_MODES / candidates.len().max(LEAST_MODES),
        ..allowance
    };
    let piloted = candidates.len();
    let Some((pilots, mut regions)) = separate(model, gauge, &mut candidates, allowance, rng)
    else {
        return Weighing::Unweighable;
    };
    if pilots.len() > 1
        && pilots
            .iter()
            .any(|pilot| pilot.is_locked(gauge, &regions.axes))
    {
        return Weighing::Unweighable;
    }
    // Those that were left out are taken to be modes of their own as often as the others were.
    let survival = (candidates.len() - 1) as f64 / piloted.saturating_sub(1).max(1) as f64;
    let mut ratios = vec![bridge::Ratio {
        ln: 0.0,
        error: 0.0,
        overlap: 1.0,
    }];
    for other in 1..candidates.len() {
        let guess = bridge::Ratio {
            ln: candidates[other].peak.ln_mass - candidates[0].peak.ln_mass,
            error: f64::INFINITY,
            overlap: 0.0,
        };
        ratios.push(bridge::ratio(gauge, &regions, &pilots, other, rng).unwrap_or(guess));
    }
    let total = ratios
        .iter()
        .map(|ratio| ratio.ln)
        .fold(f64::NEG_INFINITY, ln_add_exp);
    let mut order: Vec<usize> = (0..ratios.len())
        .filter(|&index| (ratios[index].ln - total).exp() >= LEAST_WEIGHT)
        .collect();
    order.sort_by(|&a, &b| ratios[b].ln.total_cmp(&ratios[a].ln));
    if order.len() < 2 {
        return Weighing::One(
            candidates
                .swap_remove(order.first().copied().unwrap_or(0))
                .peak,
        );
    }
    regions
        .regions
        .iter_mut()
        .zip(&ratios)
        .for_each(|(region, ratio)| region.ln_weight = ratio.ln - total);
    let mut recorder = Recorder::new(model, &gauge.surface.sweeps, &model.position_quantities());
    let kept = (MOST_STORED_VALUES / model.inputs.len()).clamp(20, MOST_POSITIONS);
    let mode = |&index: &usize| {
        let (states, ratio) = (&pilots[index].states, &ratios[index]);
        let complete = |state: &Vec<f64>| {
            let mut position = vec![0.0; state.len()];
            recorder.record_memory(state, &mut position);
            position
        };
        Mode {
            weight: (ratio.ln - total).exp(),
            error: if index == 0 {
                ratios[order[0]].error
            } else {
                ratio.error
            },
            family: candidates[index].family,
            positions: states
                .iter()
                .step_by(states.len().div_ceil(kept))
                .map(complete)
                .collect(),
            overlap: if index == 0 {
                ratios[order[0]].overlap
            } else {
                ratio.overlap
            },
            peak: candidates[index].peak.clone(),
        }
    };
    let mut survey = Survey {
        modes: order.iter().map(mode).collect(),
        unweighed: 0.0,
        is_unfinished: false,
        regions: regions.only(&order),
        reference: gauge.memory.clone(),
    };
    // Once chains jump, a family's share of the draws rests on how many of its copies they have.
    survey.unweighed = survival * left_out[usize::from(survey.needs_jumps())];
    survey.is_unfinished = is_unfinished && survival > 0.5 && survey.needs_jumps();
    Weighing::Several(survey)
}

impl Survey {
    /// The modes that chains start in.
    pub(super) fn started(&self) -> Vec<usize> {
        let is_easy = |mode: &Mode| mode.weight >= EASY_WEIGHT && mode.overlap >= EASY_OVERLAP;
        let is_needed = |index: usize| {
            self.modes[index..]
                .iter()
                .map(|mode| mode.weight)
                .sum::<f64>()
                >= LEFT_OUT
        };
        (0..self.modes.len())
            .filter(|&index| is_needed(index) || is_easy(&self.modes[index]))
            .collect()
    }

    /// Whether jumps are needed only by weights that may well be errors of short pilots. Jumps that
    /// seldom work slow the whole run, so longer pilots are then the cheaper way.
    pub(super) fn may_need_no_jumps(&self) -> bool {
        let lighter = &self.modes[1..];
        let least_weight = |mode: &Mode| mode.weight * (-3.0 * mode.error).exp();
        self.needs_jumps()
            && lighter.iter().all(|mode| mode.overlap < EASY_OVERLAP)
            && lighter.iter().map(least_weight).sum::<f64>() < LEFT_OUT
    }

    /// Whether chains must move between those modes, which they need not if only the labels differ.
    pub fn needs_jumps(&self) -> bool {
        self.started()
            .into_iter()
            .any(|index| self.modes[index].family != self.modes[0].family)
    }
}
