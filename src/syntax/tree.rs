//! The tree that the parser builds.

use crate::diagnostic::{Diagnostic, Span};
use crate::distribution::Dialect;

/// A whole model file.
#[derive(Debug)]
pub struct Tree {
    /// The text of each [`Name`].
    pub names: Vec<String>,
    /// The shapes given by a JAGS `var` line.
    pub declarations: Vec<Reference>,
    /// The JAGS `data` block.
    pub data: Vec<Statement>,
    pub model: Vec<Statement>,
    pub dialect: Dialect,
    /// Why the text was read in that dialect, as a clause that can follow "because".
    pub dialect_reason: String,
    pub warnings: Vec<Diagnostic>,
}

/// A position in [`Tree::names`].
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Name(pub u32);

#[derive(Debug)]
pub enum Statement {
    Loop {
        counter: Name,
        counter_span: Span,
        values: Term,
        body: Vec<Statement>,
    },
    /// `target ~ distribution(arguments) bound`
    Stochastic {
        target: Reference,
        distribution: Call,
        bound: Option<Bound>,
        span: Span,
    },
    /// `target <- value`, or `link(target) <- value`
    Logical {
        target: Reference,
        link: Option<Link>,
        value: Term,
        span: Span,
    },
    /// `F(dummy) <- value`, or with a time, `D(dummy, time) <- value`
    Functional {
        dummy: Reference,
        time: Option<Reference>,
        value: Term,
        span: Span,
    },
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Link {
    Log,
    Logit,
    Cloglog,
    Probit,
}

#[derive(Debug)]
pub struct Bound {
    pub kind: BoundKind,
    pub lower: Option<Term>,
    pub upper: Option<Term>,
    pub span: Span,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum BoundKind {
    /// `C(,)`
    Censored,
    /// `T(,)`
    Truncated,
    /// `I(,)`, whose meaning depends on the dialect.
    Interval,
}

/// `name` or `name[indices]`. An empty index is `None`.
#[derive(Debug)]
pub struct Reference {
    pub name: Name,
    pub indices: Vec<Option<Term>>,
    pub span: Span,
}

#[derive(Debug)]
pub struct Call {
    pub name: Name,
    pub name_span: Span,
    pub arguments: Vec<Term>,
}

/// An expression as written.
#[derive(Debug)]
pub struct Term {
    pub kind: TermKind,
    pub span: Span,
}

#[derive(Debug)]
pub enum TermKind {
    Number(f64),
    Variable(Reference),
    Call(Call),
    Negate(Box<Term>),
    Not(Box<Term>),
    /// Operators of one precedence, applied from the left. A long sum is wide, not deep.
    Chain(Box<Term>, Vec<(Operator, Term)>),
    /// `first:last`
    Range(Box<Term>, Box<Term>),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Operator {
    Or,
    And,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    Equal,
    NotEqual,
    Add,
    Subtract,
    Multiply,
    Divide,
    MatrixProduct,
    Power,
}

impl Operator {
    pub fn symbol(self) -> &'static str {
        match self {
            Self::Or => "||",
            Self::And => "&&",
            Self::Less => "<",
            Self::LessOrEqual => "<=",
            Self::Greater => ">",
            Self::GreaterOrEqual => ">=",
            Self::Equal => "==",
            Self::NotEqual => "!=",
            Self::Add => "+",
            Self::Subtract => "-",
            Self::Multiply => "*",
            Self::Divide => "/",
            Self::MatrixProduct => "%*%",
            Self::Power => "^",
        }
    }
}
