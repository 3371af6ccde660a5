//! The state that the compiler's stages share.

use rand::SeedableRng;
use rustc_hash::{FxHashMap, FxHashSet};

use super::dummies::Dummies;
use super::formula::{Block, Statement};
use crate::data::{self, Values};
use crate::diagnostic::{Diagnostic, Source, Span};
use crate::distribution::Dialect;
use crate::expression::{Builder, Domain, Expr, Tensor, Value};
use crate::graph::names::{Array, Counters, Iterations, Origin};
use crate::graph::{Form, Input, Stochastic};
use crate::math::Rng;
use crate::syntax::Tree;

/// The name in the data of the seed for `~` in the `data` block.
pub const SIMULATION_SEED: &str = "halibugs.seed";

/// Why a formula has no value.
pub enum Stop {
    Error(Box<Diagnostic>),
    /// It needs something whose own error is reported.
    Reported,
    /// It needs the relations in [`Compiler::pending`], and should be tried again after them.
    Pending,
}

pub type Step<T> = Result<T, Stop>;

impl From<Diagnostic> for Stop {
    fn from(error: Diagnostic) -> Self {
        Self::Error(Box::new(error))
    }
}

/// One pass of one statement. There are millions, so they have no padding.
#[derive(Clone, Copy)]
#[repr(C, packed)]
pub struct Relation {
    pub statement: u32,
    pub iteration: u32,
    /// Its place in [`Compiler::nodes`], once a stochastic relation has been evaluated.
    pub node: u32,
    pub state: State,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum State {
    Waiting,
    Active,
    Done,
    Failed,
}

/// How an array gets its shape.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Sizing {
    /// It is neither data nor on any left side.
    Absent,
    /// From the largest indices on left sides; `true` once a statement has been reached.
    Growing(bool),
    /// From the right side of the one statement that defines the whole of it.
    Deferred(usize),
    Known,
}

/// What is needed of an array only while compiling.
pub struct Extra<'a> {
    pub sizing: Sizing,
    pub data: Option<&'a data::Array>,
    /// For each element, the relation that gives its distribution. Empty if there is none at all.
    pub stochastic: Vec<u32>,
    /// A statement of the current block defines some of it.
    pub is_defined: bool,
    /// It was computed from the data ahead of its turn, because a loop or an index needed it.
    pub is_early: bool,
}

pub struct Compiler<'a, 'g> {
    pub source: &'a Source,
    pub tree: &'a Tree,
    /// Their names and places. The numbers have mostly moved to `arrays`.
    pub data: &'a Values,
    pub dialect: Dialect,
    /// The `data` block and the `model` block.
    pub blocks: &'a [Block; 2],
    pub block: &'a Block,
    /// The generator for `~` in the `data` block; `None` in the model.
    pub simulator: Option<Rng>,
    pub builder: &'g Builder,

    pub arrays: Vec<Array>,
    pub extras: Vec<Extra<'a>>,
    pub iterations: Iterations,
    /// Statement by statement, each in loop order. Empty until the arrays have their sizes.
    pub relations: Vec<Relation>,
    /// Where each statement's relations start, and where the last one's end.
    pub starts: Vec<u32>,
    /// Only data can be read, since the arrays are still being laid out.
    pub is_unrolling: bool,

    pub counters: Counters,
    /// The relations being evaluated, each waiting for the next.
    pub active: Vec<u32>,
    pub pending: Vec<u32>,
    /// The summed depth of the statements on the call stack, or `usize::MAX` to forbid recursion.
    pub depth: usize,
    pub repeated: FxHashMap<(Span, Counters), Tensor<Expr<'g>>>,
    /// Elements read through slices so far.
    pub work: usize,
    /// Cells laid out for the arrays that are not data.
    pub cells: usize,

    /// Until `finish`, an element names its relation and not its node.
    pub inputs: Vec<Input>,
    pub input_cells: Vec<u32>,
    pub cuts: FxHashMap<Value, Expr<'g>>,
    pub replicates: u64,
    pub dummies: Dummies,
    pub nodes: Vec<Stochastic>,
    pub node_relations: Vec<u32>,
    pub origins: Vec<Origin>,
    pub forms: Vec<Form>,
    /// The forms of each statement.
    pub statement_forms: Vec<Vec<u32>>,
    pub operands: Vec<Value>,

