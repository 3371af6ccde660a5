//! CODA files, as WinBUGS, OpenBUGS and JAGS write them: an index, and a file per chain.

mod write;

pub(crate) use write::{write_draws, write_index, write_number};

use crate::diagnostic::{Diagnostic, Result, Source, Span};

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Coda {
    pub names: Vec<String>,
    /// The iteration of the first draw, and the step between draws.
    pub iterations: (u64, u64),
    /// Draws by node, then chain, all of one length.
    pub values: Vec<Vec<Vec<f64>>>,
    /// Says so if draws were left out to give all nodes the same iterations.
    pub notes: Vec<Diagnostic>,
}

/// A node's lines in each chain file, counted from 0.
struct Entry<'a> {
    name: &'a str,
    lines: std::ops::Range<usize>,
    span: Span,
}

/// Reads the draws of the iterations that all nodes and chains share.
pub(crate) fn read(index: &Source, chains: &[Source]) -> Result<Coda> {
    let entries = entries(index)?;
    if chains.is_empty() {
        return Err(Diagnostic::error(format!(
            "{} has no chain files to go with it",
            index.name()
        ))
        .into());
    }
    let draws = chains.iter().map(draws).collect::<Result<Vec<_>, _>>()?;
    let (mut first, mut last, mut step) = (0, u64::MAX, None);
    for (chain, draws) in chains.iter().zip(&draws) {
        for Entry { name, lines, span } in &entries {
            let error = |message: String| Diagnostic::error(message).at(index, *span);
            let Some(series) = draws.get(lines.clone()) else {
                let message = format!(
                    "`{name}` ends at line {}, but {} has {} lines",
                    lines.end,
                    chain.name(),
                    draws.len()
                );
                return Err(error(message)
                    .with_hint("the chain file is cut short, or belongs to another index")
                    .into());
            };
            for pair in series.windows(2) {
                let gap = pair[1].0.saturating_sub(pair[0].0);
                if gap == 0 || gap != *step.get_or_insert(gap) {
                    let (from, to) = (pair[0].0, pair[1].0);
                    let message = format!(
                        "in {} the iterations of `{name}` go from {from} to {to}, out of step with the rest",
                        chain.name()
                    );
                    return Err(error(message).with_hint("all nodes need the same thinning, and the index must belong to these chains").into());
                }
            }
            (first, last) = (first.max(series[0].0), last.min(series[series.len() - 1].0));
        }
    }
    if first > last {
        return Err(Diagnostic::error(format!(
            "the nodes and chains of {} have no iterations in common",
            index.name()
        ))
        .into());
    }
    let step = step.unwrap_or(1);
    for (chain, draws) in chains.iter().zip(&draws) {
        let start = |entry: &Entry| draws[entry.lines.start].0;
        if let Some(entry) = entries
            .iter()
            .find(|entry| !(first - start(entry)).is_multiple_of(step))
        {
            let message = format!(
                "in {} `{}` has iterations {}, {}, ..., which fall between those of other nodes or chains",
                chain.name(),
                entry.name,
                start(entry),
                start(entry) + step
            );
            return Err(Diagnostic::error(message).at(index, entry.span)
.with_hint("monitor all nodes from the same iteration, or write the draws without thinning").into());
        }
    }
    let length = ((last - first) / step + 1) as usize;
    let shared = |series: &[(u64, f64)]| {
        let skipped = ((first - series[0].0) / step) as usize;
        series[skipped..skipped + length]
            .iter()
            .map(|draw| draw.1)
            .collect()
    };
    let values = entries
        .iter()
        .map(|entry| {
            draws
                .iter()
                .map(|draws| shared(&draws[entry.lines.clone()]))
                .collect()
        })
        .collect();
    let mut notes = Vec::new();
    if entries.iter().any(|entry| entry.lines.len() > length) {
        notes.push(Diagnostic::note("coda", format!("only iterations {first} to {last} are used, since some nodes or chains lack the others")));
    }
    Ok(Coda {
        names: entries.iter().map(|entry| entry.name.to_owned()).collect(),
        iterations: (first, step),
        values,
        notes,
    })
}

/// The lines that are not blank, trimmed, with their places.
fn lines(source: &Source) -> impl Iterator<Item = (&str, Span)> {
    let mut offset = 0;
    let placed = source.text().split_inclusive('\n').map(move |line| {
        let start = offset;
        offset += line.len();
        (line.trim(), Span::new(start, start + line.trim_end().len()))
    });
    placed.filter(|(line, _)| !line.is_empty())
}

fn whole_number(text: &str) -> Option<u64> {
    // R writes 100000 as 1e+05.
    text.parse::<f64>()
        .ok()
        .filter(|number| (0.0..1e15).contains(number) && number.fract() == 0.0)
        .map(|number| number as u64)
}

