//! The dummy variables of `integral`, `solution` and `ode`, and what depends on them.

use rustc_hash::FxHashMap;

use crate::expression::{Expr, Graph, Node, Value};

/// The inputs from here up are dummies. This first one is the number of the block in `ode.block`.
pub const FIRST_DUMMY: usize = 3 << 30;

#[derive(Default)]
pub struct Dummies {
    pub count: usize,
    /// For each node of the graph looked at so far, whether it depends on any dummy.
    pub reach: Vec<bool>,
}

impl Dummies {
    pub fn catch_up(&mut self, graph: &Graph) {
        for id in self.reach.len() as u32..graph.len() as u32 {
            let mut reached =
                matches!(graph.node(id), Node::Input(input) if input as usize >= FIRST_DUMMY);
            graph.for_each_operand(id, |operand| reached |= self.reach[operand as usize]);
            self.reach.push(reached);
        }
    }

    /// The largest parts of `outputs` that do not depend on the dummies in `own`.
    pub fn parameters(&mut self, graph: &Graph, outputs: &[Expr], own: &[Expr]) -> Vec<u32> {
        self.catch_up(graph);
        let roots = || outputs.iter().filter_map(|output| output.value().as_node());
        let mut varies = FxHashMap::default();
        let mut stack: Vec<u32> = roots().collect();
        while let Some(id) = stack.pop() {
            if varies.insert(id, false).is_none() && self.reach[id as usize] {
                graph.for_each_operand(id, |operand| stack.push(operand));
            }
        }
        let mut ids: Vec<u32> = varies
            .keys()
            .copied()
            .filter(|&id| self.reach[id as usize])
            .collect();
        ids.sort_unstable();
        let mut parameters = Vec::new();
        for id in ids {
            let mut found = own.iter().any(|dummy| dummy.value() == Value::node(id));
            graph.for_each_operand(id, |operand| found |= varies[&operand]);
            if found {
                varies.insert(id, true);
                graph.for_each_operand(id, |operand| parameters.push(operand));
            }
        }
        parameters.extend(roots());
        parameters.retain(|id| !varies[id]);
        parameters.sort_unstable();
        parameters.dedup();
        parameters
    }
}
