//! The sums themselves: from the leaves of each tree to its root, and back for the marginals.
//!
//! Counts run up to a ceiling, which rises until what it and underflow may have cut off is under
//! rounding. If no table is enough, the result is NaN, which NUTS reports as a divergence.

use std::sync::Arc;

use rand::SeedableRng;

use super::table::{Cells, GREATEST_SIDE, Table};
use crate::distribution::random::category;
use crate::expression::{Routine, spend};
use crate::math::Rng;
use crate::math::linear_algebra::add_scaled;
use crate::math::vector::dot;

const NEGLIGIBLE: f64 = 1e-16;
/// The most that a message can lose to underflow, for each unit of its table's greatest cell.
const UNDERFLOW: f64 = 2e-300;
/// A parent's value with this probability may lie before its peak.
const SUBSTANTIAL: f64 = 1e-6;
/// How far above the greatest count that the data demand the first ceiling is.
const FIRST_MARGIN: usize = 14;

pub struct State {
    /// Of its slope among the arguments.
    pub place: usize,
    pub own: Arc<Table>,
    pub link: Option<Link>,
}

pub struct Link {
    /// An earlier state of the tree.
    pub parent: usize,
    /// The place of the count that is summed within the link.
    pub middle: Option<usize>,
    /// Over the parent, the state and the middle.
    pub table: Arc<Table>,
}

pub struct Forest {
    /// Each with the least value of each state.
    trees: Vec<(Vec<State>, Vec<usize>)>,
    counts: usize,
}

/// A link with its middle summed out: the sums of its weights, and of those times the middle.
struct Transition {
    key: (*const Table, u64),
    side: usize,
    sums: [Vec<f64>; 2],
    /// exp(slope · middle) over the greatest such, whose logarithm follows.
    powers: Vec<f64>,
    ln_scale: f64,
}

/// One tree at one ceiling. Each array has a row for each state.
#[derive(Default)]
struct Pass {
    side: usize,
    /// The weight of a state's values with all that descends from it, and what that tells its parent.
    beliefs: Vec<f64>,
    messages: Vec<f64>,
    marginals: Vec<f64>,
    transition: Option<Transition>,
    work: f64,
}

/// Replaces logarithms by their exponentials over the greatest, whose logarithm it returns.
fn exponentiate(cells: &mut [f64]) -> f64 {
    let most = cells.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    cells.iter_mut().for_each(|cell| {
        *cell = if *cell > most - 700.0 {
            (*cell - most).exp()
        } else {
            0.0
        }
    });
    most
}

/// A link's weights, row by row for the parent, with their stride and log scale; and with a middle, the weights times it.
fn weights<'a>(
    link: &'a Link,
    slopes: &[f64],
    side: usize,
    kept: &'a mut Option<Transition>,
    work: &mut f64,
) -> (&'a [f64], usize, f64, &'a [f64]) {
    let &Cells {
        values: ref cells,
        side: stride,
        ..
    } = link.table.cells(side);
    let Some(slope) = link.middle.map(|middle| slopes[middle]) else {
        return (cells, stride, 0.0, &[]);
    };
    let key = (Arc::as_ptr(&link.table), slope.to_bits());
    kept.take_if(|kept| kept.key != key || kept.side < side);
    let kept = kept.get_or_insert_with(|| {
        let mut powers: Vec<f64> = (0..side).map(|middle| slope * middle as f64).collect();
        let ln_scale = exponentiate(&mut powers);
        let moments: Vec<f64> = powers
            .iter()
            .zip(0..)
            .map(|(power, middle)| power * f64::from(middle))
            .collect();
        let sums = [&powers, &moments].map(|by| {
            (0..side * side)
                .map(|cell| {
                    dot(
                        &cells[(cell / side * stride + cell % side) * stride..][..side],
                        by,
                    )
                })
                .collect()
        });
        *work += (side * side) as f64 * (12.0 + 0.5 * side as f64);
        Transition {
            key,
            side,
            sums,
            powers,
            ln_scale,
        }
    });
    (&kept.sums[0], kept.side, kept.ln_scale, &kept.sums[1])
}