fn entries(index: &Source) -> Result<Vec<Entry<'_>>, Diagnostic> {
    fn entry(line: &str, span: Span) -> Option<Entry<'_>> {
        let (rest, last) = line.rsplit_once([' ', '\t'])?;
        let (name, first) = rest.trim_end().rsplit_once([' ', '\t'])?;
        let (first, last) = (whole_number(first)? as usize, whole_number(last)? as usize);
        (1..=last).contains(&first).then(|| Entry {
            name: name.trim().trim_matches('"'),
            lines: first - 1..last,
            span,
        })
    }
    let malformed = |span| {
        Diagnostic::error("this is not a line of a CODA index")
            .at(index, span)
            .with_hint(
                "each line is a node's name, then its first and last line in the chain files",
            )
    };
    let entries = lines(index)
        .map(|(line, span)| entry(line, span).ok_or_else(|| malformed(span)))
        .collect::<Result<Vec<_>, _>>()?;
    if entries.is_empty() {
        return Err(Diagnostic::error(format!("{} is empty", index.name())));
    }
    let mut order: Vec<&Entry> = entries.iter().collect();
    order.sort_by_key(|entry| entry.lines.start);
    if let Some(pair) = order
        .windows(2)
        .find(|pair| pair[1].lines.start < pair[0].lines.end)
    {
        let message = format!(
            "the lines of `{}` overlap those of `{}`",
            pair[1].name, pair[0].name
        );
        return Err(Diagnostic::error(message).at(index, pair[1].span));
    }
    order.sort_by_key(|entry| (entry.name, entry.span.start));
    if let Some(pair) = order.windows(2).find(|pair| pair[0].name == pair[1].name) {
        return Err(
            Diagnostic::error(format!("`{}` is listed twice", pair[1].name))
                .at(index, pair[1].span),
        );
    }
    Ok(entries)
}

fn draws(chain: &Source) -> Result<Vec<(u64, f64)>, Diagnostic> {
    let draw = |line: &str| {
        let (iteration, value) = line.split_once([' ', '\t'])?;
        let value = value.trim_start();
        Some((
            whole_number(iteration)?,
            if value == "NA" {
                f64::NAN
            } else {
                value.parse().ok()?
            },
        ))
    };
    let malformed = |span| {
        Diagnostic::error("this is not a line of a CODA chain")
            .at(chain, span)
            .with_hint("each line is an iteration, then a value with a decimal point")
    };
    lines(chain)
        .map(|(line, span)| draw(line).ok_or_else(|| malformed(span)))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn coda(index: &str, chains: &[&str]) -> Result<Coda> {
        let chains: Vec<Source> = chains
            .iter()
            .map(|text| Source::new("chain", text))
            .collect();
        read(&Source::new("index", index), &chains)
    }

    #[test]
    fn draws_are_split_by_node_and_chain() {
        let read = coda(
            "a\t1\t2\nb[1, 2] 3 4\n",
            &[
                "10\t1\n12\t2\n10\t3\n12\t4\n",
                "10  5.0E0\n12  6\n\n10  7\n12  8",
            ],
        )
        .unwrap();
        assert_eq!(read.names, ["a", "b[1, 2]"]);
        assert_eq!(read.iterations, (10, 2));
        assert_eq!(
            read.values,
            [[[1.0, 2.0], [5.0, 6.0]], [[3.0, 4.0], [7.0, 8.0]]]
        );
        assert!(read.notes.is_empty());
    }

    #[test]
    fn nodes_monitored_from_different_iterations_are_aligned() {
        let read = coda("a 1 3\nb 4 5", &["1 1\n2 2\n3 3\n2 20\n3 30"]).unwrap();
        assert_eq!(read.values, [[[2.0, 3.0]], [[20.0, 30.0]]]);
        assert_eq!((read.iterations, read.notes.len()), ((2, 1), 1));
    }

    #[test]
    fn files_that_do_not_belong_together_are_refused() {
        let message = |index, chain| coda(index, &[chain]).unwrap_err().to_string();
        assert!(message("a 1 3", "1 1\n2 2").contains("cut short"));
        assert!(message("a 1 3", "1 1\n2 2\n1 3").contains("out of step"));
        assert!(
            message("a 1 3\nb 4 6", "1 1\n3 1\n5 1\n2 1\n4 1\n6 1")
                .contains("`a` has iterations 1, 3")
        );
        assert!(message("a 1 2\nb 2 2", "1 1\n2 2").contains("overlap"));
        assert!(
            message("a 1 1", "OpenBUGS did not run correctly.")
                .contains("not a line of a CODA chain")
        );
        assert!(message("a 2 1", "1 1").contains("not a line of a CODA index"));
    }
}
