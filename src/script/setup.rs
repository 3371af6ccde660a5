//! Makes a folder look like an installation of OpenBUGS, WinBUGS and Wine to their R clients.

use std::path::{Path, PathBuf};
use std::{fs, io};

use crate::diagnostic::{Diagnostic, Result, cannot_write};

/// In every file written here, so that a second set-up can tell its own files from the user's.
const MARK: &str = "Written by halibugs setup-r.";

/// Fills the folder, and gives the text that tells the user what to put in R.
pub fn set_up_r(folder: &Path, program: &Path) -> Result<String> {
    let folder = std::path::absolute(folder).map_err(|error| cannot_write(folder, &error))?;
    let Some(place) = folder
        .to_str()
        .map(|place| place.trim_end_matches('/'))
        .filter(|place| is_safe_unquoted(place))
    else {
        return Err(Diagnostic::error(format!("R cannot start a program in {}", folder.display()))
            .with_hint("its packages do not quote the path, so choose a folder with no spaces or punctuation in its path")
            .into());
    };
    let files = contents(place, program).map_err(|error| cannot_write(&folder, &error))?;
    let files: Vec<(PathBuf, Vec<u8>)> = files
        .into_iter()
        .map(|(name, bytes)| (folder.join(name), bytes))
        .collect();
    let is_ours = |path: &Path| {
        fs::read(path).is_ok_and(|bytes| {
            bytes
                .windows(MARK.len())
                .any(|text| text == MARK.as_bytes())
        })
    };
    if let Some((path, _)) = files
        .iter()
        .find(|(path, _)| path.symlink_metadata().is_ok() && (path.is_symlink() || !is_ours(path)))
    {
        return Err(Diagnostic::error(format!(
            "{} exists already, and was not made by this command",
            path.display()
        ))
        .with_hint("choose a new folder")
        .into());
    }
    for (path, bytes) in &files {
        write(path, bytes).map_err(|error| cannot_write(path, &error))?;
    }
    Ok(instructions(&place.replace('\\', "/")))
}

fn is_safe_unquoted(path: &str) -> bool {
    cfg!(windows)
        || path
            .chars()
            .all(|character| character.is_alphanumeric() || "/._-+@,:~=%".contains(character))
}

/// R2WinBUGS patches this file before each run, and prints an error if it has no line with "Int".
fn registry() -> (&'static str, Vec<u8>) {
    (
        "System/Rsrc/Registry.odc",
        format!("{MARK} Int\0").into_bytes(),
    )
}

#[cfg(unix)]
fn contents(folder: &str, program: &Path) -> io::Result<Vec<(&'static str, Vec<u8>)>> {
    let program = program
        .to_str()
        .and_then(|program| shlex::try_quote(program).ok())
        .ok_or(io::ErrorKind::InvalidFilename)?;
    let shell = |body: &str| format!("#!/bin/sh\n# {MARK}\n{body}\n").into_bytes();
    let bugs = shell(&format!("exec {program} script \"$@\""));
    // R does not quote the path after -w, so it may come in several words. Without -w, R is asking
    // where the Windows folder of WinBUGS is.
    let winepath =
        format!("if [ \"$1\" = -w ]; then shift; printf '%s\\n' \"$*\"; else echo {folder}; fi");
    Ok(vec![
        ("OpenBUGS", bugs.clone()),
        ("WinBUGS14.exe", bugs),
        ("wine", shell("exec \"$@\"")),
        ("winepath", shell(&winepath)),
        registry(),
    ])
}

#[cfg(not(unix))]
fn contents(_: &str, program: &Path) -> io::Result<Vec<(&'static str, Vec<u8>)>> {
    let copy = fs::read(program)?;
    Ok(vec![
        ("OpenBUGS.exe", copy.clone()),
        ("WinBUGS14.exe", copy),
        registry(),
    ])
}

fn write(path: &Path, bytes: &[u8]) -> io::Result<()> {
    path.parent().map(fs::create_dir_all).transpose()?;
    fs::write(path, bytes)?;
    #[cfg(unix)]
    if bytes.starts_with(b"#!") {
        fs::set_permissions(path, std::os::unix::fs::PermissionsExt::from_mode(0o755))?;
    }
    Ok(())
}

fn instructions(folder: &str) -> String {
    let (program, wine, no_wine) = match cfg!(unix) {
        true => (
            format!("{folder}/OpenBUGS"),
            format!(", WINE = \"{folder}/wine\", WINEPATH = \"{folder}/winepath\""),
            ", useWINE = FALSE",
        ),
        false => (format!("{folder}/OpenBUGS.exe"), String::new(), ""),
    };
    format!(
        "# Put this line at the top of your R script, or in ~/.Rprofile:\n\
         Sys.setenv(OpenBUGS_PATH = \"{program}\"{wine}); options(R2WinBUGS.bugs.directory = \"{folder}\")\n\
         # Or name the program in each call:\n\
         #   R2OpenBUGS::bugs(..., OpenBUGS.pgm = \"{program}\")\n\
         #   R2WinBUGS::bugs(..., bugs.directory = \"{folder}\"{no_wine})\n"
    )
}
