//! Functions and operators of single numbers.

use super::{Function, elementwise};
use crate::distribution::gamma_probability;
use crate::expression::{Expr, Special};
use crate::math::special::{LN_ROOT_TWO_PI, probit};

/// A function of one number that the graph has no primitive for, with its slope at `x` where the value is `y`.
macro_rules! special {
    ($name:literal, $value:expr, |$x:pat_param, $y:pat_param| $slope:expr) => {
        elementwise($name, "x", |a| {
            static SPECIAL: Special = Special {
                name: $name,
                value: |a| $value(a[0]),
                derivative: |a, _, value| {
                    let ($x, $y) = (a[0], value);
                    Some($slope)
                },
            };
            a[0].builder().special(&SPECIAL, a)
        })
    };
}

const ARCSIN: Function = special!("arcsin", f64::asin, |x, _| 1.0 / (1.0 - x * x).sqrt());
const ARCCOS: Function = special!("arccos", f64::acos, |x, _| -1.0 / (1.0 - x * x).sqrt());
const ARCTAN: Function = special!("arctan", f64::atan, |x, _| 1.0 / (1.0 + x * x));
const ARCSINH: Function = special!("arcsinh", f64::asinh, |x, _| 1.0 / x.hypot(1.0));
const ARCCOSH: Function = special!("arccosh", f64::acosh, |x, _| 1.0 / (x * x - 1.0).sqrt());
const ARCTANH: Function = special!("arctanh", f64::atanh, |x, _| 1.0 / (1.0 - x * x));

pub(super) const FUNCTIONS: &[Function] = &[
    elementwise("exp", "x", |a| a[0].exp()),
    elementwise("log", "x", |a| a[0].ln()),
    elementwise("sqrt", "x", |a| a[0].sqrt()),
    elementwise("pow", "a, b", |a| a[0].pow(a[1])),
    elementwise("abs", "x", |a| a[0].abs()),
    elementwise("step", "x", |a| a[0].step()),
    elementwise("equals", "a, b", |a| a[0].equals(a[1])),
    elementwise("round", "x", |a| a[0].round()),
    elementwise("trunc", "x", |a| {
        a[0].max(0.0).floor() - (-a[0]).max(0.0).floor()
    }),
    elementwise("ifelse", "c, a, b", |a| {
        a[0].builder().select(a[0].equals(0.0), a[2], a[1])
    }),
    elementwise("logit", "p", |a| a[0].ln() - (1.0 - a[0]).ln()),
    elementwise("ilogit", "x", |a| a[0].logistic()),
    elementwise("cloglog", "p", |a| (-(-a[0]).ln_1p()).ln()),
    // In this form the logs of p and 1 − p both fuse.
    elementwise("icloglog", "x", |a| 1.0 - (-a[0].exp()).exp()),
    Function {
        parameters: "p",
        ..special!("probit", probit, |_, y| (0.5 * y * y + LN_ROOT_TWO_PI)
            .exp())
    },
    elementwise("phi", "x", |a| a[0].phi()),
    elementwise("loggam", "x", |a| a[0].ln_gamma()),
    elementwise("logfact", "x", |a| (a[0] + 1.0).ln_gamma()),
    elementwise("gammap", "a, x", |a| gamma_probability(a[0], a[1])),
    special!("sin", f64::sin, |x, _| x.cos()),
    special!("cos", f64::cos, |x, _| -x.sin()),
    special!("tan", f64::tan, |_, y| 1.0 + y * y),
    special!("sinh", f64::sinh, |x, _| x.cosh()),
    special!("cosh", f64::cosh, |x, _| x.sinh()),
    special!("tanh", f64::tanh, |_, y| 1.0 - y * y),
    ARCSIN,
    ARCCOS,
    ARCTAN,
    ARCSINH,
    ARCCOSH,
    ARCTANH,
    Function {
        name: "asin",
        ..ARCSIN
    },
    Function {
        name: "acos",
        ..ARCCOS
    },
    Function {
        name: "atan",
        ..ARCTAN
    },
    Function {
        name: "asinh",
        ..ARCSINH
    },
    Function {
        name: "acosh",
        ..ARCCOSH
    },
    Function {
        name: "atanh",
        ..ARCTANH
    },
];

pub(super) const OPERATORS: &[Function] = &[
    elementwise("+", "a, b", |a| a[0] + a[1]),
    elementwise("-", "a, b", |a| a[0] - a[1]),
    elementwise("-", "a", |a| -a[0]),
    elementwise("*", "a, b", |a| a[0].switched_product(a[1])),
    elementwise("/", "a, b", |a| a[0] / a[1]),
    elementwise("^", "a, b", |a| a[0].pow(a[1])),
    elementwise(">=", "a, b", |a| at_least(a[0], a[1])),
    elementwise("<=", "a, b", |a| at_least(a[1], a[0])),
    elementwise(">", "a, b", |a| 1.0 - at_least(a[1], a[0])),
    elementwise("<", "a, b", |a| 1.0 - at_least(a[0], a[1])),
    elementwise("==", "a, b", |a| a[0].equals(a[1])),
    elementwise("!=", "a, b", |a| 1.0 - a[0].equals(a[1])),
    elementwise("!", "a", |a| a[0].equals(0.0)),
    elementwise("&&", "a, b", |a| {
        (1.0 - a[0].equals(0.0)) * (1.0 - a[1].equals(0.0))
    }),
    elementwise("||", "a, b", |a| 1.0 - a[0].equals(0.0) * a[1].equals(0.0)),
];

fn at_least<'g>(a: Expr<'g>, b: Expr<'g>) -> Expr<'g> {
    match (a.as_constant(), b.as_constant()) {
        // The difference of equal infinities is not a number.
        (Some(left), Some(right)) if left == right => a.builder().constant(1.0),
        _ => (a - b).step(),
    }
}