impl Link {
    /// Each message is raised by this, so that underflow never hides a value of the parent.
    fn floor(&self, side: usize) -> f64 {
        UNDERFLOW * self.table.cells(side).greatest
    }
}

impl Pass {
    /// The log of the tree's sum.
    fn gather(&mut self, states: &[State], least: &[usize], slopes: &[f64]) -> f64 {
        let (side, mut ln_sum) = (self.side, 0.0);
        [&mut self.beliefs, &mut self.messages, &mut self.marginals]
            .into_iter()
            .for_each(|cells| {
                cells.clear();
                cells.resize(states.len() * side, 0.0)
            });
        for ((state, &least), belief) in states
            .iter()
            .zip(least)
            .zip(self.beliefs.chunks_exact_mut(side))
        {
            let own = &state.own.cells(side).values;
            (least..side)
                .for_each(|value| belief[value] = own[value] + slopes[state.place] * value as f64);
        }
        // A belief is a logarithm until all its messages are in, since each may span many powers of ten.
        for (index, state) in states.iter().enumerate().rev() {
            let (earlier, belief) = self.beliefs.split_at_mut(index * side);
            let belief = &mut belief[least[index]..side];
            ln_sum += exponentiate(belief);
            let total: f64 = belief.iter().sum();
            let scale = total.recip();
            belief.iter_mut().for_each(|weight| *weight *= scale);
            ln_sum += total.ln();
            let Some(link) = &state.link else { continue };
            let (cells, stride, ln_scale, _) =
                weights(link, slopes, side, &mut self.transition, &mut self.work);
            let floor = link.floor(side);
            for value in least[link.parent]..side {
                let message = floor + dot(&cells[value * stride..][least[index]..side], belief);
                self.messages[index * side + value] = message;
                earlier[link.parent * side + value] += message.ln();
            }
            ln_sum += ln_scale;
        }
        self.work += (states.len() * side) as f64 * (32.0 + 0.5 * side as f64);
        ln_sum
    }

    /// Writes each count's mean, and returns about how much probability the sum may have wrong.
    fn spread(
        &mut self,
        states: &[State],
        least: &[usize],
        slopes: &[f64],
        means: &mut [f64],
    ) -> f64 {
        let (side, mut doubt) = (self.side, 0.0f64);
        for (index, state) in states.iter().enumerate() {
            let (earlier, marginal) = self.marginals.split_at_mut(index * side);
            let (marginal, belief) = (
                &mut marginal[least[index]..side],
                &self.beliefs[index * side..][least[index]..side],
            );
            if let Some(link) = &state.link {
                let ((cells, stride, _, moments), mut middle) = (
                    weights(link, slopes, side, &mut self.transition, &mut self.work),
                    0.0,
                );
                let floor = link.floor(side);
                let weight = |parent: usize, value: usize| {
                    cells[parent * stride + value] * belief[value - least[index]]
                };
                for value in (least[link.parent]..side)
                    .filter(|value| earlier[link.parent * side + value] > 0.0)
                {
                    let (share, row) = (
                        earlier[link.parent * side + value] / self.messages[index * side + value],
                        value * stride + least[index]..value * stride + side,
                    );
                    doubt = doubt.max(share * floor);
                    // One more parent may have so many offspring that none of its weight is in sight.
                    if earlier[link.parent * side + value] > SUBSTANTIAL
                        && value + 1 < side
                        && weight(value + 1, side - 1) > weight(value + 1, side - 2)
                    {
                        return 1.0;
                    }
                    middle += moments
                        .get(row.clone())
                        .map_or(0.0, |row| share * dot(row, belief));
                    add_scaled(marginal, share, &cells[row]);
                }
                link.middle.inspect(|&place| means[place] = middle);
            } else {
                marginal.fill(1.0);
            }
            marginal
                .iter_mut()
                .zip(belief)
                .for_each(|(chance, weight)| *chance *= weight);
            means[state.place] = marginal
                .iter()
                .zip(least[index]..)
                .map(|(chance, value)| chance * value as f64)
                .sum();
            doubt = doubt.max(marginal[marginal.len() - 1]);
        }
        doubt
    }

