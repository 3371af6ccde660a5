//! Adds nodes to a graph, each distinct one once.

use std::hash::{BuildHasher, Hash, Hasher};

use hashbrown::HashTable;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHasher};

use super::graph::{Facts, List};
use super::{Callee, Domain, Graph, Hazards, Node, Term, Value};

/// No node reads another before the first is stored.
const UNREAD: u32 = 0;

#[derive(Default)]
pub struct Store {
    pub graph: Graph,
    /// A node is looked for by its latest operand: here if it was the first to be so filed under that
    /// one, and otherwise in `nodes`. Most nodes read one just built, and so never miss the cache.
    first_readers: Vec<u32>,
    /// Each entry is a node with its hash, so that growing the table does not revisit the graph.
    nodes: HashTable<(u32, u32)>,
    lists: HashTable<List>,
    routines: FxHashMap<(usize, usize), u32>,
}

fn spread(hash: u32) -> u64 {
    u64::from(hash).wrapping_mul(0x9E37_79B9_7F4A_7C15)
}

impl Store {
    /// Its nodes follow those of `graph`, and share none of them.
    pub fn after(graph: Graph) -> Self {
        Self {
            first_readers: vec![UNREAD; graph.len()],
            graph,
            ..Self::default()
        }
    }

    pub fn reserve(&mut self, nodes: usize) {
        self.graph.reserve(nodes);
        self.first_readers.reserve(nodes);
    }

    /// The domain that an input is first given holds.
    pub fn input(&mut self, index: u32, domain: Domain) -> u32 {
        let (node, hazards) = (Node::Input(index), Hazards::default());
        self.intern(
            None,
            |hasher| (0u8, index).hash(hasher),
            |graph, id| graph.node(id) == node,
            |graph| graph.push(node, Facts { domain, hazards }),
        )
    }

    /// `terms` are in ascending order of node.
    pub fn linear(&mut self, offset: f64, terms: &[Term]) -> u32 {
        let hash = |hasher: &mut FxHasher| {
            offset.to_bits().rotate_left(20).hash(hasher);
            for term in terms {
                (term.node, term.coefficient.to_bits().rotate_left(20)).hash(hasher);
            }
        };
        let is_same = |graph: &Graph, id: u32| {
            matches!(graph.node(id), Node::Linear { offset: stored, terms: row }
                if stored == offset && graph.terms(row).eq(terms.iter().copied()))
        };
        let push = |graph: &mut Graph| {
            let (mut domain, mut hazards) = (Domain::point(offset), Hazards::default());
            for term in terms {
                let facts = graph.facts(term.node);
                domain = domain.add_scaled(term.coefficient, facts.domain);
                hazards = hazards.add_scaled(term.coefficient, facts.hazards);
            }
            graph.push_linear(offset, terms, Facts::new(domain, hazards))
        };
        self.intern(terms.last().map(|term| term.node), hash, is_same, push)
    }

    /// Any node but an input or a sum.
    pub fn operation(&mut self, node: Node) -> u32 {
        let latest = match node {
            Node::Unary(_, operand)
            | Node::Pick { index: operand, .. }
            | Node::Output { call: operand, .. } => Some(operand),
            Node::Binary(_, left, right) => left.as_node().max(right.as_node()),
            _ => None,
        };
        let hash = |hasher: &mut FxHasher| match node {
            Node::Unary(operation, operand) => (1u8, operation, operand).hash(hasher),
            Node::Binary(operation, left, right) => (2u8, operation, left, right).hash(hasher),
            Node::Pick { index, candidates } => (3u8, index, candidates).hash(hasher),
            Node::Call {
                routine, arguments, ..
            } => (4u8, routine, arguments).hash(hasher),
            Node::Output { call, index } => (5u8, call, index).hash(hasher),
            Node::Input(_) | Node::Linear { .. } => {}
        };
        self.intern(
            latest,
            hash,
            |graph, id| graph.node(id) == node,
            |graph| graph.push(node, facts_of(graph, node)),
        )
    }

    /// The node that `is_same` accepts, which `push` adds if there is none.
    #[inline]
    fn intern(
        &mut self,
        latest: Option<u32>,
        hash: impl FnOnce(&mut FxHasher),
        is_same: impl Fn(&Graph, u32) -> bool,
        push: impl FnOnce(&mut Graph),
    ) -> u32 {
        let (graph, id) = (&mut self.graph, self.first_readers.len() as u32);
        match latest.map(|operand| &mut self.first_readers[operand as usize]) {
            Some(reader @ &mut UNREAD) => *reader = id,
            Some(&mut reader) if is_same(graph, reader) => return reader,
            _ => {
                let mut hasher = FxHasher::default();
                hash(&mut hasher);
                let hash = (hasher.finish() ^ hasher.finish() >> 32) as u32;
                let same = |&(id, seen): &(u32, u32)| seen == hash && is_same(graph, id);
                if let Some(&(id, _)) = self.nodes.find(spread(hash), same) {
                    return id;
                }
                self.nodes
                    .insert_unique(spread(hash), (id, hash), |entry| spread(entry.1));
            }
        }
        push(graph);
        self.first_readers.push(UNREAD);
        id
    }

    pub fn list(&mut self, values: &[Value]) -> List {
        let graph = &mut self.graph;
        let hash = FxBuildHasher.hash_one(values);
        if let Some(&list) = self.lists.find(hash, |&list| graph.values(list) == values) {
            return list;
        }
        let list = graph.push_values(values);
        self.lists.insert_unique(hash, list, |&list| {
            FxBuildHasher.hash_one(graph.values(list))
        });
        list
    }

    pub fn routine(&mut self, routine: &Callee) -> u32 {
        let entry = self.routines.entry(routine.identity());
        *entry.or_insert_with(|| self.graph.push_routine(routine))
    }
}

fn facts_of(graph: &Graph, node: Node) -> Facts {
    match node {
        Node::Unary(operation, operand) => {
            let Facts { domain, hazards } = graph.facts(operand);
            Facts::new(
                domain.of_unary(operation),
                hazards.of_unary(operation, domain),
            )
        }
        Node::Binary(operation, left, right) => {
            let (a, b) = (graph.domain(left), graph.domain(right));
            let hazards = graph
                .hazards(left)
                .of_binary(operation, graph.hazards(right), a, b);
            Facts::new(a.of_binary(operation, b), hazards)
        }
        Node::Pick { index, candidates } => {
            let (index, candidates) = (graph.facts(index), graph.values(candidates));
            let strays = Hazards {
                nan: index.hazards.nan
                    || index.domain.lower < 1.0
                    || index.domain.upper >= (candidates.len() + 1) as f64,
                ..Hazards::default()
            };
            let domains = candidates.iter().map(|&value| graph.domain(value));
            let hazards = candidates.iter().map(|&value| graph.hazards(value));
            Facts::new(
                domains.reduce(Domain::hull).unwrap_or(Domain::REAL),
                hazards.fold(strays, Hazards::or),
            )
        }
        _ => Facts::new(Domain::REAL, Hazards::ALL),
    }
}
