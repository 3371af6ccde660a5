//! The stream of records that answers a request.

use std::io::{self, BufWriter, Write};
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use super::wire::{write_bytes, write_numbers, write_texts};
use crate::diagnostic::{Diagnostic, Result, Severity, Wording};
use crate::fisheries::assess::Listener;
use crate::posterior::Summary;
use crate::run::{Observer, Progress, locked};

pub struct Reply {
    out: Mutex<BufWriter<Box<dyn Write + Send>>>,
    pub(super) wording: Wording,
    chains: Mutex<Vec<Progress>>,
    /// The number of runs that would stop at a checkpoint.
    stoppable: AtomicUsize,
    is_stopping: AtomicBool,
}

impl Reply {
    pub fn new(out: Box<dyn Write + Send>, wording: Wording) -> Self {
        Self {
            out: Mutex::new(BufWriter::with_capacity(1 << 16, out)),
            wording,
            chains: Mutex::default(),
            stoppable: AtomicUsize::new(0),
            is_stopping: AtomicBool::new(false),
        }
    }

    fn write(&self, record: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
        record(&mut *locked(&self.out))
            .map_err(|error| Diagnostic::error(format!("cannot send the results: {error}")).into())
    }

    pub(super) fn numbers(
        &self,
        name: &str,
        shape: &[usize],
        parts: &[impl AsRef<[f64]>],
    ) -> Result<()> {
        let parts: Vec<&[f64]> = parts.iter().map(AsRef::as_ref).collect();
        self.write(|out| write_numbers(out, name, shape, &parts))
    }

    pub(super) fn vector(&self, name: &str, values: &[f64]) -> Result<()> {
        self.numbers(name, &[values.len()], &[values])
    }

    pub(super) fn bytes(&self, name: &str, bytes: &[u8]) -> Result<()> {
        self.write(|out| write_bytes(out, name, bytes))
    }

    pub(super) fn texts(
        &self,
        name: &str,
        texts: impl IntoIterator<Item = impl AsRef<str>>,
    ) -> Result<()> {
        let owned: Vec<_> = texts.into_iter().collect();
        let texts: Vec<&str> = owned.iter().map(AsRef::as_ref).collect();
        self.write(|out| write_texts(out, name, &texts))
    }

    /// The columns of `summary` are in the order of [`NodeSummary`](crate::NodeSummary)'s fields.
    pub(super) fn summary(&self, summary: Summary) -> Result<()> {
        let summary = summary.worded(&self.wording);
        let rows = summary.nodes.values().map(|node| {
            [
                node.mean,
                node.sd,
                node.q025,
                node.q50,
                node.q975,
                node.mcse_mean,
                node.ess_bulk,
                node.ess_tail,
                node.rhat,
            ]
        });
        self.texts("nodes", summary.nodes.keys())?;
        self.numbers(
            "summary",
            &[summary.nodes.len(), 9],
            &rows.collect::<Vec<_>>(),
        )?;
        self.texts("table", [summary.table()])?;
        self.texts("verdict", [&summary.verdict.kind, &summary.verdict.message])?;
        self.texts(
            "warning-kinds",
            summary.warnings.iter().map(|warning| &warning.kind),
        )?;
        self.texts(
            "warnings",
            summary.warnings.iter().map(|warning| &warning.message),
        )
    }

    /// Sends the iterations done and to do. It fails once the client has stopped listening.
    pub fn beat(&self) -> Result<()> {
        let add = |[done, total]: [f64; 2], chain: &Progress| {
            [done + chain.iteration as f64, total + chain.total as f64]
        };
        let counts = locked(&self.chains).iter().fold([0.0; 2], add);
        self.vector("progress", &counts)?;
        self.write(|out| out.flush())
    }

    /// Asks the job to stop, and says whether a run has a checkpoint to write first.
    pub fn stop(&self) -> bool {
        self.is_stopping.store(true, Ordering::SeqCst);
        self.stoppable.load(Ordering::SeqCst) > 0
    }

    /// Sends the last record.
    pub fn finish(&self, outcome: Result<()>) -> Result<()> {
        match outcome {
            Ok(()) => self.texts("end", [""])?,
            Err(error) => {
                let kind = error.0.first().map_or("", |first| first.kind);
                self.texts(
                    "error",
                    [kind, unlabelled(&self.wording.error(&error).to_string())],
                )?;
            }
        }
        self.write(|out| out.flush())
    }
}

/// R and Python put their own word for an error or a warning first.
fn unlabelled(text: &str) -> &str {
    text.split_once(": ").map_or(text, |(_, rest)| rest)
}

impl Observer for Reply {
    fn notice(&self, notice: &Diagnostic) {
        // How each chain arranges its sweeps calls for no action, and would fill a loop of fits.
        if notice.kind == "schedule" {
            return;
        }
        let name = if notice.severity == Severity::Note {
            "note"
        } else {
            "warning"
        };
        let text = self.wording.diagnostic(notice).to_string();
        // If the client has gone, the next beat finds that out.
        self.texts(name, [notice.kind, unlabelled(&text)]).ok();
    }

    fn began(&self, chains: &[Progress]) {
        *locked(&self.chains) = chains.to_vec();
    }

    fn progress(&self, progress: &Progress) {
        let mut chains = locked(&self.chains);
        if let Some(known) = chains
            .iter_mut()
            .find(|known| known.chain == progress.chain)
        {
            *known = *progress;
        }
    }

    fn should_stop(&self) -> bool {
        self.is_stopping.load(Ordering::Relaxed)
    }

    fn set_stoppable(&self, stoppable: bool) {
        if stoppable {
            self.stoppable.fetch_add(1, Ordering::SeqCst);
        } else {
            self.stoppable.fetch_sub(1, Ordering::SeqCst);
        }
    }
}

impl Listener for Reply {}
