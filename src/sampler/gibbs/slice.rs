//! Slice sampling by stepping out and shrinking (Neal 2003), every lane of a class in step.

use rand::Rng as _;
use rand_distr::Exp1;

use super::batch::Batch;
use crate::math::Rng;
use crate::sampler::update::Context;

const MOST_STEPS: u32 = 24;
/// Shrinking halves the interval, so by now it has closed on the present point.
const MOST_ROUNDS: u32 = 200;

#[derive(Clone, Copy, Default)]
pub struct Search {
    origin: f64,
    level: f64,
    ends: [f64; 2],
    /// The steps that each end may still take. Both are 0 once shrinking has begun.
    steps: [u32; 2],
    done: bool,
}

impl Search {
    fn next_point(&self, rng: &mut Rng) -> f64 {
        match self.steps {
            [0, 0] => self.ends[0] + rng.random::<f64>() * (self.ends[1] - self.ends[0]),
            [0, _] => self.ends[1],
            _ => self.ends[0],
        }
    }
}

/// Moves every lane. While tuning, a width follows about three times the lane's recent moves.
pub fn step(batch: &mut Batch, searches: &mut [Search], widths: &mut [f64], context: &mut Context) {
    batch.evaluate(context);
    for (lane, search) in searches.iter_mut().enumerate() {
        let within_integer = if batch.class.domains[lane].discrete {
            context.rng.random()
        } else {
            0.0
        };
        let origin = batch.points[lane] + within_integer;
        let (left, leftwards) = (
            origin - widths[lane] * context.rng.random::<f64>(),
            context.rng.random_range(0..MOST_STEPS),
        );
        let level = batch.densities[lane] - context.rng.sample::<f64, _>(Exp1);
        *search = Search {
            origin,
            level,
            ends: [left, left + widths[lane]],
            steps: [leftwards, MOST_STEPS - 1 - leftwards],
            done: false,
        };
    }
    for _ in 0..MOST_ROUNDS {
        let mut open = false;
        for (point, search) in batch
            .points
            .iter_mut()
            .zip(&*searches)
            .filter(|(_, search)| !search.done)
        {
            (*point, open) = (search.next_point(context.rng), true);
        }
        if !open {
            break;
        }
        batch.evaluate(context);
        for (lane, search) in searches
            .iter_mut()
            .enumerate()
            .filter(|(_, search)| !search.done)
        {
            let (point, inside) = (batch.points[lane], batch.densities[lane] > search.level);
            match search.steps.iter().position(|&steps| steps > 0) {
                Some(end) if inside => {
                    search.ends[end] += if end == 0 {
                        -widths[lane]
                    } else {
                        widths[lane]
                    };
                    search.steps[end] -= 1;
                }
                Some(end) => search.steps[end] = 0,
                None if inside => {
                    batch.accept(lane, context.memory);
                    search.done = true;
                    if context.phase.tuning {
                        let rate = if context.phase.early { 0.3 } else { 0.04 };
                        widths[lane] = (widths[lane]
                            + rate * (3.0 * (point - search.origin).abs() - widths[lane]))
                            .clamp(1e-12, 1e12);
                    }
                }
                None => search.ends[usize::from(point > search.origin)] = point,
            }
        }
    }
}
