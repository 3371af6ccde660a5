//! What an iteration of one chain is made of, which its warm-up settles.
//!
//! A chain begins with one sweep of the plan's strategy. Where that mixes slowly or costs much, it
//! tries the strategies in reserve from where it is, and goes on with the best one or two. It then
//! takes as many sweeps as make an iteration worth storing. Every figure is counted work, never
//! time, so the seed fixes the outcome; and nothing changes after the warm-up.

mod mixing;
mod pace;
mod repertoire;
mod review;
mod trial;

pub use repertoire::{Repertoire, Setting};

use super::Transition;
use super::audit::rounded_inputs;
use super::sweep::Sweeps;
use super::update::{Phase, decode, encode};
use super::walker::{Snapshot, Walker};
use crate::diagnostic::{Diagnostic, count};
use crate::program::Workspace;
use mixing::{Record, Watched};

/// A shorter warm-up shows too little.
const LEAST_WARMUP: u64 = 200;
/// The iteration by whose work the pace is first set.
const FIRST_PACED: u64 = 10;
/// The twentieths of the warm-up after which the record begins, and then is reviewed.
const REVIEWS: [u64; 5] = [2, 5, 9, 13, 18];
/// A longer warm-up than this is a sign of a long run, whose iterations may each do less.
const USUAL_WARMUP: u64 = 1000;
const MOST_SWEEPS: f64 = 300.0;
/// Fewer sweeps of the plan's own strategy than this are not worth a note.
const NOTED_SWEEPS: u32 = 10;

pub struct Schedule {
    /// The plan's own strategy comes first, and its walker always ends an iteration with the chain's position.
    parts: Vec<Part>,
    has_tried: bool,
    /// In the warm-up, the chain moves in one of so many iterations.
    pace: u64,
    record: Record,
    workspace: Workspace,
}

#[derive(Default)]
struct Part {
    /// Its place in the repertoire.
    reserve: Option<(usize, Walker)>,
    /// In each iteration.
    sweeps: u32,
    /// Of one sweep, and of all since the last review.
    work: f64,
    spent: f64,
    rates: Vec<f64>,
}

type SavedPart = (Option<(usize, Snapshot)>, u32, f64, f64, Vec<f64>);

fn row<'a>(
    watched: &'a [Watched],
    sweeps: &'a Sweeps,
    memory: &'a [f64],
) -> impl Iterator<Item = f64> + 'a {
    watched.iter().map(|&Watched { input, .. }| {
        if sweeps.joint.summed[input] {
            f64::NAN
        } else {
            memory[input]
        }
    })
}

impl Part {
    fn sweeps_in<'a>(&self, setting: &Setting<'a>) -> &'a Sweeps {
        let reserve = self
            .reserve
            .as_ref()
            .and_then(|reserve| setting.reserve(reserve.0));
        &reserve
            .map_or(setting.compiled, |reserve| &reserve.compiled)
            .sweeps
    }
}

impl Default for Schedule {
    fn default() -> Self {
        Self {
            parts: vec![Part {
                sweeps: 1,
                ..Part::default()
            }],
            has_tried: false,
            pace: 1,
            record: Record::default(),
            workspace: Workspace::default(),
        }
    }
}

impl Schedule {
    pub fn step(&mut self, setting: &Setting, lead: &mut Walker) -> Transition {
        let (mut phase, mut transition) = (
            Phase::of(lead.iteration, lead.warmup),
            Transition::default(),
        );
        phase.window = phase.window.div_ceil(self.pace);
        let is_shared = self.parts.iter().filter(|part| part.sweeps > 0).count() > 1;
        let (is_watched, mut last) = (
            setting.plan.adapts
                && lead.warmup >= LEAST_WARMUP
                && (REVIEWS[0]..REVIEWS[4]).contains(&(20 * lead.iteration / lead.warmup)),
            &*setting.compiled.sweeps,
        );
        let moves = lead.iteration.is_multiple_of(self.pace)
            || !phase.tuning
            || phase.closes_window
            || phase.ends_tuning;
        let mut spent = 0.0;
        for part in (self.parts.iter_mut()).filter(|part| moves && part.sweeps > 0) {
            let mut sweep = |walker: &mut Walker, sweeps: &Sweeps| {
                for left in (0..part.sweeps).rev() {
                    let own = walker.sweep(
                        setting.model,
                        sweeps,
                        if left == 0 {
                            phase
                        } else {
                            phase.before_last()
                        },
                    );
                    self.record.divergences += f64::from(own.divergent && is_watched);
                    self.record.saturated += f64::from(own.saturated && is_watched);
                    transition.absorb(own);
                }
            };
            // A walker that has had the chain to itself keeps its coordinates, which may be finer than the values.
            let is_handed = is_shared || phase.tuning && self.record.rows == 0 && self.has_tried;
            lead.work = 0.0;
            match &mut part.reserve {
                None => {
                    lead.displaced |= is_handed;
                    sweep(lead, last);
                }
                Some((index, walker)) => {
                    if let Some(reserve) = setting.reserve(*index) {
                        (walker.work, walker.rng, last) =
                            (0.0, lead.rng.clone(), &reserve.compiled.sweeps);
                        if is_handed {
                            reserve.enter(lead, walker, &mut self.workspace);
                        }
                        sweep(walker, last);
                        reserve.leave(lead, walker, &mut self.workspace);
                        lead.work = walker.work;
                    }
                }
            }
            if is_watched {
                (part.spent, spent) = (part.spent + lead.work, spent + lead.work);
                self.record.sweeps += f64::from(part.sweeps);
            }
        }
        if setting.plan.adapts && lead.iteration == FIRST_PACED {
            self.pace = pace::at_first(lead.warmup, lead.work);
        }
        lead.iteration += 1;
        if is_watched {
            self.record.work += spent;
            self.watch(setting, lead, moves.then_some(last));
        }
        if phase.ends_tuning {
            self.settle(setting, lead);
        }
        transition
    }

