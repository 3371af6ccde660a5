//! `halibugs example`.

use std::path::PathBuf;
use std::process::ExitCode;

use super::print;
use crate::diagnostic::Result;
use crate::fisheries::input::files::SETTINGS_FILE;
use crate::fisheries::scaffold;

#[derive(clap::Args)]
pub struct Arguments {
    /// The example; with none, they are listed
    name: Option<String>,
    /// Where to write it; no file is overwritten [default: a folder of the example's name]
    folder: Option<PathBuf>,
}

pub fn execute(Arguments { name, folder }: Arguments) -> Result<ExitCode> {
    let Some(name) = name else {
        print::out(
            &scaffold::examples()
                .map(|(name, _)| format!("{name}\n"))
                .collect::<String>(),
        )?;
        return Ok(ExitCode::SUCCESS);
    };
    let folder = folder.unwrap_or_else(|| PathBuf::from(&name));
    let files = scaffold::example(&name, &folder)?;
    let mut text: String = files
        .iter()
        .map(|file| format!("Wrote {}\n", file.display()))
        .collect();
    if files.iter().any(|file| file.ends_with(SETTINGS_FILE)) {
        text += &format!("Next: halibugs assess {}\n", print::shell_word(&folder));
    }
    print::out(&text)?;
    Ok(ExitCode::SUCCESS)
}
