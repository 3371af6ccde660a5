//! One entry point per reader. The readers are included by path, so that the fuzzer does not
//! have to build the run folder, the reports and their dependencies.

#![allow(dead_code, unused_imports)]

#[path = "../../src/data/mod.rs"]
mod data;
#[path = "../../src/diagnostic/mod.rs"]
mod diagnostic;
#[path = "../../src/distribution/mod.rs"]
mod distribution;
#[path = "../../src/expression/mod.rs"]
mod expression;
#[path = "../../src/fisheries"]
mod fisheries {
    pub mod advice;
    pub mod amount;
    pub mod average;
    pub mod baseline;
    pub mod bayes;
    pub mod checks;
    pub mod estimate;
    pub mod fit;
    pub mod grid;
    pub mod input;
    pub mod method;
    pub mod plan;
    pub mod projection;
    pub mod published;
    pub mod settings;
    pub mod stock;
}
#[path = "../../src/function/mod.rs"]
mod function;
#[path = "../../src/graph/mod.rs"]
mod graph;
#[path = "../../src/script/jags/commands.rs"]
mod jags;
#[path = "../../src/script/language/mod.rs"]
mod language;
#[path = "../../src/limits.rs"]
mod limits;
#[path = "../../src/math/mod.rs"]
mod math;
#[path = "../../src/plot/mod.rs"]
mod plot;
#[path = "../../src/posterior/mod.rs"]
mod posterior;
#[path = "../../src/program/mod.rs"]
mod program;
#[path = "../../src/sampler/mod.rs"]
mod sampler;
#[path = "../../src/syntax/mod.rs"]
mod syntax;
#[path = "../../src/text/mod.rs"]
mod text;

/// All that JAGS's command parser needs of the samplers.
mod run {
    pub mod memory {
        #[derive(Debug, Clone, PartialEq)]
        pub struct Statistic;

        impl Statistic {
            pub fn from_name(_: &str) -> crate::Result<Self> {
                Ok(Self)
            }
        }
    }
}

use std::hint::black_box;
use std::path::Path;
use std::{fs, str};

use diagnostic::{Diagnostic, Error, Result, Source};
use distribution::Dialect;
use fisheries::input::files::{Files, SETTINGS_FILE};
use fisheries::method::{Context, Estimator};
use fisheries::plan::{AssessmentPlan, Choice};
use syntax::Reading;
use text::{Document, Part};

/// Messages are rendered too, since a bad span would fail only there.
fn shown<T>(result: Result<T>) -> Option<T> {
    result.map_err(|error| black_box(error.to_string())).ok()
}

fn parts(bytes: &[u8], part: Part) -> Vec<Source> {
    shown(Document::new("input", bytes).and_then(|document| document.part(part, None)))
        .unwrap_or_default()
}

pub fn model(bytes: &[u8]) {
    for source in parts(bytes, Part::Model) {
        for reading in [
            Reading::Detect { r_dump: false },
            Reading::Chosen(Dialect::Bugs),
            Reading::Chosen(Dialect::Jags),
        ] {
            shown(syntax::parse(&source, reading));
        }
    }
}

pub fn data(bytes: &[u8]) {
    for source in parts(bytes, Part::Data) {
        for array in shown(data::parse(&source))
            .iter()
            .flat_map(|values| values.arrays.values())
        {
            assert_eq!(array.shape.iter().product::<usize>(), array.values.len());
        }
    }
    parts(bytes, Part::Inits);
    if let Some(table) =
        shown(text::from_bytes("input", bytes).and_then(|source| data::Table::parse(&source)))
    {
        assert!(
            table
                .rows
                .iter()
                .all(|row| row.len() == table.headers.len())
        );
    }
}

pub fn script(bytes: &[u8]) {
    for source in parts(bytes, Part::Script) {
        shown::<()>(Err(Error(language::parse(&source).1)));
        black_box(jags::is_jags(&source));
        shown(jags::parse(&source));
    }
}

