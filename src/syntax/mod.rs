//! Model text, in the BUGS or the JAGS dialect, to a tree with spans.

mod dialect;
mod lexer;
mod parser;
mod statement;
mod term;
#[cfg(test)]
mod tests;
mod tree;

pub use dialect::Reading;
pub use tree::*;

use crate::diagnostic::{Result, Source};

/// Reads a model. Up to ten independent syntax errors are reported together.
pub fn parse(source: &Source, reading: Reading) -> Result<Tree> {
    let tokens = lexer::tokens(source.text());
    let (dialect, reason) = dialect::choose(source, &tokens, reading);
    parser::Parser::new(source, &tokens, dialect, reason).file()
}
