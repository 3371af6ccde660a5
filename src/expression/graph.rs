//! The stored form of an expression graph: flat arrays, operands before their users.

use std::hash::BuildHasher;

use rustc_hash::FxBuildHasher;

use super::rows::{Row, Rows, Term, Terms};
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

/// A stretch of the graph's table of values.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct List {
    start: u32,
    length: u32,
}

impl List {
    fn range(self) -> std::ops::Range<usize> {
        self.start as usize..(self.start + self.length) as usize
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Node {
    Input(u32),
    Unary(Unary, u32),
    Binary(Binary, Value, Value),
    /// `offset + Σ coefficient · node`, the terms sorted by node. All sums and scalings are this.
    Linear {
        offset: f64,
        terms: Row,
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

/// What is known of a node without evaluating it.
#[derive(Clone, Copy)]
pub(super) struct Facts {
    pub domain: Domain,
    pub hazards: Hazards,
}

impl Facts {
    pub fn new(domain: Domain, hazards: Hazards) -> Self {
        let hazards = hazards.within(domain);
        Self { domain, hazards }
    }

    fn key(self) -> (u64, u64, bool, Hazards) {
        let Domain {
            lower,
            upper,
            discrete,
        } = self.domain;
        (lower.to_bits(), upper.to_bits(), discrete, self.hazards)
    }
}

/// A node in twelve bytes.
#[derive(Clone, Copy)]
enum Packed {
    Input(u32),
    Unary(Unary, u32),
    Binary(Binary, u32, u32),
    Linear(Row),
    /// Its place among the nodes that need more room.
    Wide(u32),
}

/// How many recent facts a new node may share. Most graphs have only a few that differ.
const RECENT_FACTS: usize = 32;

#[derive(Clone, Default)]
pub struct Graph {
    /// Each with the place of its facts.
    nodes: Vec<(Packed, u32)>,
    wide: Vec<Node>,
    facts: Vec<Facts>,
    recent_facts: [u32; RECENT_FACTS],
    rows: Rows,
    values: Vec<Value>,
    routines: Vec<Callee>,
}

impl Graph {
    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    /// Its nodes and the entries of their lists.
    pub fn size(&self) -> usize {
        self.nodes.len() + self.rows.total_terms() + self.values.len()
    }

    #[inline(always)]
    pub fn node(&self, id: u32) -> Node {
        match self.nodes[id as usize].0 {
            Packed::Input(index) => Node::Input(index),
            Packed::Unary(operation, operand) => Node::Unary(operation, operand),
            Packed::Binary(operation, left, right) => {
                Node::Binary(operation, Value::node(left), Value::node(right))
            }
            Packed::Linear(terms) => Node::Linear {
                offset: self.rows.offset(terms),
                terms,
            },
            Packed::Wide(place) => self.wide[place as usize],
        }
    }

    #[inline]
    pub fn terms(&self, row: Row) -> Terms<'_> {
        self.rows.terms(row)
    }

    #[inline]
    pub(super) fn facts(&self, id: u32) -> Facts {
        self.facts[self.nodes[id as usize].1 as usize]
    }

    pub(super) fn reserve(&mut self, nodes: usize) {
        self.nodes.reserve(nodes);
        self.rows.reserve(4 * nodes);
    }

    /// Adds any node but a sum.
    #[inline]
    pub(super) fn push(&mut self, node: Node, facts: Facts) {
        let packed = match node {
            Node::Input(index) => Packed::Input(index),
            Node::Unary(operation, operand) => Packed::Unary(operation, operand),
            Node::Binary(operation, left, right)
                if let (Some(left), Some(right)) = (left.as_node(), right.as_node()) =>
            {
                Packed::Binary(operation, left, right)
            }
            _ => {
                self.wide.push(node);
                Packed::Wide(self.wide.len() as u32 - 1)
            }
        };
        self.push_packed(packed, facts);
    }

    pub(super) fn push_linear(&mut self, offset: f64, terms: &[Term], facts: Facts) {
        let row = self.rows.push(offset, terms);
        self.push_packed(Packed::Linear(row), facts);
    }

    #[inline]
    fn push_packed(&mut self, node: Packed, facts: Facts) {
        let hash = FxBuildHasher.hash_one(facts.key());
        // Round numbers differ only in their highest bits.
        let hash = (hash ^ hash >> 32).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 32;
        let place = &mut self.recent_facts[hash as usize % RECENT_FACTS];
        if self.facts.get(*place as usize).map(|known| known.key()) != Some(facts.key()) {
            *place = self.facts.len() as u32;
            self.facts.push(facts);
        }
        self.nodes.push((node, *place));
    }

    pub(super) fn push_values(&mut self, values: &[Value]) -> List {
        let (start, length) = (self.values.len() as u32, values.len() as u32);
        self.values.extend_from_slice(values);
        List { start, length }
    }

    pub(super) fn push_routine(&mut self, routine: &Callee) -> u32 {
        self.routines.push(routine.clone());
        self.routines.len() as u32 - 1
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
            Some(id) => self.facts(id).domain,
            None => Domain::point(f64::from_bits(value.0)),
        }
    }

    pub fn hazards(&self, value: Value) -> Hazards {
        match value.as_node() {
            Some(id) => self.facts(id).hazards,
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
            Node::Linear { terms, .. } => self.terms(terms).for_each(|term| visit(term.node)),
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
                matches!(self.nodes[id].0, Packed::Input(index) if is_source(index as usize));
            self.for_each_operand(id as u32, |operand| found |= depends[operand as usize]);
            depends[id] = found;
        }
        depends
    }
}
