//! Places titles, legends, axes and panels, for one chart or a grid of them.

use super::axis::{Axis, label};
use super::canvas::{Anchor, Canvas, Font, Frame};
use super::chart::{Chart, Mark};
use super::colour::Colour;
use super::legend::Legend;
use super::marks::Panel;

const EDGE: f64 = 10.0;
const TITLE_ROW: f64 = 26.0;
const TICK: f64 = 4.0;
const LONGEST_NAME: f64 = 130.0;
const COLOUR_BAR: f64 = 66.0;

impl Chart {
    /// The chart as an SVG document.
    pub fn svg(&self) -> String {
        grid(
            &self.title,
            &[Self {
                title: String::new(),
                ..self.clone()
            }],
            1,
        )
    }
}

/// Charts in rows of `columns`, under one title and one legend. Each is the size of the first.
pub fn grid(title: &str, charts: &[Chart], columns: usize) -> String {
    let columns = columns.clamp(1, charts.len().max(1));
    let (cell_width, cell_height) = charts.first().map_or((560.0, 0.0), |chart| chart.size);
    let width =
        (cell_width * columns as f64).max((Font::TITLE.width(title) + 2.0 * EDGE).min(640.0));
    let cell_width = width / columns as f64;
    let legend = Legend::new(charts, width - 2.0 * EDGE);
    let legend_top = if title.is_empty() {
        4.0
    } else {
        4.0 + TITLE_ROW
    };
    let top = legend_top + legend.height;
    let height = top + cell_height * charts.len().div_ceil(columns) as f64;
    // Panels in a column share a left margin, so that their axes line up.
    let margin = |column: usize| {
        charts[column..]
            .iter()
            .step_by(columns)
            .map(left_margin)
            .fold(0.0, f64::max)
    };
    let margins: Vec<f64> = (0..columns.min(charts.len())).map(margin).collect();
    Canvas::document((width, height), title, &|canvas| {
        let title = Font::TITLE.fit(title, width - 2.0 * EDGE + 0.1);
        canvas.text(
            &title,
            (EDGE, 4.0 + TITLE_ROW / 2.0),
            Font::TITLE,
            Anchor::Start,
            Colour::BLACK,
        );
        legend.draw(canvas, (EDGE, legend_top));
        for (index, chart) in charts.iter().enumerate() {
            let left = cell_width * (index % columns) as f64;
            let top = top + cell_height * (index / columns) as f64;
            let cell = Frame {
                left,
                top,
                right: left + cell_width,
                bottom: top + cell_height,
            };
            draw_chart(canvas, chart, cell, margins[index % columns]);
        }
    })
}

fn panel(chart: &Chart, frame: Frame) -> Panel {
    let (xs, ys): (Vec<f64>, Vec<f64>) = chart
        .layers
        .iter()
        .flat_map(|layer| layer.mark.extent())
        .unzip();
    Panel {
        frame,
        x: chart.x.scale(&xs, 0.025),
        y: chart.y.scale(&ys, 0.05),
    }
}

fn y_ticks(chart: &Chart, panel: &Panel) -> Vec<(f64, String)> {
    let most = match chart.y.categories.len() {
        0 => ((chart.size.1 - 60.0) / 38.0).max(4.0),
        _ => panel.frame.height() / 12.5,
    };
    // Round steps can leave a short axis with a single tick, which gives no scale.
    let mut choices = (0..4).map(|extra| chart.y.ticks(&panel.y, most as usize + extra));
    choices
        .find(|ticks| ticks.len() >= 3)
        .unwrap_or_else(|| chart.y.ticks(&panel.y, most as usize + 4))
}

fn widest<'a>(texts: impl Iterator<Item = &'a String>) -> f64 {
    texts
        .map(|text| Font::TICK.width(text))
        .fold(0.0, f64::max)
        .min(LONGEST_NAME)
}

fn label_room(axis: &Axis) -> f64 {
    if axis.label.is_empty() { 0.0 } else { 20.0 }
}

fn left_margin(chart: &Chart) -> f64 {
    let whole = Frame {
        left: 0.0,
        top: 0.0,
        right: chart.size.0,
        bottom: chart.size.1,
    };
    let ticks = y_ticks(chart, &panel(chart, whole));
    let texts = ticks
        .iter()
        .map(|(_, text)| text)
        .chain(&chart.y.categories);
    EDGE + label_room(&chart.y) + widest(texts) + TICK + 3.0
}

