//! Finds which inputs an expression depends on.

use std::collections::BTreeMap;

use crate::expression::{Graph, Node, Value};

pub struct Scopes<'a> {
    graph: &'a Graph,
    depends: Vec<bool>,
    /// The number of the search that last reached each node.
    visits: Vec<u32>,
    searches: u32,
    pending: Vec<u32>,
}

impl<'a> Scopes<'a> {
    /// Only the inputs that `counts` accepts are reported, or searched for.
    pub fn new(graph: &'a Graph, counts: impl Fn(usize) -> bool) -> Self {
        Self {
            graph,
            depends: graph.depends_on(counts),
            visits: vec![0; graph.len()],
            searches: 0,
            pending: Vec::new(),
        }
    }

    pub fn touches(&self, values: impl IntoIterator<Item = Value>) -> bool {
        values
            .into_iter()
            .filter_map(Value::as_node)
            .any(|id| self.depends[id as usize])
    }

    /// The inputs that `values` depend on, in ascending order.
    pub fn of(&mut self, values: impl IntoIterator<Item = Value>) -> Vec<usize> {
        self.searches += 1;
        self.pending
            .extend(values.into_iter().filter_map(Value::as_node));
        let mut inputs = Vec::new();
        while let Some(id) = self.pending.pop() {
            if self.depends[id as usize]
                && std::mem::replace(&mut self.visits[id as usize], self.searches) != self.searches
            {
                if let Node::Input(input) = self.graph.node(id) {
                    inputs.push(input as usize);
                }
                self.graph
                    .for_each_operand(id, |operand| self.pending.push(operand));
            }
        }
        inputs.sort_unstable();
        inputs
    }
}

/// Disjoint sets of inputs, joined when a factor reads them together.
pub struct Components(Vec<usize>);

impl Components {
    pub fn new(inputs: usize, scopes: &[Vec<usize>]) -> Self {
        let mut components = Self((0..inputs).collect());
        for pair in scopes.iter().flat_map(|scope| scope.windows(2)) {
            let (first, second) = (components.of(pair[0]), components.of(pair[1]));
            components.0[first.max(second)] = first.min(second);
        }
        components
    }

    /// These inputs by their sets, each in their own order.
    pub fn sets(&mut self, inputs: &[usize]) -> Vec<Vec<usize>> {
        let mut sets = BTreeMap::<usize, Vec<usize>>::new();
        (inputs.iter()).for_each(|&input| sets.entry(self.of(input)).or_default().push(input));
        sets.into_values().collect()
    }

    /// The least input of the set that holds this one.
    pub fn of(&mut self, mut input: usize) -> usize {
        while self.0[input] != input {
            self.0[input] = self.0[self.0[input]];
            input = self.0[input];
        }
        input
    }
}
