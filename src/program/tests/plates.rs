//! Plates and matrices against a node-by-node evaluation.

use rand::{Rng as _, SeedableRng};

use super::{agrees, on_each_set};
use crate::expression::{Binary, Builder, Domain, Expr, Graph, Node, Value};
use crate::math::Rng;
use crate::program::step::{Cells, Step};

/// Values and the gradient of `Σ weights · outputs`, node by node.
fn plainly(
    graph: &Graph,
    outputs: &[Value],
    weights: &[f64],
    inputs: &[f64],
) -> (Vec<f64>, Vec<f64>) {
    let (mut values, mut slopes) = (Vec::<f64>::new(), Vec::<Vec<(Value, f64)>>::new());
    let at = |values: &[f64], value: Value| {
        value
            .as_node()
            .map_or_else(|| value.as_constant().unwrap(), |id| values[id as usize])
    };
    for id in 0..graph.len() as u32 {
        let (value, by) = match graph.node(id) {
            Node::Input(index) => (inputs[index as usize], vec![]),
            Node::Unary(operation, operand) => {
                let x = values[operand as usize];
                let y = operation.apply(x);
                (y, vec![(Value::node(operand), operation.derivative(x, y))])
            }
            Node::Binary(operation, left, right) => {
                let (a, b) = (at(&values, left), at(&values, right));
                let y = operation.apply(a, b);
                let by = operation.derivatives(a, b, y);
                (y, vec![(left, by.0), (right, by.1)])
            }
            Node::Linear { offset, terms } => {
                let by: Vec<_> = graph
                    .terms(terms)
                    .map(|term| (Value::node(term.node), term.coefficient))
                    .collect();
                (
                    by.iter()
                        .fold(offset, |sum, term| sum + term.1 * at(&values, term.0)),
                    by,
                )
            }
            other => panic!("{other:?} is not drawn"),
        };
        values.push(value);
        slopes.push(by);
    }
    let (mut adjoints, mut gradient) = (vec![0.0; graph.len()], vec![0.0; inputs.len()]);
    for (output, weight) in outputs.iter().zip(weights) {
        output
            .as_node()
            .into_iter()
            .for_each(|id| adjoints[id as usize] += weight);
    }
    for id in (0..graph.len()).rev() {
        let weight = adjoints[id];
        for (operand, slope) in slopes[id].iter().filter(|_| weight != 0.0) {
            operand
                .as_node()
                .into_iter()
                .for_each(|id| adjoints[id as usize] += weight * slope);
        }
        if let Node::Input(index) = graph.node(id as u32) {
            gradient[index as usize] = weight;
        }
    }
    (
        outputs.iter().map(|&output| at(&values, output)).collect(),
        gradient,
    )
}

/// The terms of a likelihood with a design matrix that has zeros, and with nested, crossed and scattered effects.
fn random_plate<'g>(pool: &[Expr<'g>], rng: &mut Rng) -> (Vec<Expr<'g>>, Vec<Expr<'g>>) {
    let builder = pool[0].builder();
    let (rows, columns) = (
        [40, 700, 1300][rng.random_range(0..3)],
        [0, 2, 5, 30][rng.random_range(0..4)],
    );
    let (period, zeros, first) = (
        rng.random_range(2..35),
        [0.0, 0.02, 0.6][rng.random_range(0..3)],
        rng.random_range(0..40),
    );
    let [is_nested, is_crossed, is_scattered, is_scaled, is_mixed] =
        [0; 5].map(|_| rng.random::<bool>());
    let (mut terms, mut predictors, usual) = (Vec::new(), Vec::new(), rng.random_range(0..6));
    for row in 0..rows {
        let mut parts: Vec<(f64, Expr)> = (0..columns)
            .map(|column| {
                (
                    f64::from(!rng.random_bool(zeros)) * rng.random_range(-0.4..0.4),
                    pool[first + column],
                )
            })
            .collect();
        parts.extend(is_nested.then(|| (1.0, pool[(first + row / period) % pool.len()])));
        parts.extend(is_crossed.then(|| (-1.0, pool[pool.len() - 1 - row % period])));
        parts.extend(is_scattered.then(|| (0.5, pool[rng.random_range(0..pool.len())])));
        let mut predictor = builder.linear(rng.random_range(-1.0..1.0), parts);
        if is_scaled {
            predictor = predictor * pool[first + row % period];
        }
        terms.push(
            match if is_mixed {
                rng.random_range(0..6)
            } else {
                usual
            } {
                0 => -predictor.softplus(),
                1 => f64::from(rng.random_range(1..4)) * predictor.softplus(),
                2 => (0.1 * predictor).exp(),
                3 => predictor
                    .binary(Binary::Max, builder.constant(rng.random_range(-1.0..1.0)))
                    .square(),
                4 => (predictor.logistic() * pool[0].logistic() + 0.1).ln(),
                _ => predictor.softplus() * predictor + predictor.softplus(),
            },
        );
        terms.extend(rng.random_bool(0.6).then_some(predictor));
        predictors.push(predictor);
    }
    (terms, predictors)
}

