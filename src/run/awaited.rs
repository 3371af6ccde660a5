//! Signatures of the compiler and the sampler, until those modules are in the crate.
#![allow(unused_variables)]

pub mod sampler {
    use crate::diagnostic::{Diagnostic, Result};
    use crate::graph::{Model, Quantity};
    #[derive(Debug, Clone, Copy, PartialEq, Eq)]
    pub enum Method {
        Auto,
        Gibbs,
        Hmc,
    }
    pub struct Plan;
    pub struct Sampler<'a>(&'a Model);
    pub struct Chain;
    pub struct Recorder;
    #[derive(serde::Serialize, serde::Deserialize)]
    pub struct Snapshot;
    pub struct Assignment {
        pub sampler: String,
        pub nodes: String,
        pub reason: String,
    }
    pub struct Transition {
        pub divergent: bool,
        pub saturated: bool,
        pub energy: f64,
    }
    impl Plan {
        pub fn choose(
            model: &Model,
            method: Method,
            seed: u64,
            inits: Option<&[f64]>,
        ) -> Result<Self> {
            Err(Diagnostic::error("the sampler is not connected yet").into())
        }
        pub fn to_bytes(&self) -> Vec<u8> {
            todo!()
        }
        pub fn from_bytes(bytes: &[u8]) -> Option<Self> {
            None
        }
    }
    impl<'a> Sampler<'a> {
        pub fn new(model: &'a Model, plan: &Plan) -> Result<Self> {
            todo!()
        }
        pub fn describe(&self) -> Vec<Assignment> {
            todo!()
        }
        pub fn start(&self, chain: usize, inits: Option<&[f64]>, warmup: u64) -> Result<Chain> {
            todo!()
        }
        pub fn restore(&self, snapshot: &Snapshot) -> Result<(Chain, bool)> {
            todo!()
        }
        pub fn step(&self, chain: &mut Chain) -> Transition {
            todo!()
        }
        pub fn snapshot(&self, chain: &Chain) -> Snapshot {
            todo!()
        }
        pub fn recorder(&self, quantities: &[Quantity]) -> Recorder {
            todo!()
        }
    }
    impl Recorder {
        pub fn record(&mut self, chain: &Chain, out: &mut [f64]) {}
    }
}
