//! The value and gradient of every function, and the solvers against closed forms.

use super::lookup::listed;
use super::{Body, NODE_FUNCTIONS, find, integral, ode, ode_block, solution};
use crate::diagnostic::Diagnostic;
use crate::distribution::Dialect;
use crate::distribution::tests::{Model, assert_gradient, assert_near, compiled};
use crate::expression::{Builder, Domain, Expr, Tensor};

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
        let model: Model =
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
    let page = include_str!("../../docs/functions.md");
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

fn body(inputs: usize, formula: for<'g> fn(&[Expr<'g>]) -> Vec<Expr<'g>>) -> Body {
    let builder = Builder::new();
    let inputs: Vec<Expr> = (0..inputs)
        .map(|index| builder.input(index, Domain::REAL))
        .collect();
    let outputs = formula(&inputs)
        .iter()
        .map(|output| output.value())
        .collect();
    Body {
        graph: builder.finish(),
        outputs,
    }
}

/// Checks the value and every slope of a solver against a formula.
fn assert_solves(numerical: Model, exact: Model, point: &[f64], tolerance: f64) {
    let [found, expected] = [numerical, exact].map(|model| compiled(model, point, &|_| true));
    assert_near(found.0, expected.0, tolerance, "the value");
    assert_near(
        compiled(numerical, point, &|_| false).0,
        expected.0,
        tolerance,
        "the fixed value",
    );
    for (index, (&found, &expected)) in found.1.iter().zip(&expected.1).enumerate() {
        assert_near(found, expected, 10.0 * tolerance, format!("slope {index}"));
    }
}

#[test]
fn integrals_match_closed_forms() {
    let decay = || body(2, |v| vec![(-v[1] * v[0]).exp()]);
    assert_solves(
        &|builder, p| {
            integral(
                builder,
                decay(),
                &p[2..],
                p[0],
                p[1],
                builder.constant(1e-6),
            )
            .unwrap()
        },
        &|_, p| ((-p[2] * p[0]).exp() - (-p[2] * p[1]).exp()) / p[2],
        &[0.5, 9.0, 1.3],
        1e-8,
    );
    assert_solves(
        &|builder, p| {
            integral(
                builder,
                decay(),
                &p[1..],
                p[0],
                builder.constant(f64::INFINITY),
                builder.constant(1e-9),
            )
            .unwrap()
        },
        &|_, p| (-p[1] * p[0]).exp() / p[1],
        &[0.5, 0.2],
        1e-8,
    );
}

#[test]
fn roots_match_closed_forms() {
    let cube = || body(3, |v| vec![v[1] * v[0].pow(3.0) - v[2]]);
    let root: Model = &|builder, p| {
        solution(
            builder,
            cube(),
            p,
            builder.constant(0.0),
            builder.constant(50.0),
            builder.constant(1e-3),
        )
        .unwrap()
    };
    assert_solves(
        root,
        &|_, p| (p[1] / p[0]).pow(1.0 / 3.0),
        &[2.0, 7.0],
        1e-10,
    );
    assert!(compiled(root, &[2.0, -7.0], &|_| true).0.is_nan());
}

#[test]
fn an_oscillator_and_a_forced_state_match_closed_forms() {
    // The point is the first state's start, the origin, two times out of order, and the frequency.
    let equations = || body(6, |v| vec![v[5] * v[1], -v[5] * v[0], v[3].square()]);
    let numerical: Model = &|builder, p| {
        let zero = builder.constant(0.0);
        blend(
            builder,
            &ode(
                builder,
                equations(),
                &p[4..],
                &[p[0], zero, zero],
                &p[2..4],
                p[1],
                builder.constant(1e-9),
            )
            .unwrap()
            .items,
        )
    };
    let exact: Model = &|builder, p| {
        let wave = |name: &str, time: usize| {
            p[0] * find(name, Dialect::Bugs, 1)
                .unwrap()
                .scalar(&[p[4] * (p[time] - p[1])])
                .unwrap()
        };
        blend(
            builder,
            [2, 3]
                .map(|time| {
                    [
                        wave("cos", time),
                        -wave("sin", time),
                        (p[time].pow(3.0) - p[1].pow(3.0)) / 3.0,
                    ]
                })
                .as_flattened(),
        )
    };
    assert_solves(numerical, exact, &[1.5, 0.5, 4.0, 1.25, 2.2], 1e-7);
}

#[test]
fn doses_add_to_the_state_and_change_the_block() {
    // The point is two doses, their times, three grid times, and the rate, which the block multiplies.
    let numerical: Model = &|builder, p| {
        let (equations, doses) = (
            body(4, |v| vec![-v[3] * v[2] * v[0]]),
            Tensor::new(&[2, 1], [p[0], p[1]]),
        );
        blend(
            builder,
            &ode_block(
                builder,
                equations,
                &p[7..],
                &doses,
                &p[4..7],
                &p[2..4],
                builder.constant(1e-9),
            )
            .unwrap()
            .items,
        )
    };
    let exact: Model = &|builder, p| {
        let first = |time: usize| p[0] * (-p[7] * (p[time] - p[2])).exp();
        blend(
            builder,
            &[
                builder.constant(0.0),
                first(5),
                (first(3) + p[1]) * (-2.0 * p[7] * (p[6] - p[3])).exp(),
            ],
        )
    };
    assert_solves(
        numerical,
        exact,
        &[10.0, 4.0, 1.0, 3.0, 0.5, 2.0, 4.5, 0.4],
        1e-7,
    );
}

#[test]
fn an_unbounded_solution_is_impossible_and_not_endless() {
    let model: Model = &|builder, p| {
        let [origin, end, tolerance] = [0.0, 2.0, 1e-6].map(|x| builder.constant(x));
        ode(
            builder,
            body(3, |v| vec![v[0].square()]),
            &[],
            p,
            &[end],
            origin,
            tolerance,
        )
        .unwrap()
        .items[0]
    };
    assert_near(
        compiled(model, &[0.25], &|_| true).0,
        0.5,
        1e-6,
        "before the pole",
    );
    assert!(compiled(model, &[1.0], &|_| true).0.is_nan());
}
