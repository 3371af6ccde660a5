//! Runs a stock's fits, and keeps what is needed to resume them or to forecast again.

mod engine;

mod series;

use std::path::Path;

use rayon::prelude::*;

use self::engine::{RunFolder, StopOnly};
pub use super::assessment::request::is_assessment;
use super::assessment::request::{self, Request};
use super::assessment::retrospective::{self, Peel, Retrospective};
use super::assessment::{Assessment, FitOutcome, Sampled};
use super::fit::Fit;
use super::method::{Context, Estimator, ModelInputs, Posterior};
use super::options::ForecastSettings;
use super::output;
use super::plan::{AssessmentPlan, Choice, PlannedFit};
use super::stock::Stock;
use crate::diagnostic::{Diagnostic, Error, Result};

use crate::run::{self, Extension, Observer, Run};

/// Draws kept per chain unless the user says otherwise: enough for a forecast with an ESS of
/// some thousands.
pub const DEFAULT_DRAWS: u64 = 2000;

/// Follows an assessment's progress.
pub trait Listener: Observer {
    /// A fit, or its retrospective, is about to start.
    fn begin(&self, _what: &str) {}
}

/// Assesses a stock into a new folder. `None` means that it stopped at a checkpoint.
pub fn start(
    plan: AssessmentPlan,
    mut sampling: run::Settings,
    peels: usize,
    folder: &Path,
    listener: &dyn Listener,
) -> Result<Option<Assessment>> {
    sampling.seed = Some(sampling.seed.unwrap_or_else(run::fresh_seed));
    sampling.check()?;
    let request = Request::new(&plan, sampling, peels);
    for planned in &plan.fits {
        retrospective::check(planned, peels)?;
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
    if request.finished && was == (request.sampling.draws, request.sampling.until_ess) {
        return Ok(Resumed::AlreadyFinished);
    }
    let plan = AssessmentPlan::from_files(request.files(folder)?, Choice::Named(&request.fits))?;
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

/// New catch options from the stored draws of a finished assessment. Nothing is sampled or written.
///
/// `change` adjusts the stock's own forecast settings. Only fits that have options are returned.
pub fn forecast(
    folder: &Path,
    fits: &[String],
    change: impl FnOnce(&mut ForecastSettings) -> Result<()>,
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
    let mut plan = AssessmentPlan::from_files(request.files(folder)?, Choice::Named(names))?;
    change(&mut plan.forecast)?;
    let mut kept = Vec::new();
    for planned in std::mem::take(&mut plan.fits) {
        let run = folder.join("runs").join(&planned.name);
        if run::exists(&run) {
            let stored = Sampled::new(Run::open(&run)?, false)?;
            let fit = fit_with(&plan, &planned, &planned.stock, request.seed(), &|inputs| {
                stored.posterior(inputs)
            })?;
            let options = fit
                .ensemble
                .as_ref()
                .map(|ensemble| ensemble.options(&plan.forecast, request.seed()));
            let outcome = FitOutcome {
                fit,
                options,
                sampled: Some(stored),
                ..FitOutcome::default()
            };
            kept.extend(outcome.options.is_some().then_some((planned, outcome)));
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

fn context(plan: &AssessmentPlan, seed: u64) -> Context<'_> {
    Context {
        seed,
        forecast_years: plan.forecast.years,
        biomass_unit: &plan.units.biomass,
    }
}

/// `draws_of` gives the posterior of a Bayesian method's model.
fn fit_with(
    plan: &AssessmentPlan,
    planned: &PlannedFit,
    stock: &Stock,
    seed: u64,
    draws_of: &dyn Fn(&ModelInputs) -> Result<Box<dyn Posterior>>,
) -> Result<Fit> {
    let context = context(plan, seed);
    let mut fit = match &planned.method {
        Estimator::Point(method) => method.fit(stock, &context)?,
        Estimator::Bayesian(method) => {
            let posterior = draws_of(&method.inputs(stock, &context)?)?;
            method.read(stock, &context, posterior.as_ref())?
        }
    };
    series::define_biomass(&mut fit, stock);
    Ok(fit)
}

struct Job<'a> {
    plan: AssessmentPlan,
    request: Request,
    folder: &'a Path,
    extension: Extension,
    listener: &'a dyn Listener,
}

impl Job<'_> {
    fn run(mut self) -> Result<Option<Assessment>> {
        let mut outcomes = Vec::new();
        let mut is_whole = true;
        for planned in &self.plan.fits {
            let Some(outcome) = self.assess(planned, &mut is_whole) else {
                return Ok(None);
            };
            outcomes.push(outcome);
        }
        let reference_year = self
            .plan
            .reference_year
            .or_else(|| series::first_common_year(&outcomes));
        for outcome in &mut outcomes {
            outcome.relative =
                reference_year.map_or(Vec::new(), |year| series::relative(&outcome.fit, year));
        }
        self.request.finished = is_whole;
        let assessment = Assessment {
            plan: self.plan,
            request: self.request,
            outcomes,
            reference_year,
        };
        output::write(&assessment, self.folder)?;
        assessment.request.write(self.folder)?;
        Ok(Some(assessment))
    }

    /// `None` if it was stopped. `is_whole` is cleared if sampling broke off, so that `resume` tries again.
    fn assess(&self, planned: &PlannedFit, is_whole: &mut bool) -> Option<FitOutcome> {
        self.listener.begin(&planned.name);
        let seed = self.request.seed();
        let folder = self.folder.join("runs").join(&planned.name);
        let engine = RunFolder::new(
            folder,
            self.request.sampling.clone(),
            &self.extension,
            self.listener,
        );
        let result = fit_with(&self.plan, planned, &planned.stock, seed, &|inputs| {
            engine.sample(inputs)
        });
        let (sampled, broke_off) = engine.finish()?;
        *is_whole &= !broke_off;
        let mut outcome = match result {
            Ok(fit) => FitOutcome {
                fit,
                sampled,
                ..FitOutcome::default()
            },
            Err(error) => FitOutcome {
                fit: failure(error),
                failed: true,
                ..FitOutcome::default()
            },
        };
        outcome.options = outcome
            .fit
            .ensemble
            .take()
            .map(|ensemble| ensemble.options(&self.plan.forecast, seed));
        if self.request.peels > 0 && !outcome.fit.series.is_empty() {
            self.listener
                .begin(&format!("{}: retrospective", planned.name));
            let peels: Option<Vec<(Peel, bool)>> = (1..=self.request.peels)
                .into_par_iter()
                .map(|peel| self.peel(planned, peel))
                .collect();
            let (peels, broke_off): (Vec<Peel>, Vec<bool>) = peels?.into_iter().unzip();
            *is_whole &= !broke_off.contains(&true);
            let retrospective = Retrospective::new(&outcome.fit, peels);
            outcome.fit.warnings.extend(retrospective.warnings());
            outcome.retrospective = Some(retrospective);
        }
        Some(outcome)
    }

    fn peel(&self, planned: &PlannedFit, peel: usize) -> Option<(Peel, bool)> {
        let last_year = planned.stock.years.last - peel as i32;
        let folder = self
            .folder
            .join("retrospective")
            .join(format!("{}-{last_year}", planned.name));
        let sampling = run::Settings {
            report: false,
            ..self.request.sampling.clone()
        };
        let observer = StopOnly(self.listener);
        let engine = RunFolder::new(folder, sampling, &self.extension, &observer);
        let result = fit_with(
            &self.plan,
            planned,
            &planned.stock.truncated(last_year),
            self.request.seed(),
            &|inputs| engine.sample(inputs),
        );
        let (sampled, broke_off) = engine.finish()?;
        Some((
            Peel::new(last_year, result, sampled.as_ref(), &planned.stock),
            broke_off,
        ))
    }
}

/// A fit that holds only why it failed.
fn failure(error: Error) -> Fit {
    let as_warning = |diagnostic: Diagnostic| Diagnostic {
        place: diagnostic.place,
        notes: diagnostic.notes,
        hint: diagnostic.hint,
        ..Diagnostic::warning("failed", format!("the fit failed: {}", diagnostic.message))
    };
    Fit {
        warnings: error.0.into_iter().map(as_warning).collect(),
        ..Fit::default()
    }
}
