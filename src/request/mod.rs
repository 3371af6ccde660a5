//! Serves the R and Python packages.
//!
//! A request is a set of named [`wire`] records. The reply is a stream of them: notices and
//! progress as they come, then the results, and last `end` or `error`. The program keeps nothing
//! between requests, so a client's model can be saved, copied and forked like any other value.

mod assess;
mod chains;
mod inputs;
mod reply;
mod runs;
mod wire;

pub use reply::Reply;
pub use wire::Request;

use crate::diagnostic::{Diagnostic, Result};
use crate::run::{Observer, in_pool, kernel_note};

/// Raise it when a package and a program that differ in it could misread each other.
const VERSION: u64 = 1;

pub fn serve(request: &Request, reply: &Reply) -> Result<()> {
    if request.count("version")? != Some(VERSION) {
        return Err(Diagnostic::error("the package and the halibugs program are of different versions")
            .with_hint("install the package again from this program: `halibugs setup-r FOLDER` for R, or its wheel for Python")
            .into());
    }
    let settings = inputs::settings(request)?;
    settings.check()?;
    kernel_note().inspect(|note| reply.notice(note));
    in_pool(settings.threads, &|| match request.required("job")? {
        "chains" => chains::serve(request, &settings, reply),
        "run" => runs::start(request, &settings, reply),
        "open" => runs::open(request, reply),
        "criteria" => runs::criteria(request, reply),
        "report" => runs::report(request, reply),
        "review" => runs::review(request, reply),
        "assess" => assess::serve(request, &settings, reply),
        "read" => inputs::read(request, reply),
        job => Err(Diagnostic::error(format!("there is no job `{job}`")).into()),
    })
}
