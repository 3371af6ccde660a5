//! The DIC monitor: running sums from which the table is made, for each observed array.

use serde::{Deserialize, Serialize};

use super::language::Language;
use super::log::Log;
use crate::diagnostic::{Diagnostic, Result};
use crate::graph::{Evaluator, Model, Quantity};
use crate::posterior::Dic;
use crate::posterior::model::{dic_by_array, discrete_parent, observations};

pub struct Deviance {
    /// The log density of each node in the deviance, and then the whole position.
    pub quantities: Vec<Quantity>,
    nodes: Vec<usize>,
    /// By chain.
    pub totals: Vec<Totals>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Totals {
    draws: u64,
    /// One for each quantity.
    pub sums: Vec<f64>,
}

impl Totals {
    pub fn add(&mut self, values: &[f64]) {
        self.draws += 1;
        self.sums
            .iter_mut()
            .zip(values)
            .for_each(|(sum, value)| *sum += value);
    }
}

impl Deviance {
    pub fn new(model: &Model, chains: usize) -> Self {
        let nodes = observations(model);
        let densities = nodes.iter().map(|&node| Quantity::LogDensity(node as u32));
        let quantities: Vec<Quantity> = densities.chain(model.position_quantities()).collect();
        Self {
            totals: vec![
                Totals {
                    draws: 0,
                    sums: vec![0.0; quantities.len()]
                };
                chains
            ],
            quantities,
            nodes,
        }
    }

    /// R takes pD and DIC from the last row by position, so the columns must stay as they are.
    pub fn write(&self, model: &Model, language: Language, log: &mut Log) -> Result<()> {
        let draws: u64 = self.totals.iter().map(|totals| totals.draws).sum();
        if draws == 0 {
            return Err(Diagnostic::error("there have been no updates since DIC was set").into());
        }
        if self.nodes.is_empty() {
            log.notice(&Diagnostic::note(
                "dic",
                "the model has no observed nodes, so it has no DIC",
            ));
            return Ok(());
        }
        let mean = |index: usize| {
            self.totals
                .iter()
                .map(|totals| totals.sums[index])
                .sum::<f64>()
                / draws as f64
        };
        let means: Vec<f64> = (0..self.quantities.len()).map(mean).collect();
        let (mean_densities, mean_position) = means.split_at(self.nodes.len());
        let mut at_mean = vec![f64::NAN; self.nodes.len()];
        match discrete_parent(model, &self.nodes).map(|input| model.input_name(input)) {
            Some(name) => log.notice(
                &Diagnostic::note("dic", format!("Dhat, pD and DIC are undefined, since the data depend on the discrete unknown `{name}`"))
                    .with_hint("R2OpenBUGS and R2WinBUGS then report pD = var(deviance)/2"),
            ),
            None => Evaluator::new(model, &self.quantities[..self.nodes.len()]).evaluate(mean_position, &mut at_mean),
        }
        let deviances = self.nodes.iter().zip(mean_densities).zip(at_mean);
        let mut arrays = dic_by_array(
            model,
            deviances.map(|((&node, mean), at_mean)| (node, -2.0 * mean, -2.0 * at_mean)),
        );
        arrays.sort_keys();
        let total = Dic::new(
            arrays.values().map(|array| array.dbar).sum(),
            arrays.values().map(|array| array.dhat).sum(),
        );
        let row = |(
            name,
            Dic {
                dbar,
                dhat,
                pd,
                dic,
            },
        ): (String, Dic)| {
            log.row(
                &name,
                &if language == Language::WinBugs {
                    [dbar, dhat, pd, dic]
                } else {
                    [dbar, dhat, dic, pd]
                },
            )
        };
        let rows: Vec<String> = arrays
            .into_iter()
            .chain([("total".to_owned(), total)])
            .map(row)
            .collect();
        let heading = match language {
            Language::WinBugs => {
                "DIC\nDbar is the mean deviance; Dhat is the deviance at the means of the stochastic nodes\n\tDbar\tDhat\tpD\tDIC"
            }
            Language::OpenBugs => "Deviance information\n\tDbar\tDhat\tDIC\tpD",
        };
        log.table(heading, &rows);
        Ok(())
    }
}
