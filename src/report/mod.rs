//! Self-contained HTML reports.

mod page;

pub use page::{Figure, Page, Section, Table, Tone};
