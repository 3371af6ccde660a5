//! Scalar expression graphs, with constants folded, repeats shared and common patterns fused.
//!
//! Logical nodes, log densities and transforms are all built here, so every rule that
//! simplifies one simplifies the others. `program` turns a graph into batched code.

mod builder;
mod copier;
mod domain;
mod expr;
mod graph;
mod operation;
mod routine;
mod simplify;
mod tensor;

pub use builder::Builder;
pub use copier::Copier;
pub use domain::Domain;
pub use expr::{Expr, Operand};
pub use graph::{Graph, Node, Term, Value};
pub use operation::{Binary, Unary};
pub use routine::{Callee, Routine, Special};
pub use tensor::Tensor;
