//! Advances chains in parallel, storing their draws and checkpoints.

use std::any::Any;
use std::collections::VecDeque;
use std::panic::{self, AssertUnwindSafe};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use super::manifest::{Manifest, PROGRAM_VERSION};
use super::observer::{Observer, Progress};
use super::store::{ChainWriter, Checkpoint, Folder, STATISTICS};
use crate::diagnostic::{Diagnostic, Error, Result};
use crate::graph::Quantity;
use crate::math::vector::instruction_set;
use crate::sampler::{Chain, Recorder, Sampler};

/// The kind of an error after which a run can be resumed.
pub const CHAIN_FAILURE: &str = "chain";

/// How long a chain runs before it reports, and gives its thread to a chain that is waiting.
const TURN: Duration = Duration::from_millis(100);
/// Quick iterations are done in batches of about this long between readings of the clock.
const BATCH: Duration = Duration::from_micros(200);
const LONGEST_BATCH: u64 = 256;
/// A run that is over sooner than this leaves it to the system to flush its files: to repeat it
/// after a power cut costs less than to sync every such run.
pub(super) const BRIEF: Duration = Duration::from_secs(1);

/// One chain, with all that is its own.
pub(super) struct Task<'a> {
    pub number: usize,
    pub writer: ChainWriter<'a>,
    chain: Chain,
    iteration: u64,
    /// Divergent and saturated transitions since the last draw.
    troubles: [u64; 2],
    checkpointed: Instant,
}

impl<'a> Task<'a> {
    /// A chain that is at the checkpoint `from`, or at its start.
    pub fn new(
        number: usize,
        chain: Chain,
        writer: ChainWriter<'a>,
        from: Option<&Checkpoint>,
    ) -> Self {
        let (iteration, troubles) =
            from.map_or((0, [0; 2]), |from| (from.iteration, from.troubles));
        Self {
            number,
            writer,
            chain,
            iteration,
            troubles,
            checkpointed: Instant::now(),
        }
    }
}

/// What the chains of a run share.
pub(super) struct Crew<'a> {
    pub sampler: &'a Sampler<'a>,
    pub monitors: &'a [Quantity],
    pub position: &'a [Quantity],
    pub folder: &'a Folder,
    pub manifest: &'a Manifest,
    pub observer: &'a dyn Observer,
    pub started: Instant,
}

/// What a thread needs to record any chain.
struct Desk {
    monitors: Recorder,
    position: Recorder,
    row: Vec<f64>,
}

#[derive(Default)]
struct Queue<'a, 'b> {
    waiting: VecDeque<&'a mut Task<'b>>,
    desks: Vec<Desk>,
    failures: Vec<Diagnostic>,
}

impl Crew<'_> {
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
            let Some(task) = lock(queue).waiting.pop_front() else {
                return;
            };
            let mut desk = lock(queue).desks.pop();
            let turn =
                AssertUnwindSafe(|| self.take_turn(task, desk.get_or_insert_with(|| self.desk())));
            let result = panic::catch_unwind(turn)
                .unwrap_or_else(|panic| Err(internal_error(panic.as_ref())));
            self.observer.progress(&self.progress(task));
            let mut shared = lock(queue);
            match result {
                Ok(goes_on) => {
                    shared.desks.extend(desk);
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

    fn desk(&self) -> Desk {
        Desk {
            monitors: self.sampler.recorder(self.monitors),
            position: self.sampler.recorder(self.position),
            row: vec![0.0; self.monitors.len() + STATISTICS.len()],
        }
    }

    /// Returns whether the chain wants another turn.
    fn take_turn(&self, task: &mut Task, desk: &mut Desk) -> Result<bool> {
        let settings = &self.manifest.settings;
        let began = Instant::now();
        let (mut batch, mut before) = (1, began);
        loop {
            self.iterate(
                task,
                desk,
                settings.iterations().min(task.iteration + batch),
            );
            let now = Instant::now();
            let is_finished = task.iteration == settings.iterations();
            let is_last = is_finished || self.observer.should_stop();
            let is_due = is_last
                || task.writer.is_full()
                || now - task.checkpointed >= settings.checkpoint_every;
            if (is_due && !is_finished) || now - self.started >= BRIEF {
                self.folder.disk.settle()?;
            }
            if is_due {
                self.checkpoint(task, is_last)?;
            }
            if is_last || now - began >= TURN {
                return Ok(!is_last);
            }
            batch = if now - before < BATCH {
                LONGEST_BATCH.min(2 * batch)
            } else {
                batch.div_ceil(2)
            };
            before = now;
        }
    }

    /// Samples up to iteration `end`, or until the draws in memory must be stored.
    fn iterate(&self, task: &mut Task, desk: &mut Desk, end: u64) {
        let settings = &self.manifest.settings;
        while task.iteration < end && !task.writer.is_full() {
            let transition = self.sampler.step(&mut task.chain);
            task.iteration += 1;
            if task.iteration <= settings.warmup {
                continue;
            }
            task.troubles[0] += u64::from(transition.divergent);
            task.troubles[1] += u64::from(transition.saturated);
            if task.iteration == settings.warmup + (task.writer.draws() + 1) * settings.thin {
                let (nodes, statistics) = desk.row.split_at_mut(self.monitors.len());
                desk.monitors.record(&task.chain, nodes);
                let [divergent, saturated] = std::mem::take(&mut task.troubles);
                statistics.copy_from_slice(&[
                    divergent as f64,
                    saturated as f64,
                    transition.energy,
                    f64::from(transition.steps),
                ]);
                if let Some(position) = task.writer.push(&desk.row, settings.draws) {
                    desk.position.record(&task.chain, position);
                }
            }
        }
    }

    /// The draws are stored first, so a checkpoint never counts on any that are not.
    fn checkpoint(&self, task: &mut Task, is_last: bool) -> Result<()> {
        task.writer.flush(is_last)?;
        let snapshot = postcard::to_stdvec(&self.sampler.snapshot(&task.chain));
        let checkpoint = Checkpoint {
            program_version: PROGRAM_VERSION.to_owned(),
            instruction_set: instruction_set().to_owned(),
            seed: self.manifest.seed,
            chain: task.number,
            iteration: task.iteration,
            troubles: task.troubles,
            snapshot: snapshot
                .map_err(|error| Diagnostic::error(format!("cannot encode its state: {error}")))?,
        };
        checkpoint.write(self.folder)?;
        task.checkpointed = Instant::now();
        Ok(())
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

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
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
