//! One sort of a node's draws, and the quantiles and rank scores that follow from it.

use std::cell::OnceCell;

use crate::math::special::probit;

const DIGIT_BITS: u32 = 11;
const DIGITS: usize = 1 << DIGIT_BITS;
/// Below this many values, clearing the radix sort's counters costs more than it saves.
const LEAST_FOR_RADIX: usize = 256;

/// R's default (type 7) quantile of sorted values; NaN if there are none.
pub fn quantile(sorted: &[f64], probability: f64) -> f64 {
    if sorted.is_empty() {
        return f64::NAN;
    }
    let place = (sorted.len() - 1) as f64 * probability;
    interpolate(
        sorted[place.floor() as usize],
        sorted[place.ceil() as usize],
        place.fract(),
    )
}

/// Several quantiles of values in any order.
pub fn quantiles<const N: usize>(
    values: impl IntoIterator<Item = f64>,
    probabilities: [f64; N],
) -> [f64; N] {
    let mut sorted: Vec<f64> = values.into_iter().collect();
    sorted.sort_unstable_by(f64::total_cmp);
    probabilities.map(|probability| quantile(&sorted, probability))
}

pub fn interpolate(lower: f64, upper: f64, weight: f64) -> f64 {
    if lower == upper {
        lower
    } else {
        (1.0 - weight) * lower + weight * upper
    }
}

/// The index of the first value that passes `test` with the next one. Tests a block at a time.
#[inline]
fn find_pair(values: &[f64], test: impl Fn(f64, f64) -> bool) -> Option<usize> {
    const BLOCK: usize = 16;
    let mut start = 0;
    while let Some(block) = values[start..].first_chunk::<{ BLOCK + 1 }>()
        && !(0..BLOCK).fold(false, |found, index| {
            found | test(block[index], block[index + 1])
        })
    {
        start += BLOCK;
    }
    let offset = values[start..]
        .windows(2)
        .position(|pair| test(pair[0], pair[1]))?;
    Some(start + offset)
}

/// Values in increasing order, each with the index it came from. The buffers are reused.
#[derive(Default)]
pub struct Order {
    pub values: Vec<f64>,
    pub indices: Vec<u32>,
    keyed: Vec<u64>,
    spare: Vec<u64>,
}

impl Order {
    /// Sorts `values`, which hold no NaN and have the given extremes.
    ///
    /// Two radix passes order them by their place on a grid of 2²² cells, and comparisons settle
    /// the few that share a cell.
    pub fn sort(&mut self, values: &[f64], (least, greatest): (f64, f64)) {
        let cells = (DIGITS * DIGITS - 1) as f64;
        let scale = cells / (greatest - least);
        let gridded = values.len() >= LEAST_FOR_RADIX && scale.is_normal();
        self.keyed.clear();
        if gridded {
            // Adding 2⁵² rounds to an integer and leaves it in the low bits.
            let cell = |value: f64| ((value - least) * scale + 2f64.powi(52)).to_bits();
            let keyed = values.iter().enumerate();
            self.keyed
                .extend(keyed.map(|(index, &value)| cell(value) << 32 | index as u64));
            self.sort_cells();
        } else {
            self.keyed.extend(0..values.len() as u64);
        }
        self.values.clear();
        self.values
            .extend(self.keyed.iter().map(|&key| values[key as u32 as usize]));
        self.settle_shared_cells(values);
        self.indices.clear();
        self.indices
            .extend(self.keyed.iter().map(|&key| key as u32));
    }

    fn sort_cells(&mut self) {
        let digit = |key: u64, pass: u32| (key >> (32 + pass * DIGIT_BITS)) as usize % DIGITS;
        let (mut low, mut high) = ([0u32; DIGITS], [0u32; DIGITS]);
        for &key in &self.keyed {
            low[digit(key, 0)] += 1;
            high[digit(key, 1)] += 1;
        }
        let (mut low_total, mut high_total) = (0, 0);
        for (low, high) in low.iter_mut().zip(&mut high) {
            low_total += std::mem::replace(low, low_total);
            high_total += std::mem::replace(high, high_total);
        }
        let scatter = |from: &[u64], to: &mut [u64], starts: &mut [u32; DIGITS], pass| {
            for &key in from {
                let start = &mut starts[digit(key, pass)];
                to[*start as usize] = key;
                *start += 1;
            }
        };
        self.spare.resize(self.keyed.len(), 0);
        scatter(&self.keyed, &mut self.spare, &mut low, 0);
        scatter(&self.spare, &mut self.keyed, &mut high, 1);
    }

