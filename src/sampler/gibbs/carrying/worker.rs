//! One chain's moves of labels with their effects.

use std::sync::Arc;

use rand::Rng as _;
use rand::seq::IndexedRandom;
use rand_distr::Exp1;
use serde::{Deserialize, Serialize};

use super::Carrying;
use crate::expression::{Domain, with_spending};
use crate::math::Rng;
use crate::program::Workspace;
use crate::sampler::gibbs::batch::other_label;
use crate::sampler::redraw::refresh_noise;
use crate::sampler::update::{Context, Probe, Worker, decode, encode};

/// The moves get up to this much work for each unit that the rest of the sweep has. They get less where
/// the other updates change the labels too, and least where those do so half as often.
const WORK_SHARE: f64 = 0.5;
const LEAST_MOVES: f64 = 0.1;
/// Dear moves are made more seldom still, to keep within that share or this work in a sweep.
const LEAST_WORK: f64 = 2e4;
const LEAST_DEAR_MOVES: f64 = 0.02;
/// This share of the moves rescale by the prior alone. That is the better guide where the likelihood
/// is far from normal.
const BY_PRIOR: f64 = 0.3;
/// The step of the difference that gives curvatures, in prior standard deviations.
const STEP: f64 = 1e-4;

pub struct CarryingWorker {
    update: Arc<Carrying>,
    workspaces: Workspaces,
    /// The outputs of the transform and of the density, and the weights of both in a gradient.
    placed: Vec<f64>,
    densities: Vec<f64>,
    weights: [Vec<f64>; 2],
    /// In each cell of memory.
    gradient: Vec<f64>,
    /// In each coordinate.
    slopes: Vec<f64>,
    point: Vec<f64>,
    /// Each element's value; and each label's, with its group's log density and log Jacobian.
    values: Vec<f64>,
    present: Vec<[f64; 3]>,
    tuning: Tuning,
}

struct Workspaces {
    constrain: Workspace,
    unconstrain: Workspace,
    density: Workspace,
    redraw: Workspace,
}

#[derive(Serialize, Deserialize)]
struct Tuning {
    /// The mean number of classes that a sweep moves.
    moves: f64,
    /// The labels as the last moves left them.
    labels: Vec<f64>,
    /// The recent shares of labels that changed between moves, and in them.
    changes: [f64; 2],
}

/// A real on a limit stands for all that rounds to it, which no move could reach. So none may leave it either.
fn is_inside(domain: Domain, value: f64) -> bool {
    match domain.discrete {
        true => (domain.lower..=domain.upper).contains(&value) && value.is_finite(),
        false => domain.lower < value && value < domain.upper.next_down(),
    }
}

/// Among many values, as of a change point, half of those offered are neighbours.
fn proposed(domain: Domain, label: f64, rng: &mut Rng) -> f64 {
    const MANY: f64 = 16.0;
    let count = domain.upper - domain.lower + 1.0;
    if count <= MANY || rng.random() {
        return other_label(domain, label, rng);
    }
    let step = if rng.random() { 1.0 } else { -1.0 };
    domain.lower + (label - domain.lower + step).rem_euclid(count)
}

impl CarryingWorker {
    pub(super) fn new(update: Arc<Carrying>) -> Self {
        let (effects, groups) = (&update.effects, update.labels.len());
        let (elements, dimension) = (effects.elements.len(), effects.coordinates.len());
        let outputs = elements + groups + 3 * dimension;
        Self {
            workspaces: Workspaces {
                constrain: effects.constrain.workspace(),
                unconstrain: effects.unconstrain.workspace(),
                density: update.density.workspace(),
                redraw: Workspace::default(),
            },
            placed: vec![0.0; outputs],
            densities: vec![0.0; groups],
            weights: [vec![0.0; outputs], vec![0.0; groups]],
            gradient: vec![0.0; update.memory],
            slopes: vec![0.0; dimension],
            point: vec![0.0; dimension],
            values: vec![0.0; elements],
            present: vec![[0.0; 3]; groups],
            tuning: Tuning {
                moves: 1.0,
                labels: vec![0.0; groups],
                changes: [0.0; 2],
            },
            update,
        }
    }

    /// Takes in the labels, and all else that the class is conditional on.
    fn prepare(&mut self, context: &mut Context) {
        let density = &self.update.density;
        let spent =
            with_spending(|| density.prepare(&mut self.workspaces.density, context.memory)).1;
        context.work += density.cost().setup + spent;
    }

