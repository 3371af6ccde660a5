//! Draws jointly normal nodes together, by a sparse Cholesky factorisation written into the graph.

use std::collections::BTreeMap;
use std::sync::Arc;

use indexmap::IndexMap;
use rand::Rng as _;
use rand_distr::StandardNormal;
use rustc_hash::FxHashMap;

use super::conditionals::Conditionals;
use super::shear::Shear;
use crate::distribution::Family;
use crate::expression::{Builder, Copier, Domain, Expr};
use crate::graph::Limit;
use crate::program::{Program, Workspace};
use crate::sampler::joint::expansion::Basis;
use crate::sampler::joint::{elimination, unknowns};
use crate::sampler::unconstrained::reserve;
use crate::sampler::update::{Context, Probe, Update, Worker};

/// The factorisation may take this many products for each element, and this many besides.
const PRODUCTS_PER_ELEMENT: f64 = 100.0;
const PRODUCTS: f64 = 50_000.0;
/// Beyond this many statements, only all of them together are tried.
const MOST_STATEMENTS: usize = 40;
const MOST_SHEARS: usize = 8;
/// A draw that rounding may have changed by more than this many standard deviations is a divergence.
const MOST_ROUNDING: f64 = 1e-3;

pub struct Gaussian {
    pub nodes: Vec<usize>,
    pub inputs: Vec<usize>,
    pub noise: std::ops::Range<usize>,
    /// Gives the draw at the noise, how many times it magnifies rounding errors, and, if that was
    /// asked for, the log of its Jacobian in the noise.
    pub program: Program,
}

impl Gaussian {
    /// Room for the program's outputs.
    pub fn outputs(&self) -> Vec<f64> {
        vec![0.0; self.inputs.len() + 2]
    }

    /// It is not where a precision is so great that the data's share is lost beside it.
    pub fn is_accurate(&self, outputs: &[f64]) -> bool {
        (0.0..MOST_ROUNDING / f64::EPSILON).contains(&outputs[self.inputs.len()])
    }

    pub fn ln_jacobian(&self, outputs: &[f64]) -> f64 {
        outputs[self.inputs.len() + 1]
    }
}

/// The log density `Σ bᵢ zᵢ − ½ Σ Qᵢⱼ zᵢ zⱼ`. Each entry is a list of terms still to be added up.
struct Quadratic<'g> {
    inputs: Vec<usize>,
    /// Each input is its z, plus these multiples of others.
    shear: Shear,
    linear: Vec<Vec<Expr<'g>>>,
    precision: FxHashMap<(usize, usize), Vec<Expr<'g>>>,
    order: Vec<elimination::Elimination>,
}

/// Takes out of `nodes` those that it can draw, in as few blocks as it can find.
pub fn assign(
    conditionals: &mut Conditionals,
    nodes: &mut Vec<usize>,
    with_jacobian: bool,
    memory: &mut usize,
) -> Vec<Arc<Gaussian>> {
    let (model, joint) = (conditionals.model, conditionals.joint);
    let mut statements = IndexMap::<u32, Vec<usize>>::new();
    for &node in nodes.iter() {
        let form = model.form(node);
        let unlimited = form.limit == Limit::None
            && unknowns(model, node).all(|input| joint.domains[input] == Domain::REAL);
        if unlimited && !form.conditional && form.distribution.family == Some(Family::Normal) {
            statements
                .entry(form.statement)
                .or_default()
                .extend(unknowns(model, node));
        }
    }
    let mut blocks: Vec<Quadratic> = Quadratic::of(
        conditionals,
        statements.values().flatten().copied().collect(),
    )
    .into_iter()
    .collect();
    if blocks.is_empty() && (2..=MOST_STATEMENTS).contains(&statements.len()) {
        for inputs in statements.into_values() {
            let Some(alone) = Quadratic::of(conditionals, inputs) else {
                continue;
            };
            let joined = |(index, block): (usize, &Quadratic)| {
                Some((
                    index,
                    Quadratic::of(conditionals, [&block.inputs[..], &alone.inputs].concat())?,
                ))
            };
            match blocks.iter().enumerate().find_map(joined) {
                Some((index, larger)) => blocks[index] = larger,
                None => blocks.push(alone),
            }
        }
    }
    let update = |block: Quadratic| {
        let (inputs, noise) = (block.inputs.clone(), reserve(memory, block.inputs.len()));
        let draws = block.draw(conditionals, noise.start, with_jacobian);
        nodes.retain(|&node| {
            unknowns(model, node).all(|input| inputs.binary_search(&input).is_err())
        });
        Arc::new(Gaussian {
            nodes: conditionals.owners(&inputs),
            program: conditionals.compile(&draws, &[]),
            inputs,
            noise,
        })
    };
    blocks.into_iter().map(update).collect()
}

