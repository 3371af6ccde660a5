//! Fishing effort, as a catch and an index imply it.

use super::usable_values;
use crate::fisheries::stock::Stock;

/// A year's index U, its catch C and its effort E = C / U.
#[derive(Clone, Copy)]
pub struct Year {
    pub year: i32,
    pub index: f64,
    pub catch: f64,
    pub effort: f64,
}

pub fn years(stock: &Stock, name: &str) -> Vec<Year> {
    let values = stock
        .indices
        .iter()
        .filter(|index| index.name == name)
        .flat_map(|index| usable_values(stock, index));
    values
        .filter_map(|(year, index)| {
            stock.total_catch(year).map(|catch| Year {
                year,
                index,
                catch,
                effort: catch / index,
            })
        })
        .collect()
}
