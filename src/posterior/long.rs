//! The summary of one node with too many draws to hold, in two passes and bounded memory.
//!
//! The mean, standard deviation and quantiles are exact. Ranks are read off a pilot sample, and
//! autocorrelations come from the means of short batches, which changes R-hat and ESS by less
//! than their own sampling error.

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::autocovariance::{Autocovariance, Ess, rhat};
use super::draws::{Draws, for_each_block};
use super::node::{Mixing, NodeSummary, drift, scatter};
use super::order::{interpolate, quantile};
use super::sums::{extremes, mean, squares_about};
use crate::diagnostic::Result;
use crate::math::special::probit;

/// The size of the pilot sample, and the number of batch means.
const KEPT: usize = 1 << 18;
const RANK_LEVELS: usize = 512;
/// How far either side of a probability its quantile is sought: over five standard errors of the pilot.
const BRACKET: f64 = 0.005;

pub fn summarise(draws: &dyn Draws, node: usize) -> Result<NodeSummary> {
    let Pilot {
        count,
        mean,
        squares,
        least,
        greatest,
        not_a_number,
        sample,
    } = Pilot::read(draws, node)?;
    if not_a_number {
        return Ok(NodeSummary::NOT_A_NUMBER);
    }
    if least == greatest {
        return Ok(NodeSummary::constant(least));
    }
    let [q05, median, q95] = [0.05, 0.5, 0.95].map(|p| quantile(&sample, p));
    let mut distances: Vec<f64> = sample.iter().map(|value| (value - median).abs()).collect();
    distances.sort_unstable_by(f64::total_cmp);
    let (scores, folded_scores) = (RankScores::new(&sample), RankScores::new(&distances));
    let mut brackets = [0.025, 0.5, 0.975].map(|p| Bracket::new(&sample, p));

    let (length, halves) = (draws.length(), 2 * draws.chains());
    let half = length / 2;
    let batch = (halves * half).div_ceil(KEPT).min(half / 8).max(1);
    let mut series: [Batched; 5] = std::array::from_fn(|_| Batched::new(batch, half));
    let mut terms = Vec::new();
    for chain in 0..draws.chains() {
        let stretches = [
            (0..half, true),
            (half..length - half, false),
            (length - half..length, true),
        ];
        for (range, in_half) in stretches {
            for_each_block(draws, node, chain, range, &mut |_, block| {
                brackets.iter_mut().for_each(|bracket| bracket.add(block));
                if in_half {
                    let [raw, bulk, folded, lower, upper] = &mut series;
                    raw.add(block, &mut terms, |value| value - mean);
                    bulk.add(block, &mut terms, |value| scores.get(value));
                    folded.add(block, &mut terms, |value| {
                        folded_scores.get((value - median).abs())
                    });
                    lower.add(block, &mut terms, |value| f64::from(value <= q05));
                    upper.add(block, &mut terms, |value| f64::from(value > q95));
                }
            })?;
        }
    }

    let mut autocovariance = Autocovariance::default();
    let [
        (raw, ..),
        (bulk, bulk_rhat, bulk_drift),
        (folded, folded_rhat, folded_drift),
        (lower, ..),
        (upper, ..),
    ] = series.map(|series| series.finish(&mut autocovariance));
    let [q025, q50, q975] = brackets.map(|bracket| bracket.quantile(count, &sample));
    let (sd, tail) = ((squares / (count as f64 - 1.0)).sqrt(), lower.least(upper));
    Ok(NodeSummary {
        mean,
        sd,
        q025,
        q50,
        q975,
        mcse_mean: sd / raw.pooled.sqrt(),
        ess_bulk: bulk.pooled,
        ess_tail: tail.pooled,
        rhat: bulk_rhat.max(folded_rhat),
        mixing: Mixing {
            ess_within: bulk.within.min(tail.within),
            scatter: scatter(bulk_rhat, bulk.within, halves, half).max(scatter(
                folded_rhat,
                folded.within,
                halves,
                half,
            )),
            drift: if folded_rhat > bulk_rhat {
                folded_drift
            } else {
                bulk_drift
            },
            not_finite: least.is_infinite() || greatest.is_infinite(),
            excused: false,
        },
    })
}

/// The first pass: moments, extremes and a sorted sample.
#[derive(Default)]
struct Pilot {
    count: usize,
    mean: f64,
    squares: f64,
    least: f64,
    greatest: f64,
    not_a_number: bool,
    sample: Vec<f64>,
}

impl Pilot {
    fn read(draws: &dyn Draws, node: usize) -> Result<Self> {
        let mut pilot = Self {
            least: f64::INFINITY,
            greatest: f64::NEG_INFINITY,
            ..Self::default()
        };
        let stride = (draws.chains() * draws.length()).div_ceil(KEPT);
        // A random draw from each stride cannot fall in step with a periodic chain.
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(0);
        for chain in 0..draws.chains() {
            for_each_block(draws, node, chain, 0..draws.length(), &mut |_, block| {
                pilot.add(block);
                let picks = block
                    .chunks(stride)
                    .map(|chunk| chunk[rng.random_range(0..chunk.len())]);
                pilot.sample.extend(picks);
            })?;
        }
        pilot.sample.sort_unstable_by(f64::total_cmp);
        Ok(pilot)
    }

