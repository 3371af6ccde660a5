//! A fast MCMC engine for models in the BUGS language.

#![allow(dead_code)]
#![deny(unsafe_code)]

mod diagnostic;

mod math;

mod fisheries;

pub use diagnostic::{Error, Result, Source};
