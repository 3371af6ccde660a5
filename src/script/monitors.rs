//! The nodes that a script watches, and the draws stored for them.

use std::ops::Range;

use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};

use super::language::{Bound, Tool};
use crate::text::NodeName;

/// One node's draws in one chain.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Trace {
    /// Every draw; or, past the tool's capacity, every second, every fourth, and so on.
    pub kept: Vec<f64>,
    pub count: u64,
    halvings: u32,
    /// The running mean of all draws, and their sum of squares about it (Welford's method).
    mean: f64,
    squares: f64,
}

impl Trace {
    pub fn push(&mut self, value: f64, capacity: usize) {
        if self.count.trailing_zeros() >= self.halvings {
            if self.kept.len() == capacity {
                self.kept = self.kept.iter().step_by(2).copied().collect();
                self.halvings += 1;
            }
            self.kept.push(value);
        }
        self.count += 1;
        let change = value - self.mean;
        self.mean += change / self.count as f64;
        self.squares += change * (value - self.mean);
    }
}

/// The mean and standard deviation of all draws in traces of equal length.
pub fn moments(traces: &[&Trace]) -> (f64, f64) {
    let mean = traces.iter().map(|trace| trace.mean).sum::<f64>() / traces.len() as f64;
    let squares: f64 = traces
        .iter()
        .map(|trace| trace.squares + trace.count as f64 * (trace.mean - mean).powi(2))
        .sum();
    let count: u64 = traces.iter().map(|trace| trace.count).sum();
    (mean, (squares / (count as f64 - 1.0)).sqrt())
}

/// The most draws that a tool keeps of one node in one chain. People choose a summary monitor to
/// save memory, so its quantiles are approximate, as they are in BUGS.
pub fn capacity(tool: Tool) -> usize {
    if tool == Tool::Summary {
        1024
    } else {
        usize::MAX
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Watch {
    pub name: String,
    #[serde(with = "StoredTool")]
    pub tool: Tool,
    /// The name as the script gave it. Ranks are taken among the nodes of one request.
    pub request: String,
    /// The iteration of its first draw.
    pub first: u64,
    /// By chain.
    pub traces: Vec<Trace>,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Tool")]
enum StoredTool {
    Samples,
    Summary,
    Ranks,
    Models,
}

impl Watch {
    pub fn indices(&self) -> Vec<usize> {
        NodeName::parse(&self.name).indices()
    }
}

/// Sorts by array, and row-major within each, which R needs since it rebuilds arrays by position.
pub fn sort(watches: &mut [&Watch]) {
    watches.sort_by_cached_key(|watch| {
        (
            NodeName::parse(&watch.name).array.to_owned(),
            watch.indices(),
        )
    });
}

/// The arrays whose watched elements, already sorted, do not fill a rectangle.
pub fn ragged_arrays<'a>(watches: &[&'a Watch]) -> Vec<&'a str> {
    let arrays = watches.chunk_by(|one, other| {
        NodeName::parse(&one.name).array == NodeName::parse(&other.name).array
    });
    let is_ragged = |array: &&[&Watch]| {
        let indices: Vec<Vec<usize>> = array.iter().map(|watch| watch.indices()).collect();
        // Whoever names a whole array expects its indices to count from 1.
        let is_whole = array
            .iter()
            .any(|watch| !NodeName::parse(&watch.request).has_indices());
        let extent = |axis: usize| {
            let seen: FxHashSet<usize> = indices
                .iter()
                .filter_map(|indices| indices.get(axis).copied())
                .collect();
            if is_whole {
                seen.into_iter().max().unwrap_or(0)
            } else {
                seen.len()
            }
        };
        (0..indices[0].len())
            .map(extent)
            .fold(1, usize::saturating_mul)
            != array.len()
    };
    arrays
        .filter(is_ragged)
        .map(|array| NodeName::parse(&array[0].name).array)
        .collect()
}

/// The iterations and chains that statistics, plots and CODA files use, all counted from 1.
#[derive(Debug, Clone, Copy)]
pub struct Window {
    begin: u64,
    end: u64,
    pub thin: u64,
    first_chain: u64,
    last_chain: u64,
}

/// One node's draws within a [`Window`].
pub struct Series {
    pub name: String,
    /// The iteration of the first draw.
    pub first: u64,
    pub chains: Vec<Vec<f64>>,
}

impl Default for Window {
    fn default() -> Self {
        Self {
            begin: 1,
            end: u64::MAX,
            thin: 1,
            first_chain: 1,
            last_chain: u64::MAX,
        }
    }
}

impl Window {
    pub fn narrow(&mut self, bound: Bound, value: u64) {
        *match bound {
            Bound::Begin => &mut self.begin,
            Bound::End => &mut self.end,
            Bound::Thin => &mut self.thin,
            Bound::FirstChain => &mut self.first_chain,
            Bound::LastChain => &mut self.last_chain,
        } = value;
    }

