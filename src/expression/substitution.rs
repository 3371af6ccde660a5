//! Work on the part of a graph that lies between some nodes and a root, without visiting the rest.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Builder, Expr, Graph, Node, Value};

impl Graph {
    /// The nodes that `roots` need and that depend on a source, the sources among them, in ascending order.
    pub fn between(&self, sources: &[Value], roots: &[Value]) -> Vec<u32> {
        let mut found: FxHashSet<u32> = sources
            .iter()
            .filter_map(|source| source.as_node())
            .collect();
        let Some(&earliest) = found.iter().min() else {
            return Vec::new();
        };
        let mut pending: Vec<u32> = roots.iter().filter_map(|root| root.as_node()).collect();
        let (mut seen, mut needed) = (FxHashSet::default(), Vec::new());
        while let Some(id) = pending.pop() {
            if id >= earliest && seen.insert(id) {
                needed.push(id);
                self.for_each_operand(id, |operand| pending.push(operand));
            }
        }
        needed.sort_unstable();
        needed.retain(|&id| {
            let mut depends = found.contains(&id);
            self.for_each_operand(id, |operand| depends = depends || found.contains(&operand));
            found.extend(depends.then_some(id));
            depends
        });
        needed
    }
}

impl<'g> Expr<'g> {
    pub fn depends_on(self, source: Self) -> bool {
        !self
            .builder()
            .graph()
            .between(&[source.value()], &[self.value()])
            .is_empty()
    }

    /// The expression with the first of each pair replaced by the second, simplified afresh.
    pub fn with(self, replacements: &[(Self, Self)]) -> Self {
        let sources: Vec<Value> = replacements.iter().map(|pair| pair.0.value()).collect();
        let changed = self.builder().graph().between(&sources, &[self.value()]);
        self.rebuilt(&changed, replacements)
    }

    /// The expression at each of these values of `source`. What does not depend on that is visited only once.
    pub fn at_each(
        self,
        source: Self,
        values: impl Iterator<Item = f64>,
    ) -> impl Iterator<Item = Self> {
        let builder = self.builder();
        let changed = builder.graph().between(&[source.value()], &[self.value()]);
        values.map(move |value| self.rebuilt(&changed, &[(source, builder.constant(value))]))
    }

    fn rebuilt(self, changed: &[u32], replacements: &[(Self, Self)]) -> Self {
        let builder = self.builder();
        let mut copies: FxHashMap<Value, Expr> = replacements
            .iter()
            .map(|pair| (pair.0.value(), pair.1))
            .collect();
        for &id in changed {
            if !copies.contains_key(&Value::node(id)) {
                let copy = builder.rebuilt(id, &|value| {
                    copies.get(&value).copied().unwrap_or(builder.expr(value))
                });
                copies.insert(Value::node(id), copy);
            }
        }
        copies.get(&self.value()).copied().unwrap_or(self)
    }
}

impl Builder {
    /// A node of this graph over other operands.
    fn rebuilt<'g>(&'g self, id: u32, get: &dyn Fn(Value) -> Expr<'g>) -> Expr<'g> {
        let list = |list| {
            self.graph()
                .values(list)
                .iter()
                .map(|&value| get(value))
                .collect::<Vec<Expr>>()
        };
        let output = |call: u32, index: u32| {
            let Node::Call {
                routine,
                arguments,
                outputs,
            } = self.graph().node(call)
            else {
                unreachable!("an output belongs to a call")
            };
            let routine = self.graph().routine(routine).clone();
            self.call(&routine, &list(arguments), outputs as usize)[index as usize]
        };
        let node = self.graph().node(id);
        match node {
            Node::Input(_) => self.expr(Value::node(id)),
            Node::Unary(operation, operand) => get(Value::node(operand)).unary(operation),
            Node::Binary(operation, left, right) => get(left).binary(operation, get(right)),
            Node::Linear { offset, terms } => {
                let terms: Vec<_> = self.graph().terms(terms).collect();
                self.linear(
                    offset,
                    terms
                        .iter()
                        .map(|term| (term.coefficient, get(Value::node(term.node)))),
                )
            }
            Node::Pick { index, candidates } => {
                let index = get(Value::node(index));
                let chosen = index.as_constant().and_then(|position| {
                    let place = (position as usize).checked_sub(1)?;
                    self.graph().values(candidates).get(place).copied()
                });
                chosen.map_or_else(|| self.pick(index, &list(candidates)), get)
            }
            Node::Call { .. } => output(id, 0),
            Node::Output { call, index } => output(call, index),
        }
    }
}
