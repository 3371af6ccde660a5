//! Saved states: the chains' positions as initial values, and a whole session as one file.

use std::fs;

use serde::{Deserialize, Serialize};

use super::deviance::{Deviance, Totals};

use super::monitors::Watch;
use super::session::{Session, compiled};
use super::simulation::{Running, Simulation};
use crate::data::{self, ListWriter, Values};
use crate::diagnostic::{Diagnostic, Result, Source};
use crate::run::memory::{Unreadable, seal, unseal};
use crate::sampler::{Plan, Sampler, Snapshot};

/// A session file is this, a version byte, [`Saved`] in postcard's encoding, and the CRC-32 of that.
const SIGNATURE: &[u8] = b"halibugs session\0";
const VERSION: u8 = 1;

#[derive(Serialize, Deserialize)]
struct Saved {
    /// The name and text of the model, and then of each data file.
    sources: Vec<(String, String)>,
    seed: u64,
    thin: u64,
    iteration: u64,
    /// Each chain's position as a BUGS list, to start from if the samplers have changed since.
    states: Vec<String>,
    plan: Vec<u8>,
    snapshots: Vec<Vec<u8>>,
    watches: Vec<Watch>,
    deviance: Option<Vec<Totals>>,
}

/// Each running chain's position, as a list that can be loaded as its initial values.
pub fn states(simulation: &Simulation) -> Result<Vec<String>> {
    let list = |position: &Vec<f64>| {
        let mut list = ListWriter::default();
        for (name, shape, values) in simulation.model.unknown_arrays(position) {
            list.array(name, shape, &values);
        }
        list.source().text().to_owned()
    };
    Ok(simulation
        .values(&simulation.model.position_quantities())?
        .iter()
        .map(list)
        .collect())
}

fn decode(name: &str, bytes: &[u8]) -> Result<Saved, Diagnostic> {
    let refuse = |reason: &str| Diagnostic::error(format!("{name} {reason}"));
    match unseal::<Saved>(SIGNATURE, VERSION, bytes) {
        Ok(saved) if !saved.sources.is_empty() && !saved.states.is_empty() => Ok(saved),
        Ok(_) | Err(Unreadable::Damaged) => Err(refuse("is damaged")),
        Err(Unreadable::Later) => Err(refuse("was saved by a later version of halibugs")),
        Err(Unreadable::Foreign) => Err(refuse("was not saved by this program's `modelExternalize`")
            .with_hint("a session saved by OpenBUGS cannot be read; there, use `modelSaveState`, and load its files here as initial values")),
    }
}

/// The chains exactly as they were, if this version's samplers can take them up.
fn resume(simulation: &Simulation, saved: &Saved) -> Option<Running> {
    let plan = Plan::from_bytes(&saved.plan)?;
    let sampler = Sampler::new(&simulation.model, &plan).ok()?;
    let restore = |bytes: &Vec<u8>| {
        let (chain, is_exact) = sampler
            .restore(&postcard::from_bytes::<Snapshot>(bytes).ok()?)
            .ok()?;
        is_exact.then_some(chain)
    };
    let chains = saved.snapshots.iter().map(restore).collect::<Option<_>>()?;
    Some(Running { plan, chains })
}

impl Session<'_> {
    pub fn externalize(&self, file: &str) -> Result<()> {
        let simulation = compiled(self.simulation.as_ref())?;
        let Running { plan, chains } = compiled(simulation.running.as_ref())?;
        let sampler = Sampler::new(&simulation.model, plan)?;
        let path = self.files.output(file)?;
        // `.bug` is also the usual extension of a model's text.
        if fs::read(&path).is_ok_and(|bytes| !bytes.is_empty() && !bytes.contains(&0)) {
            let error = Diagnostic::error(format!(
                "{} is a text file, so it was not overwritten",
                path.display()
            ));
            return Err(error
                .with_hint("move it, or save the session under another name")
                .into());
        }
        let failed = |error: postcard::Error| {
            Diagnostic::error(format!("cannot encode the session: {error}"))
        };
        let snapshots = chains
            .iter()
            .map(|chain| postcard::to_stdvec(&sampler.snapshot(chain)));
        let saved = Saved {
            sources: self
                .model
                .iter()
                .chain(&self.data)
                .map(|source| (source.name().into(), source.text().into()))
                .collect(),
            seed: self.seed,
            thin: self.thin,
            iteration: simulation.iteration,
            states: states(simulation)?,
            plan: plan.to_bytes(),
            snapshots: snapshots.collect::<Result<_, _>>().map_err(failed)?,
            watches: simulation.watches.clone(),
            deviance: simulation
                .deviance
                .as_ref()
                .map(|deviance| deviance.totals.clone()),
        };
        crate::run::write_atomically(&path, &seal(SIGNATURE, VERSION, &saved)?)
    }

    pub fn internalize(&mut self, file: &str) -> Result<()> {
        let path = self.files.find(file, &mut self.log);
        let name = path.to_string_lossy();
        let saved = decode(
            &name,
            &fs::read(&path)
                .map_err(|error| Diagnostic::error(format!("cannot read {name}: {error}")))?,
        )?;
        let mut sources: Vec<Source> = saved
            .sources
            .iter()
            .map(|(name, text)| Source::new(name, text))
            .collect();
        let model = sources.remove(0);
        let mut values = Values::default();
        sources
            .iter()
            .try_for_each(|source| values.merge(data::parse(source)?))?;
        let mut simulation = Simulation::compile(&model, &values, saved.states.len())?;
        simulation.running = resume(&simulation, &saved);
        if simulation.running.is_none() {
            self.log.line("note: the samplers have changed since this was saved, so they start afresh from the saved values");
            for (chain, state) in saved.states.iter().enumerate() {
                simulation.load_inits(chain, &Source::new(&name, state), &mut self.log)?;
            }
        }
        for watch in &saved.watches {
            simulation
                .quantities
                .push(simulation.model.select(&watch.name)?[0].quantity);
        }
        simulation.deviance = saved.deviance.map(|totals| {
            let mut deviance = Deviance::new(&simulation.model, totals.len());
            // The sums follow the compiler's order of nodes, which only the same samplers vouch for.
            if simulation.running.is_some()
                && totals
                    .iter()
                    .all(|totals| totals.sums.len() == deviance.quantities.len())
            {
                deviance.totals = totals;
            }
            deviance
        });
        (simulation.iteration, simulation.watches) = (saved.iteration, saved.watches);
        (self.model, self.data, self.values) = (Some(model), sources, values);
        (self.simulation, self.seed, self.thin) = (Some(simulation), saved.seed, saved.thin);
        self.log.line(&format!(
            "session restored at iteration {}",
            saved.iteration
        ));
        Ok(())
    }
}
