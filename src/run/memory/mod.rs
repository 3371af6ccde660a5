//! Chains whose draws stay in memory, for the library, scripts, and the R and Python packages.

mod chains;
mod monitor;
mod sample;
mod sealed;
mod sink;

pub use chains::{Chains, LEAST_WARMUP, Start, seed_of};
pub use monitor::{Monitor, Statistic, review_traces, watch};
pub use sample::sample;
pub use sealed::{Unreadable, seal, unseal};
pub use sink::{ChainLog, Recording, advance};
