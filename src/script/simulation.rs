//! A compiled model's chains, updated a stretch at a time while monitors come and go.

use std::sync::atomic::{AtomicU64, Ordering};

use rayon::prelude::*;
use rustc_hash::FxHashSet;

use super::deviance::Deviance;
use super::language::Tool;
use super::log::{Host, Log};
use super::monitors::{self, Trace, Watch};
use crate::data::{self, Values};
use crate::diagnostic::{Diagnostic, Result, Source};
use crate::graph::{self, Model, Quantity};
use crate::run::memory::{self, ChainLog, LEAST_WARMUP, Recording};
use crate::sampler::{Chain, Method, Plan, Sampler};

pub struct Simulation {
    pub model: Model,
    /// By chain: a value for each of the model's inputs, NaN where it is to be generated.
    pub inits: Vec<Option<Vec<f64>>>,
    /// The chain that initial values go to if the script does not say.
    pub next_chain: usize,
    /// Absent until something needs the chains.
    pub running: Option<Running>,
    /// Updates so far. As in BUGS, those that thinning discards are not counted.
    pub iteration: u64,
    pub watches: Vec<Watch>,
    /// One for each watch.
    pub quantities: Vec<Quantity>,
    pub deviance: Option<Deviance>,
    /// By chain, what the sampler reported while monitors were set.
    pub logs: Vec<ChainLog>,
}

pub struct Running {
    /// It keeps what was compiled for it, so a sampler is made from it at little cost.
    pub plan: Plan,
    pub chains: Vec<Chain>,
}

impl Simulation {
    pub fn compile(model: &Source, values: &Values, chains: usize) -> Result<Self> {
        let model = graph::compile(model, values.clone(), None)?;
        Ok(Self {
            logs: vec![ChainLog::new(&model); chains],
            model,
            inits: vec![None; chains],
            next_chain: 0,
            running: None,
            iteration: 0,
            watches: Vec::new(),
            quantities: Vec::new(),
            deviance: None,
        })
    }

    pub fn chains(&self) -> usize {
        self.inits.len()
    }

    /// Lays a file's values over those that the chain has.
    pub fn load_inits(&mut self, chain: usize, source: &Source, log: &mut Log) -> Result<()> {
        let values = data::parse(source)?;
        values
            .notes
            .iter()
            .chain(&self.model.unused_initial_values(&values))
            .for_each(|note| log.notice(note));
        let given = self.model.initial_values(&values)?;
        self.stop()?;
        let inits = self.inits[chain].get_or_insert_with(|| given.clone());
        inits
            .iter_mut()
            .zip(given)
            .filter(|(_, given)| !given.is_nan())
            .for_each(|(value, given)| *value = given);
        self.next_chain = (chain + 1) % self.chains();
        Ok(())
    }

    /// Makes the chains' positions their initial values, so that they start and tune afresh there.
    pub fn stop(&mut self) -> Result<()> {
        if self.running.is_some() {
            self.inits = self
                .values(&self.model.position_quantities())?
                .into_iter()
                .map(Some)
                .collect();
            self.running = None;
        }
        Ok(())
    }

    /// The quantities' present values in each running chain.
    pub fn values(&self, quantities: &[Quantity]) -> Result<Vec<Vec<f64>>> {
        let Some(running) = &self.running else {
            return Ok(Vec::new());
        };
        let mut recorder = Sampler::new(&self.model, &running.plan)?.recorder(quantities);
        let record = |chain| {
            let mut values = vec![0.0; quantities.len()];
            recorder.record(chain, &mut values);
            values
        };
        Ok(running.chains.iter().map(record).collect())
    }

    /// Starts the chains, unless they run already. The script's next `burn_in` iterations store
    /// nothing, so the samplers may tune in them; any more that they need are run here.
    pub fn start(&mut self, seed: u64, burn_in: u64, log: &mut Log) -> Result<()> {
        if self.running.is_some() {
            return Ok(());
        }
        // Chains that start again must not replay the random numbers that they have used.
        let seed = seed.wrapping_add(self.iteration.rotate_left(32));
        let plan = Plan::choose(&self.model, Method::Auto, seed, self.inits[0].as_deref())?;
        let sampler = Sampler::new(&self.model, &plan)?;
        let extra = LEAST_WARMUP.saturating_sub(burn_in);
        let tuning = watcher(log.host, extra, self.chains());
        let start = |(number, inits): (usize, &Option<Vec<f64>>)| {
            let mut chain = sampler.start(number, inits.as_deref(), burn_in + extra)?;
            memory::advance(&sampler, &mut chain, extra, None, &mut &tuning)?;
            Ok(chain)
        };
        let chains: Vec<Result<Chain>> = self.inits.par_iter().enumerate().map(start).collect();
        let mut chains: Vec<Chain> = chains.into_iter().collect::<Result<_>>()?;
        show_notices(&mut chains, log);
        if extra > 0 {
            log.line(&format!(
                "note: {burn_in} iterations come before the first monitor, so the samplers were tuned in {extra} extra ones, which are not counted"
            ));
        }
        self.running = Some(Running { plan, chains });
        Ok(())
    }

    pub fn is_storing(&self) -> bool {
        !self.watches.is_empty() || self.deviance.is_some()
    }

