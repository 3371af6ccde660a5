//! The handle with which formulas are written.

use std::ops::{Add, Div, Mul, Neg, Sub};

use super::{Binary, Builder, Domain, Node, Unary, Value, simplify};

/// A constant, or a node of a builder's graph. Arithmetic on it extends the graph.
#[derive(Clone, Copy)]
pub struct Expr<'g> {
    builder: &'g Builder,
    value: Value,
}

macro_rules! unary_methods {
    ($($name:ident => $operation:ident),* $(,)?) => {
        $(pub fn $name(self) -> Self {
            self.unary(Unary::$operation)
        })*
    };
}

macro_rules! binary_methods {
    ($($name:ident => $operation:ident),* $(,)?) => {
        $(pub fn $name(self, other: impl Operand<'g>) -> Self {
            self.binary(Binary::$operation, other.lift(self.builder))
        })*
    };
}

/// An expression or a plain number.
pub trait Operand<'g> {
    fn lift(self, builder: &'g Builder) -> Expr<'g>;
}

impl<'g> Operand<'g> for f64 {
    fn lift(self, builder: &'g Builder) -> Expr<'g> {
        builder.constant(self)
    }
}

impl<'g> Operand<'g> for Expr<'g> {
    fn lift(self, _: &'g Builder) -> Expr<'g> {
        self
    }
}

impl<'g> Expr<'g> {
    pub(super) fn new(builder: &'g Builder, value: Value) -> Self {
        Self { builder, value }
    }

    pub fn builder(self) -> &'g Builder {
        self.builder
    }

    pub fn value(self) -> Value {
        self.value
    }

    pub fn as_constant(self) -> Option<f64> {
        self.value.as_constant()
    }

    pub fn node(self) -> Option<Node> {
        self.value.as_node().map(|id| self.builder.graph().node(id))
    }

    pub fn domain(self) -> Domain {
        self.builder.graph().domain(self.value)
    }

    /// The expression as `scale · node + shift`, looking through a linear node of one term.
    pub fn as_affine(self) -> (f64, Option<u32>, f64) {
        let Some(id) = self.value.as_node() else {
            return (0.0, None, self.as_constant().unwrap_or(f64::NAN));
        };
        let graph = self.builder.graph();
        if let Node::Linear { offset, terms } = graph.node(id)
            && let [term] = graph.terms(terms)
        {
            return (term.coefficient, Some(term.node), offset);
        }
        (1.0, Some(id), 0.0)
    }

    pub fn unary(self, operation: Unary) -> Self {
        simplify::unary(operation, self)
    }

    pub fn binary(self, operation: Binary, other: Self) -> Self {
        simplify::binary(operation, self, other)
    }

    // `Unary` and `Binary` say what each of these means.
    unary_methods! {
        exp => Exp, exp_m1 => ExpM1, ln => Ln, ln_1p => Ln1p, sqrt => Sqrt, square => Square,
        recip => Reciprocal, softplus => Softplus, logistic => Logistic, ln_gamma => LnGamma,
        phi => Phi, ln_phi => LnPhi, abs => Abs, step => Step, floor => Floor,
        require => Require, require_positive => RequirePositive,
    }

    binary_methods! {
        weigh => Weigh, pow => Power, max => Max, min => Min, ln_add_exp => LnAddExp, equals => Equals,
    }
}

impl std::fmt::Debug for Expr<'_> {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.value.fmt(out)
    }
}

impl Neg for Expr<'_> {
    type Output = Self;

    fn neg(self) -> Self {
        self.builder.linear(0.0, [(-1.0, self)])
    }
}

macro_rules! operator {
    ($name:ident, $method:ident, $combine:expr) => {
        impl<'g, T: Operand<'g>> $name<T> for Expr<'g> {
            type Output = Self;

            fn $method(self, other: T) -> Self {
                let combine: fn(Self, Self) -> Self = $combine;
                combine(self, other.lift(self.builder))
            }
        }

        impl<'g> $name<Expr<'g>> for f64 {
            type Output = Expr<'g>;

            fn $method(self, other: Expr<'g>) -> Expr<'g> {
                other.builder.constant(self).$method(other)
            }
        }
    };
}

operator!(Add, add, |a, b| a.builder.linear(0.0, [(1.0, a), (1.0, b)]));
operator!(Sub, sub, |a, b| a
    .builder
    .linear(0.0, [(1.0, a), (-1.0, b)]));
operator!(Mul, mul, |a, b| a.binary(Binary::Multiply, b));
operator!(Div, div, |a, b| a.binary(Binary::Divide, b));
