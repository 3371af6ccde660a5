//! Exact draws of discrete nodes from a table of their densities at every value.
//!
//! Each value is folded in as a constant, so an index costs nothing, and what the nodes have in
//! common, such as the logarithm of a component's weight, is computed once.

use std::ops::Range;
use std::sync::Arc;

use rand::Rng as _;

use super::conditionals::Conditionals;
use crate::math::vector::exponentiate;
use crate::program::{Program, Workspace};
use crate::sampler::joint::Rewrite;
use crate::sampler::update::{Context, Probe, Update, Worker};

/// Fewer nodes than this have too little to share.
const LEAST_ROWS: usize = 4;
/// The most that a table may add to the size of the graph, and the most cells.
const MOST_SIZE: usize = 2_000_000;

/// The update's name, and the reason for it.
pub const ENUMERATION: (&str, &str) = ("enumeration", "discrete, with a finite list of values");

struct Table {
    nodes: Vec<usize>,
    rows: Vec<Row>,
    /// Gives the log density in each cell.
    program: Program,
}

struct Row {
    input: usize,
    /// The value of the first cell.
    least: f64,
    cells: Range<usize>,
}

struct TableWorker {
    table: Arc<Table>,
    workspace: Workspace,
    cells: Vec<f64>,
}

/// `inputs` share no factor. `None` if the table would be too small to pay, or too large.
pub fn assign(conditionals: &mut Conditionals, inputs: &[usize]) -> Option<Arc<dyn Update>> {
    let (joint, builder) = (conditionals.joint, conditionals.builder());
    let values = |input: usize| joint.domains[input].upper - joint.domains[input].lower + 1.0;
    let count: f64 = inputs.iter().map(|&input| values(input)).sum();
    if !joint.rewrites.allows(Rewrite::Summing)
        || inputs.len() < LEAST_ROWS
        || count > MOST_SIZE as f64
    {
        return None;
    }
    let (mut rows, mut cells, mut added) = (Vec::new(), Vec::new(), 0);
    for &input in inputs {
        let (least, start) = (joint.domains[input].lower, cells.len());
        let (density, before) = (conditionals.density(&[input], None), builder.graph().size());
        let each = (0..values(input) as usize).map(|offset| least + offset as f64);
        for cell in density.at_each(conditionals.input(input), each) {
            cells.push(cell);
            (added + builder.graph().size() - before <= MOST_SIZE).then_some(())?;
        }
        added += builder.graph().size() - before;
        rows.push(Row {
            input,
            least,
            cells: start..cells.len(),
        });
    }
    Some(Arc::new(Table {
        nodes: conditionals.owners(inputs),
        program: conditionals.compile(&cells, &[]),
        rows,
    }))
}

impl Update for Table {
    fn worker(self: Arc<Self>) -> Box<dyn Worker> {
        Box::new(TableWorker {
            workspace: self.program.workspace(),
            cells: vec![0.0; self.rows.last().map_or(0, |row| row.cells.end)],
            table: self,
        })
    }

    fn assignment(&self) -> (&'static str, Vec<usize>, &'static str) {
        let (name, reason) = ENUMERATION;
        (name, self.nodes.clone(), reason)
    }
}

impl TableWorker {
    fn fill(&mut self, context: &mut Context) {
        let program = &self.table.program;
        program.evaluate(&mut self.workspace, context.memory, &mut self.cells);
        for cell in &mut self.cells {
            *cell = if cell.is_finite() {
                *cell
            } else {
                f64::NEG_INFINITY
            };
        }
        context.work += 20.0
            + program.cost().setup
            + 3.0 * self.cells.len() as f64
            + 12.0 * self.table.rows.len() as f64;
    }
}

impl Worker for TableWorker {
    fn step(&mut self, context: &mut Context) {
        self.wander(context, 1.0);
    }

    fn wander(&mut self, context: &mut Context, heat: f64) {
        self.fill(context);
        let coolness = heat.recip();
        for row in &self.table.rows {
            let cells = &mut self.cells[row.cells.clone()];
            let top = cells.iter().copied().fold(f64::MIN, f64::max);
            (cells.iter_mut()).for_each(|cell| *cell = (*cell - top) * coolness);
        }
        exponentiate(&mut self.cells);
        for row in &self.table.rows {
            let (cells, mut total) = (&mut self.cells[row.cells.clone()], 0.0);
            for cell in &mut *cells {
                total += *cell;
                *cell = total;
            }
            let level = total * context.rng.random::<f64>();
            let passed = cells.iter().filter(|&&below| below <= level).count();
            // A node with no possible value stays where it is.
            if passed < cells.len() {
                context.memory[row.input] = row.least + passed as f64;
            }
        }
    }

    fn probe(&mut self, context: &mut Context) -> Option<Probe> {
        const MOVED: usize = 3;
        let (from, mut change) = (context.memory.to_vec(), 0.0);
        self.fill(context);
        for _ in 0..MOVED {
            let row = &self.table.rows[context.rng.random_range(0..self.table.rows.len())];
            let (cells, value) = (
                &self.cells[row.cells.clone()],
                &mut context.memory[row.input],
            );
            let before = cells.get((*value - row.least) as usize)?;
            let offset = context.rng.random_range(0..cells.len());
            change += cells[offset] - before;
            *value = row.least + offset as f64;
            if !change.is_finite() {
                break;
            }
        }
        (change < f64::INFINITY).then_some(Probe { from, change })
    }
}