#[test]
fn plates_and_matrices_keep_their_values_and_gradients() {
    let (mut plates, mut matrices) = (0, 0);
    for seed in 0..60 {
        let mut rng = Rng::seed_from_u64(seed);
        let builder = Builder::new();
        let mut pool: Vec<Expr> = (0..90)
            .map(|index| builder.input(index, Domain::REAL))
            .collect();
        for index in 0..60 {
            pool.push(pool[index].logistic() * pool[89]);
        }
        let [(first, predictors), (second, _), (third, _)] =
            [0; 3].map(|_| random_plate(&pool, &mut rng));
        // One sum is scaled by an unknown, and another feeds the terms of a third.
        let inner = builder.sum(second) * 1e-3;
        let outer = builder.sum(third.into_iter().map(|term| term * inner.logistic()));
        let total = builder.sum(first) + pool[3] * inner + outer;
        let outputs = [total, predictors[7], inner].map(Expr::value);
        let (graph, weights) = (builder.graph(), [1.5, -2.0, 0.5]);
        let varies = |input: usize| [true, input >= 45, input == 89][seed as usize % 3];
        for program in on_each_set(&graph, &outputs, &varies) {
            for step in program.steps.iter().chain(&program.setup) {
                plates += usize::from(matches!(step, Step::Plate { .. }));
                matrices += usize::from(matches!(step, Step::Matrix { .. }));
            }
            // Whatever an earlier evaluation leaves behind must not matter.
            let (mut workspace, mut found) = (program.workspace(), [0.0; 3]);
            program.evaluate(&mut workspace, &[f64::NAN; 90], &mut found);
            program.backward(&mut workspace, &weights, &mut [0.0; 90]);
            for is_announced in [false, true] {
                let inputs: Vec<f64> = (0..90).map(|_| rng.random_range(-1.5..1.5)).collect();
                let (wanted, slopes) = plainly(&graph, &outputs, &weights, &inputs);
                let mut gradient = [0.0; 90];
                program.prepare(&mut workspace, &inputs);
                match is_announced {
                    true => program.reevaluate_for_gradient(&mut workspace, &inputs, &mut found),
                    false => program.reevaluate(&mut workspace, &inputs, &mut found),
                }
                program.backward(&mut workspace, &weights, &mut gradient);
                let slopes = (0..90)
                    .filter(|&input| varies(input))
                    .map(|input| (gradient[input], slopes[input]));
                for (found, wanted) in found.into_iter().zip(wanted).chain(slopes) {
                    assert!(
                        agrees(found, wanted, 1e-10, 1e-9),
                        "seed {seed}: {found}, not {wanted}"
                    );
                }
            }
        }
    }
    assert!(
        plates >= 60 && matrices >= 20,
        "{plates} plates, {matrices} matrices"
    );
}