impl<'g> Quadratic<'g> {
    /// `None` if the inputs are not jointly normal, or no shear makes the factorisation accurate.
    fn of(conditionals: &mut Conditionals<'_, 'g>, mut inputs: Vec<usize>) -> Option<Self> {
        inputs.first()?;
        inputs.sort_unstable();
        let density = conditionals.density(&inputs, None);
        let mut shear = Shear::new(inputs.len());
        for _ in 0..MOST_SHEARS {
            let quadratic = Self::expanded(conditionals, density, inputs.clone(), shear.clone())?;
            if !shear.improve(quadratic.typical_precision(conditionals), &quadratic.order) {
                return Some(quadratic);
            }
        }
        None
    }

    /// The precision with every other unknown at a moderate value.
    fn typical_precision(
        &self,
        conditionals: &Conditionals<'_, 'g>,
    ) -> FxHashMap<(usize, usize), f64> {
        let (graph, folded) = (conditionals.builder().graph(), Builder::new());
        let mut copier = Copier::new(&graph, &folded);
        for (input, domain) in conditionals.joint.domains.iter().enumerate() {
            let value = match domain.lower < 1.0 && domain.upper > 1.0 || domain.discrete {
                true => 1f64.max(domain.lower).min(domain.upper),
                false => domain
                    .lower
                    .max(domain.upper - 2.0)
                    .midpoint(domain.upper.min(domain.lower + 2.0)),
            };
            copier.replace(input, folded.constant(value));
        }
        let cell = |(&place, terms): (&(usize, usize), &Vec<Expr>)| {
            (
                place,
                copier
                    .copy(terms[0].value())
                    .as_constant()
                    .unwrap_or(f64::NAN),
            )
        };
        self.precision.iter().map(cell).collect()
    }

    fn expanded(
        conditionals: &Conditionals<'_, 'g>,
        density: Expr<'g>,
        inputs: Vec<usize>,
        shear: Shear,
    ) -> Option<Self> {
        let mut expander = conditionals.expander(&inputs, &[density]);
        for (&input, row) in inputs
            .iter()
            .zip(&shear.rows)
            .filter(|(_, row)| !row.is_empty())
        {
            expander.shear.insert(
                input as u32,
                row.iter()
                    .map(|(&other, &scale)| (inputs[other] as u32, scale))
                    .collect(),
            );
        }
        let expansion = expander
            .expand(density)
            .filter(|found| found.lower.is_empty() && found.upper.is_empty())?;
        let place = |input: u32| inputs.partition_point(|&other| other < input as usize);
        let (mut linear, mut precision, mut pairs) = (
            vec![Vec::new(); inputs.len()],
            FxHashMap::default(),
            Vec::new(),
        );
        for (basis, coefficient) in expansion.coefficients {
            match basis {
                Basis::Value(input) => linear[place(input)].push(coefficient),
                Basis::Product(i, j) => {
                    precision.insert(
                        (place(i), place(j)),
                        vec![coefficient * if i == j { -2.0 } else { -1.0 }],
                    );
                    pairs.push([place(i), place(j)]);
                }
                _ => return None,
            }
        }
        let cost =
            |(_, others): &elimination::Elimination| (others.len() * others.len()) as f64 / 2.0;
        let order = elimination::order(
            inputs.len(),
            pairs,
            cost,
            PRODUCTS + PRODUCTS_PER_ELEMENT * inputs.len() as f64,
        )?;
        (0..inputs.len())
            .all(|index| precision.contains_key(&(index, index)))
            .then_some(Self {
                inputs,
                shear,
                linear,
                precision,
                order,
            })
    }

