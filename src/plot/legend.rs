//! The legend: a key for each label, in rows above the panels.

use super::canvas::{Anchor, Canvas, Font, Point};
use super::chart::{Chart, Dot, Layer, Mark, Stroke};
use super::colour::Colour;
use super::marks::{draw_dot, draw_stroke};

const ROW: f64 = 19.0;
const KEY: f64 = 22.0;
const GAP: f64 = 16.0;

struct Entry<'a> {
    label: String,
    layers: Vec<&'a Layer>,
    /// From the legend's top left corner.
    offset: Point,
}

pub struct Legend<'a> {
    entries: Vec<Entry<'a>>,
    pub height: f64,
}

impl<'a> Legend<'a> {
    pub fn new(charts: &'a [Chart], width: f64) -> Self {
        let mut entries: Vec<Entry> = Vec::new();
        let (mut x, mut y) = (0.0, 0.0);
        for chart in charts {
            let known = entries.len();
            for layer in chart.layers.iter().filter(|layer| !layer.label.is_empty()) {
                let label = Font::TICK.fit(&layer.label, width - KEY - GAP);
                match entries
                    .iter()
                    .position(|entry| entry.layers[0].label == layer.label)
                {
                    Some(index) if index >= known => entries[index].layers.push(layer),
                    Some(_) => {}
                    None => {
                        let needed = KEY + 5.0 + Font::TICK.width(&label);
                        if x > 0.0 && x + needed > width {
                            (x, y) = (0.0, y + ROW);
                        }
                        entries.push(Entry {
                            label,
                            layers: vec![layer],
                            offset: (x, y),
                        });
                        x += needed + GAP;
                    }
                }
            }
        }
        Self {
            height: if entries.is_empty() {
                0.0
            } else {
                y + ROW + 2.0
            },
            entries,
        }
    }

    pub fn draw(&self, canvas: &Canvas, (left, top): Point) {
        for entry in &self.entries {
            let (x, y) = (left + entry.offset.0, top + entry.offset.1 + ROW / 2.0);
            let mut layers = entry.layers.clone();
            layers.sort_by_key(|layer| layer.mark.depth());
            layers
                .iter()
                .for_each(|layer| draw_key(canvas, layer, (x, y)));
            canvas.text(
                &entry.label,
                (x + KEY + 5.0, y),
                Font::TICK,
                Anchor::Start,
                Colour::BLACK,
            );
        }
    }
}

fn draw_key(canvas: &Canvas, layer: &Layer, (x, y): Point) {
    let (colour, across, middle) = (layer.colour, [(x, y), (x + KEY, y)], x + KEY / 2.0);
    match &layer.mark {
        Mark::Line {
            stroke: Stroke::Dashed,
            ..
        }
        | Mark::Rule(_) => {
            draw_stroke(canvas, &across, colour, Stroke::Dashed);
        }
        Mark::Line { .. } => draw_stroke(canvas, &across, colour, Stroke::Solid),
        Mark::Band { opacity, .. } | Mark::Boxes { opacity, .. } => {
            canvas.rectangle((x, y - 6.0), (x + KEY, y + 6.0), colour, *opacity);
        }
        Mark::Dots {
            dot: Dot::Faint, ..
        } => canvas.disc((middle, y), 3.0, colour, 0.7),
        Mark::Dots { points, dot } => {
            let radius = points.first().map_or(3.0, |&(_, radius)| radius);
            draw_dot(canvas, (middle, y), radius, colour, *dot);
        }
        Mark::Segments { ends, width } if ends.iter().all(|(from, to)| from.1 != to.1) => {
            canvas.path(&[(middle, y - 7.0), (middle, y + 7.0)], colour, 1.0, *width);
        }
        Mark::Segments { width, .. } => canvas.path(&across, colour, 1.0, *width),
        Mark::Text { .. } => {}
    }
}
