//! Measures how fast a run moves, from a few hundred states of some watched inputs.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use crate::expression::Domain;
use crate::graph::Model;
use crate::sampler::joint::{self, Joint, Role};

/// At most this many elements of each statement are watched, and this many in all.
const WATCHED_PER_STATEMENT: usize = 10;
const MOST_WATCHED: usize = 200;
/// A record with fewer effective rows than this may only be drifting.
const LEAST_EFFECTIVE: f64 = 8.0;
/// p(1 − p), where p is the share of the rows in which a flag has its rarer value.
const RARE: f64 = 0.04;
/// Autocorrelations are summed until one is under this.
const NEGLIGIBLE: f64 = 0.12;

pub struct Watched {
    pub input: usize,
    domain: Domain,
    is_in_vector: bool,
}

impl Watched {
    /// Whether a chain that mixes well may keep this value: a whole number, a limit that draws round
    /// to, or a vector's structural zero.
    fn may_rest_at(&self, value: f64) -> bool {
        self.domain.discrete
            || value <= self.domain.lower
            || value >= self.domain.upper.next_down()
            || self.is_in_vector && value == 0.0
    }
}

/// Some inputs of every statement that is sampled or summed out, discrete ones too.
pub fn watched(model: &Model, joint: &Joint) -> Vec<Watched> {
    let mut statements = IndexMap::<u32, Vec<(usize, usize)>>::new();
    for node in (0..model.nodes.len())
        .filter(|&node| matches!(joint.roles[node], Role::Sampled | Role::Summed))
    {
        statements
            .entry(model.form(node).statement)
            .or_default()
            .extend(joint::unknowns(model, node).map(|input| (node, input)));
    }
    let each = (MOST_WATCHED / statements.len().max(1)).clamp(1, WATCHED_PER_STATEMENT);
    statements
        .values()
        .flat_map(|inputs| inputs.iter().copied().step_by(inputs.len().div_ceil(each)))
        .map(|(node, input)| Watched {
            input,
            domain: joint.domains[input],
            is_in_vector: model.form(node).length > 1,
        })
        .collect()
}

/// States of the watched inputs, and what it took to make them.
#[derive(Default, Clone, Serialize, Deserialize)]
pub struct Record {
    /// Row by row. An input that is summed out is NaN.
    values: Vec<f64>,
    pub rows: usize,
    pub work: f64,
    pub sweeps: f64,
    pub divergences: f64,
    /// The sweeps whose trajectory was cut short.
    pub saturated: f64,
}

impl Record {
    pub fn push(&mut self, row: impl Iterator<Item = f64>) {
        self.values.extend(row);
        self.rows += 1;
    }

    fn column(&self, index: usize) -> impl Iterator<Item = f64> {
        self.values
            .iter()
            .copied()
            .skip(index)
            .step_by((self.values.len() / self.rows.max(1)).max(1))
    }

    /// Each input's autocorrelation time in rows; NaN if it is summed out or all but certain.
    pub fn times(&self, watched: &[Watched]) -> Vec<f64> {
        self.times_among(watched, &[])
    }

    /// The same, with values counted by their ranks among those of the `others` that mixed. A run that
    /// stays in a corner of what they have seen is then slow, however busy it is there.
    pub fn times_among(&self, watched: &[Watched], others: &[(Self, Vec<f64>)]) -> Vec<f64> {
        let time = |index: usize| {
            if self.column(index).any(f64::is_nan) {
                return f64::NAN;
            }
            let mixed = others.iter().filter(|(other, times)| {
                !std::ptr::eq(other, self) && times[index] < other.rows as f64 / LEAST_EFFECTIVE
            });
            // The rows of the others are numbered after its own.
            let values = self
                .column(index)
                .chain(mixed.flat_map(|other| other.0.column(index)));
            let mut all: Vec<(f64, usize)> = values.zip(0..).collect();
            all.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
            let (mut ranks, mut below, mut ties) = (vec![0.0; all.len()], 0.0, 0.0);
            for same in all.chunk_by(|a, b| a.0 == b.0) {
                let count = same.len() as f64;
                same.iter()
                    .for_each(|&(_, row)| ranks[row] = 2.0 * below + count);
                (below, ties) = (below + count, ties + count.powi(3));
            }
            // Ties take from the variance of the ranks.
            let variance = (below.powi(3) - ties) / (3.0 * below);
            // A value that is all but certain says nothing of the speed. Any other that stays is frozen.
            if variance < RARE * (all.len() as f64).powi(2)
                && watched[index].may_rest_at(all[all.len() / 2].0)
            {
                f64::NAN
            } else {
                let own = &ranks[..self.rows];
                autocorrelation_time(own, variance).max(drift_time(own, variance))
            }
        };
        (0..self.values.len() / self.rows.max(1))
            .map(time)
            .collect()
    }
}

/// From the variogram, which needs no mean. Past the last lag, the correlation decays geometrically.
fn autocorrelation_time(values: &[f64], variance: f64) -> f64 {
    let (mut time, last) = (1.0, values.len() / 4);
    for lag in 1..=last {
        let squares: f64 = values
            .iter()
            .zip(&values[lag..])
            .map(|(a, b)| (a - b) * (a - b))
            .sum();
        let correlation =
            (1.0 - squares / (2.0 * variance * (values.len() - lag) as f64)).min(0.999);
        if correlation < NEGLIGIBLE {
            break;
        }
        time += 2.0
            * correlation
            * if lag == last {
                1.0 - lag as f64 / correlation.ln()
            } else {
                1.0
            };
    }
    time
}

/// From the means of batches, which show a slow movement that is too small for any one correlation to.
/// It is halved, since the greatest of many such figures is taken.
fn drift_time(values: &[f64], variance: f64) -> f64 {
    const BATCHES: usize = 10;
    let mean = |values: &[f64]| values.iter().sum::<f64>() / values.len() as f64;
    let length = values.len() / BATCHES;
    if length == 0 {
        return 1.0;
    }
    let means: Vec<f64> = values.chunks_exact(length).map(mean).collect();
    let centre = mean(&means);
    let squares: f64 = means.iter().map(|mean| (mean - centre).powi(2)).sum();
    0.5 * length as f64 * squares / ((means.len() - 1) as f64 * variance)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn time(domain: Domain, value: impl Fn(usize) -> f64) -> f64 {
        let mut record = Record::default();
        (0..200).for_each(|row| record.push([value(row)].into_iter()));
        record.times(&[Watched {
            input: 0,
            domain,
            is_in_vector: false,
        }])[0]
    }

    #[test]
    fn a_small_slow_movement_is_seen_under_quick_ones() {
        let quick = |row: usize| (row as f64 * 0.618_034).fract();
        assert!(time(Domain::REAL, quick) < 1.2);
        assert!(time(Domain::REAL, |row| quick(row) + 0.3 * f64::from(row > 100)) > 2.0);
    }

    #[test]
    fn a_real_that_stays_is_slow_and_a_count_that_stays_is_certain() {
        let moves_once = |row: usize| f64::from(row > 196);
        assert!(time(Domain::REAL, |_| 0.0) > 200.0);
        assert!(time(Domain::REAL, moves_once) > 9.0);
        assert!(time(Domain::INTEGER, |_| 0.0).is_nan());
        assert!(time(Domain::INTEGER, moves_once).is_nan());
        assert!(time(Domain::between(0.0, 1.0), |_| 1f64.next_down()).is_nan());
    }
}
