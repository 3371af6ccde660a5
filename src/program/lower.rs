//! From a graph to the items that the outputs need, with nested sums merged.

use std::ops::Range;

use rustc_hash::FxHashMap;

use crate::expression::{Binary, Graph, Node, Term, Unary, Value};

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Kind {
    Constant(f64),
    Input(u32),
    Unary(Unary),
    Binary(Binary),
    Linear {
        offset: f64,
    },
    /// The product of the first two operands and the first's coefficient, plus the third.
    MulAdd,
    /// A long sum, most of whose terms are in tiles.
    Plate {
        offset: f64,
    },
    /// The index is the first operand.
    Pick,
    Call {
        routine: u32,
        outputs: u32,
    },
    Output(u32),
}

pub struct Item {
    pub kind: Kind,
    operands: Range<u32>,
    pub varies: bool,
    pub differentiable: bool,
    /// The most operations that lead to it.
    pub depth: u32,
}

/// Operands come before their users.
#[derive(Default)]
pub struct Items {
    pub items: Vec<Item>,
    /// For a linear item, a term's node is an item; other items ignore the coefficient.
    operands: Vec<Term>,
    pub outputs: Vec<u32>,
}

impl Items {
    pub fn operands(&self, item: u32) -> &[Term] {
        let range = &self.items[item as usize].operands;
        &self.operands[range.start as usize..range.end as usize]
    }

    pub fn replace(&mut self, item: u32, kind: Kind, operands: &[Term]) {
        let (start, entry) = (self.operands.len() as u32, &mut self.items[item as usize]);
        self.operands.extend_from_slice(operands);
        (entry.kind, entry.operands) = (kind, start..self.operands.len() as u32);
    }

    fn push(&mut self, kind: Kind, operands: &[Term]) -> u32 {
        let flat = match kind {
            Kind::Unary(operation) => operation.is_flat(),
            Kind::Binary(operation) => operation.is_flat(),
            _ => false,
        };
        let read = |term: &Term| &self.items[term.node as usize];
        let varies = operands.iter().any(|term| read(term).varies);
        let differentiable = !flat && operands.iter().any(|term| read(term).differentiable);
        let depth = operands.iter().map(|term| read(term).depth + 1).max();
        let start = self.operands.len() as u32;
        self.operands.extend_from_slice(operands);
        self.items.push(Item {
            depth: depth.unwrap_or(0),
            kind,
            operands: start..self.operands.len() as u32,
            varies,
            differentiable,
        });
        self.items.len() as u32 - 1
    }

    fn of_value(&mut self, value: Value, item_of: &[u32]) -> Term {
        let node = match (value.as_node(), value.as_constant()) {
            (Some(id), _) => item_of[id as usize],
            (_, number) => self.push(Kind::Constant(number.unwrap_or(f64::NAN)), &[]),
        };
        Term {
            node,
            coefficient: 1.0,
        }
    }

    /// Terms that do not vary are summed apart, once per `prepare`.
    fn push_linear(
        &mut self,
        mut offset: f64,
        terms: &mut Vec<Term>,
        fusable: &mut Fusable,
    ) -> u32 {
        let fixed = |items: &Self, term: &Term| !items.items[term.node as usize].varies;
        terms.sort_by_key(|term| (fixed(self, term), term.node));
        terms.dedup_by(|later, kept| {
            kept.coefficient += if later.node == kept.node {
                later.coefficient
            } else {
                0.0
            };
            later.node == kept.node
        });
        terms.retain(|term| term.coefficient != 0.0);
        let varying = terms.partition_point(|term| !fixed(self, term));
        if varying > 0 && terms.len() > varying + 1 {
            let node = self.push(Kind::Linear { offset }, &terms[varying..]);
            terms.truncate(varying);
            terms.push(Term {
                node,
                coefficient: 1.0,
            });
            offset = 0.0;
        }
        self.push_fused(offset, terms, fusable)
    }

    /// A short sum takes in a product that is its deepest term, and then the rest of it does the same.
    /// That saves a pass over a batch, and in a recurrence leaves one step to wait for the one before.
    fn push_fused(&mut self, offset: f64, terms: &mut Vec<Term>, fusable: &mut Fusable) -> u32 {
        let is_plain =
            |terms: &[Term]| offset == 0.0 && matches!(terms, [only] if only.coefficient == 1.0);
        let place = (0..terms.len())
            .filter(|_| (2..=MOST_FUSED_TERMS).contains(&terms.len()))
            .max_by_key(|&place| self.items[terms[place].node as usize].depth)
            .filter(|&place| fusable.contains_key(&terms[place].node))
            .filter(|&place| terms.len() > 2 || is_plain(&terms[1 - place..][..1]));
        let Some(product) = place.map(|place| terms.remove(place)) else {
            return self.push(Kind::Linear { offset }, terms);
        };
        let node = match is_plain(terms) {
            true => terms[0].node,
            false => self.push_fused(offset, terms, fusable),
        };
        let mut operands = [Term {
            node,
            coefficient: 1.0,
        }; 3];
        operands[..2].copy_from_slice(self.operands(product.node));
        operands[0].coefficient = product.coefficient;
        let users = fusable.entry(product.node).or_default();
        *users -= 1;
        if *users == 0 {
            // A constant that nothing reads takes no slot.
            self.replace(product.node, Kind::Constant(0.0), &[]);
        }
        self.push(Kind::MulAdd, &operands)
    }
}

