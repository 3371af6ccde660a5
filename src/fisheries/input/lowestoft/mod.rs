//! Lowestoft (ICES VPA) files.

mod index;
mod reader;
mod spawners;
mod table;
mod tuning;

pub use index::index;
pub use spawners::spawner_indices;
pub use table::{has_table_heading, table};
pub use tuning::{Fleets, looks_like_tuning, tuning};
