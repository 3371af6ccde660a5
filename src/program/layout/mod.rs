//! Gives each item a slot, and packs each turn into vector batches and a scalar tape.

mod batch;
mod single;

use rustc_hash::FxHashMap;

use super::lower::{Items, Kind};
use super::pack::scatter;
use super::schedule::schedule;
use super::step::{self, Slot, Step};
use super::verify::is_sound;
use super::{Cost, Program};
use crate::expression::{Binary, Graph, Unary};
use crate::math::vector::{InstructionSet, WIDEST};

/// The fixed nanoseconds of a step.
const STEP_COST: f64 = 4.0;
const UNPLACED: Slot = Slot::MAX;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Class {
    Unary(Unary),
    Binary(Binary),
    Linear { terms: usize },
    Other,
}

struct Layout<'a> {
    graph: &'a Graph,
    items: &'a Items,
    program: Program,
    slots: Vec<Slot>,
    /// The first slot of the batch that computed each item, or 0.
    batches: Vec<Slot>,
    gathers: FxHashMap<Vec<Slot>, Slot>,
    varies: bool,
}

pub fn lay_out(graph: &Graph, items: &Items, instructions: InstructionSet) -> Program {
    let program = Program {
        instructions,
        slots: 0,
        constants: Vec::new(),
        fixed_inputs: Vec::new(),
        varying_inputs: Vec::new(),
        outputs: Vec::new(),
        setup: Vec::new(),
        steps: Vec::new(),
        differentiable: Vec::new(),
        calls: 0,
        most_arguments: 0,
        cost: Cost::default(),
    };
    let count = items.items.len();
    let (slots, batches) = (vec![UNPLACED; count], vec![0; count]);
    let mut layout = Layout {
        graph,
        items,
        program,
        slots,
        batches,
        gathers: FxHashMap::default(),
        varies: false,
    };
    layout.allocate(1);
    layout.place_inputs();
    for turn in schedule(items).chunk_by(|a, b| a.0 == b.0) {
        layout.varies = turn[0].0.varies;
        let mut classes: Vec<_> = turn
            .iter()
            .map(|&(_, item)| (layout.class(item), item))
            .collect();
        classes.sort_unstable();
        let mut rest = Vec::new();
        for class in classes.chunk_by(|a, b| a.0 == b.0) {
            layout.batch_class(
                class[0].0,
                class.iter().map(|entry| entry.1).collect(),
                &mut rest,
            );
        }
        rest.into_iter().for_each(|item| layout.single(item));
    }
    layout.program.outputs = items
        .outputs
        .iter()
        .map(|&item| layout.slot(item))
        .collect();
    // A batch's spare lanes may read a register past the last slot.
    layout.program.slots = layout.program.slots.next_multiple_of(WIDEST) + WIDEST;
    for &index in &layout.program.differentiable {
        if let Step::Gather {
            out,
            sources,
            scatter: transposed,
        } = &mut layout.program.steps[index as usize]
        {
            *transposed = scatter(*out, sources, instructions.width());
        }
    }
    assert!(is_sound(&layout.program), "a step reaches past its memory");
    layout.program
}

impl Layout<'_> {
    fn kind(&self, item: u32) -> Kind {
        self.items.items[item as usize].kind
    }

    fn is_differentiable(&self, item: u32) -> bool {
        self.items.items[item as usize].differentiable
    }

    fn class(&self, item: u32) -> Class {
        match self.kind(item) {
            Kind::Unary(operation) if step::unary_is_batched(operation) => Class::Unary(operation),
            Kind::Binary(operation) if operation != Binary::Power => Class::Binary(operation),
            Kind::Linear { .. } => Class::Linear {
                terms: self.items.operands(item).len(),
            },
            _ => Class::Other,
        }
    }

    fn allocate(&mut self, length: usize) -> Slot {
        let start = self.program.slots;
        self.program.slots += length;
        Slot::try_from(start + length).expect("the node limit keeps slots within 32 bits")
            - length as Slot
    }

    /// Slots that start on a register's boundary.
    fn allocate_batch(&mut self, length: usize) -> Slot {
        let used = self.program.slots;
        self.allocate(used.next_multiple_of(self.program.instructions.width()) - used);
        self.allocate(length)
    }

    /// A constant gets its slot when it is first read alone.
    fn slot(&mut self, item: u32) -> Slot {
        if let (UNPLACED, Kind::Constant(number)) = (self.slots[item as usize], self.kind(item)) {
            self.slots[item as usize] = self.allocate(1);
            self.program
                .constants
                .push((self.slots[item as usize], number));
        }
        self.slots[item as usize]
    }

    fn place_inputs(&mut self) {
        let input = |(item, entry): (usize, &super::lower::Item)| match entry.kind {
            Kind::Input(index) => Some((entry.varies, index, item)),
            _ => None,
        };
        let mut inputs: Vec<_> = self
            .items
            .items
            .iter()
            .enumerate()
            .filter_map(input)
            .collect();
        inputs.sort_unstable();
        for (varies, index, item) in inputs {
            self.slots[item] = self.allocate(1);
            self.varies = varies;
            self.count(0.4);
            let reads = if varies {
                &mut self.program.varying_inputs
            } else {
                &mut self.program.fixed_inputs
            };
            reads.push((index, self.slots[item]));
        }
    }

    fn count(&mut self, cost: f64) {
        *if self.varies {
            &mut self.program.cost.varying
        } else {
            &mut self.program.cost.setup
        } += cost;
    }

    fn steps(&mut self) -> &mut Vec<Step> {
        if self.varies {
            &mut self.program.steps
        } else {
            &mut self.program.setup
        }
    }

    fn emit(&mut self, step: Step, differentiable: bool, cost: f64) {
        self.steps().push(step);
        self.count(STEP_COST + cost);
        self.mark_last_step(differentiable);
    }

    fn mark_last_step(&mut self, differentiable: bool) {
        let last = (self.program.steps.len() as u32).wrapping_sub(1);
        if differentiable && self.program.differentiable.last() != Some(&last) {
            self.program.differentiable.push(last);
        }
    }
}
