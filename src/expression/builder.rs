//! Builds a graph in which each distinct node is stored once.

use std::cell::{Ref, RefCell};

use smallvec::SmallVec;

use super::graph::List;
use super::store::Store;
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
        affine(&self.builder.graph(), self.value)
    }
}

#[inline(always)]
fn affine(graph: &Graph, value: Value) -> (f64, Option<u32>, f64) {
    let Some(id) = value.as_node() else {
        return (0.0, None, value.as_constant().unwrap_or(f64::NAN));
    };
    if let Node::Linear { offset, terms } = graph.node(id)
        && let mut terms = graph.terms(terms)
        && terms.len() == 1
        && let Some(term) = terms.next()
    {
        return (term.coefficient, Some(term.node), offset);
    }
    (1.0, Some(id), 0.0)
}

impl std::fmt::Debug for Expr<'_> {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.value.fmt(out)
    }
}

impl Builder {
    pub fn new() -> Self {
        Self::default()
    }

    /// A builder whose nodes follow those of `graph`, and share none of them. Its inputs may so have other domains.
    pub fn after(graph: Graph) -> Self {
        Self {
            store: RefCell::new(Store::after(graph)),
        }
    }

    /// Makes room for about this many more nodes.
    pub fn reserve(&self, nodes: usize) {
        self.store.borrow_mut().reserve(nodes);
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
        let id = self.store.borrow_mut().input(index as u32, domain);
        self.expr(Value::node(id))
    }

    /// Stores a node as it is; `simplify` decides what to store.
    pub(super) fn intern(&self, node: Node) -> Expr<'_> {
        self.expr(Value::node(self.store.borrow_mut().operation(node)))
    }

    fn list(&self, items: &[Expr]) -> List {
        let values: SmallVec<[Value; 16]> = items.iter().map(|item| item.value()).collect();
        self.store.borrow_mut().list(&values)
    }

    /// `offset + Σ coefficient · expression`. A term with coefficient 0 is dropped, whatever it is.
    pub fn linear<'g>(
        &'g self,
        mut offset: f64,
        items: impl IntoIterator<Item = (f64, Expr<'g>)>,
    ) -> Expr<'g> {
        let mut terms = SmallVec::<[Term; 8]>::new();
        let mut is_ascending = true;
        for (coefficient, item) in items {
            if coefficient == 0.0 {
                continue;
            }
            let (scale, node, shift) = affine(&self.graph(), item.value);
            if shift != 0.0 {
                offset += coefficient * shift;
            }
            if let Some(node) = node {
                is_ascending &= terms.last().is_none_or(|last| last.node < node);
                let coefficient = coefficient * scale;
                terms.push(Term { node, coefficient });
            }
        }
        self.expr(self.of_terms(offset, &mut terms, is_ascending))
    }

    fn of_terms(&self, offset: f64, terms: &mut SmallVec<[Term; 8]>, is_ascending: bool) -> Value {
        if !is_ascending {
            terms.sort_by_key(|term| term.node);
            terms.dedup_by(|later, kept| {
                let same = later.node == kept.node;
                kept.coefficient += if same { later.coefficient } else { 0.0 };
                same
            });
        }
        if terms.iter().any(|term| term.coefficient == 0.0) {
            terms.retain(|term| term.coefficient != 0.0);
        }
        match terms[..] {
            [] => Value::constant(offset),
            _ if terms.iter().any(|term| term.coefficient.is_nan()) => Value::constant(f64::NAN),
            _ if !offset.is_finite() => Value::constant(offset),
            [only] if only.coefficient == 1.0 && offset == 0.0 => Value::node(only.node),
            _ => Value::node(self.store.borrow_mut().linear(offset + 0.0, terms)),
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
                let candidates = self.list(candidates);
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
        let (arguments, store) = (self.list(arguments), &mut *self.store.borrow_mut());
        let routine = store.routine(routine);
        let call = store.operation(Node::Call {
            routine,
            arguments,
            outputs: outputs as u32,
        });
        let output = |index| {
            if index == 0 {
                call
            } else {
                store.operation(Node::Output { call, index })
            }
        };
        (0..outputs as u32)
            .map(output)
            .map(|id| self.expr(Value::node(id)))
            .collect()
    }
}
