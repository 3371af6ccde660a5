//! The six diagnostic plots of one node, as curves that either plotters or the page's script draws.

use crate::diagnostic::Result;
use crate::plot::{Chart, Colour, Density};
use crate::posterior::Running;
use crate::posterior::{Autocovariance, Draws, Order, Thinning, extremes, for_each_block};

/// Autocorrelations come from this many draws at the end of each chain.
const RECENT: usize = 20_000;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum View {
    Trace,
    Density,
    Rank,
    Autocorrelation,
    RunningQuantiles,
    BrooksGelmanRubin,
}

impl View {
    pub const ALL: [Self; 6] = [
        Self::Trace,
        Self::Density,
        Self::Rank,
        Self::Autocorrelation,
        Self::RunningQuantiles,
        Self::BrooksGelmanRubin,
    ];

    /// The title, and the labels of x and y.
    pub fn words(self) -> [&'static str; 3] {
        match self {
            Self::Trace => ["Trace", "Iteration", "Value"],
            Self::Density => ["Density by chain", "Value", "Density"],
            Self::Rank => [
                "Ranks by chain",
                "Rank among all draws (%)",
                "Draws ÷ expected",
            ],
            Self::Autocorrelation => ["Autocorrelation", "Lag (draws)", "Correlation"],
            Self::RunningQuantiles => ["Running median and 95% interval", "Iteration", "Value"],
            Self::BrooksGelmanRubin => ["Brooks–Gelman–Rubin", "Iteration", "Relative 80% width"],
        }
    }

    /// The label and colour of each curve, and whether it is dashed.
    pub fn styles(self, draws: &dyn Draws) -> Vec<(String, Colour, bool)> {
        let chain = |chain: usize| {
            (
                format!("Chain {}", draws.chain_number(chain)),
                Colour::series(chain),
                false,
            )
        };
        let chains = (0..draws.chains()).map(chain);
        match self {
            Self::RunningQuantiles => chains
                .flat_map(|style| [style.clone(), style.clone(), style])
                .collect(),
            Self::BrooksGelmanRubin => vec![
                ("Pooled width".to_owned(), Colour::GREY, false),
                ("Width within chains".to_owned(), Colour::GREY, true),
                ("Their ratio".to_owned(), Colour::BLACK, false),
            ],
            _ => chains.collect(),
        }
    }
}

/// Curves of equal length, evenly spaced over a range of x. There are none where the view is undefined.
#[derive(Debug, Clone, Default)]
pub struct Curves {
    pub x: (f64, f64),
    pub series: Vec<Vec<f64>>,
    /// Each value is the height of a bin, and the bins together span the range.
    pub steps: bool,
}

impl Curves {
    fn lines(x: (f64, f64), series: Vec<Vec<f64>>) -> Self {
        Self {
            x,
            series,
            steps: false,
        }
    }

    pub fn y_range(&self, view: View) -> (f64, f64) {
        let finite: Vec<f64> = self
            .series
            .iter()
            .flatten()
            .copied()
            .filter(|value| value.is_finite())
            .collect();
        let (least, greatest) = extremes(&finite);
        let (lower, upper) = match view {
            View::Trace | View::RunningQuantiles => (least, greatest),
            View::Density => return (0.0, 1.05 * greatest),
            View::Rank | View::BrooksGelmanRubin => return (0.0, (1.05 * greatest).max(1.5)),
            View::Autocorrelation => (least.min(0.0), 1.0),
        };
        let margin = if upper > lower {
            0.04 * (upper - lower)
        } else {
            0.1 * upper.abs().max(1.0)
        };
        (lower - margin, upper + margin)
    }

    pub fn chart(&self, view: View, draws: &dyn Draws) -> Chart {
        let [title, x_label, y_label] = view.words();
        self.draw(Chart::new(title, x_label, y_label), view, draws)
    }

    pub fn draw(&self, mut chart: Chart, view: View, draws: &dyn Draws) -> Chart {
        let (lower, upper) = self.y_range(view);
        chart = chart.y_range(lower, upper);
        for (values, (label, colour, dashed)) in self.series.iter().zip(view.styles(draws)) {
            let spans = if self.steps {
                values.len()
            } else {
                values.len().max(2) - 1
            };
            let x = |index: usize| self.x.0 + (self.x.1 - self.x.0) * index as f64 / spans as f64;
            let ends = |(index, &y): (usize, &f64)| {
                (index..=index + usize::from(self.steps)).map(move |at| (x(at), y))
            };
            let points: Vec<_> = values.iter().enumerate().flat_map(ends).collect();
            chart = match view {
                View::Trace => chart.thin_line(&label, colour, &points),
                _ if dashed => chart.dashed_line(&label, colour, &points),
                _ => chart.line(&label, colour, &points),
            };
        }
        chart
    }
}

