//! `halibugs script`, the ways in which people and R start BUGS, and `halibugs setup-r`.

use std::ffi::OsString;
use std::io::{self, BufRead, IsTerminal};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::OnceLock;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};

use super::print;
use crate::diagnostic::{Diagnostic, Error, Result};
use crate::script::{self, Host};
use crate::text::{self, Document, Part};

#[derive(clap::Args)]
pub struct Arguments {
    /// A script in the language of WinBUGS 1.4, OpenBUGS or JAGS; without it, standard input is read
    file: Option<PathBuf>,
    /// Do not print the log if the script saves it; /PAR implies this
    #[arg(long, short)]
    quiet: bool,
}

#[derive(clap::Args)]
pub struct SetupArguments {
    /// Where to put the R package, and the stand-ins for OpenBUGS, WinBUGS and Wine; its path may hold no spaces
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
    let is_stand_in = ["openbugs", "winbugs", "multibugs"]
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
        Some(word) => is_stand_in || is_among(word, &["/par", "/headless"]),
        None => is_stand_in || is_piped(),
    };
    if is_script {
        words.insert(1, "script".into());
    }
    if words.get(1).is_some_and(|word| word == "script") {
        // R2OpenBUGS writes a bare slash in place of /HEADLESS when debugging.
        words.retain(|word| !is_among(word, &["/headless", "/"]));
        if let Some(word) = words.iter_mut().find(|word| is_among(word, &["/par"])) {
            *word = "--quiet".into();
        }
    }
    words
}

pub fn execute(arguments: Arguments) -> Result<ExitCode> {
    let (scripts, folder) = match arguments.file.filter(|file| file != Path::new("-")) {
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
    let terminal = Terminal::new(arguments.quiet && scripts.iter().any(script::saves_log));
    scripts.iter().try_for_each(|source| {
        script::run(source, &folder.clone().unwrap_or_default(), &terminal)
    })?;
    terminal
        .failure
        .into_inner()
        .map_or(Ok(ExitCode::SUCCESS), Err)
}

pub fn set_up_r(arguments: SetupArguments) -> Result<ExitCode> {
    let program = std::env::current_exe().map_err(|error| {
        Diagnostic::error(format!("cannot find this program's own file: {error}"))
    })?;
    print::out(&script::set_up_r(&arguments.folder, &program)?)?;
    match script::install_r_package(&arguments.folder, &program)? {
        Ok(instructions) => print::out(&instructions)?,
        Err(skipped) => print::notice(&skipped),
    }
    Ok(ExitCode::SUCCESS)
}

struct Terminal {
    /// Hidden unless stderr is a terminal.
    bar: ProgressBar,
    is_quiet: bool,
    /// The log is not being redirected, so the user sees its warnings already.
    shows_log: bool,
    /// The first failure to write the log.
    failure: OnceLock<Error>,
}

impl Terminal {
    fn new(is_quiet: bool) -> Self {
        let style = ProgressStyle::with_template("updating {bar:30} {percent:>3}% {eta:>4} left")
            .unwrap_or_else(|_| ProgressStyle::default_bar());
        let shows_log = !is_quiet && io::stdout().is_terminal() && io::stderr().is_terminal();
        Self {
            bar: ProgressBar::no_length().with_style(style),
            is_quiet,
            shows_log,
            failure: OnceLock::new(),
        }
    }
}

impl Host for Terminal {
    fn log(&self, text: &str) {
        if !self.is_quiet
            && let Err(error) = print::out(text)
        {
            self.failure.get_or_init(|| error);
        }
    }

    fn notice(&self, diagnostic: &Diagnostic) {
        if !self.shows_log {
            print::notice(diagnostic);
        }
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
