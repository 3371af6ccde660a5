//! From a graph to the items that the outputs need, with nested sums merged.

use std::ops::Range;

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
        let flat = matches!(kind, Kind::Unary(operation) if operation.is_flat())
            || kind == Kind::Binary(Binary::Equals);
        let read = |term: &Term| &self.items[term.node as usize];
        let varies = operands.iter().any(|term| read(term).varies);
        let differentiable = !flat && operands.iter().any(|term| read(term).differentiable);
        let start = self.operands.len() as u32;
        self.operands.extend_from_slice(operands);
        self.items.push(Item {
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
    fn push_linear(&mut self, mut offset: f64, terms: &mut Vec<Term>) -> u32 {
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
        self.push(Kind::Linear { offset }, terms)
    }
}

/// How a node is used by the nodes that are needed.
#[derive(Clone, Copy, PartialEq)]
enum Use {
    Never,
    /// By one linear node and nothing else.
    InOneSum,
    Otherwise,
}

pub fn lower(graph: &Graph, outputs: &[Value], varies: &dyn Fn(usize) -> bool) -> Items {
    let mut uses = vec![Use::Never; graph.len()];
    for id in outputs.iter().filter_map(|value| value.as_node()) {
        uses[id as usize] = Use::Otherwise;
    }
    for id in (0..graph.len() as u32).rev() {
        if uses[id as usize] != Use::Never {
            let linear = matches!(graph.node(id), Node::Linear { .. });
            graph.for_each_operand(id, |operand| {
                let first = uses[operand as usize] == Use::Never;
                uses[operand as usize] = if first && linear {
                    Use::InOneSum
                } else {
                    Use::Otherwise
                };
            });
        }
    }
    let merged = |id: u32| {
        uses[id as usize] == Use::InOneSum && matches!(graph.node(id), Node::Linear { .. })
    };

    let mut result = Items::default();
    let mut item_of = vec![u32::MAX; graph.len()];
    let (mut operands, mut pending) = (Vec::new(), Vec::new());
    for id in (0..graph.len() as u32).filter(|&id| uses[id as usize] != Use::Never && !merged(id)) {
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
                item_of[id as usize] = result.push_linear(total, &mut operands);
                continue;
            }
        };
        let item = result.push(kind, &operands);
        item_of[id as usize] = item;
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
