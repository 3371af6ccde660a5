//! Metropolis moves of counts that feed one another: alone, in trades that keep their totals, and by cohorts.

mod directions;
mod terms;

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::sync::Arc;

use indexmap::IndexSet;
use rand::Rng as _;
use rand_distr::Exp1;

use super::conditionals::Conditionals;
use crate::expression::{Expr, Value};
use crate::program::{Program, Workspace};
use crate::sampler::joint::counts::{Sum, sums_under};
use crate::sampler::update::{Context, Probe, Update, Worker, decode, encode};
use terms::{Operation, Shapes, Terms};

const TARGET_ACCEPTANCE: f64 = 0.4;
/// The moves may redo this many operations of the tape between them, for each count.
const OPERATIONS_PER_COUNT: usize = 600;
/// Each sweep makes at most this many passes over the moves.
const MOST_PASSES: f64 = 8.0;

struct Lattice {
    nodes: Vec<usize>,
    inputs: Vec<usize>,
    /// The terms of the sums of several counts: a sum, a count and its multiple.
    parts: Vec<(u32, u32, i32)>,
    sums: usize,
    shapes: Shapes,
    tape: Vec<(Operation, f64)>,
    moves: Vec<Move>,
    /// How far a sum goes for a unit of a move.
    shifts: Vec<(u32, i32)>,
    /// The places on the tape that a move changes, in ascending order.
    operations: Vec<u32>,
    /// Gives each sum's slope, and then the tape's fixed values.
    program: Program,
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
    sums: Vec<i64>,
    /// Each sum's shape at its value, and each operation's value.
    levels: Vec<f64>,
    values: Vec<f64>,
    undo: Vec<f64>,
    /// The reach of each move, and the passes of a sweep.
    tuning: (Vec<f64>, f64),
}

/// `inputs` are in the model's order. `None` if their density is too tangled to update in parts.
pub fn assign(conditionals: &mut Conditionals, inputs: &[usize]) -> Option<Arc<dyn Update>> {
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
    let fixed = tape.iter().filter_map(|(operation, _)| match operation {
        Operation::Fixed(value) => Some(builder.expr(*value)),
        _ => None,
    });
    let mut by_sum = vec![Vec::new(); sums.len()];
    slopes
        .into_iter()
        .for_each(|(sum, weight, factor)| by_sum[sum].push((weight, factor)));
    let outputs: Vec<Expr> = by_sum
        .into_iter()
        .map(|terms| builder.linear(0.0, terms))
        .chain(fixed)
        .collect();
    let parts = sums
        .keys()
        .zip(0..)
        .skip(inputs.len())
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
        sums: sums.len(),
        shapes: Shapes::new(sums.into_values().collect()),
        tape,
        moves,
        shifts: all_shifts,
        operations: all_operations,
    }))
}

