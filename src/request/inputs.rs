//! A request's model, data, initial values and settings.

use std::path::{Path, PathBuf};

use super::reply::Reply;
use super::wire::Request;
use crate::data;
use crate::diagnostic::{Diagnostic, Result, Source};
use crate::run::{Inputs, Named, Observer, Settings};
use crate::text::{self, Part};

fn choice<T: Named>(request: &Request, setting: &str, default: T) -> Result<T> {
    let Some(name) = request.text(setting)? else {
        return Ok(default);
    };
    T::from_name(name).ok_or_else(|| {
        let names = T::NAMES.map(|(name, _)| name).join(", ");
        Diagnostic::error(format!("there is no {setting} `{name}`"))
            .with_hint(format!("the choices are {names}"))
            .into()
    })
}

pub fn settings(request: &Request) -> Result<Settings> {
    let default = Settings::default();
    Ok(Settings {
        monitors: request.texts("monitors")?.to_vec(),
        chains: request
            .count("chains")?
            .map_or(default.chains, |chains| chains as usize),
        warmup: request.count("warmup")?.unwrap_or(default.warmup),
        draws: request.count("draws")?.unwrap_or(default.draws),
        thin: request.count("thin")?.unwrap_or(default.thin),
        seed: request.count("seed")?,
        method: choice(request, "sampler", default.method)?,
        dialect: choice(request, "dialect", default.dialect)?,
        until_ess: request.number("until_ess")?,
        report: request.count("report")? == Some(1),
        threads: request.count("threads")?.map(|threads| threads as usize),
        ..default
    })
}

fn paths(request: &Request, name: &str) -> Result<Vec<PathBuf>> {
    Ok(request.texts(name)?.iter().map(PathBuf::from).collect())
}

/// Each part comes as files, as the command line takes them, or as text and arrays.
pub fn inputs(request: &Request) -> Result<Inputs> {
    let (data, inits) = (
        paths(request, "data-files")?,
        paths(request, "inits-files")?,
    );
    let read = |paths: &[PathBuf], part| -> Result<Vec<Source>> {
        let sources = paths.iter().map(|path| text::read_part(path, part));
        Ok(sources.collect::<Result<Vec<_>>>()?.concat())
    };
    let mut inputs = match request.bytes("model")? {
        Some(bytes) => Inputs {
            model: text::from_bytes(request.text("model-name")?.unwrap_or("model"), bytes)?,
            data: read(&data, Part::Data)?,
            inits: read(&inits, Part::Inits)?,
        },
        None => Inputs::read(Path::new(request.required("model-file")?), &data, &inits)?,
    };
    // Arrays, like files, take the place of any values in the model's own document.
    let arrays = request.arrays("data/")?;
    if !arrays.is_empty() {
        inputs.data = vec![Source::from_arrays("data", arrays)?];
    }
    if let Some(sets) = request.count("inits")? {
        let set = |chain| {
            let arrays = request.arrays(&format!("inits/{chain}/"))?;
            Source::from_arrays(&format!("inits of chain {chain}"), arrays)
        };
        inputs.inits = (1..=sets).map(set).collect::<Result<_>>()?;
    }
    Ok(inputs)
}

/// Sends the arrays of a data file, in any format that the program reads.
pub fn read(request: &Request, reply: &Reply) -> Result<()> {
    let mut values = data::Values::default();
    for source in text::read_part(Path::new(request.required("file")?), Part::Data)? {
        values.merge(data::parse(&source)?)?;
    }
    values.notes.extend(values.left_aside_note());
    values.notes.iter().for_each(|note| reply.notice(note));
    values.arrays.iter().try_for_each(|(name, array)| {
        reply.numbers(&format!("data/{name}"), &array.shape, &[&array.values])
    })
}
