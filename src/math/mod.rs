//! Special functions, vector kernels, linear algebra and optimisers.

pub mod decimals;
pub mod incomplete;
pub mod linear_algebra;
pub mod optimise;
pub mod quadrature;
pub mod roots;
pub mod series;
pub mod special;
pub mod triangle;
pub mod vector;

/// The generator behind every random draw.
pub type Rng = rand_xoshiro::Xoshiro256PlusPlus;
