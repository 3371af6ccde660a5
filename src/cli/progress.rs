//! Shows how far chains have got: bars on a terminal, and occasional lines anywhere else.

use std::fmt::Display;
use std::io::{self, IsTerminal};
use std::time::{Duration, Instant};

use indicatif::{HumanDuration, MultiProgress, ProgressBar, ProgressStyle};

use super::print;
use crate::run::Progress;

const TEMPLATE: &str = "{prefix} {bar:30} {pos:>8}/{len} {eta:>4} left  {msg}";
/// The gap between lines starts short and grows, so that a week's log stays readable.
const FIRST_GAP: Duration = Duration::from_secs(5);
const PLANNING_GAP: Duration = Duration::from_secs(2);
const LONGEST_GAP: Duration = Duration::from_secs(600);

pub struct Meter {
    chains: Vec<Progress>,
    /// When the chains began, and the iterations that they had then done in all.
    start: (Instant, u64),
    /// On a terminal.
    bars: Option<(MultiProgress, Vec<ProgressBar>)>,
    last_line: Instant,
    gap: Duration,
    least_ess: Option<f64>,
}

impl Meter {
    pub fn new() -> Self {
        let now = Instant::now();
        let bars = Some(MultiProgress::new())
            .filter(|bars| io::stderr().is_terminal() && !bars.is_hidden());
        Self {
            chains: Vec::new(),
            start: (now, 0),
            bars: bars.map(|all| (all, Vec::new())),
            last_line: now,
            gap: FIRST_GAP,
            least_ess: None,
        }
    }

    pub fn begin(&mut self, chains: &[Progress]) {
        self.remove_bars();
        self.chains = chains.to_vec();
        self.start = (Instant::now(), self.done());
        if let Some((all, bars)) = &mut self.bars {
            let style = ProgressStyle::with_template(TEMPLATE)
                .unwrap_or_else(|_| ProgressStyle::default_bar());
            for chain in chains {
                let bar = ProgressBar::hidden()
                    .with_style(style.clone())
                    .with_prefix(format!("chain {:<2}", chain.chain));
                bar.set_length(chain.total);
                bar.set_position(chain.iteration);
                bar.reset_eta();
                bars.push(all.add(bar));
            }
        }
    }

    pub fn planning(&mut self, elapsed: Duration) {
        if elapsed >= PLANNING_GAP && self.last_line.elapsed() >= PLANNING_GAP.max(elapsed / 2) {
            self.last_line = Instant::now();
            self.print(&format_args!(
                "choosing samplers and starting points: {} so far",
                HumanDuration(elapsed)
            ));
        }
    }

    pub fn update(&mut self, progress: &Progress) {
        let Some(index) = self
            .chains
            .iter()
            .position(|chain| chain.chain == progress.chain)
        else {
            return;
        };
        self.chains[index] = *progress;
        let ess = self
            .least_ess
            .map_or_else(String::new, |ess| format!(", least ESS so far {ess:.0}"));
        if let Some((_, bars)) = &self.bars {
            bars[index].set_position(progress.iteration);
            bars[index].set_message(format!("{}{ess}", phase(progress)));
        } else if self.last_line.elapsed() >= self.gap {
            (self.last_line, self.gap) = (Instant::now(), LONGEST_GAP.min(self.gap * 3 / 2));
            let (done, total) = (self.done(), self.chains.len() as u64 * progress.total);
            let pace = self.start.0.elapsed().as_secs_f64()
                / done.saturating_sub(self.start.1).max(1) as f64;
            let left =
                Duration::from_secs((pace * total.saturating_sub(done) as f64).min(1e12) as u64);
            let slowest = self
                .chains
                .iter()
                .min_by_key(|chain| chain.iteration)
                .unwrap_or(progress);
            let percent = (100.0 * done as f64 / total as f64).floor();
            print::notice(&format_args!(
                "{}: iteration {} of {}, {percent}% done, about {} left{ess}",
                phase(slowest),
                slowest.iteration,
                slowest.total,
                HumanDuration(left)
            ));
        }
    }

    pub fn reviewed(&mut self, least_ess: f64, greatest_rhat: f64, draws: u64) {
        self.least_ess = Some(least_ess).filter(|ess| ess.is_finite());
        if self.least_ess.is_some() {
            self.print(&format_args!("least ESS so far {least_ess:.0}, greatest R-hat {greatest_rhat:.3}: going on to {draws} draws a chain"));
        }
    }

    /// Prints a line above the bars.
    pub fn print(&self, message: &impl Display) {
        match &self.bars {
            Some((all, _)) => all.suspend(|| print::notice(message)),
            None => print::notice(message),
        }
    }

    pub fn end(&mut self) {
        self.remove_bars();
        self.chains.clear();
        self.least_ess = None;
    }

    fn remove_bars(&mut self) {
        if let Some((all, bars)) = &mut self.bars {
            bars.drain(..).for_each(|bar| bar.finish_and_clear());
            let _ = all.clear();
        }
    }

    fn done(&self) -> u64 {
        self.chains.iter().map(|chain| chain.iteration).sum()
    }
}

fn phase(progress: &Progress) -> &'static str {
    match progress.iteration {
        iteration if iteration < progress.warmup => "warm-up",
        iteration if iteration < progress.total => "sampling",
        _ => "done",
    }
}
