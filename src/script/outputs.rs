//! The commands that report on a session, in its log or in files.

use super::language::{Figure, Language, Question, Statement, Tool};
use super::log::Log;
use super::results::Results;
use super::session::{Session, compiled};
use super::{figures, monitors, saved};
use crate::diagnostic::{Diagnostic, Result};
use crate::sampler::Sampler;

impl Session<'_> {
    pub fn report<T>(&mut self, write: impl FnOnce(&Results, &mut Log) -> Result<T>) -> Result<T> {
        write(
            &Results {
                simulation: compiled(self.simulation.as_ref())?,
                window: self.window,
            },
            &mut self.log,
        )
    }

    pub fn check_convergence(&mut self) -> Result<()> {
        if std::mem::take(&mut self.is_unchecked) {
            for doubt in self.report(|results, _| results.doubts())? {
                self.log.notice(&doubt);
            }
        }
        Ok(())
    }

    pub fn coda(&mut self, nodes: &str, stem: Option<&str>, language: Language) -> Result<()> {
        let series = self.report(|results, log| {
            for array in monitors::ragged_arrays(&results.simulation.watched(Tool::Samples, nodes)?) {
                let message = format!("some elements of `{array}` are undefined or not monitored, so R will misplace the rest in $mean and $sims.list");
                log.notice(&Diagnostic::warning("coda", message).with_hint("read them by name from $summary, or define every element"));
            }
            results.series(nodes)
        })?;
        let (index, chain) = match language {
            Language::WinBugs => (
                format!("{}Index.txt", stem.unwrap_or("coda")),
                stem.unwrap_or("coda").to_owned(),
            ),
            Language::OpenBugs => (
                format!("{}CODAindex.txt", stem.unwrap_or("")),
                format!("{}CODAchain", stem.unwrap_or("")),
            ),
        };
        self.files
            .write_coda(&index, &chain, &series, self.window.thin)?;
        self.files
            .set_aside_chains(&chain, series[0].chains.len(), &mut self.log)?;
        self.log.line("CODA files written");
        Ok(())
    }

    pub fn plot(&mut self, figure: Figure, nodes: &str, file: Option<&str>) -> Result<()> {
        let simulation = compiled(self.simulation.as_ref())?;
        let watches = simulation.watched(
            if figure == Figure::Ranks {
                Tool::Ranks
            } else {
                Tool::Samples
            },
            nodes,
        )?;
        if watches.iter().all(|watch| watch.traces[0].count == 0) {
            self.log
                .line("note: skipped, since there are no draws to plot yet");
            return Ok(());
        }
        if figure == Figure::Convergence && self.window.chains(simulation.chains()).len() < 2 {
            self.log
                .line("note: skipped, since this plot compares two or more chains");
            return Ok(());
        }
        let (svg, count) = self.report(|results, _| figures::draw(results, figure, nodes))?;
        let path = self.files.write_plot(file, figure.name(), nodes, &svg)?;
        let part = if count > figures::MOST_PANELS {
            format!(" of the first {} of {count} nodes", figures::MOST_PANELS)
        } else {
            String::new()
        };
        self.log
            .line(&format!("plot{part} written to {}", path.display()));
        Ok(())
    }

    pub fn save_state(&mut self, stem: Option<&str>) -> Result<()> {
        for (chain, list) in saved::states(compiled(self.simulation.as_ref())?)?
            .iter()
            .enumerate()
        {
            match stem {
                Some(stem) => self
                    .files
                    .write(&format!("{stem}{}.txt", chain + 1), list.as_bytes())?,
                None => self.log.line(list),
            }
        }
        Ok(())
    }

    pub fn node_values(&mut self, request: &str) -> Result<()> {
        let simulation = compiled(self.simulation.as_ref())?;
        let nodes = simulation.model.select(request)?;
        let chains =
            simulation.values(&nodes.iter().map(|node| node.quantity).collect::<Vec<_>>())?;
        let values = |index: usize| chains.iter().map(|chain| chain[index]).collect::<Vec<_>>();
        let rows: Vec<String> = nodes
            .iter()
            .enumerate()
            .map(|(index, node)| self.log.row(&node.name, &values(index)))
            .collect();
        self.log.table("Node values, by chain", &rows);
        Ok(())
    }

    pub fn answer(&mut self, question: Question, statements: &[Statement]) -> Result<()> {
        let answer = match question {
            Question::Folder => self.files.folder().display().to_string(),
            Question::Seed => self.seed.cast_signed().to_string(),
            Question::Iteration => compiled(self.simulation.as_ref())?.iteration.to_string(),
            Question::Version => format!("halibugs {}", env!("CARGO_PKG_VERSION")),
            Question::Model => self.checked()?.text().trim_matches('\n').to_owned(),
            Question::Samplers => {
                self.start(statements)?;
                let simulation = compiled(self.simulation.as_ref())?;
                let plan = &compiled(simulation.running.as_ref())?.plan;
                let assignments = Sampler::new(&simulation.model, plan)?
                    .describe()
                    .into_iter();
                assignments
                    .map(|assigned| {
                        format!(
                            "\t{}\t{}\t{}\n",
                            assigned.nodes, assigned.sampler, assigned.reason
                        )
                    })
                    .collect()
            }
        };
        self.log.line(&answer);
        Ok(())
    }
}
