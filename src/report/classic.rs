//! The classic convergence tests, as a table for the page and a CSV file.

use std::fmt::Write;

use super::page::{Section, Table};
use crate::posterior::classic::{
    RunLength, Stationarity, gelman_rubin, geweke, heidelberger_welch, independent_run_length,
    raftery_lewis,
};
use crate::posterior::{Draws, Thinning, fixed, significant};
use crate::text::csv_field;

const MOST_ROWS: usize = 100;
/// `coda`'s default accuracy for Raftery and Lewis's test, and a looser one for shorter chains.
const ACCURACIES: [f64; 2] = [0.005, 0.0125];

/// The four tests on one node.
pub struct Tests {
    gelman_rubin: (f64, f64),
    chains: Vec<(f64, Stationarity, Option<RunLength>)>,
}

fn accuracy(length: usize) -> f64 {
    ACCURACIES[usize::from(length < independent_run_length(ACCURACIES[0]))]
}

impl Tests {
    pub fn new(chains: &[Vec<f64>]) -> Self {
        let test = |chain: &Vec<f64>| {
            (
                geweke(chain),
                heidelberger_welch(chain),
                raftery_lewis(chain, accuracy(chain.len())),
            )
        };
        Self {
            gelman_rubin: gelman_rubin(chains),
            chains: chains.iter().map(test).collect(),
        }
    }

    fn cells(&self, stride: usize) -> [String; 7] {
        let greatest = |figure: fn(&RunLength) -> f64| {
            self.chains
                .iter()
                .filter_map(|(_, _, length)| length.as_ref().map(figure))
                .fold(f64::NAN, f64::max)
        };
        let passed = || self.chains.iter().filter_map(|(_, test, _)| test.passed);
        let tested = self
            .chains
            .iter()
            .filter(|(_, test, _)| !test.p_value.is_nan())
            .count();
        let of_tested = |count: usize| {
            if tested == 0 {
                "-".to_owned()
            } else {
                format!("{count} of {tested}")
            }
        };
        [
            fixed(self.gelman_rubin.0, 3),
            fixed(self.gelman_rubin.1, 3),
            fixed(
                self.chains
                    .iter()
                    .map(|(z, ..)| z.abs())
                    .fold(f64::NAN, f64::max),
                2,
            ),
            of_tested(passed().count()),
            of_tested(passed().filter(|part| part.precise()).count()),
            fixed(greatest(|length| length.total) * stride as f64, 0),
            fixed(greatest(|length| length.dependence), 1),
        ]
    }
}

/// `order` lists the nodes from the worst.
pub fn section(
    draws: &dyn Draws,
    thinning: Thinning,
    order: &[usize],
    tests: &[&Tests],
) -> Section {
    let accuracy = accuracy(draws.length().div_ceil(thinning.stride));
    let mut section = Section::new("Classic tests");
    section.paragraph(&format!(
        "These are the tests of R's coda package, and do not enter the verdict: one chain in twenty fails Geweke's or \
         Heidelberger and Welch's by chance. Gelman–Rubin should be near 1, and Geweke's |z| below about 2. The half-width \
         test asks for a mean known to 10% of its size, so it fails for means near zero. Raftery–Lewis gives the draws a \
         chain needs to place the 2.5% point within ±{accuracy} in probability, and needs {} draws to run; a dependence \
         factor above 5 shows strong autocorrelation.",
        independent_run_length(accuracy)
    ));
    if thinning.stride > 1 {
        section.paragraph(&format!(
            "The chains are long, so the tests use one draw in {}.",
            thinning.stride
        ));
    }
    let headings = [
        "Node",
        "Gelman–Rubin",
        "Its upper limit",
        "Geweke, largest |z|",
        "Heidelberger–Welch, stationary chains",
        "Half-width passed",
        "Raftery–Lewis, draws needed",
        "Dependence factor",
    ];
    let mut table = Table::new("", &headings).sortable();
    for &node in order.iter().take(MOST_ROWS) {
        table.row(
            std::iter::once(draws.names()[node].clone())
                .chain(tests[node].cells(thinning.stride))
                .collect(),
        );
    }
    let title = if order.len() > MOST_ROWS {
        format!("The worst {MOST_ROWS} nodes")
    } else {
        "All nodes".to_owned()
    };
    let mut part = Section::new(&title);
    part.table(table);
    section
        .details(part)
        .link("Every node and chain, as CSV", FILE);
    section
}

pub const FILE: &str = "classic-tests.csv";

/// A row for each node and chain. Counts are of stored draws, also if the tests used only some.
pub fn csv(draws: &dyn Draws, thinning: Thinning, tests: &[&Tests]) -> String {
    let mut text = "node,chain,gelman_rubin,gelman_rubin_upper,geweke_z,stationarity_p,stationary_from,stationary_mean,\
                    half_width,raftery_burn_in,raftery_total,raftery_dependence\n"
        .to_owned();
    let stride = thinning.stride as f64;
    for (name, tests) in draws.names().iter().zip(tests) {
        for (chain, (z, stationarity, length)) in tests.chains.iter().enumerate() {
            let part = stationarity.passed.map(|part| {
                [
                    part.dropped as f64 * stride + 1.0,
                    part.mean,
                    part.half_width,
                ]
            });
            let length = length.map(|length| {
                [
                    length.burn_in * stride,
                    length.total * stride,
                    length.dependence,
                ]
            });
            let first = [
                tests.gelman_rubin.0,
                tests.gelman_rubin.1,
                *z,
                stationarity.p_value,
            ];
            let rest = [part, length].map(|figures| figures.unwrap_or([f64::NAN; 3]));
            let _ = write!(text, "{},{}", csv_field(name), draws.chain_number(chain));
            first
                .iter()
                .chain(rest.as_flattened())
                .for_each(|&value| push_number(&mut text, value));
            text.push('\n');
        }
    }
    text
}

/// Appends a comma and a number, or NA.
pub fn push_number(text: &mut String, value: f64) {
    let _ = match value {
        _ if value.is_nan() => write!(text, ",NA"),
        _ => write!(text, ",{}", significant(value, 8)),
    };
}
