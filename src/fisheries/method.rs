//! What an assessment method is, and what it is given to work with.

use super::fit::Fit;
use super::settings::Settings;
use super::stock::Stock;
use crate::diagnostic::{Result, Source};

/// A method with its settings, ready to fit.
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
    /// The unit of biomass and catch, for figures.
    pub biomass_unit: &'a str,
    /// Where Bayesian methods send their models.
    pub engine: &'a dyn Engine,
}

/// Samples BUGS models, into the run folder of the fit at hand.
pub trait Engine: Sync {
    /// `data` is in BUGS list format. The convergence verdict covers `monitors`, and is added to
    /// the fit by the caller. The first forecast year's catch should be monitored as `catch.sq`.
    fn sample(
        &self,
        model: &Source,
        data: &Source,
        monitors: &[&str],
    ) -> Result<Box<dyn Posterior>>;
}

/// The draws of a sampled model.
pub trait Posterior {
    /// The draws of each element of these nodes, monitored or not: `[node][element][draw]`, with
    /// elements in row-major order and the chains one after another. Draws of one call line up.
    fn draws(&self, nodes: &[&str]) -> Result<Vec<Vec<Vec<f64>>>>;
}
