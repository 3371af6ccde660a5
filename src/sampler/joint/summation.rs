//! Sums out finite discrete unknowns by variable elimination, and draws them back.
//!
//! Each factor is tabulated over the values of its discrete unknowns, with those values folded in
//! as constants. Mixtures, hidden Markov chains and small networks are all the same calculation,
//! and individuals with the same data share their part of the graph.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::elimination::{self, Elimination};
use super::scope::{Components, Scopes};
use super::{Factor, Joint, Rewrite, Role, is_count, kept, noise, owner};
use crate::expression::{Builder, Copier, Expr, Unary};
use crate::graph::Model;

/// A cluster's tables may hold this many cells for each factor, or `SMALL_MODEL` among all clusters.
const CELLS_PER_FACTOR: f64 = 150.0;
const SMALL_MODEL: f64 = 100_000.0;
/// Larger tables may still be shared. That is tried up to this many cells in each cluster, and in all.
const MOST_SHARED: f64 = 20_000.0;
const MOST_TRIED: usize = 2_000_000;

/// A variable of more values is put into a factor that has been written once.
const MOST_REWRITTEN: usize = 32;

/// A table of no more values than this is as cheap as a series, and can be shared with other sums.
pub(super) const MOST_TABULATED: f64 = 16.0;

/// Discrete unknowns that share factors, with all those factors.
pub struct Cluster {
    pub nodes: Vec<u32>,
    pub parts: Vec<Factor>,
    /// For each part, the variables that it reads.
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
    let is_discrete = |input: usize| {
        owner(model, input).is_some_and(|node| {
            let form = model.form(node);
            joint.roles[node] == Role::Sampled
                && form.distribution.discrete
                && form.distribution.rank == 0
        })
    };
    let is_candidate = |input: usize| is_discrete(input) && size(joint, input).is_finite();
    if !joint.rewrites.allows(Rewrite::Summing) || !(0..model.inputs.len()).any(is_candidate) {
        return;
    }
    let mut kept = kept::find(model, joint, &is_discrete);
    // A long count that feeds unbounded ones moves better with them than as a table beside them.
    let is_long = |input: usize| {
        is_discrete(input)
            && size(joint, input) > MOST_TABULATED
            && owner(model, input).is_some_and(|node| is_count(model, node))
    };
    let unbounded = Scopes::new(&model.graph, |input| {
        is_discrete(input) && !is_candidate(input)
    });
    let feeding = joint
        .factors
        .iter()
        .filter(|factor| unbounded.touches(factor.reads(model)))
        .flat_map(|factor| factor.reads(model));
    Scopes::new(&model.graph, is_long)
        .of(feeding)
        .into_iter()
        .for_each(|input| kept[input] = true);
    let mut finder = Scopes::new(&model.graph, |input| is_candidate(input) && !kept[input]);
    let scopes: Vec<_> = joint
        .factors
        .iter()
        .map(|factor| finder.of(factor.reads(model)))
        .collect();
    let mut components = Components::new(model.inputs.len(), &scopes);
    let mut groups = BTreeMap::<usize, Vec<usize>>::new();
    for (factor, scope) in scopes
        .iter()
        .enumerate()
        .filter(|(_, scope)| !scope.is_empty())
    {
        groups
            .entry(components.of(scope[0]))
            .or_default()
            .push(factor);
    }
    let allowance = SMALL_MODEL / groups.len() as f64;
    let plan = |factors: &[usize], allowance: f64| {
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
        let parts = factors
            .iter()
            .map(|&factor| joint.factors[factor].clone())
            .collect();
        let scopes = factors.iter().map(local).collect();
        Cluster::plan(joint, &inputs, parts, scopes, allowance)
    };
    let (mut clusters, mut large) = (Vec::new(), Vec::new());
    for factors in groups.into_values() {
        match plan(&factors, allowance) {
            Some(cluster) => clusters.push((cluster, factors)),
            None => large.extend(plan(&factors, MOST_SHARED).map(|cluster| (cluster, factors))),
        }
    }
    if are_shared(model, joint, large.iter().map(|entry| &entry.0)) {
        clusters.append(&mut large);
    }
    let (mut merged, mut sums) = (vec![false; joint.factors.len()], Vec::new());
    for (cluster, factors) in clusters {
        factors.iter().for_each(|&factor| merged[factor] = true);
        (cluster.variables.iter()).for_each(|variable| joint.mark_summed(model, variable.input));
        sums.push(Factor::Cluster(cluster.into()));
    }
    let mut merged = merged.into_iter();
    joint.factors.retain(|_| merged.next() == Some(false));
    joint.factors.extend(sums);
}

