//! Writes a log density as a sum of simple functions of some inputs, which is how conjugacy is found.

use std::cell::Cell;
use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::total;
use crate::expression::{Binary, Builder, Domain, Expr, Node, Unary, Value};

const MOST_DEPTH: u32 = 200;
const MOST_MONOMIALS: usize = 4_000_000;

/// A function of the chosen inputs.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Basis {
    One,
    Value(u32),
    /// The lesser input first.
    Product(u32, u32),
    Ln(u32),
    /// ln(1 − x)
    LnComplement(u32),
    /// ln Γ(x + shift), where there is one chosen input.
    LnGamma(Value),
    /// Of the expander's matrix.
    LnDeterminant,
}

/// `scale · factor · basis`, where the factor depends on no chosen input.
#[derive(Clone, Copy)]
struct Monomial<'g> {
    basis: Basis,
    scale: f64,
    factor: Expr<'g>,
    /// An index and a position, if the factor is 0 unless the index is there.
    only_at: Option<(u32, usize)>,
}

pub struct Expansion<'g> {
    /// In ascending order of basis.
    pub coefficients: Vec<(Basis, Expr<'g>)>,
    /// Inclusive limits on a single input, from the guards that are linear in it.
    pub lower: Vec<Expr<'g>>,
    pub upper: Vec<Expr<'g>>,
}

impl<'g> Expansion<'g> {
    /// The coefficients of these functions, if no other occurs.
    pub fn only(&self, wanted: &[Basis], zero: Expr<'g>) -> Option<Vec<Expr<'g>>> {
        let mut found = vec![zero; wanted.len()];
        for (basis, coefficient) in &self.coefficients {
            found[wanted.binary_search(basis).ok()?] = *coefficient;
        }
        Some(found)
    }
}

pub struct Expander<'g> {
    builder: &'g Builder,
    /// The nodes of the densities that depend on a chosen input.
    depends: FxHashSet<u32>,
    known: FxHashMap<u32, Option<Rc<[Monomial<'g>]>>>,
    spent: usize,
    /// Counts the terms that it derives, with those of any expander that shares this.
    pub tally: Rc<Cell<usize>>,
    /// Expansions have a coefficient of `Basis::One`.
    pub keeps_constant: bool,
    /// The sum of this many chosen inputs is known to be 1.
    pub simplex: usize,
    /// The inputs of the matrix that `Basis::LnDeterminant` stands for, row by row.
    pub matrix: Vec<usize>,
    /// What is added to some inputs: multiples of others. The expansion is then in the new variables.
    pub shear: FxHashMap<u32, Vec<(u32, f64)>>,
}

impl<'g> Expander<'g> {
    /// Readies the expansion of some `densities` in the `chosen` inputs.
    pub fn new(builder: &'g Builder, chosen: &[Expr], densities: &[Expr]) -> Self {
        let [chosen, densities] = [chosen, densities].map(|items| {
            items
                .iter()
                .map(|item| item.value())
                .collect::<Vec<Value>>()
        });
        Self {
            builder,
            depends: builder
                .graph()
                .between(&chosen, &densities)
                .into_iter()
                .collect(),
            known: FxHashMap::default(),
            spent: 0,
            tally: Rc::default(),
            keeps_constant: false,
            simplex: 0,
            matrix: Vec::new(),
            shear: FxHashMap::default(),
        }
    }

    fn depends(&self, value: Value) -> bool {
        value.as_node().is_some_and(|id| self.depends.contains(&id))
    }

