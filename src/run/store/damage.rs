//! The error for stored draws or positions that are not as they were written.

use std::path::Path;

use super::folder::shell_word;
use crate::diagnostic::{Diagnostic, Error};

const DAMAGE: &str = "damage";

/// `path` is a file in one of a run's subfolders.
pub fn damage(path: &Path, message: String) -> Error {
    let root = shell_word(path.ancestors().nth(2).unwrap_or(path));
    let error = Diagnostic::error(message).with_hint(format!(
        "put back a sound copy, or make the same draws again with: halibugs resume {root}"
    ));
    Diagnostic {
        kind: DAMAGE,
        ..error
    }
    .into()
}

pub fn damaged(path: &Path, reason: &str) -> Error {
    damage(path, format!("{} is damaged: {reason}", path.display()))
}

/// Whether sampling again would mend it, as it would not a file that may not be read.
pub fn is_damage(error: &Error) -> bool {
    error.0.iter().all(|fault| fault.kind == DAMAGE)
}