#[test]
fn a_design_of_decimals_is_held_in_whole_numbers_and_gives_the_same() {
    let mut rng = Rng::seed_from_u64(1);
    for (divisor, greatest, is_decimal) in [
        (1.0, 9, true),
        (100.0, 300, true),
        (1e9, i32::MAX, true),
        (3.0, 9, false),
    ] {
        let builder = Builder::new();
        let mut term = |column: usize| {
            let cell = f64::from(rng.random_range(-greatest..=greatest)) / divisor;
            (cell, builder.input(column, Domain::REAL))
        };
        let rows = (0..1100).map(|_| builder.linear(0.25, (0..7).map(&mut term)).softplus());
        let outputs = [builder.sum(rows).value()];
        let (graph, inputs) = (builder.graph(), [0.3, -1.2, 0.01, 2.0, -0.7, 0.9, 1e-8]);
        let (wanted, slopes) = plainly(&graph, &outputs, &[1.0], &inputs);
        for program in on_each_set(&graph, &outputs, &|_| true) {
            let tiles = program.steps.iter().flat_map(|step| match step {
                Step::Plate { tiles, .. } => &tiles[..],
                _ => &[],
            });
            let has_decimals = (tiles.flat_map(|tile| &tile.steps)).any(|step| {
                matches!(
                    step,
                    Step::Matrix {
                        cells: Cells::Decimal(..),
                        ..
                    }
                )
            });
            assert_eq!(has_decimals, is_decimal, "{divisor}");
            let mut gradient = [0.0; 7];
            let value = program.gradient(&mut program.workspace(), &inputs, &mut gradient);
            for (found, &wanted) in gradient
                .into_iter()
                .zip(&slopes)
                .chain([(value, &wanted[0])])
            {
                assert!(
                    agrees(found, wanted, 1e-12, 1e-11),
                    "{divisor}: {found}, not {wanted}"
                );
            }
        }
    }
}

#[test]
fn a_zero_of_a_matrix_hides_an_undefined_operand_or_adjoint() {
    let builder = Builder::new();
    let cell = |row: usize, column: usize| f64::from(row % 5 != column) * (1 + row + column) as f64;
    let outputs: Vec<Value> = (0..40)
        .map(|row| {
            builder
                .linear(
                    0.0,
                    (0..5).map(|column| (cell(row, column), builder.input(column, Domain::REAL))),
                )
                .value()
        })
        .collect();
    for program in on_each_set(&builder.graph(), &outputs, &|_| true) {
        assert!(matches!(program.steps[..], [Step::Matrix { .. }]));
        let (mut found, mut weights, mut gradient) = ([0.0; 40], [0.0; 40], [0.0; 5]);
        (weights[0], weights[1]) = (f64::INFINITY, 2.0);
        program.backward(&mut program.workspace(), &weights, &mut gradient);
        assert_eq!(gradient[..2], [2.0 * cell(1, 0), f64::INFINITY]);
        program.evaluate(
            &mut program.workspace(),
            &[1.0, 1.0, f64::NAN, 1.0, 1.0],
            &mut found,
        );
        for (row, found) in found.into_iter().enumerate() {
            let wanted = if row % 5 == 2 {
                (0..5).map(|column| cell(row, column)).sum()
            } else {
                f64::NAN
            };
            assert!(
                agrees(found, wanted, 0.0, 0.0),
                "row {row}: {found}, not {wanted}"
            );
        }
    }
}

#[test]
fn pooled_softpluses_keep_their_digits_in_both_tails() {
    let builder = Builder::new();
    let input = builder.input(0, Domain::REAL);
    let total = builder
        .sum((0..1501).map(|row| (input + f64::from(row) / 1000.0).softplus()))
        .value();
    for program in on_each_set(&builder.graph(), &[total], &|_| true) {
        for x in [
            -600.0,
            -40.0,
            -0.7,
            40.0,
            1e300,
            f64::INFINITY,
            f64::NEG_INFINITY,
            f64::NAN,
        ] {
            let (wanted, mut found) = (
                plainly(&builder.graph(), &[total], &[1.0], &[x]).0[0],
                [0.0],
            );
            program.evaluate(&mut program.workspace(), &[x], &mut found);
            assert!(
                agrees(found[0], wanted, 1e-13, 0.0),
                "at {x}: {found:?}, not {wanted}"
            );
        }
    }
}

#[test]
fn a_tile_may_read_nothing() {
    let builder = Builder::new();
    let inputs: Vec<Expr> = (0..1100)
        .map(|index| builder.input(index, Domain::REAL))
        .collect();
    let cancelled = builder.sum([inputs[0] + inputs[1], -inputs[0], -inputs[1]]);
    let total = builder
        .sum(inputs.iter().copied().chain([cancelled.exp()]))
        .value();
    for program in on_each_set(&builder.graph(), &[total], &|_| false) {
        let mut found = [0.0];
        program.evaluate(&mut program.workspace(), &[1.0; 1100], &mut found);
        assert_eq!(found, [1101.0]);
    }
}
