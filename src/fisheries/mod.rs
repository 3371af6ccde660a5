//! Fish stocks, the methods that assess them, and their forecasts.

pub mod assess;
pub mod assessment;
mod baseline;
pub mod bayes;
pub mod estimate;
pub mod fit;
pub mod grid;
pub mod input;
pub mod method;
pub mod options;
pub mod output;
pub mod plan;
pub mod projection;
pub mod scaffold;
pub mod settings;
pub mod stock;
