//! Groups of options that several commands share.

use std::path::PathBuf;
use std::time::Duration;

use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};

use crate::diagnostic::Result;
use crate::distribution::Dialect;
use crate::run::{self, Inputs, Named, Selection, Settings};
use crate::sampler::Method;

/// An alias, so that clap takes `None` as a value and not as an option left out.
type DialectChoice = Option<Dialect>;

#[derive(Args, Debug, Clone)]
pub struct ModelOptions {
    /// The model, in the BUGS language
    pub model: PathBuf,
    /// A data file; several add up
    #[arg(long, value_name = "FILE")]
    pub data: Vec<PathBuf>,
    /// Initial values; the k-th file belongs to chain k, and whatever is missing is generated
    #[arg(long, value_name = "FILE")]
    pub inits: Vec<PathBuf>,
    /// The nodes to keep, such as a,b[1:3],deviance [default: the deviance and the unknown nodes]
    #[arg(long, value_name = "NODES")]
    monitor: Vec<String>,
    /// Which program's reading to take where BUGS and JAGS differ
    #[arg(long, default_value = "auto", value_parser = named::<DialectChoice>())]
    dialect: DialectChoice,
}

impl ModelOptions {
    pub fn inputs(&self) -> Result<Inputs> {
        let inputs = Inputs::read(&self.model, &self.data, &self.inits)?;
        for (what, given, read) in [
            ("data", &self.data, &inputs.data),
            ("initial values", &self.inits, &inputs.inits),
        ] {
            if given.is_empty() && !read.is_empty() {
                let names: Vec<&str> = read.iter().map(|source| source.name()).collect();
                super::print::notice(&format_args!("note: the {what} are {}", names.join(", ")));
            }
        }
        Ok(inputs)
    }

    pub fn settings(&self) -> Settings {
        Settings {
            monitors: split_nodes(&self.monitor),
            dialect: self.dialect,
            ..Settings::default()
        }
    }

    /// An unused folder under `chains/`, named after the model's file, or its folder if that says more.
    pub fn new_folder(&self) -> PathBuf {
        let stem = self
            .model
            .file_stem()
            .filter(|stem| *stem != "model")
            .or_else(|| self.model.parent()?.file_name());
        run::new_folder(&stem.map_or("model".into(), |stem| stem.to_string_lossy()))
    }
}

#[derive(Args, Debug, Clone, Default)]
#[command(next_help_heading = "Sampling")]
pub struct SamplingOptions {
    /// The number of chains [default: 4]
    #[arg(long, value_name = "N", value_parser = few)]
    pub chains: Option<usize>,
    /// Iterations spent tuning the sampler, which are not kept [default: 1000]
    #[arg(long, value_name = "N", value_parser = whole)]
    pub warmup: Option<u64>,
    /// Draws kept per chain, after thinning [default: 1000]
    #[arg(long, value_name = "N", value_parser = positive)]
    pub draws: Option<u64>,
    /// Iterations per kept draw [default: 1]
    #[arg(long, value_name = "N", value_parser = positive)]
    pub thin: Option<u64>,
    /// One seed gives the same draws on any number of threads [default: chosen and recorded]
    #[arg(long, value_name = "N")]
    pub seed: Option<u64>,
    /// gibbs uses no gradients; hmc is NUTS on all continuous nodes [default: auto]
    #[arg(long, value_parser = named::<Method>())]
    pub sampler: Option<Method>,
    /// Go on until every monitored node has this bulk and tail ESS, and R-hat at most 1.01
    #[arg(long, value_name = "N", value_parser = ess)]
    pub until_ess: Option<f64>,
}

impl SamplingOptions {
    /// Overrides the settings for which an option was given.
    pub fn apply(&self, settings: &mut Settings) {
        settings.chains = self.chains.unwrap_or(settings.chains);
        settings.warmup = self.warmup.unwrap_or(settings.warmup);
        settings.draws = self.draws.unwrap_or(settings.draws);
        settings.thin = self.thin.unwrap_or(settings.thin);
        settings.seed = self.seed.or(settings.seed);
        settings.method = self.sampler.unwrap_or(settings.method);
        settings.until_ess = self.until_ess.or(settings.until_ess);
    }
}

/// Options that do not change the draws.
#[derive(Args, Debug, Clone, Default)]
#[command(next_help_heading = "Running")]
pub struct SessionOptions {
    /// The number of threads [default: one per core]
    #[arg(long, value_name = "N", value_parser = few)]
    pub threads: Option<usize>,
    /// Stop at a checkpoint after this long, such as 90s, 15m, 2h or 1.5d
    #[arg(long, value_name = "TIME", value_parser = duration)]
    pub max_time: Option<Duration>,
    /// The time between checkpoints [default: 30s]
    #[arg(long, value_name = "TIME", value_parser = duration)]
    pub checkpoint_every: Option<Duration>,
    /// Hide progress and the table, but not warnings
    #[arg(long, short)]
    pub quiet: bool,
}

