//! `halibugs submit`.

use std::path::{self, Path, PathBuf};
use std::process::{Command, ExitCode, Output, Stdio};
use std::time::Duration;
use std::{env, fs, io};

use super::console::Console;
use super::options::{ModelOptions, SamplingOptions, SessionOptions, duration, few};
use super::print;
use crate::diagnostic::{Diagnostic, Error, Result};
use crate::run::slurm::{Job, Resources, path_text};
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
    /// A task's time limit, such as 2h or 1-12:00:00; a chain that needs more is requeued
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
    let scripts = [job.chains_script()?, job.merge_script()?];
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
        print::out(&scripts.join("\n"))?;
        return Ok(ExitCode::SUCCESS);
    }

    let array =
        run::prepare_chains(&inputs, &settings, &job.chain_folders(), &console).and_then(|()| {
            for (name, script) in ["chains.sh", "merge.sh"].iter().zip(&scripts) {
                run::write_atomically(&work.join(name), script.as_bytes())?;
            }
            job_number(&sbatch(&work, &["chains.sh"])?)
        });
    let array = array.inspect_err(|_| drop(fs::remove_dir_all(&work)))?;
    print::out(&format!(
        "Submitted job array {array}, with a task for each of {} chains. Logs are in {}\n",
        job.chains,
        work.display()
    ))?;
    merge_afterwards(&job, &array, &arguments)?;
    Ok(ExitCode::SUCCESS)
}

fn merge_afterwards(job: &Job, array: &str, arguments: &Arguments) -> Result<()> {
    let (work, dependency) = (job.work_folder(), format!("--dependency=afterok:{array}"));
    let mut options = vec![dependency.as_str(), "--kill-on-invalid-dep=yes"];
    options.extend(arguments.slurm.wait.then_some("--wait"));
    options.push("merge.sh");
    let output = sbatch(&work, &options)?;
    let merge = job_number(&output).map_err(|mut error| {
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
    let summary = run.stored_summary().map_or_else(|| run.summary(), Ok)?;
    super::finish::show(&run, summary, arguments.quiet)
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
fn sbatch(work: &Path, options: &[&str]) -> Result<Output> {
    let output = Command::new("sbatch")
        .arg("--parsable")
        .args(options)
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

/// `sbatch --parsable` prints `NUMBER` or `NUMBER;CLUSTER`, after anything that the site adds.
fn job_number(output: &Output) -> Result<String> {
    let printed = String::from_utf8_lossy(&output.stdout);
    let number = printed.lines().rev().find_map(|line| {
        line.split(';')
            .next()?
            .split_whitespace()
            .last()?
            .parse::<u64>()
            .ok()
    });
    number.map(|number| number.to_string()).ok_or_else(|| {
        Diagnostic::error(format!(
            "Slurm refused the job: {}",
            String::from_utf8_lossy(&output.stderr).trim()
        ))
        .into()
    })
}

/// A time limit in whole minutes, from one of our durations or any of Slurm's forms.
fn minutes(text: &str) -> Result<u64, &'static str> {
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
        .ok_or("give a duration such as 2h, or Slurm's form, such as 1-12:00:00")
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
        ] {
            assert_eq!(minutes(text), Ok(expected), "{text}");
        }
        assert!(minutes("soon").is_err() && minutes("1:2:3:4").is_err());
    }
}
