//! Indexing: which elements `x[...]` names, and their values.

use smallvec::{SmallVec, smallvec};

use super::compiler::{Compiler, Sizing, Step, Stop};
use super::formula::{Access, Formula, Kind, Rule};
use super::schedule::DEEPEST;
use super::unknown_index::{Offsets, UnknownIndex, spread};
use crate::expression::{Expr, Tensor, Value};
use crate::graph::cells::Cells;
use crate::graph::names::{Shape, UNSET};
use crate::limits::InputLimit;

/// One index, counted from 1.
pub enum Index<'g> {
    One(usize),
    Range(usize, usize),
    List(Vec<usize>),
    Whole,
    Unknown(Expr<'g>),
}

impl Index<'_> {
    pub fn largest(&self) -> usize {
        match self {
            Self::One(last) | Self::Range(_, last) => *last,
            Self::List(positions) => positions.iter().copied().max().unwrap_or(0),
            Self::Whole | Self::Unknown(_) => 0,
        }
    }
}

pub struct Selection<'g> {
    /// Row-major, with each unknown index taken as 1.
    pub offsets: Offsets,
    pub shape: Shape,
    unknown: Vec<UnknownIndex<'g>>,
}

impl<'g> Compiler<'_, 'g> {
    /// The offset of a single element with simple indices in range, which is nearly every access.
    pub fn plain_offset(&self, access: &Access) -> Option<usize> {
        let shape = &self.arrays[access.array].shape;
        if shape.len() != access.indices.len() {
            return None;
        }
        let mut offset = 0usize;
        for (index, &extent) in access.indices.iter().zip(shape) {
            offset = offset.checked_mul(extent)? + self.plain_position(index.as_ref()?, extent)?;
        }
        Some(offset)
    }

    /// A simple index within its extent, counted from 0.
    #[inline]
    fn plain_position(&self, index: &Formula, extent: usize) -> Option<usize> {
        let position = match index.kind {
            Kind::Counter(depth) => self.counters[depth],
            _ => self
                .plain_number(index)
                .filter(|&value| f64::from(value as i32) == value)? as i32,
        };
        (position as usize)
            .checked_sub(1)
            .filter(|&position| position < extent)
    }

    pub fn plain_value(&self, access: &Access) -> Option<Value> {
        let (values, offset) = (
            &self.arrays[access.array].values,
            self.plain_offset(access)?,
        );
        (offset < values.len())
            .then(|| values.at(offset))
            .filter(|&value| value != UNSET)
    }

    /// A row, column or other run along one dimension whose elements all have their values.
    fn plain_run(&self, access: &Access) -> Option<Tensor<Expr<'g>>> {
        let array = &self.arrays[access.array];
        if array.shape.len() != access.indices.len() || array.values.is_empty() {
            return None;
        }
        // The run's length and stride, once its dimension has been met.
        let (mut first, mut run) = (0, None);
        for (index, &extent) in access.indices.iter().zip(&array.shape) {
            let (start, end) = match index {
                None => (0, Some(extent - 1)),
                Some(Formula {
                    kind: Kind::Range(start, end),
                    ..
                }) => (
                    self.plain_position(start, extent)?,
                    Some(self.plain_position(end, extent)?),
                ),
                Some(formula) => (self.plain_position(formula, extent)?, None),
            };
            first = first * extent + start;
            run = match (run, end) {
                (None, Some(end)) => Some((end.checked_sub(start)? + 1, 1)),
                (Some(_), Some(_)) => return None,
                (run, None) => run.map(|(length, stride)| (length, stride * extent)),
            };
        }
        let (length, stride) = run?;
        let values = (0..length).map(|step| array.values.at(first + step * stride));
        let items: Vec<Expr> = values.map(|value| self.builder.expr(value)).collect();
        if items.iter().any(|item| item.value() == UNSET) {
            return None;
        }
        Some(Tensor {
            shape: smallvec![length],
            items: items.into(),
        })
    }

    pub fn indices(&mut self, access: &Access) -> Step<SmallVec<[Index<'g>; 3]>> {
        let mut indices = SmallVec::new();
        for index in &access.indices {
            indices.push(match index {
                None => Index::Whole,
                Some(formula) => match self.plain_position(formula, usize::MAX >> 1) {
                    Some(position) => Index::One(position + 1),
                    None => self.index(access, formula)?,
                },
            });
        }
        Ok(indices)
    }

    fn index(&mut self, access: &Access, formula: &Formula) -> Step<Index<'g>> {
        let position = |compiler: &Self, value: i64| match value {
            1.. => Ok(value as usize),
            _ => Err(Stop::from(compiler.index_below_one(
                access,
                formula.span,
                value,
            ))),
        };
        if let Kind::Range(first, last) = &formula.kind {
            let (first, last) = (
                self.whole_number(first, "the end of a slice")?,
                self.whole_number(last, "the end of a slice")?,
            );
            if last < first {
                let error = self.error(
                    format!("the slice {first}:{last} runs backwards"),
                    formula.span,
                );
                return Err(error
                    .with_hint(
                        "a slice cannot be empty; define this case in a statement of its own",
                    )
                    .into());
            }
            return Ok(Index::Range(position(self, first)?, position(self, last)?));
        }
        let tensor = self.tensor(formula)?;
        let fixed = |compiler: &mut Self, item, role| {
            let value = compiler.as_whole(item, formula.span, role)?;
            position(compiler, value)
        };
        match tensor.items[..] {
            [item] if item.as_constant().is_none() => Ok(Index::Unknown(item)),
            [item] => fixed(self, item, "an index").map(Index::One),
            _ => tensor
                .items
                .iter()
                .map(|&item| fixed(self, item, "a vector of indices"))
                .collect::<Step<_>>()
                .map(Index::List),
        }
    }

    pub fn select(&mut self, access: &Access, indices: &[Index<'g>]) -> Step<Selection<'g>> {
        let array = &self.arrays[access.array];
        let mut selection = Selection {
            offsets: smallvec![0],
            shape: Shape::new(),
            unknown: Vec::new(),
        };
        if let [] | [Index::Whole] = indices {
            (selection.offsets, selection.shape) =
                ((0..array.values.len()).collect(), array.shape.clone());
            return Ok(selection);
        }
        // Files do not tell a single number from an array of one element.
        let extents = if array.values.len() == 1 {
            smallvec![1; indices.len()]
        } else {
            array.shape.clone()
        };
        if extents.len() != indices.len() {
            return Err(self.wrong_rank(access).into());
        }
        for (dimension, (index, &extent)) in indices.iter().zip(&extents).enumerate() {
            if index.largest() > extent {
                return Err(self.out_of_range(access, indices, dimension).into());
            }
            let stride: usize = extents[dimension + 1..].iter().product();
            let positions: Vec<usize> = match index {
                Index::One(position) => {
                    selection
                        .offsets
                        .iter_mut()
                        .for_each(|offset| *offset += (position - 1) * stride);
                    continue;
                }
                Index::Unknown(position) => {
                    selection.unknown.push(UnknownIndex {
                        position: *position,
                        extent,
                        stride,
                    });
                    continue;
                }
                Index::Range(first, last) => (*first..=*last).collect(),
                Index::List(positions) => positions.clone(),
                Index::Whole => (1..=extent).collect(),
            };
            if selection.offsets.len().saturating_mul(positions.len())
                > InputLimit::ArrayCells.get()
            {
                return Err(InputLimit::ArrayCells
                    .exceeded("this slice")
                    .at(self.source, access.span)
                    .into());
            }
            selection.shape.push(positions.len());
            selection.offsets = spread(&selection.offsets, &positions, stride);
        }
        Ok(selection)
    }

    /// Makes sure that an array has its shape.
    pub fn settle(&mut self, access: &Access) -> Step<()> {
        match self.extras[access.array].sizing {
            Sizing::Known => Ok(()),
            Sizing::Absent if access.array < self.tree.names.len() => {
                self.met_absent_name = true;
                Err(Stop::Reported)
            }
            Sizing::Deferred(statement) if self.is_unrolling => {
                self.compute_early(access, statement)
            }
            Sizing::Deferred(statement) => self.demand(self.starts[statement]),
            Sizing::Growing(_) if self.is_unrolling => Err(self.not_fixed(access).into()),
            Sizing::Absent | Sizing::Growing(_) => Err(self.never_defined(access).into()),
        }
    }

    /// Computes a node such as `n <- length(y)` from the data, for a loop or an index that needs it.
    fn compute_early(&mut self, access: &Access, statement: usize) -> Step<()> {
        let statement = &self.block.statements[statement];
        let (Rule::Logical(formula, link), true) = (&statement.rule, self.depth <= DEEPEST) else {
            return Err(self.not_fixed(access).into());
        };
        self.depth += statement.depth + 3;
        let outcome = self.linked(formula, *link);
        self.depth -= statement.depth + 3;
        let tensor = match outcome {
            Ok(tensor) if tensor.items.iter().all(|item| item.as_constant().is_some()) => tensor,
            Err(Stop::Reported) => return Err(Stop::Reported),
            _ => return Err(self.not_fixed(access).into()),
        };
        self.allocate(&statement.target, tensor.shape)?;
        self.arrays[access.array].values =
            Cells::Values(tensor.items.iter().map(|item| item.value()).collect());
        self.extras[access.array].is_early = true;
        Ok(())
    }

    pub fn read(&mut self, access: &Access) -> Step<Tensor<Expr<'g>>> {
        if let Some(run) = self.plain_run(access) {
            self.count_reads(run.items.len(), access.span)?;
            return Ok(run);
        }
        self.settle(access)?;
        let indices = self.indices(access)?;
        let Selection {
            offsets,
            shape,
            unknown,
        } = self.select(access, &indices)?;
        if !unknown.is_empty() {
            return Ok(Tensor {
                shape,
                items: self.choose(access, &offsets, &unknown)?.into(),
            });
        }
        self.count_reads(offsets.len(), access.span)?;
        self.demand_elements(access.array, offsets.iter().copied())?;
        let values = &self.arrays[access.array].values;
        match offsets.iter().find(|&&offset| values.at(offset) == UNSET) {
            Some(&offset) => Err(self.undefined_element(access, offset).into()),
            None => Ok(Tensor {
                shape,
                items: offsets
                    .iter()
                    .map(|&offset| self.builder.expr(values.at(offset)))
                    .collect(),
            }),
        }
    }

    /// Computes these elements. All that are pending are noted at once, so one retry is enough.
    pub fn demand_elements(
        &mut self,
        array: usize,
        offsets: impl Iterator<Item = usize>,
    ) -> Step<()> {
        let mut outcome = Ok(());
        for offset in offsets {
            if self.arrays[array].values.at(offset) == UNSET
                && let Some(relation) = self.arrays[array]
                    .computed_by(offset)
                    .filter(|_| !self.is_unrolling)
            {
                match self.demand(relation) {
                    Err(Stop::Pending) => outcome = Err(Stop::Pending),
                    other => other?,
                }
            }
        }
        outcome
    }
}
