//! Choosing nodes by name, to be recorded.

use std::ops::RangeInclusive;

use super::names::{Array, UNSET, describe};
use super::{Model, Quantity};
use crate::diagnostic::{Diagnostic, Result, count, list, suggest};
use crate::text::NodeName;

/// Longer arrays are recorded only when asked for.
const LONGEST_BY_DEFAULT: usize = 500;

/// One number to record at each draw.
#[derive(Debug, Clone, PartialEq)]
pub struct Monitor {
    pub name: String,
    pub quantity: Quantity,
}

fn monitor(array: &Array, offset: usize) -> Monitor {
    Monitor {
        name: array.element(offset),
        quantity: Quantity::Value(array.values.at(offset)),
    }
}

fn deviance() -> Monitor {
    Monitor {
        name: "deviance".into(),
        quantity: Quantity::Deviance,
    }
}

/// The first and last position, from 1, that a name gives in each dimension.
fn ranges(array: &Array, name: NodeName) -> Result<Vec<(usize, usize)>, String> {
    let given = name.ranges()?;
    if matches!(given[..], [] | [None]) || given == [Some(1..=1)] && array.shape.is_empty() {
        return Ok(array.shape.iter().map(|&extent| (1, extent)).collect());
    }
    if given.len() != array.shape.len() {
        return Err(format!("it takes {}", count(array.shape.len(), "index")));
    }
    let range = |(range, &extent): (Option<RangeInclusive<usize>>, &usize)| match range
        .map(RangeInclusive::into_inner)
    {
        None => Ok((1, extent)),
        Some((first, last)) if 1 <= first && first <= last && last <= extent => Ok((first, last)),
        Some((first, last)) if first == last => Err(format!("{first} is not within 1:{extent}")),
        Some((first, last)) => Err(format!("{first}:{last} is not within 1:{extent}")),
    };
    given.into_iter().zip(&array.shape).map(range).collect()
}

impl Model {
    pub(super) fn array(&self, name: &str) -> Option<&Array> {
        self.arrays().find(|array| array.name == name)
    }

    pub(super) fn arrays(&self) -> impl Iterator<Item = &Array> {
        self.names.arrays.iter().filter(|array| {
            !array.name.contains('(') && array.values.iter().any(|value| value != UNSET)
        })
    }

    pub(super) fn nearest_name(&self, name: &str) -> Option<&str> {
        suggest(
            name,
            self.arrays().map(|array| &*array.name).chain(["deviance"]),
        )
    }

    /// The elements, in row-major order, of `b`, `b[1:3]`, `b[2,]` or `deviance`. Undefined ones are left out.
    pub(crate) fn select(&self, text: &str) -> Result<Vec<Monitor>> {
        let text = text.trim();
        let wanted = NodeName::parse(text);
        let name = wanted.array;
        let refuse = |reason: &str| Diagnostic::error(format!("cannot monitor `{text}`: {reason}"));
        let Some(array) = self.array(name) else {
            if text == "deviance" {
                return Ok(vec![deviance()]);
            }
            let hint = self
                .nearest_name(name)
                .map(|near| format!("did you mean `{near}`?"))
                .unwrap_or_else(|| {
                    let unknown = self.arrays().filter(|array| {
                        array
                            .values
                            .iter()
                            .any(|value| value != UNSET && value.as_node().is_some())
                    });
                    let names: Vec<String> = unknown
                        .map(|array| format!("`{}`", array.name))
                        .chain(["`deviance`".into()])
                        .collect();
                    format!("it has {}", list(&names))
                });
            return Err(refuse("the model has no node of that name")
                .with_hint(hint)
                .into());
        };
        let ranges = ranges(array, wanted).map_err(|reason| {
            refuse(&reason).with_note(format!("`{name}` is {}", describe(&array.shape)))
        })?;
        let mut offsets = vec![0];
        for (&(first, last), &extent) in ranges.iter().zip(&array.shape) {
            offsets = offsets
                .into_iter()
                .flat_map(|offset| {
                    (first - 1..last).map(move |position| offset * extent + position)
                })
                .collect();
        }
        offsets.retain(|&offset| array.values.at(offset) != UNSET);
        if offsets.is_empty() {
            return Err(refuse("the model does not define it").into());
        }
        Ok(offsets
            .into_iter()
            .map(|offset| monitor(array, offset))
            .collect())
    }

    /// The unknown stochastic nodes, the logical ones that are scalars or end results, and the
    /// deviance, with a note of any long arrays left out.
    pub(crate) fn default_monitors(&self) -> (Vec<Monitor>, Vec<Diagnostic>) {
        let (mut monitors, mut long) = (Vec::new(), Vec::new());
        let has_unknowns = (0..self.nodes.len()).any(|node| {
            self.elements(node)
                .iter()
                .any(|value| value.as_node().is_some())
        });
        for array in self.arrays() {
            let is_result = array.values.len() == 1 || !array.is_read;
            let is_wanted = |&offset: &usize| {
                let (value, is_logical) =
                    (array.values.at(offset), array.computed_by(offset).is_some());
                // A model with no unknowns is a calculation, whose results are all constants.
                value != UNSET
                    && if is_logical {
                        is_result && (value.as_node().is_some() || !has_unknowns)
                    } else {
                        value.as_node().is_some()
                    }
            };
            match (0..array.values.len())
                .filter(is_wanted)
                .collect::<Vec<_>>()
            {
                offsets if offsets.len() > LONGEST_BY_DEFAULT => long.push((array, offsets)),
                offsets => {
                    monitors.extend(offsets.into_iter().map(|offset| monitor(array, offset)))
                }
            }
        }
        let has_deviance = self.array("deviance").is_none()
            && (0..self.nodes.len()).any(|node| self.is_in_deviance(node));
        monitors.extend(has_deviance.then(deviance));
        if let (true, Some((array, offsets))) = (monitors.is_empty(), long.first()) {
            monitors.extend(
                offsets[..LONGEST_BY_DEFAULT]
                    .iter()
                    .map(|&offset| monitor(array, offset)),
            );
        }
        let names: Vec<String> = long
            .iter()
            .map(|(array, _)| format!("`{}`", array.name))
            .collect();
        let message = format!(
            "arrays of more than {LONGEST_BY_DEFAULT} unknowns are recorded only on request: {}",
            list(&names)
        );
        let note = Diagnostic::note("monitors", message)
            .with_hint("name the nodes to record with --monitor");
        (
            monitors,
            (!long.is_empty()).then_some(note).into_iter().collect(),
        )
    }
}