impl Update for Lattice {
    fn worker(self: Arc<Self>) -> Box<dyn Worker> {
        let fixed = self
            .tape
            .iter()
            .filter(|entry| matches!(entry.0, Operation::Fixed(_)))
            .count();
        Box::new(LatticeWorker {
            workspace: self.program.workspace(),
            outputs: vec![0.0; self.sums + fixed],
            sums: vec![0; self.sums],
            levels: vec![0.0; self.sums],
            values: vec![0.0; self.tape.len()],
            undo: Vec::new(),
            tuning: (vec![1.5; self.moves.len()], 1.0),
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
        self.sums.fill(0);
        self.sums
            .iter_mut()
            .zip(&lattice.inputs)
            .for_each(|(count, &input)| *count = context.memory[input] as i64);
        for &(sum, count, multiple) in &lattice.parts {
            self.sums[sum as usize] = self.sums[sum as usize]
                .wrapping_add(self.sums[count as usize].wrapping_mul(multiple.into()));
        }
        for (sum, (&value, level)) in self.sums.iter().zip(&mut self.levels).enumerate() {
            *level = lattice.shapes.at(sum, value);
            of_sums += lattice.shapes.cost(sum, value);
        }
        let mut fixed = self.outputs[lattice.sums..].iter().copied();
        for (place, (operation, _)) in lattice.tape.iter().enumerate() {
            self.values[place] = operation
                .apply(&self.sums, &self.values)
                .or_else(|| fixed.next())
                .unwrap_or(f64::NAN);
            of_tape += operation.cost();
        }
        context.work += lattice.program.cost().setup + of_sums + of_tape;
        20.0 * lattice.moves.len() as f64
            + of_sums / lattice.sums as f64 * lattice.shifts.len() as f64
            + of_tape / lattice.tape.len().max(1) as f64 * lattice.operations.len() as f64
    }

    /// Makes a move, and keeps it if `accepts` takes the change in the log density.
    #[inline]
    fn attempt(
        &mut self,
        lattice: &Lattice,
        each: &Move,
        amount: i64,
        accepts: impl FnOnce(f64) -> bool,
    ) -> bool {
        let (shifts, operations) = (
            stretch(&lattice.shifts, &each.shifts),
            stretch(&lattice.operations, &each.operations),
        );
        let mut change = 0.0;
        for &(sum, shift) in shifts {
            let (sum, step) = (sum as usize, amount * i64::from(shift));
            let level = lattice.shapes.at(sum, self.sums[sum] + step);
            if level == f64::NEG_INFINITY {
                return false;
            }
            change += level - self.levels[sum] + step as f64 * self.outputs[sum];
        }
        let shift_sums = |sums: &mut [i64], amount: i64| {
            shifts
                .iter()
                .for_each(|&(sum, shift)| sums[sum as usize] += amount * i64::from(shift))
        };
        let has_tape = !operations.is_empty();
        if has_tape {
            shift_sums(&mut self.sums, amount);
            self.undo.clear();
        }
        for &place in operations {
            let ((operation, weight), before) =
                (&lattice.tape[place as usize], self.values[place as usize]);
            let after = operation.apply(&self.sums, &self.values).unwrap_or(before);
            self.values[place as usize] = after;
            self.undo.push(before);
            if *weight != 0.0 {
                change += weight * (after - before);
            }
        }
        let is_accepted = accepts(if change.is_finite() {
            change
        } else {
            f64::NEG_INFINITY
        });
        if is_accepted != has_tape {
            shift_sums(&mut self.sums, if is_accepted { amount } else { -amount });
        }
        if is_accepted {
            shifts.iter().for_each(|&(sum, _)| {
                self.levels[sum as usize] = lattice.shapes.at(sum as usize, self.sums[sum as usize])
            });
        } else {
            operations
                .iter()
                .zip(&self.undo)
                .for_each(|(&place, &value)| self.values[place as usize] = value);
        }
        is_accepted
    }

    fn close(&self, memory: &mut [f64]) {
        self.lattice
            .inputs
            .iter()
            .zip(&self.sums)
            .for_each(|(&input, &count)| memory[input] = count as f64);
    }
}

impl Worker for LatticeWorker {
    fn step(&mut self, context: &mut Context) {
        self.wander(context, 1.0);
    }

    fn wander(&mut self, context: &mut Context, heat: f64) {
        let (lattice, others) = (Arc::clone(&self.lattice), context.work);
        let pass = self.open(context);
        let (passes, gain) = (
            self.tuning.1.round(),
            if context.phase.early { 0.3 } else { 0.05 },
        );
        // The order is as likely as its reverse, which keeps the whole update reversible.
        let is_reversed = context.rng.random::<bool>();
        for _ in 0..passes as usize {
            for turn in 0..lattice.moves.len() {
                let index = if is_reversed {
                    lattice.moves.len() - 1 - turn
                } else {
                    turn
                };
                let bits = context.rng.random::<u64>();
                // Now and then a much longer or the shortest step, since the best depends on the other nodes.
                let reach = match bits >> 1 & 15 {
                    0 => 4.0 * self.tuning.0[index],
                    1 => 1.0,
                    _ => self.tuning.0[index],
                };
                let length = 1 + (reach * (bits >> 32) as f64 / 4_294_967_296.0) as i64;
                let accepts = |change: f64| {
                    change >= 0.0
                        || change > f64::NEG_INFINITY
                            && change > -heat * context.rng.sample::<f64, _>(Exp1)
                };
                let is_accepted = self.attempt(
                    &lattice,
                    &lattice.moves[index],
                    if bits & 1 == 0 { length } else { -length },
                    accepts,
                );
                if context.phase.tuning {
                    let reach = &mut self.tuning.0[index];
                    *reach = (*reach * (1.0 + gain * (f64::from(is_accepted) - TARGET_ACCEPTANCE)))
                        .clamp(1.0, 1e9);
                }
            }
        }
        if context.phase.tuning {
            // The counts get about as much work as the rest of the sweep.
            self.tuning.1 += 0.1 * ((others / pass).clamp(1.0, MOST_PASSES) - self.tuning.1);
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
            self.attempt(&lattice, each, amount, |change| {
                total += if change.is_finite() { change } else { 0.0 };
                change.is_finite()
            });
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
            .filter(|tuning: &(Vec<f64>, f64)| tuning.0.len() == self.lattice.moves.len())?;
        Some(())
    }
}
