//! What a run is asked to do.

use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::diagnostic::{Diagnostic, Result, Source};
use crate::distribution::Dialect;
use crate::sampler::Method;
use crate::text::{self, Part};

const MOST_CHAINS: usize = 1000;
const MOST_THREADS: usize = 1024;
/// Iteration numbers stay exact in R and in JSON readers, which hold them as doubles.
const MOST_ITERATIONS: u64 = 1 << 53;

/// The texts that define a run.
#[derive(Debug, Clone, PartialEq)]
pub struct Inputs {
    /// In the BUGS language.
    pub model: Source,
    /// BUGS lists or rectangles, R dumps, JSON or CSV columns. Several add up.
    pub data: Vec<Source>,
    /// The k-th belongs to chain k. Whatever is missing is generated.
    pub inits: Vec<Source>,
}

impl Inputs {
    /// Reads the files, in any common encoding. With no data or initial values named, any that
    /// are in the model's own document are used.
    pub fn read(model: &Path, data: &[PathBuf], inits: &[PathBuf]) -> Result<Self> {
        let read_all = |paths: &[PathBuf], part| -> Result<Vec<Source>> {
            if paths.is_empty() {
                return text::companions(model, part);
            }
            Ok(paths
                .iter()
                .map(|path| text::read_part(path, part))
                .collect::<Result<Vec<_>>>()?
                .concat())
        };
        let no_model = || Diagnostic::error(format!("{} holds no model", model.display()));
        Ok(Self {
            model: text::read_part(model, Part::Model)?
                .into_iter()
                .next()
                .ok_or_else(no_model)?,
            data: read_all(data, Part::Data)?,
            inits: read_all(inits, Part::Inits)?,
        })
    }
}

/// How to sample. Start from `Settings::default()` and change what you need.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Settings {
    /// The nodes to keep, such as `b`, `b[1:3]` or `deviance`. If empty: the deviance and the unknowns.
    pub monitors: Vec<String>,
    /// The number of chains, which run in parallel.
    pub chains: usize,
    /// Iterations spent tuning the sampler, which are not kept.
    pub warmup: u64,
    /// Draws kept per chain, after thinning.
    pub draws: u64,
    /// Iterations per kept draw.
    pub thin: u64,
    /// If `None`, one is chosen and recorded.
    pub seed: Option<u64>,
    /// Which kind of sampler to use.
    #[serde(rename = "sampler", with = "by_name")]
    pub method: Method,
    /// If `None`, it is told from the files.
    #[serde(with = "by_name")]
    pub(crate) dialect: Option<Dialect>,
    /// Go on past `draws` until every node has this bulk and tail ESS, and R-hat at most 1.01.
    pub until_ess: Option<f64>,
    /// Make only this chain, counted from 1, exactly as the whole run would.
    pub(crate) only_chain: Option<usize>,
    /// The time between checkpoints.
    #[serde(rename = "checkpoint_seconds", with = "in_seconds")]
    pub checkpoint_every: Duration,
    /// Whether the command line writes a report when the run is finished.
    pub(crate) report: bool,
    /// If `None`, the current rayon pool is used. The draws do not depend on it.
    #[serde(skip)]
    pub threads: Option<usize>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            monitors: Vec::new(),
            chains: 4,
            warmup: 1000,
            draws: 1000,
            thin: 1,
            seed: None,
            method: Method::Auto,
            dialect: None,
            until_ess: None,
            only_chain: None,
            checkpoint_every: Duration::from_secs(30),
            report: true,
            threads: None,
        }
    }
}

impl Settings {
    pub(crate) fn check(&self) -> Result<()> {
        let refuse = |message: String| Err(Diagnostic::error(message).into());
        if !(1..=MOST_CHAINS).contains(&self.chains) {
            return refuse(format!(
                "a run has from 1 to {MOST_CHAINS} chains, not {}",
                self.chains
            ));
        }
        if let Some(threads) = self
            .threads
            .filter(|threads| !(1..=MOST_THREADS).contains(threads))
        {
            return refuse(format!(
                "a run uses from 1 to {MOST_THREADS} threads, not {threads}"
            ));
        }
        if self.draws == 0 || self.thin == 0 {
            return refuse("the number of draws and the thinning must be at least 1".into());
        }
        if self.iterations() > MOST_ITERATIONS {
            return refuse(format!(
                "warm-up plus draws times thinning must be at most {MOST_ITERATIONS} iterations"
            ));
        }
        if self
            .until_ess
            .is_some_and(|ess| !(ess > 0.0 && ess.is_finite()))
        {
            return refuse("the ESS to reach must be a positive number".into());
        }
        match self.only_chain {
            Some(chain) if !(1..=self.chains).contains(&chain) => Err(Diagnostic::error(format!(
                "there is no chain {chain}: the run has chains 1 to {}",
                self.chains
            ))
            .with_hint("give the whole run's number of chains with --chains")
            .into()),
            Some(_) => self.check_apart(),
            None => Ok(()),
        }
    }

