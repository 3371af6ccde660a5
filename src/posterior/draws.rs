//! What the summaries read: draws, sampler statistics and stored positions.

use std::ops::Range;

use crate::diagnostic::Result;

/// The most draws of one node that a reader of long chains holds at once.
const BLOCK: usize = 1 << 18;

/// Draws of named nodes, in chains of equal length, read a stretch of one node at a time.
pub trait Draws: Sync {
    fn names(&self) -> &[String];

    fn chains(&self) -> usize;

    /// Draws per chain.
    fn length(&self) -> usize;

    /// The iteration of the first draw, and the number of iterations between draws.
    fn iterations(&self) -> (u64, u64);

    /// Fills `out` with consecutive draws, from the one with index `start`.
    fn read(&self, node: usize, chain: usize, start: usize, out: &mut [f64]) -> Result<()>;

    /// What the user calls a chain, which differs from its index when only some were chosen.
    fn chain_number(&self, chain: usize) -> usize {
        chain + 1
    }

    /// All the draws of a node, by chain. Memory grows with the chains' length.
    fn node(&self, index: usize) -> Result<Vec<Vec<f64>>> {
        (0..self.chains())
            .map(|chain| {
                let mut values = vec![0.0; self.length()];
                self.read(index, chain, 0, &mut values)?;
                Ok(values)
            })
            .collect()
    }
}

/// Passes a stretch of one chain to `visit` in blocks of bounded size, each with its first index.
pub fn for_each_block(
    draws: &dyn Draws,
    node: usize,
    chain: usize,
    range: Range<usize>,
    visit: &mut dyn FnMut(usize, &[f64]),
) -> Result<()> {
    let mut buffer = vec![0.0; range.len().min(BLOCK)];
    for start in range.clone().step_by(BLOCK) {
        let block = &mut buffer[..BLOCK.min(range.end - start)];
        draws.read(node, chain, start, block)?;
        visit(start, block);
    }
    Ok(())
}

/// Draws held in memory.
#[derive(Debug, Clone)]
pub struct StoredDraws {
    names: Vec<String>,
    values: Vec<Vec<Vec<f64>>>,
    iterations: (u64, u64),
    length: usize,
}

impl StoredDraws {
    /// `values` is indexed by node, chain and draw. Chains are cut to the shortest.
    pub fn new(names: Vec<String>, values: Vec<Vec<Vec<f64>>>, iterations: (u64, u64)) -> Self {
        let length = values.iter().flatten().map(Vec::len).min().unwrap_or(0);
        Self {
            names,
            values,
            iterations,
            length,
        }
    }

    pub fn into_values(self) -> Vec<Vec<Vec<f64>>> {
        self.values
    }
}

impl Draws for StoredDraws {
    fn names(&self) -> &[String] {
        &self.names
    }

    fn chains(&self) -> usize {
        self.values.first().map_or(0, Vec::len)
    }

    fn length(&self) -> usize {
        self.length
    }

    fn iterations(&self) -> (u64, u64) {
        self.iterations
    }

    fn read(&self, node: usize, chain: usize, start: usize, out: &mut [f64]) -> Result<()> {
        out.copy_from_slice(&self.values[node][chain][start..start + out.len()]);
        Ok(())
    }
}

/// What the sampler reported after warm-up. Empty for draws that came from another program.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct SamplerRecord {
    pub chains: Vec<ChainRecord>,
}

#[derive(Debug, Clone, Default, PartialEq)]
pub struct ChainRecord {
    pub transitions: u64,
    pub divergences: u64,
    /// Transitions that stopped at the greatest tree depth.
    pub saturated: u64,
    /// Indices of draws that followed a divergence. A long run may list only some.
    pub divergent: Vec<usize>,
    /// The Hamiltonian at consecutive draws: empty or NaN without NUTS.
    pub energy: Vec<f64>,
}

/// The sampler's whole position at evenly spaced draws.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Positions {
    width: usize,
    length: usize,
    chains: Vec<Vec<f64>>,
}

impl Positions {
    /// Each chain holds positions of `width` values, one after another. Chains are cut to the shortest.
    pub fn new(width: usize, chains: Vec<Vec<f64>>) -> Self {
        let values = chains.iter().map(Vec::len).min().unwrap_or(0);
        Self {
            width,
            length: values.checked_div(width).unwrap_or(0),
            chains,
        }
    }

    pub fn chains(&self) -> usize {
        self.chains.len()
    }

    /// Positions in all chains together.
    pub fn count(&self) -> usize {
        self.length * self.chains.len()
    }

    /// One position, counting through the first chain and then the next.
    pub fn get(&self, index: usize) -> &[f64] {
        &self.chains[index / self.length][index % self.length * self.width..][..self.width]
    }

    pub fn iter(&self) -> impl Iterator<Item = &[f64]> {
        (0..self.count()).map(|index| self.get(index))
    }

    /// At most `most` evenly spaced positions.
    pub fn spread(&self, most: usize) -> impl ExactSizeIterator<Item = &[f64]> {
        let taken = most.min(self.count());
        (0..taken).map(move |index| self.get(index * self.count() / taken))
    }
}
