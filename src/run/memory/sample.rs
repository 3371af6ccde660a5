//! A whole run in memory, with the draws that it would have in a folder.

use std::sync::Arc;

use super::chains::{Chains, Start};
use crate::diagnostic::{Diagnostic, Result};
use crate::graph::Model;
use crate::posterior::{self, StoredDraws, Summary};
use crate::run::compiled::{Compiled, stopped};
use crate::run::observer::Observer;
use crate::run::settings::{Inputs, Settings, fresh_seed};
use crate::run::threads::in_pool;
use crate::run::until::{Decision, review};

pub fn sample(
    model: &Arc<Model>,
    inputs: &Inputs,
    settings: &Settings,
    observer: &dyn Observer,
) -> Result<(StoredDraws, Summary)> {
    settings.check()?;
    in_pool(settings.threads, &|| {
        let seed = settings.seed.unwrap_or_else(fresh_seed);
        let compiled = Compiled::with_model(Arc::clone(model), inputs, settings, observer)?;
        let plan = compiled
            .plan(settings, seed, observer)?
            .ok_or_else(stopped)?;
        let start = |chain| Start {
            inits: compiled.inits.get::<usize>(chain).cloned(),
            seed: None,
        };
        let starts = (0..settings.chains).map(start).collect();
        let mut chains = Chains::with_plan(model, &plan, seed, starts)?;
        chains.announce(settings.warmup, settings.draws * settings.thin, observer);
        chains.discard(settings.warmup, observer)?;

        let (names, quantities): (Vec<_>, Vec<_>) = compiled.monitors.into_iter().unzip();
        let (width, mut settings) = (quantities.len(), settings.clone());
        let mut values = vec![vec![Vec::new(); settings.chains]; width];
        let mut made = 0;
        loop {
            reserve(&mut values, settings.draws - made)?;
            chains.draw(
                &quantities,
                settings.draws - made,
                settings.thin,
                observer,
                |block| {
                    for (node, columns) in values.iter_mut().enumerate() {
                        for (column, rows) in columns.iter_mut().zip(block) {
                            column.extend(rows[node..].iter().step_by(width));
                        }
                    }
                },
            )?;
            made = settings.draws;
            let iterations = (settings.warmup + settings.thin, settings.thin);
            let draws = StoredDraws::new(names.clone(), values, iterations);
            let (summary, record) = chains.with_evidence(|record, evidence| {
                (posterior::review(&draws, &record, Some(evidence)), record)
            });
            let mut summary = summary?;
            match review(&summary, &settings) {
                Decision::Enough => return Ok((draws, summary)),
                Decision::Hopeless(reason) => {
                    summary.give_up(reason, &record);
                    return Ok((draws, summary));
                }
                Decision::More(total) => {
                    chains.announce(0, (total - made) * settings.thin, observer);
                    (settings.draws, values) = (total, draws.into_values());
                }
            }
        }
    })
}

fn reserve(values: &mut [Vec<Vec<f64>>], draws: u64) -> Result<()> {
    let mut columns = values.iter_mut().flatten();
    if columns.any(|column| column.try_reserve_exact(draws as usize).is_err()) {
        return Err(Diagnostic::error(format!(
            "there is not enough memory for {draws} more draws"
        ))
        .with_hint("thin the draws, monitor fewer nodes, or sample into a folder")
        .into());
    }
    Ok(())
}
