//! Batches linear items: as a matrix for the operands that many share, and by columns for the others.

use std::hash::BuildHasher;

use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::Layout;
use super::batch::{LEAST_CHEAP, OWN_BATCH, SMALL_BATCH, grouped};
use super::lanes::{LaneNodes, Reads};
use crate::expression::Term;
use crate::math::decimals;
use crate::math::vector::Aligned;
use crate::program::lower::Kind;
use crate::program::pack::numbers;
use crate::program::step::{Cells, Column, PANEL, Step};

/// Items with more terms of their own are never taken by columns.
const MOST_COLUMNS: usize = 24;
/// A matrix has this many columns or more, and one in so many of a column's cells is not 0.
const LEAST_COLUMNS: usize = 3;
const SPARSEST: usize = 6;

impl Layout<'_> {
    pub(super) fn batch_sums(&mut self, members: Vec<u32>, rest: &mut Vec<u32>) {
        let items = self.items;
        let (wide, mut narrow): (Vec<u32>, Vec<u32>) =
            (members.into_iter()).partition(|&item| items.operands(item).len() >= LEAST_COLUMNS);
        self.batch_matrices(wide, &mut narrow, rest);
        narrow.sort_unstable_by_key(|&item| (items.operands(item).len(), item));
        let reads = |item: u32| items.operands(item);
        for members in narrow.chunk_by(|&a, &b| reads(a).len() == reads(b).len()) {
            self.batch_alike(members.to_vec(), &[], &reads, rest);
        }
    }

    /// Takes out one matrix after another, and leaves the other members in `left`.
    fn batch_matrices(&mut self, mut members: Vec<u32>, left: &mut Vec<u32>, rest: &mut Vec<u32>) {
        let items = self.items;
        while members.len() >= 2 * SMALL_BATCH {
            let shared = self.shared_operands(&members, SPARSEST);
            if shared.len() < LEAST_COLUMNS {
                break;
            }
            let count = |item: u32| {
                items
                    .operands(item)
                    .iter()
                    .filter(|term| shared.contains(&term.node))
                    .count()
            };
            let (rows, others): (Vec<u32>, Vec<u32>) =
                members.into_iter().partition(|&item| count(item) > 0);
            members = others;
            let own_terms = |item: u32| (items.operands(item).len() - count(item)) as u64;
            for rows in grouped(&rows, own_terms) {
                let pattern = |item: u32| {
                    let read = items
                        .operands(item)
                        .iter()
                        .filter(|term| shared.contains(&term.node));
                    read.fold(0, |hash, term| FxBuildHasher.hash_one((hash, term.node)))
                };
                // Rows are padded with zeros only where that saves small batches.
                let patterns = grouped(&rows, pattern);
                match patterns.iter().all(|rows| rows.len() >= OWN_BATCH) {
                    true => patterns
                        .into_iter()
                        .for_each(|rows| self.batch_rows(rows, &shared, left, rest)),
                    false => self.batch_rows(rows, &shared, left, rest),
                }
            }
        }
        left.extend(members);
    }

    /// `rows` have equally many terms outside `shared`.
    fn batch_rows(
        &mut self,
        rows: Vec<u32>,
        shared: &FxHashSet<u32>,
        left: &mut Vec<u32>,
        rest: &mut Vec<u32>,
    ) {
        let (mut own, mut columns) = (Vec::<Term>::new(), FxHashSet::default());
        for term in rows.iter().flat_map(|&item| self.items.operands(item)) {
            match shared.contains(&term.node) {
                true => _ = columns.insert(term.node),
                false => own.push(*term),
            }
        }
        if columns.len() < LEAST_COLUMNS || rows.len() < SMALL_BATCH {
            return left.extend(rows);
        }
        let mut columns: Vec<u32> = columns.into_iter().collect();
        columns.sort_unstable();
        let each = own.len() / rows.len();
        let places: FxHashMap<u32, usize> = rows.iter().copied().zip(0..).collect();
        let reads = |item: u32| &own[places[&item] * each..][..each];
        self.batch_alike(rows, &columns, &reads, rest);
    }

    /// `reads` gives equally many terms of each member, and its others are among `columns`.
    fn batch_alike(
        &mut self,
        members: Vec<u32>,
        columns: &[u32],
        reads: Reads,
        rest: &mut Vec<u32>,
    ) {
        let terms = reads(members[0]).len();
        let least = match terms + columns.len() > 0 && terms <= MOST_COLUMNS {
            true => (terms / 2).max(LEAST_CHEAP),
            false => usize::MAX,
        };
        for group in self.batches_of(members, least, reads, rest) {
            self.batch_linear(self.lanes(&group, reads), columns, reads);
        }
    }

    fn batch_linear(&mut self, mut lanes: LaneNodes, shared: &[u32], reads: Reads) {
        let terms = lanes[0].map_or(0, |item| reads(item).len());
        let columns: Vec<Column> = (0..terms)
            .map(|position| self.column(&lanes, position, reads))
            .collect();
        let (length, panel) = (
            lanes.len() as u32,
            PANEL * self.program.instructions.width(),
        );
        if !shared.is_empty() {
            lanes.resize(lanes.len().next_multiple_of(panel), None);
        }
        let mut offsets = Some(numbers(&lanes, |item| match self.kind(item) {
            Kind::Linear { offset } => offset,
            _ => 0.0,
        }));
        let out = self.allocate_batch(lanes.len());
        if let Some(offsets) = offsets.take_if(|_| !shared.is_empty()) {
            let mut cells = Aligned::zeros(lanes.len() * shared.len());
            for (lane, item) in lanes.iter().enumerate() {
                for term in item.iter().flat_map(|&item| self.items.operands(item)) {
                    if let Ok(column) = shared.binary_search(&term.node) {
                        cells[(lane / panel * shared.len() + column) * panel + lane % panel] =
                            term.coefficient;
                    }
                }
            }
            let operands = shared.iter().map(|&item| self.slot(item)).collect();
            let (length, cost) = (lanes.len() as u32, 0.1 * cells.len() as f64);
            let decimal = self.tile.as_ref().and_then(|_| {
                let divisor = decimals::divisor(&cells)?;
                Some(Cells::Decimal(
                    decimals::all_digits(&cells, divisor)?,
                    divisor.recip(),
                ))
            });
            let cells = decimal.unwrap_or(Cells::Plain(cells));
            self.emit(
                Step::Matrix {
                    out,
                    length,
                    offsets,
                    operands,
                    cells,
                },
                cost,
            );
        }
        if terms > 0 {
            let cost = 0.2 * terms as f64 * f64::from(length);
            self.emit(
                Step::Columns {
                    out,
                    length,
                    offsets,
                    columns,
                },
                cost,
            );
        }
        self.assign(&lanes, out);
    }

    fn column(&mut self, lanes: &LaneNodes, position: usize, reads: Reads) -> Column {
        let operands = (lanes
            .iter()
            .map(|lane| lane.map(|item| reads(item)[position].node)))
        .collect();
        Column {
            coefficients: numbers(lanes, |item| reads(item)[position].coefficient),
            operand: self.operand(&operands),
        }
    }
}
