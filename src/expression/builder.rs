//! Builds a graph in which each distinct node is stored once.

use std::cell::{Ref, RefCell};
use std::hash::{BuildHasher, Hash, Hasher};

use hashbrown::HashTable;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHasher};
use smallvec::SmallVec;

use super::graph::List;
use super::{Callee, Domain, Graph, Hazards, Node, Special, Term, Value};

#[derive(Default)]
pub struct Builder {
    store: RefCell<Store>,
}

/// A constant, or a node of a builder's graph. Arithmetic on it extends the graph.
#[derive(Clone, Copy)]
pub struct Expr<'g> {
    builder: &'g Builder,
    value: Value,
}

impl<'g> Expr<'g> {
    pub fn builder(self) -> &'g Builder {
        self.builder
    }

    pub fn value(self) -> Value {
        self.value
    }

    pub fn as_constant(self) -> Option<f64> {
        self.value.as_constant()
    }

    pub fn node(self) -> Option<Node> {
        self.value.as_node().map(|id| self.builder.graph().node(id))
    }

    pub fn domain(self) -> Domain {
        self.builder.graph().domain(self.value)
    }

    pub fn hazards(self) -> Hazards {
        self.builder.graph().hazards(self.value)
    }

    /// The expression as `scale · node + shift`, looking through a linear node of one term.
    pub fn as_affine(self) -> (f64, Option<u32>, f64) {
        let Some(id) = self.value.as_node() else {
            return (0.0, None, self.as_constant().unwrap_or(f64::NAN));
        };
        let graph = self.builder.graph();
        if let Node::Linear { offset, terms } = graph.node(id)
            && let [term] = graph.terms(terms)
        {
            return (term.coefficient, Some(term.node), offset);
        }
        (1.0, Some(id), 0.0)
    }
}
impl std::fmt::Debug for Expr<'_> {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.value.fmt(out)
    }
}

#[derive(Default)]
struct Store {
    graph: Graph,
    /// Each entry is a node with its hash, so that growing the table does not revisit the graph.
    nodes: HashTable<(u32, u32)>,
    lists: HashTable<List>,
    routines: FxHashMap<(usize, usize), u32>,
}

fn spread(hash: u32) -> u64 {
    u64::from(hash).wrapping_mul(0x9E37_79B9_7F4A_7C15)
}

impl Store {
    /// `terms` are those of a linear node, which are stored only if the node is new.
    fn intern(&mut self, mut node: Node, terms: &[Term]) -> u32 {
        let mut hasher = FxHasher::default();
        match node {
            Node::Input(index) => (0u8, index).hash(&mut hasher),
            Node::Unary(operation, operand) => (1u8, operation, operand).hash(&mut hasher),
            Node::Binary(operation, left, right) => (2u8, operation, left, right).hash(&mut hasher),
            Node::Linear { offset, .. } => (offset.to_bits().rotate_left(20)).hash(&mut hasher),
            Node::Pick { index, candidates } => (3u8, index, candidates).hash(&mut hasher),
            Node::Call {
                routine, arguments, ..
            } => (4u8, routine, arguments).hash(&mut hasher),
            Node::Output { call, index } => (5u8, call, index).hash(&mut hasher),
        }
        terms.iter().for_each(|term| {
            (term.node, term.coefficient.to_bits().rotate_left(20)).hash(&mut hasher)
        });
        let hash = hasher.finish();
        let hash = (hash ^ hash >> 32) as u32;
        let graph = &mut self.graph;
        let same = |&(id, seen): &(u32, u32)| {
            seen == hash
                && match (graph.node(id), node) {
                    (
                        Node::Linear {
                            offset,
                            terms: list,
                        },
                        Node::Linear { offset: wanted, .. },
                    ) => offset == wanted && graph.terms(list) == terms,
                    (stored, _) => stored == node,
                }
        };
        if let Some(&(id, _)) = self.nodes.find(spread(hash), same) {
            return id;
        }
        if let Node::Linear { terms: list, .. } = &mut node {
            *list = List {
                start: graph.terms.len() as u32,
                length: terms.len() as u32,
            };
            graph.terms.extend_from_slice(terms);
        }
        let id = graph.len() as u32;
        let domain = domain_of(graph, node);
        graph.hazards.push(hazards_of(graph, node).within(domain));
        graph.domains.push(domain);
        graph.nodes.push(node);
        self.nodes
            .insert_unique(spread(hash), (id, hash), |entry| spread(entry.1));
        id
    }

