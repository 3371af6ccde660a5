//! Gives each item a slot, and packs each turn into vector batches and a scalar tape.

mod batch;
mod lanes;
mod linear;
mod single;

use std::ops::Range;
use std::sync::OnceLock;

use rustc_hash::FxHashMap;

use super::lower::{Items, Kind};
use super::schedule::{Turn, schedule};
use super::step::{self, Slot, Step, Tile};
use super::tiles::{self, MAIN, Tiles};
use super::verify::is_sound;
use super::{Cost, Program};
use crate::expression::{Binary, Graph, Term, Unary};
use crate::math::vector::{InstructionSet, WIDEST};

/// The fixed nanoseconds of a step.
const STEP_COST: f64 = 4.0;
/// The slots that tiles share. A tile that needs more takes the rest for itself.
const TILE_SLOTS: usize = 4096;
const UNPLACED: Slot = Slot::MAX;
/// Added to an item, it stands for the slot that the item will get.
const DEFERRED: Slot = 1 << 31;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Class {
    Unary(Unary),
    PooledSoftplus,
    Binary(Binary),
    MulAdd,
    Linear,
    Other,
}

struct Layout<'a> {
    graph: &'a Graph,
    items: &'a Items,
    tiles: &'a Tiles,
    order: &'a [(Turn, u32)],
    program: Program,
    /// The first of the slots that tiles share, and those that the present tile has not taken.
    shared: Option<usize>,
    vacant: Range<usize>,
    /// The steps of the present tile.
    tile: Option<Vec<Step>>,
    /// Its items that may share a logarithm, in order.
    pooled: Vec<u32>,
    slots: Vec<Slot>,
    /// The first slot of the batch that computed each item, or 0.
    batches: Vec<Slot>,
    gathers: FxHashMap<Vec<Slot>, Slot>,
    varies: bool,
}

pub fn lay_out(graph: &Graph, mut items: Items, instructions: InstructionSet) -> Program {
    let tiles = tiles::cut(&mut items);
    let (items, order) = (&items, schedule(&items, &tiles));
    let program = Program {
        instructions,
        slots: 0,
        constants: Vec::new(),
        fixed_inputs: Vec::new(),
        varying_inputs: Vec::new(),
        outputs: Vec::new(),
        setup: Vec::new(),
        steps: Vec::new(),
        reverse: OnceLock::new(),
        calls: 0,
        most_arguments: 0,
        cost: Cost::default(),
    };
    let count = items.items.len();
    let (slots, batches) = (vec![UNPLACED; count], vec![0; count]);
    let mut layout = Layout {
        graph,
        items,
        tiles: &tiles,
        order: &order,
        program,
        shared: None,
        vacant: 0..0,
        tile: None,
        pooled: Vec::new(),
        slots,
        batches,
        gathers: FxHashMap::default(),
        varies: false,
    };
    layout.reserve(1);
    layout.place_inputs();
    layout.place(MAIN);
    layout.program.outputs = items
        .outputs
        .iter()
        .map(|&item| layout.slot(item))
        .collect();
    layout.resolve();
    // A batch's spare lanes may read a register past the last slot.
    layout.program.slots = layout.program.slots.next_multiple_of(WIDEST) + WIDEST;
    assert!(is_sound(&layout.program), "a step reaches past its memory");
    layout.program
}

