//! Integrals, roots and differential equations against closed forms, slopes included.

use super::blend;
use crate::distribution::Dialect;
use crate::distribution::tests::{Formula, assert_near, compiled};
use crate::expression::{Builder, Domain, Expr, Tensor};
use crate::function::{Body, find, integral, ode, ode_block, solution};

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
fn assert_solves(numerical: Formula, exact: Formula, point: &[f64], tolerance: f64) {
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
    let root: Formula = &|builder, p| {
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
    let numerical: Formula = &|builder, p| {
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
    let exact: Formula = &|builder, p| {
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
    let numerical: Formula = &|builder, p| {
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
    let exact: Formula = &|builder, p| {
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
    let model: Formula = &|builder, p| {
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
