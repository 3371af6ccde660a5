//! One entry point per parser. The parsers are included by path, so that the fuzzer does not
//! have to build the samplers and their dependencies.

#![allow(dead_code, unused_imports)]

#[path = "../../src/data/mod.rs"]
mod data;
#[path = "../../src/diagnostic/mod.rs"]
mod diagnostic;
#[path = "../../src/distribution/mod.rs"]
mod distribution;
#[path = "../../src/expression/mod.rs"]
mod expression;
#[path = "../../src/script/jags/commands.rs"]
mod jags;
#[path = "../../src/script/language/mod.rs"]
mod language;
#[path = "../../src/limits.rs"]
mod limits;
#[path = "../../src/math/mod.rs"]
mod math;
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

use diagnostic::{Error, Result, Source};
use distribution::Dialect;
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
