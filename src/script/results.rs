//! The tables that a script asks for, from its stored draws.
//!
//! R2OpenBUGS and R2WinBUGS find the summary and node tables by title and read them by position,
//! so those titles, headers and tabs must stay exactly as they are.

use indexmap::IndexMap;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::language::{Bound, Language, Tool};
use super::log::Log;
use super::monitors::{self, Series, Trace, Watch, Window};
use super::simulation::Simulation;
use crate::diagnostic::{Diagnostic, Result};
use crate::posterior::{
    self, Evidence, ModeSummary, SamplerRecord, StoredDraws, Summary, quantile,
};
use crate::run::memory::ChainLog;
use crate::sampler::Sampler;

const PROBABILITIES: [f64; 3] = [0.025, 0.5, 0.975];
const MOST_CORRELATED: usize = 1000;

/// The stored draws, seen through the script's window.
pub struct Results<'a> {
    pub simulation: &'a Simulation,
    pub window: Window,
}

fn no_draws(request: &str) -> Diagnostic {
    let what = if request == "*" {
        "any node".to_owned()
    } else {
        format!("`{request}`")
    };
    Diagnostic::error(format!("no draws are stored for {what}")).with_hint(
        "set this kind of monitor, then update; also check any limits set on iterations and chains",
    )
}

fn sorted(values: impl Iterator<Item = f64>) -> Vec<f64> {
    let mut values: Vec<f64> = values.collect();
    values.sort_unstable_by(f64::total_cmp);
    values
}

/// Series that may differ in their iterations, in groups that begin together.
fn grouped(series: Vec<Series>) -> impl Iterator<Item = (u64, StoredDraws)> {
    let mut groups: IndexMap<u64, (Vec<_>, Vec<_>)> = IndexMap::new();
    for Series {
        name,
        first,
        chains,
    } in series
    {
        let (names, values) = groups.entry(first).or_default();
        names.push(name);
        values.push(chains);
    }
    groups
        .into_iter()
        .map(|(first, (names, values))| (first, StoredDraws::new(names, values, (first, 1))))
}

/// R's parser fails on a table with a single row, so one that it may read has that row twice.
fn write_statistics(log: &mut Log, heading: &str, mut rows: Vec<String>, is_known_to_r: bool) {
    if let [only] = &rows[..]
        && is_known_to_r
        && log.host.may_be_r()
    {
        rows.push(only.clone());
    }
    log.table(heading, &rows);
}

impl<'a> Results<'a> {
    /// The sampled nodes that have draws in the window; an error if there are none.
    pub fn series(&self, request: &str) -> Result<Vec<Series>> {
        let watches = self.simulation.watched(Tool::Samples, request)?;
        let series: Vec<Series> = watches
            .iter()
            .filter_map(|watch| self.window.series(watch))
            .collect();
        if series.is_empty() {
            Err(no_draws(request).into())
        } else {
            Ok(series)
        }
    }

