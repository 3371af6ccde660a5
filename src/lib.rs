//! A fast MCMC engine for models in the BUGS language.

#![allow(dead_code)]
#![deny(unsafe_code)]

mod diagnostic;
mod limits;
mod text;

mod math;

mod expression;

mod program;

mod syntax;

mod data;

mod distribution;
mod function;

mod graph;

mod posterior;

mod run;

mod plot;

mod report;

mod fisheries;

mod cli;

#[doc(hidden)]
pub use cli::main as command_line;
pub use diagnostic::{Error, Result, Source};