pub fn odc(bytes: &[u8]) {
    if let Some(document) = shown(Document::new(
        "input",
        &[b"CDOo", bytes.get(4..).unwrap_or_default()].concat(),
    )) {
        for part in [Part::Model, Part::Data, Part::Inits, Part::Script] {
            shown(document.part(part, None));
            shown(document.companions(part, Some(1)));
        }
    }
}

/// The index and the chains, with `|` between them.
pub fn coda(bytes: &[u8]) {
    let files = bytes
        .split(|&byte| byte == b'|')
        .map(|file| text::from_bytes("input", file))
        .collect();
    if let Some(files) = shown::<Vec<Source>>(files)
        && let Some(coda) = shown(data::coda::read(&files[0], &files[1..]))
    {
        assert!(
            coda.values
                .iter()
                .flatten()
                .all(|draws| draws.len() == coda.values[0][0].len())
        );
    }
}

/// Several files in one input, each after a line `--- NAME`, as in `tests/wrong`.
fn sections(bytes: &[u8]) -> Vec<(&str, Vec<u8>)> {
    let mut files: Vec<(&str, Vec<u8>)> = Vec::new();
    for line in bytes.split_inclusive(|&byte| byte == b'\n') {
        match (
            line.strip_prefix(b"--- ").map(str::from_utf8),
            files.last_mut(),
        ) {
            (Some(Ok(name)), _) => files.push((name.trim(), Vec::new())),
            (_, Some((_, contents))) => contents.extend(line),
            _ => {}
        }
    }
    files
}

fn show_all(warnings: &[Diagnostic]) {
    warnings
        .iter()
        .for_each(|warning| drop(black_box(warning.to_string())));
}

/// The sections `model.txt` and `data.txt`.
pub fn compiler(bytes: &[u8]) {
    let files = sections(bytes);
    let read = |wanted: &str| {
        let (name, bytes) = files.iter().find(|(name, _)| *name == wanted)?;
        shown(text::from_bytes(name, bytes))
    };
    let Some(source) = read("model.txt") else {
        return;
    };
    let values = read("data.txt").and_then(|source| shown(data::parse(&source)));
    let values = values.unwrap_or_default();
    for dialect in [Dialect::Bugs, Dialect::Jags] {
        if let Some(model) = shown(graph::compile(&source, values.clone(), Some(dialect))) {
            show_all(&model.warnings);
        }
    }
}

/// A folder with no `stock.toml`, with a section for each file.
pub fn lowestoft(bytes: &[u8]) {
    if may_name_other_folders(bytes) {
        return;
    }
    let folder = tempfile::tempdir().unwrap();
    for (name, contents) in sections(bytes) {
        // The system refuses some names.
        let _ = fs::write(folder.path().join(name), contents);
    }
    prepared(AssessmentPlan::read(folder.path(), Choice::Defaults, None));
}

/// A `stock.toml` for the files in `fuzz/stock`.
pub fn stock(bytes: &[u8]) {
    let source = shown(text::from_bytes(SETTINGS_FILE, bytes));
    if let Some(source) = source.filter(|_| !may_name_other_folders(bytes)) {
        let mut files = Files::new(&Path::new(env!("CARGO_MANIFEST_DIR")).join("stock"));
        files.insert(SETTINGS_FILE, source);
        prepared(AssessmentPlan::from_files(files, Choice::Defaults, None));
    }
}

/// The fuzzer is kept to its own files.
fn may_name_other_folders(bytes: &[u8]) -> bool {
    bytes.contains(&b'/')
}

/// Goes as far as the model and data that each Bayesian fit would be sampled with.
fn prepared(plan: Result<AssessmentPlan>) {
    let Some(plan) = shown(plan) else {
        return;
    };
    show_all(&plan.warnings);
    let context = Context {
        seed: 1,
        forecast_years: plan.forecast.years,
        windows: plan.forecast.windows(),
        biomass_unit: &plan.units.biomass,
    };
    for fit in &plan.fits {
        if let Estimator::Bayesian(method) = &fit.method {
            shown(method.inputs(&fit.stock, &context));
        }
    }
}
