//! Full conditional densities, and which inputs can be updated together.

use std::cell::Cell;
use std::rc::Rc;

use indexmap::IndexMap;
use rustc_hash::{FxHashMap, FxHashSet};

use super::selection;
use crate::expression::{Builder, Copier, Expr, Term, Value};
use crate::graph::Model;
use crate::program::Program;
use crate::sampler::joint::expansion::Expander;
use crate::sampler::joint::total::flatten;
use crate::sampler::joint::{self, Components, Factor, Joint, Rewrite, Scopes};
use crate::sampler::unconstrained::NODES_PER_SHARD;

/// This many factors of one density, within the length of a shard, are condensed together.
const LONG_RUN: usize = 4_000;
/// Rough nanoseconds to build a term; and to compile a program, for each node of the graph and each nanosecond that it runs.
const PER_TERM: f64 = 200.0;
const PER_NODE_PASSED: f64 = 6.0;
const PER_COST: f64 = 600.0;

pub struct Conditionals<'a, 'g> {
    pub model: &'a Model,
    pub joint: &'a Joint,
    pub copier: Copier<'a, 'g>,
    /// For each input being updated, the factors that read it.
    readers: Vec<Vec<usize>>,
    /// For each node with a full conditional of its own, the inputs that it reads.
    mutual: FxHashMap<usize, Vec<usize>>,
    built: FxHashMap<usize, Expr<'g>>,
    /// The long runs that have been built, by the start and length of each stretch of factors.
    runs: FxHashMap<Vec<(usize, usize)>, Expr<'g>>,
    /// The terms that its expanders have derived, and the work of compiling its programs.
    monomials: Rc<Cell<usize>>,
    compiling: Cell<f64>,
}

impl<'a, 'g> Conditionals<'a, 'g> {
    pub fn new(
        model: &'a Model,
        joint: &'a Joint,
        builder: &'g Builder,
        nodes: &[usize],
        factors: &[usize],
    ) -> Self {
        let members: FxHashSet<usize> = nodes
            .iter()
            .flat_map(|&node| joint::unknowns(model, node))
            .collect();
        let mut scopes = Scopes::new(&model.graph, |input| members.contains(&input));
        let mut readers = vec![Vec::new(); model.inputs.len()];
        for &factor in factors {
            scopes
                .of(joint.factors[factor].reads(model))
                .into_iter()
                .for_each(|input| readers[input].push(factor));
        }
        let conditional = nodes.iter().filter(|&&node| model.form(node).conditional);
        let mutual = conditional
            .map(|&node| (node, scopes.of(model.parents(node).iter().copied())))
            .collect();
        Self {
            model,
            joint,
            copier: joint.copier(model, builder),
            readers,
            mutual,
            built: FxHashMap::default(),
            runs: FxHashMap::default(),
            monomials: Rc::default(),
            compiling: Cell::default(),
        }
    }

