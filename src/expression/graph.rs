//! The stored form of an expression graph: flat arrays, operands before their users.

use super::{Binary, Callee, Domain, Hazards, Unary};

/// A constant or a node, in eight bytes: nodes live in the payload of a NaN that no constant uses.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Value(u64);

const NODE_TAG: u64 = 0xFFFC_0000;

impl Value {
    pub const fn constant(number: f64) -> Self {
        Self(
            if number.is_nan() {
                f64::NAN
            } else {
                number + 0.0
            }
            .to_bits(),
        )
    }

    pub const fn node(id: u32) -> Self {
        Self(NODE_TAG << 32 | id as u64)
    }

    pub fn as_node(self) -> Option<u32> {
        (self.0 >> 32 == NODE_TAG).then_some(self.0 as u32)
    }

    pub fn as_constant(self) -> Option<f64> {
        (self.0 >> 32 != NODE_TAG).then_some(f64::from_bits(self.0))
    }
}

impl std::fmt::Debug for Value {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self.as_node() {
            Some(id) => write!(out, "%{id}"),
            None => write!(out, "{}", f64::from_bits(self.0)),
        }
    }
}

/// A stretch of one of the graph's side tables.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct List {
    pub(super) start: u32,
    pub(super) length: u32,
}

impl List {
    fn range(self) -> std::ops::Range<usize> {
        self.start as usize..(self.start + self.length) as usize
    }
}

/// One term of a linear combination.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Term {
    pub node: u32,
    pub coefficient: f64,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Node {
    Input(u32),
    Unary(Unary, u32),
    Binary(Binary, Value, Value),
    /// `offset + Σ coefficient · node`, the terms sorted by node. All sums and scalings are this.
    Linear {
        offset: f64,
        terms: List,
    },
    /// The candidate at `index`, counted from 1; NaN if there is none.
    Pick {
        index: u32,
        candidates: List,
    },
    /// A routine's call, whose value is its first output.
    Call {
        routine: u32,
        arguments: List,
        outputs: u32,
    },
    /// A later output of a call.
    Output {
        call: u32,
        index: u32,
    },
}

#[derive(Clone, Default)]
pub struct Graph {
    pub(super) nodes: Vec<Node>,
    pub(super) domains: Vec<Domain>,
    pub(super) hazards: Vec<Hazards>,
    pub(super) terms: Vec<Term>,
    pub(super) values: Vec<Value>,
    pub(super) routines: Vec<Callee>,
}

impl Graph {
    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    /// Its nodes and the entries of their lists.
    pub fn size(&self) -> usize {
        self.nodes.len() + self.terms.len() + self.values.len()
    }

    pub fn node(&self, id: u32) -> Node {
        self.nodes[id as usize]
    }

    pub fn terms(&self, list: List) -> &[Term] {
        &self.terms[list.range()]
    }

    pub fn values(&self, list: List) -> &[Value] {
        &self.values[list.range()]
    }

    pub fn routine(&self, index: u32) -> &Callee {
        &self.routines[index as usize]
    }

    /// What is known of a value without evaluating it.
    pub fn domain(&self, value: Value) -> Domain {
        match value.as_node() {
            Some(id) => self.domains[id as usize],
            None => Domain::point(f64::from_bits(value.0)),
        }
    }

    pub fn hazards(&self, value: Value) -> Hazards {
        match value.as_node() {
            Some(id) => self.hazards[id as usize],
            None => Hazards::of_number(f64::from_bits(value.0)),
        }
    }

    /// The input that `value` is, if it is nothing more.
    pub fn as_input(&self, value: Value) -> Option<usize> {
        match self.node(value.as_node()?) {
            Node::Input(index) => Some(index as usize),
            _ => None,
        }
    }

    /// Visits the nodes that a node reads.
    #[inline]
    pub fn for_each_operand(&self, id: u32, mut visit: impl FnMut(u32)) {
        let mut visit_all = |values: &[Value]| {
            values
                .iter()
                .filter_map(|value| value.as_node())
                .for_each(&mut visit)
        };
        match self.node(id) {
            Node::Input(_) => {}
            Node::Unary(_, operand) | Node::Output { call: operand, .. } => visit(operand),
            Node::Binary(_, left, right) => visit_all(&[left, right]),
            Node::Linear { terms, .. } => {
                self.terms(terms).iter().for_each(|term| visit(term.node))
            }
            Node::Pick { index, candidates } => {
                visit_all(&[Value::node(index)]);
                visit_all(self.values(candidates));
            }
            Node::Call { arguments, .. } => visit_all(self.values(arguments)),
        }
    }

    /// For each node, whether any of `roots` needs it.
    pub fn needed_by(&self, roots: impl IntoIterator<Item = Value>) -> Vec<bool> {
        let mut needed = vec![false; self.len()];
        for id in roots.into_iter().filter_map(Value::as_node) {
            needed[id as usize] = true;
        }
        for id in (0..self.len()).rev() {
            if needed[id] {
                self.for_each_operand(id as u32, |operand| needed[operand as usize] = true);
            }
        }
        needed
    }

    /// For each node, whether it depends on an input that `is_source` accepts.
    pub fn depends_on(&self, is_source: impl Fn(usize) -> bool) -> Vec<bool> {
        let mut depends = vec![false; self.len()];
        for id in 0..self.len() {
            let mut found =
                matches!(self.nodes[id], Node::Input(index) if is_source(index as usize));
            self.for_each_operand(id as u32, |operand| found |= depends[operand as usize]);
            depends[id] = found;
        }
        depends
    }
}