    pub errors: Vec<Diagnostic>,
    /// The statements that have failed.
    pub abandoned: FxHashSet<usize>,
    /// A formula has read a name that is neither data nor defined.
    pub met_absent_name: bool,
    pub warnings: Vec<Diagnostic>,
}

impl<'a, 'g> Compiler<'a, 'g> {
    pub fn new(
        source: &'a Source,
        tree: &'a Tree,
        data: &'a Values,
        dialect: Dialect,
        blocks: &'a [Block; 2],
        builder: &'g Builder,
        arrays: Vec<Array>,
    ) -> Self {
        let extra = |array: &Array| {
            let data = data.arrays.get(&array.name);
            Extra {
                sizing: data.map_or(Sizing::Absent, |_| Sizing::Known),
                data,
                stochastic: Vec::new(),
                is_defined: false,
                is_early: false,
            }
        };
        let extras = arrays.iter().map(extra).collect();
        // The data block belongs to the data, so it must not change with the run's seed.
        let seed = data
            .arrays
            .get(SIMULATION_SEED)
            .and_then(|seed| seed.values.first());
        let simulator = Some(Rng::seed_from_u64(seed.map_or(0, |seed| seed.to_bits())));
        // Input 0 is the noise.
        builder.input(0, Domain::REAL);
        Self {
            source,
            tree,
            data,
            dialect,
            blocks,
            block: &blocks[0],
            simulator,
            builder,
            arrays,
            extras,
            iterations: Iterations::default(),
            relations: Vec::new(),
            starts: Vec::new(),
            is_unrolling: true,
            counters: Counters::new(),
            active: Vec::new(),
            pending: Vec::new(),
            depth: 0,
            repeated: FxHashMap::default(),
            work: 0,
            cells: 0,
            inputs: vec![Input::Noise],
            input_cells: vec![0],
            cuts: FxHashMap::default(),
            replicates: 0,
            dummies: Dummies::default(),
            nodes: Vec::new(),
            node_relations: Vec::new(),
            origins: Vec::new(),
            forms: Vec::new(),
            statement_forms: Vec::new(),
            operands: Vec::new(),

            errors: Vec::new(),
            abandoned: FxHashSet::default(),
            met_absent_name: false,
            warnings: data.notes.iter().chain(&tree.warnings).cloned().collect(),
        }
    }

    /// Everything that the `data` block defined becomes data.
    pub fn leave_data_block(&mut self) {
        for (array, extra) in self.arrays.iter_mut().zip(&mut self.extras) {
            (array.logical, extra.stochastic) = (Vec::new(), Vec::new());
            (extra.is_defined, extra.is_early) = (false, false);
        }
        (self.block, self.simulator) = (&self.blocks[1], None);
        self.iterations = Iterations::default();
        self.relations = Vec::new();
    }

    pub fn statement(&self, relation: u32) -> &'a Statement {
        &self.block.statements[self.relations[relation as usize].statement as usize]
    }

    pub fn add_input(&mut self, input: Input, cell: usize, is_discrete: bool) -> Expr<'g> {
        self.inputs.push(input);
        self.input_cells.push(cell as u32);
        self.builder.input(
            self.inputs.len() - 1,
            if is_discrete {
                Domain::INTEGER
            } else {
                Domain::REAL
            },
        )
    }

    pub fn error(&self, message: impl Into<String>, span: Span) -> Diagnostic {
        Diagnostic::error(message).at(self.source, span)
    }

    /// Places an error from the catalogue.
    pub fn placed<T>(&self, result: Result<T, Diagnostic>, span: Span) -> Step<T> {
        result.map_err(|error| error.at(self.source, span).into())
    }

    /// Adds a warning, unless one of its kind already points there.
    pub fn warn(
        &mut self,
        kind: &'static str,
        span: Span,
        write: impl FnOnce(&Self) -> Diagnostic,
    ) {
        let is_same = |said: &Diagnostic| {
            said.kind == kind && said.place.as_ref().is_some_and(|place| place.1 == span)
        };
        if !self.warnings.iter().rev().any(is_same) {
            self.warnings.push(write(self).at(self.source, span));
        }
    }
}
