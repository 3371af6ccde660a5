//! The density of linked counts, in a form that a move can bring up to date in a few operations.
//!
//! Most of it is gamma functions and limits of sums of counts, which are tabulated, and multiples
//! of such sums. Whatever else there is goes on a scalar tape.

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::expression::{Binary, Callee, Expr, Node, Unary, Value};
use crate::math::special::ln_gamma;
use crate::sampler::joint::counts::{Sum, sums_under};
use crate::sampler::joint::total::flatten;

const TABULATED: usize = 96;

/// The terms of the density that are a fixed function of one sum.
#[derive(Clone, PartialEq)]
pub struct Shape {
    pub least: i64,
    pub most: i64,
    /// The shift and power of each gamma function.
    gammas: Vec<(f64, f64)>,
}

/// An operation of the tape. Its operands are the places of earlier ones.
pub enum Operation {
    /// It reads no count.
    Fixed(Value),
    /// A sum plus a number.
    Sum(usize, f64),
    Unary(Unary, usize),
    Binary(Binary, usize, usize),
    Linear(f64, Vec<(f64, usize)>),
    Pick(usize, Vec<usize>),
    Call(Callee, Vec<usize>, usize),
}

pub struct Terms<'g> {
    /// Each count alone comes first.
    pub sums: IndexMap<Sum, Shape, FxBuildHasher>,
    /// The terms that are a multiple of a sum, by its place. They stay with their sums, since an infinite
    /// slope, as at a probability of 1, must not stop the moves that keep its sum.
    pub slopes: Vec<(usize, f64, Expr<'g>)>,
    /// Each operation with its weight in the density.
    pub tape: Vec<(Operation, f64)>,
}

impl Shape {
    fn unlimited() -> Self {
        Self {
            least: i64::MIN / 4,
            most: 1 << 53,
            gammas: Vec::new(),
        }
    }

    #[inline(never)]
    fn at(&self, sum: i64) -> f64 {
        match (self.least..=self.most).contains(&sum) {
            true => self
                .gammas
                .iter()
                .map(|&(shift, power)| power * ln_gamma(sum as f64 + shift))
                .sum(),
            false => f64::NEG_INFINITY,
        }
    }

    pub fn is_bounded(&self) -> bool {
        self.least > i64::MIN / 4
    }
}

/// The shapes of all the sums, with their first values in one table. Sums with the same data share a part of it.
pub struct Shapes {
    pub slots: Vec<Slot>,
    distinct: Vec<Shape>,
    table: Vec<[f64; TABULATED]>,
}

/// Where a sum's shape is, and the value at which its table begins, which is just too small to be possible.
#[derive(Clone, Copy)]
pub struct Slot {
    first: i64,
    place: usize,
}

impl Shapes {
    pub fn new(shapes: Vec<Shape>) -> Self {
        let (mut known, mut all) = (
            FxHashMap::default(),
            Self {
                slots: Vec::new(),
                distinct: Vec::new(),
                table: Vec::new(),
            },
        );
        for mut shape in shapes {
            shape.gammas.sort_by(|a, b| a.0.total_cmp(&b.0));
            let key = (
                shape.least,
                shape.most,
                shape
                    .gammas
                    .iter()
                    .map(|gamma| (gamma.0.to_bits(), gamma.1.to_bits()))
                    .collect::<Vec<_>>(),
            );
            let first = shape.least - 1;
            let place = *known.entry(key).or_insert_with(|| {
                all.table.push(std::array::from_fn(|excess| {
                    shape.at(first + excess as i64)
                }));
                all.distinct.push(shape);
                all.distinct.len() - 1
            });
            all.slots.push(Slot { first, place });
        }
        all
    }

    #[inline(always)]
    pub fn at(&self, Slot { first, place }: Slot, value: i64) -> f64 {
        match self.table[place].get((value - first).max(0) as usize) {
            Some(&level) => level,
            None => self.distinct[place].at(value),
        }
    }

