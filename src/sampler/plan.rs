//! All that is settled before the chains start. A plan depends only on the model, the seed and the
//! first chain's initial values.

use std::sync::{Arc, OnceLock};

use serde::{Deserialize, Serialize};

use super::chain::stream;
use super::choice::{Choice, Chooser, searched_strategy};
use super::joint::{Rewrite, Rewrites};
use super::modes::{Mixture, Survey};
use super::start::{Launcher, Origin, Surface};
use super::sweep::{Strategy, Sweeps};
use super::update::{Update, decode, encode};
use super::{Method, audit};
use crate::diagnostic::Result;
use crate::graph::Model;

/// Raise it when a change to the samplers makes stored plans or tuning mean something else.
const REVISION: u32 = 2;

#[derive(Clone, Serialize, Deserialize)]
pub struct Plan {
    revision: u32,
    pub(super) seed: u64,
    strategy: Strategy,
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
                Some(strategy) => {
                    Arc::new(Sweeps::new(model, strategy, &self.sweeps.joint.rewrites)?)
                }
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
        let chooser = Chooser {
            model,
            method,
            seed,
            first_inits,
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
            return Ok(Self::of(model, first, seed));
        };
        let fewer = Rewrite::ALL
            .map(|rewrite| vec![rewrite])
            .into_iter()
            .chain([Rewrite::ALL.to_vec()]);
        let mut choices = fewer.filter_map(|withheld| chooser.choose(&Rewrites { withheld }).ok());
        Ok(match choices.find(|choice| mismatch(choice).is_none()) {
            Some(choice) => Self::of(model, choice, seed),
            None => Self {
                unverified: Some(nodes),
                ..Self::of(model, first, seed)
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
