//! Fits each of a stock's methods, and repeats it for the checks that were asked for.

use std::path::Path;

use rayon::prelude::*;

use super::engine::{RunFolder, StopOnly};
use super::{series, verdict};
use crate::diagnostic::{Diagnostic, Error, Result};
use crate::fisheries::advice::CatchAdvice;
use crate::fisheries::advice::settings::Windows;
use crate::fisheries::assessment::request::Request;
use crate::fisheries::assessment::retrospective::{Peel, Retrospective, with_problems};
use crate::fisheries::assessment::{Assessment, FitOutcome};
use crate::fisheries::checks::conflict::LeftOut;
use crate::fisheries::fit::Fit;
use crate::fisheries::method::{Context, Estimator, ModelInputs, Posterior};
use crate::fisheries::output;
use crate::fisheries::plan::{AssessmentPlan, PlannedFit};
use crate::fisheries::stock::Stock;
use crate::posterior::Advice;
use crate::run::{self, Extension, Observer};

/// Follows an assessment's progress.
pub trait Listener: Observer {
    /// A fit, or its repeats, are about to start.
    fn begin(&self, _what: &str) {}
}

pub fn context(plan: &AssessmentPlan, seed: u64) -> Context<'_> {
    Context {
        seed,
        forecast_years: plan.forecast.years,
        windows: plan.forecast.windows(),
        biomass_unit: &plan.units.biomass,
    }
}

/// `draws_of` gives the posterior of a Bayesian method's model.
pub fn fit_with(
    context: &Context,
    planned: &PlannedFit,
    stock: &Stock,
    draws_of: &dyn Fn(&ModelInputs) -> Result<Box<dyn Posterior>>,
) -> Result<Fit> {
    let mut fit = match &planned.method {
        Estimator::Point(method) => {
            let mut fit = method.fit(stock, context)?;
            if context.windows != Windows::default() && !fit.forecast.is_empty() {
                let message = "its forecast keeps the method's own recruitment, selection and biology, whatever years [forecast] names";
                fit.warnings.push(Diagnostic::note("assumed", message));
            }
            fit
        }
        Estimator::Bayesian(method) => {
            let posterior = draws_of(&method.inputs(stock, context)?)?;
            method.read(stock, context, posterior.as_ref())?
        }
    };
    series::define_biomass(&mut fit, stock);
    Ok(fit)
}

/// Adds what follows from the draws, which are then let go.
pub fn advise(outcome: &mut FitOutcome, plan: &AssessmentPlan, seed: u64) {
    outcome.advice = CatchAdvice::new(&outcome.fit, &plan.forecast, seed);
    outcome.fit.ensemble = None;
    if let Some(advice) = &mut outcome.advice {
        outcome.fit.warnings.append(&mut advice.points.unusable);
        outcome.fit.warnings.append(&mut advice.scenarios.left_out);
    }
}

pub struct Job<'a> {
    pub plan: AssessmentPlan,
    pub request: Request,
    pub folder: &'a Path,
    pub extension: Extension,
    pub listener: &'a dyn Listener,
}

impl Job<'_> {
    pub fn run(mut self) -> Result<Option<Assessment>> {
        let mut outcomes = Vec::new();
        let mut is_whole = true;
        for planned in &self.plan.fits {
            let Some(outcome) = self.assess(planned, &mut is_whole) else {
                return Ok(None);
            };
            outcomes.push(outcome);
        }
        verdict::add(&mut outcomes, &self.plan.fits);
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
        let result = fit_with(
            &context(&self.plan, seed),
            planned,
            &planned.stock,
            &|inputs| engine.sample(inputs),
        );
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
        if outcome
            .sampled
            .as_ref()
            .is_some_and(|sampled| sampled.verdict != Advice::Converged)
        {
            outcome.fit.warnings.extend(outcome.fit.remedy.take());
        }
        advise(&mut outcome, &self.plan, seed);
        if outcome.fit.series.is_empty() {
            return Some(outcome);
        }
        let (stock, name) = (&planned.stock, &planned.name);
        if self.request.peels > 0 {
            self.listener.begin(&format!("{name}: retrospective"));
            let years = (1..=self.request.peels).map(|peel| stock.years.last - peel as i32);
            let stocks = years.clone().map(|year| {
                (
                    format!("retrospective/{name}-{year}"),
                    stock.truncated(year),
                )
            });
            let fits = self.repeat(planned, stocks.collect(), is_whole)?;
            let peels = years
                .zip(fits)
                .map(|(year, fit)| Peel::new(year, fit, stock))
                .collect();
            let retrospective = Retrospective::new(&outcome.fit, peels, stock);
            outcome.fit.warnings.extend(retrospective.warnings());
            outcome.retrospective = Some(retrospective);
        }
        let (surveys, stocks): (Vec<String>, Vec<Stock>) =
            stock.without_each_fleet().into_iter().unzip();
        if self.request.leave_out && surveys.len() > 1 {
            self.listener.begin(&format!("{name}: without each survey"));
            let folders = (1..).map(|number| format!("leave-out/{name}-{number}"));
            let fits = self.repeat(planned, folders.zip(stocks).collect(), is_whole)?;
            let series = outcome.fit.main_biomass().0;
            let left_out = |(survey, (mut fit, problems)): (String, (Fit, Vec<String>))| LeftOut {
                survey,
                biomass: fit.series.swap_remove(series).unwrap_or_default(),
                problems,
            };
            outcome.left_out = surveys.into_iter().zip(fits).map(left_out).collect();
            outcome
                .fit
                .warnings
                .extend(outcome.left_out.iter().filter_map(LeftOut::warning));
        }
        Some(outcome)
    }

    /// The fit of each of these parts of its stock, in the folder named with it, and its problems.
    fn repeat(
        &self,
        planned: &PlannedFit,
        stocks: Vec<(String, Stock)>,
        is_whole: &mut bool,
    ) -> Option<Vec<(Fit, Vec<String>)>> {
        // The forecast's windows may lie in the years that are peeled off.
        let context = Context {
            windows: Windows::default(),
            ..context(&self.plan, self.request.seed())
        };
        let repeat = |(folder, stock): (String, Stock)| {
            let sampling = run::Settings {
                report: false,
                ..self.request.sampling.clone()
            };
            let observer = StopOnly(self.listener);
            let engine = RunFolder::new(
                self.folder.join(folder),
                sampling,
                &self.extension,
                &observer,
            );
            let result = fit_with(&context, planned, &stock, &|inputs| engine.sample(inputs));
            let (sampled, broke_off) = engine.finish()?;
            let (mut fit, problems) = with_problems(result, sampled.as_ref());
            (fit.ensemble, fit.series_draws) = Default::default();
            Some(((fit, problems), broke_off))
        };
        let repeats: Option<Vec<_>> = stocks.into_par_iter().map(repeat).collect();
        let (fits, broke_off): (Vec<_>, Vec<bool>) = repeats?.into_iter().unzip();
        *is_whole &= !broke_off.contains(&true);
        Some(fits)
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
