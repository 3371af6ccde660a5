//! A model's chains, advanced together a stretch at a time, and saved between stretches.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::sealed::{Unreadable, seal, unseal};
use super::sink::{ChainLog, Recording, advance};
use crate::diagnostic::{Diagnostic, Result};
use crate::graph::{Model, Quantity};
use crate::posterior::{Evidence, SamplerRecord};
use crate::run::compiled::stopped_while;
use crate::run::observer::{Observer, Progress};
use crate::run::settings::fresh_seed;
use crate::sampler::{Chain, Method, Plan, Sampler, Snapshot};

/// Where the user counts iterations as in BUGS or JAGS, the samplers tune for at least this many.
pub const LEAST_WARMUP: u64 = 1000;

const SIGNATURE: &[u8] = b"halibugs chains\0";
const VERSION: u8 = 1;

#[derive(Serialize, Deserialize)]
struct Saved {
    seed: u64,
    plan: Vec<u8>,
    /// Empty before the warm-up.
    snapshots: Vec<Snapshot>,
}

/// How one chain begins.
#[derive(Clone, Default)]
pub struct Start {
    /// A value for each of the model's inputs, NaN where it is to be generated.
    pub inits: Option<Vec<f64>>,
    /// Without one, the chain has its own stream of the plan's seed.
    pub seed: Option<u64>,
}

/// The seed that stands for a generator's name and its seed or state, as JAGS takes them.
pub fn seed_of(text: impl AsRef<[u8]>) -> u64 {
    let digest = Sha256::digest(text);
    (digest.iter().take(8)).fold(0, |seed, &byte| seed << 8 | u64::from(byte))
}

pub struct Chains<'m> {
    pub model: &'m Model,
    pub sampler: Sampler<'m>,
    seed: u64,
    starts: Vec<Start>,
    /// Empty before the warm-up.
    running: Vec<Chain>,
    logs: Vec<ChainLog>,
    /// Of each chain, in the work that was last announced.
    progress: Progress,
}

impl<'m> Chains<'m> {
    pub fn with_plan(model: &'m Model, plan: &Plan, seed: u64, starts: Vec<Start>) -> Result<Self> {
        Ok(Self {
            model,
            sampler: Sampler::new(model, plan)?,
            seed,
            logs: vec![ChainLog::new(model); starts.len()],
            starts,
            running: Vec::new(),
            progress: Progress {
                chain: 0,
                iteration: 0,
                warmup: 0,
                total: 0,
            },
        })
    }

    /// The samplers are chosen with the first chain's seed. There must be a chain.
    pub fn new(model: &'m Model, method: Method, starts: Vec<Start>) -> Result<Self> {
        let seed = starts[0].seed.unwrap_or_else(fresh_seed);
        let plan = Plan::choose(model, method, seed, starts[0].inits.as_deref())?;
        Self::with_plan(model, &plan, seed, starts)
    }

    pub fn save(&self) -> Result<Vec<u8>> {
        let snapshots = self.running.iter();
        let saved = Saved {
            seed: self.seed,
            plan: self.sampler.plan().to_bytes(),
            snapshots: snapshots
                .map(|chain| self.sampler.snapshot(chain))
                .collect(),
        };
        seal(SIGNATURE, VERSION, &saved)
    }

    /// Takes up saved chains, with the arguments that made them.
    pub fn restore(
        model: &'m Model,
        method: Method,
        starts: Vec<Start>,
        bytes: &[u8],
        observer: &dyn Observer,
    ) -> Result<Self> {
        let saved = match unseal::<Saved>(SIGNATURE, VERSION, bytes) {
            Ok(saved) if [0, starts.len()].contains(&saved.snapshots.len()) => Ok(saved),
            Err(Unreadable::Later) => Err("were saved by a later version of halibugs"),
            _ => Err("are damaged"),
        };
        let saved = saved.map_err(|reason| {
            Diagnostic::error(format!("this model's chains {reason}"))
                .with_hint("make the model again")
        })?;
        let plan = match Plan::from_bytes(&saved.plan).filter(|plan| plan.fits(model)) {
            Some(plan) => plan,
            None => Plan::choose(model, method, saved.seed, starts[0].inits.as_deref())?,
        };
        let mut chains = Self::with_plan(model, &plan, saved.seed, starts)?;
        let restore = |snapshot| chains.sampler.restore(snapshot);
        let restored: Vec<_> = saved.snapshots.iter().map(restore).collect::<Result<_>>()?;
        if restored.iter().any(|(_, is_exact)| !is_exact) {
            let message = "the samplers have changed since this model was saved, so they were tuned afresh from its saved values";
            observer.notice(&Diagnostic::note("checkpoint", message));
        }
        chains.running = restored.into_iter().map(|(chain, _)| chain).collect();
        Ok(chains)
    }

    pub fn count(&self) -> usize {
        self.starts.len()
    }

    pub fn is_warm(&self) -> bool {
        !self.running.is_empty()
    }

