//! The loop that advances one chain, wherever its draws go.

use std::time::{Duration, Instant};

use crate::diagnostic::Result;
use crate::sampler::{Chain, Sampler, Transition};

/// Quick iterations are done in batches of about this long between readings of the clock.
const BATCH: Duration = Duration::from_micros(200);
const LONGEST_BATCH: u64 = 256;

/// Where a chain's draws go.
pub trait Sink {
    /// Takes in what the sampler reports of this iteration, and the chain's state if it is a draw.
    fn take(&mut self, iteration: u64, chain: &Chain, transition: &Transition);

    /// Whether it can take no more until it has paused.
    fn is_full(&self) -> bool {
        false
    }

    /// Called between batches and after the last iteration. Returns whether to go on.
    fn pause(&mut self, iteration: u64, chain: &Chain, now: Instant) -> Result<bool>;
}

pub struct Stepper<'a> {
    pub sampler: &'a Sampler<'a>,
    /// The last iteration.
    pub end: u64,
}

impl Stepper<'_> {
    /// Counts `iteration` up to the end, or until the sink says to stop.
    pub fn advance(
        &self,
        chain: &mut Chain,
        iteration: &mut u64,
        sink: &mut impl Sink,
    ) -> Result<()> {
        let (mut batch, mut before) = (1, Instant::now());
        while *iteration < self.end {
            let end = self.end.min(iteration.saturating_add(batch));
            while *iteration < end && !sink.is_full() {
                let transition = self.sampler.step(chain);
                *iteration += 1;
                sink.take(*iteration, chain, &transition);
            }
            let now = Instant::now();
            if !sink.pause(*iteration, chain, now)? {
                break;
            }
            batch = if now - before < BATCH {
                LONGEST_BATCH.min(2 * batch)
            } else {
                batch.div_ceil(2)
            };
            before = now;
        }
        Ok(())
    }
}