    /// Puts a class's effects at the coordinates in memory, and finds the densities there.
    fn place(&mut self, class: &[usize], context: &mut Context) {
        let (update, memory) = (&*self.update, &mut *context.memory);
        let effects = &update.effects;
        (effects.constrain).evaluate(&mut self.workspaces.constrain, memory, &mut self.placed);
        for place in class
            .iter()
            .flat_map(|&group| effects.groups[group][0].clone())
        {
            let (value, domain) = (self.placed[place], update.domains[place]);
            let is_inside = is_inside(domain, value) && is_inside(domain, self.values[place]);
            memory[effects.elements[place]] = if is_inside { value } else { f64::NAN };
        }
        let (density, workspace) = (&update.density, &mut self.workspaces.density);
        let spent = with_spending(|| density.reevaluate(workspace, memory, &mut self.densities)).1;
        let cost = effects.constrain.cost();
        context.work += cost.setup + cost.varying + density.cost().varying + spent;
    }

    /// After `place`: leaves the gradient of the class's log density in the coordinates' cells.
    fn differentiate(&mut self, class: &[usize], context: &mut Context) {
        let (update, [of_placed, of_densities]) = (&*self.update, &mut self.weights);
        let effects = &update.effects;
        of_densities.fill(0.0);
        class.iter().for_each(|&group| of_densities[group] = 1.0);
        (effects.elements.iter()).for_each(|&input| self.gradient[input] = 0.0);
        (update.density).backward(
            &mut self.workspaces.density,
            of_densities,
            &mut self.gradient,
        );
        of_placed.fill(0.0);
        for &group in class {
            of_placed[effects.elements.len() + group] = 1.0;
            for place in effects.groups[group][0].clone() {
                of_placed[place] = self.gradient[effects.elements[place]];
            }
        }
        self.gradient[effects.coordinates.clone()].fill(0.0);
        (effects.constrain).backward(
            &mut self.workspaces.constrain,
            of_placed,
            &mut self.gradient,
        );
        context.work += effects.constrain.cost().varying + update.density.cost().varying;
    }

    /// Fits stand-in likelihoods to a class at the centre of its prior, and leaves its effects there. They
    /// depend on the labels and not on where the effects were, so a move and its reverse use the same ones.
    fn fit(&mut self, class: &[usize], context: &mut Context) {
        let update = Arc::clone(&self.update);
        let effects = &update.effects;
        context.memory[effects.tuning.clone()].fill(0.0);
        for coordinate in [STEP, 0.0] {
            (self.slopes).copy_from_slice(&self.gradient[effects.coordinates.clone()]);
            let coordinates = &mut context.memory[effects.coordinates.clone()];
            for (cell, stand_in) in coordinates.iter_mut().zip(&effects.stand_ins) {
                *cell = stand_in.map_or(0.0, |_| coordinate);
            }
            self.place(class, context);
            self.differentiate(class, context);
        }
        let priors = self.placed[effects.elements.len() + update.labels.len()..].as_chunks();
        for place in class
            .iter()
            .flat_map(|&group| effects.groups[group][1].clone())
        {
            let Some(stand_in) = effects.stand_ins[place] else {
                continue;
            };
            let slope = self.gradient[effects.coordinates.start + place];
            let curvature = (slope - self.slopes[place]) / STEP;
            let fitted = stand_in.fitted(priors.0[place], [0.0; 2], 0.0, slope, curvature);
            if fitted.iter().all(|number| number.is_finite()) {
                context.memory[effects.tuning.start + 2 * place..][..2].copy_from_slice(&fitted);
            }
        }
    }

    /// A group's log density and log Jacobian, as last placed.
    fn standing(&self, group: usize, memory: &[f64]) -> [f64; 2] {
        let effects = &self.update.effects;
        let inputs = &effects.elements[effects.groups[group][0].clone()];
        match inputs.iter().any(|&input| memory[input].is_nan()) {
            true => [f64::NAN; 2],
            false => [
                self.densities[group],
                self.placed[effects.elements.len() + group],
            ],
        }
    }

    fn restore_effects(&self, group: usize, memory: &mut [f64]) {
        let effects = &self.update.effects;
        for place in effects.groups[group][0].clone() {
            memory[effects.elements[place]] = self.values[place];
        }
    }

    /// The share of the labels that have changed since it last looked.
    fn look_at_labels(&mut self, memory: &[f64]) -> f64 {
        let labels = self.update.labels.iter().zip(&mut self.tuning.labels);
        let changes = labels
            .map(|(&(input, _), last)| std::mem::replace(last, memory[input]) != memory[input]);
        changes.map(f64::from).sum::<f64>() / self.update.labels.len() as f64
    }