    /// Integrates out each variable in turn, then draws each given those that went later.
    fn draw(
        mut self,
        conditionals: &Conditionals<'_, 'g>,
        noise: usize,
        with_jacobian: bool,
    ) -> Vec<Expr<'g>> {
        let builder = conditionals.builder();
        let diagonal: Vec<Expr> = (0..self.inputs.len())
            .map(|index| self.precision[&(index, index)][0])
            .collect();
        let (mut rows, mut variances, mut losses) = (Vec::new(), Vec::new(), Vec::new());
        let mut is_reduced = vec![false; self.inputs.len()];
        for (pivot, others) in &self.order {
            let mut entry = |other: usize| {
                builder.sum(
                    self.precision
                        .remove(&(other.min(*pivot), other.max(*pivot)))
                        .unwrap_or_default(),
                )
            };
            let (variance, row) = (
                entry(*pivot).recip(),
                others.iter().map(|&other| entry(other)).collect::<Vec<_>>(),
            );
            let (pull, slopes) = (
                builder.sum(std::mem::take(&mut self.linear[*pivot])),
                row.iter().map(|&cell| cell * variance).collect::<Vec<_>>(),
            );
            for (index, (&first, &slope)) in others.iter().zip(&slopes).enumerate() {
                self.linear[first].push(-(slope * pull));
                for (&second, &cell) in others[index..].iter().zip(&row[index..]) {
                    self.precision
                        .entry((first, second))
                        .or_default()
                        .push(-(slope * cell));
                }
            }
            variances.push(variance);
            // A pivot is what is left of its diagonal cell, whose rounding error it keeps.
            if is_reduced[*pivot] {
                losses.push((diagonal[*pivot] * variance).abs());
            }
            others.iter().for_each(|&other| is_reduced[other] = true);
            rows.push((
                pull * variance + variance.sqrt() * builder.input(noise + pivot, Domain::REAL),
                slopes,
            ));
        }
        let mut draws = vec![builder.constant(0.0); self.inputs.len()];
        for ((pivot, others), (alone, slopes)) in self.order.iter().zip(rows).rev() {
            draws[*pivot] = alone
                - builder.dot(
                    &slopes,
                    &others.iter().map(|&other| draws[other]).collect::<Vec<_>>(),
                );
        }
        let mut ln_jacobian = builder.constant(0.0);
        if with_jacobian {
            ln_jacobian = 0.5 * builder.sum(variances.into_iter().map(Expr::ln));
            // The density at the draw needs its distance from its mean, too.
            losses.extend(
                draws
                    .iter()
                    .zip(diagonal)
                    .map(|(draw, cell)| draw.abs() * cell.sqrt()),
            );
        }
        let sheared = |(&own, row): (&Expr<'g>, &BTreeMap<usize, f64>)| {
            own + builder.linear(
                0.0,
                row.iter().map(|(&other, &scale)| (scale, draws[other])),
            )
        };
        draws
            .iter()
            .zip(&self.shear.rows)
            .map(sheared)
            .chain([builder.sum(losses), ln_jacobian])
            .collect()
    }
}

struct GaussianWorker {
    update: Arc<Gaussian>,
    workspace: Workspace,
    draws: Vec<f64>,
}

impl Update for Gaussian {
    fn worker(self: Arc<Self>) -> Box<dyn Worker> {
        Box::new(GaussianWorker {
            workspace: self.program.workspace(),
            draws: self.outputs(),
            update: self,
        })
    }

    fn assignment(&self) -> (&'static str, Vec<usize>, &'static str) {
        (
            "conjugate",
            self.nodes.clone(),
            "jointly normal given the rest, so drawn together",
        )
    }
}

impl Worker for GaussianWorker {
    fn step(&mut self, context: &mut Context) {
        context.memory[self.update.noise.clone()].fill_with(|| context.rng.sample(StandardNormal));
        self.draw(context);
    }

    /// From the conditional mean to a draw, whose noise says how far the density falls.
    fn probe(&mut self, context: &mut Context) -> Option<Probe> {
        let noise = self.update.noise.clone();
        context.memory[noise.clone()].fill(0.0);
        self.draw(context).then_some(())?;
        let (from, reach) = (context.memory.to_vec(), Probe::reach(noise.len()));
        context.memory[noise.clone()]
            .fill_with(|| reach * context.rng.sample::<f64, _>(StandardNormal));
        let change = -0.5
            * context.memory[noise]
                .iter()
                .map(|noise| noise * noise)
                .sum::<f64>();
        self.draw(context).then_some(Probe { from, change })
    }
}

impl GaussianWorker {
    /// Turns the noise in memory into a draw, and says whether there was one.
    fn draw(&mut self, context: &mut Context) -> bool {
        let update = &*self.update;
        update
            .program
            .evaluate(&mut self.workspace, context.memory, &mut self.draws);
        let is_finite = self.draws[..update.inputs.len()]
            .iter()
            .all(|draw| draw.is_finite());
        context.transition.divergent |= !update.is_accurate(&self.draws);
        if is_finite {
            update
                .inputs
                .iter()
                .zip(&self.draws)
                .for_each(|(&input, &draw)| context.memory[input] = draw);
        }
        context.work += update.program.cost().setup + 5.0 * update.inputs.len() as f64;
        is_finite
    }
}
