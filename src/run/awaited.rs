//! Signatures of the compiler and the sampler, until those modules are in the crate.
#![allow(unused_variables)]

pub mod distribution {
    #[derive(Debug, Clone, Copy, PartialEq, Eq)]
    pub enum Dialect {
        Bugs,
        Jags,
    }
}

pub mod graph {
    use crate::diagnostic::{Diagnostic, Result, Source};
    pub struct Model {
        pub inputs: Vec<Input>,
        pub nodes: Vec<()>,
        pub graph: Vec<()>,
        pub warnings: Vec<Diagnostic>,
    }
    pub enum Input {
        Element { node: u32 },
        Noise,
    }
    pub struct Form {
        pub length: usize,
    }
    #[derive(Clone, Copy)]
    pub struct Quantity;
    pub struct Monitor {
        pub name: String,
        pub quantity: Quantity,
    }
    pub struct Evaluator;
    pub fn compile(
        model: &Source,
        data: &crate::data::Values,
        dialect: Option<super::distribution::Dialect>,
    ) -> Result<Model> {
        Err(Diagnostic::error("the compiler is not connected yet").into())
    }
    impl Model {
        pub fn form(&self, node: usize) -> &Form {
            todo!()
        }
        pub fn select(&self, name: &str) -> Result<Vec<Monitor>> {
            todo!()
        }
        pub fn default_monitors(&self) -> (Vec<Monitor>, Vec<Diagnostic>) {
            todo!()
        }
        pub fn initial_values(&self, values: &crate::data::Values) -> Result<Vec<f64>> {
            todo!()
        }
        pub fn position_quantities(&self) -> Vec<Quantity> {
            todo!()
        }
    }
    impl Evaluator {
        pub fn new(model: &Model, quantities: &[Quantity]) -> Self {
            Self
        }
        pub fn evaluate(&mut self, position: &[f64], out: &mut [f64]) {}
    }
}

pub mod sampler {
    use super::graph::{Model, Quantity};
    use crate::diagnostic::{Diagnostic, Result};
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