    /// Offers each label of a random class another value. `accepts` is given the change in the log
    /// density, and that in the log Jacobian.
    fn offer(
        &mut self,
        context: &mut Context,
        mut accepts: impl FnMut(f64, f64, &mut Context) -> bool,
    ) {
        let update = Arc::clone(&self.update);
        let effects = &update.effects;
        let class = update.classes.choose(context.rng).map_or(&[][..], |c| c);
        let stand_ins = |&group: &usize| &effects.stand_ins[effects.groups[group][1].clone()];
        let is_fitted = !context.rng.random_bool(BY_PRIOR)
            && class.iter().flat_map(stand_ins).any(Option::is_some);
        // It places each count within its range of ranks.
        refresh_noise(context.memory, context.rng);
        for (value, &input) in self.values.iter_mut().zip(&effects.elements) {
            *value = context.memory[input];
        }
        context.memory[effects.tuning.clone()].fill(0.0);
        self.prepare(context);
        if is_fitted {
            self.fit(class, context);
            (class.iter()).for_each(|&group| self.restore_effects(group, context.memory));
        }
        (effects.unconstrain).evaluate(
            &mut self.workspaces.unconstrain,
            context.memory,
            &mut self.point,
        );
        context.memory[effects.coordinates.clone()].copy_from_slice(&self.point);
        self.place(class, context);
        for &group in class {
            let (input, domain) = update.labels[group];
            let (label, [density, jacobian]) =
                (context.memory[input], self.standing(group, context.memory));
            self.present[group] = [label, density, jacobian];
            context.memory[input] = proposed(domain, label, context.rng);
        }
        self.prepare(context);
        if is_fitted {
            self.fit(class, context);
            context.memory[effects.coordinates.clone()].copy_from_slice(&self.point);
        }
        self.place(class, context);
        // A state without coordinates could not be left, so it may not be entered.
        (effects.unconstrain).evaluate(
            &mut self.workspaces.unconstrain,
            context.memory,
            &mut self.point,
        );
        for &group in class {
            let coordinates = &self.point[effects.groups[group][1].clone()];
            let can_return = coordinates.iter().all(|coordinate| coordinate.is_finite());
            let ([label, before @ ..], after) =
                (self.present[group], self.standing(group, context.memory));
            let [change, ln_jacobian] = [after[0] - before[0], after[1] - before[1]];
            let is_sound = can_return && (change + ln_jacobian).is_finite();
            if !(is_sound && accepts(change, ln_jacobian, context)) {
                context.memory[update.labels[group].0] = label;
                self.restore_effects(group, context.memory);
            }
        }
        context.work +=
            200.0 + 2.0 * effects.unconstrain.cost().setup + 10.0 * self.placed.len() as f64;
    }
}

impl Worker for CarryingWorker {
    fn step(&mut self, context: &mut Context) {
        let (update, others) = (Arc::clone(&self.update), context.work);
        let moves = (self.tuning.moves + context.rng.random::<f64>()) as usize;
        if moves == 0 {
            return;
        }
        if let Some(redraw) = &update.redraw {
            context.work += redraw.apply(&mut self.workspaces.redraw, context.memory, context.rng);
        }
        let between = (context.phase.tuning).then(|| self.look_at_labels(context.memory));
        for _ in 0..moves {
            self.offer(context, |change, ln_jacobian, context| {
                change + ln_jacobian > -context.rng.sample::<f64, _>(Exp1)
            });
        }
        if let Some(between) = between {
            let classes = update.classes.len() as f64;
            // As if every class had been moved.
            let within = self.look_at_labels(context.memory) * (classes / moves as f64).max(1.0);
            let Tuning {
                moves: usual,
                changes,
                ..
            } = &mut self.tuning;
            for (mean, share) in changes.iter_mut().zip([between, within]) {
                *mean += 0.05 * (share - *mean);
            }
            let need = 1.0 - 2.0 * changes[0] / (changes[1] + 1e-3);
            let work = (context.work - others) / moves as f64;
            let affordable = WORK_SHARE * others / work;
            let least = (affordable.max(LEAST_WORK / work)).clamp(LEAST_DEAR_MOVES, LEAST_MOVES);
            *usual += 0.1 * ((need * affordable.min(2.0 * classes)).max(least) - *usual);
        }
    }

    /// The model as written is compared with the labels summed out, if the other updates have them so.
    fn probe(&mut self, context: &mut Context) -> Option<Probe> {
        self.update.redraw.is_none().then_some(())?;
        let (from, mut total, mut left) = (context.memory.to_vec(), 0.0, 2);
        self.offer(context, |change, _, _| {
            let is_moved = left > 0 && change.abs() < 50.0;
            (total, left) = (
                total + f64::from(is_moved) * change,
                left - i32::from(is_moved),
            );
            is_moved
        });
        Some(Probe {
            from,
            change: total,
        })
    }

    fn save(&self) -> Vec<u8> {
        encode(&self.tuning)
    }

    fn load(&mut self, saved: &[u8]) -> Option<()> {
        self.tuning =
            decode(saved).filter(|tuning: &Tuning| tuning.labels.len() == self.present.len())?;
        Some(())
    }
}
