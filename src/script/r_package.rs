//! Installs the R package, whose source the program holds.

use std::path::Path;
use std::process::{Command, Stdio};
use std::{env, fs, io};

use include_dir::{Dir, include_dir};

use crate::diagnostic::{Diagnostic, Result};

static PACKAGE: Dir = include_dir!("$CARGO_MANIFEST_DIR/r");

/// Run by `Rscript`, with the source, the library and the program as arguments.
const INSTALLER: &str = include_str!("r_package.R");
/// The installer's status when R lacks coda.
const NO_CODA: i32 = 3;

/// Installs it into `folder/library`, and gives the lines that tell the user how to load it.
/// The inner error is a warning that R is not there to install it with.
pub fn install(folder: &Path, program: &Path) -> Result<Result<String, Diagnostic>> {
    let failed = |error: io::Error| {
        Diagnostic::error(format!(
            "cannot install the R package in {}: {error}",
            folder.display()
        ))
    };
    let library = std::path::absolute(folder.join("library")).map_err(failed)?;
    let scratch = folder.join(format!(".installing-{}", std::process::id()));
    let (source, installer) = (scratch.join("halibugs"), scratch.join("install.R"));
    let unpacked = fs::create_dir_all(&source)
        .and_then(|()| PACKAGE.extract(&source))
        .and_then(|()| fs::write(&installer, INSTALLER));
    let output = unpacked.map(|()| {
        let rscript = env::var_os("R_HOME").map_or("Rscript".into(), |home| {
            Path::new(&home).join("bin/Rscript")
        });
        Command::new(rscript)
            .args([&installer, &source, &library, program])
            .stdin(Stdio::null())
            .output()
    });
    fs::remove_dir_all(&scratch).map_err(failed)?;
    let skipped = |reason: &str, hint: &str| {
        let message = format!("the R package was not installed, because {reason}");
        Ok(Err(
            Diagnostic::warning("r-package", message).with_hint(hint)
        ))
    };
    let output = match output.map_err(failed)? {
        Err(error) if error.kind() == io::ErrorKind::NotFound => {
            return skipped(
                "Rscript was not found",
                "put R's programs on the PATH, or set R_HOME, and run this again",
            );
        }
        output => output.map_err(failed)?,
    };
    if output.status.code() == Some(NO_CODA) {
        return skipped(
            "R lacks the package coda",
            "run install.packages(\"coda\") in R, and then this again",
        );
    }
    if !output.status.success() {
        let error = Diagnostic::error(format!(
            "R could not install the package in {}",
            library.display()
        ));
        return Err(error
            .with_note(String::from_utf8_lossy(&output.stderr).trim())
            .into());
    }
    let library = library.to_string_lossy().replace('\\', "/");
    Ok(Ok(format!(
        "# In place of library(rjags):\n\
         #   library(halibugs, lib.loc = \"{library}\")\n\
         # and then, before loading R2jags, jagsUI, runjags or a package built on them:\n\
         #   halibugs::use()\n"
    )))
}
