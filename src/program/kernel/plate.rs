//! Runs the tiles of a plate, and keeps its slopes for the backward pass.

use super::{run_backward, run_forward};
use crate::math::linear_algebra::add_scaled;
use crate::program::step::{Span, Tile, Way};
use crate::program::{Program, Workspace};

/// The plate's value. Given its way back, its slopes are stashed too.
#[inline(never)]
pub fn evaluate(
    program: &Program,
    tiles: &[Tile],
    way: Option<&Way>,
    workspace: &mut Workspace,
) -> f64 {
    let value = |tile: &Tile, workspace: &mut Workspace| {
        run_forward(program, &tile.steps, None, workspace);
        workspace.values[tile.sum as usize]
    };
    let Some(Way::Tiles {
        tiles: reverses,
        sources,
        stash,
    }) = way
    else {
        return tiles.iter().map(|tile| value(tile, workspace)).sum();
    };
    (sources.iter()).for_each(|span| workspace.adjoints[span.clone()].fill(0.0));
    let mut total = 0.0;
    for (tile, reverse) in tiles.iter().zip(reverses) {
        total += value(tile, workspace);
        run_backward(program, &tile.steps, reverse, [(tile.sum, 1.0)], workspace);
    }
    workspace.stash.resize(*stash, 0.0);
    for span in sources {
        workspace
            .stash
            .extend_from_slice(&workspace.adjoints[span.clone()]);
    }
    total
}

#[inline(never)]
pub fn propagate(weight: f64, sources: &[Span], mut stash: usize, workspace: &mut Workspace) {
    for span in sources.iter().filter(|_| weight != 0.0) {
        add_scaled(
            &mut workspace.adjoints[span.clone()],
            weight,
            &workspace.stash[stash..],
        );
        stash += span.len();
    }
}
