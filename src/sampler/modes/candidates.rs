//! Picks out the peaks that may be modes of their own, and tells which are only swapped labels.

use indexmap::IndexMap;

use crate::graph::Model;
use crate::sampler::joint;
use crate::sampler::start::{Gauge, Peak, has_valley};
use crate::text::NodeName;

/// Laplace's approximation is trusted to rule out a peak that is lighter than the best by e to this power.
const WINDOW: f64 = 13.0;
/// A peak this much higher than another of like mass is a spike, which chains seldom enter or leave.
const LEAST_SPIKE: f64 = 5.0;

#[derive(Clone)]
pub struct Candidate {
    pub peak: Peak,
    pub point: Vec<f64>,
    height: f64,
    /// Candidates that differ only by their labels share this number.
    pub family: usize,
}

/// `peaks` and the result have the heaviest first.
pub fn candidates(model: &Model, gauge: &mut Gauge, peaks: Vec<Peak>) -> Vec<Candidate> {
    let least = peaks.first().map_or(0.0, |best| best.ln_mass - WINDOW);
    let mut kept: Vec<Candidate> = Vec::new();
    for peak in peaks.into_iter().filter(|peak| peak.ln_mass >= least) {
        let point = gauge.point_of(&peak.memory);
        let mut candidate = Candidate {
            height: gauge.height(&point),
            point,
            peak,
            family: kept.len(),
        };
        if kept.iter().all(|known| are_apart(gauge, known, &candidate)) {
            let twin = kept
                .iter()
                .find(|known| relabels(model, gauge, known, &candidate));
            candidate.family = twin.map_or(candidate.family, |twin| twin.family);
            kept.push(candidate);
        }
    }
    kept
}

fn are_apart(gauge: &mut Gauge, one: &Candidate, other: &Candidate) -> bool {
    let (low, high) = if one.height < other.height {
        (one, other)
    } else {
        (other, one)
    };
    high.height > low.height + LEAST_SPIKE && low.peak.ln_mass > high.peak.ln_mass - WINDOW / 2.0
        || has_valley([&low.point, &high.point], |point| gauge.height(point))
}

/// Whether two peaks are equally high or heavy, and some array differs between them only in order.
fn relabels(model: &Model, gauge: &Gauge, one: &Candidate, other: &Candidate) -> bool {
    let slack = 0.1 + 0.01 * one.point.len() as f64;
    if (one.height - other.height)
        .abs()
        .min((one.peak.ln_mass - other.peak.ln_mass).abs())
        > slack
    {
        return false;
    }
    let mut arrays = IndexMap::<&str, Vec<usize>>::new();
    for &node in &gauge.surface.target.nodes {
        arrays
            .entry(NodeName::parse(model.array_name(node)).stem())
            .or_default()
            .extend(joint::unknowns(model, node));
    }
    let distance = |[ones, others]: &[Vec<f64>; 2]| {
        ones.iter()
            .zip(others)
            .map(|(a, b)| (a - b).abs())
            .sum::<f64>()
    };
    arrays.values().any(|inputs| {
        let mut values = [one, other].map(|candidate| {
            inputs
                .iter()
                .map(|&input| candidate.peak.memory[input])
                .collect::<Vec<f64>>()
        });
        let unsorted = distance(&values);
        values
            .iter_mut()
            .for_each(|values| values.sort_by(f64::total_cmp));
        distance(&values) < 0.1 * unsorted
    })
}
