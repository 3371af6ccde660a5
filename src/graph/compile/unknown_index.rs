//! Reading `x[k]` where k is unknown: a choice among the elements that k can reach.

use smallvec::{SmallVec, smallvec};

use super::compiler::{Compiler, State, Step};
use super::formula::{Access, Rule};
use crate::diagnostic::{Diagnostic, number};
use crate::distribution::Support;
use crate::expression::{Expr, Value};
use crate::graph::names::UNSET;
use crate::graph::{Input, Limit};

pub type Offsets = SmallVec<[usize; 1]>;

#[derive(Clone, Copy)]
pub struct UnknownIndex<'g> {
    pub position: Expr<'g>,
    pub extent: usize,
    pub stride: usize,
}

impl<'g> Compiler<'_, 'g> {
    /// The chosen element for each of `offsets`, which take every unknown index as 1.
    pub fn choose(
        &mut self,
        access: &Access,
        offsets: &[usize],
        unknown: &[UnknownIndex<'g>],
    ) -> Step<Vec<Expr<'g>>> {
        let mut reaches = SmallVec::<[_; 2]>::new();
        for index in unknown {
            // Without this, `x[t] <- x[t - lag]` would depend on all of x, itself included.
            reaches.push(self.reach(access, index.position, index.extent)?);
        }
        let widths = reaches.iter().map(|(first, last)| last + 1 - first);
        self.count_reads(
            widths.fold(offsets.len(), usize::saturating_mul),
            access.span,
        )?;
        let (mut shifts, mut narrowed) = (smallvec![0], SmallVec::<[_; 2]>::new());
        for (index, (first, last)) in unknown.iter().zip(reaches) {
            shifts = spread(
                &shifts,
                &(first..=last).collect::<SmallVec<[_; 8]>>(),
                index.stride,
            );
            narrowed.push((index.position - (first - 1) as f64, last + 1 - first));
        }
        let candidates = |offset: usize| shifts.iter().map(move |shift| offset + shift);
        self.demand_elements(access.array, offsets.iter().copied().flat_map(candidates))?;

        let (builder, values) = (self.builder, &self.arrays[access.array].values);
        if let Some(offset) = offsets
            .iter()
            .find(|&&offset| candidates(offset).all(|offset| values.at(offset) == UNSET))
        {
            return Err(self.undefined_element(access, offset + shifts[0]).into());
        }
        // An index that lands on an undefined element is impossible, like one out of range.
        let value = |offset: usize| {
            builder.expr(if values.at(offset) == UNSET {
                Value::constant(f64::NAN)
            } else {
                values.at(offset)
            })
        };
        let position = combine(&narrowed);
        let pick = |&offset: &usize| {
            builder.pick(
                position,
                &candidates(offset).map(value).collect::<SmallVec<[_; 16]>>(),
            )
        };
        let chosen = offsets.iter().map(pick).collect();
        let mut all = offsets.iter().copied().flat_map(candidates);
        if let Some(gap) = all.find(|&offset| values.at(offset) == UNSET) {
            self.warn("index", access.span, |compiler| {
                let element = compiler.arrays[access.array].element(gap);
                never_drawn(format!(
                    "an unknown index here may choose `{element}`, which has no value"
                ))
            });
        }
        Ok(chosen)
    }

    /// The first and last positions within its dimension that an index can take.
    pub fn reach(
        &mut self,
        access: &Access,
        position: Expr<'g>,
        extent: usize,
    ) -> Step<(usize, usize)> {
        let (domain, extent) = (position.domain(), extent as f64);
        let (lowest, highest, is_exact) =
            self.range_of_node(position)?
                .unwrap_or((domain.lower, domain.upper, false));
        let (first, last) = (lowest.floor().max(1.0), highest.floor().min(extent));
        let message = |compiler: &Self| {
            let (text, from, to) = (
                compiler.source.quote(access.span),
                number(lowest),
                number(highest),
            );
            format!("an index in `{text}` runs from {from} to {to}, but must lie in 1:{extent}")
        };
        if first > last {
            return Err(self.error(message(self), access.span).into());
        }
        if is_exact && (lowest < 1.0 || highest.floor() > extent) {
            self.warn("index", access.span, |compiler| {
                never_drawn(message(compiler))
            });
        }
        Ok((first as usize, last as usize))
    }

    /// The range of a discrete node, perhaps scaled and shifted, and whether it can take both ends.
    fn range_of_node(&mut self, position: Expr<'g>) -> Step<Option<(f64, f64, bool)>> {
        let (scale, node, shift) = position.as_affine();
        let input = node.and_then(|id| self.builder.graph().as_input(Value::node(id)));
        let Some(&Input::Element { node: relation }) =
            input.and_then(|input| self.inputs.get(input))
        else {
            return Ok(None);
        };
        let is_discrete = matches!(&self.statement(relation).rule, Rule::Stochastic(law) if law.distribution.discrete);
        if !is_discrete || self.relations[relation as usize].state == State::Active {
            return Ok(None);
        }
        self.demand(relation)?;
        let node = self.node_of(relation);
        let Support::Integers { lower, upper } =
            node.distribution.support(self.builder, &node.arguments)
        else {
            return Ok(None);
        };
        let (lower, upper) = (lower.as_constant(), upper.as_constant());
        let form = self.nodes[self.relations[relation as usize].node as usize].form;
        let is_exact =
            lower.is_some() && upper.is_some() && self.forms[form as usize].limit == Limit::None;
        let [one, other] = [
            lower.unwrap_or(f64::NEG_INFINITY),
            upper.unwrap_or(f64::INFINITY),
        ]
        .map(|end| scale * end + shift);
        Ok(Some((one.min(other), one.max(other), is_exact)))
    }
}

fn never_drawn(message: String) -> Diagnostic {
    Diagnostic::warning("index", message)
        .with_note("such values of the index are never drawn, which changes its distribution")
        .with_hint("lengthen the array, shift the index, or restrict its distribution")
}

/// One row-major position from indices and their extents; NaN if any is out of its own range.
fn combine<'g>(indices: &[(Expr<'g>, usize)]) -> Expr<'g> {
    let builder = indices[0].0.builder();
    if let [(only, _)] = indices {
        return *only;
    }
    let mut stride = 1;
    let mut terms = Vec::new();
    for &(index, extent) in indices.iter().rev() {
        let steps: Vec<Expr> = (0..extent)
            .map(|step| builder.constant((step * stride) as f64))
            .collect();
        terms.push((1.0, builder.pick(index, &steps)));
        stride *= extent;
    }
    builder.linear(1.0, terms)
}

/// Each offset moved to each position of a further dimension.
pub fn spread(offsets: &[usize], positions: &[usize], stride: usize) -> Offsets {
    let mut moved = Offsets::with_capacity(offsets.len() * positions.len());
    for offset in offsets {
        moved.extend(
            positions
                .iter()
                .map(|position| offset + (position - 1) * stride),
        );
    }
    moved
}
