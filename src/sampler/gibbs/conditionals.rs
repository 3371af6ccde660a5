//! Full conditional densities, and which inputs can be updated together.

use indexmap::IndexMap;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::expression::{Builder, Copier, Expr, Value};
use crate::graph::Model;
use crate::program::Program;
use crate::sampler::joint::expansion::Expander;
use crate::sampler::joint::{self, Factor, Joint, Scopes};

pub struct Conditionals<'a, 'g> {
    pub model: &'a Model,
    pub joint: &'a Joint,
    pub copier: Copier<'a, 'g>,
    /// For each input being updated, the factors that read it.
    readers: Vec<Vec<usize>>,
    /// For each node with a full conditional of its own, the inputs that it reads.
    mutual: FxHashMap<usize, Vec<usize>>,
    built: FxHashMap<usize, Expr<'g>>,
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
        }
    }

    pub fn builder(&self) -> &'g Builder {
        self.copier.builder()
    }

    /// The log density of `inputs` given everything else, without the factor of node `except`.
    pub fn density(&mut self, inputs: &[usize], except: Option<usize>) -> Expr<'g> {
        let (model, joint) = (self.model, self.joint);
        let mut factors: Vec<usize> = inputs
            .iter()
            .flat_map(|&input| &self.readers[input])
            .copied()
            .collect();
        factors.sort_unstable();
        factors.dedup();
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
        let builder = self.builder();
        let term = |factor: usize| {
            *self.built.entry(factor).or_insert_with(|| {
                joint.log_factor(model, &joint.factors[factor], &mut self.copier)
            })
        };
        builder.sum(factors.into_iter().map(term))
    }

    /// Call it after building the densities that it is to expand.
    pub fn expander(&self, inputs: &[usize]) -> Expander<'g> {
        let chosen: FxHashSet<usize> = inputs.iter().copied().collect();
        Expander::since(self.builder(), 0, |input| chosen.contains(&input))
    }

    pub fn compile(&self, outputs: &[Expr], varying: &[usize]) -> Program {
        let varying: FxHashSet<usize> = varying.iter().copied().collect();
        let outputs: Vec<Value> = outputs.iter().map(|output| output.value()).collect();
        Program::compile_varying(&self.builder().graph(), &outputs, &|input| {
            varying.contains(&input)
        })
    }

    pub fn owners(&self, inputs: &[usize]) -> Vec<usize> {
        inputs
            .iter()
            .filter_map(|&input| joint::owner(self.model, input))
            .collect()
    }

    /// Greedy colouring within each statement: no factor reads two inputs of one class.
    pub fn colour(&self, inputs: &[usize]) -> Vec<Vec<usize>> {
        let mut statements = IndexMap::<u32, Vec<(Vec<usize>, FxHashSet<usize>)>>::new();
        for (&input, node) in inputs.iter().zip(self.owners(inputs)) {
            let (classes, readers) = (
                statements
                    .entry(self.model.form(node).statement)
                    .or_default(),
                &self.readers[input],
            );
            let free = classes
                .iter()
                .position(|(_, taken)| !readers.iter().any(|factor| taken.contains(factor)));
            let place = free.unwrap_or_else(|| {
                classes.push(Default::default());
                classes.len() - 1
            });
            classes[place].0.push(input);
            classes[place].1.extend(readers);
        }
        statements
            .into_values()
            .flatten()
            .map(|class| class.0)
            .collect()
    }
}
