//! The jobs that sample: starting a run, and going on with one.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Instant;

use indicatif::DecimalBytes;
use rayon::prelude::*;

use super::chains::{BRIEF, ChainScheduler, Task};
use super::compiled::{Compiled, describe, stopped};
use super::manifest::{FORMAT_VERSION, InputFile, Manifest, PROGRAM_VERSION, write_json};
use super::observer::{Observer, Stoppable};
use super::recovery::Recovery;
use super::settings::{Extension, Inputs, Settings, fresh_seed};
use super::store::{ChainWriter, Folder, Lock, disk};
use super::stored::{Run, stored_plan};
use super::threads::in_pool;
use super::until::{Decision, review};
use crate::diagnostic::{Diagnostic, Result};
use crate::graph::Model;
use crate::math::vector::instruction_set;
use crate::sampler::{Chain, Plan, Sampler};

pub struct RunOutcome {
    pub run: Run,
    /// If not, the run was stopped at a checkpoint and has no `summary.json`.
    pub finished: bool,
    /// False if the run was finished already.
    pub sampled: bool,
}

/// Makes a run in a new or empty folder. Bad input leaves nothing there.
pub fn start(
    inputs: &Inputs,
    settings: &Settings,
    root: &Path,
    observer: &dyn Observer,
) -> Result<RunOutcome> {
    start_compiled(inputs, None, settings, root, observer)
}

/// As `start`, with the inputs' model if it has been compiled already.
pub fn start_compiled(
    inputs: &Inputs,
    model: Option<&Arc<Model>>,
    settings: &Settings,
    root: &Path,
    observer: &dyn Observer,
) -> Result<RunOutcome> {
    let started = Instant::now();
    let folder = Folder::at(root);
    settings.check()?;
    folder.check_unused()?;
    in_pool(settings.threads, &|| {
        let seed = settings.seed.unwrap_or_else(fresh_seed);
        let compiled = match model {
            Some(model) => Compiled::with_model(Arc::clone(model), inputs, settings, observer)?,
            None => Compiled::new(inputs, settings, observer)?,
        };
        let Some(plan) = compiled.plan(settings, seed, observer)? else {
            create(
                &folder,
                &new_manifest(inputs, settings, seed, &compiled, None),
                inputs,
                None,
            )?;
            return unplanned(root);
        };
        let sampler = Sampler::new(&compiled.model, &plan)?;
        let manifest = new_manifest(inputs, settings, seed, &compiled, Some(&sampler));
        let chains = start_chains(&compiled, &sampler, &manifest)?;

        let stoppable = Stoppable::new(observer);
        folder.disk.defer();
        let _lock = create(&folder, &manifest, inputs, Some(&plan))?;
        let layout = manifest.layout();
        let task = |(&number, chain)| {
            Task::new(
                number,
                chain,
                ChainWriter::new(&folder, &layout, number),
                None,
            )
        };
        let tasks = manifest.chains.iter().zip(chains).map(task).collect();
        Session {
            folder: &folder,
            compiled: &compiled,
            sampler: &sampler,
            observer,
            started,
        }
        .sample(manifest, tasks, stoppable)
    })
}

/// Sets up chain k of a run in `roots[k - 1]`, for `resume` to sample elsewhere. All get one plan.
pub fn prepare_chains(
    inputs: &Inputs,
    settings: &Settings,
    roots: &[PathBuf],
    observer: &dyn Observer,
) -> Result<()> {
    settings.check()?;
    let seed = settings.seed.unwrap_or_else(fresh_seed);
    let compiled = Compiled::new(inputs, settings, observer)?;
    let plan = compiled
        .plan(settings, seed, observer)?
        .ok_or_else(stopped)?;
    let sampler = Sampler::new(&compiled.model, &plan)?;
    let mut manifest = new_manifest(inputs, settings, seed, &compiled, Some(&sampler));
    start_chains(&compiled, &sampler, &manifest)?;
    for (root, chain) in roots.iter().zip(1..) {
        (manifest.chains, manifest.settings.only_chain) = (vec![chain], Some(chain));
        create(&Folder::at(root), &manifest, inputs, Some(&plan))?;
    }
    Ok(())
}

