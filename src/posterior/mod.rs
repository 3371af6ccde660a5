//! Summaries of draws, convergence diagnostics and model comparison.

mod autocovariance;
pub mod causes;
pub mod classic;
mod draws;
mod long;
pub mod loo;
pub mod model;
mod modes;
mod node;
mod order;
mod review;
mod running;
mod sample;
mod summarise;
mod summary;
mod sums;
#[cfg(test)]
pub mod tests;
mod verdict;
mod warnings;
mod words;

pub use autocovariance::Autocovariance;
pub use draws::{ChainRecord, Draws, Positions, SamplerRecord, StoredDraws, for_each_block};
pub(crate) use modes::ModeSummary;
pub use node::{NodeSummary, RHAT_LIMIT};
pub use order::{Order, quantile, quantiles};
pub use review::{Evidence, judge, review};
pub use running::Running;
pub use sample::{Thinning, correlations};
pub use summarise::summarise;
pub use summary::{Dic, Summary, Warning};
pub use sums::{extremes, mean};
pub(crate) use verdict::Advice;
pub use verdict::Verdict;
pub use warnings::{ESS_LIMIT, Faults, energy_fraction, listing};
pub use words::{aligned, fixed, significant};
