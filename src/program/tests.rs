//! Programs against plain arithmetic and finite differences, on every instruction set at hand.

use rand::{Rng as _, SeedableRng};

use super::step::Step;
use super::{Program, layout, lower, verify};
use crate::expression::{Binary, Builder, Domain, Expr, Graph, Node, Unary, Value};
use crate::math::Rng;
use crate::math::vector::InstructionSet;

const UNARY: [Unary; 18] = {
    use Unary::*;
    [
        Exp,
        ExpM1,
        Ln,
        Ln1p,
        Sqrt,
        Square,
        Reciprocal,
        Softplus,
        Logistic,
        LnGamma,
        Phi,
        LnPhi,
        Abs,
        Step,
        Floor,
        Require,
        RequirePositive,
        Defined,
    ]
};
const BINARY: [Binary; 8] = {
    use Binary::*;
    [
        Multiply, Divide, MulOrZero, Power, Max, Min, LnAddExp, Equals,
    ]
};

fn on_each_set(graph: &Graph, outputs: &[Value], varies: &dyn Fn(usize) -> bool) -> Vec<Program> {
    InstructionSet::available()
        .into_iter()
        .map(|set| layout::lay_out(graph, lower::lower(graph, outputs, varies), set))
        .collect()
}

fn agrees(found: f64, wanted: f64, relative: f64, absolute: f64) -> bool {
    found == wanted
        || (found.is_nan() && wanted.is_nan())
        || (found - wanted).abs() <= relative * wanted.abs() + absolute
}

#[test]
fn vector_kernels_match_the_scalar_functions() {
    let mut rng = Rng::seed_from_u64(1);
    let mut points = vec![
        0.0,
        1.0,
        -1.0,
        2.0,
        700.0,
        -700.0,
        800.0,
        -800.0,
        1e-310,
        1e300,
        f64::NEG_INFINITY,
        f64::NAN,
    ];
    points.extend((0..3000).map(|index| {
        (if index % 2 == 0 { 1.0 } else { -1.0 }) * rng.random_range(-30.0f64..6.0).exp()
    }));
    for operation in UNARY {
        let builder = Builder::new();
        let outputs: Vec<_> = (0..points.len())
            .map(|index| builder.input(index, Domain::REAL).unary(operation).value())
            .collect();
        for program in on_each_set(&builder.finish(), &outputs, &|_| true) {
            let (mut workspace, mut found, mut slopes) =
                (program.workspace(), points.clone(), vec![0.0; points.len()]);
            program.evaluate(&mut workspace, &points, &mut found);
            program.backward(&mut workspace, &vec![1.0; points.len()], &mut slopes);
            for ((&x, found), slope) in points.iter().zip(found).zip(slopes) {
                let wanted = operation.apply(x);
                let absolute = if operation == Unary::LnGamma {
                    3e-14
                } else {
                    0.0
                };
                assert!(
                    agrees(found, wanted, 2e-15, absolute),
                    "{operation:?}({x}) = {found}, not {wanted}"
                );
                let derivative = operation.derivative(x, wanted);
                if wanted.is_finite() && derivative.is_finite() {
                    assert!(
                        agrees(slope, derivative, 1e-12, 1e-13),
                        "{operation:?}'({x}) = {slope}, not {derivative}"
                    );
                }
            }
        }
    }
}

/// Grows layers of random operations, keeping beside each expression its value by plain arithmetic.
fn random_expressions<'g>(
    builder: &'g Builder,
    inputs: &[f64],
    rng: &mut Rng,
) -> Vec<(Expr<'g>, f64)> {
    let mut pool: Vec<_> = inputs
        .iter()
        .enumerate()
        .map(|(index, &x)| (builder.input(index, Domain::REAL), x))
        .collect();
    for _ in 0..40 {
        let (kind, count) = (
            rng.random_range(0..5),
            [1, 3, 9, 21][rng.random_range(0..4)],
        );
        let (unary, binary) = (
            UNARY[rng.random_range(0..13)],
            BINARY[rng.random_range(0..8)],
        );
        let known = pool.len();
        let patterns: Vec<_> = (0..[1, 2, 3, 30][rng.random_range(0..4)] + 1)
            .map(|_| {
                (
                    rng.random_range(0..known),
                    [0, 1, 1, 7][rng.random_range(0..4)],
                )
            })
            .collect();
        for lane in 0..count {
            let operands: Vec<(Expr, f64)> = patterns
                .iter()
                .map(|(start, stride)| pool[(start + stride * lane) % known])
                .collect();
            let ((a, x), (b, y), previous) = (operands[0], operands[1], pool[pool.len() - 1]);
            let weights: Vec<f64> = operands
                .iter()
                .map(|_| rng.random_range(-1.0..1.0))
                .collect();
            let made = match kind {
                0 => (a.unary(unary), unary.apply(x)),
                1 => (a.binary(binary, b), binary.apply(x, y)),
                2 => (
                    builder.linear(
                        0.5,
                        weights
                            .iter()
                            .zip(&operands)
                            .map(|(&weight, operand)| (weight, operand.0)),
                    ),
                    weights
                        .iter()
                        .zip(&operands)
                        .fold(0.5, |sum, (weight, operand)| sum + weight * operand.1),
                ),
                3 => (0.7 * previous.0 + a, 0.7 * previous.1 + x),
                _ => (
                    builder.select((a - 0.123).step(), 1.0 - b, 2.0 * a),
                    if x >= 0.123 { 1.0 - y } else { 2.0 * x },
                ),
            };
            let tame = (0.05..20.0).contains(&made.1.abs())
                && (kind != 1 || (x - y).abs() > 0.01 && (binary != Binary::Power || x > 0.0));
            pool.extend(tame.then_some(made));
        }
    }
    pool
}

