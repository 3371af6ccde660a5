//! The instructions of a program. A slot is a place in the arrays of values and of adjoints.

use crate::expression::{Binary, Callee, Unary};
use crate::math::vector::Aligned;

pub type Slot = u32;

/// Its value and its adjoint are always 0, so empty lanes gather from it.
pub const ZERO_SLOT: Slot = 0;

/// The `length` of a batch is a whole number of registers. Its spare lanes compute rubbish, which
/// nothing reads and whose adjoints stay 0.
pub enum Step {
    /// Copies scattered slots to consecutive ones.
    Gather {
        out: Slot,
        sources: Vec<Slot>,
        scatter: Scatter,
    },
    /// Operations that keep a derivative store it in the `length` slots after their results.
    Unary {
        operation: Unary,
        out: Slot,
        operand: Slot,
        length: u32,
    },
    Binary {
        operation: Binary,
        out: Slot,
        left: Slot,
        right: Slot,
        length: u32,
    },
    /// Consecutive slots times a single one.
    Scale {
        out: Slot,
        operand: Slot,
        factor: Slot,
        length: u32,
    },
    /// Linear combinations with the same number of terms, taken term by term.
    Columns {
        out: Slot,
        length: u32,
        offsets: Numbers,
        columns: Vec<Column>,
    },
    /// One long linear combination, as runs of consecutive slots and some stragglers.
    Dot {
        out: Slot,
        offset: f64,
        runs: Vec<(Slot, Aligned, u32)>,
        stragglers: Vec<(Slot, f64)>,
    },
    /// Scalar work in order, which is how recurrences run.
    Tape(Tape),
    Call {
        routine: Callee,
        out: Slot,
        outputs: u32,
        arguments: Vec<Slot>,
        wanted: Vec<bool>,
        scratch: usize,
    },
}

/// A gather's backward pass, itself written as gathers: adding to scattered slots one at a time
/// makes each load wait for the store before it.
#[derive(Default)]
pub struct Scatter {
    /// The first slot of each register of sources, and how many of `readers` belong to it.
    pub registers: Vec<(Slot, u32)>,
    /// A register at a time, the slots that were copied from those sources.
    pub readers: Vec<Slot>,
}

/// A number per lane; or one register of a number that all lanes share, with a stride of 0.
pub struct Numbers {
    pub cells: Aligned,
    pub stride: usize,
}

pub struct Column {
    pub coefficients: Numbers,
    pub operand: Slot,
    /// All lanes read the one slot.
    pub broadcast: bool,
}

#[derive(Default)]
pub struct Tape {
    pub instructions: Vec<Instruction>,
    /// The terms of linear instructions and the candidates of picks.
    pub terms: Vec<(Slot, f64)>,
}

#[derive(Clone, Copy)]
pub enum Instruction {
    Unary {
        operation: Unary,
        out: Slot,
        operand: Slot,
    },
    Multiply {
        out: Slot,
        left: Slot,
        right: Slot,
    },
    Binary {
        operation: Binary,
        out: Slot,
        left: Slot,
        right: Slot,
    },
    Affine {
        out: Slot,
        operand: Slot,
        scale: f64,
        offset: f64,
    },
    Linear {
        out: Slot,
        start: u32,
        end: u32,
        offset: f64,
    },
    Pick {
        out: Slot,
        index: Slot,
        start: u32,
        end: u32,
    },
}

/// Whether an operation has a vector kernel.
pub fn unary_is_batched(operation: Unary) -> bool {
    !matches!(operation, Unary::Phi | Unary::LnPhi | Unary::Floor)
}

/// Rough nanoseconds for one lane of a batch. Scalar work is counted as several times this.
pub fn unary_cost(operation: Unary) -> f64 {
    match operation {
        Unary::Exp | Unary::ExpM1 | Unary::Logistic => 1.0,
        Unary::Ln | Unary::Ln1p => 1.4,
        Unary::Softplus => 2.0,
        Unary::LnGamma | Unary::Phi | Unary::LnPhi => 5.0,
        Unary::Sqrt | Unary::Reciprocal => 0.5,
        _ => 0.2,
    }
}

pub fn binary_cost(operation: Binary) -> f64 {
    match operation {
        Binary::Power => 4.0,
        Binary::LnAddExp => 2.3,
        Binary::Divide => 0.5,
        _ => 0.2,
    }
}
