//! Metropolis updates of many nodes that meet only in sums: the animals behind a trap's count, or the
//! flags that choose a regression's terms.
//!
//! All the nodes' proposals are turned into terms at once. They are then taken or refused in turn, and
//! each test reads only the sums. A sum is the terms before a node, plus its own, plus those after it,
//! so nothing is ever subtracted, and a large or infinite term leaves no trace.

mod split;

use std::ops::Range;
use std::sync::Arc;

use rand::Rng as _;
use rand_distr::Exp1;

use super::batch::{other_label, stepped};
use super::conditionals::Conditionals;
use super::scalar::{self, is_long_count};
use crate::expression::{Domain, Expr, Term, Value};
use crate::program::{Program, Workspace};
use crate::sampler::joint::Rewrite;
use crate::sampler::unconstrained::reserve;
use crate::sampler::update::{Context, Probe, Update, Worker, decode, encode};
use split::Split;

/// Nodes that fall into fewer classes than this are as quickly updated class by class.
const LEAST_CLASSES: usize = 32;
/// The operations of a sweep must fall by this factor.
const LEAST_GAIN: usize = 3;
const MOST_TERMS: usize = 2_000_000;
/// The proposals for each node in a sweep.
const ROUNDS: usize = 2;

struct Summands {
    nodes: Vec<usize>,
    members: Vec<Member>,
    /// Gives each member's terms.
    terms: Program,
    /// The sum that each term belongs to.
    sums: Vec<usize>,
    /// The sums' cells in memory, and the log density as a function of them.
    cells: Range<usize>,
    density: Program,
}

struct Member {
    input: usize,
    domain: Domain,
    /// It has a few values.
    is_label: bool,
    terms: Range<usize>,
}

struct SummandsWorker {
    update: Arc<Summands>,
    workspaces: [Workspace; 2],
    /// Each member's present value, and the log of its proposal's Jacobian ratio.
    values: Vec<(f64, f64)>,
    present: Vec<f64>,
    proposed: Vec<f64>,
    /// For each term, those of its sum that come later in this round; and for each sum, those that are settled.
    later: Vec<f64>,
    earlier: Vec<f64>,
    /// The standard deviations of proposals, and the sweeps that tuned them.
    tuning: (Vec<f64>, f64),
}

/// One update for the classes of a statement, if they are many and meet in few sums.
pub fn assign(
    conditionals: &mut Conditionals,
    classes: &[Vec<usize>],
    jumps: &[bool],
    memory: &mut usize,
) -> Option<Arc<dyn Update>> {
    let (model, joint, builder) = (
        conditionals.model,
        conditionals.joint,
        conditionals.builder(),
    );
    let inputs = classes.concat();
    let is_mutual = |node: &usize| model.form(*node).conditional;
    let nodes = conditionals.owners(&inputs);
    (!nodes.iter().any(is_mutual) && joint.rewrites.allows(Rewrite::Condensing)).then_some(())?;
    let is_label =
        |input: usize| joint.domains[input].discrete && !is_long_count(model, joint, jumps, input);
    // Blind proposals would seldom find the likely values of a wide label.
    let is_wide = |&input: &usize| is_label(input) && !scalar::has_few_values(joint.domains[input]);
    (!inputs.iter().any(is_wide)).then_some(())?;
    let density = conditionals.density(&inputs, None).value();
    let chosen: Vec<Value> = (inputs.iter())
        .map(|&input| conditionals.input(input).value())
        .collect();
    let split = Split::new(&builder.graph(), density, &chosen);
    let count: usize = split.sums.values().map(|sum| sum.len()).sum();
    let each = split.shared + split.sums.len();
    let is_quicker = LEAST_GAIN * inputs.len() * each < classes.len() * (each + count);
    (is_quicker && count <= MOST_TERMS && !split.sums.is_empty()).then_some(())?;

    let mut own = vec![Vec::new(); inputs.len()];
    for (sum, terms) in split.sums.values().enumerate() {
        for (&place, terms) in terms {
            let weighted = |term: &Term| (term.coefficient, builder.expr(Value::node(term.node)));
            own[place].push((sum, builder.linear(0.0, terms.iter().map(weighted))));
        }
    }
    let mut end = 0;
    let member = |(&input, terms): (&usize, &Vec<_>)| Member {
        input,
        domain: joint.domains[input],
        is_label: is_label(input),
        terms: reserve(&mut end, terms.len()),
    };
    let members = inputs.iter().zip(&own).map(member).collect();
    let (sums, terms): (Vec<usize>, Vec<Expr>) = own.into_iter().flatten().unzip();
    let first = reserve(memory, split.sums.len() + 1).start;
    Some(Arc::new(Summands {
        nodes,
        members,
        terms: conditionals.compile(&terms, &inputs),
        sums,
        cells: first..first + split.sums.len(),
        density: split.compile(&builder.graph(), first),
    }))
}

pub fn are_many(classes: &[Vec<usize>]) -> bool {
    classes.len() >= LEAST_CLASSES
}

impl Update for Summands {
    fn worker(self: Arc<Self>) -> Box<dyn Worker> {
        let zeros = || vec![0.0; self.sums.len()];
        let scale = |member: &Member| scalar::first_scale(&member.domain);
        Box::new(SummandsWorker {
            workspaces: [self.terms.workspace(), self.density.workspace()],
            values: vec![(0.0, 0.0); self.members.len()],
            present: zeros(),
            proposed: zeros(),
            later: zeros(),
            earlier: vec![0.0; self.cells.len()],
            tuning: (self.members.iter().map(scale).collect(), 0.0),
            update: self,
        })
    }

    fn assignment(&self) -> (&'static str, Vec<usize>, &'static str) {
        (
            "Metropolis within sums",
            self.nodes.clone(),
            "many nodes that meet only in sums, so each move changes just its own terms",
        )
    }
}

