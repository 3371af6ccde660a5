//! A model's arrays whole, as R and Python take them.

use super::names::UNSET;
use super::{Model, Quantity};
use crate::diagnostic::Result;
use crate::text::NodeName;

/// A rectangular part of an array, some of whose cells may be undefined.
pub struct Block {
    /// As it was asked for, with any empty index written as its range.
    pub name: String,
    /// An index that names a single position has no extent here.
    pub shape: Vec<usize>,
    /// Each defined cell's row-major offset, name and quantity.
    pub cells: Vec<(usize, String, Quantity)>,
}

impl Model {
    /// The block that `b`, `b[2,1:3]` or `deviance` names.
    pub(crate) fn block(&self, text: &str) -> Result<Block> {
        let (monitors, wanted) = (self.select(text)?, NodeName::parse(text.trim()));
        let whole = self.array(wanted.array).map(|array| &array.shape[..]);
        let given = wanted.ranges().unwrap_or_default();
        let range = |(axis, &extent): (usize, &usize)| {
            given.get(axis).cloned().flatten().unwrap_or(1..=extent)
        };
        let ranges: Vec<_> = whole.unwrap_or(&[]).iter().enumerate().map(range).collect();
        let extents: Vec<usize> = ranges.iter().map(|range| range.clone().count()).collect();
        let offset = |name: &str| {
            let axes = NodeName::parse(name).indices().into_iter().zip(&ranges);
            axes.zip(&extents)
                .fold(0, |offset, ((index, range), extent)| {
                    offset * extent + index - range.start()
                })
        };
        let cells = monitors
            .into_iter()
            .map(|monitor| (offset(&monitor.name), monitor.name, monitor.quantity))
            .collect();
        let name = if given.contains(&None) && !ranges.is_empty() {
            let written = ranges.iter().map(|range| match range.clone().into_inner() {
                (first, last) if first == last => first.to_string(),
                (first, last) => format!("{first}:{last}"),
            });
            format!(
                "{}[{}]",
                wanted.array,
                written.collect::<Vec<_>>().join(",")
            )
        } else {
            text.trim().to_owned()
        };
        let is_kept = |&extent: &usize| extent > 1 || !wanted.has_indices();
        let shape = extents.into_iter().filter(is_kept).collect();
        Ok(Block { name, shape, cells })
    }

    pub(crate) fn array_size(&self, name: &str) -> usize {
        let mut arrays = self.names.arrays.iter();
        arrays
            .find(|array| array.name == name)
            .map_or(0, |array| array.values.len())
    }

    pub(crate) fn variable_names(&self) -> impl Iterator<Item = &str> {
        self.arrays().map(|array| &*array.name)
    }

    /// Each array that has data, those of a `data` block included, with its shape and NaN for its other cells.
    pub(crate) fn data_arrays(&self) -> impl Iterator<Item = (&str, &[usize], Vec<f64>)> {
        self.arrays().filter_map(|array| {
            let datum = |offset: usize| {
                let value = array.values.at(offset);
                let is_given = value != UNSET && array.computed_by(offset).is_none();
                value.as_constant().filter(|_| is_given).unwrap_or(f64::NAN)
            };
            let values: Vec<f64> = (0..array.values.len()).map(datum).collect();
            let has_data = values.iter().any(|value| !value.is_nan());
            has_data.then_some((&*array.name, &array.shape[..], values))
        })
    }
}
