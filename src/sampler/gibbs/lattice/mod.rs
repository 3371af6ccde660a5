//! Metropolis moves of counts that feed one another: alone, in trades that keep their totals, and by cohorts.
//!
//! A move goes on in one direction until it is refused, and then turns back (Gustafson 1998). Counts
//! cross their range about twice as fast that way as by a random walk.

mod directions;
mod terms;

use std::collections::{BTreeMap, BTreeSet};
use std::hint::select_unpredictable;
use std::ops::Range;
use std::sync::Arc;

use indexmap::IndexSet;
use rand::Rng as _;
use rand_distr::Exp1;
use serde::{Deserialize, Serialize};

use super::conditionals::Conditionals;
use crate::expression::{Expr, Value};
use crate::program::{Program, Workspace};
use crate::sampler::joint::counts::{Sum, sums_under};
use crate::sampler::unconstrained::reserve;
use crate::sampler::update::{Context, Probe, Update, Worker, decode, encode};
use terms::{Operation, Shapes, Slot, Terms};

const TARGET_ACCEPTANCE: f64 = 0.5;
/// The moves may redo this many operations of the tape between them, for each count.
const OPERATIONS_PER_COUNT: usize = 600;
/// Each sweep makes at most this many passes over the moves.
const MOST_PASSES: f64 = 8.0;
/// The multiples of a move's reach that a step is drawn within.
const STRETCHES: [f64; 32] = {
    let mut stretches = [1.0; 32];
    (stretches[0], stretches[1], stretches[2]) = (4.0, 0.0, 0.0);
    stretches
};
/// Rough nanoseconds for a move, apart from its sums and operations.
const MOVE_WORK: f64 = 14.0;

struct Lattice {
    nodes: Vec<usize>,
    inputs: Vec<usize>,
    /// The terms of the sums of several counts: the place of a sum among those, a count and its multiple.
    parts: Vec<(u32, u32, i32)>,
    shapes: Shapes,
    tape: Vec<(Operation, f64)>,
    moves: Vec<Move>,
    /// The cells of memory whose signs say which way each move is going.
    headings: Range<usize>,
    /// How far a sum goes for a unit of a move.
    shifts: Vec<(u32, i32)>,
    /// The places on the tape that a move changes, in ascending order.
    operations: Vec<u32>,
    /// Gives the tape's fixed values, and then the distinct slopes.
    program: Program,
    outputs: usize,
    /// The output that is each sum's slope.
    slopes: Vec<u32>,
}

/// Its stretches of the shifts and of the operations.
struct Move {
    shifts: Range<u32>,
    operations: Range<u32>,
}

fn stretch<'a, T>(items: &'a [T], range: &Range<u32>) -> &'a [T] {
    &items[range.start as usize..range.end as usize]
}

struct LatticeWorker {
    lattice: Arc<Lattice>,
    workspace: Workspace,
    outputs: Vec<f64>,
    sums: Vec<SumState>,
    /// Each operation's value.
    values: Vec<f64>,
    undo: Vec<f64>,
    tuning: Tuning,
}

#[derive(Clone, Copy)]
struct SumState {
    value: i64,
    slope: f64,
    /// Its shape at its value, and where the last move would have taken it.
    level: f64,
    proposed: f64,
    slot: Slot,
}

#[derive(Serialize, Deserialize)]
struct Tuning {
    /// For each move.
    reaches: Vec<f64>,
    /// Over the moves, in a sweep.
    passes: f64,
}