    /// The chosen chains, from 0, out of so many.
    pub fn chains(&self, count: usize) -> Range<usize> {
        let end = self.last_chain.min(count as u64) as usize;
        (self.first_chain as usize - 1).min(end)..end
    }

    /// `None` if no draw lies within the window.
    pub fn series(&self, watch: &Watch) -> Option<Series> {
        let traces = &watch.traces[self.chains(watch.traces.len())];
        let first = self.begin.max(watch.first);
        let end = self
            .end
            .checked_sub(watch.first)?
            .saturating_add(1)
            .min(traces.first()?.count);
        let range = (first - watch.first) as usize..end as usize;
        let draws = |trace: &Trace| {
            trace.kept[range.clone()]
                .iter()
                .step_by(self.thin as usize)
                .copied()
                .collect()
        };
        (!range.is_empty()).then(|| Series {
            name: watch.name.clone(),
            first,
            chains: traces.iter().map(draws).collect(),
        })
    }
}

/// For each node, its rank at every draw: how many of the nodes are no larger than it.
pub fn ranks(group: &[&Watch]) -> Vec<Vec<f64>> {
    let mut ranks = vec![Vec::new(); group.len()];
    for draw in rows(group) {
        let mut sorted = draw.clone();
        sorted.sort_by(f64::total_cmp);
        for (ranks, value) in ranks.iter_mut().zip(draw) {
            ranks.push(sorted.partition_point(|other| other.total_cmp(&value).is_le()) as f64);
        }
    }
    ranks
}

/// The values of nodes that were set together, a draw at a time.
pub fn rows<'a>(group: &'a [&Watch]) -> impl Iterator<Item = Vec<f64>> + 'a {
    group[0]
        .traces
        .iter()
        .enumerate()
        .flat_map(move |(chain, trace)| {
            (0..trace.kept.len()).map(move |draw| {
                group
                    .iter()
                    .map(|watch| watch.traces[chain].kept[draw])
                    .collect()
            })
        })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn watch(name: &str, values: &[f64], capacity: usize) -> Watch {
        let mut trace = Trace::default();
        values.iter().for_each(|&value| trace.push(value, capacity));
        Watch {
            name: name.into(),
            tool: Tool::Samples,
            request: name.into(),
            first: 11,
            traces: vec![trace],
        }
    }

    #[test]
    fn a_full_trace_thins_evenly_and_keeps_exact_moments() {
        let values: Vec<f64> = (0..13).map(f64::from).collect();
        let trace = &watch("a", &values, 4).traces[0];
        assert_eq!(trace.kept, [0.0, 4.0, 8.0, 12.0]);
        let (mean, sd) = moments(&[trace]);
        assert!((mean - 6.0).abs() < 1e-12 && (sd * sd - 13.0 * 14.0 / 12.0).abs() < 1e-12);
    }

    #[test]
    fn a_window_counts_in_iterations() {
        let watch = watch("a", &[11.0, 12.0, 13.0, 14.0, 15.0, 16.0], usize::MAX);
        let mut window = Window::default();
        for (bound, value) in [(Bound::Begin, 12), (Bound::End, 15), (Bound::Thin, 3)] {
            window.narrow(bound, value);
        }
        let series = window.series(&watch).unwrap();
        assert_eq!((series.first, series.chains), (12, vec![vec![12.0, 15.0]]));
        window.narrow(Bound::End, 10);
        assert!(window.series(&watch).is_none());
    }

    #[test]
    fn elements_sort_row_major_and_gaps_are_found() {
        let watches =
            ["m[2,1]", "b[10]", "m[1,2]", "b[9]", "m[1,1]", "a"].map(|name| watch(name, &[], 2));
        let mut sorted: Vec<&Watch> = watches.iter().collect();
        sort(&mut sorted);
        assert_eq!(
            sorted
                .iter()
                .map(|watch| &watch.name[..])
                .collect::<Vec<_>>(),
            ["a", "b[9]", "b[10]", "m[1,1]", "m[1,2]", "m[2,1]"]
        );
        assert_eq!(ragged_arrays(&sorted), ["m"]);
        let from_two = Watch {
            request: "s".into(),
            ..watch("s[2]", &[], 2)
        };
        assert_eq!(ragged_arrays(&[&from_two]), ["s"]);
    }

    #[test]
    fn ranks_count_from_the_smallest() {
        let watches = [
            watch("a", &[5.0, 1.0], 8),
            watch("b", &[2.0, 1.0], 8),
            watch("c", &[3.0, 0.0], 8),
        ];
        assert_eq!(
            ranks(&watches.each_ref()),
            [[3.0, 3.0], [1.0, 3.0], [2.0, 1.0]]
        );
    }
}
