//! Effective sample size from autocovariances, computing only the lags that Geyer's rule asks for.
//!
//! The estimator is that of Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021), as R's
//! `posterior` package has it.

use realfft::RealFftPlanner;
use realfft::num_complex::Complex;

use super::sums::{centre_chains, dot, variance, vectorised};

/// Past these lags, one Fourier transform is cheaper than going on lag by lag.
const DIRECT_LAGS: usize = 256;
const DIRECT_BIT_LAGS: usize = 1024;

/// An effective sample size.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Ess {
    /// The usual figure, which falls when the chains disagree.
    pub pooled: f64,
    /// What the figure would be if the chains' means agreed.
    pub within: f64,
}

impl Ess {
    pub const UNDEFINED: Self = Self {
        pooled: f64::NAN,
        within: f64::NAN,
    };

    /// The lesser of two, undefined if either is.
    pub fn least(self, other: Self) -> Self {
        if self.pooled.is_nan() || other.pooled.is_nan() {
            return Self::UNDEFINED;
        }
        Self {
            pooled: self.pooled.min(other.pooled),
            within: self.within.min(other.within),
        }
    }
}

/// Reusable buffers for the autocovariances of several chains of equal length.
#[derive(Default)]
pub struct Autocovariance {
    /// The mean over chains of the autocovariance, at the lags computed so far.
    lags: Vec<f64>,
    means: Vec<f64>,
    bits: Vec<u64>,
    unpacked: Vec<f64>,
    fourier: Fourier,
}

impl Autocovariance {
    /// The ESS of chains of `length` values, laid end to end. Centres each chain in place.
    pub fn ess(&mut self, series: &mut [f64], length: usize) -> Ess {
        centre_chains(series, length, &mut self.means);
        self.lags.clear();
        let Self {
            lags,
            means,
            fourier,
            ..
        } = self;
        both_sizes(means, length, &mut |lag| {
            // Correlation that is still this high at lag 32 will outlast the direct lags.
            let slow = lags
                .get(32)
                .is_some_and(|&covariance| covariance > 0.6 * lags[0]);
            if lag >= lags.len() && (slow || lag >= DIRECT_LAGS) {
                fourier.all_lags(series, length, lags);
            }
            while lags.len() <= lag {
                let shift = lags.len();
                let chains = series.chunks_exact(length);
                let total: f64 = chains
                    .map(|chain| dot(&chain[shift..], &chain[..length - shift]))
                    .sum();
                lags.push(total / series.len() as f64);
            }
            lags[lag]
        })
    }

    /// The ESS of the indicator that is 1 at the indices `ones`, in chains laid end to end.
    pub fn indicator_ess(&mut self, ones: &[u32], chains: usize, length: usize) -> Ess {
        // A spare word after each chain lets a shifted read run past its end.
        let words = length.div_ceil(64) + 1;
        self.bits.clear();
        self.bits.resize(chains * words, 0);
        for &index in ones {
            let (chain, draw) = (index / length as u32, index % length as u32);
            self.bits[chain as usize * words + draw as usize / 64] |= 1 << (draw % 64);
        }
        let Self {
            lags,
            means,
            bits,
            unpacked,
            fourier,
        } = self;
        means.clear();
        means.extend(
            bits.chunks_exact(words)
                .map(|chain| lagged_pairs(chain, 0) / length as f64),
        );
        lags.clear();
        let bit = |chain: &[u64], draw: usize| (chain[draw / 64] >> (draw % 64) & 1) as f64;
        // Σ (xᵢ − p)(xᵢ₊ₜ − p) = pairs(t) − (n + t) p² + p × (ones among the first t and the last t).
        let mut ends = 0.0;
        both_sizes(means, length, &mut |lag| {
            if lag >= lags.len() && lag >= DIRECT_BIT_LAGS {
                unpacked.clear();
                for (chain, mean) in bits.chunks_exact(words).zip(means.iter()) {
                    unpacked.extend((0..length).map(|draw| bit(chain, draw) - mean));
                }
                fourier.all_lags(unpacked, length, lags);
            }
            while lags.len() <= lag {
                let shift = lags.len();
                let mut total = ends;
                for (chain, mean) in bits.chunks_exact(words).zip(means.iter()) {
                    total += lagged_pairs(chain, shift) - (length + shift) as f64 * mean * mean;
                    ends += mean * (bit(chain, shift) + bit(chain, length - 1 - shift));
                }
                lags.push(total / (chains * length) as f64);
            }
            lags[lag]
        })
    }

    /// The split R-hat of the series last given to [`Self::ess`].
    pub fn rhat(&self, length: usize) -> f64 {
        self.lags
            .first()
            .map_or(f64::NAN, |&spread| rhat(&self.means, spread, length))
    }

    /// The chain means of the series last given to [`Self::ess`].
    pub fn means(&self) -> &[f64] {
        &self.means
    }

    /// The variance, within and between chains, of the series last given to [`Self::ess`].
    pub fn variances(&self) -> (f64, f64) {
        (
            self.lags.first().copied().unwrap_or(f64::NAN),
            variance(&self.means),
        )
    }

