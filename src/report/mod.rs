//! Self-contained HTML reports: the page itself, a run's convergence review, and comparisons of runs.

mod classic;
mod compare;
mod explorer;
mod figures;
mod fit;
mod model;
mod node_plots;
mod page;
mod review;
mod standings;
mod stored;
mod subject;
#[cfg(test)]
mod tests;
mod verdict;

pub use compare::write_comparison;
pub use figures::traces;
pub use page::{Figure, Page, Section, Table, Tone, check_replaceable};
pub use stored::{write_modelless, write_run, write_stored};