/// Finishes or extends a run, with the draws that it would have had if it had never stopped.
pub fn resume(root: &Path, extension: &Extension, observer: &dyn Observer) -> Result<RunOutcome> {
    let started = Instant::now();
    let folder = Folder::at(root);
    let run = Run::open(root)?;
    let (before, after) = (&run.manifest().settings, extend(&run, extension)?.settings);
    let has_same_goal = before.draws == after.draws
        && (after.until_ess.is_none() || before.until_ess == after.until_ess);
    if has_same_goal && run.stored_summary().is_some() && run.check().is_ok() {
        return Ok(RunOutcome {
            run,
            finished: true,
            sampled: false,
        });
    }
    let _lock = folder.lock()?;
    let run = Run::open(root)?;
    in_pool(extension.threads, &|| {
        let mut manifest = extend(&run, extension)?;
        let (inputs, warnings) = run.sampled_inputs()?;
        warnings.iter().for_each(|warning| observer.notice(warning));
        let mut compiled = Compiled::new(&inputs, &manifest.settings, observer)?;
        compiled.monitor(&manifest.nodes)?;
        manifest.check_positions(&compiled.model)?;
        let plan = match stored_plan(&folder, &compiled.model)? {
            Some(plan) => plan,
            None => {
                let Some(plan) = compiled.plan(&manifest.settings, manifest.seed, observer)? else {
                    return unplanned(root);
                };
                folder.write_plan(&plan.to_bytes())?;
                plan
            }
        };
        let sampler = Sampler::new(&compiled.model, &plan)?;

        if manifest.samplers.is_empty() {
            manifest.samplers = describe(sampler.describe());
        }

        let stoppable = Stoppable::new(observer);
        folder.tidy()?;
        let layout = manifest.layout();
        let recovery = Recovery {
            folder: &folder,
            layout: &layout,
            manifest: &manifest,
            compiled: &compiled,
            sampler: &sampler,
            observer,
        };
        let tasks = manifest
            .chains
            .iter()
            .map(|&chain| recovery.task(chain))
            .collect::<Result<_>>()?;
        disk::remove(&folder.summary())?;
        manifest.write(&folder)?;
        disk::remove(&folder.report())?;
        Session {
            folder: &folder,
            compiled: &compiled,
            sampler: &sampler,
            observer,
            started,
        }
        .sample(manifest, tasks, stoppable)
    })
}

/// A run that was stopped while its plan was being chosen. `resume` chooses it again.
fn unplanned(root: &Path) -> Result<RunOutcome> {
    Ok(RunOutcome {
        run: Run::open(root)?,
        finished: false,
        sampled: true,
    })
}

struct Session<'a> {
    folder: &'a Folder,
    compiled: &'a Compiled,
    sampler: &'a Sampler<'a>,
    observer: &'a dyn Observer,
    started: Instant,
}

