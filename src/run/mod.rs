//! Runs: parallel chains whose draws and checkpoints are kept in a folder, and reading them back.

mod chains;
mod coda;
mod compiled;
pub mod export;
mod manifest;
pub mod memory;
mod merge;
mod observer;
mod recovery;
mod selection;
mod session;
mod settings;
pub mod slurm;
mod sources;
mod stack;
mod stepper;
mod store;
mod stored;
#[cfg(test)]
mod tests;
mod threads;
mod until;

pub use chains::CHAIN_FAILURE;
pub use compiled::{Inspection, compile, initial_values, inspect};
pub use merge::merge;
pub use observer::{Observer, Progress, kernel_note};
pub use selection::{Selected, Selection};
pub use session::{RunOutcome, prepare_chains, resume, start, start_compiled};
pub use settings::{Extension, Inputs, Named, Settings, fresh_seed};
pub use sources::Stored;
pub use store::disk::{rename, write_atomically};
pub use store::{FOLDER_TAKEN, Lock, check_unused, exists, new_folder, shell_word};
pub use stored::Run;
pub use threads::{in_pool, locked, set_threads};