    fn list(&mut self, items: &[Expr]) -> List {
        let values: SmallVec<[Value; 16]> = items.iter().map(|item| item.value()).collect();
        let graph = &mut self.graph;
        let hash = FxBuildHasher.hash_one(&values[..]);
        if let Some(&list) = self
            .lists
            .find(hash, |&list| graph.values(list) == &values[..])
        {
            return list;
        }
        let list = List {
            start: graph.values.len() as u32,
            length: values.len() as u32,
        };
        graph.values.extend_from_slice(&values);
        self.lists.insert_unique(hash, list, |&list| {
            FxBuildHasher.hash_one(graph.values(list))
        });
        list
    }
}

fn domain_of(graph: &Graph, node: Node) -> Domain {
    let of = |id: u32| graph.domains[id as usize];
    match node {
        Node::Input(_) | Node::Call { .. } | Node::Output { .. } => Domain::REAL,
        Node::Unary(operation, operand) => of(operand).of_unary(operation),
        Node::Binary(operation, left, right) => {
            graph.domain(left).of_binary(operation, graph.domain(right))
        }
        Node::Linear { offset, terms } => graph
            .terms(terms)
            .iter()
            .fold(Domain::point(offset), |sum, term| {
                sum.add_scaled(term.coefficient, of(term.node))
            }),
        Node::Pick { candidates, .. } => graph
            .values(candidates)
            .iter()
            .map(|&value| graph.domain(value))
            .reduce(Domain::hull)
            .unwrap_or(Domain::REAL),
    }
}

fn hazards_of(graph: &Graph, node: Node) -> Hazards {
    let of = |id: u32| graph.hazards[id as usize];
    match node {
        Node::Input(_) => Hazards::default(),
        Node::Call { .. } | Node::Output { .. } => Hazards::ALL,
        Node::Unary(operation, operand) => {
            of(operand).of_unary(operation, graph.domains[operand as usize])
        }
        Node::Binary(operation, a, b) => graph.hazards(a).of_binary(
            operation,
            graph.hazards(b),
            graph.domain(a),
            graph.domain(b),
        ),
        Node::Linear { terms, .. } => graph
            .terms(terms)
            .iter()
            .fold(Hazards::default(), |sum, term| {
                sum.add_scaled(term.coefficient, of(term.node))
            }),
        Node::Pick { index, candidates } => {
            let (reach, candidates) = (graph.domains[index as usize], graph.values(candidates));
            let strays =
                of(index).nan || reach.lower < 1.0 || reach.upper >= (candidates.len() + 1) as f64;
            let none = Hazards {
                nan: strays,
                ..Hazards::default()
            };
            candidates
                .iter()
                .fold(none, |all, &value| all.or(graph.hazards(value)))
        }
    }
}

impl Builder {
    pub fn new() -> Self {
        Self::default()
    }

    /// A builder whose nodes follow those of `graph`, and share none of them. Its inputs may so have other domains.
    pub fn after(graph: Graph) -> Self {
        Self {
            store: RefCell::new(Store {
                graph,
                ..Store::default()
            }),
        }
    }

