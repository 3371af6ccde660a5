//! Evidence that the chains sample the right posterior, and what those tests share.

mod audit;
mod calibration;
mod exact;
mod forward;
mod plates;
mod repeatable;
mod starts;

use std::cell::Cell;

use rayon::prelude::*;
use serde::Deserialize;

use super::choice::Chooser;
use super::joint::Rewrites;
use super::sweep::Strategy;
use super::{Chain, Method, Plan, Sampler};
use crate::data::{self, Values};
use crate::diagnostic::Source;
use crate::graph::{self, Model, Monitor, Quantity};

/// An estimate may lie this many Monte Carlo errors from the truth. Some thousands are compared.
const TOLERANCE: f64 = 5.0;

/// A mistake that a test can switch on in the samplers, to show that it would be caught.
#[derive(Clone, Copy, PartialEq)]
pub enum Fault {
    Jacobian,
    AcceptanceRatio,
    JumpJacobian,
    EmbeddingWeight,
    /// A count that must pass a limit may equal it.
    StrictLimit,
}

thread_local!(static FAULT: Cell<Option<Fault>> = const { Cell::new(None) });

impl Fault {
    pub fn is_on(self) -> bool {
        FAULT.get() == Some(self)
    }

    /// What the logarithm of the Jacobian or of the ratio is multiplied by, on this thread.
    pub fn factor(self) -> f64 {
        match FAULT.get().filter(|&fault| fault == self) {
            Some(
                Self::Jacobian | Self::JumpJacobian | Self::EmbeddingWeight | Self::StrictLimit,
            ) => 0.0,
            Some(Self::AcceptanceRatio) => 3.0,
            None => 1.0,
        }
    }
}

/// An entry of `exact.toml` or `calibration.toml`, whose opening comments explain the fields.
#[derive(Deserialize, Default)]
#[serde(default, deny_unknown_fields)]
struct Case {
    name: String,
    model: String,
    data: String,
    twin: Option<String>,
    axes: Vec<(String, f64, f64)>,
    observed: String,
    watched: String,
    gibbs: Vec<String>,
    hmc: Vec<String>,
    reserves: Vec<Strategy>,
    draws: Option<usize>,
}

/// A method as users choose it, or a strategy that `auto` takes only when a trial favours it.
#[derive(Debug, Clone, Copy)]
enum Way {
    Chosen(Method),
    Forced(Strategy),
    /// Taken up part of the way through the warm-up.
    Reserve(Strategy),
}

const GIBBS: Way = Way::Chosen(Method::Gibbs);
const HMC: Way = Way::Chosen(Method::Hmc);
const AUTO: Way = Way::Chosen(Method::Auto);
const TRIED: &[Way] = &[
    Way::Forced(Strategy::Hamiltonian),
    Way::Forced(Strategy::NutsThroughJumps),
    Way::Forced(Strategy::GibbsWithoutBlock),
];

fn cases(table: &str) -> Vec<Case> {
    #[derive(Deserialize)]
    struct Table {
        case: Vec<Case>,
    }
    toml::from_str::<Table>(table).unwrap().case
}

/// Runs `check` on every case, and fails with all their complaints at once.
fn check_all(cases: &[Case], check: impl Fn(&Case) -> Vec<String> + Sync) {
    let complaints = |case: &Case| {
        std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| check(case)))
            .unwrap_or_else(|panic| vec![format!("panicked: {:?}", panic.downcast_ref::<String>())])
            .into_iter()
            .map(|complaint| format!("{}: {complaint}", case.name))
            .collect::<Vec<_>>()
    };
    let complaints: Vec<String> = cases.par_iter().flat_map(complaints).collect();
    assert!(complaints.is_empty(), "\n{}", complaints.join("\n"));
}

fn values(items: &str) -> Values {
    data::parse(&Source::new("data.txt", &format!("list({items})"))).unwrap()
}

fn compile(statements: &str, data: &str) -> Model {
    let text = Source::new("model.txt", &format!("model {{ {statements} }}"));
    graph::compile(&text, values(data), None).unwrap_or_else(|error| panic!("{error}"))
}

