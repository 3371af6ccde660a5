//! Sums out finite discrete unknowns by variable elimination, and draws them back.
//!
//! Each factor is tabulated over the values of its discrete unknowns, with those values folded in
//! as constants. Mixtures, hidden Markov chains and small networks are all the same calculation,
//! and individuals with the same data share their part of the graph.

use std::collections::BTreeMap;

use rand::distr::Open01;
use rand::{Rng as _, SeedableRng};

use super::elimination::{self, Elimination};
use super::scope::{Components, Scopes};
use super::series::Series;
use super::{Factor, Joint, Rewrite, Role, owner, stage, support};
use crate::distribution::Constraint;
use crate::distribution::Support;
use crate::expression::{Builder, Callee, Copier, Expr, Routine, Unary};
use crate::graph::Model;
use crate::math::Rng;

/// A cluster's tables may hold this many cells for each factor, or `SMALL_MODEL` among all clusters.
const CELLS_PER_FACTOR: f64 = 150.0;
const SMALL_MODEL: f64 = 100_000.0;

/// Discrete unknowns that share factors, with all those factors.
pub struct Cluster {
    pub nodes: Vec<u32>,
    /// For each node, the variables that it reads.
    pub scopes: Vec<Vec<usize>>,
    pub variables: Vec<Variable>,
    pub order: Vec<Elimination>,
}

#[derive(Clone)]
pub struct Variable {
    pub input: usize,
    pub least: f64,
    pub count: usize,
}

/// A log factor for each combination of values, the last variable changing fastest.
struct Table<'g> {
    scope: Vec<usize>,
    cells: Vec<Expr<'g>>,
}

pub fn sum_out(model: &Model, joint: &mut Joint) {
    let is_candidate = |input: usize| {
        owner(model, input).is_some_and(|node| {
            let form = model.form(node);
            joint.roles[node] == Role::Sampled
                && form.distribution.discrete
                && form.distribution.rank == 0
        })
    };
    if !(0..model.inputs.len()).any(is_candidate) {
        return;
    }
    let mut finder = Scopes::new(&model.graph, is_candidate);
    let mut scopes: Vec<_> = joint
        .factors
        .iter()
        .map(|factor| finder.of(factor.reads(model)))
        .collect();
    // What a cut copies, and what a full conditional reads, must have a value.
    let mut kept = vec![false; model.inputs.len()];
    let conditional = joint
        .factors
        .iter()
        .zip(&scopes)
        .filter(|(factor, _)| model.form(factor.nodes()[0] as usize).conditional);
    let needed = finder.of(stage::cuts(model).map(|cut| cut.1));
    conditional
        .flat_map(|entry| entry.1)
        .chain(&needed)
        .chain(&read_by_supports(model, joint, &finder))
        .chain(&in_sums_with_others(model, joint, is_candidate))
        .for_each(|&input| kept[input] = true);

    let mut merged = vec![false; joint.factors.len()];
    let mut sums = Vec::new();
    // First whole components. Then, among what is left, the finite unknowns given the unbounded ones.
    for finite_only in [false, true] {
        for scope in &mut scopes {
            scope.retain(|&input| !kept[input] && (!finite_only || size(joint, input).is_finite()));
        }
        let mut components = Components::new(model.inputs.len(), &scopes);
        let mut groups = BTreeMap::<usize, Vec<usize>>::new();
        for (factor, scope) in scopes
            .iter()
            .enumerate()
            .filter(|&(factor, scope)| !merged[factor] && !scope.is_empty())
        {
            groups
                .entry(components.of(scope[0]))
                .or_default()
                .push(factor);
        }
        let allowance = SMALL_MODEL / groups.len() as f64;
        for factors in groups.into_values() {
            let nodes: Vec<u32> = factors
                .iter()
                .map(|&factor| joint.factors[factor].nodes()[0])
                .collect();
            let mut inputs: Vec<usize> = factors
                .iter()
                .flat_map(|&factor| scopes[factor].iter().copied())
                .collect();
            inputs.sort_unstable();
            inputs.dedup();
            let local = |&factor: &usize| {
                scopes[factor]
                    .iter()
                    .map(|input| inputs.partition_point(|other| other < input))
                    .collect()
            };
            let sum = match inputs[..] {
                [input] if size(joint, input).is_infinite() => {
                    Series::find(model, joint, input, nodes)
                        .filter(|_| joint.rewrites.allows(Rewrite::Series))
                        .map(|series| Factor::Series(series.into()))
                }
                _ if !joint.rewrites.allows(Rewrite::Summing) => None,
                _ => Cluster::plan(
                    joint,
                    &inputs,
                    nodes,
                    factors.iter().map(local).collect(),
                    allowance,
                )
                .map(|cluster| Factor::Cluster(cluster.into())),
            };
            if let Some(sum) = sum {
                sums.push(sum);
                factors.iter().for_each(|&factor| merged[factor] = true);
                inputs.iter().for_each(|&input| joint.summed[input] = true);
                inputs
                    .iter()
                    .filter_map(|&input| owner(model, input))
                    .for_each(|node| joint.roles[node] = Role::Summed);
            }
        }
    }
    let mut merged = merged.into_iter();
    joint.factors.retain(|_| merged.next() == Some(false));
    joint.factors.extend(sums);
}