fn draw_chart(canvas: &Canvas, chart: &Chart, cell: Frame, left_margin: f64) {
    let left = cell.left + left_margin;
    let right = cell.right
        - 18.0
        - if chart.colour_bar.is_some() {
            COLOUR_BAR
        } else {
            0.0
        };
    let names = widest(chart.x.categories.iter());
    let turned = (names + 6.0) * chart.x.categories.len() as f64 > right - left;
    let bottom =
        cell.bottom - 10.0 - label_room(&chart.x) - if turned { names + TICK } else { 16.0 };
    let top = cell.top + if chart.title.is_empty() { 8.0 } else { 24.0 };
    let panel = panel(
        chart,
        Frame {
            left,
            top,
            right,
            bottom,
        },
    );

    let title = Font::PANEL_TITLE.fit(&chart.title, cell.right - left);
    canvas.text(
        &title,
        (left, cell.top + 13.0),
        Font::PANEL_TITLE,
        Anchor::Start,
        Colour::BLACK,
    );
    let x_label = Font::LABEL.fit(&chart.x.label, right - left + 30.0);
    canvas.text(
        &x_label,
        ((left + right) / 2.0, cell.bottom - 15.0),
        Font::LABEL,
        Anchor::Middle,
        Colour::BLACK,
    );
    let y_label = Font::LABEL.fit(&chart.y.label, bottom - top + 30.0);
    let at = (cell.left + EDGE + 6.0, (top + bottom) / 2.0);
    canvas.text(
        &y_label,
        at,
        Font::LABEL.turned(),
        Anchor::Middle,
        Colour::BLACK,
    );

    for (value, text) in y_ticks(chart, &panel) {
        let (_, y) = panel.place((f64::NAN, value));
        canvas.path(&[(left, y), (right, y)], Colour::PALE, 1.0, 0.75);
        canvas.path(&[(left - TICK, y), (left, y)], Colour::BLACK, 1.0, 0.9);
        let text = Font::TICK.fit(&text, LONGEST_NAME);
        canvas.text(
            &text,
            (left - TICK - 3.0, y),
            Font::TICK,
            Anchor::End,
            Colour::BLACK,
        );
    }
    for (value, text) in x_ticks(chart, &panel) {
        let (x, _) = panel.place((value, f64::NAN));
        canvas.path(&[(x, bottom), (x, bottom + TICK)], Colour::BLACK, 1.0, 0.9);
        let text = Font::TICK.fit(&text, LONGEST_NAME);
        if turned {
            canvas.text(
                &text,
                (x, bottom + TICK + 3.0),
                Font::TICK.turned(),
                Anchor::End,
                Colour::BLACK,
            );
        } else {
            let x = x.min(cell.right - Font::TICK.width(&text) / 2.0);
            canvas.text(
                &text,
                (x, bottom + TICK + 8.0),
                Font::TICK,
                Anchor::Middle,
                Colour::BLACK,
            );
        }
    }

    let mut layers: Vec<_> = chart.layers.iter().collect();
    layers.sort_by_key(|layer| {
        (
            layer.mark.depth(),
            !matches!(layer.mark, Mark::Boxes { backdrop: true, .. }),
        )
    });
    layers.iter().for_each(|layer| layer.draw(canvas, &panel));
    canvas.path(
        &[(left, top), (left, bottom), (right, bottom)],
        Colour::BLACK,
        1.0,
        0.9,
    );
    if let Some((title, limit)) = &chart.colour_bar {
        draw_colour_bar(canvas, title, *limit, panel.frame);
    }
}

/// As many x ticks as have room for their labels.
fn x_ticks(chart: &Chart, panel: &Panel) -> Vec<(f64, String)> {
    let width = panel.frame.width();
    if !chart.x.categories.is_empty() {
        return chart.x.ticks(&panel.x, (width / 12.5) as usize);
    }
    let mut choices = (2..=((width / 48.0) as usize).max(5))
        .rev()
        .map(|most| chart.x.ticks(&panel.x, most));
    let fits = |ticks: &Vec<(f64, String)>| match &ticks[..] {
        [(first, _), (second, _), ..] => {
            let spacing = (panel.x.share(*second) - panel.x.share(*first)).abs() * width;
            widest(ticks.iter().map(|(_, text)| text)) + 10.0 < spacing
        }
        _ => true,
    };
    choices.find(fits).unwrap_or_default()
}

fn draw_colour_bar(canvas: &Canvas, title: &str, limit: f64, panel: Frame) {
    const STEPS: usize = 41;
    let (left, height) = (panel.right + 14.0, panel.height().min(220.0));
    let y = |share: f64| panel.top + share * height;
    for step in 0..STEPS {
        let colour = Colour::diverging(1.0 - 2.0 * step as f64 / (STEPS - 1) as f64);
        canvas.rectangle(
            (left, y(step as f64 / STEPS as f64)),
            (left + 12.0, y(1.0)),
            colour,
            1.0,
        );
    }
    for share in [0.0, 0.25, 0.5, 0.75, 1.0] {
        let text = label(limit * (1.0 - 2.0 * share), limit / 4.0, limit, false);
        canvas.text(
            &text,
            (left + 16.0, y(share)),
            Font::TICK,
            Anchor::Start,
            Colour::BLACK,
        );
    }
    canvas.text(
        title,
        (left + 57.0, y(0.5)),
        Font::TICK.turned(),
        Anchor::Middle,
        Colour::BLACK,
    );
}
