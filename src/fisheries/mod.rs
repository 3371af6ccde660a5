//! Fish stocks, the methods that assess them, and their forecasts.

pub mod advice;
mod amount;
pub mod assess;
pub mod assessment;
mod average;
mod baseline;
pub mod bayes;
pub mod checks;
pub mod estimate;
pub mod fit;
pub mod grid;
pub mod input;
pub mod method;
pub mod output;
pub mod plan;
pub mod projection;
pub mod published;
pub mod scaffold;
pub mod settings;
pub mod stock;
