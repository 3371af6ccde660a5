//! From draws to the summary of every node.

use rayon::prelude::*;

use super::draws::{Draws, SamplerRecord};
use super::node::{Analyser, NodeSummary};
use super::summary::Summary;
use super::{long, warnings};
use crate::diagnostic::{Diagnostic, Result};

/// A node with more draws than this is streamed. Holding one takes up to 100 bytes a draw.
const MOST_DRAWS_HELD: usize = 1 << 20;

/// Less work than this is done sooner than threads can be woken.
const LEAST_DRAWS_FOR_THREADS: usize = 1 << 22;

const MOST_THREADS: usize = 8;

/// Summarises every node, a few at a time, and warns of poor convergence.
pub fn summarise(draws: &dyn Draws, record: &SamplerRecord) -> Result<Summary> {
    let (chains, length, names) = (draws.chains(), draws.length(), draws.names());
    let per_node = chains * length;
    if per_node == 0 && !names.is_empty() {
        let error = Diagnostic::error("there are no draws to summarise");
        return Err(error
            .with_hint("wait until warm-up is over, or choose more draws")
            .into());
    }
    let summarise_part = |part: &[usize]| -> Result<Vec<NodeSummary>> {
        if per_node > MOST_DRAWS_HELD {
            return part
                .iter()
                .map(|&node| long::summarise(draws, node))
                .collect();
        }
        let mut analyser = Analyser::new(chains, length);
        part.iter()
            .map(|&node| analyser.summarise(draws, node))
            .collect()
    };
    let indices: Vec<usize> = (0..names.len()).collect();
    let nodes = if per_node * names.len() < LEAST_DRAWS_FOR_THREADS {
        summarise_part(&indices)?
    } else {
        let affordable = (2 * MOST_DRAWS_HELD / per_node).clamp(2, MOST_THREADS);
        let size = names
            .len()
            .div_ceil(rayon::current_num_threads().min(affordable));
        indices
            .par_chunks(size)
            .map(summarise_part)
            .collect::<Result<Vec<_>>>()?
            .concat()
    };
    let nodes = names.iter().cloned().zip(nodes).collect();
    let mut summary = Summary {
        nodes,
        chains,
        draws: length,
        ..Summary::default()
    };
    warnings::excuse_chance(&mut summary);
    summary.warnings = warnings::convergence(&summary, record);
    Ok(summary)
}
