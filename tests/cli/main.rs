//! Tests of the `halibugs` program as its users meet it, with a module for each feature.

mod assess;
mod sandbox;
mod simulated_stock;
mod stock_files;
mod usage;
mod saved_files;
mod scripts;
