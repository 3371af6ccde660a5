//! The compiler's stages, in order.
//!
//! 1. `resolve` replaces names by numbers.
//! 2. `unroll` runs the loops to list the *relations* (one for each pass of each statement), has
//!    `sizes` size the arrays, and has `mark` note the elements that each relation defines.
//! 3. `schedule` evaluates each relation once, after those it reads, into one expression graph.
//!    Before that, `forecast` refuses a model whose graph would be too large.
//! 4. `order` looks for cycles and puts parents before children.
//! 5. `finish` assembles the model, and checks the data against it.

mod access;
mod advice;
mod bound;
mod compiler;
mod dummies;
mod evaluate;
mod finish;
mod forecast;
mod formula;
mod functional;
mod load;
mod mark;
mod mistakes;
mod node_function;
mod order;
mod relation;
mod resolve;
mod schedule;
mod sizes;
mod unknown_index;
mod unroll;
mod weights;

use std::borrow::Cow;

use super::Model;
use crate::data::Values;
use crate::diagnostic::{Diagnostic, Error, Result, Severity, Source};
use crate::distribution::Dialect;
use crate::expression::Builder;
use crate::syntax::{self, Reading, Tree};
use compiler::Compiler;
use resolve::Resolver;

const MOST_ERRORS: usize = 10;

/// Compiles a model with its data. With no dialect given, it is recognised from the files.
pub fn compile(source: &Source, data: Values, dialect: Option<Dialect>) -> Result<Model> {
    let reading = match dialect {
        Some(dialect) => Reading::Chosen(dialect),
        None => Reading::Detect {
            r_dump: data.r_dump,
        },
    };
    let tree = syntax::parse(source, reading)?;
    let notes = data.notes.clone();
    let renamed = match data.for_model(source)? {
        Cow::Owned(renamed) => Some(renamed),
        Cow::Borrowed(_) => None,
    };
    build(source, &tree, renamed.unwrap_or(data), 0).map_err(|Error(mut errors)| {
        if errors.len() > MOST_ERRORS {
            let more = errors.len() - MOST_ERRORS;
            errors.truncate(MOST_ERRORS);
            errors.push(Diagnostic::note(
                "",
                format!("the first {MOST_ERRORS} errors are shown, and {more} left out"),
            ));
        }
        // A missing brace, the other dialect's reading of a range or an empty row is often the real cause.
        errors.extend(
            tree.warnings
                .iter()
                .chain(&notes)
                .filter(|said| said.severity == Severity::Warning)
                .cloned(),
        );
        Error(errors)
    })
}

/// The first `cleared` of the two blocks are known to be within the limit on size.
fn build(source: &Source, tree: &Tree, mut data: Values, cleared: usize) -> Result<Model> {
    let dialect = tree.dialect;
    let mut resolver = Resolver::new(source, tree, dialect);
    let blocks = [
        resolver.block(&tree.data, &tree.declarations),
        resolver.block(&tree.model, &[]),
    ];
    if !resolver.errors.is_empty() {
        return Err(Error(resolver.errors));
    }

    let builder = Builder::new();
    let names = tree.names.iter().cloned().chain(resolver.bodies);
    let arrays = names.map(|name| load::take(name, &mut data)).collect();
    let mut compiler = Compiler::new(source, tree, &data, dialect, &blocks, &builder, arrays);
    compiler.warnings.extend(resolver.warnings);
    compiler.declare()?;
    for block in 0..blocks.len() {
        if block > 0 {
            compiler.leave_data_block();
        }
        compiler.unroll()?;
        if block >= cleared && compiler.may_read_too_much() {
            for array in compiler.forecast_reads()? {
                load::give_back(array, &mut data);
            }
            drop(builder);
            return build(source, tree, data, block + 1);
        }
        compiler.evaluate_relations()?;
    }
    let parts = compiler.into_parts();
    drop(data);
    parts.with_graph(builder.finish())
}
