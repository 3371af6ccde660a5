//! The sink of a chain whose draws stay in memory.

use std::time::{Duration, Instant};

use crate::diagnostic::Result;
use crate::graph::{Model, Quantity};
use crate::posterior::{ChainRecord, Positions, SamplerRecord};
use crate::run::stepper::{Sink, Stepper};
use crate::sampler::{Chain, Recorder, Sampler, Transition};

/// Enough consecutive energies to judge how well NUTS explores them.
const MOST_ENERGIES: usize = 10_000;
const MOST_POSITIONS: usize = 1024;
const MOST_POSITION_VALUES: usize = 1 << 20;
const REPORT_EVERY: Duration = Duration::from_millis(100);

/// What the checks of a chain need besides its draws.
#[derive(Clone)]
pub struct ChainLog {
    record: ChainRecord,
    positions: KeptPositions,
}

impl ChainLog {
    pub fn new(model: &Model) -> Self {
        Self {
            record: ChainRecord::default(),
            positions: KeptPositions::new(model.inputs.len()),
        }
    }

    pub fn gather(logs: &[Self]) -> (SamplerRecord, Positions) {
        let chains = logs.iter().map(|log| log.record.clone()).collect();
        let width = logs.first().map_or(0, |log| log.positions.width);
        let positions = logs.iter().map(|log| log.positions.values.clone());
        (
            SamplerRecord { chains },
            Positions::new(width, positions.collect()),
        )
    }
}

/// A chain's whole position at evenly spaced draws, for the checks that need the model.
#[derive(Clone, Default)]
struct KeptPositions {
    values: Vec<f64>,
    width: usize,
    draws: u64,
    halvings: u32,
}

impl KeptPositions {
    fn new(width: usize) -> Self {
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

/// What to keep of a chain's iterations.
pub struct Recording<'a> {
    pub model: &'a Model,
    pub quantities: &'a [Quantity],
    pub thin: u64,
    pub log: &'a mut ChainLog,
    /// Is given the quantities' values at each draw.
    pub keep: &'a mut dyn FnMut(&[f64]),
}

/// Runs a chain on. Now and then, and at the end, `watch` is told how many iterations are newly
/// done, and says whether to go on. Returns whether all were done.
pub fn advance(
    sampler: &Sampler,
    chain: &mut Chain,
    iterations: u64,
    recording: Option<Recording>,
    watch: &mut dyn FnMut(u64) -> bool,
) -> Result<bool> {
    let mut sink = Memory {
        taking: recording.map(|recording| Taking {
            draws: sampler.recorder(recording.quantities),
            positions: sampler.recorder(&recording.model.position_quantities()),
            values: vec![0.0; recording.quantities.len()],
            recording,
        }),
        watch,
        end: iterations,
        reported: (Instant::now(), 0),
    };
    let (end, mut done) = (iterations, 0);
    Stepper { sampler, end }.advance(chain, &mut done, &mut sink)?;
    Ok(done == end)
}

struct Taking<'a> {
    recording: Recording<'a>,
    draws: Recorder,
    positions: Recorder,
    values: Vec<f64>,
}

struct Memory<'a, 'w> {
    taking: Option<Taking<'a>>,
    watch: &'w mut dyn FnMut(u64) -> bool,
    end: u64,
    /// When progress was last passed on, and the iteration then.
    reported: (Instant, u64),
}

impl Sink for Memory<'_, '_> {
    fn take(&mut self, iteration: u64, chain: &Chain, transition: &Transition) {
        let Some(taking) = &mut self.taking else {
            return;
        };
        let ChainLog { record, positions } = &mut *taking.recording.log;
        record.transitions += 1;
        record.divergences += u64::from(transition.divergent);
        record.saturated += u64::from(transition.saturated);
        if record.energy.len() < MOST_ENERGIES {
            record.energy.push(transition.energy);
        }
        if iteration.is_multiple_of(taking.recording.thin) {
            taking.draws.record(chain, &mut taking.values);
            if let Some(position) = positions.next() {
                taking.positions.record(chain, position);
            }
            (taking.recording.keep)(&taking.values);
        }
    }

    fn pause(&mut self, iteration: u64, _: &Chain, now: Instant) -> Result<bool> {
        if iteration < self.end && now - self.reported.0 < REPORT_EVERY {
            return Ok(true);
        }
        let (_, before) = std::mem::replace(&mut self.reported, (now, iteration));
        Ok((self.watch)(iteration - before))
    }
}