/// How many points the curves have, from 1 (coarse, for thousands of nodes) to 8.
#[derive(Debug, Clone, Copy)]
pub struct Detail(pub usize);

impl Detail {
    pub const FULL: Self = Self(8);

    pub fn trace_columns(self) -> usize {
        40 * self.0
    }

    fn density_points(self) -> usize {
        24 * self.0.min(4)
    }

    fn rank_bins(self) -> usize {
        10 * self.0.min(2)
    }

    fn lags(self) -> usize {
        (15 * self.0).min(40)
    }

    fn checkpoints(self) -> usize {
        (8 * self.0).min(20)
    }

    /// The number of values in all of a node's curves.
    pub fn values(self, chains: usize) -> usize {
        let per_chain =
            2 * self.trace_columns() + self.density_points() + self.rank_bins() + self.lags() + 1;
        chains * per_chain + 3 * (chains + 1) * self.checkpoints()
    }
}

/// As much of one node's draws as the plots need, however long its chains are.
pub struct Excerpt {
    /// Evenly thinned draws, by chain.
    pub chains: Vec<Vec<f64>>,
    /// The draws that were asked for by chain and index.
    pub marked: Vec<f64>,
    recent: Vec<Vec<f64>>,
    /// The least and greatest draw in each column of pixels, so that spikes survive.
    envelopes: Vec<Vec<f64>>,
    iterations: (f64, f64),
    detail: Detail,
}

impl Excerpt {
    pub fn read(
        draws: &dyn Draws,
        node: usize,
        thinning: Thinning,
        detail: Detail,
        marks: &[(usize, usize)],
    ) -> Result<Self> {
        let (length, (first, step)) = (draws.length(), draws.iterations());
        let iterations = (
            first as f64,
            (first + step * (length as u64).saturating_sub(1)) as f64,
        );
        let mut excerpt = Self {
            chains: Vec::new(),
            marked: Vec::new(),
            recent: Vec::new(),
            envelopes: Vec::new(),
            iterations,
            detail,
        };
        let columns = detail.trace_columns();
        for chain in 0..draws.chains() {
            let (mut kept, mut recent) = (Vec::new(), Vec::new());
            let mut envelope = vec![f64::NAN; length.min(2 * columns)];
            for_each_block(draws, node, chain, 0..length, &mut |start, block| {
                thinning.take(start, block, &mut kept);
                let own = marks.iter().filter(|mark| mark.0 == chain);
                excerpt
                    .marked
                    .extend(own.filter_map(|&(_, draw)| block.get(draw.checked_sub(start)?)));
                recent.extend(
                    block
                        .iter()
                        .skip(length.saturating_sub(RECENT).saturating_sub(start)),
                );
                if length <= 2 * columns {
                    return envelope.copy_from_slice(block);
                }
                for (column, pair) in envelope.chunks_exact_mut(2).enumerate() {
                    let edge = |column: usize| {
                        (column * length / columns).clamp(start, start + block.len()) - start
                    };
                    let part = &block[edge(column)..edge(column + 1)];
                    if !part.is_empty() {
                        let (least, greatest) = extremes(part);
                        (pair[0], pair[1]) = (pair[0].min(least), pair[1].max(greatest));
                    }
                }
            })?;
            excerpt.chains.push(kept);
            excerpt.recent.push(recent);
            excerpt.envelopes.push(envelope);
        }
        Ok(excerpt)
    }

    /// The curves of each of [`View::ALL`].
    pub fn curves(&self) -> [Curves; 6] {
        let mut curves: [Curves; 6] = Default::default();
        curves[0] = Curves::lines(self.iterations, self.envelopes.clone());
        let pooled = self.chains.concat();
        let (least, greatest) = extremes(&pooled);
        if least < greatest && pooled.iter().all(|value| value.is_finite()) {
            let mut order = Order::default();
            order.sort(&pooled, (least, greatest));
            curves[1] = self.densities(&order);
            curves[2] = self.ranks(&order);
            curves[3] = self.autocorrelations();
            (curves[4], curves[5]) = self.running(&order);
        }
        curves
    }

