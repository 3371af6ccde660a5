//! Monitors as JAGS has them: a trace, mean or variance of a block of nodes, or of a measure of fit.

use std::borrow::Cow;

use indexmap::IndexMap;

use super::chains::Chains;
use crate::diagnostic::{Diagnostic, Result};
use crate::graph::{Model, Quantity};
use crate::posterior::model::{Divergences, observations};
use crate::posterior::{StoredDraws, Summary, judge};
use crate::run::observer::Observer;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Statistic {
    Trace,
    Mean,
    Variance,
}

impl Statistic {
    pub fn name(self) -> &'static str {
        match self {
            Self::Trace => "trace",
            Self::Mean => "mean",
            Self::Variance => "variance",
        }
    }

    pub fn from_name(name: &str) -> Result<Self> {
        let mut all = [Self::Trace, Self::Mean, Self::Variance].into_iter();
        all.find(|known| known.name() == name).ok_or_else(|| {
            Diagnostic::error(format!("there is no monitor of type `{name}`"))
                .with_hint("the types are trace, mean and variance")
                .into()
        })
    }
}

enum Subject {
    Nodes,
    /// Each observation's mean deviance.
    Deviance,
    /// The variance of each observation's log density, which is its penalty in WAIC.
    Waic,
    /// pD: each observation's divergence between two chains, over all ordered pairs.
    Complexity(Divergences),
    /// popt: twice that divergence, with each chain weighted by `1 / p(y | θ)`.
    Optimism(Divergences),
}

/// A weighted mean and sum of squared deviations, by West's (1979) update.
#[derive(Clone, Copy, Default)]
struct Moments {
    weight: f64,
    mean: f64,
    squares: f64,
}

impl Moments {
    fn add(&mut self, value: f64, weight: f64) {
        if weight > 0.0 {
            let deviation = value - self.mean;
            self.weight += weight;
            self.mean += deviation * weight / self.weight;
            self.squares += weight * deviation * (value - self.mean);
        }
    }

    fn variance(self) -> f64 {
        self.squares / (self.weight - 1.0)
    }
}

pub struct Monitor {
    pub name: String,
    pub statistic: Statistic,
    /// That of one draw's values, which are in row-major order.
    pub shape: Vec<usize>,
    /// The offset and name of each value that is defined.
    pub cells: Vec<(usize, String)>,
    pub draws: usize,
    /// Of the draws that it is offered, it takes the first, and then one in this many.
    pub stride: u64,
    offered: u64,
    subject: Subject,
    quantities: Vec<Quantity>,
    /// For each chain, or for all together: one draw's values after another's.
    traces: Vec<Vec<f64>>,
    moments: Vec<Vec<Moments>>,
    /// The log densities at the first draw, from which popt's weights are measured lest they overflow.
    reference: Vec<f64>,
}