    fn stored(&self, tool: Tool, request: &str) -> Result<Vec<&'a Watch>> {
        let mut watches = self.simulation.watched(tool, request)?;
        watches.retain(|watch| watch.traces[0].count > 0);
        if watches.is_empty() {
            Err(no_draws(request).into())
        } else {
            Ok(watches)
        }
    }

    /// Whole sets of nodes that were set together, for those that the request touches.
    pub fn groups(&self, tool: Tool, request: &str) -> Result<Vec<Vec<&'a Watch>>> {
        let mut groups: IndexMap<(&str, u64), Vec<&Watch>> = IndexMap::new();
        groups.extend(
            self.stored(tool, request)?
                .iter()
                .map(|watch| ((&watch.request[..], watch.first), Vec::new())),
        );
        for watch in self
            .simulation
            .watches
            .iter()
            .filter(|watch| watch.tool == tool)
        {
            groups
                .entry((&watch.request, watch.first))
                .and_modify(|group| group.push(watch));
        }
        Ok(groups.into_values().collect())
    }

    pub fn statistics(
        &self,
        tool: Tool,
        request: &str,
        language: Language,
        log: &mut Log,
    ) -> Result<()> {
        match tool {
            Tool::Samples => self.node_statistics(request, language, log),
            Tool::Summary => self.summary_statistics(request, language, log),
            Tool::Ranks => self.rank_statistics(request, language, log),
            Tool::Models => self.model_probabilities(request, log),
        }
    }

    fn node_statistics(&self, request: &str, language: Language, log: &mut Log) -> Result<()> {
        let series = self.series(request)?;
        let mut rows: IndexMap<String, String> = series
            .iter()
            .map(|series| (series.name.clone(), String::new()))
            .collect();
        for (first, draws) in grouped(series) {
            let summary = posterior::summarise(&draws, &SamplerRecord::default())?;
            for (name, node) in &summary.nodes {
                let error = if node.sd == 0.0 { 0.0 } else { node.mcse_mean };
                let row = log.row(
                    name,
                    &[node.mean, node.sd, error, node.q025, node.q50, node.q975],
                );
                rows[name] = format!("\t{row}\t{first}\t{}", summary.chains * summary.draws);
            }
        }
        let heading = match language {
            Language::WinBugs => {
                "Node statistics\n\t node\t mean\t sd\t MC error\t2.5%\tmedian\t97.5%\tstart\tsample"
            }
            Language::OpenBugs => {
                "Node statistics\n\t\tmean\tsd\tMC_error\tval2.5pc\tmedian\tval97.5pc\tstart\tsample"
            }
        };
        write_statistics(
            log,
            heading,
            rows.into_values().collect(),
            language == Language::WinBugs,
        );
        Ok(())
    }

    fn summary_statistics(&self, request: &str, language: Language, log: &mut Log) -> Result<()> {
        let sampled = self
            .simulation
            .watches
            .iter()
            .filter(|watch| watch.tool == Tool::Samples);
        let complete: FxHashMap<(&str, u64), &Watch> = sampled
            .map(|watch| ((&watch.name[..], watch.first), watch))
            .collect();
        let row = |watch: &&Watch| {
            // Quantiles are exact where a sample monitor has kept the same draws.
            let traces: Vec<&Trace> = complete
                .get(&(&watch.name[..], watch.first))
                .unwrap_or(watch)
                .traces
                .iter()
                .collect();
            let (mean, sd) = monitors::moments(&traces);
            let values = sorted(traces.iter().flat_map(|trace| &trace.kept).copied());
            let [lower, median, upper] =
                PROBABILITIES.map(|probability| quantile(&values, probability));
            format!(
                "\t{}\t{}",
                log.row(&watch.name, &[mean, sd, lower, median, upper]),
                traces[0].count * traces.len() as u64
            )
        };
        let rows = self
            .stored(Tool::Summary, request)?
            .par_iter()
            .map(row)
            .collect();
        let heading = match language {
            Language::WinBugs => {
                "Summary statistics\n\t node\t mean\t sd\t2.5%\tmedian\t97.5%\tsample"
            }
            Language::OpenBugs => {
                "Summary statistics\n\t\tmean\tsd\tval2.5pc\tmedian\tval97.5pc\tsample"
            }
        };
        write_statistics(log, heading, rows, language == Language::OpenBugs);
        Ok(())
    }

    fn rank_statistics(&self, request: &str, language: Language, log: &mut Log) -> Result<()> {
        let mut rows = Vec::new();
        for group in self.groups(Tool::Ranks, request)? {
            for (watch, ranks) in group.iter().zip(monitors::ranks(&group)) {
                let ranks = sorted(ranks.into_iter());
                // Not interpolated, so that each is a rank that occurred.
                let points = PROBABILITIES
                    .map(|probability| ranks[(probability * ranks.len() as f64) as usize]);
                rows.push(format!("\t{}", log.row(&watch.name, &points)));
            }
        }
        let heading = match language {
            Language::WinBugs => "Rank statistics\n\t node\t2.5%\tmedian\t97.5%",
            Language::OpenBugs => "Rank statistics\n\t\tval2.5pc\tmedian\tval97.5pc",
        };
        log.table(heading, &rows);
        Ok(())
    }

    /// How often each set of indicators is the one that is switched on.
    fn model_probabilities(&self, request: &str, log: &mut Log) -> Result<()> {
        for group in self.groups(Tool::Models, request)? {
            let mut counts: IndexMap<String, f64> = IndexMap::new();
            for draw in monitors::rows(&group) {
                let on = group
                    .iter()
                    .zip(draw)
                    .filter(|(_, value)| *value != 0.0)
                    .map(|(watch, _)| &watch.name[..]);
                *counts
                    .entry(format!("{{{}}}", on.collect::<Vec<_>>().join(" ")))
                    .or_default() += 1.0;
            }
            counts.sort_by(|_, one, _, other| other.total_cmp(one));
            let total: f64 = counts.values().sum();
            let rows: Vec<String> = counts
                .iter()
                .map(|(model, count)| format!("\t{}", log.row(model, &[count / total])))
                .collect();
            log.table("Model probabilities\n\tmodel\tprobability", &rows);
        }
        Ok(())
    }

    pub fn means(&self, tool: Tool, request: &str, log: &mut Log) -> Result<()> {
        let mean = |watch: &Watch| monitors::moments(&watch.traces.iter().collect::<Vec<_>>()).0;
        let rows: Vec<String> = self
            .stored(tool, request)?
            .iter()
            .map(|watch| format!("\t{}", log.row(&watch.name, &[mean(watch)])))
            .collect();
        log.table("Means\n\t\tmean", &rows);
        Ok(())
    }

    /// Each node of one set with each of another, or with the rest of its own, over shared iterations.
    pub fn correlations(&self, one: &str, other: Option<&str>, log: &mut Log) -> Result<()> {
        let requests: Vec<&str> = std::iter::once(one).chain(other).collect();
        let mut shared = Self {
            simulation: self.simulation,
            window: self.window,
        };
        for request in &requests {
            let latest = shared
                .series(request)?
                .iter()
                .map(|series| series.first)
                .max();
            shared.window.narrow(Bound::Begin, latest.unwrap_or(1));
        }
        let mut series = shared.series(one)?;
        let count = series.len();
        series.extend(
            other
                .map(|other| shared.series(other))
                .transpose()?
                .unwrap_or_default(),
        );
        let size = series.len();
        if !(2..=MOST_CORRELATED).contains(&size) {
            return Err(Diagnostic::error(format!(
                "correlations need from 2 to {MOST_CORRELATED} nodes, and this is {size}"
            ))
            .into());
        }
        let matrix = posterior::correlations(
            &series
                .iter()
                .map(|series| series.chains.concat())
                .collect::<Vec<_>>(),
        );
        let mut rows = Vec::new();
        for row in 0..count {
            for column in if other.is_some() { count } else { row + 1 }..size {
                rows.push(format!(
                    "\t{}\t{}",
                    series[row].name,
                    log.row(&series[column].name, &[matrix[row * size + column]])
                ));
            }
        }
        log.table("Correlations\n\tnode\tnode\tcorrelation", &rows);
        Ok(())
    }

    /// What `halibugs run` would say of the sampled nodes: its warnings, its modes and its verdict.
    pub fn doubts(&self) -> Result<Vec<Diagnostic>> {
        let (simulation, chosen) = (
            self.simulation,
            self.window.chains(self.simulation.chains()),
        );
        let model = &simulation.model;
        let (mut record, positions) = ChainLog::gather(&simulation.logs[chosen]);
        let sampler = simulation
            .running
            .as_ref()
            .map(|running| Sampler::new(model, &running.plan))
            .transpose()?;
        let mut evidence = sampler.as_ref().map(|sampler| Evidence {
            model,
            sampler,
            positions: &positions,
        });
        // What is not about the monitored nodes goes with the first group.
        let review = |(_, draws): (u64, StoredDraws)| {
            posterior::review(&draws, &std::mem::take(&mut record), evidence.take())
        };
        let summaries = grouped(self.series("*").unwrap_or_default())
            .map(review)
            .collect::<Result<Vec<Summary>>>()?;
        let warnings = summaries.iter().flat_map(|summary| &summary.warnings);
        let mut doubts: Vec<Diagnostic> = warnings
            .map(|warning| Diagnostic::warning("convergence", warning.message.clone()))
            .collect();
        let modes = summaries
            .first()
            .and_then(|summary| ModeSummary::sentence(&summary.modes, "", ""));
        let worst = summaries.iter().map(|summary| summary.verdict.advice).max();
        doubts.extend(worst.map(|advice| {
            Diagnostic::note(
                "verdict",
                [advice.headline()]
                    .into_iter()
                    .chain(modes)
                    .collect::<Vec<_>>()
                    .join(" "),
            )
        }));
        Ok(doubts)
    }
}