    fn densities(&self, order: &Order) -> Curves {
        let density = Density::new(&order.values, self.detail.density_points());
        let heights = |chain: &Vec<f64>| {
            density
                .curve(chain)
                .into_iter()
                .map(|(_, height)| height)
                .collect()
        };
        let (series, steps) = (
            self.chains.iter().map(heights).collect(),
            density.is_discrete(),
        );
        let overhang = if steps { 0.5 } else { 0.0 };
        Curves {
            x: (density.lower - overhang, density.upper + overhang),
            series,
            steps,
        }
    }

    /// Each chain's share of each bin of ranks. Tied draws are spread over the ranks that they span.
    fn ranks(&self, order: &Order) -> Curves {
        let (bins, length, count) = (
            self.detail.rank_bins(),
            self.chains[0].len(),
            order.values.len(),
        );
        let mut series = vec![vec![0.0; bins]; self.chains.len()];
        let (mut first, per_rank) = (0, bins as f64 / count as f64);
        for tied in order.values.chunk_by(|a, b| a == b) {
            let (from, to) = (
                first as f64 * per_rank,
                (first + tied.len()) as f64 * per_rank,
            );
            let share =
                |bin: usize| (to.min(bin as f64 + 1.0) - from.max(bin as f64)) / (to - from);
            for (bin, share) in
                (from as usize..(to as usize + 1).min(bins)).map(|bin| (bin, share(bin)))
            {
                for &index in &order.indices[first..first + tied.len()] {
                    series[index as usize / length][bin] += share * bins as f64 / length as f64;
                }
            }
            first += tied.len();
        }
        Curves {
            x: (0.0, 100.0),
            series,
            steps: true,
        }
    }

    fn autocorrelations(&self) -> Curves {
        let mut buffers = Autocovariance::default();
        let series: Vec<_> = self
            .recent
            .iter()
            .map(|chain| buffers.autocorrelation(chain, self.detail.lags()))
            .collect();
        Curves::lines((0.0, series[0].len() as f64 - 1.0), series)
    }

    /// Quantiles of all the draws so far, and the widths of 80% intervals over the later half of
    /// them (Brooks and Gelman 1998).
    fn running(&self, order: &Order) -> (Curves, Curves) {
        let chains = self.chains.len();
        let running = Running::of_sorted(order, chains, self.detail.checkpoints());
        let (checkpoints, ratios) = (running.ends.len(), running.ratios());
        let quantiles = running.quantiles.into_iter().flatten().collect();
        let mut widths = vec![running.pooled, running.within, ratios];
        let widest = extremes(&widths[..2].concat()).1;
        widths[..2]
            .iter_mut()
            .flatten()
            .for_each(|width| *width /= widest);
        if chains < 2 || widest == 0.0 {
            widths.clear();
        }
        let (first, last) = self.iterations;
        let x = (first + (last - first) / checkpoints as f64, last);
        (Curves::lines(x, quantiles), Curves::lines(x, widths))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::posterior::tests::{Noise, stored};

    fn curves(chains: Vec<Vec<f64>>) -> [Curves; 6] {
        let draws = stored(vec![("x", chains)]);
        Excerpt::read(&draws, 0, Thinning::to(8000, &draws), Detail::FULL, &[])
            .unwrap()
            .curves()
    }

    #[test]
    fn a_spike_survives_in_a_long_trace() {
        let mut chain = vec![0.0; 600_001];
        (chain[262_147], chain[600_000]) = (9.0, -4.0);
        let trace = &curves(vec![chain])[0].series[0];
        assert_eq!((trace.len(), extremes(trace)), (640, (-4.0, 9.0)));
        assert_eq!(
            trace.iter().position(|&value| value == 9.0),
            Some(2 * (262_147 * 320 / 600_001) + 1)
        );
    }

    #[test]
    fn tied_draws_give_flat_ranks() {
        let chain: Vec<f64> = (0..1000).map(|draw| f64::from(draw % 7 == 0)).collect();
        let ranks = &curves(vec![chain.clone(), chain])[2];
        assert!(
            ranks
                .series
                .iter()
                .flatten()
                .all(|height| (height - 1.0).abs() < 1e-9)
        );
    }

    #[test]
    fn curves_end_at_the_known_values() {
        let [_, _, _, correlation, running, widths] =
            curves(Noise::new(1).chains((2, 4000), 0.5, |chain, _, x| x + 10.0 * chain as f64));
        let last = |curve: &Vec<f64>| curve[curve.len() - 1];
        // Each tolerance is about four standard errors.
        assert!((correlation.series[0][1] - 0.5).abs() < 0.06);
        assert!((last(&running.series[5]) - 11.96).abs() < 0.22);
        assert!((last(&widths.series[2]) - (10.0 + 2.0 * 0.8416) / (2.0 * 1.2816)).abs() < 0.3);
    }
}