    /// Rough nanoseconds for a move's work on a sum.
    pub fn cost(&self, Slot { first, place }: Slot, value: i64) -> f64 {
        3.0 + if value - first < TABULATED as i64 {
            0.0
        } else {
            15.0 * self.distinct[place].gammas.len() as f64
        }
    }
}

impl Operation {
    pub fn operands(&self) -> Vec<usize> {
        match self {
            Self::Fixed(_) | Self::Sum(..) => Vec::new(),
            Self::Unary(_, operand) => vec![*operand],
            Self::Binary(_, left, right) => vec![*left, *right],
            Self::Linear(_, terms) => terms.iter().map(|term| term.1).collect(),
            Self::Pick(index, candidates) => candidates.iter().chain([index]).copied().collect(),
            Self::Call(_, arguments, _) => arguments.clone(),
        }
    }

    /// `None` for a fixed one.
    #[inline]
    pub fn apply(&self, sums: impl Fn(usize) -> i64, values: &[f64]) -> Option<f64> {
        Some(match self {
            Self::Fixed(_) => return None,
            Self::Sum(sum, offset) => sums(*sum) as f64 + offset,
            Self::Unary(operation, operand) => operation.apply(values[*operand]),
            Self::Binary(operation, left, right) => operation.apply(values[*left], values[*right]),
            Self::Linear(offset, terms) => {
                terms.iter().fold(*offset, |sum, &(coefficient, term)| {
                    sum + coefficient * values[term]
                })
            }
            Self::Pick(index, candidates) => (values[*index] as usize)
                .checked_sub(1)
                .and_then(|place| candidates.get(place))
                .map_or(f64::NAN, |&chosen| values[chosen]),
            Self::Call(routine, arguments, outputs) => {
                let arguments: smallvec::SmallVec<[f64; 8]> =
                    arguments.iter().map(|&argument| values[argument]).collect();
                let mut results = smallvec::SmallVec::<[f64; 4]>::from_elem(0.0, *outputs);
                routine.evaluate(&arguments, &mut results, &mut Vec::new());
                results[0]
            }
        })
    }

    /// In rough nanoseconds.
    pub fn cost(&self) -> f64 {
        match self {
            Self::Unary(Unary::Square | Unary::Require | Unary::RequirePositive, _) => 5.0,
            Self::Unary(..) => 15.0,
            Self::Linear(_, terms) => 4.0 + terms.len() as f64,
            Self::Call(routine, arguments, _) => routine.cost(arguments.len()),
            _ => 5.0,
        }
    }
}

impl<'g> Terms<'g> {
    fn place_of(&mut self, sum: &Sum) -> usize {
        let entry = self.sums.entry(sum.clone());
        let place = entry.index();
        entry.or_insert_with(Shape::unlimited);
        place
    }

