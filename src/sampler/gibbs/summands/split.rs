//! Writes a density as a function of some sums, each term of which reads only one of the chosen inputs.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use crate::expression::{Builder, Copier, Domain, Expr, Graph, Node, Term, Value};
use crate::program::Program;

/// The terms of one sum, by the place of the input that they read.
type Sum = BTreeMap<usize, Vec<Term>>;

pub struct Split {
    density: Value,
    /// The place of the only chosen input that a node reads, or `None` if it reads several.
    places: FxHashMap<u32, Option<usize>>,
    /// In ascending order of node. Each stands for the whole of a node that reads one input, and
    /// for those terms that read one input in a node that reads several.
    pub sums: BTreeMap<u32, Sum>,
    /// The nodes that read several inputs.
    pub shared: usize,
}

impl Split {
    pub fn new(graph: &Graph, density: Value, chosen: &[Value]) -> Self {
        let mut split = Self {
            density,
            places: (chosen.iter().zip(0..))
                .filter_map(|(input, place)| Some((input.as_node()?, Some(place))))
                .collect(),
            sums: BTreeMap::new(),
            shared: 0,
        };
        for id in graph.between(chosen, &[density]) {
            let mut read = Vec::new();
            graph.for_each_operand(id, |operand| read.extend(split.places.get(&operand)));
            read.dedup();
            match read[..] {
                [] => {}
                [Some(place)] => drop(split.places.insert(id, Some(place))),
                _ => split.add_shared(graph, id),
            }
        }
        split
    }

    fn place(&self, id: u32) -> Option<usize> {
        self.places.get(&id).copied().flatten()
    }

    fn add_shared(&mut self, graph: &Graph, id: u32) {
        self.places.insert(id, None);
        self.shared += 1;
        if let Node::Linear { terms, .. } = graph.node(id) {
            for term in graph.terms(terms) {
                if let Some(place) = self.place(term.node) {
                    let sum = self.sums.entry(id).or_default();
                    sum.entry(place).or_default().push(term);
                }
            }
        } else {
            graph.for_each_operand(id, |node| {
                if let Some(place) = self.place(node) {
                    let coefficient = 1.0;
                    let whole = Sum::from([(place, vec![Term { node, coefficient }])]);
                    self.sums.insert(node, whole);
                }
            });
        }
    }

    /// The density, with the sums read from memory at `first` and after. The cell that follows them must hold 1.
    pub fn compile(&self, graph: &Graph, first: usize) -> Program {
        let (builder, end) = (Builder::new(), first + self.sums.len());
        let mut copier = Copier::new(graph, &builder);
        for ((&id, sum), cell) in self.sums.iter().zip(first..) {
            let mut value = builder.input(cell, Domain::REAL);
            // The builder takes an input to be finite, but not a quotient.
            let mut terms = sum.values().flatten();
            if terms.any(|term| graph.hazards(Value::node(term.node)).any()) {
                value = value / builder.input(end, Domain::REAL);
            }
            if let (None, Node::Linear { offset, terms }) = (self.place(id), graph.node(id)) {
                let others: Vec<(f64, Expr)> = (graph.terms(terms))
                    .filter(|term| self.place(term.node).is_none())
                    .map(|term| (term.coefficient, copier.copy(Value::node(term.node))))
                    .collect();
                value = builder.linear(offset, others.into_iter().chain([(1.0, value)]));
            }
            copier.substitute(Value::node(id), value);
        }
        let density = copier.copy(self.density).value();
        Program::compile_varying(&builder.graph(), &[density], &|input| {
            (first..end).contains(&input)
        })
    }
}