/// `inputs` are in the model's order. `None` if their density is too tangled to update in parts.
pub fn assign(
    conditionals: &mut Conditionals,
    inputs: &[usize],
    memory: &mut usize,
) -> Option<Arc<dyn Update>> {
    inputs.first()?;
    let (density, builder, joint) = (
        conditionals.density(inputs, None),
        conditionals.builder(),
        conditionals.joint,
    );
    let counts: Vec<Expr> = inputs
        .iter()
        .map(|&input| conditionals.input(input))
        .collect();
    let limits = inputs
        .iter()
        .map(|&input| (joint.domains[input].lower, joint.domains[input].upper));
    let Terms { sums, slopes, tape } = Terms::of(density, &counts, limits)?;

    let parents: Vec<Value> = conditionals
        .parents_read_with(inputs)
        .into_iter()
        .map(Expr::value)
        .collect();
    let (readers, forms) = sums_under(&counts, &parents)?;
    let totals: IndexSet<&Sum> = readers
        .iter()
        .filter_map(|id| forms.get(id))
        .map(|form| &form.0)
        .filter(|sum| sum.len() > 1)
        .collect();
    let slacks: Vec<&Sum> = sums
        .iter()
        .filter(|(_, shape)| shape.is_bounded())
        .map(|entry| entry.0)
        .collect();
    let directions = directions::find(inputs.len(), &Vec::from_iter(totals), &slacks);

    let (mut in_sums, mut of_sums, mut users) = (
        vec![Vec::new(); inputs.len()],
        vec![Vec::new(); sums.len()],
        vec![Vec::new(); tape.len()],
    );
    sums.keys().enumerate().for_each(|(index, sum)| {
        sum.iter()
            .for_each(|&(place, multiple)| in_sums[place].push((index, multiple)))
    });
    for (place, (operation, _)) in tape.iter().enumerate() {
        if let Operation::Sum(sum, _) = operation {
            of_sums[*sum].push(place);
        }
        operation
            .operands()
            .into_iter()
            .for_each(|operand| users[operand].push(place));
    }
    let mut room = OPERATIONS_PER_COUNT * inputs.len();
    let (mut moves, mut all_shifts, mut all_operations) = (Vec::new(), Vec::new(), Vec::new());
    for direction in directions {
        let mut shifts = BTreeMap::<usize, i64>::new();
        for &(place, steps) in &direction {
            in_sums[place]
                .iter()
                .for_each(|&(sum, multiple)| *shifts.entry(sum).or_default() += steps * multiple);
        }
        shifts.retain(|_, shift| *shift != 0);
        let (mut pending, mut operations): (Vec<usize>, _) = (
            shifts
                .keys()
                .flat_map(|&sum| &of_sums[sum])
                .copied()
                .collect(),
            BTreeSet::new(),
        );
        while let Some(place) = pending.pop() {
            if operations.insert(place) {
                pending.extend(&users[place]);
            }
        }
        room = room.checked_sub(shifts.len() + operations.len())?;
        let starts = (all_shifts.len() as u32, all_operations.len() as u32);
        all_shifts.extend(
            shifts
                .into_iter()
                .map(|(sum, shift)| (sum as u32, shift as i32)),
        );
        all_operations.extend(operations.into_iter().map(|place| place as u32));
        moves.push(Move {
            shifts: starts.0..all_shifts.len() as u32,
            operations: starts.1..all_operations.len() as u32,
        });
    }
    let mut outputs: Vec<Expr> = tape
        .iter()
        .filter_map(|(operation, _)| match operation {
            Operation::Fixed(value) => Some(builder.expr(*value)),
            _ => None,
        })
        .collect();
    let mut by_sum = vec![Vec::new(); sums.len()];
    slopes
        .into_iter()
        .for_each(|(sum, weight, factor)| by_sum[sum].push((weight, factor)));
    let mut distinct = IndexSet::new();
    let slopes = (by_sum.into_iter())
        .map(|terms| distinct.insert_full(builder.linear(0.0, terms).value()).0)
        .map(|place| (outputs.len() + place) as u32)
        .collect();
    outputs.extend(distinct.into_iter().map(|slope| builder.expr(slope)));
    let parts = sums
        .keys()
        .skip(inputs.len())
        .zip(0..)
        .flat_map(|(sum, index)| {
            sum.iter()
                .map(move |&(place, multiple)| (index, place as u32, multiple as i32))
        })
        .collect();
    Some(Arc::new(Lattice {
        nodes: conditionals.owners(inputs),
        inputs: inputs.to_vec(),
        program: conditionals.compile(&outputs, &[]),
        parts,
        outputs: outputs.len(),
        slopes,
        shapes: Shapes::new(sums.into_values().collect()),
        tape,
        headings: reserve(memory, moves.len()),
        moves,
        shifts: all_shifts,
        operations: all_operations,
    }))
}

