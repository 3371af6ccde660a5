//! Special functions, vector kernels, linear algebra and optimisers.

pub mod special;

/// The generator behind every random draw.
pub type Rng = rand_xoshiro::Xoshiro256PlusPlus;
