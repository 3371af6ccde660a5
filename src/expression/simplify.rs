//! The algebraic rules applied as each node is built.
//!
//! A rule must hold wherever its left side is a number, and must not turn NaN into a number,
//! because NaN is how an impossible state is found. The one exception is that a constant 0 times
//! anything is 0.

use super::{Binary, Expr, Node, Unary, Value};

/// How many nested products a logarithm looks through. The limit keeps long recurrences linear.
const PRODUCT_DEPTH: u32 = 3;

fn at<'g>(near: Expr<'g>, id: u32) -> Expr<'g> {
    near.builder().expr(Value::node(id))
}

/// The operand of `x`, if `x` is this operation.
fn inside(operation: Unary, x: Expr<'_>) -> Option<Expr<'_>> {
    match x.node()? {
        Node::Unary(found, operand) if found == operation => Some(at(x, operand)),
        _ => None,
    }
}

/// `x` as a constant factor times the rest.
fn split_scale(x: Expr<'_>) -> (f64, Expr<'_>) {
    match x.as_affine() {
        (scale, Some(node), 0.0) if !x.domain().discrete => (scale, at(x, node)),
        _ => (1.0, x),
    }
}

/// `y`, if `x` is 1 + eʸ.
fn inside_one_plus_exp(x: Expr<'_>) -> Option<Expr<'_>> {
    match x.as_affine() {
        (1.0, Some(node), 1.0) => inside(Unary::Exp, at(x, node)),
        _ => None,
    }
}

pub fn unary(operation: Unary, x: Expr<'_>) -> Expr<'_> {
    let builder = x.builder();
    match x.value().as_node() {
        None => builder.constant(operation.apply(x.as_constant().unwrap_or(f64::NAN))),
        Some(id) => {
            unary_rule(operation, x).unwrap_or_else(|| builder.intern(Node::Unary(operation, id)))
        }
    }
}

fn unary_rule(operation: Unary, x: Expr<'_>) -> Option<Expr<'_>> {
    let domain = x.domain();
    let constant = |number: f64| Some(x.builder().constant(number));
    let non_negative = |y: &Expr| y.domain().lower >= 0.0;
    match operation {
        Unary::Exp => inside(Unary::Ln, x).filter(non_negative),
        Unary::Ln => Some(logarithm(x, PRODUCT_DEPTH)),
        Unary::Ln1p => inside(Unary::Exp, x).map(Expr::softplus),
        Unary::Square | Unary::Reciprocal | Unary::Sqrt => power_rule(operation, x),
        Unary::Abs if domain.lower >= 0.0 => Some(x),
        Unary::Require if domain.lower >= 0.0 => constant(0.0),
        Unary::RequirePositive if domain.lower > 0.0 => constant(0.0),
        Unary::Require if domain.upper < 0.0 => constant(f64::NEG_INFINITY),
        Unary::Require | Unary::RequirePositive => {
            let (scale, rest) = split_scale(x);
            (scale > 0.0 && scale != 1.0).then(|| rest.unary(operation))
        }
        _ => None,
    }
}

fn power_rule(operation: Unary, x: Expr<'_>) -> Option<Expr<'_>> {
    let (scale, rest) = split_scale(x);
    if scale != 1.0 && (scale > 0.0 || operation != Unary::Sqrt) {
        return Some(operation.apply(scale) * rest.unary(operation));
    }
    let (exponent, inverse) = match operation {
        Unary::Square => (2.0, Unary::Sqrt),
        Unary::Sqrt => (0.5, Unary::Square),
        _ => (-1.0, Unary::Reciprocal),
    };
    if let Some(y) = inside(Unary::Exp, x) {
        return Some((exponent * y).exp());
    }
    match operation {
        Unary::Reciprocal => {
            inside(inverse, x).or_else(|| inside_one_plus_exp(x).map(|y| (-y).logistic()))
        }
        _ => inside(inverse, x).filter(|y| y.domain().lower >= 0.0),
    }
}

fn logarithm(x: Expr<'_>, depth: u32) -> Expr<'_> {
    let builder = x.builder();
    let Some(id) = x.value().as_node() else {
        return x.ln();
    };
    let fused = if depth > 0 {
        logarithm_rule(x, depth - 1)
    } else {
        inside(Unary::Exp, x)
    };
    fused.unwrap_or_else(|| builder.intern(Node::Unary(Unary::Ln, id)))
}

fn logarithm_rule(x: Expr<'_>, depth: u32) -> Option<Expr<'_>> {
    let non_negative = |y: Expr| y.domain().lower >= 0.0;
    match x.node()? {
        Node::Unary(operation, operand) => {
            let y = at(x, operand);
            match operation {
                Unary::Exp => Some(y),
                // Written with the softplus of y, not of −y, so that ln p and ln(1 − p) share it.
                Unary::Logistic => Some(y - y.softplus()),
                Unary::Phi => Some(y.ln_phi()),
                Unary::Reciprocal => Some(-logarithm(y, depth)),
                Unary::Sqrt => Some(0.5 * logarithm(y, depth)),
                Unary::Square if non_negative(y) => Some(2.0 * logarithm(y, depth)),
                _ => None,
            }
        }
        Node::Binary(operation @ (Binary::Multiply | Binary::Divide), a, b) => {
            let [a, b] = [a, b].map(|value| x.builder().expr(value));
            let simple = |y: Expr| {
                matches!(
                    y.node(),
                    Some(Node::Input(_) | Node::Unary(Unary::Exp | Unary::Logistic, _))
                )
            };
            let sign = if operation == Binary::Divide {
                -1.0
            } else {
                1.0
            };
            (non_negative(a) && non_negative(b) && (simple(a) || simple(b)))
                .then(|| logarithm(a, depth) + sign * logarithm(b, depth))
        }
        Node::Linear { .. } => {
            let (scale, node, shift) = x.as_affine();
            let y = at(x, node?);
            if shift == 0.0 {
                return (scale > 0.0 && scale != 1.0).then(|| logarithm(y, depth + 1) + scale.ln());
            }
            let Node::Unary(operation, operand) = y.node()? else {
                return None;
            };
            let y = at(x, operand);
            let complement = scale == -shift;
            let rest = match operation {
                _ if shift < 0.0 => None,
                Unary::Logistic if complement => Some(-y.softplus()),
                Unary::Phi if complement => Some((-y).ln_phi()),
                Unary::Exp if complement => Some((-y.exp_m1()).ln()),
                Unary::Exp if scale == shift => Some(y.softplus()),
                _ => None,
            };
            rest.map(|rest| rest + shift.ln())
        }
        _ => None,
    }
}

pub fn binary<'g>(operation: Binary, a: Expr<'g>, b: Expr<'g>) -> Expr<'g> {
    let builder = a.builder();
    if let (Some(a), Some(b)) = (a.as_constant(), b.as_constant()) {
        let zero_times =
            operation == Binary::Multiply && (a == 0.0 || b == 0.0) && !(a + b).is_nan();
        return builder.constant(if zero_times {
            0.0
        } else {
            operation.apply(a, b)
        });
    }
    binary_rule(operation, a, b).unwrap_or_else(|| {
        let commutes = !matches!(
            operation,
            Binary::Divide | Binary::MulOrZero | Binary::Power
        );
        let (a, b) = if commutes && a.value() > b.value() {
            (b, a)
        } else {
            (a, b)
        };
        builder.intern(Node::Binary(operation, a.value(), b.value()))
    })
}

fn binary_rule<'g>(operation: Binary, a: Expr<'g>, b: Expr<'g>) -> Option<Expr<'g>> {
    let scaled = |factor: f64, x: Expr<'g>| Some(a.builder().linear(0.0, [(factor, x)]));
    let (left, right) = (a.domain(), b.domain());
    match (operation, a.as_constant(), b.as_constant()) {
        (Binary::Multiply | Binary::MulOrZero, Some(factor), _) => scaled(factor, b),
        (Binary::Multiply, _, Some(factor)) => scaled(factor, a),
        (Binary::MulOrZero, _, Some(factor)) if factor.is_finite() => scaled(factor, a),
        (Binary::MulOrZero, ..) if left.lower > 0.0 || left.upper < 0.0 => Some(a * b),
        (Binary::Divide, _, Some(1.0)) => Some(a),
        // 49 · (1/49) is not 1, and the result may be an index.
        (Binary::Divide, ..) if left.discrete && right.discrete => None,
        (Binary::Divide, _, Some(divisor)) => scaled(1.0 / divisor, a),
        (Binary::Divide, Some(factor), _) => scaled(factor, b.recip()),
        (Binary::Multiply | Binary::Divide, ..) => product_rule(operation, a, b),
        (Binary::Power, _, Some(0.0)) | (Binary::Power, Some(1.0), _) => {
            Some(a.builder().constant(1.0))
        }
        (Binary::Power, _, Some(1.0)) => Some(a),
        (Binary::Power, _, Some(2.0)) => Some(a.square()),
        (Binary::Power, _, Some(3.0)) => Some(a.square() * a),
        (Binary::Power, _, Some(4.0)) => Some(a.square().square()),
        (Binary::Power, _, Some(0.5)) => Some(a.sqrt()),
        (Binary::Power, _, Some(exponent @ (-0.5 | -1.0 | -2.0))) => Some(a.pow(-exponent).recip()),
        (Binary::Power, ..) if left.lower > 0.0 && !(left.discrete && right.discrete) => {
            Some((b * a.ln()).exp())
        }
        (Binary::Max, _, Some(_)) if left.lower >= right.upper => Some(a),
        (Binary::Max, Some(_), _) if right.lower >= left.upper => Some(b),
        (Binary::Min, _, Some(_)) if left.upper <= right.lower => Some(a),
        (Binary::Min, Some(_), _) if right.upper <= left.lower => Some(b),
        (Binary::LnAddExp, Some(f64::NEG_INFINITY), _) => Some(b),
        (Binary::LnAddExp, _, Some(f64::NEG_INFINITY)) => Some(a),
        _ => None,
    }
}

/// Constant factors move outwards, where linear nodes absorb them, and exponentials merge.
fn product_rule<'g>(operation: Binary, a: Expr<'g>, b: Expr<'g>) -> Option<Expr<'g>> {
    let ((left, a), (right, b)) = (split_scale(a), split_scale(b));
    if left != 1.0 || right != 1.0 {
        return Some(operation.apply(left, right) * a.binary(operation, b));
    }
    match (operation, inside(Unary::Exp, a), inside(Unary::Exp, b)) {
        (Binary::Multiply, ..) if a.value() == b.value() => Some(a.square()),
        (Binary::Multiply, Some(x), Some(y)) => Some((x + y).exp()),
        (Binary::Divide, _, Some(y)) => Some(a * (-y).exp()),
        (Binary::Divide, Some(x), _) => inside_one_plus_exp(b)
            .filter(|y| y.value() == x.value())
            .map(Expr::logistic),
        _ => None,
    }
}