impl Monitor {
    pub fn new(model: &Model, text: &str, statistic: Statistic, chains: usize) -> Result<Self> {
        let is_measure = ["deviance", "WAIC", "pD", "popt"].contains(&text)
            && model.variable_names().all(|name| name != text);
        let refuse = |reason: &str| {
            Err(Diagnostic::error(format!("cannot monitor `{text}`: {reason}")).into())
        };
        let nodes = if is_measure {
            observations(model)
        } else {
            Vec::new()
        };
        let subject = match (text, statistic) {
            _ if !is_measure => Subject::Nodes,
            _ if nodes.is_empty() => return refuse("the model has no observed nodes"),
            ("deviance", Statistic::Mean) => Subject::Deviance,
            ("deviance", _) => Subject::Nodes,
            ("WAIC", Statistic::Mean) => Subject::Waic,
            ("pD" | "popt", _) if chains < 2 => return refuse("it compares two or more chains"),
            ("pD", Statistic::Mean | Statistic::Trace) => {
                Subject::Complexity(Divergences::new(model, &nodes))
            }
            ("popt", Statistic::Mean) => Subject::Optimism(Divergences::new(model, &nodes)),
            _ => return refuse("it has a monitor of type mean only"),
        };
        let densities = nodes.iter().map(|&node| Quantity::LogDensity(node as u32));
        let (lanes, mut quantities): (usize, Vec<_>) = match subject {
            Subject::Complexity(_) | Subject::Optimism(_) => {
                (1, densities.chain(model.position_quantities()).collect())
            }
            _ => (chains, densities.collect()),
        };
        let (name, shape, cells): (_, _, Vec<_>) = match (&subject, statistic) {
            (Subject::Nodes, _) => {
                let block = model.block(text)?;
                quantities = block.cells.iter().map(|cell| cell.2).collect();
                let cells = block.cells.into_iter().map(|cell| (cell.0, cell.1));
                (block.name, block.shape, cells.collect())
            }
            (_, Statistic::Trace) => (text.to_owned(), Vec::new(), vec![(0, text.to_owned())]),
            _ => (
                text.to_owned(),
                vec![nodes.len()],
                observation_names(model, &nodes),
            ),
        };
        let kept = if statistic == Statistic::Trace {
            0
        } else {
            cells.len()
        };
        Ok(Self {
            name,
            statistic,
            shape,
            cells,
            draws: 0,
            stride: 1,
            offered: 0,
            subject,
            quantities,
            traces: vec![Vec::new(); lanes],
            moments: vec![vec![Moments::default(); kept]; lanes],
            reference: vec![f64::NAN; nodes.len()],
        })
    }

    /// Whether it has one result for all the chains together.
    pub fn is_pooled(&self) -> bool {
        !matches!(self.subject, Subject::Nodes)
    }

    fn width(&self) -> usize {
        self.shape.iter().product()
    }

    fn reserve(&mut self, draws: u64) -> Result<()> {
        let kept = if self.statistic == Statistic::Trace {
            draws.div_ceil(self.stride)
        } else {
            0
        };
        let values = (kept as usize).saturating_mul(self.width());
        if self
            .traces
            .iter_mut()
            .any(|trace| trace.try_reserve(values).is_err())
        {
            let message = format!(
                "there is not enough memory for {kept} draws of `{}`",
                self.name
            );
            return Err(Diagnostic::error(message)
                .with_hint("thin the draws, or monitor fewer nodes")
                .into());
        }
        Ok(())
    }

    /// Is offered one draw: its quantities' values in each chain.
    fn take(&mut self, rows: &[&[f64]]) {
        self.offered += 1;
        if !(self.offered - 1).is_multiple_of(self.stride) {
            return;
        }
        self.draws += 1;
        if matches!(self.subject, Subject::Complexity(_) | Subject::Optimism(_)) {
            return self.compare(rows);
        }
        let width = self.width();
        for ((row, trace), moments) in rows.iter().zip(&mut self.traces).zip(&mut self.moments) {
            if self.statistic == Statistic::Trace {
                let start = trace.len();
                trace.resize(start + width, f64::NAN);
                for ((offset, _), &value) in self.cells.iter().zip(*row) {
                    trace[start + offset] = value;
                }
            }
            for (moments, &value) in moments.iter_mut().zip(*row) {
                moments.add(value, 1.0);
            }
        }
    }

    fn compare(&mut self, rows: &[&[f64]]) {
        let is_weighted = matches!(self.subject, Subject::Optimism(_));
        let (Subject::Complexity(divergences) | Subject::Optimism(divergences)) = &mut self.subject
        else {
            return;
        };
        let count = self.reference.len();
        if self.draws == 1 {
            self.reference.copy_from_slice(&rows[0][..count]);
        }
        let (mut found, mut total) = (vec![0.0; count], 0.0);
        for (chain, first) in rows.iter().enumerate() {
            for second in rows[..chain].iter().chain(&rows[chain + 1..]) {
                divergences.evaluate(&first[count..], &second[count..], &mut found);
                total += found.iter().sum::<f64>();
                for (node, moments) in self.moments[0].iter_mut().enumerate() {
                    match is_weighted {
                        true => moments.add(
                            2.0 * found[node],
                            (2.0 * self.reference[node] - first[node] - second[node]).exp(),
                        ),
                        false => moments.add(found[node], 1.0),
                    }
                }
            }
        }
        if self.statistic == Statistic::Trace {
            self.traces[0].push(total / (rows.len() * (rows.len() - 1)) as f64);
        }
    }

