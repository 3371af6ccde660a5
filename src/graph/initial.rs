//! Matching a user's initial values to the model's inputs.

use super::names::{Array, UNSET, describe, same_shape};
use super::{Input, Model};
use crate::data::{self, Values};
use crate::diagnostic::{Diagnostic, Error, Result, number};

impl Model {
    /// One value for each input, with NaN where it is left to be generated.
    pub(crate) fn initial_values(&self, given: &Values) -> Result<Vec<f64>> {
        let mut position = vec![f64::NAN; self.inputs.len()];
        let mut errors = Vec::new();
        for (name, values) in &given.for_model(&self.names.source)?.arrays {
            if let Some(array) = self.array(name)
                && let Err(error) = self.place(array, values, &mut position)
            {
                errors.push(error.at(&values.source, values.span));
            }
        }
        if errors.is_empty() {
            Ok(position)
        } else {
            Err(Error(errors))
        }
    }

    /// The reverse: each array that has unknowns, with its shape, and NaN for its other elements.
    pub(crate) fn unknown_arrays(&self, position: &[f64]) -> Vec<(&str, &[usize], Vec<f64>)> {
        let mut arrays = indexmap::IndexMap::new();
        for (input, (kind, &cell)) in self.inputs.iter().zip(&self.names.input_cells).enumerate() {
            if let Input::Element { node } = *kind {
                let array = &self.names.arrays[self.written(node as usize).array];
                let blank = || {
                    (
                        &*array.name,
                        &*array.shape,
                        vec![f64::NAN; array.values.len()],
                    )
                };
                arrays.entry(&array.name).or_insert_with(blank).2[cell as usize] = position[input];
            }
        }
        arrays.into_values().collect()
    }

    /// A warning for each name among initial values that the model does not have.
    pub(crate) fn unused_initial_values(&self, given: &Values) -> Vec<Diagnostic> {
        let matched = given.for_model(&self.names.source);
        let given = matched.as_deref().unwrap_or(given);
        let unused = given
            .arrays
            .iter()
            .filter(|(name, _)| !name.starts_with(".RNG") && self.array(name).is_none());
        let warn = |(name, values): (&String, &data::Array)| {
            let message = format!(
                "the initial value for `{name}` is not used, since the model has no such node"
            );
            let warning =
                Diagnostic::warning("unused-inits", message).at(&values.source, values.span);
            Diagnostic {
                hint: self
                    .nearest_name(name)
                    .map(|near| format!("did you mean `{near}`?")),
                ..warning
            }
        };
        unused.take(10).map(warn).collect()
    }

    fn place(
        &self,
        array: &Array,
        given: &data::Array,
        position: &mut [f64],
    ) -> Result<(), Diagnostic> {
        if !same_shape(&array.shape, &given.shape) {
            let message = format!(
                "`{}` is {} in the model, but its initial value is {}",
                array.name,
                describe(&array.shape),
                describe(&given.shape)
            );
            return Err(Diagnostic::error(message).with_hint(
                "give every element, with NA for those that are data, computed or left open",
            ));
        }
        for (offset, &value) in given
            .values
            .iter()
            .enumerate()
            .filter(|(_, value)| !value.is_nan())
        {
            let refuse = |reason: String, hint: &str| {
                Err(Diagnostic::error(format!(
                    "`{}` cannot start at {}: {reason}",
                    array.element(offset),
                    number(value)
                ))
                .with_hint(hint))
            };
            let held = array.values.at(offset);
            // A value for an undefined element, or one that repeats a fixed value, changes nothing.
            if held == UNSET || held.as_constant() == Some(value) {
                continue;
            }
            if array.computed_by(offset).is_some() {
                return refuse(
                    "it is computed from other nodes".into(),
                    "give initial values only to nodes defined with `~`; write NA for the rest",
                );
            }
            let Some(input) = self.graph.as_input(held) else {
                let observed = number(held.as_constant().unwrap_or(f64::NAN));
                return refuse(
                    format!("it is {observed} in the data"),
                    "write NA for the elements that are data",
                );
            };
            if !value.is_finite() {
                return refuse(
                    "that is not a finite number".into(),
                    "write NA to have a value generated",
                );
            }
            let is_discrete = matches!(self.inputs[input], Input::Element { node } if self.form(node as usize).distribution.discrete);
            if is_discrete && value != value.round() {
                return refuse(
                    "its distribution takes whole numbers".into(),
                    "round it, or write NA to have a value generated",
                );
            }
            position[input] = value;
        }
        Ok(())
    }
}