#[test]
fn random_graphs_keep_their_values_and_gradients() {
    for seed in 0..60 {
        let mut rng = Rng::seed_from_u64(seed);
        let inputs: Vec<f64> = (0..24).map(|_| rng.random_range(-2.0..2.0)).collect();
        let builder = Builder::new();
        let pool = random_expressions(&builder, &inputs, &mut rng);
        let kept: Vec<_> = pool.iter().filter(|_| rng.random_bool(0.4)).collect();
        let (total, wanted) = (
            builder.sum(kept.iter().map(|entry| entry.0)).value(),
            kept.iter().map(|entry| entry.1).sum(),
        );
        let varies = |input: usize| seed % 2 == 0 || input >= 10;
        for program in on_each_set(&builder.graph(), &[total], &varies) {
            let (mut workspace, mut gradient) = (program.workspace(), inputs.clone());
            let found = program.gradient(&mut workspace, &inputs, &mut gradient);
            assert!(
                agrees(found, wanted, 1e-10, 1e-9),
                "seed {seed}: {found}, not {wanted}"
            );
            for input in (0..inputs.len()).filter(|&input| varies(input)) {
                let [above, below] = [1e-7, -1e-7].map(|step| {
                    let (mut moved, mut value) = (inputs.clone(), [0.0]);
                    moved[input] += step;
                    program.reevaluate(&mut workspace, &moved, &mut value);
                    value[0]
                });
                let slope = (above - below) / 2e-7;
                assert!(
                    agrees(gradient[input], slope, 1e-4, 1e-4),
                    "seed {seed}: {} for {slope}",
                    gradient[input]
                );
            }
        }
    }
}

#[test]
fn binary_kernels_match_the_scalar_functions_at_the_edges() {
    let edges = [
        0.0,
        1.0,
        -1.0,
        2.5,
        -800.0,
        1e300,
        f64::INFINITY,
        f64::NEG_INFINITY,
        f64::NAN,
    ];
    let pairs: Vec<[f64; 2]> = edges.iter().flat_map(|&a| edges.map(|b| [a, b])).collect();
    for operation in BINARY {
        let builder = Builder::new();
        let input = |index: usize| builder.input(index, Domain::REAL);
        let outputs: Vec<_> = (0..pairs.len())
            .map(|pair| {
                input(2 * pair)
                    .binary(operation, input(2 * pair + 1))
                    .value()
            })
            .collect();
        for program in on_each_set(&builder.graph(), &outputs, &|_| true) {
            let mut found = vec![0.0; pairs.len()];
            program.evaluate(&mut program.workspace(), pairs.as_flattened(), &mut found);
            for (&[a, b], found) in pairs.iter().zip(found) {
                let wanted = operation.apply(a, b);
                assert!(
                    agrees(found, wanted, 2e-15, 0.0),
                    "{operation:?}({a}, {b}) = {found}, not {wanted}"
                );
            }
        }
    }
}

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
                let by: Vec<_> = (graph.terms(terms).iter())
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
fn the_verifier_refuses_a_program_with_too_little_memory() {
    let builder = Builder::new();
    let outputs: Vec<Value> = (0..64)
        .map(|index| builder.input(index, Domain::REAL).exp().value())
        .collect();
    for mut program in on_each_set(&builder.graph(), &outputs, &|_| true) {
        program.slots = program.steps[0].results().end;
        assert!(verify::is_sound(&program));
        program.slots -= 1;
        assert!(!verify::is_sound(&program));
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
