//! Programs against plain arithmetic and finite differences, on every instruction set at hand.

mod layouts;
mod plates;

use std::ops::{Add, Div, Mul};

use rand::{Rng as _, SeedableRng};

use super::{Program, layout, lower, verify};
use crate::expression::{Binary, Builder, Domain, Expr, Graph, Unary, Value};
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
        -37.0,
        -1e8,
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

/// A backward recurrence, work on all its results, and a forward recurrence, in chains of uneven length.
fn filtered<T>(inputs: &[T], exp: fn(T) -> T) -> T
where
    T: Copy
        + Add<Output = T>
        + Mul<Output = T>
        + Div<Output = T>
        + Add<f64, Output = T>
        + Mul<f64, Output = T>,
{
    let mut total = inputs[0];
    for chain in inputs.chunks(37) {
        let (mut state, mut gains) = (chain[0] * 0.0, Vec::new());
        for &input in chain.iter().rev() {
            state = (input * input + state * 0.5) / (state + 1.0);
            gains.push(exp(state * -1.0));
        }
        for (&input, &gain) in chain.iter().zip(gains.iter().rev()) {
            state = state * gain + input;
            total = total + state * state;
        }
    }
    total
}

#[test]
fn work_between_long_recurrences_keeps_its_value_and_gradient() {
    let inputs: Vec<f64> = (0..320).map(|index| f64::from(index).sin()).collect();
    let builder = Builder::new();
    let symbols: Vec<Expr> = (0..320)
        .map(|index| builder.input(index, Domain::REAL))
        .collect();
    let total = filtered(&symbols, Expr::exp).value();
    for program in on_each_set(&builder.graph(), &[total], &|_| true) {
        let mut gradient = inputs.clone();
        let found = program.gradient(&mut program.workspace(), &inputs, &mut gradient);
        assert!(agrees(found, filtered(&inputs, f64::exp), 1e-10, 0.0));
        for (input, &slope) in gradient.iter().enumerate() {
            let [above, below] = [1e-6, -1e-6].map(|step| {
                let mut moved = inputs.clone();
                moved[input] += step;
                filtered(&moved, f64::exp)
            });
            assert!(agrees(slope, (above - below) / 2e-6, 1e-4, 1e-4));
        }
    }
}

/// Each operand is shared, in place, shifted onto another, or scattered; in batches and on the tape.
#[test]
fn products_in_sums_keep_their_values_and_slopes() {
    let inputs: Vec<f64> = (0..400).map(|index| f64::from(index).sin()).collect();
    let patterns: [fn(usize) -> usize; 4] = [
        |_| 399,
        |lane| lane,
        |lane| lane + 3,
        |lane| 200 + 7 * lane % 101,
    ];
    for (choice, length) in (0..64).flat_map(|choice| [(choice, 2), (choice, 100)]) {
        let builder = Builder::new();
        let (mut outputs, mut wanted, mut slopes) = (Vec::new(), Vec::new(), vec![0.0; 400]);
        for lane in 0..length {
            let [a, b, c] = [1, 4, 16].map(|place| patterns[choice / place % 4](lane));
            let ([x, y, z], scale) = (
                [a, b, c].map(|index| builder.input(index, Domain::REAL)),
                lane as f64 - 4.5,
            );
            outputs.push((scale * (x * y) + z).value());
            wanted.push(scale * inputs[a] * inputs[b] + inputs[c]);
            slopes[a] += scale * inputs[b];
            slopes[b] += scale * inputs[a];
            slopes[c] += 1.0;
        }
        for program in on_each_set(&builder.graph(), &outputs, &|_| true) {
            let (mut workspace, mut found) = (program.workspace(), wanted.clone());
            // The second pass meets the adjoints that the first has left.
            for _ in 0..2 {
                let mut gradient = vec![0.0; 400];
                program.evaluate(&mut workspace, &inputs, &mut found);
                program.backward(&mut workspace, &vec![1.0; length], &mut gradient);
                for (found, wanted) in found
                    .iter()
                    .chain(&gradient)
                    .zip(wanted.iter().chain(&slopes))
                {
                    assert!(
                        agrees(*found, *wanted, 1e-12, 1e-11),
                        "choice {choice}: {found}, not {wanted}"
                    );
                }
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