    fn settle_shared_cells(&mut self, values: &[f64]) {
        let value = |key: u64| values[key as u32 as usize];
        let mut next = 0;
        while let Some(offset) = find_pair(&self.values[next..], |a, b| b < a) {
            let at = next + offset;
            let cell = self.keyed[at] >> 32;
            let shares = |key: &&u64| **key >> 32 == cell;
            let start = at - self.keyed[..at].iter().rev().take_while(shares).count();
            next = at + self.keyed[at..].iter().take_while(shares).count();
            let keys = &mut self.keyed[start..next];
            keys.sort_unstable_by(|&a, &b| value(a).total_cmp(&value(b)));
            for (sorted, &key) in self.values[start..next].iter_mut().zip(&*keys) {
                *sorted = value(key);
            }
        }
    }

    /// Drops the values whose index is `count` or more.
    pub fn keep_first(&mut self, count: usize) {
        if count < self.indices.len() {
            let mut indices = self.indices.iter();
            self.values.retain(|_| {
                indices
                    .next()
                    .is_some_and(|&index| (index as usize) < count)
            });
            self.indices.retain(|&index| (index as usize) < count);
        }
    }

    /// Orders the distances of `from`'s values from `centre`, by merging inwards from both ends.
    pub fn fold(&mut self, from: &Order, centre: f64) {
        // The bits of non-negative floats order as the floats do, and integers select without branching.
        self.keyed.clear();
        self.keyed.extend(
            from.values
                .iter()
                .map(|value| (value - centre).abs().to_bits()),
        );
        let count = self.keyed.len();
        self.values.resize(count, 0.0);
        self.indices.resize(count, 0);
        let (mut left, mut right) = (0, count.saturating_sub(1));
        for (value, index) in self.values.iter_mut().zip(&mut self.indices).rev() {
            let take_left = self.keyed[left] > self.keyed[right];
            let taken = std::hint::select_unpredictable(take_left, left, right);
            *value = f64::from_bits(self.keyed[taken]);
            *index = from.indices[taken];
            left += usize::from(take_left);
            right = right.wrapping_sub(usize::from(!take_left));
        }
    }
}

/// Blom's normal scores for the ranks of a fixed number of draws, shared by all nodes.
pub struct NormalScores {
    whole: Vec<f64>,
    /// For ranks halfway between whole ones, which only ties have.
    halves: OnceCell<Vec<f64>>,
}

impl NormalScores {
    pub fn new(count: usize) -> Self {
        Self {
            whole: Self::table(count, count, 1.0),
            halves: OnceCell::new(),
        }
    }

    fn table(count: usize, entries: usize, first_rank: f64) -> Vec<f64> {
        let mut scores = vec![0.0; entries];
        for index in 0..entries / 2 {
            scores[index] = probit((index as f64 + first_rank - 0.375) / (count as f64 + 0.25));
            scores[entries - 1 - index] = -scores[index];
        }
        scores
    }

    /// Writes each draw's score at the draw's index. Ties share the score of their mean rank.
    pub fn assign(&self, order: &Order, out: &mut [f64]) {
        for (&index, &score) in order.indices.iter().zip(&self.whole) {
            out[index as usize] = score;
        }
        let (values, count) = (&order.values, self.whole.len());
        let mut next = 0;
        while let Some(offset) = find_pair(&values[next..], |a, b| a == b) {
            let first = next + offset;
            next = first
                + values[first..]
                    .iter()
                    .take_while(|&&v| v == values[first])
                    .count();
            let table = match (next - first) % 2 {
                1 => &self.whole,
                _ => self
                    .halves
                    .get_or_init(|| Self::table(count, count - 1, 1.5)),
            };
            let score = table[(first + next - 1) / 2];
            order.indices[first..next]
                .iter()
                .for_each(|&index| out[index as usize] = score);
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};

    use super::*;
    use crate::posterior::sums::extremes;

    #[test]
    fn sorting_and_folding_agree_with_a_comparison_sort() {
        let shapes: [fn(f64) -> f64; 6] = [
            |u| u,
            |u| (u * 4.0).floor(),
            |u| (600.0 * (u - 0.5)).exp(),
            |u| if u < 0.01 { f64::INFINITY } else { u },
            |u| (u - 0.5) * 2.0 * f64::MAX,
            |u| 1e9 + u * 1e-6,
        ];
        let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
        let (mut order, mut folded) = (Order::default(), Order::default());
        for shape in shapes {
            for count in [1, 2, 7, 256, 3001] {
                let values: Vec<f64> = (0..count).map(|_| shape(rng.random())).collect();
                let mut expected = values.clone();
                expected.sort_by(f64::total_cmp);
                order.sort(&values, extremes(&values));
                assert_eq!(order.values, expected);
                assert!(
                    order
                        .indices
                        .iter()
                        .zip(&expected)
                        .all(|(&i, &v)| values[i as usize] == v)
                );

                let centre = expected[count / 3];
                expected
                    .iter_mut()
                    .for_each(|value| *value = (*value - centre).abs());
                expected.sort_by(f64::total_cmp);
                folded.fold(&order, centre);
                assert_eq!(folded.values, expected);
                folded.indices.sort_unstable();
                assert!(folded.indices.iter().copied().eq(0..count as u32));
            }
        }
    }
}
