//! Draws a chart's layers inside its panel.

use super::axis::Scale;
use super::canvas::{Anchor, Canvas, Font, Frame, Point};
use super::chart::{Dot, Layer, Mark, Stroke};
use super::colour::Colour;

/// The plotting area, and the scales that map values into it.
pub struct Panel {
    pub frame: Frame,
    pub x: Scale,
    pub y: Scale,
}

impl Panel {
    pub fn place(&self, (x, y): Point) -> Point {
        let Frame { left, bottom, .. } = self.frame;
        (
            left + self.x.share(x) * self.frame.width(),
            bottom - self.y.share(y) * self.frame.height(),
        )
    }

    /// The parts of a line that lie inside the panel.
    fn clip(&self, points: &[Point]) -> Vec<Vec<Point>> {
        let mut parts: Vec<Vec<Point>> = Vec::new();
        for pair in points.windows(2) {
            let Some((from, to)) = self.clip_segment(self.place(pair[0]), self.place(pair[1]))
            else {
                continue;
            };
            let joins = |last: &Point| (last.0 - from.0).abs() + (last.1 - from.1).abs() < 1e-6;
            match parts
                .last_mut()
                .filter(|part| part.last().is_some_and(joins))
            {
                Some(part) => part.push(to),
                None => parts.push(vec![from, to]),
            }
        }
        parts
    }

    /// The Liang–Barsky rule.
    fn clip_segment(&self, from: Point, to: Point) -> Option<(Point, Point)> {
        let Frame {
            left,
            top,
            right,
            bottom,
        } = self.frame;
        let (across, down) = (to.0 - from.0, to.1 - from.1);
        let (mut enter, mut leave) = (0.0f64, 1.0f64);
        for (start, change, lower, upper) in
            [(from.0, across, left, right), (from.1, down, top, bottom)]
        {
            let (a, b) = (
                (lower - 0.01 - start) / change,
                (upper + 0.01 - start) / change,
            );
            (enter, leave) = (enter.max(a.min(b)), leave.min(a.max(b)));
        }
        let at = |share: f64| (from.0 + share * across, from.1 + share * down);
        (enter <= leave && (across + down).is_finite()).then(|| (at(enter), at(leave)))
    }
}

impl Mark {
    /// The points that the axes must reach.
    pub fn extent(&self) -> Vec<Point> {
        match self {
            Mark::Line { points, .. } => points.clone(),
            Mark::Band { points, .. } => points
                .iter()
                .flat_map(|&(x, a, b)| [(x, a), (x, b)])
                .collect(),
            Mark::Dots { points, .. } => points.iter().map(|&(point, _)| point).collect(),
            Mark::Boxes { backdrop: true, .. } => Vec::new(),
            Mark::Segments { ends: pairs, .. } | Mark::Boxes { corners: pairs, .. } => {
                pairs.iter().flat_map(|&(a, b)| [a, b]).collect()
            }
            Mark::Rule(at) | Mark::Text { at, .. } => vec![*at],
        }
    }

    /// Marks of lower depth are drawn first.
    pub fn depth(&self) -> u8 {
        match self {
            Mark::Boxes { .. } => 0,
            Mark::Band { .. } => 1,
            Mark::Rule(_) => 2,
            Mark::Line { .. } | Mark::Segments { .. } | Mark::Dots { .. } => 3,
            Mark::Text { .. } => 4,
        }
    }
}

pub fn draw_stroke(canvas: &Canvas, points: &[Point], colour: Colour, stroke: Stroke) {
    match stroke {
        Stroke::Solid => canvas.path(points, colour, 1.0, 1.9),
        Stroke::Thin => canvas.path(points, colour, 0.7, 0.8),
        Stroke::Dashed => canvas.dashes(points, colour, 1.5),
    }
}

pub fn draw_dot(canvas: &Canvas, (x, y): Point, radius: f64, colour: Colour, dot: Dot) {
    match dot {
        Dot::Solid => canvas.disc((x, y), radius, colour, 0.9),
        Dot::Faint => canvas.disc((x, y), radius, colour, 0.35),
        Dot::Hollow => canvas.ring((x, y), radius, colour),
        Dot::Cross => {
            let arms = [
                (-1.0, -1.0),
                (1.0, 1.0),
                (0.0, 0.0),
                (-1.0, 1.0),
                (1.0, -1.0),
            ];
            canvas.path(
                &arms.map(|(a, b)| (x + a * radius, y + b * radius)),
                colour,
                1.0,
                1.6,
            );
        }
    }
}

impl Layer {
    pub fn draw(&self, canvas: &Canvas, panel: &Panel) {
        let (colour, frame) = (self.colour, panel.frame);
        let inside = |point: Point| frame.clamp(panel.place(point));
        match &self.mark {
            Mark::Line { points, stroke } => {
                for run in points.split(|(x, y)| x.is_nan() || y.is_nan()) {
                    match run {
                        &[alone] if frame.contains(panel.place(alone)) => {
                            draw_dot(canvas, panel.place(alone), 2.5, colour, Dot::Solid);
                        }
                        _ => panel
                            .clip(run)
                            .iter()
                            .for_each(|part| draw_stroke(canvas, part, colour, *stroke)),
                    }
                }
            }
            Mark::Band { points, opacity } => {
                for run in points.split(|(x, a, b)| x.is_nan() || a.is_nan() || b.is_nan()) {
                    let lower = run.iter().map(|&(x, lower, _)| inside((x, lower)));
                    let upper = run.iter().rev().map(|&(x, _, upper)| inside((x, upper)));
                    match lower.chain(upper).collect::<Vec<_>>()[..] {
                        [] => {}
                        [lower, upper] => canvas.path(&[lower, upper], colour, *opacity, 12.0),
                        ref outline => canvas.polygon(outline, colour, *opacity),
                    }
                }
            }
            Mark::Dots { points, dot } => {
                let placed = points
                    .iter()
                    .map(|&(point, radius)| (panel.place(point), radius));
                for (at, radius) in placed.filter(|&(at, _)| frame.contains(at)) {
                    draw_dot(canvas, at, radius, colour, *dot);
                }
            }
            Mark::Segments { ends, width } => {
                for part in ends.iter().flat_map(|&(from, to)| panel.clip(&[from, to])) {
                    canvas.path(&part, colour, 1.0, *width);
                }
            }
            Mark::Boxes {
                corners, opacity, ..
            } => {
                for &(a, b) in corners
                    .iter()
                    .filter(|(a, b)| ![a.0, a.1, b.0, b.1].iter().any(|v| v.is_nan()))
                {
                    canvas.rectangle(inside(a), inside(b), colour, *opacity);
                }
            }
            Mark::Rule(at) => {
                let ends = match panel.place(*at) {
                    (x, y) if x.is_nan() => [(frame.left, y), (frame.right, y)],
                    (x, _) => [(x, frame.bottom), (x, frame.top)],
                };
                if frame.contains(ends[0]) {
                    canvas.dashes(&ends, colour, 1.25);
                }
            }
            Mark::Text { at, text, centred } => {
                let (x, y) = panel.place(*at);
                let (at, anchor) = match centred {
                    true => ((x, y), Anchor::Middle),
                    false if x + 5.0 + Font::TICK.width(text) > frame.right => {
                        ((x - 5.0, y - 8.0), Anchor::End)
                    }
                    false => ((x + 5.0, y - 8.0), Anchor::Start),
                };
                if frame.contains((x, y)) {
                    canvas.text(text, at, Font::TICK, anchor, colour);
                }
            }
        }
    }
}
