//! Moves the data into the model's arrays, so that they are not held twice.

use super::compiler::SIMULATION_SEED;
use crate::data::Values;
use crate::expression::Value;
use crate::graph::cells::Cells;
use crate::graph::names::Array;

/// The array of this name. Data with gaps are copied, since compiling fills those in.
pub fn take(name: String, data: &mut Values) -> Array {
    let Some(given) = data.arrays.get_mut(&name) else {
        return Array {
            name,
            ..Array::default()
        };
    };
    let stays = name == SIMULATION_SEED || given.values.iter().any(|number| number.is_nan());
    let numbers = if stays {
        given.values.clone()
    } else {
        std::mem::take(&mut given.values)
    };
    Array {
        name,
        shape: given.shape[..].into(),
        values: Cells::of_data(numbers),
        ..Array::default()
    }
}

/// Undoes `take`, so that the compiler can start again.
pub fn give_back(array: Array, data: &mut Values) {
    if let Some(given) = data
        .arrays
        .get_mut(&array.name)
        .filter(|given| given.values.is_empty())
    {
        let number = |value: Value| value.as_constant().unwrap_or(f64::NAN);
        given.values = array.values.iter().map(number).collect();
    }
}
