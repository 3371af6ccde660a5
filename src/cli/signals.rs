//! Ctrl-C and SIGTERM: they stop sampling at a checkpoint, and end the program at any other time.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

use crate::run::locked;

/// A process has one.
pub struct Signals {
    received: Arc<AtomicUsize>,
    ends_at_once: Arc<AtomicBool>,
    /// The number of runs that would stop at a checkpoint.
    stoppable: Mutex<usize>,
}

impl Signals {
    /// If a handler cannot be set, a signal is like a crash, from which a run also resumes.
    pub fn catch() -> Self {
        let signals = Self {
            received: Arc::default(),
            ends_at_once: Arc::new(AtomicBool::new(true)),
            stoppable: Mutex::new(0),
        };
        signals.set_handlers();
        signals
    }

    /// SIGHUP is left alone, so that `nohup` works.
    #[cfg(unix)]
    fn set_handlers(&self) {
        use signal_hook::consts::{SIGINT, SIGTERM};
        use signal_hook::flag;

        for signal in [SIGINT, SIGTERM] {
            let (ends_at_once, received) = (self.ends_at_once.clone(), self.received.clone());
            let _ = flag::register_conditional_shutdown(signal, 128 + signal, ends_at_once);
            let _ = flag::register_usize(signal, received, signal as usize);
        }
    }

    /// The console's Ctrl-C and Ctrl-Break both count as SIGINT.
    #[cfg(windows)]
    fn set_handlers(&self) {
        const SIGINT: u8 = 2;
        let (ends_at_once, received) = (self.ends_at_once.clone(), self.received.clone());
        let _ = ctrlc::set_handler(move || {
            if ends_at_once.load(Ordering::SeqCst) {
                std::process::exit((128 + SIGINT).into());
            }
            received.store(SIGINT.into(), Ordering::SeqCst);
        });
    }

    pub fn set_stoppable(&self, stoppable: bool) {
        let mut runs = locked(&self.stoppable);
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
    let _ = signal_hook::flag::register(
        signal_hook::consts::SIGXFSZ,
        Arc::new(AtomicBool::new(false)),
    );
}
