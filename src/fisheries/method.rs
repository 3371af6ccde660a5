//! What an assessment method is, and what it is given to work with.

use super::advice::settings::Windows;
use super::fit::Fit;
use super::settings::Settings;
use super::stock::Stock;
use crate::diagnostic::{Result, Source};
use crate::{data, graph};

/// A method with its settings, ready to fit.
pub enum Estimator {
    Point(Box<dyn Method>),
    Bayesian(Box<dyn BayesianMethod>),
}

/// A method that gives point estimates.
pub trait Method: Sync + Send {
    /// Fits the stock that the method was prepared for, or a retrospective peel of it, in which
    /// years named by the settings may be gone. An error here fails this fit alone.
    fn fit(&self, stock: &Stock, context: &Context) -> Result<Fit>;
}

/// Reads a fit's settings and checks them against its stock, before anything is fitted or written.
pub type Prepare = fn(&Settings, &Stock) -> Result<Box<dyn Method>>;

/// What the user chose for the whole assessment.
pub struct Context<'a> {
    pub seed: u64,
    /// How many years the status-quo forecast covers.
    pub forecast_years: usize,
    /// Only fits with draws follow them.
    pub windows: Windows,
    /// The unit of biomass and catch, for figures.
    pub biomass_unit: &'a str,
}

/// A method whose model is sampled between these two steps. Both take stocks as [`Method::fit`] does.
pub trait BayesianMethod: Sync + Send {
    fn inputs(&self, stock: &Stock, context: &Context) -> Result<ModelInputs>;

    fn read(&self, stock: &Stock, context: &Context, posterior: &dyn Posterior) -> Result<Fit>;
}

pub struct ModelInputs {
    pub model: Source,
    /// In BUGS list format.
    pub data: Source,
    /// The convergence verdict covers these. The first forecast year's catch is `catch.sq`.
    pub monitors: Vec<String>,
}

impl ModelInputs {
    /// Compiles the model, to find its faults without sampling.
    pub fn check(&self) -> Result<()> {
        let model = graph::compile(&self.model, data::parse(&self.data)?, None)?;
        self.monitors
            .iter()
            .try_for_each(|node| model.select(node).map(drop))
    }
}

/// The draws of a sampled model.
pub trait Posterior {
    /// The draws of each element of these nodes, monitored or not: `[node][element][draw]`, with
    /// elements in row-major order and the chains one after another. Draws of one call line up.
    fn draws(&self, nodes: &[&str]) -> Result<Vec<Vec<Vec<f64>>>>;
}
