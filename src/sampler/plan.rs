//! All that is settled before the chains start. A plan depends only on the model, the seed and the
//! first chain's initial values.

use std::sync::{Arc, OnceLock};

use serde::{Deserialize, Serialize};

use super::choice::{self, Choice, Chooser, searched_strategy, searched_sweeps};
use super::joint::{Rewrite, Rewrites};
use super::modes::{Mixture, Survey};
use super::start::{Launcher, Origin, Pause, Surface, carry};
use super::sweep::{Strategy, Sweeps};
use super::update::{Update, decode, encode};
use super::walker::stream;
use super::{Method, audit};
use crate::diagnostic::Result;
use crate::graph::Model;

/// Raise it when a change to the samplers makes stored plans or tuning mean something else.
const REVISION: u32 = 9;

#[derive(Clone, Serialize, Deserialize)]
pub struct Plan {
    revision: u32,
    pub(super) seed: u64,
    strategy: Strategy,
    /// Chains may change what an iteration is made of, and may turn to these strategies.
    pub(super) adapts: bool,
    pub(super) reserves: Vec<Strategy>,
    /// A test wants the last reserve to be taken, however it does.
    #[cfg(test)]
    pub(super) forces_reserve: bool,
    pub(super) rewrites: Rewrites,
    /// The nodes of an update that disagreed with the model as written, whatever was withheld.
    pub(super) unverified: Option<Vec<usize>>,
    pub(super) origins: Vec<Origin>,
    pub(super) survey: Option<Survey>,
    /// The origins are different answers whose weights could not be sought.
    pub(super) has_rivals: bool,
    /// Kept so that it is compiled once.
    #[serde(skip)]
    compiled: OnceLock<Option<Compiled>>,
}

#[derive(Clone)]
pub struct Compiled {
    pub sweeps: Arc<Sweeps>,
    /// Present where several modes are sampled.
    pub mixture: Option<Arc<dyn Update>>,
    /// Differs between plans whose chains cannot use each other's tuning.
    pub layout: u32,
    surface: Arc<OnceLock<Option<Arc<Surface>>>>,
}

impl Compiled {
    /// The surface on which modes are sought. `None` with cuts.
    pub fn surface(&self, model: &Model) -> Option<&Arc<Surface>> {
        let compile = || {
            let sweeps = match searched_strategy(model, &self.sweeps) {
                Some(strategy) => searched_sweeps(model, &self.sweeps, strategy)?,
                None => Arc::clone(&self.sweeps),
            };
            sweeps
                .cuts
                .is_none()
                .then(|| Arc::new(Surface::new(model, &sweeps, 0)))
        };
        self.surface.get_or_init(compile).as_ref()
    }
}

impl Plan {
    /// If the chosen updates disagree with the model as written, it chooses again without each
    /// rewrite in turn, and then without any.
    pub fn choose(
        model: &Model,
        method: Method,
        seed: u64,
        first_inits: Option<&[f64]>,
    ) -> Result<Self> {
        Self::choose_watched(model, method, seed, first_inits, &|| Ok(()))
    }

    /// As `choose`, calling `pause` now and then. An error from that ends the choice, and never changes it.
    pub fn choose_watched(
        model: &Model,
        method: Method,
        seed: u64,
        first_inits: Option<&[f64]>,
        pause: Pause,
    ) -> Result<Self> {
        let chooser = Chooser {
            model,
            method,
            seed,
            first_inits,
            pause,
        };
        let of = |choice: Choice| Self {
            adapts: method == Method::Auto,
            reserves: choice::reserves(model, method, &choice.sweeps),
            ..Self::of(model, choice, seed)
        };
        let mismatch = |choice: &Choice| {
            let launcher = Launcher {
                model,
                sweeps: &choice.sweeps,
                origins: &choice.origins,
                mixture: None,
            };
            audit::compare_at_start(&launcher, stream(!seed, 1))
        };
        let first = chooser.choose(&Rewrites::default())?;
        let Some(nodes) = mismatch(&first) else {
            return Ok(of(first));
        };
        let fewer = Rewrite::ALL
            .map(|rewrite| vec![rewrite])
            .into_iter()
            .chain([Rewrite::ALL.to_vec()]);
        let mut choices = fewer.filter_map(|withheld| chooser.choose(&Rewrites { withheld }).ok());
        let sound = choices.find(|choice| mismatch(choice).is_none());
        pause()?;
        Ok(match sound {
            Some(choice) => of(choice),
            None => Self {
                unverified: Some(nodes),
                ..of(first)
            },
        })
    }

