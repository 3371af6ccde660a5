//! Runs a stock's fits, and keeps what is needed to resume them or to forecast again.

mod engine;
mod job;
mod series;
mod verdict;

use std::fs;
use std::path::Path;

pub use self::job::Listener;
use self::job::{Job, advise, context, fit_with};
use super::advice::settings::ForecastSettings;
use super::assessment::request::{self, Request};
pub use super::assessment::request::{Refits, is_assessment};
use super::assessment::{Assessment, FitOutcome, Sampled, retrospective};
use super::grid::Range;
use super::method::Estimator;
use super::plan::AssessmentPlan;
use crate::diagnostic::{Diagnostic, Result};
use crate::run::{self, Extension, Run};

/// Draws kept per chain unless the user says otherwise: enough for a forecast with an ESS of
/// some thousands.
pub const DEFAULT_DRAWS: u64 = 2000;

/// Assesses a stock into a new folder. `None` means that it stopped at a checkpoint.
pub fn start(
    plan: AssessmentPlan,
    mut sampling: run::Settings,
    refits: Refits,
    folder: &Path,
    listener: &dyn Listener,
) -> Result<Option<Assessment>> {
    sampling.seed = Some(sampling.seed.unwrap_or_else(run::fresh_seed));
    sampling.check()?;
    let request = Request::new(&plan, sampling, refits);
    for planned in &plan.fits {
        retrospective::check(planned, refits.peels)?;
        // A faulty model is refused before anything is written.
        if let Estimator::Bayesian(method) = &planned.method {
            method
                .inputs(&planned.stock, &context(&plan, request.seed()))?
                .check()?;
        }
    }
    request.create(&plan, folder)?;
    let _lock = request::lock(folder)?;
    Job {
        plan,
        request,
        folder,
        extension: Extension::default(),
        listener,
    }
    .run()
}

/// What resuming an assessment came to.
pub enum Resumed {
    AlreadyFinished,
    Stopped,
    Finished(Box<Assessment>),
}

/// Finishes an assessment from its own copy of the inputs, or extends its chains.
pub fn resume(folder: &Path, extension: Extension, listener: &dyn Listener) -> Result<Resumed> {
    let _lock = request::lock(folder)?;
    let mut request = Request::read(folder)?;
    let was = (request.sampling.draws, request.sampling.until_ess);
    request.extend(&extension)?;
    if request.finished
        && was == (request.sampling.draws, request.sampling.until_ess)
        && has_sound_runs(folder)
    {
        return Ok(Resumed::AlreadyFinished);
    }
    let plan = request.plan(folder, &request.fits)?;
    request.finished = false;
    request.write(folder)?;
    let assessment = Job {
        plan,
        request,
        folder,
        extension,
        listener,
    }
    .run()?;
    Ok(assessment.map_or(Resumed::Stopped, |assessment| {
        Resumed::Finished(Box::new(assessment))
    }))
}

/// Whether the runs of the fits, and of their repeats, are free of damage.
fn has_sound_runs(folder: &Path) -> bool {
    let within = |folder: &Path| {
        let entries = fs::read_dir(folder).into_iter().flatten().flatten();
        entries.map(|entry| entry.path()).collect::<Vec<_>>()
    };
    within(folder)
        .iter()
        .flat_map(|group| within(group))
        .filter(|run| run::exists(run))
        .all(|run| Run::open(&run).and_then(|run| run.check()).is_ok())
}

/// New catch options from the stored draws of a finished assessment. Nothing is sampled or written.
///
/// `change` adjusts the stock's own forecast settings, given its years. Only fits that have options are returned.
pub fn forecast(
    folder: &Path,
    fits: &[String],
    change: impl FnOnce(&mut ForecastSettings, Range) -> Result<()>,
) -> Result<Assessment> {
    let request = Request::read(folder)?;
    if !request.finished {
        let error = Diagnostic::error(format!(
            "the assessment in {} is unfinished",
            folder.display()
        ));
        return Err(error.with_hint("finish it with `halibugs resume`").into());
    }
    let names = if fits.is_empty() { &request.fits } else { fits };
    let mut plan = request.plan(folder, names)?;
    change(&mut plan.forecast, plan.stock.years)?;
    let mut kept = Vec::new();
    for planned in std::mem::take(&mut plan.fits) {
        let run = folder.join("runs").join(&planned.name);
        if run::exists(&run) {
            let run = Run::open(&run)?;
            run.check()?;
            let stored = Sampled::new(run, false)?;
            let fit = fit_with(
                &context(&plan, request.seed()),
                &planned,
                &planned.stock,
                &|inputs| stored.posterior(inputs),
            )?;
            let mut outcome = FitOutcome {
                fit,
                sampled: Some(stored),
                ..FitOutcome::default()
            };
            advise(&mut outcome, &plan, request.seed());
            kept.extend(outcome.advice.is_some().then_some((planned, outcome)));
        }
    }
    if kept.is_empty() {
        return Err(Diagnostic::error(format!(
            "{} has no draws of a Bayesian fit",
            folder.display()
        ))
        .with_hint(
            "catch options are projected from posterior draws, which point estimates do not have",
        )
        .into());
    }
    let outcomes;
    (plan.fits, outcomes) = kept.into_iter().unzip();
    Ok(Assessment {
        plan,
        request,
        outcomes,
        reference_year: None,
    })
}