    /// `None` if some term of `density` is not of the forms in [`Basis`].
    pub fn expand(&mut self, density: Expr<'g>) -> Option<Expansion<'g>> {
        let mut expansion = Expansion {
            coefficients: Vec::new(),
            lower: Vec::new(),
            upper: Vec::new(),
        };
        let (offset, terms) = total::flatten(density, usize::MAX)?;
        let mut monomials = vec![self.constant(offset)];
        for term in terms {
            let guard = match self.builder.expr(Value::node(term.node)).node() {
                Some(Node::Unary(Unary::Require, operand)) => Some((operand, false)),
                Some(Node::Unary(Unary::RequirePositive, operand)) => Some((operand, true)),
                _ => None,
            };
            match (self.of(Value::node(term.node), 0), guard) {
                (Some(parts), _) => monomials.extend(parts.iter().map(|part| Monomial {
                    scale: part.scale * term.coefficient,
                    ..*part
                })),
                (None, Some((operand, is_strict))) => {
                    self.add_limit(operand, is_strict, &mut expansion)?
                }
                (None, None) => return None,
            }
        }
        monomials.retain(|monomial| self.keeps_constant || monomial.basis != Basis::One);
        monomials.sort_by_key(|monomial| monomial.basis);
        for group in monomials.chunk_by(|a, b| a.basis == b.basis) {
            let sum = self
                .builder
                .linear(0.0, group.iter().map(|part| (part.scale, part.factor)));
            if sum.as_constant() != Some(0.0) {
                expansion.coefficients.push((
                    group[0].basis,
                    if group.len() > 4 {
                        total::condense(sum)
                    } else {
                        sum
                    },
                ));
            }
        }
        Some(expansion)
    }

    fn add_limit(
        &mut self,
        guarded: u32,
        is_strict: bool,
        expansion: &mut Expansion<'g>,
    ) -> Option<()> {
        let (rest, slope) = match self.of(Value::node(guarded), 0)?[..] {
            [
                rest @ Monomial {
                    basis: Basis::One, ..
                },
                slope,
            ] => (rest, slope),
            [slope] => (self.constant(0.0), slope),
            _ => return None,
        };
        let (Basis::Value(input), slope) = (slope.basis, slope.scale * slope.factor) else {
            return None;
        };
        let limit = -rest.scale * rest.factor / slope;
        // A whole number that must pass a limit may not equal it.
        let steps_in = is_strict
            && self
                .builder
                .input(input as usize, Domain::REAL)
                .domain()
                .discrete;
        #[cfg(test)]
        let steps_in = steps_in && !crate::sampler::tests::Fault::StrictLimit.is_on();
        match slope.domain() {
            domain if domain.lower > 0.0 => {
                expansion
                    .lower
                    .push(if steps_in { limit.floor() + 1.0 } else { limit })
            }
            domain if domain.upper < 0.0 => expansion.upper.push(if steps_in {
                -(-limit).floor() - 1.0
            } else {
                limit
            }),
            _ => return None,
        }
        Some(())
    }

    fn constant(&self, scale: f64) -> Monomial<'g> {
        Monomial {
            basis: Basis::One,
            scale,
            factor: self.builder.constant(1.0),
            only_at: None,
        }
    }

    fn monomial(&self, basis: Basis, factor: Expr<'g>) -> Monomial<'g> {
        match factor.as_constant() {
            Some(scale) => Monomial {
                basis,
                ..self.constant(scale)
            },
            None => Monomial {
                basis,
                scale: 1.0,
                factor,
                only_at: None,
            },
        }
    }

    /// One monomial per basis, in ascending order.
    fn of(&mut self, value: Value, depth: u32) -> Option<Rc<[Monomial<'g>]>> {
        let Some(id) = value.as_node().filter(|_| self.depends(value)) else {
            return Some(Rc::new([
                self.monomial(Basis::One, self.builder.expr(value))
            ]));
        };
        if let Some(known) = self.known.get(&id) {
            return known.clone();
        }
        let parts = (depth < MOST_DEPTH && self.spent < MOST_MONOMIALS)
            .then(|| self.derive(id, depth + 1))
            .flatten();
        let count = parts.as_ref().map_or(0, Vec::len);
        self.spent += count;
        self.tally.update(|tally| tally + count);
        let merged = parts.map(|parts| self.merged(parts));
        self.known.insert(id, merged.clone());
        merged
    }

    fn merged(&self, mut parts: Vec<Monomial<'g>>) -> Rc<[Monomial<'g>]> {
        parts.sort_by_key(|part| part.basis);
        let merge = |group: &[Monomial<'g>]| match group {
            [only] => *only,
            _ => self.monomial(
                group[0].basis,
                self.builder
                    .linear(0.0, group.iter().map(|part| (part.scale, part.factor))),
            ),
        };
        parts
            .chunk_by(|a, b| a.basis == b.basis)
            .map(merge)
            .filter(|part| part.scale != 0.0)
            .collect()
    }

    fn derive(&mut self, id: u32, depth: u32) -> Option<Vec<Monomial<'g>>> {
        let builder = self.builder;
        let node = builder.graph().node(id);
        match node {
            Node::Input(input) => {
                let added = self.shear.get(&input).into_iter().flatten().copied();
                let term = |(input, scale)| Monomial {
                    basis: Basis::Value(input),
                    ..self.constant(scale)
                };
                Some(added.chain([(input, 1.0)]).map(term).collect())
            }
            Node::Linear { offset, terms } => {
                let mut parts = vec![self.constant(offset)];
                let terms: Vec<_> = builder.graph().terms(terms).collect();
                for term in terms {
                    parts.extend(self.of(Value::node(term.node), depth)?.iter().map(|part| {
                        Monomial {
                            scale: part.scale * term.coefficient,
                            ..*part
                        }
                    }));
                }
                Some(self.use_unit_sum(parts))
            }
            Node::Unary(operation, operand) => self.unary(operation, Value::node(operand), depth),
            Node::Binary(operation, left, right) => {
                let (left, right) = (self.of(left, depth)?, self.of(right, depth)?);
                match (operation, self.fixed(&left), self.fixed(&right)) {
                    (_, Some(left), Some(right)) => Some(vec![
                        self.monomial(Basis::One, left.binary(operation, right)),
                    ]),
                    (Binary::Multiply | Binary::MulOrZero, ..) => {
                        self.product(operation, &left, &right)
                    }
                    (Binary::Divide, _, Some(divisor)) => self.product(
                        Binary::Multiply,
                        &left,
                        &[self.monomial(Basis::One, divisor.recip())],
                    ),
                    _ => None,
                }
            }
            Node::Pick { .. } => self.through_pick(id, |this, candidate| {
                Some(this.of(candidate, depth)?.to_vec())
            }),
            Node::Call {
                routine, arguments, ..
            } => {
                let graph = builder.graph();
                let is_whole = graph
                    .values(arguments)
                    .iter()
                    .map(|&value| graph.as_input(value))
                    .eq(self.matrix.iter().copied().map(Some));
                (is_whole && graph.routine(routine).name() == "logdet").then(|| {
                    vec![Monomial {
                        basis: Basis::LnDeterminant,
                        ..self.constant(1.0)
                    }]
                })
            }
            Node::Output { .. } => None,
        }
    }

