//! The pools of threads that chains and their gradients share.

use std::sync::{Mutex, MutexGuard, PoisonError};

use rayon::ThreadPoolBuilder;

use super::stack::STACK_BYTES;
use crate::diagnostic::{Diagnostic, Result};

/// A worker may compile a model, so it gets a main thread's stack.
fn pool(threads: usize) -> ThreadPoolBuilder {
    ThreadPoolBuilder::new()
        .num_threads(threads)
        .stack_size(STACK_BYTES)
}

/// Sets the number of threads for all that the process does. The caller is one of them, so 1
/// starts none. If there is a pool already, each run makes its own.
pub fn set_threads(threads: usize) {
    let _ = pool(threads).use_current_thread().build_global();
}

/// Does a job in a pool of this many threads.
pub fn in_pool<T: Send>(threads: Option<usize>, job: &(dyn Fn() -> Result<T> + Sync)) -> Result<T> {
    match threads {
        Some(threads)
            if rayon::current_thread_index().is_none()
                || rayon::current_num_threads() != threads =>
        {
            let pool = pool(threads).build();
            pool.map_err(|error| {
                Diagnostic::error(format!("cannot start {threads} threads: {error}"))
            })?
            .install(job)
        }
        _ => job(),
    }
}

/// Locks a mutex, even one that another thread held when it panicked.
pub fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