const MOST_FUSED_TERMS: usize = 4;
/// A product with more users than this is cheaper computed once.
const MOST_FUSED_USERS: u8 = 2;

/// The products that a sum may take in, each with the users that still read it.
type Fusable = FxHashMap<u32, u8>;

/// How a node is used by the nodes that are needed.
#[derive(Clone, Copy, Default)]
struct Use {
    /// It stops at the greatest number.
    users: u8,
    is_outside_sums: bool,
}

pub fn lower(graph: &Graph, outputs: &[Value], varies: &dyn Fn(usize) -> bool) -> Items {
    let mut uses = vec![Use::default(); graph.len()];
    let note = |found: &mut Use, is_sum: bool| {
        found.users = found.users.saturating_add(1);
        found.is_outside_sums |= !is_sum;
    };
    for id in outputs.iter().filter_map(|value| value.as_node()) {
        note(&mut uses[id as usize], false);
    }
    for id in (0..graph.len() as u32).rev() {
        if uses[id as usize].users > 0 {
            let is_sum = matches!(graph.node(id), Node::Linear { .. });
            graph.for_each_operand(id, |operand| note(&mut uses[operand as usize], is_sum));
        }
    }
    let merged = |id: u32| {
        let Use {
            users,
            is_outside_sums,
        } = uses[id as usize];
        users == 1 && !is_outside_sums && matches!(graph.node(id), Node::Linear { .. })
    };

    let mut fusable = Fusable::default();
    let mut result = Items::default();
    let mut item_of = vec![u32::MAX; graph.len()];
    let (mut operands, mut pending) = (Vec::new(), Vec::new());
    for id in (0..graph.len() as u32).filter(|&id| uses[id as usize].users > 0 && !merged(id)) {
        operands.clear();
        let mut read = |values: &[Value]| {
            operands.extend(values.iter().map(|&value| result.of_value(value, &item_of)))
        };
        let kind = match graph.node(id) {
            Node::Input(index) => Kind::Input(index),
            Node::Unary(operation, operand) => {
                read(&[Value::node(operand)]);
                Kind::Unary(operation)
            }
            Node::Binary(operation, left, right) => {
                read(&[left, right]);
                Kind::Binary(operation)
            }
            Node::Pick { index, candidates } => {
                read(&[Value::node(index)]);
                read(graph.values(candidates));
                Kind::Pick
            }
            Node::Call {
                routine,
                arguments,
                outputs,
            } => {
                read(graph.values(arguments));
                Kind::Call { routine, outputs }
            }
            Node::Output { call, index } => {
                read(&[Value::node(call)]);
                Kind::Output(index)
            }
            Node::Linear { .. } => {
                let mut total = 0.0;
                pending.push((id, 1.0));
                while let Some((sum, weight)) = pending.pop() {
                    let Node::Linear { offset, terms } = graph.node(sum) else {
                        continue;
                    };
                    total += weight * offset;
                    for term in graph.terms(terms) {
                        let coefficient = weight * term.coefficient;
                        match merged(term.node) {
                            true => pending.push((term.node, coefficient)),
                            false => operands.push(Term {
                                node: item_of[term.node as usize],
                                coefficient,
                            }),
                        }
                    }
                }
                item_of[id as usize] = result.push_linear(total, &mut operands, &mut fusable);
                continue;
            }
        };
        let item = result.push(kind, &operands);
        item_of[id as usize] = item;
        let users = uses[id as usize].users;
        if kind == Kind::Binary(Binary::Multiply)
            && users <= MOST_FUSED_USERS
            && result.items[item as usize].varies
        {
            fusable.insert(item, users);
        }
        if let Kind::Input(index) = kind {
            let item = &mut result.items[item as usize];
            item.varies = varies(index as usize);
            item.differentiable = item.varies;
        }
    }
    result.outputs = outputs
        .iter()
        .map(|&value| result.of_value(value, &item_of).node)
        .collect();
    result
}