    /// Runs `draws` times `thin` iterations of each started chain, and stores `draws` of them.
    pub fn update(&mut self, draws: u64, thin: u64, log: &mut Log) -> Result<()> {
        let is_storing = self.is_storing();
        let Some(Running { plan, chains }) = &mut self.running else {
            return Ok(());
        };
        let sampler = Sampler::new(&self.model, plan)?;
        let iterations = draws.saturating_mul(thin);
        let watch = watcher(log.host, iterations, chains.len());
        let mut quantities = self.quantities.clone();
        quantities.extend(
            self.deviance
                .iter()
                .flat_map(|deviance| &deviance.quantities),
        );
        let mut totals = self
            .deviance
            .iter_mut()
            .flat_map(|deviance| &mut deviance.totals);
        let mut traces: Vec<Vec<(&mut Trace, usize)>> = chains.iter().map(|_| Vec::new()).collect();
        for watch in &mut self.watches {
            let capacity = monitors::capacity(watch.tool);
            for (own, trace) in traces.iter_mut().zip(&mut watch.traces) {
                trace.kept.try_reserve((draws as usize).min(capacity - trace.kept.len())).map_err(|_| {
                    Diagnostic::error(format!("there is not enough memory for {draws} more draws"))
                        .with_hint("thin the updates, monitor fewer nodes, or use `halibugs run`, which keeps draws on disk")
                })?;
                own.push((trace, capacity));
            }
        }
        let totals: Vec<_> = chains.iter().map(|_| totals.next()).collect();
        (&mut *chains, traces, totals, &mut self.logs)
            .into_par_iter()
            .try_for_each(|(chain, mut traces, mut totals, log)| {
                let mut keep = |values: &[f64]| {
                    let (watched, rest) = values.split_at(traces.len());
                    for ((trace, capacity), &value) in traces.iter_mut().zip(watched) {
                        trace.push(value, *capacity);
                    }
                    totals.iter_mut().for_each(|totals| totals.add(rest));
                };
                let recording = is_storing.then_some(Recording {
                    model: &self.model,
                    quantities: &quantities,
                    thin,
                    log,
                    keep: &mut keep,
                });
                memory::advance(&sampler, chain, iterations, recording, &mut &watch).map(drop)
            })?;
        show_notices(chains, log);
        self.iteration += draws;
        Ok(())
    }

    /// Starts to watch nodes. Those that the tool watches already keep their draws.
    pub fn set(&mut self, tool: Tool, request: &str) -> Result<()> {
        let nodes = self.model.select(request)?;
        let is_joint = matches!(tool, Tool::Ranks | Tool::Models);
        if tool == Tool::Ranks && nodes.len() < 2 {
            return Err(Diagnostic::error(format!(
                "`{request}` is a single node, and ranks need an array"
            ))
            .into());
        }
        let is_same =
            |watch: &&Watch| watch.tool == tool && (!is_joint || watch.request == request);
        let present: FxHashSet<String> = self
            .watches
            .iter()
            .filter(is_same)
            .map(|watch| watch.name.clone())
            .collect();
        for node in nodes
            .into_iter()
            .filter(|node| !present.contains(&node.name))
        {
            let traces = vec![Trace::default(); self.chains()];
            self.watches.push(Watch {
                name: node.name,
                tool,
                request: request.to_owned(),
                first: self.iteration + 1,
                traces,
            });
            self.quantities.push(node.quantity);
        }
        Ok(())
    }

    pub fn clear(&mut self, tool: Tool, request: &str) -> Result<()> {
        let is_wanted = self.matcher(tool, request)?;
        let mut stays = self.watches.iter().map(|watch| !is_wanted(watch));
        self.quantities.retain(|_| stays.next() == Some(true));
        self.watches.retain(|watch| !is_wanted(watch));
        if !self.is_storing() {
            self.logs.fill(ChainLog::new(&self.model));
        }
        Ok(())
    }

    /// The tool's watches that a name, or `*`, covers, in the order of their names.
    pub fn watched(&self, tool: Tool, request: &str) -> Result<Vec<&Watch>> {
        let is_wanted = self.matcher(tool, request)?;
        let mut watches: Vec<&Watch> = self
            .watches
            .iter()
            .filter(|watch| is_wanted(watch))
            .collect();
        monitors::sort(&mut watches);
        Ok(watches)
    }

    fn matcher(&self, tool: Tool, request: &str) -> Result<impl Fn(&Watch) -> bool + use<>> {
        let names: Option<FxHashSet<String>> = match request {
            "*" => None,
            _ => Some(
                self.model
                    .select(request)?
                    .into_iter()
                    .map(|node| node.name)
                    .collect(),
            ),
        };
        Ok(move |watch: &Watch| {
            watch.tool == tool
                && names
                    .as_ref()
                    .is_none_or(|names| names.contains(&watch.name))
        })
    }
}

/// Passes on the joint progress of chains that each run this many iterations.
fn watcher(host: &dyn Host, iterations: u64, chains: usize) -> impl Fn(u64) -> bool + Sync {
    let (done, total) = (AtomicU64::new(0), iterations.saturating_mul(chains as u64));
    move |news| {
        host.progress(done.fetch_add(news, Ordering::Relaxed) + news, total);
        true
    }
}

fn show_notices(chains: &mut [Chain], log: &mut Log) {
    for (chain, number) in chains.iter_mut().zip(1..) {
        chain
            .take_notices(number)
            .for_each(|notice| log.notice(&notice));
    }
}