    /// Refuses what cannot be done when chains are sampled by different processes.
    pub(crate) fn check_apart(&self) -> Result<()> {
        if self.until_ess.is_some() {
            return Err(Diagnostic::error("--until-ess needs all of a run's chains in one process")
                .with_hint("give --draws for now; once the chains are merged, `halibugs resume --until-ess` can go on")
                .into());
        }
        Ok(())
    }

    /// A chain's iterations in all.
    pub(crate) fn iterations(&self) -> u64 {
        self.warmup
            .saturating_add(self.draws.saturating_mul(self.thin))
    }

    /// The numbers of the chains to make.
    pub(super) fn chain_numbers(&self) -> Vec<usize> {
        self.only_chain
            .map_or_else(|| (1..=self.chains).collect(), |chain| vec![chain])
    }
}

/// What may change when a run is resumed.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Extension {
    /// The new total per chain. It replaces an earlier `until_ess`.
    pub draws: Option<u64>,
    pub until_ess: Option<f64>,
    pub checkpoint_every: Option<Duration>,
    pub threads: Option<usize>,
}

impl Extension {
    pub(super) fn apply(&self, settings: &mut Settings) {
        if let Some(draws) = self.draws {
            (settings.draws, settings.until_ess) = (draws, None);
        }
        settings.until_ess = self.until_ess.or(settings.until_ess);
        settings.checkpoint_every = self.checkpoint_every.unwrap_or(settings.checkpoint_every);
        settings.threads = self.threads;
    }
}

/// A random seed that is short enough to type.
pub fn fresh_seed() -> u64 {
    rand::random_range(1..1_000_000_000)
}

/// A choice that is spelled the same on the command line and in `run.json`.
pub trait Named: Copy + PartialEq + Send + Sync + 'static {
    const NAMES: [(&str, Self); 3];

    fn name(self) -> &'static str {
        Self::NAMES
            .iter()
            .find(|(_, value)| *value == self)
            .map_or("", |(name, _)| name)
    }

    fn from_name(name: &str) -> Option<Self> {
        Self::NAMES
            .iter()
            .find(|(known, _)| *known == name)
            .map(|&(_, value)| value)
    }
}

impl Named for Method {
    const NAMES: [(&str, Self); 3] = [
        ("auto", Self::Auto),
        ("gibbs", Self::Gibbs),
        ("hmc", Self::Hmc),
    ];
}

impl Named for Option<Dialect> {
    const NAMES: [(&str, Self); 3] = [
        ("auto", None),
        ("bugs", Some(Dialect::Bugs)),
        ("jags", Some(Dialect::Jags)),
    ];
}

mod by_name {
    use serde::de::Error as _;
    use serde::{Deserialize, Deserializer, Serializer};

    use super::Named;

    pub fn serialize<S: Serializer>(value: &impl Named, out: S) -> Result<S::Ok, S::Error> {
        out.serialize_str(value.name())
    }

    pub fn deserialize<'de, T: Named, D: Deserializer<'de>>(input: D) -> Result<T, D::Error> {
        let name = String::deserialize(input)?;
        T::from_name(&name).ok_or_else(|| D::Error::custom(format!("unknown choice `{name}`")))
    }
}

mod in_seconds {
    use std::time::Duration;

    use serde::de::Error as _;
    use serde::{Deserialize, Deserializer, Serializer};

    pub fn serialize<S: Serializer>(value: &Duration, out: S) -> Result<S::Ok, S::Error> {
        out.serialize_f64(value.as_secs_f64())
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(input: D) -> Result<Duration, D::Error> {
        Duration::try_from_secs_f64(f64::deserialize(input)?).map_err(D::Error::custom)
    }
}