    /// Draws each count given its parent, and returns the log probability of them all.
    fn draw(&mut self, states: &[State], slopes: &[f64], rng: &mut Rng, counts: &mut [f64]) -> f64 {
        let (side, mut ln_chance) = (self.side, 0.0);
        let mut choose = |one: &[f64], other: &[f64]| {
            let weights: Vec<f64> = one
                .iter()
                .zip(other)
                .map(|(one, other)| one * other)
                .collect();
            let chosen = (category(rng, &weights) as usize).clamp(1, weights.len()) - 1;
            ln_chance += (weights[chosen] / weights.iter().sum::<f64>()).ln();
            chosen
        };
        for (state, belief) in states.iter().zip(self.beliefs.chunks_exact(side)) {
            let Some(link) = &state.link else {
                counts[state.place] = choose(belief, &[1.0; GREATEST_SIDE]) as f64;
                continue;
            };
            let parent = counts[states[link.parent].place] as usize;
            let (cells, stride, ..) =
                weights(link, slopes, side, &mut self.transition, &mut self.work);
            let value = choose(belief, &cells[parent * stride..]);
            counts[state.place] = value as f64;
            if let (Some(middle), Some(transition)) = (link.middle, &self.transition) {
                let Cells { values, side, .. } = link.table.cells(transition.side);
                counts[middle] = choose(
                    &transition.powers,
                    &values[(parent * side + value) * side..],
                ) as f64;
            }
        }
        ln_chance
    }
}

impl Forest {
    /// `None` if the data demand counts beyond the tables.
    pub fn new(trees: Vec<Vec<State>>, counts: usize) -> Option<Self> {
        let least = |state: &State| {
            state.own.cells(GREATEST_SIDE).values[..GREATEST_SIDE - FIRST_MARGIN]
                .iter()
                .position(|ln| ln.is_finite())
        };
        let with_least = |states: Vec<State>| {
            let least = states.iter().map(least).collect::<Option<_>>()?;
            Some((states, least))
        };
        Some(Self {
            trees: trees.into_iter().map(with_least).collect::<Option<_>>()?,
            counts,
        })
    }
}

/// From the slopes: the log of the sum. From the slopes and a uniform number: the log probability of a draw, and then its counts.
impl Routine for Forest {
    fn name(&self) -> &str {
        "forward"
    }

    fn evaluate(&self, arguments: &[f64], outputs: &mut [f64], means: &mut Vec<f64>) {
        let (slopes, mut pass, mut margin) =
            (&arguments[..self.counts], Pass::default(), FIRST_MARGIN);
        let mut rng = arguments
            .get(self.counts)
            .map(|uniform| Rng::seed_from_u64(uniform.to_bits()));
        means.resize(self.counts, 0.0);
        outputs[0] = 0.0;
        for (states, least) in &self.trees {
            let ln_sum = loop {
                pass.side = (least.iter().fold(0, |most, &least| least.max(most)) + margin)
                    .min(GREATEST_SIDE);
                let ln_sum = pass.gather(states, least, slopes);
                if ln_sum.is_finite() && pass.spread(states, least, slopes, means) < NEGLIGIBLE {
                    break ln_sum;
                }
                if pass.side == GREATEST_SIDE {
                    spend(pass.work);
                    return outputs.fill(f64::NAN);
                }
                margin += margin / 4;
            };
            outputs[0] += match &mut rng {
                Some(rng) => pass.draw(states, slopes, rng, &mut outputs[1..]),
                None => ln_sum,
            };
        }
        spend(pass.work);
    }

    fn backward(
        &self,
        _: &mut [f64],
        _: &[bool],
        _: &[f64],
        weights: &[f64],
        gradient: &mut [f64],
        means: &mut Vec<f64>,
    ) {
        add_scaled(gradient, weights[0], means);
    }

    fn cost(&self, arguments: usize) -> f64 {
        50.0 * arguments as f64
    }
}
