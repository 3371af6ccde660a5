//! Fish stocks, the methods that assess them, and their forecasts.

pub mod fit;
pub mod grid;
pub mod method;
pub mod projection;
pub mod settings;
pub mod stock;
