//! Properties of random expressions.
