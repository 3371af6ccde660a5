//! `halibugs script`, the ways in which people and R start BUGS, and `halibugs setup-r`.

use std::env;
use std::ffi::OsString;
use std::fs::File;
use std::io::{self, BufRead, IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::OnceLock;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};

use super::print;
use crate::diagnostic::{Diagnostic, Error, Result};
use crate::script::{self, Host};
use crate::text::{self, Document, Part};

/// Where R2OpenBUGS reads the log.
const R_LOG: &str = "log.txt";

#[derive(clap::Args)]
pub struct Arguments {
    /// A script in the language of WinBUGS 1.4, OpenBUGS or JAGS; without it, standard input is read
    file: Option<PathBuf>,
    /// Do not print the log if the script saves it; /PAR implies this
    #[arg(long, short)]
    quiet: bool,
    /// Do not replace {NAME} by that environment variable
    #[arg(long, short = 't')]
    no_expand: bool,
    /// The number of braces around such a name
    #[arg(long, short, value_name = "N", default_value = "1", value_parser = clap::value_parser!(u8).range(1..))]
    braces: u8,
    /// Print the script with those names replaced, and do not run it
    #[arg(long, short)]
    dry_run: bool,
    /// R meant the log for log.txt, but the shell split its path at a space
    #[arg(long, hide = true)]
    split_log: bool,
}

#[derive(clap::Args)]
pub struct SetupArguments {
    /// Where to put the R package, and the launchers that replace OpenBUGS, WinBUGS and Wine; its path may hold no spaces
    folder: PathBuf,
}

/// Turns a command line meant for BUGS into `halibugs script [FILE]`, and leaves others alone.
pub fn translate(mut words: Vec<OsString>) -> Vec<OsString> {
    let is_among =
        |word: &OsString, names: &[&str]| names.iter().any(|name| word.eq_ignore_ascii_case(name));
    let program = words
        .first()
        .and_then(|program| Path::new(program).file_name())
        .unwrap_or_default()
        .to_string_lossy()
        .to_lowercase();
    let is_launcher = ["openbugs", "winbugs", "multibugs"]
        .iter()
        .any(|name| program.starts_with(name));
    let is_piped = || {
        !io::stdin().is_terminal()
            && io::stdin()
                .lock()
                .fill_buf()
                .is_ok_and(|bytes| !bytes.is_empty())
    };
    let is_script = match words.get(1) {
        Some(word) if word == "script" => false,
        Some(word) => is_launcher || is_among(word, &["/par", "/headless"]),
        None => is_launcher || is_piped(),
    };
    if is_script {
        words.insert(1, "script".into());
    }
    if words.get(1).is_some_and(|word| word == "script") {
        if is_rest_of_log_path(&words[2..]) {
            words.splice(2.., ["--split-log".into()]);
        }
        // R2OpenBUGS writes a bare slash in place of /HEADLESS when debugging.
        words.retain(|word| !is_among(word, &["/headless", "/"]));
        if let Some(word) = words.iter_mut().find(|word| is_among(word, &["/par"])) {
            *word = "--quiet".into();
        }
    }
    words
}

/// R2OpenBUGS runs `PROGRAM < script.txt > FOLDER/log.txt` in FOLDER, without quotes. The shell ends
/// the redirection at the first space, and passes on the rest as arguments.
fn is_rest_of_log_path(words: &[OsString]) -> bool {
    let is_rest = |folder: PathBuf| {
        let path = folder.join(R_LOG);
        words
            .iter()
            .eq(path.to_string_lossy().split_ascii_whitespace().skip(1))
    };
    !words.is_empty() && env::current_dir().is_ok_and(is_rest)
}