    /// One chain's autocorrelation at lags 0 to `most`.
    pub fn autocorrelation(&mut self, chain: &[f64], most: usize) -> Vec<f64> {
        self.unpacked.clear();
        self.unpacked.extend_from_slice(chain);
        centre_chains(&mut self.unpacked, chain.len().max(1), &mut self.means);
        let centred = &self.unpacked;
        let spread = dot(centred, centred);
        let lagged = |lag: usize| dot(&centred[lag..], &centred[..centred.len() - lag]) / spread;
        (0..centred.len().min(most + 1)).map(lagged).collect()
    }
}

/// R-hat from the chains' means and their mean variance with divisor `length`.
pub fn rhat(means: &[f64], spread: f64, length: usize) -> f64 {
    let shrink = (length as f64 - 1.0) / length as f64;
    (shrink * (1.0 + variance(means) / spread)).sqrt()
}

/// How many ones have another one `lag` places later.
fn lagged_pairs(bits: &[u64], lag: usize) -> f64 {
    vectorised(
        #[inline(always)]
        || count_pairs(bits, lag),
    )
}

#[inline(always)]
fn count_pairs(bits: &[u64], lag: usize) -> f64 {
    let (skip, shift) = (lag / 64, lag % 64);
    let shifted = bits[skip..].iter().zip(&bits[skip + 1..]);
    let shifted = shifted.map(|(&low, &high)| low >> shift | high << 1 << (63 - shift));
    bits.iter()
        .zip(shifted)
        .map(|(&a, b)| u64::from((a & b).count_ones()))
        .sum::<u64>() as f64
}

fn both_sizes(means: &[f64], length: usize, lag: &mut dyn FnMut(usize) -> f64) -> Ess {
    let spread = lag(0);
    let between = if means.len() > 1 {
        variance(means)
    } else {
        0.0
    };
    let total = spread + between;
    if length < 3 || !total.is_normal() {
        return Ess::UNDEFINED;
    }
    let count = (means.len() * length) as f64;
    let unbiased = spread * length as f64 / (length as f64 - 1.0);
    let mut size = |total: f64| {
        let time = integrated_time(length, |at| 1.0 - (unbiased - lag(at)) / total);
        count / time.max(1.0 / count.log10())
    };
    let pooled = size(total);
    Ess {
        pooled,
        within: if spread > 0.0 { size(spread) } else { pooled },
    }
}

/// Geyer's initial monotone sequence estimate of the integrated autocorrelation time.
fn integrated_time(length: usize, mut correlation: impl FnMut(usize) -> f64) -> f64 {
    let (mut lag, mut even, mut pair) = (0, 1.0, 1.0 + correlation(1));
    let (mut total, mut least_pair) = (0.0, f64::INFINITY);
    while lag + 5 < length && pair > 0.0 {
        least_pair = least_pair.min(pair);
        total += least_pair;
        lag += 2;
        even = correlation(lag);
        pair = even + correlation(lag + 1);
    }
    if lag == 0 {
        // No pair could be summed. This is the value that `posterior` and `loo` give.
        return 2.0;
    }
    2.0 * total - 1.0 + if pair >= 0.0 { even } else { even.max(0.0) }
}

#[derive(Default)]
struct Fourier {
    planner: Option<RealFftPlanner<f64>>,
    padded: Vec<f64>,
    spectrum: Vec<Complex<f64>>,
    power: Vec<Complex<f64>>,
    scratch: Vec<Complex<f64>>,
}

impl Fourier {
    /// The mean autocovariance of centred chains at every lag, from their summed power spectra.
    fn all_lags(&mut self, series: &[f64], length: usize, lags: &mut Vec<f64>) {
        let power_of_two = (2 * length).next_power_of_two();
        let sizes = [power_of_two / 8 * 5, power_of_two / 4 * 3];
        let size = sizes
            .into_iter()
            .find(|&size| size >= 2 * length)
            .unwrap_or(power_of_two);
        let planner = self.planner.get_or_insert_with(RealFftPlanner::new);
        let (forward, inverse) = (
            planner.plan_fft_forward(size),
            planner.plan_fft_inverse(size),
        );
        let zero = Complex::default();
        self.scratch.resize(
            forward.get_scratch_len().max(inverse.get_scratch_len()),
            zero,
        );
        self.spectrum.resize(size / 2 + 1, zero);
        self.power.clear();
        self.power.resize(size / 2 + 1, zero);
        for chain in series.chunks_exact(length) {
            self.padded.clear();
            self.padded.extend_from_slice(chain);
            self.padded.resize(size, 0.0);
            forward
                .process_with_scratch(&mut self.padded, &mut self.spectrum, &mut self.scratch)
                .expect("the buffers fit the plan");
            for (power, term) in self.power.iter_mut().zip(&self.spectrum) {
                power.re += term.norm_sqr();
            }
        }
        inverse
            .process_with_scratch(&mut self.power, &mut self.padded, &mut self.scratch)
            .expect("the buffers fit the plan, and a power spectrum is real");
        let scale = 1.0 / (size as f64 * series.len() as f64);
        lags.clear();
        lags.extend(self.padded[..length].iter().map(|value| value * scale));
    }
}