    /// Merges a block's moments by the pairwise rule of Chan, Golub and LeVeque.
    fn add(&mut self, block: &[f64]) {
        let (centre, (least, greatest)) = (mean(block), extremes(block));
        let (shift, before) = (centre - self.mean, self.count as f64);
        self.count += block.len();
        let share = block.len() as f64 / self.count as f64;
        self.mean += shift * share;
        self.squares += squares_about(block, centre) + shift * shift * before * share;
        (self.least, self.greatest) = (self.least.min(least), self.greatest.max(greatest));
        self.not_a_number |= centre.is_nan() && block.iter().any(|value| value.is_nan());
    }
}

/// Normal scores as a step function of the value.
struct RankScores {
    knots: Vec<f64>,
    scores: Vec<f64>,
}

impl RankScores {
    fn new(sorted: &[f64]) -> Self {
        let mut knots: Vec<f64> = sorted
            .iter()
            .step_by(sorted.len().div_ceil(RANK_LEVELS))
            .copied()
            .collect();
        knots.dedup();
        let count = sorted.len();
        let mut ranks = vec![0];
        ranks.extend(
            knots
                .iter()
                .map(|knot| sorted.partition_point(|value| value <= knot)),
        );
        ranks.push(count);
        let score = |pair: &[usize]| {
            probit(((pair[0] + pair[1]) as f64 / 2.0 + 0.125) / (count as f64 + 0.25))
        };
        Self {
            scores: ranks.windows(2).map(score).collect(),
            knots,
        }
    }

    fn get(&self, value: f64) -> f64 {
        self.scores[self.knots.partition_point(|&knot| knot < value)]
    }
}

/// Collects the draws near one quantile, and counts those below.
struct Bracket {
    probability: f64,
    lower: f64,
    upper: f64,
    up_to_lower: usize,
    inside: Vec<f64>,
}

impl Bracket {
    fn new(sample: &[f64], probability: f64) -> Self {
        let [lower, upper] = [-BRACKET, BRACKET].map(|side| quantile(sample, probability + side));
        Self {
            probability,
            lower,
            upper,
            up_to_lower: 0,
            inside: Vec::new(),
        }
    }

    fn add(&mut self, block: &[f64]) {
        self.up_to_lower += block.iter().filter(|&&value| value <= self.lower).count();
        self.inside.extend(
            block
                .iter()
                .filter(|&&value| (value > self.lower) & (value < self.upper)),
        );
    }

    fn quantile(mut self, count: usize, sample: &[f64]) -> f64 {
        if self.lower == self.upper {
            return quantile(sample, self.probability);
        }
        self.inside.sort_unstable_by(f64::total_cmp);
        let at = |rank: f64| match (rank as usize).checked_sub(self.up_to_lower) {
            None => self.lower,
            Some(index) => self.inside.get(index).copied().unwrap_or(self.upper),
        };
        let place = (count - 1) as f64 * self.probability;
        interpolate(at(place.floor()), at(place.ceil()), place.fract())
    }
}

/// A function of the draws, reduced to batch means. Each half-chain's last part batch is dropped.
struct Batched {
    batch: usize,
    half: usize,
    means: Vec<f64>,
    squares: f64,
    /// The place in the half-chain, and the sum and sum of squares of the open batch.
    open: (usize, f64, f64),
}

impl Batched {
    fn new(batch: usize, half: usize) -> Self {
        Self {
            batch,
            half,
            means: Vec::new(),
            squares: 0.0,
            open: (0, 0.0, 0.0),
        }
    }

    fn add(&mut self, block: &[f64], terms: &mut Vec<f64>, term: impl Fn(f64) -> f64) {
        terms.clear();
        terms.extend(block.iter().map(|&value| term(value)));
        let mut rest = &terms[..];
        while !rest.is_empty() {
            let (place, sum, squares) = &mut self.open;
            let taken;
            (taken, rest) = rest.split_at((self.batch - *place % self.batch).min(rest.len()));
            *place += taken.len();
            *sum += mean(taken) * taken.len() as f64;
            *squares += squares_about(taken, 0.0);
            if *place % self.batch == 0 {
                self.means.push(*sum / self.batch as f64);
                self.squares += *squares / self.batch as f64;
                (*sum, *squares) = (0.0, 0.0);
            }
            if *place == self.half {
                self.open = (0, 0.0, 0.0);
            }
        }
    }

    /// The ESS, R-hat and drift. Draws and batch means estimate the mean equally well, which links their sizes.
    fn finish(mut self, autocovariance: &mut Autocovariance) -> (Ess, f64, f64) {
        let batches = self.half / self.batch;
        if batches < 2 || self.means.iter().all(|&value| value == self.means[0]) {
            return (Ess::UNDEFINED, f64::NAN, f64::NAN);
        }
        let chain_means: Vec<f64> = self.means.chunks_exact(batches).map(mean).collect();
        let spread = self.squares / self.means.len() as f64
            - squares_about(&chain_means, 0.0) / chain_means.len() as f64;
        let spread = spread.max(0.0);
        let ess = autocovariance.ess(&mut self.means, batches);
        let (batch_spread, between) = autocovariance.variances();
        let pooled = ess.pooled * (spread + between) / (batch_spread + between);
        let within = if batch_spread > 0.0 {
            ess.within * spread / batch_spread
        } else {
            pooled
        };
        (
            Ess { pooled, within },
            rhat(&chain_means, spread, self.half),
            drift(&chain_means),
        )
    }
}