pub fn execute(arguments: Arguments) -> Result<ExitCode> {
    let file = arguments.file.filter(|file| file != Path::new("-"));
    let may_be_r = file.is_none() || arguments.quiet;
    let (mut scripts, folder) = match file {
        Some(file) => {
            let file = script::locate(&file);
            (
                text::read_part(&file, Part::Script)?,
                file.parent().map(Path::to_owned),
            )
        }
        None => {
            if io::stdin().is_terminal() {
                print::notice(&"Type the script, then Ctrl-D on a line of its own.");
            }
            let bytes = text::read_stream("standard input", io::stdin().lock(), 0)?;
            (
                Document::new("standard input", &bytes)?.part(Part::Script, None)?,
                None,
            )
        }
    };
    for source in scripts.iter_mut().filter(|_| !arguments.no_expand) {
        let unset;
        (*source, unset) =
            script::expand(source, arguments.braces.into(), &|name| env::var(name).ok());
        unset.iter().for_each(print::notice);
    }
    if arguments.dry_run {
        scripts
            .iter()
            .try_for_each(|source| print::out(source.text()))?;
        return Ok(ExitCode::SUCCESS);
    }
    let log = if arguments.split_log {
        let message = "R2OpenBUGS does not quote its working directory, so the shell has made an empty file named by that path up to its first space";
        print::notice(
            &Diagnostic::warning("path", message)
                .with_hint("choose a working.directory with no spaces in its path"),
        );
        LogTarget::ForR(File::create(R_LOG).map_err(unwritable_log)?)
    } else if arguments.quiet && scripts.iter().any(script::saves_log) {
        LogTarget::Nowhere
    } else {
        LogTarget::StandardOutput
    };
    let terminal = Terminal::new(log, may_be_r);
    scripts.iter().try_for_each(|source| {
        script::run(source, &folder.clone().unwrap_or_default(), &terminal)
    })?;
    terminal
        .failure
        .into_inner()
        .map_or(Ok(ExitCode::SUCCESS), Err)
}

pub fn set_up_r(arguments: SetupArguments) -> Result<ExitCode> {
    let program = env::current_exe().map_err(|error| {
        Diagnostic::error(format!("cannot find this program's own file: {error}"))
    })?;
    print::out(&script::set_up_r(&arguments.folder, &program)?)?;
    match script::install_r_package(&arguments.folder, &program)? {
        Ok(instructions) => print::out(&instructions)?,
        Err(skipped) => print::notice(&skipped),
    }
    Ok(ExitCode::SUCCESS)
}

fn unwritable_log(error: io::Error) -> Error {
    Diagnostic::error(format!("cannot write {R_LOG}: {error}")).into()
}

enum LogTarget {
    StandardOutput,
    ForR(File),
    Nowhere,
}

struct Terminal {
    /// Hidden unless stderr is a terminal.
    bar: ProgressBar,
    log: LogTarget,
    may_be_r: bool,
    /// The log is not being redirected, so the user sees its warnings already.
    shows_log: bool,
    /// The first failure to write the log.
    failure: OnceLock<Error>,
}

impl Terminal {
    fn new(log: LogTarget, may_be_r: bool) -> Self {
        let style = ProgressStyle::with_template("updating {bar:30} {percent:>3}% {eta:>4} left")
            .unwrap_or_else(|_| ProgressStyle::default_bar());
        let shows_log = matches!(log, LogTarget::StandardOutput)
            && io::stdout().is_terminal()
            && io::stderr().is_terminal();
        Self {
            bar: ProgressBar::no_length().with_style(style),
            log,
            may_be_r,
            shows_log,
            failure: OnceLock::new(),
        }
    }
}

impl Host for Terminal {
    fn log(&self, text: &str) {
        let written = match &self.log {
            LogTarget::StandardOutput => print::out(text),
            LogTarget::ForR(file) => (&*file).write_all(text.as_bytes()).map_err(unwritable_log),
            LogTarget::Nowhere => Ok(()),
        };
        if let Err(error) = written {
            self.failure.get_or_init(|| error);
        }
    }

    fn notice(&self, diagnostic: &Diagnostic) {
        if !self.shows_log {
            print::notice(diagnostic);
        }
    }

    fn may_be_r(&self) -> bool {
        self.may_be_r
    }

    fn progress(&self, done: u64, total: u64) {
        if done == total {
            self.bar.finish_and_clear();
        } else if self.bar.is_finished() {
            self.bar.reset();
        } else if self.bar.elapsed() > Duration::from_millis(500) {
            self.bar.set_length(total);
            self.bar.set_position(done);
        }
    }
}