    /// The error, if there are several, is that of the first chain, on any number of threads.
    fn start(&self, warmup: u64, observer: &dyn Observer) -> Result<Vec<Chain>> {
        let (sampler, starts) = (&self.sampler, &self.starts);
        let start = |(number, Start { inits, seed }): (usize, &Start)| match *seed {
            // Chains of one seed start about one mode, so that equal values make them equal.
            Some(seed) => {
                let twin = starts.iter().position(|other| other.seed == Some(seed));
                sampler.start_seeded(twin.unwrap_or(number), inits.as_deref(), seed, warmup)
            }
            None => sampler.start(number, inits.as_deref(), warmup),
        };
        let chains: Vec<_> = self.starts.par_iter().enumerate().map(start).collect();
        let mut chains: Vec<Chain> = chains.into_iter().collect::<Result<_>>()?;
        pass_notices(&mut chains, observer);
        Ok(chains)
    }

    /// Each chain's whole position, which before the warm-up is where it will start.
    pub fn positions(&self, observer: &dyn Observer) -> Result<Vec<Vec<f64>>> {
        let started;
        let chains = if self.is_warm() {
            &self.running
        } else {
            started = self.start(LEAST_WARMUP, observer)?;
            &started
        };
        let mut recorder = self.sampler.recorder(&self.model.position_quantities());
        let record = |chain| {
            let mut position = vec![0.0; self.model.inputs.len()];
            recorder.record(chain, &mut position);
            position
        };
        Ok(chains.iter().map(record).collect())
    }

    /// Three numbers for each chain that JAGS would take as a state of its Wichmann-Hill generator.
    /// They differ between chains and between iterations, and seed a chain that goes on from here.
    pub fn generator_states(&self) -> Result<Vec<[f64; 3]>> {
        const LEAST_MODULUS: u64 = 30269;
        let whole = seed_of(self.save()?);
        let state = |chain: usize| {
            [0, 1, 2].map(|part| {
                (1 + seed_of(format!("{whole} {chain} {part}")) % (LEAST_MODULUS - 1)) as f64
            })
        };
        Ok((0..self.count()).map(state).collect())
    }

    /// Tells the observer how many iterations are to come, without and then with draws.
    pub fn announce(&mut self, discarded: u64, sampled: u64, observer: &dyn Observer) {
        self.progress = Progress {
            chain: 0,
            iteration: 0,
            warmup: discarded,
            total: discarded.saturating_add(sampled),
        };
        let of_chain = |chain| Progress {
            chain,
            ..self.progress
        };
        observer.began(&(1..=self.count()).map(of_chain).collect::<Vec<_>>());
    }

    /// Runs iterations that are not kept. The first such stretch is the warm-up.
    pub fn discard(&mut self, iterations: u64, observer: &dyn Observer) -> Result<()> {
        if !self.is_warm() {
            self.running = self.start(iterations, observer)?;
        }
        self.run(iterations, None, observer).map(drop)
    }

    /// Makes draws of warm chains, and passes them to `take` in blocks of bounded size: for each
    /// chain, the quantities' values at one draw after another.
    pub fn draw(
        &mut self,
        quantities: &[Quantity],
        draws: u64,
        thin: u64,
        observer: &dyn Observer,
        mut take: impl FnMut(&[Vec<f64>]),
    ) -> Result<()> {
        /// The values of one chain's block: 32 MB.
        const BLOCK: usize = 1 << 22;
        let mut left = draws;
        while left > 0 {
            let count = left.min((BLOCK / quantities.len().max(1)).max(1) as u64);
            take(&self.run(
                count.saturating_mul(thin),
                Some((quantities, thin)),
                observer,
            )?);
            left -= count;
        }
        Ok(())
    }

    fn run(
        &mut self,
        iterations: u64,
        wanted: Option<(&[Quantity], u64)>,
        observer: &dyn Observer,
    ) -> Result<Vec<Vec<f64>>> {
        let run_chain = |(number, (chain, log)): (usize, (&mut Chain, &mut ChainLog))| {
            let mut progress = Progress {
                chain: number + 1,
                ..self.progress
            };
            let mut watch = |news| {
                progress.iteration += news;
                observer.progress(&progress);
                !observer.should_stop()
            };
            let mut rows = Vec::new();
            let mut keep = |row: &[f64]| rows.extend_from_slice(row);
            let recording = wanted.map(|(quantities, thin)| Recording {
                model: self.model,
                quantities,
                thin,
                log,
                keep: &mut keep,
            });
            if observer.should_stop()
                || !advance(&self.sampler, chain, iterations, recording, &mut watch)?
            {
                return Err(stopped_while("sampling"));
            }
            Ok(rows)
        };
        let chains = self.running.par_iter_mut().zip(&mut self.logs);
        let rows = chains.enumerate().map(run_chain).collect();
        self.progress.iteration += iterations;
        pass_notices(&mut self.running, observer);
        rows
    }

    /// Hands `check` what the chains have logged since they were made or restored.
    pub fn with_evidence<T>(&self, check: impl FnOnce(SamplerRecord, Evidence) -> T) -> T {
        let (record, positions) = ChainLog::gather(&self.logs);
        let evidence = Evidence {
            model: self.model,
            sampler: &self.sampler,
            positions: &positions,
        };
        check(record, evidence)
    }
}

fn pass_notices(chains: &mut [Chain], observer: &dyn Observer) {
    for (chain, number) in chains.iter_mut().zip(1..) {
        chain
            .take_notices(number)
            .for_each(|notice| observer.notice(&notice));
    }
}