    /// The value of an expansion that turned out not to depend on the chosen inputs.
    fn fixed(&self, parts: &[Monomial<'g>]) -> Option<Expr<'g>> {
        let constant = parts.iter().all(|part| part.basis == Basis::One);
        constant.then(|| {
            self.builder
                .linear(0.0, parts.iter().map(|part| (part.scale, part.factor)))
        })
    }

    fn use_unit_sum(&self, mut parts: Vec<Monomial<'g>>) -> Vec<Monomial<'g>> {
        let mut varying: Vec<_> = parts
            .iter()
            .filter(|part| self.simplex > 0 && part.basis != Basis::One)
            .copied()
            .collect();
        varying.sort_by_key(|part| part.basis);
        let alike = |pair: &[Monomial]| {
            pair[0].basis != pair[1].basis
                && (pair[0].scale, pair[0].factor.value())
                    == (pair[1].scale, pair[1].factor.value())
        };
        if self.simplex > 0
            && varying.len() == self.simplex
            && varying
                .iter()
                .all(|part| matches!(part.basis, Basis::Value(_)))
            && varying.windows(2).all(alike)
        {
            parts.retain(|part| part.basis == Basis::One);
            parts.push(Monomial {
                basis: Basis::One,
                ..varying[0]
            });
        }
        parts
    }

    fn product(
        &self,
        operation: Binary,
        left: &[Monomial<'g>],
        right: &[Monomial<'g>],
    ) -> Option<Vec<Monomial<'g>>> {
        let times = |a: &Monomial<'g>, b: &Monomial<'g>| {
            let basis = match (a.basis, b.basis) {
                (Basis::One, other) | (other, Basis::One) => other,
                (Basis::Value(i), Basis::Value(j)) => Basis::Product(i.min(j), i.max(j)),
                _ => return None,
            };
            let factor = match (a.factor.as_constant(), b.factor.as_constant()) {
                (Some(_), _) => b.factor,
                (_, Some(_)) => a.factor,
                _ => a.factor.binary(operation, b.factor),
            };
            Some(Monomial {
                basis,
                scale: a.scale * b.scale,
                factor,
                only_at: a.only_at.or(b.only_at),
            })
        };
        let may_meet = |(a, b): &(&Monomial, &Monomial)| {
            (a.only_at.zip(b.only_at)).is_none_or(|(a, b)| a.0 != b.0 || a.1 == b.1)
        };
        (left.len() * right.len() < MOST_MONOMIALS).then(|| {
            left.iter()
                .flat_map(|a| right.iter().map(move |b| (a, b)))
                .filter(may_meet)
                .map(|(a, b)| times(a, b))
                .collect()
        })?
    }

    fn unary(&mut self, operation: Unary, operand: Value, depth: u32) -> Option<Vec<Monomial<'g>>> {
        // The logarithm of a choice, or of its complement, is a choice of logarithms.
        let (scale, inner, shift) = self.builder.expr(operand).as_affine();
        if let Some(id) = inner.filter(|_| {
            matches!(
                operation,
                Unary::Ln | Unary::Require | Unary::RequirePositive
            )
        }) && matches!(
            self.builder.expr(Value::node(id)).node(),
            Some(Node::Pick { .. })
        ) {
            return self.through_pick(id, |this, candidate| {
                if (scale, shift) == (1.0, 0.0) {
                    return this.unary(operation, candidate, depth);
                }
                let parts = this.of(candidate, depth)?;
                let scaled = parts.iter().map(|part| Monomial {
                    scale: part.scale * scale,
                    ..*part
                });
                this.unary_of(
                    operation,
                    &this.merged(scaled.chain([this.constant(shift)]).collect()),
                )
            });
        }
        let parts = self.of(operand, depth)?;
        self.unary_of(operation, &parts)
    }

    fn unary_of(&self, operation: Unary, parts: &[Monomial<'g>]) -> Option<Vec<Monomial<'g>>> {
        if let Some(fixed) = self.fixed(parts) {
            return Some(vec![self.monomial(Basis::One, fixed.unary(operation))]);
        }
        let unit = |basis: Basis| Monomial {
            basis,
            ..self.constant(1.0)
        };
        let number = |part: &Monomial| part.factor.as_constant().map(|_| part.scale);
        match (operation, parts) {
            (Unary::Square, _) => self.product(Binary::Multiply, parts, parts),
            (
                Unary::Ln,
                [
                    only @ Monomial {
                        basis: Basis::Value(input),
                        ..
                    },
                ],
            ) => Some(vec![
                self.monomial(Basis::One, (only.scale * only.factor).ln()),
                unit(Basis::Ln(*input)),
            ]),
            (
                Unary::Ln,
                [
                    rest @ Monomial {
                        basis: Basis::One, ..
                    },
                    slope @ Monomial {
                        basis: Basis::Value(input),
                        ..
                    },
                ],
            ) => {
                let complement = number(rest)? > 0.0 && number(rest)? == -number(slope)?;
                complement.then(|| {
                    vec![
                        self.constant(rest.scale.ln()),
                        unit(Basis::LnComplement(*input)),
                    ]
                })
            }
            (
                Unary::LnGamma,
                [
                    rest @ ..,
                    slope @ Monomial {
                        basis: Basis::Value(_),
                        ..
                    },
                ],
            ) if number(slope) == Some(1.0) => {
                Some(vec![unit(Basis::LnGamma(self.fixed(rest)?.value()))])
            }
            (
                Unary::Require | Unary::RequirePositive,
                [
                    only @ Monomial {
                        basis: Basis::Value(input),
                        ..
                    },
                ],
            ) => {
                let positive = self
                    .builder
                    .input(*input as usize, Domain::REAL)
                    .domain()
                    .lower
                    > 0.0;
                positive.then(|| {
                    vec![self.monomial(Basis::One, (only.scale * only.factor).unary(operation))]
                })
            }
            _ => None,
        }
    }

    /// With a fixed index, each coefficient is picked from those of the candidates.
    fn through_pick(
        &mut self,
        id: u32,
        expand: impl Fn(&mut Self, Value) -> Option<Vec<Monomial<'g>>>,
    ) -> Option<Vec<Monomial<'g>>> {
        let builder = self.builder;
        let Node::Pick { index, candidates } = builder.graph().node(id) else {
            return None;
        };
        if self.depends(Value::node(index)) {
            return None;
        }
        let candidates = builder.graph().values(candidates).to_vec();
        let mut columns = std::collections::BTreeMap::<Basis, Vec<Expr>>::new();
        for (place, &candidate) in candidates.iter().enumerate() {
            for part in expand(self, candidate)? {
                let column = columns
                    .entry(part.basis)
                    .or_insert_with(|| vec![builder.constant(0.0); candidates.len()]);
                column[place] = column[place] + part.scale * part.factor;
            }
        }
        self.spent += columns.len() * candidates.len();
        let selector = builder.expr(Value::node(index));
        // An index that can leave its range must make the coefficients undefined there, as only a pick does.
        let zeros = vec![builder.constant(0.0); candidates.len()];
        let is_position =
            selector.domain().discrete && !builder.pick(selector, &zeros).hazards().nan;
        let picked = |(basis, column): (Basis, Vec<Expr<'g>>)| {
            let mut filled =
                (column.iter().zip(1..)).filter(|cell| cell.0.as_constant() != Some(0.0));
            match (filled.next(), filled.next()) {
                (Some((&cell, position)), None) if is_position => Monomial {
                    only_at: Some((index, position)),
                    ..self.monomial(basis, selector.equals(position as f64).mul_or_zero(cell))
                },
                _ => self.monomial(basis, builder.pick(selector, &column)),
            }
        };
        Some(columns.into_iter().map(picked).collect())
    }
}
