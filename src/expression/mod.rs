//! Scalar expression graphs, with constants folded, repeats shared and common patterns fused.
//!
//! Logical nodes, log densities and transforms are all built here, so every rule that
//! simplifies one simplifies the others. `program` turns a graph into batched code.

mod arithmetic;
mod builder;
mod copier;
mod domain;
mod graph;
mod hazards;
mod operation;
mod product;
mod routine;
mod rows;
mod simplify;
mod store;
mod substitution;
mod tensor;
#[cfg(test)]
mod tests;

pub use arithmetic::Operand;
pub use builder::{Builder, Expr};
pub use copier::Copier;
pub use domain::Domain;
pub use graph::{Graph, Node, Value};
pub use hazards::Hazards;
pub use operation::{Binary, Unary};
pub use routine::{Callee, Routine, Special, spend, with_spending};
pub use rows::Term;
pub use tensor::Tensor;
