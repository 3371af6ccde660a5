//! A choice of iterations, chains and nodes from stored draws.

use std::ops::Range;
use std::sync::Arc;

use super::store::{ChainDraws, STATISTICS};
use crate::diagnostic::{Diagnostic, Result, count, list};
use crate::posterior::{ChainRecord, Draws, SamplerRecord};

/// The most energies and places of divergences that are read from a chain.
const MOST_LISTED: usize = 100_000;

/// Which draws to use. The default is all of them.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Selection {
    /// The first iteration. As in WinBUGS, iterations are counted from the start of warm-up.
    pub from: Option<u64>,
    /// The last iteration.
    pub to: Option<u64>,
    /// Use every `thin`-th stored draw.
    pub thin: Option<u64>,
    /// Counted from 1.
    pub chains: Vec<usize>,
    /// Such as `b` or `b[1:3]`. Nodes of a run that were not monitored are computed.
    pub nodes: Vec<String>,
}

/// All the draws of a run or of a set of CODA files.
#[derive(Debug)]
pub(super) struct Table {
    /// The nodes, and then the sampler's statistics if there are any.
    pub columns: Vec<String>,
    pub nodes: usize,
    pub chains: Vec<ChainDraws>,
    pub first_iteration: u64,
    pub step: u64,
}

#[derive(Debug)]
pub(super) enum Column {
    Stored(usize),
    /// Values by chain, at just the selected draws.
    Computed(Vec<Vec<f64>>),
}

/// The draws that a `Selection` chose.
#[derive(Debug)]
pub struct Selected {
    table: Arc<Table>,
    /// Indices into the table's chains.
    chains: Vec<usize>,
    /// Draws counted from 0, of which every `thin`-th is used.
    pub(super) draws: Range<u64>,
    pub(super) thin: u64,
    names: Vec<String>,
    columns: Vec<Column>,
    /// What the user should know about the choice.
    pub notes: Vec<Diagnostic>,
}

impl Selected {
    /// Chooses chains and iterations, with every stored node.
    pub(super) fn new(table: &Arc<Table>, selection: &Selection) -> Result<Self> {
        let mut notes = Vec::new();
        let (first, step) = (table.first_iteration, table.step);
        let start = selection
            .from
            .map_or(0, |from| from.saturating_sub(first).div_ceil(step));
        let end = selection.to.map_or(u64::MAX, |to| {
            to.checked_sub(first).map_or(0, |span| span / step + 1)
        });
        let chains = choose_chains(table, &selection.chains, &(start..end), &mut notes)?;
        let lengths = chains.iter().map(|&chain| table.chains[chain].length());
        let (shortest, longest) = (
            lengths.clone().min().unwrap_or(0),
            lengths.max().unwrap_or(0),
        );
        let stored = format!(
            "the stored draws are iterations {first} to {}",
            first + (shortest - 1) * step
        );
        if start >= end.min(shortest) {
            let error = Diagnostic::error("--from and --to leave no draws").with_note(stored);
            return Err(error
                .with_hint("iterations are counted from the start of warm-up, as in WinBUGS")
                .into());
        }
        if let Some(from) = selection
            .from
            .filter(|&from| from > 1 && from.saturating_add(step) <= first)
        {
            let message =
                format!("--from {from} drops nothing: warm-up is counted too, so {stored}");
            notes.push(Diagnostic::warning("selection", message));
        }
        if shortest < longest.min(end) {
            let message = format!(
                "the chains have from {shortest} to {longest} draws, and the first {shortest} of each are used"
            );
            notes.push(
                Diagnostic::note("selection", message)
                    .with_hint("--chains chooses the longer ones alone"),
            );
        }
        Ok(Self {
            table: Arc::clone(table),
            chains,
            draws: start..end.min(shortest),
            thin: selection.thin.unwrap_or(1).clamp(1, shortest),
            names: table.columns[..table.nodes].to_vec(),
            columns: (0..table.nodes).map(Column::Stored).collect(),
            notes,
        })
    }

    pub(super) fn set_nodes(&mut self, nodes: impl IntoIterator<Item = (String, Column)>) {
        (self.names, self.columns) = nodes.into_iter().unzip();
    }

    pub fn chain_numbers(&self) -> Vec<usize> {
        (0..self.chains.len())
            .map(|chain| self.chain_number(chain))
            .collect()
    }

