//! Growth and mortality from lengths.

mod catch_curve;
mod date;
mod elefan;
mod growth;
mod restructure;
mod score;
mod surface;
#[cfg(test)]
mod tests;

pub use catch_curve::prepare as prepare_catch_curve;
pub use elefan::prepare as prepare_elefan;
pub use growth::prepare as prepare_growth;

use crate::diagnostic::Result;
use crate::fisheries::settings::{Settings, suggest};
use crate::fisheries::stock::{LengthFrequencies, Stock};

/// Length classes of equal width.
#[derive(Clone, Copy)]
struct Classes {
    /// The lower edge of the first.
    least: f64,
    width: f64,
    count: usize,
}

impl Classes {
    fn lower_edge(self, class: usize) -> f64 {
        self.least + self.width * class as f64
    }

    fn midpoint(self, class: usize) -> f64 {
        self.lower_edge(class) + self.width / 2.0
    }
}

/// The stock's length frequencies, whose classes must be of one width.
fn frequencies<'a>(
    settings: &Settings,
    stock: &'a Stock,
) -> Result<(&'a LengthFrequencies, Classes)> {
    let table = stock
        .length_frequencies
        .as_ref()
        .filter(|table| table.midpoints.len() >= 3 && !table.samples.is_empty());
    let table = table.ok_or_else(|| settings.error("method", "this method needs `length_frequencies` under [data], with at least three length classes"))?;
    let (midpoints, width) = (&table.midpoints, table.midpoints[1] - table.midpoints[0]);
    if let Some(pair) = midpoints
        .windows(2)
        .find(|pair| (pair[1] - pair[0] - width).abs() >= 1e-6 * width)
    {
        let error = settings.error("method", format!("length classes must be of one width, but {} follows {} where the first two are {width} apart", pair[1], pair[0]));
        return Err(error.with_hint("give an empty class a row of zeros").into());
    }
    Ok((
        table,
        Classes {
            least: midpoints[0] - width / 2.0,
            width,
            count: midpoints.len(),
        },
    ))
}

/// The place of the sample that the setting `key` names.
fn find_sample(
    settings: &Settings,
    key: &str,
    table: &LengthFrequencies,
    name: &str,
) -> Result<usize> {
    let names: Vec<&str> = table
        .samples
        .iter()
        .map(|(name, _)| name.as_str())
        .collect();
    let unknown = || {
        settings
            .error(key, format!("there is no sample `{name}`"))
            .with_hint(suggest(name, &names))
            .into()
    };
    names
        .iter()
        .position(|&known| known == name)
        .ok_or_else(unknown)
}
