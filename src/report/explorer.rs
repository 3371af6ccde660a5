//! The table of all nodes, which the reader can sort and search, and whose rows open plots.
//!
//! Thousands of SVG figures would not fit in a page, so each node's curves are packed into a byte
//! a point, and `assets/explorer.js` draws them on demand.

use serde_json::json;

use super::node_plots::{Curves, Detail, View};
use crate::posterior::{Draws, Faults, Summary};

const MARKUP: &str = include_str!("assets/explorer.html");
const SCRIPT: &str = include_str!("assets/explorer.js");
/// The bytes that all packed curves may take, before base64 adds a third.
const BUDGET: usize = 4_500_000;
const MOST_ROWS: usize = 12_000;
/// The bytes before each view's points.
const HEADER: usize = 27;
const MISSING: u8 = 255;

/// The detail at which the most nodes fit in the page, and how many that is.
pub fn affordable(nodes: usize, chains: usize) -> (Detail, usize) {
    let room = |detail: Detail| BUDGET / (detail.values(chains) + View::ALL.len() * HEADER);
    let detail = [8, 4, 2]
        .map(Detail)
        .into_iter()
        .find(|&detail| room(detail) >= nodes)
        .unwrap_or(Detail(1));
    (detail, room(detail))
}

/// For each view: the start (f64) and span (f32) of x and of y, the points in a curve (u16), whether
/// they are steps (u8), and then each point's height from 0 to 254.
pub fn pack(curves: &[Curves; 6]) -> String {
    let mut bytes = Vec::new();
    for (curves, view) in curves.iter().zip(View::ALL) {
        let (lower, upper) = curves.y_range(view);
        for (start, end) in [curves.x, (lower, upper)] {
            bytes.extend(start.to_le_bytes());
            bytes.extend(((end - start) as f32).to_le_bytes());
        }
        bytes.extend((curves.series.first().map_or(0, Vec::len) as u16).to_le_bytes());
        bytes.push(u8::from(curves.steps));
        let height = |&value: &f64| match value.is_finite() {
            true => ((value - lower) / (upper - lower) * 254.0)
                .round()
                .clamp(0.0, 254.0) as u8,
            false => MISSING,
        };
        bytes.extend(curves.series.iter().flatten().map(height));
    }
    base64(&bytes)
}

/// Without padding, which browsers do not need.
fn base64(bytes: &[u8]) -> String {
    const DIGITS: &[u8; 64] = b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
    let encode = |chunk: &[u8]| {
        let bits = (0..3).fold(0, |bits, place| {
            bits << 8 | usize::from(*chunk.get(place).unwrap_or(&0))
        });
        (0..=chunk.len()).map(move |place| char::from(DIGITS[bits >> (18 - 6 * place) & 63]))
    };
    bytes.chunks(3).flat_map(encode).collect()
}

/// `order` lists the nodes from the worst; `packed` has each node's curves, or nothing if they did not fit.
pub fn markup(draws: &dyn Draws, summary: &Summary, order: &[usize], packed: &[&str]) -> String {
    let row = |&index: &usize| {
        let node = &summary.nodes[index];
        let faults = Faults::of(node);
        let flags = u8::from(faults.ess) + 2 * u8::from(faults.rhat);
        json!([
            draws.names()[index],
            node.cells().join(" "),
            flags,
            packed[index]
        ])
    };
    let view = |view: View| {
        let styles = view
            .styles(draws)
            .into_iter()
            .map(|(label, colour, dashed)| json!([label, colour.hex(), dashed]));
        json!({ "words": view.words(), "styles": styles.collect::<Vec<_>>() })
    };
    let data = json!({
        "views": View::ALL.map(view),
        "draws": draws.length(),
        "total": order.len(),
        "nodes": order.iter().take(MOST_ROWS).map(row).collect::<Vec<_>>(),
    });
    // No name can end the script element or open a comment within it.
    let data = data.to_string().replace('<', "\\u003c");
    format!(
        "{MARKUP}<script id=\"node-data\" type=\"application/json\">{data}</script>\n<script>{SCRIPT}</script>"
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn base64_matches_the_examples_of_rfc_4648() {
        assert_eq!(
            ["f", "fo", "foo", "foobar"].map(|text| base64(text.as_bytes())),
            ["Zg", "Zm8", "Zm9v", "Zm9vYmFy"]
        );
    }

    #[test]
    fn five_thousand_nodes_of_four_chains_all_get_plots() {
        assert!(affordable(5000, 4).1 >= 5000);
    }
}