/// Whether these sums have so much in common that their graph is no larger than small tables would make.
/// The unseen individuals of an augmented data set, for one, all have the same sum.
fn are_shared<'c>(
    model: &Model,
    joint: &Joint,
    mut clusters: impl Iterator<Item = &'c Cluster> + Clone,
) -> bool {
    let cells = clusters.clone().map(Cluster::cells).sum::<usize>();
    if !(1..=MOST_TRIED).contains(&cells) {
        return false;
    }
    let (builder, mut room) = (Builder::new(), SMALL_MODEL);
    let mut copier = joint.copier(model, &builder);
    clusters.all(|cluster| {
        cluster.log_sum(model, joint, &mut copier);
        room += CELLS_PER_FACTOR * cluster.nodes.len() as f64;
        builder.graph().len() as f64 <= room
    })
}

pub(super) fn size(joint: &Joint, input: usize) -> f64 {
    (joint.domains[input].upper - joint.domains[input].lower + 1.0).max(1.0)
}

impl Cluster {
    fn plan(
        joint: &Joint,
        inputs: &[usize],
        parts: Vec<Factor>,
        scopes: Vec<Vec<usize>>,
        allowance: f64,
    ) -> Option<Self> {
        let nodes: Vec<u32> = parts.iter().flat_map(Factor::nodes).copied().collect();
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
            parts,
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
        let parts = self.parts.iter().cloned().zip(self.scopes.iter().cloned());
        let (parts, scopes) = parts.filter(|(part, _)| part.nodes() != [left_out]).unzip();
        Self {
            nodes: self
                .nodes
                .iter()
                .copied()
                .filter(|&node| node != left_out)
                .collect(),
            parts,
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

    /// One part's logarithm at each combination of the values of its scope.
    fn tabulate<'g>(
        &self,
        model: &Model,
        joint: &Joint,
        part: &Factor,
        (scope, state): (&[usize], &mut [usize]),
        copier: &mut Copier<'_, 'g>,
    ) -> Vec<Expr<'g>> {
        let builder = copier.builder();
        // A factor with an argument for each value, such as a `dcat`, would be written out again for each.
        let wide = (scope.iter().copied())
            .find(|&variable| self.variables[variable].count > MOST_REWRITTEN);
        let (mut cells, mut rows) = (Vec::new(), FxHashMap::<Vec<usize>, Vec<Expr>>::default());
        let mut log_factor = |state: &[usize]| {
            for &variable in scope {
                let Variable { input, least, .. } = self.variables[variable];
                let value = match wide == Some(variable) {
                    true => joint.input(builder, input),
                    false => builder.constant(least + state[variable] as f64),
                };
                copier.assume(input, value);
            }
            let factor = joint.log_factor(model, part, copier);
            copier.retract();
            factor
        };
        self.each_combination(scope, state, |state| {
            let Some(wide) = wide else {
                return cells.push(log_factor(state));
            };
            let others = scope.iter().filter(|&&other| other != wide);
            let row = rows.entry(others.map(|&other| state[other]).collect());
            let row = row.or_insert_with(|| {
                let Variable {
                    input,
                    least,
                    count,
                } = self.variables[wide];
                let values = (0..count).map(|offset| least + offset as f64);
                log_factor(state)
                    .at_each(joint.input(builder, input), values)
                    .collect()
            });
            cells.push(row[state[wide]]);
        });
        cells.into_iter().map(impossible_if_undefined).collect()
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
        for (part, scope) in self.parts.iter().zip(&self.scopes) {
            buckets[bucket(scope)].push(Table {
                scope: scope.clone(),
                cells: self.tabulate(model, joint, part, (scope, &mut state), copier),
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
    ) -> Vec<(usize, Expr<'g>)> {
        let builder = copier.builder();
        let mut tables = Vec::new();
        self.eliminate(model, joint, copier, |cells, sums| {
            tables.push((cells, sums.to_vec()))
        });
        let mut offsets = vec![builder.constant(0.0); self.variables.len()];
        for ((variable, others), (cells, sums)) in self.order.iter().zip(tables).rev() {
            let Variable { input, count, .. } = self.variables[*variable];
            let uniform = noise::uniform(builder, input);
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
pub(super) fn log_sum_exp<'g>(terms: &[Expr<'g>]) -> Expr<'g> {
    match terms {
        [only] => *only,
        _ => log_sum_exp(&terms[..terms.len() / 2])
            .ln_add_exp(log_sum_exp(&terms[terms.len() / 2..])),
    }
}

/// One value's illegal parameters must rule out that value, and not the whole sum.
pub(super) fn impossible_if_undefined(cell: Expr<'_>) -> Expr<'_> {
    if cell.hazards().nan {
        cell.unary(Unary::Defined)
    } else {
        cell
    }
}
