//! Writes the lines of CODA files, with every digit.

use std::io::{self, Write};

/// The index of nodes with these names and numbers of draws.
pub fn write_index<'a>(
    out: &mut dyn Write,
    nodes: impl IntoIterator<Item = (&'a str, usize)>,
) -> io::Result<()> {
    let mut last = 0;
    nodes.into_iter().try_for_each(|(name, length)| {
        let first = last + 1;
        last += length;
        writeln!(out, "{name}\t{first}\t{last}")
    })
}

/// Draws of one node in one chain, made at iterations `first`, `first + step`, ...
pub fn write_draws(out: &mut dyn Write, first: u64, step: u64, values: &[f64]) -> io::Result<()> {
    for (draw, &value) in (0..).zip(values) {
        write!(out, "{}\t", first + draw * step)?;
        write_number(out, value)?;
        out.write_all(b"\n")?;
    }
    Ok(())
}

/// The shortest text that reads back as the same number, in R and in Python.
pub fn write_number(out: &mut dyn Write, value: f64) -> io::Result<()> {
    if value.is_infinite() {
        out.write_all(if value > 0.0 { b"Inf" } else { b"-Inf" })
    } else if value.is_nan() {
        out.write_all(b"NaN")
    } else if value.fract() == 0.0 && value.abs() < 1e15 {
        write!(out, "{}", value as i64)
    } else {
        Ok(serde_json::to_writer(out, &value)?)
    }
}
