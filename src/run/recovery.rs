//! Brings a stored chain back to its latest sound checkpoint.

use super::chains::Task;
use super::compiled::Compiled;
use super::manifest::{Manifest, PROGRAM_VERSION};
use super::observer::Observer;
use super::store::disk::{self, failure};
use super::store::{ChainDraws, ChainWriter, Checkpoint, Folder, Layout};
use crate::diagnostic::{Diagnostic, Result};
use crate::math::vector::instruction_set;
use crate::sampler::{Chain, Sampler, Snapshot};

pub(super) struct Recovery<'a, 'b> {
    pub folder: &'a Folder,
    pub layout: &'a Layout,
    pub manifest: &'b Manifest,
    pub compiled: &'b Compiled,
    pub sampler: &'b Sampler<'b>,
    pub observer: &'b dyn Observer,
}

impl<'a> Recovery<'a, '_> {
    pub fn task(&self, number: usize) -> Result<Task<'a>> {
        let stored = ChainDraws::open(self.folder, self.layout, number)?;
        let [latest, previous] = self.folder.checkpoints(number);
        let (length, damage) = stored.sound_length(self.folder, &self.layout.columns)?;
        let damage = damage.into_iter().flat_map(|error| error.0);
        let mut faults: Vec<String> = damage.map(|fault| fault.message).collect();
        let mut sound = None;
        for path in [&latest, &previous]
            .into_iter()
            .filter(|path| path.exists())
        {
            match Checkpoint::read(path)? {
                Some(checkpoint)
                    if (checkpoint.seed, checkpoint.chain) != (self.manifest.seed, number) =>
                {
                    faults.push(format!("{} belongs to another chain", path.display()));
                }
                // It counts on draws that are damaged, which is among the faults already.
                Some(checkpoint) if self.layout.draws_after(checkpoint.iteration) > length => {}
                Some(checkpoint) => {
                    sound = Some((checkpoint, path == &latest));
                    break;
                }
                None => faults.push(format!("the checkpoint {} is damaged", path.display())),
            }
        }

        let Some((mut checkpoint, is_latest)) = sound else {
            let chain = self
                .compiled
                .start(self.sampler, number, self.layout.warmup)?;
            if let Some(place) = ChainWriter::set_aside(self.folder, number)? {
                faults.push(format!(
                    "the chain's earlier files are now in {}",
                    place.display()
                ));
            }
            let Manifest {
                program_version,
                instruction_set,
                ..
            } = self.manifest;
            let caveat = change(program_version, instruction_set).map_or(String::new(), |change| {
                format!(", and its draws may differ from those that it had: {change}")
            });
            self.warn(
                &faults,
                &format!("chain {number} starts again from its beginning{caveat}"),
            );
            [latest, previous]
                .iter()
                .try_for_each(|path| disk::remove(path))?;
            // The first opening saw the files that have now been set aside.
            let stored = ChainDraws::open(self.folder, self.layout, number)?;
            return Ok(Task::new(
                number,
                chain,
                ChainWriter::reopen(self.folder, self.layout, &stored, 0)?,
                None,
            ));
        };
        let (mut chain, repeats) = self.restore(&checkpoint)?;
        let which = if is_latest {
            "its checkpoint"
        } else {
            "the checkpoint before"
        };
        self.warn(
            &faults,
            &format!(
                "chain {number} goes on from {which}, at iteration {}",
                checkpoint.iteration
            ),
        );
        if !is_latest {
            disk::rename(&previous, &latest).map_err(|error| failure("write", &latest, error))?;
        }
        // Draws past the checkpoint are made again only if they would come out the same.
        if !repeats && length > self.layout.draws_after(checkpoint.iteration) {
            checkpoint.iteration = self.layout.iteration(length - 1);
            self.sampler.skip_to(&mut chain, checkpoint.iteration);
        }
        let writer = ChainWriter::reopen(
            self.folder,
            self.layout,
            &stored,
            self.layout.draws_after(checkpoint.iteration),
        )?;
        Ok(Task::new(number, chain, writer, Some(&checkpoint)))
    }

    /// The chain, and whether it will repeat bit for bit what it did after the checkpoint.
    fn restore(&self, checkpoint: &Checkpoint) -> Result<(Chain, bool)> {
        let Checkpoint {
            chain: number,
            program_version: version,
            instruction_set: instructions,
            ..
        } = checkpoint;
        let snapshot: Snapshot = postcard::from_bytes(&checkpoint.snapshot).map_err(|_| {
            Diagnostic::error(format!(
                "halibugs {PROGRAM_VERSION} cannot read the checkpoint of chain {number}"
            ))
            .with_hint(format!("go on with halibugs {version}, which wrote it"))
        })?;
        let (chain, is_exact) = self.sampler.restore(&snapshot)?;
        let change = match change(version, instructions) {
            Some(change) => change,
            None if is_exact => return Ok((chain, true)),
            None => "its sampler is not set up just as it was".to_owned(),
        };
        let message = format!(
            "chain {number} goes on correctly, but its draws may differ bit for bit from an uninterrupted run's: {change}"
        );
        self.observer
            .notice(&Diagnostic::warning("resume", message));
        Ok((chain, false))
    }

    fn warn(&self, faults: &[String], remedy: &str) {
        if !faults.is_empty() {
            self.observer.notice(&Diagnostic::warning(
                "checkpoint",
                format!("{}; {remedy}", faults.join("; ")),
            ));
        }
    }
}

/// Why this program may not repeat a chain that this version sampled with these instructions.
fn change(version: &str, instructions: &str) -> Option<String> {
    if version != PROGRAM_VERSION {
        return Some(format!(
            "it was sampled by halibugs {version}, and this is {PROGRAM_VERSION}"
        ));
    }
    let ours = instruction_set();
    (instructions != ours).then(|| {
        format!("it was sampled with {instructions} instructions, and this machine uses {ours}")
    })
}