impl Layout<'_> {
    /// Lays out the items of one tile, or those of none.
    fn place(&mut self, tile: u32) {
        let [start, end] =
            [tile, tile + 1].map(|next| self.order.partition_point(|entry| entry.0.tile < next));
        for turn in self.order[start..end].chunk_by(|a, b| a.0 == b.0) {
            self.varies = turn[0].0.varies;
            let mut classes: Vec<_> = turn
                .iter()
                .map(|&(_, item)| (self.class(item), item))
                .collect();
            classes.sort_unstable();
            let mut rest = Vec::new();
            for class in classes.chunk_by(|a, b| a.0 == b.0) {
                let members = class.iter().map(|entry| entry.1).collect();
                self.batch_class(class[0].0, members, &mut rest);
            }
            rest.into_iter().for_each(|item| self.single(item));
        }
    }

    /// The softpluses that nothing else reads among these terms, if they have one coefficient.
    fn poolable(&self, terms: &[Term]) -> Vec<u32> {
        let is_lone = |term: &&Term| {
            self.tiles.is_root[term.node as usize]
                && self.kind(term.node) == Kind::Unary(Unary::Softplus)
        };
        let mut found: Vec<&Term> = terms.iter().filter(is_lone).collect();
        if found
            .windows(2)
            .any(|pair| pair[0].coefficient != pair[1].coefficient)
        {
            return Vec::new();
        }
        found.sort_unstable_by_key(|term| term.node);
        found.into_iter().map(|term| term.node).collect()
    }

    /// Lays out the tiles of a sum, and gives the slot of their total.
    fn plate(&mut self, sum: u32) -> Slot {
        let shared = match self.shared {
            Some(start) => start,
            None => self.reserve_batch(TILE_SLOTS) as usize,
        };
        self.shared = Some(shared);
        let (gathers, mut tiles) = (std::mem::take(&mut self.gathers), Vec::new());
        // They were numbered from the last term, and memory is quicker read forwards.
        for (tile, (owner, terms)) in self.tiles.tiles.iter().enumerate().rev() {
            if *owner == sum && !terms.is_empty() {
                (self.tile, self.vacant) = (Some(Vec::new()), shared..shared + TILE_SLOTS);
                self.pooled = self.poolable(terms);
                self.place(tile as u32);
                let is_in_pool = |item: u32| {
                    self.pooled.binary_search(&item).is_ok()
                        && ![0, self.slots[item as usize]].contains(&self.batches[item as usize])
                };
                // The first of a pool stands for it all.
                let terms = terms
                    .iter()
                    .filter(|term| !is_in_pool(term.node))
                    .map(|term| (self.slots[term.node as usize], term.coefficient))
                    .collect();
                let sum = self.allocate(1);
                self.sum(sum, 0.0, terms);
                tiles.extend(self.tile.take().map(|steps| Tile { steps, sum }));
                self.gathers.clear();
            }
        }
        (self.gathers, self.vacant) = (gathers, 0..0);
        let out = self.allocate(1);
        self.emit(Step::Plate { out, tiles }, 0.0);
        out
    }

    fn kind(&self, item: u32) -> Kind {
        self.items.items[item as usize].kind
    }

    fn is_differentiable(&self, item: u32) -> bool {
        self.items.items[item as usize].differentiable
    }

    fn class(&self, item: u32) -> Class {
        match self.kind(item) {
            Kind::Unary(_) if self.pooled.binary_search(&item).is_ok() => Class::PooledSoftplus,
            Kind::Unary(operation) if step::unary_is_batched(operation) => Class::Unary(operation),
            Kind::Binary(operation) if operation != Binary::Power => Class::Binary(operation),
            Kind::MulAdd => Class::MulAdd,
            Kind::Linear { .. } => Class::Linear,
            _ => Class::Other,
        }
    }

    /// Slots that nothing else ever uses.
    fn reserve(&mut self, length: usize) -> Slot {
        let start = self.program.slots;
        self.program.slots += length;
        assert!(
            start + length < DEFERRED as usize,
            "the node limit keeps slots within 31 bits"
        );
        start as Slot
    }

    /// The same, from a register's boundary.
    fn reserve_batch(&mut self, length: usize) -> Slot {
        let used = self.program.slots;
        self.reserve(used.next_multiple_of(self.program.instructions.width()) - used);
        self.reserve(length)
    }

    fn take_vacant(&mut self, length: usize, alignment: usize) -> Option<Slot> {
        let start = self.vacant.start.next_multiple_of(alignment);
        (start + length <= self.vacant.end).then(|| {
            self.vacant.start = start + length;
            start as Slot
        })
    }

    /// Slots for results, which in a tile last only as long as it runs.
    fn allocate(&mut self, length: usize) -> Slot {
        (self.take_vacant(length, 1)).unwrap_or_else(|| self.reserve(length))
    }

    fn allocate_batch(&mut self, length: usize) -> Slot {
        (self.take_vacant(length, self.program.instructions.width()))
            .unwrap_or_else(|| self.reserve_batch(length))
    }

    /// Constants and the results of the tape can lie anywhere. Each gets its slot when
    /// something other than the tape first reads it, so that a batch finds them in its own order.
    fn slot(&mut self, item: u32) -> Slot {
        if self.slots[item as usize] == UNPLACED {
            let slot = self.reserve(1);
            self.settle(item, slot);
        }
        self.slots[item as usize]
    }

    fn settle(&mut self, item: u32, slot: Slot) {
        self.slots[item as usize] = slot;
        if let Kind::Constant(number) = self.kind(item) {
            self.program.constants.push((slot, number));
        }
    }

    /// Puts slots in the places of the tapes' deferred items.
    fn resolve(&mut self) {
        let mut steps = [&mut self.program.setup, &mut self.program.steps].map(std::mem::take);
        for step in steps.iter_mut().flatten() {
            if let Step::Tape(tape) = step {
                tape.for_each_slot(|slot| {
                    if let Some(item) = slot.checked_sub(DEFERRED) {
                        *slot = self.slot(item);
                    }
                });
            }
        }
        [self.program.setup, self.program.steps] = steps;
    }

    fn place_inputs(&mut self) {
        // The columns of an array, such as slopes and intercepts, alternate among the inputs. Where
        // tiles read them in different ways, each goes in a stretch of its own, and needs no mixed gather.
        let mut uses = FxHashMap::<u32, Class>::default();
        for &(_, item) in self.order.iter().filter(|entry| entry.0.tile != MAIN) {
            let read = self.items.operands(item).iter();
            for term in read.filter(|term| matches!(self.kind(term.node), Kind::Input(_))) {
                let class = self.class(item);
                let known = uses.entry(term.node).or_insert(class);
                *known = class.min(*known);
            }
        }
        let input = |(item, entry): (usize, &super::lower::Item)| match entry.kind {
            Kind::Input(index) => Some((entry.varies, uses.get(&(item as u32)), index, item)),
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
        for (varies, _, index, item) in inputs {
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
        match (&mut self.tile, self.varies) {
            (Some(steps), _) => steps,
            (None, true) => &mut self.program.steps,
            (None, false) => &mut self.program.setup,
        }
    }

    fn emit(&mut self, step: Step, cost: f64) {
        self.steps().push(step);
        self.count(STEP_COST + cost);
    }
}