    /// The graph so far. Drop the borrow before building more.
    pub fn graph(&self) -> Ref<'_, Graph> {
        Ref::map(self.store.borrow(), |store| &store.graph)
    }

    pub fn finish(self) -> Graph {
        self.store.into_inner().graph
    }

    /// The expression for a value of this builder's graph.
    pub fn expr(&self, value: Value) -> Expr<'_> {
        Expr {
            builder: self,
            value,
        }
    }

    pub fn constant(&self, number: f64) -> Expr<'_> {
        self.expr(Value::constant(number))
    }

    /// Input number `index`. Its domain is a promise, on which checks are dropped; the first holds.
    pub fn input(&self, index: usize, domain: Domain) -> Expr<'_> {
        let store = &mut *self.store.borrow_mut();
        let fresh = store.graph.len();
        let id = store.intern(Node::Input(index as u32), &[]);
        if id as usize == fresh {
            store.graph.domains[fresh] = domain;
        }
        self.expr(Value::node(id))
    }

    /// Stores a node as it is; `simplify` decides what to store.
    pub(super) fn intern(&self, node: Node) -> Expr<'_> {
        self.expr(Value::node(self.store.borrow_mut().intern(node, &[])))
    }

    /// `offset + Σ coefficient · expression`. A term with coefficient 0 is dropped, whatever it is.
    pub fn linear<'g>(
        &'g self,
        mut offset: f64,
        items: impl IntoIterator<Item = (f64, Expr<'g>)>,
    ) -> Expr<'g> {
        let mut terms = SmallVec::<[Term; 8]>::new();
        for (coefficient, item) in items.into_iter().filter(|item| item.0 != 0.0) {
            let (scale, node, shift) = item.as_affine();
            if shift != 0.0 {
                offset += coefficient * shift;
            }
            terms.extend(node.map(|node| Term {
                node,
                coefficient: coefficient * scale,
            }));
        }
        terms.sort_by_key(|term| term.node);
        terms.dedup_by(|later, kept| {
            let same = later.node == kept.node;
            kept.coefficient += if same { later.coefficient } else { 0.0 };
            same
        });
        terms.retain(|term| term.coefficient != 0.0);
        match terms[..] {
            [] => self.constant(offset),
            _ if terms.iter().any(|term| term.coefficient.is_nan()) => self.constant(f64::NAN),
            _ if !offset.is_finite() => self.constant(offset),
            [
                Term {
                    node,
                    coefficient: 1.0,
                },
            ] if offset == 0.0 => self.expr(Value::node(node)),
            _ => {
                let node = Node::Linear {
                    offset: offset + 0.0,
                    terms: List {
                        start: 0,
                        length: 0,
                    },
                };
                self.expr(Value::node(self.store.borrow_mut().intern(node, &terms)))
            }
        }
    }

    pub fn sum<'g>(&'g self, items: impl IntoIterator<Item = Expr<'g>>) -> Expr<'g> {
        self.linear(0.0, items.into_iter().map(|item| (1.0, item)))
    }

    /// `Σ left · right`, as one linear node where a side is constant.
    pub fn dot<'g>(&'g self, left: &[Expr<'g>], right: &[Expr<'g>]) -> Expr<'g> {
        let product = |(&a, &b): (&Expr<'g>, &Expr<'g>)| match (a.as_constant(), b.as_constant()) {
            (Some(number), _) if number.is_finite() => (number, b),
            (_, Some(number)) if number.is_finite() => (number, a),
            _ => (1.0, a.switched_product(b)),
        };
        self.linear(0.0, left.iter().zip(right).map(product))
    }

    /// The candidate at `index`, counted from 1 and rounded down; NaN if there is none.
    pub fn pick<'g>(&'g self, index: Expr<'g>, candidates: &[Expr<'g>]) -> Expr<'g> {
        match (index.as_constant(), index.value().as_node()) {
            (Some(position), _) if position >= 1.0 && (position as usize) <= candidates.len() => {
                candidates[position as usize - 1]
            }
            (_, Some(index)) => {
                let candidates = self.store.borrow_mut().list(candidates);
                self.intern(Node::Pick { index, candidates })
            }
            _ => self.constant(f64::NAN),
        }
    }

    /// `chosen` where `condition` is 1 and `otherwise` where it is 0. The other may be NaN.
    pub fn select<'g>(
        &'g self,
        condition: Expr<'g>,
        chosen: Expr<'g>,
        otherwise: Expr<'g>,
    ) -> Expr<'g> {
        self.pick(condition + 1.0, &[otherwise, chosen])
    }

    pub fn special<'g>(&'g self, function: &'static Special, arguments: &[Expr<'g>]) -> Expr<'g> {
        self.call(&Callee::Static(function), arguments, 1)[0]
    }

    /// The outputs of a routine, computed now if every argument is constant.
    pub fn call<'g>(
        &'g self,
        routine: &Callee,
        arguments: &[Expr<'g>],
        outputs: usize,
    ) -> Vec<Expr<'g>> {
        let numbers: Option<SmallVec<[f64; 8]>> =
            arguments.iter().map(|item| item.as_constant()).collect();
        if let Some(numbers) = numbers {
            let mut results = vec![0.0; outputs];
            routine.evaluate(&numbers, &mut results, &mut Vec::new());
            return results
                .into_iter()
                .map(|number| self.constant(number))
                .collect();
        }
        let store = &mut *self.store.borrow_mut();
        let routine = *store.routines.entry(routine.identity()).or_insert_with(|| {
            store.graph.routines.push(routine.clone());
            store.graph.routines.len() as u32 - 1
        });
        let arguments = store.list(arguments);
        let call = store.intern(
            Node::Call {
                routine,
                arguments,
                outputs: outputs as u32,
            },
            &[],
        );
        let output = |index| {
            if index == 0 {
                call
            } else {
                store.intern(Node::Output { call, index }, &[])
            }
        };
        (0..outputs as u32)
            .map(output)
            .map(|id| self.expr(Value::node(id)))
            .collect()
    }
}
