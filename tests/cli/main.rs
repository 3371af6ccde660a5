//! Tests of the `halibugs` program as its users meet it, with a module for each feature.

mod sandbox;
mod usage;
mod saved_files;
mod scripts;