    /// `limits` are those of each count. `None` if the density is too tangled.
    pub fn of(
        density: Expr<'g>,
        counts: &[Expr<'g>],
        limits: impl Iterator<Item = (f64, f64)>,
    ) -> Option<Self> {
        let builder = density.builder();
        let (readers, forms) = sums_under(counts, &[density.value()])?;
        let reads = |value: Value| {
            value
                .as_node()
                .is_some_and(|id| readers.binary_search(&id).is_ok())
        };
        let form = |value: Value| forms.get(&value.as_node()?);
        let alone = |(place, (lower, upper)): (usize, (f64, f64))| {
            let shape = Shape::unlimited();
            (
                vec![(place, 1)],
                Shape {
                    least: shape.least.max(lower as i64),
                    most: shape.most.min(upper as i64),
                    ..shape
                },
            )
        };
        let mut found = Self {
            sums: limits.enumerate().map(alone).collect(),
            slopes: Vec::new(),
            tape: Vec::new(),
        };
        let mut others = Vec::new();
        for term in flatten(density, usize::MAX)?
            .1
            .into_iter()
            .filter(|term| reads(Value::node(term.node)))
        {
            let (own, weight) = (Value::node(term.node), term.coefficient);
            let node = builder.graph().node(term.node);
            let linear = match node {
                Node::Binary(Binary::Multiply | Binary::MulOrZero, a, b) => {
                    [(a, b), (b, a)].into_iter().find_map(|(sum, factor)| {
                        form(sum).filter(|_| !reads(factor)).zip(Some(factor))
                    })
                }
                _ => form(own).zip(Some(Value::constant(1.0))),
            };
            match (linear, node) {
                (Some(((sum, _), factor)), _) => {
                    let place = found.place_of(sum);
                    found.slopes.push((place, weight, builder.expr(factor)));
                }
                (
                    _,
                    Node::Unary(
                        operation @ (Unary::LnGamma | Unary::Require | Unary::RequirePositive),
                        operand,
                    ),
                ) if forms.contains_key(&operand) => {
                    let (sum, offset) = &forms[&operand];
                    let shape = found
                        .sums
                        .entry(sum.clone())
                        .or_insert_with(Shape::unlimited);
                    let least = if operation == Unary::Require {
                        (-offset).ceil()
                    } else {
                        (-offset).floor() + 1.0
                    };
                    shape.least = shape.least.max(least as i64);
                    shape
                        .gammas
                        .extend((operation == Unary::LnGamma).then_some((*offset, weight)));
                }
                _ => others.push((own, weight)),
            }
        }

        let (graph, mut places) = (builder.graph(), FxHashMap::<Value, usize>::default());
        let mut needed: Vec<u32> = others
            .iter()
            .filter_map(|other| other.0.as_node())
            .collect();
        let mut seen: rustc_hash::FxHashSet<u32> = needed.iter().copied().collect();
        let mut next = 0;
        while let Some(&id) = needed.get(next) {
            next += 1;
            if !forms.contains_key(&id) {
                graph.for_each_operand(id, |operand| {
                    needed.extend(
                        (reads(Value::node(operand)) && seen.insert(operand)).then_some(operand),
                    )
                });
            }
        }
        needed.sort_unstable();
        for id in needed {
            let mut place = |value: Value| {
                *places.entry(value).or_insert_with(|| {
                    found.tape.push((Operation::Fixed(value), 0.0));
                    found.tape.len() - 1
                })
            };
            let operation = match (forms.get(&id), graph.node(id)) {
                (Some((sum, offset)), _) => Operation::Sum(found.place_of(sum), *offset),
                (_, Node::Unary(operation, operand)) => {
                    Operation::Unary(operation, place(Value::node(operand)))
                }
                (_, Node::Binary(operation, left, right)) => {
                    Operation::Binary(operation, place(left), place(right))
                }
                (_, Node::Linear { offset, terms }) => Operation::Linear(
                    offset,
                    graph
                        .terms(terms)
                        .map(|term| (term.coefficient, place(Value::node(term.node))))
                        .collect(),
                ),
                (_, Node::Pick { index, candidates }) => Operation::Pick(
                    place(Value::node(index)),
                    graph
                        .values(candidates)
                        .iter()
                        .map(|&value| place(value))
                        .collect(),
                ),
                (
                    _,
                    Node::Call {
                        routine,
                        arguments,
                        outputs,
                    },
                ) => Operation::Call(
                    graph.routine(routine).clone(),
                    graph
                        .values(arguments)
                        .iter()
                        .map(|&value| place(value))
                        .collect(),
                    outputs as usize,
                ),
                (_, Node::Input(_) | Node::Output { .. }) => return None,
            };
            places.insert(Value::node(id), found.tape.len());
            found.tape.push((operation, 0.0));
        }
        others
            .into_iter()
            .for_each(|(term, weight)| found.tape[places[&term]].1 += weight);
        Some(found)
    }
}
