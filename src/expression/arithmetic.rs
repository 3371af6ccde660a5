//! The operators and functions with which formulas are written.

use std::ops::{Add, Div, Mul, Neg, Sub};

use super::{Binary, Builder, Expr, Unary, simplify};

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
            self.binary(Binary::$operation, other.lift(self.builder()))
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
        round => Round,
        require => Require, require_positive => RequirePositive,
    }

    binary_methods! {
        mul_or_zero => MulOrZero, pow => Power, max => Max, min => Min, ln_add_exp => LnAddExp, equals => Equals,
    }
}

impl Neg for Expr<'_> {
    type Output = Self;

    fn neg(self) -> Self {
        self.builder().linear(0.0, [(-1.0, self)])
    }
}

macro_rules! operator {
    ($name:ident, $method:ident, $combine:expr) => {
        impl<'g, T: Operand<'g>> $name<T> for Expr<'g> {
            type Output = Self;

            fn $method(self, other: T) -> Self {
                let combine: fn(Self, Self) -> Self = $combine;
                combine(self, other.lift(self.builder()))
            }
        }

        impl<'g> $name<Expr<'g>> for f64 {
            type Output = Expr<'g>;

            fn $method(self, other: Expr<'g>) -> Expr<'g> {
                other.builder().constant(self).$method(other)
            }
        }
    };
}

operator!(Add, add, |a, b| a
    .builder()
    .linear(0.0, [(1.0, a), (1.0, b)]));
operator!(Sub, sub, |a, b| a
    .builder()
    .linear(0.0, [(1.0, a), (-1.0, b)]));
operator!(Mul, mul, |a, b| a.binary(Binary::Multiply, b));
operator!(Div, div, |a, b| a.binary(Binary::Divide, b));
