//! The user's side of a run: warnings, progress, signals and the time limit.

use std::path::Path;
use std::process::ExitCode;
use std::sync::{Mutex, MutexGuard};
use std::time::Instant;

use super::options::SessionOptions;
use super::print;
use super::progress::Meter;
use super::signals::Signals;
use crate::diagnostic::{Diagnostic, Error};
use crate::run::{self, Observer, Progress, locked};

/// A process has one, which may watch several runs.
pub struct Console {
    /// `None` under `--quiet`.
    meter: Option<Mutex<Meter>>,
    signals: Signals,
    deadline: Option<Instant>,
}

impl Console {
    /// Also sets the number of threads for all that the process does.
    pub fn new(options: &SessionOptions) -> Self {
        if let Some(threads) = options.threads {
            run::set_threads(threads);
        }
        Self {
            meter: (!options.quiet).then(|| Mutex::new(Meter::new())),
            signals: Signals::catch(),
            deadline: options
                .max_time
                .and_then(|limit| Instant::now().checked_add(limit)),
        }
    }

    pub fn is_quiet(&self) -> bool {
        self.meter.is_none()
    }

    pub fn was_signalled(&self) -> bool {
        self.signals.exit_status().is_some()
    }

    /// Says how to go on with work that was stopped, and gives the exit status.
    pub fn stopped(&self, folder: &Path) -> ExitCode {
        let cause = if self.was_signalled() {
            "Interrupted"
        } else {
            "Out of time"
        };
        print::notice(&format_args!(
            "{cause}: stopped at a checkpoint. To go on:\n    halibugs resume {}",
            print::shell_word(folder)
        ));
        ExitCode::from(self.signals.exit_status().unwrap_or(0))
    }

    fn meter(&self) -> Option<MutexGuard<'_, Meter>> {
        self.meter.as_ref().map(locked)
    }
}

/// Adds how to go on to the error of a run whose chains have failed.
pub fn with_resume_hint(mut error: Error, folder: &Path) -> Error {
    if let Some(last) = error
        .0
        .last_mut()
        .filter(|last| last.kind == run::CHAIN_FAILURE)
    {
        last.notes.push(format!(
            "all stored draws are safe; when this is put right, go on with: halibugs resume {}",
            print::shell_word(folder)
        ));
    }
    error
}

impl Observer for Console {
    fn notice(&self, notice: &Diagnostic) {
        match self.meter() {
            Some(meter) => meter.print(notice),
            None => print::notice(notice),
        }
    }

    fn planning(&self, elapsed: std::time::Duration) {
        if let Some(mut meter) = self.meter() {
            meter.planning(elapsed);
        }
    }

    fn began(&self, chains: &[Progress]) {
        if let Some(mut meter) = self.meter() {
            meter.begin(chains);
        }
    }

    fn progress(&self, progress: &Progress) {
        if let Some(mut meter) = self.meter() {
            meter.update(progress);
        }
    }

    fn reviewed(&self, least_ess: f64, greatest_rhat: f64, draws_needed: u64) {
        if let Some(mut meter) = self.meter() {
            meter.reviewed(least_ess, greatest_rhat, draws_needed);
        }
    }

    fn should_stop(&self) -> bool {
        self.was_signalled()
            || self
                .deadline
                .is_some_and(|deadline| Instant::now() >= deadline)
    }

    fn set_stoppable(&self, stoppable: bool) {
        self.signals.set_stoppable(stoppable);
        if let Some(mut meter) = self.meter().filter(|_| !stoppable) {
            meter.end();
        }
    }
}
