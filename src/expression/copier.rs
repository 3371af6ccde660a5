//! Copies expressions into another graph with inputs replaced, simplifying them afresh.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::{Builder, Domain, Expr, Graph, Node, Value};

/// An input that has not been given a replacement is copied as itself.
pub struct Copier<'s, 'g> {
    source: &'s Graph,
    builder: &'g Builder,
    inputs: FxHashMap<u32, Copied>,
    domains: &'s [Domain],
    provisional: &'s [bool],
    /// One more than each source node's place in `copies`, or 0. Zeroed memory costs nothing
    /// until touched, so a copier that reads little of a large graph is cheap.
    places: Vec<u32>,
    copies: Vec<Copied>,
    /// The source nodes whose copies rest on an assumption.
    assumed: Vec<u32>,
    pending: Vec<u32>,
}

#[derive(Clone, Copy)]
struct Copied {
    value: Value,
    assumed: bool,
}

impl<'s, 'g> Copier<'s, 'g> {
    pub fn new(source: &'s Graph, builder: &'g Builder) -> Self {
        Self {
            source,
            builder,
            inputs: FxHashMap::default(),
            domains: &[],
            provisional: &[],
            places: vec![0; source.len()],
            copies: Vec::new(),
            assumed: Vec::new(),
            pending: Vec::new(),
        }
    }

    /// Gives the inputs that are copied as themselves narrower domains.
    pub fn with_domains(self, domains: &'s [Domain]) -> Self {
        Self { domains, ..self }
    }

    /// Marks inputs that may be copied as themselves first, and assumed to be something later.
    pub fn with_provisional(self, provisional: &'s [bool]) -> Self {
        Self {
            provisional,
            ..self
        }
    }

    pub fn builder(&self) -> &'g Builder {
        self.builder
    }

    /// Replaces an input for good. Nothing that reads it may have been copied yet.
    pub fn replace(&mut self, input: usize, with: Expr<'g>) {
        self.inputs.insert(
            input as u32,
            Copied {
                value: with.value(),
                assumed: false,
            },
        );
    }

    /// What an input has been replaced by, if anything.
    pub fn replacement(&self, input: usize) -> Option<Expr<'g>> {
        self.inputs
            .get(&(input as u32))
            .map(|copy| self.builder.expr(copy.value))
    }

    /// Replaces any node, which must not have been copied yet.
    pub fn substitute(&mut self, node: Value, with: Expr<'g>) {
        if let Some(id) = node.as_node() {
            self.copies.push(Copied {
                value: with.value(),
                assumed: false,
            });
            self.places[id as usize] = self.copies.len() as u32;
        }
    }

    /// Replaces an input until it is assumed to be something else, after [`Copier::retract`].
    pub fn assume(&mut self, input: usize, with: Expr<'g>) {
        self.inputs.insert(
            input as u32,
            Copied {
                value: with.value(),
                assumed: true,
            },
        );
    }

    /// Has an input that was assumed be copied as itself again, after [`Copier::retract`].
    pub fn unassume(&mut self, input: usize) {
        self.inputs.remove(&(input as u32));
    }

    /// Forgets the copies that rest on assumptions, and keeps the others.
    pub fn retract(&mut self) {
        for id in self.assumed.drain(..) {
            self.places[id as usize] = 0;
        }
    }

    pub fn copy(&mut self, value: Value) -> Expr<'g> {
        let Some(root) = value.as_node() else {
            return self.builder.expr(value);
        };
        // An explicit stack, since a recurrence may be far deeper than the call stack.
        self.pending.push(root);
        while let Some(&id) = self.pending.last() {
            if self.places[id as usize] != 0 {
                self.pending.pop();
            } else if !self.request_operands(id) {
                let copy = self.rebuild(id);
                self.copies.push(copy);
                self.places[id as usize] = self.copies.len() as u32;
                self.assumed.extend(copy.assumed.then_some(id));
            }
        }
        self.builder.expr(self.copied(value).value)
    }

    fn copied(&self, value: Value) -> Copied {
        match value.as_node() {
            Some(id) => self.copies[self.places[id as usize] as usize - 1],
            None => Copied {
                value,
                assumed: false,
            },
        }
    }

    /// The one candidate that matters, when a pick's index has become constant.
    fn chosen(&self, index: u32, candidates: &[Value]) -> Option<Value> {
        let position = self.copied(Value::node(index)).value.as_constant()?;
        let found = (position >= 1.0)
            .then(|| candidates.get(position as usize - 1))
            .flatten();
        Some(found.copied().unwrap_or(Value::constant(f64::NAN)))
    }

    /// Queues the operands that are not copied yet, the first on top, and says if there were any.
    fn request_operands(&mut self, id: u32) -> bool {
        let before = self.pending.len();
        let only = match self.source.node(id) {
            Node::Pick { index, .. } if self.places[index as usize] == 0 => {
                Some(Value::node(index))
            }
            Node::Pick { index, candidates } => self.chosen(index, self.source.values(candidates)),
            _ => None,
        };
        let mut request = |operand: u32| {
            self.pending
                .extend((self.places[operand as usize] == 0).then_some(operand))
        };
        match only {
            Some(value) => value.as_node().into_iter().for_each(&mut request),
            None => self.source.for_each_operand(id, request),
        }
        self.pending[before..].reverse();
        self.pending.len() > before
    }

    fn rebuild(&mut self, id: u32) -> Copied {
        let (source, builder) = (self.source, self.builder);
        let mut assumed = false;
        let mut get = |value: Value| {
            let copy = self.copied(value);
            assumed |= copy.assumed;
            builder.expr(copy.value)
        };
        let expr = match source.node(id) {
            Node::Input(index) => match self.inputs.get(&index) {
                Some(&copy) => return copy,
                None => {
                    let index = index as usize;
                    let domain = self
                        .domains
                        .get(index)
                        .copied()
                        .unwrap_or(source.domain(Value::node(id)));
                    return Copied {
                        value: builder.input(index, domain).value(),
                        assumed: self.provisional.get(index) == Some(&true),
                    };
                }
            },
            Node::Unary(operation, operand) => get(Value::node(operand)).unary(operation),
            Node::Binary(operation, left, right) => get(left).binary(operation, get(right)),
            Node::Linear { offset, terms } => builder.linear(
                offset,
                source
                    .terms(terms)
                    .map(|term| (term.coefficient, get(Value::node(term.node)))),
            ),
            Node::Pick { index, candidates } => {
                let (position, candidates) = (get(Value::node(index)), source.values(candidates));
                match self.chosen(index, candidates) {
                    Some(value) => get(value),
                    None => builder.pick(
                        position,
                        &candidates
                            .iter()
                            .map(|&value| get(value))
                            .collect::<SmallVec<[_; 8]>>(),
                    ),
                }
            }
            Node::Call {
                routine,
                arguments,
                outputs,
            } => {
                let arguments: Vec<Expr> = source
                    .values(arguments)
                    .iter()
                    .map(|&value| get(value))
                    .collect();
                let results = builder.call(source.routine(routine), &arguments, outputs as usize);
                // The later outputs go first, in reverse, so that `Output` finds them from the call's place.
                self.copies
                    .extend(results[1..].iter().rev().map(|result| Copied {
                        value: result.value(),
                        assumed,
                    }));
                results[0]
            }
            Node::Output { call, index } => {
                return self.copies[(self.places[call as usize] - 1 - index) as usize];
            }
        };
        Copied {
            value: expr.value(),
            assumed,
        }
    }
}
