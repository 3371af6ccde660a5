//! `halibugs submit`.

use std::path::{self, Path, PathBuf};
use std::process::{Command, ExitCode, Output, Stdio};
use std::time::Duration;
use std::{env, fmt, fs, io};

use super::console::Console;
use super::options::{ModelOptions, SamplingOptions, SessionOptions, duration, few};
use super::print;
use crate::diagnostic::{Diagnostic, Error, Result};
use crate::run::slurm::{Batch, Job, Resources, path_text};
use crate::run::{self, Named, Run, Settings};

#[derive(clap::Args)]
#[command(mut_arg("until_ess", |option| option.hide(true)))]
pub struct Arguments {
    #[command(flatten)]
    model: ModelOptions,
    /// The merged run's folder; the chains work in RUN-slurm [default: a new one under chains/]
    #[arg(long, value_name = "RUN")]
    out: Option<PathBuf>,
    /// Leave out report.html, plots/ and the analyses that only they need
    #[arg(long)]
    no_report: bool,
    /// With --wait, hide the table
    #[arg(long, short)]
    quiet: bool,
    #[command(flatten)]
    sampling: SamplingOptions,
    #[command(flatten)]
    slurm: SlurmOptions,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Slurm")]
struct SlurmOptions {
    /// The partition to run in
    #[arg(long, value_name = "P")]
    partition: Option<String>,
    /// The account to charge
    #[arg(long, value_name = "A")]
    account: Option<String>,
    /// A task's time limit, such as 2h, 1-12:00:00 or UNLIMITED; a chain that needs more is requeued
    #[arg(long, value_name = "T", value_parser = minutes)]
    time: Option<u64>,
    /// A task's memory, such as 4G
    #[arg(long, value_name = "M")]
    mem: Option<String>,
    /// Cores for each chain; only very large models gain from more than one
    #[arg(long, value_name = "N", default_value = "1", value_parser = few)]
    threads: usize,
    /// The time between checkpoints [default: 30s]
    #[arg(long, value_name = "TIME", value_parser = duration)]
    checkpoint_every: Option<Duration>,
    /// Wait until the run is merged, and print its summary
    #[arg(long)]
    wait: bool,
    /// Check the model and print the batch scripts, without submitting or writing anything
    #[arg(long)]
    dry_run: bool,
}

pub fn execute(arguments: Arguments) -> Result<ExitCode> {
    let mut settings = arguments.model.settings();
    arguments.sampling.apply(&mut settings);
    settings.seed.get_or_insert_with(run::fresh_seed);
    settings.checkpoint_every = arguments
        .slurm
        .checkpoint_every
        .unwrap_or(settings.checkpoint_every);
    settings.report = false;
    settings.check_apart()?;
    let inputs = arguments.model.inputs()?;
    let job = job(&arguments, &settings)?;
    let (chains, merge) = (job.chains_script()?, job.merge_script()?);
    let work = job.work_folder();
    run::check_unused(&job.out)?;
    if work.exists() {
        return Err(Diagnostic::error(format!("{} holds an earlier submission", work.display()))
            .with_hint("to go on with it, run `sbatch chains.sh` there, and `sbatch merge.sh` afterwards; or choose another --out")
            .into());
    }
    let console = Console::new(&SessionOptions {
        quiet: true,
        ..Default::default()
    });
    if arguments.slurm.dry_run {
        run::inspect(&inputs, &settings, &console)?;
        print::out(&format!("{}\n{}", chains.text, merge.text))?;
        return Ok(ExitCode::SUCCESS);
    }

    let array =
        run::prepare_chains(&inputs, &settings, &job.chain_folders(), &console).and_then(|()| {
            for script in [&chains, &merge] {
                run::write_atomically(&work.join(script.file), script.text.as_bytes())?;
            }
            Submitted::read(&sbatch(&work, &chains, &[])?)
        });
    let array = array.inspect_err(|_| drop(fs::remove_dir_all(&work)))?;
    print::out(&format!(
        "Submitted job array {array}, with a task for each of {} chains. Logs are in {}\n",
        job.chains,
        work.display()
    ))?;
    merge_afterwards(&job, &merge, &array, &arguments)?;
    Ok(ExitCode::SUCCESS)
}

fn merge_afterwards(
    job: &Job,
    script: &Batch,
    array: &Submitted,
    arguments: &Arguments,
) -> Result<()> {
    let work = job.work_folder();
    let mut options = vec![
        format!("--dependency=afterok:{}", array.number),
        "--kill-on-invalid-dep=yes".to_owned(),
    ];
    // A job's number means something only on its own cluster.
    options.extend(
        array
            .cluster
            .iter()
            .map(|cluster| format!("--clusters={cluster}")),
    );
    options.extend(arguments.slurm.wait.then(|| "--wait".to_owned()));
    let output = sbatch(&work, script, &options)?;
    let merge = Submitted::read(&output).map_err(|mut error| {
        error.0[0].notes.push(format!(
            "the chains were submitted: when they are done, run `sbatch merge.sh` in {}",
            work.display()
        ));
        error
    })?;
    if !arguments.slurm.wait {
        return print::out(&format!(
            "Job {merge} will then merge them into {}\n",
            job.out.display()
        ));
    }
    if !output.status.success() || !run::exists(&job.out) {
        return Err(Diagnostic::error(format!(
            "the jobs ended without finishing the run in {}",
            job.out.display()
        ))
        .with_hint(format!(
            "see the logs in {}; `sbatch chains.sh` there goes on from the checkpoints",
            work.display()
        ))
        .into());
    }
    let run = Run::open(&job.out)?;
    super::finish::show(&run, run.best_summary()?, arguments.quiet)
}

fn job(arguments: &Arguments, settings: &Settings) -> Result<Job> {
    let unusable = |error: io::Error| {
        Error::from(Diagnostic::error(format!(
            "cannot find a full path for the batch script: {error}"
        )))
    };
    let absolute = |path: &Path| path::absolute(path).map_err(unusable);
    let Arguments { model, slurm, .. } = arguments;
    let mut words = vec![path_text(&absolute(&model.model)?)?];
    let mut option = |name: &str, value: String| words.extend([format!("--{name}"), value]);
    for (name, paths) in [("data", &model.data), ("inits", &model.inits)] {
        for path in paths {
            option(name, path_text(&absolute(path)?)?);
        }
    }
    if !settings.monitors.is_empty() {
        option("monitor", settings.monitors.join(","));
    }
    let seed = settings.seed.unwrap_or_default();
    for (name, number) in [
        ("chains", settings.chains as u64),
        ("warmup", settings.warmup),
        ("draws", settings.draws),
        ("thin", settings.thin),
        ("seed", seed),
    ] {
        option(name, number.to_string());
    }
    option("sampler", settings.method.name().into());
    option("dialect", settings.dialect.name().into());
    option(
        "checkpoint-every",
        format!("{}s", settings.checkpoint_every.as_secs_f64()),
    );
    Ok(Job {
        program: env::current_exe().map_err(unusable)?,
        arguments: words,
        out: absolute(&arguments.out.clone().unwrap_or_else(|| model.new_folder()))?,
        chains: settings.chains,
        report: !arguments.no_report,
        resources: Resources {
            partition: slurm.partition.clone(),
            account: slurm.account.clone(),
            minutes: slurm.time,
            memory: slurm.mem.clone(),
            threads: slurm.threads,
        },
    })
}

/// Submits from the work folder, where the logs then go.
fn sbatch(work: &Path, script: &Batch, more_options: &[String]) -> Result<Output> {
    let output = Command::new("sbatch")
        .arg("--parsable")
        .args(&script.options)
        .args(more_options)
        .arg(script.file)
        // No option undoes these, which would repeat the merge, and hold up its submission.
        .env_remove("SBATCH_ARRAY_INX")
        .env_remove("SBATCH_WAIT")
        .current_dir(work)
        .stdin(Stdio::null())
        .output();
    output.map_err(|error| {
        Diagnostic::error(format!("cannot run Slurm's sbatch: {error}"))
            .with_hint(
                "submit from the cluster's login node; --dry-run prints the batch scripts anywhere",
            )
            .into()
    })
}

/// A job that Slurm has taken.
struct Submitted {
    number: u64,
    cluster: Option<String>,
}

impl Submitted {
    /// `sbatch --parsable` prints `NUMBER` or `NUMBER;CLUSTER`, after anything that the site adds.
    fn read(output: &Output) -> Result<Self> {
        let printed = String::from_utf8_lossy(&output.stdout);
        let job = printed.lines().rev().find_map(|line| {
            let (number, cluster) = line.split_once(';').unwrap_or((line, ""));
            Some(Self {
                number: number.split_whitespace().last()?.parse().ok()?,
                cluster: cluster.split_whitespace().next().map(String::from),
            })
        });
        job.ok_or_else(|| {
            Diagnostic::error(format!(
                "Slurm refused the job: {}",
                String::from_utf8_lossy(&output.stderr).trim()
            ))
            .into()
        })
    }
}

impl fmt::Display for Submitted {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.cluster {
            Some(cluster) => write!(out, "{} on cluster {cluster}", self.number),
            None => write!(out, "{}", self.number),
        }
    }
}

