//! The instructions of a program. A slot is a place in the arrays of values and of adjoints.

use smallvec::SmallVec;

use crate::expression::{Binary, Callee, Unary};
use crate::math::vector::Aligned;

pub type Slot = u32;
pub type Span = std::ops::Range<usize>;

/// A matrix is stored in panels of this many registers of rows.
pub const PANEL: usize = 4;

/// Its value and its adjoint are always 0, so empty lanes gather from it.
pub const ZERO_SLOT: Slot = 0;

/// The `length` of a batch is a whole number of registers. Its spare lanes compute rubbish, which
/// nothing reads and whose adjoints stay 0.
pub enum Step {
    Gather(Gather),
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
    /// Softpluses that only one sum reads, all with one coefficient. The first slot gets their total, and the others nothing.
    PooledSoftplus {
        out: Slot,
        operand: Slot,
        length: u32,
        /// 1 for each lane that holds an item, and otherwise 0.
        filled: Numbers,
    },
    /// Consecutive slots times a single one.
    Scale {
        out: Slot,
        operand: Slot,
        factor: Slot,
        length: u32,
    },
    /// `scales` times the first two operands, plus the third.
    MulAdd {
        out: Slot,
        length: u32,
        scales: Numbers,
        operands: [Operand; 3],
    },
    /// Linear combinations with the same number of terms, taken term by term.
    Columns {
        out: Slot,
        length: u32,
        /// Without these, the terms are added to what a matrix has left in `out`.
        offsets: Option<Numbers>,
        columns: Vec<Column>,
    },
    /// A matrix of numbers times a vector of single slots. `length` is a whole number of panels.
    Matrix {
        out: Slot,
        length: u32,
        offsets: Numbers,
        operands: Vec<Slot>,
        /// Panel by panel, and within each by columns.
        cells: Cells,
    },
    /// The sum of its tiles. Where a gradient is wanted, each tile runs backwards while it is still in cache.
    Plate {
        out: Slot,
        tiles: Vec<Tile>,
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

impl Step {
    /// The slots of its results, without any derivatives that it keeps. A tape's are scattered, and not given.
    pub fn results(&self) -> Span {
        let (out, length) = match *self {
            Self::Gather(ref gather) => (gather.out, gather.sources.len() as u32),
            Self::Unary { out, length, .. }
            | Self::Binary { out, length, .. }
            | Self::PooledSoftplus { out, length, .. }
            | Self::Scale { out, length, .. }
            | Self::MulAdd { out, length, .. }
            | Self::Columns { out, length, .. }
            | Self::Matrix { out, length, .. } => (out, length),
            Self::Dot { out, .. } | Self::Plate { out, .. } => (out, 1),
            Self::Call { out, outputs, .. } => (out, outputs),
            Self::Tape(_) => (0, 0),
        };
        out as usize..out as usize + length as usize
    }
}

/// The numbers of a matrix.
pub enum Cells {
    Plain(Aligned),
    /// Whole numbers and their unit. A large matrix is read no faster than the cache gives it, and these take half the room.
    Decimal(Vec<i32>, f64),
}

/// Steps whose slots the next tile uses again.
pub struct Tile {
    pub steps: Vec<Step>,
    pub sum: Slot,
}

/// Copies scattered slots to consecutive ones. Each register is in one of the three lists.
#[derive(Default)]
pub struct Gather {
    pub out: Slot,
    pub sources: Vec<Slot>,
    /// The registers whose sources are consecutive, each with its first source.
    pub moves: Vec<(Slot, Slot)>,
    /// Those with one source.
    pub splats: Vec<(Slot, Slot)>,
    /// The first lanes of the others.
    pub mixed: Vec<u32>,
}

/// A gather's backward pass.
#[derive(Default)]
pub struct Scatter {
    /// Registers of sources, each with how many of `copies` are its own: whole registers that it was copied to.
    pub moves: Vec<(Slot, u32)>,
    pub copies: Vec<Slot>,
    /// Sources that were copied to consecutive slots, a register or more: each with the first and their number.
    pub repeats: Vec<(Slot, Slot, u32)>,
    /// Registers of sources with many scattered copies, and how many of `readers` belong to each.
    /// These are gathered, since adding to one slot again and again makes each load wait for a store.
    pub registers: Vec<(Slot, u32)>,
    pub readers: Vec<Slot>,
    /// The other sources, each with a copy.
    pub singles: Vec<(Slot, Slot)>,
}

impl Scatter {
    /// The slots that it adds to.
    pub fn targets(&self, width: usize) -> impl Iterator<Item = Slot> {
        let registers = self.moves.iter().chain(&self.registers);
        (registers.flat_map(move |entry| entry.0..entry.0 + width as Slot))
            .chain(self.repeats.iter().map(|entry| entry.0))
            .chain(self.singles.iter().map(|entry| entry.0))
    }
}

/// The backward pass of some steps.
pub struct Reverse {
    pub steps: Vec<ReverseStep>,
    /// The adjoints that must start at 0.
    pub cleared: Vec<Span>,
    /// How many slopes its plates keep from the forward pass.
    pub stashed: usize,
}

impl Reverse {
    pub fn way_of(&self, index: usize) -> Option<&Way> {
        let place = self.steps.binary_search_by(|step| index.cmp(&step.index));
        Some(&self.steps[place.ok()?].way)
    }
}

pub struct ReverseStep {
    pub index: usize,
    pub way: Way,
}

pub enum Way {
    /// One for each batch that the step reads.
    Flows(SmallVec<[Flow; 4]>),
    Scatter(Box<Scatter>),
    /// The slopes of the plate in its `sources` are kept from `stash` on.
    Tiles {
        tiles: Vec<Reverse>,
        sources: Vec<Span>,
        stash: usize,
    },
}

/// What becomes of the slopes in a batch of operands.
#[derive(Clone, Copy, PartialEq)]
pub enum Flow {
    Skip,
    Store,
    Add,
}

/// A number per lane; or one register of a number that all lanes share, with a stride of 0.
pub struct Numbers {
    pub cells: Aligned,
    pub stride: usize,
}

#[derive(Clone, Copy)]
pub struct Operand {
    pub slot: Slot,
    /// All lanes read the one slot.
    pub broadcast: bool,
}

pub struct Column {
    pub coefficients: Numbers,
    pub operand: Operand,
}

#[derive(Default)]
pub struct Tape {
    pub instructions: Vec<Instruction>,
    /// The terms of linear instructions and the candidates of picks.
    pub terms: Vec<(Slot, f64)>,
}

impl Tape {
    /// The slot that an instruction writes, and those that it reads.
    pub fn slots(&self, instruction: &Instruction) -> (Slot, impl Iterator<Item = Slot>) {
        let mut instruction = *instruction;
        let (out, named, listed) = instruction.slots_mut();
        let (named, listed) = (named.map(|slot| slot.copied()), &self.terms[listed]);
        let listed = listed.iter().map(|term| term.0);
        (*out, named.into_iter().flatten().chain(listed))
    }

    pub fn for_each_slot(&mut self, mut change: impl FnMut(&mut Slot)) {
        for instruction in &mut self.instructions {
            let (out, named, _) = instruction.slots_mut();
            named
                .into_iter()
                .flatten()
                .chain([out])
                .for_each(&mut change);
        }
        self.terms.iter_mut().for_each(|term| change(&mut term.0));
    }
}

impl Instruction {
    /// Its result, the operands that it names, and those among the tape's terms.
    fn slots_mut(&mut self) -> (&mut Slot, [Option<&mut Slot>; 3], Span) {
        match self {
            Self::Unary { out, operand, .. } | Self::Affine { out, operand, .. } => {
                (out, [Some(operand), None, None], 0..0)
            }
            Self::Multiply { out, left, right }
            | Self::Add {
                out, left, right, ..
            }
            | Self::Binary {
                out, left, right, ..
            } => (out, [Some(left), Some(right), None], 0..0),
            Self::MulAdd {
                out,
                left,
                right,
                addend,
                ..
            } => (out, [left, right, addend].map(Some), 0..0),
            Self::Linear {
                out, start, end, ..
            } => (out, [None, None, None], *start as usize..*end as usize),
            Self::Pick {
                out,
                index,
                start,
                end,
            } => (
                out,
                [Some(index), None, None],
                *start as usize..*end as usize,
            ),
        }
    }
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
    /// `scale · left + right`
    Add {
        out: Slot,
        left: Slot,
        right: Slot,
        scale: f64,
    },
    /// `scale · left · right + addend`
    MulAdd {
        out: Slot,
        left: Slot,
        right: Slot,
        addend: Slot,
        scale: f64,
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
    !matches!(operation, Unary::Floor | Unary::Round)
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
