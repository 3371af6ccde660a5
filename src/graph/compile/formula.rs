//! Statements with their names resolved, so that unrolling looks nothing up by name.

use crate::diagnostic::Span;
use crate::distribution::Distribution;
use crate::function::Function;
use crate::graph::names::Written;
use crate::syntax::{BoundKind, Link, Operator};

/// The statements of a `data` or `model` block, and the loops around them.
#[derive(Default)]
pub struct Block {
    pub outline: Vec<Item>,
    pub statements: Vec<Statement>,
    /// The sizes in a `var` line.
    pub declarations: Vec<Access>,
    /// For each array, where a formula first reads it.
    pub first_reads: Vec<Option<Span>>,
}

pub enum Item {
    Statement(usize),
    Loop(Loop),
}

pub struct Loop {
    pub counter: String,
    pub values: Formula,
    pub body: Vec<Item>,
    /// The range of an inner loop depends on this counter.
    pub is_ragged: bool,
}

pub struct Statement {
    pub target: Access,
    pub rule: Rule,
    pub written: Written,
    /// How deeply its formulas nest, which is what evaluating it costs in stack.
    pub depth: usize,
}

pub enum Rule {
    Logical(Formula, Option<Link>),
    Stochastic(Law),
    /// The target is a dummy of `F(...)` or `D(...)`.
    Dummy,
}

pub struct Law {
    pub distribution: &'static Distribution,
    pub arguments: Vec<Formula>,
    pub bound: Option<Bound>,
    /// `dinterval`, `dround` and `dsum` are plain functions wherever they are not observed.
    pub is_function: bool,
}

pub struct Bound {
    pub kind: BoundKind,
    pub lower: Option<Formula>,
    pub upper: Option<Formula>,
    pub span: Span,
}

/// An array with its indices.
pub struct Access {
    pub array: usize,
    pub indices: Vec<Option<Formula>>,
    pub span: Span,
}

impl Access {
    /// `x`, `x[]` or `x[,]`.
    pub fn is_whole(&self) -> bool {
        self.indices.iter().all(Option::is_none)
    }
}

pub struct Formula {
    pub kind: Kind,
    pub span: Span,
}

pub enum Kind {
    Number(f64),
    /// The counter of the loop at this depth.
    Counter(usize),
    Read(Access),
    Negate(Box<Formula>),
    Chain(Box<Formula>, Vec<(Operator, &'static Function, Formula)>),
    Call(&'static Function, Vec<Formula>),
    Range(Box<Formula>, Box<Formula>),
    /// A call on a slice, such as `mean(x[])`, in loops of which it depends only on these counters.
    Repeated(Vec<usize>, Box<Formula>),
    Cut(Box<Formula>),
    /// A function of a node's distribution, at a value.
    AtValue(AtValue, Access, Box<Formula>),
    /// A fresh draw of a node, or whether that draw is below the node.
    Replicate {
        node: Access,
        from_prior: bool,
        as_p_value: bool,
    },
    /// The array that holds `F(...)` or `D(...)`, the dummies, and the other arguments in order.
    Functional {
        routine: Functional,
        body: Access,
        dummies: Vec<Access>,
        arguments: Vec<Formula>,
    },
    Piecewise(Box<Formula>),
}

#[derive(Clone, Copy)]
pub enum AtValue {
    Density,
    Cumulative,
    Deviance,
    Reliability,
    Hazard,
}

#[derive(Clone, Copy)]
pub enum Functional {
    Integral,
    Solution,
    Ode,
    OdeBlock,
}
