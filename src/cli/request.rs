//! `halibugs request`, which the R and Python packages run.

use std::io::{self, Read};
use std::path::PathBuf;
use std::process::{self, ExitCode};
use std::sync::Arc;
use std::time::{Duration, Instant};
use std::{fs, thread};

use super::signals::Signals;
use crate::diagnostic::{Diagnostic, Result};
use crate::request::{self, Reply, Request};

/// A client that waits for the next record notices an interrupt within this time.
const BEAT: Duration = Duration::from_millis(100);

#[derive(clap::Args)]
pub struct Arguments {
    /// The request; without it, standard input is read
    file: Option<PathBuf>,
}

pub fn execute(Arguments { file }: Arguments) -> Result<ExitCode> {
    let mut bytes = Vec::new();
    match file {
        Some(file) => fs::File::open(file).and_then(|mut file| file.read_to_end(&mut bytes)),
        None => io::stdin().read_to_end(&mut bytes),
    }
    .map_err(|error| Diagnostic::error(format!("cannot read the request: {error}")))?;
    let request = Request::parse(&bytes)?;
    drop(bytes);
    let reply = Arc::new(Reply::new(Box::new(io::stdout()), request.wording()?));
    let outcome = time_limit(&request).and_then(|limit| {
        let reply_too = Arc::clone(&reply);
        thread::spawn(move || keep_watch(&reply_too, limit));
        request::serve(&request, &reply)
    });
    // A client that has gone needs no message.
    Ok(reply
        .finish(outcome)
        .map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS))
}

fn time_limit(request: &Request) -> Result<Option<Duration>> {
    let limit = |seconds: f64| {
        Duration::try_from_secs_f64(seconds).map_err(|_| {
            Diagnostic::error(format!(
                "the time limit must be a positive number of seconds, not {seconds}"
            ))
            .into()
        })
    };
    request.number("max_time")?.map(limit).transpose()
}

/// A client stops the job by closing its end of the pipe, which it also does if it dies.
/// A run in a folder then stops at a checkpoint, and any other job at once.
fn keep_watch(reply: &Reply, limit: Option<Duration>) {
    let (began, signals) = (Instant::now(), Signals::catch());
    signals.set_stoppable(true);
    loop {
        thread::sleep(BEAT);
        if (reply.beat().is_err() || signals.exit_status().is_some()) && !reply.stop() {
            process::exit(signals.exit_status().map_or(1, i32::from));
        }
        if limit.is_some_and(|limit| began.elapsed() >= limit) {
            reply.stop();
        }
    }
}