    pub(super) fn of(model: &Model, choice: Choice, seed: u64) -> Self {
        let Choice {
            sweeps,
            origins,
            survey,
            has_rivals,
        } = choice;
        let mut plan = Self {
            revision: REVISION,
            seed,
            strategy: sweeps.strategy,
            adapts: false,
            reserves: Vec::new(),
            #[cfg(test)]
            forces_reserve: false,
            rewrites: sweeps.joint.rewrites.clone(),
            unverified: None,
            origins,
            survey,
            has_rivals,
            compiled: OnceLock::new(),
        };
        plan.compiled = plan.compile(model, sweeps).into();
        plan
    }

    /// The same modes under another strategy. `None` if it does not apply, cannot start at them, or takes more than
    /// `most_work` to compile.
    pub(super) fn with_strategy(
        &self,
        model: &Model,
        strategy: Strategy,
        most_work: f64,
    ) -> Option<Self> {
        let own = &self.compiled(model)?.sweeps;
        let sweeps = Arc::new(Sweeps::at(
            model,
            strategy,
            &self.rewrites,
            Some(&self.origins[0].memory),
            most_work,
        )?);
        let origins = carry(
            model,
            &self.origins,
            own,
            &sweeps,
            &mut stream(!self.seed, 0),
        )?;
        Some(Self::of(
            model,
            Choice {
                sweeps,
                origins,
                survey: self.survey.clone(),
                has_rivals: self.has_rivals,
            },
            self.seed,
        ))
    }

    pub(super) fn forces_reserve(&self) -> bool {
        #[cfg(test)]
        return self.forces_reserve;
        #[cfg(not(test))]
        false
    }

    pub(super) fn launcher<'a>(&'a self, model: &'a Model, compiled: &'a Compiled) -> Launcher<'a> {
        Launcher {
            model,
            sweeps: &compiled.sweeps,
            origins: &self.origins,
            mixture: compiled.mixture.as_ref(),
        }
    }

    pub fn fits(&self, model: &Model) -> bool {
        self.compiled(model).is_some()
    }

    /// `None` if the plan does not fit the model.
    pub(super) fn compiled(&self, model: &Model) -> Option<&Compiled> {
        let compile = || {
            self.compile(
                model,
                Arc::new(Sweeps::new(model, self.strategy, &self.rewrites)?),
            )
        };
        self.compiled.get_or_init(compile).as_ref()
    }

    fn compile(&self, model: &Model, sweeps: Arc<Sweeps>) -> Option<Compiled> {
        (!self.origins.is_empty() && self.origins.iter().all(|origin| origin.fits(&sweeps)))
            .then_some(())?;
        let updates = sweeps
            .stages
            .iter()
            .flat_map(|sweep| &sweep.updates)
            .map(|update| update.assignment());
        let updates: Vec<_> = updates.map(|(name, nodes, _)| (name, nodes)).collect();
        let layout = crc32fast::hash(&encode(&(
            REVISION,
            self.strategy,
            &self.rewrites,
            sweeps.memory,
            updates,
        )));
        let mut compiled = Compiled {
            sweeps,
            mixture: None,
            layout,
            surface: Arc::default(),
        };
        if let Some(survey) = self.survey.as_ref().filter(|survey| survey.needs_jumps()) {
            let surface = Arc::clone(
                compiled
                    .surface(model)
                    .filter(|surface| surface.sweeps.memory == survey.reference.len())?,
            );
            let regions = survey.regions.only(&survey.started());
            let mixture = Mixture::new(
                model,
                &compiled.sweeps,
                surface,
                survey.reference.clone(),
                regions,
                self.origins.clone(),
            );
            compiled.mixture = Some(Arc::new(mixture));
        }
        Some(compiled)
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        encode(self)
    }

    /// `None` if the plan is damaged or from another revision of the samplers: choose again.
    pub fn from_bytes(bytes: &[u8]) -> Option<Self> {
        decode::<u32>(bytes)
            .filter(|&revision| revision == REVISION)
            .and_then(|_| decode(bytes))
    }
}