impl Update for Lattice {
    fn worker(self: Arc<Self>) -> Box<dyn Worker> {
        let sum = |&slot: &Slot| SumState {
            value: 0,
            slope: 0.0,
            level: 0.0,
            proposed: 0.0,
            slot,
        };
        Box::new(LatticeWorker {
            workspace: self.program.workspace(),
            outputs: vec![0.0; self.outputs],
            sums: self.shapes.slots.iter().map(sum).collect(),
            values: vec![0.0; self.tape.len()],
            undo: Vec::new(),
            tuning: Tuning {
                reaches: vec![1.5; self.moves.len()],
                passes: 1.0,
            },
            lattice: self,
        })
    }

    fn assignment(&self) -> (&'static str, Vec<usize>, &'static str) {
        (
            "lattice Metropolis",
            self.nodes.clone(),
            "counts that feed one another, so they also move in trades that keep their totals, and by cohorts",
        )
    }
}

impl LatticeWorker {
    /// Takes in the state. Returns the work of a pass.
    fn open(&mut self, context: &mut Context) -> f64 {
        let lattice = &*self.lattice;
        lattice
            .program
            .evaluate(&mut self.workspace, context.memory, &mut self.outputs);
        let (mut of_sums, mut of_tape) = (0.0, 0.0);
        let (counts, totals) = self.sums.split_at_mut(lattice.inputs.len());
        for (count, &input) in counts.iter_mut().zip(&lattice.inputs) {
            count.value = context.memory[input] as i64;
        }
        totals.iter_mut().for_each(|total| total.value = 0);
        for &(total, count, multiple) in &lattice.parts {
            let part = counts[count as usize].value.wrapping_mul(multiple.into());
            let total = &mut totals[total as usize].value;
            *total = total.wrapping_add(part);
        }
        for (sum, &slope) in self.sums.iter_mut().zip(&lattice.slopes) {
            sum.slope = self.outputs[slope as usize];
            sum.level = lattice.shapes.at(sum.slot, sum.value);
            of_sums += lattice.shapes.cost(sum.slot, sum.value);
        }
        let mut fixed = self.outputs.iter().copied();
        for (place, (operation, _)) in lattice.tape.iter().enumerate() {
            self.values[place] = operation
                .apply(|sum| self.sums[sum].value, &self.values)
                .or_else(|| fixed.next())
                .unwrap_or(f64::NAN);
            of_tape += operation.cost();
        }
        context.work += lattice.program.cost().setup + 2.0 * of_sums + of_tape;
        MOVE_WORK * lattice.moves.len() as f64
            + of_sums / self.sums.len() as f64 * lattice.shifts.len() as f64
            + of_tape / lattice.tape.len().max(1) as f64 * lattice.operations.len() as f64
    }

    /// Makes a move, and keeps it if the log density changes by more than `least`. Returns that change if so.
    #[inline(always)]
    fn attempt(&mut self, lattice: &Lattice, each: &Move, amount: i64, least: f64) -> Option<f64> {
        let (shifts, mut change) = (stretch(&lattice.shifts, &each.shifts), 0.0);
        let (sums, shapes) = (&mut self.sums[..], &lattice.shapes);
        for &(sum, shift) in shifts {
            let (sum, step) = (&mut sums[sum as usize], amount * i64::from(shift));
            sum.value += step;
            sum.proposed = shapes.at(sum.slot, sum.value);
            change += sum.proposed - sum.level + step as f64 * sum.slope;
        }
        let is_enough = |change: f64| (change > least) & (change < f64::INFINITY);
        if !each.operations.is_empty() && change > f64::NEG_INFINITY {
            let operations = stretch(&lattice.operations, &each.operations);
            change += self.redo(lattice, operations);
            if !is_enough(change) {
                (operations.iter().zip(&self.undo))
                    .for_each(|(&place, &value)| self.values[place as usize] = value);
            }
        }
        // About half are refused, so a branch here would cost more than the rest of the move.
        let is_accepted = is_enough(change);
        let back = select_unpredictable(is_accepted, 0, amount);
        let sums = &mut self.sums[..];
        for &(sum, shift) in shifts {
            let sum = &mut sums[sum as usize];
            sum.value -= back * i64::from(shift);
            let [proposed, level] = [sum.proposed, sum.level].map(f64::to_bits);
            sum.level = f64::from_bits(select_unpredictable(is_accepted, proposed, level));
        }
        is_accepted.then_some(change)
    }