impl Member {
    /// Another value, or the same, and the log of the ratio of their Jacobians.
    fn propose(&self, value: f64, scale: f64, context: &mut Context) -> (f64, f64) {
        if self.is_label {
            return (other_label(self.domain, value, context.rng), 0.0);
        }
        let step = scalar::random_step(self.domain, scale, context.rng);
        stepped(self.domain, value, step).unwrap_or((value, f64::NEG_INFINITY))
    }
}

impl SummandsWorker {
    fn open(&mut self, context: &mut Context) {
        let (update, [of_terms, of_density]) = (&*self.update, &mut self.workspaces);
        context.memory[update.cells.end] = 1.0;
        (update.terms).evaluate(of_terms, context.memory, &mut self.present);
        update.density.prepare(of_density, context.memory);
        let costs = [update.terms.cost(), update.density.cost()];
        context.work += costs[0].setup + costs[0].varying + costs[1].setup;
    }

    fn density(&mut self, memory: &[f64]) -> f64 {
        let mut density = [0.0];
        (self.update.density).reevaluate(&mut self.workspaces[1], memory, &mut density);
        Some(density[0])
            .filter(|density| density.is_finite())
            .unwrap_or(f64::NEG_INFINITY)
    }

    /// Puts these terms' proposed values in their sums.
    fn set_sums(&self, update: &Summands, terms: Range<usize>, memory: &mut [f64]) {
        let sums = &mut memory[update.cells.clone()];
        let own = self.proposed[terms.clone()]
            .iter()
            .zip(&self.later[terms.clone()]);
        for (&sum, (proposed, later)) in update.sums[terms].iter().zip(own) {
            sums[sum] = self.earlier[sum] + proposed + later;
        }
    }

    /// Offers each member a new value. `accepts` is given its place, the change in the log density
    /// and that in the log Jacobian.
    fn round(
        &mut self,
        context: &mut Context,
        mut accepts: impl FnMut(usize, f64, f64, &mut Context) -> bool,
    ) {
        let update = Arc::clone(&self.update);
        for (place, member) in update.members.iter().enumerate() {
            let value = context.memory[member.input];
            let (proposal, ln_jacobian) = member.propose(value, self.tuning.0[place], context);
            (context.memory[member.input], self.values[place]) = (proposal, (value, ln_jacobian));
        }
        (update.terms).reevaluate(&mut self.workspaces[0], context.memory, &mut self.proposed);
        // The order is as likely as its reverse, which keeps the update reversible.
        let (is_reversed, count) = (context.rng.random::<bool>(), update.members.len());
        let order = (0..count).map(|turn| if is_reversed { count - 1 - turn } else { turn });
        let sums = &mut context.memory[update.cells.clone()];
        sums.fill(0.0);
        for term in (order.clone().rev()).flat_map(|place| update.members[place].terms.clone()) {
            self.later[term] = sums[update.sums[term]];
            sums[update.sums[term]] += self.present[term];
        }
        self.earlier.fill(0.0);
        let mut density = self.density(context.memory);
        for place in order {
            let (member, (value, ln_jacobian)) = (&update.members[place], self.values[place]);
            let terms = member.terms.clone();
            // An animal that is not there changes nothing by moving.
            let offered = if self.proposed[terms.clone()] == self.present[terms.clone()] {
                density
            } else {
                self.set_sums(&update, terms.clone(), context.memory);
                context.work += update.density.cost().varying + 1.5 * terms.len() as f64;
                self.density(context.memory)
            };
            if accepts(place, offered - density, ln_jacobian, context) {
                density = offered;
                self.present[terms.clone()].copy_from_slice(&self.proposed[terms.clone()]);
            } else {
                context.memory[member.input] = value;
            }
            let (sums, earlier) = (
                &mut context.memory[update.cells.clone()],
                &mut self.earlier[..],
            );
            let own = self.present[terms.clone()]
                .iter()
                .zip(&self.later[terms.clone()]);
            for (&sum, (present, later)) in update.sums[terms].iter().zip(own) {
                earlier[sum] += present;
                sums[sum] = earlier[sum] + later;
            }
        }
        context.work +=
            update.terms.cost().varying + 3.0 * update.sums.len() as f64 + 70.0 * count as f64;
    }
}

impl Worker for SummandsWorker {
    fn step(&mut self, context: &mut Context) {
        self.wander(context, 1.0);
    }

    fn wander(&mut self, context: &mut Context, heat: f64) {
        self.open(context);
        let gain = scalar::next_gain(&mut self.tuning.1, context.phase);
        let mut accepted = vec![false; self.values.len()];
        for _ in 0..ROUNDS {
            self.round(context, |place, change, ln_jacobian, context| {
                let least = -context.rng.sample::<f64, _>(Exp1);
                accepted[place] = (change + ln_jacobian) / heat > least;
                accepted[place]
            });
            for (place, scale) in self.tuning.0.iter_mut().enumerate().filter(|_| gain > 0.0) {
                let domain = self.update.members[place].domain;
                *scale = scalar::tuned(domain, *scale, gain, accepted[place]);
            }
        }
    }

    fn probe(&mut self, context: &mut Context) -> Option<Probe> {
        const MOVED: u32 = 4;
        let (from, mut total, count) = (context.memory.to_vec(), 0.0, self.values.len() as u32);
        self.open(context);
        self.round(context, |_, change, _, context| {
            let is_moved = context.rng.random_ratio(MOVED, count) && change.abs() < 50.0;
            total += if is_moved { change } else { 0.0 };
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
            decode(saved).filter(|tuning: &(Vec<f64>, f64)| tuning.0.len() == self.values.len())?;
        Some(())
    }
}
