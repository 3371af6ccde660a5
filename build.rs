//! Links the program for Windows with a stack and mathematics like those it has elsewhere.

use std::error::Error;
use std::path::Path;
use std::process::Command;
use std::{env, fs};

use stack::STACK_BYTES;

// Linkers for Windows give the main thread only 1 or 2 MB.
#[path = "src/run/stack.rs"]
mod stack;

/// The C functions behind the methods of `f64`.
const MATHEMATICS: &str = "acos acosh asin asinh atan atan2 atanh cbrt ceil cos cosh exp exp2 expm1 \
    floor fma fmod log log10 log1p log2 pow round sin sinh tan tanh trunc";

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed=build.rs");
    if env::var("CARGO_CFG_TARGET_OS")? != "windows" {
        return Ok(());
    }
    if env::var("CARGO_CFG_TARGET_ENV")? == "msvc" {
        println!("cargo::rustc-link-arg-bins=/STACK:{STACK_BYTES}");
        return Ok(());
    }
    println!("cargo::rustc-link-arg-bins=-Wl,--stack,{STACK_BYTES}");
    if env::var("TARGET")? == "x86_64-pc-windows-gnu" {
        link_system_mathematics(Path::new(&env::var("OUT_DIR")?))?;
    }
    Ok(())
}

/// MinGW's own `exp`, `log` and `pow` use the x87 unit, and are about ten times slower. An import
/// library that the linker meets first takes them from Windows' C runtime, as MSVC does.
fn link_system_mathematics(folder: &Path) -> Result<(), Box<dyn Error>> {
    let names = MATHEMATICS.replace(' ', "\n");
    fs::write(
        folder.join("system_math.def"),
        format!("LIBRARY api-ms-win-crt-math-l1-1-0.dll\nEXPORTS\n{names}\n"),
    )?;
    // rustc needs the same tool for this target, under the same names.
    let tool = if cfg!(windows) {
        "dlltool"
    } else {
        "x86_64-w64-mingw32-dlltool"
    };
    let status = Command::new(tool)
        .args(["-d", "system_math.def", "-l", "libsystem_math.a"])
        .current_dir(folder)
        .status()
        .map_err(|error| format!("cannot run {tool}, which comes with MinGW: {error}"))?;
    if !status.success() {
        return Err(format!("{tool} failed: {status}").into());
    }
    println!("cargo::rustc-link-search=native={}", folder.display());
    println!("cargo::rustc-link-lib=dylib=system_math");
    Ok(())
}
