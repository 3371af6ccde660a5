//! Where a script's draws go: its monitors, in memory.

use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use super::deviance::Totals;
use super::log::Host;
use super::monitors::Trace;
use crate::diagnostic::Result;
use crate::posterior::ChainRecord;
use crate::run::{Sink, Stepper};
use crate::sampler::{Chain, Recorder, Sampler, Transition};

/// Enough consecutive energies to judge how well NUTS explores them.
const MOST_ENERGIES: usize = 10_000;
const MOST_POSITIONS: usize = 1024;
const MOST_POSITION_VALUES: usize = 1 << 20;
const REPORT_EVERY: Duration = Duration::from_millis(200);

/// Everything that an update of one chain writes to.
pub struct Monitors<'a> {
    /// Of the traces' quantities, and then the totals'.
    pub recorder: Recorder,
    pub values: Vec<f64>,
    pub thin: u64,
    /// Each with its capacity.
    pub traces: Vec<(&'a mut Trace, usize)>,
    pub totals: Option<&'a mut Totals>,
    pub record: &'a mut ChainRecord,
    /// With the recorder of whole positions.
    pub positions: (&'a mut KeptPositions, Recorder),
}

/// A chain's whole position at evenly spaced draws, for the checks that need the model.
#[derive(Clone, Default)]
pub struct KeptPositions {
    pub values: Vec<f64>,
    width: usize,
    draws: u64,
    halvings: u32,
}

impl KeptPositions {
    pub fn new(width: usize) -> Self {
        Self {
            width,
            ..Self::default()
        }
    }

    /// Counts a draw, and gives room for its position if that is to be kept.
    fn next(&mut self) -> Option<&mut [f64]> {
        self.draws += 1;
        ((self.draws - 1).trailing_zeros() >= self.halvings).then_some(())?;
        if self.values.len()
            == self.width
                * (MOST_POSITION_VALUES / self.width)
                    .clamp(16, MOST_POSITIONS)
                    .next_multiple_of(2)
        {
            self.values = self
                .values
                .chunks(self.width)
                .step_by(2)
                .flatten()
                .copied()
                .collect();
            self.halvings += 1;
        }
        let start = self.values.len();
        self.values.resize(start + self.width, 0.0);
        Some(&mut self.values[start..])
    }
}

/// The same number of iterations for each of several chains, with their joint progress.
pub struct Stretch<'a> {
    stepper: Stepper<'a>,
    host: &'a dyn Host,
    done: AtomicU64,
    total: u64,
}

struct Memory<'a, 'm> {
    stretch: &'a Stretch<'a>,
    monitors: Option<Monitors<'m>>,
    /// When progress was last passed on, and the iteration then.
    reported: (Instant, u64),
}

impl<'a> Stretch<'a> {
    pub fn new(
        sampler: &'a Sampler<'a>,
        host: &'a dyn Host,
        iterations: u64,
        chains: usize,
    ) -> Self {
        Self {
            stepper: Stepper {
                sampler,
                end: iterations,
            },
            host,
            done: AtomicU64::new(0),
            total: iterations.saturating_mul(chains as u64),
        }
    }

    pub fn advance(&self, chain: &mut Chain, monitors: Option<Monitors>) -> Result<()> {
        let mut sink = Memory {
            stretch: self,
            monitors,
            reported: (Instant::now(), 0),
        };
        self.stepper.advance(chain, &mut 0, &mut sink)
    }
}

impl Sink for Memory<'_, '_> {
    fn take(&mut self, iteration: u64, chain: &Chain, transition: &Transition) {
        let Some(monitors) = &mut self.monitors else {
            return;
        };
        let record = &mut *monitors.record;
        record.transitions += 1;
        record.divergences += u64::from(transition.divergent);
        record.saturated += u64::from(transition.saturated);
        if record.energy.len() < MOST_ENERGIES {
            record.energy.push(transition.energy);
        }
        if iteration.is_multiple_of(monitors.thin) {
            monitors.recorder.record(chain, &mut monitors.values);
            if let Some(position) = monitors.positions.0.next() {
                monitors.positions.1.record(chain, position);
            }
            let (watched, rest) = monitors.values.split_at(monitors.traces.len());
            for ((trace, capacity), &value) in monitors.traces.iter_mut().zip(watched) {
                trace.push(value, *capacity);
            }
            monitors
                .totals
                .iter_mut()
                .for_each(|totals| totals.add(rest));
        }
    }

    fn pause(&mut self, iteration: u64, _: &Chain, now: Instant) -> Result<bool> {
        let stretch = self.stretch;
        if iteration == stretch.stepper.end || now - self.reported.0 > REPORT_EVERY {
            let news = iteration - self.reported.1;
            stretch.host.progress(
                stretch.done.fetch_add(news, Ordering::Relaxed) + news,
                stretch.total,
            );
            self.reported = (now, iteration);
        }
        Ok(true)
    }
}
