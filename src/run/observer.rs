//! How a run tells its caller what is happening, and is told to stop.

use crate::diagnostic::Diagnostic;
use crate::math::vector::InstructionSet;

/// Says that the vector kernels in use are not the expected ones. Each front end passes it on.
pub fn kernel_note() -> Option<Diagnostic> {
    InstructionSet::note().map(|note| Diagnostic::note("kernels", note))
}

/// How far one chain has got, in iterations.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Progress {
    /// Counted from 1.
    pub chain: usize,
    pub iteration: u64,
    pub warmup: u64,
    pub total: u64,
}

/// Follows a job, and may stop it. Its methods are called from any thread. `()` ignores everything.
pub trait Observer: Sync {
    /// A warning or a note.
    fn notice(&self, _notice: &Diagnostic) {}

    /// Called now and then while the samplers and the starting points are chosen, with the time so far.
    #[doc(hidden)]
    fn planning(&self, _elapsed: std::time::Duration) {}

    /// Sampling begins, or begins again with a new total.
    fn began(&self, _chains: &[Progress]) {}

    /// Called some ten times a second for each chain that is running.
    fn progress(&self, _progress: &Progress) {}

    /// A run that goes on until it is good enough has been found wanting.
    #[doc(hidden)]
    fn reviewed(&self, _least_ess: f64, _greatest_rhat: f64, _draws_needed: u64) {}

    /// Whether to stop, which a run in a folder does at a checkpoint. Once true, it must stay true.
    fn should_stop(&self) -> bool {
        false
    }

    /// Called in pairs, around the time in which a run asks `should_stop`.
    /// At any other time the process can be ended without losing a draw.
    #[doc(hidden)]
    fn set_stoppable(&self, _stoppable: bool) {}
}

impl Observer for () {}

/// Tells an observer that a run is stoppable, for as long as it lives.
pub(super) struct Stoppable<'a>(&'a dyn Observer);

impl<'a> Stoppable<'a> {
    pub fn new(observer: &'a dyn Observer) -> Self {
        observer.set_stoppable(true);
        Self(observer)
    }
}

impl Drop for Stoppable<'_> {
    fn drop(&mut self) {
        self.0.set_stoppable(false);
    }
}
