//! Whether the answer depends on which survey, or which model, is believed.

use serde::Serialize;

use super::{Check, Finding, Test};
use crate::diagnostic::Diagnostic;
use crate::fisheries::fit::{Estimate, Estimates, Fit};
use crate::posterior::significant;

/// A fit without one survey.
#[derive(Debug, Clone, Serialize)]
pub struct LeftOut {
    pub survey: String,
    /// Of the series that [`biomass_series`] names. Empty if the fit failed.
    pub biomass: Estimates,
    /// Why it failed, or should be doubted.
    pub problems: Vec<String>,
}

impl LeftOut {
    pub fn warning(&self) -> Option<Diagnostic> {
        let message = format!(
            "in the fit without {}: {}",
            self.survey,
            self.problems.first()?
        );
        Some(Diagnostic::warning("leave-out", message))
    }
}

pub fn surveys(full: &Fit, year: i32, refits: &[LeftOut]) -> Check {
    let last = full
        .series
        .get(full.main_biomass().0)
        .and_then(|series| series.get(&year));
    let Some((last, (low, high))) = last.and_then(|last| Some((last.estimate, last.interval()?)))
    else {
        return Test::SURVEYS.gives(Finding::NotPossible, "the last biomass has no interval");
    };
    let fault = |refit: &LeftOut| match refit.biomass.get(&year) {
        Some(other) if (low..=high).contains(&other.estimate) => None,
        Some(other) => Some(format!(
            "it is {:.2} times as large without {}",
            other.estimate / last,
            refit.survey
        )),
        None => Some(format!("the fit fails without {}", refit.survey)),
    };
    let faults: Vec<String> = refits.iter().filter_map(fault).collect();
    let opening = format!("the biomass of {year} rests on one survey");
    Test::SURVEYS.finds(
        &faults,
        &opening,
        format!("without any one survey, the biomass of {year} stays within its interval"),
    )
}

/// Compares F and biomass in `year` with those of the other fits that define them alike.
pub fn fits(own: &Fit, year: i32, others: &[(&str, &Fit)]) -> Check {
    let (mut faults, mut compared) = (Vec::new(), 0);
    for (series, title) in [own.main_f(), (own.main_biomass().0, "biomass")] {
        let value = |fit: &Fit| {
            let value: Estimate = *fit.series.get(series)?.get(&year)?;
            let is_alike = fit.definitions.get(series) == own.definitions.get(series);
            Some((value.estimate, value.interval().filter(|_| is_alike)?))
        };
        let Some((centre, (low, high))) = value(own) else {
            continue;
        };
        let theirs = others
            .iter()
            .filter_map(|(name, other)| Some((name, value(other)?)));
        compared += theirs.clone().count();
        let apart: Vec<String> = theirs
            .filter(|(_, (_, (bottom, top)))| *bottom > high || *top < low)
            .map(|(name, (other, _))| format!("{} in {name}", significant(other / centre, 2)))
            .collect();
        faults.extend(
            (!apart.is_empty())
                .then(|| format!("their {title} over this fit's is {}", apart.join(", "))),
        );
    }
    if compared == 0 {
        return Test::FITS.gives(
            Finding::NotPossible,
            "no other fit has a like series with an interval",
        );
    }
    let opening = format!("other fits disagree on {year}, by more than the intervals allow");
    Test::FITS.finds(
        &faults,
        &opening,
        format!("the intervals of F and biomass in {year} meet"),
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    fn fit(fbar: f64, ages: &str) -> Fit {
        Fit {
            series: [(
                "fbar".into(),
                [(2000, Estimate::with_interval(fbar, 0.8 * fbar, 1.25 * fbar))].into(),
            )]
            .into(),
            definitions: [("fbar".into(), ages.into())].into(),
            ..Fit::default()
        }
    }

    #[test]
    fn only_like_series_whose_intervals_do_not_meet_disagree() {
        let check = |other: Fit| fits(&fit(0.1, "2-4"), 2000, &[("ml", &other)]);
        assert_eq!(check(fit(0.15, "2-4")).result, Finding::Passed);
        assert_eq!(check(fit(0.8, "3-5")).result, Finding::NotPossible);
        assert!(
            check(fit(0.8, "2-4"))
                .message
                .ends_with("their mean F over this fit's is 8 in ml")
        );
    }
}