    /// Brings these operations up to date, and returns what that adds to the log density.
    fn redo(&mut self, lattice: &Lattice, operations: &[u32]) -> f64 {
        let mut change = 0.0;
        self.undo.clear();
        for &place in operations {
            let ((operation, weight), before) =
                (&lattice.tape[place as usize], self.values[place as usize]);
            let after = operation.apply(|sum| self.sums[sum].value, &self.values);
            let after = after.unwrap_or(before);
            self.values[place as usize] = after;
            self.undo.push(before);
            if *weight != 0.0 {
                change += weight * (after - before);
            }
        }
        change
    }

    fn close(&self, memory: &mut [f64]) {
        (self.lattice.inputs.iter().zip(&self.sums))
            .for_each(|(&input, count)| memory[input] = count.value as f64);
    }
}

impl Worker for LatticeWorker {
    fn step(&mut self, context: &mut Context) {
        self.wander(context, 1.0);
    }

    fn wander(&mut self, context: &mut Context, heat: f64) {
        let (lattice, others) = (Arc::clone(&self.lattice), context.work);
        let (pass, passes) = (self.open(context), self.tuning.passes.round());
        let gain = if context.phase.early { 0.3 } else { 0.05 };
        // Fresh headings, and an order that is as likely as its reverse, make the update reversible.
        let is_reversed = context.displaced && context.rng.random();
        let headings = &mut context.memory[lattice.headings.clone()];
        if context.displaced {
            headings.fill_with(|| f64::from(context.rng.random::<bool>()) - 0.5);
        }
        for _ in 0..passes as usize {
            for turn in 0..lattice.moves.len() {
                let index = if is_reversed {
                    lattice.moves.len() - 1 - turn
                } else {
                    turn
                };
                let (heading, bits) = (&mut headings[index], context.rng.random::<u64>());
                // Now and then a much longer or the shortest step, since the best depends on the other nodes.
                let reach = self.tuning.reaches[index] * STRETCHES[bits as usize % STRETCHES.len()];
                let length = 1.0 + reach * (bits >> 32) as f64 / 4_294_967_296.0;
                let amount = length.copysign(*heading) as i64;
                let least = -heat * context.rng.sample::<f64, _>(Exp1);
                let accepted = self.attempt(&lattice, &lattice.moves[index], amount, least);
                let accepted = f64::from(accepted.is_some());
                *heading *= 2.0 * accepted - 1.0;
                if context.phase.tuning {
                    let reach = &mut self.tuning.reaches[index];
                    *reach =
                        (*reach * (1.0 + gain * (accepted - TARGET_ACCEPTANCE))).clamp(1.0, 1e9);
                }
            }
        }
        if context.phase.tuning {
            // The counts get about as much work as the rest of the sweep.
            let wanted = (others / pass).clamp(1.0, MOST_PASSES);
            self.tuning.passes += 0.1 * (wanted - self.tuning.passes);
        }
        context.work += passes * pass;
        self.close(context.memory);
    }

    fn probe(&mut self, context: &mut Context) -> Option<Probe> {
        const MOVES: usize = 6;
        let (lattice, from, mut total) = (Arc::clone(&self.lattice), context.memory.to_vec(), 0.0);
        self.open(context);
        for _ in 0..MOVES {
            let (each, amount) = (
                &lattice.moves[context.rng.random_range(0..lattice.moves.len())],
                if context.rng.random() { 1 } else { -1 },
            );
            total += (self.attempt(&lattice, each, amount, f64::NEG_INFINITY)).unwrap_or(0.0);
        }
        self.close(context.memory);
        Some(Probe {
            from,
            change: total,
        })
    }

    fn save(&self) -> Vec<u8> {
        encode(&self.tuning)
    }

    fn load(&mut self, saved: &[u8]) -> Option<()> {
        self.tuning = decode(saved)
            .filter(|tuning: &Tuning| tuning.reaches.len() == self.lattice.moves.len())?;
        Some(())
    }
}
