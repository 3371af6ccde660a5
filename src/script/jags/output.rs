//! The files that JAGS's commands write: R dumps, and CODA files with the first index fastest.

use std::io;

use crate::data::coda::{write_draws, write_index, write_number};
use crate::diagnostic::{Diagnostic, Result};
use crate::run::memory::{Monitor, Statistic};
use crate::script::files::Files;
use crate::script::log::Log;

/// The row-major offset of each cell, in R's order.
fn r_order(shape: &[usize]) -> Vec<usize> {
    let (mut offsets, mut stride) = (vec![0], shape.iter().product::<usize>());
    for &extent in shape {
        stride /= extent.max(1);
        let shifted = |index| offsets.iter().map(move |offset| offset + index * stride);
        offsets = (0..extent).flat_map(shifted).collect();
    }
    offsets
}

fn number(value: f64) -> String {
    let mut text = Vec::new();
    match write_number(&mut text, value) {
        Ok(()) if !value.is_nan() => String::from_utf8_lossy(&text).into_owned(),
        _ => "NA".into(),
    }
}

/// An assignment in R. `values` holds row-major arrays of `shape`, which `outer` lays out as further dimensions.
pub fn dump(name: &str, shape: &[usize], outer: &[usize], values: &[f64]) -> String {
    let order = r_order(shape);
    let arrays = values.chunks(order.len().max(1));
    let cells: Vec<String> = arrays
        .flat_map(|array| order.iter().map(|&offset| number(array[offset])))
        .collect();
    let extents: Vec<String> = shape
        .iter()
        .chain(outer)
        .map(|extent| format!("{extent}L"))
        .collect();
    let cells = cells.join(",");
    match extents.len() {
        0 => format!("`{name}` <- \n{cells}\n"),
        1 => format!("`{name}` <- \nc({cells})\n"),
        _ => format!(
            "`{name}` <- \nstructure(c({cells}), .Dim = c({}))\n",
            extents.join(",")
        ),
    }
}

pub fn dump_monitor(monitor: &Monitor) -> String {
    let (results, mut outer) = (monitor.results(), Vec::new());
    outer.extend((monitor.statistic == Statistic::Trace).then_some(monitor.draws));
    outer.extend((!monitor.is_pooled()).then_some(results.len()));
    let shape = if monitor.shape.is_empty() {
        &[1]
    } else {
        &monitor.shape[..]
    };
    dump(&monitor.name, shape, &outer, &results.concat())
}

/// The offset and name of each defined cell, in R's order. A lone cell has the monitor's own name.
fn cells(monitor: &Monitor) -> Vec<(usize, &str)> {
    let order = r_order(&monitor.shape);
    if order.len() == 1 {
        return vec![(0, &monitor.name)];
    }
    let mut names = vec![None; order.len()];
    monitor
        .cells
        .iter()
        .for_each(|(offset, name)| names[*offset] = Some(name.as_str()));
    order
        .into_iter()
        .filter_map(|offset| Some((offset, names[offset]?)))
        .collect()
}

/// Each monitor comes with its first iteration. Traces go to `STEMindex.txt` and `STEMchain1.txt`, and other
/// statistics to `STEMtable1.txt`; what is pooled over the chains has files numbered 0.
pub fn write_coda(
    files: &Files,
    stem: &str,
    monitors: &[(&Monitor, u64)],
    chains: usize,
    log: &mut Log,
) -> Result<()> {
    let write = |name: String, fill: &dyn Fn(&mut Vec<u8>) -> io::Result<()>| {
        let mut bytes = Vec::new();
        fill(&mut bytes)
            .map_err(|error| Diagnostic::error(format!("cannot write {name}: {error}")))?;
        if bytes.is_empty() {
            Ok(())
        } else {
            files.write(&name, &bytes)
        }
    };
    for chain in 0..=chains {
        let own = monitors
            .iter()
            .filter(|(monitor, _)| monitor.is_pooled() == (chain == 0));
        let (traces, tables): (Vec<_>, Vec<_>) = own
            .copied()
            .partition(|(monitor, _)| monitor.statistic == Statistic::Trace);
        let lane = chain.saturating_sub(1);
        if chain < 2 {
            write(format!("{stem}index{}.txt", ["0", ""][chain]), &|out| {
                let nodes = traces.iter().flat_map(|(monitor, _)| {
                    cells(monitor)
                        .into_iter()
                        .map(|cell| (cell.1, monitor.draws))
                });
                write_index(out, nodes)
            })?;
        }
        write(format!("{stem}chain{chain}.txt"), &|out| {
            for &(monitor, first) in &traces {
                for (offset, _) in cells(monitor) {
                    write_draws(out, first, monitor.stride, &monitor.trace(lane, offset))?;
                }
            }
            Ok(())
        })?;
        if chain == chains && !traces.is_empty() {
            files.set_aside_chains(&format!("{stem}chain"), chains, log)?;
        }
        write(format!("{stem}table{chain}.txt"), &|out| {
            for (monitor, _) in &tables {
                let results = monitor.results();
                for (offset, name) in cells(monitor) {
                    out.extend(format!("{name} {}\n", number(results[lane][offset])).bytes());
                }
            }
            Ok(())
        })?;
    }
    Ok(())
}