    /// What the sampler reported over the chosen iterations, thinned or not.
    pub fn sampler_record(&self) -> Result<SamplerRecord> {
        let has_statistics = self.table.columns.len() == self.table.nodes + STATISTICS.len();
        let chains = self.chains.iter().filter(|_| has_statistics);
        let chains = chains
            .map(|&chain| self.chain_record(&self.table.chains[chain]))
            .collect::<Result<_>>()?;
        Ok(SamplerRecord { chains })
    }

    fn chain_record(&self, chain: &ChainDraws) -> Result<ChainRecord> {
        let [divergent, saturated, energy] =
            [0, 1, 2].map(|statistic| self.table.nodes + statistic);
        let (columns, Range { start, end }) = (&self.table.columns, self.draws.clone());
        let mut record = ChainRecord {
            transitions: (end - start) * self.table.step,
            ..Default::default()
        };
        let mut values = Vec::new();
        for first in (start..end).step_by(MOST_LISTED) {
            values.resize(MOST_LISTED.min((end - first) as usize), 0.0);
            chain.read(columns, saturated, first, 1, &mut values)?;
            record.saturated += values.iter().sum::<f64>() as u64;
            chain.read(columns, divergent, first, 1, &mut values)?;
            for (draw, &count) in (first..).zip(&values).filter(|&(_, &count)| count > 0.0) {
                record.divergences += count as u64;
                let index = ((draw - start).div_ceil(self.thin) as usize).min(self.length() - 1);
                if record.divergent.len() < MOST_LISTED && record.divergent.last() != Some(&index) {
                    record.divergent.push(index);
                }
            }
        }
        values.resize(self.length().min(MOST_LISTED), 0.0);
        chain.read(columns, energy, start, self.thin, &mut values)?;
        record.energy = values;
        Ok(record)
    }
}

impl Draws for Selected {
    fn names(&self) -> &[String] {
        &self.names
    }

    fn chains(&self) -> usize {
        self.chains.len()
    }

    fn length(&self) -> usize {
        (self.draws.end - self.draws.start).div_ceil(self.thin) as usize
    }

    fn iterations(&self) -> (u64, u64) {
        (
            self.table.first_iteration + self.draws.start * self.table.step,
            self.table.step * self.thin,
        )
    }

    fn read(&self, node: usize, chain: usize, start: usize, out: &mut [f64]) -> Result<()> {
        match &self.columns[node] {
            Column::Stored(column) => {
                let first = self.draws.start + start as u64 * self.thin;
                self.table.chains[self.chains[chain]].read(
                    &self.table.columns,
                    *column,
                    first,
                    self.thin,
                    out,
                )
            }
            Column::Computed(chains) => {
                out.copy_from_slice(&chains[chain][start..][..out.len()]);
                Ok(())
            }
        }
    }

    fn chain_number(&self, chain: usize) -> usize {
        self.table.chains[self.chains[chain]].number
    }
}

/// The indices of the wanted chains that have draws, of which there is at least one. Their `draws` are sound.
fn choose_chains(
    table: &Table,
    wanted: &[usize],
    draws: &Range<u64>,
    notes: &mut Vec<Diagnostic>,
) -> Result<Vec<usize>> {
    let numbers = |indices: &[usize]| -> Vec<String> {
        indices
            .iter()
            .map(|&index| table.chains[index].number.to_string())
            .collect()
    };
    let mut chains: Vec<usize> = (0..table.chains.len()).collect();
    if let Some(absent) = wanted
        .iter()
        .find(|&&number| table.chains.iter().all(|chain| chain.number != number))
    {
        let present = format!(
            "the draws are of {}: {}",
            count(chains.len(), "chain"),
            list(&numbers(&chains))
        );
        return Err(Diagnostic::error(format!("there is no chain {absent}"))
            .with_note(present)
            .into());
    }
    chains.retain(|&index| wanted.is_empty() || wanted.contains(&table.chains[index].number));
    for &index in &chains {
        table.chains[index].check(&table.columns, draws)?;
    }
    let (filled, empty): (Vec<usize>, Vec<usize>) = chains
        .iter()
        .partition(|&&index| table.chains[index].length() > 0);
    if filled.is_empty() {
        return Err(Diagnostic::error("there are no draws yet")
            .with_hint("they are stored from the first checkpoint after warm-up; if the run has stopped, `halibugs resume` goes on with it")
            .into());
    }
    if !empty.is_empty() {
        notes.push(Diagnostic::note(
            "selection",
            format!(
                "chains with no draws yet are left out: {}",
                list(&numbers(&empty))
            ),
        ));
    }
    Ok(filled)
}