/// A time limit in whole minutes, from one of our durations or any of Slurm's forms. 0 is no limit.
fn minutes(text: &str) -> Result<u64, &'static str> {
    if ["unlimited", "infinite", "-1"]
        .iter()
        .any(|word| text.eq_ignore_ascii_case(word))
    {
        return Ok(0);
    }
    let slurm_seconds = || {
        let (days, clock) = text
            .split_once('-')
            .map_or((None, text), |(days, clock)| (Some(days), clock));
        let number = |field: &str| field.parse::<u32>().ok().map(u64::from);
        let fields = clock.split(':').map(number).collect::<Option<Vec<u64>>>()?;
        let units: &[u64] = if days.is_some() || fields.len() == 3 {
            &[3600, 60, 1]
        } else {
            &[60, 1]
        };
        let clock: u64 = fields
            .iter()
            .zip(units)
            .map(|(field, unit)| field * unit)
            .sum();
        (fields.len() <= 3).then_some(86400 * days.map_or(Some(0), number)? + clock)
    };
    let seconds = duration(text)
        .ok()
        .map(|time| time.as_secs_f64().ceil() as u64)
        .or_else(slurm_seconds);
    seconds
        .map(|seconds| seconds.div_ceil(60))
        .ok_or("give a duration such as 2h, or Slurm's form, such as 1-12:00:00 or UNLIMITED")
}

#[cfg(test)]
mod tests {
    use super::minutes;

    #[test]
    fn time_limits_read_as_slurm_reads_them() {
        for (text, expected) in [
            ("90", 90),
            ("1:30", 2),
            ("02:30:00", 150),
            ("1-12", 2160),
            ("1-0:30", 1470),
            ("1.5h", 90),
            ("UNLIMITED", 0),
            ("infinite", 0),
        ] {
            assert_eq!(minutes(text), Ok(expected), "{text}");
        }
        assert!(minutes("soon").is_err() && minutes("1:2:3:4").is_err());
    }
}