/// The inputs on which the support of a node that cannot be summed out depends. Its transform, or
/// its moves along a fixed total, need their values.
fn read_by_supports(model: &Model, joint: &Joint, candidates: &Scopes) -> Vec<usize> {
    let builder = Builder::new();
    let mut copier = joint.copier(model, &builder);
    let mut bounds = Vec::new();
    for node in (0..model.nodes.len()).filter(|&node| joint.roles[node] == Role::Sampled) {
        let distribution = model.form(node).distribution;
        if distribution.discrete && distribution.rank == 0
            || !candidates.touches(model.parents(node).iter().copied())
        {
            continue;
        }
        match support(model, node, &mut copier) {
            Support::Interval { lower, upper } => bounds.extend([lower, upper]),
            Support::Counts { total } => bounds.push(total),
            _ => {}
        }
        let (lower, upper) = model.limits(node);
        bounds.extend(lower.iter().chain(upper).map(|&limit| copier.copy(limit)));
    }
    Scopes::new(&builder.graph(), |_| true).of(bounds.into_iter().map(Expr::value))
}

/// The terms of each observed `dsum` that has an unknown term which cannot be summed out. That
/// term could never move unless the others moved with it.
fn in_sums_with_others(
    model: &Model,
    joint: &Joint,
    is_candidate: impl Fn(usize) -> bool,
) -> Vec<usize> {
    let mut finder = None;
    (0..model.nodes.len())
        .filter(|&node| {
            joint.roles[node] == Role::Observed
                && model.form(node).distribution.constraint == Some(Constraint::Sum)
        })
        .map(|node| {
            finder
                .get_or_insert_with(|| Scopes::new(&model.graph, |_| true))
                .of(model.parents(node).iter().copied())
        })
        .filter(|terms| !terms.iter().all(|&input| is_candidate(input)))
        .flatten()
        .collect()
}

fn size(joint: &Joint, input: usize) -> f64 {
    (joint.domains[input].upper - joint.domains[input].lower + 1.0).max(1.0)
}

impl Cluster {
    fn plan(
        joint: &Joint,
        inputs: &[usize],
        nodes: Vec<u32>,
        scopes: Vec<Vec<usize>>,
        allowance: f64,
    ) -> Option<Self> {
        let cells = |scope: &[usize]| {
            scope
                .iter()
                .map(|&variable| size(joint, inputs[variable]))
                .product::<f64>()
        };
        let budget = allowance.max(CELLS_PER_FACTOR * nodes.len() as f64)
            - scopes.iter().map(|scope| cells(scope)).sum::<f64>();
        let cost = |(variable, others): &Elimination| cells(&[*variable]) * cells(others);
        let order =
            (budget > 0.0).then(|| elimination::order(inputs.len(), &scopes, cost, budget))??;
        let variable = |&input: &usize| Variable {
            input,
            least: joint.domains[input].lower,
            count: size(joint, input) as usize,
        };
        Some(Self {
            nodes,
            scopes,
            variables: inputs.iter().map(variable).collect(),
            order,
        })
    }

    /// The size of its nodes' tables.
    pub fn cells(&self) -> usize {
        let cells = |scope: &Vec<usize>| {
            scope
                .iter()
                .map(|&variable| self.variables[variable].count)
                .product::<usize>()
        };
        self.scopes.iter().map(cells).sum()
    }

    /// The same sum without one node's factor.
    pub fn without(&self, left_out: u32) -> Self {
        let kept = self
            .nodes
            .iter()
            .copied()
            .zip(self.scopes.iter().cloned())
            .filter(|(node, _)| *node != left_out);
        let (nodes, scopes) = kept.unzip();
        Self {
            nodes,
            scopes,
            variables: self.variables.clone(),
            order: self.order.clone(),
        }
    }

    /// Visits every combination of the values of `scope`, leaving each variable's offset in `state`.
    fn each_combination(
        &self,
        scope: &[usize],
        state: &mut [usize],
        mut visit: impl FnMut(&[usize]),
    ) {
        for mut number in 0..scope
            .iter()
            .map(|&variable| self.variables[variable].count)
            .product()
        {
            for &variable in scope.iter().rev() {
                state[variable] = number % self.variables[variable].count;
                number /= self.variables[variable].count;
            }
            visit(state);
        }
    }

