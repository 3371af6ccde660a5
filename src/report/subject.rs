//! What a review is made from.

use super::page::Section;

use crate::posterior::{Draws, Evidence, SamplerRecord};

pub struct Subject<'a> {
    pub title: String,
    pub draws: &'a dyn Draws,
    pub record: SamplerRecord,
    /// Absent for draws from another program.
    pub evidence: Option<Evidence<'a>>,
    /// Absent if the run cannot be extended.
    pub resume: Option<Resume>,
    /// What is needed to repeat the run.
    pub origin: Section,
}

pub struct Resume {
    /// The run's folder, quoted for a shell.
    pub folder: String,
    /// The draws that each chain has in all, of which one in `thin` of some stretch is reviewed.
    pub stored: usize,
    pub thin: usize,
}
