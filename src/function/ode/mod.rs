//! Ordinary differential equations as functions of their parameters.

mod solver;

use std::sync::Arc;

use super::Body;
use crate::diagnostic::Diagnostic;
use crate::distribution::fixed_numbers;
use crate::expression::{Builder, Callee, Expr, Tensor};
use solver::{MOST_STEPS, Solver};

/// The solution at each time of `grid`, from the state `initial` at time `origin`.
///
/// The body's inputs are the states, the time, the block number and then the parameters.
pub fn ode<'g>(
    builder: &'g Builder,
    body: Body,
    parameters: &[Expr<'g>],
    initial: &[Expr<'g>],
    grid: &[Expr<'g>],
    origin: Expr<'g>,
    tolerance: Expr<'g>,
) -> Result<Tensor<Expr<'g>>, Diagnostic> {
    if let Some(index) = grid
        .iter()
        .position(|&time| (time - origin).as_constant().is_some_and(|gap| gap < 0.0))
    {
        return Err(Diagnostic::error(format!(
            "time {} of the grid of `ode` is before the origin",
            index + 1
        ))
        .with_hint("the equations are solved forwards from the origin"));
    }
    let solver = Solver::new("ode", &body, (1, grid.len()), tolerance)?;
    call(solver, builder, [initial, &[origin], grid, parameters])
}

/// As [`ode`], from a state of 0 to which row b of `initial` is added at time `origins[b]`.
pub fn ode_block<'g>(
    builder: &'g Builder,
    body: Body,
    parameters: &[Expr<'g>],
    initial: &Tensor<Expr<'g>>,
    grid: &[Expr<'g>],
    origins: &[Expr<'g>],
    tolerance: Expr<'g>,
) -> Result<Tensor<Expr<'g>>, Diagnostic> {
    if fixed_numbers(origins).is_some_and(|times| !times.is_sorted()) {
        return Err(Diagnostic::error(
            "the origins of `ode.block` must be in ascending order",
        ));
    }
    let solver = Solver::new("ode.block", &body, (origins.len(), grid.len()), tolerance)?;
    call(solver, builder, [&initial.items, origins, grid, parameters])
}

fn call<'g>(
    solver: Solver,
    builder: &'g Builder,
    operands: [&[Expr<'g>]; 4],
) -> Result<Tensor<Expr<'g>>, Diagnostic> {
    let (name, shape, expected) = (
        solver.name,
        [solver.times, solver.states],
        solver.blocks * solver.states,
    );
    if operands[0].len() != expected || expected * solver.times == 0 {
        let (states, given) = (solver.states, operands[0].len());
        return Err(Diagnostic::error(format!(
            "`{name}` has {states} equations and needs {expected} initial values, but is given {given}"
        )));
    }
    let outputs = builder.call(
        &Callee::Shared(Arc::new(solver)),
        &operands.concat(),
        shape[0] * shape[1],
    );
    if outputs[0].as_constant().is_some_and(f64::is_nan) {
        return Err(Diagnostic::error(format!("`{name}` cannot solve these equations"))
                .with_hint(format!("a derivative may be undefined, the solution may be unbounded, or it may need over {MOST_STEPS} steps")));
    }
    Ok(Tensor::new(&shape, outputs))
}
