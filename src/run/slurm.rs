//! The batch scripts that make a run on a Slurm cluster: a task per chain, then a merge.

use std::fmt::Write;
use std::path::{Path, PathBuf};

use crate::diagnostic::{Diagnostic, Result};

/// A run to submit. Its paths are absolute.
pub struct Job {
    pub program: PathBuf,
    /// What follows `halibugs run` for every chain.
    pub arguments: Vec<String>,
    pub out: PathBuf,
    pub chains: usize,
    pub report: bool,
    pub resources: Resources,
}

/// A batch script. Slurm's `SBATCH_*` variables beat its `#SBATCH` lines, and only `sbatch`'s own
/// command line beats them, so the same options are given there too.
pub struct Batch {
    pub file: &'static str,
    pub options: Vec<String>,
    pub text: String,
}

/// What each task asks of Slurm.
#[derive(Default)]
pub struct Resources {
    pub partition: Option<String>,
    pub account: Option<String>,
    /// As in Slurm, 0 is no limit.
    pub minutes: Option<u64>,
    pub memory: Option<String>,
    pub threads: usize,
}

impl Job {
    /// Where the scripts, the logs and each chain's own run are kept.
    pub fn work_folder(&self) -> PathBuf {
        let mut name = self.out.file_name().unwrap_or_default().to_owned();
        name.push("-slurm");
        self.out.with_file_name(name)
    }

    pub fn chain_folders(&self) -> Vec<PathBuf> {
        (1..=self.chains)
            .map(|chain| self.work_folder().join(format!("chain-{chain}")))
            .collect()
    }

    /// The job array. Shortly before its time limit, a task checkpoints and goes back into the queue.
    pub fn chains_script(&self) -> Result<Batch> {
        let limit = self.resources.minutes.filter(|&minutes| minutes > 0);
        let notice = limit.map_or(120, |minutes| minutes.saturating_mul(15).min(120));
        let array = [
            format!("--array=1-{}", self.chains),
            "--requeue".to_owned(),
            format!("--signal=B:USR1@{notice}"),
        ];
        let (options, header) = self.header("halibugs", "chain-%a.log", &array)?;
        let (program, work) = (quote_path(&self.program)?, quote_path(&self.work_folder())?);
        let arguments = self
            .arguments
            .iter()
            .map(|word| quote(word))
            .collect::<Result<Vec<_>>>()?
            .join(" ");
        let threads = self.resources.threads;
        let text = format!(
            r#"{header}
halibugs={program}
folder={work}/chain-$SLURM_ARRAY_TASK_ID

# Slurm sends USR1 shortly before the time limit, and halibugs stops at a checkpoint on TERM.
child= interrupted= requeue=
trap 'interrupted=1 requeue=1; kill -TERM $child' USR1
trap 'interrupted=1; kill -TERM $child' TERM
if [ -f "$folder/run.json" ]; then
    "$halibugs" resume "$folder" --threads {threads} &
else
    "$halibugs" run {arguments} --only-chain "$SLURM_ARRAY_TASK_ID" --out "$folder" --threads {threads} --no-report &
fi
child=$!
[ -z "$interrupted" ] || kill -TERM $child

# A signal ends `wait` early.
while interrupted=; wait $child; status=$?; [ -n "$interrupted" ]; do :; done
if [ $status -gt 128 ] && [ -n "$requeue" ]; then
    scontrol requeue "${{SLURM_ARRAY_JOB_ID}}_$SLURM_ARRAY_TASK_ID"
fi
exit $status
"#
        );
        Ok(Batch {
            file: "chains.sh",
            options,
            text,
        })
    }

    /// The job that runs when every task of the array has succeeded.
    pub fn merge_script(&self) -> Result<Batch> {
        let (options, header) = self.header("halibugs-merge", "merge.log", &[])?;
        let (program, out) = (quote_path(&self.program)?, quote_path(&self.out)?);
        let (work, chains) = (quote_path(&self.work_folder())?, self.chains);
        let report = if self.report { "" } else { " --no-report" };
        let text = format!(
            r#"{header}
# Submitted with --dependency=afterok on the job array.
halibugs={program}
out={out}
[ ! -f "$out/run.json" ] || exec "$halibugs" resume "$out"
exec "$halibugs" merge {work}/chain-{{1..{chains}}} --out "$out"{report}
"#
        );
        Ok(Batch {
            file: "merge.sh",
            options,
            text,
        })
    }

    /// A job's options, and the start of its script.
    fn header(
        &self,
        name: &str,
        log: &str,
        more_options: &[String],
    ) -> Result<(Vec<String>, String)> {
        // Slurm takes % and \ anywhere in a log's full path for patterns, and then cannot open it.
        let is_misread = path_text(&self.work_folder())?.contains(['%', '\\']);
        let output = if is_misread { "/dev/null" } else { log };
        let Resources {
            partition,
            account,
            minutes,
            memory,
            threads,
        } = &self.resources;
        let mut options = vec![
            format!("--job-name={name}"),
            format!("--output={output}"),
            "--open-mode=append".to_owned(),
        ];
        let time = minutes.map(|minutes| match minutes {
            0 => "UNLIMITED".to_owned(),
            _ => format!("{}:{:02}:00", minutes / 60, minutes % 60),
        });
        let threads = Some(threads.to_string());
        for (option, value) in [
            ("cpus-per-task", &threads),
            ("partition", partition),
            ("account", account),
            ("time", &time),
            ("mem", memory),
        ] {
            let Some(value) = value else { continue };
            if value.is_empty()
                || !value
                    .chars()
                    .all(|letter| letter.is_alphanumeric() || "-_.,:+@/".contains(letter))
            {
                let error =
                    Diagnostic::error(format!("{value:?} cannot be given to Slurm as --{option}"));
                return Err(error
                    .with_hint("use letters, digits and - _ . , : + @ / only")
                    .into());
            }
            options.push(format!("--{option}={value}"));
        }
        options.extend_from_slice(more_options);
        let mut header = "#!/bin/bash\n".to_owned();
        header.extend(options.iter().map(|option| format!("#SBATCH {option}\n")));
        if is_misread {
            let (work, log) = (
                quote_path(&self.work_folder())?,
                log.replace("%a", "$SLURM_ARRAY_TASK_ID"),
            );
            let _ = writeln!(header, "mkdir -p {work} && exec >>{work}/{log} 2>&1");
        }
        Ok((options, header))
    }
}

/// One word for the shell, whatever is in it.
fn quote(word: &str) -> Result<String> {
    match shlex::try_quote(word) {
        Ok(quoted) if !word.contains(char::is_control) => Ok(quoted.into_owned()),
        _ => Err(unwritable(&word.escape_debug().to_string())),
    }
}

fn quote_path(path: &Path) -> Result<String> {
    quote(&path_text(path)?)
}

/// A path as it can stand in a script.
pub fn path_text(path: &Path) -> Result<String> {
    path.to_str()
        .map(String::from)
        .ok_or_else(|| unwritable(&path.to_string_lossy()))
}

fn unwritable(text: &str) -> crate::diagnostic::Error {
    Diagnostic::error(format!("`{text}` cannot be written in a batch script"))
        .with_hint("rename it without line breaks or other unprintable characters")
        .into()
}
