//! Runs a program's steps forwards and backwards.
//!
//! Slots are read without bounds checks, which would double the cost of the cheap operations.
//! That is sound because `verify` has checked every slot, length and stride against the program's
//! memory, and [`Memory::of`] checks that a workspace is that large. Batches may overlap in their
//! spare lanes, so they use pointers and not slices.

#![allow(unsafe_code, reason = "unchecked vector loops; see above")]

mod backward;
mod forward;
mod matrix;
mod plate;

use super::step::{Numbers, Operand, Reverse, Slot, Step, ZERO_SLOT};
use super::{Program, Workspace};
use crate::math::vector::Lanes;

/// `steps` must be the program's. Given their `reverse`, plates keep their slopes for it.
pub fn run_forward(
    program: &Program,
    steps: &[Step],
    reverse: Option<&Reverse>,
    workspace: &mut Workspace,
) {
    if !steps.is_empty() {
        program.instructions.run(forward::Forward {
            program,
            steps,
            reverse,
            workspace,
        });
    }
}

/// Leaves in the adjoints the gradient of `Σ weight · slot` over the seeds.
pub fn run_backward(
    program: &Program,
    steps: &[Step],
    reverse: &Reverse,
    seeds: impl IntoIterator<Item = (Slot, f64)>,
    workspace: &mut Workspace,
) {
    let adjoints = &mut *workspace.adjoints;
    adjoints[ZERO_SLOT as usize] = 0.0;
    (reverse.cleared.iter()).for_each(|span| adjoints[span.clone()].fill(0.0));
    for (slot, weight) in seeds {
        adjoints[slot as usize] += weight;
    }
    program.instructions.run(backward::Backward {
        program,
        steps,
        reverse,
        workspace,
    });
}

/// The values or the adjoints of a workspace.
#[derive(Clone, Copy)]
struct Memory(*mut f64);

impl Memory {
    fn of(program: &Program, cells: &mut [f64]) -> Self {
        assert!(
            cells.len() >= program.slots,
            "a workspace must be made or adopted by its program"
        );
        Self(cells.as_mut_ptr())
    }

    #[inline(always)]
    fn get<V: Lanes>(self, slot: Slot, lane: usize) -> V {
        // SAFETY: see the module's note.
        unsafe { V::load(self.0.add(slot as usize + lane)) }
    }

    #[inline(always)]
    fn set<V: Lanes>(self, slot: Slot, lane: usize, value: V) {
        // SAFETY: see the module's note.
        unsafe { value.store(self.0.add(slot as usize + lane)) }
    }

    #[inline(always)]
    fn add<V: Lanes>(self, slot: Slot, lane: usize, value: V) {
        self.set(slot, lane, self.get::<V>(slot, lane) + value);
    }

    /// `slots` must hold a register's worth from `lane` on.
    #[inline(always)]
    fn gather<V: Lanes>(self, slots: &[Slot], lane: usize) -> V {
        // SAFETY: see the module's note; lists of slots are padded as batches are.
        unsafe { V::gather(self.0, slots.as_ptr().add(lane)) }
    }

    #[inline(always)]
    fn operand<V: Lanes>(self, operand: Operand, lane: usize) -> V {
        match operand.broadcast {
            true => V::splat(self.one(operand.slot)),
            false => self.get(operand.slot, lane),
        }
    }

    #[inline(always)]
    fn one(self, slot: Slot) -> f64 {
        self.get(slot, 0)
    }
}

/// Constants of a step, with their place held in registers across a loop's stores.
#[derive(Clone, Copy)]
struct Constants(*const f64, usize);

impl Constants {
    #[inline(always)]
    fn of(numbers: &Numbers) -> Self {
        Self(numbers.cells.as_ptr(), numbers.stride)
    }

    #[inline(always)]
    fn get<V: Lanes>(self, lane: usize) -> V {
        // SAFETY: there is a cell for each lane of the batch, or a whole register if the stride is 0.
        unsafe { V::load(self.0.add(lane * self.1)) }
    }
}

/// A loop over the registers of a batch. A closure would not inherit the CPU features.
macro_rules! each {
    ($lane:ident in $length:expr => $body:expr) => {{
        let (mut $lane, length) = (0usize, $length as usize);
        while $lane < length {
            $body;
            $lane += V::WIDTH;
        }
    }};
}

use each;

/// The slot of the candidate that a pick takes.
#[inline(always)]
fn picked(index: f64, candidates: &[(Slot, f64)]) -> Option<Slot> {
    candidates
        .get((index as usize).wrapping_sub(1))
        .map(|candidate| candidate.0)
}
