//! What a compiled model remembers of its text: the names of its nodes, and where each was defined.

use smallvec::SmallVec;

use super::cells::Cells;
pub(super) use super::cells::UNSET;
pub(super) use crate::data::describe;
use crate::diagnostic::{Diagnostic, Source, Span};

pub type Shape = SmallVec<[usize; 2]>;
pub type Counters = SmallVec<[i32; 4]>;

pub const NONE: u32 = u32::MAX;

pub struct Names {
    pub source: Source,
    pub arrays: Vec<Array>,
    pub statements: Vec<Written>,
    pub iterations: Iterations,
    /// One for each stochastic node.
    pub origins: Vec<Origin>,
    /// Each input's offset within its array; unused for cuts and the noise.
    pub input_cells: Vec<u32>,
}

/// A named array of the model or its data.
#[derive(Default)]
pub struct Array {
    pub name: String,
    pub shape: Shape,
    /// Row-major.
    pub values: Cells,
    /// For each element, the relation that computes it, or [`NONE`]. Empty if there is none at all.
    pub logical: Vec<u32>,
    /// Some right side reads it.
    pub is_read: bool,
}

/// A statement as it stands in the text.
#[derive(Clone)]
pub struct Written {
    pub span: Span,
    pub array: usize,
    pub counters: Vec<String>,
    /// A distribution's arguments.
    pub arguments: Vec<Span>,
}

/// The pass of the loops that made a node, and its first and last offsets within its array.
#[derive(Clone, Copy)]
pub struct Origin {
    pub iteration: u32,
    pub first: u32,
    pub last: u32,
}

/// Every pass of every loop, as the enclosing pass (or [`NONE`]) and the counter's value.
#[derive(Default)]
pub struct Iterations(Vec<(u32, i32)>);

impl Iterations {
    pub fn reserve(&mut self, passes: usize) {
        self.0.reserve(passes);
    }

    pub fn push(&mut self, enclosing: u32, counter: i32) -> u32 {
        self.0.push((enclosing, counter));
        self.0.len() as u32 - 1
    }

    /// The counters in a pass, outermost first.
    #[inline]
    pub fn counters(&self, iteration: u32) -> Counters {
        let outwards = |&(enclosing, _): &(u32, i32)| self.0.get(enclosing as usize).copied();
        let passes = std::iter::successors(self.0.get(iteration as usize).copied(), outwards);
        // Shifting a few numbers along is far quicker than growing a list and reversing it.
        let (mut few, mut depth) = ([0; 4], 0);
        for (_, counter) in passes.clone() {
            (few, depth) = ([counter, few[0], few[1], few[2]], depth + 1);
        }
        if depth <= few.len() {
            return Counters::from_buf_and_len(few, depth);
        }
        let mut counters: Counters = passes.map(|pass| pass.1).collect();
        counters.reverse();
        counters
    }
}

/// Adds the values of the loop counters to a message.
pub fn in_loops(mut diagnostic: Diagnostic, names: &[String], values: &[i32]) -> Diagnostic {
    let counters: Vec<String> = names
        .iter()
        .zip(values)
        .map(|(name, value)| format!("{name} = {value}"))
        .collect();
    if !counters.is_empty() {
        diagnostic
            .notes
            .insert(0, format!("in the loop with {}", counters.join(", ")));
    }
    diagnostic
}

/// Whether two shapes differ only by dimensions of extent 1.
pub fn same_shape(one: &[usize], other: &[usize]) -> bool {
    one.iter()
        .filter(|&&extent| extent != 1)
        .eq(other.iter().filter(|&&extent| extent != 1))
}

impl Array {
    /// The indices, from 1, of the element at an offset.
    pub fn indices(&self, mut offset: usize) -> Shape {
        let mut indices = self.shape.clone();
        for index in indices.iter_mut().rev() {
            (*index, offset) = (offset % *index + 1, offset / *index);
        }
        indices
    }

    /// Such as `x[2,3]`.
    pub fn element(&self, offset: usize) -> String {
        self.slice(offset, offset)
    }

    /// Such as `x[2,1:3]`, from the offsets of its first and last elements.
    pub fn slice(&self, first: usize, last: usize) -> String {
        let range = |(a, b): (usize, usize)| {
            if a == b {
                a.to_string()
            } else {
                format!("{a}:{b}")
            }
        };
        let ranges: Vec<String> = self
            .indices(first)
            .into_iter()
            .zip(self.indices(last))
            .map(range)
            .collect();
        if ranges.is_empty() {
            self.name.clone()
        } else {
            format!("{}[{}]", self.name, ranges.join(","))
        }
    }

    pub fn computed_by(&self, offset: usize) -> Option<u32> {
        self.logical
            .get(offset)
            .copied()
            .filter(|&relation| relation != NONE)
    }
}