    /// For each chain, or for all together, the draws one after another or else the one statistic.
    pub fn results(&self) -> Cow<'_, [Vec<f64>]> {
        if self.statistic == Statistic::Trace {
            return Cow::Borrowed(&self.traces);
        }
        let figure = |moments: Moments| match (&self.subject, self.statistic) {
            (Subject::Deviance, _) => -2.0 * moments.mean,
            (Subject::Waic, _) | (_, Statistic::Variance) => moments.variance(),
            _ => moments.mean,
        };
        let average = |lanes: &[Vec<Moments>]| {
            let mut values = vec![f64::NAN; self.width()];
            for (cell, (offset, _)) in self.cells.iter().enumerate() {
                let sum: f64 = lanes.iter().map(|lane| figure(lane[cell])).sum();
                values[*offset] = sum / lanes.len() as f64;
            }
            values
        };
        let together = if self.is_pooled() {
            self.moments.len()
        } else {
            1
        };
        self.moments.chunks(together).map(average).collect()
    }

    /// One chain's trace of the value at an offset.
    pub fn trace(&self, chain: usize, offset: usize) -> Vec<f64> {
        let values = self.traces[chain].iter().skip(offset);
        values.step_by(self.width()).copied().collect()
    }
}

/// As in JAGS, a node that fills its array has the array's name.
fn observation_names(model: &Model, nodes: &[usize]) -> Vec<(usize, String)> {
    let name = |&node: &usize| {
        let array = model.array_name(node);
        if model.array_size(array) == model.form(node).length {
            array.to_owned()
        } else {
            model.node_name(node)
        }
    };
    nodes.iter().map(name).enumerate().collect()
}

/// Makes `draws` more draws of warm chains, and offers each to every monitor.
pub fn watch(
    chains: &mut Chains,
    monitors: &mut [Monitor],
    draws: u64,
    thin: u64,
    observer: &dyn Observer,
) -> Result<()> {
    let mut quantities = Vec::new();
    for monitor in &mut *monitors {
        monitor.reserve(draws)?;
        quantities.extend_from_slice(&monitor.quantities);
    }
    chains.draw(&quantities, draws, thin, observer, |block| {
        let (mut rows, mut start) = (Vec::new(), 0);
        while start < block[0].len() {
            for monitor in &mut *monitors {
                let end = start + monitor.quantities.len();
                rows.clear();
                rows.extend(block.iter().map(|chain| &chain[start..end]));
                monitor.take(&rows);
                start = end;
            }
        }
    })
}

/// The checks of a run, on an even spread of the traced nodes so that they stay quick.
/// `None` if there are too few draws to judge.
pub fn review_traces(chains: &Chains, monitors: &[Monitor]) -> Result<Option<Summary>> {
    const LEAST_DRAWS: usize = 100;
    const MOST_NODES: usize = 200;
    let is_traced = |monitor: &&Monitor| {
        monitor.statistic == Statistic::Trace
            && !monitor.is_pooled()
            && monitor.draws >= LEAST_DRAWS
    };
    let mut nodes = IndexMap::new();
    for monitor in monitors.iter().filter(is_traced) {
        nodes.extend(
            monitor
                .cells
                .iter()
                .map(|(offset, name)| (name, (monitor, *offset))),
        );
    }
    if nodes.is_empty() {
        return Ok(None);
    }
    let (names, values) = nodes
        .iter()
        .step_by(nodes.len().div_ceil(MOST_NODES))
        .map(|(&name, (monitor, offset))| {
            let traces = (0..chains.count()).map(|chain| monitor.trace(chain, *offset));
            (name.clone(), traces.collect())
        })
        .unzip();
    let draws = StoredDraws::new(names, values, (1, 1));
    chains.with_evidence(|record, evidence| judge(&draws, &record, Some(evidence)).map(Some))
}