/// The elements of the nodes in a list that spaces separate.
fn select(model: &Model, names: &str) -> Vec<Monitor> {
    names
        .split_whitespace()
        .flat_map(|name| model.select(name).unwrap())
        .collect()
}

fn quantities(monitors: &[Monitor]) -> Vec<Quantity> {
    monitors.iter().map(|monitor| monitor.quantity).collect()
}

fn plan(model: &Model, way: Way, seed: u64) -> Plan {
    let choose = |method| {
        Plan::choose(model, method, seed, None).unwrap_or_else(|error| panic!("{way:?}: {error}"))
    };
    match way {
        Way::Chosen(method) => choose(method),
        Way::Reserve(strategy) => {
            let mut plan = choose(Method::Auto);
            (plan.reserves, plan.forces_reserve) = (vec![strategy], true);
            plan
        }
        Way::Forced(strategy) => {
            let chooser = Chooser {
                model,
                method: Method::Auto,
                seed,
                first_inits: None,
                pause: &|| Ok(()),
            };
            Plan::of(
                model,
                chooser
                    .choose_among(&[strategy], &Rewrites::default())
                    .unwrap(),
                seed,
            )
        }
    }
}

/// Takes `count` steps, and returns the trace of each quantity.
fn trace(
    sampler: &Sampler,
    chain: &mut Chain,
    monitors: &[Monitor],
    count: usize,
) -> Vec<Vec<f64>> {
    let mut recorder = sampler.recorder(&quantities(monitors));
    let (mut draw, mut traces) = (vec![0.0; monitors.len()], vec![Vec::new(); monitors.len()]);
    for _ in 0..count {
        sampler.step(chain);
        recorder.record(chain, &mut draw);
        traces
            .iter_mut()
            .zip(&draw)
            .for_each(|(trace, &value)| trace.push(value));
    }
    traces
}

fn warmed_up(sampler: &Sampler, number: usize, warmup: u64) -> Chain {
    let mut chain = sampler.start(number, None, warmup).unwrap();
    for _ in 0..warmup {
        sampler.step(&mut chain);
    }
    chain
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

/// The standard error of the mean of independent values.
fn standard_error(values: &[f64]) -> f64 {
    let (centre, count) = (mean(values), values.len() as f64);
    let squares: f64 = values.iter().map(|value| (value - centre).powi(2)).sum();
    (squares / (count * (count - 1.0))).sqrt()
}

impl Way {
    /// Complains if a chain that has been warmed up was to take up a reserve, and has not.
    fn missing_reserve(self, chain: &mut Chain) -> Option<String> {
        let Self::Reserve(strategy) = self else {
            return None;
        };
        let is_taken = chain
            .take_notices(1)
            .any(|notice| notice.message.ends_with(strategy.description()));
        (!is_taken).then(|| format!("{self:?} was not taken up"))
    }
}

impl Case {
    fn reserve_ways(&self) -> Vec<Way> {
        self.reserves.iter().copied().map(Way::Reserve).collect()
    }

    /// Complains of each update that the case is meant to test, and that the sampler does not use.
    fn missing_updates(&self, sampler: &Sampler, way: Way) -> Vec<String> {
        let wanted = match way {
            Way::Chosen(Method::Gibbs) => &self.gibbs[..],
            Way::Chosen(Method::Hmc) => &self.hmc,
            _ => &[],
        };
        let used = sampler.describe();
        let is_missing = |pattern: &&String| {
            let mut parts = pattern.split(": ");
            let [name, node, reason] = [(); 3].map(|()| parts.next().unwrap_or_default());
            !used.iter().any(|update| {
                update.sampler == name
                    && update.nodes.split([' ', ',', '[']).any(|word| word == node)
                    && update.reason.contains(reason)
            })
        };
        let complaint = |pattern| format!("{way:?} lacks `{pattern}` in {used:?}");
        wanted.iter().filter(is_missing).map(complaint).collect()
    }
}
