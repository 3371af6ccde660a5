//! Ctrl-C and SIGTERM: they stop sampling at a checkpoint, and end the program at any other time.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;

pub struct Signals {
    received: Arc<AtomicUsize>,
    ends_at_once: Arc<AtomicBool>,
    /// The number of runs that would stop at a checkpoint.
    stoppable: Mutex<usize>,
}

impl Signals {
    /// SIGHUP is left alone, so that `nohup` works.
    pub fn catch() -> Self {
        let (received, ends_at_once) = (Arc::default(), Arc::new(AtomicBool::new(true)));
        for signal in [SIGINT, SIGTERM] {
            // Without a handler a signal is like a crash, from which a run also resumes.
            let _ = flag::register_conditional_shutdown(
                signal,
                128 + signal,
                Arc::clone(&ends_at_once),
            );
            let _ = flag::register_usize(
                signal,
                Arc::<AtomicUsize>::clone(&received),
                signal as usize,
            );
        }
        Self {
            received,
            ends_at_once,
            stoppable: Mutex::new(0),
        }
    }

    pub fn set_stoppable(&self, stoppable: bool) {
        let mut runs = self
            .stoppable
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        *runs = if stoppable {
            *runs + 1
        } else {
            runs.saturating_sub(1)
        };
        self.ends_at_once
            .store(*runs == 0 && self.exit_status().is_none(), Ordering::SeqCst);
    }

    /// 128 plus the number of the signal, if one has come.
    pub fn exit_status(&self) -> Option<u8> {
        let signal = self.received.load(Ordering::Relaxed);
        (signal != 0).then(|| 128 + signal as u8)
    }
}

/// Makes a write past `ulimit -f` fail as on a full disk, where it would kill the process.
pub fn survive_file_size_limit() {
    #[cfg(unix)]
    let _ = flag::register(
        signal_hook::consts::SIGXFSZ,
        Arc::new(AtomicBool::new(false)),
    );
}
