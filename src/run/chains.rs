//! Advances chains in parallel, storing their draws and checkpoints.

use std::any::Any;
use std::collections::VecDeque;
use std::panic::{self, AssertUnwindSafe};
use std::sync::{Mutex, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use super::manifest::{Manifest, PROGRAM_VERSION};
use super::observer::{Observer, Progress};
use super::stepper::{Sink, Stepper};
use super::store::{ChainWriter, Checkpoint, Folder, STATISTICS};
use super::threads::locked;
use crate::diagnostic::{Diagnostic, Error, Result};
use crate::graph::Quantity;
use crate::math::vector::instruction_set;
use crate::sampler::{Chain, Recorder, Sampler, Transition};

/// The kind of an error after which a run can be resumed.
pub const CHAIN_FAILURE: &str = "chain";

/// How long a chain runs before it reports, and gives its thread to a chain that is waiting.
const TURN: Duration = Duration::from_millis(100);
/// A run that is over sooner than this leaves it to the system to flush its files: to repeat it
/// after a power cut costs less than to sync every such run.
pub(super) const BRIEF: Duration = Duration::from_secs(1);

/// One chain, with all that is its own.
pub(super) struct Task<'a> {
    pub number: usize,
    pub writer: ChainWriter<'a>,
    chain: Chain,
    iteration: u64,
    unstored: Unstored,
}

/// What a chain has come to since its last draw and its last checkpoint.
struct Unstored {
    divergences: u64,
    saturations: u64,
    since: Instant,
}

impl<'a> Task<'a> {
    /// A chain that is at the checkpoint `from`, or at its start.
    pub fn new(
        number: usize,
        chain: Chain,
        writer: ChainWriter<'a>,
        from: Option<&Checkpoint>,
    ) -> Self {
        Self {
            number,
            writer,
            chain,
            iteration: from.map_or(0, |from| from.iteration),
            unstored: Unstored {
                divergences: from.map_or(0, |from| from.divergences),
                saturations: from.map_or(0, |from| from.saturations),
                since: Instant::now(),
            },
        }
    }
}

/// What the chains of a run share.
pub(super) struct ChainScheduler<'a> {
    pub sampler: &'a Sampler<'a>,
    pub monitors: &'a [Quantity],
    pub position: &'a [Quantity],
    pub folder: &'a Folder,
    pub manifest: &'a Manifest,
    pub observer: &'a dyn Observer,
    pub started: Instant,
    /// Compiled by the first thread to need them, and copied by the others.
    pub buffers: OnceLock<RecordBuffers>,
}

/// What a thread needs to record any chain.
#[derive(Clone)]
pub(super) struct RecordBuffers {
    monitors: Recorder,
    position: Recorder,
    row: Vec<f64>,
}

#[derive(Default)]
struct Queue<'a, 'b> {
    waiting: VecDeque<&'a mut Task<'b>>,
    spare_buffers: Vec<RecordBuffers>,
    failures: Vec<Diagnostic>,
}

impl ChainScheduler<'_> {
    /// Takes every chain to the manifest's number of draws, or to a checkpoint if told to stop.
    /// A chain that fails does not stop the others.
    pub fn advance(&self, tasks: &mut [Task]) -> Result<()> {
        self.observer.began(
            &tasks
                .iter()
                .map(|task| self.progress(task))
                .collect::<Vec<_>>(),
        );
        let total = self.manifest.settings.iterations();
        let waiting: VecDeque<_> = tasks
            .iter_mut()
            .filter(|task| task.iteration < total)
            .collect();
        let workers = waiting.len().min(rayon::current_num_threads());
        let queue = Mutex::new(Queue {
            waiting,
            ..Default::default()
        });
        rayon::scope(|scope| (0..workers).for_each(|_| self.spawn_turn(scope, &queue)));
        let failures = queue
            .into_inner()
            .unwrap_or_else(PoisonError::into_inner)
            .failures;
        if failures.is_empty() {
            Ok(())
        } else {
            Err(Error(failures))
        }
    }

    /// Each turn is a job of its own, so a thread that takes one while it waits for a part of a
    /// gradient is soon back.
    fn spawn_turn<'s>(&'s self, scope: &rayon::Scope<'s>, queue: &'s Mutex<Queue>) {
        scope.spawn(move |scope| {
            let Some(task) = locked(queue).waiting.pop_front() else {
                return;
            };
            let mut buffers = locked(queue).spare_buffers.pop();
            let turn = AssertUnwindSafe(|| {
                self.take_turn(task, buffers.get_or_insert_with(|| self.buffers()))
            });
            let result = panic::catch_unwind(turn)
                .unwrap_or_else(|panic| Err(internal_error(panic.as_ref())));
            self.observer.progress(&self.progress(task));
            let mut shared = locked(queue);
            match result {
                Ok(goes_on) => {
                    shared.spare_buffers.extend(buffers);
                    shared.waiting.extend(goes_on.then_some(task));
                }
                Err(Error(causes)) => {
                    let message = format!(
                        "chain {} failed at iteration {}",
                        task.number, task.iteration
                    );
                    self.observer
                        .notice(&Diagnostic::warning(CHAIN_FAILURE, message.clone()));
                    shared
                        .failures
                        .extend(causes.into_iter().map(|cause| Diagnostic {
                            kind: CHAIN_FAILURE,
                            message: format!("{message}: {}", cause.message),
                            ..cause
                        }));
                }
            }
            drop(shared);
            self.spawn_turn(scope, queue);
        });
    }

    fn buffers(&self) -> RecordBuffers {
        let compile = || RecordBuffers {
            monitors: self.sampler.recorder(self.monitors),
            position: self.sampler.recorder(self.position),
            row: vec![0.0; self.monitors.len() + STATISTICS.len()],
        };
        self.buffers.get_or_init(compile).clone()
    }

    /// Returns whether the chain wants another turn.
    fn take_turn(&self, task: &mut Task, buffers: &mut RecordBuffers) -> Result<bool> {
        let mut turn = Turn {
            scheduler: self,
            number: task.number,
            writer: &mut task.writer,
            unstored: &mut task.unstored,
            buffers,
            began: Instant::now(),
            is_last: false,
        };
        let stepper = Stepper {
            sampler: self.sampler,
            end: self.manifest.settings.iterations(),
        };
        let result = stepper.advance(&mut task.chain, &mut task.iteration, &mut turn);
        for notice in task.chain.take_notices(task.number) {
            self.observer.notice(&notice);
        }
        result.map(|()| !turn.is_last)
    }

    fn progress(&self, task: &Task) -> Progress {
        let settings = &self.manifest.settings;
        Progress {
            chain: task.number,
            iteration: task.iteration,
            warmup: settings.warmup,
            total: settings.iterations(),
        }
    }
}

