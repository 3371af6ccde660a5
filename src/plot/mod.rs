//! Figures as SVG, drawn by plotters.

mod axis;
mod canvas;
mod chart;
mod colour;
mod density;
mod kinds;
mod layout;
mod legend;
mod marks;

pub use chart::Chart;
pub use colour::Colour;
pub use density::Density;
pub use kinds::{bubbles, caterpillar, differences, heat_map};
pub use layout::grid;
