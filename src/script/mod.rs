//! Runs WinBUGS and OpenBUGS scripts, with the logs and CODA files that their R clients read.

mod deviance;
mod figures;
mod files;
mod language;
mod log;
mod monitors;
mod outputs;
mod paths;
mod results;
mod saved;
mod session;
mod setup;
mod simulation;
mod sink;

pub use log::Host;
pub use paths::locate;
pub use session::{run, saves_log};
pub use setup::set_up_r;
