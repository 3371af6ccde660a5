//! The value and gradient of every function.

mod solvers;

use super::find;
use super::lookup::{NODE_FUNCTIONS, listed};
use crate::diagnostic::Diagnostic;
use crate::distribution::Dialect;
use crate::distribution::tests::{Formula, assert_gradient, assert_near, compiled};
use crate::expression::{Builder, Expr, Tensor};

/// A call, its result and whether it is smooth there. A slash starts a new row of a matrix.
const CALLS: &str = include_str!("calls.txt");

fn tensor(text: &str) -> Tensor<f64> {
    let items: Vec<f64> = text
        .split([' ', '/'])
        .filter(|word| !word.is_empty())
        .map(|word| word.parse().unwrap())
        .collect();
    match text.split('/').count() {
        1 => Tensor::vector(items),
        rows => Tensor::new(&[rows, items.len() / rows], items),
    }
}

/// Applies a call such as `pow: 2; 3`, with its numbers taken from `point`.
fn apply<'g>(
    call: &str,
    builder: &'g Builder,
    point: &[Expr<'g>],
) -> Result<Tensor<Expr<'g>>, Diagnostic> {
    let (name, arguments) = call.split_once(": ").unwrap();
    let (name, dialect) = name
        .strip_suffix(" jags")
        .map_or((name, Dialect::Bugs), |name| (name, Dialect::Jags));
    let mut point = point.iter();
    let arguments: Vec<_> = arguments
        .split(';')
        .map(|text| tensor(text).map(|x| point.next().copied().unwrap_or(builder.constant(x))))
        .collect();
    find(name, dialect, arguments.len())?.apply(builder, &arguments)
}

fn calls() -> impl Iterator<Item = (&'static str, &'static str, bool)> {
    CALLS
        .lines()
        .filter(|line| !line.starts_with('#'))
        .map(|line| {
            let (call, result) = line.split_once(" -> ").unwrap();
            (
                call,
                result.trim_end_matches(" smooth"),
                result.ends_with("smooth"),
            )
        })
}

/// A sum that gives each element its own weight.
fn blend<'g>(builder: &'g Builder, items: &[Expr<'g>]) -> Expr<'g> {
    builder.linear(
        0.0,
        items
            .iter()
            .enumerate()
            .map(|(index, &item)| ((index as f64 + 1.0).sqrt(), item)),
    )
}

#[test]
fn every_function_has_a_call() {
    for entry in listed() {
        assert!(
            calls().any(|call| call.0.split([':', ' ']).next() == Some(entry.name)),
            "{entry:?}"
        );
    }
}

#[test]
fn calls_have_their_values_and_slopes() {
    for (call, result, is_smooth) in calls() {
        let (builder, expected) = (Builder::new(), tensor(result));
        let found = apply(call, &builder, &[]).unwrap();
        assert!(
            found.items.len() == expected.items.len()
                && (expected.shape.len() < 2 || found.shape == expected.shape),
            "{call}"
        );
        for (found, &expected) in found.items.iter().zip(&expected.items) {
            assert_near(found.as_constant().unwrap(), expected, 1e-9, call);
        }
        let model: Formula =
            &|builder, point| blend(builder, &apply(call, builder, point).unwrap().items);
        let point: Vec<f64> = call
            .split_once(": ")
            .unwrap()
            .1
            .split(';')
            .flat_map(|text| tensor(text).items)
            .collect();
        if is_smooth {
            assert_gradient(model, &point, &(0..point.len()).collect::<Vec<_>>(), call);
        } else if !call.contains("bound") {
            assert_near(
                compiled(model, &point, &|index| index == 0).0,
                compiled(model, &point, &|_| false).0,
                1e-12,
                call,
            );
        }
    }
}

#[test]
fn wrong_calls_are_explained() {
    for (call, message, hint) in [
        (
            "sqr: 2",
            "there is no function called `sqr`",
            Some("did you mean `sqrt`?"),
        ),
        (
            "ln: 2",
            "there is no function called `ln`",
            Some("write `log(x)`"),
        ),
        (
            "pow: 2",
            "`pow` cannot take 1 argument",
            Some("write `pow(a, b)`"),
        ),
        (
            "+: 1 2; 1 2 3",
            "`+` needs arguments of one shape, but is given a vector of 2 and a vector of 3",
            None,
        ),
        (
            "inprod: 1 2; 1 2 3",
            "`inprod` needs vectors of one length, but is given 2 and 3 elements",
            None,
        ),
        (
            "inverse: 1 2 3 / 4 5 6",
            "`inverse` needs a square matrix for `M`, but is given a 2 by 3 matrix",
            None,
        ),
        (
            "inverse: 1 2 / 2 1",
            "`inverse` needs a positive definite matrix, and this one is not",
            None,
        ),
        (
            "ranked: 1 2; 3",
            "`ranked` needs `k` from 1 to 2, but is given 3",
            None,
        ),
        (
            "%*%: 1 2 / 3 4; 1 2 3",
            "`%*%` cannot multiply a 2 by 2 matrix by a vector of 3",
            None,
        ),
        (
            "rep: 1; 1.5",
            "`rep` needs counts `n` that are whole numbers fixed by the data",
            None,
        ),
        (
            "interp.lin: 1; 2 1; 0 0",
            "`interp.lin` needs `x` in ascending order, but element 2 is below element 1",
            None,
        ),
    ] {
        let error = apply(call, &Builder::new(), &[]).unwrap_err();
        assert_eq!(
            (error.message.as_str(), error.hint.as_deref()),
            (message, hint)
        );
    }
    assert!(
        apply("rep: 1; 1e15", &Builder::new(), &[])
            .unwrap_err()
            .message
            .contains("limit")
    );
}

#[test]
fn the_manual_lists_exactly_the_catalogue() {
    let page = include_str!("../../../docs/functions.md");
    let cells = page
        .lines()
        .filter(|line| line.starts_with("| `"))
        .map(|line| line.split(" | ").next().unwrap());
    let documented: Vec<&str> = cells
        .flat_map(|cell| cell.split('`').skip(1).step_by(2))
        .collect();
    let is_operator = |name: &str| !name.starts_with(char::is_alphabetic);
    let signatures: Vec<String> = listed()
        .filter(|entry| !is_operator(entry.name))
        .map(|entry| entry.signature())
        .collect();
    let is_node_function = |text: &str, name: &str| text.split('(').next() == Some(name);
    for signature in &signatures {
        assert!(
            documented.contains(&signature.as_str()),
            "{signature} is not in the manual"
        );
    }
    for entry in listed().filter(|entry| is_operator(entry.name)) {
        assert!(
            page.contains(&format!("`{}`", entry.name)),
            "{entry:?} is not in the manual"
        );
    }
    for name in NODE_FUNCTIONS {
        assert!(
            documented.iter().any(|text| is_node_function(text, name)),
            "{name} is not in the manual"
        );
    }
    for text in documented {
        let is_known = signatures.iter().any(|signature| signature == text)
            || NODE_FUNCTIONS
                .iter()
                .any(|name| is_node_function(text, name));
        assert!(
            is_known || text.contains("foo"),
            "{text} is not in the catalogue"
        );
    }
}