impl Session<'_> {
    fn sample(
        &self,
        mut manifest: Manifest,
        mut tasks: Vec<Task>,
        stoppable: Stoppable,
    ) -> Result<RunOutcome> {
        let Self {
            folder,
            compiled,
            sampler,
            observer,
            started,
        } = *self;
        let monitors: Vec<_> = compiled.monitors.values().copied().collect();
        let position = compiled.model.position_quantities();
        let mut stoppable = Some(stoppable);
        loop {
            self.warn_if_no_room(&manifest, &tasks);
            ChainScheduler {
                sampler,
                monitors: &monitors,
                position: &position,
                folder,
                manifest: &manifest,
                observer,
                started,
                buffers: Default::default(),
            }
            .advance(&mut tasks)?;
            let recent = tasks
                .iter_mut()
                .map(|task| task.writer.take_recent())
                .collect();
            let mut run = Run::assemble(
                folder.root(),
                manifest.clone(),
                Some((Arc::clone(&compiled.model), sampler.plan().clone())),
                recent,
            )?;
            if !run.is_complete() {
                return Ok(RunOutcome {
                    run,
                    finished: false,
                    sampled: true,
                });
            }
            if manifest.settings.until_ess.is_none() {
                tasks.clear();
                stoppable.take();
            }
            let mut summary = run.summarise(&Default::default())?;
            match review(&summary, &manifest.settings) {
                Decision::Enough => {}
                Decision::Hopeless(warning) => {
                    summary.give_up(warning, &run.draws(&Default::default())?.sampler_record()?);
                }
                Decision::More(draws) => {
                    observer.reviewed(summary.least_ess(), summary.greatest_rhat(), draws);
                    manifest.settings.draws = draws;
                    manifest.write(folder)?;
                    continue;
                }
            }
            if started.elapsed() >= BRIEF {
                folder.disk.settle()?;
            }
            if manifest.settings.report {
                // One that was made while the run was going must not pass for the final one.
                disk::remove(&folder.report())?;
            }
            write_json(folder, &folder.summary(), &summary)?;
            run.set_summary(summary);
            return Ok(RunOutcome {
                run,
                finished: true,
                sampled: true,
            });
        }
    }

    fn warn_if_no_room(&self, manifest: &Manifest, tasks: &[Task]) {
        // The chain, the iteration and the sampler's statistics take about as much as five nodes.
        let row = 8 * (manifest.nodes.len() as u64 + 5);
        let rows = tasks
            .iter()
            .map(|task| manifest.settings.draws.saturating_sub(task.writer.draws()));
        let needed = rows.sum::<u64>().saturating_mul(row);
        if let Some(free) = fs4::available_space(self.folder.root())
            .ok()
            .filter(|&free| free < needed)
        {
            let message = format!(
                "the draws will take about {}, and the disk has only {} free",
                DecimalBytes(needed),
                DecimalBytes(free)
            );
            let hint = "monitor fewer nodes, thin, or use another disk; a run that fills the disk stops, and can be resumed";
            self.observer
                .notice(&Diagnostic::warning("disk", message).with_hint(hint));
        }
    }
}

/// A run's manifest as it will be when resumed.
fn extend(run: &Run, extension: &Extension) -> Result<Manifest> {
    let mut manifest = run.manifest().clone();
    extension.apply(&mut manifest.settings);
    manifest.settings.report |= run.has_report();
    if manifest.chains.len() < manifest.settings.chains {
        manifest.settings.check_apart()?;
    }
    manifest.settings.check()?;
    let (draws, longest) = (
        manifest.settings.draws,
        run.lengths().into_iter().max().unwrap_or(0),
    );
    if draws < longest {
        return Err(Diagnostic::error(format!(
            "the run already has {longest} draws in a chain, which is more than {draws}"
        ))
        .with_hint(format!(
            "--draws is the new total per chain: for {draws} more, give {}",
            longest.saturating_add(draws)
        ))
        .into());
    }
    Ok(manifest)
}

fn new_manifest(
    inputs: &Inputs,
    settings: &Settings,
    seed: u64,
    compiled: &Compiled,
    sampler: Option<&Sampler>,
) -> Manifest {
    Manifest {
        format_version: FORMAT_VERSION,
        program_version: PROGRAM_VERSION.to_owned(),
        instruction_set: instruction_set().to_owned(),
        seed,
        settings: Settings {
            seed: Some(seed),
            ..settings.clone()
        },
        chains: settings.chain_numbers(),
        model: InputFile::new(&inputs.model, "model"),
        data: InputFile::numbered(&inputs.data, "data"),
        inits: InputFile::numbered(&inputs.inits, "inits"),
        samplers: describe(sampler.map(Sampler::describe).unwrap_or_default()),
        position_length: compiled.model.inputs.len(),
        nodes: compiled.monitors.keys().cloned().collect(),
    }
}

/// The error, if there are several, is that of the first chain, on any number of threads.
fn start_chains(compiled: &Compiled, sampler: &Sampler, manifest: &Manifest) -> Result<Vec<Chain>> {
    let start = |&chain: &usize| compiled.start(sampler, chain, manifest.settings.warmup);
    manifest
        .chains
        .par_iter()
        .map(start)
        .collect::<Vec<_>>()
        .into_iter()
        .collect()
}

fn create(
    folder: &Folder,
    manifest: &Manifest,
    inputs: &Inputs,
    plan: Option<&Plan>,
) -> Result<Lock> {
    folder.create(&mut || {
        manifest.write_inputs(folder, inputs)?;
        plan.map(|plan| folder.write_plan(&plan.to_bytes()))
            .transpose()?;
        manifest.write(folder)
    })
}