    pub fn builder(&self) -> &'g Builder {
        self.copier.builder()
    }

    fn factors_of(&self, inputs: &[usize]) -> Vec<usize> {
        let readers = inputs.iter().map(|&input| &self.readers[input]);
        // The coefficients of a regression would list each of its factors many times.
        if readers.clone().map(Vec::len).sum::<usize>() > self.joint.factors.len() {
            let mut is_read = vec![false; self.joint.factors.len()];
            readers.flatten().for_each(|&factor| is_read[factor] = true);
            return (0..is_read.len())
                .filter(|&factor| is_read[factor])
                .collect();
        }
        let mut factors: Vec<usize> = readers.flatten().copied().collect();
        factors.sort_unstable();
        factors.dedup();
        factors
    }

    /// The arguments of the nodes whose factors read `inputs`.
    pub fn parents_read_with(&mut self, inputs: &[usize]) -> Vec<Expr<'g>> {
        let (model, joint) = (self.model, self.joint);
        let factors =
            self.factors_of(inputs)
                .into_iter()
                .filter_map(|factor| match joint.factors[factor] {
                    Factor::Node(node) => Some(node as usize),
                    _ => None,
                });
        factors
            .flat_map(|node| model.parents(node))
            .map(|&parent| self.copier.copy(parent))
            .collect()
    }

    /// Those of `inputs` that share a factor with another of them.
    pub fn linked(&self, inputs: &[usize]) -> Vec<usize> {
        let mut reads = FxHashMap::<usize, usize>::default();
        inputs
            .iter()
            .flat_map(|&input| &self.readers[input])
            .for_each(|&factor| *reads.entry(factor).or_default() += 1);
        inputs
            .iter()
            .copied()
            .filter(|&input| self.readers[input].iter().any(|factor| reads[factor] > 1))
            .collect()
    }

    /// These inputs in sets that share no factor.
    pub fn components(&self, inputs: &[usize]) -> Vec<Vec<usize>> {
        let mut scopes = vec![Vec::new(); self.joint.factors.len()];
        for &input in inputs {
            (self.readers[input].iter()).for_each(|&factor| scopes[factor].push(input));
        }
        Components::new(self.readers.len(), &scopes).sets(inputs)
    }

    /// The log density of `inputs` given everything else, without the factor of node `except`.
    pub fn density(&mut self, inputs: &[usize], except: Option<usize>) -> Expr<'g> {
        let (model, joint) = (self.model, self.joint);
        let mut factors = self.factors_of(inputs);
        let own = joint::owner(model, inputs[0]);
        let neighbours = own.and_then(|node| self.mutual.get(&node));
        factors.retain(|&factor| {
            let Factor::Node(node) = joint.factors[factor] else {
                return true;
            };
            let node = node as usize;
            // A full conditional already allows for the neighbours that it names.
            let is_named =
                |read: &Vec<usize>| joint::unknowns(model, node).any(|input| read.contains(&input));
            Some(node) != except
                && !(Some(node) != own
                    && model.form(node).conditional
                    && neighbours.is_some_and(is_named))
        });
        let (builder, mut terms) = (self.builder(), Vec::new());
        // A run keeps to one statement, so that nodes with priors of their own still share it.
        let place = |factor: usize| {
            let form = model.form(joint.factors[factor].nodes()[0] as usize);
            (factor / NODES_PER_SHARD, form.statement)
        };
        for run in factors.chunk_by(|&a, &b| place(a) == place(b)) {
            if run.len() >= LONG_RUN {
                terms.push(self.log_product(run));
                continue;
            }
            terms.extend(run.iter().map(|&factor| {
                *self.built.entry(factor).or_insert_with(|| {
                    joint.log_factor(model, &joint.factors[factor], &mut self.copier)
                })
            }));
        }
        builder.sum(terms)
    }

    /// Only the sufficient statistics of a long run of factors enter the graph.
    fn log_product(&mut self, run: &[usize]) -> Expr<'g> {
        let (joint, builder) = (self.joint, self.builder());
        let ends = run.chunk_by(|a, b| a + 1 == *b);
        let key = ends.map(|stretch| (stretch[0], stretch.len())).collect();
        *self.runs.entry(key).or_insert_with(|| {
            let factors = run.iter().map(|&factor| &joint.factors[factor]);
            let (graph, density) = joint.log_product(self.model, factors);
            Copier::new(&graph, builder).copy(density)
        })
    }

    /// One input's density in few terms, without those that are constant in it.
    pub fn condensed(&self, density: Expr<'g>, input: usize) -> Expr<'g> {
        let (builder, condensed) = (self.builder(), self.joint.condense(density));
        let Some((_, mut terms)) = flatten(condensed, usize::MAX) else {
            return condensed;
        };
        let sources = [self.input(input).value()];
        let readers = builder.graph().between(&sources, &[condensed.value()]);
        terms.retain(|term| readers.binary_search(&term.node).is_ok());
        if self.joint.rewrites.allows(Rewrite::Condensing) {
            return selection::gather(self.input(input), &terms, &readers);
        }
        let weighted = |term: &Term| (term.coefficient, builder.expr(Value::node(term.node)));
        builder.linear(0.0, terms.iter().map(weighted))
    }

    pub fn expander(&self, inputs: &[usize], densities: &[Expr]) -> Expander<'g> {
        let chosen: Vec<Expr> = inputs.iter().map(|&input| self.input(input)).collect();
        let mut expander = Expander::new(self.builder(), &chosen, densities);
        expander.tally = Rc::clone(&self.monomials);
        expander
    }

    pub fn input(&self, input: usize) -> Expr<'g> {
        self.joint.input(self.builder(), input)
    }

    pub fn compile(&self, outputs: &[Expr], varying: &[usize]) -> Program {
        let varying: FxHashSet<usize> = varying.iter().copied().collect();
        let outputs: Vec<Value> = outputs.iter().map(|output| output.value()).collect();
        let graph = self.builder().graph();
        let program = Program::compile_varying(&graph, &outputs, &|input| varying.contains(&input));
        let cost = program.cost().setup + program.cost().varying;
        (self.compiling)
            .update(|work| work + PER_NODE_PASSED * graph.len() as f64 + PER_COST * cost);
        program
    }

    /// Rough nanoseconds that it has taken so far.
    pub fn work(&self) -> f64 {
        let terms = self.builder().graph().size() + self.monomials.get();
        PER_TERM * terms as f64 + self.compiling.get()
    }

    pub fn owners(&self, inputs: &[usize]) -> Vec<usize> {
        inputs
            .iter()
            .filter_map(|&input| joint::owner(self.model, input))
            .collect()
    }

    /// The places of these sets of inputs in classes, by greedy colouring: no factor reads two sets of one class.
    pub fn classes<'s>(&self, sets: impl Iterator<Item = &'s [usize]>) -> Vec<Vec<usize>> {
        let mut classes = Vec::<(Vec<usize>, FxHashSet<usize>)>::new();
        for (place, set) in sets.enumerate() {
            let readers = || set.iter().flat_map(|&input| &self.readers[input]);
            let is_free = |class: &(_, FxHashSet<_>)| !readers().any(|read| class.1.contains(read));
            let class = classes.iter().position(is_free).unwrap_or_else(|| {
                classes.push(Default::default());
                classes.len() - 1
            });
            classes[class].0.push(place);
            classes[class].1.extend(readers());
        }
        classes.into_iter().map(|class| class.0).collect()
    }

    /// The classes of each statement's inputs.
    pub fn colour(&self, inputs: &[usize]) -> Vec<Vec<Vec<usize>>> {
        let mut statements = IndexMap::<u32, Vec<usize>>::new();
        for (&input, node) in inputs.iter().zip(self.owners(inputs)) {
            let statement = self.model.form(node).statement;
            statements.entry(statement).or_default().push(input);
        }
        let colour = |inputs: Vec<usize>| {
            let mut classes = self.classes(inputs.chunks(1));
            (classes.iter_mut().flatten()).for_each(|place| *place = inputs[*place]);
            classes
        };
        statements.into_values().map(colour).collect()
    }
}

/// The pairs of unknowns that share a factor, counted once for each, if they are no more than `most`.
/// Compiling full conditionals, and evaluating them, both take work in proportion to it.
pub fn coupling(model: &Model, most: f64) -> Option<f64> {
    let mut scopes = Scopes::new(&model.graph, |input| joint::owner(model, input).is_some());
    (0..model.nodes.len()).try_fold(0.0, |pairs, node| {
        let unknowns = scopes.of(joint::reads(model, node)).len() as f64;
        Some(pairs + unknowns * unknowns).filter(|&pairs| pairs <= most)
    })
}
