//! Which relation defines each element, and which elements are the model's unknowns.

use super::compiler::{Compiler, Step};
use super::formula::{Access, Rule};
use super::unknown_index::Offsets;
use crate::expression::Value;
use crate::graph::Input;
use crate::graph::names::{NONE, Shape, UNSET};

impl Compiler<'_, '_> {
    /// The elements on a left side, and their shape.
    pub fn targets(&mut self, target: &Access) -> Step<(Offsets, Shape)> {
        if let Some(offset) = self.plain_offset(target) {
            return Ok((Offsets::from_elem(offset, 1), Shape::new()));
        }
        let indices = self.indices(target)?;
        let selection = self.select(target, &indices)?;
        Ok((selection.offsets, selection.shape))
    }

    pub fn mark(&mut self, relation: u32) -> Step<()> {
        let statement = self.statement(relation);
        let (offsets, _) = self.targets(&statement.target)?;
        let index = statement.target.array;
        for offset in offsets {
            let (array, extra) = (&mut self.arrays[index], &mut self.extras[index]);
            let is_data = array.values.at(offset) != UNSET && !extra.is_early;
            let formula = array.computed_by(offset);
            let law = extra
                .stochastic
                .get(offset)
                .copied()
                .filter(|&law| law != NONE);
            let rule = |relation: u32| {
                &self.block.statements[self.relations[relation as usize].statement as usize].rule
            };
            let is_dummy = |relation| matches!(rule(relation), Rule::Dummy);
            let is_formula = |relation| matches!(rule(relation), Rule::Logical(..));
            let owners = match (&statement.rule, formula, law) {
                (Rule::Dummy, Some(earlier), _) if is_dummy(earlier) => continue,
                (Rule::Logical(..) | Rule::Dummy, Some(earlier), _)
                | (Rule::Stochastic(_), _, Some(earlier)) => {
                    return Err(self
                        .defined_twice(&statement.target, offset, earlier, relation)
                        .into());
                }
                (Rule::Stochastic(_), Some(earlier), _) if !is_formula(earlier) => {
                    return Err(self
                        .defined_twice(&statement.target, offset, earlier, relation)
                        .into());
                }
                (Rule::Logical(..) | Rule::Dummy, ..) if is_data => {
                    return Err(self.data_for_formula(&statement.target, offset).into());
                }
                (Rule::Stochastic(law), None, _)
                    if !is_data && (law.is_function || self.simulator.is_some()) =>
                {
                    &mut array.logical
                }
                (Rule::Stochastic(_), ..) => &mut extra.stochastic,
                _ => &mut array.logical,
            };
            if owners.is_empty() {
                *owners = vec![NONE; array.values.len()];
            }
            owners[offset] = relation;
        }
        Ok(())
    }

    /// Makes an input of each element that has a distribution and no value.
    pub fn add_unknowns(&mut self, relation: u32) -> Step<()> {
        let statement = self.statement(relation);
        let Rule::Stochastic(law) = &statement.rule else {
            return Ok(());
        };
        let index = statement.target.array;
        for offset in self.targets(&statement.target)?.0 {
            if self.arrays[index].values.at(offset) == UNSET
                && self.arrays[index].computed_by(offset).is_none()
            {
                let value = match law.distribution.ignores_value {
                    // Its value plays no part in its density, so there is nothing to sample.
                    true => Value::constant(0.0),
                    false => self
                        .add_input(
                            Input::Element { node: relation },
                            offset,
                            law.distribution.discrete,
                        )
                        .value(),
                };
                self.arrays[index].values.set(offset, value);
            }
        }
        Ok(())
    }
}