impl SessionOptions {
    pub fn apply(&self, settings: &mut Settings) {
        settings.threads = self.threads;
        settings.checkpoint_every = self.checkpoint_every.unwrap_or(settings.checkpoint_every);
    }
}

#[derive(Args, Debug, Clone, Default)]
#[command(next_help_heading = "Choosing draws")]
pub struct SelectionOptions {
    /// The first iteration to use, counted from the start of warm-up
    #[arg(long, value_name = "ITERATION", value_parser = whole)]
    from: Option<u64>,
    /// The last iteration to use
    #[arg(long, value_name = "ITERATION", value_parser = whole)]
    to: Option<u64>,
    /// Use every N-th stored draw
    #[arg(long, value_name = "N", value_parser = positive)]
    thin: Option<u64>,
    /// The chains to use, such as 1,3 or 2:4
    #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = chain_range)]
    chains: Vec<(usize, usize)>,
    /// The nodes to use, such as a,b[1:3]; those of a run need not have been monitored
    #[arg(long, value_name = "NODES")]
    nodes: Vec<String>,
}

impl SelectionOptions {
    pub fn selection(&self) -> Selection {
        let chains = self
            .chains
            .iter()
            .flat_map(|&(first, last)| first..=last)
            .collect();
        Selection {
            from: self.from,
            to: self.to,
            thin: self.thin,
            chains,
            nodes: split_nodes(&self.nodes),
        }
    }
}

fn named<T: Named>() -> impl TypedValueParser<Value = T> {
    PossibleValuesParser::new(T::NAMES.map(|(name, _)| name))
        .try_map(|name| T::from_name(&name).ok_or("not one of the choices"))
}

/// Splits lists at the commas that are outside brackets.
fn split_nodes(lists: &[String]) -> Vec<String> {
    let mut depth = 0;
    let is_separator = |letter| {
        depth += i32::from(letter == '[') - i32::from(letter == ']');
        letter == ',' && depth <= 0
    };
    lists
        .join(",")
        .split(is_separator)
        .map(str::trim)
        .filter(|name| !name.is_empty())
        .map(String::from)
        .collect()
}

/// A count, which R may have written as `1e+05`.
fn whole(text: &str) -> Result<u64, &'static str> {
    let scientific = || {
        text.parse::<f64>()
            .ok()
            .filter(|number| number.fract() == 0.0 && (0.0..1e18).contains(number))
    };
    text.parse()
        .ok()
        .or_else(|| Some(scientific()? as u64))
        .ok_or("it must be a whole number")
}

pub fn positive(text: &str) -> Result<u64, &'static str> {
    whole(text).and_then(|number| {
        if number > 0 {
            Ok(number)
        } else {
            Err("it must be at least 1")
        }
    })
}

/// A number of chains or threads.
pub fn few(text: &str) -> Result<usize, &'static str> {
    text.trim()
        .parse()
        .ok()
        .filter(|number| (1..=1000).contains(number))
        .ok_or("it must be a whole number from 1 to 1000")
}

pub fn ess(text: &str) -> Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|&ess: &f64| ess > 0.0 && ess.is_finite())
        .ok_or("it must be a positive number")
}

fn chain_range(text: &str) -> Result<(usize, usize), &'static str> {
    let (first, last) = text.split_once([':', '-']).unwrap_or((text, text));
    let (first, last) = (few(first)?, few(last)?);
    if first <= last {
        Ok((first, last))
    } else {
        Err("a range must go upwards")
    }
}

pub fn duration(text: &str) -> Result<Duration, &'static str> {
    let units = [
        ("ms", 0.001),
        ("s", 1.0),
        ("m", 60.0),
        ("h", 3600.0),
        ("d", 86400.0),
    ];
    let seconds = units.iter().find_map(|(unit, seconds)| {
        Some(text.strip_suffix(unit)?.trim().parse::<f64>().ok()? * seconds)
    });
    let duration = seconds
        .filter(|&seconds| seconds < 1e12)
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    duration.ok_or("a duration is a number and s, m, h or d, such as 30s or 1.5h")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn commas_in_brackets_do_not_split_nodes() {
        let lists = ["a, b[1,2:3],deviance,".to_owned(), "c[,1]".to_owned()];
        assert_eq!(split_nodes(&lists), ["a", "b[1,2:3]", "deviance", "c[,1]"]);
    }

    #[test]
    fn durations_need_a_unit() {
        assert_eq!(duration("1.5h"), Ok(Duration::from_secs(5400)));
        assert_eq!(duration("0.002s"), duration("2ms"));
        assert_eq!(duration("2d"), duration("2880m"));
        for text in ["30", "-1s", "nans", "infd", "1w", "s", ""] {
            assert!(duration(text).is_err(), "{text}");
        }
    }

    #[test]
    fn counts_may_have_an_exponent() {
        assert_eq!(whole("1e+05"), Ok(100_000));
        assert!(whole("1.5").is_err() && whole("-1").is_err() && positive("0").is_err());
    }
}
