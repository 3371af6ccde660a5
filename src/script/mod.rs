//! Runs WinBUGS, OpenBUGS and JAGS scripts, with the logs and CODA files that their R clients read.

mod deviance;
mod figures;
mod files;
mod jags;
mod language;
mod log;
mod monitors;
mod outputs;
mod paths;
mod r_package;
mod results;
mod saved;
mod session;
mod setup;
mod simulation;
mod template;

pub use log::Host;
pub use paths::locate;
pub use r_package::install as install_r_package;
pub use session::saves_log;
pub use setup::set_up_r;
pub use template::expand;

use std::path::Path;

use crate::diagnostic::{Result, Source};

/// Runs a script in any of the languages. `folder` holds it.
pub fn run(script: &Source, folder: &Path, host: &dyn Host) -> Result<()> {
    if jags::is_jags(script) {
        jags::run(script, folder, host)
    } else {
        session::run(script, folder, host)
    }
}
