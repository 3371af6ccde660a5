//! The priors of the general models, as settings and as data.

use serde::Deserialize;

use super::observations::{Observations, Track};
use crate::data::ListWriter;
use crate::diagnostic::Result;
use crate::fisheries::average::mean;
use crate::fisheries::settings::Settings;
use crate::fisheries::stock::Stock;

/// Those that only the state-space model has.
const OF_PROCESS: &[&str] = &["sd_selection", "sd_survival", "sd_survey_year", "spawners"];

/// A pair is a lognormal's median and the standard deviation of its log; a number is a standard
/// deviation on the log scale.
#[derive(Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Priors {
    first_f: [f64; 2],
    sd_f: [f64; 2],
    sd_catch: [f64; 2],
    sd_survey: [f64; 2],
    sd_recruitment: [f64; 2],
    sd_selection: [f64; 2],
    sd_survival: [f64; 2],
    sd_survey_year: [f64; 2],
    selection_step: f64,
    spawners: f64,
    mean_recruitment: f64,
    first_numbers: f64,
    catchability: f64,
    landings: f64,
    /// How fast the prior's log numbers in the first year fall with age.
    first_numbers_slope: f64,
}

impl Default for Priors {
    fn default() -> Self {
        Self {
            first_f: [(-1.2f64).exp(), 1.0],
            sd_f: [0.3, 0.7],
            sd_catch: [0.3, 0.7],
            sd_survey: [0.3, 0.7],
            sd_recruitment: [0.6, 0.7],
            sd_selection: [0.1, 0.7],
            sd_survival: [0.1, 0.7],
            sd_survey_year: [0.2, 0.7],
            selection_step: 1.0,
            spawners: 1.5,
            mean_recruitment: 5.0,
            first_numbers: 3.0,
            catchability: 5.0,
            landings: 1000f64.sqrt().recip(),
            first_numbers_slope: 0.5,
        }
    }
}

fn precision(sd: f64) -> f64 {
    sd.powi(-2)
}

impl Priors {
    /// Refuses a prior in the fit's table that is impossible, or that its model does not have.
    pub fn check(settings: &Settings, has_process: bool) -> Result<()> {
        for (key, prior) in settings
            .child("priors")
            .map_or(Ok(Vec::new()), |table| table.entries())?
        {
            let is_known = has_process || !OF_PROCESS.contains(&key.as_str());
            prior.require(
                is_known,
                "",
                format!("only the method `state-space` has the prior `{key}`"),
            )?;
            let values: Vec<f64> = prior
                .parse()
                .or_else(|_| prior.parse().map(|value| vec![value]))?;
            let is_usable =
                |&value: &f64| value.is_finite() && (value > 0.0 || key == "first_numbers_slope");
            prior.require(
                values.iter().all(is_usable),
                "",
                format!("the prior `{key}` needs positive numbers"),
            )?;
        }
        Ok(())
    }

    pub fn write(
        &self,
        data: &mut ListWriter,
        stock: &Stock,
        seen: &Observations,
        has_process: bool,
    ) {
        let aged_years = stock
            .years
            .iter()
            .filter(|&year| seen.catch.iter().any(|cell| cell.0 == year))
            .count();
        let scale =
            (2.0 * seen.catch.iter().map(|cell| cell.2).sum::<f64>() / aged_years as f64).ln();
        data.scalar("scale", scale);
        data.scalar("f1.mean", self.first_f[0].ln());
        data.scalar("f1.tau", precision(self.first_f[1]));
        data.scalar("s.tau", precision(self.selection_step));
        data.scalar("r.tau", precision(self.mean_recruitment));
        data.vector(
            "n0.mean",
            (1..stock.ages.len()).map(|age| scale - self.first_numbers_slope * age as f64),
        );
        data.scalar("n0.tau", precision(self.first_numbers));
        let guess = |track: &Track| {
            let per_fish = track
                .weights
                .as_ref()
                .filter(|_| track.age.is_none())
                .map_or(1.0, |rows| mean(rows[0].iter().copied()));
            mean(track.values.iter().map(|value| value.1.ln())) - scale - per_fish.ln()
        };
        data.vector("q.mean", seen.tracks.iter().map(guess));
        data.scalar("q.tau", precision(self.catchability));
        data.scalar("landings.tau", precision(self.landings));
        let catches: Vec<f64> = stock
            .years
            .iter()
            .filter_map(|year| stock.total_catch(year))
            .collect();
        let lognormals = [
            ("prior.f", self.sd_f),
            ("prior.c", self.sd_catch),
            ("prior.u", self.sd_survey),
            ("prior.r", self.sd_recruitment),
        ];
        let of_process = [
            ("prior.s", self.sd_selection),
            ("prior.n", self.sd_survival),
            ("prior.y", self.sd_survey_year),
            ("prior.spawners", [2.0 * mean(catches), self.spawners]),
        ];
        for (name, [median, sd]) in lognormals
            .into_iter()
            .chain(of_process.into_iter().filter(|_| has_process))
        {
            data.vector(name, [median.ln(), precision(sd)]);
        }
    }
}