    /// `sweeps` were the last to move the chain, if it moved in this iteration.
    fn watch(&mut self, setting: &Setting, lead: &mut Walker, sweeps: Option<&Sweeps>) {
        let stride = (lead.warmup / USUAL_WARMUP).max(1);
        if let Some(sweeps) = sweeps.filter(|_| (lead.iteration / self.pace).is_multiple_of(stride))
        {
            let watched = &setting.repertoire.watched;
            let walker = self
                .parts
                .iter()
                .rfind(|part| part.sweeps > 0)
                .and_then(|part| part.reserve.as_ref());
            self.record.push(row(
                watched,
                sweeps,
                &walker.map_or(&*lead, |reserve| &reserve.1).memory,
            ));
            // Such draws are wrong, which must weigh more than any speed.
            if self.record.rows.is_multiple_of(8)
                && rounded_inputs(setting.model, sweeps, &lead.memory)
                    .next()
                    .is_some()
            {
                self.record.divergences += 1e3 * self.record.sweeps;
            }
        }
        let [before, now] =
            [lead.iteration - 1, lead.iteration].map(|iteration| 20 * iteration / lead.warmup);
        if let Ok(turn @ 1..) = REVIEWS.binary_search(&now)
            && now > before
            && !setting.repertoire.watched.is_empty()
        {
            self.review(setting, lead, stride as f64, turn);
        } else if !REVIEWS.contains(&(now + 1)) {
            // Not just before a review, which needs a record.
            self.drop_overrun(stride as f64);
        }
    }

    /// Forgets what was only for the warm-up, and says what came of it.
    fn settle(&mut self, setting: &Setting, lead: &mut Walker) {
        self.parts
            .retain(|part| part.sweeps > 0 || part.reserve.is_none());
        self.parts.iter_mut().for_each(|part| part.rates.clear());
        self.record = Record::default();
        let name = |part: &Part| {
            format!(
                "{} of {}",
                count(part.sweeps as usize, "sweep"),
                part.sweeps_in(setting).strategy.description()
            )
        };
        let running: Vec<&Part> = self.parts.iter().filter(|part| part.sweeps > 0).collect();
        if self.parts.len() > 1 || running[0].sweeps >= NOTED_SWEEPS {
            let names: Vec<String> = running.into_iter().map(name).collect();
            lead.warnings.push(Diagnostic::note(
                "schedule",
                format!(
                    "by what the warm-up showed, each iteration is {}",
                    names.join(" and ")
                ),
            ));
        }
    }

    pub fn save(&self, inputs: usize) -> Vec<u8> {
        let save = |part: &Part| -> SavedPart {
            (
                part.reserve
                    .as_ref()
                    .map(|(index, walker)| (*index, walker.snapshot(inputs, 0))),
                part.sweeps,
                part.work,
                part.spent,
                part.rates.clone(),
            )
        };
        encode(&(
            self.parts.iter().map(save).collect::<Vec<_>>(),
            self.has_tried,
            self.pace,
            &self.record,
        ))
    }

    pub fn load(setting: &Setting, saved: &[u8]) -> Option<Self> {
        let (parts, has_tried, pace, record): (Vec<SavedPart>, bool, u64, Record) = decode(saved)?;
        let load = |(reserve, sweeps, work, spent, rates): SavedPart| {
            let restore = |(index, snapshot): (usize, Snapshot)| {
                let reserve = setting.reserve(index)?;
                let blank = reserve
                    .plan
                    .launcher(setting.model, &reserve.compiled)
                    .blank(snapshot.rng.clone(), snapshot.warmup);
                Some((index, blank.restored(&snapshot)?))
            };
            let reserve = match reserve {
                Some(saved) => Some(restore(saved)?),
                None => None,
            };
            Some(Part {
                reserve,
                sweeps,
                work,
                spent,
                rates,
            })
        };
        let parts: Vec<Part> = parts.into_iter().map(load).collect::<Option<_>>()?;
        parts.iter().any(|part| part.sweeps > 0).then(|| Self {
            parts,
            has_tried,
            pace: pace.max(1),
            record,
            workspace: Workspace::default(),
        })
    }
}
