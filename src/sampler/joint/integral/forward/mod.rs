//! Sums out small counts that feed one another, by the forward algorithm.
//!
//! It applies when the counts' factors are `h(n) exp(Σ cᵢ nᵢ)`, where only the slopes c read other
//! unknowns, and when h ties each total to one earlier total, perhaps through one more count. That
//! covers open populations with survivors and recruits, and a superpopulation with its visits.

mod pass;
mod table;

use std::collections::BTreeMap;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::{Integrand, Parts, Solution};
use crate::distribution::Support;
use crate::expression::{Binary, Callee, Copier, Domain, Expr, Node, Unary, Value};
use crate::graph::Model;
use crate::sampler::joint::counts::{Forms, Sum, sums_under};
use crate::sampler::joint::total::{condense, flatten};
use crate::sampler::joint::{self, Joint, noise};
use pass::{Forest, Link, State};
use table::Table;

/// The counts' factors, taken apart. A total stands in the place of its pivot.
struct Analysis<'g> {
    forms: Forms,
    readers: Vec<u32>,
    /// Whether each node reads anything but the counts.
    reads_rates: Vec<bool>,
    /// For each pivot, the other parts of its total.
    totals: BTreeMap<usize, Vec<usize>>,
    constant: Vec<(f64, Expr<'g>)>,
    slopes: Vec<Vec<(f64, Expr<'g>)>>,
}

/// Terms of ln h, with the sums under them.
#[derive(Default)]
struct Piece<'g> {
    terms: Vec<(f64, Expr<'g>)>,
    sums: Vec<(Expr<'g>, Sum, f64)>,
}

impl<'g> Piece<'g> {
    fn scope(&self) -> Vec<usize> {
        let mut scope: Vec<usize> = self
            .sums
            .iter()
            .flat_map(|sum| &sum.1)
            .map(|part| part.0)
            .collect();
        scope.sort_unstable();
        scope.dedup();
        scope
    }

    /// Its sum, with the inputs `axes` for the counts at `places`.
    fn over(&self, places: &[usize], axes: &[Expr<'g>]) -> Expr<'g> {
        let builder = axes[0].builder();
        let axis = |&(place, multiple): &(usize, i64)| {
            (
                multiple as f64,
                axes[places.iter().position(|&own| own == place).unwrap_or(0)],
            )
        };
        let replacements: Vec<_> = self
            .sums
            .iter()
            .map(|(node, sum, offset)| (*node, builder.linear(*offset, sum.iter().map(axis))))
            .collect();
        builder
            .linear(0.0, self.terms.iter().copied())
            .with(&replacements)
    }
}

impl<'g> Analysis<'g> {
    fn reads_counts(&self, value: Value) -> bool {
        value
            .as_node()
            .is_some_and(|id| self.readers.binary_search(&id).is_ok())
    }

    /// A node as a sum in the new variables.
    fn form(&self, value: Value) -> Option<(Sum, f64)> {
        let ((sum, offset), mut merged) = (
            self.forms.get(&value.as_node()?)?,
            BTreeMap::<usize, i64>::new(),
        );
        for &(place, multiple) in sum {
            *merged.entry(place).or_default() += multiple;
            self.totals
                .get(&place)
                .into_iter()
                .flatten()
                .for_each(|&other| *merged.entry(other).or_default() -= multiple);
        }
        Some((
            merged.into_iter().filter(|part| part.1 != 0).collect(),
            *offset,
        ))
    }

    fn add_linear(&mut self, weight: f64, (sum, offset): (Sum, f64), rate: Expr<'g>) {
        self.constant.push((weight * offset, rate));
        sum.into_iter().for_each(|(place, multiple)| {
            self.slopes[place].push((weight * multiple as f64, rate))
        });
    }

    fn add_fixed(&self, weight: f64, term: Expr<'g>, piece: &mut Piece<'g>) {
        let (builder, mut pending) = (term.builder(), Vec::from_iter(term.value().as_node()));
        piece.terms.push((weight, term));
        while let Some(id) = pending.pop() {
            match self.form(Value::node(id)) {
                Some((sum, offset)) => {
                    piece
                        .sums
                        .push((builder.expr(Value::node(id)), sum, offset))
                }
                None => builder
                    .graph()
                    .for_each_operand(id, |operand| pending.push(operand)),
            }
        }
    }

    /// Takes the slopes and the constant out of a factor, and returns the rest.
    fn split(&mut self, factor: Expr<'g>) -> Option<Piece<'g>> {
        let (builder, mut piece) = (factor.builder(), Piece::default());
        let at = |id: u32| builder.expr(Value::node(id));
        let (offset, terms) = flatten(factor, usize::MAX)?;
        self.constant.push((1.0, builder.constant(offset)));
        for (weight, id) in terms.into_iter().map(|term| (term.coefficient, term.node)) {
            if !self.reads_counts(Value::node(id)) {
                self.constant.push((weight, at(id)));
            } else if !self.reads_rates[id as usize] {
                self.add_fixed(weight, at(id), &mut piece);
            } else {
                let Node::Binary(Binary::Multiply | Binary::MulOrZero, a, b) = at(id).node()?
                else {
                    return None;
                };
                let (count, other) = if self.form(a).is_some() {
                    (a, b)
                } else {
                    (b, a)
                };
                let (form, (shift, parts)) =
                    (self.form(count)?, flatten(builder.expr(other), usize::MAX)?);
                self.add_linear(weight, form.clone(), builder.constant(shift));
                for part in parts {
                    match (
                        self.reads_counts(Value::node(part.node)),
                        self.reads_rates[part.node as usize],
                    ) {
                        (false, _) => {
                            self.add_linear(weight * part.coefficient, form.clone(), at(part.node))
                        }
                        (true, false) => self.add_fixed(
                            weight * part.coefficient,
                            builder.expr(count).mul_or_zero(at(part.node)),
                            &mut piece,
                        ),
                        (true, true) => return None,
                    }
                }
            }
        }
        Some(piece)
    }
}

/// Each total's pivot, which is a part with no upper limit, and its other parts. `None` if totals overlap.
fn totals(forms: &Forms, is_unbounded: &[bool]) -> Option<BTreeMap<usize, Vec<usize>>> {
    let (mut totals, mut owners) = (BTreeMap::new(), FxHashMap::default());
    for (sum, _) in forms
        .values()
        .filter(|(sum, _)| sum.len() > 1 && sum.iter().all(|part| part.1 == 1))
    {
        let pivot = sum
            .iter()
            .map(|part| part.0)
            .rfind(|&place| is_unbounded[place])?;
        sum.iter()
            .all(|part| *owners.entry(part.0).or_insert(sum) == sum)
            .then_some(())?;
        totals.insert(
            pivot,
            sum.iter()
                .map(|part| part.0)
                .filter(|&place| place != pivot)
                .collect(),
        );
    }
    Some(totals)
}

/// Orders the variables as trees, and tabulates what ties them.
fn forest<'g>(
    pieces: Vec<Piece<'g>>,
    totals: &BTreeMap<usize, Vec<usize>>,
    turns: &[usize],
    axes: &[Expr<'g>],
) -> Option<Forest> {
    let in_turn = |piece: &Piece| {
        let mut scope = piece.scope();
        scope.sort_by_key(|&place| turns[place]);
        scope
    };
    // The whole scope of the link that each count is the middle of.
    let mut middles = FxHashMap::default();
    for scope in pieces.iter().map(in_turn).filter(|scope| scope.len() > 2) {
        // As a part of the total, the middle is under the ceiling whenever that is.
        (scope.len() == 3
            && totals
                .get(&scope[2])
                .is_some_and(|parts| parts.contains(&scope[1]))
            && *middles.entry(scope[1]).or_insert_with(|| scope.clone()) == scope)
            .then_some(())?;
    }
    let mut groups = BTreeMap::<Vec<usize>, Piece>::new();
    for piece in pieces.into_iter().filter(|piece| !piece.terms.is_empty()) {
        let own = in_turn(&piece);
        let scope = own
            .iter()
            .find_map(|place| middles.get(place))
            .unwrap_or(&own);
        (!own.is_empty() && own.iter().all(|place| scope.contains(place))).then_some(())?;
        let group = groups.entry(scope.clone()).or_default();
        group.terms.extend(piece.terms);
        group.sums.extend(piece.sums);
    }
    let mut order: Vec<usize> = (0..turns.len())
        .filter(|place| !middles.contains_key(place))
        .collect();
    order.sort_by_key(|&place| turns[place]);
    let (mut known, mut links) = (
        FxHashMap::<(Value, usize), Arc<Table>>::default(),
        FxHashMap::default(),
    );
    let mut table = |piece: Option<&Piece<'g>>, places: &[usize]| {
        let formula = piece.map_or(axes[0].builder().constant(0.0), |piece| {
            condense(piece.over(places, axes))
        });
        Arc::clone(
            known
                .entry((formula.value(), places.len()))
                .or_insert_with(|| Arc::new(Table::new(formula, &axes[..places.len()]))),
        )
    };
    for (scope, piece) in groups.iter().filter(|(scope, _)| scope.len() > 1) {
        let (parent, middle, child) = (
            scope[0],
            (scope.len() == 3).then(|| scope[1]),
            scope[scope.len() - 1],
        );
        let places: Vec<usize> = [parent, child].into_iter().chain(middle).collect();
        links
            .insert(child, (parent, middle, table(Some(piece), &places)))
            .is_none()
            .then_some(())?;
    }
    let (mut trees, mut places) = (
        Vec::<Vec<State>>::new(),
        FxHashMap::<usize, (usize, usize)>::default(),
    );
    for place in order {
        let (tree, link) = match links.remove(&place) {
            Some((parent, middle, table)) => {
                let &(tree, parent) = places.get(&parent)?;
                (
                    tree,
                    Some(Link {
                        parent,
                        middle,
                        table,
                    }),
                )
            }
            None => {
                trees.push(Vec::new());
                (trees.len() - 1, None)
            }
        };
        places.insert(place, (tree, trees[tree].len()));
        trees[tree].push(State {
            place,
            own: table(groups.get(&vec![place]), &[place]),
            link,
        });
    }
    (links.is_empty() && known.values().all(|table| table.has_one_peak()))
        .then(|| Forest::new(trees, turns.len()))?
}

/// Whether a rate can be exactly 0, or a probability 1, over a whole region, as `max(rate, 0)` can. Its
/// slope is infinite there, and the sum would take that region for impossible.
fn may_stick_at_a_limit(slopes: &[Expr]) -> bool {
    let graph = slopes[0].builder().graph();
    let needed = graph.needed_by(slopes.iter().map(|slope| slope.value()));
    let is_flat = |id: usize| {
        matches!(
            graph.node(id as u32),
            Node::Binary(Binary::Max | Binary::Min | Binary::Equals, ..)
                | Node::Unary(Unary::Step | Unary::Floor | Unary::Round, _)
                | Node::Pick { .. }
        )
    };
    slopes
        .iter()
        .any(|slope| slope.as_constant().is_some_and(|slope| !slope.is_finite()))
        || (0..graph.len()).any(|id| needed[id] && is_flat(id))
}

pub fn solve<'g>(
    model: &Model,
    joint: &Joint,
    inputs: &[usize],
    parts: Parts<'_, 'g>,
    copier: &mut Copier<'_, 'g>,
) -> Option<Solution<'g>> {
    let builder = copier.builder();
    let counts: Vec<Expr> = inputs
        .iter()
        .map(|&input| joint.input(builder, input))
        .collect();
    let nodes: Vec<usize> = inputs
        .iter()
        .map(|&input| joint::owner(model, input))
        .collect::<Option<_>>()?;
    let is_unbounded = |&node: &usize| matches!(joint::support(model, node, copier), Support::Integers { upper, .. } if upper.as_constant() == Some(f64::INFINITY));
    let is_unbounded: Vec<bool> = nodes.iter().map(is_unbounded).collect();
    // The tables need the limits that the densities take for granted.
    let limits = |(&input, &count): (&usize, &Expr<'g>)| {
        let Domain { lower, upper, .. } = joint.domains[input];
        // The builder would drop `require` again.
        let guard = |room: Expr<'g>| room.step().ln();
        (lower >= 0.0).then(|| guard(count - lower) + guard(upper - count))
    };
    let mut factors: Vec<Expr> = inputs
        .iter()
        .zip(&counts)
        .map(limits)
        .collect::<Option<_>>()?;
    factors.extend(parts.iter().map(|part| part.1));
    let (readers, forms) = sums_under(
        &counts,
        &factors
            .iter()
            .map(|factor| factor.value())
            .collect::<Vec<_>>(),
    )?;
    let reads_rates = builder
        .graph()
        .depends_on(|input| inputs.binary_search(&input).is_err());
    let totals = totals(&forms, &is_unbounded)?;
    let mut analysis = Analysis {
        forms,
        readers,
        reads_rates,
        totals,
        constant: Vec::new(),
        slopes: vec![Vec::new(); inputs.len()],
    };
    let pieces: Vec<Piece> = factors
        .into_iter()
        .map(|factor| analysis.split(factor))
        .collect::<Option<_>>()?;
    // A total comes just after the last of its parts.
    let turn = |place: usize| {
        analysis
            .totals
            .get(&place)
            .map_or(2 * nodes[place], |others| {
                2 * others
                    .iter()
                    .map(|&other| nodes[other])
                    .fold(nodes[place], usize::max)
                    + 1
            })
    };
    // Any three nodes that no rule can see into will do as the tables' variables.
    let axes = [0, 1, 2].map(|axis| noise::uniform(builder, model.inputs.len() + axis));
    let routine = Callee::Shared(Arc::new(forest(
        pieces,
        &analysis.totals,
        &(0..inputs.len()).map(turn).collect::<Vec<_>>(),
        &axes,
    )?));

    let mut slopes: Vec<Expr> = analysis
        .slopes
        .into_iter()
        .map(|terms| condense(builder.linear(0.0, terms)))
        .collect();
    (!may_stick_at_a_limit(&slopes)).then_some(())?;
    let value = builder.linear(0.0, analysis.constant) + builder.call(&routine, &slopes, 1)[0];
    slopes.push(noise::uniform(builder, inputs[0]));
    let drawn = builder.call(&routine, &slopes, 1 + inputs.len());
    let draw = |(place, &input): (usize, &usize)| {
        (
            input,
            drawn[1 + place]
                - builder.sum(
                    analysis
                        .totals
                        .get(&place)
                        .into_iter()
                        .flatten()
                        .map(|&other| drawn[1 + other]),
                ),
        )
    };
    value.as_constant().is_none().then(|| Solution {
        integrand: Integrand::Linked(drawn[0].value()),
        value,
        draws: inputs.iter().enumerate().map(draw).collect(),
    })
}
