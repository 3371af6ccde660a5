//! Runs a stock's fits, and keeps what is needed to resume them or to forecast again.

mod engine;
mod request;
pub mod retrospective;
mod series;

use std::path::Path;

use rayon::prelude::*;

pub use self::engine::Sampled;
use self::engine::{Rehearsal, RunFolder, StopOnly, Stored};
pub use self::request::{Request, is_assessment};
use self::retrospective::{Peel, Retrospective};
use super::fit::{Estimates, Fit};
use super::method::{Context, Engine};
use super::options::{CatchOptions, ForecastSettings};
use super::plan::{Choice, Plan, PlannedFit};
use super::stock::Stock;
use super::{bayes, output};
use crate::diagnostic::{Diagnostic, Error, Result, Severity};
use crate::posterior::Verdict;
use crate::run::{self, Extension, Observer};

/// Draws kept per chain unless the user says otherwise: enough for a forecast with an ESS of
/// some thousands.
pub const DEFAULT_DRAWS: u64 = 2000;

/// Follows an assessment's progress.
pub trait Listener: Observer {
    /// A fit, or its retrospective, is about to start.
    fn begin(&self, _what: &str) {}
}

/// Everything that an assessment found.
pub struct Assessment {
    pub plan: Plan,
    pub request: Request,
    /// One for each of the plan's fits.
    pub outcomes: Vec<Outcome>,
    /// The year that relative series are divided by.
    pub reference_year: Option<i32>,
}

/// What came of one fit.
#[derive(Default)]
pub struct Outcome {
    /// Empty but for a warning, if the fit failed.
    pub fit: Fit,
    pub failed: bool,
    pub sampled: Option<Sampled>,
    pub options: Option<CatchOptions>,
    /// Series over their value in the reference year.
    pub relative: Vec<(String, Estimates)>,
    pub retrospective: Option<Retrospective>,
}

/// A warning or a note, from a method or from its chains.
pub struct Remark<'a> {
    pub kind: &'a str,
    /// What is wrong, and what to try.
    pub message: String,
    pub is_serious: bool,
}

impl<'a> From<&'a Diagnostic> for Remark<'a> {
    fn from(diagnostic: &'a Diagnostic) -> Self {
        let parts: Vec<&str> = [&diagnostic.message]
            .into_iter()
            .chain(&diagnostic.notes)
            .chain(&diagnostic.hint)
            .map(String::as_str)
            .collect();
        Self {
            kind: diagnostic.kind,
            message: parts.join("; "),
            is_serious: diagnostic.severity != Severity::Note,
        }
    }
}

impl Outcome {
    pub fn warnings(&self) -> impl Iterator<Item = Remark<'_>> {
        let of_chains = self
            .sampled
            .iter()
            .flat_map(|sampled| &sampled.summary.warnings);
        let of_chains = of_chains.map(|warning| Remark {
            kind: &warning.kind,
            message: warning.message.clone(),
            is_serious: true,
        });
        of_chains.chain(self.fit.warnings.iter().map(Remark::from))
    }
}

impl Assessment {
    pub fn fits(&self) -> impl Iterator<Item = (&PlannedFit, &Outcome)> + Clone {
        self.plan.fits.iter().zip(&self.outcomes)
    }

    /// The draws a chain that would satisfy every fit whose verdict is to run longer.
    pub fn draws_needed(&self) -> Option<usize> {
        let needed = |sampled: &Sampled| match sampled.verdict {
            Verdict::RunLonger { draws, .. } => Some(draws),
            _ => None,
        };
        self.outcomes
            .iter()
            .filter_map(|outcome| needed(outcome.sampled.as_ref()?))
            .max()
    }

    /// Whether the job as a whole ran: some fit gave results, and no sampling broke off.
    pub fn succeeded(&self) -> bool {
        self.request.finished && self.outcomes.iter().any(|outcome| !outcome.failed)
    }
}

/// Assesses a stock into a new folder. `None` means that it stopped at a checkpoint.
pub fn start(
    plan: Plan,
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
        if bayes::METHODS
            .iter()
            .any(|method| method.0 == planned.method_name)
        {
            let rehearsal = Rehearsal::default();
            let error = fit_with(&plan, planned, &planned.stock, request.seed(), &rehearsal).err();
            error.filter(|_| !rehearsal.passed()).map_or(Ok(()), Err)?;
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
    let plan = Plan::from_files(request.files(folder)?, Choice::Named(&request.fits))?;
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
    let mut plan = Plan::from_files(request.files(folder)?, Choice::Named(names))?;
    change(&mut plan.forecast)?;
    let mut kept = Vec::new();
    for planned in std::mem::take(&mut plan.fits) {
        let run = folder.join("runs").join(&planned.name);
        if run::exists(&run) {
            let stored = Stored::open(&run)?;
            let fit = fit_with(&plan, &planned, &planned.stock, request.seed(), &stored)?;
            let options = fit
                .ensemble
                .as_ref()
                .map(|ensemble| ensemble.options(&plan.forecast, request.seed()));
            let outcome = Outcome {
                fit,
                options,
                sampled: Some(stored.0),
                ..Outcome::default()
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

fn fit_with(
    plan: &Plan,
    planned: &PlannedFit,
    stock: &Stock,
    seed: u64,
    engine: &dyn Engine,
) -> Result<Fit> {
    let context = Context {
        seed,
        forecast_years: plan.forecast.years,
        biomass_unit: &plan.units.biomass,
        engine,
    };
    let mut fit = planned.method.fit(stock, &context)?;
    series::define_biomass(&mut fit, stock);
    Ok(fit)
}

struct Job<'a> {
    plan: Plan,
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
    fn assess(&self, planned: &PlannedFit, is_whole: &mut bool) -> Option<Outcome> {
        self.listener.begin(&planned.name);
        let seed = self.request.seed();
        let folder = self.folder.join("runs").join(&planned.name);
        let engine = RunFolder::new(
            folder,
            self.request.sampling.clone(),
            &self.extension,
            self.listener,
        );
        let result = fit_with(&self.plan, planned, &planned.stock, seed, &engine);
        let (sampled, broke_off) = engine.finish()?;
        *is_whole &= !broke_off;
        let mut outcome = match result {
            Ok(fit) => Outcome {
                fit,
                sampled,
                ..Outcome::default()
            },
            Err(error) => Outcome {
                fit: failure(error),
                failed: true,
                ..Outcome::default()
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
            &engine,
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
