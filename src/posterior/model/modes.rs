//! Describes the modes that no chain visited, and tells swapped labels from different answers.

use indexmap::IndexMap;

use super::{column, informed_nodes};
use crate::graph::{Evaluator, Input, Model, Quantity};
use crate::posterior::sums::{mean, variance};
use crate::posterior::{Positions, Warning, listing, significant};
use crate::sampler::{Mode, find_modes};
use crate::text::NodeName;

/// Unvisited modes with this share of the mass in all get a warning, and lesser ones a note.
const WARNING_SHARE: f64 = 0.05;
const LEAST_SHARE: f64 = 1e-4;
const POSITIONS: usize = 400;

/// A mode that no chain visited.
pub struct OtherMode {
    pub share: f64,
    /// The nodes that differ most from the chains, with both values.
    pub place: String,
    pub swapped_labels: bool,
}

pub struct OtherModes {
    /// Whether modes could be weighed at all in this model.
    pub searched: bool,
    /// The largest first.
    pub missed: Vec<OtherMode>,
}

/// A continuous unknown, and where the chains have it.
struct Coordinate {
    input: usize,
    name: String,
    mean: f64,
    sd: f64,
}

pub fn other_modes(model: &Model, positions: &Positions, seed: u64) -> OtherModes {
    let seen: Vec<Vec<f64>> = positions.spread(POSITIONS).map(<[f64]>::to_vec).collect();
    describe(model, positions, &find_modes(model, seed, &seen))
}

fn describe(model: &Model, positions: &Positions, modes: &[Mode]) -> OtherModes {
    let mut missed: Vec<&Mode> = modes
        .iter()
        .filter(|mode| !mode.visited && mode.share >= LEAST_SHARE)
        .collect();
    if missed.is_empty() {
        return OtherModes {
            searched: !modes.is_empty(),
            missed: Vec::new(),
        };
    }
    missed.sort_by(|a, b| b.share.total_cmp(&a.share));
    let informed = informed_nodes(model);
    let coordinate = |(input, kind): (usize, &Input)| match *kind {
        Input::Element { node }
            if informed[node as usize] && !model.form(node as usize).distribution.discrete =>
        {
            let values = column(positions, input, POSITIONS);
            Some(Coordinate {
                input,
                name: model.input_name(input),
                mean: mean(&values),
                sd: variance(&values).sqrt(),
            })
        }
        _ => None,
    };
    let coordinates: Vec<Coordinate> = model
        .inputs
        .iter()
        .enumerate()
        .filter_map(coordinate)
        .collect();
    let mut evaluator = Evaluator::new(model, &[Quantity::Deviance]);
    let mut deviance = |mode: &Mode| {
        let mut out = [0.0];
        evaluator.evaluate(&mode.position, &mut out);
        out[0]
    };
    let visited: Vec<(&Mode, f64)> = modes
        .iter()
        .filter(|mode| mode.visited)
        .map(|mode| (mode, deviance(mode)))
        .collect();
    let other = |mode: &Mode| {
        let own_deviance = deviance(mode);
        let relabels = |&(visited, deviance): &(&Mode, f64)| {
            let (permuted, unexplained) =
                compare_sorted(&coordinates, &mode.position, &visited.position);
            // A weight p that becomes 1 − p is not permuted, but leaves the fit as it was.
            permuted && (!unexplained || (deviance - own_deviance).abs() < 1.0)
        };
        OtherMode {
            share: mode.share,
            place: place(&coordinates, &mode.position),
            swapped_labels: visited.iter().any(relabels),
        }
    };
    OtherModes {
        searched: true,
        missed: missed.into_iter().map(other).collect(),
    }
}

fn place(coordinates: &[Coordinate], position: &[f64]) -> String {
    let distance = |coordinate: &Coordinate| {
        ((position[coordinate.input] - coordinate.mean) / coordinate.sd).abs()
    };
    let mut furthest: Vec<&Coordinate> = coordinates
        .iter()
        .filter(|coordinate| !distance(coordinate).is_nan())
        .collect();
    furthest.sort_by(|a, b| distance(b).total_cmp(&distance(a)));
    let show = |coordinate: &&Coordinate| {
        let (there, here) = (
            significant(position[coordinate.input], 3),
            significant(coordinate.mean, 3),
        );
        format!("{} = {there} (the chains have {here})", coordinate.name)
    };
    listing(furthest.iter().take(3).map(show))
}

/// Whether some array differs between two positions only in order, and whether some differs otherwise.
fn compare_sorted(coordinates: &[Coordinate], one: &[f64], other: &[f64]) -> (bool, bool) {
    let mut groups: IndexMap<&str, Vec<&Coordinate>> = IndexMap::new();
    for coordinate in coordinates {
        let name = NodeName::parse(&coordinate.name).stem();
        groups.entry(name).or_default().push(coordinate);
    }
    let (mut permuted, mut unexplained) = (false, false);
    for group in groups.values() {
        let mut ones: Vec<f64> = group
            .iter()
            .map(|coordinate| one[coordinate.input])
            .collect();
        let mut others: Vec<(f64, f64)> = group
            .iter()
            .map(|coordinate| (other[coordinate.input], coordinate.sd))
            .collect();
        let agree = |ones: &[f64], others: &[(f64, f64)]| {
            ones.iter()
                .zip(others)
                .all(|(a, (b, sd))| (a - b).abs() <= *sd)
        };
        if !agree(&ones, &others) {
            ones.sort_by(f64::total_cmp);
            others.sort_by(|a, b| a.0.total_cmp(&b.0));
            *(if agree(&ones, &others) {
                &mut permuted
            } else {
                &mut unexplained
            }) = true;
        }
    }
    (permuted, unexplained)
}

impl OtherModes {
    /// The warning, if the modes hold enough of the mass to matter.
    pub fn warning(&self) -> Option<Warning> {
        let share = |swapped: bool| {
            self.missed
                .iter()
                .filter(|mode| mode.swapped_labels == swapped)
                .map(|mode| mode.share)
                .sum::<f64>()
        };
        // Relabelled copies of the visited mode are the same answer, so they count as visited.
        let (different, relabelled) = (share(false), share(true));
        let largest = |swapped: bool| {
            self.missed
                .iter()
                .find(|mode| mode.swapped_labels == swapped)
        };
        if different >= WARNING_SHARE {
            let message = format!(
                "No chain visited modes that hold about {} of the posterior mass, which R-hat cannot show. The largest is at {}. Run again without initial values, or start some chains there.",
                percent(different),
                largest(false)?.place
            );
            Some(Warning::new("other-mode", message))
        } else if different + relabelled >= WARNING_SHARE {
            let message = format!(
                "No chain visited modes that hold about {} of the posterior mass, but they are only swapped labels, as at {}. The results hold for one ordering of the components; a constraint in the model would make that explicit.",
                percent(relabelled),
                largest(true)?.place
            );
            Some(Warning {
                harmless: true,
                ..Warning::new("other-mode", message)
            })
        } else {
            None
        }
    }

    /// A sentence on modes too small for a warning.
    pub fn note(&self) -> Option<String> {
        let largest = self.missed.first().filter(|_| self.warning().is_none())?;
        Some(format!(
            "No chain visited a minor mode with about {} of the posterior mass, at {}. It is too small to move the main results.",
            percent(largest.share),
            largest.place
        ))
    }
}

impl OtherMode {
    pub fn percent(&self) -> String {
        percent(self.share)
    }
}

fn percent(share: f64) -> String {
    if share < 0.0095 {
        format!("{}%", significant(100.0 * share, 1))
    } else {
        format!("{:.0}%", 100.0 * share)
    }
}
