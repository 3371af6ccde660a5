//! Summaries of draws, convergence diagnostics and model comparison.

mod autocovariance;
mod draws;
mod long;
mod node;
mod order;
mod summary;
mod sums;
mod warnings;

pub use draws::{ChainRecord, Draws, Positions, SamplerRecord, StoredDraws};
pub use node::NodeSummary;
pub use order::quantile;
pub use summary::{Dic, Summary, Warning, significant, summarise};
