//! Results go to stdout and everything else to stderr, and a closed pipe is no fault.

use std::fmt::Display;
use std::io::{self, ErrorKind, Write};

use crate::diagnostic::{Diagnostic, Result};
use crate::posterior::Summary;
pub use crate::run::shell_word;

/// Writes to stdout, adding nothing.
pub fn out(text: &str) -> Result<()> {
    let mut stdout = io::stdout().lock();
    match stdout
        .write_all(text.as_bytes())
        .and_then(|()| stdout.flush())
    {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(Diagnostic::error(format!("cannot write the output: {error}")).into())
        }
        _ => Ok(()),
    }
}

/// Writes a line to stderr.
pub fn notice(message: &impl Display) {
    let _ = io::stderr().write_all(format!("{message}\n").as_bytes());
}

pub fn warnings(summary: &Summary) {
    for warning in &summary.warnings {
        notice(&format_args!("warning: {}", warning.message));
    }
}
