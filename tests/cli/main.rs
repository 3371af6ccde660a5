//! Tests of the `halibugs` program as its users meet it, with a module for each feature.

mod advice;
mod assess;
mod baselines;
mod exact;
mod faults;
mod jags_scripts;
mod library;
mod limits;
mod long_runs;
mod manual;
mod merging;
mod platforms;
mod report;
mod sampling;
mod sandbox;
mod saved_files;
mod scripts;
mod selection;
mod simulated_stock;
mod stock_faults;
mod stock_files;
mod stock_roles;
mod toy;
mod usage;
mod verdicts;
mod workbooks;