    /// Returns the log of the whole sum. `observe` sees each elimination's table, in which the
    /// eliminated variable changes fastest, and the sums over it.
    fn eliminate<'g>(
        &self,
        model: &Model,
        joint: &Joint,
        copier: &mut Copier<'_, 'g>,
        mut observe: impl FnMut(Vec<Expr<'g>>, &[Expr<'g>]),
    ) -> Expr<'g> {
        let builder = copier.builder();
        let (mut state, mut turns) = (vec![0; self.variables.len()], vec![0; self.variables.len()]);
        self.order
            .iter()
            .enumerate()
            .for_each(|(turn, elimination)| turns[elimination.0] = turn);
        let bucket = |scope: &[usize]| {
            scope
                .iter()
                .map(|&variable| turns[variable])
                .min()
                .unwrap_or(turns.len())
        };
        let mut buckets: Vec<Vec<Table>> = (0..=turns.len()).map(|_| Vec::new()).collect();
        copier.retract();
        for (&node, scope) in self.nodes.iter().zip(&self.scopes) {
            let mut cells = Vec::new();
            self.each_combination(scope, &mut state, |state| {
                for &variable in scope {
                    let Variable { input, least, .. } = self.variables[variable];
                    copier.assume(input, builder.constant(least + state[variable] as f64));
                }
                cells.push(impossible_if_undefined(joint.log_own_factor(
                    model,
                    node as usize,
                    copier,
                )));
                copier.retract();
            });
            buckets[bucket(scope)].push(Table {
                scope: scope.clone(),
                cells,
            });
        }
        for (turn, (variable, others)) in self.order.iter().enumerate() {
            let tables = std::mem::take(&mut buckets[turn]);
            let mut cells = Vec::new();
            self.each_combination(&[others, &[*variable][..]].concat(), &mut state, |state| {
                let place = |scope: &[usize]| {
                    scope.iter().fold(0, |place, &each| {
                        place * self.variables[each].count + state[each]
                    })
                };
                cells
                    .push(builder.sum(tables.iter().map(|table| table.cells[place(&table.scope)])));
            });
            let sums: Vec<Expr> = cells
                .chunks(self.variables[*variable].count)
                .map(log_sum_exp)
                .collect();
            observe(cells, &sums);
            buckets[bucket(others)].push(Table {
                scope: others.clone(),
                cells: sums,
            });
        }
        builder.sum(buckets[turns.len()].iter().map(|table| table.cells[0]))
    }

    pub fn log_sum<'g>(
        &self,
        model: &Model,
        joint: &Joint,
        copier: &mut Copier<'_, 'g>,
    ) -> Expr<'g> {
        self.eliminate(model, joint, copier, |_, _| {})
    }

    /// Backward sampling: each variable by inversion, given those eliminated after it.
    pub fn draw<'g>(
        &self,
        model: &Model,
        joint: &Joint,
        copier: &mut Copier<'_, 'g>,
        uniforms: &mut impl Iterator<Item = Expr<'g>>,
    ) -> Vec<(usize, Expr<'g>)> {
        let builder = copier.builder();
        let mut tables = Vec::new();
        self.eliminate(model, joint, copier, |cells, sums| {
            tables.push((cells, sums.to_vec()))
        });
        let mut offsets = vec![builder.constant(0.0); self.variables.len()];
        for (((variable, others), (cells, sums)), uniform) in
            self.order.iter().zip(tables).rev().zip(uniforms)
        {
            let count = self.variables[*variable].count;
            let row = others.iter().fold(builder.constant(0.0), |row, &other| {
                row * self.variables[other].count as f64 + offsets[other]
            });
            let mut below = vec![builder.constant(0.0); sums.len()];
            let passed = (0..count - 1).map(|value| {
                for (row, below) in below.iter_mut().enumerate() {
                    *below = *below + (cells[row * count + value] - sums[row]).exp();
                }
                (uniform - builder.pick(row + 1.0, &below)).step()
            });
            offsets[*variable] = builder.sum(passed);
        }
        self.variables
            .iter()
            .zip(offsets)
            .map(|(variable, offset)| (variable.input, offset + variable.least))
            .collect()
    }
}

/// Pairs first, so that the depth is logarithmic and each round is one batch.
fn log_sum_exp<'g>(terms: &[Expr<'g>]) -> Expr<'g> {
    match terms {
        [only] => *only,
        _ => log_sum_exp(&terms[..terms.len() / 2])
            .ln_add_exp(log_sum_exp(&terms[terms.len() / 2..])),
    }
}

/// One value's illegal parameters must rule out that value, and not the whole sum.
fn impossible_if_undefined(cell: Expr<'_>) -> Expr<'_> {
    if cell.hazards().nan {
        cell.unary(Unary::Defined)
    } else {
        cell
    }
}

/// Independent uniform numbers, all made from the noise input.
pub fn uniforms(noise: Expr<'_>, count: usize) -> Vec<Expr<'_>> {
    struct Uniforms;

    impl Routine for Uniforms {
        fn name(&self) -> &str {
            "uniforms"
        }

        fn evaluate(&self, arguments: &[f64], outputs: &mut [f64], _: &mut Vec<f64>) {
            let mut rng = Rng::seed_from_u64(!arguments[0].to_bits());
            outputs.fill_with(|| rng.sample(Open01));
        }
    }

    noise
        .builder()
        .call(&Callee::Static(&Uniforms), &[noise], count)
}