/// One chain's turn on a thread, with the run's folder as its sink.
struct Turn<'a, 'w> {
    scheduler: &'a ChainScheduler<'a>,
    number: usize,
    writer: &'a mut ChainWriter<'w>,
    unstored: &'a mut Unstored,
    buffers: &'a mut RecordBuffers,
    began: Instant,
    is_last: bool,
}

impl Sink for Turn<'_, '_> {
    fn take(&mut self, iteration: u64, chain: &Chain, transition: &Transition) {
        let settings = &self.scheduler.manifest.settings;
        if iteration <= settings.warmup {
            return;
        }
        self.unstored.divergences += u64::from(transition.divergent);
        self.unstored.saturations += u64::from(transition.saturated);
        if iteration == settings.warmup + (self.writer.draws() + 1) * settings.thin {
            let (nodes, statistics) = self.buffers.row.split_at_mut(self.scheduler.monitors.len());
            self.buffers.monitors.record(chain, nodes);
            statistics.copy_from_slice(&[
                std::mem::take(&mut self.unstored.divergences) as f64,
                std::mem::take(&mut self.unstored.saturations) as f64,
                transition.energy,
                f64::from(transition.steps),
            ]);
            if let Some(position) = self.writer.push(&self.buffers.row, settings.draws) {
                self.buffers.position.record(chain, position);
            }
        }
    }

    fn is_full(&self) -> bool {
        self.writer.is_full()
    }

    fn pause(&mut self, iteration: u64, chain: &Chain, now: Instant) -> Result<bool> {
        let (scheduler, settings) = (self.scheduler, &self.scheduler.manifest.settings);
        let is_finished = iteration == settings.iterations();
        self.is_last = is_finished || scheduler.observer.should_stop();
        let is_due = self.is_last
            || self.is_full()
            || now - self.unstored.since >= settings.checkpoint_every;
        if (is_due && !is_finished) || now - scheduler.started >= BRIEF {
            scheduler.folder.disk.settle()?;
        }
        if is_due {
            self.checkpoint(iteration, chain)?;
        }
        Ok(!self.is_last && now - self.began < TURN)
    }
}

impl Turn<'_, '_> {
    /// The draws are stored first, so a checkpoint never counts on any that are not.
    fn checkpoint(&mut self, iteration: u64, chain: &Chain) -> Result<()> {
        self.writer.flush(self.is_last)?;
        let snapshot = postcard::to_stdvec(&self.scheduler.sampler.snapshot(chain));
        let checkpoint = Checkpoint {
            program_version: PROGRAM_VERSION.to_owned(),
            instruction_set: instruction_set().to_owned(),
            seed: self.scheduler.manifest.seed,
            chain: self.number,
            iteration,
            divergences: self.unstored.divergences,
            saturations: self.unstored.saturations,
            last_position: self.writer.last_position(),
            snapshot: snapshot
                .map_err(|error| Diagnostic::error(format!("cannot encode its state: {error}")))?,
        };
        checkpoint.write(self.scheduler.folder)?;
        self.unstored.since = Instant::now();
        Ok(())
    }
}

fn internal_error(panic: &(dyn Any + Send)) -> Error {
    let text = panic
        .downcast_ref::<String>()
        .map(String::as_str)
        .or(panic.downcast_ref::<&str>().copied());
    Diagnostic::error(format!("internal error: {}", text.unwrap_or("no details")))
        .with_hint("this is a fault in halibugs: please report it with the run's inputs and seed")
        .into()
}
